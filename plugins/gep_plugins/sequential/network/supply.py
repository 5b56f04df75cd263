"""The load and the supply of each bus of a network, with no unit on forced outage.

The scenario and level axes are as in `years.YearConditions`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, System, UnitGroup
from gep_plugins.sequential.hydro import WaterSchedule
from gep_plugins.sequential.running_outages import NO_SLOT
from gep_plugins.sequential.years import list_failing_units

#: Zones are checked against a bound for periods of this many hours. It divides a day.
PERIOD_H = 6


class NetworkSupply(NamedTuple):
    """What each bus has to spare, hour by hour and at worst in each period."""

    load_mw: np.ndarray  # [scenario, hour, bus], before the load multiplier
    usable_mw: np.ndarray  # [scenario, hour, bus], without reservoirs and storage
    discharge_mw: np.ndarray  # [scenario, level, hour, bus]: storage's scheduled net output
    reservoir_bus: np.ndarray  # [reservoir]
    # [scenario, level, period, slot]: a zone's least spare capacity, with the reservoirs as
    # scheduled; or a reservoir's least power beyond its schedule. It has no periods on a DC
    # network, where more load can relieve a branch, so that no hour is the worst case.
    margin_mw: np.ndarray


def build_network_supply(
    system: System, reservoir_names: list[str], water: WaterSchedule | None
) -> NetworkSupply:
    """Return the supply of a system with zones or a DC network."""
    load, load_groups, buses = system.load, system.consumers.load_groups, system.network.buses
    bus_by_name = {group.name: buses.index(group.bus) for group in system.plant}
    curve_shares = np.zeros((load.curves_mw.shape[1], len(buses)))
    np.add.at(curve_shares, (load_groups.curve, load_groups.bus), load_groups.share)
    load_mw = np.einsum("sch,cb->shb", load.curves_mw, curve_shares, order="C")
    usable_mw = np.zeros((len(buses), *load.system_mw.shape))
    for group in (group for group in system.units if not group.reservoir):
        share = 1.0 if group.profile is None else group.profile
        usable_mw[bus_by_name[group.name]] += group.count * group.capacity_mw * share
    usable_mw = np.ascontiguousarray(np.moveaxis(usable_mw, 0, -1))
    # Only the reservoirs wait for the scheduled discharge.
    discharge_mw = np.zeros((*load.weights.shape, system.hours if water else 0, len(buses)))
    for name in system.storage_names if water and system.storage_is_economic else ():
        discharge_mw[..., bus_by_name[name]] += system.scheduled_output_mw(name)
    reservoir_bus = np.array([bus_by_name[name] for name in reservoir_names], np.int64)
    margin_mw = np.zeros((*load.weights.shape, 0, len(buses) + len(reservoir_bus)))
    if system.network.is_zonal:
        spare_mw = usable_mw[:, None] - load.levels[:, None, None] * load_mw[:, None]
        if water:
            for reservoir, bus in enumerate(reservoir_bus):
                spare_mw[..., bus] += water.output_mw[..., reservoir]
            spare_mw = np.append(spare_mw, water.power_mw[:, None] - water.output_mw, axis=3)
        margin_mw = np.minimum.reduceat(spare_mw, np.arange(0, system.hours, PERIOD_H), axis=2)
    return NetworkSupply(load_mw, usable_mw, discharge_mw, reservoir_bus, margin_mw)


def list_network_components(
    system: System, reservoir_names: list[str]
) -> tuple[Components, np.ndarray]:
    """Return the units that can fail, all storage and the links; and the slot of each.

    Reservoir units are at their maximum power. See `running_outages` for the slots.
    """
    buses = system.network.buses

    def find_slot(group: UnitGroup) -> int:
        if group.reservoir:
            return len(buses) + reservoir_names.index(group.name)
        return buses.index(group.bus)

    units = list_failing_units(system.units)
    components = Components.build(replace(system, units=units))
    slot = np.full(len(components.key), NO_SLOT)
    unit_slots = [find_slot(group) for group in units for _ in range(group.count)]
    slot[: len(unit_slots)] = unit_slots
    return components, slot
