"""Scheduling all reservoirs and storage together, and finding the hourly prices.

In one *sweep*, each pool (a set of units scheduled as one) is scheduled in turn against the net load
that the others leave. On the steps of a merit order, this coordinate descent can stall short of the
optimum, and it leaves the prices undetermined. The method of multipliers is therefore used: a
proximal (augmented Lagrangian) term is added to the supply curve, centred on each hour's latest
price, and the prices are updated after each sweep. A final sweep on the true curve, without that
term, gives the dispatch schedule.

The proximal term adds `proximal_mw` of supply for each breakpoint by which a price lies above the
hour's latest price, and subtracts as much for each breakpoint below it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.expected_cost import Period, build_periods
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.reservoirs import build_reservoir_state, schedule_reservoir
from gep.dispatch.hourly.storage import build_storage_state, schedule_storage
from gep.dispatch.hourly.supply import Balance, Supply, build_supplies, update_positions
from gep.power.system.schedule import PoolOutput

# With nothing to schedule only the prices are needed, so a finer supply curve is affordable.
_BREAKPOINTS_WITHOUT_POOLS = 250
# Pools that compete for the hours of negative price converge slowly, so each sweep is repeated.
_REPEATS_WITH_NEGATIVE_COSTS = 4


class Accuracy(NamedTuple):
    """Settings that trade the accuracy of a dispatch against its run time."""

    breakpoints: int  # the approximate number on the supply curve
    # One for each sweep with a proximal term: `proximal_mw` as a share of all pools' mean power.
    proximal_weights: tuple[float, ...]
    cost_tolerance: float  # the relative tolerance of the search for an annual limit's shadow price


#: FINAL is for reported costs, CLOSE for a search's Benders cuts, and ROUGH for its first iterations.
FINAL = Accuracy(48, (0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.05), 1e-6)
CLOSE = Accuracy(48, (1.0, 0.3, 0.1, 0.03), 2e-5)
ROUGH = Accuracy(28, (0.5, 0.1), 3e-4)


class Solution(NamedTuple):
    """A solved dispatch: the expected cost curves, each pool's output, and the hourly prices."""

    periods: list[list[Period]]  # [scenario][period]
    pools: tuple[PoolOutput, ...]  # in the order of `DispatchProblem.pools`
    price_per_mwh: np.ndarray  # [scenario, load level, hour]


def solve(problem: DispatchProblem, accuracy: Accuracy, only_prices: bool = False) -> Solution:
    """Schedule the pools, and find the hourly prices, for each scenario and load level.

    With `only_prices`, the final sweep on the true supply curve is left out. The prices are the
    same, but the pools' outputs are less accurate.
    """
    periods, pools = build_periods(problem), problem.pools
    supplies = build_supplies(
        problem, periods, accuracy.breakpoints if pools else _BREAKPOINTS_WITHOUT_POOLS
    )
    net_load_mw = problem.load_mw.copy()
    price_per_mwh = np.zeros_like(problem.load_mw)
    outputs_mw = np.zeros((len(pools), *net_load_mw.shape))
    cycled_mwh = np.zeros(outputs_mw.shape[:3])
    repeats = _REPEATS_WITH_NEGATIVE_COSTS if problem.has_negative_costs else 1
    for scenario, load_level in np.ndindex(net_load_mw.shape[:2]):
        supply = supplies[scenario]
        balance = Balance(net_load_mw[scenario, load_level], np.zeros(problem.system.hours))
        if pools:
            # The first sweep has no proximal term, because there are no prices yet.
            proximal_weights = (0.0, *np.repeat(accuracy.proximal_weights, repeats).tolist())
            if not only_prices:
                proximal_weights = (*proximal_weights, 0.0)
            outputs_mw[:, scenario, load_level], cycled_mwh[:, scenario, load_level] = _run_sweeps(
                problem, scenario, supply, balance, proximal_weights
            )
        else:
            update_positions(supply, balance, 0.0)
        price_per_mwh[scenario, load_level] = supply.interpolate_price(balance.position)
    outputs = tuple(map(PoolOutput, (pool.shares for pool in pools), outputs_mw, cycled_mwh))
    return Solution(periods, outputs, price_per_mwh)


def _run_sweeps(
    problem: DispatchProblem,
    scenario: int,
    supply: Supply,
    balance: Balance,
    proximal_weights: Sequence[float],
) -> tuple[list[np.ndarray], list[float]]:
    """Run one sweep for each proximal weight. Return each pool's `output_mw` and `cycled_mwh`.

    `balance` is updated in place with the net load and the prices.
    """
    hours = problem.system.hours
    price_step = problem.price_step
    reservoirs = [
        build_reservoir_state(pool, scenario, supply, price_step) for pool in problem.reservoirs
    ]
    storage_units = [
        build_storage_state(pool, scenario, supply, price_step, problem.has_negative_costs)
        for pool in problem.storage_units
    ]
    workspace = np.empty(
        (hours + 1) * max((len(s.charge.position) for s in storage_units), default=0)
    )
    power_mw = sum(float(pool.power_mw.mean()) for pool in problem.pools)
    for sweep, proximal_weight in enumerate(proximal_weights):
        proximal_mw = proximal_weight * power_mw
        # The state of charge is held fixed at one hour, so that hour must differ between sweeps.
        # It moves on by about 3/8 of a year, plus 7 h to change the time of day.
        first_hour = sweep * (hours * 3 // 8 + 7) % hours
        for reservoir in reservoirs:
            schedule_reservoir(supply, balance, proximal_mw, reservoir)
        for storage_unit in storage_units:
            schedule_storage(supply, balance, proximal_mw, storage_unit, first_hour, workspace)
        # The final sweep, which has no proximal term, leaves the prices as they are.
        if proximal_weight or sweep == 0:
            update_positions(supply, balance, proximal_mw)
    outputs_mw = [pool.output_mw for pool in reservoirs] + [
        pool.output_mw for pool in storage_units
    ]
    return outputs_mw, [0.0] * len(reservoirs) + [pool.cycled_mw.sum() for pool in storage_units]
