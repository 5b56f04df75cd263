"""Sampled years: which scenario and load level, and when each unit is out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gep.power.repairs import EXPONENTIAL, draw_repair
from gep.power.system import System
from gep.power.units import NO_COST, UnitGroup
from gep.sampling.compiled import inline_subkernel, subkernel
from gep.sampling.streams import choice, exponential, key_of, open_stream, sample_key, uniform

_SCENARIO_KEY, _LEVEL_KEY = key_of("scenario"), key_of("load level")


_UNUSUAL = np.dtype(
    [
        ("applies", np.bool_),
        ("derated_chance", float),
        ("derated_entry", float),  # the share of its outages that are partial
        ("derated_loss", float),
        ("derated_mttr_h", float),
        ("repair_kind", np.int64),
        ("repair_shape", float),
        ("repair_scale", float),
    ],
    align=True,
)


class Fleet(NamedTuple):
    """The units one by one, in merit order."""

    key: np.ndarray
    capacity_mw: np.ndarray
    unavailability: np.ndarray
    mttf_h: np.ndarray
    mttr_h: np.ndarray
    unusual: np.ndarray  # records of _UNUSUAL, for units with a derated state or another repair law
    profile: np.ndarray  # its row of `profiles`; row 0 is 1 throughout
    profiles: np.ndarray  # [scenario, profile, hour]


class Lottery(NamedTuple):
    """What a sampled year's conditions are drawn from."""

    year_key: np.uint64
    level_key: np.uint64
    scenario_odds: np.ndarray  # cumulative
    level_odds: np.ndarray
    levels: np.ndarray


class Outages(NamedTuple):
    """Unit u's outages, in order, start at row first[u] and end with a row at infinity."""

    first: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    loss: np.ndarray  # the share of the capacity that is out


def _unusual(group: UnitGroup) -> tuple:
    share, chance, mttr_h = group.derated or (1.0, 0.0, 0.0)
    entry = group.deratings_per_h / (group.deratings_per_h + group.failures_per_h or 1)
    applies = bool(group.derated) or group.repair_law[0] != EXPONENTIAL
    return applies, chance, entry, 1 - share, mttr_h or 0.0, *group.repair_law


def _mean_up_h(group: UnitGroup) -> float:
    return group.states[1][1] / max(group.failures_per_h + group.deratings_per_h, 1e-200)


def fleet_of(system: System) -> Fleet:
    groups = system.units
    counts = [group.count for group in groups]
    varying = [group.profile for group in groups if group.profile is not None]
    profiles = np.ones((len(system.load.scenario_weights), len(varying) + 1, system.hours))
    for row, profile in enumerate(varying, start=1):
        profiles[:, row] = profile
    varies = np.array([group.profile is not None for group in groups], dtype=np.int64)
    unavailability = np.repeat([float(group.unavailability) for group in groups], counts)
    mttr_h = np.repeat([float(group.mttr_h or 0) for group in groups], counts)
    keys = [
        key_of("unit", group.name, group.first_number + n)
        for group in groups
        for n in range(group.count)
    ]
    return Fleet(
        key=np.array(keys, dtype=np.uint64),
        capacity_mw=np.repeat([float(group.capacity_mw) for group in groups], counts),
        unavailability=unavailability,
        mttf_h=np.repeat([float(_mean_up_h(group)) for group in groups], counts),
        mttr_h=mttr_h,
        unusual=np.repeat(np.array([_unusual(group) for group in groups], _UNUSUAL), counts),
        profile=np.repeat(np.cumsum(varies) * varies, counts),
        profiles=profiles,
    )


def components_of(system: System) -> Fleet:
    """The units, and after them the stores and the branches as units of no capacity."""
    stores = (replace(group, capacity_mw=0.0) for group in system.stores)
    branches = (
        UnitGroup(f"\0branch {b.name}", 1, None, 0.0, b.unavailability, b.mttr_h, NO_COST, 0.0)
        for b in system.network.branches
    )
    return fleet_of(replace(system, units=(*system.units, *stores, *branches)))


def lottery_of(system: System, seed: int) -> Lottery:
    load, year_key = system.load, key_of("year", seed, system.year_index)
    level_key = year_key if load.level_is_drawn_yearly else key_of("horizon", seed)
    odds = np.cumsum(load.scenario_weights), np.cumsum(load.level_weights)
    return Lottery(year_key, level_key, *odds, load.levels)


def room_for_outages(fleet: Fleet, hours: int) -> Outages:
    """Far more rows than any year needs; `draw_outages` refuses to pass their end."""
    up = 1 - fleet.unavailability - fleet.unusual["derated_chance"]
    # Repair times with a long tail are mostly short, so a year can have far more than the mean.
    expected = hours * np.sum(np.where(fleet.unusual["applies"], 1, up) / fleet.mttf_h)
    rows = int(3 * expected) + 12 * len(fleet.key) + 200
    return Outages(np.zeros(len(fleet.key) + 1, dtype=np.int64), *np.ones((3, rows)))


@inline_subkernel
def draw_conditions(lottery: Lottery, sample: int) -> tuple[Any, int, int]:
    """The sample's key, its scenario and its load level."""
    key = sample_key(lottery.year_key, sample)
    _, scenario = choice(open_stream(key, _SCENARIO_KEY), lottery.scenario_odds)
    level_stream = open_stream(sample_key(lottery.level_key, sample), _LEVEL_KEY)
    _, level = choice(level_stream, lottery.level_odds)
    return key, scenario, level


@subkernel
def draw_outages(fleet: Fleet, sample: Any, hours: int, outages: Outages) -> None:
    """Alternate each unit up and down through a year, from its stationary state."""
    row, last_row = 0, len(outages.start_h) - len(fleet.key)
    for unit in range(len(fleet.key)):
        outages.first[unit] = row
        if fleet.unusual[unit].applies:
            row = _draw_unusual(fleet, unit, sample, hours, outages, row)
        elif fleet.unavailability[unit] > 0:
            stream, u = uniform(open_stream(sample, fleet.key[unit]))
            stream, up_h = exponential(stream, fleet.mttf_h[unit])
            time_h = 0.0 if u < fleet.unavailability[unit] else up_h
            while time_h < hours:
                if row >= last_row:
                    raise OverflowError("A sampled year has more outages than there is room for.")
                stream, down_h = exponential(stream, fleet.mttr_h[unit])
                stream, up_h = exponential(stream, fleet.mttf_h[unit])
                outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
                outages.loss[row] = 1.0
                time_h += down_h + up_h
                row += 1
        outages.start_h[row] = outages.end_h[row] = np.inf
        row += 1
    outages.first[len(fleet.key)] = row


@subkernel
def _draw_unusual(
    fleet: Fleet, unit: int, sample: Any, hours: int, outages: Outages, row: int
) -> int:
    """Returns the next free row."""
    law = fleet.unusual[unit]
    stream, u = uniform(open_stream(sample, fleet.key[unit]))
    under_way = u < fleet.unavailability[unit] + law.derated_chance
    time_h, is_partial = 0.0, u < law.derated_chance
    while True:
        if not under_way:
            stream, up_h = exponential(stream, fleet.mttf_h[unit])
            stream, u = uniform(stream)
            time_h, is_partial = time_h + up_h, u < law.derated_entry
        if time_h >= hours:
            return row
        if row >= len(outages.start_h) - len(fleet.key):
            raise OverflowError("A sampled year has more outages than there is room for.")
        scale_h = law.repair_scale * (law.derated_mttr_h if is_partial else fleet.mttr_h[unit])
        stream, down_h = draw_repair(stream, law.repair_kind, law.repair_shape, scale_h, under_way)
        outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
        outages.loss[row] = law.derated_loss if is_partial else 1.0
        time_h, row, under_way = time_h + down_h, row + 1, False


@inline_subkernel
def usable_share(fleet: Fleet, unit: int, scenario: int, hour: int) -> float:
    """The share of its capacity that a unit has in that hour, unless it is on forced outage."""
    return fleet.profiles[scenario, fleet.profile[unit], hour]
