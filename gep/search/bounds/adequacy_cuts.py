"""Valid cuts on expected energy not supplied (EENS) and loss of load expectation (LOLE).

The existing units of a relaxed year (see `relaxation`) are convolved into a capacity outage
probability table (COPT), and the candidates reduce the load by their mean capacity. Storage units
and reservoirs have no energy limit, which can only lower the risk. EENS is then convex in the fleet.
LOLE is not, so each hour's loss of load probability is replaced by its lower convex hull.

The bound is for the whole system as one bus, or for one zone whose lines bring in all they can carry.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from gep.dispatch.hourly.expected_cost import convolve_by_level, list_usable_shares, split_year
from gep.power.production.equivalent_load import choose_cell_width_mw
from gep.power.system.units import UnitGroup, split_derated, sum_mean_power_mw
from gep.power.system.zones import build_zone
from gep.search.bounds.relaxation import Plane, RelaxedYear

# The number of capacity steps in the COPT.
_CELLS = 2**13
# Capacity states that are no more probable than this are dropped.
_MIN_PROBABILITY = 1e-16
# The number of bisection steps that locate the point at which a bound meets its limit.
_BISECTIONS = 14
BoundedMetric = Literal["eens", "lole"]


class _ConvexCurve(NamedTuple):
    """A convex, piecewise linear function of the load that is 0 up to its first knot."""

    knots_mw: np.ndarray
    values: np.ndarray  # The value at each knot.
    slopes: np.ndarray  # The slope after each knot, per MW.

    @classmethod
    def from_slopes(cls, knots_mw: np.ndarray, slopes: np.ndarray) -> "_ConvexCurve":
        """Return the curve with these slopes between consecutive knots."""
        values = np.append(0.0, np.cumsum(slopes * np.diff(knots_mw))[:-1])
        return cls(knots_mw[:-1], values, slopes)

    def find_tangents(self, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the slope at each load."""
        piece = np.searchsorted(self.knots_mw, load_mw) - 1  # It is -1 up to the first knot.
        slopes = np.where(piece < 0, 0.0, self.slopes[piece])
        return (piece >= 0) * self.values[piece] + slopes * (load_mw - self.knots_mw[piece]), slopes


class AdequacyBound:
    """Generates one year's cuts on the EENS and LOLE of the system, or of the zone `bus`."""

    def __init__(self, relaxed_year: RelaxedYear, bus: str | None = None) -> None:
        system = relaxed_year.existing
        load = build_zone(system, {bus}).load if bus else system.load
        sources = (_restate_for(bus, group) for group in (*system.plant, *system.interconnectors))
        plant = split_derated(_remove_energy_limit(group) for group in sources if group.capacity_mw)
        hourly_mw = sum_mean_power_mw(
            (group for group in plant if group.is_hourly), load.system_mw.shape
        )
        self._net_load_mw = load.by_level_mw - hourly_mw[:, None]  # [scenario, load level, hour]
        self._weights = load.weights  # [scenario, load level]
        self.highest_load_mw = float(load.by_level_mw.max())
        self._capacity_mw = np.array(
            [_restate_for(bus, g).capacity_mw for g in relaxed_year.candidates]
        )
        # Candidates with the same availability profile, by [scenario, hour], are handled together.
        profiles = {id(group.power_share): group.power_share for group in relaxed_year.candidates}
        self._profiles = [
            np.ones(hourly_mw.shape) if profile is None else profile
            for profile in profiles.values()
        ]
        self._profile_index = np.array(
            [list(profiles).index(id(group.power_share)) for group in relaxed_year.candidates]
        )
        convolved = [group for group in plant if not group.is_hourly]
        # A period is a set of hours with the same usable capacities, and so with the same COPT.
        curves: dict[tuple[float, ...], dict[str, _ConvexCurve]] = {}
        self._periods = []
        for scenario in range(len(hourly_mw)):
            for hours in split_year(convolved, scenario, load.hours):
                if (key := tuple(list_usable_shares(convolved, scenario, hours[0]))) not in curves:
                    curves[key] = _build_curves(convolved, key, 1.001 * self.highest_load_mw)
                # Looking up the loads is several times quicker if they are nearly in order.
                order = np.argsort(self._net_load_mw[scenario, 0, hours], kind="stable")
                self._periods.append((scenario, hours[order], curves[key]))

    def find_cut(self, metric: BoundedMetric, fleet: np.ndarray) -> Plane:
        """Return the tangent of the bound at a fleet, in MWh/yr or h/yr."""
        value, per_mw = self._evaluate(metric, self._sum_capacity_mw(fleet))
        by_profile = np.array([np.vdot(profile, per_mw) for profile in self._profiles])
        return Plane.through_point(
            fleet, value, -self._capacity_mw * by_profile[self._profile_index]
        )

    def find_cut_at_limit(
        self, metric: BoundedMetric, fleet: np.ndarray, limit: float, direction: np.ndarray
    ) -> Plane | None:
        """Return a tangent of the bound that exceeds the limit at the fleet, to exclude it.

        Return None if the fleet's bound is within the limit, or at most 0.1% above it.

        The cut is deepest where the bound just meets the limit. That point is found by bisection
        between `fleet` and `fleet + direction`.
        """
        added_mw, step_mw = self._sum_capacity_mw(fleet), self._sum_capacity_mw(direction)
        if self._evaluate(metric, added_mw)[0] <= limit * 1.001 + 1e-9:
            return None
        outside, inside = 0.0, 1.0  # These shares of `direction` bracket the limit.
        for _ in range(_BISECTIONS):
            middle = (outside + inside) / 2
            is_outside = self._evaluate(metric, added_mw + middle * step_mw)[0] > limit
            outside, inside = (middle, inside) if is_outside else (outside, middle)
        return self.find_cut(metric, fleet + outside * direction)

    def _sum_capacity_mw(self, fleet: np.ndarray) -> np.ndarray:
        """Return the candidates' mean capacity by [scenario, hour], or a scalar 0 for no units."""
        by_profile_mw = np.bincount(self._profile_index, fleet * self._capacity_mw)
        return np.sum(
            [mw * profile for mw, profile in zip(by_profile_mw, self._profiles, strict=True) if mw],
            0,
        )

    def _evaluate(self, metric: BoundedMetric, added_mw: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the bound, and its derivative by the load in MW of each [scenario, hour]."""
        load_mw = self._net_load_mw - (added_mw[:, None] if added_mw.ndim else 0.0)
        total, per_mw = 0.0, np.zeros(self._profiles[0].shape)
        for scenario, hours, curves in self._periods:
            values, slopes = curves[metric].find_tangents(load_mw[scenario][:, hours])
            total += self._weights[scenario] @ values.sum(axis=1)
            per_mw[scenario, hours] = self._weights[scenario] @ slopes
        return float(total), per_mw


def _restate_for(bus: str | None, group: UnitGroup) -> UnitGroup:
    """Return a unit or a line as a unit with the capacity that it offers a zone, or else the system."""
    if group.line is None:
        return group if bus in (None, group.bus) else replace(group, capacity_mw=0.0)
    to_bus, forward_share, reverse_share, loss = group.line
    share = forward_share * (bus == to_bus) + reverse_share * (bus == group.bus)
    return replace(group, capacity_mw=group.capacity_mw * share * (1 - loss), line=None)


def _remove_energy_limit(group: UnitGroup) -> UnitGroup:
    """Return the group with any reservoir replaced by its power limit alone."""
    if not group.reservoir:
        return group
    return replace(group, shape=group.reservoir.power_share, reservoir=None, is_hourly=False)


def _build_curves(
    groups: list[UnitGroup], shares: tuple[float, ...], highest_load_mw: float
) -> dict[str, _ConvexCurve]:
    """Return one hour's EENS and the convex hull of its loss of load probability, by load.

    They are E[max(load - capacity, 0)] and the hull of P(capacity < load), for loads up to
    `highest_load_mw`. `shares` gives the usable share of each group's capacity.
    """
    # Cost does not matter here, so all groups are put in one cost level, with index 0.
    states = convolve_by_level(
        groups, shares, np.zeros(len(groups), np.int64), 1, highest_load_mw, _CELLS
    )
    is_kept = states.probability[0] > _MIN_PROBABILITY
    cell_mw = choose_cell_width_mw(highest_load_mw, _CELLS)
    # Two knots above the highest load close the curves.
    capacity_mw = np.append(
        states.capacity_mw[0, is_kept], highest_load_mw + np.array([1.0, 2.0]) * cell_mw
    )
    # The knots must be strictly increasing.
    capacity_mw = np.maximum.accumulate(capacity_mw) + 1e-9 * cell_mw * np.arange(len(capacity_mw))
    probabilities = np.append(states.probability[0, is_kept], 0.0)
    widths_mw = np.diff(capacity_mw)
    # The slopes of a lower convex hull are the isotonic regression of the curve's own slopes.
    hull_slopes = isotonic_regression(probabilities / widths_mw, weights=widths_mw).x
    return {
        "eens": _ConvexCurve.from_slopes(capacity_mw, np.cumsum(probabilities)),
        # Nearby states were merged at their mean, so the hull is moved a cell to the safe side.
        "lole": _ConvexCurve.from_slopes(capacity_mw + cell_mw, hull_slopes),
    }
