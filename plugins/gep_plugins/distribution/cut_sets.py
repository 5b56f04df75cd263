"""Expected values by minimal cut sets. On a radial feeder each is one component."""

import numpy as np

from gep.plugin import DamageCurves, price_interruption
from gep_plugins.distribution.effects import Faults
from gep_plugins.distribution.feeders import Network


def _rows(faults: Faults) -> tuple[np.ndarray, np.ndarray]:
    """Each effect's fault, and its mean duration."""
    fault = np.repeat(np.arange(len(faults.key)), np.diff(faults.first))
    return fault, np.where(faults.waits, faults.repair_h[fault], faults.switching_h[fault])


def expected_by_point(
    network: Network, faults: Faults, damage: DamageCurves, classes: np.ndarray
) -> np.ndarray:
    """[load point, (COUNT, HOURS, ENERGY, COST)]"""
    fault, duration_h = _rows(faults)
    points, per_year = len(network.points), faults.per_year[fault]

    def spread(values: np.ndarray) -> np.ndarray:
        begin = np.bincount(faults.first_point, values, points + 1)
        end = np.bincount(faults.end_point, values, points + 1)
        return np.maximum(np.cumsum(begin - end)[:-1], 0)

    hours, cost_per_mw = spread(per_year * duration_h), np.zeros(points)
    durations = np.column_stack([duration_h, faults.waits])
    distinct, which = np.unique(durations, axis=0, return_inverse=True)
    for priced in np.unique(classes):
        costs = [
            _mean_cost_per_mw(damage, priced, h, bool(waits)) for h, waits in distinct.tolist()
        ]
        cost_per_mw += (classes == priced) * spread(per_year * np.array(costs)[which.ravel()])
    load_mw = network.average_mw
    return np.column_stack([spread(per_year), hours, hours * load_mw, cost_per_mw * load_mw])


def _mean_cost_per_mw(
    damage: DamageCurves, priced: int, mean_h: float, is_exponential: bool
) -> float:
    """The cost is piecewise linear in the duration, so each piece adds its slope × its mean length."""
    if not is_exponential:
        return price_interruption(damage, priced, mean_h)
    hours, costs = (np.append(0.0, table[priced, : damage.points[priced]]) for table in damage[1:])
    slopes = np.append(np.diff(costs) / np.diff(hours), costs[-1] / hours[-1])
    return float(slopes @ (-mean_h * np.diff(np.exp(-hours / mean_h), append=0.0)))


def contributions(network: Network, faults: Faults) -> list[list[float]]:
    """[(SAIFI, SAIDI, EENS), fault]"""
    fault, duration_h = _rows(faults)

    def by_fault(weights: np.ndarray, factor: np.ndarray | float) -> list[float]:
        below = np.append(0.0, np.cumsum(weights))
        reached = (below[faults.end_point] - below[faults.first_point]) * factor
        return (np.bincount(fault, reached, len(faults.key)) * faults.per_year).tolist()

    shares = network.customers / (network.customers.sum() or 1)
    return [
        by_fault(shares, 1.0),
        by_fault(shares, duration_h),
        by_fault(network.average_mw, duration_h),
    ]
