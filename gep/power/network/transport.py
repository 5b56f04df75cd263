"""Transfers between zones over lossy lines of limited capacity: a generalised network flow.

Lines that join the same two zones with the same loss form a pair of opposite *arcs*. Each zone has a
*balance*: its spare power if positive, and its deficit if negative. Power always moves along the
paths that lose least, and may cancel earlier flows. So no loop of flows is ever left that could be
undone at a profit, and a zone can get more power only if a path with room leads to it.

An *offer* supplies or takes power at one bus. Offers are taken by lowering a common level. An
offer's power is rate_mw × (start_level − level), with the difference limited to between 0 and its
span. Equal starts thus share in proportion to their rates, and distant starts give a strict order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel

NEGLIGIBLE_MW = 1e-9
_BETTER_PATH = 1 + 1e-12  # Paths whose gains differ by rounding alone are equally good.
_ZONE = np.dtype(
    [
        ("balance_mw", float),
        # On the best path between this zone and a root of the last search: the MW that arrive for
        # each MW sent, or 0 if there is no path; and the arc at this end, or -1 at the root.
        ("gain", float),
        ("via", np.int64),
        ("rate_mw", float),  # the power that the zone takes or supplies, per unit of a step
        ("root_rate_mw", float),  # the same, for the balance of a root
        ("level", float),  # the lowest common level that the zone's offers have reached
    ]
)
_ARC = np.dtype(
    [
        ("tail", np.uint32),  # Unsigned indices need no test for wrapping around.
        ("head", np.uint32),
        ("efficiency", float),
        ("capacity_mw", float),  # of the lines in service
        ("sent_mw", float),
        # How much more can be sent at the present gain. That gain is 1 / efficiency while the
        # power cancels a flow on the opposite arc.
        ("room_mw", float),
        ("gain", float),
        ("rate_mw", float),
    ]
)
LINE = np.dtype(
    [
        ("from_bus", np.int64),
        ("to_bus", np.int64),
        ("forward_mw", float),
        ("reverse_mw", float),
        ("efficiency", float),
        ("arc", np.int64),  # the arc from `from_bus`; that of arc a's opposite is a ^ 1
    ]
)
OFFER = np.dtype(
    [("bus", np.uint64), ("start_level", float), ("span", float), ("rate_mw", float), ("mw", float)]
)


class Transport(NamedTuple):
    """The zones' balances and the flows between them, as arrays of records."""

    zones: np.ndarray
    arcs: np.ndarray
    lines: np.ndarray


def build_transport(zone_count: int, lines: Sequence[tuple]) -> Transport:
    """Return a network with all lines in service, given the first five fields of each `LINE`."""
    corridors = sorted({(*sorted(line[:2]), line[4]) for line in lines})
    arcs = np.zeros(2 * len(corridors), _ARC)
    for index, (low, high, efficiency) in enumerate(corridors):
        arcs[["tail", "head", "efficiency"]][2 * index] = low, high, efficiency
        arcs[["tail", "head", "efficiency"]][2 * index + 1] = high, low, efficiency
    records = [
        (*line, 2 * corridors.index((*sorted(line[:2]), line[4])) + (line[0] > line[1]))
        for line in lines
    ]
    transport = Transport(np.zeros(zone_count, _ZONE), arcs, np.array(records, LINE))
    np.add.at(arcs["capacity_mw"], transport.lines["arc"], transport.lines["forward_mw"])
    np.add.at(arcs["capacity_mw"], transport.lines["arc"] ^ 1, transport.lines["reverse_mw"])
    return transport


@inline_subkernel
def set_line_outages(transport: Transport, lost_share: np.ndarray) -> None:
    """Set the arcs' capacities, given the share of each line's capacity that is out."""
    arcs = transport.arcs
    for index in range(len(arcs)):
        arcs[index].capacity_mw = 0.0
    for index in range(len(transport.lines)):
        line = transport.lines[index]
        arcs[line.arc].capacity_mw += (1 - lost_share[index]) * line.forward_mw
        arcs[line.arc ^ 1].capacity_mw += (1 - lost_share[index]) * line.reverse_mw


@inline_subkernel
def clear_flows(arcs: np.ndarray) -> None:
    """Start a new state, with nothing sent."""
    for index in range(len(arcs)):
        arc = arcs[index]
        arc.sent_mw, arc.room_mw, arc.gain = 0.0, arc.capacity_mw, arc.efficiency


@inline_subkernel
def set_root(zones: np.ndarray, zone: int, is_root: bool) -> None:
    """Say whether the next `find_paths` starts from this zone."""
    zones[zone].gain, zones[zone].via = 1.0 * is_root, -1


@subkernel
def find_paths(zones: np.ndarray, arcs: np.ndarray, to_roots: bool) -> None:
    """Find each zone's path of least loss from a root, or with `to_roots` to one (Bellman-Ford)."""
    for _ in range(len(zones) + 1):
        has_changed = False
        for index in range(len(arcs)):
            arc = arcs[index]
            near = zones[arc.head if to_roots else arc.tail]
            far = zones[arc.tail if to_roots else arc.head]
            gain = near.gain * arc.gain
            if gain > far.gain * _BETTER_PATH and arc.room_mw > NEGLIGIBLE_MW:
                far.gain, far.via, has_changed = gain, index, True
        if not has_changed:
            return
    raise ArithmeticError("The transfers between zones could not be solved.")


@inline_subkernel
def find_paths_by_balance(zones: np.ndarray, arcs: np.ndarray, to_deficits: bool) -> bool:
    """Find the paths from spare power, or to deficits. Return whether any zone has one."""
    has_root = False
    for zone in range(len(zones)):
        balance_mw = zones[zone].balance_mw
        is_root = (-balance_mw if to_deficits else balance_mw) > NEGLIGIBLE_MW
        set_root(zones, zone, is_root)
        has_root |= is_root
    if has_root:
        find_paths(zones, arcs, to_deficits)
    return has_root


@subkernel
def _move_power(zones: np.ndarray, arcs: np.ndarray, to_roots: bool, max_step: float) -> float:
    """Move each zone's `rate_mw` × a step along its path, and return the step.

    The step is `max_step`, or less if an arc has no more room or a root's balance reaches 0.
    """
    for start in range(len(zones)):
        zone, rate_mw = zones[start], zones[start].rate_mw
        if rate_mw > 0:
            while zone.via >= 0:
                arc = arcs[zone.via]
                arc.rate_mw += rate_mw if to_roots else rate_mw / arc.gain
                rate_mw = rate_mw * arc.gain if to_roots else rate_mw / arc.gain
                zone = zones[arc.head if to_roots else arc.tail]
            zone.root_rate_mw += rate_mw
    step = max_step
    for index in range(len(zones)):
        zone = zones[index]
        if zone.via >= 0:
            if arcs[zone.via].rate_mw * step > arcs[zone.via].room_mw:
                step = arcs[zone.via].room_mw / arcs[zone.via].rate_mw
        elif zone.root_rate_mw * step > abs(zone.balance_mw):
            step = abs(zone.balance_mw) / zone.root_rate_mw
    for index in range(len(zones)):
        zone = zones[index]
        if zone.via < 0:
            zone.balance_mw += step * (zone.root_rate_mw if to_roots else -zone.root_rate_mw)
            zone.root_rate_mw = 0.0
        elif arcs[zone.via].rate_mw > 0:
            _send(arcs, zone.via, step * arcs[zone.via].rate_mw)
            arcs[zone.via].rate_mw = 0.0
    return step


@inline_subkernel
def _send(arcs: np.ndarray, index: int, added_mw: float) -> None:
    """Send more power over an arc, at most its `room_mw`."""
    arc, opposite = arcs[index], arcs[index ^ 1]
    if opposite.sent_mw > 0:  # The power cancels some of that flow.
        arc, opposite, added_mw = opposite, arc, -added_mw * arc.gain
    arc.sent_mw += added_mw
    if arc.sent_mw * arc.efficiency > NEGLIGIBLE_MW:
        opposite.room_mw, opposite.gain = arc.sent_mw * arc.efficiency, 1 / arc.efficiency
    else:
        arc.sent_mw, opposite.room_mw, opposite.gain = 0.0, opposite.capacity_mw, arc.efficiency
    arc.room_mw = arc.capacity_mw - arc.sent_mw


@inline_subkernel
def sum_deficits_mw(zones: np.ndarray) -> float:
    """Return the total of the zones' deficits."""
    total_mw = 0.0
    for zone in range(len(zones)):
        total_mw += max(-zones[zone].balance_mw, 0.0)
    return total_mw


@subkernel
def send_spare_power(zones: np.ndarray, arcs: np.ndarray) -> float:
    """Cover the deficits from spare power as far as the lines allow, and return the MW left."""
    deficit_mw = sum_deficits_mw(zones)
    while deficit_mw > NEGLIGIBLE_MW and find_paths_by_balance(zones, arcs, False):
        for index in range(len(zones)):
            zone = zones[index]
            zone.rate_mw = max(-zone.balance_mw, 0.0) if zone.gain > 0 else 0.0
        step = _move_power(zones, arcs, False, 1.0)
        for index in range(len(zones)):
            zones[index].balance_mw += step * zones[index].rate_mw
        deficit_mw = sum_deficits_mw(zones)
        if step == 1:
            break
    return deficit_mw


@subkernel
def take_offers(zones: np.ndarray, arcs: np.ndarray, offers: np.ndarray, are_supply: bool) -> None:
    """Set each offer's `mw`, by lowering the common level for as long as power can move.

    Offers of supply cover the deficits, and the others take the spare power. A zone's offers stop
    when its last path closes, and the level then falls further for the other zones.
    """
    level = np.inf
    for zone in range(len(zones)):
        zones[zone].level = level
    is_open = find_paths_by_balance(zones, arcs, are_supply)
    while is_open:
        for zone in range(len(zones)):
            zones[zone].rate_mw = 0.0
        # The power is linear in the level down to `next_level`, where some offer starts or ends.
        next_level, is_moving = -np.inf, False
        for index in range(len(offers)):
            offer = offers[index]
            end_level = offer.start_level - offer.span
            if end_level < level and offer.span > 0 and zones[offer.bus].gain > 0:
                if offer.start_level < level:
                    next_level = max(next_level, offer.start_level)
                else:
                    next_level, is_moving = max(next_level, end_level), True
                    zones[offer.bus].rate_mw += offer.rate_mw
        if next_level == -np.inf:
            break
        max_step = level - next_level
        step = _move_power(zones, arcs, are_supply, max_step) if is_moving else max_step
        level = next_level if step == max_step else level - step
        for zone in range(len(zones)):
            if zones[zone].gain > 0:
                zones[zone].level = level
        if is_moving and (step < max_step or _has_gain_changed(zones, arcs, are_supply)):
            is_open = find_paths_by_balance(zones, arcs, are_supply)
    for index in range(len(offers)):
        offer = offers[index]
        drop = max(offer.start_level - zones[offer.bus].level, 0.0)
        offer.mw = offer.rate_mw * min(drop, offer.span)


@inline_subkernel
def _has_gain_changed(zones: np.ndarray, arcs: np.ndarray, to_roots: bool) -> bool:
    """Return whether a step has cancelled the last of a flow, so that a path now loses more."""
    has_changed = False
    for index in range(len(zones)):
        if zones[index].via >= 0:
            arc = arcs[zones[index].via]
            near = zones[arc.head if to_roots else arc.tail]
            has_changed |= near.gain * arc.gain * _BETTER_PATH**2 < zones[index].gain
    return has_changed
