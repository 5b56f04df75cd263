"""Finding the periods of a sampled year that cannot change its results, so that they are skipped.

Both tests use the bounds of `outage_tracking`, and start with storage full and water on schedule.

1. A period is *safe* if its load is covered without stored energy.
2. Most uses of storage end with no shortfall, and with storage full again. Such a stretch is
   *harmless* if the bounds prove this, and that the reservoirs keep to their schedules meanwhile.

The proof needs no detail of the stores. After d hours with deficits that add up to E, no store has
discharged for more than d hours. So those that last d hours are not empty, and must have the power.
Then, in each hour of spare capacity, either all of that is used or every store that is not full
charges at full power. At the lowest efficiency η, storage is full after E / η of the first kind or d / η
hours of the second. So it is full once the spare capacity, capped at E / d, adds up to 2 E / η.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import System, inline_subkernel, subkernel
from gep_plugins.sequential.hydro import WaterSchedule, find_periods_with_surplus

# A stretch is followed for at most this long, as the search is repeated if it fails.
_MAX_STRETCH_H = 96


class Bounds(NamedTuple):
    """The sums of the outages that touch a period, in MW."""

    steady_mw: float
    tracked_mw: float  # of generating units
    storage_mw: float


class StorageCover(NamedTuple):
    """The data for proving a stretch harmless."""

    # [d]: the power of the stores that last at least d hours. It is empty if there can be no proof.
    lasting_mw: np.ndarray
    efficiency: float  # the lowest


def build_storage_cover(system: System) -> StorageCover:
    """Return the data of the system's storage."""
    groups = system.storage_units
    # Storage that is kept for shortfalls has a cost for each use, so none of them is harmless.
    if not groups or not system.storage_is_economic or any(g.profile is not None for g in groups):
        return StorageCover(np.zeros(0), 1.0)
    hours = np.arange(_MAX_STRETCH_H + 24)
    lasting_mw = sum(
        g.count * g.capacity_mw * (hours * g.capacity_mw <= g.storage_mwh) for g in groups
    )
    return StorageCover(np.asarray(lasting_mw, float), float(min(g.efficiency for g in groups)))


def find_harmless_deficit_mw(
    system: System, water: WaterSchedule, discharge_mw: np.ndarray
) -> np.ndarray:
    """Return the highest deficit, by [scenario, level, hour], that storage covers with no more water.

    `discharge_mw` is its schedule. Surplus water recharges storage unless there is spare capacity
    for all of it, and the result is then negative.
    """
    if not water.power_mw.shape[2]:
        return np.full(discharge_mw.shape, np.inf)
    has_headroom = water.output_mw < water.power_mw[:, None]
    may_use_surplus = (has_headroom & find_periods_with_surplus(water)).any(axis=3)
    storage_mw = sum(group.count * group.capacity_mw for group in system.storage_units)
    return np.where(may_use_surplus, -storage_mw, discharge_mw)


@subkernel
def skip_safe_periods(
    periods: np.ndarray, margin_mw: np.ndarray, period: int, bounds: Bounds
) -> tuple[int, Bounds]:
    """Return the first period from this one that is not safe, or their number if there is none.

    `bounds` are those of the period before, and so are the bounds that are returned.
    """
    for index in range(max(period, 0), len(margin_mw)):
        after = advance_bounds(bounds, periods[np.uint64(index)])
        if after.steady_mw + after.tracked_mw > margin_mw[np.uint64(index)]:
            return index, bounds
        bounds = after
    return len(margin_mw), bounds


@inline_subkernel
def advance_bounds(before: Bounds, period: np.record) -> Bounds:
    """Return a period's bounds, from those of the period before."""
    return Bounds(
        before.steady_mw + period.steady_step_mw,
        before.tracked_mw + period.tracked_step_mw,
        before.storage_mw + period.storage_step_mw,
    )


@subkernel
def skip_harmless_stretch(
    periods: np.ndarray,
    period_h: int,
    hours: np.ndarray,
    cover: StorageCover,
    first: int,
    before: Bounds,
) -> tuple[int, Bounds]:
    """Return the period after the harmless stretch that starts with `first`, or else `first`.

    `before` are the bounds of the period before, and so are the bounds that are returned.
    """
    bounds, period_count = before, len(hours) // period_h
    deficit_h, energy_mwh, cap_mw, missing_mwh = 0, 0.0, 0.0, 0.0
    for period in range(first, min(first + _MAX_STRETCH_H // period_h, period_count)):
        if periods[np.uint64(period)].has_storage_failure:  # That store might stay low.
            break
        bounds = advance_bounds(bounds, periods[np.uint64(period)])
        for hour in range(period * period_h, (period + 1) * period_h):
            supply = hours[np.uint64(hour)]
            deficit_mw = supply.deficit_mw + bounds.steady_mw + bounds.tracked_mw
            if deficit_mw > supply.harmless_mw and (deficit_mw > 0 or missing_mwh > 0):
                return first, before
            if deficit_mw <= 0:
                missing_mwh -= min(-deficit_mw, cap_mw)
                continue
            if missing_mwh <= 0:
                deficit_h, energy_mwh = 0, 0.0
            deficit_h, energy_mwh = deficit_h + 1, energy_mwh + deficit_mw
            if deficit_mw + bounds.storage_mw > cover.lasting_mw[deficit_h]:
                return first, before
            cap_mw, missing_mwh = energy_mwh / deficit_h, 2 * energy_mwh / cover.efficiency
        if missing_mwh <= 0:
            return period + 1, bounds
    return first, before
