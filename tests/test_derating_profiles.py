"""Thermal units with a profile, and wind above cheaper units, against enumeration and an LP."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from linear_programme import solve_year
from studies import HOURS, agrees, builds, candidate, flat_damage, rows, small_case, unit
from twins import cost_per_h, dispatch, single_units, usable_mw

import gep
from gep.dispatch.operation import solve_operation
from gep.plugin import Request, evaluate_production
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import ShadowPrices

pytestmark = pytest.mark.xdist_group("plant")
DAY = np.arange(48)  # The load and the profiles repeat every two days.
LOAD_MW = 150 - 50 * np.cos(2 * np.pi * DAY / 24) + DAY / 4
PROFILES = {
    "stepped": np.where(DAY % 24 > 11, 0.75, 1.0),
    "ambient": 0.92 + 0.07 * np.cos(2 * np.pi * DAY / 24) - DAY / 2000,
    "wind": np.random.default_rng(1).beta(1, 1.5, len(DAY)),
}


def build_case(units, **tables):
    return small_case(
        LOAD_MW,
        units,
        profiles={name: np.resize(shares, HOURS) for name, shares in PROFILES.items()},
        fuels=rows("name price_per_mmbtu", ("gas", 5)),
        heat_rates=rows("curve output_fraction btu_per_kwh", ("a", 0.4, 11e3), ("a", 1, 9e3)),
        damage=flat_damage(2),
        **tables,
    )


def list_derated_units(profile, count=7):
    costs = np.linspace(15, 160, count)
    return [
        unit(f"unit {i}", 260 / count + i, 0.07, variable_cost_per_mwh=cost, profile=profile)
        for i, cost in enumerate(costs)
    ]


def enumerate_production(system):
    """Return the expected cost and energy, from every outage state in every hour."""
    units, cost, energy_mwh = single_units(system), 0.0, 0.0
    states = [[(1 - g.unavailability, 1), (g.unavailability, 0)] for g in units]
    for state in product(*states):
        weight_h = np.prod([probability for probability, _ in state]) * HOURS / len(DAY)
        for hour in DAY if weight_h else ():
            mw = [up * usable_mw(g, hour) for g, (_, up) in zip(units, state, strict=True)]
            cost += weight_h * cost_per_h(units, mw, LOAD_MW[hour])
            energy_mwh += weight_h * sum(dispatch(units, mw, LOAD_MW[hour]))
    return cost, energy_mwh


@pytest.mark.parametrize(("profile", "tolerance"), [("stepped", 1e-6), ("ambient", 1e-3)])
def test_many_derated_units_keep_their_outages_in_the_expected_cost(profile, tolerance):
    case = build_case(list_derated_units(profile))
    system = SystemBuilder(case).system(1)
    cost, _ = enumerate_production(system)
    year = gep.evaluate(case, evaluator="analytic")
    assert year["production_cost"].value == pytest.approx(cost, rel=tolerance)
    assert not any("curtailed" in part for part in year.parts.values())
    request = Request(("production_cost",), samples=300, distributions=("production_cost",))
    assert agrees(evaluate_production(system, request).metrics["production_cost"], cost)


@pytest.mark.parametrize(("profile", "tolerance"), [("stepped", 1e-6), ("ambient", 3e-3)])
def test_a_derated_unit_may_have_a_heat_rate_curve(profile, tolerance):
    gas = unit("gas", 60, 0.05, count=2, fuel="gas", heat_rate_curve="a", profile=profile)
    case = build_case([unit("coal", 110, 0.05, variable_cost_per_mwh=20), gas])
    cost, _ = enumerate_production(SystemBuilder(case).system(1))
    assert gep.evaluate(case, evaluator="analytic")["production_cost"].value == pytest.approx(
        cost, rel=tolerance
    )
    with pytest.raises(gep.InputError, match="no technical minimum"):
        build_case([gas | {"profile": "wind"}])


def test_wind_above_a_subsidised_unit_gives_way_to_technical_minimums():
    units = [
        unit("biomass", 30, 0.08, variable_cost_per_mwh=-20),
        unit("wind", 170, profile="wind", variable_cost_per_mwh=1),
        unit("gas", 90, 0.05, count=2, fuel="gas", heat_rate_curve="a"),
    ]
    case = build_case(units)
    cost, energy_mwh = enumerate_production(SystemBuilder(case).system(1))
    year = gep.evaluate(case, evaluator="analytic")
    generated_mwh = sum(year.parts["unit", u["name"]]["energy"].value for u in units)
    assert generated_mwh == pytest.approx(energy_mwh, rel=1e-4)
    assert year["production_cost"].value == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("profile", ["stepped", "ambient"])
def test_storage_is_scheduled_against_derated_units_as_by_the_lp(profile):
    battery = unit("battery", 25, storage_mwh=100, round_trip_efficiency=0.85)
    system = SystemBuilder(build_case([*list_derated_units(profile, 4), battery])).system(1)
    # The LP enumerates the outages only of units that are not marked as hourly.
    enumerated = replace(system, units=tuple(replace(g, is_hourly=False) for g in system.units))
    optimum = solve_year(enumerated, 2000, hours=len(DAY)).cost
    schedule = solve_operation(system, ShadowPrices()).schedule
    net_case = build_case(list_derated_units(profile, 4))
    net_case = net_case.with_tables(load=schedule.net_load_mw[0, 0])
    year = gep.evaluate(net_case, evaluator="analytic")
    cost = year["production_cost"].value + 2000 * year["eens"].value
    assert cost == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("profile", ["stepped", "ambient"])
def test_the_bounds_of_a_plan_with_derated_units_are_valid(profile):
    candidates = [
        candidate("peaker", 25, 400, 0.05, variable_cost_per_mwh=140, profile=profile, max_units=4),
        candidate("base", 30, 2500, 0.05, variable_cost_per_mwh=25, max_units=4),
    ]
    case = build_case(list_derated_units(profile, 4), candidates=candidates)
    plans = [
        {"plan": str(fleet), "year": 1, "candidate": c["name"], "units": units}
        for fleet in product(range(5), repeat=2)
        for c, units in zip(candidates, fleet, strict=True)
    ]
    best = gep.compare(case.with_tables(plans=plans), evaluator="analytic").best
    for search in ("exact", "benders"):
        ranking = gep.plan(case, search=search, evaluator="analytic", top=1)
        assert builds(ranking.best) == builds(best)
        assert ranking.frame("convergence")["lower_bound"].max() <= best.cost.total * (1 + 1e-9)
