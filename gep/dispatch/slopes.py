"""How a year's risk and annual quantities change with one more unit of each candidate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gep.dispatch.expected_cost import build_periods
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.scheduling import CLOSE, Solution, solve
from gep.dispatch.valuation import value_fleet
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, mean_power_mw


def find_eens_slopes(system: System, candidates: Sequence[UnitGroup]) -> tuple[float, np.ndarray]:
    """Return a dispatched system's EENS by convolution, in MWh/yr, and its slopes.

    It serves an evaluator that gives no slopes. Each candidate is valued at the hourly probability
    of a shortfall, with the schedules of reservoirs and stores held fixed.
    """
    scheduled = {group.name for group in system.scheduled_groups}
    others = (replace(g, storage_mwh=0.0) for g in system.plant if g.name not in scheduled)
    problem = DispatchProblem(system.with_units([*others]), lambda _: 0.0, 1.0, candidates)
    net_load_mw = problem.load_mw
    if system.dispatch:  # in a shortfall the stores would stop charging
        net_load_mw = np.minimum(system.dispatch.main_schedule.net_load_mw, net_load_mw)
    left_mw = net_load_mw - mean_power_mw(problem.hourly, system.load.system_mw.shape)[:, None]
    periods, probability, eens_mwh = build_periods(problem), np.zeros_like(left_mw), 0.0
    for (scenario, level), weight in np.ndenumerate(system.load.weights):
        for hours, curve in periods[scenario]:
            load_mw = left_mw[scenario, level, hours]
            prices = np.maximum(curve.price_edges[np.searchsorted(curve.capacity_mw, load_mw)], 0.0)
            probability[scenario, level, hours] = prices
            eens_mwh += weight * curve.tangents(prices).cost(load_mw)
    return eens_mwh, -value_fleet(problem, Solution(periods, (), probability)).savings


def find_quantity_slopes(
    system: System, candidates: Sequence[UnitGroup], per_mwh: Callable[[UnitGroup], float]
) -> np.ndarray:
    """Return the slopes of the least possible sum of `per_mwh` × energy, such as emissions."""
    highest = max(0.0, *map(per_mwh, (*system.plant, *candidates)))
    problem = DispatchProblem(system, per_mwh, highest or 1e-3, candidates)
    return -value_fleet(problem, solve(problem, CLOSE, only_prices=True)).savings
