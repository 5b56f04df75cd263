"""An evaluator that samples independent snapshots: an hour, and how many units of each row are up."""

import zlib
from functools import partial

import numpy as np

from gep.plugin import (
    Evaluation,
    Evaluator,
    Metric,
    SampleSizes,
    SampleStatistics,
    hookimpl,
    sample,
)


def draw(system, seed, samples):
    def stream(name):
        """A stream for each thing, so that all plans meet the same outages."""
        key = zlib.crc32(f"{seed} {system.year_index} {name}".encode())
        return np.random.default_rng([key, samples.start])

    load, count = system.load, len(samples)
    hour = stream("hour").integers(system.hours, size=count)
    level = stream("level").choice(load.levels, count, p=load.level_weights)
    shortfall_mw = level * load.system_mw[0, hour]
    for group in system.units:
        chances = stream((group.name, group.first_number)).random((group.count, count))
        share = 1 if group.profile is None else group.profile[0, hour]
        shortfall_mw -= (chances >= group.unavailability).sum(axis=0) * group.capacity_mw * share
    cut_mw = np.where(shortfall_mw > 1e-7, shortfall_mw, 0)
    return SampleStatistics.of(system.hours * np.column_stack([cut_mw > 0, cut_mw]))


class Snapshots(Evaluator):
    name = "snapshots"
    summary = "LOLE and EENS from independent snapshots."
    features = frozenset({"load uncertainty", "energy limits", "hourly profiles", "maintenance"})

    def metrics(self, case):
        return [
            Metric("lole", "Loss-of-load expectation", "h/yr", falls_with_capacity=True),
            Metric("eens", "Expected energy not supplied", "MWh/yr", falls_with_capacity=True),
        ]

    def evaluate(self, system, request):
        def summarise(statistics):
            # The last figure is what one event adds, for the bound if none is seen.
            lole = statistics.estimate(0, "h/yr", request.beta, system.hours)
            eens = statistics.estimate(
                1, "MWh/yr", request.beta, system.hours * system.load.peak_mw
            )
            return Evaluation({"lole": lole, "eens": eens})

        pace = SampleSizes(minimum=20_000, batch=50_000, maximum=20_000_000)
        return sample(partial(draw, system, request.seed), summarise, request, pace)


@hookimpl
def gep_evaluators():
    return [Snapshots()]
