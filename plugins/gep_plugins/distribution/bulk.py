"""Turning generation and transmission curtailment at a supply bus into outages of whole feeders.

Feeders are disconnected in shed order until they cover the curtailment. A *step* is a period of
constant curtailment: a row of (year's position in the batch, start in h, end in h, curtailed share of
the load, load as a share of the peak).
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import Request, System
from gep_plugins.distribution.feeders import RadialNetwork
from gep_plugins.sequential.history import simulate_bus_curtailment


class FeederOutages(NamedTuple):
    """Outages of whole feeders, one per row, sorted by year and then by start time."""

    first: np.ndarray  # [year of the batch + 1]: each year's first row, then the number of rows
    start_h: np.ndarray
    end_h: np.ndarray
    level: np.ndarray  # the mean load during the outage, as a share of the peak
    first_point: np.ndarray  # the feeder's first load point
    end_point: np.ndarray  # one past its last


def find_bulk_outages(
    system: System, network: RadialNetwork, request: Request, samples: range
) -> FeederOutages:
    """Return the feeder outages that the bulk supply causes in the sampled years."""
    supply = system.tables["distribution_settings"].bulk_supply
    outages = [np.zeros((0, 6))]  # rows of (year, then the fields of `FeederOutages` after `first`)
    histories: dict[str, np.ndarray] = {}  # the steps of each bus, which sources may share
    for source in system.tables["sources"] if supply != "perfect" else ():
        heads = [feeder.head for feeder in network.feeders if feeder.source == source.node]
        peaks_mw = np.array([network.find_downstream_peak_mw(head) for head in heads])
        if not peaks_mw.any():
            continue
        if supply == "recorded":
            steps = _read_recorded_steps(system, source.node, peaks_mw.sum(), samples)
        else:
            if source.bus not in histories:
                histories[source.bus] = simulate_bus_curtailment(
                    system, request.seed, samples, source.bus
                )
            steps = histories[source.bus]
        # Feeder loads scale with the bus load, so a feeder is disconnected when the curtailed share
        # of the load exceeds the share of the feeders that are shed before it.
        shares_before = (np.cumsum(peaks_mw) - peaks_mw) / peaks_mw.sum()
        for head, share_before in zip(heads, shares_before, strict=True):
            curtailed_share = steps[:, 3]
            spans = _merge_steps(steps[curtailed_share > share_before + 1e-9])
            point_ranges = np.tile(network.find_downstream_points(head), (len(spans), 1))
            outages.append(np.column_stack([spans, point_ranges]))
    rows = np.concatenate(outages)
    year, start_h, end_h, level, *points = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T.copy()
    first = np.searchsorted(year, np.arange(len(samples) + 1))
    first_point, end_point = np.array(points, dtype=np.int64)
    return FeederOutages(first, start_h, end_h, level, first_point, end_point)


def count_recorded_years(system: System) -> int:
    """Return the number of years that the bulk record covers."""
    given = system.tables["distribution_settings"].recorded_years
    return int(given or max(step.year for step in system.tables["bulk_record"]))


def _read_recorded_steps(system: System, source: str, peak_mw: float, samples: range) -> np.ndarray:
    """Return a source's recorded curtailment as steps. `peak_mw` is the total of its feeders.

    The samples cycle through the recorded years.
    """
    record = system.tables["bulk_record"]
    years = count_recorded_years(system)
    source_rows = (step for step in record if step.source in (None, source))
    in_order = sorted(
        (step.year, step.time_h, step.cut_mw, step.load_level) for step in source_rows
    )
    year, time_h, curtailment_mw, level = np.array(in_order).reshape(-1, 4).T
    share = curtailment_mw / (peak_mw * level)
    # A step ends at the next row's time. Validation ensures that each year ends with a row of 0 MW.
    steps = np.column_stack([year, time_h, np.roll(time_h, -1), share, level])[curtailment_mw > 0]
    # Recorded years count from 1, so the splits come before years 2, 3, ...
    by_year = np.split(steps, np.searchsorted(steps[:, 0], np.arange(2, years + 1)))
    chosen = [by_year[sample % years] for sample in samples]
    steps = np.concatenate(chosen)
    steps[:, 0] = np.repeat(np.arange(len(samples)), [len(year_steps) for year_steps in chosen])
    return steps


def _merge_steps(steps: np.ndarray) -> np.ndarray:
    """Merge back-to-back curtailment steps into outages, however their depth varies.

    Return rows of (year, start in h, end in h, mean load as a share of the peak).
    """
    if not len(steps):
        return np.zeros((0, 4))
    year, start_h, end_h, _, level = steps.T
    firsts = np.flatnonzero(np.append(True, (year[1:] != year[:-1]) | (start_h[1:] != end_h[:-1])))
    lasts = np.append(firsts[1:], len(steps)) - 1
    duration_h = end_h[lasts] - start_h[firsts]
    mean_level = np.add.reduceat(level * (end_h - start_h), firsts) / duration_h
    return np.column_stack([year[firsts], start_h[firsts], end_h[lasts], mean_level])
