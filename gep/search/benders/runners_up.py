"""The next best plans of a study that is too large to list: the best one, with one build moved."""

from collections.abc import Iterator

import numpy as np

from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.benders.heuristic_cuts import Estimates
from gep.search.bounds.pool import CutPool

_SCREENED_FOR_EACH = 2


def find_runners_up(
    expansion: ExpansionProblem, pool: CutPool, estimates: Estimates, best: np.ndarray, count: int
) -> list[np.ndarray]:
    """Return up to `count` other plans that hold on independent samples."""
    rules, economics, states = expansion.rules, expansion.economics, expansion.list_states(best)
    best_fleets = rules.in_service(best)

    def estimate_extra_cost(schedule: np.ndarray) -> float:
        fleets, extra = rules.in_service(schedule), 0.0
        for year in np.flatnonzero((fleets != best_fleets).any(axis=1)).tolist():
            if estimates.predicts_violation(states[year], fleets[year]):
                return np.inf
            pair = np.array([best_fleets[year], fleets[year]])
            before, after = economics.investment(pair) + pool.min_operating_cost(year, pair)
            extra += economics.weights[year] * (after - before) if after < np.inf else np.inf
        return extra

    moved = [(estimate_extra_cost(each), each) for each in _move_one_unit(best, rules.max_added)]
    waiting = (s for extra, s in sorted(moved, key=lambda each: each[0]) if extra < np.inf)
    allowed = (s for s in waiting if not rules.find_violations(s) and expansion.honours_policies(s))
    trying = [
        schedule for _, schedule in zip(range(_SCREENED_FOR_EACH * count), allowed, strict=False)
    ]
    expansion.evaluate_states(
        (state for each in trying for state in expansion.list_states(each)), Precision.SCREEN
    )
    trying.sort(key=lambda schedule: expansion.evaluate_plan(schedule, Precision.SCREEN).total)
    found: list[np.ndarray] = []
    while trying and len(found) < count and not expansion.out_of_time():
        batch, trying = trying[: count - len(found)], trying[count - len(found) :]
        found += expansion.keep_validated(batch)
    return found


def _move_one_unit(schedule: np.ndarray, max_added: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the schedules with one unit a year earlier or later. After the last year is never."""
    padded = np.vstack([schedule, np.ones_like(schedule[0])])
    for year, candidate in np.argwhere(padded).tolist():
        for other in (year - 1, year + 1):
            if 0 <= other < len(padded):
                moved = padded.copy()
                moved[year, candidate] -= 1
                moved[other, candidate] += 1
                if (moved[:-1] <= max_added).all():
                    yield moved[:-1]
