"""One bus's curtailment through the sampled years, for whoever is fed from it."""

import numpy as np

from gep.power.indices import Indices
from gep.power.outages import draw_conditions, lottery_of
from gep.power.system import System
from gep.sampling.stopping import Request
from gep_plugins.sequential.network import NetworkYears
from gep_plugins.sequential.shortfalls import ShortfallYears


def years_of(indices: Indices) -> NetworkYears | ShortfallYears:
    return NetworkYears(indices) if indices.system.network.branches else ShortfallYears.of(indices)


def bus_history(system: System, seed: int, samples: range, bus: str) -> np.ndarray:
    """Rows of (sample's place in the range, start, end, share of the bus's load that is cut, and
    that load as a share of its peak). The years are the very ones that `sequential` samples."""
    consumers, load = system.consumers, system.load
    zone = consumers.zones.index(("bus", bus))
    (log,) = years_of(Indices(system, Request((), seed, interruptions=True), traced_zone=zone))(
        samples
    ).logs
    year, start_h, end_h, cut_mw = log[:, 0].astype(int) - samples.start - 1, *log[:, 1:4].T
    shares = np.bincount(
        consumers.blocks.curve,
        consumers.zone_shares()[zone] * consumers.blocks.share,
        load.curves_mw.shape[1],
    )
    bus_mw, lottery = np.einsum("c,sch->sh", shares, load.curves_mw), lottery_of(system, seed)
    scenario, level = np.array([draw_conditions(lottery, sample)[1:] for sample in samples])[year].T
    load_mw = load.levels[level] * bus_mw[scenario, start_h.astype(int)]
    return np.column_stack([year, start_h, end_h, cut_mw / load_mw, load_mw / bus_mw.max()])
