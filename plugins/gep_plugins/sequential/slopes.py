"""Slopes: how much one more unit of each candidate would reduce a year's unserved energy.

One more MW reduces unserved energy by 1 MWh for each hour of shortfall. If storage or a reservoir
has run out by then, it does the same for each earlier *energy-marginal* hour, in which it would
have left more energy stored. Together these are the year's *critical* hours. A candidate's slope is
the energy that it could supply in them, which `summary` reports with a minus sign.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, System, UnitGroup, inline_subkernel, subkernel, usable_share

# A candidate's reservoir is modelled as storage that holds this many hours of its mean inflow.
_RESERVOIR_H = 168
STORAGE_FULL, WATER_ON_SCHEDULE = range(2)  # the positions in `Slopes.last_hour`


class Slopes(NamedTuple):
    """The candidates' data, and working arrays for the critical hours of one year."""

    candidates: Components  # one unit of each, at its expected capacity after forced outages
    energy_mwh: np.ndarray  # [candidate]: its energy capacity, or infinity if unlimited
    refill_mw: np.ndarray  # [candidate]: the rate at which that energy is restored
    held_mwh: np.ndarray  # [candidate]: the energy that it currently holds
    critical_h: np.ndarray  # [hour]: how much of the hour is critical, from 0 to 1
    is_critical_day: np.ndarray  # [day]: whether it may have critical hours
    energy_marginal_h: np.ndarray  # [hour]: the time that becomes critical if energy runs out
    # The last hour in which storage was full, and the last in which no reservoir was short of
    # water.
    last_hour: np.ndarray


def allocate_slopes(system: System, candidates: Sequence[UnitGroup]) -> Slopes:
    """Return the data of one unit of each candidate, with empty working arrays."""

    def find_energy_limit(group: UnitGroup) -> tuple[float, float]:
        """Return a unit's energy capacity in MWh and its refill rate in MW."""
        if group.storage_mwh:
            return group.storage_mwh, group.efficiency * group.available_mw
        return (_RESERVOIR_H * group.mean_mw, group.mean_mw) if group.reservoir else (np.inf, 0.0)

    def derate(group: UnitGroup) -> UnitGroup:
        is_ignored = group.line and not system.network.is_zonal
        capacity_mw = 0.0 if is_ignored else group.available_mw
        return replace(group, count=1, capacity_mw=capacity_mw, shape=group.power_share)

    components = Components.build(system, tuple(map(derate, candidates)))
    energy_mwh, refill_mw = (
        np.array([find_energy_limit(group) for group in candidates]).reshape(-1, 2).T.copy()
    )
    critical_h, energy_marginal_h = np.zeros((2, system.hours))
    return Slopes(
        candidates=components,
        energy_mwh=energy_mwh,
        refill_mw=refill_mw,
        held_mwh=0 * refill_mw,
        critical_h=critical_h,
        is_critical_day=np.zeros(system.hours // 24, np.bool_),
        energy_marginal_h=energy_marginal_h,
        last_hour=np.zeros(2, np.int64),
    )


@inline_subkernel
def add_critical_time(slopes: Slopes, hour: int, duration_h: float) -> None:
    """Count `duration_h` of an hour as critical."""
    slopes.critical_h[hour] += duration_h
    slopes.is_critical_day[hour // 24] = True


@inline_subkernel
def mark_earlier_hours_critical(slopes: Slopes, kind: int, hour: int) -> None:
    """Count the energy-marginal time up to `hour` as critical, as the energy has run out.

    `kind` is STORAGE_FULL if storage has run out, or WATER_ON_SCHEDULE if a reservoir has.
    """
    for earlier in range(slopes.last_hour[kind], hour + 1):
        add_critical_time(slopes, earlier, slopes.energy_marginal_h[earlier])
        slopes.energy_marginal_h[earlier] = 0.0
    slopes.last_hour[kind] = hour


@subkernel
def finish_slopes(slopes: Slopes, scenario: int, row: np.ndarray) -> None:
    """Add each candidate's avoided unserved MWh to row[candidate], and clear the critical hours."""
    previous_hour = 0
    for candidate in range(len(row)):
        slopes.held_mwh[candidate] = slopes.energy_mwh[candidate]
    for day in range(len(slopes.is_critical_day) if len(row) else 0):  # skipped if no candidates
        if not slopes.is_critical_day[day]:
            continue
        slopes.is_critical_day[day] = False
        for hour in range(24 * day, 24 * day + 24):
            if slopes.critical_h[hour] > 0:
                for candidate in range(len(row)):
                    row[candidate] += find_supplied_mwh(
                        slopes, candidate, scenario, hour, previous_hour, slopes.critical_h[hour]
                    )
                slopes.critical_h[hour] = 0.0
                previous_hour = hour


@inline_subkernel
def find_supplied_mwh(
    slopes: Slopes, candidate: int, scenario: int, hour: int, previous_hour: int, duration_h: float
) -> float:
    """Return the MWh that a candidate could supply in the critical part of an hour.

    An energy-limited candidate first refills for the time since the previous critical hour.
    """
    components = slopes.candidates
    refilled_mwh = slopes.refill_mw[candidate] * (hour - previous_hour - duration_h)
    held_mwh = slopes.held_mwh[candidate] + max(refilled_mwh, 0.0)
    held_mwh = min(held_mwh, slopes.energy_mwh[candidate])
    share = usable_share(components, candidate, scenario, hour)
    supplied_mwh = min(components.capacity_mw[candidate] * share * duration_h, held_mwh)
    slopes.held_mwh[candidate] = held_mwh - supplied_mwh
    return supplied_mwh
