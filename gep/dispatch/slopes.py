"""Slopes: how a year's unserved energy or emissions change with one more unit of each candidate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gep.dispatch.expected_cost import build_periods
from gep.dispatch.problem import DispatchProblem
from gep.dispatch.scheduling import CLOSE, Solution, solve
from gep.dispatch.valuation import value_fleet
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, sum_mean_power_mw


def find_eens_slopes(system: System, candidates: Sequence[UnitGroup]) -> tuple[float, np.ndarray]:
    """Return a dispatched system's expected energy not supplied (EENS) and its slopes, in MWh/yr.

    This is a fallback, by convolution, for an evaluator that gives no slopes. Each candidate is
    valued at the hourly loss-of-load probability, with the dispatch schedules of reservoirs and
    storage held fixed.
    """
    scheduled = {group.name for group in system.scheduled_groups}
    others = (replace(g, storage_mwh=0.0) for g in system.plant if g.name not in scheduled)
    # With free units and a shortfall price of 1, the expected cost is the EENS, and the marginal
    # cost is the loss-of-load probability.
    problem = DispatchProblem(system.with_units([*others]), lambda _: 0.0, 1.0, candidates)
    net_load_mw = problem.load_mw
    if system.dispatch:  # Storage would stop charging in a shortfall.
        net_load_mw = np.minimum(system.dispatch.main_schedule.net_load_mw, net_load_mw)
    residual_mw = (
        net_load_mw - sum_mean_power_mw(problem.hourly, system.load.system_mw.shape)[:, None]
    )
    periods = build_periods(problem)
    probability = np.zeros_like(residual_mw)
    eens_mwh = 0.0
    for (scenario, level), weight in np.ndenumerate(system.load.weights):
        for hours, curve in periods[scenario]:
            load_mw = residual_mw[scenario, level, hours]
            prices = np.maximum(curve.price_edges[np.searchsorted(curve.capacity_mw, load_mw)], 0.0)
            probability[scenario, level, hours] = prices
            eens_mwh += weight * curve.find_tangents(prices).sum_cost(load_mw)
    return eens_mwh, -value_fleet(problem, Solution(periods, (), probability)).savings


def find_quantity_slopes(
    system: System, candidates: Sequence[UnitGroup], per_mwh: Callable[[UnitGroup], float]
) -> np.ndarray:
    """Return each candidate's slope of the minimum annual sum of `per_mwh` × energy.

    For example, if `per_mwh` gives a group's emissions in t/MWh, the slopes are in t/yr per unit.
    """
    highest = max(0.0, *map(per_mwh, (*system.plant, *candidates)))
    problem = DispatchProblem(system, per_mwh, highest or 1e-3, candidates)
    return -value_fleet(problem, solve(problem, CLOSE, only_prices=True)).savings
