"""Candidates' savings and shadow prices, against adding a unit or loosening a limit and solving again."""

import numpy as np
import pytest
from studies import HOURS, candidate, flat_damage, growing, rows, small_case, unit

import gep

HOUR = np.arange(HOURS)
LOAD = 800 + 150 * np.sin(HOUR * np.pi / 12) + 50 * np.sin(HOUR / 700)


def mixed_case(size_mw, **tables):
    """Return a system with outages, hydro and storage, and candidates of one size."""
    units = [
        unit(
            f"unit {n}",
            55,
            0.08,
            count=2,
            variable_cost_per_mwh=20 + 12 * n,
            emission_t_per_mwh=1 - n / 10,
        )
        for n in range(8)
    ]
    units += [unit("dam", 90, energy_limit="dam"), unit("pumps", 30, storage_mwh=120)]
    tables = {
        "candidates": [
            candidate(
                "gas", size_mw, 900, 0.05, variable_cost_per_mwh=45, fixed_cost_per_kw_year=15
            ),
            candidate("pv", size_mw, 700, profile="sun"),
            candidate("battery", size_mw, 600, storage_mwh=4 * size_mw, round_trip_efficiency=0.85),
        ],
        "profiles": {"sun": np.maximum(-np.cos((HOUR + 0.5) * np.pi / 12), 0)},
        "energy_limits": [
            {
                "name": "dam",
                "first_day": 1,
                "last_day": 364,
                "energy_mwh": 3e5,
                "dispatch": "peak-shaving",
            }
        ],
        "damage": flat_damage(2),
    } | tables
    return small_case(
        0.85 * LOAD, units, {"years": 2, "load_growth": 0.02, "discount_rate": 0.08}, **tables
    )


def compare_with_one_unit(case, **options):
    """Return the table for building nothing, and each candidate's row's true savings per kW-year."""
    table = gep.compare(case.with_tables(plans=[{"plan": "none"}]), **options).frame(
        "why_this_plan"
    )
    plans = [
        {"plan": r.candidate, "year": r.year, "candidate": r.candidate, "units": 1}
        for r in table.itertuples()
    ]
    ranking = gep.compare(case.with_tables(plans=[{"plan": "none"}, *plans]), **options)
    base, true = ranking["none"], {}
    for row, plant in (
        (row, next(c for c in case.candidates if c.name == row.candidate))
        for row in table.itertuples()
    ):
        kw_years = (
            1e3 * plant.capacity_mw * base.present_value(y.year >= row.year for y in base.years)
        )
        saved = np.subtract(base.cost, ranking[row.candidate].cost) / kw_years
        true[row.candidate] = -saved[0], saved[1] + plant.fixed_cost_per_kw_year, saved[2]
    return table.set_index("candidate"), true


@pytest.mark.parametrize("limits", [None, [{"metric": "emissions", "limit": 3.9e6}]])
def test_a_small_unit_saves_what_adding_it_saves(limits):
    case = mixed_case(2, limits=limits)
    table, true = compare_with_one_unit(case, samples=1000)
    assert not table["is_approximate"].any()
    for plant in case.candidates:
        row, (annuity, production, interruption) = table.loc[plant.name], true[plant.name]
        assert row["cost"] == pytest.approx(annuity + plant.fixed_cost_per_kw_year)
        assert row["production_savings"] == pytest.approx(production, abs=0.04 * row["savings"])
        assert row["interruption_savings"] == pytest.approx(interruption, rel=0.15)


def test_a_large_unit_is_marked_and_valued_whole():
    table, true = compare_with_one_unit(mixed_case(120, damage=flat_damage(0.3)), samples=500)
    assert table["is_approximate"].all()
    for name, (_, production, interruption) in true.items():
        assert table.loc[name, "savings"] > production + interruption
        assert table.loc[name, "whole_unit_savings"] == pytest.approx(
            production + interruption, rel=0.1, abs=0.05 * table.loc[name, "cost"]
        )


def test_a_candidate_is_built_only_below_its_break_even_cost():
    def build_case(investment_per_kw):
        new = candidate(
            "new", 1, investment_per_kw, variable_cost_per_mwh=30, fixed_cost_per_kw_year=20
        )
        return small_case(
            [100],
            [unit("old", 200, variable_cost_per_mwh=50)],
            {"discount_rate": 0.1},
            candidates=[new | {"max_units": 3, "lead_time_years": 0}],
            damage=flat_damage(1),
        )

    row = gep.plan(build_case(9000), evaluator="analytic").frame("why_this_plan").iloc[0]
    recovery = 0.1 / (1 - 1.1**-30)
    assert row["break_even_per_kw"] == pytest.approx((20 * HOURS / 1e3 - 20) / recovery, rel=1e-3)
    assert row["reading"] == "It costs more than it saves."
    assert not gep.plan(
        build_case(1.01 * row["break_even_per_kw"]), evaluator="analytic"
    ).best.builds
    cheaper = gep.plan(build_case(0.5 * row["break_even_per_kw"]), evaluator="analytic")
    assert cheaper.frame("why_this_plan")["reading"][0].endswith("prevented by max_units.")
    (binding,) = cheaper.frame("binding").to_dict("records")
    assert binding["name"] == "max_units of 'new'"
    assert binding["shadow_price"] == pytest.approx(0.5 * 1e3 * (20 * HOURS / 1e3 - 20), rel=1e-3)


def thermal_case(limits, **study):
    units = [
        unit(
            f"unit {n}",
            31 + 4.3 * n,
            0.08,
            count=2,
            variable_cost_per_mwh=20 + 8 * n,
            emission_t_per_mwh=1 - n / 10,
        )
        for n in range(10)
    ]
    candidates = [
        candidate(
            "peaker", 1, 500, variable_cost_per_mwh=150, emission_t_per_mwh=0.1, max_units=900
        ),
        candidate("clean", 1, 9000, variable_cost_per_mwh=5, max_units=900),
    ]
    return small_case(
        LOAD, units, {"discount_rate": 0.08} | study, candidates=candidates, limits=limits
    )


@pytest.mark.parametrize(
    ("metric", "level", "step", "per_unit"),
    [
        ("lole", 5, 1, 1),
        ("eens", 200, 40, 1),
        ("reserve_margin", 0.25, -0.02, 100),
        ("emissions", 3.4e6, 1e5, 1),
    ],
)
def test_a_limits_shadow_price_is_the_saving_from_loosening_it(metric, level, step, per_unit):
    def plan(level):
        others = [] if metric in ("lole", "eens") else [{"metric": "lole", "limit": 50}]
        case = thermal_case([{"metric": metric, "limit": level}, *others])
        return gep.plan(case, evaluator="analytic", top=1, gap=1e-5)

    saving = (plan(level - step).best.cost.total - plan(level + step).best.cost.total) / abs(
        2 * step * per_unit
    )
    ranking = plan(level)
    prices = ranking.frame("binding").set_index("level")["shadow_price"]
    price = prices[level * per_unit]
    assert price == pytest.approx(saving, rel=0.2)
    # The candidate that meets the limit just breaks even once its worth to the limit is counted.
    built = ranking.frame("why_this_plan").iloc[0]
    assert built["savings_with_limits"] == pytest.approx(built["cost"], rel=0.1)


def test_the_price_of_an_earliest_year_is_the_saving_from_a_year_sooner():
    case = growing(
        {"earliest_year": 2032, "interest_rate": 0, "life_years": 10},
        {"interest_rate": 0, "life_years": 10},
    )
    ranking = gep.plan(case, evaluator="analytic", top=1)
    earlier = case.with_tables(
        candidates=case.frame("candidates").assign(earliest_year=[2031, None])
    )
    saving = (
        ranking.best.cost.total - gep.plan(earlier, evaluator="analytic", top=1).best.cost.total
    )
    prices = ranking.frame("binding").set_index("name")["present_value"]
    assert prices["earliest_year of 'cheap'"] == pytest.approx(saving)


def test_another_search_lists_what_binds_without_a_price():
    case = growing({"max_units": 2}, limits=rows("metric limit", ("reserve_margin", 0)))
    binding = (
        gep.plan(case, search="exact", evaluator="analytic").frame("binding").set_index("name")
    )
    assert "max_units of 'cheap'" in binding.index
    assert binding["shadow_price"].isna().all()


@pytest.mark.parametrize("outage_rate", [0, 0.06])
@pytest.mark.parametrize("curve", [None, "steam"])
def test_the_last_whole_unit_saves_what_leaving_it_out_costs(outage_rate, curve):
    """With no outages the plan has no shortfall, so no slope says what the last unit prevents."""
    burner = {"fuel": "gas"} | (
        {"heat_rate_curve": curve} if curve else {"heat_rate_btu_per_kwh": 9000}
    )
    case = small_case(
        [60, 70, 90, 110, 100, 80],
        [unit("old", 60, outage_rate, variable_cost_per_mwh=10)],
        candidates=[candidate("new", 30, 900, outage_rate, **burner)],
        fuels=rows("name price_per_mmbtu", ("gas", 5)),
        heat_rates=rows(
            "curve output_fraction btu_per_kwh", ("steam", 0.3, 14_000), ("steam", 1, 9000)
        )
        if curve
        else None,
        damage=flat_damage(2),
        plans=[{"plan": f"{n}", "year": 1, "candidate": "new", "units": n} for n in (2, 1)],
    )
    ranking = gep.compare(case, evaluator="analytic")
    _, *saved = np.subtract(ranking["1"].cost, ranking.best.cost)[:3] / 30e3
    row = ranking.frame("why_this_plan").iloc[0]
    assert row["whole_unit_savings"] == pytest.approx(sum(saved), rel=0.01)
    assert row["reading"].startswith(("The last unit pays", "It pays for itself"))


def test_a_limit_of_zero_is_given_as_the_reason_though_it_has_no_price():
    ranking = gep.plan(growing(), evaluator="analytic", top=1)
    assert ranking.frame("why_this_plan")["reading"][0] == "It is built to meet a limit or target."
    assert "LOLE, maximum" in ranking.frame("binding")["name"].tolist()


def test_the_number_of_existing_units_is_not_a_rule_to_loosen():
    old = unit("old", 20, count=2, fixed_cost_per_kw_year=300, may_retire_from=1)
    case = small_case([50], [unit("firm", 60), old], damage=flat_damage(1))
    ranking = gep.plan(case, evaluator="analytic", top=1)
    assert ranking.best.retirements
    assert ranking.frame("binding").empty
