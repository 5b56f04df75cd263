"""The hourly dispatch, checked against a linear programme (LP) and against hand calculations."""

import numpy as np
import pytest
from linear_programme import solve_year
from studies import HOURS, agrees, candidate, flat_damage, rows, slow, small_case, unit

import gep
from gep.dispatch.hourly.scheduling import CLOSE, ROUGH, solve
from gep.dispatch.operation import build_problem, solve_operation
from gep.dispatch.valuation import value_fleet
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import ShadowPrices
from gep.schema.columns import list_given_cells

pytestmark = pytest.mark.xdist_group("plant")
WEEK_H, DAMAGE_PER_MWH = 168, 3000


def random_system(seed, period_h=WEEK_H, outage_rate=0.0):
    """Return a case whose load and profiles repeat every `period_h` hours.

    It has thermal units, wind, bagasse (a profile with a running cost), two reservoirs and two
    storage units.
    """
    random, hour = np.random.default_rng(seed), np.arange(period_h)

    def running_costs(cost, emission_t=0.0):
        return {"variable_cost_per_mwh": cost, "emission_t_per_mwh": emission_t}

    def storage_unit(name):
        power_mw, efficiency = random.uniform(5, 30), random.uniform(0.65, 1)
        size = {
            "storage_mwh": power_mw * random.uniform(1, 12),
            "round_trip_efficiency": efficiency,
        }
        return unit(name, power_mw, **size, **running_costs(random.uniform(0, 2)))

    thermal = zip((15, 40, 70, 150), (1.0, 0.8, 0.4, 0.6), strict=True)
    units = [
        unit(f"thermal {i}", random.uniform(25, 45), outage_rate)
        | running_costs(cost * random.uniform(0.8, 1.2), rate)
        for i, (cost, rate) in enumerate(thermal)
    ]
    units += [
        unit("wind", random.uniform(20, 120), profile="wind"),
        unit("bagasse", 20, profile="harvest", **running_costs(random.uniform(30, 90), 0.1)),
        *(unit(f"dam {i}", 20, energy_limit=f"dam {i}", **running_costs(i)) for i in range(2)),
        *map(storage_unit, ("battery", "pumps")),
    ]
    days = [(1, 364)] if period_h < HOURS else [(1, 100), (101, 130), (131, 364)]
    limits = [
        (
            f"dam {i}",
            first_day,
            last_day,
            20 * 24 * (last_day - first_day + 1) * random.uniform(0.1, 0.8),
            "peak-shaving",
        )
        for i in range(2)
        for first_day, last_day in days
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


def operating_cost(assessment):
    return assessment["production_cost"].value + assessment["lolc"].value


@pytest.mark.parametrize(
    ("seed", "period_h"), [*((seed, WEEK_H) for seed in range(8)), slow(8, HOURS), slow(9, HOURS)]
)
def test_without_outages_the_cost_matches_the_lp(seed, period_h):
    case = random_system(seed, period_h)
    exact = solve_year(SystemBuilder(case).system(1), DAMAGE_PER_MWH, hours=period_h)
    assert operating_cost(gep.evaluate(case)) == pytest.approx(exact.cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_with_outages_the_cost_matches_an_lp_over_every_outage_state(seed):
    case = random_system(seed, 24, outage_rate=0.08)
    without_bagasse = case.with_tables(
        units=[list_given_cells(u) for u in case.units if u.name != "bagasse"]
    )
    # With outages this severe, the schedule is only approximate if a mid-merit unit has a profile.
    for variant, tolerance in ((without_bagasse, 1e-3), (case, 1e-2)):
        system = SystemBuilder(variant).system(1)
        exact = solve_year(system, DAMAGE_PER_MWH, hours=24).cost
        assert -1e-5 <= solve_operation(system, ShadowPrices()).cost / exact - 1 <= tolerance


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_bound_is_never_above_the_optimum_and_is_close_to_it(seed):
    system = SystemBuilder(random_system(seed, 24, outage_rate=0.08 * (seed % 2))).system(1)
    exact = solve_year(system, DAMAGE_PER_MWH, hours=24).cost
    problem = build_problem(system, ShadowPrices())
    rough, close = (
        value_fleet(problem, solve(problem, accuracy, True)).min_cost for accuracy in (ROUGH, CLOSE)
    )
    assert max(rough, close) <= exact * (1 + 1e-9)
    assert close == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_an_emission_cap_is_met_at_the_cost_and_shadow_price_of_the_lp(seed):
    case = random_system(seed)
    cap_t = 0.93 * gep.evaluate(case)["emissions"].value
    assessment = gep.evaluate(case.with_tables(limits=rows("metric limit", ("emissions", cap_t))))
    exact = solve_year(SystemBuilder(case).system(1), DAMAGE_PER_MWH, cap_t, hours=WEEK_H)
    assert cap_t * (1 - 1e-4) <= assessment["emissions"].value <= cap_t
    assert operating_cost(assessment) == pytest.approx(exact.cost, rel=1e-3)
    assert assessment.emission_cap_price == pytest.approx(exact.cap_price, rel=0.05)


def test_load_is_never_shed_to_meet_a_cap():
    coal = unit("coal", 100, variable_cost_per_mwh=10, emission_t_per_mwh=1)
    case = small_case(
        [50], [coal], damage=flat_damage(0.02), limits=rows("metric limit", ("emissions", 1))
    )
    assessment = gep.evaluate(case)
    assert (assessment["eens"].value, assessment["emissions"].value) == pytest.approx(
        (0, 50 * HOURS)
    )
    assert assessment.frame("limits")["verdict"].tolist() == ["BROKEN"]


def test_an_infeasible_cap_with_a_risk_suggests_adding_a_cap_on_the_mean():
    coal = unit("coal", 100, variable_cost_per_mwh=10, emission_t_per_mwh=1)
    limits = rows("metric limit risk", ("emissions", 1, 0.1))
    with pytest.raises(gep.InfeasibleError, match="add a slightly lower limit with no risk"):
        gep.plan(small_case([50], [coal], damage=flat_damage(1), limits=limits))


def test_daily_battery_arbitrage_matches_a_hand_calculation():
    # Each night the battery charges 50 MWh at 10 per MWh. Each day its 40 MWh replace gas at 100.
    units = [
        unit("coal", 100, variable_cost_per_mwh=10),
        unit("gas", 100, variable_cost_per_mwh=100),
        unit("battery", 20, storage_mwh=40, round_trip_efficiency=0.8),
    ]
    case = small_case([60] * 12 + [130] * 12, units)
    daily_cost_without_battery = 12 * (
        600 + 1000 + 3000
    )  # Coal at night, then coal and gas by day.
    assessment = gep.evaluate(case)
    assert assessment["production_cost"].value == pytest.approx(
        364 * (daily_cost_without_battery + 500 - 4000)
    )
    battery = assessment.parts["unit", "battery"]
    assert (battery["energy"].value, battery["charged"].value) == pytest.approx(
        (364 * 40, 364 * 50)
    )
    assert assessment.hourly_prices[:24] == pytest.approx([10] * 12 + [100] * 12, abs=0.01)
    idle = gep.evaluate(case.with_settings(storage_dispatch="reliability"))
    assert idle["production_cost"].value == pytest.approx(364 * daily_cost_without_battery)


def test_a_unit_with_a_profile_takes_its_place_in_the_merit_order():
    units = [
        unit("wind", 100, profile="wind"),
        unit("coal", 40, variable_cost_per_mwh=10),
        unit("bagasse", 100, profile="harvest", variable_cost_per_mwh=50),
        unit("oil", 100, variable_cost_per_mwh=200),
    ]
    profiles = {"wind": np.resize([1.0, 0.0], HOURS), "harvest": np.full(HOURS, 0.3)}
    assessment = gep.evaluate(small_case([80], units, profiles=profiles))
    energy = {
        name: assessment.parts["unit", name]["energy"].value / (HOURS / 2)
        for name in ("wind", "coal", "bagasse", "oil")
    }
    assert energy == pytest.approx({"wind": 80, "coal": 40, "bagasse": 30, "oil": 10})
    assert assessment.parts["unit", "wind"]["curtailed"].value == pytest.approx(20 * HOURS / 2)


def test_a_built_unit_behaves_exactly_like_an_existing_one():
    case = random_system(0, outage_rate=0.08)
    moved = ("thermal 1", "wind", "dam 0", "battery")
    economics = {"investment_per_kw": 1, "life_years": 10}
    with_candidates = case.with_tables(
        units=[list_given_cells(u) for u in case.units if u.name not in moved],
        candidates=[list_given_cells(u) | economics for u in case.units if u.name in moved],
        committed=[{"year": 1, "candidate": name} for name in moved],
    )
    existing, built = (gep.evaluate(variant, samples=100) for variant in (case, with_candidates))
    assert existing["eens"].value > 0
    for metric in ("production_cost", "emissions", "lole", "eens"):
        assert built[metric].value == pytest.approx(existing[metric].value, rel=1e-9)


def dam_case(energy_mwh, mttr_h):
    """Return a case with a flat 100 MW load, an unreliable coal unit and a reliable reservoir."""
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
    # The reservoir's schedule is a flat 50 MW, and it has five times the water that the outages need.
    case = dam_case(50 * HOURS, mttr_h=10)
    fixed, reacting = gep.evaluate(case, evaluator="analytic"), gep.evaluate(case, samples=200)
    assert fixed["eens"].value == pytest.approx(0.1 * 50 * HOURS, rel=1e-3)
    assert any("schedule" in note for note in fixed.notes)
    assert reacting["eens"].value < 0.02 * fixed["eens"].value
    # Coal makes up for the water that was used, so the energy still adds up to the load.
    assert agrees(reacting["production_cost"], 10 * (50 * HOURS - reacting["eens"].value))


def test_a_reservoir_generates_no_more_than_its_energy_limit():
    # Outages last for years, so in one year out of ten the dam alone serves the load.
    assessment = gep.evaluate(dam_case(30 * HOURS, mttr_h=1e8), samples=400)
    assert agrees(assessment["eens"], 0.1 * 70 * HOURS)
    assert assessment.annual["eens"].max() == pytest.approx(70 * HOURS, rel=1e-5)


def test_storage_is_built_while_its_arbitrage_pays_for_it():
    # Three 10 MW batteries displace all 30 MW of gas by day, so a fourth would save nothing.
    units = [
        unit("coal", 100, variable_cost_per_mwh=10),
        unit("gas", 100, variable_cost_per_mwh=100),
    ]
    battery = candidate("battery", 10, 100, storage_mwh=120, max_units=9)
    case = small_case([60] * 12 + [130] * 12, units, candidates=[battery], damage=flat_damage(5))
    assert gep.plan(case, top=1).best.builds == ((1, "battery", 3),)
