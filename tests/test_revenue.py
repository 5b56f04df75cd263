"""The revenue requirement, loans and the warnings about money, against hand calculations."""

import math

import pytest
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep


def compare(case):
    return gep.compare(case, evaluator="analytic")


def test_the_revenue_requirement_has_each_cost_and_leaves_out_interruptions():
    """A unit that is available 90% of the time serves 100 MW, at 10 MMBtu and 0.5 t per MWh."""
    gas = {"fuel": "gas", "heat_rate_btu_per_kwh": 10_000, "variable_cost_per_mwh": 3}
    case = small_case(
        [100],
        [unit("none", 100, count=0)],
        {"emission_price_per_t": 20, "network_losses": "10%"},
        candidates=[
            candidate("gas", 200, 600, 0.1, interest_rate=0, fixed_cost_per_kw_year=15, **gas)
        ],
        fuels=rows("name price_per_mmbtu emission_t_per_mmbtu", ("gas", 4, 0.05)),
        other_costs=rows(
            "name kind cost_per_year",
            ("dam loan", "existing capital", 5e6),
            ("lines", "Transmission", 2e6),
            ("substations", "transmission", 1e6),
        ),
        damage=flat_damage(2),
        plans=rows("plan year candidate", ("gas", 1, "gas")),
    )
    ranking, supplied_mwh = compare(case), 90 * HOURS
    costs = {
        "fuel": 40 * supplied_mwh,
        "variable_om": 3 * supplied_mwh,
        "fixed_om": 3e6,
        "carbon": 10 * supplied_mwh,
        "annuities": 4e6,
    }
    total = sum(costs.values()) + 8e6
    expected = costs | {"total": total, "sold_mwh": 81 * HOURS, "price": total / (81 * HOURS)}
    document = ranking.to_dict()["plans"][0]["years"][0]["revenue_requirement"]
    assert document.pop("other_costs") == {"existing capital": 5e6, "Transmission": 3e6}
    assert document == pytest.approx(expected | {"purchased_power": 0, "export_revenue": 0})
    row = ranking.frame("revenue_requirement").iloc[0]
    assert dict(row[list(expected)]) == pytest.approx(expected)
    assert row["other_costs: Transmission"] == 3e6
    assert row.interruption_per_mwh == pytest.approx(2000 * 10 / 81)
    # The plan's own cost and levelised tariff know nothing of the other costs or the losses.
    plan_cost = sum(costs.values()) + 2000 * 10 * HOURS
    assert ranking.best.tariff.total == pytest.approx(plan_cost / supplied_mwh)
    assert f"is {expected['price']:.2f} currency/MWh sold" in " ".join(repr(ranking).split())


def loan_case(study=(), **cells):
    """Return a four-year case that builds a unit of 1 million with a life of four years."""
    return small_case(
        [100],
        [unit("old", 100)],
        {"years": 4, "discount_rate": 0.1, **dict(study)},
        candidates=[candidate("new", 1, 1000, **{"life_years": 4, **cells})],
        plans=rows("plan year candidate", ("now", 1, "new")),
    )


def test_a_short_loan_is_repaid_sooner_at_the_same_present_value():
    ranking = compare(loan_case(loan_years=2))
    plan = ranking.best
    payment = 1e6 * 0.1 / (1 - 1.1**-2)
    payments = [year.revenue_requirement.annuities for year in plan.years]
    assert payments == pytest.approx([payment, payment, 0, 0])
    assert [year.cost.investment for year in plan.years] == pytest.approx([1e5 / (1 - 1.1**-4)] * 4)
    # Each payment counts at the start of its year.
    assert [plan.cost.investment, plan.present_value(payments)] == pytest.approx([1.1e6, 1.1e6])
    assert any("worth 1.1 times their capital" in note for note in ranking.notes)
    assert any("short loan" in note for note in ranking.notes)


def test_a_short_loan_at_a_higher_rate_costs_its_own_payments():
    plan = compare(loan_case(loan_years=1, interest_rate=0.2)).best
    assert plan.cost.investment == pytest.approx(1.2e6)


def test_a_loan_cannot_outlast_the_unit():
    with pytest.raises(gep.InputError, match="loan_years: The loan is longer than life_years"):
        loan_case(loan_years=5)


def test_the_average_incremental_cost_is_that_of_the_load_above_the_first_years():
    """Hydro serves the first 100 MW. The load then grows by 10 and 20 MW, on gas at 50 per MWh."""
    networks = {"table": "other_costs", "name": "grid", "column": "cost_per_year", 1: 9e6, 3: 11e6}
    case = small_case(
        [1],
        [unit("hydro", 100, variable_cost_per_mwh=2)],
        {"years": 3, "discount_rate": 0.1, "network_losses": 0.2},
        forecast=rows("year peak_mw", (1, 100), (2, 110), (3, 120)),
        candidates=[candidate("gas", 20, 600, interest_rate=0, variable_cost_per_mwh=50)],
        other_costs=rows("name cost_per_year", ("grid", 0)),
        by_year=[networks],
        plans=rows("plan year candidate", ("gas", 2, "gas")),
    )
    plan = compare(case).best
    extra_costs = [0, 4e5 + 500 * HOURS + 1e6, 4e5 + 1000 * HOURS + 2e6]
    extra_mwh = (8 / 1.1 + 16 / 1.21) * HOURS
    assert plan.average_incremental_cost == pytest.approx(
        (extra_costs[1] / 1.1 + extra_costs[2] / 1.21) / extra_mwh
    )
    revenue = sum((200 * HOURS + 9e6 + cost) / 1.1**y for y, cost in enumerate(extra_costs))
    assert plan.average_price == pytest.approx(revenue / ((80 + 88 / 1.1 + 96 / 1.21) * HOURS))
    assert [year.revenue_requirement.fuel for year in plan.years] == [0, 0, 0]


def test_without_load_growth_there_is_no_incremental_cost():
    ranking = compare(loan_case())
    assert math.isnan(ranking.best.average_incremental_cost)
    assert ranking.to_dict()["plans"][0]["average_incremental_cost"] is None


def test_capital_that_is_free_of_interest_gets_a_warning():
    free = loan_case({"discount_rate": None})
    assert any("'new' is free of interest" in warning for warning in compare(free).warnings)
    assert loan_case().warnings == loan_case({"discount_rate": 0}, interest_rate=0).warnings == ()


@pytest.mark.parametrize(
    ("retiring_mw", "retirement_year", "warns"),
    [(40, 5, True), (40, 14, True), (40, 15, False), (40, 4, False), (10, 5, False)],
)
def test_a_perpetuity_of_units_about_to_retire_gets_a_warning(retiring_mw, retirement_year, warns):
    units = [unit("young", 100), unit("old", retiring_mw, retirement_year=retirement_year)]
    case = loan_case({"end_effects": "perpetuity"}).with_tables(units=units)
    assert any("repeats year 4 for ever, but 40 MW" in w for w in case.warnings) == warns
    assert len(case.warnings) == warns
