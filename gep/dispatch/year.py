"""A year's dispatch: the schedules, their expected cost, and the search that meets an emission cap."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.dispatch.fixed_schedule import with_fixed_schedules
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.scheduling import FINAL, Accuracy, solve
from gep.power.production.expected import COARSE, Production, compute_production, describe
from gep.power.system.schedule import Dispatch, Schedule, ShadowPrices
from gep.power.system.system import System

#: A dispatch aims this share inside a limit, so that rounding does not exceed it.
LIMIT_MARGIN = 1e-9
_PRODUCTION_ERROR = 1e-4  # well above what the convolution's resolution can cause
_MAX_PRICES = 30
# The first and the highest price on emissions, as shares of the highest cost per tonne.
_FIRST_PRICE, HIGHEST_PRICE = 0.2, 1e3


class Operation(NamedTuple):
    """A year's operation under one set of shadow prices."""

    schedule: Schedule
    production: Production
    cost: float  # of production and of the shortfall, without the shadow prices
    replaceable_mwh: float  # the most of the shortfall that reservoirs and stores could cover
    emissions_t: float  # with those of replacing that energy


#: Operations with weights that add up to 1.
Mix = list[tuple[float, Operation]]


def dispatch(system: System) -> System:
    """Return the system with its dispatch, and with each reservoir's schedule as its profile."""
    rules, price_per_t = system.dispatch_rules, 0.0
    if rules.price_mix:
        mix = [(weight, operate(system, prices)) for weight, prices in rules.price_mix]
        price_per_t = rules.price_mix[0][1].per_t
    elif not system.scheduled_groups and not _may_exceed_cap(system):
        return system
    else:
        mix, price_per_t = meet_emission_cap(system)
    found = Dispatch(
        tuple((weight, each.schedule) for weight, each in mix),
        describe(system, _mix_production(mix)),
        unserved_mwh=sum(weight * each.production.unserved_mwh for weight, each in mix),
        replaceable_mwh=sum(weight * each.replaceable_mwh for weight, each in mix),
        emission_price_per_t=price_per_t,
    )
    return replace(with_fixed_schedules(system, found), dispatch=found)


def find_prices(system: System) -> tuple[np.ndarray, float]:
    """Return each hour's expected marginal cost, and the shadow price of any emission cap.

    The marginal cost includes the shadow prices of the cap and of any policy on energy.
    """
    found, mix = dispatch(system).dispatch, system.dispatch_rules.price_mix
    prices = mix[0][1] if mix else ShadowPrices(found.emission_price_per_t if found else 0.0)
    price_per_mwh = solve(build_problem(system, prices), FINAL).price_per_mwh
    return np.maximum(np.einsum("slh,sl->h", price_per_mwh, system.load.weights), 0.0), prices.per_t


def _may_exceed_cap(system: System) -> bool:
    if (cap_t := system.dispatch_rules.emission_cap_t) is None:
        return False
    return operate(system, ShadowPrices()).emissions_t > cap_t * (1 - _PRODUCTION_ERROR)


def _find_replaceable_mwh(system: System, production: Production) -> float:
    """Return the most of the expected shortfall that reservoirs and stores could still cover."""
    if not system.scheduled_groups and not system.storage_units:
        return 0.0
    all_are_scheduled = system.storage_is_economic or not system.storage_units
    if all_are_scheduled and all(group.is_firm for group in system.plant):
        # With nothing to react to, only the charge with which the stores start is spare.
        return min(
            production.unserved_mwh, sum(g.count * g.storage_mwh for g in system.storage_units)
        )
    return production.unserved_mwh


def build_problem(system: System, prices: ShadowPrices) -> DispatchProblem:
    """Return the problem under these prices. A shortfall stays above every unit in the merit order,
    so that load is never shed to meet an annual limit."""
    rules = system.dispatch_rules
    efficiency = min((group.efficiency for group in system.storage_units), default=1.0)
    on_energy = max([0.0, *(price for _, price in prices.per_mwh)]) * 2 / efficiency
    added = prices.per_t * rules.replacement_t_per_mwh + on_energy
    return DispatchProblem(system, prices.merit_cost_per_mwh, rules.shortfall_price_per_mwh + added)


def operate(system: System, prices: ShadowPrices, accuracy: Accuracy = FINAL) -> Operation:
    """Schedule the reservoirs and stores under these prices, and find the expected production."""
    rules, schedule = system.dispatch_rules, Schedule(prices, (), system.load.by_level_mw)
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
    """Return the cheapest mix of operations within any emission cap, and the cap's shadow price.

    If no price up to the highest is enough, the result is the operation that emits least.
    """
    rules = system.dispatch_rules
    cap_t = np.inf if rules.emission_cap_t is None else rules.emission_cap_t * (1 - LIMIT_MARGIN)
    highest_per_t = highest_per_t or HIGHEST_PRICE * rules.cost_per_t

    def at_price(price_per_t: float) -> Operation:
        return operate(system, ShadowPrices(price_per_t), accuracy)

    above, below, price, factor = None, None, guess_per_t, 1.1 if guess_per_t else 4.0
    while above is None or below is None:
        latest = at_price(price)
        if latest.emissions_t <= cap_t:
            if price == 0:
                return [(1.0, latest)], 0.0
            below, price = latest, price / factor if factor < 2 else 0.0
        elif price >= highest_per_t or not rules.replacement_t_per_mwh:
            return [(1.0, latest)], price
        else:
            above, price = (
                latest,
                min(factor * price or _FIRST_PRICE * rules.cost_per_t, highest_per_t),
            )
        factor = min(factor**2, 8.0)
    return _narrow(at_price, above, below, cap_t, accuracy.cost_tolerance)


def _narrow(
    at_price: Callable[[float], Operation],
    above: Operation,
    below: Operation,
    cap_t: float,
    tolerance: float,
) -> tuple[Mix, float]:
    """Try the price at which the two operations cost the same, until none is cheaper there."""
    price = 0.0
    for _ in range(_MAX_PRICES):
        price = max((below.cost - above.cost) / (above.emissions_t - below.emissions_t), 0.0)
        latest = at_price(price)
        gain = above.cost - latest.cost + price * (above.emissions_t - latest.emissions_t)
        if gain > 0:
            above, below = (above, latest) if latest.emissions_t <= cap_t else (latest, below)
        if gain <= tolerance * abs(above.cost):
            break
    weight = (cap_t - below.emissions_t) / (above.emissions_t - below.emissions_t)
    return [(weight, above), (1 - weight, below)], price


def _mix_production(mix: Mix) -> Production:
    weights, each = [weight for weight, _ in mix], [operation.production for _, operation in mix]

    def mean(values: list[float]) -> float:
        return float(np.dot(weights, values))

    return Production(
        mean([production.cost for production in each]),
        mean([production.emissions_t for production in each]),
        mean([production.unserved_mwh for production in each]),
        {name: mean([p.energy_mwh[name] for p in each]) for name in each[0].energy_mwh},
        {name: mean([p.charged_mwh[name] for p in each]) for name in each[0].charged_mwh},
        all(production.is_exact for production in each),
    )
