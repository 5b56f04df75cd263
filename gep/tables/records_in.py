"""From a sheet to the records of a table of rows or settings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from gep.case.checks import validate_row
from gep.case.schema import Fault, Percent, Record, Table
from gep.errors import Problem, suggest
from gep.tables.headers import Match, is_notes, is_total, match_column, near_name, with_units_row
from gep.tables.sheet import Findings, Row, Sheet, Unreadable, folded
from gep.tables.values import (
    CellError,
    NumberStyle,
    has_ungrouped,
    number_style,
    to_number,
    to_value,
)

_HEADER_WITHIN_ROWS = 50


@dataclass
class Places:
    """Traces a record's column back to its cell."""

    label: str
    rows: list[str] = field(default_factory=list)
    cells: list[dict[str, str]] = field(default_factory=list)

    def __call__(self, row: int | None, column: str | None) -> str:
        if row is not None:
            return self.cells[row].get(column or "", self.rows[row])
        span = [cells[column] for cells in self.cells if column and column in cells]
        return f"{span[0]}:{span[-1].rpartition('!')[2]}" if span else self.label


class Found(NamedTuple):
    """A cell, with the column that it belongs to."""

    match: Match
    cell: Any
    place: str


@dataclass
class RecordReader:
    sheet: Sheet
    table: Table
    findings: Findings
    marks_elsewhere: set[str]
    currency: str = ""
    # Columns with a problem of their own, whose absence from each row is no news.
    explained: set[str] = field(default_factory=set)
    damaged: bool = False

    def read(self) -> tuple[tuple[Record, ...], Places]:
        """A row that cannot be read still gives a partial record, for the checks across tables."""
        found = self._settings() if self.table.layout == "settings" else self._rows()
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
            if record is not None and (unread or self.explained):
                faults.clear()
            told = unread | self.explained
            problems += [
                Problem(places(row, f.column), f.message) for f in faults if f.column not in told
            ]
            self.damaged |= record is None or bool(unread)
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
        numbers = [(_number_or_none(each.cell, style), each.place) for each in found]
        plain = [(n, place) for n, place in numbers if n and not isinstance(n, Percent)]
        if plain and all(abs(number) < 1 for number, _ in plain):
            number, place = plain[0]
            self._problem(
                place,
                f"The heading says %, yet {number:g} may be a fraction. Type the % sign in the "
                f"cells ({number:g}% or {number * 100:g}%), or take it out of the heading.",
            )

    def _problem(self, place: str, message: str) -> None:
        self.findings.problem(place, message)
        self.damaged = True

    def _match(self, header: Any) -> Match | None:
        if not isinstance(header, str):
            return None
        if match := match_column(header, self.table.columns, self.currency):
            return match
        return Match(self.table.columns["notes"]) if is_notes(header) else None

    def _accepts(self, match: Match, taken: set[str], place: str) -> bool:
        column = match.column
        if match.wrong_unit:
            unit = column.unit.replace("currency", self.currency or "currency") or "no unit"
            unit = unit.replace("metric's", "each metric's own unit, such as h/yr for lole")
            remedy = f"Convert the values, and write {column.name} here."
            self._problem(place, f"{column.name} is in {unit}, not {match.wrong_unit}. {remedy}")
            self.explained.add(column.name)
        elif column.name in taken and column.name != "notes":
            self._problem(place, f"Duplicate: {column.name} is given twice. Delete one.")
        else:
            taken.add(column.name)
            return True
        return False

    def _rows(self) -> list[tuple[str, list[Found]]]:
        def recognised(row: Row) -> int:
            matches = filter(None, map(self._match, row.cells))
            return len({match.column.name for match in matches} - {"notes"})

        header = max(self.sheet.rows[:_HEADER_WITHIN_ROWS], key=recognised)
        required = [name for name, column in self.table.columns.items() if column.required]
        if not recognised(header):
            message = f"No header row was found. Add one that names {', '.join(required)}."
            self._problem(self.sheet.place(header.number), message)
            return []
        for row in (row for row in self.sheet.rows if row.number < header.number):
            filled = [cell for cell in row.cells if cell is not None]
            if sum(_number_or_none(cell, NumberStyle(".")) is not None for cell in filled) > 1:
                self.findings.warn(
                    self.sheet.place(row.number), "It is above the header, so it is not read."
                )
        header = with_units_row(
            header, next((r for r in self.sheet.rows if r.number > header.number), None)
        )
        body = [row for row in self.sheet.rows if row.number > header.number]
        body = [row for row in body if row.cells != header.cells]  # repeated for each printed page
        if len(body) > self.table.max_rows:
            message = f"It has {len(body):,} rows; the limit is {self.table.max_rows:,}."
            self._problem(self.sheet.label, f"{message} Merge or delete rows.")
            return []
        matches = dict(self._header(header, body))
        present = {match.column.name for match in matches.values()} | self.explained
        for name in required if body else ():
            if name not in present:
                message = f"The column {name} is missing. Add it: {self.table.columns[name].help}"
                self._problem(self.sheet.place(header.number), message)
                self.explained.add(name)
        rows = [
            (
                self.sheet.place(row.number),
                [Found(m, row.at(i), self.sheet.place(row.number, i)) for i, m in matches.items()],
            )
            for row in body
        ]
        rows = [row for row in rows if not self._is_remark(row[1])]
        return [row for index, row in enumerate(rows) if not self._is_total(rows, index)]

    def _is_total(self, rows: list[tuple[str, list[Found]]], index: int) -> bool:
        """A row that is called a total, and is the last, or holds little or a sum of rows above."""
        cells = [found for found in rows[index][1] if found.match.column.name != "notes"]
        label = next((found for found in cells if is_total(found.cell)), None)
        if label is None or self.table.name in ("plans", "limits", "events"):
            return False
        required = (found.cell for found in cells if found.match.column.required)
        if index < len(rows) - 1 and None not in required and not _holds_a_sum(rows[: index + 1]):
            return False
        message = f"'{label.cell}' looks like a sum of other rows. Delete the row, or rename it."
        self.findings.problem(label.place, message)
        return True

    def _is_remark(self, cells: list[Found]) -> bool:
        data = [f.cell for f in cells if f.cell is not None and f.match.column.name != "notes"]
        lone_text = len(data) == 1 and isinstance(data[0], str)
        return not data or (lone_text and data[0].casefold().startswith(("# ", "note:", "source:")))

    def _header(self, header: Row, body: list[Row]) -> Iterator[tuple[int, Match]]:
        taken: set[str] = set()
        unknown = []
        for index in range(max(len(row.cells) for row in (header, *body))):
            if (match := self._match(header.at(index))) is None:
                unknown.append(index)
            elif self._accepts(match, taken, self.sheet.place(header.number, index)):
                yield index, match
        free = [name for name in self.table.columns if name not in taken]
        for index in unknown:
            if self._holds_notes(header, index, body, free):
                yield index, Match(self.table.columns["notes"])

    def _holds_notes(self, header: Row, index: int, body: list[Row], free: list[str]) -> bool:
        """Judge an unknown column. Only one of plain text can safely be taken for notes."""
        title, place = header.at(index), self.sheet.place(header.number, index)
        filled = [row for row in body if row.at(index) is not None]
        numbers = [_number_or_none(row.at(index), NumberStyle(".")) for row in filled]
        has_numbers = any(number is not None for number in numbers)
        if isinstance(title, Unreadable):
            self._problem(place, title.message)
        elif title is not None and (meant := near_name(str(title), free)):
            self._problem(place, f"'{title}' is not a column. Did you mean '{meant}'?")
            self.explained.add(meant)
        elif not filled or (title is None and index == 0 and is_counter(numbers)):
            pass
        elif title is None and (has_numbers or self._is_split_row(header, index)):
            self._problem(
                self.sheet.place(filled[0].number, index),
                "This value has no header above it. Add one, or delete the value. "
                "In a CSV file, a comma inside a number or name needs quotation marks.",
            )
        elif has_numbers:
            self._problem(
                place,
                f"'{title}' is not a column. {suggest(str(title), free)} "
                "Or, to keep it unused, start its header with 'note'.",
            )
        else:
            self.findings.warn(place, f"'{title or ''}' is not a column; it is kept as notes.")
            return True
        return False

    def _is_split_row(self, header: Row, index: int) -> bool:
        return self.sheet.delimiter is not None and index >= len(header.cells)

    def _settings(self) -> list[tuple[str, list[Found]]]:
        header = next((r for r in self.sheet.rows if {"setting", "value"} <= set(_titles(r))), None)
        if header is None:
            message = "No header row was found. Add one with the two columns setting and value."
            self._problem(self.sheet.place(self.sheet.rows[0].number), message)
            return [(self.sheet.label, [])]
        at = {title: index for index, title in enumerate(_titles(header))}
        found, taken = [], set[str]()
        self._refuse_split_values(
            [r for r in self.sheet.rows if r.number > header.number], len(header.cells)
        )
        for row in (row for row in self.sheet.rows if row is not header):
            name, place = row.at(at["setting"]), self.sheet.place(row.number, at["setting"])
            value, value_place = row.at(at["value"]), self.sheet.place(row.number, at["value"])
            unit = row.at(at["unit"]) if "unit" in at and value is not None else None
            match = self._match(f"{name} ({unit})" if unit else name) or self._match(name)
            if row.number < header.number:
                if match and match.column.name != "notes" and value is not None:
                    self._problem(place, "This setting is above the header. Move it below.")
            elif match:
                if self._accepts(match, taken, place):
                    found.append(Found(match, value, value_place))
                    self._refuse_misplaced_value(row, at, match)
            elif name is None and value is not None:
                self._problem(place, "This value has no setting's name beside it. Add the name.")
            elif name is not None and (
                value is not None or near_name(str(name), self.table.columns)
            ):
                meant = near_name(str(name), self.table.columns, cutoff=0.6) or str(name)
                self._problem(
                    place, f"'{name}' is not a setting. {suggest(meant, self.table.columns)}"
                )
        return [(self.sheet.label, found)]

    def _refuse_misplaced_value(self, row: Row, at: dict[str, int], match: Match) -> None:
        for index in range(len(row.cells) if row.at(at["value"]) is None else 0):
            number = _number_or_none(row.at(index), NumberStyle("."))
            if number is not None and number != match.column.default:
                message = "This is not the value column. Move the number there, or delete it."
                self._problem(self.sheet.place(row.number, index), message)

    def _refuse_split_values(self, rows: list[Row], width: int) -> None:
        for row in rows if self.sheet.delimiter else ():
            if any(row.cells[width:]):
                message = "It has too many cells. A comma in a value needs quotation marks."
                self._problem(self.sheet.place(row.number), message)


def _titles(row: Row) -> list[str]:
    return [folded(cell).removesuffix("s") for cell in row.cells]


def _number_or_none(cell: Any, style: NumberStyle) -> float | None:
    try:
        return to_number(cell, style)
    except CellError:
        return None


def _holds_a_sum(rows: list[tuple[str, list[Found]]]) -> bool:
    """Whether a number in the last row adds up two or more of those right above it."""
    for column in zip(*(cells for _, cells in rows), strict=True):
        last, *above = (
            _number_or_none(found.cell, NumberStyle(".")) or 0 for found in column[::-1]
        )
        if last and any(math.isclose(last, total) for total in list(accumulate(above))[1:]):
            return True
    return False


def is_counter(numbers: list[Any]) -> bool:
    """Whether they only number the rows, from 0 or 1."""
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))
