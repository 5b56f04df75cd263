"""Sampled years: which scenario and load level, and when each unit is out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.system.repairs import EXPONENTIAL, draw_repair
from gep.power.system.system import System
from gep.power.system.units import NO_COST, UnitGroup
from gep.sampling.streams import (
    draw_choice,
    draw_exponential,
    draw_uniform,
    make_key,
    open_stream,
    sample_key,
)

_SCENARIO_KEY, _LEVEL_KEY = make_key("scenario"), make_key("load level")


_UNUSUAL = np.dtype(
    [
        ("applies", np.bool_),
        ("derated_probability", float),
        ("derated_entry", float),  # the share of its outages that are partial
        ("derated_loss", float),
        ("derated_mttr_h", float),
        ("repair_kind", np.int64),
        ("repair_shape", float),
        ("repair_scale", float),
    ],
    align=True,
)


class Components(NamedTuple):
    """The units one by one, in merit order."""

    key: np.ndarray
    capacity_mw: np.ndarray
    unavailability: np.ndarray
    mttf_h: np.ndarray
    mttr_h: np.ndarray
    unusual: np.ndarray  # records of _UNUSUAL, for units with a derated state or another repair law
    profile: np.ndarray  # its row of `profiles`; row 0 is 1 throughout
    profiles: np.ndarray  # [scenario, profile, hour]

    @classmethod
    def build(cls, system: System, groups: Sequence[UnitGroup] | None = None) -> "Components":
        """Return the units of these groups, or else all of the system's components."""
        groups = _list_all_components(system) if groups is None else groups
        counts = [group.count for group in groups]
        varying = [group.profile for group in groups if group.profile is not None]
        profiles = np.ones((len(system.load.scenario_weights), len(varying) + 1, system.hours))
        for row, profile in enumerate(varying, start=1):
            profiles[:, row] = profile
        varies = np.array([group.profile is not None for group in groups], dtype=np.int64)
        unavailability = np.repeat([float(group.unavailability) for group in groups], counts)
        mttr_h = np.repeat([float(group.mttr_h or 0) for group in groups], counts)
        keys = [
            make_key("unit", group.name, group.first_number + n)
            for group in groups
            for n in range(group.count)
        ]
        return cls(
            key=np.array(keys, dtype=np.uint64),
            capacity_mw=np.repeat([float(group.capacity_mw) for group in groups], counts),
            unavailability=unavailability,
            mttf_h=np.repeat([float(_mean_up_h(group)) for group in groups], counts),
            mttr_h=mttr_h,
            unusual=np.repeat(np.array([_unusual(group) for group in groups], _UNUSUAL), counts),
            profile=np.repeat(np.cumsum(varies) * varies, counts),
            profiles=profiles,
        )


class ScenarioSampler(NamedTuple):
    """What a sampled year's conditions are drawn from."""

    year_key: np.uint64
    level_key: np.uint64
    scenario_odds: np.ndarray  # cumulative
    level_odds: np.ndarray
    levels: np.ndarray

    @classmethod
    def build(cls, system: System, seed: int) -> "ScenarioSampler":
        load, year_key = system.load, make_key("year", seed, system.year_index)
        level_key = year_key if load.level_is_drawn_yearly else make_key("horizon", seed)
        odds = np.cumsum(load.scenario_weights), np.cumsum(load.level_weights)
        return cls(year_key, level_key, *odds, load.levels)


class Outages(NamedTuple):
    """Unit u's outages, in order, start at row first[u] and end with a row at infinity."""

    first: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    lost_share: np.ndarray  # the share of the capacity that is out

    @classmethod
    def allocate(cls, components: Components, hours: int) -> "Outages":
        """Far more rows than any year needs; `draw_outages` refuses to pass their end."""
        up = 1 - components.unavailability - components.unusual["derated_probability"]
        # Repair times with a long tail are mostly short, so a year can have far more than the mean.
        expected = hours * np.sum(
            np.where(components.unusual["applies"], 1, up) / components.mttf_h
        )
        rows = int(3 * expected) + 12 * len(components.key) + 200
        return cls(np.zeros(len(components.key) + 1, dtype=np.int64), *np.ones((3, rows)))


def _unusual(group: UnitGroup) -> tuple:
    share, probability, mttr_h = group.derated or (1.0, 0.0, 0.0)
    entry = group.deratings_per_h / (group.deratings_per_h + group.failures_per_h or 1)
    applies = bool(group.derated) or group.repair_model[0] != EXPONENTIAL
    return applies, probability, entry, 1 - share, mttr_h or 0.0, *group.repair_model


def _list_all_components(system: System) -> tuple[UnitGroup, ...]:
    """The units, and after them the stores and the branches as units of no capacity."""
    storage_units = (replace(group, capacity_mw=0.0) for group in system.storage_units)
    branches = (
        UnitGroup(f"\0branch {b.name}", 1, None, 0.0, b.unavailability, b.mttr_h, NO_COST, 0.0)
        for b in system.network.branches
    )
    return (*system.units, *storage_units, *branches)


def _mean_up_h(group: UnitGroup) -> float:
    return group.states[1][1] / max(group.failures_per_h + group.deratings_per_h, 1e-200)


@inline_subkernel
def draw_conditions(sampler: ScenarioSampler, sample: int) -> tuple[Any, int, int]:
    """The sample's key, its scenario and its load level."""
    key = sample_key(sampler.year_key, sample)
    _, scenario = draw_choice(open_stream(key, _SCENARIO_KEY), sampler.scenario_odds)
    level_stream = open_stream(sample_key(sampler.level_key, sample), _LEVEL_KEY)
    _, level = draw_choice(level_stream, sampler.level_odds)
    return key, scenario, level


@subkernel
def draw_outages(components: Components, sample: Any, hours: int, outages: Outages) -> None:
    """Alternate each unit up and down through a year, from its stationary state."""
    row, last_row = 0, len(outages.start_h) - len(components.key)
    for unit in range(len(components.key)):
        outages.first[unit] = row
        if components.unusual[unit].applies:
            row = _draw_unusual(components, unit, sample, hours, outages, row)
        elif components.unavailability[unit] > 0:
            stream, u = draw_uniform(open_stream(sample, components.key[unit]))
            stream, up_h = draw_exponential(stream, components.mttf_h[unit])
            time_h = 0.0 if u < components.unavailability[unit] else up_h
            while time_h < hours:
                if row >= last_row:
                    raise OverflowError("A sampled year has more outages than there is room for.")
                stream, down_h = draw_exponential(stream, components.mttr_h[unit])
                stream, up_h = draw_exponential(stream, components.mttf_h[unit])
                outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
                outages.lost_share[row] = 1.0
                time_h += down_h + up_h
                row += 1
        outages.start_h[row] = outages.end_h[row] = np.inf
        row += 1
    outages.first[len(components.key)] = row


@subkernel
def _draw_unusual(
    components: Components, unit: int, sample: Any, hours: int, outages: Outages, row: int
) -> int:
    """Returns the next free row."""
    distribution = components.unusual[unit]
    stream, u = draw_uniform(open_stream(sample, components.key[unit]))
    under_way = u < components.unavailability[unit] + distribution.derated_probability
    time_h, is_partial = 0.0, u < distribution.derated_probability
    while True:
        if not under_way:
            stream, up_h = draw_exponential(stream, components.mttf_h[unit])
            stream, u = draw_uniform(stream)
            time_h, is_partial = time_h + up_h, u < distribution.derated_entry
        if time_h >= hours:
            return row
        if row >= len(outages.start_h) - len(components.key):
            raise OverflowError("A sampled year has more outages than there is room for.")
        scale_h = distribution.repair_scale * (
            distribution.derated_mttr_h if is_partial else components.mttr_h[unit]
        )
        stream, down_h = draw_repair(
            stream, distribution.repair_kind, distribution.repair_shape, scale_h, under_way
        )
        outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
        outages.lost_share[row] = distribution.derated_loss if is_partial else 1.0
        time_h, row, under_way = time_h + down_h, row + 1, False


@inline_subkernel
def usable_share(components: Components, unit: int, scenario: int, hour: int) -> float:
    """The share of its capacity that a unit has in that hour, unless it is on forced outage."""
    return components.profiles[scenario, components.profile[unit], hour]
