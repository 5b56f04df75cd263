"""Finding the header and the records in a sheet with one record a row."""

import math
from collections.abc import Iterator
from itertools import accumulate

from gep.errors import suggest_name
from gep.tables.cells.headers import Match, is_counter, is_total, near_name, split_off_header
from gep.tables.cells.sheet import Row, Unreadable
from gep.tables.cells.values import number_or_none
from gep.tables.read.layout import Entry, Finder, MatchedCell

_HEADER_WITHIN_ROWS = 50


class RowFinder(Finder):
    def entries(self) -> list[Entry]:
        def recognised(row: Row) -> int:
            matches = filter(None, map(self.match, row.cells))
            return len({match.column.name for match in matches} - {"notes"})

        within = _HEADER_WITHIN_ROWS if self.sheet.is_laid_out_by_hand else 1
        header = max(self.sheet.rows[:within], key=recognised)
        required = [name for name, column in self.table.columns.items() if column.required]
        if not recognised(header):
            message = f"No header row was found. Add one that names {', '.join(required)}."
            self.problem(self.sheet.place(header.number), message)
            return []
        for row in (row for row in self.sheet.rows if row.number < header.number):
            filled = [cell for cell in row.cells if cell is not None]
            if sum(number_or_none(cell) is not None for cell in filled) > 1:
                self.validation_report.warn(
                    self.sheet.place(row.number), "It is above the header, so it is not read."
                )
        header, body = split_off_header(self.sheet, header)
        if len(body) > self.table.max_rows:
            message = f"It has {len(body):,} rows; the limit is {self.table.max_rows:,}."
            self.problem(self.sheet.label, f"{message} Merge or delete rows.")
            return []
        matches = dict(self._header(header, body))
        present = {match.column.name for match in matches.values()} | self.explained
        for name in required if body else ():
            if name not in present:
                message = f"The column {name} is missing. Add it: {self.table.columns[name].help}"
                self.problem(self.sheet.place(header.number), message)
                self.explained.add(name)
        entries = [entry for row in body if not self._is_remark(entry := self._entry(row, matches))]
        return [entry for index, entry in enumerate(entries) if not self._is_total(entries, index)]

    def _entry(self, row: Row, matches: dict[int, Match]) -> Entry:
        cells = [
            MatchedCell(m, row.at(i), self.sheet.place(row.number, i)) for i, m in matches.items()
        ]
        return Entry(self.sheet.place(row.number), cells)

    def _is_total(self, rows: list[Entry], index: int) -> bool:
        """A row that is called a total, and is the last, or holds little or a sum of rows above."""
        cells = [found for found in rows[index].cells if found.match.column.name != "notes"]
        label = next((found for found in cells if is_total(found.cell)), None)
        if label is None or self.table.name in ("plans", "limits", "events"):
            return False
        required = (found.cell for found in cells if found.match.column.required)
        if index < len(rows) - 1 and None not in required and not _holds_a_sum(rows[: index + 1]):
            return False
        message = f"'{label.cell}' looks like a sum of other rows. Delete the row, or rename it."
        self.validation_report.problem(label.place, message)
        return True

    def _is_remark(self, entry: Entry) -> bool:
        filled = (found for found in entry.cells if found.cell is not None)
        data = [found.cell for found in filled if found.match.column.name != "notes"]
        lone_text = self.sheet.is_laid_out_by_hand and len(data) == 1 and isinstance(data[0], str)
        return not data or (lone_text and data[0].casefold().startswith(("# ", "note:", "source:")))

    def _header(self, header: Row, body: list[Row]) -> Iterator[tuple[int, Match]]:
        taken: set[str] = set()
        unknown = []
        for index in range(max(len(row.cells) for row in (header, *body))):
            if (match := self.match(header.at(index))) is None:
                unknown.append(index)
            elif self.accepts(match, taken, self.sheet.place(header.number, index)):
                yield index, match
        free = [name for name in self.table.columns if name not in taken]
        for index in unknown:
            if self._holds_notes(header, index, body, free):
                yield index, Match(self.table.columns["notes"])

    def _holds_notes(self, header: Row, index: int, body: list[Row], free: list[str]) -> bool:
        """Judge an unknown column. Only one of plain text can safely be taken for notes."""
        title, place = header.at(index), self.sheet.place(header.number, index)
        filled = [row for row in body if row.at(index) is not None]
        numbers = [number_or_none(row.at(index)) for row in filled]
        has_numbers = any(number is not None for number in numbers)
        if isinstance(title, Unreadable):
            self.problem(place, title.message)
        elif title is not None and (meant := near_name(str(title), free)):
            self.problem(place, f"'{title}' is not a column. Did you mean '{meant}'?")
            self.explained.add(meant)
        elif not filled or (title is None and index == 0 and is_counter(numbers)):
            pass
        elif title is None and (has_numbers or self._is_split_row(header, index)):
            self.problem(
                self.sheet.place(filled[0].number, index),
                "This value has no header above it. Add one, or delete the value. "
                "In a CSV file, a comma inside a number or name needs quotation marks.",
            )
        elif has_numbers:
            self.problem(
                place,
                f"'{title}' is not a column. {suggest_name(str(title), free)} "
                "Or, to keep it unused, start its header with 'note'.",
            )
        else:
            self.validation_report.warn(
                place, f"'{title or ''}' is not a column; it is kept as notes."
            )
            return True
        return False

    def _is_split_row(self, header: Row, index: int) -> bool:
        return self.sheet.delimiter is not None and index >= len(header.cells)


def _holds_a_sum(rows: list[Entry]) -> bool:
    """Whether a number in the last row adds up two or more of those right above it."""
    for column in zip(*(cells for _, cells in rows), strict=True):
        last, *above = (number_or_none(found.cell) or 0 for found in column[::-1])
        if last and any(math.isclose(last, total) for total in list(accumulate(above))[1:]):
            return True
    return False
