"""Rough measures of a year's system, which set how much computing effort is spent on it.

They depend on the system alone, and not on measured run times, so that a run is reproducible.
"""

from gep.power.system.system import System

# Dispatching a year's reservoirs and storage takes about as much work as simulating this many
# outages a year.
_WORK_PER_DISPATCH = 1_500
_FACTOR_PER_ZONE = 3  # Flows add sweeps to the dispatch, and work to each hour that is simulated.


def estimate_work(system: System) -> float:
    """Return the rough work of evaluating the year, as an equivalent number of unit outages a year."""
    outages = system.hours * sum(group.count * group.failures_per_h for group in system.plant)
    # There is a dispatch for each pair of a scenario and a level of load forecast uncertainty.
    # Their work is taken to grow as the square root of their number.
    dispatches = system.load.weights.size if system.scheduled_groups or system.trades else 0
    factor = _FACTOR_PER_ZONE * len(system.network.buses) if system.network.is_zonal else 1
    return max(factor * (outages + _WORK_PER_DISPATCH * dispatches**0.5), 1.0)


def estimate_operating_cost(system: System) -> float:
    """Return a rough annual production cost, as a scale for deciding which costs are negligible.

    It is the fixed cost plus the demand at the units' mean full-load cost per MWh, in currency/yr.
    """
    full_cost_per_h = sum(group.count * group.curve.cost_per_h[-1] for group in system.units)
    return system.fixed_cost + system.load.energy_mwh * full_cost_per_h / (system.capacity_mw or 1)
