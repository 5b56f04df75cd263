"""Pruning by lower bound: evaluating only the states that could be part of the best plans.

Every enumerated fleet has a lower bound on its cost in its year. The shortest path through that
state, its path bound, is then a lower bound on every plan that includes it. A state is evaluated
only if its path bound is below a cutoff, which rises until the best plans are all below it.

A state is a year and a fleet, and a row is its index in that year's `YearStateSpace`. States are
first screened, with few samples, and those of the best plans are then confirmed; see `Precision`.
A limit that sampling leaves inconclusive rejects a state, but proves nothing. So the lower bound
uses `rigorous` path bounds, in which such a state counts as feasible.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.bounds.pool import CutPool, Point
from gep.search.classic.shortest_paths import find_shortest_paths
from gep.search.classic.state_space import YearStateSpace

# The first cutoff is above the lowest path bound by this share of it.
_INITIAL_MARGIN = 2e-4
# The maximum rounds of cuts before any evaluation, and of evaluations for the final lower bound.
_INITIAL_CUT_ROUNDS, _BOUND_ROUNDS = 20, 12
# The maximum number of fleets of each year that get cuts in one round.
_CUTS_PER_ROUND = 3
# A year gets no more cuts after this many consecutive rounds in which they raised no bound.
_MAX_IDLE_ROUNDS = 3


class CostedSchedule(NamedTuple):
    """A build schedule by [year, candidate], with its total present cost."""

    total: float
    schedule: np.ndarray


#: For each year, the fleets to choose from, with their operating costs in currency/yr.
EvaluatedFleets = list[dict[tuple[int, ...], float]]
#: A function that returns up to a given number of least-cost plans, best first. They are made of
#: the evaluated fleets, and satisfy all the build rules.
PlanSolver = Callable[[EvaluatedFleets, int], list[CostedSchedule]]
# Some state spaces, each with the rows that are selected in it.
_Selection = list[tuple[YearStateSpace, list[int]]]


class PruningResult(NamedTuple):
    """The best plans among the enumerated fleets."""

    plans: list[CostedSchedule]
    # The bound on all plans made of those fleets. It is proved only if the cuts' bounds are valid.
    lower_bound: float
    is_finished: bool  # False if the time or the evaluation budget ran out.


class BoundPruning:
    """Finds the best plans among enumerated fleets, evaluating as few states as it can."""

    def __init__(
        self,
        expansion: ExpansionProblem,
        pool: CutPool,
        fleets_by_year: list[np.ndarray],
        stage: str,
        proves_bound: bool,
    ) -> None:
        """Build the state spaces. `stage` labels the steps in the convergence history.

        Unless `proves_bound`, each year's cut bounds are raised by the smallest amount by which
        they underestimated an evaluated fleet. That prunes more, but proves nothing.
        """
        self.expansion, self.pool = expansion, pool
        self.stage, self.proves_bound = stage, proves_bound
        cuts_bound_cost = pool.bounds_are_valid or not proves_bound
        self.state_spaces = [
            YearStateSpace(expansion, pool, year_index, fleets, cuts_bound_cost)
            for year_index, fleets in enumerate(fleets_by_year)
        ]
        self._idle_rounds = [0] * len(fleets_by_year)
        metrics = expansion.evaluator_set.metrics
        # This says, for each year, whether an infeasible fleet can rule out its subsets.
        self._can_rule_out = [
            any(metrics[threshold.metric].falls_with_capacity for threshold in thresholds)
            for thresholds in expansion.thresholds
        ]

    def run(
        self, find_plans: PlanSolver, top: int, budget: float = math.inf, validate: bool = True
    ) -> PruningResult:
        """Return the `top` best plans. The search ends early after evaluating `budget` states.

        With `validate`, the plans have also satisfied their limits on independent samples.
        """
        expansion = self.expansion
        max_evaluated = expansion.evaluated_years + budget
        self._add_initial_cuts()
        self._bisect_capacity()
        margin, best_total = 0.0, None  # The margin is the cutoff less the lowest path bound.
        while True:
            path_bounds = self._find_path_bounds(rigorous=False)
            lowest_bound = min(path_bounds[0], default=math.inf)
            if lowest_bound == math.inf:
                return PruningResult([], lowest_bound, True)
            must_stop = expansion.evaluated_years >= max_evaluated or expansion.out_of_time()
            margin = margin or _INITIAL_MARGIN * max(abs(lowest_bound), 1.0)
            cutoff = math.inf if must_stop else lowest_bound + margin
            expansion.log_step(self.stage, best_total, lowest_bound if self.proves_bound else None)
            if not must_stop and (
                self._screen(path_bounds, cutoff) or self._confirm_shortest_path(path_bounds)
            ):
                continue
            plans = find_plans(self._list_evaluated(path_bounds, cutoff, rigorous=False), top)
            covers_all = all(
                (bounds[np.isfinite(bounds)] <= cutoff).all() for bounds in path_bounds
            )
            if not covers_all and (len(plans) < top or plans[-1].total > cutoff):
                # A state above the cutoff could still be in one of the best plans, so raise it.
                # It triples its margin, but goes no further than just past the last plan's cost.
                needed = plans[-1].total - lowest_bound if len(plans) == top else math.inf
                margin = min(3 * margin, 1.000001 * needed)
            elif self._confirm_plans(plans, validate):
                lower_bound = self._find_lower_bound(find_plans, cutoff)
                return PruningResult(plans, lower_bound, not must_stop)
            if plans and all(map(expansion.is_confirmed, expansion.list_states(plans[0].schedule))):
                best_total = plans[0].total

    def _find_lower_bound(self, find_plans: PlanSolver, cutoff: float) -> float:
        """Return a rigorous lower bound on the cost of all plans, or -inf if none can be proved.

        An infinite `cutoff` means that the search ended early, so nothing more is evaluated.
        """
        if not self.proves_bound:
            return -math.inf
        path_bounds = self._find_path_bounds(rigorous=True)
        for _ in range(_BOUND_ROUNDS):  # The subsets of inconclusive states were skipped so far.
            must_stop = cutoff == math.inf or self.expansion.out_of_time()
            if must_stop or not self._screen(path_bounds, cutoff, rigorous=True):
                break
            path_bounds = self._find_path_bounds(rigorous=True)
        lowest_bound = float(path_bounds[0].min())
        if cutoff == math.inf:
            return lowest_bound
        # Paths obey only some of the build rules, so `find_plans` gives a tighter bound.
        unevaluated_bounds = (
            bounds[~space.is_evaluated].min(initial=math.inf)
            for space, bounds in zip(self.state_spaces, path_bounds, strict=True)
        )
        plans = find_plans(self._list_evaluated(path_bounds, cutoff, rigorous=True), 1)
        return max(lowest_bound, min(cutoff, *unevaluated_bounds, *(plan.total for plan in plans)))

    def _confirm_shortest_path(self, path_bounds: list[np.ndarray]) -> bool:
        """Sample the shortest path's inconclusive states further; return whether it had any.

        That path only just meets its limits. Testing it first leaves `find_plans` fewer fleets.
        """
        inconclusive = []
        for space, bounds in zip(self.state_spaces, path_bounds, strict=True):
            row = int(bounds.argmin())
            if self.expansion.is_inconclusive(space.states[row]):
                inconclusive.append((space, [row]))
        return self._evaluate(inconclusive, Precision.CONFIRM)

    def _add_initial_cuts(self) -> None:
        """Add cuts along the shortest path, until they stop raising its bounds."""
        for _ in range(_INITIAL_CUT_ROUNDS):
            path_bounds = self._find_path_bounds(rigorous=False)
            selection = [
                (space, [int(bounds.argmin())])
                for space, bounds in zip(self.state_spaces, path_bounds, strict=True)
                if np.isfinite(bounds).any()
            ]
            if self.expansion.out_of_time() or not self._tighten_bounds(selection):
                return

    def _bisect_capacity(self) -> None:
        """Find each year's minimum feasible capacity by bisection, which rules out many fleets."""
        spaces = [space for space in self.state_spaces if self._can_rule_out[space.year]]
        smallest_fleets = [
            (space, [0]) for space in spaces if self.proves_bound and space.is_pending[:1].any()
        ]
        self._evaluate(smallest_fleets)
        while not self.expansion.out_of_time():
            if not self._evaluate([(space, space.choose_bisection_row()) for space in spaces]):
                break
            self.expansion.log_step(self.stage, None)

    def _evaluate(self, selection: _Selection, precision: Precision = Precision.SCREEN) -> bool:
        """Evaluate the selected states and record the results. Return whether there were any."""
        states = [space.states[row] for space, rows in selection for row in rows]
        self.expansion.evaluate_states(states, precision)
        for space, rows in selection:
            space.record_results(rows)
        return bool(states)

    def _screen(self, path_bounds: list[np.ndarray], cutoff: float, rigorous: bool = False) -> bool:
        """Add cuts at a batch of states within the cutoff, and screen them if no bound rises.

        Return False if no such state is left to evaluate.
        """
        selection = []
        for space, bounds in zip(self.state_spaces, path_bounds, strict=True):
            is_eligible = ~space.is_evaluated if rigorous else space.is_pending
            wanted = np.flatnonzero(is_eligible & (bounds <= cutoff))
            wanted = wanted[np.argsort(bounds[wanted], kind="stable")]
            selection.append((space, space.choose_batch(wanted, self._can_rule_out[space.year])))
        return self._tighten_bounds(selection) or self._evaluate(selection)

    def _tighten_bounds(self, selection: _Selection) -> bool:
        """Add cuts at the selected fleets, and return whether any bound rose significantly."""
        selection = [
            (space, rows)
            for space, rows in selection
            if self._idle_rounds[space.year] < _MAX_IDLE_ROUNDS
        ]
        points = (
            Point(space.year, space.fleets[row])
            for space, rows in selection
            for row in rows[:_CUTS_PER_ROUND]
        )
        if not self.pool.add_cuts(points):
            return False
        have_risen = {
            space.year: space.update_cut_bounds(rows) for space, rows in selection if rows
        }
        for year_index, has_risen in have_risen.items():
            self._idle_rounds[year_index] = 0 if has_risen else self._idle_rounds[year_index] + 1
        return any(have_risen.values())

    def _list_evaluated(
        self, path_bounds: list[np.ndarray], cutoff: float, rigorous: bool
    ) -> EvaluatedFleets:
        """Return each year's evaluated fleets within the cutoff, with their operating costs.

        If `rigorous`, the costs are lower bounds instead of estimates.
        """
        evaluated_fleets = []
        for space, bounds in zip(self.state_spaces, path_bounds, strict=True):
            rows = np.flatnonzero(space.is_evaluated & np.isfinite(bounds) & (bounds <= cutoff))
            states = [space.states[row] for row in rows]
            costs = (
                space.lower_bounds[rows].tolist()
                if rigorous
                else map(self.expansion.operating_cost, states)
            )
            evaluated_fleets.append(
                {state.fleet: cost for state, cost in zip(states, costs, strict=True)}
            )
        return evaluated_fleets

    def _confirm_plans(self, plans: list[CostedSchedule], validate: bool) -> bool:
        """Evaluate the plans' states precisely, and return whether the plans are final.

        They are if all their states were already confirmed, and succeed in any validation.
        """
        expansion = self.expansion
        schedules = [plan.schedule for plan in plans]
        states = [state for schedule in schedules for state in expansion.list_states(schedule)]
        were_confirmed = all(map(expansion.is_confirmed, states))
        expansion.evaluate_states(states, Precision.CONFIRM)
        are_final = were_confirmed and (not validate or expansion.validate_out_of_sample(schedules))
        for schedule in schedules:
            expansion.evaluate_plan(schedule, Precision.CONFIRM)
        for space in self.state_spaces:
            rows = {space.states.index(state) for state in states if state.year == space.year}
            space.record_results(sorted(rows))
        return are_final

    def _find_path_bounds(self, rigorous: bool) -> list[np.ndarray]:
        """Return a lower bound on the present cost of the plans through each state, by [year][row].

        If `rigorous`, states that were rejected only as inconclusive count as feasible. The bound
        is infinite for a state that no feasible path includes.
        """
        economics, costs = self.expansion.economics, []
        for space, discount_factor in zip(self.state_spaces, economics.weights, strict=True):
            bounds = space.lower_bounds
            has_both_bounds = space.is_evaluated & np.isfinite(bounds + space.cut_bounds)
            if not self.proves_bound and has_both_bounds.any():
                min_error = np.min(bounds[has_both_bounds] - space.cut_bounds[has_both_bounds])
                bounds = bounds + space.is_pending * min_error
            if not rigorous:
                bounds = np.where(space.is_rejected, np.inf, bounds)
            costs.append(discount_factor * (space.fleets @ economics.rents[space.year] + bounds))
        return find_shortest_paths(self.expansion.rules, self.state_spaces, costs)
