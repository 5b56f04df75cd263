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
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel

NEGLIGIBLE_MW = 1e-9
_BETTER_PATH = 1 + 1e-12  # Paths whose gains differ by rounding alone are equally good.


def define_record(fields: list[tuple[str, type]]) -> np.dtype:
    """Return the type of a record whose fields are attributes, whether or not the code is compiled."""
    return np.dtype((np.record, fields))


_ZONE = define_record(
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
_ARC = define_record(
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
LINE = define_record(
    [
        ("from_bus", np.int64),
        ("to_bus", np.int64),
        ("forward_mw", float),
        ("reverse_mw", float),
        ("efficiency", float),
        ("arc", np.int64),  # the arc from `from_bus`; that of arc a's opposite is a ^ 1
    ]
)
OFFER = define_record(
    [("bus", np.uint64), ("start_level", float), ("span", float), ("rate_mw", float), ("mw", float)]
)


class Transport(NamedTuple):
    """The zones' balances and the flows between them, as arrays of records."""

    zones: np.ndarray
    arcs: np.ndarray
    lines: np.ndarray
    tree: np.ndarray  # the arcs of a spanning forest, each towards its root, with the leaves' first
    chords: np.ndarray  # the arcs, in both directions, that are not part of it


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
    line_records = np.array(records, LINE)
    np.add.at(arcs["capacity_mw"], line_records["arc"], line_records["forward_mw"])
    np.add.at(arcs["capacity_mw"], line_records["arc"] ^ 1, line_records["reverse_mw"])
    tree = _find_strongest_tree(zone_count, arcs)
    chords = np.setdiff1d(np.arange(len(arcs)), [*tree, *(tree ^ 1)]).astype(np.int64)
    return Transport(np.zeros(zone_count, _ZONE), arcs, line_records, tree, chords)


def _find_strongest_tree(zone_count: int, arcs: np.ndarray) -> np.ndarray:
    """Return `Transport.tree` with the greatest capacity, by Prim's algorithm."""
    is_joined, tree = np.zeros(zone_count, np.bool_), []
    while not is_joined.all():
        joining = np.flatnonzero(~is_joined[arcs["tail"]] & is_joined[arcs["head"]])
        if len(joining):
            both_ways_mw = arcs["capacity_mw"][joining] + arcs["capacity_mw"][joining ^ 1]
            tree.append(joining[both_ways_mw.argmax()])
            is_joined[arcs["tail"][tree[-1]]] = True
        else:  # Start the tree of another island.
            is_joined[is_joined.argmin()] = True
    return np.array(tree[::-1], np.int64)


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
def is_plainly_covered(transport: Transport, surplus_mw: np.ndarray) -> bool:
    """Return True if a quick test finds flows that cover every deficit. False proves nothing.

    The chords keep their flows from the last state that was solved, and the tree's then follow.
    """
    zones, arcs = transport.zones, transport.arcs
    for zone in range(len(zones)):
        zones[zone].balance_mw = surplus_mw[zone]
    if sum_deficits_mw(zones) == 0:
        return True
    for index in transport.chords:
        arc = arcs[index]
        sent_mw = min(arc.sent_mw, arc.capacity_mw)
        zones[arc.tail].balance_mw -= sent_mw
        zones[arc.head].balance_mw += sent_mw * arc.efficiency
    for index in transport.tree:
        arc = arcs[index]
        balance_mw = zones[arc.tail].balance_mw
        export_mw = min(max(balance_mw, 0.0), arc.capacity_mw)
        import_mw = min(max(-balance_mw, 0.0), arcs[index ^ 1].capacity_mw * arc.efficiency)
        zones[arc.tail].balance_mw += import_mw - export_mw
        zones[arc.head].balance_mw += export_mw * arc.efficiency - import_mw / arc.efficiency
    return sum_deficits_mw(zones) <= NEGLIGIBLE_MW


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
            gain = near.gain * arc.gain * (arc.room_mw > NEGLIGIBLE_MW)
            if gain > far.gain * _BETTER_PATH:
                far.gain, far.via, has_changed = gain, index, True
        if not has_changed:
            return
    raise ArithmeticError("The transfers between zones could not be solved.")


@inline_subkernel
def find_paths_by_balance(zones: np.ndarray, arcs: np.ndarray, to_deficits: bool) -> bool:
    """Find the paths from spare power, or to deficits. Return whether any zone has one.

    Paths from spare power start with a gain of that many MW. They thus favour the zones with most
    to spare, which saves steps. The result is the same, since flows can be cancelled later.
    """
    has_root = False
    for zone in range(len(zones)):
        balance_mw = zones[zone].balance_mw
        is_root = (-balance_mw if to_deficits else balance_mw) > NEGLIGIBLE_MW
        set_root(zones, zone, is_root)
        if is_root and not to_deficits:
            zones[zone].gain = balance_mw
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
        has_path, deficit_mw = False, 0.0
        for index in range(len(zones)):
            zone = zones[index]
            if zone.balance_mw < -NEGLIGIBLE_MW and zone.gain > 0:
                _import_over_path(zones, arcs, index)
                has_path |= zone.balance_mw < -NEGLIGIBLE_MW  # Another path may take the rest.
            deficit_mw += max(-zone.balance_mw, 0.0)
        if not has_path:
            break
    return deficit_mw


@inline_subkernel
def _import_over_path(zones: np.ndarray, arcs: np.ndarray, index: int) -> None:
    """Cover as much of a zone's deficit as its path can still carry."""
    zone, import_mw, gain = zones[index], -zones[index].balance_mw, 1.0
    while zone.via >= 0:
        arc = arcs[zone.via]
        gain *= arc.gain
        is_still_best = not _has_lost_gain(zones[arc.tail], arc, zone)
        import_mw = min(import_mw, arc.room_mw * gain * is_still_best)
        zone = zones[arc.tail]
    import_mw = min(import_mw, zone.balance_mw * gain)
    if import_mw <= 0:
        return
    zone = zones[index]
    zone.balance_mw += import_mw
    while zone.via >= 0:
        import_mw /= arcs[zone.via].gain
        _send(arcs, zone.via, import_mw)
        zone = zones[arcs[zone.via].tail]
    zone.balance_mw -= import_mw


@inline_subkernel
def _has_lost_gain(near: Any, arc: Any, far: Any) -> bool:
    """Return whether an arc of a path now loses more, since the flow that it cancelled has ended."""
    return bool(near.gain * arc.gain * _BETTER_PATH**2 < far.gain)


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
    """Return whether any path loses more than when it was found."""
    has_changed = False
    for index in range(len(zones)):
        if zones[index].via >= 0:
            arc = arcs[zones[index].via]
            near = zones[arc.head if to_roots else arc.tail]
            has_changed |= _has_lost_gain(near, arc, zones[index])
    return has_changed
