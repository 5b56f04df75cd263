"""Reading an hourly table that is given by day type, and writing out its year."""

from dataclasses import dataclass, replace

import numpy as np

from gep.case.case import Case
from gep.case.representative_days import build_calendar, check_days, list_tables_by_day_type
from gep.errors import InputError, Problem, suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.demand import DayType
from gep.schema.hourly import YEAR_LENGTHS_H, DayCurves, Hourly
from gep.tables.cells.sheet import ValidationReport, normalise_name
from gep.tables.cells.values import CellError
from gep.tables.hourly.columns import SheetColumn
from gep.tables.hourly.dates import parse_time_of_day
from gep.tables.hourly.layouts import read_labels
from gep.tables.hourly.reader import HourlyReader
from gep.tables.hourly.roles import find_time_role
from gep.tables.hourly.years import group_by_year_column, select_years


@dataclass
class DayTypeReader(HourlyReader):
    """Reads an hourly table that gives either a whole year or 24 rows for each day type."""

    has_days: bool  # whether the case has a days table

    def _read_columns(self, columns: list[SheetColumn]) -> Hourly:
        types = next((c for c in columns if normalise_name(c.title) == "daytype"), None)
        if types is None or not (self.has_days or self._is_by_day_type(columns, types)):
            return super()._read_columns(columns)
        # In a whole year the column only labels the days, and numbered types are not a curve.
        columns = [replace(c, title="notes") if c is types else c for c in columns]
        if self._is_by_day_type(columns, types):
            return self._read_day_types(columns, types)
        return super()._read_columns(columns)

    def _is_by_day_type(self, columns: list[SheetColumn], types: SheetColumn) -> bool:
        """Return whether the rows are representative days, and not a whole year with labels."""
        years = [c.distinct[0] for c in columns if find_time_role(c.title) == "weatheryear"]
        rows_per_year = len(types) / (len(set(years[0]) - {None}) if years else 1)
        # This allows for some wrong rows, so that their errors are those of the intended form.
        is_about_a_day_each = rows_per_year < 48 * len(types.distinct[0])
        if self.has_days:
            return is_about_a_day_each or rows_per_year < min(YEAR_LENGTHS_H) / 2
        return is_about_a_day_each and rows_per_year < min(YEAR_LENGTHS_H)

    def _read_day_types(self, columns: list[SheetColumn], types: SheetColumn) -> Hourly:
        """Return the day types' curves, in a table whose year `expand_day_types` fills in."""
        roles = self._assign_roles(columns)
        (types,) = (column for column in roles.notes if column.index == types.index)
        roles.notes.remove(types)
        curves = self._list_curves(roles, None)
        years = group_by_year_column(roles, None)
        if len(years) > 1 and self.study.weather_years:
            years = select_years(years, self.study.weather_years, self.sheet.label)
            self.is_partly_read = True
        names, codes = read_labels(types, "The day type")
        hour_roles = (r for r in ("hour", "time", "period", "timestamp") if r in roles.times)
        hours = roles.times.get(next(hour_roles, ""))
        places = [types.place(int((codes == code).argmax())) for code in range(len(names))]
        counts = np.bincount(codes)
        usual_types = [name for name, count in zip(names, counts, strict=True) if count >= 12]
        order, problems = [], list[Problem]()
        for year, in_year in years.items():
            for code, name in enumerate(names):
                positions = in_year[codes[in_year] == code].tolist()
                title = f"Day type '{name}'" + (f" of weather year {year}" if year else "")
                if len(positions) != 24:
                    count = "1 row" if len(positions) == 1 else f"{len(positions)} rows"
                    message = f"{title} has {count}. Give it 24, one for each hour."
                    if counts[code] < 12 and usual_types:  # Its name is probably mistyped.
                        message += f" Or correct its name. {suggest_name(name, usual_types)}"
                    place = types.place(positions[0]) if positions else places[code]
                    problems.append(Problem(place, message))
                elif hours is not None:
                    positions = _sort_hours(hours, positions, problems)
                order += positions
        if problems:
            self._report_cells(curves, np.arange(len(types))[None])
            raise InputError(problems)
        rows = np.array(order)
        steps = np.stack([curve.column.numbers[rows] for curve in curves])
        curve_names, steps = self._settle_curves(curves, [rows] * len(curves), steps)
        day_curves = DayCurves(
            tuple(names),
            steps.reshape(len(curve_names), len(years), len(names), 24),
            tuple(years) if len(years) > 1 else (),
            self._read_notes(roles, rows),
            tuple(places),
        )
        return Hourly(curve_names, np.ones((len(curve_names), 1)), by_day_type=day_curves)


def _sort_hours(column: SheetColumn, positions: list[int], problems: list[Problem]) -> list[int]:
    """Return one day's positions in the order of their hours, and add errors to `problems`."""
    remedy = "Number each day's hours from 1 to 24, or from 0 to 23."
    by_hour: dict[float, int] = {}
    for position in positions:
        try:
            if (hour := _read_hour(column, position)) in by_hour:
                other = column.place(by_hour[hour])
                raise CellError(f"Duplicate: hour {hour:g} is also at {other}.")
            by_hour[hour] = position
        except CellError as error:
            problems.append(Problem(column.place(position), f"{error} {remedy}"))
    if len(by_hour) == 24:
        # The numbers may also run on from day to day, as in 25 to 48.
        midnight = 24 * (sorted(by_hour)[12] // 24)
        start = midnight if midnight in by_hour else midnight + 1
        problems += [
            Problem(column.place(position), f"Hour {hour:g} is not within the day. {remedy}")
            for hour, position in by_hour.items()
            if not start <= hour < start + 24
        ]
    return [by_hour[hour] for hour in sorted(by_hour)]


def _read_hour(column: SheetColumn, position: int) -> float:
    """Return the whole hour that a number or a time of day gives, or raise CellError."""
    if (cell := column.at(position)) is None:
        raise CellError("The hour is empty.")
    if np.isnan(hour := column.numbers[position]):
        hour = parse_time_of_day(cell).minutes / 60
    if np.isnan(hour):
        raise CellError(f"'{cell}' is not an hour.")
    if abs(hour - round(hour)) > 0.5 / 60:
        raise CellError(f"'{cell}' is not a whole hour.")
    return float(round(hour))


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
