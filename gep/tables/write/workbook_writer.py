"""A workbook being written: its look, and cells that keep their type."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from gep.tables.cells.sheet import Unreadable

NAVY, BLUE, PALE, GREY = "#1F3864", "#2E75B6", "#DDE6F3", "#6B7280"
ORANGE, GREEN, RED = "#ED7D31", "#548235", "#C00000"


class _Exact(float):
    """XlsxWriter prints 16 digits, and a float may need 17 to come back the same."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).removesuffix(".0")


class WorkbookWriter:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[frozenset, Any] = {}

    def format(self, **properties: Any) -> Any:
        key = frozenset(properties.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(properties)
        return self._formats[key]

    def add_sheet(self, title: str, tab_colour: str | None = None) -> Any:
        """The title is bent to Excel's rules if it has to be."""
        taken = {sheet.name.casefold() for sheet in self.workbook.worksheets()}
        base = name = re.sub(r"[\[\]:*?/\\]", "_", title)[:31].strip("'") or "Sheet"
        while name.casefold() in taken:
            name = f"{base[:26]} ({len(taken)})"
            base = base[:-1]
        sheet = self.workbook.add_worksheet(name)
        if tab_colour:
            sheet.set_tab_color(tab_colour)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        return sheet

    def put(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        """Text is written as text, so that nothing a user typed can turn into a formula."""
        look = self.format(**style) if style else None
        if isinstance(value, bool):
            sheet.write_string(row, column, "yes" if value else "no", look)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, _Exact(value), look)
        elif isinstance(value, date):
            pattern = "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "yyyy-mm-dd"
            sheet.write_datetime(row, column, value, self.format(num_format=pattern))
        elif value is None or isinstance(value, float | Unreadable):
            sheet.write_blank(row, column, None, look)
        else:
            sheet.write_string(row, column, str(value), look)


@contextmanager
def open_workbook(path: Path) -> Iterator[WorkbookWriter]:
    content = io.BytesIO()
    workbook = xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True})
    yield WorkbookWriter(workbook)
    workbook.close()
    path.write_bytes(content.getvalue())
