"""The supply curve that reservoirs and stores are scheduled against: MW by price, hour by hour.

The curve is linear between a few dozen nodes. A point on it is given by its *position*, a node's
index plus a fraction. Unlike the price or the load, the position is unique on the flat and on the
vertical parts of a merit order.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.dispatch.expected_cost import ExpectedCost, Period, build_expected_cost
from gep.dispatch.problem import DispatchProblem
from gep.power.system.units import UnitGroup, mean_power_mw

_MAX_TIERS = 8


class Supply(NamedTuple):
    """A tier is the hourly units of one cost."""

    price_per_mwh: np.ndarray  # [node], strictly rising
    convolved_mw: np.ndarray  # [period, node]
    period: np.ndarray  # [hour]
    tiers_running: np.ndarray  # [node]
    hourly_mw: np.ndarray  # [tiers running, hour]

    def price_at(self, position: np.ndarray) -> np.ndarray:
        return np.interp(position, np.arange(len(self.price_per_mwh)), self.price_per_mwh)

    def position_at(self, price_per_mwh: np.ndarray | float) -> Any:
        return np.interp(price_per_mwh, self.price_per_mwh, np.arange(len(self.price_per_mwh)))


class Balance(NamedTuple):
    """The state of a year that is being scheduled. Both arrays are [hour]."""

    net_load_mw: np.ndarray
    position: np.ndarray  # the latest estimate of the price


def build_supplies(
    problem: DispatchProblem, periods: Sequence[Sequence[Period]], nodes: int
) -> list[Supply]:
    """Return each scenario's supply curve."""
    tier_costs, tiers = _group_tiers(problem)
    prices = _choose_prices(problem, periods, tier_costs, nodes)
    by_tier_mw = [
        mean_power_mw(groups, problem.system.load.system_mw.shape) for groups in ([], *tiers)
    ]
    hourly_mw, supplies = np.cumsum(by_tier_mw, axis=0), []
    for scenario, own in enumerate(periods):
        period = np.zeros(problem.system.hours, dtype=np.int64)
        for index, each in enumerate(own):
            period[each.hours] = index
        convolved_mw = np.array([each.curve.supply_mw(prices) for each in own])
        running = np.searchsorted(tier_costs, prices)
        supplies.append(
            Supply(prices, convolved_mw, period, running, hourly_mw[:, scenario].copy())
        )
    return supplies


def _group_tiers(problem: DispatchProblem) -> tuple[np.ndarray, list[list[UnitGroup]]]:
    """Group the hourly units by cost. If there are too many costs, the closest are joined."""
    costs = np.array([problem.cost_per_mwh(group) for group in problem.hourly])
    distinct = np.unique(costs if len(costs) else [0.0])  # the kernels count on one tier
    widest_gaps = np.argsort(-np.diff(distinct, prepend=-np.inf), kind="stable")[:_MAX_TIERS]
    tier_costs = distinct[np.sort(widest_gaps)]
    tiers: list[list[UnitGroup]] = [[] for _ in tier_costs]
    for group, tier in zip(
        problem.hourly, np.searchsorted(tier_costs, costs, "right"), strict=True
    ):
        tiers[tier - 1].append(group)
    return tier_costs, tiers


def _choose_prices(
    problem: DispatchProblem,
    periods: Sequence[Sequence[Period]],
    tier_costs: np.ndarray,
    nodes: int,
) -> np.ndarray:
    """Return the prices at the corners of the marginal cost. A flat part has one on either side."""
    curves = {id(period.curve): period.curve for own in periods for period in own}
    if len(curves) == 1:
        (curve,) = curves.values()
    else:  # the whole fleet's curve has the corners of every period's
        total_mw = sum(group.count * group.capacity_mw for group in problem.convolved)
        curve = build_expected_cost(problem, [1.0] * len(problem.convolved), 1.01 * total_mw)
    step, corners = problem.price_step, _find_corners(curve, nodes)
    at_corners = curve.price_edges[(corners + 1) // 2] + np.where(corners % 2, -step, step)
    flats = np.array([*tier_costs, curve.price_edges[-1], problem.shortfall_price_per_mwh])
    prices = np.unique([*at_corners, *(flats - step), *(flats + step)])
    return prices[np.diff(prices, prepend=-np.inf) > step / 2]


def _find_corners(curve: ExpectedCost, nodes: int) -> np.ndarray:
    """Return the vertices that best outline the curve. Step k has vertices 2k and 2k + 1."""
    load_mw = np.repeat(curve.capacity_mw, 2)
    # The root keeps the few hours of very high prices from claiming most of the nodes.
    root_price = np.repeat(np.sqrt(curve.price_edges - curve.price_edges[0]), 2)[1:-1]
    segments = np.zeros(nodes, dtype=_SEGMENT)
    count = _split_segments(load_mw, root_price, segments)
    return np.unique([segments["first"][:count], segments["last"][:count]])


_SEGMENT = np.dtype(
    [("first", np.int64), ("last", np.int64), ("corner", np.int64), ("area", float)]
)


@kernel
def _split_segments(x: np.ndarray, y: np.ndarray, segments: np.ndarray) -> int:
    """Start from one chord, and keep splitting the one that cuts off the largest triangle."""
    _set_segment(x, y, segments, 0, 0, len(x) - 1)
    negligible = 1e-9 * (x[-1] - x[0]) * (y[-1] - y[0])
    for count in range(1, len(segments)):
        worst = 0
        for index in range(count):
            worst = index if segments[index].area > segments[worst].area else worst
        if segments[worst].area <= negligible:
            return count
        first, corner, last = segments[worst].first, segments[worst].corner, segments[worst].last
        _set_segment(x, y, segments, worst, first, corner)
        _set_segment(x, y, segments, count, corner, last)
    return len(segments)


@subkernel
def _set_segment(
    x: np.ndarray, y: np.ndarray, segments: np.ndarray, index: int, first: int, last: int
) -> None:
    width, height, corner, largest = x[last] - x[first], y[last] - y[first], first, 0.0
    for point in range(first + 1, last):
        area = abs((x[point] - x[first]) * height - (y[point] - y[first]) * width)
        if area > largest:
            corner, largest = point, area
    segment = segments[index]
    segment.first, segment.last, segment.corner, segment.area = first, last, corner, largest


@inline_subkernel
def supply_at(supply: Supply, hour: int, node: int) -> float:
    """Return the MW that the units give in an hour at a node's price."""
    hourly_mw = supply.hourly_mw[supply.tiers_running[node], hour]
    return supply.convolved_mw[supply.period[hour], node] + hourly_mw


@kernel
def update_positions(supply: Supply, balance: Balance, tilt_mw: float) -> None:
    """Move each hour's position to where the tilted curve meets its net load.

    The tilted curve gives `tilt_mw` more for each node above the hour's previous position.
    """
    last, node = len(supply.price_per_mwh) - 1, 0
    for hour in range(len(balance.position)):
        previous = balance.position[hour]
        wanted_mw = balance.net_load_mw[hour] + tilt_mw * previous
        if tilt_mw > 0:  # otherwise the node of the hour before is the nearer start
            node = min(int(previous), last - 1)
        low_mw = supply_at(supply, hour, node) + tilt_mw * node
        while low_mw >= wanted_mw and node > 0:
            node -= 1
            low_mw = supply_at(supply, hour, node) + tilt_mw * node
        high_mw = supply_at(supply, hour, node + 1) + tilt_mw * (node + 1)
        while high_mw < wanted_mw and node < last - 1:
            node, low_mw = node + 1, high_mw
            high_mw = supply_at(supply, hour, node + 1) + tilt_mw * (node + 1)
        fraction = (wanted_mw - low_mw) / (high_mw - low_mw) if high_mw > low_mw else 0.0
        balance.position[hour] = node + min(max(fraction, 0.0), 1.0)
