"""Negative costs and emissions, against a linear programme (LP), enumeration and hand calculations."""

from itertools import product

import numpy as np
import pytest
from linear_programme import solve_year
from studies import HOURS, SEARCHES, builds, candidate, flat_damage, rows, slow, small_case, unit

import gep
from gep.dispatch.hourly.scheduling import CLOSE, solve
from gep.dispatch.operation import build_problem, solve_operation
from gep.dispatch.valuation import value_fleet
from gep.plugin import Policy
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import ShadowPrices

pytestmark = pytest.mark.xdist_group("plant")
PERIOD_H, DAMAGE_PER_MWH = 168, 2000


def priced(name, capacity_mw, cost, emission_t=0.0, outage_rate=0.0, **cells):
    rates = {"variable_cost_per_mwh": cost, "emission_t_per_mwh": emission_t}
    return unit(name, capacity_mw, outage_rate, **rates, **cells)


def subsidised_system(seed, outage_rate=0.0, period_h=PERIOD_H):
    """Return a case with negative prices in many hours, a reservoir and two storage units."""
    random, hour = np.random.default_rng(seed), np.arange(period_h)
    units = [
        priced("waste", random.uniform(20, 50), -random.uniform(30, 60), 0.3, outage_rate),
        priced("wind", random.uniform(80, 160), -random.uniform(5, 25), profile="wind"),
        priced("capture", 60, random.uniform(70, 110), -1.0, outage_rate),
        priced("gas", 90, random.uniform(40, 60), 0.45, outage_rate),
        priced("dam", 25, random.uniform(-30, 5), energy_limit="dam"),
        priced("battery", 20, random.uniform(-3, 2), storage_mwh=60, round_trip_efficiency=0.85),
        priced("pumps", 15, 0, storage_mwh=150, round_trip_efficiency=random.uniform(0.6, 1)),
    ]
    return small_case(
        110 - 35 * np.cos(2 * np.pi * hour / 24) + random.normal(0, 6, period_h),
        units,
        profiles={"wind": np.resize(np.repeat(random.beta(1.2, 1.5, period_h // 6), 6), HOURS)},
        energy_limits=rows(
            "name first_day last_day energy_mwh dispatch", ("dam", 1, 364, 9e4, "peak-shaving")
        ),
        damage=flat_damage(DAMAGE_PER_MWH / 1000),
    )


def find_turnover(system, optimum):
    """Return the LP's costs and incomes added without their signs, since the net may be near 0."""
    return sum(abs(g.full_load_cost_per_mwh) * optimum.energy_mwh[g.name] for g in system.plant)


@pytest.mark.parametrize("seed", range(8))
def test_the_dispatch_and_its_dual_bound_match_the_lp(seed):
    period_h = 24 if seed % 2 else PERIOD_H
    system = SystemBuilder(subsidised_system(seed, 0.03 * (seed % 2), period_h)).system(1)
    optimum = solve_year(system, DAMAGE_PER_MWH, hours=period_h)
    operation, turnover = solve_operation(system, ShadowPrices()), find_turnover(system, optimum)
    assert -1e-5 <= (operation.cost - optimum.cost) / turnover <= 1e-3
    problem = build_problem(system, ShadowPrices())
    bound = value_fleet(problem, solve(problem, CLOSE, True)).min_cost
    assert -1e-9 <= (optimum.cost - bound) / turnover <= 5e-3
    production = operation.production
    served_mwh = sum(production.energy_mwh.values()) - sum(production.charged_mwh.values())
    assert served_mwh + production.unserved_mwh == pytest.approx(system.load.energy_mwh)
    assert production.energy_mwh["battery"] == pytest.approx(
        0.85 * production.charged_mwh["battery"]
    )


@pytest.mark.parametrize(("seed", "cap_t"), [(0, 0), (2, -40_000), (4, 0)])
def test_a_net_zero_or_negative_cap_is_met_at_the_cost_of_the_lp(seed, cap_t):
    case = subsidised_system(seed)
    assert gep.evaluate(case, samples=100)["emissions"].value > 10_000
    capped = case.with_tables(limits=rows("metric limit", ("emissions", cap_t)))
    year, system = gep.evaluate(capped, samples=100), SystemBuilder(case).system(1)
    optimum = solve_year(system, DAMAGE_PER_MWH, cap_t, hours=PERIOD_H)
    assert cap_t - 1 <= year["emissions"].value <= cap_t
    assert year.frame("limits")["verdict"].tolist() == ["holds"]
    error = year["production_cost"].value - optimum.cost
    assert abs(error) <= 1e-3 * find_turnover(system, optimum)
    assert year.emission_cap_price == pytest.approx(optimum.cap_price, rel=0.05)


def test_the_merit_order_prices_and_tariff_match_a_hand_calculation():
    # Waste costs -2 × 15 + 4 = -26 per MWh, and serves the night's load alone.
    waste = priced("waste", 50, 4, fuel="refuse", heat_rate_btu_per_kwh=15_000)
    case = small_case(
        [40] * 12 + [90] * 12,
        [priced("free", 20, 0), priced("gas", 100, 30, 0.5), waste],
        fuels=rows("name price_per_mmbtu emission_t_per_mmbtu", ("refuse", -2, -0.02)),
        plans=[{"plan": "as it is"}],
    )
    assert [w.split(": ")[0] for w in case.warnings] == [
        "fuels, row 1, price_per_mmbtu",
        "fuels, row 1, emission_t_per_mmbtu",
    ]
    year, waste_mwh, gas_mwh = gep.evaluate(case), 45 * HOURS, 10 * HOURS
    assert year["production_cost"].value == pytest.approx(-26 * waste_mwh + 30 * gas_mwh)
    assert year["emissions"].value == pytest.approx(-0.3 * waste_mwh + 0.5 * gas_mwh)
    assert year.hourly_prices[:24] == pytest.approx([-26] * 12 + [30] * 12, abs=0.01)
    revenue = gep.compare(case).best.years[0].revenue_requirement
    assert revenue.fuel == pytest.approx(-30 * waste_mwh)
    assert revenue.variable_om == pytest.approx(4 * waste_mwh + 30 * gas_mwh)


def test_storage_is_paid_for_its_losses_at_a_negative_price_but_not_for_a_target():
    battery = unit("battery", 10, storage_mwh=20, round_trip_efficiency=0.8)
    paid = small_case([50], [priced("waste", 100, -10), battery])
    cost = gep.evaluate(paid, samples=100)["production_cost"].value
    assert cost == pytest.approx(-10 * (50 + 10 * 0.2) * HOURS, rel=1e-4)
    target = rows("group quantity minimum", ("waste", "energy_gwh", 51 * HOURS / 1000))
    forced = small_case([50], [priced("waste", 100, 10), battery], targets=target)
    energy = gep.evaluate(forced, samples=100).parts["unit", "waste"]["energy"]
    assert energy.value == pytest.approx(50 * HOURS, rel=1e-4)


def subsidised_study(seed):
    """Return a three-year study whose production cost is negative. An odd seed adds a cap."""
    random = np.random.default_rng(seed)
    rates = {"variable_cost_per_mwh": -random.uniform(20, 60), "emission_t_per_mwh": -0.8}
    subsidy = {"table": "units", "name": "waste", "column": "variable_cost_per_mwh", 1: -80, 3: 10}
    return small_case(
        100 - 25 * np.cos(2 * np.pi * np.arange(24) / 24),
        [priced("waste", 25, 5, 0.2, 0.04, count=2), priced("coal", 30, 25, 1, 0.06, count=3)],
        {"years": 3, "load_growth": 0.08, "discount_rate": 0.08},
        candidates=[
            candidate("capture", 25, random.uniform(4000, 8000), 0.05, max_units=3, **rates),
            candidate("turbine", 20, 500, 0.03, max_units=3, variable_cost_per_mwh=70),
        ],
        by_year=[subsidy],
        limits=rows("metric limit", ("lole", 60), *[("emissions", -1000)] * (seed % 2)),
        damage=flat_damage(1),
    )


@pytest.mark.parametrize("seed", [0, *(slow(seed) for seed in range(1, 6))])
def test_the_searches_find_the_best_of_all_plans(seed, monkeypatch):
    case = subsidised_study(seed)
    entries = list(product((1, 2, 3), ("capture", "turbine")))
    one_candidate = [counts for counts in product(range(4), repeat=3) if sum(counts) <= 3]
    plans = [
        {"plan": str(pair), "year": year, "candidate": name, "units": int(units)}
        for pair in product(one_candidate, repeat=2)
        for (year, name), units in zip(entries, np.transpose(pair).ravel(), strict=True)
    ]
    everything = gep.compare(case.with_tables(plans=plans), evaluator="analytic").plans
    best = [plan for plan in everything if plan.feasible][:3]
    optimum = best[0].cost.total
    assert best[0].cost.production < 0
    for search in SEARCHES:
        ranking = gep.plan(case, search=search, evaluator="analytic", top=3)
        if search in ("exact", "benders"):
            assert list(map(builds, ranking.plans)) == list(map(builds, best))
            assert ranking.lower_bound == pytest.approx(
                optimum, abs=-1e-3 * best[0].cost.production
            )
            assert ranking.frame("convergence")["lower_bound"].max() <= optimum + 1e-9 * abs(
                optimum
            )
        assert ranking.best.feasible
    for name in ("FLEETS_TO_RANK", "FLEETS_TO_PROVE"):  # The cuts alone must then find the plan.
        monkeypatch.setattr(f"gep.search.benders.iteration.{name}", 0)
    ranking = gep.plan(case, evaluator="analytic", top=1)
    assert builds(ranking.best) == builds(best[0])
    assert ranking.frame("convergence")["lower_bound"].max() <= optimum + 1e-9 * abs(optimum)


def test_a_policy_on_the_energy_of_a_subsidised_candidate(monkeypatch):
    class Quota(Policy):
        name = "quota"

        def add_to(self, model):
            model.constrain(model.energy_mwh(1, "waste") <= 30 * HOURS)

    monkeypatch.setattr("gep.api.planning.load_policies", lambda case: [Quota()])
    waste = candidate("waste", 20, 300, max_units=4, variable_cost_per_mwh=-50)
    case = small_case([60], [priced("coal", 100, 10)], candidates=[waste], damage=flat_damage(1))
    best = gep.plan(case, evaluator="analytic", top=1).best
    assert builds(best) == [(1, "waste", 2)]
    assert best.cost.production == pytest.approx((-50 * 30 + 10 * 30) * HOURS, rel=1e-5)
