"""The capacity on forced outage during one day of a sampled year, by hour and within hours.

Lost capacity is totalled by *slot*. Slot 0 holds all units whose capacities simply add up. Each
reservoir, and then each storage unit, has a slot of its own, because its stored energy limits how
much of its capacity can be used.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, Outages, inline_subkernel, subkernel, usable_share

# A failure or repair within an hour: its time, the rise in lost capacity, and the slot affected.
_CHANGE = np.dtype([("time_h", float), ("mw", float), ("slot", np.int64)])


class DailyOutages(NamedTuple):
    """Working arrays for the day being simulated, and the bound that selects such days."""

    slot: np.ndarray  # [component]: the slot in which its lost capacity is totalled
    bound_mw: np.ndarray  # [component]: the maximum scheduled supply that its outage removes
    # [day]: the change in the lost-capacity bound from the day before
    bound_steps_mw: np.ndarray
    cursor: np.ndarray  # [component]: the row in `Outages` of its first outage that may not be over
    # [hour of the day, slot]: the lost capacity at the start of the hour. The simulation updates it
    # as it applies `changes`.
    lost_mw: np.ndarray
    changes: np.ndarray  # _CHANGE records in time order, ending with one at infinity


def allocate_daily_outages(
    slot: np.ndarray, bound_mw: np.ndarray, hours: int, outages: Outages
) -> DailyOutages:
    """Return working arrays for a year of `hours`, with room for all of `outages`."""
    return DailyOutages(
        slot,
        bound_mw,
        np.zeros(hours // 24 + 2),  # an outage that ends with the year steps down at days + 1
        np.zeros_like(outages.first),
        np.zeros((25, slot.max(initial=0) + 1)),  # hour 24 takes the ends of outages at midnight
        np.zeros(2 * len(outages.start_h), _CHANGE),  # a failure and a repair for each outage
    )


@inline_subkernel
def bound_daily_loss(outages: Outages, daily: DailyOutages) -> None:
    """Start a year: bound each day's lost capacity by the sum of all outages on that day."""
    steps_mw = daily.bound_steps_mw
    for day in range(len(steps_mw)):
        steps_mw[day] = 0.0
    for unit in range(len(daily.slot)):
        daily.cursor[unit] = outages.first[unit]
        # Each unit's last row is a sentinel at infinity, not an outage.
        for row in range(outages.first[unit], outages.first[unit + 1] - 1):
            steps_mw[int(outages.start_h[row]) // 24] += daily.bound_mw[unit]
            steps_mw[int(outages.end_h[row]) // 24 + 1] -= daily.bound_mw[unit]


@subkernel
def build_daily_outages(
    components: Components, outages: Outages, scenario: int, day: int, daily: DailyOutages
) -> None:
    """Fill `lost_mw` and `changes` for one day. Days must be given in ascending order."""
    day_start_h = 24 * day
    change_count = 0
    lost_mw = daily.lost_mw
    for hour in range(25):
        for slot in range(lost_mw.shape[1]):
            lost_mw[hour, slot] = 0.0
    for unit in range(len(components.key)):
        row = daily.cursor[unit]
        while outages.end_h[row] <= day_start_h:
            row += 1
        daily.cursor[unit] = row
        while outages.start_h[row] < day_start_h + 24:
            start_h, end_h = (
                max(outages.start_h[row], day_start_h),
                min(outages.end_h[row], day_start_h + 24),
            )
            capacity_mw = outages.lost_share[row] * components.capacity_mw[unit]
            slot = daily.slot[unit]
            _add_hourly_steps(
                components, unit, scenario, day_start_h, start_h, end_h, capacity_mw, daily
            )
            for time_h, sign in ((start_h, 1.0), (end_h, -1.0)):
                if time_h != int(time_h):  # a change on the hour is already in `lost_mw`
                    step_mw = (
                        sign * capacity_mw * usable_share(components, unit, scenario, int(time_h))
                    )
                    _insert_change(daily.changes, change_count, time_h, step_mw, slot)
                    change_count += 1
            row += 1
    # Accumulate the hourly changes into the lost capacity at the start of each hour.
    for hour in range(1, 24):
        for slot in range(lost_mw.shape[1]):
            lost_mw[hour, slot] += lost_mw[hour - 1, slot]
    daily.changes[change_count].time_h = np.inf


@inline_subkernel
def _add_hourly_steps(
    components: Components,
    unit: int,
    scenario: int,
    day_start_h: int,
    start_h: float,
    end_h: float,
    capacity_mw: float,
    daily: DailyOutages,
) -> None:
    """Add an outage to `lost_mw`, which at this stage holds changes from hour to hour."""
    first, end = math.ceil(start_h), math.ceil(end_h)  # the hours that start during the outage
    slot = daily.slot[unit]
    if components.profile[unit] == 0:  # its capacity is constant through the year
        daily.lost_mw[first - day_start_h, slot] += capacity_mw
        daily.lost_mw[end - day_start_h, slot] -= capacity_mw
        return
    previous_mw = 0.0
    for hour in range(first, end):
        current_mw = capacity_mw * usable_share(components, unit, scenario, hour)
        daily.lost_mw[hour - day_start_h, slot] += current_mw - previous_mw
        previous_mw = current_mw
    daily.lost_mw[end - day_start_h, slot] -= previous_mw


@inline_subkernel
def _insert_change(changes: np.ndarray, position: int, time_h: float, mw: float, slot: int) -> None:
    """Insert a change among the first `position` records of `changes`, in time order."""
    while position > 0 and changes[position - 1].time_h > time_h:
        changes[position] = changes[position - 1]
        position -= 1
    changes[position].time_h, changes[position].mw, changes[position].slot = time_h, mw, slot
