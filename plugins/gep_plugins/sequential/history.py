"""One bus's curtailment through the sampled years, for whoever is fed from it."""

import numpy as np

from gep.plugin import Request, System
from gep.power.indices import Indices
from gep.power.outages import Lottery, draw_conditions, lottery_of
from gep.sampling.compiled import kernel
from gep_plugins.sequential.network import NetworkYears
from gep_plugins.sequential.shortfalls import ShortfallYears


def years_of(indices: Indices) -> NetworkYears | ShortfallYears:
    return NetworkYears(indices) if indices.system.network.branches else ShortfallYears.of(indices)


def bus_history(system: System, seed: int, samples: range, bus: str) -> np.ndarray:
    """Rows of (sample's place in the range, start, end, share of the bus's load that is cut, and
    that load as a share of its peak). The years are the very ones that `sequential` samples."""
    consumers, load = system.consumers, system.load
    zone = consumers.zones.index(("bus", bus))
    years = years_of(Indices(system, Request((), seed, interruptions=True), traced_zone=zone))
    (log,) = years(samples).logs
    year, start_h, end_h, cut_mw = log[:, 0].astype(int) - samples.start - 1, *log[:, 1:4].T
    block_shares = consumers.zone_shares()[zone] * consumers.blocks.share
    curve_shares = np.bincount(consumers.blocks.curve, block_shares, load.curves_mw.shape[1])
    bus_mw = np.einsum("c,sch->sh", curve_shares, load.curves_mw)
    conditions = np.empty((len(samples), 2), dtype=np.int64)
    _draw_conditions(lottery_of(system, seed), samples.start, conditions)
    scenario, level = conditions[year].T
    load_mw = load.levels[level] * bus_mw[scenario, start_h.astype(int)]
    return np.column_stack([year, start_h, end_h, cut_mw / load_mw, load_mw / bus_mw.max()])


@kernel
def _draw_conditions(lottery: Lottery, first_sample: int, conditions: np.ndarray) -> None:
    for row in range(len(conditions)):
        _, conditions[row, 0], conditions[row, 1] = draw_conditions(lottery, first_sample + row)
