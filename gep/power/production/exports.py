"""Exports to neighbours outside the study, as part of a zone's merit order.

The most that a neighbour would buy is added to the load, and a *stand-in* unit of that size serves it at
the export price. The stand-in's output is what is not sold. So every cheaper unit runs for export,
and exports stop before any load is shed.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from gep.power.production.expected import Production, Resolution, compute_production, mix_production
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, derate_to_mean_capacity

# The states of this many links are enumerated. Any smaller ones get their mean capacity.
_MAX_ENUMERATED_LINKS = 3
# A stand-in is cut to this multiple of what could be sold. It then stays far from binding, even
# at the approximate prices of a cut, which must hold for larger fleets too.
_HEADROOM = 2


def name_stand_in(neighbour: str) -> str:
    """Return the name of a neighbour's stand-in, which no unit can have."""
    return f"\0exports to {neighbour}"


def build_stand_in(exports: UnitGroup) -> UnitGroup:
    """Return the stand-in for one of `System.exports`, as if its link never failed."""
    return replace(exports, name=name_stand_in(exports.name), unavailability=0.0)


def limit_stand_in(
    stand_in: UnitGroup,
    plant: Iterable[UnitGroup],
    merit_cost: Callable[[UnitGroup], float],
    other_mw: float,
) -> UnitGroup:
    """Return the stand-in, cut to a size that `plant` and `other_mw` together could never fill.

    That changes no dispatch. But a convolution's cells span the load with full exports, so a link
    with no limit would make them wider than the units.
    """
    sellers = (g for g in plant if not g.is_import or merit_cost(g) < merit_cost(stand_in))
    size_mw = _HEADROOM * (sum(g.count * abs(g.capacity_mw) for g in sellers) + other_mw) + 1
    if size_mw >= stand_in.capacity_mw:
        return stand_in
    curve = stand_in.curve.scaled(size_mw / stand_in.capacity_mw)
    return replace(stand_in, capacity_mw=size_mw, curve=curve)


def compute_production_with_exports(
    zone: System, schedule: Schedule, resolution: Resolution
) -> Production:
    """Return one zone's expected production. Its cost is net of the revenue from exports."""
    if not zone.exports:
        return compute_production(zone, schedule, resolution)
    fallible = sorted(
        (link for link in zone.exports if link.unavailability),
        key=lambda link: -link.capacity_mw * link.unavailability,
    )[:_MAX_ENUMERATED_LINKS]
    weighted = []
    for states in product((True, False), repeat=len(fallible)):
        pairs = list(zip(fallible, states, strict=True))
        weight = np.prod(
            [1 - g.unavailability if is_up else g.unavailability for g, is_up in pairs]
        )
        is_up_by_name = {link.name: is_up for link, is_up in pairs}
        weighted.append((float(weight), _compute_state(zone, schedule, resolution, is_up_by_name)))
    return mix_production(weighted)


def _compute_state(
    zone: System, schedule: Schedule, resolution: Resolution, is_up: dict[str, bool]
) -> Production:
    """Return the production while the named links are known to be in service, or out."""

    def apply_state(groups: tuple[UnitGroup, ...]) -> list[UnitGroup]:
        in_service = (group for group in groups if is_up.get(group.name, True))
        return [replace(g, unavailability=0.0) if g.name in is_up else g for g in in_service]

    links = apply_state(zone.exports)
    plant = apply_state(zone.plant)
    merit_cost = schedule.shadow_prices.merit_cost_per_mwh
    surplus_mw = max(-float(schedule.net_load_mw.min()), 0.0)
    stand_ins = [
        limit_stand_in(build_stand_in(derate_to_mean_capacity(link)), plant, merit_cost, surplus_mw)
        for link in links
    ]
    system = zone.with_units([*plant, *stand_ins])
    net_load_mw = schedule.net_load_mw + sum(group.capacity_mw for group in stand_ins)
    production = compute_production(system, replace(schedule, net_load_mw=net_load_mw), resolution)
    energy_mwh = dict(production.energy_mwh)
    exported_mwh = {
        link.name: max(stand_in.capacity_mw * zone.hours - energy_mwh.pop(stand_in.name), 0.0)
        for link, stand_in in zip(links, stand_ins, strict=True)
    }
    full_revenue = zone.hours * sum(group.curve.cost_per_h[-1] for group in stand_ins)
    return production._replace(
        cost=production.cost - full_revenue, energy_mwh=energy_mwh, exported_mwh=exported_mwh
    )
