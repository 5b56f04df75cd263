"""Layouts other than one row for each step: a row for each day, or for each zone and step."""

import re
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gep.errors import InputError, Problem
from gep.tables.cells.headers import is_counter, is_total
from gep.tables.cells.sheet import to_object_array
from gep.tables.cells.values import CellError, to_text
from gep.tables.hourly.columns import SheetColumn, factorise, read_title
from gep.tables.hourly.dates import is_time_of_day, parse_dates, parse_times_of_day
from gep.tables.hourly.roles import Roles
from gep.tables.hourly.times import STEP_MINUTES

_STEPS_PER_DAY = [24 * 60 // step for step in STEP_MINUTES]
# A header that numbers a step of the day, such as 7, "HE07" or "Hour 7".
_NUMBERED_STEP = re.compile(r"[^\W\d]{0,10}[ _.]?(\d{1,3})h?")
_MAX_LABELS = 2_000


class Labels(NamedTuple):
    """The zone, or other label, to which each row belongs."""

    names: list[str]
    codes: np.ndarray  # each row's index into `names`
    columns: list[SheetColumn]  # the columns that hold the labels


def unfold_days(roles: Roles) -> tuple[Roles, list[str]]:
    """Give each step its own row, if the table has a row for each day and a column for each step.

    The headers of any other numeric columns, such as the day's total, are returned too.
    """
    has_day = roles.dates or "day" in roles.times
    if not has_day or {"hour", "period", "time"} & set(roles.times):
        return roles, []
    titles = {column: _read_step_title(column) for column in roles.values}
    steps = [column for column, title in titles.items() if title is not None]
    labels = [titles[column] for column in steps]
    is_numbered = all(isinstance(label, int) for label in labels)
    has_25_hours = is_numbered and len(steps) * 24 / 25 in _STEPS_PER_DAY
    is_whole_day = has_25_hours or len(steps) in _STEPS_PER_DAY
    if not is_whole_day or (is_numbered and not is_counter(sorted(labels))):
        return roles, []
    day_count = len(steps[0])
    if roles.dates and len(roles.dates[0].distinct[0]) > 1 and _has_times_of_day(roles.dates[0]):
        return roles, []
    unfolded = replace(roles, values=[]).take(np.repeat(np.arange(day_count), len(steps)))
    are_floats = all(column.cells.dtype != object for column in steps)
    cells = [
        c.cells if are_floats else to_object_array([c.at(i) for i in range(day_count)])
        for c in steps
    ]
    values = replace(
        steps[0],
        title="system",
        index=np.tile([column.index for column in steps], day_count),
        row_numbers=np.repeat(steps[0].row_numbers, len(steps)),
        cells=np.stack(cells, axis=1).ravel(),
    )
    unfolded.values = [values]
    unfolded.times["time"] = replace(
        values, title="time", cells=np.tile(to_object_array(labels), day_count)
    )
    if has_25_hours:  # Only the day on which the clocks go back fills every column.
        is_late = np.argsort(np.argsort(labels)) >= len(steps) * 23 / 25  # type: ignore[arg-type]
        unfolded = unfolded.take(values.is_filled | ~np.tile(is_late, day_count))
    return unfolded, [read_title(column) for column in roles.values if column not in steps]


def _has_times_of_day(column: SheetColumn) -> bool:
    return len(np.unique(parse_dates(column.distinct[0][:100]).minutes % (24 * 60))) > 2


def _read_step_title(column: SheetColumn) -> object:
    """Return the number or the time of day that heads a column, or None if it is neither."""
    if is_time_of_day(column.title):
        return column.title if parse_times_of_day([column.title]).minutes[0] >= 0 else None
    numbered = _NUMBERED_STEP.fullmatch(read_title(column))
    return int(numbered[1]) if numbered and not is_total(column.title) else None


def find_labels(roles: Roles, time_codes: np.ndarray) -> Labels | None:
    """Return the rows' labels if most times have several rows, which the labels tell apart.

    `time_codes` is equal for rows of the same time. Text columns are tried first, then columns of
    numbers such as a zone's code, then pairs such as a region and a sector.
    """
    distinct_times, time_codes = np.unique(time_codes, return_inverse=True)
    if len(time_codes) < 1.5 * len(distinct_times):
        return None
    numeric = [
        c for c in roles.values if len(c.distinct[0]) <= len(c) / 24 and len(roles.values) > 1
    ]
    possible = [c for c in (*roles.texts, *numeric) if 1 < len(c.distinct[0]) <= _MAX_LABELS]
    for columns in (*combinations(possible, 1), *combinations(possible[:8], 2)):
        codes = np.zeros(len(time_codes), dtype=np.int64)
        for column in columns:
            codes = codes * _MAX_LABELS + column.distinct[1]
        # A few pairs are repeated when the clocks go back, or by mistake.
        pair_count = len(np.unique(codes * len(distinct_times) + time_codes))
        if pair_count > 0.99 * len(codes) and np.bincount(codes).max() > len(distinct_times) / 2:
            parts = [read_labels(column, f"'{read_title(column)}'") for column in columns]
            _, first_rows, codes = np.unique(codes, return_index=True, return_inverse=True)
            names = [" ".join(names[of[row]] for names, of in parts) for row in first_rows]
            return Labels(names, codes, list(columns))
    return None


def is_identifier(column: SheetColumn, labels: Labels) -> bool:
    """Return whether a numeric column only identifies the label, as a zone's code does."""
    cells, codes = column.distinct
    is_few = len(cells) <= len(labels.names)
    return is_few and len(np.unique(codes * len(labels.names) + labels.codes)) == len(labels.names)


def read_labels(column: SheetColumn, what: str) -> tuple[list[str], np.ndarray]:
    """Return a column's distinct texts and each row's index among them, or raise InputError.

    `what` names the column in the message about an empty cell.
    """
    cells, codes = column.distinct
    texts, errors = [], {}
    for code, cell in enumerate(cells):
        try:
            if cell is None:
                raise CellError(f"{what} is empty. Give it in every row.")
            texts.append(to_text(cell))
        except CellError as error:
            errors[code] = str(error)
    if errors:
        positions = np.flatnonzero(np.isin(codes, list(errors))).tolist()
        raise InputError([Problem(column.place(row), errors[codes[row]]) for row in positions])
    names, merged = factorise(texts)  # The number 2030 and the text "2030" are one label.
    return names, merged[codes]
