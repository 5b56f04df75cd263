"""The shortest path through each state, by forward and backward dynamic programming.

A state is a year and a fleet: the number of units of each candidate in service. A path has one state
in each year, and its length is the sum of their costs. Transitions obey only some of the build
rules, so the shortest path through a state is a lower bound on the cost of every plan that includes
it. A row is an index into one year's `YearStateSpace.fleets`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.planning.model.build_rules import BuildRules
from gep.search.classic.state_space import YearStateSpace


class TransitionLimits(NamedTuple):
    """Limits on the change in fleet from one year to the next: a relaxation of the build rules."""

    minimum: np.ndarray  # The minimum change in units, by candidate; negative if units may retire.
    maximum: np.ndarray  # The maximum change in units, by candidate.
    # The rules that candidates share, such as an annual budget: cap_weights · units added <= caps.
    cap_weights: np.ndarray  # [cap, candidate]
    caps: np.ndarray  # [cap]


def find_shortest_paths(
    rules: BuildRules, state_spaces: Sequence[YearStateSpace], costs: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return the length of the shortest path through each state, by [year][row].

    `costs[year][row]` is the present cost of a state. The length is infinite if there is no path.
    """

    def find_cheapest_link(
        year_index: int, other_index: int, path_costs: np.ndarray, own_costs: np.ndarray
    ) -> np.ndarray:
        """Return each fleet's lowest path cost among the adjacent year's fleets it can reach.

        A fleet whose own cost is infinite is on no path, and is not searched.
        """
        space = state_spaces[year_index]
        order = np.argsort(path_costs, kind="stable")[: np.isfinite(path_costs).sum()]
        rows = np.flatnonzero(np.isfinite(space.lower_bounds) & np.isfinite(own_costs))
        others = state_spaces[other_index].fleets[order]
        limits = _find_transition_limits(rules, max(year_index, other_index))
        direction = year_index - other_index
        cheapest = np.full(len(space.states), np.inf)
        _find_cheapest_transitions(
            space.fleets, rows, others, path_costs[order], direction, limits, cheapest
        )
        return cheapest

    # A state's forward cost includes its own year. Its backward cost covers only the later years.
    forward = [costs[0]]
    for year_index in range(1, len(costs)):
        forward.append(
            costs[year_index]
            + find_cheapest_link(year_index, year_index - 1, forward[-1], costs[year_index])
        )
    backward = [np.zeros(len(costs[-1]))]
    for year_index in range(len(costs) - 2, -1, -1):
        backward.append(
            find_cheapest_link(
                year_index,
                year_index + 1,
                costs[year_index + 1] + backward[-1],
                forward[year_index],
            )
        )
    return [before + after for before, after in zip(forward, reversed(backward), strict=True)]


def _find_transition_limits(rules: BuildRules, year_index: int) -> TransitionLimits:
    """Return the limits on the transition into the year with this index."""
    service = rules.service
    minimum = np.where(
        service.may_have_aged_out(year_index), -rules.max_units, rules.committed[year_index]
    )
    # The units that may retire join the fleet in their first such year, and can only leave it after.
    joining = np.maximum(service.unchanged[year_index] - service.unchanged[year_index - 1], 0)
    # Only the rules that involve several candidates become caps.
    caps = [rule for rule in rules.by_year[year_index] if (rule.added_coefficients > 0).sum() > 1]
    return TransitionLimits(
        minimum=np.where(service.signs > 0, minimum, -rules.max_units),
        maximum=np.where(service.signs > 0, rules.max_added[year_index], joining),
        cap_weights=np.array([rule.added_coefficients for rule in caps]).reshape(
            len(caps), rules.shape[1]
        ),
        caps=np.array([rule.maximum + rule.tolerance for rule in caps]),
    )


@kernel
def _find_cheapest_transitions(
    fleets: np.ndarray,
    rows: np.ndarray,
    others: np.ndarray,
    costs: np.ndarray,
    direction: int,
    limits: TransitionLimits,
    cheapest: np.ndarray,
) -> None:
    """Write to `cheapest[row]` the cost of the cheapest of `others` with an allowed transition.

    `others` are an adjacent year's fleets in order of their `costs`, so the first match is the
    cheapest. `direction` is 1 if that year is earlier, and -1 if it is later.
    """
    for row in rows:
        for other in range(len(others)):
            if _is_transition_allowed(fleets[row], others[other], direction, limits):
                cheapest[row] = costs[other]
                break


@inline_subkernel
def _is_transition_allowed(
    fleet: np.ndarray, other: np.ndarray, direction: int, limits: TransitionLimits
) -> bool:
    """Return whether a transition is allowed. `direction` is 1 if `other` is earlier, else -1."""
    for c in range(len(fleet)):
        if not limits.minimum[c] <= direction * (fleet[c] - other[c]) <= limits.maximum[c]:
            return False
    for cap in range(len(limits.caps)):
        used = 0.0
        for c in range(len(fleet)):
            used += limits.cap_weights[cap, c] * max(direction * (fleet[c] - other[c]), 0)
        if used > limits.caps[cap]:
            return False
    return True
