"""Simulating whole years on a single bus.

A year has far fewer outages than hours. A period is therefore simulated only if the bound on its
lost capacity exceeds its margin (see `outage_tracking`), or if it starts with storage not yet full
or a reservoir short of water (see `hydro`).
"""

from dataclasses import dataclass, replace

import numpy as np

from gep.plugin import (
    Components,
    IndexAccumulator,
    Indices,
    SampleStatistics,
    ScenarioSampler,
    System,
    finish_sample,
    inline_subkernel,
    kernel,
)
from gep_plugins.sequential import hydro
from gep_plugins.sequential.hydro import WaterSchedule
from gep_plugins.sequential.running_outages import NO_SLOT
from gep_plugins.sequential.single_bus.balance import (
    HOUR,
    PowerBalance,
    Recovery,
    StoredEnergy,
    set_initial_curtailment,
    simulate_period,
)
from gep_plugins.sequential.single_bus.outage_tracking import (
    OutageTracker,
    allocate_tracker,
    choose_period_h,
    start_tracking,
)
from gep_plugins.sequential.single_bus.storage_pools import build_storage_pools, fill_pools
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, finish_slopes
from gep_plugins.sequential.summary import allocate_rows, complete_rows, move_storage_energy
from gep_plugins.sequential.tilted_years import (
    Tilt,
    TiltedYear,
    allocate_tilted_year,
    draw_year,
    weight_row,
)
from gep_plugins.sequential.years import YearConditions, list_failing_units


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
    balance: PowerBalance
    water: WaterSchedule
    final_power_mw: np.ndarray  # [scenario]: of all reservoirs and storage, in the last hour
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
        final_power_mw = water.power_mw[:, -1].sum(axis=1)
        for group in system.storage_units:
            share = 1.0 if group.profile is None else group.profile[:, -1]
            final_power_mw += group.count * group.capacity_mw * share
        return cls(
            components,
            np.repeat(np.array(slots, np.int64), [group.count for group in groups]),
            ScenarioSampler.build(system, indices.request.seed),
            _build_balance(system, water, choose_period_h(components)),
            water,
            final_power_mw,
            indices,
        )

    def __call__(self, samples: range, tilt: Tilt | None = None) -> SampleStatistics:
        system, slot_count = self.indices.system, 1 + self.water.power_mw.shape[2]
        tracker = allocate_tracker(self.components, self.slot, slot_count, system.hours)

        def simulate(accumulator: IndexAccumulator) -> np.ndarray:
            """Simulate the years into `accumulator`, and return [year, column]."""
            # These hold running totals, so a batch that is stopped and repeated needs new ones.
            stored = None
            if system.storage_units or slot_count > 1:
                reservoirs = hydro.allocate_reservoirs(self.water)
                stored = StoredEnergy(build_storage_pools(system), reservoirs)
            slopes = allocate_slopes(system, self.indices.request.candidates)
            rows, simulated_rows = allocate_rows(self.indices, samples)
            _simulate_years(
                self.components,
                self.sampler,
                allocate_tilted_year(tilt),
                self.balance,
                self.final_power_mw,
                samples.start,
                tracker,
                stored,
                slopes,
                accumulator,
                self.indices.columns,
                simulated_rows,
            )
            return complete_rows(self.indices, rows, len(simulated_rows))

        # An upper bound on the steps of constant curtailment in one interruption.
        stores = sum(group.count for group in system.storage_units)
        max_steps = (system.hours + len(tracker.transitions)) * (1 + stores)
        return self.indices.simulate_years(samples, max_steps, simulate)


def _build_balance(system: System, water: WaterSchedule, period_h: int) -> PowerBalance:
    """Return the load and the supply, with a margin for each period of `period_h` hours."""
    load = system.load
    without_reservoirs = replace(system, units=tuple(g for g in system.units if not g.reservoir))
    hours = np.zeros(load.by_level_mw.shape, HOUR)
    hours["deficit_mw"] = load.by_level_mw - without_reservoirs.usable_mw[:, None]
    hours["hydro_mw"] = water.output_mw.sum(axis=3)
    hours["headroom_mw"] = np.maximum(water.power_mw[:, None] - water.output_mw, 0.0).sum(axis=3)
    if system.storage_is_economic:
        output_mw = sum(map(system.scheduled_output_mw, system.storage_names), np.zeros(1))
        hours["discharge_mw"] = np.maximum(output_mw, 0.0)
    starts = np.arange(0, system.hours, period_h)
    margin_mw = np.minimum.reduceat(hours["hydro_mw"] - hours["deficit_mw"], starts, axis=2)
    return PowerBalance(system.consumers.load_groups, load.curves_mw, hours, margin_mw)


@kernel
def _simulate_years(
    components: Components,
    sampler: ScenarioSampler,
    tilted: TiltedYear | None,
    balance: PowerBalance,
    final_power_mw: np.ndarray,
    first_sample: int,
    tracker: OutageTracker,
    stored: StoredEnergy | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
    first_slope_column: int,
    rows: np.ndarray,
) -> None:
    """Simulate a year for each of `rows`, from sample `first_sample`, and write its totals."""
    first_storage_column = first_slope_column + len(slopes.energy_mwh)
    hours = balance.hours.shape[2]
    for index in range(len(rows)):
        year = draw_year(components, sampler, tilted, first_sample + index, hours, tracker.outages)
        scenario = year.scenario
        start_tracking(tracker)
        if stored is not None:  # numba drops such branches when it compiles for None
            fill_pools(stored.pools)
            hydro.start_year(stored.reservoirs)
        set_initial_curtailment(
            components, balance, year, tracker, final_power_mw[scenario], accumulator
        )
        _simulate_year(components, balance, year, tracker, stored, slopes, accumulator)
        finish_sample(accumulator, rows[index])
        finish_slopes(slopes, scenario, rows[index, first_slope_column:first_storage_column])
        if stored is not None:
            move_storage_energy(stored.pools.stores, rows[index, first_storage_column:])
        weight_row(tilted, year, tracker.outages, rows[index])


@inline_subkernel
def _simulate_year(
    components: Components,
    balance: PowerBalance,
    year: YearConditions,
    tracker: OutageTracker,
    stored: StoredEnergy | None,
    slopes: Slopes,
    accumulator: IndexAccumulator,
) -> None:
    """Simulate the periods that need it."""
    margin_mw, periods = balance.margin_mw[year.scenario, year.level], tracker.periods
    recovery = Recovery(False, False, 0.0)
    steady_mw = tracked_mw = 0.0  # the bounds on the period's lost capacity
    for period in range(len(margin_mw)):
        steady_mw += periods[period].steady_step_mw
        tracked_mw += periods[period].tracked_step_mw
        if steady_mw + tracked_mw > margin_mw[period] or recovery.storage_low or recovery.water_low:
            recovery = simulate_period(
                components,
                balance,
                year,
                period,
                steady_mw,
                recovery,
                tracker,
                stored,
                slopes,
                accumulator,
            )
