"""A sequential Monte Carlo evaluator with a compiled kernel of its own.

It evaluates the system once in each hour, with the outages that are under way at the hour's start.
LOLE and EENS are unbiased, but an interruption lasts whole hours, which changes LOLC a little.
"""

from functools import partial

import numpy as np

from gep import plugin
from gep.plugin import Components, Indices, Outages, ScenarioSampler, StateEvaluator, metrics


@plugin.kernel
def simulate(sampler, components, evaluator, first_sample, hours, work, accumulator, rows):
    """Fill one row of index totals for each sampled year."""
    outages, next_outage, lost_share = work  # A kernel may not allocate, so it is given its arrays.
    for year in range(len(rows)):
        key, scenario, level = plugin.draw_conditions(sampler, first_sample + year)
        plugin.draw_outages(components, key, hours, outages)
        for component in range(len(lost_share)):
            next_outage[component] = outages.first[component]
        for hour in range(hours):
            for component in range(len(lost_share)):
                while outages.end_h[next_outage[component]] <= hour:
                    next_outage[component] += 1
                outage = next_outage[component]
                is_out = outages.start_h[outage] <= hour
                lost_share[component] = outages.lost_share[outage] if is_out else 0.0
            multiplier, by_group_mw = sampler.levels[level], accumulator.curtailment_mw
            total_mw = plugin.evaluate_state(
                evaluator, components, lost_share, scenario, multiplier, hour, by_group_mw
            )
            if total_mw > 0:
                plugin.record_curtailment(accumulator, float(hour), hour + 1.0)
        plugin.finish_sample(accumulator, rows[year])


def simulate_batch(indices, samples):
    """Return the statistics of the reliability indices over a batch of sampled years."""
    system = indices.system
    components = Components.build(system)
    count = len(components.key)
    work = Outages.allocate(components, system.hours), np.zeros(count, np.int64), np.zeros(count)
    model = (
        ScenarioSampler.build(system, indices.request.seed),
        components,
        StateEvaluator.build(system),
    )

    def fill_rows(accumulator):
        rows = np.zeros((len(samples), indices.columns))
        simulate(*model, samples.start, system.hours, work, accumulator, rows)
        return rows

    # An interruption has at most one recorded period for each hour.
    return indices.simulate_years(samples, system.hours, fill_rows)


class HourlyStates(plugin.Evaluator):
    name = "hourly-states"
    summary = "Whole years, evaluated once an hour."
    features = frozenset({"a DC network", "load uncertainty", "hourly profiles", "maintenance"})

    def metrics(self, case):
        return [metrics.LOLE, metrics.EENS, *([metrics.LOLC] if case.damage else [])]

    def find_unsupported(self, case):
        plant = (*case.units, *case.candidates)
        lacking = [row.name for row in plant if row.unavailability and row.repair_time_h is None]
        return [f"'{name}' has no repair time. Give mttr_h." for name in lacking]

    def evaluate(self, system, request):
        indices = Indices(system, request)
        sizes = plugin.SampleSizes(minimum=100, batch=50, maximum=10_000)
        return plugin.sample(partial(simulate_batch, indices), indices.summarise, request, sizes)


@plugin.hookimpl
def gep_evaluators():
    return [HourlyStates()]
