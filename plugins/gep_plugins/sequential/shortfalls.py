"""Finding a sampled year's shortfalls on a single bus.

A year has far fewer outages than hours. So each day's lost capacity is first bounded by the sum of
all outages that touch it. Only the days on which that could exceed the margin are walked, and
those on which a store is not yet full again or a reservoir is short of water.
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
    inline_subkernel,
    kernel,
)
from gep_plugins.sequential.day import Day, allocate_day, bound_daily_loss, lay_out_day
from gep_plugins.sequential.hydro import (
    Reservoirs,
    WaterSchedule,
    allocate_reservoirs,
    build_water_schedule,
    start_year,
)
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, close_slopes
from gep_plugins.sequential.summary import (
    CAUSED_COLUMNS,
    CHARGED,
    DISCHARGED,
    STORAGE_COLUMNS,
    storage_prices,
)
from gep_plugins.sequential.walk import Balance, Year, look_back, walk_day


class SlottedComponents(NamedTuple):
    """All that can fail: the plain units, then the reservoirs' units, then the stores."""

    components: Components
    slot: np.ndarray
    bound_mw: np.ndarray


@dataclass(frozen=True)
class ShortfallYears:
    """Called with sample indices, it tallies those years' ledgers.

    A row has the ledger's columns, the candidates' slopes, and then any stores' columns.
    """

    slotted: SlottedComponents
    sampler: ScenarioSampler
    balance: Balance
    water: WaterSchedule | None
    indices: Indices

    @classmethod
    def of(cls, indices: Indices) -> "ShortfallYears":
        system, load = indices.system, indices.system.load
        names = list(dict.fromkeys(group.name for group in system.units if group.reservoir))
        water = build_water_schedule(system, names) if names else None
        plain = replace(system, units=tuple(group for group in system.units if not group.reservoir))
        spare_mw = plain.usable_mw[:, None] - load.by_level_mw
        scheduled_mw = spare_mw + (water.output_mw.sum(axis=3) if water else 0.0)
        margin_mw = np.minimum.reduceat(scheduled_mw, np.arange(0, system.hours, 24), axis=2)
        discharge_mw = np.zeros_like(spare_mw)
        if system.storage_is_economic:
            discharge_mw += sum(map(system.scheduled_output_mw, system.storage_names))
        load_groups = system.consumers.load_groups
        balance = Balance(load_groups, load.curves_mw, -spare_mw, margin_mw, discharge_mw)
        sampler = ScenarioSampler.build(system, indices.request.seed)
        return cls(_list_components(system, names), sampler, balance, water, indices)

    def __call__(self, samples: range) -> SampleStatistics:
        system, (components, slot, bound_mw) = self.indices.system, self.slotted
        outages = Outages.allocate(components, system.hours)
        day = allocate_day(slot, bound_mw, system.hours, outages)
        storage_units = StorageUnits.build(system) if system.storage_units or self.water else None
        reservoirs = allocate_reservoirs(self.water) if self.water else None
        slopes = allocate_slopes(system, self.indices.request.candidates)
        prices, first = storage_prices(system), self.indices.columns + len(slopes.energy_mwh)
        columns = first + (len(prices) + CAUSED_COLUMNS if system.storage_units else 0)
        is_repeated = self.indices.is_deterministic and not self.indices.request.interruptions

        def simulate(accumulator: IndexAccumulator) -> np.ndarray:
            rows, given = (
                np.zeros((len(samples), columns)),
                (components, self.sampler, self.balance),
            )
            walked = rows[:1] if is_repeated else rows
            _simulate(
                *given,
                samples.start,
                outages,
                day,
                storage_units,
                reservoirs,
                slopes,
                accumulator,
                self.indices.columns,
                walked,
            )
            rows[len(walked) :] = rows[0]
            if system.storage_units:
                rows[:, -CAUSED_COLUMNS:] = rows[:, first:-CAUSED_COLUMNS] @ prices
            return rows

        max_steps = (system.hours + len(day.changes)) * day.lost_mw.shape[1]
        return self.indices.simulate_years(samples, max_steps, simulate)


def _list_components(system: System, reservoir_names: list[str]) -> SlottedComponents:
    plain = [group for group in system.units if not group.reservoir]
    at_full_power = [replace(g, shape=g.reservoir.power_share) for g in system.units if g.reservoir]
    components = Components.build(system, (*plain, *at_full_power, *system.storage_units))
    slots = [0 for group in plain for _ in range(group.count)]
    slots += [1 + reservoir_names.index(g.name) for g in at_full_power for _ in range(g.count)]
    generators, first_storage = len(slots), 1 + len(reservoir_names)
    slots += range(first_storage, first_storage + len(components.key) - generators)
    bound_mw = np.maximum(components.capacity_mw, 0.0) * (np.arange(len(slots)) < generators)
    return SlottedComponents(components, np.array(slots, dtype=np.int64), bound_mw)


@kernel
def _simulate(
    components: Components,
    sampler: ScenarioSampler,
    balance: Balance,
    first_sample: int,
    outages: Outages,
    work: Day,
    storage_units: StorageUnits | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
    first_slope_column: int,
    rows: np.ndarray,
) -> None:
    first_storage_column = first_slope_column + len(slopes.energy_mwh)
    for index in range(len(rows)):
        key, scenario, level = draw_conditions(sampler, first_sample + index)
        draw_outages(components, key, balance.deficit_mw.shape[2], outages)
        bound_daily_loss(outages, work)
        if storage_units is not None:  # numba drops such branches when it compiles for None
            for storage_unit in range(len(storage_units.row)):
                storage_units.stored_mwh[storage_unit] = storage_units.capacity_mwh[storage_unit]
        if reservoirs is not None:
            start_year(reservoirs)
        year = Year(scenario, level, sampler.levels[level])
        bound_mw, margin_mw, is_recovering = 0.0, balance.margin_mw[scenario, level], False
        for day in range(len(margin_mw)):
            bound_mw += work.bound_steps_mw[day]
            if bound_mw > margin_mw[day] or is_recovering:
                lay_out_day(components, outages, scenario, day, work)
                if day == 0:
                    look_back(components, outages, balance, year, work, accumulator)
                is_recovering = walk_day(
                    components,
                    balance,
                    year,
                    day,
                    work,
                    storage_units,
                    reservoirs,
                    slopes,
                    accumulator,
                )
        finish_sample(accumulator, rows[index])
        close_slopes(slopes, scenario, rows[index, first_slope_column:first_storage_column])
        if storage_units is not None:
            _move_storage_energy(storage_units, rows[index, first_storage_column:])


@inline_subkernel
def _move_storage_energy(storage_units: StorageUnits, columns: np.ndarray) -> None:
    """Move the year's discharged and charged energy from the storage units to its columns."""
    for row in range(len(storage_units.discharged_mwh)):
        columns[row * STORAGE_COLUMNS + DISCHARGED] = storage_units.discharged_mwh[row]
        columns[row * STORAGE_COLUMNS + CHARGED] = storage_units.charged_mwh[row]
        storage_units.discharged_mwh[row] = storage_units.charged_mwh[row] = 0.0
