"""The outages of a batch of sampled years, and their evaluation as a whole."""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.errors import UnsupportedError
from gep.power.adequacy.accumulator import IndexAccumulator
from gep.power.adequacy.chronology import Walk, evaluate_year
from gep.power.adequacy.indices import Indices
from gep.power.adequacy.outages import (
    Components,
    Outages,
    ScenarioSampler,
    draw_conditions,
    draw_outages,
)
from gep.power.adequacy.state_evaluation import StateEvaluator
from gep.power.adequacy.transitions import allocate_transitions
from gep.power.system.availability import find_next_changes
from gep.power.system.system import System
from gep.sampling.sample_statistics import SampleStatistics

_SPARE_ROWS = 200  # so that the sort of transitions has buckets even in a year with no outage


class OutageHistories(NamedTuple):
    """A batch of sampled years: the conditions of each, and every outage in them.

    Attributes
    ----------
    scenario, level : numpy.ndarray
        For each year of the batch, an index into `Load.scenario_weights` and `Load.levels`.
    year : numpy.ndarray
        For each outage, its year's position in the batch, from 0. Outages may be in any order.
    component : numpy.ndarray
        For each outage, its index in `Components.build(system)`. One component's must not overlap.
    start_h, end_h : numpy.ndarray
        For each outage, in hours from the start of the year. Any part outside the year is ignored.
    loss : numpy.ndarray
        For each outage, the share of the capacity that is out: 1 unless the unit is only derated.

    Examples
    --------
    Both 400 MW units of RTS-79 are out throughout one year:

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
        """Sample these years, with each component failing independently of the others."""
        components = Components.build(system)
        outages = Outages.allocate(components, system.hours)
        rows = len(samples) * len(outages.start_h)
        conditions, labels = np.empty((2, len(samples)), np.int64), np.empty((2, rows), np.int64)
        drawn = cls(*conditions, *labels, *np.empty((3, rows)))
        sampler = ScenarioSampler.build(system, seed)
        count = _draw_years(components, sampler, samples.start, system.hours, outages, drawn)
        return cls(*conditions, *(values[:count] for values in drawn[2:]))

    def evaluate(self, indices: Indices, samples: range) -> SampleStatistics:
        """Find each year's least curtailment over time, and return the statistics of its indices.

        Interruptions are priced by their duration. Reservoirs follow their dispatch schedule.

        Raises
        ------
        UnsupportedError
            If the system has storage, whose charge this does not follow.
        ValueError
            If an index is out of range, or two outages of one component overlap.
        """
        system = indices.system
        if system.storage_units:
            raise UnsupportedError(
                "Outage histories cannot be evaluated for a system with storage."
            )
        components, load = Components.build(system), system.load
        histories = self._validate(system, len(samples), len(components.key))
        size = np.bincount(histories.year).max(initial=0) + len(components.key) + _SPARE_ROWS
        outages = Outages(np.zeros(len(components.key) + 1, np.int64), *np.ones((3, size)))
        flows = np.zeros((load.curves_mw.shape[1], len(system.network.branches)))
        walk = Walk(outages, allocate_transitions(outages), np.zeros(len(components.key)), flows)
        hourly = load.system_mw, find_next_changes(components.profiles)

        def simulate(accumulator: IndexAccumulator) -> np.ndarray:
            rows, state_evaluator = (
                np.zeros((len(samples), indices.columns)),
                StateEvaluator.build(system),
            )
            _evaluate_years(
                state_evaluator,
                components,
                *hourly,
                load.levels,
                histories,
                walk,
                accumulator,
                rows,
            )
            return rows

        return indices.simulate_years(samples, system.hours + 2 * size, simulate)

    def _validate(self, system: System, years: int, components: int) -> "OutageHistories":
        """Return the histories sorted and within the year. The kernels check no index themselves."""
        scenario, level, year, component = (np.asarray(values, np.int64) for values in self[:4])
        start_h, end_h, lost_share = (np.asarray(values, float) for values in self[4:])
        if not scenario.shape == level.shape == (years,):
            raise ValueError(f"give a scenario and a level for each of the {years} sampled years")
        if {values.shape for values in (component, start_h, end_h, lost_share)} != {(year.size,)}:
            raise ValueError("give a year, component, start_h, end_h and loss for each outage")
        for name, values, highest in (
            ("scenario", scenario, len(system.load.scenario_weights) - 1),
            ("level", level, len(system.load.levels) - 1),
            ("year", year, years - 1),
            ("component", component, components - 1),
            ("loss", lost_share, 1),
        ):
            if not ((values >= 0) & (values <= highest)).all():
                raise ValueError(f"each {name} must be from 0 to {highest}")
        if not (start_h <= end_h).all():
            raise ValueError("each outage's end_h must be at or after its start_h")
        start_h, end_h = start_h.clip(0, system.hours), end_h.clip(0, system.hours)
        owner, order = year * components + component, np.flatnonzero(start_h < end_h)
        if _is_out_of_order(owner[order], start_h[order], end_h[order]):
            order = order[np.lexsort((start_h[order], owner[order]))]
            if _is_out_of_order(owner[order], start_h[order], end_h[order]):
                raise ValueError("two outages of one component overlap; merge them into one")
        outages = (values[order] for values in (year, component, start_h, end_h, lost_share))
        return OutageHistories(scenario.copy(), level.copy(), *outages)


def _is_out_of_order(owner: np.ndarray, start_h: np.ndarray, end_h: np.ndarray) -> bool:
    """Return whether any outage fails to follow the one before, by owner and then by time."""
    step = np.diff(owner)
    return bool(((step < 0) | ((step == 0) & (start_h[1:] < end_h[:-1]))).any())


@kernel
def _draw_years(
    components: Components,
    sampler: ScenarioSampler,
    first_sample: int,
    hours: int,
    outages: Outages,
    drawn: OutageHistories,
) -> int:
    """Fill `drawn`, and return the number of outages."""
    count = 0
    for year in range(len(drawn.scenario)):
        key, drawn.scenario[year], drawn.level[year] = draw_conditions(sampler, first_sample + year)
        draw_outages(components, key, hours, outages)
        for component in range(len(components.key)):
            for row in range(outages.first[component], outages.first[component + 1] - 1):
                drawn.year[count], drawn.component[count] = year, component
                drawn.start_h[count], drawn.end_h[count] = outages.start_h[row], outages.end_h[row]
                drawn.lost_share[count] = outages.lost_share[row]
                count += 1
    return count


@kernel
def _evaluate_years(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    profiles_until: np.ndarray,
    levels: np.ndarray,
    histories: OutageHistories,
    walk: Walk,
    accumulator: IndexAccumulator,
    rows: np.ndarray,
) -> None:
    """Write each year's totals to its row. The hourly arrays are by [scenario, hour]."""
    position = 0
    for year in range(len(rows)):
        position = _copy_year(histories, year, position, walk.outages)
        scenario, level = histories.scenario[year], levels[histories.level[year]]
        year_load_mw, changes = load_mw[scenario], profiles_until[scenario]
        evaluate_year(
            state_evaluator,
            components,
            year_load_mw,
            changes,
            scenario,
            level,
            walk,
            accumulator,
            rows[year],
        )


@inline_subkernel
def _copy_year(histories: OutageHistories, year: int, position: int, outages: Outages) -> int:
    """Copy the year whose outages begin at `position`, and return where the next year's begin."""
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
        outages.start_h[row] = outages.end_h[row] = np.inf
        row += 1
    outages.first[components] = row
    return position
