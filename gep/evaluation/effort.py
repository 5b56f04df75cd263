"""Rough sizes of a year's system, by which the effort spent on it is set.

They come from the system alone, and not from the clock, so that a run can be repeated.
"""

from gep.power.system.system import System

_WORK_OF_A_DISPATCH = 1_500


def estimate_work(system: System) -> float:
    """Return roughly what it takes to evaluate the year, counted in its units' yearly outages."""
    outages = system.hours * sum(group.count * group.failures_per_h for group in system.plant)
    dispatches = system.load.weights.size if system.scheduled_groups else 0
    return max(outages + _WORK_OF_A_DISPATCH * dispatches**0.5, 1.0)


def estimate_operating_cost(system: System) -> float:
    """Return roughly the year's production cost, as a scale for what is negligible."""
    full_cost_per_h = sum(group.count * group.curve.cost_per_h[-1] for group in system.units)
    return system.fixed_cost + system.load.energy_mwh * full_cost_per_h / (system.capacity_mw or 1)
