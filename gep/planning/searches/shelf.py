"""A year's listed fleets, and what is known of each.

A fleet that breaks a limit on a metric that falls with capacity rules out its subsets.
"""

import math
from collections.abc import Sequence

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node, Outcome

_BATCH_A_YEAR = 8


def grid_size(expansion: Expansion) -> int:
    """The fleets of the year that has most."""
    fewest, most = expansion.rules.fleet_range
    return max(math.prod(row) for row in np.maximum(most - fewest + 1, 0).tolist())


def whole_grid(expansion: Expansion) -> list[np.ndarray]:
    grids: list[np.ndarray] = []
    for fewest, most in zip(*expansion.rules.fleet_range, strict=True):
        sizes = np.maximum(most - fewest + 1, 0).tolist()
        fleets = fewest + np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
        grids.append(fleets[expansion.rules.may_be_in_service(len(grids), fleets)])
    return grids


class Shelf:
    """The fleets are in the order of their mean capacity."""

    def __init__(
        self, expansion: Expansion, year: int, fleets: np.ndarray, floors: np.ndarray
    ) -> None:
        order = np.argsort(fleets @ expansion.mean_mw, kind="stable")
        self.expansion, self.year = expansion, year
        self.fleets, self.floors = np.ascontiguousarray(fleets[order]), floors[order]
        self.nodes = [Node(year, tuple(fleet)) for fleet in self.fleets.tolist()]
        self.least = self.floors.copy()  # of the running cost; infinite if it breaks a limit
        self.seen, self.rejected = np.zeros((2, len(order)), dtype=bool)
        self.learn(np.arange(len(order)))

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
