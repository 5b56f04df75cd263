"""The most that a store could earn at given hourly prices.

The least net cost of holding each amount of energy is convex and piecewise linear. It is kept as
its cost when empty and a list of pieces, cheapest first. Each hour adds two pieces (energy not
discharged, and energy charged), and the store's limits then trim both ends of the list.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.dispatch.problem import StoragePool

_WARM_UP_DURATIONS = 60


class Pieces(NamedTuple):
    """Rows from `ends[0]` up to `ends[1]` are in use."""

    cost_per_mwh: np.ndarray
    energy_mwh: np.ndarray
    ends: np.ndarray

    def cost_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the energy held at each corner, and its cost beyond that of being empty."""
        used = slice(*self.ends)
        energy_mwh, cost = self.energy_mwh[used], self.energy_mwh[used] * self.cost_per_mwh[used]
        return np.append(0.0, np.cumsum(energy_mwh)), np.append(0.0, np.cumsum(cost))


def storage_profit(
    pool: StoragePool, scenario: int, price_per_mwh: np.ndarray, starts_full: bool = False
) -> float:
    """Return an upper bound, all but exact, on the pool's earnings over its running cost.

    The store ends the year with the energy that it began with, unless it `starts_full`.
    """
    power_mw, hours = pool.power_mw[scenario], len(price_per_mwh)
    pieces = Pieces(np.zeros(4 * hours + 2), np.zeros(4 * hours + 2), np.array([0, 1]))
    pieces.energy_mwh[0] = pool.energy_mwh

    def trade(first_hour: int) -> float:
        terms = pool.cost_per_mwh, pool.efficiency
        return _trade(price_per_mwh[first_hour:], power_mw[first_hour:], *terms, pieces)

    if starts_full:
        return -(trade(0) + float(pieces.cost_curve()[1].min()))
    # Whatever cost curve the year starts from, a cycle earns no more than the largest fall in it.
    # That is exact if the curve is the one at the year's end, which the last days nearly decide.
    pieces.cost_per_mwh[0] = np.median(price_per_mwh)
    duration_h = pool.energy_mwh / (power_mw.mean() or 1.0)
    trade(max(hours - int(_WARM_UP_DURATIONS * (duration_h + 4)), 0))
    at_start, when_empty, at_end = pieces.cost_curve(), trade(0), pieces.cost_curve()
    corners_mwh = np.append(at_start[0], at_end[0])
    fall = np.interp(corners_mwh, *at_start) - np.interp(corners_mwh, *at_end)
    return float(fall.max()) - when_empty


@kernel
def _trade(
    price_per_mwh: np.ndarray,
    power_mw: np.ndarray,
    cost_per_mwh: float,
    efficiency: float,
    pieces: Pieces,
) -> float:
    """Carry the pieces through these hours, and return the change in the cost of being empty."""
    first, end, when_empty = pieces.ends[0], pieces.ends[1], 0.0
    for hour in range(len(price_per_mwh)):
        sale_price, size_mw = price_per_mwh[hour] - cost_per_mwh, power_mw[hour]
        _insert(pieces, first, end, sale_price, size_mw)
        _insert(pieces, first, end + 1, price_per_mwh[hour] / efficiency, efficiency * size_mw)
        end += 2
        when_empty -= sale_price * size_mw
        surplus_mwh = size_mw
        while surplus_mwh > 0 and first < end:  # the cheapest energy pays for this hour's sale
            taken_mwh = min(surplus_mwh, pieces.energy_mwh[first])
            when_empty += taken_mwh * pieces.cost_per_mwh[first]
            pieces.energy_mwh[first] -= taken_mwh
            surplus_mwh -= taken_mwh
            first += pieces.energy_mwh[first] <= 0
        surplus_mwh = efficiency * size_mw
        while surplus_mwh > 0 and first < end:  # the most expensive does not fit in the store
            taken_mwh = min(surplus_mwh, pieces.energy_mwh[end - 1])
            pieces.energy_mwh[end - 1] -= taken_mwh
            surplus_mwh -= taken_mwh
            end -= pieces.energy_mwh[end - 1] <= 0
    pieces.ends[0], pieces.ends[1] = first, end
    return when_empty


@inline_subkernel
def _insert(pieces: Pieces, first: int, end: int, cost_per_mwh: float, energy_mwh: float) -> None:
    while end > first and pieces.cost_per_mwh[end - 1] > cost_per_mwh:
        pieces.cost_per_mwh[end] = pieces.cost_per_mwh[end - 1]
        pieces.energy_mwh[end] = pieces.energy_mwh[end - 1]
        end -= 1
    pieces.cost_per_mwh[end], pieces.energy_mwh[end] = cost_per_mwh, energy_mwh
