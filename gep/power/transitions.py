"""A sampled year's failures and repairs, in the order of time."""

from typing import NamedTuple

import numpy as np

from gep.power.outages import Outages
from gep.sampling.compiled import inline_kernel, kernel

NONE = -1


class Transitions(NamedTuple):
    """Each hour heads a linked list of its transitions, earliest first."""

    head: np.ndarray  # [hour]
    next: np.ndarray
    time_h: np.ndarray
    unit: np.ndarray
    loss: np.ndarray  # the share of the unit's capacity that is out from then on


def room_for_transitions(outages: Outages, hours: int) -> Transitions:
    rows = 2 * len(outages.start_h)
    links = (np.empty(size, dtype=np.int32) for size in (hours, rows))
    return Transitions(*links, np.empty(rows), np.empty(rows, dtype=np.int32), np.empty(rows))


@kernel
def order_transitions(outages: Outages, transitions: Transitions) -> None:
    hours = len(transitions.head)
    for hour in range(hours):
        transitions.head[hour] = NONE
    for unit in range(len(outages.first) - 1):
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            _insert(transitions, 2 * row, outages.start_h[row], unit, 1.0)
            if outages.end_h[row] < hours:
                _insert(transitions, 2 * row + 1, outages.end_h[row], unit, 0.0)


@inline_kernel
def _insert(transitions: Transitions, row: int, time_h: float, unit: int, loss: float) -> None:
    transitions.time_h[row], transitions.unit[row], transitions.loss[row] = time_h, unit, loss
    before, after = NONE, transitions.head[int(time_h)]
    while after != NONE and transitions.time_h[after] <= time_h:
        before, after = after, transitions.next[after]
    transitions.next[row] = after
    if before == NONE:
        transitions.head[int(time_h)] = row
    else:
        transitions.next[before] = row
