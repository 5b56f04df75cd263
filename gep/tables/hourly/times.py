"""Reading the time of each row, from whichever time columns a table has."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from gep.errors import InputError, Problem
from gep.schema.clocks import MINUTES_PER_DAY, find_utc_offset
from gep.schema.words import list_words
from gep.tables.cells.sheet import UnreadableCell, normalise_name
from gep.tables.cells.values import CellError, NumberStyle, to_number, to_number_or_none
from gep.tables.hourly.columns import SheetColumn, is_number, read_title
from gep.tables.hourly.dates import Moments, parse_dates, parse_times_of_day
from gep.tables.hourly.roles import Roles

STEP_MINUTES = (60, 30, 15, 10, 5)  # the accepted time steps
_END_WORDS = {"end", "ending", "ends", "ended", "he", "to", "fin", "fim", "ende", "bis"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "inicio", "debut", "von"}
_MAX_STEPS_PER_DAY = 300  # on the day of 25 hours, in steps of 5 minutes


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row of a table, in minutes, as it is written."""

    minutes: np.ndarray  # since 1970 if the table is dated, and otherwise since its year began
    place: Callable[[int], str]  # the location of a row's time
    is_dated: bool = False
    marks_end: bool | None = None  # whether a time is the end of its step; None if it is not said
    utc_offsets: np.ndarray | None = None  # if every row has one
    zone_offset: int | None = None  # the offset of standard time, if a zone is named
    lengths: np.ndarray | None = None  # if every row is an interval

    @cached_property
    def step(self) -> int:
        """The most common interval between one time and the next, or the shortest interval given."""
        if self.lengths is not None and (lengths := set(STEP_MINUTES) & set(self.lengths.tolist())):
            return min(lengths)
        steps, counts = np.unique(np.diff(np.unique(self.minutes)), return_counts=True)
        return int(steps[counts.argmax()]) if len(steps) else 60

    @cached_property
    def is_end_of_step(self) -> bool:
        """Whether the times end their steps. Unless it is said, they do if the first is at 01:00."""
        if self.marks_end is not None:
            return self.marks_end
        return self.utc_offsets is None and int(self.minutes.min()) % MINUTES_PER_DAY == self.step

    @cached_property
    def starts(self) -> np.ndarray:
        """The start of each row's step, on the table's own clock."""
        return self.minutes - self.step * self.is_end_of_step

    def count_steps(self, positions: np.ndarray) -> np.ndarray:
        """Return the number of steps that each of these rows covers, which is usually 1."""
        if self.lengths is None:
            return np.ones(len(positions), dtype=int)
        lengths = self.lengths[positions]  # An interval across a clock change has an odd length.
        return np.where(np.isin(lengths, STEP_MINUTES), np.maximum(lengths // self.step, 1), 1)


def read_times(roles: Roles) -> Times | None:
    """Return the rows' times, or None if the table has no time column. Raise InputError if invalid."""
    within_day = [roles.times[role] for role in ("time", "hour", "period") if role in roles.times]
    if roles.dates:
        parsed = [(column, _parse_column(column, parse_dates)) for column in roles.dates]
        if timed := [(c, m) for c, m in parsed if len(np.unique(m.minutes % MINUTES_PER_DAY)) > 2]:
            return _read_timestamps(timed, roles)
        column, moments = parsed[0]
        _reject_invalid(column, moments.minutes, "a date")
        if not within_day:
            return Times(moments.minutes.astype(np.int64), column.place, is_dated=True)
        return _add_time_of_day(moments.minutes // MINUTES_PER_DAY, roles, is_dated=True)
    if within_day and "day" in roles.times and not _counts_whole_year(within_day[0]):
        days, is_dated = _join_date_parts(roles.times)
        return _add_time_of_day(days, roles, is_dated)
    others = [roles.times[role] for role in ("timestamp", "date") if role in roles.times]
    if others and not others[0].is_mostly(is_number) and not within_day:
        _reject_invalid(others[0], _parse_column(others[0], parse_dates).minutes, "a date and time")
    numbered = sorted([*within_day, *others], key=lambda column: not column.is_mostly(is_number))
    return _read_hour_numbers(numbered[0]) if numbered else None


def _parse_column(column: SheetColumn, parse: Callable[[list], Moments]) -> Moments:
    cells, codes = column.distinct
    *arrays, zones = parse(cells)
    minutes, utc_offsets, lengths = (array[codes] for array in arrays)
    return Moments(minutes, utc_offsets, lengths, zones)


def _reject_invalid(column: SheetColumn, values: np.ndarray, kind: str) -> None:
    """Raise InputError for each cell whose value is NaN. `kind` is what it should have been."""
    examples = {"a date": "2030-01-31", "a date and time": "2030-01-31 13:00", "a time": "13:00"}
    problems = []
    for position in np.flatnonzero(np.isnan(values)).tolist():
        cell = column.at(position)
        message = "The time is empty. Fill it in, or delete the row."
        try:
            if cell is not None:
                message = f"'{cell}' is not {kind}. Write it like {examples.get(kind, 1)}."
                if kind not in examples or isinstance(cell, UnreadableCell):
                    to_number(cell, column.style)
        except CellError as error:
            message = str(error)
        problems.append(Problem(column.place(position), message))
    if problems:
        raise InputError(problems)


def _find_end_mark(column: SheetColumn) -> bool | None:
    """Return whether a header says that its times are ends (True) or starts (False) of steps."""
    words = set(list_words(read_title(column)))
    return False if words & _START_WORDS else True if words & _END_WORDS else None


def _get_if_complete(values: np.ndarray) -> np.ndarray | None:
    return None if np.isnan(values).any() else values.astype(np.int64)


def _read_timestamps(timed: list[tuple[SheetColumn, Moments]], roles: Roles) -> Times:
    """Return the times from one or more columns of dates with times of day.

    Of several, the start of the step in local time is used. One in UTC then gives its offsets.
    """

    def find_zone(column: SheetColumn, moments: Moments) -> int | None:
        zone = find_utc_offset(f"{read_title(column)} {moments.zones}")
        return _find_zone_in_titles(roles, re.escape(read_title(column))) if zone is None else zone

    def is_utc(column: SheetColumn, moments: Moments) -> bool:
        if "local" in list_words(read_title(column)):  # London's standard time is UTC too.
            return False
        return find_zone(column, moments) == 0 or not moments.utc_offsets.any()

    timed.sort(
        key=lambda pair: (
            np.isnan(pair[1].minutes).mean() > 0.5,
            is_utc(*pair),
            _find_end_mark(pair[0]) is True,
        )
    )
    (column, moments), *others = timed
    _reject_invalid(column, moments.minutes, "a date and time")
    offsets, lengths = _get_if_complete(moments.utc_offsets), _get_if_complete(moments.lengths)
    marks_end = False if lengths is not None else _find_end_mark(column)
    for other, other_moments in others:
        difference = _get_if_complete(moments.minutes - other_moments.minutes)
        is_same_mark = bool(_find_end_mark(other)) == bool(marks_end)
        is_same_zone = is_utc(other, other_moments) == is_utc(column, moments)
        if difference is None or np.abs(difference).max() > 14 * 60:
            continue
        if is_same_zone and not is_same_mark and lengths is None:
            lengths, marks_end = -difference, False
        elif not is_same_zone and is_same_mark and offsets is None and np.ptp(difference) <= 60:
            offsets = difference
    zone_offset = find_zone(column, moments)
    minutes = moments.minutes.astype(np.int64)
    if marks_end is None and "hour" in roles.times:  # Its header may say what both columns mark.
        is_same_hour = roles.times["hour"].numbers % 24 == minutes // 60 % 24
        marks_end = _find_end_mark(roles.times["hour"]) if is_same_hour.mean() > 0.9 else None
    return Times(
        _move_midnights(minutes),
        column.place,
        True,
        marks_end,
        offsets,
        _find_zone_elsewhere(roles) if zone_offset is None else zone_offset,
        lengths,
    )


def _find_zone_elsewhere(roles: Roles) -> int | None:
    """Return the standard offset from UTC that a title, or a column such as "Time Zone", gives."""
    for column in roles.texts:
        if normalise_name(column.title) in ("timezone", "tz"):
            return find_utc_offset(" ".join(map(str, column.distinct[0])))
    return _find_zone_in_titles(roles, "time ?zone|times|timestamps|dates")


def _find_zone_in_titles(roles: Roles, subject: str) -> int | None:
    """Return the offset in a title such as "times are in UTC". `subject` is a pattern."""
    pattern = rf"(?<!\w)(?:{subject})(?: is| are)?(?: in |(?<=zone):? )(\S+)"
    found = re.findall(pattern, " ".join(roles.titles), re.IGNORECASE)
    return find_utc_offset(found[0]) if found and subject else None


def find_used_steps(times: Times, columns: list[SheetColumn]) -> np.ndarray | None:
    """Return the rows of a longer step if all the others are empty in these columns, or else None.

    A file may have a row each quarter-hour for its forecasts, and the actual load each half-hour.
    """
    for step in STEP_MINUTES if times.lengths is None and times.step in STEP_MINUTES else ():
        if step > times.step and not step % times.step:
            is_used = times.minutes % step == 0
            if is_used.any() and not any(column.is_filled[~is_used].any() for column in columns):
                return None if is_used.all() else is_used
    return None


def _move_midnights(minutes: np.ndarray) -> np.ndarray:
    """Move 00:00 to the end of its day, if each day's rows run up to 23:00 and then to 00:00."""
    jumps = np.diff(minutes)
    ends_day = (
        (minutes[1:] % MINUTES_PER_DAY == 0)
        & (jumps <= 60 - MINUTES_PER_DAY)
        & (jumps > -MINUTES_PER_DAY)
    )
    is_midnight = minutes % MINUTES_PER_DAY == 0
    if ends_day.sum() >= len(np.unique(minutes[is_midnight])) > 0:
        return minutes + MINUTES_PER_DAY * is_midnight
    return minutes


def _counts_whole_year(column: SheetColumn) -> bool:
    return len(column.distinct[0]) > _MAX_STEPS_PER_DAY + 24


def _join_date_parts(times: dict[str, SheetColumn]) -> tuple[np.ndarray, bool]:
    """Return each row's day from columns of the day, month and year, and whether it has a year.

    With no month, the day is that of the year.
    """
    has_year = "year" in times and np.nanmin(times["year"].numbers, initial=np.inf) >= 1900
    if has_year and "month" in times and np.ptp(times["year"].numbers) > 1:
        # A typical meteorological year takes each of its twelve months from another year.
        months = zip(times["year"].distinct[1], times["month"].distinct[1], strict=True)
        has_year = not len(set(months)) == len(times["month"].distinct[0]) == 12
    roles = [
        role for role in ("year", "month", "day") if role in times and (role != "year" or has_year)
    ]
    parts = {role: times[role].numbers for role in roles}
    if "month" in times and not times["month"].is_mostly(is_number):
        names, codes = times["month"].distinct
        days = parse_dates([f"1 {name} 1970" for name in names]).minutes // MINUTES_PER_DAY
        parts["month"] = (days // 29.5 + 1)[codes]
    for role, numbers in parts.items():
        _reject_invalid(times[role], numbers, f"a {role}")
    day, month = parts["day"], parts.get("month")
    is_leap = month is not None and bool(((month == 2) & (day == 29)).any())
    year = parts["year"] if has_year else np.full(len(day), 1972 if is_leap else 1970)
    keys = np.stack(
        [
            year,
            np.ones(len(day)) if month is None else month,
            np.ones(len(day)) if month is None else day,
        ]
    )
    distinct, codes = np.unique(keys, axis=1, return_inverse=True)
    days = np.array([_count_days(*key) for key in distinct.T.tolist()], float)[codes.ravel()]
    _reject_invalid(times["day"], days, "a day of its month")
    days += day - 1 if month is None else 0
    return (days if has_year else days - 730 * is_leap), has_year


def _count_days(year: float, month: float, day: float) -> float:
    """Return a date's days since 1970, or NaN if there is no such date."""
    try:
        return (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return np.nan


def _add_time_of_day(days: np.ndarray, roles: Roles, is_dated: bool) -> Times:
    """Return the times of rows that have their day and their time of day in separate columns."""
    role = next(role for role in ("time", "hour", "period") if role in roles.times)
    column = roles.times[role]
    zone_titles = " ".join(read_title(c) for c in (*roles.dates[:1], column))
    marks_end, offsets, lengths = _find_end_mark(column), None, None
    if column.is_mostly(is_number):
        minutes, marks_end = _read_numbered_times(days, column, roles, marks_end)
    else:
        moments = _parse_column(column, parse_times_of_day)
        _reject_invalid(column, moments.minutes, "a time")
        minutes, zone_titles = moments.minutes, f"{zone_titles} {moments.zones}"
        offsets, lengths = _get_if_complete(moments.utc_offsets), _get_if_complete(moments.lengths)
        marks_end = False if lengths is not None else marks_end
    zone_offset = find_utc_offset(zone_titles)
    return Times(
        _move_midnights((MINUTES_PER_DAY * days + minutes).round().astype(np.int64)),
        lambda position: column.sheet.place(int(column.row_numbers[position])),
        is_dated,
        marks_end,
        offsets,
        _find_zone_elsewhere(roles) if zone_offset is None else zone_offset,
        lengths,
    )


def _read_numbered_times(
    days: np.ndarray, column: SheetColumn, roles: Roles, marks_end: bool | None
) -> tuple[np.ndarray, bool | None]:
    """Return the minutes since midnight of times given as numbers, and whether they end a step."""
    numbers = column.numbers
    if np.isnan(numbers).any():  # The hour that is repeated in autumn may be marked, as in "2*".
        hours = _parse_column(column, parse_times_of_day).minutes / 60
        numbers = np.where(np.isnan(numbers), hours, numbers)
    _reject_invalid(column, numbers, "an hour")
    first, usual_last = numbers.min(), np.quantile(numbers, 0.999, method="lower")
    if _counts_whole_year(column):
        return 60 * ((numbers - (first > 0)) % 24 + (first > 0)), bool(first > 0)
    if usual_last <= 1:  # Excel's times are fractions of a day.
        return MINUTES_PER_DAY * numbers, marks_end
    if usual_last >= 2300:  # The times are written as 1330.
        return 60 * (numbers // 100) + numbers % 100, marks_end
    if (numbers % 1).any():
        return 60 * numbers, marks_end
    step = min(STEP_MINUTES, key=lambda step: abs(MINUTES_PER_DAY / step - usual_last))
    minutes = _follow_clock_changes(days, step * (numbers - (first > 0)), step)
    if step < 60:
        return minutes, False
    if "minute" in roles.times:
        past_hour = roles.times["minute"].numbers
        _reject_invalid(roles.times["minute"], past_hour, "a minute")
        return minutes + past_hour, bool(past_hour.max() == 60)
    within_hour = roles.times.get("period", column)
    if (count := np.nanmax(within_hour.numbers)) in (2, 4, 6, 12):  # the intervals of each hour
        _reject_invalid(within_hour, within_hour.numbers, "an interval")
        return minutes + (within_hour.numbers - 1) * 60 / count, False
    return minutes + 60 * (first > 0), bool(first > 0)


def _follow_clock_changes(days: np.ndarray, minutes: np.ndarray, step: int) -> np.ndarray:
    """Convert the time elapsed since midnight to the clock's, on days of 23 and of 25 hours.

    Settlement periods are numbered straight through such days. The change is put at 02:00. If the
    short day skips a number instead, the numbers are the clock's, and hour 25 is the repeated one.
    """
    distinct, codes = np.unique(days, return_inverse=True)
    ends = np.zeros(len(distinct))
    np.maximum.at(ends, codes, minutes + step)
    is_short, is_long = ((ends == MINUTES_PER_DAY + change)[codes] for change in (-60, 60))
    if not is_long.any() or is_long.mean() > 0.01:
        return minutes
    if not is_short.any():
        return np.where(minutes >= MINUTES_PER_DAY, minutes - MINUTES_PER_DAY + 60, minutes)
    return minutes + 60 * (is_short & (minutes >= 120)) - 60 * (is_long & (minutes >= 180))


def _read_hour_numbers(column: SheetColumn) -> Times:
    """Return the times of a column that counts the hours of the year."""
    hours = column.numbers
    if np.isnan(hours).any() or (hours % 1).any():
        # "1,000" may mean hour 1 or hour 1000. The right style gives the most distinct hours.
        cells, codes = column.distinct
        readings = [
            np.array([to_number_or_none(cell, style) for cell in cells], dtype=float)[codes]
            for style in (NumberStyle("."), NumberStyle(",", comma_likely=True))
        ]
        hours = max(readings, key=lambda numbers: len(np.unique((60 * numbers).round() // 5)))
    _reject_invalid(column, hours, "an hour")
    times = Times((60 * hours.clip(-1e9, 1e9)).round().astype(np.int64), column.place)
    return replace(times, marks_end=bool(times.minutes.min() > 0))
