"""Finding the header and the records in a sheet that has one record in each row."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from gep.case.catalog import ADDED_COLUMNS
from gep.errors import suggest_name
from gep.schema.by_year import YearlyValues
from gep.schema.columns import Column
from gep.tables.cells.examples import is_example, takes_comments
from gep.tables.cells.headers import (
    ColumnMatch,
    find_closest_name,
    is_counter,
    is_total,
    split_off_header,
)
from gep.tables.cells.sheet import COMMENT_MARK, Row, UnreadableCell, normalise_name
from gep.tables.cells.values import to_number_or_none
from gep.tables.read.layout import Entry, MatchedCell, RecordFinder

HEADER_WITHIN_ROWS = 50  # the number of rows that are searched for the header
# The added columns whose names an older case may well have given to its own remarks.
_FORMER_REMARKS = (("limits", "bus"), ("buses", "priority"))


class RowFinder(RecordFinder):
    """Finds the records of a table whose layout is "rows"."""

    def find_entries(self) -> list[Entry]:
        """Return the cells of each data row. The header is the row that names most columns."""

        def count_known_columns(row: Row) -> int:
            matches = filter(None, self._match_row(row))
            names = {match.column.name for match in matches} & self.table.columns.keys()
            return len(names - {"notes"})

        rows_to_search = HEADER_WITHIN_ROWS if self.sheet.is_laid_out_by_hand else 1
        header = max(self.sheet.rows[:rows_to_search], key=count_known_columns)
        required = [name for name, column in self.table.columns.items() if column.required]
        if not count_known_columns(header):
            message = f"No header row was found. Add one that names {', '.join(required)}."
            self.add_problem(self.sheet.place(header.number), message)
            return []
        for row in (row for row in self.sheet.rows if row.number < header.number):
            filled = [cell for cell in row.cells if cell is not None]
            if sum(to_number_or_none(cell) is not None for cell in filled) > 1:
                self.report.warn(
                    self.sheet.place(row.number), "This row is above the header, so it is not read."
                )
        header, body = split_off_header(self.sheet, header)
        if len(body) > self.table.max_rows:
            message = f"The table has {len(body):,} rows; the limit is {self.table.max_rows:,}."
            self.add_problem(self.sheet.label, f"{message} Merge or delete rows.")
            return []
        matches = dict(self._match_headers(header, body))
        present = {match.column.name for match in matches.values()} | self.reported_columns
        for name in required if body else ():
            if name not in present:
                message = f"The column {name} is missing. Add it. {self.table.columns[name].help}"
                self.add_problem(self.sheet.place(header.number), message)
                self.reported_columns.add(name)
        entries = [
            entry for row in body if not self._is_remark(entry := self._build_entry(row, matches))
        ]
        return [entry for index, entry in enumerate(entries) if not self._is_total(entries, index)]

    def _build_entry(self, row: Row, matches: dict[int, ColumnMatch]) -> Entry:
        cells = [
            MatchedCell(m, row.at(i), self.sheet.place(row.number, i)) for i, m in matches.items()
        ]
        return Entry(self.sheet.place(row.number), cells)

    def _is_total(self, rows: list[Entry], index: int) -> bool:
        """Return whether `rows[index]` is a total of other rows, and report it if so.

        A total has a label such as "Total". It must also be the last row, lack a required cell or
        sum the rows above.
        """
        cells = [matched for matched in rows[index].cells if matched.match.column.name != "notes"]
        label = next((matched for matched in cells if is_total(matched.cell)), None)
        # In these tables, a name such as "total cost" is no sign of a sum. The events table is the
        # load-flow plugin's.
        if label is None or self.table.name in ("plans", "limits", "targets", "by_year", "events"):
            return False
        required = (matched.cell for matched in cells if matched.match.column.required)
        if index < len(rows) - 1 and None not in required and not _holds_a_sum(rows[: index + 1]):
            return False
        message = f"'{label.cell}' looks like a sum of other rows. Delete the row, or rename it."
        self.report.add_problem(label.place, message)
        return True

    def _is_remark(self, entry: Entry) -> bool:
        """Return whether a row has no data, or only a remark such as "Source: ..."."""
        filled = (matched for matched in entry.cells if matched.cell is not None)
        data = [matched.cell for matched in filled if matched.match.column.name != "notes"]
        first_column = next(iter(self.table.columns))
        for match, name, place in entry.cells if takes_comments(self.table) else ():
            if match.column.name == first_column and str(name).startswith(COMMENT_MARK):
                if len(data) > 1 and not is_example(self.table, data):
                    self.report.warn(
                        place, "The row starts with #, so it is not read. To use it, delete the #."
                    )
                return True
        is_lone_text = (
            self.sheet.is_laid_out_by_hand and len(data) == 1 and isinstance(data[0], str)
        )
        return not data or (
            is_lone_text and data[0].casefold().startswith((COMMENT_MARK, "note:", "source:"))
        )

    def _match_headers(self, header: Row, body: list[Row]) -> Iterator[tuple[int, ColumnMatch]]:
        """Yield the index and match of each sheet column that is to be read."""
        used_columns: set[str] = set()
        unknown = []
        matches = dict(enumerate(self._match_row(header)))
        for index in range(max(len(row.cells) for row in (header, *body))):
            if (match := matches.get(index)) is None:
                unknown.append(index)
            elif reason := self._explain_older_use(match.column, [row.at(index) for row in body]):
                message = f"'{header.at(index)}' is kept as notes and has no effect, since {reason}"
                self.report.warn(self.sheet.place(header.number, index), message)
                yield index, ColumnMatch(self.table.columns["notes"])
            elif self.accept_column(match, used_columns, self.sheet.place(header.number, index)):
                yield index, match
        unmatched = [name for name in self.table.columns if name not in used_columns]
        for index in unknown:
            if self._holds_notes(header, index, body, unmatched):
                yield index, ColumnMatch(self.table.columns["notes"])

    def _match_row(self, row: Row) -> list[ColumnMatch | None]:
        """Return the column that each cell of a header names. "Zone" may stand for bus.

        The first release kept a column "zone" as notes, so it does so only in a study of zones or in
        the buses table, and never beside a column for the bus.
        """
        matches = [self.match(cell) for cell in row.cells]
        bus = self.table.columns.get("bus")
        is_allowed = self.is_zonal or self.table.name == "buses"
        if bus and is_allowed and not any(match and match.column == bus for match in matches):
            for index, cell in enumerate(row.cells):
                if isinstance(cell, str) and not matches[index] and normalise_name(cell) == "zone":
                    matches[index] = ColumnMatch(bus)
        return matches

    def _explain_older_use(self, column: Column, cells: list[Any]) -> str | None:
        """Return why a column holds only remarks, which the first release allowed under its name."""
        if self.is_zonal or (self.table.name, column.name) not in _FORMER_REMARKS:
            return None
        filled = [cell for cell in cells if cell is not None]
        if not all(isinstance(c, str) and to_number_or_none(c) is None for c in filled):
            return None  # That release refused numbers in an unknown column.
        if not column.refers_to:
            return "it has no numbers. Give numbers, or head it notes." if filled else None
        if unknown := next((text for text in filled if not self.is_name(column, text)), None):
            table = column.refers_to.partition(".")[0]
            return f"'{unknown}' is not in the {table} table. Correct that, or head it notes."
        return None

    def _holds_notes(self, header: Row, index: int, body: list[Row], unmatched: list[str]) -> bool:
        """Return whether an unknown column can be kept as notes, reporting it where needed.

        Only plain text is safe to treat as notes. `index` is the sheet column, and `unmatched`
        lists the table's columns that no header names.
        """
        title, place = header.at(index), self.sheet.place(header.number, index)
        filled = [row for row in body if row.at(index) is not None]
        numbers = [to_number_or_none(row.at(index)) for row in filled]
        has_numbers = any(number is not None for number in numbers)
        intended = None if title is None else find_closest_name(str(title), unmatched)
        # Kept as notes, a misspelt bus would put a zone's limit on the whole system.
        added = set(ADDED_COLUMNS.get(self.table.name, ())) - ({"bus"} if self.is_zonal else set())
        if isinstance(title, UnreadableCell):
            self.add_problem(place, title.message)
        elif intended in added and not has_numbers:
            # Such a column has always been kept as notes, so a case that has one must still open.
            if filled:
                message = f"'{title}' is not a column; it is kept as notes."
                self.report.warn(place, f"{message} Did you mean '{intended}'?")
            return bool(filled)
        elif intended:
            self.add_problem(place, f"'{title}' is not a column. Did you mean '{intended}'?")
            self.reported_columns.add(intended)
        elif not filled or (title is None and index == 0 and is_counter(numbers)):
            pass  # An empty column, or an unnamed first column of row numbers, is ignored.
        elif title is None and (has_numbers or self._is_split_row(header, index)):
            self.add_problem(
                self.sheet.place(filled[0].number, index),
                "This value has no header above it. Add one, or delete the value. "
                "In a CSV file, a comma inside a number or name needs quotation marks.",
            )
        elif has_numbers and self.table.record is YearlyValues:
            message = f"'{title}' is not a year. Head each column of values with one, such as 2030."
            self.add_problem(place, f"{message} To keep it unused, start its header with 'note'.")
        elif has_numbers:
            self.add_problem(
                place,
                f"'{title}' is not a column. {suggest_name(str(title), unmatched)} "
                "Or, to keep it unused, start its header with 'note'.",
            )
        else:
            self.report.warn(place, f"'{title or ''}' is not a column; it is kept as notes.")
            return True
        return False

    def _is_split_row(self, header: Row, index: int) -> bool:
        """Return whether a CSV column lies beyond the header, as an unquoted comma causes."""
        return self.sheet.delimiter is not None and index >= len(header.cells)


def _holds_a_sum(rows: list[Entry]) -> bool:
    """Return whether a number in the last row is the sum of two or more cells directly above it."""
    for column in zip(*(cells for _, cells in rows), strict=True):
        last, *above = (to_number_or_none(matched.cell) or 0 for matched in column[::-1])
        # The first running total is skipped, as it is just the single cell above.
        if last and any(math.isclose(last, total) for total in list(accumulate(above))[1:]):
            return True
    return False
