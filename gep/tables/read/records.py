"""Reading a sheet as the validated records of a table whose layout is "rows" or "settings"."""

from dataclasses import dataclass, field
from typing import Any

from gep.case.case import Table
from gep.case.checks.validation import validate_row
from gep.errors import Problem
from gep.schema.columns import Percent, Record, ValidationIssue
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    infer_number_style,
    to_number_or_none,
    to_value,
)
from gep.tables.read.context import ReadingContext
from gep.tables.read.layout import MatchedCell
from gep.tables.read.row_layout import RowFinder
from gep.tables.read.settings_layout import SettingFinder
from gep.tables.read.stand_ins import StandInReader


@dataclass
class CellLocator:
    """Maps a record's row and column to the cell that it was read from, for messages."""

    label: str  # the sheet's name in messages
    rows: list[str] = field(default_factory=list)  # each record's location
    cells: list[dict[str, str]] = field(default_factory=list)  # each record's cells, by column

    def __call__(self, row: int | None, column: str | None) -> str:
        """Return the location of a cell, a row, a column (if `row` is None) or the sheet."""
        if row is not None:
            fallback = f"{self.rows[row]}, {column}" if column else self.rows[row]
            return self.cells[row].get(column or "", fallback)
        span = [cells[column] for cells in self.cells if column and column in cells]
        if span and span[0].startswith(f"{self.label}!"):  # Give a range, such as "units!D2:D9".
            return f"{span[0]}:{span[-1].rpartition('!')[2]}"
        return f"{self.label}, {column}" if span else self.label


class RecordReader:
    """Converts a sheet's cells to records, and adds any errors to the validation report.

    `marks_elsewhere` holds the decimal marks used in the case's similar CSV files.
    """

    def __init__(
        self,
        sheet: Sheet,
        table: Table,
        report: ValidationReport,
        marks_elsewhere: set[str],
        context: ReadingContext,
    ) -> None:
        self.sheet = sheet
        self.table = table
        self.report = report
        self.marks_elsewhere = marks_elsewhere
        finder = SettingFinder if table.layout == "settings" else RowFinder
        self._finder = finder(
            sheet, table, report, context.currency, context.is_zonal, context.is_name
        )
        self._stand_ins = StandInReader(table, context.study, context.is_name)

    @property
    def is_incomplete(self) -> bool:
        """Whether some of the table could not be read."""
        return self._finder.is_incomplete

    def read(self) -> tuple[tuple[Record, ...], CellLocator]:
        """Return the records and the locations of their cells.

        An invalid row still gives a partial record, so that the checks across tables can run.
        """
        record_cells = self._finder.find_entries()
        reported_columns = self._finder.reported_columns
        places = CellLocator(self.sheet.label)
        styles = self._infer_styles([cell for _, cells in record_cells for cell in cells])
        records, problems = list[Record](), list[Problem]()
        for place, cells in record_cells:
            cell_places = {matched.match.column.name: matched.place for matched in cells}
            values, unread_columns = self._convert_cells(cells, styles, problems)
            has_values = bool(values)
            for name, message in self._stand_ins.apply(values, cell_places).items():
                problems.append(Problem(cell_places[name], message))
                unread_columns.add(name)
            if has_values and not values and not unread_columns and self.table.layout == "rows":
                continue  # The row sets nothing, as a limit of inf does.
            row = len(records)
            places.rows.append(place)
            places.cells.append(cell_places)
            issues: list[ValidationIssue] = []
            record = validate_row(self.table, row, values, issues)
            # A row's cells cannot be checked against each other while one of them is unread.
            if record is not None and (unread_columns or reported_columns):
                issues.clear()
            already_reported = unread_columns | reported_columns
            problems += [
                self._explain(issue, places(row, issue.column))
                for issue in issues
                if issue.column not in already_reported
            ]
            self._finder.is_incomplete |= record is None or bool(unread_columns)
            records.append(record or self._build_partial_record(values, issues))
        # Errors are reported column by column, so that each column's list is shortened separately.
        for column in (*dict.fromkeys((*self.table.columns, *styles)), None):
            column_places = {places(row, column) for row in range(len(records))}
            self.report.add_similar_problems([p for p in problems if p.place in column_places])
            problems = [p for p in problems if p.place not in column_places]
        self.report.add_similar_problems(problems)
        self._stand_ins.add_warnings(self.report)
        return tuple(records), places

    def _explain(self, issue: ValidationIssue, place: str) -> Problem:
        """Return an issue at its place, saying so if that cell was read as empty."""
        typed = self._stand_ins.find_typed(issue.column, place)
        return Problem(
            place, f"'{typed}' counts as empty. {issue.message}" if typed else issue.message
        )

    def _build_partial_record(
        self, values: dict[str, Any], issues: list[ValidationIssue]
    ) -> Record:
        """Return an unvalidated record, with defaults in place of invalid or missing values."""
        invalid_columns = {issue.column for issue in issues}
        fields = {
            column.attribute: column.default
            if name in invalid_columns
            else values.get(name, column.default)
            for name, column in self.table.columns.items()
        }
        return self.table.record.model_construct(**fields)

    def _convert_cells(
        self, cells: list[MatchedCell], styles: dict[str, NumberStyle], problems: list[Problem]
    ) -> tuple[dict[str, Any], set[str]]:
        """Return one record's values by column, and the columns whose cells could not be read.

        The errors in those cells are appended to `problems`.
        """
        values: dict[str, Any] = {}
        unread_columns = set()
        for (column, in_percent, _), cell, place in cells:
            if cell is None:
                continue
            try:
                if self._stand_ins.read_placeholder(cell, column, place):
                    continue
                value = to_value(cell, column, styles[column.name], in_percent)
            except CellError as error:
                problems.append(Problem(place, str(error)))
                unread_columns.add(column.name)
                continue
            earlier = values.get(column.name)  # Only notes can span several columns.
            values[column.name] = f"{earlier}; {value}" if earlier and value else earlier or value
        return values, unread_columns

    def _infer_styles(self, cells: list[MatchedCell]) -> dict[str, NumberStyle]:
        """Return each column's number style, and check the columns that are headed %."""
        by_column: dict[str, list[MatchedCell]] = {}
        for matched in cells:
            by_column.setdefault(matched.match.column.name, []).append(matched)
        numbers = [matched.cell for matched in cells if matched.match.column.kind is float]
        style = infer_number_style(numbers, self.sheet, self.marks_elsewhere)
        ungrouped = has_ungrouped(numbers)
        styles = {}
        for name, column_cells in by_column.items():
            styles[name] = style.for_column((matched.cell for matched in column_cells), ungrouped)
            if column_cells[0].match.in_percent:
                self._check_percent_column(column_cells, styles[name])
        return styles

    def _check_percent_column(self, cells: list[MatchedCell], style: NumberStyle) -> None:
        """Report a column headed % whose numbers without a % sign are all below 1, like fractions."""
        numbers = [(to_number_or_none(matched.cell, style), matched.place) for matched in cells]
        plain = [(n, place) for n, place in numbers if n and not isinstance(n, Percent)]
        if plain and all(abs(number) < 1 for number, _ in plain):
            number, place = plain[0]
            self._finder.add_problem(
                place,
                f"The heading says %, yet {number:g} may be a fraction. Type the % sign in the "
                f"cells ({number:g}% or {number * 100:g}%), or take it out of the heading.",
            )
