"""The hourly dispatch against a plain linear programme, and against days worked by hand."""

import numpy as np
import pytest
from linear_programme import solve_year
from studies import HOURS, agrees, candidate, flat_damage, rows, slow, small_case, unit

import gep
from gep.dispatch.scheduling import CLOSE, ROUGH, solve
from gep.dispatch.valuation import value_fleet
from gep.dispatch.year import build_problem, solve_operation
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import SystemBuilder
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")
WEEK_H, DAMAGE_PER_MWH = 168, 3000


def random_system(seed, period_h=WEEK_H, outage_rate=0.0):
    """Thermal units, wind, a profile with a cost, two reservoirs and two stores."""
    random, hour = np.random.default_rng(seed), np.arange(period_h)

    def running(cost, emission_t=0.0):
        return {"variable_cost_per_mwh": cost, "emission_t_per_mwh": emission_t}

    def storage_unit(name):
        power_mw, efficiency = random.uniform(5, 30), random.uniform(0.65, 1)
        size = {
            "storage_mwh": power_mw * random.uniform(1, 12),
            "round_trip_efficiency": efficiency,
        }
        return unit(name, power_mw, **size, **running(random.uniform(0, 2)))

    thermal = zip((15, 40, 70, 150), (1.0, 0.8, 0.4, 0.6), strict=True)
    units = [
        unit(f"thermal {i}", random.uniform(25, 45), outage_rate)
        | running(cost * random.uniform(0.8, 1.2), rate)
        for i, (cost, rate) in enumerate(thermal)
    ]
    units += [
        unit("wind", random.uniform(20, 120), profile="wind"),
        unit("bagasse", 20, profile="harvest", **running(random.uniform(30, 90), 0.1)),
        *(unit(f"dam {i}", 20, energy_limit=f"dam {i}", **running(i)) for i in range(2)),
        *map(storage_unit, ("battery", "pumps")),
    ]
    days = [(1, 364)] if period_h < HOURS else [(1, 100), (101, 130), (131, 364)]
    limits = [
        (f"dam {i}", a, b, 20 * 24 * (b - a + 1) * random.uniform(0.1, 0.8), "peak-shaving")
        for i in range(2)
        for a, b in days
    ]
    profiles = {
        "wind": np.repeat(random.beta(1, 2, period_h // 6), 6),
        "harvest": random.uniform(0, 1, period_h),
    }
    return small_case(
        130 - 45 * np.cos(2 * np.pi * hour / 24) + random.normal(0, 8, period_h),
        units,
        profiles={name: np.resize(shares, HOURS) for name, shares in profiles.items()},
        energy_limits=rows("name first_day last_day energy_mwh dispatch", *limits),
        damage=flat_damage(DAMAGE_PER_MWH / 1000),
    )


def operating_cost(found):
    return found["production_cost"].value + found["lolc"].value


@pytest.mark.parametrize(
    ("seed", "period_h"), [*((seed, WEEK_H) for seed in range(8)), slow(8, HOURS), slow(9, HOURS)]
)
def test_without_outages_the_cost_is_the_linear_programmes(seed, period_h):
    case = random_system(seed, period_h)
    exact = solve_year(SystemBuilder(case).system(1), DAMAGE_PER_MWH, hours=period_h)
    assert operating_cost(gep.evaluate(case)) == pytest.approx(exact.cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_with_outages_the_cost_is_that_of_a_programme_over_every_state(seed):
    case = random_system(seed, 24, outage_rate=0.08)
    without = case.with_tables(
        units=[list_given_cells(u) for u in case.units if u.name != "bagasse"]
    )
    # Scheduling only approximates a profile unit in mid-merit order, when outages are this severe.
    for each, tolerance in ((without, 1e-3), (case, 1e-2)):
        system = SystemBuilder(each).system(1)
        exact = solve_year(system, DAMAGE_PER_MWH, hours=24).cost
        assert -1e-5 <= solve_operation(system, ShadowPrices()).cost / exact - 1 <= tolerance


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_bound_is_never_above_the_optimum_and_is_close_to_it(seed):
    system = SystemBuilder(random_system(seed, 24, outage_rate=0.08 * (seed % 2))).system(1)
    exact, problem = (
        solve_year(system, DAMAGE_PER_MWH, hours=24).cost,
        build_problem(system, ShadowPrices()),
    )
    rough, close = (
        value_fleet(problem, solve(problem, each, True)).min_cost for each in (ROUGH, CLOSE)
    )
    assert max(rough, close) <= exact * (1 + 1e-9)
    assert close == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_emission_cap_is_met_exactly_at_the_linear_programmes_cost(seed):
    case = random_system(seed)
    cap_t = 0.93 * gep.evaluate(case)["emissions"].value
    found = gep.evaluate(case.with_tables(limits=rows("metric limit", ("emissions", cap_t))))
    exact = solve_year(SystemBuilder(case).system(1), DAMAGE_PER_MWH, cap_t, hours=WEEK_H)
    assert cap_t * (1 - 1e-4) <= found["emissions"].value <= cap_t
    assert operating_cost(found) == pytest.approx(exact.cost, rel=1e-3)
    assert found.emission_cap_price == pytest.approx(exact.cap_price, rel=0.05)


def test_load_is_never_shed_to_meet_a_cap():
    coal = unit("coal", 100, variable_cost_per_mwh=10, emission_t_per_mwh=1)
    case = small_case(
        [50], [coal], damage=flat_damage(0.02), limits=rows("metric limit", ("emissions", 1))
    )
    found = gep.evaluate(case)
    assert (found["eens"].value, found["emissions"].value) == pytest.approx((0, 50 * HOURS))
    assert found.frame("limits")["verdict"].tolist() == ["BROKEN"]


def test_a_cap_with_a_risk_says_that_it_does_not_change_the_dispatch():
    coal = unit("coal", 100, variable_cost_per_mwh=10, emission_t_per_mwh=1)
    limits = rows("metric limit risk", ("emissions", 1, 0.1))
    with pytest.raises(gep.InfeasibleError, match="add a slightly lower limit with no risk"):
        gep.plan(small_case([50], [coal], damage=flat_damage(1), limits=limits))


def test_a_battery_day_by_hand():
    # Each night it draws 50 MWh at 10, and each day its 40 MWh replace gas at 100.
    units = [
        unit("coal", 100, variable_cost_per_mwh=10),
        unit("gas", 100, variable_cost_per_mwh=100),
        unit("battery", 20, storage_mwh=40, round_trip_efficiency=0.8),
    ]
    case, plain = small_case([60] * 12 + [130] * 12, units), 12 * (600 + 1000 + 3000)
    found = gep.evaluate(case)
    assert found["production_cost"].value == pytest.approx(364 * (plain + 500 - 4000))
    battery = found.parts["unit", "battery"]
    assert (battery["energy"].value, battery["charged"].value) == pytest.approx(
        (364 * 40, 364 * 50)
    )
    assert found.hourly_prices[:24] == pytest.approx([10] * 12 + [100] * 12, abs=0.01)
    idle = gep.evaluate(case.with_settings(storage_dispatch="reliability"))
    assert idle["production_cost"].value == pytest.approx(364 * plain)


def test_a_unit_with_a_profile_takes_its_place_in_the_merit_order():
    units = [
        unit("wind", 100, profile="wind"),
        unit("coal", 40, variable_cost_per_mwh=10),
        unit("bagasse", 100, profile="harvest", variable_cost_per_mwh=50),
        unit("oil", 100, variable_cost_per_mwh=200),
    ]
    profiles = {"wind": np.resize([1.0, 0.0], HOURS), "harvest": np.full(HOURS, 0.3)}
    found = gep.evaluate(small_case([80], units, profiles=profiles))
    energy = {
        name: found.parts["unit", name]["energy"].value / (HOURS / 2)
        for name in ("wind", "coal", "bagasse", "oil")
    }
    assert energy == pytest.approx({"wind": 80, "coal": 40, "bagasse": 30, "oil": 10})
    assert found.parts["unit", "wind"]["curtailed"].value == pytest.approx(20 * HOURS / 2)


def test_a_built_unit_behaves_exactly_like_an_existing_one():
    case, moved = random_system(0, outage_rate=0.08), ("thermal 1", "wind", "dam 0", "battery")
    economics = {"investment_per_kw": 1, "life_years": 10}
    other = case.with_tables(
        units=[list_given_cells(u) for u in case.units if u.name not in moved],
        candidates=[list_given_cells(u) | economics for u in case.units if u.name in moved],
        committed=[{"year": 1, "candidate": name} for name in moved],
    )
    existing, built = (gep.evaluate(each, samples=100) for each in (case, other))
    assert existing["eens"].value > 0
    for metric in ("production_cost", "emissions", "lole", "eens"):
        assert built[metric].value == pytest.approx(existing[metric].value, rel=1e-9)


def dam_case(energy_mwh, mttr_h):
    limit = ("dam", 1, 364, energy_mwh, "peak-shaving")
    return small_case(
        [100],
        [
            unit("coal", 100, 0.1, mttr_h, variable_cost_per_mwh=10),
            unit("dam", 100, energy_limit="dam"),
        ],
        energy_limits=rows("name first_day last_day energy_mwh dispatch", limit),
        damage=flat_damage(5),
    )


def test_a_reservoir_covers_outages_in_the_simulation_but_not_with_a_fixed_schedule():
    # Its schedule is a flat 50 MW, and it has five times the water that the outages need.
    case = dam_case(50 * HOURS, mttr_h=10)
    fixed, reacting = gep.evaluate(case, evaluator="analytic"), gep.evaluate(case, samples=200)
    assert fixed["eens"].value == pytest.approx(0.1 * 50 * HOURS, rel=1e-3)
    assert any("schedule" in note for note in fixed.notes)
    assert reacting["eens"].value < 0.02 * fixed["eens"].value
    # Coal makes up for the water that was used, so the energy still adds up to the load.
    assert agrees(reacting["production_cost"], 10 * (50 * HOURS - reacting["eens"].value))


def test_a_reservoir_gives_no_more_than_its_water():
    # Outages last for years, so in one year out of ten the dam alone serves the load.
    found = gep.evaluate(dam_case(30 * HOURS, mttr_h=1e8), samples=400)
    assert agrees(found["eens"], 0.1 * 70 * HOURS)
    assert found.annual["eens"].max() == pytest.approx(70 * HOURS, rel=1e-5)


def test_a_candidate_store_is_worth_its_arbitrage():
    units = [
        unit("coal", 100, variable_cost_per_mwh=10),
        unit("gas", 100, variable_cost_per_mwh=100),
    ]
    battery = candidate("battery", 10, 100, storage_mwh=120, max_units=9)
    case = small_case([60] * 12 + [130] * 12, units, candidates=[battery], damage=flat_damage(5))
    assert gep.plan(case, top=1).best.builds == ((1, "battery", 3),)
