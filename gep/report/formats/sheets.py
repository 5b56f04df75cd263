"""Laying out result tables and text on the sheets of a results workbook.

Rows and columns are counted from 0, as in XlsxWriter. Column widths are in characters, and row
heights in points.
"""

import math
import re
import textwrap
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, takewhile
from typing import Any

from gep.case.case import Case
from gep.report.content.result_table import (
    AUTOMATIC,
    MIXED,
    TEXT,
    YEAR,
    Heading,
    ResultTable,
    make_decimal_format,
)
from gep.tables.cells.headers import find_closest_name
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY, NAVY, RED, WorkbookWriter

FIRST_ROW = 3  # A sheet's content starts here, below its title, its note and a blank row.
_HEADER_STYLE = {
    "bold": True,
    "font_color": "white",
    "bg_color": NAVY,
    "text_wrap": True,
    "valign": "vcenter",
    "left": 1,  # Titles that fill their columns would otherwise read as one.
    "left_color": GREY,
}
# Cells with these values are shown in red. They are the values in the table, not their labels.
_RED_VALUES = ("BROKEN", "UNDECIDED", "not feasible")
_MAX_EXCEL_ROWS = 1_048_576
_COLUMNS_PER_PAGE = 16  # A wider table is printed across several pages.
_MAX_ROWS_WITHOUT_FILTER = 25  # A longer table gets Excel's filter buttons.
_LINE_HEIGHT = 15  # This is the height of one line of text, in points.
_MAX_ROW_HEIGHT = 409  # Excel's limit
_MAX_WIDTH, _MAX_LONE_WIDTH = 48, 85  # of a column of text, and of one with these keys:
_LONG_TEXT_KEYS = ("value", "violation", "builds")
_LINE_WIDTH = 110  # A paragraph's lines have at least this many characters.
LINE_STYLE: dict[str, Any] = {"bottom": 1, "bottom_color": "#E5E7EB"}  # between a table's rows
NOTE_STYLE: dict[str, Any] = {"font_color": GREY, "italic": True}
_DEFAULT_COLUMN_WIDTH = 8.4  # This is Excel's default, in characters.


@dataclass(frozen=True)
class PlacedTable:
    """A result table and its position on a sheet, so that charts can refer to its cells."""

    sheet: Any  # The XlsxWriter worksheet.
    table: ResultTable
    header_row: int

    @property
    def last_row(self) -> int:
        return self.header_row + len(self.table.rows)

    def get_cell_range(self, key: str, rows: range | None = None) -> list[Any]:
        """Return a column's cells as [sheet name, first row, column, last row, column].

        `rows` selects among the table's rows, counted from 0. The default is all of them.
        """
        rows = range(len(self.table.rows)) if rows is None else rows
        column = [heading.key for heading in self.table.headings].index(key)
        first_row = self.header_row + 1
        return [self.sheet.name, first_row + rows[0], column, first_row + rows[-1], column]


@dataclass
class Report:
    """A results workbook that is being written."""

    writer: WorkbookWriter
    case: Case
    # The widths set so far, by (sheet name, column). Tables on one sheet share its columns.
    column_widths: dict[tuple[str, int], float] = field(default_factory=dict)
    # Each result sheet with its note, in the workbook's order.
    notes: dict[Any, str] = field(default_factory=dict)
    contents: Any = None  # the sheet that is to list the others, if the workbook has one
    descriptions: dict[Any, str] = field(default_factory=dict)  # of the sheets to read first
    _tables: list[PlacedTable] = field(default_factory=list)
    _other_notes: list[tuple[Any, int, str]] = field(default_factory=list)  # (sheet, row, text)

    def add_sheet(
        self, title: str, note: str = "", heading: str | None = None, is_name_fixed: bool = False
    ) -> Any:
        """Add and return a sheet that starts with `heading`, or else the title, and the note.

        A title that resembles an input table's name gets the suffix "results". Otherwise the
        sheet would be mistaken for input when the workbook is run again as a case. A fixed name,
        which reading knows, changes only if a plugin's table has that very name.
        """
        resembles_input = find_closest_name(title, self.case._schema, 1.0 if is_name_fixed else 0.8)
        # Excel allows 31 characters in a sheet's name, and the suffix takes 8.
        name = f"{title[:23]} results" if resembles_input else title
        sheet = self.writer.add_sheet(name, GREEN)
        sheet.hide_gridlines(2)  # The 2 hides them both on screen and in print.
        sheet.set_footer("&L&8&A&R&8Page &P", {"margin": 0.25})  # the sheet's name, and the page
        sheet.set_margins(left=0.4, right=0.4, top=0.45, bottom=0.55)  # in inches
        self.writer.put(sheet, 0, 0, heading or title, bold=True, font_size=16, font_color=NAVY)
        self.notes[sheet] = note
        return sheet

    def write_notes(self) -> None:
        """Write the notes under the titles. Call it last, when the columns' widths are known."""
        under_titles = ((sheet, 1, note) for sheet, note in self.notes.items())
        for sheet, row, note in (*under_titles, *self._other_notes):
            if note:
                self.write_paragraph(sheet, row, note, **NOTE_STYLE)

    def defer_note(self, sheet: Any, row: int, text: str) -> None:
        """Reserve a row for a note, which `write_notes` wraps to the columns' final widths."""
        self._other_notes.append((sheet, row, text))

    def find_table(self, table: ResultTable, key: str) -> PlacedTable:
        """Return the position of a table's column. The table may have been written in parts."""
        parts = (placed for placed in self._tables if placed.table.rows is table.rows)
        return next(part for part in parts if any(h.key == key for h in part.table.headings))

    def set_width(self, sheet: Any, column: int, width: float) -> None:
        """Set a column's width."""
        self.column_widths[sheet.name, column] = width
        sheet.set_column(column, column, width)

    def find_width_px(self, sheet: Any) -> int:
        """Return the width of the columns that have been set, in pixels."""
        widths = (width for (name, _), width in self.column_widths.items() if name == sheet.name)
        return sum(int(7 * width + 0.5) + 5 for width in widths)

    def add_table_sheet(self, table: ResultTable) -> PlacedTable:
        """Add a sheet that holds one table, with its header kept in view on screen and in print."""
        sheet = self.add_sheet(table.title, table.note)
        placed = self.write_table(sheet, table, FIRST_ROW)
        formats = [heading.number_format for heading in table.headings]
        frozen_columns = 0
        if len(formats) > _COLUMNS_PER_PAGE:
            # The leading text and year columns identify a wide table's rows, so they stay in view.
            frozen_columns = len(list(takewhile(lambda code: code in (TEXT, YEAR), formats)))
            pages_across = math.ceil(len(formats) / _COLUMNS_PER_PAGE)
            sheet.fit_to_pages(pages_across, 0)  # The 0 allows any number of pages down.
        if frozen_columns:
            sheet.repeat_columns(0, frozen_columns - 1)
        sheet.freeze_panes(FIRST_ROW + 1, frozen_columns)
        sheet.repeat_rows(FIRST_ROW)
        if len(table.rows) > _MAX_ROWS_WITHOUT_FILTER:
            sheet.autofilter(FIRST_ROW, 0, placed.last_row, len(table.headings) - 1)
        return placed

    def write_table(self, sheet: Any, table: ResultTable, header_row: int) -> PlacedTable:
        """Write a table's header and rows from the first column, and return its position."""
        if header_row + len(table.rows) >= _MAX_EXCEL_ROWS:
            message = "This table has more rows than Excel allows. Use --json to get all of them."
            self.writer.put(sheet, header_row - 1, 0, message)
        header_lines, lines = 1, [1] * len(table.rows)
        for column, heading in enumerate(table.headings):
            values = table.column(heading.key)
            shown_values = [heading.get_label(value) for value in values]
            is_text = heading.number_format == TEXT or any(
                isinstance(value, str | bool) for value in values
            )
            formats = _choose_number_formats(heading, values)
            width = self._widen_column(sheet, column, heading, shown_values, formats)
            header_lines = max(header_lines, _count_lines(heading.title, width - 1.5))
            align = {"align": "left", "indent": int(column > 0)} if is_text else {"align": "right"}
            self.writer.put(sheet, header_row, column, heading.title, **_HEADER_STYLE, **align)
            cells = zip(values, shown_values, formats, strict=True)
            for index, (value, shown, number_format) in enumerate(cells):
                style: dict[str, Any] = LINE_STYLE | align
                if value in _RED_VALUES:
                    style |= {"font_color": RED, "bold": True}
                elif heading.title.startswith("±"):
                    style["font_color"] = GREY
                if isinstance(shown, str) and len(shown) > width - 2:
                    style["text_wrap"] = True
                    lines[index] = max(lines[index], _count_lines(shown, width))
                row = header_row + 1 + index
                self.writer.put(
                    sheet, row, column, shown, num_format=number_format, valign="top", **style
                )
        sheet.set_row(header_row, _LINE_HEIGHT * header_lines + 5)
        for row, count in enumerate(lines, header_row + 1):
            if count > 1:
                sheet.set_row(row, min(_LINE_HEIGHT * count, _MAX_ROW_HEIGHT))
        self._tables.append(PlacedTable(sheet, table, header_row))
        return self._tables[-1]

    def write_section(
        self, sheet: Any, table: ResultTable, row: int, with_note: bool = False
    ) -> int:
        """Write a table under its title and perhaps its note, and return the row for the next."""
        row = self.write_subheading(sheet, row, table.title)
        if with_note:
            self.defer_note(sheet, row, table.note)
        return self.write_table(sheet, table, row + with_note).last_row + 2

    def write_header(self, sheet: Any, row: int, titles: Sequence[Any], **style: Any) -> None:
        """Write a header whose first title is over text, and whose others are over numbers."""
        for column, title in enumerate(titles):
            align = "right" if column else "left"
            self.writer.put(sheet, row, column, title, align=align, **_HEADER_STYLE, **style)

    def write_link(self, sheet: Any, row: int, column: int, target: str, text: str) -> None:
        """Write a link to the top of the sheet named `target`."""
        quoted = target.replace("'", "''")
        style = self.writer.format(font_color=BLUE, underline=1, valign="top")
        sheet.write_url(row, column, f"internal:'{quoted}'!A1", style, text)

    def _widen_column(
        self, sheet: Any, column: int, heading: Heading, values: list[Any], formats: list[str]
    ) -> float:
        """Widen a column to fit the values and about two lines of title, and return its width."""

        def count_characters(value: Any, number_format: str) -> int:
            if isinstance(value, int | float) and math.isfinite(value):
                shown = re.sub(r"^\[.*?;|;.*", "", number_format)  # the format's main section
                whole = f"{100 * value:,.0f}" if "%" in shown else f"{value:,.0f}"
                return len(whole) + len(shown.partition(".")[2]) + ("." in shown)
            return len(str(value or ""))

        longest_word = max(map(len, heading.title.replace("± ", "±_").split()), default=0)
        third_of_title = len(heading.title) / 3 + 1
        longest = max(map(count_characters, values, formats), default=0)
        # Longer text is wrapped. The padding allows for an indent, and for wide letters.
        max_width = _MAX_LONE_WIDTH if heading.key in _LONG_TEXT_KEYS else _MAX_WIDTH
        padding = 2.5 if heading.number_format == TEXT else 1.3
        needed = min(max(4, longest_word + 1, third_of_title, longest), max_width) + padding
        width = max(needed, self.column_widths.get((sheet.name, column), 0))
        self.set_width(sheet, column, width)
        return width

    def write_paragraph(
        self, sheet: Any, row: int, text: str, columns: int | None = None, **style: Any
    ) -> int:
        """Write text wrapped across the first `columns` columns, and return the next row.

        By default it takes as many columns as give a line of a readable length.
        """
        widths = [
            self.column_widths.get((sheet.name, column), _DEFAULT_COLUMN_WIDTH)
            for column in range(columns or 40)
        ]
        totals = list(accumulate(widths))
        columns = columns or max(bisect_left(totals, _LINE_WIDTH) + 1, 2)
        if columns > 1:
            sheet.merge_range(row, 0, row, columns - 1, "")
        # A line may break after a hyphen, which would part a number from its sign.
        text = re.sub(r"(?<= )-(?=\d)", "\N{MINUS SIGN}", text)
        self.writer.put(sheet, row, 0, text, text_wrap=True, valign="top", **style)
        # Excel does not fit a row's height to merged cells.
        size = style.get("font_size", 11) / 11
        lines = _count_lines(
            text, totals[columns - 1] / size * (0.95 if style.get("bold") else 1.04)
        )
        sheet.set_row(row, min(_LINE_HEIGHT * size * lines + 4, _MAX_ROW_HEIGHT))
        return row + 1

    def write_subheading(self, sheet: Any, row: int, text: str) -> int:
        """Write a subheading in the first column, and return the next row."""
        self.writer.put(sheet, row, 0, text, bold=True, font_size=12, font_color=NAVY)
        return row + 1


def _count_lines(text: str, width: float) -> int:
    """Return the lines that a text takes when it is wrapped to a width in characters."""
    return max(len(textwrap.wrap(text, max(int(width), 1))), 1)


def _choose_number_formats(heading: Heading, values: list[Any]) -> list[str]:
    """Return the Excel number format of each cell in a column.

    Unless the heading sets a format, cells show about four significant digits. They share one
    format unless the column is `MIXED` or its values differ by a factor of 1,000 or more.
    """
    if heading.number_format not in (AUTOMATIC, MIXED):
        return ["General" if heading.number_format == TEXT else heading.number_format] * len(values)
    magnitudes = [abs(value) for value in values if _is_nonzero_number(value)]
    if all(magnitude == int(magnitude) for magnitude in magnitudes):
        return ["#,##0"] * len(values)
    if heading.number_format == AUTOMATIC and max(magnitudes) < 1_000 * min(magnitudes):
        return [_make_four_digit_format(max(magnitudes))] * len(values)

    def choose_own_format(value: Any) -> str:
        if not _is_nonzero_number(value):
            return "0"
        is_count = heading.number_format == MIXED and value == int(value)
        return "#,##0" if is_count else _make_four_digit_format(abs(value))

    return list(map(choose_own_format, values))


def _is_nonzero_number(value: Any) -> bool:
    return isinstance(value, int | float) and value != 0 and math.isfinite(value)


def _make_four_digit_format(magnitude: float) -> str:
    """Return the number format that shows four significant digits of a positive number."""
    decimals = 3 - math.floor(math.log10(magnitude))
    if 0.99 < magnitude < 1:
        # For a value such as an availability, what matters is its small distance from 1.
        decimals = 6
    return "0.00E+00" if decimals > 7 else make_decimal_format(decimals)
