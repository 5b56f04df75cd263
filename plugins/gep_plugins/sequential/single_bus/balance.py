"""Simulating one period of a sampled year, from each change in load or capacity to the next.

A deficit is covered in this order: the reservoirs' scheduled output, the scheduled discharge of
storage, further reservoir output, and further discharge. Spare capacity first recharges storage and
then saves water. The schedules are those of the economic dispatch. See `hydro` for surplus water,
and `slopes` for critical and energy-marginal time.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import (
    TOLERANCE_MW,
    Components,
    IndexAccumulator,
    LoadGroups,
    StorageUnits,
    charge_storage,
    discharge_storage,
    find_storage_power_mw,
    inline_subkernel,
    is_storage_full,
    record_curtailment,
    set_initial_state,
    shed_load,
    usable_share,
)
from gep_plugins.sequential import hydro
from gep_plugins.sequential.hydro import Reservoirs
from gep_plugins.sequential.running_outages import find_lost_mw
from gep_plugins.sequential.single_bus.outage_tracking import (
    OutageTracker,
    order_period,
    update_tracked_units,
)
from gep_plugins.sequential.single_bus.storage_pools import (
    StoragePools,
    rejoin_pools,
    set_usable_power,
    update_pools,
)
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
        ("deficit_mw", float),  # the load less the usable capacity, without reservoirs and storage
        ("hydro_mw", float),  # the reservoirs' scheduled output
        ("headroom_mw", float),  # their power beyond it
        ("discharge_mw", float),  # storage's scheduled output, or 0 while it charges
    ]
)


class PowerBalance(NamedTuple):
    """The load and the supply of a single-bus system with no unit on forced outage.

    The scenario and level axes are as in `YearConditions`.
    """

    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, load curve, hour], before the load multiplier
    hours: np.ndarray  # [scenario, level, hour]: records of HOUR
    # [scenario, level, period]: the least spare capacity, with the reservoirs as scheduled
    margin_mw: np.ndarray


class StoredEnergy(NamedTuple):
    """The storage and the reservoirs. Either may be empty."""

    pools: StoragePools
    reservoirs: Reservoirs


class Recovery(NamedTuple):
    """What one period of the simulation leaves for the next."""

    storage_low: bool  # whether any store is not full
    water_low: bool  # whether any reservoir has less water than its schedule needs
    next_tracked_h: float  # the time of the tracked units' next transition


class Step(NamedTuple):
    """A time interval in which the load and all outputs are constant."""

    until_h: float  # the end of the interval
    shortfall_mw: float
    is_energy_marginal: bool  # one more MW would leave more energy in storage or reservoirs


@inline_subkernel
def simulate_period(
    components: Components,
    balance: PowerBalance,
    year: YearConditions,
    period: int,
    steady_bound_mw: float,
    recovery: Recovery,
    tracker: OutageTracker,
    stored: StoredEnergy | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
) -> Recovery:
    """Simulate one period, and record its curtailment in `accumulator`.

    `steady_bound_mw` is the sum of the steady units' outages that touch the period.
    """
    storage_low, water_low, next_tracked_h = recovery
    hours, ordered = balance.hours[year.scenario, year.level], tracker.ordered
    lost_mw = tracker.running.lost_mw  # by the tracked units
    steady_mw = steady_bound_mw - order_period(tracker, period)
    transition = 0  # the position in `ordered` of the next failure or repair
    first_hour = max(period * tracker.period_h, 0)
    if stored is not None:  # numba drops such branches when it compiles for None
        hydro.start_day(stored.reservoirs, year.scenario, year.level, first_hour // 24)
        water_low = water_low and hydro.are_short_of_water(stored.reservoirs)
    for hour in range(first_hour, first_hour + tracker.period_h):
        now_h = float(hour)
        if stored is not None:
            _start_hour(slopes, hour, storage_low, water_low)
        while now_h < hour + 1:
            while ordered[transition].time_h <= now_h:
                steady_mw += ordered[transition].mw
                transition += 1
            if next_tracked_h <= now_h:
                next_tracked_h = _update_outages(tracker, stored, year.scenario, now_h)
            find_lost_mw(tracker.running, components, year.scenario, hour)
            until_h = min(ordered[transition].time_h, next_tracked_h, hour + 1.0)
            # This is the step before storage and reservoirs run.
            step = Step(until_h, hours[hour].deficit_mw + steady_mw + lost_mw[0], False)
            if stored is not None and (
                storage_low or water_low or step.shortfall_mw > TOLERANCE_MW
            ):
                step, storage_low, water_low = _dispatch_stored_energy(
                    stored, year, hours[hour], now_h, step, lost_mw, storage_low, water_low
                )
                slopes.energy_marginal_h[hour] += step.is_energy_marginal * (step.until_h - now_h)
            if step.shortfall_mw > TOLERANCE_MW:
                _shed(balance, year, hour, step.shortfall_mw, accumulator)
                record_curtailment(accumulator, now_h, step.until_h)
                _mark_critical(slopes, hour, step.until_h - now_h, stored)
            now_h = step.until_h
    return Recovery(storage_low, water_low, next_tracked_h)


@inline_subkernel
def _update_outages(
    tracker: OutageTracker, stored: StoredEnergy | None, scenario: int, now_h: float
) -> float:
    """Bring the tracked units and the pools up to `now_h`, and return the next transition's time."""
    next_h = update_tracked_units(tracker, now_h)
    if stored is not None:
        pools, lost_share = stored.pools, tracker.running.lost_share
        update_pools(pools, lost_share[len(lost_share) - len(pools.units) :])
        rejoin_pools(pools)
        set_usable_power(pools, scenario, int(now_h))
    return next_h


@inline_subkernel
def _shed(
    balance: PowerBalance,
    year: YearConditions,
    hour: int,
    shortfall_mw: float,
    accumulator: IndexAccumulator,
) -> None:
    """Share a shortfall among the load groups, in `accumulator.curtailment_mw`."""
    curves_mw, curtailment_mw = balance.curves_mw[year.scenario], accumulator.curtailment_mw
    shed_load(
        balance.load_groups, curves_mw, hour, year.load_multiplier, shortfall_mw, curtailment_mw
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
    slopes: Slopes, hour: int, duration_h: float, stored: StoredEnergy | None
) -> None:
    """Count a shortfall as critical time, with earlier hours if stored energy has run out."""
    add_critical_time(slopes, hour, duration_h)
    if stored is not None:
        stores, usable_mw = stored.pools.stores, 0.0
        for store in range(stores.in_use[0]):
            usable_mw += stores.usable_mw[store]
        if find_storage_power_mw(stores) < usable_mw - TOLERANCE_MW:  # a store is empty
            mark_earlier_hours_critical(slopes, STORAGE_FULL, hour)
        if hydro.has_run_dry(stored.reservoirs):
            mark_earlier_hours_critical(slopes, WATER_ON_SCHEDULE, hour)


@inline_subkernel
def _dispatch_stored_energy(
    stored: StoredEnergy,
    year: YearConditions,
    supply: np.record,
    now_h: float,
    step: Step,
    lost_mw: np.ndarray,
    storage_low: bool,
    water_low: bool,
) -> tuple[Step, bool, bool]:
    """Run the reservoirs and storage until the step ends or a store is empty.

    `supply` is the hour's record, and `step.shortfall_mw` the deficit before they run. Return the
    step with its actual end and the shortfall that remains, and the new `storage_low` and `water_low`.
    """
    pools, reservoirs = stored
    stores, duration_h = pools.stores, step.until_h - now_h
    tolerance_mw = _SCHEDULE_TOLERANCE_MW if len(reservoirs.rows) else TOLERANCE_MW
    deficit_mw = step.shortfall_mw - hydro.follow_schedule(
        reservoirs, year.scenario, year.level, now_h, duration_h, lost_mw
    )
    if pools.varies:
        set_usable_power(pools, year.scenario, int(now_h))
    if deficit_mw > tolerance_mw:
        from_storage_mw = min(supply.discharge_mw, find_storage_power_mw(stores))
        deficit_mw -= hydro.raise_output(reservoirs, max(deficit_mw - from_storage_mw, 0.0))
        if deficit_mw > tolerance_mw:
            duration_h, discharged_mw = discharge_storage(stores, deficit_mw, duration_h)
            deficit_mw -= discharged_mw
            storage_low = not is_storage_full(stores)
        is_energy_marginal = deficit_mw <= tolerance_mw
    else:
        spare_mw = max(-deficit_mw, 0.0)
        is_energy_marginal = _use_spare_capacity(
            stores, storage_low, reservoirs, spare_mw, duration_h
        )
        if storage_low and is_storage_full(stores):
            storage_low = False
            rejoin_pools(pools)
            set_usable_power(pools, year.scenario, int(now_h))
    hydro.release_water(reservoirs, duration_h)
    water_low = hydro.are_short_of_water(reservoirs)
    runs_out = now_h + duration_h < step.until_h - INSTANT_H
    shortfall_mw = deficit_mw if deficit_mw > tolerance_mw else 0.0
    until_h = now_h + duration_h if runs_out else step.until_h
    return Step(until_h, shortfall_mw, is_energy_marginal), storage_low, water_low


@inline_subkernel
def _use_spare_capacity(
    stores: StorageUnits,
    storage_low: bool,
    reservoirs: Reservoirs,
    spare_mw: float,
    duration_h: float,
) -> bool:
    """Recharge storage, then save water. Return whether that took all the spare capacity."""
    if storage_low:
        surplus_mw = hydro.find_surplus_power_mw(reservoirs, duration_h)
        spare_mw -= charge_storage(stores, spare_mw + surplus_mw, duration_h) / duration_h
    if spare_mw < 0:  # the charging relied on surplus water
        hydro.use_surplus(reservoirs, -spare_mw, duration_h)
    else:
        spare_mw = hydro.save_water(reservoirs, spare_mw, duration_h)
    return spare_mw <= _SCHEDULE_TOLERANCE_MW


@inline_subkernel
def set_initial_curtailment(
    components: Components,
    balance: PowerBalance,
    year: YearConditions,
    tracker: OutageTracker,
    stored_power_mw: float,
    accumulator: IndexAccumulator,
) -> None:
    """Tell the accumulator of any curtailment that is in progress when the year starts.

    The year is cyclic, so the initial outages are evaluated against the load of its last hour.
    Reservoirs and storage count at their full available power, which with no outage is
    `stored_power_mw`.
    """
    outages, last_hour = tracker.outages, balance.hours.shape[2] - 1
    shortfall_mw = balance.hours[year.scenario, year.level, last_hour].deficit_mw - stored_power_mw
    for unit in range(len(components.key)):
        row = outages.first[unit]
        if outages.start_h[row] == 0:  # It starts the year on outage.
            share = usable_share(components, unit, year.scenario, last_hour)
            shortfall_mw += outages.lost_share[row] * components.capacity_mw[unit] * share
    if shortfall_mw > TOLERANCE_MW:
        _shed(balance, year, last_hour, shortfall_mw, accumulator)
        set_initial_state(accumulator)
