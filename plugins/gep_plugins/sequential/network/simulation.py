"""Simulating whole years on zones, or on a DC network with storage or reservoirs.

The year runs from each change in load or capacity to the next, and `gep.plugin.balance_network`
operates the stored energy. On zones, a period of a few hours is skipped if the stored energy has
recovered, and the load can be served with each zone and line at its worst in that period.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    IndexAccumulator,
    Indices,
    NetworkBalance,
    Outages,
    SampleStatistics,
    ScenarioSampler,
    StateEvaluator,
    StorageUnits,
    Transitions,
    balance_network,
    find_curtailment,
    finish_sample,
    inline_subkernel,
    is_storage_full,
    is_supplied,
    kernel,
    order_transitions,
    record_branches,
    record_curtailment,
    set_initial_state,
    set_link_outages,
    subkernel,
    usable_share,
)
from gep_plugins.sequential import hydro
from gep_plugins.sequential.hydro import Reservoirs, WaterSchedule
from gep_plugins.sequential.network.slopes import (
    ZoneSlopes,
    add_shortfall,
    add_stored_energy,
    allocate_zone_slopes,
    finish_zone_slopes,
)
from gep_plugins.sequential.network.supply import (
    PERIOD_H,
    NetworkSupply,
    build_network_supply,
    list_network_components,
)
from gep_plugins.sequential.running_outages import (
    NO_SLOT,
    RunningOutages,
    allocate_running_outages,
    apply_transitions,
    bound_period,
    clear_outages,
    find_lost_mw,
)
from gep_plugins.sequential.slopes import STORAGE_FULL, WATER_ON_SCHEDULE
from gep_plugins.sequential.summary import (
    allocate_rows,
    complete_rows,
    find_first_storage_column,
    list_slope_buses,
    move_storage_energy,
)
from gep_plugins.sequential.tilted_years import (
    Tilt,
    TiltedYear,
    draw_year,
    weight_row,
)
from gep_plugins.sequential.years import INSTANT_H, YearConditions

_EMPTY_MWH = 1e-6  # A storage unit with less has run out.


class _Year(NamedTuple):
    """The system's data and all the working arrays for one sampled year."""

    components: Components
    supply: NetworkSupply
    transitions: Transitions
    running: RunningOutages
    balance: NetworkBalance
    storage_units: StorageUnits
    storage_bus: np.ndarray  # [storage unit]
    reservoirs: Reservoirs


@dataclass(frozen=True)
class NetworkSimulator:
    """A callable that simulates a batch of years, with rows as in `SingleBusSimulator`."""

    components: Components
    slot: np.ndarray  # [component]; see `running_outages`
    supply: NetworkSupply
    water: WaterSchedule
    indices: Indices

    @classmethod
    def build(cls, indices: Indices) -> "NetworkSimulator":
        """Return a simulator for the system and the request of `indices`."""
        system = indices.system
        names = hydro.list_reservoirs(system)
        water = hydro.build_water_schedule(system, names)
        supply = build_network_supply(system, names, water if names else None)
        return cls(*list_network_components(system, names), supply, water, indices)

    def __call__(self, samples: range, tilt: Tilt | None = None) -> SampleStatistics:
        system, request = self.indices.system, self.indices.request
        outages = Outages.allocate(self.components, system.hours)
        # An upper bound on the steps of constant curtailment in one interruption.
        stores = sum(group.count for group in system.storage_units)
        max_steps = (system.hours + 2 * len(outages.start_h)) * (1 + stores)

        def simulate_batch(balance: NetworkBalance) -> SampleStatistics:
            simulate = partial(self._simulate, samples, tilt, outages, balance)
            return self.indices.simulate_years(samples, max_steps, simulate)

        reservoir_buses = self.supply.reservoir_bus.tolist()
        return NetworkBalance.run(system, simulate_batch, reservoir_buses, request.candidates)

    def _simulate(
        self,
        samples: range,
        tilt: Tilt | None,
        outages: Outages,
        balance: NetworkBalance,
        accumulator: IndexAccumulator,
    ) -> np.ndarray:
        """Simulate the years into `accumulator`, and return [year, column]."""
        indices, system, request = self.indices, self.indices.system, self.indices.request
        buses, stores = system.network.buses, system.storage_units
        storage_bus = np.array([buses.index(g.bus) for g in stores for _ in range(g.count)], int)
        first_link = np.count_nonzero(self.slot != NO_SLOT) + len(storage_bus)
        slot_count = self.supply.margin_mw.shape[3]
        year = _Year(
            self.components,
            self.supply,
            Transitions.allocate(outages),
            allocate_running_outages(self.components, self.slot, slot_count, int(first_link)),
            balance,
            StorageUnits.build(system),
            storage_bus,
            hydro.allocate_reservoirs(self.water),
        )
        slopes = None
        if system.network.is_zonal:  # Even with no candidates, so that one kernel serves both.
            slopes = allocate_zone_slopes(system, request.candidates, list_slope_buses(indices))
        rows, simulated_rows = allocate_rows(indices, samples)
        _simulate_years(
            year,
            ScenarioSampler.build(system, request.seed),
            TiltedYear.allocate(tilt, outages) if tilt else None,
            samples.start,
            outages,
            slopes,
            accumulator,
            (indices.columns, find_first_storage_column(indices)),
            simulated_rows,
        )
        return complete_rows(indices, rows, len(simulated_rows))


@kernel
def _simulate_years(
    year: _Year,
    sampler: ScenarioSampler,
    tilted: TiltedYear | None,
    first_sample: int,
    outages: Outages,
    slopes: ZoneSlopes | None,
    accumulator: IndexAccumulator,
    first_columns: tuple[int, int],
    rows: np.ndarray,
) -> None:
    """Simulate a year for each of `rows`, from sample `first_sample`, and write its totals.

    `first_columns` are those of the slopes and of storage.
    """
    storage_units, hours = year.storage_units, year.supply.load_mw.shape[1]
    first_slope_column, first_storage_column = first_columns
    for index in range(len(rows)):
        conditions = draw_year(
            year.components, sampler, tilted, first_sample + index, hours, outages
        )
        scenario, row = conditions.scenario, rows[index]
        order_transitions(outages, hours, year.transitions)
        clear_outages(year.running)
        hydro.start_year(year.reservoirs)
        for unit in range(len(storage_units.row)):
            storage_units.stored_mwh[unit] = storage_units.capacity_mwh[unit]
        _set_initial_curtailment(year, conditions, accumulator)
        is_recovering = False  # whether storage is not full or water is short
        for period in range(hours // PERIOD_H):
            is_safe = _is_period_safe(year, conditions, period, is_recovering)
            if not is_safe:
                is_recovering = _simulate_period(
                    year, conditions, period, slopes, accumulator, row[:first_slope_column]
                )
        finish_sample(accumulator, row)
        if slopes is not None and len(slopes.source):
            finish_zone_slopes(slopes, scenario, row[first_slope_column:first_storage_column])
        move_storage_energy(storage_units, row[first_storage_column:])
        weight_row(tilted, conditions, outages, row)


@inline_subkernel
def _is_period_safe(
    year: _Year, conditions: YearConditions, period: int, is_recovering: bool
) -> bool:
    """Return whether a bound shows that the period needs no stored energy and sheds no load."""
    running, surplus_mw = year.running, year.balance.surplus_mw
    if not year.supply.margin_mw.shape[2]:
        return False
    bound_period(running, year.transitions, (period + 1.0) * PERIOD_H)
    if is_recovering:
        return False
    margin_mw = year.supply.margin_mw[conditions.scenario, conditions.level, period]
    for bus in range(len(surplus_mw)):
        surplus_mw[bus] = margin_mw[bus] - running.lost_mw[bus]
    for slot in range(len(surplus_mw), len(margin_mw)):
        bus = year.supply.reservoir_bus[slot - len(surplus_mw)]
        surplus_mw[bus] += min(margin_mw[slot] - running.lost_mw[slot], 0.0)
    set_link_outages(year.balance, running.worst_link_share)
    return is_supplied(year.balance, conditions.scenario, conditions.load_multiplier, 0)


@inline_subkernel
def _simulate_period(
    year: _Year,
    conditions: YearConditions,
    period: int,
    slopes: ZoneSlopes | None,
    accumulator: IndexAccumulator,
    row: np.ndarray,
) -> bool:
    """Simulate one period, and return whether it ends with storage not full or water short."""
    running, balance, reservoirs = year.running, year.balance, year.reservoirs
    scenario, level, load_multiplier = conditions
    first_hour = period * PERIOD_H
    hydro.start_day(reservoirs, scenario, level, first_hour // 24)
    storage_low = not is_storage_full(year.storage_units)
    water_low = hydro.are_short_of_water(reservoirs)
    for hour in range(first_hour, first_hour + PERIOD_H):
        now_h = float(hour)
        if slopes is not None and len(slopes.source):
            _start_hour(slopes, hour, storage_low, water_low)
        while now_h < hour + 1:
            change_h, has_link_changed = apply_transitions(running, year.transitions, now_h)
            if has_link_changed or now_h == first_hour:
                set_link_outages(balance, running.lost_share[running.first_link :])
            until_h = min(change_h, hour + 1.0)
            _set_surplus(year, conditions, hour)
            _follow_schedule(year, conditions, now_h, until_h - now_h)
            if (
                storage_low
                or water_low
                or not is_supplied(balance, scenario, load_multiplier, hour)
            ):
                until_h = _simulate_step(year, conditions, now_h, until_h, slopes, accumulator, row)
                storage_low = not is_storage_full(year.storage_units)
                water_low = hydro.are_short_of_water(reservoirs)
            now_h = until_h
    return storage_low or water_low


@inline_subkernel
def _set_surplus(year: _Year, conditions: YearConditions, hour: int) -> None:
    """Set each bus's available capacity less its load, without reservoirs and storage."""
    supply, scenario, surplus_mw = year.supply, conditions.scenario, year.balance.surplus_mw
    find_lost_mw(year.running, year.components, scenario, hour)
    for bus in range(len(surplus_mw)):
        load_mw = conditions.load_multiplier * supply.load_mw[scenario, hour, bus]
        surplus_mw[bus] = (
            supply.usable_mw[scenario, hour, bus] - load_mw - year.running.lost_mw[bus]
        )


@inline_subkernel
def _follow_schedule(
    year: _Year, conditions: YearConditions, now_h: float, duration_h: float
) -> None:
    """Add the reservoirs' scheduled output to the surplus, as far as power and water allow."""
    surplus_mw, states = year.balance.surplus_mw, year.reservoirs.rows
    lost_mw = year.running.lost_mw[len(surplus_mw) - 1 :]  # so that the reservoirs start at slot 1
    hydro.follow_schedule(
        year.reservoirs, conditions.scenario, conditions.level, now_h, duration_h, lost_mw
    )
    for reservoir in range(len(states)):
        surplus_mw[year.supply.reservoir_bus[reservoir]] += states[reservoir].output_mw


@inline_subkernel
def _set_usable_power(year: _Year, scenario: int, hour: int) -> None:
    """Set each storage unit's `usable_mw` from its availability and its outages."""
    storage_units = year.storage_units
    first = year.running.first_link - len(storage_units.row)
    for unit in range(len(storage_units.row)):
        share = usable_share(year.components, first + unit, scenario, hour)
        share *= 1 - year.running.lost_share[first + unit]
        storage_units.usable_mw[unit] = storage_units.power_mw[unit] * share


@inline_subkernel
def _simulate_step(
    year: _Year,
    conditions: YearConditions,
    now_h: float,
    until_h: float,
    slopes: ZoneSlopes | None,
    accumulator: IndexAccumulator,
    row: np.ndarray,
) -> float:
    """Run the stored energy until `until_h`, or until a storage unit is empty. Return that time."""
    balance, (scenario, level, load_multiplier), hour = year.balance, conditions, int(now_h)
    _set_usable_power(year, scenario, hour)
    hydro.offer_water(year.reservoirs, until_h - now_h, balance.water)
    for bus in range(len(balance.discharge_mw) if len(balance.water) else 0):
        balance.discharge_mw[bus] = year.supply.discharge_mw[scenario, level, hour, bus]
    duration_h, total_mw = balance_network(
        balance,
        year.storage_units,
        scenario,
        load_multiplier,
        hour,
        until_h - now_h,
        accumulator.curtailment_mw,
    )
    for reservoir in range(len(balance.water)):
        year.reservoirs.rows[reservoir].output_mw += balance.water[reservoir].change_mw
    hydro.release_water(year.reservoirs, duration_h)
    if now_h + duration_h < until_h - INSTANT_H:
        until_h = now_h + duration_h
    if total_mw > 0:
        record_curtailment(accumulator, now_h, until_h)
        _record_branches(balance.state_evaluator, accumulator, until_h - now_h, row)
    _record_slopes(year, slopes, balance.relief, hour, until_h - now_h, total_mw > 0)
    return until_h


@inline_subkernel
def _record_branches(
    state_evaluator: StateEvaluator | None,
    accumulator: IndexAccumulator,
    duration_h: float,
    row: np.ndarray,
) -> None:
    if state_evaluator is not None:  # numba drops such branches when it compiles for None
        record_branches(state_evaluator, accumulator, duration_h, row)


@inline_subkernel
def _start_hour(slopes: ZoneSlopes, hour: int, storage_low: bool, water_low: bool) -> None:
    """Reset the hour's stored energy, and note if storage or water has recovered."""
    for zone in range(slopes.stored_mwh.shape[1]):
        slopes.stored_mwh[hour, zone] = 0.0
    if not storage_low:
        slopes.supply.last_hour[STORAGE_FULL] = hour
    if not water_low:
        slopes.supply.last_hour[WATER_ON_SCHEDULE] = hour


@inline_subkernel
def _record_slopes(
    year: _Year,
    slopes: ZoneSlopes | None,
    relief: Any,
    hour: int,
    duration_h: float,
    is_short: bool,
) -> None:
    """Note what one more MW would have done in a step. `relief` is `NetworkBalance.relief`."""
    if slopes is not None and relief is not None and len(slopes.source):
        if is_short:
            _find_run_out(year, slopes.has_run_out)
            add_shortfall(slopes, hour, duration_h, relief.shares)
        add_stored_energy(
            slopes, hour, duration_h, relief.saving_bus, relief.saving_share, is_short
        )


@inline_subkernel
def _find_run_out(year: _Year, has_run_out: np.ndarray) -> None:
    """Mark the zones in which energy, rather than power, limits storage or a reservoir."""
    storage_units, states = year.storage_units, year.reservoirs.rows
    for zone in range(has_run_out.shape[1]):
        has_run_out[STORAGE_FULL, zone] = has_run_out[WATER_ON_SCHEDULE, zone] = False
    for unit in range(len(storage_units.row)):
        if storage_units.usable_mw[unit] > 0 and storage_units.stored_mwh[unit] < _EMPTY_MWH:
            has_run_out[STORAGE_FULL, year.storage_bus[unit]] = True
    for reservoir in range(len(states)):
        if states[reservoir].usable_mw < states[reservoir].power_mw:
            has_run_out[WATER_ON_SCHEDULE, year.supply.reservoir_bus[reservoir]] = True


@subkernel
def _set_initial_curtailment(
    year: _Year, conditions: YearConditions, accumulator: IndexAccumulator
) -> None:
    """Tell the accumulator of any curtailment that is in progress when the year starts.

    The year is cyclic, so the initial outages are evaluated against the load of its last hour.
    Reservoirs and storage count at their full available power.
    """
    running, balance, storage_units = year.running, year.balance, year.storage_units
    scenario, last_hour = conditions.scenario, year.supply.load_mw.shape[1] - 1
    apply_transitions(running, year.transitions, 0.0)
    set_link_outages(balance, running.lost_share[running.first_link :])
    _set_surplus(year, conditions, last_hour)
    _set_usable_power(year, scenario, last_hour)
    for unit in range(len(storage_units.row)):
        balance.surplus_mw[year.storage_bus[unit]] += storage_units.usable_mw[unit]
    for reservoir in range(len(balance.water)):
        power_mw = year.reservoirs.schedule.power_mw[scenario, last_hour, reservoir]
        lost_mw = running.lost_mw[len(balance.surplus_mw) + reservoir]
        balance.surplus_mw[year.supply.reservoir_bus[reservoir]] += power_mw - lost_mw
    curtailment_mw = accumulator.curtailment_mw
    if find_curtailment(balance, scenario, conditions.load_multiplier, last_hour, curtailment_mw):
        set_initial_state(accumulator)
