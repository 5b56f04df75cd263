"""A year's dispatch: the hourly schedules and their expected cost, within any annual limits.

A *policy* is a plugin's constraint on the plan. If it limits the units' energy, the shadow prices
are found by `gep.planning.plans.policy_dispatch`, and arrive in `DispatchRules.price_mix`.
"""

from dataclasses import replace

import numpy as np

from gep.dispatch.annual_limits import meet_annual_limits
from gep.dispatch.fixed_schedule import with_fixed_schedules
from gep.dispatch.hourly.scheduling import FINAL, solve
from gep.dispatch.operation import build_problem, solve_operation
from gep.power.production.expected import mix_production, summarise_production
from gep.power.system.schedule import Dispatch, ShadowPrices
from gep.power.system.system import System
from gep.sampling.workers import Workers

# A quantity within this share of its limit may exceed it. The convolution's error is well below this.
_PRODUCTION_ERROR = 1e-4


def dispatch(system: System, workers: Workers | None = None) -> System:
    """Return the system with its dispatch, and with each reservoir's schedule as its profile.

    The system is returned unchanged if it has nothing to schedule, no trade, no policy prices its
    energy, and the plain merit order satisfies the annual limits. The work goes to any cluster of the
    `workers`.
    """
    rules = system.dispatch_rules
    if not (rules.price_mix or rules.annual_limits or system.scheduled_groups or system.trades):
        return system
    if (
        found := workers.call(_find_dispatch, system) if workers else _find_dispatch(system)
    ) is None:
        return system
    return replace(with_fixed_schedules(system, found), dispatch=found)


def _find_dispatch(system: System) -> Dispatch | None:
    """Return the year's dispatch, or None if the plain merit order is enough."""
    rules = system.dispatch_rules
    if rules.price_mix:
        mix = [(weight, solve_operation(system, prices)) for weight, prices in rules.price_mix]
        _, prices = rules.price_mix[0]
    elif not system.scheduled_groups and not system.trades and not _may_exceed_limits(system):
        return None
    else:
        mix, prices = meet_annual_limits(system)
    return Dispatch(
        tuple((weight, operation.schedule) for weight, operation in mix),
        summarise_production(
            system, mix_production([(w, operation.production) for w, operation in mix])
        ),
        unserved_mwh=sum(weight * operation.production.unserved_mwh for weight, operation in mix),
        replaceable_mwh=sum(weight * operation.replaceable_mwh for weight, operation in mix),
        shadow_prices=prices,
    )


def find_prices(system: System) -> tuple[np.ndarray, float]:
    """Return each hour's expected marginal cost per MWh, and the emission cap's shadow price per t.

    The system must have been through `dispatch`. The marginal cost includes the shadow prices of the
    annual limits and of any policy on energy. For zones, use `trade.find_trade`.
    """
    prices = system.dispatch.shadow_prices if system.dispatch else ShadowPrices()
    (zone,) = solve(build_problem(system, prices), FINAL, only_prices=True).zones
    # Take the expectation over scenarios (s) and load levels (l).
    expected_per_mwh = np.einsum("slh,sl->h", zone.price_per_mwh, system.load.weights)
    is_paid = prices.pays_to_generate(system.plant)
    return expected_per_mwh if is_paid else np.maximum(expected_per_mwh, 0.0), prices.per_t


def _may_exceed_limits(system: System) -> bool:
    """Return whether the plain merit order exceeds an annual limit, or is too close to tell."""
    rules, demand_mwh = system.dispatch_rules, system.load.energy_mwh
    if not (limits := rules.annual_limits):
        return False
    operation = solve_operation(system, ShadowPrices())
    return any(
        operation.find_excess(limit) > -_PRODUCTION_ERROR * rules.find_limit_size(limit, demand_mwh)
        for limit in limits
    )
