"""A sheet that is filled from the top down with charts and tables, and prints without splitting them."""

import math
from collections.abc import Sequence
from typing import Any

from gep.report.content.chart import Picture
from gep.report.content.result_table import ResultTable
from gep.report.formats.pictures import count_rows, find_height_px, place_pictures
from gep.report.formats.sheets import FIRST_ROW, Report

# For a portrait and a landscape page: the least width of the charts, and the height over the width.
_MIN_WIDTH_PX = {True: 900, False: 1_150}
_SHAPE = {True: 1.44, False: 0.64}
_MAX_PAGE_PX = 1_900  # Wider tables would print too small, so they take several pages across.
_ROW_PX = 20


class Page:
    """The layout of one sheet. Call `finish` once the tables behind its charts have been written."""

    def __init__(self, report: Report, sheet: Any, is_portrait: bool = False) -> None:
        self.report, self.sheet, self.is_portrait = report, sheet, is_portrait
        self.row = FIRST_ROW
        self._starts: list[int] = []  # the first row of each chart or table
        self._charts: list[tuple[int, list[Picture], int]] = []  # by row, with their height

    def add_pictures(self, pictures: Sequence[Picture], height_px: int, across: int = 1) -> None:
        """Leave room for charts, with up to `across` side by side."""
        for first in range(0, len(pictures), across):
            shown = list(pictures[first : first + across])
            height = max(find_height_px(picture, height_px) for picture in shown)
            self._starts.append(self.row)
            self._charts.append((self.row, shown, height))
            self.row += count_rows(height)

    def add_table(self, table: ResultTable, with_note: bool = False, if_empty: str = "") -> None:
        """Add a table under its title. One with no rows is left out, or replaced by `if_empty`."""
        if table.rows or if_empty:
            self._starts.append(self.row)
        if table.rows:
            self.row = self.report.write_section(self.sheet, table, self.row, with_note)
        elif if_empty:
            self.row = self.report.write_subheading(self.sheet, self.row, table.title)
            self.add_text(if_empty)

    def add_text(self, text: str) -> None:
        """Add a paragraph."""
        self.report.defer_note(self.sheet, self.row, text)
        self.row += 2

    def finish(self) -> None:
        """Draw the charts as wide as a page of the tables, and set the page breaks."""
        sheet, tables_px = self.sheet, self.report.find_width_px(self.sheet)
        is_portrait = self.is_portrait and tables_px < 0.8 * _MAX_PAGE_PX
        pages_across = math.ceil(tables_px / _MAX_PAGE_PX) or 1
        page_px = max(tables_px // pages_across, _MIN_WIDTH_PX[is_portrait])
        for row, pictures, height_px in self._charts:
            size_px = min(page_px, 1_400) - 4, height_px
            place_pictures(self.report, sheet, row, pictures, size_px, len(pictures))
        # The margin of rows allows for the notes and headers that are taller than one row.
        rows_per_page = _SHAPE[is_portrait] * page_px / _ROW_PX - 5
        breaks = [0]
        for start, end in zip(self._starts[1:], [*self._starts[2:], self.row], strict=False):
            breaks += [start] if end - breaks[-1] > rows_per_page else []
        sheet.set_h_pagebreaks(breaks[1:])
        sheet.fit_to_pages(pages_across, 0)
        if pages_across > 1:  # The first columns say what each row is.
            sheet.repeat_columns(0, 2)
        if is_portrait:
            sheet.set_portrait()
