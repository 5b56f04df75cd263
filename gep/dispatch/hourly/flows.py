"""The optimal flow on one corridor, given the other flows and the output of all pools.

In each hour, power is sent until the price where it arrives, after the loss, equals the price where it
leaves. Each zone's price is piecewise linear in its net load, so the search goes from one
breakpoint to the next. `supply` defines positions, and `scheduling` explains the proximal term.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.dispatch.hourly.supply import Balance, Supply, find_supply_mw


class End(NamedTuple):
    """The zone at one end of a corridor."""

    supply: Supply
    balance: Balance
    proximal_mw: float  # It must be above 0.


@kernel
def schedule_flow(
    first: End,
    second: End,
    efficiency: float,
    limits_mw: np.ndarray,
    toll: float,
    flow_mw: np.ndarray,
) -> None:
    """Replace the hourly power sent with the optimal one, and update both zones' net loads.

    `flow_mw` is negative while the second zone sends, and `limits_mw` is (forward, reverse). The `toll`
    is a negligible cost for each MWh sent, which keeps power from being sent for no gain.
    """
    for hour in range(len(flow_mw)):
        before_mw = flow_mw[hour]
        points = _find_point(first, hour), _find_point(second, hour)
        flow_mw[hour] = _send(
            first, second, points, hour, efficiency, limits_mw[0], toll, before_mw
        )
        if flow_mw[hour] == before_mw:
            points = points[1], points[0]
            flow_mw[hour] = -_send(
                second, first, points, hour, efficiency, limits_mw[1], toll, -before_mw
            )


@inline_subkernel
def _find_excess_mw(end: End, hour: int, point: int) -> float:
    """Return by how much the supply at a breakpoint, with the proximal term, exceeds the net load."""
    proximal_mw = end.proximal_mw * (point - end.balance.position[hour])
    return find_supply_mw(end.supply, hour, point) + proximal_mw - end.balance.net_load_mw[hour]


@inline_subkernel
def _find_point(end: End, hour: int) -> int:
    """Return the last breakpoint whose supply does not exceed the net load, or -1 if there is none."""
    point, last = int(end.balance.position[hour]), len(end.supply.price_per_mwh) - 1
    while point >= 0 and _find_excess_mw(end, hour, point) > 0:
        point -= 1
    while point < last and _find_excess_mw(end, hour, point + 1) <= 0:
        point += 1
    return point


@inline_subkernel
def _read_segment(end: End, hour: int, point: int) -> tuple[float, float, float, float]:
    """Return the price, its rise per MW, and the MW down and up to the ends of the point's segment."""
    prices = end.supply.price_per_mwh
    if point < 0:
        return prices[0], 0.0, np.inf, max(_find_excess_mw(end, hour, 0), 0.0)
    below_mw = max(-_find_excess_mw(end, hour, point), 0.0)
    if point == len(prices) - 1:
        return prices[point], 0.0, below_mw, np.inf
    above_mw = max(_find_excess_mw(end, hour, point + 1), 0.0)
    slope = (prices[point + 1] - prices[point]) / (below_mw + above_mw)
    return prices[point] + slope * below_mw, slope, below_mw, above_mw


@inline_subkernel
def _send(
    sender: End,
    receiver: End,
    points: tuple[int, int],
    hour: int,
    efficiency: float,
    limit_mw: float,
    toll: float,
    sent_mw: float,
) -> float:
    """Raise the power sent for as long as that lowers the cost, and return it. It may start below 0."""
    sender_point, receiver_point = points
    while sent_mw < limit_mw:
        sender_price, sender_slope, _, above_mw = _read_segment(sender, hour, sender_point)
        receiver_price, receiver_slope, below_mw, _ = _read_segment(receiver, hour, receiver_point)
        # For each MW of flow, the sender's load rises by `rise` and the receiver's falls by `fall`.
        if sent_mw < 0:
            rise, fall, end_mw, cost = efficiency, 1.0, 0.0, -toll
        else:
            rise, fall, end_mw, cost = 1.0, efficiency, limit_mw, toll
        saving = fall * receiver_price - rise * sender_price - cost
        if saving <= 0:
            break
        best_mw = saving / (rise**2 * sender_slope + fall**2 * receiver_slope)
        to_sender_mw, to_receiver_mw = above_mw / rise, below_mw / fall
        step_mw = min(best_mw, end_mw - sent_mw, to_sender_mw, to_receiver_mw)
        sender.balance.net_load_mw[hour] += rise * step_mw
        receiver.balance.net_load_mw[hour] -= fall * step_mw
        sent_mw = end_mw if step_mw == end_mw - sent_mw else sent_mw + step_mw
        if step_mw == best_mw:
            break
        sender_point += step_mw == to_sender_mw
        receiver_point -= step_mw == to_receiver_mw
    return sent_mw
