"""Years of faults in the order of time, as each load point meets them.

Faults that overlap are one interruption, counted under the origin that began it. Each adds the hours
by which it prolongs the interruption or, by the rule `sum`, all of its own.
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
from gep_plugins.distribution.bulk import Outages
from gep_plugins.distribution.effects import Faults
from gep_plugins.distribution.figures import (
    ALL,
    BULK,
    COST,
    COUNT,
    ENERGY,
    HOURS,
    LOCAL,
    LONGEST,
    SHAPE,
)


class Points(NamedTuple):
    average_mw: np.ndarray
    peak_mw: np.ndarray
    priced: np.ndarray  # its class
    damage: DamageCurves
    sums_overlaps: bool
    until_h: np.ndarray  # the end of its present interruption
    open_h: np.ndarray  # [point, origin], of that interruption
    open_mwh: np.ndarray


def simulate(
    faults: Faults, bulk: Outages, points: Points, run_key: Any, samples: range, hours: int
) -> np.ndarray:
    """[year, load point, origin, figure]"""
    expected = len(samples) * faults.per_year.sum()
    drawn = np.empty((int(expected + 10 * np.sqrt(expected)) + 100, 4))
    drawn = drawn[: _draw(faults, run_key, samples.start, len(samples), hours, drawn)]
    drawn = drawn[np.lexsort((drawn[:, 1], drawn[:, 0]))]
    years = np.zeros((len(samples), len(points.until_h), *SHAPE))
    _meet(faults, drawn, bulk, points, years)
    years[:, :, ALL, :LONGEST] = years[:, :, BULK, :LONGEST] + years[:, :, LOCAL, :LONGEST]
    return years


@kernel
def _draw(
    faults: Faults, run_key: Any, first: int, years: int, hours: int, drawn: np.ndarray
) -> int:
    """Fill rows of (year, start, repair time, fault); returns how many."""
    row = 0
    for year in range(years):
        key = sample_key(run_key, first + year)
        for fault in range(len(faults.key)):
            mean_gap_h = hours / faults.per_year[fault]
            stream, start_h = draw_exponential(open_stream(key, faults.key[fault]), mean_gap_h)
            while start_h < hours:
                if row == len(drawn):
                    raise OverflowError("There are more faults than there is room for.")
                stream, repair_h = draw_exponential(stream, faults.repair_h[fault])
                drawn[row, 0], drawn[row, 1] = year, start_h
                drawn[row, 2], drawn[row, 3] = repair_h, fault
                stream, gap_h = draw_exponential(stream, mean_gap_h)
                start_h, row = start_h + gap_h, row + 1
    return row


@kernel
def _meet(
    faults: Faults, drawn: np.ndarray, bulk: Outages, points: Points, years: np.ndarray
) -> None:
    local = 0
    for year in range(len(years)):
        outage, figures = bulk.first[year], years[year]
        while True:
            local_h = drawn[local, 1] if local < len(drawn) and drawn[local, 0] == year else np.inf
            bulk_h = bulk.start_h[outage] if outage < bulk.first[year + 1] else np.inf
            if bulk_h < local_h:
                duration_h = bulk.end_h[outage] - bulk_h
                for point in range(bulk.first_point[outage], bulk.end_point[outage]):
                    load_mw = bulk.level[outage] * points.peak_mw[point]
                    _interrupt(points, point, BULK, bulk_h, duration_h, load_mw, figures)
                outage += 1
            elif local_h < np.inf:
                fault = int(drawn[local, 3])
                for row in range(faults.first[fault], faults.first[fault + 1]):
                    duration_h = drawn[local, 2] if faults.waits[row] else faults.switching_h[fault]
                    for point in range(faults.first_point[row], faults.end_point[row]):
                        load_mw = points.average_mw[point]
                        _interrupt(points, point, LOCAL, local_h, duration_h, load_mw, figures)
                local += 1
            else:
                break
        for point in range(len(points.until_h)):
            _restore(points, point, figures)


@inline_subkernel
def _interrupt(
    points: Points,
    point: int,
    origin: int,
    start_h: float,
    duration_h: float,
    load_mw: float,
    figures: np.ndarray,
) -> None:
    if start_h > points.until_h[point]:
        _restore(points, point, figures)
        figures[point, origin, COUNT] += 1
    overlap_h = min(max(points.until_h[point] - start_h, 0.0), duration_h)
    added_h = duration_h if points.sums_overlaps else duration_h - overlap_h
    points.until_h[point] = max(points.until_h[point], start_h + duration_h)
    points.open_h[point, origin] += added_h
    points.open_mwh[point, origin] += added_h * load_mw


@inline_subkernel
def _restore(points: Points, point: int, figures: np.ndarray) -> None:
    """Book the interruption that has ended, at the price of its whole duration."""
    duration_h = points.open_h[point, BULK] + points.open_h[point, LOCAL]
    points.until_h[point] = -1.0
    if duration_h > 0:
        per_mwh = price_interruption(points.damage, points.priced[point], duration_h) / duration_h
        figures[point, ALL, LONGEST] = max(figures[point, ALL, LONGEST], duration_h)
        for origin in (BULK, LOCAL):
            own_h, own_mwh = points.open_h[point, origin], points.open_mwh[point, origin]
            figures[point, origin, HOURS] += own_h
            figures[point, origin, ENERGY] += own_mwh
            figures[point, origin, COST] += own_mwh * per_mwh
            figures[point, origin, LONGEST] = max(figures[point, origin, LONGEST], own_h)
            points.open_h[point, origin] = points.open_mwh[point, origin] = 0.0
