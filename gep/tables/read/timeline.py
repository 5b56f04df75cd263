"""Reading an hourly table's time column (hour numbers or timestamps) as one unbroken year."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import Any

from gep.errors import Problem
from gep.tables.cells.values import CellError, NumberStyle, to_number

_EPOCH = datetime(1899, 12, 30)  # Excel's day 0
_STEP_MINUTES = (60, 30, 15, 10, 5)  # the accepted time steps
# The groups are three date fields in any order, then optional hour, minute, second and AM or PM.
_DATE_AND_TIME = re.compile(
    r"(\d{1,4})[./ -] ?(\d{1,2}|[A-Za-z]{3,9})[./ -] ?(\d{1,4})[.,]?"
    r"(?:[ T]+(\d{1,2})(?:[:.h](\d\d))?(?::(\d\d)(?:\.\d+)?)? ?([AP]M)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass
class Timeline:
    """The time order and time step of an hourly table's rows, with any errors in them."""

    order: list[int]  # the rows' positions among the data rows, from 0, earliest time first
    steps_per_hour: int
    timestamps: tuple[str, ...]  # ISO 8601 text in time order; empty for hour numbers
    problems: list[Problem]
    remark: str | None = None  # a warning about daylight saving time


def read_hour_numbers(cells: list[Any], place: Callable[[int], str]) -> Timeline:
    """Return the timeline of a column of hour numbers. `place(i)` is the location of `cells[i]`.

    "1,000" may mean hour 1 or hour 1000, so the decimal mark that gives fewer errors is used.
    """
    best = _read_hours_in_style(cells, place, NumberStyle("."))
    if best.problems:
        other = _read_hours_in_style(cells, place, NumberStyle(",", comma_likely=True))
        best = min(best, other, key=lambda timeline: len(timeline.problems))
    return best


def _read_hours_in_style(
    cells: list[Any], place: Callable[[int], str], style: NumberStyle
) -> Timeline:
    """Return the timeline of hour numbers that are read in one number style."""
    minutes, problems = _parse_cells(cells, lambda cell: round(60 * to_number(cell, style)), place)
    if problems:
        return Timeline([], 1, (), problems)
    timeline = _sort_and_check(minutes, lambda minute: f"hour {minute / 60:g}", place)
    first = timeline.order[0]
    if not 0 <= minutes[first] <= 60:  # A step may be labelled by its start or by its end.
        message = (
            f"The first hour is {minutes[first] / 60:g}. Number the hours from 1, with no gap."
        )
        timeline.problems.append(Problem(place(first), message))
    return timeline


def read_timestamps(cells: list[Any], place: Callable[[int], str]) -> Timeline:
    """Return the timeline of a column of timestamps. `place(i)` is the location of `cells[i]`.

    Text dates may be day first or month first. Only one reading gives an unbroken year, so the one
    with fewer errors is used.
    """
    best = _read_dates_in_style(cells, place, day_first=True)
    if best.problems and not all(isinstance(cell, date) for cell in cells):
        best = min(
            best, _read_dates_in_style(cells, place, day_first=False), key=lambda t: len(t.problems)
        )
    return best


def _read_dates_in_style(
    cells: list[Any], place: Callable[[int], str], day_first: bool
) -> Timeline:
    """Return the timeline of timestamps that are read either day first or month first."""
    times, problems = _parse_cells(cells, lambda cell: to_datetime(cell, day_first), place)
    if problems:
        return Timeline([], 1, (), problems)
    naive = [m.astimezone(UTC).replace(tzinfo=None) if m.tzinfo else m for m in times]
    minutes = [round((timestamp - _EPOCH).total_seconds() / 60) for timestamp in naive]
    zone_suffix = " UTC" if times[0].tzinfo else ""
    remark = None if zone_suffix else _undo_clock_changes(minutes)
    timeline = _sort_and_check(
        minutes, lambda minute: f"{_minute_to_datetime(minute):%Y-%m-%d %H:%M}{zone_suffix}", place
    )
    # Adding 30 seconds before the seconds are dropped rounds to the nearest minute.
    rounded = (times[row] + timedelta(seconds=30) for row in timeline.order)
    timeline.timestamps = tuple(timestamp.isoformat(" ", "minutes") for timestamp in rounded)
    timeline.remark = remark
    return timeline


def _minute_to_datetime(minute: int) -> datetime:
    """Return the date and time that lies a number of minutes after Excel's day 0."""
    return _EPOCH + timedelta(minutes=minute)


def _parse_cells(
    cells: list[Any], parse: Callable[[Any], Any], place: Callable[[int], str]
) -> tuple[list[Any], list[Problem]]:
    """Return the values of the cells that `parse` accepts, and an error for each other cell."""
    values, problems = [], []
    for row, cell in enumerate(cells):
        try:
            if cell is None:
                raise CellError("The time is empty. Fill it in, or delete the row.")
            values.append(parse(cell))
        except CellError as error:
            problems.append(Problem(place(row), str(error)))
    return values, problems


def to_datetime(cell: Any, day_first: bool) -> datetime:
    """Return a cell's date and time, or raise CellError.

    `cell` may be a date, text, an Excel serial number, or a pair of a date and a time of day.
    """
    try:
        if type(cell) is tuple:
            return to_datetime(cell[0], day_first) + read_time_of_day(cell[1])
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if isinstance(cell, str) and (parts := _DATE_AND_TIME.fullmatch(cell)):
            return _build_datetime(parts.groups(""), day_first)
        # Text with five digits before any decimals is an Excel serial number, which is read below.
        if isinstance(cell, str) and not re.fullmatch(r"\d{5}([.,]\d*)?", cell):
            return datetime.fromisoformat(cell)
        # Excel serial numbers in this range are dates from 1954 to 2201.
        if 20_000 < (days := to_number(cell, NumberStyle())) < 110_000:
            return _EPOCH + timedelta(days=days)
    except (ValueError, OverflowError):
        pass
    if type(cell) is tuple:
        cell = " ".join(str(part) for part in cell if part is not None)
    raise CellError(f"'{cell}' is not a date and time. Write it like 2030-01-31 13:00.")


def _build_datetime(parts: tuple[str, ...], day_first: bool) -> datetime:
    """Return the date and time that the groups of `_DATE_AND_TIME` describe."""
    left, middle, right, hour, minute, second, am_or_pm = parts
    if len(left) == 4:
        year, month, day = left, middle, right
    elif day_first:
        day, month, year = left, middle, right
    else:
        month, day, year = left, middle, right
    month_number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
    hours = int(hour or 0)
    if am_or_pm:
        hours = hours % 12 + (12 if am_or_pm.upper() == "PM" else 0)
    midnight = datetime(int(year) + (2000 if len(year) <= 2 else 0), month_number, int(day))
    return midnight + timedelta(hours=hours, minutes=int(minute or 0), seconds=int(second or 0))


def read_time_of_day(cell: Any) -> timedelta:
    """Return the time since midnight, from a time, text such as "13:30" or a number of hours."""
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, str) and ":" in cell:
        # Any date will do, as it is subtracted again.
        return to_datetime(f"2000-01-01 {cell}", day_first=True) - datetime(2000, 1, 1)
    return timedelta(hours=to_number(cell, NumberStyle()))


def _find_step_minutes(minutes: list[int]) -> int:
    """Return the most common interval between consecutive times, in minutes."""
    steps = Counter(b - a for a, b in pairwise(sorted(minutes)) if b > a)
    return steps.most_common(1)[0][0] if steps else 60


def _undo_clock_changes(minutes: list[int]) -> str | None:
    """Remove daylight saving time from `minutes` in place, and return a warning if it did so.

    The times must skip one hour and repeat one hour, both at night from Thursday to Sunday and
    about three to nine months apart. Any other jump is left to be reported as an error.
    """
    step = _find_step_minutes(minutes)
    # A jump is the number of minutes by which a row is later than one step after the row above.
    jumps = [(row, b - a - step) for row, (a, b) in enumerate(pairwise(minutes), start=1)]
    jumps = [(row, jump) for row, jump in jumps if jump]
    if sorted(jump for _, jump in jumps) != [-60, 60]:
        return None
    (first, jump), (second, _) = jumps
    times = [_minute_to_datetime(minutes[first]), _minute_to_datetime(minutes[second])]
    at_usual_times = all(t.weekday() >= 3 and (t.hour <= 4 or t.hour == 23) for t in times)
    if not at_usual_times or not 90 < (times[1] - times[0]).days < 275:
        return None
    for row in range(first, second):
        minutes[row] -= jump
    return f"The clock changes on {times[0]:%Y-%m-%d} and {times[1]:%Y-%m-%d}; no hour is lost."


def _sort_and_check(
    minutes: list[int], format_time: Callable[[int], str], place: Callable[[int], str]
) -> Timeline:
    """Return the timeline of times in minutes, with errors for gaps, duplicates and bad steps.

    `format_time` formats a time for a message, and `place` gives a row's location.
    """
    order = sorted(range(len(minutes)), key=minutes.__getitem__)
    step = _find_step_minutes(minutes)
    if step not in _STEP_MINUTES:
        message = (
            f"The time step is {step} minutes. Give one row every 60, 30, 15, 10 or 5 minutes."
        )
        if step == 24 * 60:
            message += " A day's hours go down one column, not across."
        return Timeline(order, 1, (), [Problem(place(order[-1]), message)])
    problems = []
    for previous_row, row in pairwise(order):
        # These are the first and last missing times, if there is a gap between the two rows.
        start, end = minutes[previous_row] + step, minutes[row] - step
        if minutes[row] == minutes[previous_row]:
            message = f"Duplicate: {format_time(minutes[row])} is also at {place(previous_row)}. Keep one."
        elif minutes[row] < start:
            message = f"{format_time(minutes[row])} is off the step of {step} minutes. Correct it."
        elif minutes[row] > start:
            span = (
                format_time(start)
                if end <= start
                else f"{format_time(start)} to {format_time(end)}"
            )
            message = f"There is a gap before this row: {span} is missing. Add the missing rows."
        else:
            continue
        problems.append(Problem(place(row), message))
    return Timeline(order, 60 // step, (), problems)
