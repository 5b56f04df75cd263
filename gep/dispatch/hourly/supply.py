"""The supply curve against which reservoirs and storage are scheduled: MW by price, hour by hour.

The curve is linear between a few dozen breakpoints. A point on it is given by its *position*: a
breakpoint's index plus the fraction of the way to the next. Unlike the price or the load, the
position is unique on both the flat and the vertical parts of a merit order.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.dispatch.hourly.expected_cost import ExpectedCost, Period, build_expected_cost
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.units import UnitGroup, sum_mean_power_mw

_MAX_TIERS = 8  # Each tier adds work to every hour of the storage kernel.
_TRADED_PRICES = 16


class Supply(NamedTuple):
    """One scenario's supply curve, from all units other than reservoirs and storage.

    A *tier* is a set of units that have an hourly profile, such as wind, and the same cost. The
    other units are *convolved*: their forced outages are part of the curve (see `expected_cost`).
    """

    price_per_mwh: np.ndarray  # [breakpoint], strictly rising
    convolved_mw: np.ndarray  # [period, breakpoint]: the supply of the convolved units
    period: np.ndarray  # [hour]: the index of the hour's `Period`
    tiers_running: np.ndarray  # [breakpoint]: the number of tiers that cost less than its price
    hourly_mw: np.ndarray  # [n, hour]: the mean available power of the n cheapest tiers, from n = 0

    def interpolate_price(self, position: np.ndarray) -> np.ndarray:
        """Return the price at each position, in currency/MWh."""
        return np.interp(position, np.arange(len(self.price_per_mwh)), self.price_per_mwh)

    def find_position(self, price_per_mwh: np.ndarray | float) -> Any:
        """Return the position of each price, limited to the ends of the curve."""
        return np.interp(price_per_mwh, self.price_per_mwh, np.arange(len(self.price_per_mwh)))


class Balance(NamedTuple):
    """The hourly power balance of a year that is being scheduled. Both arrays are by hour."""

    net_load_mw: np.ndarray  # the load less the output of all pools
    position: np.ndarray  # the latest estimate of the price, as a position on the supply curve


def build_supplies(
    problem: ZoneProblem, periods: Sequence[Sequence[Period]], breakpoints: int
) -> list[Supply]:
    """Return each scenario's supply curve, with about this number of breakpoints."""
    tier_costs, tiers = _group_tiers(problem)
    prices = _choose_prices(problem, periods, tier_costs, breakpoints)
    by_tier_mw = [
        sum_mean_power_mw(groups, problem.system.load.system_mw.shape) for groups in ([], *tiers)
    ]
    hourly_mw = np.cumsum(by_tier_mw, axis=0)
    supplies = []
    for scenario, scenario_periods in enumerate(periods):
        period_by_hour = np.zeros(problem.system.hours, dtype=np.int64)
        for index, period in enumerate(scenario_periods):
            period_by_hour[period.hours] = index
        convolved_mw = np.array([period.curve.find_load_mw(prices) for period in scenario_periods])
        tiers_running = np.searchsorted(tier_costs, prices)
        supplies.append(
            Supply(
                prices, convolved_mw, period_by_hour, tiers_running, hourly_mw[:, scenario].copy()
            )
        )
    return supplies


def _group_tiers(problem: ZoneProblem) -> tuple[np.ndarray, list[list[UnitGroup]]]:
    """Return the cost of each tier, in rising order, and its unit groups.

    If there are more than `_MAX_TIERS` costs, the closest are merged at the lower cost.
    """
    costs = np.array([problem.cost_per_mwh(group) for group in problem.hourly])
    distinct = np.unique(costs if len(costs) else [0.0])  # The kernels need at least one tier.
    widest_gaps = np.argsort(-np.diff(distinct, prepend=-np.inf), kind="stable")[:_MAX_TIERS]
    tier_costs = distinct[np.sort(widest_gaps)]
    tiers: list[list[UnitGroup]] = [[] for _ in tier_costs]
    for group, tier in zip(
        problem.hourly, np.searchsorted(tier_costs, costs, "right"), strict=True
    ):
        tiers[tier - 1].append(group)
    return tier_costs, tiers


def _choose_prices(
    problem: ZoneProblem,
    periods: Sequence[Sequence[Period]],
    tier_costs: np.ndarray,
    breakpoints: int,
) -> np.ndarray:
    """Return the breakpoints' prices, which lie at the corners of the expected marginal cost curve.

    A flat part of the curve gets one breakpoint just below its price and one just above.
    """
    curves = {
        id(period.curve): period.curve
        for scenario_periods in periods
        for period in scenario_periods
    }
    if len(curves) == 1:
        (curve,) = curves.values()
    else:  # The curve with all units at full capacity has the corners of every period's curve.
        total_mw = sum(group.count * group.capacity_mw for group in problem.convolved)
        curve = build_expected_cost(problem, [1.0] * len(problem.convolved), 1.01 * total_mw)
    price_step = problem.price_step
    corners = _find_corners(curve, breakpoints)
    # An even vertex is the foot of a step and ends a flat part; an odd one starts the next.
    corner_prices = curve.price_edges[(corners + 1) // 2] + np.where(
        corners % 2, -price_step, price_step
    )
    flat_prices = np.array([*tier_costs, curve.price_edges[-1], problem.shortfall_price_per_mwh])
    edges = (*(flat_prices - price_step), *(flat_prices + price_step))
    prices = np.unique([*corner_prices, *edges, *_list_traded_prices(problem)])
    # Drop any price that nearly repeats the one before it.
    return prices[np.diff(prices, prepend=-np.inf) > price_step / 2]


def _list_traded_prices(problem: ZoneProblem) -> list[float]:
    """Return further breakpoints for a zone whose price other zones may set.

    The proximal term counts breakpoints. Without these, a small imbalance would move the price from
    one of the zone's few costs to the next.
    """
    if problem.traded_costs is None:
        return []
    (lowest, highest), shortfall = problem.traded_costs, problem.shortfall_price_per_mwh
    highest = highest if highest > lowest else shortfall
    among_costs = lowest + (highest - lowest) * np.linspace(0, 1, _TRADED_PRICES)[1:-1] ** 2
    above_costs = highest + (shortfall - highest) * np.array([0.03, 0.1, 0.3])
    return [*among_costs, *above_costs]


def _find_corners(curve: ExpectedCost, breakpoints: int) -> np.ndarray:
    """Return the vertices that best approximate the curve. Step k has vertices 2k and 2k + 1."""
    load_mw = np.repeat(curve.capacity_mw, 2)
    # The square root keeps the rare, very high prices from taking most of the breakpoints.
    root_price = np.repeat(np.sqrt(curve.price_edges - curve.price_edges[0]), 2)[1:-1]
    segments = np.zeros(breakpoints, dtype=_SEGMENT)
    count = _split_segments(load_mw, root_price, segments)
    return np.unique([segments["first"][:count], segments["last"][:count]])


# A segment is the chord from vertex "first" to vertex "last". Its "corner" is the vertex farthest
# from the chord, and "area" is twice the area of the triangle that the three form.
_SEGMENT = np.dtype(
    [("first", np.int64), ("last", np.int64), ("corner", np.int64), ("area", float)]
)


@kernel
def _split_segments(x: np.ndarray, y: np.ndarray, segments: np.ndarray) -> int:
    """Approximate the polyline (x, y) by chords, and return how many of `segments` are used.

    Start from one chord, and repeatedly split the one that omits the largest triangle.
    """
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
    """Set `segments[index]` to the chord from `first` to `last`, and find its farthest vertex."""
    width, height = x[last] - x[first], y[last] - y[first]
    corner, largest = first, 0.0
    for point in range(first + 1, last):
        area = abs((x[point] - x[first]) * height - (y[point] - y[first]) * width)
        if area > largest:
            corner, largest = point, area
    segment = segments[index]
    segment.first, segment.last, segment.corner, segment.area = first, last, corner, largest


@inline_subkernel
def find_supply_mw(supply: Supply, hour: int, point: int) -> float:
    """Return the units' supply in one hour, at the price of the breakpoint with index `point`."""
    hourly_mw = supply.hourly_mw[supply.tiers_running[point], hour]
    return supply.convolved_mw[supply.period[hour], point] + hourly_mw


@kernel
def update_positions(supply: Supply, balance: Balance, proximal_mw: float) -> None:
    """Move each hour's position to where supply, including the proximal term, equals the net load.

    This is the price (multiplier) update. The proximal term adds `proximal_mw` for each breakpoint
    above the hour's previous position.
    """
    last = len(supply.price_per_mwh) - 1
    point = 0
    for hour in range(len(balance.position)):
        previous = balance.position[hour]
        target_mw = balance.net_load_mw[hour] + proximal_mw * previous
        # With a proximal term the position moves little, so start from its previous value. Without
        # one, the preceding hour's breakpoint is the nearer start.
        if proximal_mw > 0:
            point = min(int(previous), last - 1)
        low_mw = find_supply_mw(supply, hour, point) + proximal_mw * point
        while low_mw >= target_mw and point > 0:
            point -= 1
            low_mw = find_supply_mw(supply, hour, point) + proximal_mw * point
        high_mw = find_supply_mw(supply, hour, point + 1) + proximal_mw * (point + 1)
        while high_mw < target_mw and point < last - 1:
            point, low_mw = point + 1, high_mw
            high_mw = find_supply_mw(supply, hour, point + 1) + proximal_mw * (point + 1)
        fraction = (target_mw - low_mw) / (high_mw - low_mw) if high_mw > low_mw else 0.0
        balance.position[hour] = point + min(max(fraction, 0.0), 1.0)
