"""Annuities, discounting, escalation and tariffs, checked against hand calculations."""

import numpy as np
import pytest
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep
from gep.planning.model.economics import capital_recovery_factor


@pytest.mark.parametrize(
    ("rate", "years", "factor"),
    [(0.1, 25, 0.110168072), (0.1, 1, 1.1), (0, 20, 0.05), (1e-15, 20, 0.05)],
)
def test_the_capital_recovery_factor_matches_known_values(rate, years, factor):
    assert capital_recovery_factor(rate, years) == pytest.approx(factor, rel=1e-8)


def evaluate_plan(new, year=1, old=None, fuels=(), **study):
    """Return a three-year plan that builds a 10 MW unit, for 10 million, in `year`.

    By default the old unit serves the whole 100 MW load at 10 per MWh, and the new one is idle.
    """
    case = small_case(
        [100],
        [old or unit("old", 100, variable_cost_per_mwh=10)],
        {"years": 3} | study,
        candidates=[candidate("new", 10, 1_000, variable_cost_per_mwh=99, **new)],
        plans=rows("plan year candidate units", ("p", year, "new", 1)),
        damage=flat_damage(1),
        fuels=fuels,
    )
    return gep.compare(case, evaluator="analytic").best


def investment(plan):
    return [year.cost.investment for year in plan.years]


def test_all_costs_are_discounted_alike_and_the_tariff_is_their_ratio_to_energy():
    plan = evaluate_plan({"life_years": 20, "interest_rate": 0}, year=2, discount_rate=0.25)
    # The discount factors are 1, 0.8 and 0.64, which add up to 2.44.
    assert investment(plan) == [0, 500_000, 500_000]
    assert plan.cost.investment == pytest.approx(500_000 * (0.8 + 0.64))
    assert plan.cost.production == pytest.approx(1_000 * HOURS * 2.44)
    assert plan.tariff.production == pytest.approx(10)
    assert plan.tariff.investment == pytest.approx(720_000 / (100 * HOURS * 2.44))


def test_the_tariff_divides_by_energy_supplied_not_by_demand():
    plan = evaluate_plan({}, old=unit("old", 70, variable_cost_per_mwh=10))
    # 80 MW are supplied, and 20 MW are curtailed at 1,000 per MWh.
    assert plan.tariff.interruption == pytest.approx(20 * 1_000 / 80)


def test_the_interest_rate_is_the_discount_rate_unless_given():
    # The capital recovery factor for 25 years at 10% is 0.110168072.
    assert investment(evaluate_plan({"life_years": 25}, discount_rate=0.1))[0] == pytest.approx(
        1_101_680.72
    )


def test_a_life_shorter_than_the_horizon_ends_both_annuity_and_capacity():
    plan = evaluate_plan({"life_years": 2})
    assert investment(plan) == [5e6, 5e6, 0]
    assert [year.capacity_mw for year in plan.years] == [110, 110, 100]


def test_a_lead_time_adds_interest_during_construction():
    # Half is paid two years before entry and half one year before: (1.21 + 1.1) / 2.
    plan = evaluate_plan({"life_years": 1, "interest_rate": 0.1, "lead_time_years": 2}, year=3)
    assert investment(plan) == pytest.approx([0, 0, 10e6 * 1.155 * 1.1])


def test_escalation_equal_to_the_discount_rate_cancels_it():
    old = unit("old", 100, fuel="gas", heat_rate_btu_per_kwh=10_000)
    fuels = rows("name price_per_mmbtu escalation", ("gas", 2, 0.07))
    plan = evaluate_plan({}, old=old, fuels=fuels, discount_rate=0.07)
    assert plan.cost.production == pytest.approx(3 * 20 * 100 * HOURS)


def test_a_perpetuity_repeats_the_last_year():
    plan = evaluate_plan({}, discount_rate=0.25, end_effects="perpetuity")
    assert plan.cost.production == pytest.approx(1_000 * HOURS * np.sum(0.8 ** np.arange(500.0)))
    assert plan.tariff.production == pytest.approx(10)


def test_an_emission_price_changes_the_merit_order():
    old = unit("old", 100, variable_cost_per_mwh=10, emission_t_per_mwh=1)
    plan = evaluate_plan({}, old=old, emission_price_per_t=100)
    # The old unit costs 110 per MWh with its emissions, so the new one, at 99, runs first.
    assert plan.years[0].cost.production == pytest.approx(HOURS * (10 * 99 + 90 * 110))
    assert plan.years[0].metrics["emissions"].value == pytest.approx(90 * HOURS)
