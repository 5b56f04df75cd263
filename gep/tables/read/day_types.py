"""Reading an hourly table that is given by day type, and writing out its year."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from gep.case.case import Case
from gep.case.representative_days import build_calendar, check_days, list_tables_by_day_type
from gep.errors import Problem, suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.demand import DayType
from gep.schema.hourly import YEAR_LENGTHS_H, DayCurves, Hourly
from gep.tables.cells.sheet import Row, ValidationReport, normalise_name
from gep.tables.cells.values import CellError, to_text
from gep.tables.read.hourly import HourlyReader, find_time_role
from gep.tables.read.timeline import read_time_of_day


@dataclass
class DayTypeReader(HourlyReader):
    """Reads an hourly table that gives either a whole year or 24 rows for each day type."""

    has_days: bool  # whether the case has a days table

    def _read_rows(self, header: Row, rows: list[Row]) -> Hourly:
        titles = [normalise_name(title) for title in header.cells]
        index = titles.index("daytype") if "daytype" in titles else None
        if index is None or all(row.at(index) is None for row in rows):
            return super()._read_rows(header, rows)
        if self._is_by_day_type(header, rows, index):
            return self._read_day_types(header, rows, index)
        # In a whole year the column only labels the days, and numbered types are not a curve.
        return super()._read_rows(
            _set_cell(header, index, "notes") if self.has_days else header, rows
        )

    def _is_by_day_type(self, header: Row, rows: list[Row], index: int) -> bool:
        """Return whether the rows are representative days, and not a whole year with labels."""
        roles = [find_time_role(title) for title in header.cells]
        year_count = 1
        if "weatheryear" in roles:
            year_count = len({row.at(roles.index("weatheryear")) for row in rows} - {None}) or 1
        rows_per_year = len(rows) / year_count
        # This allows for some wrong rows, so that their errors are those of the intended form.
        is_about_a_day_each = rows_per_year < 48 * len({row.at(index) for row in rows})
        if self.has_days:
            return is_about_a_day_each or rows_per_year < min(YEAR_LENGTHS_H) / 2
        return is_about_a_day_each and rows_per_year < min(YEAR_LENGTHS_H)

    def _read_day_types(self, header: Row, rows: list[Row], index: int) -> Hourly:
        """Return the day types' curves, in a table whose year `expand_day_types` fills in."""
        problems_before = len(self.report.problems)
        labels = {row.number: row.at(index) for row in rows}
        rows = [_set_cell(row, index, None) for row in rows]
        rows, time_columns, curves, notes = self._find_data(header, rows)
        steps = np.array([self._read_curve(rows, column) for column in curves.values()])
        years = self._group_by_weather_year(rows, time_columns.get("weatheryear"))
        types = self._group_by_day_type(rows, labels, index)
        roles = (role for role in ("hour", "time", "period", "timestamp") if role in time_columns)
        hour_index = time_columns.get(next(roles, ""))
        places = [
            self.sheet.place(rows[positions[0]].number, index) for positions in types.values()
        ]
        usual_types = [name for name, positions in types.items() if len(positions) >= 12]
        order, problems = [], list[Problem]()
        for year, in_year in years.items():
            for (name, of_type), place in zip(types.items(), places, strict=True):
                positions = sorted(set(in_year).intersection(of_type))
                title = f"Day type '{name}'" + (f" of weather year {year}" if year else "")
                if len(positions) != 24:
                    count = "1 row" if len(positions) == 1 else f"{len(positions)} rows"
                    message = f"{title} has {count}. Give it 24, one for each hour."
                    if len(of_type) < 12 and usual_types:  # Its name is probably mistyped.
                        message += f" Or correct its name. {suggest_name(name, usual_types)}"
                    at = self.sheet.place(rows[positions[0]].number, index) if positions else place
                    problems.append(Problem(at, message))
                elif hour_index is not None:
                    positions = self._sort_hours(rows, positions, hour_index, problems)
                order += positions
        self.report.add_similar_problems(problems)
        if len(self.report.problems) == problems_before and self.is_load:
            self._check_curves(header, curves, steps, steps_per_hour=1)
        placeholder = Hourly(tuple(curves), np.ones((len(curves), 1)))
        if len(self.report.problems) > problems_before:
            return placeholder
        day_curves = DayCurves(
            tuple(types),
            steps[:, order].reshape(len(curves), len(years), len(types), 24),
            tuple(years) if len(years) > 1 else (),
            self._read_notes(rows, order, notes),
            tuple(places),
        )
        return replace(placeholder, by_day_type=day_curves)

    def _group_by_day_type(
        self, rows: list[Row], labels: dict[int, Any], index: int
    ) -> dict[str, list[int]]:
        """Return each day type's positions in `rows`, or nothing after an error."""
        types: dict[str, list[int]] = {}
        problems = []
        for position, row in enumerate(rows):
            try:
                if labels[row.number] is None:
                    raise CellError("The day type is empty. Give it in every row.")
                types.setdefault(to_text(labels[row.number]), []).append(position)
            except CellError as error:
                problems.append(Problem(self.sheet.place(row.number, index), str(error)))
        self.report.add_similar_problems(problems)
        return {} if problems else types

    def _sort_hours(
        self, rows: list[Row], positions: list[int], index: int, problems: list[Problem]
    ) -> list[int]:
        """Return one day's positions in the order of their hours, and add errors to `problems`."""
        remedy = "Number each day's hours from 1 to 24, or from 0 to 23."
        by_hour: dict[float, int] = {}

        def place(position: int) -> str:
            return self.sheet.place(rows[position].number, index)

        for position in positions:
            try:
                hour = _read_hour(rows[position].at(index))
                if hour in by_hour:
                    raise CellError(f"Duplicate: hour {hour:g} is also at {place(by_hour[hour])}.")
                by_hour[hour] = position
            except CellError as error:
                problems.append(Problem(place(position), f"{error} {remedy}"))
        if len(by_hour) == 24:
            # The numbers may also run on from day to day, as in 25 to 48.
            midnight = 24 * (sorted(by_hour)[12] // 24)
            start = midnight if midnight in by_hour else midnight + 1
            problems += [
                Problem(place(position), f"Hour {hour:g} is not within the day. {remedy}")
                for hour, position in by_hour.items()
                if not start <= hour < start + 24
            ]
        return [by_hour[hour] for hour in sorted(by_hour)]


def _set_cell(row: Row, index: int, cell: Any) -> Row:
    """Return a copy of a row with one cell replaced, if the row reaches that far."""
    return Row(row.number, [cell if i == index else old for i, old in enumerate(row.cells)])


def _read_hour(cell: Any) -> float:
    """Return the whole hour that a number or a time of day gives, or raise CellError."""
    if cell is None:
        raise CellError("The hour is empty.")
    try:
        hour = round(read_time_of_day(cell) / timedelta(minutes=1)) / 60
    except (CellError, OverflowError):
        raise CellError(f"'{cell}' is not an hour.") from None
    if not hour.is_integer():
        raise CellError(f"'{cell}' is not a whole hour.")
    return hour


def expand_day_types(case: Case, report: ValidationReport, incomplete_tables: set[str]) -> Case:
    """Return the case with a whole year in each hourly table that is given by day type.

    A table whose year cannot be built is added to `incomplete_tables`, and holds placeholders.
    """
    if not (names := list_tables_by_day_type(case)):
        return case
    days = case._get_added_rows("days", DayType)
    is_read = "days" not in incomplete_tables
    # The errors of the days table itself are reported with those of the other tables.
    is_valid = is_read and not any(check_days(case)) and not any(any(d.find_issues()) for d in days)
    calendar = build_calendar(days) if days and is_valid else None
    contents = dict(case._contents)
    for name in names:
        curve_names, day_curves = contents[name].names, contents[name].by_day_type
        problems = _match_day_types(case, name, day_curves) if is_read else []
        report.add_similar_problems(problems)
        if calendar and not problems:
            contents[name] = day_curves.expand(curve_names, calendar)
        else:
            contents[name] = Hourly(curve_names, np.ones((len(curve_names), 1)))
            incomplete_tables.add(name)
    return replace(case, _contents=contents)


def _match_day_types(case: Case, table: str, day_curves: DayCurves) -> list[Problem]:
    """Return an error for each day type that only one of `table` and the days table has."""
    days = case._get_added_rows("days", DayType)
    if not days:
        message = (
            "The table is given by day type, but there is no days table. Add one, with the columns "
            "day_type, first_day, last_day and count, or give every hour of the year."
        )
        return [Problem(day_curves.places[0], message)]
    declared = dict.fromkeys(entry.day_type for entry in days)
    problems = [
        Problem(
            place,
            f"Day type '{name}' is not in the days table. Add it there, or correct it. "
            + suggest_name(name, declared),
        )
        for name, place in zip(day_curves.day_types, day_curves.places, strict=True)
        if name not in declared
    ]
    for row, entry in enumerate(days):
        if entry.count and entry.day_type not in day_curves.day_types:
            message = (
                f"Day type '{entry.day_type}' has no rows in {table}. Add its 24 hours there, or "
                f"correct it. {suggest_name(entry.day_type, day_curves.day_types)}"
            )
            problems.append(case.problem(ValidationIssue("days", row, "day_type", message)))
    return problems
