"""The `benders` search.

1. The master proposes a plan, the evaluator answers with cuts, and so on until a plan recurs.
2. The model is then held to evaluated fleets, whose costs and limits are exact. Which ones is up
   to the sieve: from all fleets if they are few enough, and else from those near the best plan.
"""

import math
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from gep.planning.bounds import Bounds
from gep.planning.expansion import Care, Expansion, Found
from gep.planning.searches.guidance import Guide
from gep.planning.searches.master import Master
from gep.planning.searches.menu import choose_on_model
from gep.planning.searches.shelf import grid_size, whole_grid
from gep.planning.searches.sieve import Priced, Sieve

MOST_LISTED_FLEETS = 10_000  # a year, for the sieve to take them all
_ROUNDS = 8
_ROUNDS_WITHOUT_A_PLAN = 30
_SIEVE_BUDGET = 5_000  # evaluated years
_NEARBY_FLEETS = 150
_NEARBY_BUDGET = 600
_NEARBY_ROUNDS = 6
_WORTHWHILE_GAIN = 1e-4


def search(expansion: Expansion, top: int) -> Found:
    expansion.log("Bounding", None)
    bounds = Bounds(expansion)
    master = Master(expansion, bounds)
    if (bound := master.relax()) is None:
        return Found([])
    best = _cut(expansion, master, bound)
    choose, plans = partial(choose_on_model, expansion), list[Priced]()
    # A policy's charges may be negative, and the sieve's bounds do not see them.
    proving = bounds.are_proved and not expansion.policies
    if grid_size(expansion) <= MOST_LISTED_FLEETS:
        sieve = Sieve(expansion, bounds, whole_grid(expansion), "Closing the gap", proving)
        plans, sieved_bound, is_finished = sieve.run(choose, top, _SIEVE_BUDGET)
        bound = max(bound, sieved_bound) if proving else bound
        if is_finished and proving:
            return _found(plans, bound, *_assumptions(expansion))
        best = plans[0].schedule if plans else best
    if best is not None:
        plans = _search_nearby(expansion, bounds, best, top)
    return _found(plans, max(bound, master.lower_bound()) if bounds.are_proved else bound)


def _found(plans: list[Priced], bound: float, *notes: str) -> Found:
    return Found(
        [plan.schedule for plan in plans], bound if math.isfinite(bound) else None, list(notes)
    )


def _assumptions(expansion: Expansion) -> list[str]:
    if any(limit.metric == "lolc" for limit in expansion.case.limits):
        return [
            "The bound takes it that a fleet which breaks the limit on LOLC rules out its subsets."
        ]
    return []


def _cut(expansion: Expansion, master: Master, bound: float) -> np.ndarray | None:
    """The best plan proposed or, if none kept to the limits, the last."""
    best: Priced | None = None
    schedule, proposed, guide = None, set(), Guide(expansion, master)
    master.guess_limits()
    for turn in range(_ROUNDS_WITHOUT_A_PLAN):
        hurried = expansion.out_of_time()
        if best and (hurried or turn >= _ROUNDS):
            break
        if (proposal := master.propose(hurried)) is None:
            break
        schedule, is_new = proposal, proposal.tobytes() not in proposed
        proposed.add(schedule.tobytes())
        trial = expansion.price(schedule, Care.SCREEN)
        if trial.feasible and (best is None or trial.total < best.total):
            trial = expansion.price(schedule, Care.CONFIRM)
            if trial.feasible and (not hurried or expansion.hold_afresh([schedule])):
                best = Priced(trial.total, schedule)
        expansion.log("Cutting", best.total if best else None, bound if bound > 0 else None)
        if best and not is_new:
            break
        # Near the limit the cuts creep. Until there is a plan, each turn pushes further past it.
        push = 0.0 if best else max(0.15 * (turn - 2), 0.5 if hurried else 0.0)
        guide.add_cuts(expansion.nodes(schedule), push)
    return best.schedule if best else schedule


def _search_nearby(
    expansion: Expansion, bounds: Bounds, centre: np.ndarray, top: int
) -> list[Priced]:
    """Move a tunnel of fleets along with the best plan until that stops improving."""
    choose, steps = partial(choose_on_model, expansion), _steps(centre.shape[1])
    fewest, most = expansion.rules.fleet_range

    def sieve() -> Sieve:
        near = (fleet + steps for fleet in expansion.rules.in_service(centre))
        lists = [f[((f >= fewest[y]) & (f <= most[y])).all(axis=1)] for y, f in enumerate(near)]
        return Sieve(expansion, bounds, lists, "Searching nearby", proving=False)

    total = math.inf
    for _ in range(_NEARBY_ROUNDS):
        plans = sieve().run(choose, 1, _NEARBY_BUDGET, audit=False).plans
        if not plans or plans[0].total > total * (1 - _WORTHWHILE_GAIN):
            break
        total, centre = plans[0]
    plans = sieve().run(choose, top, _NEARBY_BUDGET).plans
    if not plans and expansion.timed_out:  # all that had been evaluated failed afresh
        expansion.waive_time_limit()
        plans = sieve().run(choose, 1, _NEARBY_BUDGET).plans
    return plans


def _steps(candidates: int) -> np.ndarray:
    """Changes to a fleet by a few units, more or fewer: at least all changes by two."""
    each = np.eye(candidates, dtype=np.int64)
    steps = moves = np.vstack([np.zeros_like(each[0]), each, -each])
    for units in range(2, 12):
        sums = [sum(chosen) for chosen in combinations_with_replacement(moves, units)]
        wider = np.unique(sums, axis=0)
        if units > 2 and len(wider) > _NEARBY_FLEETS:
            break
        steps = wider
        if len(steps) > _NEARBY_FLEETS / 2:
            break
    return steps
