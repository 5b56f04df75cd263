"""Limits on one bus's or zone's own metric."""

import numpy as np
import pytest
from studies import HOURS, agrees, candidate, flat_damage, rows, small_case, unit
from zonal_twin import line, zonal_case

import gep
from gep.plugin import (
    Estimate,
    Evaluation,
    Evaluator,
    SampleSizes,
    SampleStatistics,
    metrics,
    sample,
)

pytestmark = pytest.mark.xdist_group("zones")


def limit(metric, level, bus, **cells):
    return {"metric": metric, "limit": level, "bus": bus, **cells}


def two_zones(*limits, **tables):
    """Return a case in which B loses load only while its line is out, and A never does."""
    units, lines = [unit("coal", 200, bus="A")], [line("A", "B", 60, 0.01, mttr_h=5)]
    loads = {"A": [100], "B": [40]}
    return zonal_case(loads, units, lines, zones="ABC", limits=list(limits), **tables)


def two_buses(*limits):
    """Return a single-bus case whose shortfall of 20 MW, 10% of the time, is all shed at bus 1."""
    consumers = rows("class bus load_share shed_order", ("all", "1", 0.5, 1), ("all", "2", 0.5, 2))
    units = [unit("firm", 80), unit("gas", 50, 0.1)]
    tables = {"buses": {"bus": ["1", "2"]}, "consumers": consumers, "limits": list(limits)}
    return small_case([100], units, **tables)


def list_verdicts(result):
    return [check.verdict for check in result._year_result.checks]


def test_evaluate_reports_and_checks_each_zone_s_own_metric():
    limits = (
        limit("lole", 50, "B"),
        limit("lole", 50, "A"),
        limit("eens", 3000, "B", risk=0.1),
        limit("eens_cvar", 1e5, "B"),
    )
    assessment = gep.evaluate(two_zones(*limits), samples=400)
    assert agrees(assessment["lole at B"], 0.01 * HOURS)
    assert assessment["lole at B"].unit == "h/yr"
    assert assessment["eens_cvar at B"] == assessment["eens_cvar"]
    assert assessment.risk("eens at B", 3000) == assessment.risk("eens", 3000)
    assert list_verdicts(assessment) == ["broken", "holds", "broken", "holds"]


@pytest.mark.parametrize("evaluator", ["sequential", "analytic", "non-sequential"])
def test_a_single_bus_study_can_limit_the_consumers_of_one_bus(evaluator):
    case = two_buses(limit("lole", 500, "1"), limit("lole", 500, "2"))
    assessment = gep.evaluate(
        case, evaluator=evaluator, metrics=["lole at 1", "lole at 2"], samples=5000
    )
    assert agrees(assessment["lole at 1"], 0.1 * HOURS)
    assert list_verdicts(assessment) == ["broken", "holds"]


@pytest.mark.parametrize(
    ("evaluator", "cells"),
    [
        ("sequential", {}),
        pytest.param("sequential", {"risk": 0.1}, marks=pytest.mark.slow),
        pytest.param("pseudo-chronological", {}, marks=pytest.mark.slow),
        pytest.param("pseudo-chronological", {"risk": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_a_plan_builds_in_the_zone_that_is_limited(evaluator, cells):
    candidates = [candidate("cheap", 50, 100, bus="A"), candidate("local", 50, 900, bus="B")]
    candidates = [row | {"max_units": 1} for row in candidates]
    # Zone C is isolated and often short, so the system as a whole could not meet this limit.
    units = [unit("coal", 200, bus="A"), unit("diesel", 10, 0.2, bus="C")]
    case = zonal_case(
        {"A": [100], "B": [40], "C": [10]},
        units,
        [line("A", "B", 60, 0.01, mttr_h=5)],
        limits=[limit("lole", 20, "B", **cells)],
        candidates=candidates,
        damage=flat_damage(0.1),
    )
    best = gep.plan(case, evaluator=evaluator).best
    assert [build.candidate for build in best.builds] == ["local"]
    assert best.years[0].metrics["lole at B"].value == 0
    assert "eens at B" not in best.years[0].metrics


class ByBus(Evaluator):
    """A plugin that knows nothing of limits on a bus. Bus 1 has a LOLE of 10 h, with noise."""

    name = "by-bus"

    def __init__(self, buses=("1",), distributions=()):
        self.buses, self.distributions = buses, frozenset(distributions)

    def metrics(self, case):
        return [metrics.LOLE]

    def evaluate(self, system, request):
        assert request.metrics == ("lole",)

        def draw(samples):
            return SampleStatistics.of(
                np.random.default_rng(samples.start).normal(10, 5, len(samples))
            )

        def summarise(statistics):
            at_bus = {"lole": statistics.estimate(0, "", 1.0)}
            parts = {("bus", bus): at_bus for bus in self.buses if request.detailed}
            annual = {name: np.ones(3) for name in request.distributions}
            return Evaluation({"lole": Estimate(99.0)}, annual, parts)

        return sample(draw, summarise, request, SampleSizes(100, 1000, 1_000_000))


def compare_with(evaluator, *limits):
    case = two_buses(*limits).with_tables(
        candidates=[candidate("new", 1, 1)],
        plans=[{"plan": "p", "candidate": "new", "year": 1, "units": 1}],
    )
    return gep.compare(case, evaluator=evaluator, cache=False)


def test_a_plugin_s_parts_serve_a_limit_and_sampling_goes_on_until_it_is_decided():
    far, near = (
        compare_with(ByBus(), limit("lole", level, "1")).plans[0].years[0].metrics["lole at 1"]
        for level in (20, 10.2)
    )
    assert far.samples == 100
    assert near.samples > 1000
    assert near.value + 3 * near.std_error < 10.2


def test_a_limit_that_cannot_be_evaluated_gets_a_clear_message():
    with pytest.raises(gep.UnsupportedError, match="'by-bus' gives no lole for bus '2'"):
        compare_with(ByBus(), limit("lole", 20, "2"))
    with pytest.raises(gep.UnsupportedError, match="no annual values of lole at 1"):
        compare_with(ByBus(distributions=["lole"]), limit("lole", 20, "1", risk=0.1))
    with pytest.raises(gep.InputError, match=r"limits, row 1.*'C' has no load"):
        two_zones(limit("lole", 20, "C"))
