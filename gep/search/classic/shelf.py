"""A year's listed fleets, and what is known of each.

A fleet that breaks a limit on a metric that falls with capacity rules out its subsets.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node, Outcome
from gep.search.bounds.pool import CutPool

_BATCH_A_YEAR = 8
_WORTHWHILE_RISE = 5e-4


def grid_size(expansion: Expansion) -> int:
    """The fleets of the year that has most."""
    fewest, most = expansion.rules.fleet_range
    return max(math.prod(row) for row in np.maximum(most - fewest + 1, 0).tolist())


def whole_grid(expansion: Expansion) -> list[np.ndarray]:
    grids: list[np.ndarray] = []
    for fewest, most in zip(*expansion.rules.fleet_range, strict=True):
        sizes = np.maximum(most - fewest + 1, 0).tolist()
        counts = np.array(list(product(*map(range, sizes))), dtype=np.int64)
        fleets = fewest + counts.reshape(math.prod(sizes), len(sizes))
        grids.append(fleets[expansion.rules.may_be_in_service(len(grids), fleets)])
    return grids


class Shelf:
    """The fleets are in the order of their mean capacity."""

    def __init__(
        self, expansion: Expansion, pool: CutPool, year: int, fleets: np.ndarray, is_bounded: bool
    ) -> None:
        """Unless `is_bounded`, the cuts only rule out fleets, and say nothing of their cost."""
        order = np.argsort(fleets @ expansion.mean_mw, kind="stable")
        self.expansion, self.year, self._pool, self._is_bounded = expansion, year, pool, is_bounded
        self.fleets = np.ascontiguousarray(fleets[order])
        self.nodes = [Node(year, tuple(fleet)) for fleet in self.fleets.tolist()]
        # Lower bounds on the running cost, infinite if a limit is broken: from the cuts alone,
        # and from the evaluations too.
        self.floors, self.least = np.zeros((2, len(order)))
        self.seen, self.rejected = np.zeros((2, len(order)), dtype=bool)
        self.update_floors([])
        self.learn(np.arange(len(order)))

    def update_floors(self, rows: list[int]) -> bool:
        """Apply the pool's cuts, and return whether the bound of one of these rows rose much."""
        before, floors = self.floors[rows], self._pool.least_running_cost(self.year, self.fleets)
        self.floors = floors if self._is_bounded else np.where(np.isfinite(floors), 0.0, np.inf)
        self.least = np.where(self.seen, self.least, np.maximum(self.least, self.floors))
        return bool((self.floors[rows] > before * (1 + _WORTHWHILE_RISE)).any())

    def learn(self, rows: Sequence[int] | np.ndarray) -> None:
        for row in rows:
            if (known := self.expansion.known(self.nodes[row])) is not None:
                self.seen[row] = True
                self.rejected[row] = self.expansion.is_rejected(self.nodes[row])
                self.least[row] = np.inf if known[1].is_broken else known[1].least_running_cost
                if self.rejected[row]:
                    self._rule_out_subsets(row, *known)

    def _rule_out_subsets(self, row: int, care: Care, outcome: Outcome) -> None:
        """Unless one of them is known to hold: more capacity can raise a duration-dependent cost."""
        expansion, metrics = self.expansion, self.expansion.panel.metrics
        subsets = (self.fleets <= self.fleets[row]).all(axis=1)
        for position, check in enumerate(outcome.checks):
            if check.verdict == "holds" or not metrics[check.threshold.metric].falls_with_capacity:
                continue
            known = (expansion.known(self.nodes[r]) for r in np.flatnonzero(subsets & self.seen))
            if any(each and each[1].checks[position].verdict == "holds" for each in known):
                continue
            if check.verdict == "broken":
                self.least[subsets & ~self.seen] = np.inf
            elif care is not Care.SCREEN:
                self.rejected |= subsets & ~self.seen

    @property
    def open(self) -> np.ndarray:
        return ~self.seen & ~self.rejected & np.isfinite(self.least)

    @property
    def first_passing(self) -> int:
        """The fleets before this one probably break a limit."""
        passing = np.flatnonzero(self.seen & ~self.rejected)
        return int(passing[0]) if len(passing) else len(self.nodes)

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
