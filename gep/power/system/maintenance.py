"""Scheduled maintenance: the planner's own, or placed so as to level the reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gep.power.system.units import WEEK_H, UnitGroup
from gep.schema.resources import Maintenance

_WEEKS = 52


def with_maintenance(
    groups: Sequence[UnitGroup],
    given: Sequence[Maintenance],
    weeks_due: Mapping[str, int],
    spare_mw: np.ndarray,
) -> list[UnitGroup]:
    """Split the groups by their units' weeks out. spare_mw[scenario, hour] is before any of these.

    Units with no rows of their own are placed in turn, the most MW-weeks first, each in the weeks
    whose least reserve is highest.
    """
    by_week_mw = spare_mw[:, : _WEEKS * WEEK_H].reshape(len(spare_mw), _WEEKS, WEEK_H)
    reserve_mw = by_week_mw.min(axis=2).mean(axis=0)
    named = {entry.unit for entry in given}

    def turn(group: UnitGroup) -> tuple[bool, float, bool, str]:
        mw_weeks = group.mean_mw * weeks_due.get(group.name, 0)
        return group.name not in named, -mw_weeks, group.is_candidate, group.name

    result = []
    for group in sorted(groups, key=turn):
        weeks = _as_given(group, given)
        for own in weeks:
            if group.name not in named and (length := weeks_due.get(group.name)):
                windows = sliding_window_view(reserve_mw, length)
                first = int(np.lexsort((windows.sum(axis=1), windows.min(axis=1)))[-1])
                own.update(range(first, first + length))
            reserve_mw[[week for week in own if week < _WEEKS]] -= group.mean_mw
        number = 0
        for out, alike in groupby(weeks):
            count = len(list(alike))
            result.append(
                replace(group, count=count, first_number=number, out_weeks=tuple(sorted(out)))
            )
            number += count
    return result


def _as_given(group: UnitGroup, given: Sequence[Maintenance]) -> list[set[int]]:
    """Each row goes to the units that are free then and have had least."""
    weeks: list[set[int]] = [set() for _ in range(group.count)]
    entries = (entry for entry in given if entry.unit == group.name)
    for entry in sorted(entries, key=lambda entry: (entry.first_week, entry.last_week)):
        span = range(entry.first_week - 1, entry.last_week)
        for own in sorted((own for own in weeks if own.isdisjoint(span)), key=len)[: entry.units]:
            own.update(span)
    return weeks
