"""Dividing an hourly table's rows into weather years."""

import re
from collections.abc import Collection
from datetime import timedelta

import numpy as np

from gep.errors import InputError, Problem, suggest_name
from gep.schema.clocks import MINUTES_PER_DAY
from gep.schema.hourly import YEAR_LENGTHS_H
from gep.schema.study import spell_setting
from gep.schema.words import split_names
from gep.tables.hourly.dates import to_datetime, to_minutes
from gep.tables.hourly.layouts import read_labels
from gep.tables.hourly.roles import Roles
from gep.tables.hourly.times import Times

_SHORTEST_YEAR_MIN, _LONGEST_YEAR_MIN = 60 * min(YEAR_LENGTHS_H), 60 * max(YEAR_LENGTHS_H)

#: The positions of each weather year's rows, by its name. A table of one year has the name "".
Years = dict[str, np.ndarray]


def list_wanted_years(setting: str | None, known: Collection[str] = ()) -> list[str]:
    """Return the names in the setting weather_years, with "2019 to 2021" written out."""
    names: list[str] = []
    for name in split_names(setting or "", known):
        span = None if name in known else re.fullmatch(r"(\d{4}) ?(?:-|–|to) ?(\d{4})", name)
        names += map(str, range(int(span[1]), int(span[2]) + 1)) if span else [name]
    return names


def group_by_year_column(roles: Roles, times: Times | None) -> Years:
    """Return the rows of each year that a column names, or of one year if none does.

    A column headed year names weather years only in a table that has no dates.
    """
    column = roles.times.get("weatheryear")
    if column is None and not (times and times.is_dated):
        column = roles.times.get("year")
        # One year that runs from July to June has two numbers in this column.
        column = column if column and len(column) > 1.5 * max(YEAR_LENGTHS_H) else None
    if column is None:
        return {"": np.arange(len(roles.values[0]))}
    names, codes = read_labels(column, "The weather year")
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def split_by_date(times: Times, setting: str | None, place: str) -> Years | None:
    """Return the years of a table whose dates cover more than one, or else None.

    Years run from the table's first date, unless the setting weather_years names calendar years.
    """
    starts = times.starts
    first, end = int(starts.min()), int(starts.max()) + times.step
    wanted = list_wanted_years(setting)
    if end - first <= _LONGEST_YEAR_MIN + 60 or 60 * len(starts) < _LONGEST_YEAR_MIN:
        return None
    calendar_years = starts.astype("datetime64[m]").astype("datetime64[Y]").astype(int) + 1970
    by_calendar = {
        str(year): np.flatnonzero(calendar_years == year) for year in np.unique(calendar_years)
    }
    whole = {
        name: rows for name, rows in by_calendar.items() if _is_whole_year(starts[rows], times)
    }
    start = to_datetime(first)
    count = round((end - first) / (365.25 * MINUTES_PER_DAY))
    day = 28 if (start.month, start.day) == (2, 29) else start.day
    edges = [to_minutes(start.replace(year=start.year + n, day=day)) for n in range(count + 1)]
    # Some sources leave out 31 December of a leap year.
    if count > 1 and edges[-1] - end in (0, MINUTES_PER_DAY):
        codes = np.searchsorted(edges, starts, side="right") - 1
        years = {_name_year(edges[n]): np.flatnonzero(codes == n) for n in range(count)}
        if not wanted or set(list_wanted_years(setting, years)) <= years.keys() or not whole:
            return {name: rows for name, rows in years.items() if len(rows)}
    if not whole:
        return None  # The errors about its gaps or its length say more.
    if wanted:
        return whole if len(whole) > 1 else select_years(whole, setting, place)
    names = list(whole)
    is_range = len(names) > 3 and int(names[-1]) - int(names[0]) == len(names) - 1
    message = (
        f"The table runs from {start:%Y-%m-%d %H:%M} to {to_datetime(end):%Y-%m-%d %H:%M}, which is "
        "not a whole number of years. Correct its dates, or read only its whole years: "
        f"{spell_setting('weather_years', f'{names[0]} to {names[-1]}' if is_range else ' + '.join(names))}."
    )
    raise InputError([Problem(place, message)])


def _is_whole_year(starts: np.ndarray, times: Times) -> bool:
    """Return whether rows reach from one end of a year to the other, and fill most of it."""
    span = np.ptp(starts) + times.step
    return bool(span >= 365 * MINUTES_PER_DAY and 60 * len(starts) > _SHORTEST_YEAR_MIN / 2)


def _name_year(start_min: int) -> str:
    """Return "2030" for a year that starts within a day of 1 January, or else "2030-2031"."""
    start = to_datetime(start_min) + timedelta(days=1)
    return str(start.year) if start.timetuple().tm_yday <= 2 else f"{start.year}-{start.year + 1}"


def select_years(years: Years, setting: str | None, place: str) -> Years:
    """Return the years that the setting weather_years names, or all of them if it is empty."""
    wanted = list_wanted_years(setting, years)
    if unknown := [name for name in wanted if name not in years]:
        message = f"The setting weather_years names '{unknown[0]}', which is not a whole year of this table."
        raise InputError([Problem(place, f"{message} {suggest_name('', years)}")])
    return {name: rows for name, rows in years.items() if name in wanted or not wanted}
