"""The expected cost F of serving a load with units that have forced outages, and its tangents.

The cost levels c(0) < c(1) < ... are the distinct costs in the merit order, and the last is the
shortfall price. With C(j) the available capacity that costs at most c(j), one hour's cost is

    F(load) = c(0) × load + sum over j of (c(j+1) - c(j)) × E[max(load - C(j), 0)]

The distribution of each C(j) is a capacity outage probability table (COPT). Each of its states is
one step in the expected marginal cost. The step lies at the state's capacity, and its height is the
state's probability times c(j+1) - c(j). Nearby states are merged at their mean, which can only
lower F, so that F remains a valid lower bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.compiled import kernel
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.production.equivalent_load import (
    EquivalentLoad,
    build_equivalent_load,
    choose_cell_width_mw,
    convolve_unit,
)
from gep.power.production.expected import group_hours_by_profile
from gep.power.system.units import UnitGroup

# A cell is one capacity interval of a COPT. The cost levels share a budget of cells, within a
# minimum and a maximum for each level.
_CELLS_IN_ALL_LEVELS = 2**16
_MIN_CELLS, _MAX_CELLS = 2**10, 2**13
_MIN_PROBABILITY = 1e-13  # Less probable capacity states are dropped.


class CapacityStates(NamedTuple):
    """The states of each C(j) below a maximum load, by [cost level j, cell], in rising capacity."""

    probability: np.ndarray
    capacity_mw: np.ndarray


@dataclass(frozen=True)
class ExpectedCost:
    """The function F, given by the steps of its marginal cost in order of capacity."""

    cost_levels: np.ndarray  # [cost level]: c(j), in currency/MWh
    capacity_mw: np.ndarray  # [step]: the load at which the marginal cost steps up
    height: np.ndarray  # [step]: the rise in the marginal cost, in currency/MWh
    level: np.ndarray  # [step]: the cost level j that the step belongs to
    highest_load_mw: float  # The curve is valid up to this load.

    @cached_property
    def price_edges(self) -> np.ndarray:
        """The marginal cost below each step and above the last, in currency/MWh."""
        return self.cost_levels[0] + np.append(0.0, np.cumsum(self.height))

    def find_load_mw(self, price_per_mwh: np.ndarray) -> np.ndarray:
        """Return the load at which the marginal cost reaches each price."""
        step = np.searchsorted(self.price_edges[1:], price_per_mwh)
        return np.append(self.capacity_mw, self.highest_load_mw)[step]

    def find_tangents(self, price_per_mwh: np.ndarray) -> "Tangents":
        """Return the tangent of F at each price, or at the nearest price that F reaches."""
        price = np.clip(price_per_mwh, self.price_edges[0], self.price_edges[-1])
        step = np.minimum(np.searchsorted(self.price_edges[1:], price), len(self.height) - 1)
        return Tangents(self, price, step, price - self.price_edges[step])


class Tangents(NamedTuple):
    """A tangent of F for each hour, which is a lower bound on F at any load.

    A tangent is made up of all the steps below the hour's price, and part of the next step.
    """

    curve: ExpectedCost
    price_per_mwh: np.ndarray  # [hour]: the slope of the tangent
    step: np.ndarray  # [hour]: the step within which the price lies
    partial_height: np.ndarray  # [hour]: the part of that step's height that is below the price

    def _sum_heights(self, weight: np.ndarray) -> np.ndarray:
        """Return, for each step, the weighted sum over hours of its height below the hour's price."""
        steps = len(self.curve.height)
        # These are the total weights of the hours whose price lies within each step, and above it.
        ending_here = np.bincount(self.step, weight, steps)
        ending_above = np.append(np.cumsum(ending_here[:0:-1])[::-1], 0.0)
        return self.curve.height * ending_above + np.bincount(
            self.step, weight * self.partial_height, steps
        )

    def sum_cost(self, load_mw: np.ndarray) -> float:
        """Return the sum over hours of each hour's tangent at its load, in currency."""
        used_height = self._sum_heights(np.ones(len(load_mw)))
        return float(
            (self.price_per_mwh * load_mw).sum() - (used_height * self.curve.capacity_mw).sum()
        )

    def find_savings_by_level(self, available_share: np.ndarray) -> np.ndarray:
        """Return, for each cost level, how much one more MW at that cost lowers `sum_cost`.

        `available_share` is the share of that MW that is available in each hour.
        """
        levels = len(self.curve.cost_levels)
        by_level = np.bincount(self.curve.level, self._sum_heights(available_share), levels)
        return np.cumsum(by_level[::-1])[::-1]


class Period(NamedTuple):
    """The hours that have the same maintenance and seasonal ratings, and their expected cost curve."""

    hours: np.ndarray  # the indices of the hours, which need not be consecutive
    curve: ExpectedCost


def split_year(groups: Sequence[UnitGroup], scenario: int, hours: int) -> list[np.ndarray]:
    """Split the year's `hours` into sets of hour indices with the same usable capacities."""
    profiles = [group.profile[scenario] for group in groups if group.profile is not None]
    if not profiles:
        return [np.arange(hours)]
    return list(group_hours_by_profile(np.array(profiles)).values())


def list_usable_shares(groups: Sequence[UnitGroup], scenario: int, hour: int) -> list[float]:
    """Return the usable share of each group's capacity in one hour."""
    return [1.0 if g.profile is None else float(g.profile[scenario, hour]) for g in groups]


def build_periods(problem: ZoneProblem) -> list[list[Period]]:
    """Return each scenario's periods. Periods with the same usable capacities share one curve."""
    groups = problem.convolved
    curves: dict[tuple[float, ...], ExpectedCost] = {}

    def build_period(scenario: int, hours: np.ndarray) -> Period:
        shares = tuple(list_usable_shares(groups, scenario, hours[0]))
        if shares not in curves:
            curves[shares] = build_expected_cost(problem, shares, problem.highest_net_load_mw)
        return Period(hours, curves[shares])

    return [
        [build_period(s, hours) for hours in split_year(groups, s, problem.system.hours)]
        for s in range(len(problem.load_mw))
    ]


def build_expected_cost(
    problem: ZoneProblem, shares: Sequence[float], highest_load_mw: float
) -> ExpectedCost:
    """Return F up to the highest load, with `shares` of the convolved groups' capacities usable."""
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
    """Return the distribution of the available capacity up to each of `level_count` cost levels.

    The groups must be in merit order. `shares` and `levels` give each group's usable share of its
    capacity and its cost level. Capacity is resolved into at most `cells` cells.
    """
    group_data = []
    for group, share in zip(groups, shares, strict=True):
        derated_share, derated_probability, _ = group.derated or (0.0, 0.0, None)
        size_mw = share * group.capacity_mw
        full_probability = 1 - group.unavailability - derated_probability
        group_data.append(
            (group.count, size_mw, full_probability, derated_share * size_mw, derated_probability)
        )
    # Convolve the units into one hour of the highest load. The available capacity is that load less
    # the load that remains, so one distribution gives the other.
    cell_mw = choose_cell_width_mw(highest_load_mw, cells)
    remaining_load = build_equivalent_load(np.array([highest_load_mw]), np.ones(1), cell_mw)
    states = CapacityStates(*np.zeros((2, level_count, len(remaining_load.hours))))
    _convolve(
        np.array(group_data, float).reshape(-1, 5), levels, highest_load_mw, remaining_load, states
    )
    return states


@kernel
def _convolve(
    groups: np.ndarray,
    levels: np.ndarray,
    load_mw: float,
    remaining_load: EquivalentLoad,
    states: CapacityStates,
) -> None:
    """Convolve the units in merit order, and fill in `states` after each cost level.

    The columns of `groups` are the unit count, the full capacity in MW and its probability, and the
    derated capacity in MW and its probability.
    """
    index = 0
    cells = len(remaining_load.hours)
    for level in range(len(states.probability)):
        while index < len(levels) and levels[index] == level:
            count, size_mw = int(groups[index, 0]), groups[index, 1]
            for _ in range(count if size_mw > 0 else 0):
                convolve_unit(
                    remaining_load, size_mw, groups[index, 2], groups[index, 3], groups[index, 4]
                )
            index += 1
        # A higher remaining load means a lower capacity, so the order of the cells is reversed.
        for cell in range(cells):
            # The load lasts one hour, so a cell's time is its probability. Skip the empty cells.
            if remaining_load.hours[cell] > 1e-200:
                capacity_mw = load_mw - remaining_load.energy_mwh[cell] / remaining_load.hours[cell]
                states.probability[level, cells - 1 - cell] = remaining_load.hours[cell]
                states.capacity_mw[level, cells - 1 - cell] = max(capacity_mw, 0.0)
