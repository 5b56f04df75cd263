"""Plugins' policies on `model.energy_mwh` change the dispatch, or are refused."""

import numpy as np
import pyomo.environ as pyo
import pytest
from linear_programme import solve_year
from studies import HOURS, builds, candidate, flat_damage, rows, small_case, unit
from test_dispatch import DAMAGE_PER_MWH, WEEK_H, random_system

import gep
from gep.api import evaluating, planning
from gep.plugin import Policy
from gep.power.system.builder import SystemBuilder
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")


@pytest.fixture
def with_policy(monkeypatch):
    """Return a function that installs a policy named "fuel", given its `add_to` function."""

    def install(function):
        policy = type("Test", (Policy,), {"name": "fuel", "add_to": staticmethod(function)})()
        for module in (evaluating, planning):
            monkeypatch.setattr(module, "load_policies", lambda case: [policy])

    return install


def gas_case(years=1, old_mw=100, **tables):
    """Return a case with a flat 90 MW load, served by oil at 100 per MWh or by new gas at 20."""
    tables = {
        "candidates": [candidate("gas", 100, 100, variable_cost_per_mwh=20, max_units=2)],
        "plans": rows("plan year candidate units", ("p", 1, "gas", 1)),
        "damage": flat_damage(1),
    } | tables
    oil = unit("oil", old_mw, variable_cost_per_mwh=100)
    return small_case([90], [oil], {"years": years, "discount_rate": 0.1}, **tables)


def energy(year, name="gas"):
    return year.parts["unit", name]["energy"].value


def at_most(max_mwh, name="gas"):
    """Return an `add_to` function that limits a candidate's energy in every year."""

    def add_to(model):
        for year in model.years:
            model.constrain(model.energy_mwh(year, name) <= max_mwh)

    return add_to


def test_an_energy_limit_is_satisfied_in_plan_compare_and_evaluate(with_policy):
    with_policy(at_most(300_000))
    ranking = gep.plan(gas_case())
    cost = 20 * 300_000 + 100 * (90 * HOURS - 300_000)
    assert builds(ranking.best) == [(1, "gas", 1)]
    assert ranking.best.cost.production == pytest.approx(cost)
    assert ranking.lower_bound == pytest.approx(ranking.best.cost.total, rel=1e-3)
    years = (ranking.best.years[0], gep.compare(gas_case()).best.years[0])
    for year in (*years, gep.evaluate(gas_case(), plan="p")):
        assert energy(year) == pytest.approx(300_000)


def test_an_energy_budget_for_the_whole_study_is_used_in_the_earliest_years(with_policy):
    with_policy(lambda m: m.constrain(sum(m.energy_mwh(y, "gas") for y in m.years) <= 1e6))
    best = gep.plan(gas_case(years=3), top=1).best
    # With discounting, the earliest savings are worth most.
    assert list(map(energy, best.years)) == pytest.approx([90 * HOURS, 1e6 - 90 * HOURS, 0], abs=1)


def test_a_minimum_energy_forces_an_expensive_unit_to_be_built_and_run(with_policy):
    with_policy(lambda model: model.constrain(model.energy_mwh(1, "biogas") >= 100_000))
    # One 10 MW unit can generate only 87,360 MWh a year.
    biogas = candidate("biogas", 10, 100, variable_cost_per_mwh=150, max_units=5)
    best = gep.plan(gas_case(candidates=[biogas], plans=[]), top=1).best
    assert builds(best) == [(1, "biogas", 2)]
    assert energy(best.years[0], "biogas") == pytest.approx(100_000)


def test_a_charge_on_energy_is_paid_and_changes_the_merit_order(with_policy):
    for price, gas_mwh in ((50, 90 * HOURS), (90, 0)):
        with_policy(lambda model, price=price: model.charge(1, price * model.energy_mwh(1, "gas")))
        plan = gep.compare(gas_case()).best
        assert energy(plan.years[0]) == pytest.approx(gas_mwh, abs=1e-3)
        assert plan.cost.production == pytest.approx(min(20 + price, 100) * 90 * HOURS)


@pytest.mark.parametrize(("penalty", "gas_mwh"), [(60e6, 300_000), (10e6, 90 * HOURS)])
def test_a_policys_own_binary_variable_is_chosen_with_the_dispatch(with_policy, penalty, gas_mwh):
    # Serving all the load from gas saves 80 × (786,240 - 300,000) = 38.9 million.
    def add_to(model):
        model.pyomo.is_over = is_over = pyo.Var(domain=pyo.Binary)
        model.constrain(model.energy_mwh(1, "gas") <= 300_000 + 1e7 * is_over)
        model.charge(1, penalty * is_over)

    with_policy(add_to)
    ranking = gep.plan(gas_case(), top=1)
    fuel_cost = 100 * 90 * HOURS - 80 * gas_mwh
    assert energy(ranking.best.years[0]) == pytest.approx(gas_mwh)
    assert ranking.best.cost.production == pytest.approx(fuel_cost + penalty * (gas_mwh > 300_000))
    assert ranking.lower_bound == pytest.approx(ranking.best.cost.total, rel=1e-3)


def test_a_plan_that_must_shed_load_to_satisfy_an_energy_limit_is_infeasible(with_policy):
    with_policy(at_most(300_000))
    case = gas_case(old_mw=10, limits=rows("metric limit", ("lole", 0)))
    assert gep.compare(case).best.violations == ("It violates the policy 'fuel'",)
    assert "The plan violates the policy 'fuel'." in gep.evaluate(case, plan="p").warnings
    with pytest.raises(gep.InfeasibleError, match="'fuel'"):
        gep.plan(case)


@pytest.mark.parametrize("has_storage", [False, True])
def test_the_search_builds_enough_other_units_to_satisfy_an_energy_limit(with_policy, has_storage):
    # Gas may give 34 MW on average and oil 10, so the other 46 MW need five diesel units.
    with_policy(at_most(300_000))
    case = gas_case(old_mw=10, damage=flat_damage(0.25), limits=rows("metric limit", ("lole", 0)))
    diesel = candidate("diesel", 10, 5000, variable_cost_per_mwh=200, max_units=9)
    case = case.with_tables(
        candidates=[*map(list_given_cells, case.candidates), diesel],
        units=[
            *map(list_given_cells, case.units),
            *[unit("store", 1, storage_mwh=1)] * has_storage,
        ],
    )
    assert builds(gep.plan(case, top=1).best) == [(1, "gas", 1), (1, "diesel", 5)]


@pytest.mark.parametrize("name", ["thermal 0", "dam 0", "battery"])
def test_with_an_energy_limit_and_an_emission_cap_the_cost_matches_the_lp(with_policy, name):
    case = random_system(1)
    unconstrained, system = gep.evaluate(case), SystemBuilder(case).system(1)
    cap_t, max_mwh = 0.97 * unconstrained["emissions"].value, 0.8 * energy(unconstrained, name)
    case = case.with_tables(
        units=[list_given_cells(u) for u in case.units if u.name != name],
        candidates=[
            list_given_cells(u) | {"investment_per_kw": 1, "life_years": 9}
            for u in case.units
            if u.name == name
        ],
        committed=[{"year": 1, "candidate": name}],
        limits=rows("metric limit", ("emissions", cap_t)),
    )
    with_policy(at_most(max_mwh, name))
    assessment = gep.evaluate(case)
    exact = solve_year(system, DAMAGE_PER_MWH, cap_t, {name: max_mwh}, WEEK_H)
    assert energy(assessment, name) <= max_mwh * (1 + 1e-7)
    assert assessment["emissions"].value <= cap_t
    assert assessment["production_cost"].value + assessment["lolc"].value == pytest.approx(
        exact.cost, rel=1e-3
    )


def test_an_energy_limit_on_storage_is_refused_without_economic_dispatch(with_policy):
    with_policy(at_most(1, "store"))
    case = gas_case(candidates=[candidate("store", 1, 1, storage_mwh=1)], plans=[])
    with pytest.raises(gep.PluginError, match="Set storage_dispatch to economic"):
        gep.plan(case.with_settings(storage_dispatch="reliability"))


def test_a_policy_may_reuse_the_name_of_a_model_component(with_policy):
    def add_to(model):
        assert model.pyomo.component("cumulative_builds") is not None
        model.pyomo.cumulative_builds = pyo.Constraint(expr=model.builds[1, "gas"] <= 0)
        model.pyomo.cuts = pyo.Constraint(expr=model.builds[2, "gas"] <= 0)

    with_policy(add_to)
    best = gep.plan(gas_case(years=3), top=1).best
    assert builds(best) == [(3, "gas", 1)]
    assert np.isclose(energy(best.years[2]), 90 * HOURS)
