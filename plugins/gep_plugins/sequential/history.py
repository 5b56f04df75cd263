"""Simulating batches of years, and tracing one bus's curtailment through them.

The `distribution` evaluator uses the trace as the bulk supply of its feeders.
"""

import numpy as np

from gep.plugin import (
    Indices,
    Request,
    ScenarioSampler,
    System,
    draw_conditions,
    kernel,
)
from gep_plugins.sequential.network.histories import HistorySimulator
from gep_plugins.sequential.network.simulation import NetworkSimulator
from gep_plugins.sequential.single_bus.simulation import SingleBusSimulator

YearSimulator = SingleBusSimulator | NetworkSimulator | HistorySimulator


def build_year_simulator(indices: Indices) -> YearSimulator:
    """Return the callable that simulates a batch of years, on a network or on a single bus."""
    system = indices.system
    has_stored_energy = system.storage_units or system.scheduled_groups
    if system.network.is_zonal or (system.network.branches and has_stored_energy):
        return NetworkSimulator.build(indices)
    if system.network.branches:
        return HistorySimulator.build(indices)
    return SingleBusSimulator.build(indices)


def simulate_bus_curtailment(system: System, seed: int, samples: range, bus: str) -> np.ndarray:
    """Return a row for each period of constant curtailment at a bus.

    The columns are: the year's position in `samples`, the start (h), the end (h), the share of the
    bus's load that is curtailed, and that load as a share of the bus's forecast peak. The years are
    exactly those that the `sequential` evaluator samples with this seed.
    """
    consumers, load = system.consumers, system.load
    reporting_group = consumers.reporting_groups.index(("bus", bus))
    # No metric is requested, only the log of this bus's curtailment.
    indices = Indices(system, Request((), seed, interruptions=True), traced_group=reporting_group)
    sample, start_h, end_h, curtailment_mw = indices.read_trace(
        build_year_simulator(indices)(samples)
    ).T
    year_in_batch = sample.astype(int) - samples.start
    # The bus's load, by [scenario, hour], is a weighted sum of the load curves.
    group_shares = consumers.find_reporting_shares()[reporting_group] * consumers.load_groups.share
    curve_shares = np.bincount(consumers.load_groups.curve, group_shares, load.curves_mw.shape[1])
    bus_mw = np.einsum("c,sch->sh", curve_shares, load.curves_mw)
    conditions = np.empty((len(samples), 2), dtype=np.int64)
    _draw_conditions(ScenarioSampler.build(system, seed), samples.start, conditions)
    scenario, level_index = conditions[year_in_batch].T
    load_mw = load.levels[level_index] * bus_mw[scenario, start_h.astype(int)]
    return np.column_stack(
        [year_in_batch, start_h, end_h, curtailment_mw / load_mw, load_mw / bus_mw.max()]
    )


@kernel
def _draw_conditions(sampler: ScenarioSampler, first_sample: int, conditions: np.ndarray) -> None:
    """Write each sampled year's (scenario index, load level index) to its row of `conditions`."""
    for row in range(len(conditions)):
        _, conditions[row, 0], conditions[row, 1] = draw_conditions(sampler, first_sample + row)
