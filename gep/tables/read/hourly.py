"""Reading a sheet as an hourly table: time columns, and one column for each curve."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from gep.errors import Problem
from gep.schema.hourly import YEAR_LENGTHS_H, Hourly
from gep.tables.cells.headers import is_counter, is_notes, is_total, split_off_header, split_unit
from gep.tables.cells.sheet import MAX_COLUMNS, Row, Sheet, ValidationReport, normalise_name
from gep.tables.cells.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    infer_number_style,
    to_number,
    to_text,
)
from gep.tables.read.timeline import Timeline, read_hour_numbers, read_timestamps

# The roles that a time column can have, each with the other headers that are accepted for it.
_TIME_ROLES = {
    "hour": ("hours", "hr", "h", "hourofyear", "hourending", "hourbeginning", "he", "hora"),
    "period": ("step", "timestep", "interval"),
    "timestamp": ("datetime", "dateandtime", "snapshot", "utctimestamp", "localtime", "t"),
    "date": ("data", "fecha", "datum"),
    "time": (),
    "weatheryear": ("climateyear",),
    "year": (),
    "month": (),
    "day": (),
    "weekday": ("week", "dayofweek", "season"),  # calendar labels, which are not used
}
_ROLE_BY_HEADER = {
    header: role for role, synonyms in _TIME_ROLES.items() for header in (role, *synonyms)
}
# A header that shows that a column is not in MW, such as kW, Mvar, a temperature or a price.
_OTHER_UNIT = re.compile(
    r"(?<![^\W_])([kg]wh?|[km]var?|temp\w*|price|°[cf])(?![^\W_])|[(\[](°?[cf]|k?[va]|.*/.*)[)\]]",
    re.IGNORECASE,
)
_HEADER_WITHIN_ROWS = 50  # the number of rows that are searched for the header
_NEVER_NEGATIVE = ("load", "profiles")  # A plugin's hourly table may have negative values.


@dataclass
class HourlyReader:
    """Converts a sheet's cells to an Hourly, and adds any errors to the validation report."""

    sheet: Sheet
    report: ValidationReport
    marks_elsewhere: set[str]  # the decimal marks used in the case's similar CSV files
    table: str  # the table's name

    @property
    def is_load(self) -> bool:
        """Whether this is the load table, whose curves are in MW and are added together."""
        return self.table == "load"

    def read(self) -> Hourly:
        """Return the curves in time order.

        After an error the values are placeholders, but the names are kept for the checks across
        tables.
        """
        header = self._find_header()
        if header is None:
            return Hourly((), np.ones((0, 1)))
        return self._read_rows(*split_off_header(self.sheet, header))

    def _read_rows(self, header: Row, rows: list[Row]) -> Hourly:
        """Return the curves in the rows below the header, which cover whole years."""
        problems_before = len(self.report.problems)
        rows, time_columns, curves, notes = self._find_data(header, rows)
        # The values are [curve, row], in the sheet's order until the timeline sorts them.
        steps = np.array([self._read_curve(rows, index) for index in curves.values()])
        years = self._group_by_weather_year(rows, time_columns.pop("weatheryear", None))
        timeline = self._join_timelines(rows, time_columns, list(years.values()))
        if len(self.report.problems) == problems_before and self.is_load:
            self._check_curves(header, curves, steps, timeline.steps_per_hour)
        if len(self.report.problems) > problems_before:
            return Hourly(tuple(curves), np.ones((len(curves), 1)))
        if timeline.remark:
            self.report.warn(self.sheet.label, timeline.remark)
        return Hourly(
            tuple(curves),
            steps[:, timeline.order],
            timeline.steps_per_hour,
            timeline.timestamps,
            self._read_notes(rows, timeline.order, notes),
            tuple(years) if len(years) > 1 else (),
        )

    def _find_data(
        self, header: Row, rows: list[Row]
    ) -> tuple[list[Row], dict[str, int], dict[str, int], list[int]]:
        """Return the rows that hold data, followed by the results of `_classify_columns`."""
        if rows and any(map(is_total, rows[-1].cells[:2])):
            self.report.add_problem(
                self.sheet.place(rows.pop().number), "This is a sum of other rows. Delete it."
            )
        time_columns, curves, notes = self._classify_columns(header, rows)
        data_columns = [*time_columns.values(), *curves.values()]
        rows = [row for row in rows if any(row.at(index) is not None for index in data_columns)]
        return rows, time_columns, curves, notes

    @staticmethod
    def _read_notes(
        rows: list[Row], order: list[int], notes: list[int]
    ) -> tuple[tuple[int, str], ...]:
        """Return (step, remark) for each step that has one. `order` holds the steps' positions."""
        note_cells = ([rows[position].at(index) for index in notes] for position in order if notes)
        note_texts = (
            "; ".join(str(cell) for cell in cells if cell is not None) for cells in note_cells
        )
        return tuple((step, text) for step, text in enumerate(note_texts) if text)

    def _group_by_weather_year(self, rows: list[Row], index: int | None) -> dict[str, list[int]]:
        """Return the positions in `rows` of each weather year, or nothing after an error.

        `index` is the weather_year column. If it is None, all rows belong to one year named "".
        """
        years: dict[str, list[int]] = {}
        problems = []
        for position, row in enumerate(rows):
            try:
                if index is not None and row.at(index) is None:
                    raise CellError("The weather year is empty. Give it in every row.")
                name = "" if index is None else to_text(row.at(index))
                years.setdefault(name, []).append(position)
            except CellError as error:
                problems.append(Problem(self.sheet.place(row.number, index), str(error)))
        self.report.add_similar_problems(problems)
        return {} if problems else years

    def _join_timelines(
        self, rows: list[Row], time_columns: dict[str, int], years: list[list[int]]
    ) -> Timeline:
        """Return the weather years' timelines end to end, checking that their lengths agree.

        `years` holds each weather year's positions in `rows`.
        """
        joined = Timeline([], 1, (), [])
        shapes = set()  # the distinct pairs of (steps in the year, steps per hour)
        for positions in years:
            timeline = self._read_timeline([rows[position] for position in positions], time_columns)
            joined.order += [positions[within_year] for within_year in timeline.order]
            joined.timestamps += timeline.timestamps
            joined.problems += timeline.problems
            joined.steps_per_hour, joined.remark = timeline.steps_per_hour, timeline.remark
            shapes.add((len(positions), timeline.steps_per_hour))
        self.report.add_similar_problems(joined.problems)
        if not joined.problems and len(shapes) > 1:
            message = (
                "The weather years differ in length or step. Drop the last day of each leap year."
            )
            self.report.add_problem(self.sheet.label, message)
        elif not joined.problems and shapes:
            self._check_length(*shapes.pop())
        return joined

    def _find_header(self) -> Row | None:
        """Return the fullest row that names a time column, or else the row above the numbers."""
        first_rows = self.sheet.rows[:_HEADER_WITHIN_ROWS]
        if not self.sheet.is_laid_out_by_hand:
            return first_rows[0]
        time_headers = [
            row
            for row in first_rows
            if any(map(find_time_role, row.cells)) and _count_filled_cells(row) > 1
        ]
        if time_headers:
            return max(time_headers, key=_count_filled_cells)
        for row, below in pairwise(first_rows):
            if not any(map(_is_number, row.cells)) and any(map(_is_number, below.cells)):
                return row
        message = "No header row was found. Add one: hour, then a name for each curve."
        self.report.add_problem(self.sheet.place(first_rows[0].number), message)
        return None

    def _classify_columns(
        self, header: Row, rows: list[Row]
    ) -> tuple[dict[str, int], dict[str, int], list[int]]:
        """Return the column indices of the times (by role), the curves (by name) and the notes."""
        time_columns: dict[str, int] = {}
        curves: dict[str, int] = {}
        notes = []
        filled = {i for row in rows for i, cell in enumerate(row.cells) if cell is not None}
        if len(filled) > MAX_COLUMNS:
            message = (
                f"The table has more than {MAX_COLUMNS:,} columns. Merge curves of the same shape."
            )
            self.report.add_problem(self.sheet.label, message)
            return {}, {}, []
        for index in sorted(filled):
            title, place = header.at(index), self.sheet.place(header.number, index)
            first = next(row for row in rows if row.at(index) is not None)
            role = find_time_role(title) or ("timestamp" if _is_date(first.at(index)) else None)
            # After the first column, a single letter names a curve: T is a phase, not the time.
            is_letter = len(normalise_name(title)) == 1 and index != min(filled)
            is_mostly_numeric = sum(_is_number(row.at(index)) for row in rows) > len(rows) / 2
            # A second numeric column with the same time role is taken as a curve.
            if (
                role
                and not is_letter
                and (role not in time_columns or role == "weekday" or not is_mostly_numeric)
            ):
                time_columns.setdefault(role, index)
            elif is_notes(str(title)) and (
                not is_mostly_numeric or normalise_name(title).startswith("note")
            ):
                notes.append(index)
            elif not any(_is_number(row.at(index)) for row in rows):
                self.report.warn(place, f"'{title or ''}' holds no numbers; it is kept as notes.")
                notes.append(index)
            elif title is not None:
                self._add_curve(title, place, index, curves)
            elif not _holds_row_numbers(rows, index):
                message = "This value has no header above it. Name its curve, or delete it."
                self.report.add_problem(self.sheet.place(first.number, index), message)
        if not curves:
            message = "There is no curve. Add a column of values, with its name on top."
            self.report.add_problem(self.sheet.place(header.number), message)
        return time_columns, curves, notes

    def _add_curve(self, title: Any, place: str, index: int, curves: dict[str, int]) -> None:
        """Add a column to `curves`, reporting a duplicate name or a load that is not in MW."""
        try:
            text = to_text(title)
        except CellError as error:
            self.report.add_problem(place, str(error))
            return
        name, unit = split_unit(text)
        name = name if name and normalise_name(unit) in ("mw", "pu") else text
        if self.is_load and (wrong_unit := _OTHER_UNIT.search(text)):
            unit = wrong_unit[1] or wrong_unit[2]
            message = f"Curves are in MW, not {unit}. Convert it, or start its header with 'note'."
            self.report.add_problem(place, message)
        elif name in curves:
            self.report.add_problem(place, f"Duplicate: two curves are named '{name}'. Rename one.")
        curves.setdefault(name, index)

    def _read_curve(self, rows: list[Row], index: int) -> list[float]:
        """Return one column's values. An invalid cell is reported and read as 0."""
        cells = [row.at(index) for row in rows]
        style = infer_number_style(cells, self.sheet, self.marks_elsewhere)
        style = style.for_column(cells, has_ungrouped(cells))
        values, problems = [], []
        for row, cell in zip(rows, cells, strict=True):
            try:
                values.append(_read_curve_value(cell, style, self.table in _NEVER_NEGATIVE))
            except CellError as error:
                values.append(0.0)
                problems.append(Problem(self.sheet.place(row.number, index), str(error)))
        self.report.add_similar_problems(problems)
        return values

    def _read_timeline(self, rows: list[Row], time_columns: dict[str, int]) -> Timeline:
        """Return one weather year's timeline, from whichever time columns the sheet has."""
        cells = {role: [row.at(index) for row in rows] for role, index in time_columns.items()}
        if {"year", "month", "day"} <= cells.keys():
            days = zip(cells["year"], cells["month"], cells["day"], strict=True)
            cells.setdefault("date", ["-".join(map(str, day)) for day in days])
        time_role = next(
            (r for r in ("timestamp", "time", "hour", "period", "date") if r in cells), None
        )
        if time_role is None:
            return Timeline(list(range(len(rows))), 1, (), self._check_empty_rows(rows))

        def place(position: int) -> str:
            """Return the location of a row's time: its cell, or the row if it takes two cells."""
            has_separate_date = "date" in time_columns and time_role != "date"
            return self.sheet.place(
                rows[position].number, None if has_separate_date else time_columns.get(time_role)
            )

        time_cells = cells[time_role]
        # A column with few distinct values holds the time of day (a day has at most 288 steps).
        if "date" in cells and time_role != "date" and len(set(time_cells)) <= 300:
            return read_timestamps(list(zip(cells["date"], time_cells, strict=True)), place)
        # A column that is headed as a timestamp or date, but starts at 0 or 1, holds hour numbers.
        if _is_date(time_cells[0]) or (
            time_role in ("timestamp", "date") and str(time_cells[0]) not in "01"
        ):
            return read_timestamps(time_cells, place)
        return read_hour_numbers(time_cells, place)

    def _check_empty_rows(self, rows: list[Row]) -> list[Problem]:
        """Return an error if empty rows stand for missing hours in a sheet with no time column.

        Empty rows are dropped, so a missing day would otherwise be read as a shorter year.
        """
        gaps = [a.number + 1 for a, b in pairwise(rows) if b.number > a.number + 1]
        if not gaps or rows[-1].number - rows[0].number + 1 not in YEAR_LENGTHS_H:
            return []
        message = "The row is empty. Fill in the missing hours, or delete the empty rows."
        return [Problem(self.sheet.place(gaps[0]), message)]

    def _check_length(self, step_count: int, steps_per_hour: int) -> None:
        """Report a table that does not cover one whole year."""
        if step_count / steps_per_hour not in YEAR_LENGTHS_H:
            self.report.add_problem(
                self.sheet.label,
                f"The table covers {step_count / steps_per_hour:g} hours. "
                "Give one whole year: 8736, 8760 or 8784 hours. Shorter steps need a timestamp "
                "column, and several years need a weather_year column.",
            )

    def _check_curves(
        self, header: Row, curves: dict[str, int], steps: np.ndarray, steps_per_hour: int
    ) -> None:
        """Report load columns that hold row numbers, a total of other columns, or MWh per step.

        The curves are added together, so such a column would distort the system load. `steps`
        holds the values as [curve, row].
        """
        for (name, index), values in zip(curves.items(), steps, strict=True):
            place = self.sheet.place(header.number, index)
            # A column that is the sum of the others is half of the sum of all columns.
            is_sum_of_others = (
                len(curves) > 2
                and values.any()
                and np.allclose(2 * values, steps.sum(0), rtol=1e-3)
            )
            if len(curves) > 1 and is_counter(values.tolist()):
                self.report.add_problem(place, f"'{name}' only counts the rows. Name it hour.")
            elif len(curves) > 1 and (is_total(name) or is_sum_of_others) and np.ptp(values):
                message = (
                    f"'{name}' looks like the sum of the other curves. Delete it, or the others."
                )
                self.report.add_problem(place, message)
            elif steps_per_hour > 1 and normalise_name(name).endswith("mwh"):
                message = "Curves are in MW, not MWh per step. Convert the values, and the header."
                self.report.add_problem(place, message)


def _holds_row_numbers(rows: list[Row], index: int) -> bool:
    """Return whether a column's whole numbers are just row numbers."""
    numbers = [float(row.at(index)) for row in rows if str(row.at(index)).isdigit()]
    return bool(numbers) and is_counter(numbers)


def _read_curve_value(cell: Any, style: NumberStyle, is_never_negative: bool) -> float:
    """Return a curve cell's number. Raise CellError if it is empty or invalid."""
    if cell is None:
        raise CellError("The cell is empty. Fill it in; type 0 if that is what you mean.")
    if (value := to_number(cell, style)) < 0 and is_never_negative:
        raise CellError(f"{value:g} is negative. Give a value of at least 0.")
    return float(value)


def find_time_role(title: Any) -> str | None:
    """Return the role in `_TIME_ROLES` that a header names, or None if it is not a time column."""
    return (
        _ROLE_BY_HEADER.get(normalise_name(split_unit(title)[0]))
        if isinstance(title, str)
        else None
    )


def _count_filled_cells(row: Row) -> int:
    return sum(cell is not None for cell in row.cells)


def _is_number(cell: Any) -> bool:
    """Return whether a cell looks like a number, in any number style."""
    if isinstance(cell, str):
        return bool(re.fullmatch(r"[-+]?[\d.,' \u202f]*\d([eE][-+]?\d+)? ?%?", cell))
    return isinstance(cell, int | float)


def _is_date(cell: Any) -> bool:
    """Return whether a cell is a date, or text that starts like one."""
    return isinstance(cell, date) or bool(
        re.match(r"\d{1,4}([./ -])(\d\d?|[A-Za-z]{3,9})\1\d", str(cell))
    )
