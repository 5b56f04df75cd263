"""A year's listed fleets, and what is known of each.

A fleet that breaks a limit on a metric that falls with capacity rules out its subsets.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from gep.evaluation.year_result import FleetState, YearResult
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.bounds.pool import CutPool

_BATCH_A_YEAR = 8
_WORTHWHILE_RISE = 5e-4


def grid_size(expansion: ExpansionProblem) -> int:
    """The fleets of the year that has most."""
    fewest, maximum = expansion.rules.fleet_range
    return max(math.prod(row) for row in np.maximum(maximum - fewest + 1, 0).tolist())


def whole_grid(expansion: ExpansionProblem) -> list[np.ndarray]:
    grids: list[np.ndarray] = []
    for fewest, maximum in zip(*expansion.rules.fleet_range, strict=True):
        sizes = np.maximum(maximum - fewest + 1, 0).tolist()
        counts = np.array(list(product(*map(range, sizes))), dtype=np.int64)
        fleets = fewest + counts.reshape(math.prod(sizes), len(sizes))
        grids.append(fleets[expansion.rules.may_be_in_service(len(grids), fleets)])
    return grids


class YearStateSpace:
    """The fleets are in the order of their mean capacity."""

    def __init__(
        self,
        expansion: ExpansionProblem,
        pool: CutPool,
        year: int,
        fleets: np.ndarray,
        is_bounded: bool,
    ) -> None:
        """Unless `is_bounded`, the cuts only rule out fleets, and say nothing of their cost."""
        order = np.argsort(fleets @ expansion.mean_mw, kind="stable")
        self.expansion, self.year, self._pool, self._is_bounded = expansion, year, pool, is_bounded
        self.fleets = np.ascontiguousarray(fleets[order])
        self.states = [FleetState(year, tuple(fleet)) for fleet in self.fleets.tolist()]
        # Lower bounds on the running cost, infinite if a limit is broken: from the cuts alone,
        # and from the evaluations too.
        self.floors, self.minimum = np.zeros((2, len(order)))
        self.seen, self.rejected = np.zeros((2, len(order)), dtype=bool)
        self.update_floors([])
        self.learn(np.arange(len(order)))

    def update_floors(self, rows: list[int]) -> bool:
        """Apply the pool's cuts, and return whether the bound of one of these rows rose much."""
        before, floors = self.floors[rows], self._pool.min_operating_cost(self.year, self.fleets)
        self.floors = floors if self._is_bounded else np.where(np.isfinite(floors), 0.0, np.inf)
        self.minimum = np.where(self.seen, self.minimum, np.maximum(self.minimum, self.floors))
        return bool((self.floors[rows] > before * (1 + _WORTHWHILE_RISE)).any())

    def learn(self, rows: Sequence[int] | np.ndarray) -> None:
        for row in rows:
            if (known := self.expansion.known(self.states[row])) is not None:
                self.seen[row] = True
                self.rejected[row] = self.expansion.is_rejected(self.states[row])
                self.minimum[row] = np.inf if known[1].is_broken else known[1].min_operating_cost
                if self.rejected[row]:
                    self._rule_out_subsets(row, *known)

    def _rule_out_subsets(self, row: int, precision: Precision, year_result: YearResult) -> None:
        """Unless one of them is known to hold: more capacity can raise a duration-dependent cost."""
        expansion, metrics = self.expansion, self.expansion.evaluator_set.metrics
        subsets = (self.fleets <= self.fleets[row]).all(axis=1)
        for position, check in enumerate(year_result.checks):
            if check.verdict == "holds" or not metrics[check.threshold.metric].falls_with_capacity:
                continue
            known = (expansion.known(self.states[r]) for r in np.flatnonzero(subsets & self.seen))
            if any(each and each[1].checks[position].verdict == "holds" for each in known):
                continue
            if check.verdict == "broken":
                self.minimum[subsets & ~self.seen] = np.inf
            elif precision is not Precision.SCREEN:
                self.rejected |= subsets & ~self.seen

    @property
    def open(self) -> np.ndarray:
        return ~self.seen & ~self.rejected & np.isfinite(self.minimum)

    @property
    def first_passing(self) -> int:
        """The fleets before this one probably break a limit."""
        passing = np.flatnonzero(self.seen & ~self.rejected)
        return int(passing[0]) if len(passing) else len(self.states)

    def halfway(self) -> list[int]:
        """The next fleet in a bisection for the least capacity that keeps to the limits."""
        top = self.first_passing
        broken = np.flatnonzero(self.seen[:top])
        between = np.flatnonzero(self.open[:top])
        between = between[between > broken[-1]] if len(broken) else between
        return [int(between[len(between) // 2])] if len(between) else []

    def worth_evaluating(self, wanted: np.ndarray, can_rule_out: bool) -> list[int]:
        """In place of a fleet that probably breaks, its largest superset that probably does too."""
        below = np.flatnonzero(self.open[: self.first_passing if can_rule_out else 0])
        chosen: dict[int, None] = {}
        for row in wanted[: 50 * _BATCH_A_YEAR]:
            supersets = below[(self.fleets[below] >= self.fleets[row]).all(axis=1)]
            chosen[int(supersets[-1] if len(supersets) else row)] = None
            if len(chosen) == _BATCH_A_YEAR:
                break
        return list(chosen)
