"""The time column of an hourly table: hour numbers or timestamps, in one unbroken year."""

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
_STEPS_MIN = (60, 30, 15, 10, 5)
_DATE_AND_TIME = re.compile(
    r"(\d{1,4})[./ -] ?(\d{1,2}|[A-Za-z]{3,9})[./ -] ?(\d{1,4})[.,]?"
    r"(?:[ T]+(\d{1,2})(?:[:.h](\d\d))?(?::(\d\d)(?:\.\d+)?)? ?([AP]M)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass
class Timeline:
    order: list[int]  # the rows, earliest first
    steps_per_hour: int
    timestamps: tuple[str, ...]
    problems: list[Problem]
    remark: str | None = None


def from_hours(cells: list[Any], place: Callable[[int], str]) -> Timeline:
    """Whether 1,000 is one hour or a thousand shows in which of the two makes an unbroken year."""
    best = _counted(cells, place, NumberStyle("."))
    if best.problems:
        other = _counted(cells, place, NumberStyle(",", comma_likely=True))
        best = min(best, other, key=lambda timeline: len(timeline.problems))
    return best


def _counted(cells: list[Any], place: Callable[[int], str], style: NumberStyle) -> Timeline:
    minutes, problems = _parsed(cells, lambda cell: round(60 * to_number(cell, style)), place)
    if problems:
        return Timeline([], 1, (), problems)
    timeline = _ordered(minutes, lambda minute: f"hour {minute / 60:g}", place)
    first = timeline.order[0]
    if not 0 <= minutes[first] <= 60:
        message = (
            f"The first hour is {minutes[first] / 60:g}. Number the hours from 1, with no gap."
        )
        timeline.problems.append(Problem(place(first), message))
    return timeline


def from_timestamps(cells: list[Any], place: Callable[[int], str]) -> Timeline:
    """Text dates are read day first and month first; only one way makes an unbroken year."""
    best = _stamped(cells, place, day_first=True)
    if best.problems and not all(isinstance(cell, date) for cell in cells):
        best = min(best, _stamped(cells, place, day_first=False), key=lambda t: len(t.problems))
    return best


def _stamped(cells: list[Any], place: Callable[[int], str], day_first: bool) -> Timeline:
    moments, problems = _parsed(cells, lambda cell: to_moment(cell, day_first), place)
    if problems:
        return Timeline([], 1, (), problems)
    naive = [m.astimezone(UTC).replace(tzinfo=None) if m.tzinfo else m for m in moments]
    minutes = [round((moment - _EPOCH).total_seconds() / 60) for moment in naive]
    zone = " UTC" if moments[0].tzinfo else ""
    remark = None if zone else _undo_clock_changes(minutes)
    timeline = _ordered(minutes, lambda minute: f"{_moment(minute):%Y-%m-%d %H:%M}{zone}", place)
    rounded = (moments[row] + timedelta(seconds=30) for row in timeline.order)
    timeline.timestamps = tuple(moment.isoformat(" ", "minutes") for moment in rounded)
    timeline.remark = remark
    return timeline


def _moment(minute: int) -> datetime:
    return _EPOCH + timedelta(minutes=minute)


def _parsed(
    cells: list[Any], parse: Callable[[Any], Any], place: Callable[[int], str]
) -> tuple[list[Any], list[Problem]]:
    values, problems = [], []
    for row, cell in enumerate(cells):
        try:
            if cell is None:
                raise CellError("The time is empty. Fill it in, or delete the row.")
            values.append(parse(cell))
        except CellError as error:
            problems.append(Problem(place(row), str(error)))
    return values, problems


def to_moment(cell: Any, day_first: bool) -> datetime:
    """`cell` may be a pair: a date, and its time of day."""
    try:
        if type(cell) is tuple:
            return to_moment(cell[0], day_first) + _time_of_day(cell[1])
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if isinstance(cell, str) and (parts := _DATE_AND_TIME.fullmatch(cell)):
            return _from_parts(parts.groups(""), day_first)
        if isinstance(cell, str) and not re.fullmatch(r"\d{5}([.,]\d*)?", cell):
            return datetime.fromisoformat(cell)
        if 20_000 < (days := to_number(cell, NumberStyle())) < 110_000:
            return _EPOCH + timedelta(days=days)
    except (ValueError, OverflowError):
        pass
    if type(cell) is tuple:
        cell = " ".join(str(part) for part in cell if part is not None)
    raise CellError(f"'{cell}' is not a date and time. Write it like 2030-01-31 13:00.")


def _from_parts(parts: tuple[str, ...], day_first: bool) -> datetime:
    a, b, c, hour, minute, second, half = parts
    year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first else (c, a, b)
    number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    midnight = datetime(int(year) + (2000 if len(year) <= 2 else 0), number, int(day))
    return midnight + timedelta(hours=hours, minutes=int(minute or 0), seconds=int(second or 0))


def _time_of_day(cell: Any) -> timedelta:
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, str) and ":" in cell:
        return to_moment(f"2000-01-01 {cell}", True) - datetime(2000, 1, 1)
    return timedelta(hours=to_number(cell, NumberStyle()))


def _step_min(minutes: list[int]) -> int:
    steps = Counter(b - a for a, b in pairwise(sorted(minutes)) if b > a)
    return steps.most_common(1)[0][0] if steps else 60


def _undo_clock_changes(minutes: list[int]) -> str | None:
    """Put local time on one clock, if it skips an hour and repeats one as summer time does."""
    step = _step_min(minutes)
    jumps = [(row, b - a - step) for row, (a, b) in enumerate(pairwise(minutes), start=1)]
    jumps = [(row, jump) for row, jump in jumps if jump]
    if sorted(jump for _, jump in jumps) != [-60, 60]:
        return None
    (first, jump), (second, _) = jumps
    moments = [_moment(minutes[first]), _moment(minutes[second])]
    weekend_nights = all(m.weekday() >= 3 and (m.hour <= 4 or m.hour == 23) for m in moments)
    if not weekend_nights or not 90 < (moments[1] - moments[0]).days < 275:
        return None
    for row in range(first, second):
        minutes[row] -= jump
    return f"The clock changes on {moments[0]:%Y-%m-%d} and {moments[1]:%Y-%m-%d}; no hour is lost."


def _ordered(
    minutes: list[int], spell: Callable[[int], str], place: Callable[[int], str]
) -> Timeline:
    order = sorted(range(len(minutes)), key=minutes.__getitem__)
    step = _step_min(minutes)
    if step not in _STEPS_MIN:
        message = f"The time step is {step} minutes. Give one row every 60, 30, 15, 10 or 5."
        if step == 24 * 60:
            message += " A day's hours go down one column, not across."
        return Timeline(order, 1, (), [Problem(place(order[-1]), message)])
    problems = []
    for before, row in pairwise(order):
        start, end = minutes[before] + step, minutes[row] - step
        if minutes[row] == minutes[before]:
            message = f"Duplicate: {spell(minutes[row])} is also at {place(before)}. Keep one."
        elif minutes[row] < start:
            message = f"{spell(minutes[row])} is off the step of {step} minutes. Correct it."
        elif minutes[row] > start:
            span = spell(start) if end <= start else f"{spell(start)} to {spell(end)}"
            message = f"There is a gap before this row: {span} is missing. Add the missing rows."
        else:
            continue
        problems.append(Problem(place(row), message))
    return Timeline(order, 60 // step, (), problems)
