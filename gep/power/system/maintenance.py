"""Scheduled maintenance: taken from the maintenance table, or placed so as to level the reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gep.power.system.units import WEEK_H, UnitGroup
from gep.schema.resources import Maintenance

_WEEKS = 52  # Automatic scheduling uses only the year's whole weeks.


def schedule_maintenance(
    groups: Sequence[UnitGroup],
    entries: Sequence[Maintenance],
    weeks_due: Mapping[str, int],
    hourly_reserve_mw: np.ndarray,
) -> list[UnitGroup]:
    """Return the groups, split so that the units of each have the same maintenance weeks.

    `entries` are the year's rows of the maintenance table, and are applied first. Units that they
    do not name are then scheduled one at a time for their `weeks_due`, the most MW-weeks first.
    Each takes the consecutive weeks whose minimum reserve is highest.

    `weeks_due` is the number of weeks that each unit needs, by name. hourly_reserve_mw[scenario,
    hour] is the usable capacity less the load, before any maintenance.
    """
    by_week_mw = hourly_reserve_mw[:, : _WEEKS * WEEK_H].reshape(
        len(hourly_reserve_mw), _WEEKS, WEEK_H
    )
    reserve_mw = by_week_mw.min(axis=2).mean(axis=0)  # each week's minimum, averaged over scenarios
    listed_names = {entry.unit for entry in entries}

    def rank_for_scheduling(group: UnitGroup) -> tuple[bool, float, bool, str]:
        mw_weeks = group.mean_mw * weeks_due.get(group.name, 0)
        return group.name not in listed_names, -mw_weeks, group.is_candidate, group.name

    split_groups = []
    for group in sorted(groups, key=rank_for_scheduling):
        weeks_by_unit = _assign_listed_weeks(group, entries)
        for weeks in weeks_by_unit:
            if group.name not in listed_names and (week_count := weeks_due.get(group.name)):
                windows = sliding_window_view(reserve_mw, week_count)
                # Take the highest minimum reserve, and break a tie by the highest total reserve.
                first_week = int(np.lexsort((windows.sum(axis=1), windows.min(axis=1)))[-1])
                weeks.update(range(first_week, first_week + week_count))
            reserve_mw[[week for week in weeks if week < _WEEKS]] -= group.mean_mw
        next_number = 0
        for weeks, units in groupby(weeks_by_unit):
            count = len(list(units))
            split_groups.append(
                replace(
                    group, count=count, first_number=next_number, out_weeks=tuple(sorted(weeks))
                )
            )
            next_number += count
    return split_groups


def _assign_listed_weeks(group: UnitGroup, entries: Sequence[Maintenance]) -> list[set[int]]:
    """Return each unit's weeks out, counted from 0, according to the maintenance table.

    An entry goes to the units that are not already out in its weeks, those with the fewest weeks out
    first.
    """
    weeks_by_unit: list[set[int]] = [set() for _ in range(group.count)]
    group_entries = (entry for entry in entries if entry.unit == group.name)
    for entry in sorted(group_entries, key=lambda entry: (entry.first_week, entry.last_week)):
        span = range(entry.first_week - 1, entry.last_week)  # The table counts weeks from 1.
        in_service = (weeks for weeks in weeks_by_unit if weeks.isdisjoint(span))
        for weeks in sorted(in_service, key=len)[: entry.units]:
            weeks.update(span)
    return weeks_by_unit
