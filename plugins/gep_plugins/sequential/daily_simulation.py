"""Simulating one day of a sampled year, from each change in load or capacity to the next.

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
    Outages,
    StorageUnits,
    charge_storage,
    discharge_storage,
    find_storage_power_mw,
    inline_subkernel,
    is_storage_full,
    record_curtailment,
    set_initial_state,
    shed_load,
    subkernel,
    usable_share,
)
from gep_plugins.sequential import hydro
from gep_plugins.sequential.daily_outages import DailyOutages
from gep_plugins.sequential.hydro import Reservoirs
from gep_plugins.sequential.slopes import (
    STORAGE_FULL,
    WATER_ON_SCHEDULE,
    Slopes,
    add_critical_time,
    mark_earlier_hours_critical,
)

# Storage that empties this close to the end of a step has lasted the step, apart from rounding.
INSTANT_H = 1e-10
# A dispatch schedule meets the load only to within rounding, which must not count as a shortfall.
_SCHEDULE_TOLERANCE_MW = 1e-5


class PowerBalance(NamedTuple):
    """The load and the supply of a single-bus system with no unit on forced outage.

    The scenario and level axes are as in `YearConditions`.
    """

    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, load curve, hour], before the load multiplier
    # [scenario, level, hour]: the load less the usable capacity, leaving out reservoirs and
    # storage.
    deficit_mw: np.ndarray
    # [scenario, level, day]: the day's minimum spare capacity, with the reservoirs as scheduled.
    margin_mw: np.ndarray
    discharge_mw: np.ndarray  # [scenario, level, hour]: storage's scheduled net output


class YearConditions(NamedTuple):
    """The weather or hydrology scenario and the load level of one sampled year."""

    scenario: int
    level: int  # the index of the load forecast uncertainty level
    load_multiplier: float  # that level's multiplier of the load


class Step(NamedTuple):
    """A time interval in which the load and all outputs are constant."""

    until_h: float  # the end of the interval
    shortfall_mw: float
    is_energy_marginal: bool  # one more MW would leave more energy in storage or reservoirs


@subkernel
def simulate_day(
    components: Components,
    balance: PowerBalance,
    year: YearConditions,
    day: int,
    daily: DailyOutages,
    storage_units: StorageUnits | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
) -> bool:
    """Simulate one day, and record its curtailment in `accumulator`.

    Return whether the day ends with storage not full or a reservoir short of water, in which case
    the next day must be simulated too. If `reservoirs` is given, `storage_units` must be given too,
    though it may be empty.
    """
    curves_mw = balance.curves_mw[year.scenario]
    next_change = 0  # the index of the next failure or repair
    storage_low = False  # whether any storage unit is not full
    water_low = False  # whether any reservoir has less water than its schedule needs
    if storage_units is not None:
        storage_low = not is_storage_full(storage_units)
    if reservoirs is not None:
        hydro.start_day(reservoirs, year.scenario, year.level, day)
        water_low = hydro.are_short_of_water(reservoirs)
    for hour in range(24 * day, 24 * day + 24):
        now_h = float(hour)
        lost_mw = daily.lost_mw[hour - 24 * day]  # [slot]; see `daily_outages`
        if storage_units is not None:
            _start_hour(slopes, hour, storage_low, water_low)
        while now_h < hour + 1:
            deficit_mw = balance.deficit_mw[year.scenario, year.level, hour] + lost_mw[0]
            until_h = min(daily.changes[next_change].time_h, hour + 1.0)
            step = Step(until_h, deficit_mw, False)  # before storage and reservoirs run
            if storage_units is not None and (
                storage_low or water_low or deficit_mw > TOLERANCE_MW
            ):
                step = _dispatch_stored_energy(
                    components,
                    balance,
                    year,
                    now_h,
                    step,
                    lost_mw,
                    storage_units,
                    storage_low,
                    reservoirs,
                )
                storage_low = not is_storage_full(storage_units)
                if reservoirs is not None:
                    water_low = hydro.are_short_of_water(reservoirs)
                slopes.energy_marginal_h[hour] += step.is_energy_marginal * (step.until_h - now_h)
            if step.shortfall_mw > TOLERANCE_MW:
                shed_load(
                    balance.load_groups,
                    curves_mw,
                    hour,
                    year.load_multiplier,
                    step.shortfall_mw,
                    accumulator.curtailment_mw,
                )
                record_curtailment(accumulator, now_h, step.until_h)
                _mark_critical(slopes, hour, step.until_h - now_h, storage_units, reservoirs)
            if step.until_h == daily.changes[next_change].time_h:
                lost_mw[daily.changes[next_change].slot] += daily.changes[next_change].mw
                next_change += 1
            now_h = step.until_h
    return storage_low or water_low


@inline_subkernel
def _start_hour(slopes: Slopes, hour: int, storage_low: bool, water_low: bool) -> None:
    """Reset the hour's energy-marginal time, and note if storage or water has recovered."""
    slopes.energy_marginal_h[hour] = 0.0
    if not storage_low:
        slopes.last_hour[STORAGE_FULL] = hour
    if not water_low:
        slopes.last_hour[WATER_ON_SCHEDULE] = hour


@subkernel
def _mark_critical(
    slopes: Slopes,
    hour: int,
    duration_h: float,
    storage_units: StorageUnits | None,
    reservoirs: Reservoirs | None,
) -> None:
    """Count a shortfall as critical time, with earlier hours if stored energy has run out."""
    add_critical_time(slopes, hour, duration_h)
    if storage_units is not None:
        usable_mw = 0.0
        for storage_unit in range(len(storage_units.row)):
            usable_mw += storage_units.usable_mw[storage_unit]
        if find_storage_power_mw(storage_units) < usable_mw - TOLERANCE_MW:  # a unit is empty
            mark_earlier_hours_critical(slopes, STORAGE_FULL, hour)
    if reservoirs is not None and hydro.has_run_dry(reservoirs):
        mark_earlier_hours_critical(slopes, WATER_ON_SCHEDULE, hour)


@inline_subkernel
def _dispatch_stored_energy(
    components: Components,
    balance: PowerBalance,
    year: YearConditions,
    now_h: float,
    step: Step,
    lost_mw: np.ndarray,
    storage_units: StorageUnits,
    storage_low: bool,
    reservoirs: Reservoirs | None,
) -> Step:
    """Run the reservoirs and storage until the step ends or a storage unit is empty.

    `step.shortfall_mw` is the deficit before they run. Return the step with its actual end and the
    shortfall that remains.
    """
    hour = int(now_h)
    deficit_mw = step.shortfall_mw
    duration_h = step.until_h - now_h
    tolerance_mw = TOLERANCE_MW
    if reservoirs is not None:
        deficit_mw -= hydro.follow_schedule(
            reservoirs, year.scenario, year.level, now_h, duration_h, lost_mw
        )
        tolerance_mw = _SCHEDULE_TOLERANCE_MW
    if storage_low or deficit_mw > tolerance_mw:
        _set_usable_power(components, year.scenario, hour, lost_mw, storage_units)
    if deficit_mw > tolerance_mw:
        if reservoirs is not None:
            scheduled_mw = max(balance.discharge_mw[year.scenario, year.level, hour], 0.0)
            from_storage_mw = min(scheduled_mw, find_storage_power_mw(storage_units))
            deficit_mw -= hydro.raise_output(reservoirs, max(deficit_mw - from_storage_mw, 0.0))
        if deficit_mw > tolerance_mw:
            duration_h, discharged_mw = discharge_storage(storage_units, deficit_mw, duration_h)
            deficit_mw -= discharged_mw
        is_energy_marginal = deficit_mw <= tolerance_mw
    else:
        spare_mw = max(-deficit_mw, 0.0)
        is_energy_marginal = _use_spare_capacity(
            storage_units, storage_low, reservoirs, spare_mw, duration_h
        )
    if reservoirs is not None:
        hydro.release_water(reservoirs, duration_h)
    runs_out = now_h + duration_h < step.until_h - INSTANT_H
    shortfall_mw = deficit_mw if deficit_mw > tolerance_mw else 0.0
    return Step(now_h + duration_h if runs_out else step.until_h, shortfall_mw, is_energy_marginal)


@inline_subkernel
def _use_spare_capacity(
    storage_units: StorageUnits,
    storage_low: bool,
    reservoirs: Reservoirs | None,
    spare_mw: float,
    duration_h: float,
) -> bool:
    """Recharge storage, then save water. Return whether that took all the spare capacity."""
    if storage_low:
        surplus_mw = 0.0
        if reservoirs is not None:
            surplus_mw = hydro.find_surplus_power_mw(reservoirs, duration_h)
        spare_mw -= charge_storage(storage_units, spare_mw + surplus_mw, duration_h) / duration_h
    if reservoirs is not None:
        if spare_mw < 0:  # the charging relied on surplus water
            hydro.use_surplus(reservoirs, -spare_mw, duration_h)
        else:
            spare_mw = hydro.save_water(reservoirs, spare_mw, duration_h)
    return spare_mw <= _SCHEDULE_TOLERANCE_MW


@inline_subkernel
def _set_usable_power(
    components: Components,
    scenario: int,
    hour: int,
    lost_mw: np.ndarray,
    storage_units: StorageUnits,
) -> None:
    """Set each storage unit's `usable_mw` from its availability and its outages.

    The storage units are the last components, and have the last slots of `lost_mw`.
    """
    count = len(storage_units.row)
    for storage_unit in range(count):
        share = usable_share(components, len(components.key) - count + storage_unit, scenario, hour)
        usable_mw = (
            storage_units.power_mw[storage_unit] * share
            - lost_mw[len(lost_mw) - count + storage_unit]
        )
        storage_units.usable_mw[storage_unit] = usable_mw if usable_mw > TOLERANCE_MW else 0.0


@subkernel
def set_initial_curtailment(
    components: Components,
    outages: Outages,
    balance: PowerBalance,
    year: YearConditions,
    daily: DailyOutages,
    accumulator: IndexAccumulator,
) -> None:
    """Tell the accumulator of any curtailment that is in progress when the year starts.

    The year is cyclic, so the initial outages are evaluated against the load of its last hour.
    Reservoirs and storage count at their full available power.
    """
    scenario = year.scenario
    last_hour = balance.deficit_mw.shape[2] - 1
    shortfall_mw = balance.deficit_mw[scenario, year.level, last_hour]
    for unit in range(len(components.key)):
        capacity_mw = components.capacity_mw[unit] * usable_share(
            components, unit, scenario, last_hour
        )
        if outages.start_h[outages.first[unit]] == 0:  # it starts the year on outage
            shortfall_mw += outages.lost_share[outages.first[unit]] * capacity_mw
        if daily.slot[unit] > 0:  # reservoirs and storage are not in `deficit_mw`
            shortfall_mw -= capacity_mw
    if shortfall_mw > TOLERANCE_MW:
        curves_mw = balance.curves_mw[scenario]
        shed_load(
            balance.load_groups,
            curves_mw,
            last_hour,
            year.load_multiplier,
            shortfall_mw,
            accumulator.curtailment_mw,
        )
        set_initial_state(accumulator)
