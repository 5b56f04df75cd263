"""Capacity credit: the value of generating units in perfectly reliable megawatts.

The effective load carrying capability (ELCC) is the constant load that can be added together with
the units, for the same reliability as without them. The equivalent firm capacity is the size of the
perfectly reliable unit that improves reliability as much as they do. Every evaluation uses common
random numbers, so each of the two is found by deterministic root finding.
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

# The finite-difference step for the metric's slope, as a share of the units' capacity.
_SLOPE_STEP = 0.05
# An estimate with a larger relative standard error is too noisy to give a capacity credit.
_MAX_COEFFICIENT_OF_VARIATION = 0.25


def is_measurable(estimate: Estimate) -> bool:
    """Return whether the estimate is above zero and precise enough to base a capacity credit on."""
    return (
        estimate.value > 1e-12
        and estimate.std_error <= _MAX_COEFFICIENT_OF_VARIATION * estimate.value
    )


def with_firm_capacity(system: System, firm_mw: float, bus: str | None) -> System:
    """Return the system with a perfectly reliable, free unit at `bus`. A negative one is a load."""
    # One unit, with no outages and no costs. The NUL keeps its name apart from a user's units.
    firm = UnitGroup("\0firm", 1, bus, firm_mw, 0.0, None, NO_COST, 0.0)
    if firm_mw < 0:  # Only a unit with an hourly `shape` can raise the load that other units serve.
        firm = replace(firm, shape=np.ones(system.load.system_mw.shape), is_hourly=True)
    return system.with_units((*system.plant, firm)) if firm_mw else system


def with_added_load(system: System, added_mw: float, bus: str | None = None) -> System:
    """Return the system with a constant load added, for the credit of units at `bus`.

    On a single bus, or in a zone that has load, it is a negative unit there, so that load forecast
    uncertainty does not scale it. Otherwise it is shared among the load curves in proportion to
    their energy.
    """
    network = system.network
    if not network.branches and not network.is_zonal:
        return with_firm_capacity(system, -added_mw, None)
    if network.is_zonal and network.bus_index[bus] in system.consumers.load_groups.bus:
        return with_firm_capacity(system, -added_mw, bus)
    # The curves are by [scenario, load curve, hour].
    curves_mw = system.load.curves_mw
    shares = curves_mw.sum(axis=(0, 2)) / curves_mw.sum()
    return replace(
        system, load=replace(system.load, curves_mw=curves_mw + added_mw * shares[:, None])
    )


def find_equivalent_mw(
    evaluate: Callable[[float], Evaluation],
    target: Evaluation,
    metric: str,
    capacity_mw: float,
    sign: int,
) -> Estimate:
    """Return the MW, from 0 to `capacity_mw`, at which the metric equals its value in `target`.

    `evaluate` evaluates the system with a given number of MW added. `sign` is 1 if the metric rises
    with them (added load), and -1 if it falls (added firm capacity). If the target is not
    reached in that range, the nearer end is returned.
    """
    evaluate_cached = cache(evaluate)
    target_estimate = target.metrics[metric]

    def find_excess(mw: float) -> float:
        """Return the metric's difference from the target, signed so that it rises with `mw`."""
        difference = sign * (evaluate_cached(mw).metrics[metric].value - target_estimate.value)
        return 0.0 if abs(difference) <= 1e-9 * target_estimate.value else difference

    if find_excess(capacity_mw) <= 0:
        mw = capacity_mw
    elif find_excess(0.0) >= 0:
        mw = 0.0
    else:
        mw = brentq(find_excess, 0.0, capacity_mw, xtol=1e-5 * capacity_mw)
    if not target_estimate.samples:  # The evaluator is analytical, so there is no sampling error.
        return Estimate(mw, 0.0, "MW")
    # Convert the metric's standard error to MW, by dividing it by the metric's slope.
    low, high = max(mw - _SLOPE_STEP * capacity_mw, 0.0), mw + _SLOPE_STEP * capacity_mw
    slope = (find_excess(high) - find_excess(low)) / (high - low)
    error_mw = (
        _find_difference_error(evaluate_cached(mw), target, metric) / slope
        if slope > 0
        else math.inf
    )
    return Estimate(mw, min(error_mw, capacity_mw), "MW", target_estimate.samples)


def _find_difference_error(first: Evaluation, second: Evaluation, metric: str) -> float:
    """Return the standard error of the difference in the metric between two evaluations.

    Samples are paired if there are annual values. Otherwise the two estimates are treated as
    independent, which overstates the error.
    """
    if metric not in first.annual:
        return math.hypot(first.metrics[metric].std_error, second.metrics[metric].std_error)
    differences = first.annual[metric] - second.annual[metric]
    return float(np.std(differences, ddof=1) / math.sqrt(len(differences)))
