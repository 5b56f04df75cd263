"""What the reading of one table needs to know about the rest of the case."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gep.case.case import Table
from gep.schema.columns import Column
from gep.schema.study import Study
from gep.schema.trade import InterconnectorCandidate
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.values import CellError, to_text
from gep.tables.read.row_layout import HEADER_WITHIN_ROWS, RowFinder

_WORD = re.compile(r"[^\W\d]{3}")


@dataclass(frozen=True)
class ReadingContext:
    """The other tables of a case that is being read. Each mapping is by table name."""

    schema: Mapping[str, Table]
    contents: Mapping[str, Any]  # those read so far, of which the study is the first
    sheets: Mapping[str, Sheet]
    _names: dict[str, set[str]] = field(default_factory=dict)

    @property
    def study(self) -> Study:
        """The study's settings, or their defaults."""
        return self.contents.get("study") or Study()

    @property
    def currency(self) -> str:
        """The study's currency, for checking the units in headers."""
        return self.study.currency if "study" in self.contents else ""

    @property
    def is_zonal(self) -> bool:
        """Whether the study has zones, and so cannot have been made for the first release."""
        return self.study.network == "zones"

    def is_name(self, column: Column, text: str) -> bool:
        """Return whether a text is a name in the table that a column refers to."""
        reference = column.refers_to or column.names_curve_of or ""
        if reference not in self._names:
            names = self._names[reference] = set()
            cells = self._list_names(*reference.partition(".")[::2])
            lines = self.schema["interconnector_candidates"]
            if reference == "candidates.name" and lines.record is InterconnectorCandidate:
                cells += self._list_names(lines.name, "name")
            for cell in cells:
                with suppress(CellError):  # The other table's own reading reports it.
                    names.add(to_text(cell))
        return text in self._names[reference]

    def _list_names(self, table_name: str, header: str) -> list[Any]:
        """Return the cells that may hold a table's names, whether or not it has been read yet."""
        table, sheet = self.schema[table_name], self.sheets.get(table_name)
        if content := self.contents.get(table_name):
            if table.layout == "hourly":
                return list(content.names)
            return [getattr(record, table.columns[header].attribute) for record in content]
        if sheet is None or not sheet.rows:
            return []
        if table.layout == "hourly":  # The header is the first row, or one with a word in it.
            first, *others = (row.cells for row in sheet.rows[:HEADER_WITHIN_ROWS])
            worded = (
                cells for cells in others if any(_WORD.search(str(cell or "")) for cell in cells)
            )
            return [cell for cells in (first, *worded) for cell in cells if cell is not None]
        finder = RowFinder(sheet, table, ValidationReport(), self.currency, self.is_zonal)
        entries = finder.find_entries()
        cells = (matched for entry in entries for matched in entry.cells)
        return [m.cell for m in cells if m.match.column.name == header and m.cell is not None]
