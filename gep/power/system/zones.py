"""A year's system as its zones, each a system on one bus, and the corridors between them.

A system on one bus, or on a DC network, is one zone. So are zones that lines join with no limit, no
loss and no outages. A *corridor* is all the interconnectors between two zones that have the same loss.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gep.power.network.dc_flow import SINGLE_BUS
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.units import UnitGroup
from gep.schema.trade import NO_LIMIT_MW


class Corridor(NamedTuple):
    """Interconnectors in parallel. Forward is from the first zone to the second."""

    first: int  # a zone's index, below `second`
    second: int
    efficiency: float  # the share of the power sent that arrives
    lines: tuple[UnitGroup, ...]
    # [line, (forward, reverse)]: one line's limits on the power sent, as shares of its capacity
    shares: np.ndarray
    # (forward, reverse): the capacity with all lines in service, or the most that could be used
    capacity_mw: np.ndarray


@dataclass(frozen=True, eq=False)
class Zones:
    """The parts of a system that are dispatched as one bus each, and the corridors between them."""

    systems: tuple[System, ...]
    index_by_bus: Mapping[str | None, int]  # It is empty if the network is not zonal.
    corridors: tuple[Corridor, ...] = ()

    def locate(self, group: UnitGroup) -> int:
        """Return the index of a group's zone."""
        return self.index_by_bus.get(group.bus, 0)

    def locate_ends(self, group: UnitGroup) -> tuple[int, int]:
        """Return the zones at an interconnector's from_bus and to_bus. They may be the same."""
        assert group.line is not None
        return self.locate(group), self.index_by_bus.get(group.line.to_bus, 0)

    def list_joined(self, lines: Iterable[UnitGroup]) -> set[int]:
        """Return the zones between which these interconnectors can carry power."""
        ends = (self.locate_ends(g) for g in lines if g.line and _carries_power(g))
        return {zone for pair in ends if pair[0] != pair[1] for zone in pair}

    def find_net_load_mw(self, schedule: Schedule, zone: int) -> np.ndarray:
        """Return the load that a schedule leaves for a zone's other units, by [scenario, level, hour]."""
        system = self.systems[zone]
        load_mw: np.ndarray = system.load.by_level_mw - schedule.sum_output_mw(system.plant)
        for corridor, forward_mw in zip(self.corridors, schedule.flow_mw, strict=True):
            if zone in (corridor.first, corridor.second):
                sent_mw = forward_mw if zone == corridor.first else -forward_mw
                load_mw += np.where(sent_mw > 0, sent_mw, corridor.efficiency * sent_mw)
        return load_mw


def split_into_zones(system: System, merges: bool = True) -> Zones:
    """Return the system's zones. Their systems have no interconnectors, and are not dispatched.

    Without `merges`, each bus is a zone even if its lines never limit the dispatch.
    """
    if not system.network.is_zonal:
        return Zones((system,), {})
    index_by_bus = _merge_unconstrained(system) if merges else system.network.bus_index
    systems = tuple(
        build_zone(system, {bus for bus, index in index_by_bus.items() if index == zone})
        for zone in range(max(index_by_bus.values()) + 1)
    )
    zones = Zones(systems, index_by_bus)
    return replace(
        zones, corridors=_build_corridors(zones, system.lines, _find_largest_flow_mw(system))
    )


def _carries_power(group: UnitGroup) -> bool:
    return bool(group.line and (group.line.forward_share or group.line.reverse_share))


def _find_largest_flow_mw(system: System) -> float:
    """Return the highest demand that any flow could serve: the load, charging and exports."""
    others = (*system.storage_units, *system.exports)
    return float(system.load.by_level_mw.max()) + sum(g.count * g.capacity_mw for g in others)


def _merge_unconstrained(system: System) -> dict[str | None, int]:
    """Return each bus's zone. Buses share one if a line between them can never limit the dispatch."""
    roots: dict[str | None, str] = {bus: bus for bus in system.network.buses}
    # Every fleet must have the same zones, so this allows as much again as the load for charging.
    largest_flow_mw = 2 * system.load.by_level_mw.max() + sum(g.capacity_mw for g in system.exports)
    largest_flow_mw = min(largest_flow_mw, NO_LIMIT_MW)  # The exports may have no limit either.
    for group in system.lines:
        assert group.line is not None
        to_bus, *shares, loss = group.line
        is_wide = min(shares) * group.capacity_mw >= largest_flow_mw and not group.is_candidate
        if is_wide and group.is_firm and not loss:
            kept, merged = sorted((roots[group.bus], roots[to_bus]))
            roots = {bus: kept if root == merged else root for bus, root in roots.items()}
    order = sorted(set(roots.values()))
    return {bus: order.index(root) for bus, root in roots.items()}


def build_zone(system: System, buses: set[str | None]) -> System:
    """Return the part of a system that is at these buses, with its load as one curve."""
    load, load_groups = system.load, system.consumers.load_groups
    is_here = np.isin(load_groups.bus, [system.network.bus_index[bus] for bus in buses])
    shares = np.bincount(load_groups.curve, load_groups.share * is_here, load.curves_mw.shape[1])
    curves = np.flatnonzero(shares)
    load_mw = np.einsum("c,sch->sh", shares[curves], load.curves_mw[:, curves])

    def select(groups: tuple[UnitGroup, ...]) -> tuple[UnitGroup, ...]:
        return tuple(group for group in groups if group.bus in buses)

    return replace(
        system,
        units=select(system.units),
        storage_units=select(system.storage_units),
        exports=select(system.exports),
        load=replace(load, curves_mw=load_mw[:, None]),
        network=SINGLE_BUS,
        lines=(),
        dispatch=None,
    )


def _build_corridors(
    zones: Zones, lines: Iterable[UnitGroup], largest_flow_mw: float
) -> tuple[Corridor, ...]:
    """Group the lines that can carry power between two zones into corridors."""
    by_corridor: dict[tuple[int, int, float], list[tuple[UnitGroup, tuple[float, float]]]] = {}
    for group in filter(_carries_power, lines):
        assert group.line is not None
        (first, second), (_, forward, reverse, loss) = zones.locate_ends(group), group.line
        if first != second:
            key = min(first, second), max(first, second), 1 - loss
            shares = (forward, reverse) if first < second else (reverse, forward)
            by_corridor.setdefault(key, []).append((group, shares))
    # More is sent than arrives, by at most the losses along the worst path.
    sent_mw = largest_flow_mw / find_path_efficiency(
        (key[2] for key in by_corridor), len(zones.systems)
    )
    corridors = []
    for key, members in sorted(by_corridor.items()):
        groups, by_line = tuple(g for g, _ in members), np.array([pair for _, pair in members])
        capacity_mw = np.array([group.count * group.capacity_mw for group in groups]) @ by_line
        corridors.append(Corridor(*key, groups, by_line, np.minimum(capacity_mw, sent_mw)))
    return tuple(corridors)


def find_path_efficiency(efficiencies: Iterable[float], zone_count: int) -> float:
    """Return a lower bound on the efficiency of any path over lines with these efficiencies."""
    return float(np.prod(sorted(efficiencies)[: zone_count - 1]))
