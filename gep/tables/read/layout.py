"""What the two layouts of records share: matching a sheet's names to a table's columns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gep.case.case import Table
from gep.tables.cells.headers import Match, is_notes, match_column
from gep.tables.cells.sheet import Sheet, ValidationReport


class MatchedCell(NamedTuple):
    """A cell, with the column that it belongs to."""

    match: Match
    cell: Any
    place: str


class Entry(NamedTuple):
    """The cells of one record."""

    place: str
    cells: list[MatchedCell]


@dataclass
class Finder(ABC):
    sheet: Sheet
    table: Table
    validation_report: ValidationReport
    currency: str
    # Columns with a problem of their own, whose absence from each row is no news.
    explained: set[str] = field(default_factory=set)
    damaged: bool = False

    @abstractmethod
    def entries(self) -> list[Entry]: ...

    def problem(self, place: str, message: str) -> None:
        self.validation_report.problem(place, message)
        self.damaged = True

    def match(self, header: Any) -> Match | None:
        if not isinstance(header, str):
            return None
        if match := match_column(header, self.table.columns, self.currency):
            return match
        return Match(self.table.columns["notes"]) if is_notes(header) else None

    def accepts(self, match: Match, taken: set[str], place: str) -> bool:
        column = match.column
        if match.wrong_unit:
            unit = column.unit.replace("currency", self.currency or "currency") or "no unit"
            unit = unit.replace("metric's", "each metric's own unit, such as h/yr for lole")
            remedy = f"Convert the values, and write {column.name} here."
            self.problem(place, f"{column.name} is in {unit}, not {match.wrong_unit}. {remedy}")
            self.explained.add(column.name)
        elif column.name in taken and column.name != "notes":
            self.problem(place, f"Duplicate: {column.name} is given twice. Delete one.")
        else:
            taken.add(column.name)
            return True
        return False
