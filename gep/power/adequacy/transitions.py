"""A sampled year's state transitions (failures and repairs) in chronological order."""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.outages import Outages


class Transitions(NamedTuple):
    """One sampled year's failures and repairs, earliest first, as arrays that `order_transitions` fills.

    A row at infinite time marks the end. Each thread or batch of samples needs its own.

    Attributes
    ----------
    time_h : numpy.ndarray
        Each transition's time, in hours from the start of the year.
    unit : numpy.ndarray
        Its component's index in `Components`.
    lost_share : numpy.ndarray
        The share of that component's capacity that is out from then on.

    Examples
    --------
    >>> from gep.plugin import Components, Outages, Transitions
    >>> outages = Outages.allocate(Components.build(gep.testing.build_system("rts79")), 8736)
    >>> len(Transitions.allocate(outages).time_h) == 2 * len(outages.start_h)
    True
    """

    time_h: np.ndarray
    unit: np.ndarray
    lost_share: np.ndarray
    bucket_end: np.ndarray  # [time bucket]: where its rows end; working array of the counting sort

    @classmethod
    def allocate(cls, outages: Outages) -> "Transitions":
        """Return unfilled arrays, to be reused from year to year.

        Parameters
        ----------
        outages : Outages
            The arrays that will be passed to `order_transitions`.

        Returns
        -------
        Transitions
            With room for a failure and a repair for each row of `outages`.
        """
        rows = 2 * len(outages.start_h)
        buckets = np.empty(rows // 4, dtype=np.int64)  # Their number affects only the speed.
        return cls(np.empty(rows), np.empty(rows, dtype=np.int64), np.empty(rows), buckets)


@subkernel
def order_transitions(outages: Outages, hours: int, transitions: Transitions) -> None:
    """Sort a sampled year's failures and repairs by time.

    This is a subkernel: no array length is checked.

    Parameters
    ----------
    outages : Outages
        As `draw_outages` filled it.
    hours : int
        The length of the year, `system.hours`.
    transitions : Transitions
        From `Transitions.allocate(outages)`. It is overwritten.

    Examples
    --------
    >>> from gep.plugin import Components, Outages, Transitions, draw_outages, kernel, make_key
    >>> components = Components.build(gep.testing.build_system("rts79"))
    >>> outages = Outages.allocate(components, 8736)
    >>> kernel(draw_outages)(components, make_key("example"), 8736, outages)
    >>> transitions = Transitions.allocate(outages)
    >>> gep.plugin.order_transitions(outages, 8736, transitions)
    >>> bool((np.diff(transitions.time_h[:400]) >= 0).all())
    True
    """
    # A counting sort into short time buckets leaves little work for the final insertion sort.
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
