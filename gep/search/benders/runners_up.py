"""The next best plans of a study that is too large to list: the best one, with one build moved."""

from collections.abc import Iterator

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.search.benders.heuristic_cuts import Estimates
from gep.search.bounds.pool import CutPool

_SCREENED_FOR_EACH = 2


def find_runners_up(
    expansion: Expansion, pool: CutPool, estimates: Estimates, best: np.ndarray, count: int
) -> list[np.ndarray]:
    """Return up to `count` other plans that hold on independent samples."""
    rules, money, nodes = expansion.rules, expansion.money, expansion.nodes(best)
    best_fleets = rules.in_service(best)

    def estimate_extra_cost(schedule: np.ndarray) -> float:
        fleets, extra = rules.in_service(schedule), 0.0
        for year in np.flatnonzero((fleets != best_fleets).any(axis=1)).tolist():
            if estimates.predicts_violation(nodes[year], fleets[year]):
                return np.inf
            pair = np.array([best_fleets[year], fleets[year]])
            before, after = money.investment(pair) + pool.least_running_cost(year, pair)
            extra += money.weights[year] * (after - before) if after < np.inf else np.inf
        return extra

    moved = [(estimate_extra_cost(each), each) for each in _move_one_unit(best, rules.most_added)]
    waiting = (s for extra, s in sorted(moved, key=lambda each: each[0]) if extra < np.inf)
    allowed = (s for s in waiting if not rules.breaches(s) and expansion.honours_policies(s))
    trying = [
        schedule for _, schedule in zip(range(_SCREENED_FOR_EACH * count), allowed, strict=False)
    ]
    expansion.outcomes((node for each in trying for node in expansion.nodes(each)), Care.SCREEN)
    trying.sort(key=lambda schedule: expansion.price(schedule, Care.SCREEN).total)
    found: list[np.ndarray] = []
    while trying and len(found) < count and not expansion.out_of_time():
        batch, trying = trying[: count - len(found)], trying[count - len(found) :]
        found += expansion.keep_validated(batch)
    return found


def _move_one_unit(schedule: np.ndarray, most_added: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the schedules with one unit a year earlier or later. After the last year is never."""
    padded = np.vstack([schedule, np.ones_like(schedule[0])])
    for year, candidate in np.argwhere(padded).tolist():
        for other in (year - 1, year + 1):
            if 0 <= other < len(padded):
                moved = padded.copy()
                moved[year, candidate] -= 1
                moved[other, candidate] += 1
                if (moved[:-1] <= most_added).all():
                    yield moved[:-1]
