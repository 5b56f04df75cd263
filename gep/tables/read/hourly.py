"""From a sheet to a year of curves."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from gep.errors import Problem
from gep.schema.hourly import YEAR_LENGTHS_H, Hourly
from gep.tables.cells.headers import is_counter, is_notes, is_total, split_off_header, split_unit
from gep.tables.cells.sheet import MAX_COLUMNS, Row, Sheet, ValidationReport, folded
from gep.tables.cells.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    number_style,
    to_number,
    to_text,
)
from gep.tables.read.timeline import Timeline, from_hours, from_timestamps

_ROLES = {
    "hour": ("hours", "hr", "h", "hourofyear", "hourending", "hourbeginning", "he", "hora"),
    "period": ("step", "timestep", "interval"),
    "timestamp": ("datetime", "dateandtime", "snapshot", "utctimestamp", "localtime", "t"),
    "date": ("data", "fecha", "datum"),
    "time": (),
    "weatheryear": ("climateyear",),
    "year": (),
    "month": (),
    "day": (),
    "weekday": ("week", "dayofweek", "season"),
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in (role, *words)}
_OTHER_UNIT = re.compile(
    r"(?<![^\W_])([kg]wh?|[km]var?|temp\w*|price|°[cf])(?![^\W_])|[(\[](°?[cf]|k?[va]|.*/.*)[)\]]",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 50
_NEVER_NEGATIVE = ("load", "profiles")


@dataclass
class HourlyReader:
    sheet: Sheet
    validation_report: ValidationReport
    marks_elsewhere: set[str]
    table: str

    @property
    def is_load(self) -> bool:
        """Then its curves are in MW, and are added up."""
        return self.table == "load"

    def read(self) -> Hourly:
        """After a problem the curves keep their names, for the checks across tables."""
        before = len(self.validation_report.problems)
        header = self._header()
        if header is None:
            return Hourly((), np.ones((0, 1)))
        header, rows = split_off_header(self.sheet, header)
        if rows and any(map(is_total, rows[-1].cells[:2])):
            self.validation_report.problem(
                self.sheet.place(rows.pop().number), "This is a sum of other rows. Delete it."
            )
        times, curves, notes = self._columns(header, rows)
        used = [*times.values(), *curves.values()]
        rows = [row for row in rows if any(row.at(index) is not None for index in used)]
        steps = np.array([self._curve(rows, index) for index in curves.values()])
        years = self._weather_years(rows, times.pop("weatheryear", None))
        timeline = self._joined_timeline(rows, times, list(years.values()))
        if len(self.validation_report.problems) == before and self.is_load:
            self._check_curves(header, curves, steps, timeline.steps_per_hour)
        if len(self.validation_report.problems) > before:
            return Hourly(tuple(curves), np.ones((len(curves), 1)))
        if timeline.remark:
            self.validation_report.warn(self.sheet.label, timeline.remark)
        remarks = ([rows[row].at(index) for index in notes] for row in timeline.order if notes)
        joined = ("; ".join(str(cell) for cell in cells if cell is not None) for cells in remarks)
        return Hourly(
            tuple(curves),
            steps[:, timeline.order],
            timeline.steps_per_hour,
            timeline.timestamps,
            tuple((step, text) for step, text in enumerate(joined) if text),
            tuple(years) if len(years) > 1 else (),
        )

    def _weather_years(self, rows: list[Row], index: int | None) -> dict[str, list[int]]:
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
        self.validation_report.problems_of_a_kind(problems)
        return {} if problems else years

    def _joined_timeline(
        self, rows: list[Row], times: dict[str, int], years: list[list[int]]
    ) -> Timeline:
        joined, shapes = Timeline([], 1, (), []), set()
        for positions in years:
            timeline = self._timeline([rows[position] for position in positions], times)
            joined.order += [positions[row] for row in timeline.order]
            joined.timestamps += timeline.timestamps
            joined.problems += timeline.problems
            joined.steps_per_hour, joined.remark = timeline.steps_per_hour, timeline.remark
            shapes.add((len(positions), timeline.steps_per_hour))
        self.validation_report.problems_of_a_kind(joined.problems)
        if not joined.problems and len(shapes) > 1:
            message = (
                "Its weather years differ in length or step. Drop the last day of each leap year."
            )
            self.validation_report.problem(self.sheet.label, message)
        elif not joined.problems and shapes:
            self._check_length(*shapes.pop())
        return joined

    def _header(self) -> Row | None:
        """The row with a time column's name, or else the last one above the numbers."""
        top = self.sheet.rows[:_SAMPLE_ROWS]
        if not self.sheet.is_laid_out_by_hand:
            return top[0]
        named = [row for row in top if any(map(_role, row.cells)) and _filled(row) > 1]
        if named:
            return max(named, key=_filled)
        for row, below in pairwise(top):
            if not any(map(_is_number, row.cells)) and any(map(_is_number, below.cells)):
                return row
        message = "No header row was found. Add one: hour, then a name for each curve."
        self.validation_report.problem(self.sheet.place(top[0].number), message)
        return None

    def _columns(
        self, header: Row, rows: list[Row]
    ) -> tuple[dict[str, int], dict[str, int], list[int]]:
        times: dict[str, int] = {}
        curves: dict[str, int] = {}
        notes = []
        filled = {i for row in rows for i, cell in enumerate(row.cells) if cell is not None}
        if len(filled) > MAX_COLUMNS:
            message = f"It has more than {MAX_COLUMNS:,} columns. Merge curves of the same shape."
            self.validation_report.problem(self.sheet.label, message)
            return {}, {}, []
        for index in sorted(filled):
            title, place = header.at(index), self.sheet.place(header.number, index)
            first = next(row for row in rows if row.at(index) is not None)
            role = _role(title) or ("timestamp" if _is_date(first.at(index)) else None)
            is_letter = len(folded(title)) == 1 and index != min(filled)  # phase T, not time
            is_series = sum(_is_number(row.at(index)) for row in rows) > len(rows) / 2
            if role and not is_letter and (role not in times or role == "weekday" or not is_series):
                times.setdefault(role, index)
            elif is_notes(str(title)) and (not is_series or folded(title).startswith("note")):
                notes.append(index)
            elif not any(_is_number(row.at(index)) for row in rows):
                self.validation_report.warn(
                    place, f"'{title or ''}' holds no numbers; it is kept as notes."
                )
                notes.append(index)
            elif title is not None:
                self._name_curve(title, place, index, curves)
            elif not _only_counts(rows, index):
                message = "This value has no header above it. Name its curve, or delete it."
                self.validation_report.problem(self.sheet.place(first.number, index), message)
        if not curves:
            message = "There is no curve. Add a column of values, with its name on top."
            self.validation_report.problem(self.sheet.place(header.number), message)
        return times, curves, notes

    def _name_curve(self, title: Any, place: str, index: int, curves: dict[str, int]) -> None:
        try:
            text = to_text(title)
        except CellError as error:
            self.validation_report.problem(place, str(error))
            return
        name, unit = split_unit(text)
        name = name if name and folded(unit) in ("mw", "pu") else text
        if self.is_load and (other := _OTHER_UNIT.search(text)):
            unit = other[1] or other[2]
            message = f"Curves are in MW, not {unit}. Convert it, or start its header with 'note'."
            self.validation_report.problem(place, message)
        elif name in curves:
            self.validation_report.problem(
                place, f"Duplicate: two curves are named '{name}'. Rename one."
            )
        curves.setdefault(name, index)

    def _curve(self, rows: list[Row], index: int) -> list[float]:
        cells = [row.at(index) for row in rows]
        style = number_style(cells, self.sheet, self.marks_elsewhere)
        style = style.for_column(cells, has_ungrouped(cells))
        values, problems = [], []
        for row, cell in zip(rows, cells, strict=True):
            try:
                values.append(_curve_value(cell, style, self.table in _NEVER_NEGATIVE))
            except CellError as error:
                values.append(0.0)
                problems.append(Problem(self.sheet.place(row.number, index), str(error)))
        self.validation_report.problems_of_a_kind(problems)
        return values

    def _timeline(self, rows: list[Row], times: dict[str, int]) -> Timeline:
        cells = {role: [row.at(index) for row in rows] for role, index in times.items()}
        if {"year", "month", "day"} <= cells.keys():
            days = zip(cells["year"], cells["month"], cells["day"], strict=True)
            cells.setdefault("date", ["-".join(map(str, day)) for day in days])
        clock = next(
            (r for r in ("timestamp", "time", "hour", "period", "date") if r in cells), None
        )
        if clock is None:
            return Timeline(list(range(len(rows))), 1, (), self._missing_day(rows))

        def place(row: int) -> str:
            is_split = "date" in times and clock != "date"
            return self.sheet.place(rows[row].number, None if is_split else times.get(clock))

        stamps = cells[clock]
        if "date" in cells and clock != "date" and len(set(stamps)) <= 300:
            return from_timestamps(list(zip(cells["date"], stamps, strict=True)), place)
        if _is_date(stamps[0]) or (clock in ("timestamp", "date") and str(stamps[0]) not in "01"):
            return from_timestamps(stamps, place)
        return from_hours(stamps, place)

    def _missing_day(self, rows: list[Row]) -> list[Problem]:
        """With no time column, a day of empty rows would pass for a shorter year."""
        gaps = [a.number + 1 for a, b in pairwise(rows) if b.number > a.number + 1]
        if not gaps or rows[-1].number - rows[0].number + 1 not in YEAR_LENGTHS_H:
            return []
        message = "The row is empty. Fill in the missing hours, or delete the empty rows."
        return [Problem(self.sheet.place(gaps[0]), message)]

    def _check_length(self, steps: int, steps_per_hour: int) -> None:
        if steps / steps_per_hour not in YEAR_LENGTHS_H:
            self.validation_report.problem(
                self.sheet.label,
                f"It covers {steps / steps_per_hour:g} hours. Give one whole year: 8736, 8760 or "
                "8784 hours. Shorter steps need a timestamp column, and several years a weather_year.",
            )

    def _check_curves(
        self, header: Row, curves: dict[str, int], steps: np.ndarray, steps_per_hour: int
    ) -> None:
        """Curves are added up, so a column that is no curve would swell the load."""
        for (name, index), values in zip(curves.items(), steps, strict=True):
            place = self.sheet.place(header.number, index)
            adds_up = (
                len(curves) > 2 and values.any() and np.allclose(2 * values, steps.sum(0), 1e-3)
            )
            if len(curves) > 1 and is_counter(values.tolist()):
                self.validation_report.problem(
                    place, f"'{name}' only counts the rows. Name it hour."
                )
            elif len(curves) > 1 and (is_total(name) or adds_up) and np.ptp(values):
                message = f"'{name}' looks like the sum of the other curves. Delete it, or them."
                self.validation_report.problem(place, message)
            elif steps_per_hour > 1 and folded(name).endswith("mwh"):
                message = "Curves are in MW, not MWh a step. Convert the values, and the header."
                self.validation_report.problem(place, message)


def _only_counts(rows: list[Row], index: int) -> bool:
    numbers = [float(row.at(index)) for row in rows if str(row.at(index)).isdigit()]
    return bool(numbers) and is_counter(numbers)


def _curve_value(cell: Any, style: NumberStyle, is_never_negative: bool) -> float:
    if cell is None:
        raise CellError("The cell is empty. Fill it in; type 0 if that is what you mean.")
    if (value := to_number(cell, style)) < 0 and is_never_negative:
        raise CellError(f"{value:g} is negative. Give a value of at least 0.")
    return float(value)


def _role(title: Any) -> str | None:
    return _ROLE_OF.get(folded(split_unit(title)[0])) if isinstance(title, str) else None


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row.cells)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(re.fullmatch(r"[-+]?[\d.,' \u202f]*\d([eE][-+]?\d+)? ?%?", cell))
    return isinstance(cell, int | float)


def _is_date(cell: Any) -> bool:
    return isinstance(cell, date) or bool(
        re.match(r"\d{1,4}([./ -])(\d\d?|[A-Za-z]{3,9})\1\d", str(cell))
    )
