"""Customer damage functions: the cost of an interruption as a function of its duration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel
from gep.schema.demand import Damage


class DamageCurves(NamedTuple):
    """The customer damage function of each consumer class, as a named tuple of arrays for kernels.

    Build it with `DamageCurves.build`, and evaluate it with `price_interruption`.

    Attributes
    ----------
    points : numpy.ndarray of int
        The number of points on each class's curve. The rows of the other arrays are padded with
        zeros after that many.
    duration_h : numpy.ndarray
        The durations in ascending order, by [class, point].
    cost_per_mw : numpy.ndarray
        The cost of interrupting 1 MW for that duration, in currency/MW, by [class, point]. It is
        the duration multiplied by the damage table's cost per kWh, and by 1,000 kW/MW.

    Examples
    --------
    >>> case = gep.make_case(
    ...     units=[{"name": "coal", "capacity_mw": 200, "forced_outage_rate": 0}],
    ...     load=np.full(8736, 100.0),
    ...     damage=[
    ...         {"class": "homes", "duration_h": 1, "cost_per_kwh": 5},
    ...         {"class": "homes", "duration_h": 4, "cost_per_kwh": 2},
    ...     ],
    ... )
    >>> curves = gep.plugin.DamageCurves.build(case.damage, ["homes"])
    >>> curves.points, curves.cost_per_mw
    (array([2]), array([[5000., 8000.]]))
    """

    points: np.ndarray
    duration_h: np.ndarray
    cost_per_mw: np.ndarray

    def find_cost_per_mwh_range(self, consumer_class: int) -> tuple[float, float]:
        """Return the range of a class's interruption cost per MWh, over all durations.

        Parameters
        ----------
        consumer_class : int
            The index of the class.

        Returns
        -------
        tuple of float
            The minimum and the maximum, in currency/MWh.
        """
        used = slice(self.points[consumer_class])
        rates = self.cost_per_mw[consumer_class, used] / self.duration_h[consumer_class, used]
        return float(rates.min()), float(rates.max())

    @classmethod
    def build(cls, table: Sequence[Damage], classes: Sequence[str]) -> "DamageCurves":
        """Build the curves from the damage table.

        Parameters
        ----------
        table : sequence of records
            The rows of the damage table. An evaluator finds them in ``system.tables["damage"]``.
        classes : sequence of str
            The names of one or more consumer classes. A class's index is its position here.

        Returns
        -------
        DamageCurves
            One curve for each class. Interruptions cost nothing for a class that has no rows.
        """
        curves = [
            sorted((p.duration_h, p.cost_per_kwh) for p in table if p.consumer_class == name)
            or [(1, 0)]  # A class with no rows gets one point, of 1 hour at no cost.
            for name in classes
        ]
        duration_h, cost_per_kwh = np.zeros((2, len(curves), max(map(len, curves))))
        for index, points in enumerate(curves):
            used = slice(len(points))
            duration_h[index, used], cost_per_kwh[index, used] = np.array(points).T
        counts = np.array([len(points) for points in curves])
        return cls(counts, duration_h, duration_h * cost_per_kwh * 1000)


@inline_subkernel
def price_interruption(curves: DamageCurves, consumer_class: int, duration_h: float) -> float:
    """Return the cost of interrupting 1 MW of one consumer class for a given time.

    The cost per MW is interpolated linearly between the curve's points. Outside them, the nearest
    point's cost per kWh applies. This is a subkernel, so a kernel or plain Python can call it.

    Parameters
    ----------
    curves : DamageCurves
        The customer damage functions.
    consumer_class : int
        The index of the class in `curves`.
    duration_h : float
        The duration of the interruption, in hours.

    Returns
    -------
    float
        The cost, in currency/MW.

    Examples
    --------
    An interruption costs 5,000 per MW for one hour, and 8,000 for four hours:

    >>> from gep.plugin import DamageCurves, price_interruption
    >>> curves = DamageCurves(np.array([2]), np.array([[1.0, 4.0]]), np.array([[5e3, 8e3]]))
    >>> [float(price_interruption(curves, 0, hours)) for hours in (0.5, 2.0, 8.0)]
    [2500.0, 6000.0, 16000.0]
    """
    hours, costs_per_mw = curves.duration_h[consumer_class], curves.cost_per_mw[consumer_class]
    last = curves.points[consumer_class] - 1
    if duration_h <= hours[0]:
        return costs_per_mw[0] * duration_h / hours[0]
    if duration_h >= hours[last]:
        return costs_per_mw[last] * duration_h / hours[last]
    upper = 1
    while hours[upper] < duration_h:
        upper += 1
    fraction = (duration_h - hours[upper - 1]) / (hours[upper] - hours[upper - 1])
    return costs_per_mw[upper - 1] + fraction * (costs_per_mw[upper] - costs_per_mw[upper - 1])
