"""Exact loss-of-load risk hour by hour, for unit capacities that may change through the year.

Between two capacity changes, one capacity outage probability table (COPT) covers the units. In an
hour in which some units change capacity, the change itself can start an interruption, so the states
of those units are enumerated against a COPT of the rest. If units that change in most hours have too
many states, they are merged; see `merged_states`. If units that seldom change have too many, only the
change in load counts toward that hour's loss-of-load frequency.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gep.plugin import System, UnitGroup
from gep_plugins.analytic.merged_states import compute_merged_risk
from gep_plugins.analytic.outage_table import CapacityOutageTable, UnitStates, build_outage_table

# A unit group whose capacity changes more often than this in a year is enumerated in every hour,
# which avoids building a new COPT at each change.
_MAX_CHANGES = 60
MAX_STATES = 2**18  # in a COPT
# The merged states are coarser still, so more would only be slower.
_MAX_STATES_WHEN_MERGED = 2**13
_MAX_ENUMERATED_STATES = 20_000  # combinations of unit states, in any one hour
_MAX_HOURLY_STATES = 500  # the same, for the units that are enumerated in every hour


class HourlyRisk(NamedTuple):
    """Hourly loss-of-load risk. Each array has the shape of the `load_mw` that was evaluated."""

    probability: np.ndarray  # of loss of load
    shortfall_mw: np.ndarray  # expected power not supplied
    frequency: np.ndarray  # expected number of interruptions that start in the hour
    merged_mw: float  # as in `CapacityOutageTable`


@dataclass(frozen=True, eq=False)
class VaryingGroup:
    """A unit group whose usable capacity changes through the year."""

    group: UnitGroup
    share: np.ndarray  # [hour]: the usable share of its capacity

    @property
    def changes(self) -> np.ndarray:
        """Return, for each hour, whether the capacity differs from the previous hour's."""
        return self.share != np.roll(self.share, 1)


def compute_hourly_risk(system: System, scenario: int, load_mw: np.ndarray) -> HourlyRisk:
    """Return the risk at load_mw[..., hour] in one weather or hydrology scenario.

    The year is cyclic: its first hour follows its last.
    """
    varying = [VaryingGroup(g, g.profile[scenario]) for g in system.units if g.profile is not None]
    for firm in (v for v in varying if v.group.is_firm):
        load_mw = load_mw - firm.group.count * firm.group.capacity_mw * firm.share
    failing = [v for v in varying if not v.group.is_firm]
    always_enumerated = [v for v in failing if v.changes.sum() > _MAX_CHANGES]
    rarely_changing = [v for v in failing if v not in always_enumerated]
    is_merged = _count_states(always_enumerated) > _MAX_HOURLY_STATES
    constant = [group for group in system.units if group.profile is None]
    # The existing units are convolved first, because their COPT is cached across fleets.
    base_table = build_outage_table(
        tuple(_list_unit_states([g for g in constant if not g.is_candidate])),
        _MAX_STATES_WHEN_MERGED if is_merged else MAX_STATES,
    )
    base_table = base_table.with_units(_list_unit_states([g for g in constant if g.is_candidate]))
    change_hours = {int(hour) for v in rarely_changing for hour in np.flatnonzero(v.changes)}
    risk = np.zeros((3, *load_mw.shape))  # the three arrays of `HourlyRisk`
    merged_mw = 0.0
    # Each hour with a capacity change is a period of its own.
    edges = sorted({0, system.hours} | change_hours | {hour + 1 for hour in change_hours})
    for start, stop in pairwise(edges):
        table = base_table
        enumerated = list(always_enumerated)
        changing = [v for v in rarely_changing if v.share[start] != v.share[start - 1]]
        is_enumerable = _count_states([*always_enumerated, *changing]) <= _MAX_ENUMERATED_STATES
        for varying_group in rarely_changing:
            if (is_merged or is_enumerable) and varying_group in changing:
                enumerated.append(varying_group)
            else:
                table = table.with_units(
                    _list_unit_states([varying_group.group], varying_group.share[start])
                )
        hours = np.arange(start - 1, stop)  # with the preceding hour; -1 is the year's last
        width_mw = 0.0
        if is_merged:
            units = list(_list_unit_states([v.group for v in enumerated]))
            shares = np.array([v.share[hours] for v in enumerated for _ in range(v.group.count)])
            risk[..., start:stop], width_mw = compute_merged_risk(
                table, units, shares, load_mw[..., hours]
            )
        else:
            risk[..., start:stop] = _enumerate_risk(table, enumerated, load_mw[..., hours], hours)
        merged_mw = max(merged_mw, table.merged_mw, width_mw)
    return HourlyRisk(risk[0], risk[1], risk[2], merged_mw)


def _count_states(varying: Sequence[VaryingGroup]) -> int:
    """Return the number of combined states: for n identical units, n + 1, or more with derating."""
    return math.prod(
        math.comb(v.group.count + 1 + bool(v.group.derated), v.group.count) for v in varying
    )


def _list_unit_states(groups: Sequence[UnitGroup], share: float = 1.0) -> Iterator[UnitStates]:
    """Yield the states of each unit in the groups, with capacities scaled by `share`."""
    for group in groups:
        shares, probabilities = group.states
        failures, deratings = group.failures_per_h, group.deratings_per_h
        # The states are in the order: out, fully available, derated.
        incremental_frequencies = (failures, -failures - deratings, deratings)[: len(shares)]
        unit = UnitStates(
            tuple(s * share * group.capacity_mw for s in shares),
            probabilities,
            incremental_frequencies,
        )
        yield from [unit] * group.count


def _enumerate_risk(
    table: CapacityOutageTable,
    enumerated: list[VaryingGroup],
    load_mw: np.ndarray,
    hours: np.ndarray,
) -> np.ndarray:
    """Return the risk as [(probability, shortfall in MW, frequency), ..., hour].

    Each state of the `enumerated` groups is evaluated against `table`, the COPT of the other units.
    The first of `hours` only gives the preceding load and capacity, and has no result.
    """
    group_tables = [
        build_outage_table(tuple(_list_unit_states([v.group])), MAX_STATES) for v in enumerated
    ]
    risk = np.zeros((3, *load_mw.shape[:-1], len(hours) - 1))
    for states in product(*(range(len(t.probability)) for t in group_tables)):
        net_load_mw = load_mw
        weight = 1.0  # the probability of the combined state
        incremental_frequency = 0.0
        for varying_group, group_table, state in zip(enumerated, group_tables, states, strict=True):
            net_load_mw = net_load_mw - group_table.capacity_mw[state] * varying_group.share[hours]
            # Combine the groups as `CapacityOutageTable` does; see `UnitStates`.
            incremental_frequency = (
                incremental_frequency * group_table.probability[state]
                + weight * group_table.incremental_frequency[state]
            )
            weight *= group_table.probability[state]
        probability, shortfall_mw, frequency = table.find_risk(net_load_mw)
        # An interruption also starts when the net load steps above the available capacity.
        frequency = frequency[..., 1:] + np.maximum(np.diff(probability), 0)
        risk[0] += weight * probability[..., 1:]
        risk[1] += weight * shortfall_mw[..., 1:]
        risk[2] += weight * frequency + incremental_frequency * probability[..., 1:]
    return risk
