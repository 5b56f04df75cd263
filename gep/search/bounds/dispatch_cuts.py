"""Valid Benders cuts on production cost, from one dispatch of a relaxed year.

In a relaxed year (see `relaxation`), the candidates have their mean capacity. The cut is the
Lagrangian dual of the dispatch at its hourly prices:

    production cost + replacement price × EENS + sum of energy price × energy  >=  plane(fleet)

EENS is the expected energy not supplied. An energy price is a policy's shadow price on a
candidate's output. The replacement price is the cost of restoring a MWh of stored energy or water
that covered an outage. Each MWh of scheduled shortfall is either covered at that price or counted in
the EENS. So the cut is valid however well the
evaluator lets storage and reservoirs respond to outages.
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
from gep.power.system.units import sum_mean_power_mw
from gep.search.bounds.relaxation import Plane, RelaxedYear, derate_to_mean_capacity

# Energy may be short if the net load of some hour exceeds this share of the mean capacity.
_SCARCITY_SHARE = 0.995
# The emission prices at which cuts are taken if the cap's shadow price reaches the second. They are
# multiples of `cost_per_t`, which puts them on the scale of the highest running cost.
_EMISSION_PRICE_MULTIPLES = (0.5, 4.0, 50.0)


class DispatchCut(NamedTuple):
    """The plane and the prices of the inequality in the module's docstring."""

    plane: Plane
    replacement_price_per_mwh: float
    energy_prices: tuple[tuple[str, float], ...]  # Each candidate's name, and currency/MWh.


class DispatchBound:
    """Generates one year's cuts on production cost."""

    def __init__(self, year: RelaxedYear) -> None:
        self.year, rules = year, year.existing.dispatch_rules
        plant = (*year.existing.plant, *year.candidates)
        # Emergency storage discharges only in a shortfall.
        self._has_emergency_storage = not rules.storage_is_economic and any(
            group.storage_mwh for group in plant
        )
        self._has_storage_or_hydro = any(group.reservoir or group.storage_mwh for group in plant)
        cost, emission_t = rules.replacement_cost_per_mwh, rules.replacement_t_per_mwh
        if self._has_emergency_storage:
            # It recharges at no less than the cost of the most expensive existing unit.
            cost = max((group.full_load_cost_per_mwh for group in year.existing.units), default=0.0)
            sources = (
                group
                for group in plant
                if group.full_load_cost_per_mwh >= cost and not group.storage_mwh
            )
            emission_t = min((group.emission_t_per_mwh for group in sources), default=0.0)
        self._rules = rules._replace(shortfall_price_per_mwh=cost, replacement_t_per_mwh=emission_t)
        self._last_price_per_t = 0.0  # The next search for the emission price starts here.

    def build_system(self, fleet: np.ndarray) -> System:
        """Return the relaxed system, in which a shortfall is priced at its replacement cost."""
        return replace(self.year.build_system(fleet), dispatch_rules=self._rules)

    def find_cuts(
        self, fleet: np.ndarray, accuracy: Accuracy, prices: ShadowPrices | None = None
    ) -> tuple[list[DispatchCut], Plane | None]:
        """Return the cuts at a fleet, and an EENS cut in MWh/yr if it may be short of energy.

        `prices` are shadow prices on emissions and on candidates' energy, and any values give a
        valid cut. If none are given, the emission cap's shadow price is found.
        """
        system = self.build_system(fleet)
        price_sets = (
            [self._clip_prices(prices)] if prices else self._find_emission_prices(system, accuracy)
        )
        cuts, may_lack_energy = [], False
        for shadow_prices in price_sets:
            problem = self._build_problem(system, shadow_prices)
            solution = solve(problem, accuracy, only_prices=True)
            cuts.append(self._build_cut(problem, solution, fleet, shadow_prices))
            may_lack_energy |= self._has_storage_or_hydro and _uses_all_capacity(problem, solution)
        return cuts, self._bound_eens(system, fleet, accuracy) if may_lack_energy else None

    def _find_emission_prices(self, system: System, accuracy: Accuracy) -> list[ShadowPrices]:
        """Return the emission cap's shadow price, or three prices if that one is very high."""
        if self._rules.emission_cap_t is None:
            return [ShadowPrices()]
        low, high, highest = (
            multiple * self._rules.cost_per_t for multiple in _EMISSION_PRICE_MULTIPLES
        )
        # A rough dispatch finds the price nearly as well, and the cut is valid at any price.
        rough = ROUGH._replace(cost_tolerance=accuracy.cost_tolerance)
        _, price = meet_emission_cap(system, rough, self._last_price_per_t, high)
        self._last_price_per_t = min(price, low)
        return [*map(ShadowPrices, [price] if price < high else [low, high, highest])]

    def _clip_prices(self, prices: ShadowPrices) -> ShadowPrices:
        """Limit very high shadow prices, which magnify the dispatch's small errors.

        With storage or hydro, also keep each candidate's merit cost within the replacement price.
        """
        rules, highest = self._rules, _EMISSION_PRICE_MULTIPLES[-1]
        per_t = min(prices.per_t, highest * rules.cost_per_t)
        per_mwh = []
        groups = {group.name: group for group in self.year.candidates}
        for name, price in prices.per_mwh:
            maximum = highest * (rules.replacement_cost_per_mwh or 1.0)
            merit_cost = ShadowPrices(per_t).merit_cost_per_mwh(groups[name])
            headroom = self._find_replacement_price(per_t) - merit_cost
            highest_price = max(headroom, 0.0) if self._has_storage_or_hydro else maximum
            per_mwh.append((name, min(max(price, -maximum), highest_price)))
        return ShadowPrices(per_t, tuple(per_mwh))

    def _find_replacement_price(self, per_t: float) -> float:
        """Return the cost of replacing one MWh, with its emissions priced at `per_t`."""
        return self._rules.shortfall_price_per_mwh + per_t * self._rules.replacement_t_per_mwh

    def _build_problem(self, system: System, prices: ShadowPrices) -> DispatchProblem:
        # The candidates are valued at the hourly prices, whether or not the fleet has any.
        problem = replace(build_problem(system, prices), valued=self.year.candidates)
        if not self._has_storage_or_hydro:
            return problem
        # Replaced energy pays no price that a policy puts on a candidate's energy.
        return replace(problem, shortfall_price_per_mwh=self._find_replacement_price(prices.per_t))

    def _build_cut(
        self, problem: DispatchProblem, solution: Solution, fleet: np.ndarray, prices: ShadowPrices
    ) -> DispatchCut:
        """Return a solved dispatch's cut. A slope is a unit's fixed cost minus its savings."""
        system, price = problem.system, problem.shortfall_price_per_mwh
        min_cost, savings = value_fleet(problem, solution)
        cost = min_cost + system.fixed_cost - prices.per_t * (self._rules.emission_cap_t or 0.0)
        if self._has_emergency_storage:  # It saves only the energy with which it starts the year.
            cost -= price * sum(group.count * group.storage_mwh for group in system.storage_units)
            stored_mwh = np.array([group.storage_mwh for group in self.year.candidates])
            savings = np.where(stored_mwh > 0, price * stored_mwh, savings)
        slopes = self.year.fixed_costs - savings
        return DispatchCut(Plane.through_point(fleet, cost, slopes), price, prices.per_mwh)

    def _bound_eens(self, system: System, fleet: np.ndarray, accuracy: Accuracy) -> Plane:
        """Return an EENS cut from the shortfall with perfect foresight, at mean capacity."""
        firm = system.with_units([*map(derate_to_mean_capacity, system.plant)])
        firm = replace(firm, dispatch_rules=self._rules._replace(storage_is_economic=True))
        # With free generation and a shortfall price of 1, the cost is the EENS.
        problem = DispatchProblem(firm, lambda _: 0.0, 1.0, self.year.candidates)
        solution = solve(problem, accuracy, only_prices=True)
        eens_mwh, savings = value_fleet(problem, solution, storage_start_full=True)
        return Plane.through_point(fleet, eens_mwh, -savings)


def _uses_all_capacity(problem: DispatchProblem, solution: Solution) -> bool:
    """Return whether the net load of some hour needs nearly all of the mean capacity."""
    # A pool is a set of reservoirs or storage units that is scheduled as one. The loads are by
    # [scenario, load level, hour].
    net_load_mw = problem.load_mw - sum(pool.output_mw for pool in solution.pools)
    shape = problem.system.load.system_mw.shape
    # These are all the other units: those with an hourly profile, and those without.
    capacity_mw = sum_mean_power_mw((*problem.hourly, *problem.convolved), shape)
    return bool((net_load_mw > _SCARCITY_SHARE * capacity_mw[:, None]).any())
