"""Simulating batches of years on a single bus, and recording their shortfalls."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    TOLERANCE_MW,
    Components,
    IndexAccumulator,
    Indices,
    LoadGroups,
    Outages,
    SampleStatistics,
    ScenarioSampler,
    System,
    finish_sample,
    inline_subkernel,
    kernel,
    record_curtailment,
    set_initial_state,
    shed_load,
    usable_share,
)
from gep_plugins.sequential import hydro
from gep_plugins.sequential.hydro import Reservoirs, WaterSchedule
from gep_plugins.sequential.running_outages import NO_SLOT
from gep_plugins.sequential.single_bus.balance import HOUR, SHORTFALL, Year, simulate_year
from gep_plugins.sequential.single_bus.outage_tracking import (
    OutageTracker,
    allocate_tracker,
    choose_period_h,
    start_tracking,
)
from gep_plugins.sequential.single_bus.screening import (
    find_harmless_deficit_mw,
)
from gep_plugins.sequential.single_bus.storage_pools import (
    StoragePools,
    build_storage_pools,
    fill_pools,
    write_storage_energy,
)
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, finish_slopes
from gep_plugins.sequential.summary import allocate_rows, complete_rows
from gep_plugins.sequential.tilted_years import (
    Tilt,
    TiltedYear,
    draw_year,
    weight_row,
)
from gep_plugins.sequential.years import YearConditions, list_failing_units


class _Supply(NamedTuple):
    """The load and the supply with no unit on forced outage."""

    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, load curve, hour], before the load multiplier
    hours: np.ndarray  # [scenario, level, hour]; see `Year`
    margin_mw: np.ndarray  # [scenario, level, period]
    # [scenario, level]: the deficit in the last hour, with reservoirs and storage at full power
    final_deficit_mw: np.ndarray


@dataclass(frozen=True)
class SingleBusSimulator:
    """A callable that simulates a batch of years, given their sample indices.

    It returns the statistics of one row per year. A row has the index accumulator's columns, then
    the unserved MWh that each candidate would avoid (see `slopes`), then any storage columns and
    the cost and emissions that storage adds (see `summary`). With a `Tilt`, the years are drawn by
    importance sampling, and each row is multiplied by its likelihood ratio.
    """

    components: Components  # those that can fail: steady units, other generating units, storage
    slot: np.ndarray  # [component]; see `running_outages`
    sampler: ScenarioSampler
    supply: _Supply
    water: WaterSchedule
    indices: Indices

    @classmethod
    def build(cls, indices: Indices) -> "SingleBusSimulator":
        """Return a simulator for the system and the request of `indices`."""
        system = indices.system
        names = hydro.list_reservoirs(system)
        water = hydro.build_water_schedule(system, names)
        units = sorted(
            list_failing_units(system.units),
            key=lambda g: bool(g.reservoir) or g.profile is not None,
        )
        stores = [group for group in system.storage_units if not group.is_firm]
        slots = [1 + names.index(group.name) if group.reservoir else 0 for group in units]
        slots += [NO_SLOT] * len(stores)
        groups = (*units, *stores)
        components = Components.build(system, groups)
        return cls(
            components,
            np.repeat(np.array(slots, np.int64), [group.count for group in groups]),
            ScenarioSampler.build(system, indices.request.seed),
            _build_supply(system, water, choose_period_h(components)),
            water,
            indices,
        )

    def __call__(self, samples: range, tilt: Tilt | None = None) -> SampleStatistics:
        system, slot_count = self.indices.system, 1 + self.water.power_mw.shape[2]
        tracker = allocate_tracker(self.components, self.slot, slot_count, system.hours)
        # An upper bound on a year's steps: in each, any store may run empty.
        stores = sum(group.count for group in system.storage_units)
        max_steps = (system.hours + len(tracker.ordered)) * (1 + stores)
        has_reservoirs = slot_count > 1

        def simulate(accumulator: IndexAccumulator) -> np.ndarray:
            """Simulate the years into `accumulator`, and return [year, column]."""
            rows, simulated_rows = allocate_rows(self.indices, samples)
            _simulate_years(
                self.components,
                self.sampler,
                TiltedYear.allocate(tilt, tracker.outages) if tilt else None,
                self.supply,
                samples.start,
                tracker,
                build_storage_pools(system) if stores or has_reservoirs else None,
                hydro.allocate_reservoirs(self.water) if has_reservoirs else None,
                allocate_slopes(system, self.indices.request.candidates),
                np.empty(max_steps, SHORTFALL),
                accumulator,
                self.indices.columns,
                simulated_rows,
            )
            return complete_rows(self.indices, rows, len(simulated_rows))

        return self.indices.simulate_years(samples, max_steps, simulate)


def _build_supply(system: System, water: WaterSchedule, period_h: int) -> _Supply:
    """Return the load and the supply, with a margin for each period of `period_h` hours."""
    load = system.load
    without_reservoirs = replace(system, units=tuple(g for g in system.units if not g.reservoir))
    deficit_mw = load.by_level_mw - without_reservoirs.usable_mw[:, None]
    hours = np.zeros(deficit_mw.shape, HOUR)
    hydro_mw = water.output_mw.sum(axis=3) if water.output_mw.size else 0.0
    hours["deficit_mw"] = with_hydro_mw = deficit_mw - hydro_mw
    if system.storage_units or water.output_mw.size:
        names = system.storage_names if system.storage_is_economic else ()
        output_mw = sum(map(system.scheduled_output_mw, names), np.zeros_like(deficit_mw))
        hours["hydro_mw"], hours["discharge_mw"] = hydro_mw, np.maximum(output_mw, 0.0)
        hours["harmless_mw"] = find_harmless_deficit_mw(system, water, hours["discharge_mw"])
    margin_mw = -np.maximum.reduceat(with_hydro_mw, np.arange(0, system.hours, period_h), axis=2)
    stored_mw = water.power_mw[:, -1].sum(axis=1)
    for group in system.storage_units:
        share = 1.0 if group.profile is None else group.profile[:, -1]
        stored_mw += group.count * group.capacity_mw * share
    final_deficit_mw = deficit_mw[..., -1] - stored_mw[:, None]
    return _Supply(
        system.consumers.load_groups,
        load.curves_mw,
        hours,
        margin_mw,
        final_deficit_mw,
    )


@kernel
def _simulate_years(
    components: Components,
    sampler: ScenarioSampler,
    tilted: TiltedYear | None,
    supply: _Supply,
    first_sample: int,
    tracker: OutageTracker,
    pools: StoragePools | None,
    reservoirs: Reservoirs | None,
    slopes: Slopes,
    shortfalls: np.ndarray,
    accumulator: IndexAccumulator,
    first_slope_column: int,
    rows: np.ndarray,
) -> None:
    """Simulate a year for each of `rows`, from sample `first_sample`, and write its totals."""
    first_storage_column = first_slope_column + len(slopes.energy_mwh)
    outages, hour_count = tracker.outages, supply.hours.shape[2]
    for index in range(len(rows)):
        conditions = draw_year(
            components, sampler, tilted, first_sample + index, hour_count, outages
        )
        scenario, level, _ = conditions
        start_tracking(tracker)
        if pools is not None:  # numba drops such branches when it compiles for None
            fill_pools(pools)
        if reservoirs is not None:
            hydro.start_year(reservoirs)
        hours, margin_mw = supply.hours[scenario, level], supply.margin_mw[scenario, level]
        year = Year(conditions, hours, margin_mw, components, tracker, slopes, shortfalls)
        count = simulate_year(year, pools, reservoirs)
        row = rows[index]
        if count and shortfalls[0].start_h == 0:
            _set_initial_curtailment(components, supply, conditions, outages, accumulator)
        _record_shortfalls(supply, conditions, shortfalls[:count], accumulator, row)
        if count and len(slopes.energy_mwh):
            finish_slopes(slopes, scenario, row[first_slope_column:first_storage_column])
        if pools is not None and len(row) > first_storage_column:
            write_storage_energy(pools, row[first_storage_column:])
        weight_row(tilted, conditions, outages, row)


@inline_subkernel
def _record_shortfalls(
    supply: _Supply,
    conditions: YearConditions,
    shortfalls: np.ndarray,
    accumulator: IndexAccumulator,
    row: np.ndarray,
) -> None:
    """Share each of a year's shortfalls among the load groups, and write the year's totals."""
    for index in range(len(shortfalls)):
        shortfall = shortfalls[index]
        _shed(supply, conditions, int(shortfall.start_h), shortfall.mw, accumulator)
        record_curtailment(accumulator, shortfall.start_h, shortfall.end_h)
    finish_sample(accumulator, row)


@inline_subkernel
def _shed(
    supply: _Supply,
    conditions: YearConditions,
    hour: int,
    shortfall_mw: float,
    accumulator: IndexAccumulator,
) -> None:
    """Share a shortfall among the load groups, in `accumulator.curtailment_mw`."""
    curves_mw, multiplier = supply.curves_mw[conditions.scenario], conditions.load_multiplier
    shed_load(
        supply.load_groups, curves_mw, hour, multiplier, shortfall_mw, accumulator.curtailment_mw
    )


@inline_subkernel
def _set_initial_curtailment(
    components: Components,
    supply: _Supply,
    conditions: YearConditions,
    outages: Outages,
    accumulator: IndexAccumulator,
) -> None:
    """Tell the accumulator of any curtailment that is in progress when the year starts.

    The year is cyclic, so the initial outages are evaluated against the load of its last hour.
    Reservoirs and storage count at their full available power.
    """
    last_hour = supply.hours.shape[2] - 1
    shortfall_mw = supply.final_deficit_mw[conditions.scenario, conditions.level]
    for unit in range(len(components.key)):
        row = outages.first[unit]
        if outages.start_h[row] == 0:  # It starts the year on outage.
            share = usable_share(components, unit, conditions.scenario, last_hour)
            shortfall_mw += outages.lost_share[row] * components.capacity_mw[unit] * share
    if shortfall_mw > TOLERANCE_MW:
        _shed(supply, conditions, last_hour, shortfall_mw, accumulator)
        set_initial_state(accumulator)
