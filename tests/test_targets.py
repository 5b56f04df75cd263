"""Targets and reserve margins, against hand calculations and a linear programme."""

import numpy as np
import pytest
from scipy.optimize import linprog
from studies import HOURS, SEARCHES, builds, candidate, flat_damage, growing, rows, small_case, unit

import gep
from gep.case.variations import vary
from gep.plugin import Policy

OPTIMISING = ("benders", "exact")
GWH_PER_MW = HOURS / 1000
NO_SHORTFALL = rows("metric limit", ("lole", 0))


def target(group, quantity, **cells):
    return {"group": group, "quantity": quantity, **cells}


def solar_case(*targets, years=1, solar=(), **tables):
    """Return a case in which coal at 20 per MWh serves 100 MW, and solar is more expensive.

    A 10 MW solar unit runs in half of the hours, and costs 50 per MWh. So it supplies 5% of demand,
    and adds 30 × 43,680 = 1,310,400 to the cost of a year.
    """
    cells = {"profile": "sun", "groups": "renewable, new", "max_units": 15, **dict(solar)}
    tables = {
        "units": [unit("coal", 200, variable_cost_per_mwh=20, technology="Coal")],
        "candidates": [
            candidate("pv", 10, 50 * 4.368 * 10, life_years=10, interest_rate=0, **cells)
        ],
        "profiles": {"sun": np.resize([1.0, 0.0], HOURS)},
        "limits": NO_SHORTFALL,
    } | tables
    return small_case([100], study={"first_year": 2030, "years": years}, targets=targets, **tables)


def plan(case, search="benders", top=1):
    return gep.plan(case, search=search, evaluator="analytic", top=top)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    "entry",
    [
        target("renewable", "energy_share", minimum=0.22),
        target("renewable", "energy_share", minimum=0.25),
        target("sun", "energy_gwh", minimum=22 * GWH_PER_MW),
        target("pv", "capacity_mw", minimum=41),
        target("coal", "energy_share", maximum=0.78),
    ],
)
def test_every_search_builds_just_enough_for_a_target(search, entry):
    best = plan(solar_case(entry), search).best
    assert builds(best) == [(2030, "pv", 5)]
    assert best.cost.total == pytest.approx(20 * 100 * HOURS + 5 * 1_310_400)


@pytest.mark.parametrize(
    ("entry", "price", "price_unit"),
    [
        (target("renewable", "energy_share", minimum=0.22), 30, "currency/MWh"),
        (target("coal", "energy_gwh", maximum=78 * GWH_PER_MW), 30, "currency/MWh"),
        (target("pv", "capacity_mw", minimum=44), 131_040, "currency/MW/yr"),
        (target("pv", "capacity_mw", maximum=44), 0, "currency/MW/yr"),
        (target("coal", "energy_share", minimum=0.5), 0, "currency/MWh"),
    ],
)
def test_a_shadow_price_is_the_extra_cost_of_solar_in_each_years_own_money(
    entry, price, price_unit
):
    ranking = plan(solar_case(entry, years=3).with_settings(discount_rate=0.1))
    frame = ranking.frame("targets")
    assert list(frame.shadow_price) == pytest.approx([price] * 3, rel=1e-3)
    assert set(frame.shadow_price_unit) == {price_unit}
    assert frame.satisfied.all()
    assert not frame.dispatch_price.any()  # Whole units overshoot the target.
    assert ranking.to_dict()["targets"][0]["shadow_price"] == frame.shadow_price[0]
    assert "Shadow price" in repr(ranking)


@pytest.mark.parametrize("search", SEARCHES)
def test_candidates_share_a_build_rate(search):
    """The load jumps by 30 MW in 2033, but only 10 MW can be added in a year."""
    case = growing(
        cheap={"groups": "new", "max_units": 2},
        dear={"groups": "new"},
        forecast=rows("year peak_mw", (2030, 100), (2033, 130)),
        targets=[target("new", "new_capacity_mw", maximum=15)],
    )
    years, names, units = zip(*plan(case, search).best.builds, strict=True)
    assert (years, units) == ((2031, 2032, 2033), (1, 1, 1))
    assert names == ("cheap", "cheap", "dear") or search not in OPTIMISING


def test_the_shadow_price_of_a_build_rate_is_the_saving_from_one_more_mw():
    """At 5 per MWh, a MW of solar saves 15 × 4,368 in each of the years that remain."""
    case = solar_case(target("new", "new_capacity_mw", maximum=25), years=2)
    case = case.with_tables(candidates=case.frame("candidates").assign(investment_per_kw=218.4))
    ranking = plan(case)
    assert builds(ranking.best) == [(2030, "pv", 2), (2031, "pv", 2)]
    frame = ranking.frame("targets")
    assert list(frame.shadow_price) == pytest.approx([2 * 65_520, 65_520], rel=1e-3)
    assert list(frame.value) == [20, 20]


def test_a_minimum_build_rate_is_met_or_refused():
    case = solar_case(target("new", "new_capacity_mw", minimum=15, first_year=2031), years=2)
    for search in OPTIMISING:
        assert builds(plan(case, search).best) == [(2031, "pv", 2)]
    with pytest.raises(gep.UnsupportedError, match="Use --search benders"):
        plan(case, "longest-cover")


def test_a_target_can_change_by_year():
    share = {"table": "targets", "name": "renewable", "column": "minimum", 2030: "10%", 2032: "30%"}
    case = solar_case(target("renewable", "energy_share"), years=3, by_year=[share])
    assert builds(plan(case).best) == [(year, "pv", 2) for year in (2030, 2031, 2032)]


def test_compare_and_evaluate_check_the_targets():
    case = solar_case(
        target("renewable", "energy_share", minimum=0.2),
        target("new", "new_capacity_mw", maximum=40),
        plans=rows(
            "plan year candidate units", *((f"{n} units", 2030, "pv", n) for n in (3, 4, 5))
        ),
    )
    ranking = gep.compare(case, evaluator="analytic")
    assert [ranked.name for ranked in ranking if ranked.feasible] == ["4 units"]
    assert (
        "energy_share of renewable >= 0.2 is violated by 0.05" in ranking["3 units"].violations[0]
    )
    assert ranking["5 units"].violations == (
        "Year 2030: the maximum new_capacity_mw of new is violated by 10 MW",
    )
    assert list(ranking.frame("targets").satisfied) == [True, True, False, True, True, False]
    year = gep.evaluate(case, plan="3 units", evaluator="analytic")
    assert year["energy_share of renewable"].value == pytest.approx(0.15)
    assert "is violated" in repr(year)


def test_a_target_at_a_bus_counts_that_buses_units_and_demand():
    case = solar_case(
        target("sun", "energy_share", minimum=0.5, bus="north"),
        candidates=[
            candidate(f"{bus} pv", 10, cost, profile="sun", bus=bus, max_units=4, interest_rate=0)
            for bus, cost in (("north", 9000), ("south", 8000))
        ],
        consumers=rows("bus class load_share", ("north", "all", 0.2), ("south", "all", 0.8)),
    )
    assert builds(plan(case).best) == [(2030, "north pv", 2)]


COSTS = {"lignite": 10, "coal": 20, "gas": 40, "biomass": 70, "oil": 100}
EMISSIONS = {"lignite": 1.2, "coal": 0.9, "gas": 0.4, "biomass": 0, "oil": 0.8}
LOADS_MW = [60, 100, 140, 170]


def merit_order_case(targets, limits=NO_SHORTFALL, **tables):
    units = [
        unit(name, 60, variable_cost_per_mwh=cost, emission_t_per_mwh=EMISSIONS[name])
        | {"groups": "solid" if name in ("lignite", "coal") else None}
        for name, cost in COSTS.items()
    ]
    return small_case(LOADS_MW, units, targets=targets, limits=limits, **tables)


@pytest.mark.parametrize("seed", range(8))
def test_several_annual_limits_give_the_cost_of_the_linear_programme(seed):
    random = np.random.default_rng(seed)
    mean_mw = np.mean(LOADS_MW)
    lignite, solid, biomass = random.uniform([0.05, 0.3, 0], [0.5, 0.8, 0.2])
    cap_t_per_h = random.uniform(0.55, 0.9) * mean_mw
    case = merit_order_case(
        [
            target("lignite", "energy_share", maximum=lignite),
            target("solid", "energy_gwh", maximum=solid * mean_mw * GWH_PER_MW),
            target("biomass", "energy_share", minimum=biomass),
        ],
        limits=rows("metric limit", ("emissions", cap_t_per_h * HOURS)),
    )
    # The variables are the outputs by [unit, load], and each row is a mean over the loads.
    per_mwh = [[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, -1, 0], list(EMISSIONS.values())]
    exact = linprog(
        np.repeat(list(COSTS.values()), 4) / 4,
        np.repeat(per_mwh, 4, axis=1) / 4,
        [lignite * mean_mw, solid * mean_mw, -biomass * mean_mw, cap_t_per_h],
        np.tile(np.eye(4), 5),
        LOADS_MW,
        (0, 60),
    )
    ranking = plan(case)
    assert ranking.best.cost.total == pytest.approx(exact.fun * HOURS, rel=1e-5)
    for column in ("shadow_price", "dispatch_price"):
        prices = list(ranking.frame("targets")[column])
        assert prices == pytest.approx(-exact.ineqlin.marginals[:3], abs=0.01)


def test_equal_bounds_fix_a_units_energy():
    case = merit_order_case([target("oil", "energy_share", minimum=0.1, maximum=0.1)])
    for evaluator in ("analytic", "sequential"):
        year = gep.evaluate(case, evaluator=evaluator, samples=10)
        assert year.parts["unit", "oil"]["energy"].value == pytest.approx(11.75 * HOURS)
        assert set(year.frame("limits").verdict) == {"holds"}


def test_no_load_is_shed_to_meet_a_limit_on_a_fuel():
    case = solar_case(target("coal", "energy_share", maximum=0.4), damage=flat_damage(0.1))
    year = gep.evaluate(case, evaluator="analytic")
    assert (year["eens"].value, year["energy_share of coal"].value) == pytest.approx((0, 1))
    with pytest.raises(
        gep.InfeasibleError, match=r"energy_share of coal <= 0\.4 is violated by 0\.1"
    ):
        plan(case)


@pytest.mark.parametrize(
    "entry",
    [target("sun", "energy_share", minimum=0.69), target("coal", "energy_share", maximum=0.31)],
)
def test_storage_is_built_when_solar_alone_cannot_meet_a_share(entry):
    """Solar serves the 50% in sunny hours. A 20 MW unit of each kind shifts a further 10%."""
    case = solar_case(
        entry,
        candidates=[
            candidate("pv", 20, 2184, life_years=10, profile="sun", max_units=900),
            candidate("battery", 20, 1000, life_years=10, storage_mwh=20, max_units=900),
        ],
    )
    ranking = gep.plan(case, top=1)
    assert builds(ranking.best) == [(2030, "pv", 7), (2030, "battery", 2)]
    # One more MWh needs solar at 50 and storage at 100,000 / 4,368, and saves coal at 20.
    assert ranking.frame("targets").shadow_price[0] == pytest.approx(30 + 100_000 / 4368, rel=0.01)
    assert 0.95 * ranking.best.cost.total < ranking.lower_bound <= ranking.best.cost.total


def test_a_plugins_policy_on_energy_respects_the_targets(monkeypatch):
    class Levy(Policy):
        name = "levy"

        def add_to(self, model):
            model.charge(2030, 25 * model.energy_mwh(2030, "pv"))

    monkeypatch.setattr("gep.api.planning.load_policies", lambda case: [Levy()])
    # The levy puts solar after coal, so only the target makes it run.
    best = plan(solar_case(target("sun", "energy_share", minimum=0.22))).best
    assert builds(best) == [(2030, "pv", 5)]
    assert best.cost.production == pytest.approx((78 * 20 + 22 * 25) * HOURS)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (target("sun", "energy_share", minimum=0.6), "No plan is feasible.*is violated by 0.1"),
        (target("pv", "capacity_mw", minimum=200), "violated by 50 MW.*max_units of 'pv'"),
        (target("coal", "capacity_mw", maximum=150), "exceed the maximum capacity_mw of coal"),
        (target("pv", "new_capacity_mw", minimum=160), "minimum new_capacity_mw of pv is 160 MW"),
    ],
)
def test_a_target_that_cannot_be_met_is_named(entry, message):
    with pytest.raises(gep.InfeasibleError, match=f"(?s){message}"):
        plan(solar_case(entry))


@pytest.mark.parametrize(
    ("entry", "column", "message"),
    [
        (target("renewables", "energy_share", minimum=0.2), "group", "Did you mean 'renewable'?"),
        (target("sun", "energy", minimum=1), "quantity", "Did you mean 'energy_gwh'?"),
        (target("sun", "energy_share", minimum=30), "minimum", "write 30% or 0.3"),
        (target("sun", "capacity_mw", minimum="30%"), "minimum", "use energy_share"),
        (target("sun", "capacity_mw", minimum=9, maximum=8), "maximum", "below the minimum"),
        (target("sun", "capacity_mw", minimum=1, bus="7"), "bus", "No unit of 'sun' is at bus '7'"),
        (target("sun", "capacity_mw", minimum=1, first_year=3), "first_year", "calendar years"),
        (target("coal", "new_capacity_mw", maximum=0), "quantity", "Only candidates count"),
        (target("sun", "capacity_mw"), "minimum", "Give a minimum, a maximum or both"),
    ],
)
def test_an_invalid_target_is_refused_at_its_cell(entry, column, message):
    with pytest.raises(gep.InputError) as error:
        solar_case(entry)
    (problem,) = error.value.problems
    assert problem.place == f"targets, row 1, {column}"
    assert message in problem.message


def test_the_default_technology_follows_from_the_other_columns():
    case = solar_case(
        units=[
            unit("a", 100, fuel="gas", heat_rate_btu_per_kwh=8000),
            unit("b", 10, energy_limit="water"),
            unit("c", 10, storage_mwh=10),
            unit("d", 10, profile="sun"),
            unit("e", 10, profile="sun", technology="rooftop"),
        ],
        fuels=rows("name price_per_mmbtu", ("gas", 5)),
        energy_limits=rows("name first_day last_day", ("water", 1, 364)),
    )
    names = [row.technology_name for row in case.units]
    assert names == ["gas", "hydro", "storage", "sun", "rooftop"]


def margin_case(*limits, firm_share=0.2):
    """Return a case with 100 MW of load and of coal, and 10 MW units of solar and dearer gas."""
    return solar_case(
        units=[unit("coal", 100)],
        candidates=[
            candidate("pv", 10, 100, profile="sun", firm_share=firm_share, max_units=12),
            candidate("gas", 10, 700, max_units=3),
        ],
        limits=rows("metric limit bound", *limits),
    ).with_settings(discount_rate=0.1)


@pytest.mark.parametrize("search", OPTIMISING)
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ([("reserve_margin", 0.2, None)], [("pv", 2)]),
        ([("firm_reserve_margin", 0.2, None)], [("pv", 10)]),
        (
            [("firm_reserve_margin", 0.2, None), ("reserve_margin", 0.6, "maximum")],
            [("pv", 5), ("gas", 1)],
        ),
        (
            [("reserve_margin", 0.4, "minimum"), ("firm_reserve_margin", 0.08, "maximum")],
            [("pv", 4)],
        ),
    ],
)
def test_a_plan_keeps_within_its_margins(search, limits, expected):
    best = plan(margin_case(*limits), search).best
    assert [(name, units) for _, name, units in best.builds] == expected
    built = dict(expected)
    firm_margin = (2 * built["pv"] + 10 * built.get("gas", 0)) / 100
    assert best.years[0].metrics["firm_reserve_margin"].value == pytest.approx(firm_margin)


def test_margins_in_conflict_are_named():
    case = margin_case(("firm_reserve_margin", 0.2, None), ("reserve_margin", 0.1, "maximum"))
    with pytest.raises(
        gep.InfeasibleError, match=r"(?s)firm_reserve_margin >= 0.2.*maximum reserve_margin"
    ):
        plan(case)


def test_a_margin_that_counts_solar_at_an_assumed_share_gets_a_warning():
    (warning,) = margin_case(("reserve_margin", 0.2, None)).warnings
    assert "limits, row 1, metric" in warning
    assert "('pv') at their full capacity" in warning
    assert margin_case(("firm_reserve_margin", 0.2, None)).warnings == ()
    case = margin_case(("firm_reserve_margin", 0.2, None), firm_share=None)
    assert "no firm_share for 'pv'" in case.warnings[0]
    assert builds(plan(case).best) == [(2030, "gas", 2)]


def test_any_case_gives_its_firm_margin_on_request():
    year = gep.evaluate("rts79", evaluator="analytic", metrics=["firm_reserve_margin"])
    assert year["firm_reserve_margin"].value == pytest.approx(3405 / 2850 - 1)


def test_only_a_margin_can_have_a_minimum():
    with pytest.raises(gep.InputError, match="limits, row 1, bound: Only a reserve margin"):
        margin_case(("lole", 2, "minimum"))


def test_a_maximum_margin_below_its_minimum_is_refused():
    with pytest.raises(gep.InputError, match=r"limits, row 2, limit: .* below the minimum"):
        margin_case(("reserve_margin", 0.2, None), ("reserve_margin", 0.1, "maximum"))


def test_a_target_outside_the_horizon_gets_a_warning():
    (warning,) = solar_case(target("pv", "capacity_mw", minimum=10, first_year=2040)).warnings
    assert "applies in none of the study's years" in warning


@pytest.mark.parametrize("quantity", ["capacity_mw", "new_capacity_mw"])
def test_the_default_max_units_allows_for_a_target(quantity):
    case = solar_case(target("pv", quantity, minimum=500), solar={"max_units": None})
    assert builds(plan(case).best) == [(2030, "pv", 50)]


@pytest.mark.parametrize("diesel_units", [0, 1])
def test_a_maximum_does_not_count_lost_load_as_its_groups_energy(diesel_units):
    """The reservoir has water for 70 of the 100 MW, and one diesel unit gives a further 10 MW."""
    water = {"name": "water", "first_day": 1, "last_day": 364, "energy_mwh": 70 * HOURS}
    diesel = {"variable_cost_per_mwh": 200, "technology": "diesel"}
    case = solar_case(
        target("diesel", "energy_gwh", maximum=90 * diesel_units + 0.1),
        units=[
            unit("dam", 100, energy_limit="water"),
            unit("old", 10, count=diesel_units, **diesel),
        ],
        candidates=[candidate("new", 10, 500, **diesel)],
        energy_limits=[water | {"dispatch": "peak-shaving"}],
        limits=None,
    )
    for evaluator in ("analytic", "sequential"):
        year = gep.evaluate(case, evaluator=evaluator, samples=10)
        energy_gwh = year["energy_gwh of diesel"].value
        assert energy_gwh == pytest.approx(10 * GWH_PER_MW * diesel_units, abs=0.01)
        assert set(year.frame("limits").verdict) == {"holds"}


def test_a_sweep_of_a_minimum_margin_leaves_its_maximum():
    case = margin_case(("reserve_margin", 0.5, "maximum"), ("reserve_margin", 0.1, None))
    assert [limit.limit for limit in vary(case, "limit", 0.2).limits] == [0.5, 0.2]
