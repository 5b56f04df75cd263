"""Evaluating only the fleets that could matter.

Every listed fleet has a lower bound on its cost in its year. The cheapest chain of fleets through it
then bounds every plan that uses it, and it is evaluated only if that bound is within reach of the
best plans.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.search.bounds.pool import CutPool, Point
from gep.search.classic.chains import cheapest_through
from gep.search.classic.shelf import Shelf

_FIRST_REACH = 2e-4  # above the least bound, as a share of it
_FIRST_CUT_ROUNDS, _BOUND_ROUNDS = 20, 12
_CUTS_A_ROUND = 3  # for each year
_MOST_IDLE_ROUNDS = 3  # a year whose cuts raise no bound this often in a row gets no more


class Priced(NamedTuple):
    total: float
    schedule: np.ndarray


#: For each year, the fleets to choose from with their running costs.
Menu = list[dict[tuple[int, ...], float]]
#: The cheapest plans on a menu that keep to the rules, up to a number of them, best first.
Chooser = Callable[[Menu, int], list[Priced]]


class Sieved(NamedTuple):
    plans: list[Priced]
    lower_bound: float  # on plans made of the listed fleets; proved only if the floors are
    is_finished: bool


class Sieve:
    def __init__(
        self,
        expansion: Expansion,
        pool: CutPool,
        lists: list[np.ndarray],
        stage: str,
        proving: bool,
    ) -> None:
        """Unless `proving`, each year's floors are raised by the least error seen in them."""
        self.expansion, self.stage, self.proving = expansion, stage, proving
        is_bounded = pool.are_proved or not proving
        shelves = (Shelf(expansion, pool, y, fleets, is_bounded) for y, fleets in enumerate(lists))
        self.shelves, self.pool = list(shelves), pool
        self._idle_rounds = [0] * len(lists)
        metrics = expansion.panel.metrics
        self._can_rule_out = [
            any(metrics[threshold.metric].falls_with_capacity for threshold in thresholds)
            for thresholds in expansion.thresholds
        ]

    def run(
        self, choose: Chooser, top: int, budget: float = math.inf, audit: bool = True
    ) -> Sieved:
        """`budget` caps the years evaluated. With `audit`, the plans have passed afresh."""
        expansion = self.expansion
        last_year = expansion.evaluated_years + budget
        self._cut_coarsely()
        self._bisect()
        reach, best_total = 0.0, None
        while True:
            through = self._through(sure=False)
            least = min(through[0], default=math.inf)
            if least == math.inf:
                return Sieved([], least, True)
            spent = expansion.evaluated_years >= last_year or expansion.out_of_time()
            reach = reach or _FIRST_REACH * max(abs(least), 1.0)
            cutoff = math.inf if spent else least + reach
            expansion.log(self.stage, best_total, least if self.proving else None)
            if not spent and (self._screen(through, cutoff) or self._decide_cheapest(through)):
                continue
            plans = choose(self._menu(through, cutoff, sure=False), top)
            covered = all((t[np.isfinite(t)] <= cutoff).all() for t in through)
            if not covered and (len(plans) < top or plans[-1].total > cutoff):
                needed = plans[-1].total - least if len(plans) == top else math.inf
                reach = min(3 * reach, 1.000001 * needed)
            elif self._stand(plans, audit):
                return Sieved(plans, self._lower_bound(choose, cutoff), not spent)
            if plans and all(map(expansion.is_confirmed, expansion.nodes(plans[0].schedule))):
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
        least = float(through[0].min())
        if cutoff == math.inf:
            return least
        # The chains know few of the rules, so the evaluated fleets are put to the chooser.
        unseen = (
            t[~s.seen].min(initial=math.inf) for s, t in zip(self.shelves, through, strict=True)
        )
        totals = (plan.total for plan in choose(self._menu(through, cutoff, sure=True), 1))
        return max(least, min(cutoff, *unseen, *totals))

    def _decide_cheapest(self, through: list[np.ndarray]) -> bool:
        """The cheapest chain sits on the limits. Settling it first keeps the chooser's menu short."""
        picks = [(shelf, [int(t.argmin())]) for shelf, t in zip(self.shelves, through, strict=True)]
        doubtful = [(s, rows) for s, rows in picks if self.expansion.is_in_doubt(s.nodes[rows[0]])]
        return self._evaluate(doubtful, Care.CONFIRM)

    def _cut_coarsely(self) -> None:
        """Give each year cuts at its cheapest fleets, until those agree with their bounds."""
        for _ in range(_FIRST_CUT_ROUNDS):
            cheapest = zip(self.shelves, self._through(sure=False), strict=True)
            picks = [(shelf, [int(t.argmin())]) for shelf, t in cheapest if np.isfinite(t).any()]
            if self.expansion.out_of_time() or not self._tighten(picks):
                return

    def _bisect(self) -> None:
        shelves = [shelf for shelf in self.shelves if self._can_rule_out[shelf.year]]
        self._evaluate([(shelf, [0]) for shelf in shelves if self.proving and shelf.open[:1].any()])
        while not self.expansion.out_of_time():
            if not self._evaluate([(shelf, shelf.halfway()) for shelf in shelves]):
                break
            self.expansion.log(self.stage, None)

    def _evaluate(self, picks: list[tuple[Shelf, list[int]]], care: Care = Care.SCREEN) -> bool:
        nodes = [shelf.nodes[row] for shelf, rows in picks for row in rows]
        self.expansion.outcomes(nodes, care)
        for shelf, rows in picks:
            shelf.learn(rows)
        return bool(nodes)

    def _screen(self, through: list[np.ndarray], cutoff: float, sure: bool = False) -> bool:
        picks = []
        for shelf, bound in zip(self.shelves, through, strict=True):
            wanted = np.flatnonzero((~shelf.seen if sure else shelf.open) & (bound <= cutoff))
            wanted = wanted[np.argsort(bound[wanted], kind="stable")]
            picks.append((shelf, shelf.worth_evaluating(wanted, self._can_rule_out[shelf.year])))
        return self._tighten(picks) or self._evaluate(picks)

    def _tighten(self, picks: list[tuple[Shelf, list[int]]]) -> bool:
        """Add cuts at fleets before they are evaluated, and return whether any bound rose much."""
        picks = [(s, rows) for s, rows in picks if self._idle_rounds[s.year] < _MOST_IDLE_ROUNDS]
        points = (
            Point(shelf.year, shelf.fleets[row])
            for shelf, rows in picks
            for row in rows[:_CUTS_A_ROUND]
        )
        if not self.pool.add_cuts(points):
            return False
        have_risen = {shelf.year: shelf.update_floors(rows) for shelf, rows in picks if rows}
        for year, has_risen in have_risen.items():
            self._idle_rounds[year] = 0 if has_risen else self._idle_rounds[year] + 1
        return any(have_risen.values())

    def _menu(self, through: list[np.ndarray], cutoff: float, sure: bool) -> Menu:
        """If `sure`, at the least that each could cost, and with the undecided ones too."""
        menu = []
        for shelf, bound in zip(self.shelves, through, strict=True):
            rows = np.flatnonzero(shelf.seen & np.isfinite(bound) & (bound <= cutoff))
            nodes = [shelf.nodes[row] for row in rows]
            costs = shelf.least[rows].tolist() if sure else map(self.expansion.running_cost, nodes)
            menu.append({node.fleet: cost for node, cost in zip(nodes, costs, strict=True)})
        return menu

    def _stand(self, plans: list[Priced], audit: bool) -> bool:
        """Whether the plans need no second thought after a closer look at their years."""
        expansion, schedules = self.expansion, [plan.schedule for plan in plans]
        nodes = [node for schedule in schedules for node in expansion.nodes(schedule)]
        were_confirmed = all(map(expansion.is_confirmed, nodes))
        expansion.outcomes(nodes, Care.CONFIRM)
        stand = were_confirmed and (not audit or expansion.hold_afresh(schedules))
        for schedule in schedules:
            expansion.price(schedule, Care.CONFIRM)
        for shelf in self.shelves:
            shelf.learn(sorted({shelf.nodes.index(n) for n in nodes if n.year == shelf.year}))
        return stand

    def _through(self, sure: bool) -> list[np.ndarray]:
        """For each fleet, a lower bound on the plans that use it; if `sure`, undecided ones too."""
        money, costs = self.expansion.money, []
        for shelf, weight in zip(self.shelves, money.weights, strict=True):
            least, priced = shelf.least, shelf.seen & np.isfinite(shelf.least + shelf.floors)
            if not self.proving and priced.any():
                least = least + shelf.open * np.min(least[priced] - shelf.floors[priced])
            least = least if sure else np.where(shelf.rejected, np.inf, least)
            costs.append(weight * (money.investment(shelf.fleets) + least))
        return cheapest_through(self.expansion.rules, self.shelves, costs)
