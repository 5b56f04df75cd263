"""Valid Benders cuts on production cost, from one dispatch of a relaxed year.

In a relaxed year (see `relaxation`), the candidates have their mean capacity. The cut is the
Lagrangian dual of the dispatch at its hourly prices:

    production cost + replacement price × EENS + sum of energy price × energy  >=  plane(fleet)

EENS is the expected energy not supplied. An energy price is a policy's shadow price on a
candidate's output. The replacement price is the cost of restoring a MWh of stored energy or water
that covered an outage. Each MWh of scheduled shortfall is either covered at that price or counted in
the EENS. So the cut is valid however well the
evaluator lets storage and reservoirs respond to outages.

The annual limits (an emission cap, and targets on energy) are priced within the plane.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gep.dispatch.annual_limits import meet_annual_limits
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.scheduling import ROUGH, Accuracy, Solution, solve
from gep.dispatch.operation import Operation, build_problem, cost_solution
from gep.dispatch.valuation import value_fleet
from gep.power.system.schedule import AnnualLimit, Schedule, ShadowPrices
from gep.power.system.system import System
from gep.power.system.units import derate_to_mean_capacity, sum_mean_power_mw
from gep.sampling.workers import Workers
from gep.search.bounds.relaxation import Plane, RelaxedYear

# Energy may be short if the net load of some hour exceeds this share of the mean capacity.
_SCARCITY_SHARE = 0.995
# The prices at which cuts are taken if an annual limit's shadow price reaches the second. They are
# multiples of `DispatchRules.find_price_scale`.
_PRICE_MULTIPLES = (0.5, 4.0, 50.0)
_SMALL_PRICE = 1e-3  # A price below this multiple says nothing of what an excess would cost.


class DispatchCut(NamedTuple):
    """The plane and the prices of the inequality in the module's docstring."""

    plane: Plane
    replacement_price_per_mwh: float
    prices: ShadowPrices  # Its `per_mwh` are the energy prices.


class MinimumCut(NamedTuple):
    """A feasibility cut for a minimum on energy: the shortfall in MWh is at least plane(fleet)."""

    limit: AnnualLimit
    plane: Plane


class PointCuts(NamedTuple):
    """The cuts that the dispatch gives at one fleet."""

    dispatch: list[DispatchCut]
    minimums: list[MinimumCut]
    eens: Plane | None  # In MWh/yr. There is one only if the fleet may be short of energy.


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
            # Its own running cost and emissions count only where they lower the bound.
            stores = [group for group in plant if group.storage_mwh]
            cost = max(cost + min(0.0, *(g.full_load_cost_per_mwh for g in stores)), 0.0)
            emission_t = max(emission_t + min(0.0, *(g.emission_t_per_mwh for g in stores)), 0.0)
        self._rules = rules._replace(shortfall_price_per_mwh=cost, replacement_t_per_mwh=emission_t)
        self._last_prices = ShadowPrices()  # The next search for the limits' prices starts here.
        # Likewise for the hourly prices of zones that trade, in the cuts on cost and on EENS.
        self._hourly_prices: dict[str, list[np.ndarray]] = {}

    def _solve(self, problem: DispatchProblem, accuracy: Accuracy, purpose: str) -> Solution:
        """Find a dispatch's prices, starting from the last ones that were found for this purpose."""
        solution = solve(problem, accuracy, True, self._hourly_prices.get(purpose, ()))
        if problem.layout.corridors:
            self._hourly_prices[purpose] = [zone.price_per_mwh for zone in solution.zones]
        return solution

    def build_system(self, fleet: np.ndarray) -> System:
        """Return the relaxed system, in which a shortfall is priced at its replacement cost."""
        return replace(self.year.build_system(fleet), dispatch_rules=self._rules)

    def find_cuts(
        self, fleet: np.ndarray, accuracy: Accuracy, prices: ShadowPrices | None, workers: Workers
    ) -> PointCuts:
        """Return the cuts at a fleet.

        `prices` are shadow prices on the annual limits and on candidates' energy, and any values give
        a valid cut. If none are given, those of the annual limits are found. The work goes to any cluster
        of the `workers`, and the prices from which the next call starts come back with the cuts.
        """
        find = partial(self._find_cuts, accuracy=accuracy, prices=prices)
        cuts, self._last_prices, self._hourly_prices = workers.call(find, fleet)
        return cuts

    def _find_cuts(
        self, fleet: np.ndarray, accuracy: Accuracy, prices: ShadowPrices | None
    ) -> tuple[PointCuts, ShadowPrices, dict[str, list[np.ndarray]]]:
        system = self.build_system(fleet)
        cuts, scarcities = [], []

        def add_cut(shadow_prices: ShadowPrices) -> Solution:
            problem = self._build_problem(system, shadow_prices)
            solution = self._solve(problem, accuracy, "cost")
            cuts.append(self._build_cut(problem, solution, fleet, shadow_prices))
            scarcities.append(self._has_storage_or_hydro and _uses_all_capacity(problem, solution))
            return solution

        first_prices = self._clip_prices(prices or self._last_prices)
        solution, minimum_cuts = add_cut(first_prices), []
        if prices is None and self._rules.annual_limits:
            operation = cost_solution(build_problem(system, first_prices), first_prices, solution)
            minimum_cuts = list(self._bound_minimums(system, fleet, operation, accuracy))
            # A fleet that a feasibility cut excludes needs no better cut on its cost.
            is_excluded = any(cut.plane.at(fleet) > cut.limit.tolerance for cut in minimum_cuts)
            if not is_excluded and not self._has_right_prices(operation, accuracy):
                better_prices = map(self._clip_prices, self._find_prices(system, accuracy))
                for shadow_prices in dict.fromkeys(better_prices):
                    if shadow_prices != first_prices:
                        add_cut(shadow_prices)
        eens_cut = self._bound_eens(system, fleet, accuracy) if any(scarcities) else None
        return PointCuts(cuts, minimum_cuts, eens_cut), self._last_prices, self._hourly_prices

    def _bound_minimums(
        self, system: System, fleet: np.ndarray, operation: Operation, accuracy: Accuracy
    ) -> Iterator[MinimumCut]:
        """Yield a feasibility cut for each minimum on energy that the operation misses."""
        for limit in self._rules.annual_limits:
            if limit.sign > 0 or operation.find_excess(limit) <= limit.tolerance:
                continue
            # The cost is minus the group's energy, so its bound gives the most they could generate.
            problem = DispatchProblem(system, limit.count_per_mwh, 0.0, self.year.candidates)
            least, savings = value_fleet(problem, solve(problem, accuracy, only_prices=True))
            if self._has_emergency_storage:  # It does not charge in the expected production.
                savings *= [not group.storage_mwh for group in self.year.candidates]
            yield MinimumCut(limit, Plane.through_point(fleet, least - limit.maximum, -savings))

    def _has_right_prices(self, operation: Operation, accuracy: Accuracy) -> bool:
        """Return whether the operation just meets each limit that it prices, and is within the rest."""
        prices = dict(operation.schedule.shadow_prices.on_limits)
        negligible_cost = accuracy.cost_tolerance * abs(operation.cost)
        return all(
            abs(prices[limit] * operation.find_excess(limit)) <= negligible_cost
            if prices.get(limit, 0.0) > _SMALL_PRICE * self._rules.find_price_scale(limit)
            else operation.find_excess(limit) <= limit.tolerance
            for limit in self._rules.annual_limits
        )

    def _find_prices(self, system: System, accuracy: Accuracy) -> list[ShadowPrices]:
        """Return the annual limits' shadow prices, or three sets if any price is very high."""
        rules, limits = self._rules, self._rules.annual_limits
        # A rough dispatch finds the prices nearly as well, and the cut is valid at any prices.
        rough = ROUGH._replace(cost_tolerance=accuracy.cost_tolerance)
        _, high, _ = _PRICE_MULTIPLES
        _, prices = meet_annual_limits(system, rough, self._last_prices, high)
        scales = np.array([rules.find_price_scale(limit) for limit in limits])
        found = np.array([dict(prices.on_limits).get(limit, 0.0) for limit in limits])
        is_very_high = found >= 0.999 * high * scales
        # The next fleet will be within a limit that this one cannot meet, so its price starts anew.
        self._last_prices = ShadowPrices.of_limits(limits, found * ~is_very_high)
        if not is_very_high.any():
            return [prices]
        return [
            ShadowPrices.of_limits(limits, np.where(is_very_high, multiple * scales, found))
            for multiple in _PRICE_MULTIPLES
        ]

    def _clip_prices(self, prices: ShadowPrices) -> ShadowPrices:
        """Limit very high shadow prices, which magnify the dispatch's small errors.

        With storage or hydro, a price that replaced energy does not pay gains nothing once it lifts
        the units' merit cost above the replacement price, so it is kept within that.
        """
        rules, highest = self._rules, _PRICE_MULTIPLES[-1]
        on_limits = {x: min(p, highest * rules.find_price_scale(x)) for x, p in prices.on_limits}
        maximum_per_mwh = highest * rules.cost_range_per_mwh
        plant = (*self.year.existing.plant, *self.year.candidates)

        def find_headroom(names: Collection[str], other_prices: ShadowPrices) -> float:
            if not self._has_storage_or_hydro:
                return maximum_per_mwh
            costs = (other_prices.merit_cost_per_mwh(g) for g in plant if g.name in names)
            return max(self._find_replacement_price(other_prices) - min(costs, default=0.0), 0.0)

        for limit in on_limits:
            if limit.names and limit.sign > 0 and not limit.counts_replacement:
                others = ShadowPrices(tuple(pair for pair in on_limits.items() if pair[0] != limit))
                on_limits[limit] = min(on_limits[limit], find_headroom(limit.names, others))
        clipped = ShadowPrices.of_limits(list(on_limits), on_limits.values())
        per_mwh = (
            (name, min(max(price, -maximum_per_mwh), find_headroom([name], clipped)))
            for name, price in prices.per_mwh
        )
        return clipped._replace(per_mwh=tuple(per_mwh))

    def _find_replacement_price(self, prices: ShadowPrices) -> float:
        """Return the cost of replacing one MWh, with the prices of the limits that count it."""
        on_energy = sum(price for limit, price in prices.on_limits if limit.counts_replacement)
        on_emissions = prices.per_t * self._rules.replacement_t_per_mwh
        return self._rules.shortfall_price_per_mwh + on_emissions + on_energy

    def _build_problem(self, system: System, prices: ShadowPrices) -> DispatchProblem:
        # The candidates are valued at the hourly prices, whether or not the fleet has any.
        problem = replace(build_problem(system, prices), valued=self.year.candidates)
        if not self._has_storage_or_hydro:
            return problem
        return replace(problem, shortfall_price_per_mwh=self._find_replacement_price(prices))

    def _build_cut(
        self, problem: DispatchProblem, solution: Solution, fleet: np.ndarray, prices: ShadowPrices
    ) -> DispatchCut:
        """Return a solved dispatch's cut. A slope is a unit's fixed cost minus its savings."""
        system, price = problem.system, problem.shortfall_price_per_mwh
        min_cost, savings = value_fleet(problem, solution)
        cost = (
            min_cost + system.fixed_cost - sum(p * limit.maximum for limit, p in prices.on_limits)
        )
        if self._has_emergency_storage:  # It saves only the energy with which it starts the year.
            cost -= price * sum(group.count * group.storage_mwh for group in system.storage_units)
            stored_mwh = np.array([group.storage_mwh for group in self.year.candidates])
            savings = np.where(stored_mwh > 0, price * stored_mwh, savings)
        slopes = self.year.fixed_costs - savings
        return DispatchCut(Plane.through_point(fleet, cost, slopes), price, prices)

    def _bound_eens(self, system: System, fleet: np.ndarray, accuracy: Accuracy) -> Plane:
        """Return an EENS cut from the shortfall with perfect foresight, at mean capacity."""
        firm = system.with_units([*map(derate_to_mean_capacity, system.plant)])
        rules = self._rules._replace(storage_is_economic=True)
        firm = replace(firm, dispatch_rules=rules, exports=())
        # With free generation and a shortfall price of 1, the cost is the EENS.
        problem = DispatchProblem(firm, lambda _: 0.0, 1.0, self.year.candidates)
        solution = self._solve(problem, accuracy, "eens")
        eens_mwh, savings = value_fleet(problem, solution, storage_start_full=True)
        return Plane.through_point(fleet, eens_mwh, -savings)


def _uses_all_capacity(problem: DispatchProblem, solution: Solution) -> bool:
    """Return whether the net load of some hour needs nearly all of the mean capacity."""
    schedule = Schedule(ShadowPrices(), solution.pools, np.zeros(0), solution.flow_mw, 0.0)
    shape = problem.system.load.system_mw.shape
    for index, zone in enumerate(problem.zones):
        # These are all the units that are not scheduled: those with an hourly profile, and the rest.
        capacity_mw = sum_mean_power_mw((*zone.hourly, *zone.convolved), shape)
        exports_mw = sum(group.capacity_mw for group in zone.stand_ins)
        net_load_mw = problem.layout.find_net_load_mw(schedule, index) + exports_mw
        if (net_load_mw > _SCARCITY_SHARE * capacity_mw[:, None]).any():
            return True
    return False
