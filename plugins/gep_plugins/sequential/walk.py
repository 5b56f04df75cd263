"""Walking through one day of a sampled year, from each change in load or capacity to the next.

A deficit is covered by the reservoirs' scheduled output, the stores' scheduled discharge, more
water, and more from the stores, in that order. Spare capacity first recharges the stores, and then
saves water.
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
from gep_plugins.sequential.day import Day
from gep_plugins.sequential.hydro import Reservoirs
from gep_plugins.sequential.slopes import (
    STORAGE_FULL,
    WATER_ON_SCHEDULE,
    Slopes,
    add_critical_time,
    make_critical,
)

_INSTANT_H = 1e-10  # a store that runs out this near a step's end has lasted, but for rounding
# A schedule meets the load only to the last digits of its sums, which must not count as a shortfall.
_SCHEDULE_TOLERANCE_MW = 1e-5


class Balance(NamedTuple):
    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, curve, hour]
    deficit_mw: np.ndarray  # [scenario, level, hour]: the load less the plain units' capacity
    margin_mw: np.ndarray  # [scenario, level, day]: the least, with the reservoirs as scheduled
    discharge_mw: np.ndarray  # [scenario, level, hour]: the stores' scheduled output


class Year(NamedTuple):
    """The conditions of one sampled year."""

    scenario: int
    level: int
    load_factor: float


class Step(NamedTuple):
    """A time in which nothing changes."""

    until_h: float
    shortfall_mw: float
    is_drawing: bool  # one more MW would leave more energy in the stores or the reservoirs


@subkernel
def walk_day(
    components: Components,
    balance: Balance,
    year: Year,
    day: int,
    work: Day,
    storage_units: StorageUnits | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
) -> bool:
    """Record the day's shortfalls. Return whether it ends with a store or a reservoir still low."""
    change, curves_mw, storage_low, water_low = 0, balance.curves_mw[year.scenario], False, False
    if (
        storage_units is not None
    ):  # there are stores, though perhaps none, whenever there are reservoirs
        storage_low = not is_storage_full(storage_units)
    if reservoirs is not None:
        hydro.start_day(reservoirs, year.scenario, year.level, day)
        water_low = hydro.are_short_of_water(reservoirs)
    for hour in range(24 * day, 24 * day + 24):
        now_h, lost_mw = float(hour), work.lost_mw[hour - 24 * day]
        if storage_units is not None:
            _start_hour(slopes, hour, storage_low, water_low)
        while now_h < hour + 1:
            deficit_mw = balance.deficit_mw[year.scenario, year.level, hour] + lost_mw[0]
            step = Step(min(work.changes[change].time_h, hour + 1.0), deficit_mw, False)
            if storage_units is not None and (
                storage_low or water_low or deficit_mw > TOLERANCE_MW
            ):
                step = _use_energy(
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
                slopes.drawing_h[hour] += step.is_drawing * (step.until_h - now_h)
            if step.shortfall_mw > TOLERANCE_MW:
                shed_load(
                    balance.load_groups,
                    curves_mw,
                    hour,
                    year.load_factor,
                    step.shortfall_mw,
                    accumulator.curtailment_mw,
                )
                record_curtailment(accumulator, now_h, step.until_h)
                _mark_critical(slopes, hour, step.until_h - now_h, storage_units, reservoirs)
            if step.until_h == work.changes[change].time_h:
                lost_mw[work.changes[change].slot] += work.changes[change].mw
                change += 1
            now_h = step.until_h
    return storage_low or water_low


@inline_subkernel
def _start_hour(slopes: Slopes, hour: int, storage_low: bool, water_low: bool) -> None:
    slopes.drawing_h[hour] = 0.0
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
    add_critical_time(slopes, hour, duration_h)
    if storage_units is not None:
        usable_mw = 0.0
        for storage_unit in range(len(storage_units.row)):
            usable_mw += storage_units.usable_mw[storage_unit]
        if find_storage_power_mw(storage_units) < usable_mw - TOLERANCE_MW:
            make_critical(slopes, STORAGE_FULL, hour)
    if reservoirs is not None and hydro.has_run_dry(reservoirs):
        make_critical(slopes, WATER_ON_SCHEDULE, hour)


@inline_subkernel
def _use_energy(
    components: Components,
    balance: Balance,
    year: Year,
    now_h: float,
    step: Step,
    lost_mw: np.ndarray,
    storage_units: StorageUnits,
    storage_low: bool,
    reservoirs: Reservoirs | None,
) -> Step:
    """Run the reservoirs and stores until the step ends, or until a store is empty."""
    hour, deficit_mw, duration_h = int(now_h), step.shortfall_mw, step.until_h - now_h
    tolerance_mw = TOLERANCE_MW
    if reservoirs is not None:
        deficit_mw -= hydro.follow_schedule(
            reservoirs, year.scenario, year.level, now_h, duration_h, lost_mw
        )
        tolerance_mw = _SCHEDULE_TOLERANCE_MW
    if storage_low or deficit_mw > tolerance_mw:
        _find_usable_power(components, year.scenario, hour, lost_mw, storage_units)
    if deficit_mw > tolerance_mw:
        if reservoirs is not None:
            scheduled_mw = max(balance.discharge_mw[year.scenario, year.level, hour], 0.0)
            from_storage_mw = min(scheduled_mw, find_storage_power_mw(storage_units))
            deficit_mw -= hydro.raise_output(reservoirs, max(deficit_mw - from_storage_mw, 0.0))
        if deficit_mw > tolerance_mw:
            duration_h, given_mw = discharge_storage(storage_units, deficit_mw, duration_h)
            deficit_mw -= given_mw
        is_drawing = deficit_mw <= tolerance_mw
    else:
        spare_mw = max(-deficit_mw, 0.0)
        is_drawing = _use_spare(storage_units, storage_low, reservoirs, spare_mw, duration_h)
    if reservoirs is not None:
        hydro.release(reservoirs, duration_h)
    runs_out = now_h + duration_h < step.until_h - _INSTANT_H
    shortfall_mw = deficit_mw if deficit_mw > tolerance_mw else 0.0
    return Step(now_h + duration_h if runs_out else step.until_h, shortfall_mw, is_drawing)


@inline_subkernel
def _use_spare(
    storage_units: StorageUnits,
    storage_low: bool,
    reservoirs: Reservoirs | None,
    spare_mw: float,
    duration_h: float,
) -> bool:
    """Recharge the stores and save water. Return whether that took all the spare capacity."""
    if storage_low:
        surplus_mw = 0.0
        if reservoirs is not None:
            surplus_mw = hydro.surplus_power_mw(reservoirs, duration_h)
        spare_mw -= charge_storage(storage_units, spare_mw + surplus_mw, duration_h) / duration_h
    if reservoirs is not None:
        if spare_mw < 0:
            hydro.use_surplus(reservoirs, -spare_mw, duration_h)
        else:
            spare_mw = hydro.hold_back(reservoirs, spare_mw, duration_h)
    return spare_mw <= _SCHEDULE_TOLERANCE_MW


@inline_subkernel
def _find_usable_power(
    components: Components,
    scenario: int,
    hour: int,
    lost_mw: np.ndarray,
    storage_units: StorageUnits,
) -> None:
    """The stores are the last components, and have the last slots."""
    count = len(storage_units.row)
    for storage_unit in range(count):
        share = usable_share(components, len(components.key) - count + storage_unit, scenario, hour)
        usable_mw = (
            storage_units.power_mw[storage_unit] * share
            - lost_mw[len(lost_mw) - count + storage_unit]
        )
        storage_units.usable_mw[storage_unit] = usable_mw if usable_mw > TOLERANCE_MW else 0.0


@subkernel
def look_back(
    components: Components,
    outages: Outages,
    balance: Balance,
    year: Year,
    work: Day,
    accumulator: IndexAccumulator,
) -> None:
    """The year follows one like it, so a shortfall at its start may have begun in the last hour."""
    scenario, last = year.scenario, balance.deficit_mw.shape[2] - 1
    shortfall_mw = balance.deficit_mw[scenario, year.level, last]
    for unit in range(len(components.key)):
        capacity_mw = components.capacity_mw[unit] * usable_share(components, unit, scenario, last)
        if outages.start_h[outages.first[unit]] == 0:
            shortfall_mw += outages.lost_share[outages.first[unit]] * capacity_mw
        if work.slot[unit] > 0:
            shortfall_mw -= capacity_mw
    if shortfall_mw > TOLERANCE_MW:
        curves_mw = balance.curves_mw[scenario]
        shed_load(
            balance.load_groups,
            curves_mw,
            last,
            year.load_factor,
            shortfall_mw,
            accumulator.curtailment_mw,
        )
        set_initial_state(accumulator)
