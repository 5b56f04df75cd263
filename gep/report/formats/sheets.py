"""Laying listings out on the sheets of a results workbook."""

import math
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from gep.case.case import Case
from gep.report.content.result_table import (
    AUTOMATIC,
    TEXT,
    UNLIKE,
    YEAR,
    Heading,
    ResultTable,
    with_decimals,
)
from gep.tables.cells.headers import near_name
from gep.tables.write.workbook_writer import GREEN, GREY, NAVY, RED, WorkbookWriter

TOP = 3  # the row of a sheet's first header
_HEADER = {
    "bold": True,
    "font_color": "white",
    "bg_color": NAVY,
    "text_wrap": True,
    "valign": "vcenter",
}
_ALARMS = ("BROKEN", "UNDECIDED", "not feasible")
_EXCEL_ROWS = 1_048_576
_COLUMNS_A_PAGE = 16


@dataclass(frozen=True)
class Placed:
    """A listing on its sheet, for charts to point at."""

    sheet: Any
    listing: ResultTable
    top: int

    @property
    def bottom(self) -> int:
        return self.top + len(self.listing.rows)

    def cells(self, key: str, rows: range | None = None) -> list[Any]:
        rows = range(len(self.listing.rows)) if rows is None else rows
        column = [heading.key for heading in self.listing.headings].index(key)
        return [self.sheet.name, self.top + 1 + rows[0], column, self.top + 1 + rows[-1], column]


@dataclass
class Report:
    book: WorkbookWriter
    case: Case
    widths: dict[tuple[str, int], float] = field(default_factory=dict)

    def sheet(self, title: str, note: str = "", heading: str | None = None) -> Any:
        """Its name stays clear of the input tables', so that the workbook can be run again."""
        name = f"{title[:23]} results" if near_name(title, self.case._schema, cutoff=0.8) else title
        sheet = self.book.add_sheet(name, GREEN)
        sheet.hide_gridlines(2)
        self.book.put(sheet, 0, 0, heading or title, bold=True, font_size=16, font_color=NAVY)
        self.book.put(sheet, 1, 0, note, font_color=GREY, italic=True)
        return sheet

    def listing_sheet(self, listing: ResultTable) -> Placed:
        placed = self.place(self.sheet(listing.title, listing.note), listing, TOP)
        formats, labels = [heading.number_format for heading in listing.headings], 0
        if len(formats) > _COLUMNS_A_PAGE:  # a wide table's rows must keep their names in sight
            labels = len(list(takewhile(lambda each: each in (TEXT, YEAR), formats)))
            placed.sheet.fit_to_pages(math.ceil(len(formats) / _COLUMNS_A_PAGE), 0)
        if labels:
            placed.sheet.repeat_columns(0, labels - 1)
        placed.sheet.freeze_panes(TOP + 1, labels)
        placed.sheet.repeat_rows(TOP)
        if len(listing.rows) > 25:
            placed.sheet.autofilter(TOP, 0, placed.bottom, len(listing.headings) - 1)
        return placed

    def place(self, sheet: Any, listing: ResultTable, top: int) -> Placed:
        if top + len(listing.rows) >= _EXCEL_ROWS:
            self.book.put(
                sheet, top - 1, 0, "Excel has too few rows for all of this; --json has it all."
            )
        lines = 1
        for column, heading in enumerate(listing.headings):
            values = listing.column(heading.key)
            is_text = heading.number_format == TEXT or any(
                isinstance(v, str | bool) for v in values
            )
            formats = _formats(heading, values)
            width = self._widen(sheet, column, heading, values, formats)
            lines = max(lines, math.ceil((len(heading.title) + 4) / width))
            side = {"align": "left", "indent": int(column > 0)} if is_text else {"align": "right"}
            self.book.put(sheet, top, column, heading.title, **_HEADER, **side)
            for row, (value, number_format) in enumerate(
                zip(values, formats, strict=True), top + 1
            ):
                style: dict[str, Any] = {"bottom": 1, "bottom_color": "#E5E7EB", **side}
                if value in _ALARMS:
                    style |= {"font_color": RED, "bold": True}
                elif heading.title.startswith("±"):
                    style["font_color"] = GREY
                self.book.put(sheet, row, column, value, num_format=number_format, **style)
        sheet.set_row(top, 15 * lines + 5)
        return Placed(sheet, listing, top)

    def _widen(
        self, sheet: Any, column: int, heading: Heading, values: list[Any], formats: list[str]
    ) -> float:
        def length(value: Any, number_format: str) -> int:
            if isinstance(value, int | float) and math.isfinite(value):
                return len(f"{value:,.0f}") + len(number_format.partition(".")[2]) + 1
            return len(str(value or ""))

        longest_word = max(map(len, heading.title.split()), default=0)
        needed = max(8, longest_word + 1, len(heading.title) / 2 + 2, *map(length, values, formats))
        width = max(min(needed + 3, 120), self.widths.get((sheet.name, column), 0))
        self.widths[sheet.name, column] = width
        sheet.set_column(column, column, width)
        return width

    def paragraph(self, sheet: Any, row: int, words: str, columns: int, **style: Any) -> int:
        """Wrapped across columns; returns the next row."""
        width = sum(self.widths.get((sheet.name, column), 8.4) for column in range(columns))
        sheet.merge_range(row, 0, row, columns - 1, "")
        self.book.put(sheet, row, 0, words, text_wrap=True, valign="top", **style)
        sheet.set_row(row, 15 * math.ceil(1.05 * len(words) / width) + 3)
        return row + 1

    def subheading(self, sheet: Any, row: int, words: str) -> int:
        self.book.put(sheet, row, 0, words, bold=True, font_size=12, font_color=NAVY)
        return row + 1


def _formats(heading: Heading, values: list[Any]) -> list[str]:
    """About four digits: alike down a column, unless its numbers are of quite different sizes."""
    if heading.number_format not in (AUTOMATIC, UNLIKE):
        return ["General" if heading.number_format == TEXT else heading.number_format] * len(values)
    numbers = [abs(v) for v in values if isinstance(v, int | float) and v and math.isfinite(v)]
    if all(number == int(number) for number in numbers):
        return ["#,##0"] * len(values)
    if heading.number_format == AUTOMATIC and max(numbers) < 1_000 * min(numbers):
        return [_four_digits(max(numbers))] * len(values)
    return [
        _four_digits(abs(v)) if isinstance(v, int | float) and v and math.isfinite(v) else "0"
        for v in values
    ]


def _four_digits(size: float) -> str:
    decimals = 3 - math.floor(math.log10(size))
    if 0.99 < size < 1:  # as an availability, whose news is in how far it is from 1
        decimals = 6
    return "0.00E+00" if decimals > 7 else with_decimals(decimals)
