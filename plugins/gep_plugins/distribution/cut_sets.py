"""Expected values by minimal cut sets. On a radial feeder, each cut set is a single component.

Overlaps between faults are ignored. An *effect* is a range of load points that one fault interrupts
for the same time; see `Faults`.
"""

import numpy as np

from gep.plugin import DamageCurves, price_interruption
from gep_plugins.distribution.effects import Faults
from gep_plugins.distribution.feeders import RadialNetwork


def _list_effects(faults: Faults) -> tuple[np.ndarray, np.ndarray]:
    """Return each effect's fault index, and its mean duration in hours."""
    fault = np.repeat(np.arange(len(faults.key)), np.diff(faults.first))
    return fault, np.where(faults.awaits_repair, faults.repair_h[fault], faults.switching_h[fault])


def compute_point_means(
    network: RadialNetwork, faults: Faults, damage: DamageCurves, classes: np.ndarray
) -> np.ndarray:
    """Return the expected annual values, as [load point, (COUNT, HOURS, ENERGY, COST)].

    `classes` gives each load point's consumer class, as an index of `damage`.
    """
    fault, duration_h = _list_effects(faults)
    point_count = len(network.points)
    per_year = faults.per_year[fault]

    def sum_by_point(values: np.ndarray) -> np.ndarray:
        """Return each load point's sum of values[effect] over the effects that reach it."""
        # Add each value where its range begins, and take it off where the range ends.
        begin = np.bincount(faults.first_point, values, point_count + 1)
        end = np.bincount(faults.end_point, values, point_count + 1)
        return np.maximum(np.cumsum(begin - end)[:-1], 0)

    hours = sum_by_point(per_year * duration_h)
    cost_per_mw = np.zeros(point_count)
    # Repair times are exponential and switching times fixed. Each distinct one is priced once.
    durations = np.column_stack([duration_h, faults.awaits_repair])
    distinct, distinct_index = np.unique(durations, axis=0, return_inverse=True)
    for consumer_class in np.unique(classes):
        costs = [
            _find_mean_cost_per_mw(damage, consumer_class, mean_h, bool(awaits_repair))
            for mean_h, awaits_repair in distinct.tolist()
        ]
        cost_per_mw += (classes == consumer_class) * sum_by_point(
            per_year * np.array(costs)[distinct_index.ravel()]
        )
    load_mw = network.average_mw
    return np.column_stack([sum_by_point(per_year), hours, hours * load_mw, cost_per_mw * load_mw])


def _find_mean_cost_per_mw(
    damage: DamageCurves, consumer_class: int, mean_h: float, is_exponential: bool
) -> float:
    """Return the expected cost per MW of an interruption of exponential or fixed duration.

    The cost is piecewise linear in the duration, so each segment adds its slope × the expected time
    that the interruption spends in that segment.
    """
    if not is_exponential:
        return price_interruption(damage, consumer_class, mean_h)
    count = damage.points[consumer_class]  # of points on its damage curve, not load points
    hours = np.append(0.0, damage.duration_h[consumer_class, :count])
    costs = np.append(0.0, damage.cost_per_mw[consumer_class, :count])
    # Beyond the last point, that point's cost per MWh applies.
    slopes = np.append(np.diff(costs) / np.diff(hours), costs[-1] / hours[-1])
    return float(slopes @ (-mean_h * np.diff(np.exp(-hours / mean_h), append=0.0)))


def compute_contributions(network: RadialNetwork, faults: Faults) -> list[list[float]]:
    """Return each fault's part of the system's indices, as [(SAIFI, SAIDI, EENS), fault]."""
    fault, duration_h = _list_effects(faults)

    def sum_by_fault(weights: np.ndarray, factor: np.ndarray | float) -> list[float]:
        """Return each fault's rate × the sum of factor[effect] × weights[load point reached]."""
        cumulative = np.append(0.0, np.cumsum(weights))
        reached = (cumulative[faults.end_point] - cumulative[faults.first_point]) * factor
        return (np.bincount(fault, reached, len(faults.key)) * faults.per_year).tolist()

    shares = network.customers / (network.customers.sum() or 1)
    return [
        sum_by_fault(shares, 1.0),
        sum_by_fault(shares, duration_h),
        sum_by_fault(network.average_mw, duration_h),
    ]
