"""Reading a sheet as an hourly table: its layout, its times, and the values of its curves."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gep.case.load_parts import find_conflict, find_redundant_curves
from gep.errors import InputError, Problem
from gep.schema.hourly import Hourly
from gep.schema.study import Study
from gep.tables.cells.headers import is_total, split_off_header
from gep.tables.cells.sheet import MAX_COLUMNS, Sheet, ValidationReport
from gep.tables.hourly.columns import SheetColumn, list_sheet_columns, read_title
from gep.tables.hourly.curves import (
    Curve,
    check_load_units,
    choose_curves,
    holds_energy,
    list_curves,
    remove_energy_unit,
    stack_years,
)
from gep.tables.hourly.layouts import Labels, find_labels, is_identifier, unfold_days
from gep.tables.hourly.roles import Roles, assign_roles, drop_remark_rows, find_header
from gep.tables.hourly.steps import Steps, arrange_steps
from gep.tables.hourly.times import Times, find_used_steps, read_times
from gep.tables.hourly.years import group_by_year_column, list_wanted_years

# A profile may lie this far outside 0 to 1, as metering at night and rounded ratings make it do.
_PROFILE_TOLERANCE = 0.05
_LEAP_DAYS = (60, 366)  # the days of the year at which a shorter year's column may be empty


@dataclass(frozen=True)
class CurveLocator:
    """Maps a curve to its header's cell, as `CellLocator` maps a record's columns."""

    table: str
    places: dict[str, str]

    def __call__(self, row: int | None, column: str | None) -> str:
        return self.places.get(column or "", self.table)


@dataclass
class HourlyReader:
    """Converts a sheet's cells to an Hourly, and adds any errors to the validation report."""

    sheet: Sheet
    report: ValidationReport
    marks_elsewhere: set[str]  # the decimal marks used in the case's similar CSV files
    table: str  # the table's name
    study: Study
    places: dict[str, str] = field(default_factory=dict, init=False)  # each curve's header, by name
    is_partly_read: bool = field(default=False, init=False)  # whether curves or years were left out
    _titles: list[str] = field(default_factory=list, init=False)  # the cells above the header
    _are_curves_named: bool = field(default=False, init=False)  # by the setting load_columns

    @property
    def is_load(self) -> bool:
        """Whether this is the load table, whose curves are in MW and are added together."""
        return self.table == "load"

    def read(self) -> Hourly:
        """Return the curves in time order.

        After an error the values are placeholders, but the names are kept for the checks across
        tables.
        """
        problems_before = len(self.report.problems)
        try:
            hourly = self._read_columns(self._list_columns())
            if len(self.report.problems) == problems_before:
                return hourly
        except InputError as error:
            self.report.add_similar_problems(list(dict.fromkeys(error.problems)))
        return Hourly(tuple(self.places), np.ones((len(self.places), 1)))

    def _warn(self, message: str) -> None:
        if f"{self.sheet.label}: {message}" not in self.report.warnings:
            self.report.warn(self.sheet.label, message)

    def _list_columns(self) -> list[SheetColumn]:
        """Return the columns below the header that are not empty."""
        sheet = self.sheet
        if (header := find_header(sheet)) is None:
            message = "No header row was found. Add one: hour, then a name for each curve."
            raise InputError([Problem(sheet.place(sheet.rows[0].number), message)])
        above = (row.cells for row in sheet.rows if row.number < header.number)
        self._titles = [str(cell) for cells in above for cell in cells if cell is not None]
        columns = list_sheet_columns(sheet, *split_off_header(sheet, header), self.marks_elsewhere)
        if not columns:
            raise InputError([Problem(sheet.label, "This table has no rows. Fill it in.")])
        if len(columns) > MAX_COLUMNS:
            message = (
                f"The table has more than {MAX_COLUMNS:,} columns. Merge curves of the same shape."
            )
            raise InputError([Problem(sheet.label, message)])
        if any(
            is_total(column.at(-1))
            and not is_total(column.sample[0])
            and (column.cells == column.at(-1)).sum() == 1
            for column in columns[:2]
        ):
            place = sheet.place(int(columns[0].row_numbers[-1]))
            self.report.add_problem(place, "This is a sum of other rows. Delete it.")
            columns = [column.take(np.arange(len(column) - 1)) for column in columns]
        return columns

    def _assign_roles(self, columns: list[SheetColumn]) -> Roles:
        """Return the columns by role, without the rows that hold only remarks."""
        roles = assign_roles(columns, self.report)
        if not roles.values:
            message = "There is no curve. Add a column of values, with its name on top."
            raise InputError([Problem(columns[0].title_place, message)])
        return drop_remark_rows(replace(roles, titles=list(self._titles)))

    def _read_columns(self, columns: list[SheetColumn]) -> Hourly:
        """Return the curves of a table that covers whole years."""
        roles, unread = unfold_days(self._assign_roles(columns))
        if unread:
            self._warn(
                f"Each row is read as a day, so these columns are not read: {', '.join(unread)}."
            )
        return self._read_steps(roles)

    def _read_steps(self, roles: Roles) -> Hourly:
        """Return the curves of a table in which each row is one step."""
        all_roles = replace(roles)  # `_find_labels` sets columns aside.
        try:
            times = read_times(roles)
        except InputError:  # The errors in the values are reported too, so that one run finds all.
            self._report_cells(
                self._list_curves(roles, None), np.arange(len(roles.values[0]))[None]
            )
            raise
        years = group_by_year_column(roles, times)
        labels = self._find_labels(roles, times, list(years.values()))
        curves = self._list_curves(roles, labels)
        if times and (is_used := find_used_steps(times, [c.column for c in curves])) is not None:
            self._warn("The rows between the values are empty at a regular step, and are not read.")
            self.is_partly_read = True
            return self._read_steps(all_roles.take(is_used))
        # The hour that summer time skips may have a row that is empty, or that has a load of 0.
        is_blank = np.ones(len(roles.values[0]), dtype=bool)
        for column in {curve.column for curve in curves}:
            is_blank &= np.isnan(column.numbers) | (self.is_load & (column.numbers == 0))
            if not is_blank.any():
                break
        label_indices = sorted({curve.label_index for curve in curves})
        steps = arrange_steps(
            roles, times, years, labels, label_indices, is_blank, self.study.weather_years
        )
        for remark in steps.remarks:
            self._warn(remark)
        self.is_partly_read |= steps.is_partial
        self.report.add_similar_problems(steps.problems)
        positions = [steps.positions[curve.label_index] for curve in curves]
        if steps.problems:
            self._report_cells(curves, positions)
            return Hourly((), np.ones((0, 1)))
        hourly = self._gather(curves, positions, steps, times, roles)
        if labels:
            return hourly
        return replace(hourly, notes=self._read_notes(roles, positions[0][: hourly.steps.shape[1]]))

    def _find_labels(
        self, roles: Roles, times: Times | None, years: list[np.ndarray]
    ) -> Labels | None:
        """Return the rows' labels if there is a row for each zone and step, and set those columns aside."""
        if times is None:
            return None
        time_codes = times.minutes * len(years)
        for index, positions in enumerate(years):
            time_codes[positions] += index
        if labels := find_labels(roles, time_codes):
            others = [column for column in roles.values if column not in labels.columns]
            roles.values = [c for c in others if not is_identifier(c, labels)] or others
            titles = " and ".join(f"'{read_title(column)}'" for column in labels.columns)
            self._warn(
                f"Each time has several rows, so each name under {titles} is read as a curve."
            )
        return labels

    def _list_curves(self, roles: Roles, labels: Labels | None) -> list[Curve]:
        """Return the table's curves. Those of the load are the ones that load_columns names."""
        curves = list_curves(roles.values, labels)
        self.places = {curve.name: curve.place for curve in curves}
        if self.is_load and self.study.load_columns:
            chosen = choose_curves(curves, self.study.load_columns, self.sheet.label)
            self.is_partly_read |= len(chosen[0]) < len(curves)
            curves, self._are_curves_named = chosen
            self.places = {curve.name: curve.place for curve in curves}
        if self.is_load:
            self.report.add_similar_problems(list(dict.fromkeys(check_load_units(curves))))
        return curves

    def _gather(
        self,
        curves: list[Curve],
        positions: list[np.ndarray],
        steps: Steps,
        times: Times | None,
        roles: Roles,
    ) -> Hourly:
        """Return the table whose curves have their values in these rows."""
        values = np.empty((len(curves), len(positions[0])))
        for index, (curve, rows) in enumerate(zip(curves, positions, strict=True)):
            values[index] = curve.column.numbers[rows]
        if self.is_load and steps.per_hour > 1:
            curves = self._convert_energy(curves, values, positions, times, roles)
        hourly = Hourly(
            (), np.empty(0), steps.per_hour, steps.timestamps, (), steps.years, clock=steps.clock
        )
        wanted = list_wanted_years(self.study.weather_years, self.places)
        if wanted and not steps.years and (stacked := stack_years(list(self.places), wanted)):
            return self._stack_years(hourly, curves, positions, values, wanted, stacked)
        names, values = self._settle_curves(curves, positions, values)
        return replace(hourly, names=names, steps=values)

    def _convert_energy(
        self,
        curves: list[Curve],
        values: np.ndarray,
        positions: list[np.ndarray],
        times: Times | None,
        roles: Roles,
    ) -> list[Curve]:
        """Convert the curves that are in MWh for each step to MW, in place, and rename them."""
        assert times is not None
        # A column of text gives the unit only if it is the same in every row.
        units = [column.at(0) for column in roles.texts if len(column.distinct[0]) == 1]
        remarks = [*roles.titles, *units]
        converted = list(curves)
        for index, (curve, rows) in enumerate(zip(curves, positions, strict=True)):
            if holds_energy(curve.column, remarks):
                values[index] *= 60 / (times.step * times.count_steps(rows))
                converted[index] = curve._replace(name=remove_energy_unit(curve.name))
                message = (
                    f"'{curve.name}' is read as the energy of each {times.step} minutes, and "
                    "converted to MW."
                )
                self.report.warn(curve.place, message)
        self.places = {curve.name: curve.place for curve in converted}
        return converted

    def _stack_years(
        self,
        hourly: Hourly,
        curves: list[Curve],
        positions: list[np.ndarray],
        values: np.ndarray,
        years: list[str],
        merged: dict[str, list[int]],
    ) -> Hourly:
        """Return the table whose weather years stand side by side, as `stack_years` matched them."""
        used = sorted({index for indices in merged.values() for index in indices})
        by_day = np.isnan(values[used]).reshape(len(used), -1, 24 * hourly.steps_per_hour)
        is_kept = np.ones(by_day.shape[1:], dtype=bool)
        for day in _LEAP_DAYS if len(is_kept) == 366 else ():
            if is_kept.all() and by_day[:, day - 1].all(axis=1).any():
                is_kept[day - 1] = False
                self._warn(
                    f"Day {day} is left out of the leap years, so that all are of one length."
                )
        kept = np.flatnonzero(is_kept)
        self._report_cells([curves[i] for i in used], [positions[i][kept] for i in used])
        self.places = {name: curves[indices[0]].place for name, indices in merged.items()}
        self.is_partly_read = True
        stacked = np.stack([values[indices][:, kept].ravel() for indices in merged.values()])
        if self.table == "profiles":
            self._clip_profiles(list(merged), stacked)
        timestamps = tuple(hourly.timestamps[step] for step in kept) if hourly.timestamps else ()
        return replace(
            hourly,
            names=tuple(merged),
            steps=stacked,
            timestamps=timestamps * len(years),
            years=tuple(years) if len(years) > 1 else (),
        )

    def _settle_curves(
        self, curves: list[Curve], positions: list[np.ndarray], values: np.ndarray
    ) -> tuple[tuple[str, ...], np.ndarray]:
        """Return the names and values of the curves that count, and report their invalid cells."""
        names = [curve.name for curve in curves]
        if self.is_load and not self._are_curves_named and len(curves) > 1:
            redundant = find_redundant_curves(names, values)
            for index, reason in redundant.items():
                self.report.warn(curves[index].place, f"{reason}, so it is not added to the load.")
                del self.places[names[index]]
                self.is_partly_read = True
            kept = [index for index in range(len(curves)) if index not in redundant]
            curves, positions = [curves[i] for i in kept], [positions[i] for i in kept]
            names, values = [names[i] for i in kept], values[kept]
            # The case's own check comes too late for a column whose cells are not even valid.
            is_suspect = self.study.load_columns or not (values.sum(axis=0) >= 0).all()
            if is_suspect and (conflict := find_conflict(names, values)):
                raise InputError([Problem(self.places[conflict.name], conflict.message)])
        self._report_cells(curves, positions)
        if self.is_load:
            is_short = values.sum(axis=0) < 0
            self._report_negatives(curves, positions, values, (values < 0) & is_short)
        elif self.table == "profiles":
            self._clip_profiles(names, values)
            self._report_negatives(curves, positions, values, values < 0)
        return tuple(names), values

    def _report_cells(self, curves: list[Curve], positions: list[np.ndarray] | np.ndarray) -> None:
        """Report each curve's cells that hold no number. One array of rows may serve all curves."""
        for index, curve in enumerate(curves):
            rows = positions[index % len(positions)]
            self.report.add_similar_problems(curve.column.list_problems(rows))

    def _report_negatives(
        self,
        curves: list[Curve],
        positions: list[np.ndarray],
        values: np.ndarray,
        is_wrong: np.ndarray,
    ) -> None:
        remedy = "Give a value of at least 0."
        if self.is_load and len(curves) > 1:
            remedy = "So is the sum of all curves, which must be at least 0. Correct it."
        for index in np.flatnonzero(is_wrong.any(axis=1)).tolist():
            place, steps = curves[index].column.place, np.flatnonzero(is_wrong[index])
            cells = zip(
                positions[index][steps].tolist(), values[index, steps].tolist(), strict=True
            )
            self.report.add_similar_problems(
                [Problem(place(row), f"{value:g} is negative. {remedy}") for row, value in cells]
            )

    def _clip_profiles(self, names: list[str], values: np.ndarray) -> None:
        """Bring the values that lie just outside 0 to 1 within it, in place."""
        for name, curve in zip(names, values, strict=True):
            if curve.min() < 0 or curve.max() > 1:
                is_near = np.abs(curve - 0.5) <= 0.5 + _PROFILE_TOLERANCE + 1e-12
                message = (
                    f"'{name}' runs from {curve.min():g} to {curve.max():g}. Values below 0 are "
                    "taken as 0, and those above 1 as 1."
                )
                self.report.warn(self.places[name], message)
                curve[is_near] = curve[is_near].clip(0, 1)

    def _read_notes(self, roles: Roles, positions: np.ndarray) -> tuple[tuple[int, str], ...]:
        """Return (step, remark) for each step that has one. `positions` holds the steps' rows."""
        for column in roles.texts:
            message = f"'{read_title(column)}' holds no numbers; it is kept as notes."
            self.report.warn(column.title_place, message)
        columns = sorted([*roles.notes, *roles.texts], key=lambda column: np.min(column.index))
        if not columns:
            return ()
        has_note = np.logical_or.reduce([column.is_filled[positions] for column in columns])
        cells = (
            (step, [column.at(positions[step]) for column in columns])
            for step in np.flatnonzero(has_note).tolist()
        )
        return tuple(
            (step, "; ".join(_format_note(c) for c in row if c is not None)) for step, row in cells
        )


def _format_note(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
