"""A sampled year's failures and repairs, in the order of time."""

from typing import NamedTuple

import numpy as np

from gep.power.outages import Outages
from gep.sampling.compiled import inline_subkernel, subkernel


class Transitions(NamedTuple):
    """Earliest first, ending with one at infinity."""

    time_h: np.ndarray
    unit: np.ndarray
    loss: np.ndarray  # the share of the unit's capacity that is out from then on
    bucket_end: np.ndarray  # working space


def room_for_transitions(outages: Outages) -> Transitions:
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
            failure, repair = (outages.start_h[row], outages.loss[row]), (outages.end_h[row], 0.0)
            for time_h, loss in (failure, repair):
                _put(transitions, ends[int(time_h * per_h)], time_h, unit, loss)
                ends[int(time_h * per_h)] += 1
    _sort(transitions, count)
    transitions.time_h[count] = np.inf


@inline_subkernel
def _sort(transitions: Transitions, count: int) -> None:
    times_h, units, losses = transitions.time_h, transitions.unit, transitions.loss
    for row in range(1, count):
        time_h, unit, loss = times_h[row], units[row], losses[row]
        while row > 0 and times_h[row - 1] > time_h:
            _put(transitions, row, times_h[row - 1], units[row - 1], losses[row - 1])
            row -= 1
        _put(transitions, row, time_h, unit, loss)


@inline_subkernel
def _put(transitions: Transitions, row: int, time_h: float, unit: int, loss: float) -> None:
    transitions.time_h[row], transitions.unit[row], transitions.loss[row] = time_h, unit, loss
