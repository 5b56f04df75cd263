"""One year's state space: its enumerated fleets, with a lower bound on each one's operating cost.

A fleet is the number of units of each candidate in service, and a subset of it has no more units of
any candidate. If a fleet violates a limit on a metric that falls with capacity, its subsets are
ruled out without being evaluated. Operating cost is production plus interruption cost.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from gep.evaluation.year_result import FleetState, YearResult
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.bounds.pool import CutPool

# The maximum number of one year's fleets that are evaluated in one batch.
_BATCH_PER_YEAR = 8
# The relative rise in a lower bound that justifies another round of cuts.
_SIGNIFICANT_RISE = 5e-4


def _count_fleets(expansion: ExpansionProblem) -> list[int]:
    """Return the number of fleets that each year could have."""
    minimum, maximum = expansion.rules.fleet_range
    return [math.prod(row) for row in np.maximum(maximum - minimum + 1, 0).tolist()]


def count_max_fleets(expansion: ExpansionProblem) -> int:
    """Return the largest number of fleets that any one year could have."""
    return max(_count_fleets(expansion))


def count_transitions(expansion: ExpansionProblem) -> int:
    """Return the number of pairs of fleets in consecutive years."""
    return sum(earlier * later for earlier, later in pairwise(_count_fleets(expansion)))


def enumerate_fleets(expansion: ExpansionProblem) -> list[np.ndarray]:
    """Return each year's fleets[row, candidate], without those that the build rules exclude."""
    fleets_by_year: list[np.ndarray] = []
    for minimum, maximum in zip(*expansion.rules.fleet_range, strict=True):
        sizes = np.maximum(maximum - minimum + 1, 0).tolist()
        counts = np.array(list(product(*map(range, sizes))), dtype=np.int64)
        fleets = minimum + counts.reshape(math.prod(sizes), len(sizes))
        fleets_by_year.append(
            fleets[expansion.rules.may_be_in_service(len(fleets_by_year), fleets)]
        )
    return fleets_by_year


class YearStateSpace:
    """The fleets of one year, in order of mean capacity. A row is an index into `fleets`."""

    def __init__(
        self,
        expansion: ExpansionProblem,
        pool: CutPool,
        year_index: int,
        fleets: np.ndarray,
        cuts_bound_cost: bool,
    ) -> None:
        """Set up the bounds. Unless `cuts_bound_cost`, the cuts serve only to rule out fleets."""
        order = np.argsort(fleets @ expansion.mean_mw, kind="stable")
        self.expansion, self.year = expansion, year_index
        self._pool, self._bounds_cost = pool, cuts_bound_cost
        self.fleets = np.ascontiguousarray(fleets[order])
        self.states = [FleetState(year_index, tuple(fleet)) for fleet in self.fleets.tolist()]
        # Both are lower bounds on the operating cost, and are infinite if a limit is violated.
        # `cut_bounds` come from the cuts alone, and `lower_bounds` from the evaluations too.
        self.cut_bounds, self.lower_bounds = np.full((2, len(order)), -np.inf)
        # A rejected fleet counts as infeasible, even if sampling left a limit inconclusive.
        self.is_evaluated, self.is_rejected = np.zeros((2, len(order)), dtype=bool)
        self.update_cut_bounds([])
        self.record_results(np.arange(len(order)))

    def update_cut_bounds(self, rows: list[int]) -> bool:
        """Apply the cuts to all rows; return whether a bound in `rows` rose significantly."""
        before = self.cut_bounds[rows]
        cut_bounds = self._pool.min_operating_cost(self.year, self.fleets)
        floors = self._pool.cost_floors[self.year].at(self.fleets)
        self.cut_bounds = (
            cut_bounds if self._bounds_cost else np.where(np.isfinite(cut_bounds), floors, np.inf)
        )
        self.lower_bounds = np.where(
            self.is_evaluated, self.lower_bounds, np.maximum(self.lower_bounds, self.cut_bounds)
        )
        return bool((self.cut_bounds[rows] > before + _SIGNIFICANT_RISE * abs(before)).any())

    def record_results(self, rows: Sequence[int] | np.ndarray) -> None:
        """Update the bounds and flags from the evaluations that exist for these rows."""
        for row in rows:
            if (best := self.expansion.find_best_result(self.states[row])) is not None:
                precision, year_result = best
                self.is_evaluated[row] = True
                self.is_rejected[row] = self.expansion.is_rejected(self.states[row])
                self.lower_bounds[row] = (
                    np.inf if year_result.is_violated else year_result.min_operating_cost
                )
                if self.is_rejected[row]:
                    self._rule_out_subsets(row, precision, year_result)

    def _rule_out_subsets(self, row: int, precision: Precision, year_result: YearResult) -> None:
        """Rule out a rejected fleet's subsets, unless one of them is known to satisfy the limit.

        That can happen, since more capacity can raise a duration-dependent interruption cost. A
        new line can raise one zone's risk, so for a zone's limit the subsets must have the same lines.
        """
        expansion, metrics = self.expansion, self.expansion.evaluator_set.metrics
        all_subsets = (self.fleets <= self.fleets[row]).all(axis=1)
        is_line = [bool(g.line) for g in expansion.systems.candidates(expansion.years[self.year])]
        has_same_lines = (self.fleets[:, is_line] == self.fleets[row, is_line]).all(axis=1)
        for position, check in enumerate(year_result.checks):
            if check.verdict == "holds" or not metrics[check.threshold.metric].falls_with_capacity:
                continue
            subsets = all_subsets & has_same_lines if check.threshold.bus else all_subsets
            evaluated_rows = np.flatnonzero(subsets & self.is_evaluated)
            results = filter(
                None, (expansion.find_best_result(self.states[r]) for r in evaluated_rows)
            )
            if any(result.checks[position].verdict == "holds" for _, result in results):
                continue
            if check.verdict == "broken":
                self.lower_bounds[subsets & ~self.is_evaluated] = np.inf
            elif precision is not Precision.SCREEN:
                # An inconclusive limit proves nothing, so the subsets keep their lower bounds.
                self.is_rejected |= subsets & ~self.is_evaluated

    @property
    def is_pending(self) -> np.ndarray:
        """For each row, whether its fleet has been neither evaluated nor ruled out."""
        return ~self.is_evaluated & ~self.is_rejected & np.isfinite(self.lower_bounds)

    @property
    def first_feasible_row(self) -> int:
        """The first row that is evaluated and not rejected. Earlier rows probably violate a limit.

        If there is no such row, it is the number of rows.
        """
        feasible = np.flatnonzero(self.is_evaluated & ~self.is_rejected)
        return int(feasible[0]) if len(feasible) else len(self.states)

    def choose_bisection_row(self) -> list[int]:
        """Return [the next row] in a bisection for the minimum feasible capacity, or [] if done."""
        end = self.first_feasible_row
        infeasible = np.flatnonzero(self.is_evaluated[:end])
        between = np.flatnonzero(self.is_pending[:end])
        between = between[between > infeasible[-1]] if len(infeasible) else between
        return [int(between[len(between) // 2])] if len(between) else []

    def choose_batch(self, wanted: np.ndarray, can_rule_out: bool) -> list[int]:
        """Return the next batch of rows to evaluate, given the `wanted` rows in order of priority.

        If `can_rule_out`, a fleet that is probably infeasible is replaced by its largest superset
        that probably is too, since that one evaluation can rule out many fleets.
        """
        likely_infeasible = np.flatnonzero(
            self.is_pending[: self.first_feasible_row if can_rule_out else 0]
        )
        chosen: dict[int, None] = {}  # This serves as an ordered set.
        # Many rows may share one superset, so look well beyond the size of a batch.
        for row in wanted[: 50 * _BATCH_PER_YEAR]:
            supersets = likely_infeasible[
                (self.fleets[likely_infeasible] >= self.fleets[row]).all(axis=1)
            ]
            chosen[int(supersets[-1] if len(supersets) else row)] = None
            if len(chosen) == _BATCH_PER_YEAR:
                break
        return list(chosen)
