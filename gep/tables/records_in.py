"""From a sheet to the records of a table of rows or settings."""

from dataclasses import dataclass, field
from typing import Any

from gep.case.checks import validate_row
from gep.case.schema import Fault, Percent, Record, Table
from gep.errors import Problem
from gep.tables.finder import Found
from gep.tables.rows_in import RowFinder
from gep.tables.settings_in import SettingFinder
from gep.tables.sheet import Findings, Sheet
from gep.tables.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    number_or_none,
    number_style,
    to_value,
)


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
        findings: Findings,
        marks_elsewhere: set[str],
        currency: str,
    ) -> None:
        self.sheet, self.table, self.findings = sheet, table, findings
        self.marks_elsewhere = marks_elsewhere
        finder = SettingFinder if table.layout == "settings" else RowFinder
        self._finder = finder(sheet, table, findings, currency)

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
            faults: list[Fault] = []
            record = validate_row(self.table, row, values, faults)
            # A row's cells cannot be weighed against each other while one of them is missing.
            if record is not None and (unread or explained):
                faults.clear()
            told = unread | explained
            problems += [
                Problem(places(row, f.column), f.message) for f in faults if f.column not in told
            ]
            self._finder.damaged |= record is None or bool(unread)
            records.append(record or self._partial(values, faults))
        for column in (*self.table.columns, None):
            cells_of = {places(row, column) for row in range(len(found))}
            self.findings.problems_of_a_kind([p for p in problems if p.place in cells_of])
            problems = [p for p in problems if p.place not in cells_of]
        return tuple(records), places

    def _partial(self, values: dict[str, Any], faults: list[Fault]) -> Record:
        wrong = {fault.column for fault in faults}
        fields = {
            column.attribute: column.default if name in wrong else values.get(name, column.default)
            for name, column in self.table.columns.items()
        }
        return self.table.record.model_construct(**fields)

    def _values(
        self, cells: list[Found], styles: dict[str, NumberStyle], problems: list[Problem]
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

    def _styles(self, cells: list[Found]) -> dict[str, NumberStyle]:
        by_column: dict[str, list[Found]] = {}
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

    def _refuse_fractions_as_percent(self, found: list[Found], style: NumberStyle) -> None:
        numbers = [(number_or_none(each.cell, style), each.place) for each in found]
        plain = [(n, place) for n, place in numbers if n and not isinstance(n, Percent)]
        if plain and all(abs(number) < 1 for number, _ in plain):
            number, place = plain[0]
            self._finder.problem(
                place,
                f"The heading says %, yet {number:g} may be a fraction. Type the % sign in the "
                f"cells ({number:g}% or {number * 100:g}%), or take it out of the heading.",
            )
