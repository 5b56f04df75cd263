"""Planning with zones: lines as candidates, valid bounds, and limits on one zone."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from studies import HOURS, build_expansion_problem, candidate, rows, slow
from test_cuts import assert_no_cut_is_above_an_evaluated_fleet
from test_zonal_dispatch import line, plant, random_zones, zonal_case

import gep

pytestmark = pytest.mark.xdist_group("zonal planning")


def new_line(first, second, capacity_mw, investment_per_kw, **cells):
    economics = {"investment_per_kw": investment_per_kw, "life_years": 20, "interest_rate": 0}
    return line(
        first, second, capacity_mw, **economics | {"name": "new line", "max_units": 3} | cells
    )


@pytest.mark.parametrize("search", ["benders", "exact"])
@pytest.mark.parametrize(("investment_per_kw", "lines"), [(500, 3), (5_000, 2), (13_000, 0)])
def test_each_line_is_built_if_the_fuel_that_it_saves_pays_for_it(search, investment_per_kw, lines):
    units = [plant("coal", "West", 500, 20), plant("oil", "East", 100, 100)]
    lines_table = [new_line("West", "East", 50, investment_per_kw, loss=0.1)]
    case = zonal_case(
        {"West": [60], "East": [99]}, units, None, interconnector_candidates=lines_table
    )
    # Two lines each deliver 45 MW, and a third the last 9 MW. A MWh sent saves 90 - 20.
    savings = np.array([0, 50, 100, 110]) * 70 * HOURS
    costs = np.arange(4) * 50e3 * investment_per_kw / 20 + (60 * 20 + 99 * 100) * HOURS - savings
    assert costs.argmin() == lines
    best = gep.plan(case, search=search).best
    assert sum(build.units for build in best.builds) == lines
    assert best.cost.total == pytest.approx(costs[lines], rel=1e-6)


def test_a_line_that_saves_no_fuel_is_built_for_the_risk_of_one_zone():
    units = [plant("west", "West", 300, 50), plant("east", "East", 100, 50, 0.05)]
    case = zonal_case(
        {"West": [100], "East": [80]},
        units,
        None,
        damage=None,
        candidates=[
            candidate("turbine", 100, 600, bus="East", interest_rate=0, max_units=2)
            | {"variable_cost_per_mwh": 60}
        ],
        interconnector_candidates=[
            new_line("West", "East", 100, 100, loss=0.01, forced_outage_rate=0.02, mttr_h=10)
        ],
        limits=rows("metric limit bus", ("lole", 24, "East")),
    )
    best = gep.plan(case).best
    assert [(build.candidate, build.units) for build in best.builds] == [("new line", 1)]
    lole = best.years[0].metrics["lole at East"]
    assert abs(lole.value - 0.05 * 0.02 * HOURS) < 4 * lole.std_error


@pytest.mark.parametrize("margin", ["reserve_margin", "firm_reserve_margin"])
def test_a_zones_reserve_margin_counts_only_its_own_plant(margin):
    units = [plant("west", "West", 500, 50), plant("east", "East", 50, 50)]
    sites = [
        candidate(zone, 20, cost, bus=zone, interest_rate=0)
        for zone, cost in (("West", 300), ("East", 600))
    ]
    case = zonal_case(
        {"West": [100], "East": [60, 80]},
        units,
        [line("West", "East", 100)],
        candidates=[site | {"variable_cost_per_mwh": 60} for site in sites],
        limits=rows("metric limit bus", (margin, 0.2, "East")),
    )
    best = gep.plan(case).best
    assert [(build.candidate, build.units) for build in best.builds] == [("East", 3)]
    assert best.years[0].metrics[f"{margin} at East"].value == pytest.approx(110 / 80 - 1)


def growing_zones(seed, years=2):
    """Return three zones with outages, water and storage, which need new plant or lines."""
    case = random_zones(seed, zone_count=3, outage_rate=0.08)
    gas = {"variable_cost_per_mwh": 70, "max_units": 2}
    return case.with_tables(
        candidates=[candidate(f"gas {zone}", 50, 700, 0.06, bus=zone, **gas) for zone in "AB"],
        interconnector_candidates=[
            new_line("B", "C", 40, 300, loss=0.03, forced_outage_rate=0.05, mttr_h=20, max_units=2)
        ],
    ).with_settings(years=years, load_growth=0.15, discount_rate=0.08)


@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 8))])
def test_cuts_are_below_the_simulated_values_of_zones(seed):
    # With this growth even the pool as one bus is short, so the bounds are not all 0.
    case = growing_zones(seed).with_settings(load_growth=0.5)
    expansion = build_expansion_problem(case, "sequential")
    assert_no_cut_is_above_an_evaluated_fleet(expansion, seed, samples=200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_cheapest_of_all_plans(seed):
    case = growing_zones(seed, years=1).with_settings(peak_mw=None)
    names = [row.name for row in case.candidates]
    plans = [
        {"plan": str(fleet), "year": 1, "candidate": name, "units": units}
        for fleet in itertools.product(range(3), repeat=3)
        for name, units in zip(names, fleet, strict=True)
    ]
    cheapest = gep.compare(case.with_tables(plans=plans)).best
    ranking = gep.plan(case)
    error = np.hypot(cheapest.std_error, ranking.best.std_error)
    assert ranking.best.cost.total <= cheapest.cost.total + 4 * error
    assert ranking.lower_bound <= cheapest.cost.total + 4 * error


@pytest.mark.slow
def test_a_plan_is_the_same_on_one_thread_and_in_other_processes():
    case, options = growing_zones(0), {"samples": 100, "cache": False, "top": 1}
    alone = gep.plan(case, workers=1, **options)
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        spread = gep.plan(case, workers=2, executor=executor, **options)
    assert (spread.best.builds, spread.best.cost) == (alone.best.builds, alone.best.cost)
    assert spread.lower_bound == alone.lower_bound


def test_the_results_of_a_zone_with_negative_load_are_written_and_read_again(tmp_path):
    case = zonal_case(
        {"farm": [-50, 10], "town": [80]},
        [plant("oil", "town", 200, 100)],
        [line("farm", "town", 30)],
        interconnector_candidates=[new_line("farm", "town", 20, 100)],
    )
    ranking = gep.plan(case)
    assert [build.units for build in ranking.best.builds] == [1]
    assert ranking.best.cost.production == pytest.approx(HOURS / 2 * (30 + 90) * 100)
    assert gep.read_case(ranking.to_excel(tmp_path / "results.xlsx")) == ranking.case
