"""Evaluating only the fleets that could matter.

Every listed fleet has a lower bound on its cost in its year. The cheapest chain of fleets through it
then bounds every plan that uses it, and it is evaluated only if that bound is within reach of the
best plans.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.search.bounds.pool import CutPool, Point
from gep.search.classic.shortest_paths import find_shortest_paths
from gep.search.classic.state_space import YearStateSpace

_FIRST_REACH = 2e-4  # above the least bound, as a share of it
_FIRST_CUT_ROUNDS, _BOUND_ROUNDS = 20, 12
_CUTS_A_ROUND = 3  # for each year
_MAX_IDLE_ROUNDS = 3  # a year whose cuts raise no bound this often in a row gets no more


class CostedSchedule(NamedTuple):
    total: float
    schedule: np.ndarray


#: For each year, the fleets to choose from with their running costs.
EvaluatedFleets = list[dict[tuple[int, ...], float]]
#: The cheapest plans on a menu that keep to the rules, up to a number of them, best first.
Chooser = Callable[[EvaluatedFleets, int], list[CostedSchedule]]


class PruningResult(NamedTuple):
    plans: list[CostedSchedule]
    lower_bound: float  # on plans made of the listed fleets; proved only if the floors are
    is_finished: bool


class BoundPruning:
    def __init__(
        self,
        expansion: ExpansionProblem,
        pool: CutPool,
        lists: list[np.ndarray],
        stage: str,
        proving: bool,
    ) -> None:
        """Unless `proving`, each year's floors are raised by the least error seen in them."""
        self.expansion, self.stage, self.proving = expansion, stage, proving
        is_bounded = pool.are_proved or not proving
        state_spaces = (
            YearStateSpace(expansion, pool, y, fleets, is_bounded) for y, fleets in enumerate(lists)
        )
        self.state_spaces, self.pool = list(state_spaces), pool
        self._idle_rounds = [0] * len(lists)
        metrics = expansion.evaluator_set.metrics
        self._can_rule_out = [
            any(metrics[threshold.metric].falls_with_capacity for threshold in thresholds)
            for thresholds in expansion.thresholds
        ]

    def run(
        self, choose: Chooser, top: int, budget: float = math.inf, audit: bool = True
    ) -> PruningResult:
        """`budget` caps the years evaluated. With `audit`, the plans have passed afresh."""
        expansion = self.expansion
        last_year = expansion.evaluated_years + budget
        self._cut_coarsely()
        self._bisect()
        reach, best_total = 0.0, None
        while True:
            through = self._through(sure=False)
            minimum = min(through[0], default=math.inf)
            if minimum == math.inf:
                return PruningResult([], minimum, True)
            spent = expansion.evaluated_years >= last_year or expansion.out_of_time()
            reach = reach or _FIRST_REACH * max(abs(minimum), 1.0)
            cutoff = math.inf if spent else minimum + reach
            expansion.log(self.stage, best_total, minimum if self.proving else None)
            if not spent and (self._screen(through, cutoff) or self._decide_cheapest(through)):
                continue
            plans = choose(self._menu(through, cutoff, sure=False), top)
            covered = all((t[np.isfinite(t)] <= cutoff).all() for t in through)
            if not covered and (len(plans) < top or plans[-1].total > cutoff):
                needed = plans[-1].total - minimum if len(plans) == top else math.inf
                reach = min(3 * reach, 1.000001 * needed)
            elif self._stand(plans, audit):
                return PruningResult(plans, self._lower_bound(choose, cutoff), not spent)
            if plans and all(map(expansion.is_confirmed, expansion.list_states(plans[0].schedule))):
                best_total = plans[0].total

    def _lower_bound(self, choose: Chooser, cutoff: float) -> float:
        """Here a year that could not be decided counts as one that holds."""
        if not self.proving:
            return -math.inf
        through = self._through(sure=True)
        for _ in range(_BOUND_ROUNDS):  # the subsets of undecided years were passed over so far
            is_over = cutoff == math.inf or self.expansion.out_of_time()
            if is_over or not self._screen(through, cutoff, sure=True):
                break
            through = self._through(sure=True)
        minimum = float(through[0].min())
        if cutoff == math.inf:
            return minimum
        # The chains know few of the rules, so the evaluated fleets are put to the chooser.
        unseen = (
            t[~s.seen].min(initial=math.inf)
            for s, t in zip(self.state_spaces, through, strict=True)
        )
        totals = (plan.total for plan in choose(self._menu(through, cutoff, sure=True), 1))
        return max(minimum, min(cutoff, *unseen, *totals))

    def _decide_cheapest(self, through: list[np.ndarray]) -> bool:
        """The cheapest chain sits on the limits. Settling it first keeps the chooser's menu short."""
        picks = [
            (state_space, [int(t.argmin())])
            for state_space, t in zip(self.state_spaces, through, strict=True)
        ]
        doubtful = [(s, rows) for s, rows in picks if self.expansion.is_in_doubt(s.states[rows[0]])]
        return self._evaluate(doubtful, Precision.CONFIRM)

    def _cut_coarsely(self) -> None:
        """Give each year cuts at its cheapest fleets, until those agree with their bounds."""
        for _ in range(_FIRST_CUT_ROUNDS):
            cheapest = zip(self.state_spaces, self._through(sure=False), strict=True)
            picks = [
                (state_space, [int(t.argmin())])
                for state_space, t in cheapest
                if np.isfinite(t).any()
            ]
            if self.expansion.out_of_time() or not self._tighten(picks):
                return

    def _bisect(self) -> None:
        state_spaces = [
            state_space for state_space in self.state_spaces if self._can_rule_out[state_space.year]
        ]
        self._evaluate(
            [
                (state_space, [0])
                for state_space in state_spaces
                if self.proving and state_space.open[:1].any()
            ]
        )
        while not self.expansion.out_of_time():
            if not self._evaluate(
                [(state_space, state_space.halfway()) for state_space in state_spaces]
            ):
                break
            self.expansion.log(self.stage, None)

    def _evaluate(
        self, picks: list[tuple[YearStateSpace, list[int]]], precision: Precision = Precision.SCREEN
    ) -> bool:
        states = [state_space.states[row] for state_space, rows in picks for row in rows]
        self.expansion.evaluate_states(states, precision)
        for state_space, rows in picks:
            state_space.learn(rows)
        return bool(states)

    def _screen(self, through: list[np.ndarray], cutoff: float, sure: bool = False) -> bool:
        picks = []
        for state_space, bound in zip(self.state_spaces, through, strict=True):
            wanted = np.flatnonzero(
                (~state_space.seen if sure else state_space.open) & (bound <= cutoff)
            )
            wanted = wanted[np.argsort(bound[wanted], kind="stable")]
            picks.append(
                (
                    state_space,
                    state_space.worth_evaluating(wanted, self._can_rule_out[state_space.year]),
                )
            )
        return self._tighten(picks) or self._evaluate(picks)

    def _tighten(self, picks: list[tuple[YearStateSpace, list[int]]]) -> bool:
        """Add cuts at fleets before they are evaluated, and return whether any bound rose much."""
        picks = [(s, rows) for s, rows in picks if self._idle_rounds[s.year] < _MAX_IDLE_ROUNDS]
        points = (
            Point(state_space.year, state_space.fleets[row])
            for state_space, rows in picks
            for row in rows[:_CUTS_A_ROUND]
        )
        if not self.pool.add_cuts(points):
            return False
        have_risen = {
            state_space.year: state_space.update_floors(rows) for state_space, rows in picks if rows
        }
        for year, has_risen in have_risen.items():
            self._idle_rounds[year] = 0 if has_risen else self._idle_rounds[year] + 1
        return any(have_risen.values())

    def _menu(self, through: list[np.ndarray], cutoff: float, sure: bool) -> EvaluatedFleets:
        """If `sure`, at the least that each could cost, and with the undecided ones too."""
        evaluated_fleets = []
        for state_space, bound in zip(self.state_spaces, through, strict=True):
            rows = np.flatnonzero(state_space.seen & np.isfinite(bound) & (bound <= cutoff))
            states = [state_space.states[row] for row in rows]
            costs = (
                state_space.minimum[rows].tolist()
                if sure
                else map(self.expansion.operating_cost, states)
            )
            evaluated_fleets.append(
                {state.fleet: cost for state, cost in zip(states, costs, strict=True)}
            )
        return evaluated_fleets

    def _stand(self, plans: list[CostedSchedule], audit: bool) -> bool:
        """Whether the plans need no second thought after a closer look at their years."""
        expansion, schedules = self.expansion, [plan.schedule for plan in plans]
        states = [state for schedule in schedules for state in expansion.list_states(schedule)]
        were_confirmed = all(map(expansion.is_confirmed, states))
        expansion.evaluate_states(states, Precision.CONFIRM)
        stand = were_confirmed and (not audit or expansion.validate_out_of_sample(schedules))
        for schedule in schedules:
            expansion.evaluate_plan(schedule, Precision.CONFIRM)
        for state_space in self.state_spaces:
            state_space.learn(
                sorted({state_space.states.index(n) for n in states if n.year == state_space.year})
            )
        return stand

    def _through(self, sure: bool) -> list[np.ndarray]:
        """For each fleet, a lower bound on the plans that use it; if `sure`, undecided ones too."""
        economics, costs = self.expansion.economics, []
        for state_space, weight in zip(self.state_spaces, economics.weights, strict=True):
            minimum, priced = (
                state_space.minimum,
                state_space.seen & np.isfinite(state_space.minimum + state_space.floors),
            )
            if not self.proving and priced.any():
                minimum = minimum + state_space.open * np.min(
                    minimum[priced] - state_space.floors[priced]
                )
            minimum = minimum if sure else np.where(state_space.rejected, np.inf, minimum)
            costs.append(weight * (economics.investment(state_space.fleets) + minimum))
        return find_shortest_paths(self.expansion.rules, self.state_spaces, costs)
