"""Simulating whole years on a single bus.

A year has far fewer outages than hours. Each day's lost capacity is therefore first bounded by the
sum of all outages on that day. A day is simulated only if that bound exceeds its capacity margin,
or if it starts with storage not yet full or a reservoir short of water (see `hydro`).

A *scenario* is a weather or hydrology year, and a *level* is the index of a load multiplier that
represents forecast uncertainty. Each sampled year draws one of each.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    IndexAccumulator,
    Indices,
    Outages,
    SampleStatistics,
    ScenarioSampler,
    StorageUnits,
    System,
    draw_conditions,
    draw_outages,
    finish_sample,
    kernel,
)
from gep_plugins.sequential.daily_outages import (
    DailyOutages,
    allocate_daily_outages,
    bound_daily_loss,
    build_daily_outages,
)
from gep_plugins.sequential.daily_simulation import (
    PowerBalance,
    YearConditions,
    set_initial_curtailment,
    simulate_day,
)
from gep_plugins.sequential.hydro import (
    Reservoirs,
    WaterSchedule,
    allocate_reservoirs,
    build_water_schedule,
    list_reservoirs,
    start_year,
)
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, finish_slopes
from gep_plugins.sequential.summary import allocate_rows, complete_rows, move_storage_energy


class SlottedComponents(NamedTuple):
    """All components: the units with no reservoir, then those with one, then storage units."""

    components: Components
    slot: np.ndarray  # [component]: where its lost capacity is totalled; see `daily_outages`
    bound_mw: np.ndarray  # [component]: the maximum scheduled supply that its outage removes


@dataclass(frozen=True)
class SingleBusSimulator:
    """A callable that simulates a batch of years, given their sample indices.

    It returns the statistics of one row per year. A row has the index accumulator's columns, then
    the unserved MWh that each candidate would avoid (see `slopes`), then any storage columns and
    the cost and emissions that storage adds (see `summary`).
    """

    slotted: SlottedComponents
    sampler: ScenarioSampler
    balance: PowerBalance
    water: WaterSchedule | None  # None if there is no reservoir
    indices: Indices

    @classmethod
    def build(cls, indices: Indices) -> "SingleBusSimulator":
        """Return a simulator for the system and the request of `indices`."""
        system, load = indices.system, indices.system.load
        reservoir_names = list_reservoirs(system)
        water = build_water_schedule(system, reservoir_names) if reservoir_names else None
        without_reservoirs = replace(
            system, units=tuple(group for group in system.units if not group.reservoir)
        )
        # Both spare capacities are [scenario, level, hour], with no unit on forced outage.
        spare_mw = without_reservoirs.usable_mw[:, None] - load.by_level_mw
        spare_with_hydro_mw = spare_mw + (water.output_mw.sum(axis=3) if water else 0.0)
        margin_mw = np.minimum.reduceat(spare_with_hydro_mw, np.arange(0, system.hours, 24), axis=2)
        discharge_mw = np.zeros_like(spare_mw)
        if system.storage_is_economic:
            discharge_mw += sum(map(system.scheduled_output_mw, system.storage_names))
        load_groups = system.consumers.load_groups
        balance = PowerBalance(load_groups, load.curves_mw, -spare_mw, margin_mw, discharge_mw)
        sampler = ScenarioSampler.build(system, indices.request.seed)
        return cls(_list_components(system, reservoir_names), sampler, balance, water, indices)

    def __call__(self, samples: range) -> SampleStatistics:
        system = self.indices.system
        components, slot, bound_mw = self.slotted
        outages = Outages.allocate(components, system.hours)
        daily = allocate_daily_outages(slot, bound_mw, system.hours, outages)

        def simulate(accumulator: IndexAccumulator) -> np.ndarray:
            """Simulate the years into `accumulator`, and return [year, column]."""
            # These hold running totals, so a batch that is stopped and repeated needs new ones.
            # `simulate_day` needs storage units, even an empty set, whenever there are reservoirs.
            has_storage = system.storage_units or self.water
            storage_units = StorageUnits.build(system) if has_storage else None
            reservoirs = allocate_reservoirs(self.water) if self.water else None
            slopes = allocate_slopes(system, self.indices.request.candidates)
            rows, simulated_rows = allocate_rows(self.indices, samples)
            _simulate_years(
                components,
                self.sampler,
                self.balance,
                samples.start,
                outages,
                daily,
                storage_units,
                reservoirs,
                slopes,
                accumulator,
                self.indices.columns,
                simulated_rows,
            )
            return complete_rows(self.indices, rows, len(simulated_rows))

        # An upper bound on the steps of constant curtailment in one interruption.
        max_steps = (system.hours + len(daily.changes)) * daily.lost_mw.shape[1]
        return self.indices.simulate_years(samples, max_steps, simulate)


def _list_components(system: System, reservoir_names: list[str]) -> SlottedComponents:
    """Return the components and their slots, with reservoir units at their maximum power."""
    without_reservoirs = [group for group in system.units if not group.reservoir]
    at_full_power = [replace(g, shape=g.reservoir.power_share) for g in system.units if g.reservoir]
    components = Components.build(
        system, (*without_reservoirs, *at_full_power, *system.storage_units)
    )
    slots = [0 for group in without_reservoirs for _ in range(group.count)]
    slots += [1 + reservoir_names.index(g.name) for g in at_full_power for _ in range(g.count)]
    generator_count = len(slots)
    first_storage_slot = 1 + len(reservoir_names)
    slots += range(first_storage_slot, first_storage_slot + len(components.key) - generator_count)
    # The daily margin does not count on storage, so a storage outage adds nothing to the bound.
    bound_mw = np.maximum(components.capacity_mw, 0.0) * (np.arange(len(slots)) < generator_count)
    return SlottedComponents(components, np.array(slots, dtype=np.int64), bound_mw)


@kernel
def _simulate_years(
    components: Components,
    sampler: ScenarioSampler,
    balance: PowerBalance,
    first_sample: int,
    outages: Outages,
    daily: DailyOutages,
    storage_units: StorageUnits | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
    first_slope_column: int,
    rows: np.ndarray,
) -> None:
    """Simulate a year for each of `rows`, from sample `first_sample`, and write its totals."""
    first_storage_column = first_slope_column + len(slopes.energy_mwh)
    hours = balance.deficit_mw.shape[2]
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(sampler, first_sample + index)
        draw_outages(components, key, hours, outages)
        bound_daily_loss(outages, daily)
        if storage_units is not None:  # numba drops such branches when it compiles for None
            for storage_unit in range(len(storage_units.row)):
                storage_units.stored_mwh[storage_unit] = storage_units.capacity_mwh[storage_unit]
        if reservoirs is not None:
            start_year(reservoirs)
        year = YearConditions(scenario, level, sampler.levels[level])
        margin_mw = balance.margin_mw[scenario, level]
        bound_mw = 0.0  # the upper bound on the day's lost capacity
        is_recovering = False  # whether the day starts with storage not full or water short
        for day in range(len(margin_mw)):
            bound_mw += daily.bound_steps_mw[day]
            if bound_mw > margin_mw[day] or is_recovering:
                build_daily_outages(components, outages, scenario, day, daily)
                if day == 0:
                    set_initial_curtailment(components, outages, balance, year, daily, accumulator)
                is_recovering = simulate_day(
                    components,
                    balance,
                    year,
                    day,
                    daily,
                    storage_units,
                    reservoirs,
                    slopes,
                    accumulator,
                )
        finish_sample(accumulator, rows[index])
        finish_slopes(slopes, scenario, rows[index, first_slope_column:first_storage_column])
        if storage_units is not None:
            move_storage_energy(storage_units, rows[index, first_storage_column:])
