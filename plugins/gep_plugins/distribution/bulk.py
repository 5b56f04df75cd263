"""From curtailment at a supply bus to whole feeders being disconnected."""

from typing import NamedTuple

import numpy as np

from gep.power.system import System
from gep.sampling.stopping import Request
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
        for head, before in zip(
            heads, (np.cumsum(sizes_mw) - sizes_mw) / sizes_mw.sum(), strict=True
        ):
            spans = _joined(steps[steps[:, 3] > before + 1e-9])
            found.append(
                np.column_stack([spans, np.tile(network.points_beyond(head), (len(spans), 1))])
            )
    rows = np.concatenate(found)
    year, start_h, end_h, level, *points = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T.copy()
    first = np.searchsorted(year, np.arange(len(samples) + 1))
    return Outages(
        first, start_h, end_h, level, points[0].astype(np.int64), points[1].astype(np.int64)
    )


def recorded_years(system: System) -> int:
    given = system.tables["distribution_settings"].recorded_years
    return int(given or max(cut.year for cut in system.tables["bulk_record"]))


def _recorded(system: System, source: str, peak_mw: float, samples: range) -> np.ndarray:
    """As `bus_history` gives them. The samples go through the recorded years in turn."""
    record, years = system.tables["bulk_record"], recorded_years(system)
    own = sorted(
        (c.year, c.time_h, c.cut_mw, c.load_level) for c in record if c.source in (None, source)
    )
    year, time_h, cut_mw, level = np.array(own).reshape(-1, 4).T
    steps = np.column_stack([year, time_h, np.roll(time_h, -1), cut_mw / (peak_mw * level), level])[
        cut_mw > 0
    ]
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
    mean_level = np.add.reduceat(level * (end_h - start_h), firsts) / (
        end_h[lasts] - start_h[firsts]
    )
    return np.column_stack([year[firsts], start_h[firsts], end_h[lasts], mean_level])
