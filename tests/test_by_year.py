"""The by_year table, on systems that are small enough to cost by hand."""

from itertools import product

import numpy as np
import pytest
from studies import HOURS, SEARCHES, builds, candidate, flat_damage, growing, rows, small_case, unit

import gep
import gep.testing
from gep.planning.model.economics import Economics

YEARS = {"first_year": 2030, "years": 5}
GAS = unit("gas", 200, fuel="gas", heat_rate_btu_per_kwh=10_000)
FUELS = rows("name price_per_mmbtu emission_t_per_mmbtu", ("gas", 1, 0.05))


def yearly(table, name, column, values):
    return {"table": table, "name": name, "column": column} | {str(y): v for y, v in values.items()}


def gas_case(*entries, **tables):
    """Return a case in which one firm unit serves 100 MW, at 10 MMBtu/MWh."""
    tables = {"units": [GAS], "fuels": FUELS, "plans": [{"plan": "none"}]} | tables
    return small_case([100], study=YEARS, by_year=list(entries), **tables)


def evaluate_years(case):
    return gep.compare(case, evaluator="analytic").best.years


@pytest.mark.parametrize(
    ("entry", "costs_per_mwh"),
    [
        (yearly("fuels", "gas", "price_per_mmbtu", {2031: 2, 2033: 6}), [20, 20, 40, 60, 60]),
        (yearly("fuels", "gas", "price_per_mmbtu", {2020: 0, 2040: 4}), [20, 22, 24, 26, 28]),
        (yearly("Fuels", "Gas", "Price per MMBtu", {2032: 3}), [30] * 5),
        (yearly("units", "gas", "variable_cost_per_mwh", {2030: 0, 2034: 4}), [10, 11, 12, 13, 14]),
        (
            yearly("units", "gas", "heat_rate_btu_per_kwh", {2030: 10_000, 2034: 12_000}),
            [10, 10.5, 11, 11.5, 12],
        ),
        # 200 MW at 4.368 per kW-year is 1 per MWh of the load.
        (
            yearly("units", "gas", "fixed_cost_per_kw_year", {2033: 0, 2034: 4.368}),
            [10, 10, 10, 10, 11],
        ),
        (yearly("study", None, "emission_price_per_t", {2030: 0, 2032: 8}), [10, 12, 14, 14, 14]),
        (
            yearly("study", None, "load_growth", {2031: 0.1, 2032: 0}),
            [10, 11, 11, 11, 11],
        ),
    ],
)
def test_a_cell_is_linear_between_the_years_given_and_constant_outside(entry, costs_per_mwh):
    costs = [year.cost.production for year in evaluate_years(gas_case(entry))]
    assert np.divide(costs, 100 * HOURS) == pytest.approx(costs_per_mwh)


def test_capacity_outage_rate_limit_and_damage_change_by_year():
    case = gas_case(
        yearly("units", "gas", "forced_outage_rate", {2030: 0, 2034: 0.2}),
        yearly("units", "gas", "capacity_mw", {2033: 200, 2034: 90}),
        yearly("limits", "eens", "limit", {2030: 60_000, 2034: 100_000}),
        yearly("damage", "all", "cost_per_kwh", {2030: 1, 2034: 5}),
        units=[GAS | {"mttr_h": 20}],
        limits=rows("metric limit", ("eens", 1)),
        damage=flat_damage(9),
    )
    plan = gep.compare(case, evaluator="analytic").best
    eens_mwh = HOURS * np.array([0, 5, 10, 15, 0.2 * 100 + 0.8 * 10])
    assert [year.metrics["eens"].value for year in plan.years] == pytest.approx(eens_mwh)
    costs = [year.cost.interruption for year in plan.years]
    assert costs == pytest.approx(eens_mwh * [1000, 2000, 3000, 4000, 5000])
    assert [violation[:40] for violation in plan.violations] == [
        "Year 2032: the limit eens <= 80,000 MWh/",
        "Year 2033: the limit eens <= 90,000 MWh/",
        "Year 2034: the limit eens <= 100,000 MWh",
    ]


def test_a_year_is_the_same_as_a_case_with_that_years_values():
    hydro = unit("dam", 50, 0.05, energy_limit="water")
    water = {"name": "water", "first_day": 1, "last_day": 364, "dispatch": "peak-shaving"}

    def build(count, energy_mwh, *entries):
        units = [unit("gas", 30, 0.1, count=count, variable_cost_per_mwh=50), hydro]
        limits = [water | {"energy_mwh": energy_mwh}]
        return small_case([60, 100], units, YEARS, energy_limits=limits, by_year=list(entries))

    changing = build(
        1,
        1,
        yearly("units", "gas", "count", {2030: 2, 2034: 5}),
        yearly("energy_limits", "water", "energy_mwh", {2030: 100_000, 2034: 300_000}),
    )
    # The count is 3.5 in 2032, which rounds up.
    cases = changing, build(4, 200_000)
    results = [gep.evaluate(case, year=2032, samples=50, cache=False).metrics for case in cases]
    assert results[0] == results[1]
    assert results[0]["eens"].value > 0
    credits = [gep.credit(c, "gas", year=2032, evaluator="analytic").elcc.value for c in cases]
    assert credits[0] == credits[1]


def test_a_unit_keeps_the_investment_and_life_of_its_year_of_entry():
    case = gas_case(
        yearly("candidates", "solar", "investment_per_kw", {2030: 600, 2032: 200}),
        yearly("candidates", "solar", "life_years", {2030: 4, 2031: 1, 2032: 2}),
        candidates=[candidate("solar", 1, 999)],
        plans=rows("plan year candidate", *(("each", y, "solar") for y in (2030, 2031, 2032))),
    )
    years = evaluate_years(case)
    # The units cost 600,000 over 4 years, 400,000 over 1 year, and 200,000 over 2 years.
    investment = [150_000, 150_000 + 400_000, 150_000 + 100_000, 150_000 + 100_000, 0]
    assert [year.cost.investment for year in years] == pytest.approx(investment)
    assert [year.capacity_mw for year in years] == [201, 202, 202, 202, 200]


@pytest.mark.parametrize("seed", range(5))
def test_the_rents_on_a_plans_fleets_are_worth_its_annuities(seed):
    random = np.random.default_rng(seed)
    years = range(2030, 2035)
    case = gas_case(
        yearly("candidates", "a", "investment_per_kw", {y: random.uniform(1, 900) for y in years}),
        yearly("candidates", "a", "life_years", {y: random.integers(1, 6) for y in years}),
        candidates=[candidate("a", 1, 1), candidate("b", 2, 50, life_years=2)],
    ).with_settings(discount_rate=0.1, end_effects="perpetuity")
    economics, schedule = Economics.of(case), random.integers(0, 4, (5, 2))
    rents = (economics.service.count_in_service(schedule) * economics.rents).sum(axis=1)
    assert economics.present_value(rents) == pytest.approx(
        economics.present_value(economics.investment(schedule))
    )


@pytest.mark.parametrize("search", SEARCHES)
def test_the_searches_switch_to_the_candidate_that_has_become_cheaper(search):
    """In 2031 'dear' costs 300 per kW against 100. From 2032 it costs 50."""
    falling = yearly("candidates", "dear", "investment_per_kw", {2031: 300, 2032: 50})
    bundles = rows("bundle candidate", ("one cheap", "cheap"), ("one dear", "dear"))
    case = growing(by_year=[falling], bundles=bundles)
    best = gep.plan(case, search=search, evaluator="analytic", top=1).best
    assert builds(best) == [(2031, "cheap", 1), (2032, "dear", 1), (2033, "dear", 1)]
    assert best.cost.total == pytest.approx((3 * 1e6 + (2 + 1) * 0.5e6) / 30)


@pytest.mark.parametrize("search", ["benders", "exact"])
@pytest.mark.parametrize("budget", [None, 6.6e6])
def test_the_ranking_is_that_of_every_plan_costed_by_hand(search, budget):
    capital, lives = [1e6, 3e6, 2e6, 0.5e6], [2, 3, 1, 2]
    years = range(2030, 2034)
    case = growing(
        study={"discount_rate": 0.1, "capital_budget": budget},
        candidates=[candidate("new", 10, 1, max_units=5, interest_rate=0)],
        by_year=[
            yearly("candidates", "new", "life_years", dict(zip(years, lives, strict=True))),
            yearly(
                "candidates",
                "new",
                "investment_per_kw",
                {year: cost / 1e4 for year, cost in zip(years, capital, strict=True)},
            ),
        ],
    )
    totals = []
    for added in product(range(6), repeat=4):
        serving = [[e for e in range(y + 1) if y < e + lives[e]] for y in range(4)]
        is_adequate = all(sum(added[e] for e in serving[y]) >= y for y in range(4))
        if is_adequate and sum(added) <= 5 and np.dot(added, capital) <= (budget or np.inf):
            costs = [sum(added[e] * capital[e] / lives[e] for e in entries) for entries in serving]
            totals.append(sum(cost / 1.1**y for y, cost in enumerate(costs)))
    ranking = gep.plan(case, search=search, evaluator="analytic", top=3)
    assert [plan.cost.total for plan in ranking] == pytest.approx(sorted(totals)[:3])


def test_a_feature_that_appears_later_is_refused_by_an_evaluator_that_lacks_it():
    case = gas_case(yearly("units", "gas", "maintenance_weeks", {2033: 0, 2034: 2}))
    assert gep.plugin.list_features(case) == {"maintenance"}
    assert [year.metrics["lole"].value for year in evaluate_years(case)] == [0, 0, 0, 0, 336]


def test_a_years_case_keeps_the_growth_of_the_earlier_years():
    case = gas_case(yearly("study", None, "load_growth", {2031: 0.1, 2032: 0}))
    assert case.in_year(2034).peak_mw(2034) == pytest.approx(110)


def test_one_of_several_rows_is_named_by_its_next_column():
    margins = rows(
        "metric limit bound", ("reserve_margin", 0, None), ("reserve_margin", 2, "maximum")
    )
    case = gas_case(
        yearly("limits", "reserve_margin", "limit", {2030: 0.1}),
        yearly("limits", "reserve_margin, maximum", "limit", {2030: 1.5}),
        limits=margins,
    )
    assert [limit.limit for limit in case.in_year(2031).limits] == [0.1, 1.5]


@pytest.mark.parametrize("output", ["copy.xlsx", "copy"])
def test_the_table_survives_saving(tmp_path, output):
    case = gas_case(
        yearly("fuels", "gas", "price_per_mmbtu", {2030: 2.5, 2034: 6}) | {"notes": "a guess"},
        yearly("study", None, "load_growth", {2032: 0.05}),
    )
    assert gep.read_case(gep.init(case, output=tmp_path / output)) == case


PRICE = "fuels,gas,price_per_mmbtu"


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("2030\nfuel prices,gas,price_per_mmbtu,1", "A2", "'fuel prices' is not a table"),
        ("2030\nfuels,gass,price_per_mmbtu,1", "B2", "Did you mean 'gas'?"),
        ("2030\nfuels,,price_per_mmbtu,1", "B2", "Name a row of the fuels table"),
        ("2030\nfuels,gas,price_per_mmbt,1", "C2", "Did you mean 'price_per_mmbtu'?"),
        ("2030\nunits,gas,retirement_year,2040", "C2", "retirement_year cannot change by year"),
        ("2030\nunits,gas,fuel,1", "C2", "fuel cannot change by year"),
        ("2030\nstudy,,discount_rate,0.1", "C2", "discount_rate cannot change by year"),
        ("2030\nstudy,,peak_mw,100", "C2", "Give it by year in the forecast table"),
        ("2030\nplans,none,units,1", "C2", "units cannot change by year"),
        ("2030\nstudy,gas,load_growth,0.1", "B2", "Clear this cell"),
        ("2030,2035\nstudy,,emission_price_per_t,1,-2", "E2", "is -2. Give a number, at least 0"),
        (f"2030,2035\n{PRICE},1,high", "E2", "'high' is not a number"),
        (f"2030,2035\n{PRICE},1,5%", "E2", "price_per_mmbtu is not a percentage"),
        (f"2030\n{PRICE},", "C2", "The row has no values"),
        (f"3\n{PRICE},1", "D2", "Year 3 is not counted like the study's"),
        (f"2030,2030\n{PRICE},1,2", "E1", "2030 is given twice"),
        (f"2030,2031-35\n{PRICE},1,2", "E1", "'2031-35' is not a year"),
        (f"2030\n{PRICE},1\n{PRICE},2", "C3", "an earlier row is for the same cell"),
        ("2030\nunits,gas,count,1.5", "D2", "Give a whole number"),
        ("2030\nunits,gas,forced_outage_rate,5", "D2", "write 5% or 0.05"),
        ("2030\nfuels,oil,price_per_mmbtu,9", "C2", "escalation in fuels changes"),
        ("2030,2034\nunits,old,capacity_mw,50,10", "E2", "derated_mw must be below capacity_mw"),
        ("2030\nlimits,lole,limit,1", "B2", "Write 'lole, 0.05' or 'lole, 0.01'"),
    ],
)
def test_an_error_names_its_cell_and_a_remedy(tmp_path, text, place, message):
    case = gas_case(
        units=[GAS, unit("old", 50, 0.1, derated_mw=20, derated_rate=0.1)],
        fuels=[*FUELS, {"name": "oil", "price_per_mmbtu": 9, "escalation": 0.02}],
        limits=rows("metric limit risk", ("lole", 5, 0.05), ("lole", 9, 0.01)),
    )
    folder = gep.init(case, output=tmp_path / "case")
    (folder / "by_year.csv").write_text(f"table,name,column,{text}\n")
    with pytest.raises(gep.InputError) as error:
        gep.read_case(folder)
    (problem,) = error.value.problems
    assert problem.place == f"by_year.csv!{place}"
    assert message in problem.message


def test_a_setting_that_the_table_sets_cannot_be_changed_without_effect():
    case = gas_case(yearly("study", None, "emission_price_per_t", {2030: 5}))
    with pytest.raises(
        gep.InputError, match="by_year, row 1, column: This row sets emission_price"
    ):
        case.with_settings(emission_price_per_t=100)


def test_a_year_far_from_the_horizon_gets_a_warning():
    (warning,) = gas_case(yearly("fuels", "gas", "price_per_mmbtu", {2030: 1, 2304: 9})).warnings
    assert warning.startswith("by_year, row 1, 2304: Year 2304 is far from")


def test_a_sweep_without_programmes_drops_their_yearly_values():
    hours = {"from_start_h": 1, "from_end_h": 2, "to_start_h": 3, "to_end_h": 4}
    case = gas_case(
        yearly("programmes", "night", "share", {2030: 0.1}),
        programmes=[{"programme": "night", "share": 0.5, **hours}],
    )
    (point,) = gep.sweep(case, "load", [1.5], evaluator="analytic").points
    assert point.plan.cost.total == pytest.approx(5 * 150 * HOURS * 10)
