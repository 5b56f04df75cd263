"""Letting reservoirs and storage respond within a reconstructed interruption, on a single bus.

The sampled states take their schedule as fixed. A forward and backward sequence then gives a whole
interruption, in which they may use their remaining power. A sequence has no past or future beyond
that, so each may use only the energy that the rest of its schedule can do without:

- A reservoir may use the water that it could save again before its period ends, by holding back when
  the other units have capacity to spare on average, less the energy that the present outages will cost.
- Storage may use what it could recharge on that day with the present outages, up to its capacity, less
  its scheduled discharge.

A *source* is one name's reservoir, or one group of storage units.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    TOLERANCE_MW,
    Components,
    LoadGroups,
    System,
    UnitGroup,
    inline_subkernel,
    shed_load,
    usable_share,
)
from gep_plugins.fixed_schedule import sum_mean_output_mw

_SOURCE = np.dtype(
    [
        ("power_mw", float),
        ("share", float),  # of the power of all reservoirs, or of all storage
        ("capacity_mwh", float),  # 0 for a reservoir
        ("efficiency", float),
    ]
)


class Response(NamedTuple):
    """The sources' power and spare energy. With no sources, nothing responds."""

    sources: np.ndarray  # [source]: records of _SOURCE
    units: np.ndarray  # [their unit]: its position among the system's components
    source: np.ndarray  # [their unit]
    at_full_power: Components  # [their unit]
    # [scenario, load level, day, source, (at its start, at its end)]: the water that a reservoir could
    # still save with mean outages, or minus the scheduled discharge of storage on that day
    spare_mwh: np.ndarray
    other_units: np.ndarray  # the positions of the components that are no source's
    reserve_mw: np.ndarray  # [scenario, load level, hour], with no outage and no storage
    levels: np.ndarray  # the load multipliers, in ascending order
    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, load curve, hour]


def can_respond(system: System) -> bool:
    """Return whether the system has stored energy and no network that could limit its response."""
    has_stored_energy = system.storage_units or any(group.reservoir for group in system.units)
    return bool(has_stored_energy) and not (system.network.is_zonal or system.network.branches)


def build_response(fixed: System, original: System | None) -> Response:
    """Return the response of the `original` system, which is `fixed` once its storage is scheduled.

    If there is no `original`, nothing responds.
    """
    load, reserve_mw = fixed.load, np.zeros((0, 0, 0))
    sources: list[tuple[list[UnitGroup], np.ndarray]] = []  # the groups, and the spare MWh
    if original:
        sources = _list_reservoirs(fixed)
        reserve_mw = original.usable_mw[:, None] - load.by_level_mw
        scheduled = {(group.name, group.first_number): group for group in fixed.units}
        for group in original.storage_units:
            output_mw = sum_mean_output_mw([scheduled[group.name, group.first_number]], fixed)
            daily_mwh = output_mw.reshape(len(output_mw), 1, -1, 1, 24).sum(axis=4)
            sources.append(([group], -daily_mwh))
    spare_mwh = np.zeros((*load.weights.shape, fixed.hours // 24, len(sources), 2))
    for index, (_, values) in enumerate(sources):
        spare_mwh[..., index, :] = values
    groups = [group for members, _ in sources for group in members]
    at_full_power = Components.build(
        fixed, [replace(g, shape=g.reservoir.power_share) if g.reservoir else g for g in groups]
    )
    position = {key: index for index, key in enumerate(Components.build(fixed).key.tolist())}
    counts = [sum(group.count for group in members) for members, _ in sources]
    units = np.array([position[key] for key in at_full_power.key.tolist()], np.int64)
    records = np.zeros(len(sources), _SOURCE)
    for record, count, ((group, *_), _) in zip(records, counts, sources, strict=True):
        record["power_mw"], record["capacity_mwh"] = (
            count * group.capacity_mw,
            count * group.storage_mwh,
        )
        record["efficiency"] = group.efficiency
    is_storage = (records["capacity_mwh"] > 0).astype(int)
    records["share"] = (
        records["power_mw"] / np.bincount(is_storage, records["power_mw"])[is_storage]
    )
    return Response(
        records,
        units,
        np.repeat(np.arange(len(sources)), np.array(counts, np.int64)),
        at_full_power,
        spare_mwh,
        np.setdiff1d(np.arange(len(position)), units),
        reserve_mw,
        load.levels,
        fixed.consumers.load_groups,
        load.curves_mw,
    )


def _list_reservoirs(system: System) -> list[tuple[list[UnitGroup], np.ndarray]]:
    """Return each reservoir's groups, and the MWh that it could still save; see `Response`."""
    with_water = [group for group in system.units if group.reservoir]
    reserve_mw = sum_mean_output_mw(list(system.units), system)[:, None] - system.load.by_level_mw
    # The reservoirs share the reserve in proportion to their output. A deficit counts against it.
    hydro_mw = np.maximum(sum_mean_output_mw(with_water, system), TOLERANCE_MW)
    saved_share = np.minimum(reserve_mw / hydro_mw[:, None], 1.0)
    reservoirs = []
    for name, reservoir in {group.name: group.reservoir for group in with_water}.items():
        assert reservoir is not None
        groups = [group for group in with_water if group.name == name]
        saved_mw = sum_mean_output_mw(groups, system)[:, None] * saved_share
        daily_mwh = saved_mw.reshape(*saved_mw.shape[:2], -1, 24).sum(axis=3)
        later_mwh = np.zeros_like(daily_mwh)
        for scenario, edges in enumerate(reservoir.edges):
            for start, stop in pairwise(edges):
                days = scenario, slice(None), slice(start // 24, stop // 24)
                later_mwh[days] = daily_mwh[days].sum(axis=1)[:, None] - daily_mwh[days].cumsum(
                    axis=1
                )
        reservoirs.append((groups, np.stack([later_mwh + daily_mwh, later_mwh], axis=3)))
    return reservoirs


@inline_subkernel
def find_headroom(
    response: Response,
    components: Components,
    lost_share: np.ndarray,
    scenario: int,
    hour: int,
    headroom_mw: np.ndarray,
) -> None:
    """Write each source's power beyond its schedule, in one state, to `headroom_mw`."""
    for source in range(len(headroom_mw)):
        headroom_mw[source] = 0.0
    for index, unit in enumerate(response.units):
        full_share = usable_share(response.at_full_power, index, scenario, hour)
        unused_share = max(full_share - usable_share(components, unit, scenario, hour), 0.0)
        in_service_mw = components.capacity_mw[unit] * (1 - lost_share[unit])
        headroom_mw[response.source[index]] += in_service_mw * unused_share


@inline_subkernel
def find_spare_energy(
    response: Response,
    components: Components,
    lost_share: np.ndarray,
    load_state: tuple[int, float, int],
    spare_mwh: np.ndarray,
) -> None:
    """Write each source's spare energy, for an interruption with these outages.

    `load_state` is the scenario, the load multiplier and the interruption's last hour.
    """
    scenario, multiplier, hour = load_state
    level, lost_mw, lost_mwh = 0, 0.0, 0.0
    while response.levels[level] < multiplier:
        level += 1
    for unit in response.other_units:
        if lost_share[unit] > 0:
            unit_mw = components.capacity_mw[unit] * usable_share(components, unit, scenario, hour)
            lost_mw += lost_share[unit] * unit_mw
            lost_mwh += lost_share[unit] * unit_mw * components.mttr_h[unit]
    for index in range(len(spare_mwh)):
        source, day_mwh = (
            response.sources[index],
            response.spare_mwh[scenario, level, hour // 24, index],
        )
        energy_mwh = day_mwh[0] + (day_mwh[1] - day_mwh[0]) * (hour % 24 + 1) / 24
        if source.capacity_mwh > 0:
            drawn_mwh = 0.0
            for reserve_mw in response.reserve_mw[scenario, level, hour - hour % 24 :][:24]:
                drawn_mwh += min(source.power_mw, source.share * max(reserve_mw - lost_mw, 0.0))
            energy_mwh += min(source.capacity_mwh, source.efficiency * drawn_mwh)
        else:
            energy_mwh -= source.share * lost_mwh
        spare_mwh[index] = max(energy_mwh, 0.0)


@inline_subkernel
def respond(
    response: Response,
    load_state: tuple[int, float, int],
    duration_h: float,
    headroom_mw: np.ndarray,
    spare_mwh: np.ndarray,
    curtailment_mw: np.ndarray,
) -> bool:
    """Lower one state's `curtailment_mw`, and take the energy. Return whether any is left.

    `load_state` is the scenario, the load multiplier and the hour.
    """
    scenario, multiplier, hour = load_state
    shortfall_mw = 0.0
    for load_group in range(len(curtailment_mw)):
        shortfall_mw += curtailment_mw[load_group]
    for source in range(len(spare_mwh)):
        added_mw = min(shortfall_mw, headroom_mw[source], spare_mwh[source] / duration_h)
        spare_mwh[source] -= added_mw * duration_h
        shortfall_mw -= added_mw
    curves_mw = response.curves_mw[scenario]
    shed_load(response.load_groups, curves_mw, hour, multiplier, shortfall_mw, curtailment_mw)
    return shortfall_mw > TOLERANCE_MW
