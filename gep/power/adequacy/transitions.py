"""A sampled year's failures and repairs, in the order of time."""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.outages import Outages


class Transitions(NamedTuple):
    """Earliest first, ending with one at infinity."""

    time_h: np.ndarray
    unit: np.ndarray
    lost_share: np.ndarray  # the share of the unit's capacity that is out from then on
    bucket_end: np.ndarray  # working space


def allocate_transitions(outages: Outages) -> Transitions:
    rows = 2 * len(outages.start_h)
    buckets = np.empty(rows // 4, dtype=np.int64)
    return Transitions(np.empty(rows), np.empty(rows, dtype=np.int64), np.empty(rows), buckets)


@subkernel
def order_transitions(outages: Outages, hours: int, transitions: Transitions) -> None:
    """A counting sort into short spans of time leaves little for an insertion sort to do."""
    ends = transitions.bucket_end
    per_h = (len(ends) - 2) / hours
    for bucket in range(len(ends)):
        ends[bucket] = 0
    for unit in range(len(outages.first) - 1):
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            ends[int(outages.start_h[row] * per_h) + 1] += 1
            ends[int(outages.end_h[row] * per_h) + 1] += 1
    for bucket in range(1, len(ends)):
        ends[bucket] += ends[bucket - 1]
    count = ends[-1]
    for unit in range(len(outages.first) - 1):
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            failure, repair = (
                (outages.start_h[row], outages.lost_share[row]),
                (outages.end_h[row], 0.0),
            )
            for time_h, lost_share in (failure, repair):
                _put(transitions, ends[int(time_h * per_h)], time_h, unit, lost_share)
                ends[int(time_h * per_h)] += 1
    _sort(transitions, count)
    transitions.time_h[count] = np.inf


@inline_subkernel
def _sort(transitions: Transitions, count: int) -> None:
    times_h, units, lost_shares = transitions.time_h, transitions.unit, transitions.lost_share
    for row in range(1, count):
        time_h, unit, lost_share = times_h[row], units[row], lost_shares[row]
        while row > 0 and times_h[row - 1] > time_h:
            _put(transitions, row, times_h[row - 1], units[row - 1], lost_shares[row - 1])
            row -= 1
        _put(transitions, row, time_h, unit, lost_share)


@inline_subkernel
def _put(transitions: Transitions, row: int, time_h: float, unit: int, lost_share: float) -> None:
    transitions.time_h[row], transitions.unit[row], transitions.lost_share[row] = (
        time_h,
        unit,
        lost_share,
    )
