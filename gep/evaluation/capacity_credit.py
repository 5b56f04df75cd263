"""Capacity credit: what a plant is worth in perfectly reliable megawatts.

ELCC is the constant load that can be added with the plant for the same reliability as without it.
Equivalent firm capacity is the perfect unit that does as much for reliability as the plant.
Every evaluation uses the same random numbers, so each is a plain search for a root.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from gep.power.system.system import System
from gep.power.system.units import NO_COST, UnitGroup
from gep.sampling.estimate import Estimate, Evaluation

_SLOPE_STEP = 0.05  # of the plant's capacity
_ROUGHEST = 0.25  # the coefficient of variation past which the metric tells nothing


def is_measurable(estimate: Estimate) -> bool:
    return estimate.value > 1e-12 and estimate.std_error <= _ROUGHEST * estimate.value


def with_firm(system: System, firm_mw: float, bus: str | None) -> System:
    firm = UnitGroup("\0firm", 1, bus, firm_mw, 0.0, None, NO_COST, 0.0)
    if firm_mw < 0:  # only a unit with a profile can raise the load that the next units see
        firm = replace(firm, shape=np.ones(system.load.system_mw.shape), is_hourly=True)
    return system.with_units((*system.plant, firm)) if firm_mw else system


def with_load(system: System, added_mw: float) -> System:
    """On a single bus it is a negative unit, so that load uncertainty does not scale it."""
    if not system.network.branches:
        return with_firm(system, -added_mw, None)
    curves_mw = system.load.curves_mw
    shares = curves_mw.sum(axis=(0, 2)) / curves_mw.sum()
    return replace(
        system, load=replace(system.load, curves_mw=curves_mw + added_mw * shares[:, None])
    )


def equivalent_mw(
    evaluate: Callable[[float], Evaluation],
    target: Evaluation,
    metric: str,
    capacity_mw: float,
    sign: int,
) -> Estimate:
    """The MW at which `evaluate` meets the target; `sign` is that of the metric's slope in them."""
    at, goal = cache(evaluate), target.metrics[metric]

    def excess(mw: float) -> float:
        difference = sign * (at(mw).metrics[metric].value - goal.value)
        return 0.0 if abs(difference) <= 1e-9 * goal.value else difference

    if excess(capacity_mw) <= 0:
        mw = capacity_mw
    elif excess(0.0) >= 0:
        mw = 0.0
    else:
        mw = brentq(excess, 0.0, capacity_mw, xtol=1e-5 * capacity_mw)
    if not goal.samples:
        return Estimate(mw, 0.0, "MW")
    low, high = max(mw - _SLOPE_STEP * capacity_mw, 0.0), mw + _SLOPE_STEP * capacity_mw
    slope = (excess(high) - excess(low)) / (high - low)
    error_mw = _difference_error(at(mw), target, metric) / slope if slope > 0 else math.inf
    return Estimate(mw, min(error_mw, capacity_mw), "MW", goal.samples)


def _difference_error(a: Evaluation, b: Evaluation, metric: str) -> float:
    """Paired if there are annual values; else as if independent, which overstates it."""
    if metric not in a.annual:
        return math.hypot(a.metrics[metric].std_error, b.metrics[metric].std_error)
    differences = a.annual[metric] - b.annual[metric]
    return float(np.std(differences, ddof=1) / math.sqrt(len(differences)))
