"""How much one more unit of each candidate would lower a sampled year's unserved energy.

One more MW lowers it by one MWh for each hour of shortfall. If the stores or a reservoir had run
out by then, it does so too for each earlier hour in which it would have spared their energy. These
hours are the year's *critical* ones, and a candidate's slope is what it could give in them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, System, UnitGroup, inline_subkernel, subkernel, usable_share

# A candidate's reservoir is taken as a store of this many hours of its mean inflow.
_RESERVOIR_H = 168
STORAGE_FULL, WATER_ON_SCHEDULE = range(2)


class Slopes(NamedTuple):
    candidates: Components
    energy_mwh: np.ndarray  # [candidate]; infinite if nothing limits it
    refill_mw: np.ndarray  # [candidate]
    held_mwh: np.ndarray  # [candidate]: working space
    critical_h: np.ndarray  # [hour]: how much of it is critical
    is_critical_day: np.ndarray  # [day]: whether any of its hours may be
    drawing_h: np.ndarray  # [hour]: how much of it would be, were the energy to run out
    last_hour: np.ndarray  # in which the stores were full, and the water was on schedule


def allocate_slopes(system: System, candidates: Sequence[UnitGroup]) -> Slopes:
    def limit(group: UnitGroup) -> tuple[float, float]:
        if group.storage_mwh:
            return group.storage_mwh, group.efficiency * group.available_mw
        return (_RESERVOIR_H * group.mean_mw, group.mean_mw) if group.reservoir else (np.inf, 0.0)

    at_mean = (
        replace(g, count=1, capacity_mw=g.available_mw, shape=g.power_share) for g in candidates
    )
    components = Components.build(system, tuple(at_mean))
    energy_mwh, refill_mw = np.array([limit(group) for group in candidates]).reshape(-1, 2).T.copy()
    critical_h, drawing_h = np.zeros((2, system.hours))
    is_critical_day, last_hour = np.zeros(system.hours // 24, np.bool_), np.zeros(2, np.int64)
    working = 0 * refill_mw, critical_h, is_critical_day, drawing_h, last_hour
    return Slopes(components, energy_mwh, refill_mw, *working)


@inline_subkernel
def add_critical_time(slopes: Slopes, hour: int, duration_h: float) -> None:
    """Count this much of an hour as critical."""
    slopes.critical_h[hour] += duration_h
    slopes.is_critical_day[hour // 24] = True


@inline_subkernel
def make_critical(slopes: Slopes, kind: int, hour: int) -> None:
    """Count the hours of drawing on one kind of energy as critical, since it has run out."""
    for earlier in range(slopes.last_hour[kind], hour + 1):
        add_critical_time(slopes, earlier, slopes.drawing_h[earlier])
        slopes.drawing_h[earlier] = 0.0
    slopes.last_hour[kind] = hour


@subkernel
def close_slopes(slopes: Slopes, scenario: int, row: np.ndarray) -> None:
    """Add each candidate's saving in the year to the row, and clear the critical hours."""
    previous = 0
    for candidate in range(len(row)):
        slopes.held_mwh[candidate] = slopes.energy_mwh[candidate]
    for day in range(len(slopes.is_critical_day) if len(row) else 0):
        if not slopes.is_critical_day[day]:
            continue
        slopes.is_critical_day[day] = False
        for hour in range(24 * day, 24 * day + 24):
            if slopes.critical_h[hour] > 0:
                _add_savings(slopes, scenario, hour, previous, row)
                slopes.critical_h[hour], previous = 0.0, hour


@inline_subkernel
def _add_savings(slopes: Slopes, scenario: int, hour: int, previous: int, row: np.ndarray) -> None:
    """Add what each candidate could give in a critical hour, refilled since the previous one."""
    components, duration_h = slopes.candidates, slopes.critical_h[hour]
    for candidate in range(len(row)):
        refilled_mwh = slopes.refill_mw[candidate] * (hour - previous - duration_h)
        held_mwh = slopes.held_mwh[candidate] + max(refilled_mwh, 0.0)
        held_mwh = min(held_mwh, slopes.energy_mwh[candidate])
        share = usable_share(components, candidate, scenario, hour)
        given_mwh = min(components.capacity_mw[candidate] * share * duration_h, held_mwh)
        slopes.held_mwh[candidate] = held_mwh - given_mwh
        row[candidate] += given_mwh
