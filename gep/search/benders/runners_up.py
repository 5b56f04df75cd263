"""Runners-up for a study that is too large to enumerate: the best plan, with one unit moved."""

from collections.abc import Iterator

import numpy as np

from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.benders.heuristic_cuts import HeuristicCutGenerator
from gep.search.bounds.pool import CutPool

# The number of plans that are screened (evaluated with few samples) for each runner-up wanted.
_SCREENED_PER_RUNNER_UP = 2


def find_runners_up(
    expansion: ExpansionProblem,
    pool: CutPool,
    cut_generator: HeuristicCutGenerator,
    best: np.ndarray,
    count: int,
) -> list[np.ndarray]:
    """Return up to `count` neighbours of the best plan that are feasible on independent samples.

    `best` and the results are build schedules: the units added, by [year, candidate].
    """
    rules, economics = expansion.rules, expansion.economics
    states = expansion.list_states(best)
    best_fleets = rules.in_service(best)

    def estimate_extra_cost(schedule: np.ndarray) -> float:
        """Estimate the cost above the best plan from the cuts; infinite if likely infeasible."""
        fleets, extra = rules.in_service(schedule), 0.0
        for year_index in np.flatnonzero((fleets != best_fleets).any(axis=1)).tolist():
            if cut_generator.predicts_violation(states[year_index], fleets[year_index]):
                return np.inf
            pair = np.array([best_fleets[year_index], fleets[year_index]])
            before, after = pair @ economics.rents[year_index] + pool.min_operating_cost(
                year_index, pair
            )
            extra += economics.weights[year_index] * (after - before) if after < np.inf else np.inf
        return extra

    neighbours = [
        (estimate_extra_cost(schedule), schedule)
        for schedule in _move_one_unit(best, rules.max_added)
    ]
    neighbours.sort(key=lambda pair: pair[0])
    allowed = (
        schedule
        for extra, schedule in neighbours
        if extra < np.inf
        and not rules.find_violations(schedule)
        and expansion.honours_policies(schedule)
    )
    shortlist = [
        schedule
        for _, schedule in zip(range(_SCREENED_PER_RUNNER_UP * count), allowed, strict=False)
    ]
    expansion.evaluate_states(
        (state for schedule in shortlist for state in expansion.list_states(schedule)),
        Precision.SCREEN,
    )
    shortlist.sort(key=lambda schedule: expansion.evaluate_plan(schedule, Precision.SCREEN).total)
    runners_up: list[np.ndarray] = []
    while shortlist and len(runners_up) < count and not expansion.out_of_time():
        batch, shortlist = (
            shortlist[: count - len(runners_up)],
            shortlist[count - len(runners_up) :],
        )
        runners_up += expansion.keep_validated(batch)
    return runners_up


def _move_one_unit(schedule: np.ndarray, max_added: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the build schedules with one unit moved a year earlier or later.

    An extra year after the horizon stands for "never". It holds one unit of each candidate, so that
    the last year can gain a unit as well as lose one.
    """
    padded = np.vstack([schedule, np.ones_like(schedule[0])])
    for year_index, candidate in np.argwhere(padded).tolist():
        for other_index in (year_index - 1, year_index + 1):
            if 0 <= other_index < len(padded):
                moved = padded.copy()
                moved[year_index, candidate] -= 1
                moved[other_index, candidate] += 1
                if (moved[:-1] <= max_added).all():
                    yield moved[:-1]
