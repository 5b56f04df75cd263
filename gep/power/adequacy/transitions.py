"""A sampled year's state transitions (failures and repairs) in chronological order."""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.outages import Outages


class Transitions(NamedTuple):
    """All components' transitions, earliest first. A row at infinite time marks the end."""

    time_h: np.ndarray  # [transition]: hours from the start of the year
    unit: np.ndarray  # [transition]: index into `Components`
    lost_share: np.ndarray  # [transition]: the share of capacity that is out from then on
    bucket_end: np.ndarray  # [time bucket]: where its rows end; working array of the counting sort


def allocate_transitions(outages: Outages) -> Transitions:
    """Return unfilled arrays that can hold a failure and a repair for each row of `outages`."""
    rows = 2 * len(outages.start_h)
    buckets = np.empty(rows // 4, dtype=np.int64)  # The number of buckets affects only the speed.
    return Transitions(np.empty(rows), np.empty(rows, dtype=np.int64), np.empty(rows), buckets)


@subkernel
def order_transitions(outages: Outages, hours: int, transitions: Transitions) -> None:
    """Write the failures and repairs of a year of `hours` hours to `transitions`, sorted by time.

    A counting sort into short time buckets leaves little work for the final insertion sort.
    """
    bucket_end = transitions.bucket_end
    # Two entries are spare: time `hours` has a bucket to itself, and counts are stored one entry up.
    buckets_per_h = (len(bucket_end) - 2) / hours
    for bucket in range(len(bucket_end)):
        bucket_end[bucket] = 0
    # Count the transitions in each bucket, leaving out each component's last (closing) row.
    for unit in range(len(outages.first) - 1):
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            bucket_end[int(outages.start_h[row] * buckets_per_h) + 1] += 1
            bucket_end[int(outages.end_h[row] * buckets_per_h) + 1] += 1
    for bucket in range(1, len(bucket_end)):
        bucket_end[bucket] += bucket_end[bucket - 1]
    count = bucket_end[-1]
    # Each entry of `bucket_end` starts as its bucket's first row, and advances as the bucket is filled.
    for unit in range(len(outages.first) - 1):
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            failure = outages.start_h[row], outages.lost_share[row]
            repair = outages.end_h[row], 0.0
            for time_h, lost_share in (failure, repair):
                _write_row(
                    transitions, bucket_end[int(time_h * buckets_per_h)], time_h, unit, lost_share
                )
                bucket_end[int(time_h * buckets_per_h)] += 1
    _sort_by_insertion(transitions, count)
    transitions.time_h[count] = np.inf


@inline_subkernel
def _sort_by_insertion(transitions: Transitions, count: int) -> None:
    """Sort the first `count` transitions by time, keeping the order of simultaneous ones."""
    times_h, units, lost_shares = transitions.time_h, transitions.unit, transitions.lost_share
    for row in range(1, count):
        time_h, unit, lost_share = times_h[row], units[row], lost_shares[row]
        while row > 0 and times_h[row - 1] > time_h:
            _write_row(transitions, row, times_h[row - 1], units[row - 1], lost_shares[row - 1])
            row -= 1
        _write_row(transitions, row, time_h, unit, lost_share)


@inline_subkernel
def _write_row(
    transitions: Transitions, row: int, time_h: float, unit: int, lost_share: float
) -> None:
    transitions.time_h[row] = time_h
    transitions.unit[row] = unit
    transitions.lost_share[row] = lost_share
