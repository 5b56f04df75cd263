"""From curtailment at a supply bus to whole feeders being disconnected."""

from typing import NamedTuple

import numpy as np

from gep.plugin import Request, System
from gep_plugins.distribution.feeders import Network
from gep_plugins.sequential.history import bus_history


class Outages(NamedTuple):
    """Of whole feeders, by year and then by time."""

    first: np.ndarray  # [year of the batch]: its first row
    start_h: np.ndarray
    end_h: np.ndarray
    level: np.ndarray  # the mean load meanwhile, as a share of the peak
    first_point: np.ndarray
    end_point: np.ndarray


def bulk_outages(system: System, network: Network, request: Request, samples: range) -> Outages:
    supply, found = system.tables["distribution_settings"].bulk_supply, [np.zeros((0, 6))]
    histories: dict[str, np.ndarray] = {}
    for source in system.tables["sources"] if supply != "perfect" else ():
        heads = [feeder.head for feeder in network.feeders if feeder.source == source.node]
        sizes_mw = np.array([network.peak_beyond_mw(head) for head in heads])
        if not sizes_mw.any():
            continue
        if supply == "recorded":
            steps = _recorded(system, source.node, sizes_mw.sum(), samples)
        else:
            if source.bus not in histories:
                histories[source.bus] = bus_history(system, request.seed, samples, source.bus)
            steps = histories[source.bus]
        # Feeders' sizes scale with the load, so it is the share of the load cut that counts.
        shares_before = (np.cumsum(sizes_mw) - sizes_mw) / sizes_mw.sum()
        for head, before in zip(heads, shares_before, strict=True):
            spans = _joined(steps[steps[:, 3] > before + 1e-9])
            reached = np.tile(network.points_beyond(head), (len(spans), 1))
            found.append(np.column_stack([spans, reached]))
    rows = np.concatenate(found)
    year, start_h, end_h, level, *points = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T.copy()
    first = np.searchsorted(year, np.arange(len(samples) + 1))
    first_point, end_point = np.array(points, dtype=np.int64)
    return Outages(first, start_h, end_h, level, first_point, end_point)


def recorded_years(system: System) -> int:
    given = system.tables["distribution_settings"].recorded_years
    return int(given or max(cut.year for cut in system.tables["bulk_record"]))


def _recorded(system: System, source: str, peak_mw: float, samples: range) -> np.ndarray:
    """As `bus_history` gives them. The samples go through the recorded years in turn."""
    record, years = system.tables["bulk_record"], recorded_years(system)
    own = (cut for cut in record if cut.source in (None, source))
    in_order = sorted((cut.year, cut.time_h, cut.cut_mw, cut.load_level) for cut in own)
    year, time_h, cut_mw, level = np.array(in_order).reshape(-1, 4).T
    share = cut_mw / (peak_mw * level)
    steps = np.column_stack([year, time_h, np.roll(time_h, -1), share, level])[cut_mw > 0]
    by_year = np.split(steps, np.searchsorted(steps[:, 0], np.arange(2, years + 1)))
    chosen = [by_year[sample % years] for sample in samples]
    steps = np.concatenate(chosen)
    steps[:, 0] = np.repeat(np.arange(len(samples)), [len(each) for each in chosen])
    return steps


def _joined(steps: np.ndarray) -> np.ndarray:
    """Steps that follow each other at once are one outage, however its depth varies."""
    if not len(steps):
        return np.zeros((0, 4))
    year, start_h, end_h, _, level = steps.T
    firsts = np.flatnonzero(np.append(True, (year[1:] != year[:-1]) | (start_h[1:] != end_h[:-1])))
    lasts = np.append(firsts[1:], len(steps)) - 1
    duration_h = end_h[lasts] - start_h[firsts]
    mean_level = np.add.reduceat(level * (end_h - start_h), firsts) / duration_h
    return np.column_stack([year[firsts], start_h[firsts], end_h[lasts], mean_level])
