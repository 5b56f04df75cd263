"""Outage histories of a batch of sampled years, for sequential Monte Carlo simulation."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.power.adequacy.accumulator import IndexAccumulator
from gep.power.adequacy.chronology import YearWorkspace, evaluate_year
from gep.power.adequacy.components import Components
from gep.power.adequacy.indices import Indices
from gep.power.adequacy.outages import Outages, ScenarioSampler, draw_conditions, draw_outages
from gep.power.adequacy.state_evaluation import StateEvaluator
from gep.power.adequacy.transitions import Transitions
from gep.power.system.availability import find_next_changes
from gep.power.system.system import System
from gep.sampling.sample_statistics import SampleStatistics

# `order_transitions` sorts into one time interval for every two rows of `Outages`, so even a year
# with no outage needs some rows.
_SPARE_ROWS = 200


class OutageHistories(NamedTuple):
    """A batch of sampled years: the scenario and load level of each, and all their outages.

    Sample the outages yourself or with `draw`, and then call `evaluate`. You need not write numba
    code, and the arrays are validated. Lists are accepted in place of arrays.

    Attributes
    ----------
    scenario, level : numpy.ndarray
        For each year of the batch, its weather and hydrology scenario (an index into
        `Load.scenario_weights`) and its load-forecast multiplier (an index into `Load.levels`).
    year : numpy.ndarray
        For each outage, its year's position in the batch, from 0. Outages may be in any order.
    component : numpy.ndarray
        For each outage, the component's index in `Components.build(system)`, which ends with the
        `system.network.branches` or the interconnectors. Outages of one component may overlap
        if they have the same `lost_share`, and then count as one.
    start_h, end_h : numpy.ndarray
        For each outage, in hours from the start of the year. Any part outside the year is ignored.
    lost_share : numpy.ndarray
        For each outage, the share of the capacity that is out: 1 unless the unit is only derated.

    Examples
    --------
    Both 400 MW units of RTS-79 are out throughout one year, of 3,405 MW installed:

    >>> from gep.plugin import Indices, OutageHistories, Request
    >>> system = gep.testing.build_system("rts79")
    >>> nuclear = np.flatnonzero(gep.plugin.Components.build(system).capacity_mw == 400)
    >>> histories = OutageHistories([0], [0], [0, 0], nuclear, [0, 0], [8736, 8736], [1, 1])
    >>> indices = Indices(system, Request(("lole",)))
    >>> lole = indices.summarise(histories.evaluate(indices, range(1))).metrics["lole"]
    >>> lole.value == float((system.load.system_mw > 3405 - 800).sum())
    True
    """

    scenario: np.ndarray
    level: np.ndarray
    year: np.ndarray
    component: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    lost_share: np.ndarray

    @classmethod
    def draw(cls, system: System, seed: int, samples: range) -> "OutageHistories":
        """Sample a batch of years in which each component fails independently of the others.

        Parameters
        ----------
        system : System
            Each component that can fail needs a repair time.
        seed : int
            The random seed, usually `Request.seed`.
        samples : range
            The consecutive indices of the years. A year's history does not depend on its batch.

        Returns
        -------
        OutageHistories
            With the outages sorted by year, component and time.
        """
        components = Components.build(system)
        outages = Outages.allocate(components, system.hours)
        max_outages = len(samples) * len(outages.start_h)
        scenario, level = np.empty((2, len(samples)), np.int64)
        year, component = np.empty((2, max_outages), np.int64)
        start_h, end_h, lost_share = np.empty((3, max_outages))
        histories = cls(scenario, level, year, component, start_h, end_h, lost_share)
        sampler = ScenarioSampler.build(system, seed)
        count = _draw_years(components, sampler, samples.start, system.hours, outages, histories)
        return cls(scenario, level, *(values[:count] for values in histories[2:]))

    def evaluate(
        self, indices: Indices, samples: range, weights: np.ndarray | None = None
    ) -> SampleStatistics:
        """Find the minimum load curtailment of each state in turn, and total each year's indices.

        Interruptions are priced by their duration. Reservoirs follow their dispatch schedule.

        Parameters
        ----------
        indices : Indices
            The system, and the request that says which indices to keep.
        samples : range
            The sample indices of the batch, one for each year.
        weights : numpy.ndarray, optional
            Under importance sampling, each year's likelihood ratio, which multiplies its totals.

        Returns
        -------
        SampleStatistics
            The statistics of the years' totals, for `Indices.summarise`.

        Raises
        ------
        UnsupportedError
            If the system has storage, whose state of charge this method does not track.
        ValueError
            If the arrays differ in length, a value is out of range, an outage ends before it
            starts, or two outages of one component overlap with different lost shares.
        """
        system = indices.system
        components, load = Components.build(system), system.load
        histories = self._validate(system, len(samples), len(components.key))
        outage_rows = np.bincount(histories.year).max(initial=0) + len(components.key) + _SPARE_ROWS
        outages = Outages(np.zeros(len(components.key) + 1, np.int64), *np.ones((3, outage_rows)))
        flow_per_mw = np.zeros((load.curves_mw.shape[1], len(system.network.branches)))
        lost_share = np.zeros(len(components.key))
        workspace = YearWorkspace(outages, Transitions.allocate(outages), lost_share, flow_per_mw)
        next_profile_change_h = find_next_changes(components.profiles)

        def simulate(state_evaluator: StateEvaluator, accumulator: IndexAccumulator) -> np.ndarray:
            year_totals = np.zeros((len(samples), indices.columns))
            # A batch that is repeated must not start from the dispatch at which it stopped.
            state_evaluator.network_state.dispatch_share[:] = 1.0
            _evaluate_years(
                state_evaluator,
                components,
                load.system_mw,
                next_profile_change_h,
                load.levels,
                histories,
                workspace,
                accumulator,
                year_totals,
            )
            return (
                year_totals
                if weights is None
                else year_totals * np.reshape(weights, (len(samples), 1))
            )

        # A recorded period ends with the hour, or at a failure or a repair.
        max_steps = system.hours + 2 * outage_rows

        def simulate_batch(state_evaluator: StateEvaluator) -> SampleStatistics:
            return indices.simulate_years(samples, max_steps, partial(simulate, state_evaluator))

        return StateEvaluator.run(system, simulate_batch)

    def _validate(self, system: System, years: int, components: int) -> "OutageHistories":
        """Return the histories checked, sorted and clipped to the year. Kernels check no bounds."""
        scenario, level, year, component = (np.asarray(values, np.int64) for values in self[:4])
        start_h, end_h, lost_share = (np.asarray(values, float) for values in self[4:])
        if not scenario.shape == level.shape == (years,):
            raise ValueError(f"give a scenario and a level for each of the {years} sampled years")
        if {values.shape for values in (component, start_h, end_h, lost_share)} != {(year.size,)}:
            raise ValueError(
                "give a year, component, start_h, end_h and lost_share for each outage"
            )
        for name, values, maximum in (
            ("scenario", scenario, len(system.load.scenario_weights) - 1),
            ("level", level, len(system.load.levels) - 1),
            ("year", year, years - 1),
            ("component", component, components - 1),
            ("lost_share", lost_share, 1),
        ):
            if not ((values >= 0) & (values <= maximum)).all():
                raise ValueError(f"each {name} must be from 0 to {maximum}")
        if not (start_h <= end_h).all():
            raise ValueError("each outage's end_h must be at or after its start_h")
        start_h, end_h = start_h.clip(0, system.hours), end_h.clip(0, system.hours)
        sort_key = year * components + component
        order = np.flatnonzero(start_h < end_h)  # Outages of no duration are dropped.
        if _is_out_of_order(sort_key[order], start_h[order], end_h[order]):
            order = order[np.lexsort((start_h[order], sort_key[order]))]
            is_kept = np.ones(len(order), np.bool_)
            sorted_end_h, shares = end_h[order], lost_share[order]
            clash = _merge_overlaps(sort_key[order], start_h[order], sorted_end_h, shares, is_kept)
            if clash >= 0:
                raise ValueError(
                    f"in year {year[order[clash]]} of the batch, outages of component "
                    f"{component[order[clash]]} overlap with different lost shares; shorten one"
                )
            end_h[order] = sorted_end_h
            order = order[is_kept]
        outages = (values[order] for values in (year, component, start_h, end_h, lost_share))
        return OutageHistories(scenario.copy(), level.copy(), *outages)


def _is_out_of_order(sort_key: np.ndarray, start_h: np.ndarray, end_h: np.ndarray) -> bool:
    """Return whether the outages are not sorted by key and time, or two with one key overlap."""
    step = np.diff(sort_key)
    return bool(((step < 0) | ((step == 0) & (start_h[1:] < end_h[:-1]))).any())


@kernel
def _merge_overlaps(
    sort_key: np.ndarray,
    start_h: np.ndarray,
    end_h: np.ndarray,
    lost_share: np.ndarray,
    is_kept: np.ndarray,
) -> int:
    """Extend each sorted outage over the later ones that overlap it, and mark those as not kept.

    Return the position of an outage that overlaps one with another lost share, or else -1.
    """
    kept = 0
    for position in range(1, len(sort_key)):
        if sort_key[position] != sort_key[kept] or start_h[position] >= end_h[kept]:
            kept = position
        elif lost_share[position] != lost_share[kept]:
            return position
        else:
            end_h[kept] = max(end_h[kept], end_h[position])
            is_kept[position] = False
    return -1


@kernel
def _draw_years(
    components: Components,
    sampler: ScenarioSampler,
    first_sample: int,
    hours: int,
    outages: Outages,
    histories: OutageHistories,
) -> int:
    """Fill `histories` with sampled years, and return the total number of outages."""
    count = 0
    for year in range(len(histories.scenario)):
        key, scenario, level = draw_conditions(sampler, first_sample + year)
        histories.scenario[year], histories.level[year] = scenario, level
        draw_outages(components, key, hours, outages)
        for component in range(len(components.key)):
            # The last row of each component is a sentinel at infinite time.
            for row in range(outages.first[component], outages.first[component + 1] - 1):
                histories.year[count], histories.component[count] = year, component
                histories.start_h[count] = outages.start_h[row]
                histories.end_h[count] = outages.end_h[row]
                histories.lost_share[count] = outages.lost_share[row]
                count += 1
    return count


@kernel
def _evaluate_years(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    next_profile_change_h: np.ndarray,
    levels: np.ndarray,
    histories: OutageHistories,
    workspace: YearWorkspace,
    accumulator: IndexAccumulator,
    year_totals: np.ndarray,
) -> None:
    """Fill `year_totals`, which is [year, column of `Indices`].

    `load_mw` is [scenario, hour]. So is `next_profile_change_h`, the next hour in which any unit's
    availability profile changes.
    """
    position = 0
    for year in range(len(year_totals)):
        position = _copy_year(histories, year, position, workspace.outages)
        scenario = histories.scenario[year]
        load_multiplier = levels[histories.level[year]]
        evaluate_year(
            state_evaluator,
            components,
            load_mw[scenario],
            next_profile_change_h[scenario],
            scenario,
            load_multiplier,
            workspace,
            accumulator,
            year_totals[year],
        )


@inline_subkernel
def _copy_year(histories: OutageHistories, year: int, position: int, outages: Outages) -> int:
    """Copy a year's outages, which start at `position`, and return where the next year's start."""
    row, components = 0, len(outages.first) - 1
    for component in range(components):
        outages.first[component] = row
        while position < len(histories.year):
            if histories.year[position] != year or histories.component[position] != component:
                break
            outages.start_h[row] = histories.start_h[position]
            outages.end_h[row] = histories.end_h[position]
            outages.lost_share[row] = histories.lost_share[position]
            row, position = row + 1, position + 1
        outages.start_h[row] = outages.end_h[row] = np.inf  # the component's sentinel
        row += 1
    outages.first[components] = row
    return position
