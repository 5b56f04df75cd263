"""Sequential Monte Carlo simulation of feeder faults and bulk outages at each load point.

Overlapping outages are one interruption, which is counted under the origin (bulk supply or
distribution) that started it. Each outage adds the hours by which it prolongs the interruption or,
if the `overlap` setting is "sum", its whole duration.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.plugin import (
    DamageCurves,
    draw_exponential,
    inline_subkernel,
    kernel,
    open_stream,
    price_interruption,
    sample_key,
)
from gep_plugins.distribution.bulk import FeederOutages
from gep_plugins.distribution.effects import Faults
from gep_plugins.distribution.indices import (
    ALL,
    BULK,
    COST,
    COUNT,
    ELEMENT_SHAPE,
    ENERGY,
    HOURS,
    LOCAL,
    LONGEST,
)

# The columns of a drawn fault: the year's position in the batch, the start and the repair time in
# hours, and the index into `Faults`.
_YEAR, _START, _REPAIR, _FAULT = range(4)


class LoadPoints(NamedTuple):
    """The load points' data, and the state of each one's ongoing interruption."""

    average_mw: np.ndarray  # [point]
    peak_mw: np.ndarray  # [point]
    consumer_class: np.ndarray  # [point]: its class, as an index of `damage`
    damage: DamageCurves
    sums_overlaps: bool  # whether overlapping outages each add their whole duration
    until_h: np.ndarray  # [point]: the end of its ongoing interruption, or -1 if there is none
    ongoing_h: np.ndarray  # [point, origin]: the hours of that interruption so far
    ongoing_mwh: np.ndarray  # [point, origin]: its unserved energy so far


def simulate(
    faults: Faults,
    bulk: FeederOutages,
    points: LoadPoints,
    run_key: Any,
    samples: range,
    hours: int,
) -> np.ndarray:
    """Simulate the years in `samples`, and return [year, load point, origin, quantity].

    `hours` is the length of a year. See `indices` for the origins and quantities.
    """
    expected_faults = len(samples) * faults.per_year.sum()
    # The number of faults is Poisson distributed, so ten standard deviations leave ample room.
    drawn = np.empty((int(expected_faults + 10 * np.sqrt(expected_faults)) + 100, 4))
    drawn = drawn[: _draw_faults(faults, run_key, samples.start, len(samples), hours, drawn)]
    drawn = drawn[np.lexsort((drawn[:, _START], drawn[:, _YEAR]))]  # by year, then by start
    years = np.zeros((len(samples), len(points.until_h), *ELEMENT_SHAPE))
    _apply_outages(faults, drawn, bulk, points, years)
    # All quantities but the last, LONGEST, add up over the origins.
    years[:, :, ALL, :LONGEST] = years[:, :, BULK, :LONGEST] + years[:, :, LOCAL, :LONGEST]
    return years


@kernel
def _draw_faults(
    faults: Faults, run_key: Any, first_sample: int, years: int, hours: int, drawn: np.ndarray
) -> int:
    """Write a row of `drawn` for each fault that occurs in these years. Return how many."""
    row = 0
    for year in range(years):
        key = sample_key(run_key, first_sample + year)
        for fault in range(len(faults.key)):
            mean_gap_h = hours / faults.per_year[fault]
            stream, start_h = draw_exponential(open_stream(key, faults.key[fault]), mean_gap_h)
            while start_h < hours:
                if row == len(drawn):
                    raise OverflowError("More faults were sampled than the array can hold.")
                stream, repair_h = draw_exponential(stream, faults.repair_h[fault])
                drawn[row, _YEAR], drawn[row, _START] = year, start_h
                drawn[row, _REPAIR], drawn[row, _FAULT] = repair_h, fault
                stream, gap_h = draw_exponential(stream, mean_gap_h)
                start_h += gap_h
                row += 1
    return row


@kernel
def _apply_outages(
    faults: Faults, drawn: np.ndarray, bulk: FeederOutages, points: LoadPoints, years: np.ndarray
) -> None:
    """Apply each year's faults and bulk outages in time order, and add the totals to `years`."""
    next_fault = 0
    for year in range(len(years)):
        next_outage = bulk.first[year]
        totals = years[year]  # [load point, origin, quantity]
        while True:
            fault_h = (
                drawn[next_fault, _START]
                if next_fault < len(drawn) and drawn[next_fault, _YEAR] == year
                else np.inf
            )
            bulk_h = bulk.start_h[next_outage] if next_outage < bulk.first[year + 1] else np.inf
            if bulk_h < fault_h:
                duration_h = bulk.end_h[next_outage] - bulk_h
                for point in range(bulk.first_point[next_outage], bulk.end_point[next_outage]):
                    load_mw = bulk.level[next_outage] * points.peak_mw[point]
                    _interrupt(points, point, BULK, bulk_h, duration_h, load_mw, totals)
                next_outage += 1
            elif fault_h < np.inf:
                fault = int(drawn[next_fault, _FAULT])
                for effect in range(faults.first[fault], faults.first[fault + 1]):
                    duration_h = (
                        drawn[next_fault, _REPAIR]
                        if faults.awaits_repair[effect]
                        else faults.switching_h[fault]
                    )
                    for point in range(faults.first_point[effect], faults.end_point[effect]):
                        load_mw = points.average_mw[point]
                        _interrupt(points, point, LOCAL, fault_h, duration_h, load_mw, totals)
                next_fault += 1
            else:
                break
        for point in range(len(points.until_h)):
            _finish_interruption(points, point, totals)


@inline_subkernel
def _interrupt(
    points: LoadPoints,
    point: int,
    origin: int,
    start_h: float,
    duration_h: float,
    load_mw: float,
    totals: np.ndarray,
) -> None:
    """Start an interruption of a load point, or extend the one that is ongoing."""
    if start_h > points.until_h[point]:
        _finish_interruption(points, point, totals)
        totals[point, origin, COUNT] += 1
    overlap_h = min(max(points.until_h[point] - start_h, 0.0), duration_h)
    added_h = duration_h if points.sums_overlaps else duration_h - overlap_h
    points.until_h[point] = max(points.until_h[point], start_h + duration_h)
    points.ongoing_h[point, origin] += added_h
    points.ongoing_mwh[point, origin] += added_h * load_mw


@inline_subkernel
def _finish_interruption(points: LoadPoints, point: int, totals: np.ndarray) -> None:
    """Record a load point's finished interruption, if any, priced by its whole duration."""
    duration_h = points.ongoing_h[point, BULK] + points.ongoing_h[point, LOCAL]
    points.until_h[point] = -1.0
    if duration_h > 0:
        cost_per_mwh = (
            price_interruption(points.damage, points.consumer_class[point], duration_h) / duration_h
        )
        totals[point, ALL, LONGEST] = max(totals[point, ALL, LONGEST], duration_h)
        for origin in (BULK, LOCAL):
            origin_h, origin_mwh = (
                points.ongoing_h[point, origin],
                points.ongoing_mwh[point, origin],
            )
            totals[point, origin, HOURS] += origin_h
            totals[point, origin, ENERGY] += origin_mwh
            totals[point, origin, COST] += origin_mwh * cost_per_mwh
            totals[point, origin, LONGEST] = max(totals[point, origin, LONGEST], origin_h)
            points.ongoing_h[point, origin] = points.ongoing_mwh[point, origin] = 0.0
