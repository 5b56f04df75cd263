"""What an interruption costs, by its duration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel
from gep.schema.demand import Damage


class DamageCurves(NamedTuple):
    """For each class, the cost of losing one MW for a time: D × UC(D), at the table's points."""

    points: np.ndarray  # [class]
    duration_h: np.ndarray  # [class, point]
    cost_per_mw: np.ndarray  # [class, point]

    def cost_per_mwh_range(self, consumer_class: int) -> tuple[float, float]:
        """The least and the most, over all durations."""
        used = slice(self.points[consumer_class])
        rates = self.cost_per_mw[consumer_class, used] / self.duration_h[consumer_class, used]
        return float(rates.min()), float(rates.max())

    @classmethod
    def build(cls, table: Sequence[Damage], classes: Sequence[str]) -> "DamageCurves":
        """A class with no rows costs nothing."""
        curves = [
            sorted((p.duration_h, p.cost_per_kwh) for p in table if p.consumer_class == name)
            or [(1, 0)]
            for name in classes
        ]
        duration_h, cost_per_kwh = np.zeros((2, len(curves), max(map(len, curves))))
        for index, points in enumerate(curves):
            duration_h[index, : len(points)], cost_per_kwh[index, : len(points)] = np.array(
                points
            ).T
        counts = np.array([len(points) for points in curves])
        return cls(counts, duration_h, duration_h * cost_per_kwh * 1000)


@inline_subkernel
def price_interruption(curves: DamageCurves, consumer_class: int, duration_h: float) -> float:
    """Linear between the points; outside them, the nearest point's cost per kWh."""
    hours, costs = curves.duration_h[consumer_class], curves.cost_per_mw[consumer_class]
    last = curves.points[consumer_class] - 1
    if duration_h <= hours[0]:
        return costs[0] * duration_h / hours[0]
    if duration_h >= hours[last]:
        return costs[last] * duration_h / hours[last]
    upper = 1
    while hours[upper] < duration_h:
        upper += 1
    along = (duration_h - hours[upper - 1]) / (hours[upper] - hours[upper - 1])
    return costs[upper - 1] + along * (costs[upper] - costs[upper - 1])
