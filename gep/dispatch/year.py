"""A year's dispatch: the hourly schedules, their expected cost, and meeting an emission cap.

The cap is met by Lagrangian relaxation. A shadow price on emissions changes the merit order, and
the dispatches on either side of the cap are mixed so that it is met exactly.

A *policy* is a plugin's constraint on the plan. If it limits the units' energy, the shadow prices
are found by `gep.planning.plans.policy_dispatch`, and arrive in `DispatchRules.price_mix`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.dispatch.fixed_schedule import with_fixed_schedules
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.scheduling import FINAL, Accuracy, solve
from gep.power.production.expected import (
    COARSE,
    Production,
    compute_production,
    summarise_production,
)
from gep.power.system.schedule import Dispatch, Schedule, ShadowPrices
from gep.power.system.system import System

#: A dispatch aims this share inside a limit, so that rounding does not violate it.
LIMIT_MARGIN = 1e-9
# Emissions within this share of the cap may exceed it. The convolution's error is well below this.
_PRODUCTION_ERROR = 1e-4
_MAX_PRICE_ITERATIONS = 30
# The first and the highest shadow price to try, as multiples of `DispatchRules.cost_per_t`. For a
# price on energy, the highest is a multiple of `DispatchRules.replacement_cost_per_mwh`.
_FIRST_PRICE_MULTIPLE = 0.2
HIGHEST_PRICE = 1e3


class Operation(NamedTuple):
    """A year's operation under one set of shadow prices."""

    schedule: Schedule
    production: Production
    cost: float  # currency/yr: of production and of the shortfall, without the shadow prices
    replaceable_mwh: float  # the maximum unserved energy that reservoirs and storage could cover
    emissions_t: float  # including the emissions from replacing that energy


#: A convex combination of operations, as (weight, operation) pairs whose weights add up to 1.
Mix = list[tuple[float, Operation]]


def dispatch(system: System) -> System:
    """Return the system with its dispatch, and with each reservoir's schedule as its profile.

    The system is returned unchanged if it has nothing to schedule, no policy prices its energy, and
    the plain merit order satisfies any emission cap.
    """
    rules = system.dispatch_rules
    if rules.price_mix:
        mix = [(weight, solve_operation(system, prices)) for weight, prices in rules.price_mix]
        _, first_prices = rules.price_mix[0]
        price_per_t = first_prices.per_t
    elif not system.scheduled_groups and not _may_exceed_cap(system):
        return system
    else:
        mix, price_per_t = meet_emission_cap(system)
    year_dispatch = Dispatch(
        tuple((weight, operation.schedule) for weight, operation in mix),
        summarise_production(system, _mix_production(mix)),
        unserved_mwh=sum(weight * operation.production.unserved_mwh for weight, operation in mix),
        replaceable_mwh=sum(weight * operation.replaceable_mwh for weight, operation in mix),
        emission_price_per_t=price_per_t,
    )
    return replace(with_fixed_schedules(system, year_dispatch), dispatch=year_dispatch)


def find_prices(system: System) -> tuple[np.ndarray, float]:
    """Return each hour's expected marginal cost per MWh, and the emission cap's shadow price per t.

    The marginal cost includes the shadow prices of the cap and of any policy on energy.
    """
    year_dispatch = dispatch(system).dispatch
    if price_mix := system.dispatch_rules.price_mix:
        _, prices = price_mix[0]
    else:
        prices = ShadowPrices(year_dispatch.emission_price_per_t if year_dispatch else 0.0)
    price_per_mwh = solve(build_problem(system, prices), FINAL).price_per_mwh
    # Take the expectation over scenarios (s) and load levels (l).
    expected_per_mwh = np.einsum("slh,sl->h", price_per_mwh, system.load.weights)
    return np.maximum(expected_per_mwh, 0.0), prices.per_t


def _may_exceed_cap(system: System) -> bool:
    """Return whether emissions with no shadow price exceed the cap, or are too close to it to tell."""
    if (cap_t := system.dispatch_rules.emission_cap_t) is None:
        return False
    return solve_operation(system, ShadowPrices()).emissions_t > cap_t * (1 - _PRODUCTION_ERROR)


def _find_replaceable_mwh(system: System, production: Production) -> float:
    """Return the maximum expected unserved energy that reservoirs and storage could still cover."""
    if not system.scheduled_groups and not system.storage_units:
        return 0.0
    all_are_scheduled = system.storage_is_economic or not system.storage_units
    if all_are_scheduled and all(group.is_firm for group in system.plant):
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
    energy_price_per_mwh = max([0.0, *(price for _, price in prices.per_mwh)]) * 2 / efficiency
    shadow_price_per_mwh = prices.per_t * rules.replacement_t_per_mwh + energy_price_per_mwh
    return DispatchProblem(
        system, prices.merit_cost_per_mwh, rules.shortfall_price_per_mwh + shadow_price_per_mwh
    )


def solve_operation(system: System, prices: ShadowPrices, accuracy: Accuracy = FINAL) -> Operation:
    """Schedule reservoirs and storage under these shadow prices, and find the expected production."""
    rules = system.dispatch_rules
    schedule = Schedule(prices, (), system.load.by_level_mw)
    if system.scheduled_groups:
        pools = solve(build_problem(system, prices), accuracy).pools
        schedule = Schedule(prices, pools, schedule.net_load_mw - sum(p.output_mw for p in pools))
    production = compute_production(system, schedule, COARSE)
    replaceable_mwh = _find_replaceable_mwh(system, production)
    cost = production.cost + rules.shortfall_price_per_mwh * production.unserved_mwh
    emissions_t = production.emissions_t + rules.replacement_t_per_mwh * replaceable_mwh
    return Operation(schedule, production, cost, replaceable_mwh, emissions_t)


def meet_emission_cap(
    system: System,
    accuracy: Accuracy = FINAL,
    guess_per_t: float = 0.0,
    highest_per_t: float | None = None,
) -> tuple[Mix, float]:
    """Return the cheapest mix of operations that satisfies any emission cap, and its shadow price.

    The search for the price, in currency/t, starts at `guess_per_t` and goes up to `highest_per_t`.
    If that is not enough, the result is the operation at that price, which exceeds the cap.
    """
    rules = system.dispatch_rules
    cap_t = np.inf if rules.emission_cap_t is None else rules.emission_cap_t * (1 - LIMIT_MARGIN)
    highest_per_t = highest_per_t or HIGHEST_PRICE * rules.cost_per_t

    def operate_at_price(price_per_t: float) -> Operation:
        return solve_operation(system, ShadowPrices(price_per_t), accuracy)

    # Bracket the shadow price between an operation that exceeds the cap and one that satisfies it.
    # The steps start small if there is a guess, and grow.
    over_cap, within_cap = None, None
    price = guess_per_t
    factor = 1.1 if guess_per_t else 4.0
    while over_cap is None or within_cap is None:
        trial = operate_at_price(price)
        if trial.emissions_t <= cap_t:
            if price == 0:
                return [(1.0, trial)], 0.0
            within_cap = trial
            # Once the steps have grown large, test whether the cap binds at all.
            price = price / factor if factor < 2 else 0.0
        elif price >= highest_per_t or not rules.replacement_t_per_mwh:
            return [(1.0, trial)], price
        else:
            over_cap = trial
            price = min(factor * price or _FIRST_PRICE_MULTIPLE * rules.cost_per_t, highest_per_t)
        factor = min(factor**2, 8.0)
    return _refine_emission_price(
        operate_at_price, over_cap, within_cap, cap_t, accuracy.cost_tolerance
    )


def _refine_emission_price(
    operate_at_price: Callable[[float], Operation],
    over_cap: Operation,
    within_cap: Operation,
    cap_t: float,
    tolerance: float,
) -> tuple[Mix, float]:
    """Narrow a bracket on the cap's shadow price; return the mix that meets the cap, and the price.

    Each iteration tries the price at which the two operations cost the same, including their priced
    emissions. It stops when no operation is cheaper there by more than the relative `tolerance`.
    """
    price = 0.0
    for _ in range(_MAX_PRICE_ITERATIONS):
        price = max(
            (within_cap.cost - over_cap.cost) / (over_cap.emissions_t - within_cap.emissions_t), 0.0
        )
        trial = operate_at_price(price)
        improvement = (
            over_cap.cost - trial.cost + price * (over_cap.emissions_t - trial.emissions_t)
        )
        if improvement > 0:
            if trial.emissions_t <= cap_t:
                within_cap = trial
            else:
                over_cap = trial
        if improvement <= tolerance * abs(over_cap.cost):
            break
    weight = (cap_t - within_cap.emissions_t) / (over_cap.emissions_t - within_cap.emissions_t)
    return [(weight, over_cap), (1 - weight, within_cap)], price


def _mix_production(mix: Mix) -> Production:
    """Return the weighted mean of the operations' production."""
    weights = [weight for weight, _ in mix]
    productions = [operation.production for _, operation in mix]

    def find_mean(values: list[float]) -> float:
        return float(np.dot(weights, values))

    return Production(
        find_mean([production.cost for production in productions]),
        find_mean([production.emissions_t for production in productions]),
        find_mean([production.unserved_mwh for production in productions]),
        {
            name: find_mean([p.energy_mwh[name] for p in productions])
            for name in productions[0].energy_mwh
        },
        {
            name: find_mean([p.charged_mwh[name] for p in productions])
            for name in productions[0].charged_mwh
        },
        all(production.is_exact for production in productions),
    )
