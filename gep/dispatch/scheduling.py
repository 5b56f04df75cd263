"""Scheduling all reservoirs and stores together, and finding the hourly prices.

Each is scheduled in turn against the load that the others leave. On the steps of a merit order that
alone can stall short of the optimum, and leaves the prices undetermined. So the supply curve is
tilted about each hour's latest price, and the prices are updated after each sweep: the method of
multipliers. A last sweep on the true curve makes the schedule feasible.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.dispatch.expected_cost import Period, build_periods
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.reservoirs import schedule_reservoir, start_reservoir
from gep.dispatch.storage import schedule_storage, start_storage
from gep.dispatch.supply import Balance, Supply, build_supplies, update_positions
from gep.power.system.schedule import PoolOutput

_NODES_FOR_PRICES_ALONE = 250


class Accuracy(NamedTuple):
    nodes: int  # of the supply curve
    tilts: tuple[float, ...]  # one for each sweep, as a share of the scheduled power for each node
    cost_tolerance: float  # relative, of the search for an annual limit's price


#: For reported costs, for the cuts of a search, and for its first steps.
FINAL = Accuracy(48, (0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.05), 1e-6)
CLOSE = Accuracy(48, (1.0, 0.3, 0.1, 0.03), 2e-5)
ROUGH = Accuracy(28, (0.5, 0.1), 3e-4)


class Solution(NamedTuple):
    periods: list[list[Period]]  # [scenario]
    pools: tuple[PoolOutput, ...]
    price_per_mwh: np.ndarray  # [scenario, load level, hour]


def solve(problem: DispatchProblem, accuracy: Accuracy, only_prices: bool = False) -> Solution:
    """Schedule each scenario at each load level. With `only_prices` the last sweep is left out."""
    periods, pools = build_periods(problem), problem.pools
    supplies = build_supplies(
        problem, periods, accuracy.nodes if pools else _NODES_FOR_PRICES_ALONE
    )
    net_load_mw, price_per_mwh = problem.load_mw.copy(), np.zeros_like(problem.load_mw)
    outputs_mw = np.zeros((len(pools), *net_load_mw.shape))
    for scenario, level in np.ndindex(net_load_mw.shape[:2]):
        supply = supplies[scenario]
        balance = Balance(net_load_mw[scenario, level], np.zeros(problem.system.hours))
        if pools:
            tilts = (0.0, *accuracy.tilts) if only_prices else (0.0, *accuracy.tilts, 0.0)
            outputs_mw[:, scenario, level] = _sweep(problem, scenario, supply, balance, tilts)
        else:
            update_positions(supply, balance, 0.0)
        price_per_mwh[scenario, level] = supply.price_at(balance.position)
    outputs = tuple(PoolOutput(p.shares, mw) for p, mw in zip(pools, outputs_mw, strict=True))
    return Solution(periods, outputs, price_per_mwh)


def _sweep(
    problem: DispatchProblem,
    scenario: int,
    supply: Supply,
    balance: Balance,
    tilts: Sequence[float],
) -> list[np.ndarray]:
    """Return each pool's hourly output. The balance is left with the net load and the prices."""
    hours, step = problem.system.hours, problem.price_step
    reservoirs = [start_reservoir(pool, scenario, supply, step) for pool in problem.reservoirs]
    storage_units = [start_storage(pool, scenario, supply, step) for pool in problem.storage_units]
    work = np.empty((hours + 1) * max((len(s.charge.position) for s in storage_units), default=0))
    power_mw = sum(float(pool.power_mw.mean()) for pool in problem.pools)
    for number, tilt in enumerate(tilts):
        tilt_mw, first_hour = tilt * power_mw, number * (hours * 3 // 8 + 7) % hours
        for reservoir in reservoirs:
            schedule_reservoir(supply, balance, tilt_mw, reservoir)
        for (
            storage_unit
        ) in storage_units:  # its energy is held fixed at one hour, which differs in each sweep
            schedule_storage(supply, balance, tilt_mw, storage_unit, first_hour, work)
        if tilt or number == 0:
            update_positions(supply, balance, tilt_mw)
    return [each.output_mw for each in reservoirs] + [each.output_mw for each in storage_units]
