"""The `exact` search: dynamic programming over all fleets, keeping the k best ways to each."""

import heapq
import math
from functools import partial

import numpy as np

from gep.errors import UnsupportedError
from gep.planning.plans.problem import ExpansionProblem
from gep.planning.plans.search import SearchResult
from gep.search.bounds.pool import CutPool
from gep.search.classic.heuristics import longest_cover
from gep.search.classic.pruning import BoundPruning, CostedSchedule, EvaluatedFleets
from gep.search.classic.state_space import grid_size, whole_grid

MAX_FLEETS = 100_000  # a year
MAX_STATES = 5_000_000


def search(expansion: ExpansionProblem, top: int) -> SearchResult:
    _refuse_if_too_large(expansion)
    expansion.log("Bounding", None)
    pool, grid = CutPool(expansion), whole_grid(expansion)
    pruning = BoundPruning(expansion, pool, grid, "Dynamic programming", proving=True)
    plans, bound, is_finished = pruning.run(partial(k_best, expansion), top)
    schedules = [plan.schedule for plan in plans]
    if not is_finished:
        note = "The search was cut short, so a cheaper plan may exist."
        schedules = schedules or longest_cover(expansion, 1).schedules
        if not schedules:
            expansion.waive_time_limit()
            return search(expansion, 1)
    else:
        note = _on_pruning(expansion, sum(map(len, grid)))
    return SearchResult(schedules, bound if math.isfinite(bound) else None, [note])


def _refuse_if_too_large(expansion: ExpansionProblem) -> None:
    """A candidate that retires within the horizon makes its units' ages part of the state."""
    rules, years = expansion.rules, len(expansion.years)
    fleets = states = grid_size(expansion)
    for life, maximum in zip(rules.life_years.tolist(), rules.max_units.tolist(), strict=True):
        ages = min(life, years - life)
        states *= math.comb(maximum + ages, ages) if ages > 0 else 1
    if fleets > MAX_FLEETS or states > MAX_STATES:
        raise UnsupportedError(
            f"This study is too large for 'exact': a year has up to {fleets:,} fleets and "
            f"{states:,} states, and the limits are {MAX_FLEETS:,} and {MAX_STATES:,}. "
            "Lower the candidates' max_units, or use --search benders."
        )


def _on_pruning(expansion: ExpansionProblem, listed: int) -> str:
    limited = {threshold.metric for year in expansion.thresholds for threshold in year}
    note = (
        f"Of {listed:,} fleets in their years, {expansion.evaluated_years:,} were evaluated. The "
        "rest are proved dearer, or are subsets of a fleet that breaks a limit. "
    )
    if "lolc" not in limited:
        return note + "This pruning cannot have cost the optimum."
    return note + (
        "This pruning could have cost the optimum only if more capacity raised the LOLC, "
        "by splitting long interruptions into short ones that cost more."
    )


def k_best(
    expansion: ExpansionProblem, evaluated_fleets: EvaluatedFleets, top: int
) -> list[CostedSchedule]:
    """A state is the units built so far, and those that will have retired by each later year."""
    rules, economics = expansion.rules, expansion.economics
    years, candidates = rules.shape
    Way = tuple[float, tuple[tuple[int, ...], ...]]  # its cost, and the units built by each year
    ways_to: dict[bytes, list[Way]] = {b"": [(0.0, ())]}
    for year, priced in enumerate(evaluated_fleets):
        fleets = np.array(list(priced), dtype=np.int64).reshape(len(priced), candidates)
        costs = (
            economics.weights[year] * (economics.investment(fleets) + list(priced.values()))
        ).tolist()
        reached: dict[bytes, list[Way]] = {}
        for ways in ways_to.values():
            history = np.zeros((years, candidates), dtype=np.int64)
            history[:year] = np.reshape(ways[0][1], (year, candidates))
            built = fleets + rules.retired(history)[year]
            added = built - (history[year - 1] if year else 0)
            for row in np.flatnonzero(rules.allows(year, added, built)):
                history[year] = built[row]
                state = built[row].tobytes() + rules.retired(history)[year + 1 :].tobytes()
                step = tuple(built[row].tolist())
                reached.setdefault(state, []).extend(
                    (c + costs[row], (*way, step)) for c, way in ways
                )
        ways_to = {state: heapq.nsmallest(top, ways) for state, ways in reached.items()}
    best = heapq.nsmallest(top, (way for ways in ways_to.values() for way in ways))
    return [
        CostedSchedule(total, np.diff(np.array(built), axis=0, prepend=0)) for total, built in best
    ]
