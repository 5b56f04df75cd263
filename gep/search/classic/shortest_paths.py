"""The cheapest chain of fleets, one a year, through each listed fleet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.planning.model.build_rules import BuildRules
from gep.search.classic.state_space import YearStateSpace


class TransitionLimits(NamedTuple):
    """How a year's fleet may differ from the one before. It knows only some of the rules."""

    minimum: np.ndarray  # [candidate]
    maximum: np.ndarray
    cap_weights: np.ndarray  # [cap, candidate], on the units added
    caps: np.ndarray


def find_shortest_paths(
    rules: BuildRules, state_spaces: Sequence[YearStateSpace], costs: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """For costs[year][fleet]: a lower bound on the plans that use each fleet."""

    def link(year: int, other: int, chains: np.ndarray) -> np.ndarray:
        """For each fleet of a year, the cheapest of the next or last year's chains that it fits."""
        state_space, order = (
            state_spaces[year],
            np.argsort(chains, kind="stable")[: np.isfinite(chains).sum()],
        )
        rows, others = (
            np.flatnonzero(np.isfinite(state_space.minimum)),
            state_spaces[other].fleets[order],
        )
        growth, cheapest = (
            _growth(rules, max(year, other)),
            np.full(len(state_space.states), np.inf),
        )
        _first_fitting(
            state_space.fleets, rows, others, chains[order], year - other, growth, cheapest
        )
        return cheapest

    before, after = [costs[0]], [np.zeros(len(costs[-1]))]
    for year in range(1, len(costs)):
        before.append(costs[year] + link(year, year - 1, before[-1]))
    for year in range(len(costs) - 2, -1, -1):
        after.append(link(year, year + 1, costs[year + 1] + after[-1]))
    return [b + a for b, a in zip(before, reversed(after), strict=True)]


def _growth(rules: BuildRules, year: int) -> TransitionLimits:
    may_shrink = rules.life_years <= year
    caps = [rule for rule in rules.by_year[year] if (rule.on_added > 0).sum() > 1]
    return TransitionLimits(
        minimum=np.where(may_shrink, -rules.max_units, rules.committed[year]),
        maximum=rules.max_added[year],
        cap_weights=np.array([rule.on_added for rule in caps]).reshape(len(caps), rules.shape[1]),
        caps=np.array([rule.maximum + rule.tolerance for rule in caps]),
    )


@kernel
def _first_fitting(
    fleets: np.ndarray,
    rows: np.ndarray,
    others: np.ndarray,
    costs: np.ndarray,
    direction: int,
    growth: TransitionLimits,
    cheapest: np.ndarray,
) -> None:
    """`others` are in order of cost, so the first that fits is the cheapest."""
    for row in rows:
        for other in range(len(others)):
            if _fits(fleets[row], others[other], direction, growth):
                cheapest[row] = costs[other]
                break


@inline_subkernel
def _fits(fleet: np.ndarray, other: np.ndarray, direction: int, growth: TransitionLimits) -> bool:
    for c in range(len(fleet)):
        if not growth.minimum[c] <= direction * (fleet[c] - other[c]) <= growth.maximum[c]:
            return False
    for cap in range(len(growth.caps)):
        used = 0.0
        for c in range(len(fleet)):
            used += growth.cap_weights[cap, c] * max(direction * (fleet[c] - other[c]), 0)
        if used > growth.caps[cap]:
            return False
    return True
