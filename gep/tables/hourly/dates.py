"""Parsing dates and times of day, as people and system operators write them.

Times are whole minutes, and dates count from 1 January 1970. A year has few distinct dates and
times of day, so each is parsed only once.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gep.schema.clocks import MINUTES_PER_DAY, find_utc_offset
from gep.schema.words import strip_accents
from gep.tables.cells.values import to_number_or_none
from gep.tables.hourly.columns import factorise

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = (date(1899, 12, 30) - _EPOCH).days
# The starts of the months' names in English, Portuguese, Spanish, French, German, Italian and Dutch.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr abr avr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug ago aou",
    "sep set",
    "oct out okt ott",
    "nov",
    "dec dez dic",
)
_NAME = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    rf"""(?:[^\W\d_][^\s\d]{{1,12}}\ +(?=\d{{1,4}}\D{{1,12}}\d|{_NAME}\ \d))??  # a weekday
    ( \d{{1,4}}[./ -]\ ?\d\d?[./ -]\ ?\d{{1,4}}(?!\d|(?<=\ \d\d):)  # 31/01/2030, not 31/01 13:00
    | \d{{1,4}}(?:\ de)?\.?[/ -]?{_NAME}(?:\ de)?,?[/ -]?\d{{1,4}}(?!\d)  # 31-Jan-30
    | {_NAME}[/ -]\d\d?,?[/ -]\d{{4}}  # Jan 31, 2030
    | \d{{4}}[年년]\ ?\d\d?[月월]\ ?\d\d?[日일]
    | (?:19|2[01])\d\d[01]\d[0-3]\d(?=(?:\d\d){{0,3}}(?!\d))  # 20300131
    )[.,]?(.*)""",
    re.VERBOSE | re.DOTALL,
)
_TIME = re.compile(
    r"""[\sT_:,-]*(?:HE?\ ?)?(\d\d?)(?:[AB](?=:))?(?:[:.h]?(\d\d))?(?::?(\d\d)(?:[.,]\d+)?)?h?
    (?:\s?([AP])\.?\s?M\.?)?
    (?:\s?(?:DST|\*|[ABX]\b))?  # a mark on the hour that is repeated in autumn
    \s*(.*)""",
    re.VERBOSE | re.IGNORECASE,
)
# What stands between the two ends of an interval, when the second has its own date.
_INTERVAL = re.compile(r" +(?:[-–—]|to) +|/(?=\d{4}-)")
_DATE_ORDERS = ("dmy", "mdy", "ymd")


class TimeOfDay(NamedTuple):
    """A time of day, with whatever followed it."""

    minutes: float  # since midnight; NaN if the text is not a time
    suffix_min: float = np.nan  # a signed time after it: an offset from UTC, or an interval's end
    zone: str = ""  # an abbreviation after it, such as CET


class Moments(NamedTuple):
    """Parsed cells, as arrays of minutes. NaN stands for an invalid cell, or for no such part."""

    minutes: np.ndarray  # as written, so on the table's own clock
    utc_offsets: np.ndarray
    lengths: np.ndarray  # if the cell is an interval, whose start `minutes` holds
    zones: str  # the abbreviations that the cells have


def is_date(cell: Any) -> bool:
    """Return whether a cell is a date, or text that starts like one. Digits alone do not count."""
    if not isinstance(cell, str):
        return isinstance(cell, date)
    match = _DATE.fullmatch(cell)
    if not match or re.fullmatch(r"\d+([.,]\d+)?|[\d ]+([.,]\d+)?", cell):
        return False
    return any(_count_days(match[1], order) is not None for order in _DATE_ORDERS)


def is_time_of_day(cell: Any) -> bool:
    """Return whether a cell is a time, or text such as "13:30" or "13:00 - 14:00"."""
    if isinstance(cell, str):
        return bool(re.match(r"\d\d?:\d\d|\d\d ?[-–] ?\d\d$", cell))
    return isinstance(cell, time | timedelta)


def to_datetime(minutes: float) -> datetime:
    """Return the date and time that lies a number of minutes after the start of 1970."""
    return datetime(1970, 1, 1) + timedelta(minutes=int(minutes))


def to_minutes(moment: datetime) -> int:
    """Return the minutes from the start of 1970 to a time on any clock, to the nearest minute."""
    days = moment.toordinal() - _EPOCH.toordinal()
    return MINUTES_PER_DAY * days + 60 * moment.hour + moment.minute + (moment.second >= 30)


def parse_dates(cells: Sequence[Any]) -> Moments:
    """Parse dates, each of which may have a time of day, or be an interval."""
    if any(isinstance(cell, str) and _has_dated_end(cell) for cell in cells[:3]):
        halves = [_INTERVAL.split(cell, 1) if isinstance(cell, str) else [cell] for cell in cells]
        starts = parse_dates([half[0] for half in halves])
        ends = parse_dates([half[-1] for half in halves])
        return starts._replace(lengths=ends.minutes - starts.minutes)
    dates, rests = _split_alike(cells) or zip(*map(_split_date, cells), strict=True)
    distinct_dates, date_codes = factorise(dates)
    times = _parse_distinct(rests, lambda rest: parse_time_of_day(rest or "0"))
    days = _choose_date_order(distinct_dates)[date_codes]
    return times._replace(minutes=MINUTES_PER_DAY * days + times.minutes)


def parse_times_of_day(cells: Sequence[Any]) -> Moments:
    """Parse times of day, each of which may be an interval such as "13:00-13:30"."""
    # If every time has the same dummy date, its midnight starts the day, and is not Excel's 24:00.
    dummies = {c.date() for c in cells if isinstance(c, datetime) and c.time() != time()}
    cells = [c.time() if isinstance(c, datetime) and c.date() in dummies else c for c in cells]
    return _parse_distinct(cells, parse_time_of_day)


def _has_dated_end(text: str) -> bool:
    first, *second = _INTERVAL.split(text, 1)
    return bool(second) and is_date(first) and is_date(second[0])


def _split_alike(cells: Sequence[Any]) -> tuple[list[str], list[str]] | None:
    """Return the dates and times of texts whose dates are all of one length, or else None."""
    if set(map(type, cells)) != {str} or not (first := _DATE.fullmatch(cells[0])):
        return None
    length = len(first[1])
    dates, rests = [cell[:length] for cell in cells], [cell[length:] for cell in cells]
    matches = ((_DATE.fullmatch(text), text) for text in set(dates))
    is_split = all(match and match[1] == text for match, text in matches)
    return (dates, rests) if is_split and all(rest[:1] in " T" for rest in set(rests)) else None


def _split_date(cell: Any) -> tuple[str | int | None, Any]:
    """Return a cell's date, as text or a count of days, and its time. None is an invalid date."""
    if isinstance(cell, str) and (match := _DATE.fullmatch(cell)):
        return match[1], match[2]
    if isinstance(cell, date):
        days = cell.toordinal() - _EPOCH.toordinal()
        # As text, a time keeps its offset from UTC. Aware times would compare equal across zones.
        return days, cell.isoformat()[11:]
    number = to_number_or_none(cell) or 0
    if 20_000 < number < 110_000:  # an Excel serial number, from 1954 to 2201
        minutes = round((number + _EXCEL_EPOCH_DAYS) * MINUTES_PER_DAY)
    elif number > 1e7 and (match := _DATE.fullmatch(f"{number:.0f}")):
        return match[1], match[2]
    elif 1e8 < number < 1e13:  # Unix time, in seconds or milliseconds
        days, minutes = divmod(round(number / (60 if number < 1e10 else 60_000)), MINUTES_PER_DAY)
        return days, f"{minutes // 60}:{minutes % 60:02}Z"
    else:
        return None, None
    return minutes // MINUTES_PER_DAY, timedelta(minutes=minutes % MINUTES_PER_DAY)


def _choose_date_order(dates: list[str | int | None]) -> np.ndarray:
    """Return the days since 1970, in whichever order of day, month and year fits all the dates.

    The right order leaves the fewest dates invalid, and then the fewest gaps between them.
    """
    best, best_score = np.empty(0), (np.inf, np.inf)
    for order in _DATE_ORDERS:
        counts = [_count_days(text, order) if isinstance(text, str) else text for text in dates]
        days = np.array(counts, dtype=float)
        score = np.isnan(days).sum(), (np.diff(np.unique(days)) > 1).sum()
        if score < best_score:
            best, best_score = days, score
        if best_score == (0, 0):
            break
    return best


def _count_days(text: str, order: str) -> int | None:
    """Return a date's days since 1970, or None if it is invalid. `order` is such as "dmy"."""
    if text[4:5] == "-":
        with suppress(ValueError):
            return (date.fromisoformat(text) - _EPOCH).days
    fields = re.findall(r"\d+|[^\W\d_]{3,}", text)
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2:
            full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
            return (date(full_year, _find_month(month), int(day)) - _EPOCH).days
    return None


@cache
def _find_month(text: str) -> int:
    """Return the number of a month that is given by number or by name, or 0 if it is unknown."""
    name = strip_accents(text).lower()
    months = (n for n, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split())))
    return int(text) if text.isdigit() else next(months, 0)


def parse_time_of_day(cell: Any) -> TimeOfDay:
    """Parse a time of day. Its minutes are NaN if the cell is not one."""
    if isinstance(cell, timedelta):
        return TimeOfDay(round(cell / timedelta(minutes=1)))
    if isinstance(cell, datetime) and cell.year < 1905:  # Excel shows 24:00 as a day in 1900.
        return TimeOfDay(to_minutes(cell) % MINUTES_PER_DAY or MINUTES_PER_DAY)
    if isinstance(cell, time | datetime):
        return TimeOfDay(60 * cell.hour + cell.minute + (cell.second >= 30))
    if not isinstance(cell, str) or not (match := _TIME.fullmatch(cell)):
        return TimeOfDay(np.nan)
    hour, minute, second, half_day, rest = match.groups("")
    hours = int(hour) % 12 + 12 * (half_day.upper() == "P") if half_day else int(hour)
    minutes = 60 * hours + int(minute or 0) + (int(second or 0) >= 30)
    if hours > 25 or int(minute or 0) > 59:
        return TimeOfDay(np.nan)
    if not rest or rest.upper() == "Z":
        return TimeOfDay(minutes, 0 if rest else np.nan)
    if suffix := re.fullmatch(r"(?:UTC|GMT)?([-+−–]) ?(\d[\d:]*(?: ?[AP]M)?)(?: ?UTC)?", rest):
        size = parse_time_of_day(suffix[2]).minutes
        return TimeOfDay(minutes if size >= 0 else np.nan, size if suffix[1] == "+" else -size)
    is_zone = re.fullmatch(r"\(?[A-Z]{2,5}(/[A-Z]{2,5})?\)?", rest) or find_utc_offset(rest)
    return TimeOfDay(minutes if is_zone else np.nan, zone=rest)


def _parse_distinct(cells: Sequence[Any], parse: Callable[[Any], TimeOfDay]) -> Moments:
    """Parse each distinct time once, and decide whether suffixes are offsets or interval ends."""
    distinct, codes = factorise(cells)
    times = [parse(cell) for cell in distinct]
    minutes, suffixes = np.array([parsed[:2] for parsed in times], dtype=float).T
    zones = " ".join(dict.fromkeys(parsed.zone for parsed in times))
    nothing = np.full(len(codes), np.nan)
    # "00:00-01:00" is an interval if its second part changes from hour to hour.
    if len(np.unique(suffixes[~np.isnan(suffixes)])) > 12:
        return Moments(
            minutes[codes], nothing, (-suffixes - minutes)[codes] % MINUTES_PER_DAY, zones
        )
    return Moments(minutes[codes], suffixes[codes], nothing, zones)
