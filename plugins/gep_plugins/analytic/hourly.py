"""Exact shortfall risk hour by hour, for capacities that may change through the year.

Between two changes, one table holds all the units. In an hour in which some units change, an
interruption can start because they did, so their states are listed one by one against a table of
the rest. If they are too many for that, only the load's step counts toward that hour's LOLF.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gep import UnsupportedError
from gep.plugin import System, UnitGroup
from gep_plugins.analytic.outage_table import CapacityOutageTable, Levels, build_outage_table

_MAX_CHANGES = 60  # a unit that changes more often is always listed, which spares the tables
_MAX_LISTED_STATES = 20_000


class Risk(NamedTuple):
    """Each is shaped like the loads that it is for."""

    probability: np.ndarray
    shortfall_mw: np.ndarray
    onsets: np.ndarray
    merged_mw: float


@dataclass(frozen=True, eq=False)
class Varying:
    group: UnitGroup
    share: np.ndarray  # [hour]

    @property
    def changes(self) -> np.ndarray:
        return self.share != np.roll(self.share, 1)


def hourly_risk(system: System, scenario: int, load_mw: np.ndarray) -> Risk:
    """For load_mw[..., hour]. The year follows one like it."""
    steady = [group for group in system.units if group.profile is None]
    base = build_outage_table(tuple(_levels([g for g in steady if not g.is_candidate])))
    base = base.with_units(_levels([g for g in steady if g.is_candidate]))
    varying = [Varying(g, g.profile[scenario]) for g in system.units if g.profile is not None]
    restless = [v for v in varying if v.changes.sum() > _MAX_CHANGES or v.group.is_firm]
    stepping = [v for v in varying if v not in restless]
    steps = {int(hour) for v in stepping for hour in np.flatnonzero(v.changes)}
    figures, merged_mw = np.zeros((3, *load_mw.shape)), 0.0
    for start, stop in pairwise(sorted({0, system.hours} | steps | {hour + 1 for hour in steps})):
        table, listed = base, list(restless)
        changing = [each for each in stepping if each.share[start] != each.share[start - 1]]
        states = math.prod(each.group.count + 1 for each in (*restless, *changing))
        for each in stepping:
            if states <= _MAX_LISTED_STATES and each in changing:
                listed.append(each)
            else:
                table = table.with_units(_levels([each.group], each.share[start]))
        hours = np.arange(start - 1, stop)
        figures[..., start:stop] = _against_table(table, listed, load_mw[..., hours], hours)
        merged_mw = max(merged_mw, table.merged_mw)
    return Risk(figures[0], figures[1], figures[2], merged_mw)


def _levels(groups: Sequence[UnitGroup], share: float = 1.0) -> Iterator[Levels]:
    for group in groups:
        shares, probabilities = group.states
        failures, deratings = group.failures_per_h, group.deratings_per_h
        flows = (failures, -failures - deratings, deratings)[: len(shares)]
        unit = Levels(tuple(s * share * group.capacity_mw for s in shares), probabilities, flows)
        yield from [unit] * group.count


def _against_table(
    table: CapacityOutageTable, listed: list[Varying], load_mw: np.ndarray, hours: np.ndarray
) -> np.ndarray:
    """[figure, ..., hour] for all but the first of the hours, which is only looked back to."""
    tables = [build_outage_table(tuple(_levels([each.group]))) for each in listed]
    if math.prod(len(t.probability) for t in tables) > _MAX_LISTED_STATES:
        names = ", ".join(each.group.name for each in listed)
        raise UnsupportedError(
            f"Too many units both fail and change their capacity in the same hour for an exact "
            f"answer ({names}). Use a sampling evaluator, or put their outages in their profiles."
        )
    figures = np.zeros((3, *load_mw.shape[:-1], len(hours) - 1))
    for states in product(*(range(len(t.probability)) for t in tables)):
        left_mw, weight, flow = load_mw, 1.0, 0.0
        for each, own, state in zip(listed, tables, states, strict=True):
            left_mw = left_mw - own.capacity_mw[state] * each.share[hours]
            flow = flow * own.probability[state] + weight * own.flow_per_h[state]
            weight *= own.probability[state]
        probability, shortfall_mw, onsets = table.below(left_mw)
        onsets = onsets[..., 1:] + np.maximum(np.diff(probability), 0)
        figures[0] += weight * probability[..., 1:]
        figures[1] += weight * shortfall_mw[..., 1:]
        figures[2] += weight * onsets + flow * probability[..., 1:]
    return figures
