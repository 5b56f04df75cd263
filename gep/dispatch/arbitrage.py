"""The maximum arbitrage profit of a storage unit at given hourly prices, by dynamic programming.

The minimum net cost of reaching each state of charge is convex and piecewise linear. It is kept as
the cost of being empty and a list of segments, cheapest first. Each hour adds two segments (energy
not discharged, and energy charged), and the limits on stored energy then trim both ends of the
list.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.dispatch.hourly.zone import StoragePool

# The warm-up pass covers the year's last hours: this many times (the storage duration + 4 h).
_WARM_UP_DURATIONS = 60


class CostSegments(NamedTuple):
    """The linear segments of the net cost as a function of stored energy, cheapest first."""

    cost_per_mwh: np.ndarray  # [segment]: its slope
    energy_mwh: np.ndarray  # [segment]: its width
    bounds: np.ndarray  # (first, end): only the segments in the slice first:end are in use

    def build_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the stored energy at each breakpoint, and its cost above that of being empty."""
        used = slice(*self.bounds)
        energy_mwh = self.energy_mwh[used]
        cost = energy_mwh * self.cost_per_mwh[used]
        return np.append(0.0, np.cumsum(energy_mwh)), np.append(0.0, np.cumsum(cost))


def find_storage_profit(
    pool: StoragePool, scenario: int, price_per_mwh: np.ndarray, starts_full: bool = False
) -> float:
    """Return a nearly exact upper bound on the pool's annual revenue less its costs.

    `price_per_mwh` is by hour. The pool ends the year with the energy that it began with, unless
    `starts_full` is set, in which case it may end with any amount.
    """
    power_mw, hours = pool.power_mw[scenario], len(price_per_mwh)
    # Each of the two passes adds up to two segments an hour.
    segments = CostSegments(np.zeros(4 * hours + 2), np.zeros(4 * hours + 2), np.array([0, 1]))
    # The initial curve is one segment of zero slope, so that any initial charge is free.
    segments.energy_mwh[0] = pool.energy_mwh

    def advance_from(first_hour: int) -> float:
        """Advance the curve to the year's end; return the change in the cost of being empty."""
        return _advance_cost_curve(
            price_per_mwh[first_hour:],
            power_mw[first_hour:],
            pool.cost_per_mwh,
            pool.efficiency,
            segments,
        )

    if starts_full:  # The profit is minus the net cost of the cheapest final state of charge.
        return -(advance_from(0) + float(segments.build_curve()[1].min()))
    # For any initial cost curve, the profit of a cyclic schedule is at most the largest fall in the
    # curve over the year. The bound is exact if the initial curve is the one at the year's end. The
    # last days almost determine that curve, so a warm-up pass over them provides it.
    segments.cost_per_mwh[0] = np.median(price_per_mwh)
    duration_h = pool.energy_mwh / (power_mw.mean() or 1.0)
    advance_from(max(hours - int(_WARM_UP_DURATIONS * (duration_h + 4)), 0))
    start_curve = segments.build_curve()
    empty_cost = advance_from(0)
    end_curve = segments.build_curve()
    breakpoints_mwh = np.append(start_curve[0], end_curve[0])
    cost_fall = np.interp(breakpoints_mwh, *start_curve) - np.interp(breakpoints_mwh, *end_curve)
    return float(cost_fall.max()) - empty_cost


@kernel
def _advance_cost_curve(
    price_per_mwh: np.ndarray,
    power_mw: np.ndarray,
    cost_per_mwh: float,
    efficiency: float,
    segments: CostSegments,
) -> float:
    """Advance the segments through these hours; return the change in the cost of being empty."""
    first, end = segments.bounds[0], segments.bounds[1]
    empty_cost = 0.0
    for hour in range(len(price_per_mwh)):
        # Start from a full discharge. Energy can then be stored by forgoing that sale, or by
        # charging.
        sale_price, size_mw = price_per_mwh[hour] - cost_per_mwh, power_mw[hour]
        _insert_segment(segments, first, end, sale_price, size_mw)
        _insert_segment(
            segments, first, end + 1, price_per_mwh[hour] / efficiency, efficiency * size_mw
        )
        end += 2
        empty_cost -= sale_price * size_mw
        # Stored energy cannot be negative, so the cheapest segments supply this hour's sale.
        excess_mwh = size_mw
        while excess_mwh > 0 and first < end:
            trimmed_mwh = min(excess_mwh, segments.energy_mwh[first])
            empty_cost += trimmed_mwh * segments.cost_per_mwh[first]
            segments.energy_mwh[first] -= trimmed_mwh
            excess_mwh -= trimmed_mwh
            first += segments.energy_mwh[first] <= 0
        # Stored energy cannot exceed the capacity, so the most expensive segments are dropped.
        excess_mwh = efficiency * size_mw
        while excess_mwh > 0 and first < end:
            trimmed_mwh = min(excess_mwh, segments.energy_mwh[end - 1])
            segments.energy_mwh[end - 1] -= trimmed_mwh
            excess_mwh -= trimmed_mwh
            end -= segments.energy_mwh[end - 1] <= 0
    segments.bounds[0], segments.bounds[1] = first, end
    return empty_cost


@inline_subkernel
def _insert_segment(
    segments: CostSegments, first: int, end: int, cost_per_mwh: float, energy_mwh: float
) -> None:
    """Insert a segment among those from `first` up to `end`, keeping them in order of cost."""
    while end > first and segments.cost_per_mwh[end - 1] > cost_per_mwh:
        segments.cost_per_mwh[end] = segments.cost_per_mwh[end - 1]
        segments.energy_mwh[end] = segments.energy_mwh[end - 1]
        end -= 1
    segments.cost_per_mwh[end], segments.energy_mwh[end] = cost_per_mwh, energy_mwh
