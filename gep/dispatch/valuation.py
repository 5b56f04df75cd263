"""A lower bound on a year's dispatch cost from hourly prices, and what each unit is worth at them.

At any prices, the cost is at least what the load would pay, less the most that every unit could
earn. That is the Lagrangian dual of the hourly balance. It is linear in the number of units, so it
holds for every fleet, and it is valid even if the prices are not quite the optimal ones.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.dispatch.arbitrage import storage_profit
from gep.dispatch.expected_cost import Tangents
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.reservoirs import reservoir_profit
from gep.dispatch.scheduling import Solution
from gep.power.system.units import UnitGroup


class Valuation(NamedTuple):
    """Both leave out fixed O&M."""

    min_cost: float  # of the problem's own fleet, with any shortfall at its price
    savings: np.ndarray  # [valued group]: from one more unit, at its mean availability


def value_fleet(
    problem: DispatchProblem, solution: Solution, storage_start_full: bool = False
) -> Valuation:
    """Return the expected dual bound at the solution's prices, and its slopes."""
    min_cost, savings = 0.0, np.zeros(len(problem.valued))
    for (scenario, level), weight in np.ndenumerate(problem.system.load.weights):
        market = _Market(problem, solution, scenario, level, storage_start_full)
        min_cost += weight * market.min_cost()
        savings += weight * np.array([market.profit(group) for group in problem.valued])
    return Valuation(float(min_cost), savings)


class _Market:
    """The prices of one scenario at one load level."""

    def __init__(
        self,
        problem: DispatchProblem,
        solution: Solution,
        scenario: int,
        level: int,
        storage_start_full: bool,
    ) -> None:
        self.problem, self.scenario, self.starts_full = problem, scenario, storage_start_full
        self.load_mw = problem.load_mw[scenario, level]
        self.price_per_mwh = solution.price_per_mwh[scenario, level].copy()
        self.tangents: list[tuple[np.ndarray, Tangents]] = []
        for hours, curve in solution.periods[scenario]:
            self.tangents.append((hours, curve.tangents(self.price_per_mwh[hours])))
            self.price_per_mwh[hours] = self.tangents[-1][1].price_per_mwh
        self._savings_by_profile: dict[int, np.ndarray] = {}
        self._profit_per_mw: dict[tuple, float] = {}

    @cached_property
    def _best_hours_first(self) -> np.ndarray:
        return np.argsort(-self.price_per_mwh)

    def min_cost(self) -> float:
        cost = sum(tangents.cost(self.load_mw[hours]) for hours, tangents in self.tangents)
        others = (*self.problem.hourly, *self.problem.system.scheduled_groups)
        return cost - sum(self.profit(group) for group in others)

    def profit(self, group: UnitGroup) -> float:
        """Return the most that the group's units could earn over their running cost."""
        problem, scenario = self.problem, self.scenario
        if group.reservoir:
            water = problem.pool_reservoirs([group])
            return reservoir_profit(water, scenario, self.price_per_mwh, self._best_hours_first)
        power_mw = group.count * group.available_mw
        if not group.storage_mwh:
            return power_mw * float(self._savings_by_level(group)[problem.level_of(group)])
        duration_h = round(group.storage_mwh / group.available_mw, 9)
        key = duration_h, group.efficiency, problem.cost_per_mwh(group), group.out_weeks
        if key not in self._profit_per_mw:
            pool = problem.pool_storage([group])
            profit = storage_profit(pool, scenario, self.price_per_mwh, self.starts_full)
            self._profit_per_mw[key] = profit / power_mw
        return power_mw * self._profit_per_mw[key]

    def _savings_by_level(self, group: UnitGroup) -> np.ndarray:
        """Many groups share one profile, and one pass serves them all."""
        if (key := id(group.profile)) not in self._savings_by_profile:
            profile = group.profile
            share = np.ones(len(self.load_mw)) if profile is None else profile[self.scenario]
            by_period = [each.savings_by_level(share[hours]) for hours, each in self.tangents]
            self._savings_by_profile[key] = np.sum(by_period, axis=0)
        return self._savings_by_profile[key]
