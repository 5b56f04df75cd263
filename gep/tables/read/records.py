"""From a sheet to the records of a table of rows or settings."""

from dataclasses import dataclass, field
from typing import Any

from gep.case.case import Table
from gep.case.validation import validate_row
from gep.errors import Problem
from gep.schema.columns import Percent, Record, ValidationIssue
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    number_or_none,
    number_style,
    to_value,
)
from gep.tables.read.layout import MatchedCell
from gep.tables.read.row_layout import RowFinder
from gep.tables.read.settings_layout import SettingFinder


@dataclass
class Places:
    """Traces a record's column back to its cell."""

    label: str
    rows: list[str] = field(default_factory=list)
    cells: list[dict[str, str]] = field(default_factory=list)

    def __call__(self, row: int | None, column: str | None) -> str:
        if row is not None:
            absent = f"{self.rows[row]}, {column}" if column else self.rows[row]
            return self.cells[row].get(column or "", absent)
        span = [cells[column] for cells in self.cells if column and column in cells]
        if span and span[0].startswith(f"{self.label}!"):
            return f"{span[0]}:{span[-1].rpartition('!')[2]}"
        return f"{self.label}, {column}" if span else self.label


class RecordReader:
    def __init__(
        self,
        sheet: Sheet,
        table: Table,
        validation_report: ValidationReport,
        marks_elsewhere: set[str],
        currency: str,
    ) -> None:
        self.sheet, self.table, self.validation_report = sheet, table, validation_report
        self.marks_elsewhere = marks_elsewhere
        finder = SettingFinder if table.layout == "settings" else RowFinder
        self._finder = finder(sheet, table, validation_report, currency)

    @property
    def damaged(self) -> bool:
        """Some of the table could not be read."""
        return self._finder.damaged

    def read(self) -> tuple[tuple[Record, ...], Places]:
        """A row that cannot be read still gives a partial record, for the checks across tables."""
        found, explained = self._finder.entries(), self._finder.explained
        places = Places(self.sheet.label)
        styles = self._styles([cell for _, cells in found for cell in cells])
        records, problems = [], list[Problem]()
        for row, (place, cells) in enumerate(found):
            places.rows.append(place)
            places.cells.append({each.match.column.name: each.place for each in cells})
            values, unread = self._values(cells, styles, problems)
            issues: list[ValidationIssue] = []
            record = validate_row(self.table, row, values, issues)
            # A row's cells cannot be weighed against each other while one of them is missing.
            if record is not None and (unread or explained):
                issues.clear()
            told = unread | explained
            problems += [
                Problem(places(row, f.column), f.message) for f in issues if f.column not in told
            ]
            self._finder.damaged |= record is None or bool(unread)
            records.append(record or self._partial(values, issues))
        for column in (*self.table.columns, None):
            cells_of = {places(row, column) for row in range(len(found))}
            self.validation_report.problems_of_a_kind([p for p in problems if p.place in cells_of])
            problems = [p for p in problems if p.place not in cells_of]
        return tuple(records), places

    def _partial(self, values: dict[str, Any], issues: list[ValidationIssue]) -> Record:
        wrong = {issue.column for issue in issues}
        fields = {
            column.attribute: column.default if name in wrong else values.get(name, column.default)
            for name, column in self.table.columns.items()
        }
        return self.table.record.model_construct(**fields)

    def _values(
        self, cells: list[MatchedCell], styles: dict[str, NumberStyle], problems: list[Problem]
    ) -> tuple[dict[str, Any], set[str]]:
        values: dict[str, Any] = {}
        unread = set()
        for (column, in_percent, _), cell, place in cells:
            if cell is None:
                continue
            try:
                value = to_value(cell, column, styles[column.name], in_percent)
            except CellError as error:
                problems.append(Problem(place, str(error)))
                unread.add(column.name)
                continue
            earlier = values.get(column.name)  # only notes come in several columns
            values[column.name] = f"{earlier}; {value}" if earlier and value else earlier or value
        return values, unread

    def _styles(self, cells: list[MatchedCell]) -> dict[str, NumberStyle]:
        by_column: dict[str, list[MatchedCell]] = {}
        for each in cells:
            by_column.setdefault(each.match.column.name, []).append(each)
        numbers = [each.cell for each in cells if each.match.column.kind is float]
        style = number_style(numbers, self.sheet, self.marks_elsewhere)
        ungrouped = has_ungrouped(numbers)
        styles = {}
        for name, found in by_column.items():
            styles[name] = style.for_column((each.cell for each in found), ungrouped)
            if found[0].match.in_percent:
                self._refuse_fractions_as_percent(found, styles[name])
        return styles

    def _refuse_fractions_as_percent(self, found: list[MatchedCell], style: NumberStyle) -> None:
        numbers = [(number_or_none(each.cell, style), each.place) for each in found]
        plain = [(n, place) for n, place in numbers if n and not isinstance(n, Percent)]
        if plain and all(abs(number) < 1 for number, _ in plain):
            number, place = plain[0]
            self._finder.problem(
                place,
                f"The heading says %, yet {number:g} may be a fraction. Type the % sign in the "
                f"cells ({number:g}% or {number * 100:g}%), or take it out of the heading.",
            )
