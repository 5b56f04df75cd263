"""The `exact` search: dynamic programming over all fleets, with the k best paths to each state.

A fleet is the number of units of each candidate in service. `pruning` chooses which fleets to
evaluate in each year, and `find_k_best_plans` joins the evaluated ones into plans.
"""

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
from gep.search.classic.state_space import count_max_fleets, enumerate_fleets

# The maximum numbers of fleets, and of dynamic-programming states, in any one year.
MAX_FLEETS = 100_000
MAX_STATES = 5_000_000

# A path's present cost, and its build schedule by [year][candidate].
_Path = tuple[float, tuple[tuple[int, ...], ...]]


def search(expansion: ExpansionProblem, top: int) -> SearchResult:
    """Return the `top` least-cost plans.

    If time runs out before any is found, return the `longest-cover` heuristic's plan. If that finds
    none either, search for one plan with no time limit.
    """
    _refuse_if_too_large(expansion)
    expansion.log_step("Bounding", None)
    pool = CutPool(expansion)
    fleets_by_year = enumerate_fleets(expansion)
    pruning = BoundPruning(
        expansion, pool, fleets_by_year, "Dynamic programming", proves_bound=True
    )
    plans, bound, is_finished = pruning.run(partial(find_k_best_plans, expansion), top)
    schedules = [plan.schedule for plan in plans]
    if not is_finished:
        note = "The search ended early, so a cheaper plan may exist."
        schedules = schedules or longest_cover(expansion, 1).schedules
        if not schedules:
            expansion.waive_time_limit()
            return search(expansion, 1)
    else:
        note = _describe_pruning(expansion, sum(map(len, fleets_by_year)))
    return SearchResult(schedules, bound if math.isfinite(bound) else None, [note])


def _refuse_if_too_large(expansion: ExpansionProblem) -> None:
    """Raise UnsupportedError if a year has too many fleets or states.

    If a candidate can retire within the horizon, its units' ages are part of the state.
    """
    rules, year_count = expansion.rules, len(expansion.years)
    fleets = states = count_max_fleets(expansion)
    for index, maximum in enumerate(rules.max_units[: len(expansion.case.candidates)].tolist()):
        life = min(case.candidates[index].life_years for case in expansion.case._list_variants())
        # Count the ways to share up to `maximum` units among the ages that affect retirements.
        ages = min(life, year_count - life)
        states *= math.comb(maximum + ages, ages) if ages > 0 else 1
    if fleets > MAX_FLEETS or states > MAX_STATES:
        raise UnsupportedError(
            f"This study is too large for 'exact': a year has up to {fleets:,} fleets and "
            f"{states:,} states, and the limits are {MAX_FLEETS:,} and {MAX_STATES:,}. "
            "Lower the candidates' max_units, or use --search benders."
        )


def _describe_pruning(expansion: ExpansionProblem, state_count: int) -> str:
    """Return a note on how many (year, fleet) pairs were pruned, and the risk to the optimum."""
    limit_metrics = {
        threshold.metric for thresholds in expansion.thresholds for threshold in thresholds
    }
    note = (
        f"Of {state_count:,} combinations of year and fleet, {expansion.evaluated_years:,} were "
        "evaluated. The rest are proved to be more expensive, or are subsets of a fleet that "
        "violates a limit. "
    )
    if "lolc" not in limit_metrics:
        return note + "This pruning cannot have excluded the optimum."
    return note + (
        "This pruning could have excluded the optimum only if more capacity raised the LOLC, "
        "by splitting long interruptions into short ones that cost more."
    )


def find_k_best_plans(
    expansion: ExpansionProblem, evaluated_fleets: EvaluatedFleets, top: int
) -> list[CostedSchedule]:
    """Return the `top` least-cost plans made of the evaluated fleets, by dynamic programming.

    Here a state is all that affects the later years: the cumulative builds, the units that would be
    in service in each of those years, and any capital spent from a budget.
    """
    rules, economics = expansion.rules, expansion.economics
    has_budget = expansion.case.study.capital_budget is not None

    def identify_state(schedule: np.ndarray, year_index: int) -> tuple[bytes, ...]:
        later_fleets = rules.in_service(schedule)[year_index + 1 :]
        spent = np.round(has_budget * np.vdot(rules.capital_costs, schedule), 2)
        return schedule.sum(axis=0).tobytes(), later_fleets.tobytes(), spent.tobytes()

    # These are the best paths to each state. Before the first year there is one, empty, state.
    paths_to: dict[tuple[bytes, ...], list[_Path]] = {(): [(0.0, ())]}
    for year_index, cost_by_fleet in enumerate(evaluated_fleets):
        fleets = np.array(list(cost_by_fleet), dtype=np.int64)
        fleets = fleets.reshape(len(cost_by_fleet), rules.shape[1])
        annual_costs = fleets @ economics.rents[year_index] + list(cost_by_fleet.values())
        costs = (economics.weights[year_index] * annual_costs).tolist()
        reached: dict[tuple[bytes, ...], list[_Path]] = {}
        for paths in paths_to.values():
            # All paths to a state allow the same transitions, so the first stands for them all.
            _, first_path = paths[0]
            schedule = np.zeros(rules.shape, dtype=np.int64)
            schedule[:year_index] = np.reshape(first_path, (year_index, rules.shape[1]))
            added = rules.service.signs * (fleets - rules.in_service(schedule)[year_index])
            for row in np.flatnonzero(rules.allows(year_index, schedule, added)):
                schedule[year_index] = added[row]
                step = tuple(added[row].tolist())
                reached.setdefault(identify_state(schedule, year_index), []).extend(
                    (cost + costs[row], (*path, step)) for cost, path in paths
                )
        paths_to = {state: heapq.nsmallest(top, paths) for state, paths in reached.items()}
    best = heapq.nsmallest(top, (path for paths in paths_to.values() for path in paths))
    return [CostedSchedule(total, np.array(schedule)) for total, schedule in best]
