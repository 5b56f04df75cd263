"""Finding an hourly table's header, and telling its time columns from its curves and labels."""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from gep.schema.words import list_words
from gep.tables.cells.headers import is_counter, is_notes, is_unit_row, split_unit
from gep.tables.cells.sheet import Row, Sheet, ValidationReport, normalise_name
from gep.tables.hourly.columns import SheetColumn, is_number, read_title
from gep.tables.hourly.dates import is_date, is_time_of_day

# The roles that a time column can have, each with the other headers that are accepted for it.
_TIME_ROLES = {
    "hour": "hours hr h hourofyear hourending hourbeginning he hora",
    "period": "step timestep interval",
    "timestamp": "datetime dateandtime snapshot utctimestamp localtime t",
    "date": "data fecha datum",
    "time": "",
    "weatheryear": "climateyear",
    "year": "",
    "month": "",
    "day": "",
    "weekday": "week dayofweek season",  # calendar labels, which are not used
}
_ROLE_BY_HEADER = {
    header: role for role, others in _TIME_ROLES.items() for header in (role, *others.split())
}
# Words that suggest a role. A curve may have such a name too, so the values must bear it out.
_ROLE_WORDS = {
    "minute": "minute minutes min minuto",
    "hour": "hour hr he hora ora heure stunde uur godzina saat",
    "period": "period interval periodo periode intervalo block slot",
    "date": "date datetime timestamp time day dt data fecha datum epoch unix",
    "day": "day dy doy dia tag jour giorno",
    "month": "month mo mes mois monat mese",
    "year": "year yr ano annee jahr anno",
    "weekday": "weekday week dow quarter",
}
_RANGES = {
    "minute": (0, 60),
    "day": (1, 366),
    "month": (1, 12),
    "year": (1, 2200),
    "weekday": (0, 53),
}
_CODE_WORDS = {"id", "geoid", "ptid", "code", "cod", "codigo", "codice"}
_STEPS_PER_DAY = (24, 48, 96, 144, 288)
_HEADER_WITHIN_ROWS = 50  # the number of rows that are searched for the header


@dataclass
class Roles:
    """An hourly table's columns, by what they hold."""

    dates: list[SheetColumn] = field(default_factory=list)  # with or without a time of day
    times: dict[str, SheetColumn] = field(default_factory=dict)  # the other time columns, by role
    values: list[SheetColumn] = field(default_factory=list)
    texts: list[SheetColumn] = field(default_factory=list)  # labels, or else remarks
    notes: list[SheetColumn] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # the text above the data, but the header

    def take(self, positions: np.ndarray) -> "Roles":
        """Return the same columns with only these rows, which may be given as a mask."""
        dates, values, texts, notes = (
            [column.take(positions) for column in columns]
            for columns in (self.dates, self.values, self.texts, self.notes)
        )
        times = {role: column.take(positions) for role, column in self.times.items()}
        return Roles(dates, times, values, texts, notes, self.titles)


def find_time_role(title: Any) -> str | None:
    """Return the role in `_TIME_ROLES` that a header names, or None if it names none."""
    is_text = isinstance(title, str)
    return _ROLE_BY_HEADER.get(normalise_name(split_unit(title)[0])) if is_text else None


def find_header(sheet: Sheet) -> Row | None:
    """Return the fullest row that names a time column or stands directly above the numbers."""
    rows = sheet.rows[:_HEADER_WITHIN_ROWS]
    if not sheet.is_laid_out_by_hand:
        return rows[0]
    rows = [rows[0], *(row for row in rows[1:] if not is_unit_row(row))]
    scores = {}
    for position, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell is not None]
        has_role = len(cells) > 1 and any(map(find_time_role, cells))
        numbers = [cell for cell in cells if is_number(cell)]
        # Years may head the columns, and so may the hours of a day.
        has_no_data = all(re.fullmatch(r"(19|2[01])\d\d", str(cell)) for cell in numbers)
        is_named = len(numbers) < len(cells) and (has_no_data or _counts_steps(numbers))
        below = rows[position + 1].cells if position + 1 < len(rows) else []
        if not any(map(is_date, cells)) and (has_role or (is_named and any(map(is_number, below)))):
            scores[position] = len(cells), has_role, not numbers
    return rows[max(scores, key=scores.__getitem__)] if scores else None


def _counts_steps(cells: list[Any]) -> bool:
    texts = [str(cell) for cell in cells]
    return len(texts) >= 24 and all(map(str.isdigit, texts)) and is_counter(list(map(int, texts)))


def assign_roles(columns: list[SheetColumn], report: ValidationReport) -> Roles:
    """Sort a table's columns by their headers and their cells."""
    roles = Roles()
    for column in columns:
        title = read_title(column)
        # After the first column, a single letter names a curve: T is a phase, not the time.
        is_letter = len(normalise_name(title)) == 1 and (
            column is not columns[0] or column.is_mostly(lambda cell: str(cell).isalpha())
        )
        role = None if is_letter else find_time_role(title)
        is_numeric = column.is_mostly(is_number)
        if is_notes(title) and (not is_numeric or normalise_name(title).startswith("note")):
            roles.notes.append(column)
        elif role != "weatheryear" and _holds_dates(column, role):
            roles.dates.append(column)
        elif role and _accepts_role(roles, role, column, is_first=column is columns[0]):
            roles.times.setdefault(role, column)
        elif column.is_mostly(is_time_of_day):
            roles.times.setdefault("time", column)
        elif not column.has_numbers:
            roles.texts.append(column)
        elif title:
            roles.values.append(column)
        elif not is_counter(column.numbers[~np.isnan(column.numbers)].tolist()):
            message = "This value has no header above it. Name its curve, or delete it."
            report.add_problem(column.place(int(column.is_filled.argmax())), message)
    for column in list(roles.values):
        if len(roles.values) > 1 and (role := _infer_role(roles, column)):
            roles.values.remove(column)
            roles.times.setdefault(role, column)
        elif len(roles.values) > 1 and roles.dates and _only_identifies(column):
            roles.values.remove(column)
            message = f"'{read_title(column)}' only numbers the rows or the series; it is not read."
            report.warn(column.title_place, message)
    return roles


def _only_identifies(column: SheetColumn) -> bool:
    """Return whether a column is the rows' serial number, or one code under a header like "id"."""
    numbers = column.numbers
    if len(numbers) > 24 and numbers[0] in (0, 1) and numbers[1] == numbers[0] + 1:
        return bool((np.diff(numbers[~np.isnan(numbers)]) == 1).all())
    is_code = not _CODE_WORDS.isdisjoint(list_words(read_title(column)))
    return is_code and len(set(column.distinct[0]) - {None}) == 1


def drop_remark_rows(roles: Roles) -> Roles:
    """Return the columns without the rows that hold no data, such as a footer or a second header."""
    times = (*roles.dates, *roles.times.values())
    is_kept = np.logical_or.reduce([column.is_filled for column in (*times, *roles.values)])

    def is_remark(row: int) -> bool:
        cells = [cell for column in times if (cell := column.at(row)) is not None]
        is_text = all(isinstance(cell, str) for cell in cells)
        is_time = any(is_date(cell) or is_time_of_day(cell) or is_number(cell) for cell in cells)
        has_value = any(is_number(column.at(row)) for column in roles.values)
        return bool(cells) and is_text and not is_time and not has_value

    filled = np.flatnonzero(is_kept)
    above = list(takewhile(is_remark, filled[:_HEADER_WITHIN_ROWS]))
    below = list(takewhile(is_remark, filled[::-1][:_HEADER_WITHIN_ROWS]))
    is_kept[[*above, *below]] = False
    roles.titles += [str(c.at(row)) for row in above for c in roles.values if c.at(row)]
    return roles if is_kept.all() else roles.take(is_kept)


def _holds_dates(column: SheetColumn, role: str | None) -> bool:
    """Return whether a column holds dates. Numbers count as dates only under such a header."""
    if column.is_mostly(is_date):
        return not column.is_mostly(lambda cell: getattr(cell, "year", 2000) < 1905)
    is_suggested = role in ("timestamp", "date") or _suggests(column, "date")
    if not is_suggested or not column.is_mostly(is_number):
        return False
    numbers = column.numbers[~np.isnan(column.numbers)]
    if numbers.min(initial=np.inf) > 1e7:  # Numbers such as 20300131 are too large for a load.
        return len(numbers) > 0
    steps = np.diff(numbers)  # Excel's serial numbers rise steadily, as a load does not.
    is_steady = len(steps) > 0 and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.01
    # A load such as "data centre" may rise steadily too, but by more than 1/24 in each hour.
    is_slow = is_steady and (role is not None or len(numbers) < 8736 or np.abs(steps).mean() < 0.05)
    return bool(is_slow and numbers.min() > 20_000)


def _accepts_role(roles: Roles, role: str, column: SheetColumn, is_first: bool) -> bool:
    """Return whether a column has the role that its header names, and is not a curve so named."""
    if is_first or role == "weatheryear" or not column.is_mostly(is_number):
        return True
    is_needed = not roles.dates and not {"hour", "period", "time", "timestamp"} & set(roles.times)
    return _is_plausible(column, role) or (is_needed and role in ("hour", "period", "timestamp"))


def _suggests(column: SheetColumn, role: str) -> bool:
    return not set(list_words(read_title(column))).isdisjoint(_ROLE_WORDS[role].split())


def _infer_role(roles: Roles, column: SheetColumn) -> str | None:
    """Return the role of a numeric column whose values show that it is a part of the time."""
    if not all(not is_number(cell) or _is_whole(cell) for cell in column.sample[:20]):
        return None
    for role in _ROLE_WORDS:
        if role != "date" and _suggests(column, role) and _is_calendar_part(column, role):
            return role
    is_dated = roles.dates or "day" in roles.times
    return "period" if is_dated and _counts_within_day(column) else None


def _is_whole(cell: Any) -> bool:
    return (
        cell == int(cell) if isinstance(cell, float) and np.isfinite(cell) else "." not in str(cell)
    )


def _is_plausible(column: SheetColumn, role: str) -> bool:
    """Return whether nearly all of a column's numbers are possible in a role."""
    numbers = column.numbers[~np.isnan(column.numbers)]
    if role in _RANGES:
        lowest, highest = _RANGES[role]
        return np.mean((numbers % 1 == 0) & (numbers >= lowest) & (numbers <= highest)) > 0.9
    distinct = np.unique(numbers)
    gaps = np.diff(distinct).round(3)
    # Hours and periods count evenly from about 0, and times such as 1330 have two sizes of gap.
    return len(gaps) > 0 and 0 <= distinct[0] <= 100 and len(np.unique(gaps)) <= 3


def _is_calendar_part(column: SheetColumn, role: str) -> bool:
    """Return whether a column's numbers run through the values of a role, and through no others."""
    distinct = np.unique(column.numbers[~np.isnan(column.numbers)])
    if role == "year":
        return _is_plausible(column, role) and distinct[0] >= 1900 and len(distinct) <= 200
    if len(distinct) < 3:  # A curve such as "min flow" or "day shift" may have only a level or two.
        is_bare = normalise_name(column.title) in ("minute", "minutes", "minuto")
        pairs = {"minute": ([0, 30], [30, 60]), "period": ([1, 2],)}.get(role, ())
        return (is_bare and role == "minute") or distinct.tolist() in pairs
    is_even = distinct[0] <= 15 and len(np.unique(np.diff(distinct))) <= 1
    is_within_day = role not in ("hour", "period") or (is_even and distinct[-1] <= 300)
    return is_even and is_within_day and (role == "minute" or _is_plausible(column, role))


def _counts_within_day(column: SheetColumn) -> bool:
    """Return whether a column counts the steps of each day, such as half-hours from 1 to 48."""
    numbers, counts = np.unique(column.numbers[~np.isnan(column.numbers)], return_counts=True)
    usual = counts > np.median(counts) / 2 if len(counts) else counts
    is_uniform = usual.sum() in _STEPS_PER_DAY and np.ptp(counts[usual]) < 0.1 * counts.max()
    return bool(is_uniform) and is_counter(numbers.tolist())
