"""Matching the hours of the profiles, and of any other hourly table, to the load's."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.errors import InputError
from gep.schema.clocks import MINUTES_PER_DAY, find_utc_offset, format_zone
from gep.schema.columns import ValidationIssue
from gep.schema.hourly import Hourly
from gep.schema.study import spell_setting

_SOLAR_NOON_H = 12.5  # on a local clock, between those with and without summer time
_NOON_TOLERANCE_H = 2.5  # A wide time zone, or panels that face west, move the peak this far.


class _Start(NamedTuple):
    """When a table's first step begins. None stands for what neither it nor a setting says."""

    moment: datetime | None  # on the table's own clock
    utc_offset_min: int | None  # of standard time
    summer_min: int  # by how much the clock is then ahead of standard time

    @property
    def is_new_year(self) -> bool:
        """Whether the table starts within a day of 1 January, as one with no dates is taken to."""
        return self.moment is None or (self.moment + timedelta(days=1)).timetuple().tm_yday <= 2


def align_tables(case: Case, incomplete_tables: set[str]) -> Case:
    """Return the case with each hourly table moved to the load's hours, or raise InputError."""
    if (
        {"load", "study"} & incomplete_tables
        or "load" not in case.tables
        or any(case.study.find_issues())
    ):
        return case
    contents = dict(case._contents)
    load_start = _find_start(case, "load")
    for name in _list_other_tables(case):
        if name not in incomplete_tables:
            table = _drop_leap_day(contents[name], case.load)
            shift_min = _find_shift(case, name, table, _find_start(case, name), load_start)
            contents[name] = replace(table, shift_min=shift_min)
    return replace(case, _contents=contents)


def find_alignment_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield a note on each table that was moved, and on any whose clock is in doubt."""
    load_start = _find_start(case, "load")
    for name in _list_other_tables(case):
        table, start = case._contents[name], _find_start(case, name)
        messages = []
        if table.lost_leap_day:
            messages.append("29 February is left out, since the load's year has 365 days.")
        if shift_min := table.shift_min:
            hours = "1 hour" if abs(shift_min) == 60 else f"{abs(shift_min) / 60:g} hours"
            messages.append(
                f"It is moved {hours} {'earlier' if shift_min > 0 else 'later'} "
                "to match the load's dates and clock. The hours that fall off one end of the year "
                "fill the other."
            )
        zones = [
            zone for zone in (start.utc_offset_min, load_start.utc_offset_min) if zone is not None
        ]
        if len(zones) == 1:
            messages.append(
                f"{_describe_unknown_clock(start, load_start)} The two are taken to be the same. "
                f"If not, {_ask_for_zone(start)}."
            )
        elif not zones and (noon := _describe_wrong_noon(name, table, load_start)):
            remedy = (
                "If its clock is not the load's, give the settings load_time_zone and "
                "profiles_time_zone, such as UTC-8 and UTC."
            )
            messages.append(f"{noon} {remedy}")
        yield from (ValidationIssue(name, None, None, message) for message in messages)


def _list_other_tables(case: Case) -> list[str]:
    """Return the hourly tables but the load. One given by day type follows the load's own days."""
    tables = {n: c for n, c in case._contents.items() if isinstance(c, Hourly) and n != "load"}
    return [name for name, table in tables.items() if not table.by_day_type]


def _refuse(case: Case, table: str, setting: str | None, message: str) -> InputError:
    issue = ValidationIssue(table, 0 if setting else None, setting, message)
    return InputError([case.problem(issue)])


def _find_start(case: Case, name: str) -> _Start:
    """Return a table's start, from its timestamps and from the settings, which must agree."""
    table, prefix = case._contents[name], "load" if name == "load" else "profiles"
    moment, offset = table.start, table.clock.utc_offset_min
    is_named = name == prefix  # A plugin's table follows the settings only where it says nothing.
    if given := getattr(case.study, f"{prefix}_start"):
        day = date.fromisoformat(given)
        if moment and is_named and (moment.month, moment.day) != (day.month, day.day):
            message = (
                f"The {name} table's own dates start on {moment:%Y-%m-%d}. Clear this setting."
            )
            raise _refuse(case, "study", f"{prefix}_start", message)
        moment = moment or datetime(day.year, day.month, day.day)
    if zone := getattr(case.study, f"{prefix}_time_zone"):
        if offset is not None and is_named and offset != find_utc_offset(zone):
            message = (
                f"The {name} table says that its times are in {format_zone(offset)}. Clear this "
                "setting, or correct the table."
            )
            raise _refuse(case, "study", f"{prefix}_time_zone", message)
        offset = find_utc_offset(zone) if offset is None else offset
    return _Start(moment, offset, 60 * table.clock.starts_in_summer_time)


def _drop_leap_day(table: Hourly, load: Hourly) -> Hourly:
    """Return a table of 366 days without its 29 February, if the load's year has 365."""
    if (table.hours, load.hours) != (8784, 8760) or not table.timestamps:
        return table
    is_kept = np.array([text[5:10] != "02-29" for text in table.timestamps])
    if table.clock.marks_end:  # The step that ends at midnight belongs to the day before.
        is_kept = np.roll(is_kept, 1)
    if (~is_kept).sum() != 24 * table.steps_per_hour * (len(table.years) or 1):
        return table
    new_steps = (is_kept.cumsum() - 1).tolist()
    return replace(
        table,
        steps=table.steps[:, is_kept],
        timestamps=tuple(np.array(table.timestamps, dtype=object)[is_kept]),
        notes=tuple((new_steps[step], note) for step, note in table.notes if is_kept[step]),
        lost_leap_day=True,
    )


def _find_shift(case: Case, name: str, table: Hourly, start: _Start, load_start: _Start) -> int:
    """Return the minutes from a table's start to the time of year at which the load starts."""
    for own, other, setting in (
        (start, load_start, "load_start"),
        (load_start, start, "profiles_start"),
    ):
        if own.moment and not own.is_new_year and other.moment is None:
            dated, undated = (
                ("This table", "the load") if own is start else ("The load", "this table")
            )
            message = (
                f"{dated} starts on {own.moment:%Y-%m-%d}, but {undated} has no dates, so their "
                f"seasons cannot be matched. Give the first day of {undated}: "
                f"{spell_setting(setting, f'{own.moment.year}-01-01')}, if it is 1 January."
            )
            raise _refuse(case, name, None, message)
    zones = [zone for zone in (start.utc_offset_min, load_start.utc_offset_min) if zone is not None]
    if len(zones) < 2 and not (start.moment and load_start.moment):
        own_moment = load_moment = datetime(2001, 1, 1)  # The rows are paired in order.
    else:
        own_moment, load_moment = (s.moment or datetime(2001, 1, 1) for s in (start, load_start))
    if len(zones) == 2:
        ahead_min = zones[0] + start.summer_min - zones[1] - load_start.summer_min
        load_moment += timedelta(minutes=ahead_min)
    has_leap_day = table.hours == 8784
    shift_min = _count_minutes(load_moment, has_leap_day) - _count_minutes(own_moment, has_leap_day)
    year_min = (366 if has_leap_day else 365) * MINUTES_PER_DAY
    shift_min = (shift_min + year_min // 2) % year_min - year_min // 2
    if len(zones) == 1:
        noon = _describe_wrong_noon(name, replace(table, shift_min=shift_min), load_start)
        # If it is the load that is in UTC, noon may be at any hour.
        if shift_min % MINUTES_PER_DAY or (noon and load_start.utc_offset_min is None):
            evidence = noon or f"They start at {own_moment:%H:%M} and at {load_moment:%H:%M}."
            message = (
                f"{_describe_unknown_clock(start, load_start)} {evidence} To match them, "
                f"{_ask_for_zone(start)}."
            )
            raise _refuse(case, name, None, message)
    if len(zones) < 2 and abs(shift_min) >= MINUTES_PER_DAY:  # One may start in summer time.
        shift_min += start.summer_min - load_start.summer_min
    return shift_min


def _count_minutes(moment: datetime, has_leap_day: bool) -> int:
    """Return the minutes since 1 January, in a year of 366 days or of 365."""
    day = 28 if (moment.month, moment.day) == (2, 29) and not has_leap_day else moment.day
    year = 2000 if has_leap_day else 2001
    return (moment.replace(year=year, day=day) - datetime(year, 1, 1)) // timedelta(minutes=1)


def _describe_unknown_clock(start: _Start, load_start: _Start) -> str:
    if start.utc_offset_min is None:
        return (
            f"The load is in {format_zone(load_start.utc_offset_min or 0)}, but this table names "
            "no time zone."
        )
    return f"This table is in {format_zone(start.utc_offset_min)}, but the load names no time zone."


def _ask_for_zone(start: _Start) -> str:
    setting = "profiles_time_zone" if start.utc_offset_min is None else "load_time_zone"
    # A table in local time suggests the zone of a load that names none.
    example = format_zone(start.utc_offset_min or -480)
    return f"{spell_setting(setting, example)}, with the right number of hours"


def _describe_wrong_noon(name: str, table: Hourly, load_start: _Start) -> str | None:
    """Return a sentence if the profiles that follow the sun all peak far from noon, or else None."""
    if name != "profiles":
        return None
    by_hour = table.values.reshape(len(table.names), -1, 24).mean(axis=1)
    is_solar = (
        (by_hour <= 0.002 * by_hour.max(axis=1, keepdims=True)).sum(axis=1) >= 5
    ) & by_hour.any(axis=1)
    # The values have been moved to the load's hours, which start at midnight if it has no dates.
    first_hour = load_start.moment.hour if load_start.moment and table.start else 0
    angles = 2 * np.pi * (np.arange(24) + 0.5 + first_hour) / 24
    resultants = by_hour @ np.exp(1j * angles)
    is_solar &= np.abs(resultants) > 0.5 * by_hour.sum(axis=1)  # Its output has one daily peak.
    noons = np.angle(resultants[is_solar]) * 12 / np.pi % 24
    if not len(noons) or np.abs(noons - _SOLAR_NOON_H).min() <= _NOON_TOLERANCE_H:
        return None
    curve = table.names[int(is_solar.argmax())]
    return f"'{curve}' follows the sun, but peaks at about {round(noons[0]) % 24:02}:00."
