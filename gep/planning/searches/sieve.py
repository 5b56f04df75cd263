"""Evaluating only the fleets that could matter.

Every listed fleet has a lower bound on its cost in its year. The cheapest chain of fleets through it
then bounds every plan that uses it, and it is evaluated only if that bound is within reach of the
best plans. A fleet that breaks a limit on a metric that falls with capacity rules out its subsets.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gep.planning.bounds import Bounds
from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node, Outcome
from gep.sampling.compiled import kernel

_FIRST_REACH = 2e-4  # above the least bound, as a share of it
_BATCH_A_YEAR = 8
_BOUND_ROUNDS = 5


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


class _Shelf:
    """One year's listed fleets, by rising mean capacity, and what is known of each."""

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
                self.seen[row], self.rejected[row] = (
                    True,
                    self.expansion.is_rejected(self.nodes[row]),
                )
                self.least[row] = np.inf if known[1].is_broken else known[1].least_running_cost
                if self.rejected[row]:
                    self._rule_out_subsets(row, *known)

    def _rule_out_subsets(self, row: int, care: Care, outcome: Outcome) -> None:
        """Unless one of them is known to hold: more capacity can raise a duration-dependent cost."""
        subsets, metrics = (
            (self.fleets <= self.fleets[row]).all(axis=1),
            self.expansion.panel.metrics,
        )
        for position, check in enumerate(outcome.checks):
            if check.verdict == "holds" or not metrics[check.threshold.metric].falls_with_capacity:
                continue
            known = map(
                self.expansion.known, (self.nodes[r] for r in np.flatnonzero(subsets & self.seen))
            )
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


class Sieve:
    def __init__(
        self,
        expansion: Expansion,
        bounds: Bounds,
        lists: list[np.ndarray],
        stage: str,
        proving: bool,
    ) -> None:
        """Unless `proving`, each year's floors are raised by the least error seen in them."""
        self.expansion, self.stage, self.proving = expansion, stage, proving
        self.shelves = []
        for year, fleets in enumerate(lists):
            floors = bounds.least_running_cost(year, fleets)
            if proving and not bounds.are_proved:
                floors = np.where(np.isfinite(floors), 0.0, np.inf)
            self.shelves.append(_Shelf(expansion, year, fleets, floors))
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
            if (
                cutoff == math.inf
                or self.expansion.out_of_time()
                or not self._screen(through, cutoff, True)
            ):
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

    def _bisect(self) -> None:
        shelves = [shelf for shelf in self.shelves if self._can_rule_out[shelf.year]]
        self._evaluate([(shelf, [0]) for shelf in shelves if self.proving and shelf.open[:1].any()])
        while not self.expansion.out_of_time() and self._evaluate(
            [(s, s.halfway()) for s in shelves]
        ):
            self.expansion.log(self.stage, None)

    def _evaluate(self, picks: list[tuple[_Shelf, list[int]]], care: Care = Care.SCREEN) -> bool:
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
        return self._evaluate(picks)

    def _menu(self, through: list[np.ndarray], cutoff: float, sure: bool) -> Menu:
        """If `sure`, at the least that each could cost, and with the undecided ones too."""
        menu = []
        for shelf, bound in zip(self.shelves, through, strict=True):
            listed = shelf.seen & np.isfinite(bound) & (bound <= cutoff)
            menu.append(
                {
                    shelf.nodes[row].fleet: (
                        shelf.least[row] if sure else self.expansion.running_cost(shelf.nodes[row])
                    )
                    for row in np.flatnonzero(listed)
                }
            )
        return menu

    def _stand(self, plans: list[Priced], audit: bool) -> bool:
        """Whether the plans need no second thought after a closer look at their years."""
        expansion, schedules = self.expansion, [plan.schedule for plan in plans]
        nodes = [node for schedule in schedules for node in expansion.nodes(schedule)]
        were_confirmed = all(map(expansion.is_confirmed, nodes))
        expansion.outcomes(nodes, Care.CONFIRM)
        stand = were_confirmed and (not audit or expansion.pass_muster(schedules))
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
        before, after = [costs[0]], [np.zeros(len(costs[-1]))]
        for year in range(1, len(costs)):
            before.append(costs[year] + self._cheapest_link(year, year - 1, before[-1]))
        for year in range(len(costs) - 2, -1, -1):
            after.append(self._cheapest_link(year, year + 1, costs[year + 1] + after[-1]))
        return [b + a for b, a in zip(before, reversed(after), strict=True)]

    def _cheapest_link(self, year: int, other: int, costs: np.ndarray) -> np.ndarray:
        """For each fleet of a year, the least cost among the neighbouring year's that can adjoin it."""
        rules, later, shelf = self.expansion.rules, max(year, other), self.shelves[year]
        may_shrink = rules.life_years <= later
        caps = [rule for rule in rules.by_year[later] if (rule.on_added > 0).sum() > 1]
        order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
        rows = np.flatnonzero(np.isfinite(shelf.least))
        cheapest = np.full(len(shelf.nodes), np.inf)
        _first_adjoining(
            shelf.fleets,
            rows,
            self.shelves[other].fleets[order],
            costs[order],
            1 if year > other else -1,
            np.where(may_shrink, -rules.max_units, rules.committed[later]),
            rules.most_added[later],
            np.array([rule.on_added for rule in caps]).reshape(len(caps), rules.shape[1]),
            np.array([rule.most + rule.tolerance for rule in caps]),
            cheapest,
        )
        return cheapest


@kernel
def _first_adjoining(
    fleets: np.ndarray,
    rows: np.ndarray,
    others: np.ndarray,
    costs: np.ndarray,
    direction: int,
    least_step: np.ndarray,
    most_step: np.ndarray,
    cap_weights: np.ndarray,
    caps: np.ndarray,
    cheapest: np.ndarray,
) -> None:
    """`others` are in order of cost, so the first that fits is the cheapest."""
    for row in rows:
        for other in range(len(others)):
            fits = True
            for c in range(fleets.shape[1]):
                fits &= (
                    least_step[c] <= direction * (fleets[row, c] - others[other, c]) <= most_step[c]
                )
            for cap in range(len(caps) if fits else 0):
                used = 0.0
                for c in range(fleets.shape[1]):
                    used += cap_weights[cap, c] * max(
                        direction * (fleets[row, c] - others[other, c]), 0
                    )
                fits &= used <= caps[cap]
            if fits:
                cheapest[row] = costs[other]
                break
