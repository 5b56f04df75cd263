"""Valid cuts on EENS and LOLE, from the capacity of a relaxed year.

The existing units are convolved, and the candidates reduce the load by their mean capacity. Stores
and reservoirs have no limit on their energy, which can only lower the risk. EENS is then convex in
the fleet. LOLE is not, so each hour's probability of a shortfall is replaced by its convex hull.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from gep.dispatch.expected_cost import convolve_by_level, split_year, usable_shares
from gep.power.production.equivalent_load import cell_width_mw
from gep.power.system.units import UnitGroup, mean_power_mw
from gep.search.bounds.relaxation import Plane, RelaxedYear

_CELLS = 2**13
_MIN_PROBABILITY = 1e-16
_BISECTIONS = 14
BoundedMetric = Literal["eens", "lole"]


class _ConvexCurve(NamedTuple):
    """A function of the load that is 0 up to its first knot, and linear after each."""

    knots_mw: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def from_slopes(cls, knots_mw: np.ndarray, slopes: np.ndarray) -> "_ConvexCurve":
        """`slopes` are those between the knots."""
        values = np.append(0.0, np.cumsum(slopes * np.diff(knots_mw))[:-1])
        return cls(knots_mw[:-1], values, slopes)

    def tangents(self, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the slope at each load."""
        piece = np.searchsorted(self.knots_mw, load_mw) - 1
        slopes = np.where(piece < 0, 0.0, self.slopes[piece])
        return (piece >= 0) * self.values[piece] + slopes * (load_mw - self.knots_mw[piece]), slopes


class AdequacyBound:
    """Makes the cuts of one year."""

    def __init__(self, year: RelaxedYear) -> None:
        load, plant = year.existing.load, [*map(_without_energy_limit, year.existing.plant)]
        hourly_mw = mean_power_mw((g for g in plant if g.is_hourly), load.system_mw.shape)
        self._load_mw, self._weights = load.by_level_mw - hourly_mw[:, None], load.weights
        self.highest_load_mw = float(load.by_level_mw.max())
        self._capacity_mw = np.array([group.capacity_mw for group in year.candidates])
        shares = {id(group.power_share): group.power_share for group in year.candidates}
        self._shares = [np.ones(hourly_mw.shape) if s is None else s for s in shares.values()]
        self._share_of = np.array([list(shares).index(id(g.power_share)) for g in year.candidates])
        convolved = [group for group in plant if not group.is_hourly]
        curves: dict[tuple[float, ...], dict[str, _ConvexCurve]] = {}
        self._periods = []
        for scenario in range(len(hourly_mw)):
            for hours in split_year(convolved, scenario, load.hours):
                if (key := tuple(usable_shares(convolved, scenario, hours[0]))) not in curves:
                    curves[key] = _build_curves(convolved, key, 1.001 * self.highest_load_mw)
                self._periods.append((scenario, hours, curves[key]))

    def find_cut(self, metric: BoundedMetric, fleet: np.ndarray) -> Plane:
        """Return the tangent of the bound at a fleet, in MWh/yr or h/yr."""
        value, per_mw = self._evaluate(metric, self._add_up_mw(fleet))
        by_share = np.array([np.vdot(share, per_mw) for share in self._shares])
        return Plane.through(fleet, value, -self._capacity_mw * by_share[self._share_of])

    def find_cut_at_limit(
        self, metric: BoundedMetric, fleet: np.ndarray, limit: float, direction: np.ndarray
    ) -> Plane | None:
        """Return a cut that keeps the fleet out, or None if its bound is within the limit.

        The cut is deepest where the bound just meets the limit, which is sought along `direction`.
        """
        added_mw, step_mw = self._add_up_mw(fleet), self._add_up_mw(direction)
        if self._evaluate(metric, added_mw)[0] <= limit * 1.001 + 1e-9:
            return None
        outside, inside = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (outside + inside) / 2
            is_outside = self._evaluate(metric, added_mw + middle * step_mw)[0] > limit
            outside, inside = (middle, inside) if is_outside else (outside, middle)
        return self.find_cut(metric, fleet + outside * direction)

    def _add_up_mw(self, fleet: np.ndarray) -> np.ndarray:
        """Return the candidates' mean capacity by [scenario, hour]."""
        by_share_mw = np.bincount(self._share_of, fleet * self._capacity_mw)
        return np.sum([mw * s for mw, s in zip(by_share_mw, self._shares, strict=True) if mw], 0)

    def _evaluate(self, metric: BoundedMetric, added_mw: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the bound, and how it rises with the load of each [scenario, hour]."""
        load_mw = self._load_mw - (added_mw[:, None] if added_mw.ndim else 0.0)
        total, per_mw = 0.0, np.zeros(self._shares[0].shape)
        for scenario, hours, curves in self._periods:
            values, slopes = curves[metric].tangents(load_mw[scenario][:, hours])
            total += self._weights[scenario] @ values.sum(axis=1)
            per_mw[scenario, hours] = self._weights[scenario] @ slopes
        return float(total), per_mw


def _without_energy_limit(group: UnitGroup) -> UnitGroup:
    if not group.reservoir:
        return group
    return replace(group, shape=group.reservoir.power_share, reservoir=None, is_hourly=False)


def _build_curves(
    groups: list[UnitGroup], shares: tuple[float, ...], top_mw: float
) -> dict[str, _ConvexCurve]:
    """Return E[load - capacity]+, and the convex hull of P(capacity < load), up to the top load."""
    states = convolve_by_level(groups, shares, np.zeros(len(groups), np.int64), 1, top_mw, _CELLS)
    held, cell_mw = states.probability[0] > _MIN_PROBABILITY, cell_width_mw(top_mw, _CELLS)
    capacity_mw = np.append(states.capacity_mw[0, held], top_mw + np.array([1.0, 2.0]) * cell_mw)
    capacity_mw = np.maximum.accumulate(capacity_mw) + 1e-9 * cell_mw * np.arange(len(capacity_mw))
    steps = np.append(states.probability[0, held], 0.0)
    widths_mw = np.diff(capacity_mw)
    hull_slopes = isotonic_regression(steps / widths_mw, weights=widths_mw).x
    return {
        "eens": _ConvexCurve.from_slopes(capacity_mw, np.cumsum(steps)),
        # Nearby states were merged at their mean, so the hull is moved a cell to the safe side.
        "lole": _ConvexCurve.from_slopes(capacity_mw + cell_mw, hull_slopes),
    }
