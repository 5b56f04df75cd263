"""Sequential simulation with importance sampling, against exact values and crude simulation."""

import numpy as np
import pytest
from gep_plugins.sequential import Sequential, SequentialCrossEntropy
from studies import HOURS, agrees, network_case, small_case, unit

import gep
from gep.plugin import Components, Outages, Request, draw_conditional_outages, kernel, make_key
from gep.sampling.workers import Workers
from gep.schema.columns import list_given_cells
from gep.testing import build_system

pytestmark = pytest.mark.xdist_group("rare events")
NAME = SequentialCrossEntropy.name
INDICES = ("lole", "lolf", "eens")
BATTERY = unit("battery", 60, 0.03, 40, count=2, storage_mwh=180, round_trip_efficiency=0.85)


def rare_rts79(peak_mw=2_360, cells=(), added=(), **study):
    """Return RTS-79 with less load. Its LOLE is 0.216 h/yr, unless something else is changed."""
    case = gep.read_case("rts79")
    units = [
        list_given_cells(u) | (dict(cells) if u.capacity_mw >= 350 else {}) for u in case.units
    ]
    return case.with_tables(units=[*units, *added]).with_settings(peak_mw=peak_mw, **study)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"peak_mw": 1_700},  # This gives one shortfall in about 100,000 years.
        {"peak_mw": 2_200, "load_uncertainty": 0.04},
        {"cells": {"derated_mw": 200, "derated_rate": 0.1, "derated_mttr_h": 30}},
        {"cells": {"repair_distribution": "lognormal", "repair_std_h": 200}},
        {"cells": {"repair_distribution": "weibull", "repair_std_h": 50, "maintenance_weeks": 4}},
    ],
)
def test_the_indices_agree_with_the_exact_ones(options):
    case = rare_rts79(**options)
    exact = gep.evaluate(case, evaluator="analytic", metrics=INDICES)
    assessment = gep.evaluate(case, evaluator=NAME, metrics=INDICES)
    assert len(assessment.frame("Most tilted")) > 1
    for metric in INDICES:
        assert assessment[metric].converged
        assert agrees(assessment[metric], exact[metric].value), metric
    assert agrees(assessment.parts["bus", "8"]["eens"], exact.parts["bus", "8"]["eens"].value)


def test_it_needs_far_fewer_years_for_a_cost_that_depends_on_duration():
    case = rare_rts79()
    crude = gep.evaluate(case, metrics="lolc", samples=200_000)["lolc"]
    tilted = gep.evaluate(case, evaluator=NAME, metrics="lolc", samples=2_000)["lolc"]
    assert agrees(tilted, crude.value, crude.std_error)
    assert tilted.std_error < crude.std_error


@pytest.mark.slow
@pytest.mark.parametrize("storage_dispatch", ["economic", "reliability"])
def test_with_storage_its_intervals_cover_the_crude_estimate_95_times_in_100(storage_dispatch):
    system = build_system(rare_rts79(2_460, added=[BATTERY], storage_dispatch=storage_dispatch))
    metrics, seeds = (*INDICES, "lolc"), 300
    # This estimate's error is at most a quarter of each run's, so it lowers the coverage by under 1%.
    with Workers() as workers:
        crude = Sequential().evaluate(system, Request(metrics, 999, 8_000_000, workers=workers))
    assert 0.1 < crude.metrics["lole"].value < 0.4
    runs = [
        SequentialCrossEntropy().evaluate(system, Request(metrics, s, 1_000)) for s in range(seeds)
    ]
    for metric in metrics:
        value, error = crude.metrics[metric].value, crude.metrics[metric].std_error
        estimates = [run.metrics[metric] for run in runs]
        covered = np.mean(
            [abs(e.value - value) <= 1.96 * np.hypot(e.std_error, error) for e in estimates]
        )
        assert abs(covered - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / seeds), metric


@pytest.mark.slow
def test_its_intervals_cover_the_exact_values_95_times_in_100_when_it_stops_by_itself():
    case, seeds = rare_rts79(), 300
    exact = gep.evaluate(case, evaluator="analytic", metrics=INDICES)
    system, evaluator = build_system(case), SequentialCrossEntropy()
    runs = [evaluator.evaluate(system, Request(INDICES, s, beta=0.04)) for s in range(seeds)]
    for metric in INDICES:
        intervals = (run.metrics[metric].interval for run in runs)
        covered = np.mean([low <= exact[metric].value <= high for low, high in intervals])
        assert abs(covered - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / seeds), metric


@pytest.mark.slow
def test_on_a_network_it_finds_the_shortfalls_of_plant_and_of_lines():
    lines = [("1", "2", 0.1, 60, 0.438, 10)] * 2  # Each is out a two-thousandth of the time.
    case = network_case(
        [50], [unit("coal", 50, 0.005, bus="1", count=3)], lines, [("2", "all", 1, 1)]
    )
    line_out = case.branches[0].unavailability
    lolp = gep.evaluate(case, evaluator=NAME, metrics="lolp", samples=10_000)["lolp"]
    assert agrees(lolp, 1 - (1 - 0.005**3) * (1 - line_out**2))
    assert lolp.std_error < 0.05 * lolp.value


def test_where_shortfalls_are_common_it_is_crude_simulation_and_says_so():
    case = small_case([150], [unit("coal", 100, 0.1, count=2)])
    assessment = gep.evaluate(case, evaluator=NAME, metrics="lole", samples=500)
    assert assessment["lole"] == gep.evaluate(case, metrics="lole", samples=500)["lole"]
    assert "was not used" in " ".join(assessment.notes)


def test_a_system_that_cannot_fail_gets_an_upper_bound():
    case = small_case([50], [unit("firm", 60), unit("coal", 100, 0.1)])
    lole = gep.evaluate(case, evaluator=NAME, metrics="lole", samples=500)["lole"]
    assert (lole.value, lole.upper_bound) == (0, pytest.approx(3 * 24 / 50))


def test_the_number_of_workers_does_not_change_the_result():
    options = {"evaluator": NAME, "metrics": INDICES, "beta": 0.05, "cache": False}
    one, three = (gep.evaluate(rare_rts79(), workers=count, **options) for count in (1, 3))
    assert one.metrics == three.metrics


def test_outages_around_a_known_one_decay_to_the_unavailability_in_both_directions():
    components = Components.build(build_system(small_case([1], [unit("coal", 10, 0.2, 40)])))
    outages, draw = Outages.allocate(components, HOURS), kernel(draw_conditional_outages)
    offsets_h, samples = np.array([-3_000, -60, -20, 20, 60, 3_000]), 4_000
    out_count = np.zeros(len(offsets_h))
    for sample in range(samples):
        draw(components, make_key(sample), HOURS, outages, 4_000.0, np.ones(1, np.int8))
        start_h, end_h = (times_h[: outages.first[1] - 1, None] - 4_000 for times_h in outages[1:3])
        assert (start_h[1:] > end_h[:-1]).all()
        out_count += ((start_h <= offsets_h) & (offsets_h < end_h)).sum(axis=0)
    expected = 0.2 + 0.8 * np.exp(-np.abs(offsets_h) * (1 / 40 + 1 / 160))
    assert (abs(out_count / samples - expected) < 4 * np.sqrt(0.25 / samples)).all()
