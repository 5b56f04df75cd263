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
from gep.power.system.system import SystemBuilder
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")


@pytest.fixture
def with_policy(monkeypatch):
    def install(function):
        policy = type("Test", (Policy,), {"name": "fuel", "add_to": staticmethod(function)})()
        for module in (evaluating, planning):
            monkeypatch.setattr(module, "load_policies", lambda case: [policy])

    return install


def gas_case(years=1, old_mw=100, **tables):
    """A flat 90 MW, from oil at 100 a MWh or from new gas at 20."""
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
    def add_to(model):
        for year in model.years:
            model.constrain(model.energy_mwh(year, name) <= max_mwh)

    return add_to


def test_a_limit_on_energy_holds_in_plan_compare_and_evaluate(with_policy):
    with_policy(at_most(300_000))
    ranking = gep.plan(gas_case())
    cost = 20 * 300_000 + 100 * (90 * HOURS - 300_000)
    assert builds(ranking.best) == [(1, "gas", 1)]
    assert ranking.best.cost.production == pytest.approx(cost)
    assert ranking.lower_bound == pytest.approx(ranking.best.cost.total, rel=1e-3)
    years = (ranking.best.years[0], gep.compare(gas_case()).best.years[0])
    for year in (*years, gep.evaluate(gas_case(), plan="p")):
        assert energy(year) == pytest.approx(300_000)


def test_a_limit_over_the_whole_study_is_used_where_it_is_worth_most(with_policy):
    with_policy(lambda m: m.constrain(sum(m.energy_mwh(y, "gas") for y in m.years) <= 1e6))
    best = gep.plan(gas_case(years=3), top=1).best
    assert list(map(energy, best.years)) == pytest.approx([90 * HOURS, 1e6 - 90 * HOURS, 0], abs=1)


def test_a_minimum_makes_an_expensive_unit_be_built_and_run(with_policy):
    with_policy(lambda model: model.constrain(model.energy_mwh(1, "biogas") >= 100_000))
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
    # Running gas flat out saves 80 × (786,240 - 300,000) = 38.9 M.
    def add_to(model):
        model.pyomo.is_over = is_over = pyo.Var(domain=pyo.Binary)
        model.constrain(model.energy_mwh(1, "gas") <= 300_000 + 1e7 * is_over)
        model.charge(1, penalty * is_over)

    with_policy(add_to)
    found = gep.plan(gas_case(), top=1)
    fuel = 100 * 90 * HOURS - 80 * gas_mwh
    assert energy(found.best.years[0]) == pytest.approx(gas_mwh)
    assert found.best.cost.production == pytest.approx(fuel + penalty * (gas_mwh > 300_000))
    assert found.lower_bound == pytest.approx(found.best.cost.total, rel=1e-3)


def test_a_plan_that_could_honour_it_only_by_shedding_load_is_infeasible(with_policy):
    with_policy(at_most(300_000))
    case = gas_case(old_mw=10, limits=rows("metric limit", ("lole", 0)))
    assert gep.compare(case).best.violations == ("It violates the policy 'fuel'",)
    assert "The plan violates the policy 'fuel'." in gep.evaluate(case, plan="p").warnings
    with pytest.raises(gep.InfeasibleError, match="'fuel'"):
        gep.plan(case)


@pytest.mark.parametrize("has_store", [False, True])
def test_the_search_builds_what_it_takes_to_honour_it(with_policy, has_store):
    # Gas may give 34 MW on average and oil 10, so the other 46 MW need five diesel units.
    with_policy(at_most(300_000))
    case = gas_case(old_mw=10, damage=flat_damage(0.25), limits=rows("metric limit", ("lole", 0)))
    diesel = candidate("diesel", 10, 5000, variable_cost_per_mwh=200, max_units=9)
    case = case.with_tables(
        candidates=[*map(list_given_cells, case.candidates), diesel],
        units=[*map(list_given_cells, case.units), *[unit("store", 1, storage_mwh=1)] * has_store],
    )
    assert builds(gep.plan(case, top=1).best) == [(1, "gas", 1), (1, "diesel", 5)]


@pytest.mark.parametrize("name", ["thermal 0", "dam 0", "battery"])
def test_with_a_cap_too_the_cost_is_the_linear_programmes(with_policy, name):
    case = random_system(1)
    free, system = gep.evaluate(case), SystemBuilder(case).system(1)
    cap_t, max_mwh = 0.97 * free["emissions"].value, 0.8 * energy(free, name)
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
    found, exact = (
        gep.evaluate(case),
        solve_year(system, DAMAGE_PER_MWH, cap_t, {name: max_mwh}, WEEK_H),
    )
    assert energy(found, name) <= max_mwh * (1 + 1e-7)
    assert found["emissions"].value <= cap_t
    assert found["production_cost"].value + found["lolc"].value == pytest.approx(
        exact.cost, rel=1e-3
    )


def test_a_store_that_is_not_dispatched_refuses_it(with_policy):
    with_policy(at_most(1, "store"))
    case = gas_case(candidates=[candidate("store", 1, 1, storage_mwh=1)], plans=[])
    with pytest.raises(gep.PluginError, match="Set storage_dispatch to economic"):
        gep.plan(case.with_settings(storage_dispatch="reliability"))


def test_a_policy_may_use_a_name_that_the_model_has(with_policy):
    def add_to(model):
        model.pyomo.cumulative_builds = pyo.Constraint(expr=model.builds[1, "gas"] <= 0)
        model.pyomo.cuts = pyo.Constraint(expr=model.builds[2, "gas"] <= 0)

    with_policy(add_to)
    best = gep.plan(gas_case(years=3), top=1).best
    assert builds(best) == [(3, "gas", 1)]
    assert np.isclose(energy(best.years[2]), 90 * HOURS)
