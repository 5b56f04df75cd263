"""Slopes: how a year's unserved energy or emissions change with one more unit of each candidate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gep.dispatch.hourly.expected_cost import build_periods
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.scheduling import CLOSE, Solution, ZoneSolution, solve
from gep.dispatch.valuation import value_fleet
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, sum_mean_power_mw

#: To limit extrapolation, a change in a logarithm is clipped to [-MAX_LOG_STEP, 2 × MAX_LOG_STEP].
MAX_LOG_STEP = 4.0


def find_log_reductions(
    value: float, slopes: np.ndarray, candidates: Sequence[UnitGroup]
) -> np.ndarray:
    """Return the fall in the logarithm of a reliability index for one more unit of each candidate."""
    if value <= 0:
        return np.zeros_like(slopes)
    # A real unit helps less than its mean capacity would, since it is sometimes on outage.
    availability = np.array([group.available_mw / group.capacity_mw for group in candidates])
    reductions = np.clip(-slopes / value, -MAX_LOG_STEP, 2 * MAX_LOG_STEP)
    # Average the index over the unit being on outage and being available at full capacity.
    return -np.log(1 - availability + availability * np.exp(-reductions / availability))


def find_eens_slopes(system: System, candidates: Sequence[UnitGroup]) -> tuple[float, np.ndarray]:
    """Return a dispatched system's expected energy not supplied (EENS) and its slopes, in MWh/yr.

    This is a fallback, by convolution, for an evaluator that gives no slopes. Each candidate is
    valued at the hourly loss-of-load probability, with the dispatch schedules of reservoirs and
    storage held fixed. Between zones, the schedules and flows are those that minimise the EENS.
    """
    if system.network.is_zonal:
        problem = DispatchProblem(system, lambda _: 0.0, 1.0, candidates)
        eens_mwh, savings = value_fleet(problem, solve(problem, CLOSE, only_prices=True))
        return max(eens_mwh, 0.0), -savings
    scheduled = {group.name for group in system.scheduled_groups}
    # Any storage that is not scheduled is taken as a generating unit with no energy limit.
    others = (replace(g, storage_mwh=0.0) for g in system.plant if g.name not in scheduled)
    # With free units and a shortfall price of 1, the expected cost is the EENS, and the marginal
    # cost is the loss-of-load probability.
    without_exports = replace(system.with_units([*others]), exports=())
    problem = DispatchProblem(without_exports, lambda _: 0.0, 1.0, candidates)
    (zone,) = problem.zones
    net_load_mw = zone.load_mw
    if system.dispatch:  # Storage would stop charging in a shortfall.
        net_load_mw = np.minimum(system.dispatch.main_schedule.net_load_mw, net_load_mw)
    residual_mw = net_load_mw - sum_mean_power_mw(zone.hourly, system.load.system_mw.shape)[:, None]
    periods = build_periods(zone)
    lolp = np.zeros_like(residual_mw)
    eens_mwh = 0.0
    for (scenario, load_level), weight in np.ndenumerate(system.load.weights):
        for hours, curve in periods[scenario]:
            load_mw = residual_mw[scenario, load_level, hours]
            # The lowest cost level is just below zero, so clip the marginal cost there.
            hourly_lolp = np.maximum(
                curve.price_edges[np.searchsorted(curve.capacity_mw, load_mw)], 0.0
            )
            lolp[scenario, load_level, hours] = hourly_lolp
            eens_mwh += weight * curve.find_tangents(hourly_lolp).sum_cost(load_mw)
    solution = Solution([ZoneSolution(periods, (), lolp)], np.zeros(0))
    return eens_mwh, -value_fleet(problem, solution).savings


def find_quantity_slopes(
    system: System, candidates: Sequence[UnitGroup], per_mwh: Callable[[UnitGroup], float]
) -> np.ndarray:
    """Return each candidate's slope of the minimum annual sum of `per_mwh` × energy.

    For example, if `per_mwh` gives a group's emissions in t/MWh, the slopes are in t/yr per unit.
    """
    highest_per_mwh = max(0.0, *map(per_mwh, (*system.plant, *candidates)))
    # A shortfall counts at the highest rate of any unit, so that shedding load gains nothing.
    problem = DispatchProblem(system, per_mwh, highest_per_mwh or 1e-3, candidates)
    return -value_fleet(problem, solve(problem, CLOSE, only_prices=True)).savings
