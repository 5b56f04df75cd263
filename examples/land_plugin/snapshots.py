"""An example evaluator plugin: non-sequential Monte Carlo simulation of a single-bus system.

Each sample is an independent snapshot: an hour, a load level, and the state of every unit. It
estimates the loss-of-load expectation (LOLE) and the expected energy not supplied (EENS).
"""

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


def sample_snapshots(system, seed, samples):
    """Return the statistics of a range of samples: LOLE in h/yr, then EENS in MWh/yr."""

    def make_stream(name):
        """Return the named random stream, so that all plans see the same outages and loads."""
        key = zlib.crc32(f"{seed} {system.year_index} {name}".encode())
        return np.random.default_rng([key, samples.start])

    load, count = system.load, len(samples)
    hour = make_stream("hour").integers(system.hours, size=count)
    level = make_stream("level").choice(load.levels, count, p=load.level_weights)
    shortfall_mw = level * load.system_mw[0, hour]
    for group in system.units:
        uniforms = make_stream((group.name, group.first_number)).random((group.count, count))
        share = 1 if group.profile is None else group.profile[0, hour]
        shortfall_mw -= (uniforms >= group.unavailability).sum(axis=0) * group.capacity_mw * share
    curtailment_mw = np.where(shortfall_mw > 1e-7, shortfall_mw, 0)
    return SampleStatistics.of(system.hours * np.column_stack([curtailment_mw > 0, curtailment_mw]))


class Snapshots(Evaluator):
    """An evaluator that samples snapshots until LOLE and EENS reach the requested precision."""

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
            # The last argument is the amount that one loss-of-load event adds to a sample. It sets
            # the upper bound that is reported if no event is sampled.
            lole = statistics.estimate(0, "h/yr", request.beta, system.hours)
            eens = statistics.estimate(
                1, "MWh/yr", request.beta, system.hours * system.load.peak_mw
            )
            return Evaluation({"lole": lole, "eens": eens})

        sizes = SampleSizes(minimum=20_000, batch=50_000, maximum=20_000_000)
        return sample(partial(sample_snapshots, system, request.seed), summarise, request, sizes)


@hookimpl
def gep_evaluators():
    return [Snapshots()]
