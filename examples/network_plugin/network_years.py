"""A sequential Monte Carlo evaluator with LOLC on a DC network, written with the toolkit alone.

It samples the outages itself, with numpy. gep finds the least curtailment of each state, prices
each interruption by its duration, and decides when there are enough samples. To try it:

    gep evaluate mrts --evaluator network-years --plugin examples/network_plugin/network_years.py
"""

from functools import partial

import numpy as np

from gep import plugin
from gep.plugin import Components, Evaluator, Indices, OutageHistories, SampleSizes, metrics


def sample_outages(random, years, hours, mttf_h, mttr_h):
    """Return the start and the end of one component's outages, in hours, by [year, outage]."""
    cycles = int(2 * hours / (mttf_h + mttr_h)) + 20  # ample, and any beyond the year are ignored
    up_and_down_h = random.exponential([mttf_h, mttr_h], (years, cycles, 2))
    starts_in_service = random.random(years) < mttf_h / (mttf_h + mttr_h)
    up_and_down_h[:, 0, 0] *= starts_in_service
    times_h = up_and_down_h.reshape(years, -1).cumsum(axis=1)
    return times_h[:, 0::2], times_h[:, 1::2]


def simulate_years(indices, samples):
    """Return the statistics of the reliability indices over a batch of sampled years."""
    system, years = indices.system, len(samples)
    components, load = Components.build(system), system.load  # the units, then the branches
    batch_key = int(plugin.make_key(indices.request.seed, system.year_index, samples.start))
    outages = [np.empty((4, 0))]
    for index in np.flatnonzero(components.unavailability):
        # With a random stream of its own, a component has the same outages in every plan.
        random = np.random.default_rng([batch_key, int(components.key[index])])
        mean_times_h = components.mttf_h[index], components.mttr_h[index]
        start_h, end_h = sample_outages(random, years, system.hours, *mean_times_h)
        columns = np.broadcast_arrays(np.arange(years)[:, None], index, start_h, end_h)
        outages.append(np.reshape(columns, (4, -1)))
    year, component, start_h, end_h = np.hstack(outages)
    random = np.random.default_rng(batch_key)
    scenario = random.choice(len(load.scenario_weights), years, p=load.scenario_weights)
    level = random.choice(len(load.levels), years, p=load.level_weights)
    lost_share = np.ones(len(year))
    histories = OutageHistories(scenario, level, year, component, start_h, end_h, lost_share)
    return histories.evaluate(indices, samples)


class NetworkYears(Evaluator):
    name = "network-years"
    summary = "Whole years of independent outages, on a DC network or a single bus."
    features = frozenset(
        {"a DC network", "load uncertainty", "hourly profiles", "weather or hydrology years"}
    )
    distributions = frozenset(metric.name for metric in metrics.ANNUAL)
    at_least_single_bus = True

    def metrics(self, case):
        return [*metrics.ADEQUACY, metrics.LOLC] if case.damage else metrics.ADEQUACY

    def find_unsupported(self, case):
        return [
            f"'{plant.name}' has no repair time. Give mttr_h."
            for plant in (*case.units, *case.candidates)
            if plant.unavailability and plant.repair_time_h is None
        ]

    def evaluate(self, system, request):
        indices = Indices(system, request)
        sizes = SampleSizes(minimum=200, batch=100, maximum=50_000)
        return plugin.sample(partial(simulate_years, indices), indices.summarise, request, sizes)


@plugin.hookimpl
def gep_evaluators():
    return [NetworkYears()]
