"""A year's operation under one set of shadow prices: its schedules, production and cost."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.scheduling import FINAL, Accuracy, Solution, solve
from gep.power.production.expected import COARSE, Production
from gep.power.production.zonal import compute_zonal_production
from gep.power.system.schedule import AnnualLimit, Schedule, ShadowPrices
from gep.power.system.system import System

_NO_SCHEDULES = Solution([], np.zeros(0))


class Operation(NamedTuple):
    """A year's operation under one set of shadow prices."""

    schedule: Schedule
    production: Production
    cost: float  # currency/yr: of production and of the shortfall, without the shadow prices
    replaceable_mwh: float  # the maximum unserved energy that reservoirs and storage could cover
    emissions_t: float  # including the emissions from replacing that energy
    rates_t_per_mwh: Mapping[str, float]  # each unit's emissions at full load, by name

    def find_excess(self, limit: AnnualLimit) -> float:
        """Return by how much the operation exceeds a limit, in t or MWh. Slack is negative."""
        if not limit.names:
            return self.emissions_t - limit.maximum
        by_name_mwh = [self.production.energy_mwh.get(name, 0.0) for name in limit.names]
        if limit.is_emissions:
            rates = [self.rates_t_per_mwh.get(name, 0.0) for name in limit.names]
            return float(np.dot(rates, by_name_mwh)) - limit.maximum
        replaced_mwh = limit.counts_replacement * self.replaceable_mwh
        return limit.sign * sum(by_name_mwh) + replaced_mwh - limit.maximum


def _find_replaceable_mwh(system: System, production: Production) -> float:
    """Return the maximum expected unserved energy that reservoirs and storage could still cover."""
    if not system.scheduled_groups and not system.storage_units:
        return 0.0
    all_are_scheduled = system.storage_is_economic or not system.storage_units
    if all_are_scheduled and all(g.is_firm for g in (*system.plant, *system.interconnectors)):
        # With no outages to react to, only the initial charge of the storage units is spare.
        return min(
            production.unserved_mwh, sum(g.count * g.storage_mwh for g in system.storage_units)
        )
    return production.unserved_mwh


def build_problem(system: System, prices: ShadowPrices) -> DispatchProblem:
    """Return the dispatch problem with these shadow prices added to the units' costs.

    The price of a shortfall is raised too. It stays above every unit in the merit order, so that
    load is never shed to satisfy an annual limit.
    """
    rules = system.dispatch_rules
    efficiency = min((group.efficiency for group in system.storage_units), default=1.0)
    # A MWh that passes through storage can pay a price twice, and takes more than a MWh to charge.
    on_targets = sum(price for limit, price in prices.on_limits if limit.names and limit.sign > 0)
    on_policies = max([0.0, *(price for _, price in prices.per_mwh)])
    energy_price_per_mwh = (on_targets + on_policies) * 2 / efficiency
    shadow_price_per_mwh = prices.per_t * rules.replacement_t_per_mwh + energy_price_per_mwh
    return DispatchProblem(
        system,
        prices.merit_cost_per_mwh,
        rules.shortfall_price_per_mwh + shadow_price_per_mwh / rules.path_efficiency,
        has_negative_costs=prices.pays_to_generate(system.plant),
    )


def solve_operation(system: System, prices: ShadowPrices, accuracy: Accuracy = FINAL) -> Operation:
    """Schedule reservoirs and storage under these shadow prices, and find the expected production."""
    problem = build_problem(system, prices)
    has_schedules = system.scheduled_groups or problem.layout.corridors
    return cost_solution(
        problem, prices, solve(problem, accuracy) if has_schedules else _NO_SCHEDULES
    )


def cost_solution(problem: DispatchProblem, prices: ShadowPrices, solution: Solution) -> Operation:
    """Return the operation that follows a solution's schedules."""
    system, pools = problem.system, solution.pools
    rules, load_mw = system.dispatch_rules, system.load.by_level_mw
    net_load_mw = load_mw - sum(pool.output_mw for pool in pools) if pools else load_mw
    schedule = Schedule(
        prices, pools, net_load_mw, solution.flow_mw, problem.shortfall_price_per_mwh
    )
    production = compute_zonal_production(system, schedule, COARSE)
    replaceable_mwh = _find_replaceable_mwh(system, production)
    cost = production.cost + rules.shortfall_price_per_mwh * production.unserved_mwh
    emissions_t = production.emissions_t + rules.replacement_t_per_mwh * replaceable_mwh
    rates = {group.name: group.emission_t_per_mwh for group in system.plant}
    return Operation(schedule, production, cost, replaceable_mwh, emissions_t, rates)
