"""What the "rows" and "settings" layouts share: matching a sheet's names to a table's columns."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gep.case.case import Table
from gep.schema.by_year import YearlyValues, declare_year_column
from gep.schema.columns import Column
from gep.tables.cells.headers import ColumnMatch, is_notes, match_column
from gep.tables.cells.sheet import Sheet, ValidationReport

# The header of a year's column in the by_year table, such as 2030, 2030.0, "FY2030" or "Year 3".
_YEAR_HEADER = re.compile(r"(?:y|yr|year|fy)?[ _]?(\d{1,4})(?:[.,]0+)?", re.IGNORECASE)


class MatchedCell(NamedTuple):
    """A cell, with the column that it belongs to and its location for messages."""

    match: ColumnMatch
    cell: Any
    place: str


class Entry(NamedTuple):
    """The cells of one record, and the record's location for messages."""

    place: str
    cells: list[MatchedCell]


@dataclass
class RecordFinder(ABC):
    """Base class for finding each record's cells in a sheet. There is a subclass per layout."""

    sheet: Sheet
    table: Table
    report: ValidationReport
    currency: str  # the study's currency, for checking the units in headers
    is_zonal: bool = False  # whether the study's network is zones
    # Says whether a text is a name in the table that a column refers to.
    is_name: Callable[[Column, str], bool] = lambda column, text: True
    # Columns whose header has an error, so that their absence is not reported again for each row.
    reported_columns: set[str] = field(default_factory=set)
    is_incomplete: bool = False  # whether some of the table could not be read

    @abstractmethod
    def find_entries(self) -> list[Entry]:
        """Return the cells of each record, and report any errors in the sheet's layout."""

    def add_problem(self, place: str, message: str) -> None:
        """Report an error, and mark the table as incompletely read."""
        self.report.add_problem(place, message)
        self.is_incomplete = True

    def match(self, header: Any) -> ColumnMatch | None:
        """Return the column that a header names, or None. "Comments" and the like name notes."""
        if self.table.record is YearlyValues and (year := _YEAR_HEADER.fullmatch(str(header))):
            return ColumnMatch(declare_year_column(int(year[1])))
        if not isinstance(header, str):
            return None
        if match := match_column(header, self.table.columns, self.currency):
            return match
        return ColumnMatch(self.table.columns["notes"]) if is_notes(header) else None

    def accept_column(self, match: ColumnMatch, used_columns: set[str], place: str) -> bool:
        """Add a column to `used_columns` and return True, or report a wrong unit or duplicate."""
        column = match.column
        if match.wrong_unit:
            unit = column.unit.replace("currency", self.currency or "currency") or "no unit"
            unit = unit.replace("metric's", "each metric's own unit, such as h/yr for lole")
            remedy = f"Convert the values, and write {column.name} here."
            self.add_problem(place, f"{column.name} is in {unit}, not {match.wrong_unit}. {remedy}")
            self.reported_columns.add(column.name)
        elif column.name in used_columns and column.name != "notes":
            self.add_problem(place, f"Duplicate: {column.name} is given twice. Delete one.")
        else:
            used_columns.add(column.name)
            return True
        return False
