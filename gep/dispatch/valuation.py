"""A lower bound on a year's dispatch cost from hourly prices, and each unit's value at them.

At any prices, the cost is at least what the load would pay, less the maximum profit of every unit.
That is the Lagrangian dual of the hourly power balance. It is linear in the number of units, so it
gives a Benders cut that is valid for every fleet, even if the prices are not quite optimal.

An interconnector's profit is its congestion rent.

`problem` defines the valued groups, `zone` the load levels and cost levels, and `expected_cost` the tangents.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.dispatch.arbitrage import find_storage_profit
from gep.dispatch.hourly.expected_cost import Tangents
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.reservoirs import find_reservoir_profit
from gep.dispatch.hourly.scheduling import Solution, ZoneSolution
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.units import UnitGroup


class Valuation(NamedTuple):
    """The dual bound and the units' savings, in currency/yr. Both exclude fixed costs."""

    min_cost: float  # the lower bound on the cost, with unserved energy at the shortfall price
    savings: np.ndarray  # [valued group]: the saving from one more unit, at mean availability


def value_fleet(
    problem: DispatchProblem, solution: Solution, storage_start_full: bool = False
) -> Valuation:
    """Return the expected dual bound at the solution's prices, and each valued group's saving.

    With `storage_start_full`, storage starts the year full and need not be refilled by its end.
    """
    layout = problem.layout
    min_cost, savings = 0.0, np.zeros(len(problem.valued))
    for (scenario, load_level), weight in np.ndenumerate(problem.system.load.weights):
        markets = [
            _Market(zone, own, scenario, load_level, storage_start_full)
            for zone, own in zip(problem.zones, solution.zones, strict=True)
        ]
        rents = (
            c.capacity_mw @ _find_rents_per_mw(markets[c.first], markets[c.second], c.efficiency)
            for c in layout.corridors
        )
        min_cost += weight * (sum(market.find_min_cost() for market in markets) - sum(rents))
        for index, group in enumerate(problem.valued):
            if group.line is None:
                profit = markets[layout.locate(group)].find_profit(group)
            else:
                (first, second), (_, *shares, loss) = layout.locate_ends(group), group.line
                per_mw = _find_rents_per_mw(markets[first], markets[second], 1 - loss) @ shares
                profit = group.count * group.available_mw * per_mw * (first != second)
            savings[index] += weight * profit
    return Valuation(float(min_cost), savings)


def _find_rents_per_mw(first: "_Market", second: "_Market", efficiency: float) -> np.ndarray:
    """Return the most that one MW of a line between two zones could earn: (forward, reverse)."""
    prices = np.array([first.price_per_mwh, second.price_per_mwh])
    return np.asarray(np.maximum(efficiency * prices[::-1] - prices, 0.0).sum(axis=1))


class _Market:
    """The hourly prices of one zone in one scenario and load level, and what units would earn at them."""

    def __init__(
        self,
        problem: ZoneProblem,
        solution: ZoneSolution,
        scenario: int,
        load_level: int,
        storage_start_full: bool,
    ) -> None:
        self.problem = problem
        self.scenario = scenario
        self.starts_full = storage_start_full
        self.load_mw = problem.load_mw[scenario, load_level]
        self.price_per_mwh = solution.price_per_mwh[scenario, load_level].copy()
        # Each period has its hours and their tangents.
        self.tangents: list[tuple[np.ndarray, Tangents]] = []
        for hours, curve in solution.periods[scenario]:
            tangents = curve.find_tangents(self.price_per_mwh[hours])
            self.tangents.append((hours, tangents))
            # The bound needs the same prices throughout, so adopt those that the tangents clipped.
            self.price_per_mwh[hours] = tangents.price_per_mwh
        self._savings_by_profile: dict[int, np.ndarray] = {}  # by the profile's `id`
        self._profit_per_mw: dict[tuple, float] = {}  # by kind of storage

    @cached_property
    def _best_hours_first(self) -> np.ndarray:
        return np.argsort(-self.price_per_mwh)

    def find_min_cost(self) -> float:
        """Return the dual bound: the tangents' sum, less the profits of units not convolved."""
        cost = sum(tangents.sum_cost(self.load_mw[hours]) for hours, tangents in self.tangents)
        others = (*self.problem.hourly, *self.problem.system.scheduled_groups)
        for group, raised_cost in self.problem.raised_costs.items():  # Take off the most it adds.
            profile = group.profile
            full_load_h = len(self.load_mw) if profile is None else profile[self.scenario].sum()
            energy_mwh = group.count * group.available_mw * full_load_h
            cost -= (raised_cost - self.problem.merit_cost(group)) * energy_mwh
        for group in self.problem.stand_ins:  # This is the revenue if all could be exported.
            cost -= self.problem.merit_cost(group) * group.capacity_mw * len(self.load_mw)
        return cost - sum(self.find_profit(group) for group in others)

    def find_profit(self, group: UnitGroup) -> float:
        """Return the maximum annual revenue of the group's units, less their variable cost."""
        problem, scenario = self.problem, self.scenario
        if group.reservoir:
            water = problem.pool_reservoirs([group])
            return find_reservoir_profit(
                water, scenario, self.price_per_mwh, self._best_hours_first
            )
        power_mw = group.count * group.available_mw
        if not group.storage_mwh:
            return power_mw * float(
                self._find_savings_by_level(group)[problem.find_cost_level(group)]
            )
        # Storage groups that differ only in size earn the same profit per MW.
        duration_h = round(group.storage_mwh / group.available_mw, 9)
        key = duration_h, group.efficiency, problem.cost_per_mwh(group), group.out_weeks
        if key not in self._profit_per_mw:
            pool = problem.pool_storage([group])
            profit = find_storage_profit(pool, scenario, self.price_per_mwh, self.starts_full)
            self._profit_per_mw[key] = profit / power_mw
        return power_mw * self._profit_per_mw[key]

    def _find_savings_by_level(self, group: UnitGroup) -> np.ndarray:
        """Return the annual saving from one MW with the group's profile, at each cost level.

        The result is cached, because many groups share one profile.
        """
        if (key := id(group.profile)) not in self._savings_by_profile:
            profile = group.profile
            share = np.ones(len(self.load_mw)) if profile is None else profile[self.scenario]
            by_period = [
                tangents.find_savings_by_level(share[hours]) for hours, tangents in self.tangents
            ]
            self._savings_by_profile[key] = np.sum(by_period, axis=0)
        return self._savings_by_profile[key]
