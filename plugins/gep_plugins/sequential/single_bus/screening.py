"""Finding the periods of a sampled year that cannot change its results, so that they are skipped.

Both tests use the bounds of `outage_tracking`, and start with storage full and water on schedule.

1. A period is *safe* if its load is covered without stored energy.
2. Most uses of storage end with no shortfall, and with storage full again. Such a stretch is
   *harmless* if the bounds prove this, and that the reservoirs follow their schedules meanwhile.

The proof does not follow each store. It adds the storage that is out to the deficits, and has two parts.

- Full stores that discharge the longest first can serve any deficits that they could serve in some
  other way. That is so if, for each duration, the deficits beyond the power of all longer stores add up
  to no more than the energy of the rest.
- After d hours with deficits that add up to E, no store has discharged for more than d hours. In each
  later hour, either all spare capacity is used, or every store that is not full charges at full
  power. At the lowest efficiency η, storage is full after E / η of the first kind or d / η hours of
  the second. So it is full once the spare capacity, capped at E / d, adds up to 2 E / η.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import System, inline_subkernel, subkernel
from gep_plugins.sequential.hydro import WaterSchedule, find_periods_with_surplus

# A stretch is followed for at most this long, as the search is repeated if it fails.
_MAX_STRETCH_H = 96
_DURATION = np.dtype(
    [
        ("longer_mw", float),  # the power of the stores that last longer
        ("energy_mwh", float),  # of the stores that last this long or less
        ("needed_mwh", float),  # the stretch's deficits beyond `longer_mw`
    ]
)


class Bounds(NamedTuple):
    """The sums of the outages that touch a period, in MW."""

    steady_mw: float
    tracked_mw: float  # of generating units
    storage_mw: float


class StorageCover(NamedTuple):
    """The data for proving a stretch harmless, with a working column."""

    # Records of _DURATION, from the longest, and then one for none. It is empty if nothing is harmless.
    durations: np.ndarray
    efficiency: float  # the lowest


def build_storage_cover(system: System) -> StorageCover:
    """Return the data of the system's storage."""
    groups = system.storage_units
    # Storage that is kept for shortfalls has a cost for each use, so none of them is harmless.
    if not groups or not system.storage_is_economic or any(g.profile is not None for g in groups):
        return StorageCover(np.zeros(0, _DURATION), 1.0)
    power_mw, energy_mwh = np.array(
        [(g.count * g.capacity_mw, g.count * g.storage_mwh) for g in groups]
    ).T
    _, rank = np.unique(-energy_mwh / power_mw, return_inverse=True)
    durations = np.zeros(rank.max() + 2, _DURATION)
    durations["longer_mw"][1:] = np.bincount(rank, power_mw).cumsum()
    durations["energy_mwh"][:-1] = np.bincount(rank, energy_mwh)[::-1].cumsum()[::-1]
    return StorageCover(durations, float(min(group.efficiency for group in groups)))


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
    """Return the first of `periods`, from this one, that is not safe; or else their number.

    `bounds` are those of the period before, and so are the bounds that are returned.
    """
    for index in range(max(period, 0), len(periods)):
        after = advance_bounds(bounds, periods[np.uint64(index)])
        if after.steady_mw + after.tracked_mw > margin_mw[np.uint64(index)]:
            return index, bounds
        bounds = after
    return len(periods), bounds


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
    bounds, end = before, min(first + _MAX_STRETCH_H // period_h, len(periods))
    deficit_h, energy_mwh, cap_mw, missing_mwh = 0, 0.0, 0.0, 0.0
    for period in range(first, end):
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
            is_full = missing_mwh <= 0
            if not _add_deficit(cover.durations, deficit_mw + bounds.storage_mw, is_full):
                return first, before
            deficit_h = 1 if is_full else deficit_h + 1
            energy_mwh = deficit_mw if is_full else energy_mwh + deficit_mw
            cap_mw, missing_mwh = energy_mwh / deficit_h, 2 * energy_mwh / cover.efficiency
        if missing_mwh <= 0:
            return period + 1, bounds
    return first, before


@inline_subkernel
def _add_deficit(durations: np.ndarray, deficit_mw: float, is_full: bool) -> bool:
    """Add an hour's deficit to those since storage was full. Return whether it can serve them all."""
    is_served = True
    for index in range(len(durations)):
        duration = durations[index]
        earlier_mwh = 0.0 if is_full else duration.needed_mwh
        duration.needed_mwh = earlier_mwh + max(deficit_mw - duration.longer_mw, 0.0)
        is_served &= duration.needed_mwh <= duration.energy_mwh
    return is_served
