"""The expected cost of meeting a load with units that fail, and its tangents.

With cost levels c(0) < c(1) < ..., and C(j) the available capacity up to level j, the cost is

    F(load) = c(0) × load + sum over j of (c(j+1) - c(j)) × E[load - C(j)]+

Each state of each C(j) is therefore one step in the marginal cost: it lies at that capacity, and
its height is the state's probability times c(j+1) - c(j). Nearby states are merged at their mean,
which can only lower F.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.compiled import kernel
from gep.dispatch.problem import DispatchProblem
from gep.power.production.equivalent_load import (
    EquivalentLoad,
    build_equivalent_load,
    cell_width_mw,
    convolve_unit,
)
from gep.power.production.expected import group_hours_by_profile
from gep.power.system.units import UnitGroup

_CELLS_IN_ALL_LEVELS, _MIN_CELLS, _MAX_CELLS = 2**16, 2**10, 2**13
_MIN_PROBABILITY = 1e-13


class CapacityStates(NamedTuple):
    """The states of C(j) below some highest load, by [level j, cell], with the capacity rising."""

    probability: np.ndarray
    capacity_mw: np.ndarray


@dataclass(frozen=True)
class ExpectedCost:
    """The steps of the marginal cost, in order of capacity."""

    cost_levels: np.ndarray
    capacity_mw: np.ndarray
    height: np.ndarray  # in currency/MWh
    level: np.ndarray  # the j that the step belongs to
    highest_load_mw: float

    @cached_property
    def price_edges(self) -> np.ndarray:
        """The marginal cost below each step, and above the last."""
        return self.cost_levels[0] + np.append(0.0, np.cumsum(self.height))

    def supply_mw(self, price_per_mwh: np.ndarray) -> np.ndarray:
        """Return the load at which the marginal cost reaches each price."""
        step = np.searchsorted(self.price_edges[1:], price_per_mwh)
        return np.append(self.capacity_mw, self.highest_load_mw)[step]

    def tangents(self, price_per_mwh: np.ndarray) -> "Tangents":
        """Return the tangent of F at each price, or at the nearest price that F reaches."""
        price = np.clip(price_per_mwh, self.price_edges[0], self.price_edges[-1])
        step = np.minimum(np.searchsorted(self.price_edges[1:], price), len(self.height) - 1)
        return Tangents(self, price, step, price - self.price_edges[step])


class Tangents(NamedTuple):
    """For each hour, a line below F: all the steps under the hour's price, and part of one more."""

    curve: ExpectedCost
    price_per_mwh: np.ndarray
    step: np.ndarray
    part: np.ndarray  # of that step's height

    def _heights(self, weight: np.ndarray) -> np.ndarray:
        """Return how much of each step's height the hours use, each with its weight."""
        steps = len(self.curve.height)
        ending_here = np.bincount(self.step, weight, steps)
        ending_above = np.append(np.cumsum(ending_here[:0:-1])[::-1], 0.0)
        return self.curve.height * ending_above + np.bincount(self.step, weight * self.part, steps)

    def cost(self, load_mw: np.ndarray) -> float:
        """Return the sum of the lines at these loads."""
        used = self._heights(np.ones(len(load_mw)))
        return float((self.price_per_mwh * load_mw).sum() - (used * self.curve.capacity_mw).sum())

    def savings_by_level(self, available_share: np.ndarray) -> np.ndarray:
        """Return, for each cost level, how much one more MW with this share lowers that sum."""
        levels = len(self.curve.cost_levels)
        by_level = np.bincount(self.curve.level, self._heights(available_share), levels)
        return np.cumsum(by_level[::-1])[::-1]


class Period(NamedTuple):
    """Hours with the same maintenance and seasonal ratings."""

    hours: np.ndarray
    curve: ExpectedCost


def split_year(groups: Sequence[UnitGroup], scenario: int, hours: int) -> list[np.ndarray]:
    """Return the sets of hours within which none of the groups changes its usable capacity."""
    profiles = [group.profile[scenario] for group in groups if group.profile is not None]
    return (
        list(group_hours_by_profile(np.array(profiles)).values())
        if profiles
        else [np.arange(hours)]
    )


def usable_shares(groups: Sequence[UnitGroup], scenario: int, hour: int) -> list[float]:
    return [1.0 if g.profile is None else float(g.profile[scenario, hour]) for g in groups]


def build_periods(problem: DispatchProblem) -> list[list[Period]]:
    """Return each scenario's periods. Those with the same capacities share one curve."""
    groups, curves = problem.convolved, dict[tuple[float, ...], ExpectedCost]()

    def build_period(scenario: int, hours: np.ndarray) -> Period:
        shares = tuple(usable_shares(groups, scenario, hours[0]))
        if shares not in curves:
            curves[shares] = build_expected_cost(problem, shares, problem.highest_net_load_mw)
        return Period(hours, curves[shares])

    return [
        [build_period(s, hours) for hours in split_year(groups, s, problem.system.hours)]
        for s in range(len(problem.load_mw))
    ]


def build_expected_cost(
    problem: DispatchProblem, shares: Sequence[float], highest_load_mw: float
) -> ExpectedCost:
    """Convolve the problem's units, each with this share of its capacity."""
    groups, costs = problem.convolved, problem.cost_levels
    levels = np.searchsorted(costs, [problem.cost_per_mwh(group) for group in groups])
    cells = min(max(_CELLS_IN_ALL_LEVELS // len(costs), _MIN_CELLS), _MAX_CELLS)
    states = convolve_by_level(groups, shares, levels, len(costs) - 1, highest_load_mw, cells)
    cell, level = np.nonzero(states.probability.T > _MIN_PROBABILITY)
    # Raising a step's capacity only lowers F, and keeps the steps of one cell in order.
    capacity_mw = np.maximum.accumulate(states.capacity_mw[level, cell])
    height = np.diff(costs)[level] * states.probability[level, cell]
    return ExpectedCost(costs, capacity_mw, height, level, highest_load_mw)


def convolve_by_level(
    groups: Sequence[UnitGroup],
    shares: Sequence[float],
    levels: np.ndarray,
    level_count: int,
    highest_load_mw: float,
    cells: int,
) -> CapacityStates:
    """Return the distribution of the capacity up to each level. The groups are in level order."""
    rows = []
    for group, share in zip(groups, shares, strict=True):
        derated_share, derated_probability, _ = group.derated or (0.0, 0.0, None)
        size_mw, whole_probability = (
            share * group.capacity_mw,
            1 - group.unavailability - derated_probability,
        )
        rows.append(
            (group.count, size_mw, whole_probability, derated_share * size_mw, derated_probability)
        )
    # What is left of one hour of the highest load tells the distribution of the capacity.
    cell_mw = cell_width_mw(highest_load_mw, cells)
    left = build_equivalent_load(np.array([highest_load_mw]), np.ones(1), cell_mw)
    states = CapacityStates(*np.zeros((2, level_count, len(left.hours))))
    _convolve(np.array(rows, float).reshape(-1, 5), levels, highest_load_mw, left, states)
    return states


@kernel
def _convolve(
    groups: np.ndarray,
    levels: np.ndarray,
    load_mw: float,
    left: EquivalentLoad,
    states: CapacityStates,
) -> None:
    index, cells = 0, len(left.hours)
    for level in range(len(states.probability)):
        while index < len(levels) and levels[index] == level:
            count, size_mw = int(groups[index, 0]), groups[index, 1]
            for _ in range(count if size_mw > 0 else 0):
                convolve_unit(left, size_mw, groups[index, 2], groups[index, 3], groups[index, 4])
            index += 1
        for cell in range(cells):
            if left.hours[cell] > 1e-200:
                capacity_mw = load_mw - left.energy_mwh[cell] / left.hours[cell]
                states.probability[level, cells - 1 - cell] = left.hours[cell]
                states.capacity_mw[level, cells - 1 - cell] = max(capacity_mw, 0.0)
