"""Valid cuts on production cost, from one dispatch of a relaxed year.

The cut is the Lagrangian dual of the dispatch at its hourly prices:

    production cost + shortfall price × EENS + sum of energy price × energy  >=  plane(fleet)

The shortfall price is the cost of replacing a MWh with which a store or a reservoir has covered an
outage. Each MWh that the schedule lacks is either replaced at that cost or is part of the EENS, so
the cut holds however well the evaluator lets them react.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.dispatch.problem import DispatchProblem
from gep.dispatch.scheduling import ROUGH, Accuracy, Solution, solve
from gep.dispatch.valuation import value_fleet
from gep.dispatch.year import build_problem, meet_emission_cap
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import System
from gep.power.system.units import mean_power_mw
from gep.search.bounds.relaxation import Plane, RelaxedYear, at_mean_capacity

_NEARLY_ALL = 0.995
_PRICES_PAST_THE_CAP = (0.5, 4.0, 50.0)  # as multiples of the highest running cost


class DispatchCut(NamedTuple):
    plane: Plane
    shortfall_price_per_mwh: float
    energy_prices: tuple[tuple[str, float], ...]  # in currency/MWh, by candidate


class DispatchBound:
    """Makes the cuts of one year."""

    def __init__(self, year: RelaxedYear) -> None:
        self.year, rules = year, year.existing.dispatch_rules
        plant = (*year.existing.plant, *year.candidates)
        self._has_reserve_storage = not rules.storage_is_economic and any(
            g.storage_mwh for g in plant
        )
        self._has_schedules = any(group.reservoir or group.storage_mwh for group in plant)
        cost, emission_t = rules.replacement_cost_per_mwh, rules.replacement_t_per_mwh
        if self._has_reserve_storage:  # they recharge from the most expensive unit that is built
            cost = max((g.full_load_cost_per_mwh for g in year.existing.units), default=0.0)
            sources = (g for g in plant if g.full_load_cost_per_mwh >= cost and not g.storage_mwh)
            emission_t = min((group.emission_t_per_mwh for group in sources), default=0.0)
        self._rules = rules._replace(shortfall_price_per_mwh=cost, replacement_t_per_mwh=emission_t)
        self._last_price_per_t = 0.0

    def build_system(self, fleet: np.ndarray) -> System:
        """Return the relaxed system, with a shortfall at the price of replacing it."""
        return replace(self.year.build_system(fleet), dispatch_rules=self._rules)

    def find_cuts(
        self, fleet: np.ndarray, accuracy: Accuracy, prices: ShadowPrices | None = None
    ) -> tuple[list[DispatchCut], Plane | None]:
        """Return the cuts at a fleet, and one on EENS in MWh if energy is short even without outages.

        Any `prices` give a valid cut. Unless they are given, that of the emission cap is found.
        """
        system, cuts, may_lack_energy = self.build_system(fleet), [], False
        for each in [self._moderate(prices)] if prices else self._price_cap(system, accuracy):
            problem = self._build_problem(system, each)
            solution = solve(problem, accuracy, only_prices=True)
            cuts.append(self._build_cut(problem, solution, fleet, each))
            may_lack_energy |= self._has_schedules and _uses_all_capacity(problem, solution)
        return cuts, self._bound_eens(system, fleet, accuracy) if may_lack_energy else None

    def _price_cap(self, system: System, accuracy: Accuracy) -> list[ShadowPrices]:
        """Return the cap's shadow price or, if the fleet can hardly meet it, a range of prices."""
        if self._rules.emission_cap_t is None:
            return [ShadowPrices()]
        low, high, highest = (share * self._rules.cost_per_t for share in _PRICES_PAST_THE_CAP)
        # Rough schedules find the price nearly as well, and the cut is valid at any price.
        rough = ROUGH._replace(cost_tolerance=accuracy.cost_tolerance)
        _, price = meet_emission_cap(system, rough, self._last_price_per_t, high)
        self._last_price_per_t = min(price, low)
        return [*map(ShadowPrices, [price] if price < high else [low, high, highest])]

    def _moderate(self, prices: ShadowPrices) -> ShadowPrices:
        """Limit very high prices, which magnify the dispatch's small errors."""
        rules, highest = self._rules, _PRICES_PAST_THE_CAP[-1]
        per_t, per_mwh = min(prices.per_t, highest * rules.cost_per_t), []
        groups = {group.name: group for group in self.year.candidates}
        for name, price in prices.per_mwh:
            maximum = highest * (rules.replacement_cost_per_mwh or 1.0)
            room = self._replacement_price(per_t) - ShadowPrices(per_t).merit_cost_per_mwh(
                groups[name]
            )
            highest_price = max(room, 0.0) if self._has_schedules else maximum
            per_mwh.append((name, min(max(price, -maximum), highest_price)))
        return ShadowPrices(per_t, tuple(per_mwh))

    def _replacement_price(self, per_t: float) -> float:
        return self._rules.shortfall_price_per_mwh + per_t * self._rules.replacement_t_per_mwh

    def _build_problem(self, system: System, prices: ShadowPrices) -> DispatchProblem:
        problem = replace(build_problem(system, prices), valued=self.year.candidates)
        if not self._has_schedules:
            return problem
        # Replaced energy pays no price that a policy puts on a candidate's energy.
        return replace(problem, shortfall_price_per_mwh=self._replacement_price(prices.per_t))

    def _build_cut(
        self, problem: DispatchProblem, solution: Solution, fleet: np.ndarray, prices: ShadowPrices
    ) -> DispatchCut:
        system, price = problem.system, problem.shortfall_price_per_mwh
        min_cost, savings = value_fleet(problem, solution)
        cost = min_cost + system.fixed_cost - prices.per_t * (self._rules.emission_cap_t or 0.0)
        if self._has_reserve_storage:  # they save only the charge that they start the year with
            cost -= price * sum(group.count * group.storage_mwh for group in system.storage_units)
            stored_mwh = np.array([group.storage_mwh for group in self.year.candidates])
            savings = np.where(stored_mwh > 0, price * stored_mwh, savings)
        slopes = self.year.fixed_costs - savings
        return DispatchCut(Plane.through(fleet, cost, slopes), price, prices.per_mwh)

    def _bound_eens(self, system: System, fleet: np.ndarray, accuracy: Accuracy) -> Plane:
        """Return a cut from the least shortfall with perfect foresight, at mean availability."""
        firm = system.with_units([*map(at_mean_capacity, system.plant)])
        firm = replace(firm, dispatch_rules=self._rules._replace(storage_is_economic=True))
        problem = DispatchProblem(firm, lambda _: 0.0, 1.0, self.year.candidates)
        solution = solve(problem, accuracy, only_prices=True)
        eens_mwh, savings = value_fleet(problem, solution, storage_start_full=True)
        return Plane.through(fleet, eens_mwh, -savings)


def _uses_all_capacity(problem: DispatchProblem, solution: Solution) -> bool:
    net_load_mw = problem.load_mw - sum(pool.output_mw for pool in solution.pools)
    shape = problem.system.load.system_mw.shape
    capacity_mw = mean_power_mw((*problem.hourly, *problem.convolved), shape)
    return bool((net_load_mw > _NEARLY_ALL * capacity_mw[:, None]).any())
