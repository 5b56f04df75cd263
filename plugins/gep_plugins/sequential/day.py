"""One day of a sampled year: the capacity that is on forced outage, hour by hour and within hours.

Outages are kept by *slot*. Slot 0 is all units that simply add their capacity. Each reservoir row
and each store has a slot of its own, since its energy decides what its capacity is worth.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, Outages, inline_subkernel, subkernel, usable_share

_CHANGE = np.dtype([("time_h", float), ("mw", float), ("slot", np.int64)])


class Day(NamedTuple):
    """Working space for the day being walked."""

    slot: np.ndarray  # [component]
    bound_mw: np.ndarray  # [component]: the most by which its outage lowers the scheduled supply
    bound_steps_mw: np.ndarray  # [day]: how the bound on lost capacity differs from the day before
    cursor: np.ndarray  # [component]: its first outage that may not be over
    lost_mw: np.ndarray  # [hour of the day, slot]: at the hour's start, until the walk changes it
    changes: np.ndarray  # within hours, in order of time, ending with one at infinity


def allocate_day(slot: np.ndarray, bound_mw: np.ndarray, hours: int, outages: Outages) -> Day:
    return Day(
        slot,
        bound_mw,
        np.zeros(hours // 24 + 2),
        np.zeros_like(outages.first),
        np.zeros((25, slot.max(initial=0) + 1)),
        np.zeros(2 * len(outages.start_h), _CHANGE),
    )


@inline_subkernel
def bound_daily_loss(outages: Outages, work: Day) -> None:
    """Start a year: bound each day's lost capacity by the sum of all outages that touch it."""
    steps_mw = work.bound_steps_mw
    for day in range(len(steps_mw)):
        steps_mw[day] = 0.0
    for unit in range(len(work.slot)):
        work.cursor[unit] = outages.first[unit]
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            steps_mw[int(outages.start_h[row]) // 24] += work.bound_mw[unit]
            steps_mw[int(outages.end_h[row]) // 24 + 1] -= work.bound_mw[unit]


@subkernel
def lay_out_day(
    components: Components, outages: Outages, scenario: int, day: int, work: Day
) -> None:
    """Fill `lost_mw` and `changes` for one day. Days must come in order."""
    dawn, changes, lost_mw = 24 * day, 0, work.lost_mw
    for hour in range(25):
        for slot in range(lost_mw.shape[1]):
            lost_mw[hour, slot] = 0.0
    for unit in range(len(components.key)):
        row = work.cursor[unit]
        while outages.end_h[row] <= dawn:
            row += 1
        work.cursor[unit] = row
        while outages.start_h[row] < dawn + 24:
            start_h, end_h = max(outages.start_h[row], dawn), min(outages.end_h[row], dawn + 24)
            capacity_mw, slot = (
                outages.lost_share[row] * components.capacity_mw[unit],
                work.slot[unit],
            )
            _add_steps(components, unit, scenario, dawn, start_h, end_h, capacity_mw, work)
            for time_h, sign in ((start_h, 1.0), (end_h, -1.0)):
                if time_h != int(time_h):
                    step_mw = (
                        sign * capacity_mw * usable_share(components, unit, scenario, int(time_h))
                    )
                    _insert_change(work.changes, changes, time_h, step_mw, slot)
                    changes += 1
            row += 1
    for hour in range(1, 24):
        for slot in range(lost_mw.shape[1]):
            lost_mw[hour, slot] += lost_mw[hour - 1, slot]
    work.changes[changes].time_h = np.inf


@inline_subkernel
def _add_steps(
    components: Components,
    unit: int,
    scenario: int,
    dawn: int,
    start_h: float,
    end_h: float,
    capacity_mw: float,
    work: Day,
) -> None:
    """Add an outage to `lost_mw`, which for now holds each hour's step from the hour before."""
    first, end, slot = math.ceil(start_h), math.ceil(end_h), work.slot[unit]
    if components.profile[unit] == 0:
        work.lost_mw[first - dawn, slot] += capacity_mw
        work.lost_mw[end - dawn, slot] -= capacity_mw
        return
    before_mw = 0.0
    for hour in range(first, end):
        now_mw = capacity_mw * usable_share(components, unit, scenario, hour)
        work.lost_mw[hour - dawn, slot] += now_mw - before_mw
        before_mw = now_mw
    work.lost_mw[end - dawn, slot] -= before_mw


@inline_subkernel
def _insert_change(changes: np.ndarray, position: int, time_h: float, mw: float, slot: int) -> None:
    while position > 0 and changes[position - 1].time_h > time_h:
        changes[position] = changes[position - 1]
        position -= 1
    changes[position].time_h, changes[position].mw, changes[position].slot = time_h, mw, slot
