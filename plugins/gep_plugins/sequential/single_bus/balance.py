"""Simulating one sampled year on a single bus, from each change in load or capacity to the next.

Only the periods that `screening` cannot skip are simulated.

A deficit is covered in this order: the reservoirs' scheduled output, the scheduled discharge of
storage, further reservoir output, and further discharge. Spare capacity first recharges storage and
then saves water. The schedules are those of the economic dispatch. See `hydro` for surplus water,
and `slopes` for critical and energy-marginal time.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import TOLERANCE_MW, Components, inline_subkernel
from gep_plugins.sequential import hydro
from gep_plugins.sequential.hydro import Reservoirs
from gep_plugins.sequential.running_outages import find_lost_mw
from gep_plugins.sequential.single_bus import levelling
from gep_plugins.sequential.single_bus.outage_tracking import (
    OutageTracker,
    order_period,
    update_tracked_units,
)
from gep_plugins.sequential.single_bus.screening import (
    Bounds,
    advance_bounds,
    skip_harmless_stretch,
    skip_safe_periods,
)
from gep_plugins.sequential.single_bus.storage_pools import StoragePools, regroup
from gep_plugins.sequential.slopes import (
    STORAGE_FULL,
    WATER_ON_SCHEDULE,
    Slopes,
    add_critical_time,
    mark_earlier_hours_critical,
)
from gep_plugins.sequential.years import INSTANT_H, YearConditions

# A dispatch schedule meets the load only to within rounding, which must not count as a shortfall.
_SCHEDULE_TOLERANCE_MW = 1e-5
#: The supply in one hour, with no unit on forced outage.
HOUR = np.dtype(
    [
        ("deficit_mw", float),  # the load less the usable capacity, with reservoirs as scheduled
        ("hydro_mw", float),  # the reservoirs' scheduled output
        ("discharge_mw", float),  # storage's scheduled output, or 0 while it charges
        ("harmless_mw", float),  # from `screening.find_harmless_deficit_mw`
    ]
)
#: A step with load curtailment.
SHORTFALL = np.dtype([("start_h", float), ("end_h", float), ("mw", float)])


class Year(NamedTuple):
    """One sampled year's data and working arrays, apart from storage and reservoirs."""

    conditions: YearConditions
    hours: np.ndarray  # [hour]: records of HOUR
    margin_mw: np.ndarray  # [period]: the least of minus its hours' `deficit_mw`
    components: Components
    tracker: OutageTracker
    slopes: Slopes
    shortfalls: np.ndarray  # records of SHORTFALL, in time order


class _State(NamedTuple):
    """What one step of the simulation leaves for the next."""

    storage_low: bool  # whether any usable store is not full
    water_low: bool  # whether any reservoir has less water than its schedule needs
    hour: int  # the hour of the last step that was simulated in full
    next_tracked_h: float  # the time of the tracked units' next transition
    # When to look again at an unusable store that is not full; infinite if there is none.
    recheck_h: float
    shortfall_count: int


class _Step(NamedTuple):
    """A time interval in which the load and all outputs are constant."""

    until_h: float  # the end of the interval
    shortfall_mw: float
    is_energy_marginal: bool  # one more MW would leave more energy in storage or reservoirs


@inline_subkernel
def simulate_year(year: Year, pools: StoragePools | None, reservoirs: Reservoirs | None) -> int:
    """Fill `year.shortfalls`, and return their number. Reservoirs need `pools`, even if it is empty."""
    periods, period_h, margin_mw = year.tracker.periods, year.tracker.period_h, year.margin_mw
    state = _State(False, False, -24, 0.0, np.inf, 0)
    period, bounds = 0, Bounds(0.0, 0.0, 0.0)  # The bounds are those of the period before.
    while period < len(margin_mw):
        if not (state.storage_low or state.water_low):
            skippable = periods[: max(int(min(state.recheck_h / period_h, len(margin_mw))), period)]
            period, bounds = skip_safe_periods(skippable, margin_mw, period, bounds)
            if period == len(margin_mw):
                break
            if pools is not None and len(pools.cover.durations):
                first = period
                period, bounds = skip_harmless_stretch(
                    skippable, period_h, year.hours, pools.cover, period, bounds
                )
                if period > first:
                    continue
        bounds = advance_bounds(bounds, periods[period])
        state = _simulate_period(year, pools, reservoirs, period, bounds, state)
        period += 1
    return state.shortfall_count


@inline_subkernel
def _simulate_period(
    year: Year,
    pools: StoragePools | None,
    reservoirs: Reservoirs | None,
    period: int,
    bounds: Bounds,
    state: _State,
) -> _State:
    """Simulate the steps of one period, except those that its bounds show to be covered."""
    ordered, period_h = year.tracker.ordered, year.tracker.period_h
    steady_mw = bounds.steady_mw - order_period(year.tracker, period)
    transition = 0  # the position in `ordered` of the next failure or repair
    now_h, end_h = float(period * period_h), float((period + 1) * period_h)
    # With a loop for the hours too, the compiler would prepare a whole step's addresses in each hour.
    while now_h < end_h:
        while ordered[np.uint64(transition)].time_h <= now_h:
            steady_mw += ordered[np.uint64(transition)].mw
            transition += 1
        hour = max(int(now_h), 0)  # The 0 saves each array the test for a negative index.
        until_h = min(ordered[np.uint64(transition)].time_h, np.floor(now_h) + 1)
        deficit_mw = year.hours[hour].deficit_mw + steady_mw
        is_recovering = state.storage_low or state.water_low or state.recheck_h < until_h
        is_at_risk = deficit_mw + bounds.tracked_mw > TOLERANCE_MW
        if is_at_risk and not is_recovering and until_h <= state.next_tracked_h:
            is_at_risk = deficit_mw + _bound_tracked_mw(year, reservoirs, hour) > TOLERANCE_MW
        if is_recovering or is_at_risk:
            until_h, state = _simulate_step(
                year, pools, reservoirs, hour, now_h, until_h, deficit_mw, bounds, state
            )
        now_h = until_h
    return state


@inline_subkernel
def _bound_tracked_mw(year: Year, reservoirs: Reservoirs | None, hour: int) -> float:
    """Return the most supply that the tracked units' present outages can remove in an hour."""
    installed_mw, (scenario, level, _) = year.tracker.installed_mw, year.conditions
    missing_mw = 0.0
    if reservoirs is not None:
        missing_mw = hydro.find_missing_output_mw(reservoirs, scenario, level, hour, installed_mw)
    return float(installed_mw[0] + missing_mw)


@inline_subkernel
def _simulate_step(
    year: Year,
    pools: StoragePools | None,
    reservoirs: Reservoirs | None,
    hour: int,
    now_h: float,
    until_h: float,
    deficit_mw: float,
    bounds: Bounds,
    state: _State,
) -> tuple[float, _State]:
    """Simulate from `now_h` until at most `until_h`. Return the time reached, and the new state.

    `deficit_mw` allows for the outages of the steady units, but not of the tracked ones.
    """
    storage_low, water_low, last_hour, next_tracked_h, recheck_h, shortfall_count = state
    tracker, scenario = year.tracker, year.conditions.scenario
    is_due, has_changed = next_tracked_h <= now_h, False
    if is_due:
        next_tracked_h, has_changed = update_tracked_units(tracker, pools, now_h)
    missing_mw = 0.0  # the reservoirs' scheduled output that outages prevent
    if is_due or bounds.tracked_mw > TOLERANCE_MW:
        find_lost_mw(tracker.running, year.components, scenario, hour)
        deficit_mw += tracker.running.lost_mw[0]
        if reservoirs is not None:  # numba drops such branches when it compiles for None
            level, lost_mw = year.conditions.level, tracker.running.lost_mw
            missing_mw = hydro.find_missing_output_mw(reservoirs, scenario, level, hour, lost_mw)
    step = _Step(min(until_h, next_tracked_h), deficit_mw, False)
    if reservoirs is not None and hour // 24 != last_hour // 24:
        hydro.start_day(reservoirs, scenario, year.conditions.level, hour // 24)
        water_low = water_low and hydro.are_short_of_water(reservoirs)
    if pools is not None:
        if hour != last_hour:
            _start_hour(year.slopes, hour, storage_low, water_low)
        if has_changed or pools.shares.shape[1] or recheck_h <= now_h:
            regroup(pools, scenario, hour)
            storage_low, is_waiting = levelling.find_low_stores(pools.stores[: pools.in_use[0]])
            change_h = min(next_tracked_h, hour + 1.0) if pools.shares.shape[1] else next_tracked_h
            recheck_h = change_h if is_waiting else np.inf
        was_low, stores = storage_low, pools.stores[: pools.in_use[0]]
        step, storage_low, water_low = _run_stored_energy(
            year, stores, reservoirs, hour, now_h, step, missing_mw, storage_low, water_low
        )
        if was_low and not storage_low and len(stores) > len(pools.kinds):
            regroup(pools, scenario, hour)
        if step.is_energy_marginal:
            year.slopes.energy_marginal_h[hour] += step.until_h - now_h
    if step.shortfall_mw > TOLERANCE_MW:
        shortfall = year.shortfalls[shortfall_count]
        shortfall.start_h, shortfall.end_h, shortfall.mw = now_h, step.until_h, step.shortfall_mw
        shortfall_count += 1
        _mark_critical(year.slopes, hour, step.until_h - now_h, pools, reservoirs)
    return step.until_h, _State(
        storage_low, water_low, hour, next_tracked_h, recheck_h, shortfall_count
    )


@inline_subkernel
def _start_hour(slopes: Slopes, hour: int, storage_low: bool, water_low: bool) -> None:
    """Reset the hour's energy-marginal time, and note if storage or water has recovered."""
    slopes.energy_marginal_h[hour] = 0.0
    if not storage_low:
        slopes.last_hour[STORAGE_FULL] = hour
    if not water_low:
        slopes.last_hour[WATER_ON_SCHEDULE] = hour


@inline_subkernel
def _mark_critical(
    slopes: Slopes,
    hour: int,
    duration_h: float,
    pools: StoragePools | None,
    reservoirs: Reservoirs | None,
) -> None:
    """Count a shortfall as critical time, with earlier hours if stored energy has run out."""
    add_critical_time(slopes, hour, duration_h)
    if pools is not None:
        stores, usable_mw = pools.stores[: pools.in_use[0]], 0.0
        for index in range(len(stores)):
            usable_mw += stores[index].usable_mw
        if levelling.find_power_mw(stores) < usable_mw - TOLERANCE_MW:  # a store is empty
            mark_earlier_hours_critical(slopes, STORAGE_FULL, hour)
    if reservoirs is not None and hydro.has_run_dry(reservoirs):
        mark_earlier_hours_critical(slopes, WATER_ON_SCHEDULE, hour)


@inline_subkernel
def _run_stored_energy(
    year: Year,
    stores: np.ndarray,
    reservoirs: Reservoirs | None,
    hour: int,
    now_h: float,
    step: _Step,
    missing_mw: float,
    storage_low: bool,
    water_low: bool,
) -> tuple[_Step, bool, bool]:
    """Run the reservoirs and storage until the step ends or a store is empty.

    `step.shortfall_mw` is the deficit if the reservoirs gave their schedule, of which outages prevent
    `missing_mw`. Return the step with its actual end and the shortfall that remains, and
    the new `storage_low` and `water_low`.
    """
    supply, deficit_mw, duration_h = year.hours[hour], step.shortfall_mw, step.until_h - now_h
    tolerance_mw, is_water_used = TOLERANCE_MW, False
    if reservoirs is not None:
        tolerance_mw, (scenario, level, _) = _SCHEDULE_TOLERANCE_MW, year.conditions
        lost_mw = year.tracker.running.lost_mw
        # Most steps leave the reservoirs on schedule, and then their state need not be touched.
        if deficit_mw + missing_mw > tolerance_mw:
            from_storage_mw = min(supply.discharge_mw, levelling.find_power_mw(stores))
            is_water_used = water_low or deficit_mw + missing_mw > from_storage_mw
        else:
            is_water_used = water_low or (storage_low and hydro.has_surplus(reservoirs))
        if is_water_used:
            output_mw = hydro.follow_schedule(
                reservoirs, scenario, level, now_h, duration_h, lost_mw
            )
            missing_mw = supply.hydro_mw - output_mw
        deficit_mw += missing_mw
    if deficit_mw > tolerance_mw:
        if reservoirs is not None and is_water_used:
            from_storage_mw = min(supply.discharge_mw, levelling.find_power_mw(stores))
            deficit_mw -= hydro.raise_output(reservoirs, max(deficit_mw - from_storage_mw, 0.0))
        if deficit_mw > tolerance_mw and len(stores):
            duration_h, discharged_mw = levelling.discharge(stores, deficit_mw, duration_h)
            deficit_mw -= discharged_mw
            storage_low |= discharged_mw > 0
        is_energy_marginal = deficit_mw <= tolerance_mw
    else:
        spare_mw = max(-deficit_mw, 0.0)
        if storage_low:
            surplus_mw = 0.0
            if reservoirs is not None and is_water_used:
                surplus_mw = hydro.find_surplus_power_mw(reservoirs, duration_h)
            offered_mwh = (spare_mw + surplus_mw) * duration_h
            drawn_mwh, storage_low = levelling.charge(stores, offered_mwh, duration_h)
            spare_mw -= drawn_mwh / duration_h
        if reservoirs is not None and is_water_used:
            if spare_mw < 0:  # the charging relied on surplus water
                hydro.use_surplus(reservoirs, -spare_mw, duration_h)
            elif water_low:
                spare_mw = hydro.save_water(reservoirs, spare_mw, duration_h)
        is_energy_marginal = spare_mw <= _SCHEDULE_TOLERANCE_MW
    if reservoirs is not None and is_water_used:
        hydro.release_water(reservoirs, duration_h)
        water_low = hydro.are_short_of_water(reservoirs)
    runs_out = now_h + duration_h < step.until_h - INSTANT_H
    until_h = now_h + duration_h if runs_out else step.until_h
    shortfall_mw = deficit_mw if deficit_mw > tolerance_mw else 0.0
    return _Step(until_h, shortfall_mw, is_energy_marginal), storage_low, water_low
