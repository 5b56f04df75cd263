"""A wrapper around XlsxWriter that gives workbooks a common style and preserves cell types."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

import xlsxwriter

from gep.tables.cells.sheet import UnreadableCell

NAVY, BLUE, PALE, GREY = "#1F3864", "#2E75B6", "#DDE6F3", "#6B7280"
ORANGE, GREEN, RED = "#ED7D31", "#548235", "#C00000"


class _FullPrecisionFloat(float):
    """A float that is written at full precision.

    XlsxWriter writes 16 significant digits, but a float may need 17 to be read back unchanged.
    """

    def __format__(self, spec: str) -> str:
        return repr(float(self)).removesuffix(".0")


class WorkbookWriter:
    """Adds sheets, formats and cells to an XlsxWriter workbook."""

    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[frozenset, Any] = {}

    def format(self, **properties: Any) -> Any:
        """Return the cell format with these XlsxWriter properties, creating it only once."""
        key = frozenset(properties.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(properties)
        return self._formats[key]

    def add_sheet(self, title: str, tab_colour: str | None = None) -> Any:
        """Add and return a sheet, adjusting its title to be valid and unique in Excel."""
        used_names = {sheet.name.casefold() for sheet in self.workbook.worksheets()}
        # Excel allows 31 characters, none of []:*?/\ and no apostrophe at either end.
        base = name = re.sub(r"[\[\]:*?/\\]", "_", title)[:31].strip("'") or "Sheet"
        while name.casefold() in used_names:
            name = f"{base[:26]} ({len(used_names)})"
            base = base[:-1]
        sheet = self.workbook.add_worksheet(name)
        if tab_colour:
            sheet.set_tab_color(tab_colour)
        sheet.set_landscape()
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)  # one page wide, and as many pages long as needed
        return sheet

    def put(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        """Write one cell according to its value's type. Rows and columns count from 0.

        Text is always written as text, so that user input cannot become a formula. None, NaN and
        infinity give a blank cell.
        """
        cell_format = self.format(**style) if style else None
        if isinstance(value, bool):
            sheet.write_string(row, column, "yes" if value else "no", cell_format)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, _FullPrecisionFloat(value), cell_format)
        elif isinstance(value, date):
            pattern = "yyyy-mm-dd hh:mm" if isinstance(value, datetime) else "yyyy-mm-dd"
            sheet.write_datetime(row, column, value, self.format(num_format=pattern))
        elif value is None or isinstance(value, float | UnreadableCell):
            sheet.write_blank(row, column, None, cell_format)
        else:
            sheet.write_string(row, column, str(value), cell_format)

    def put_formula(
        self, sheet: Any, row: int, column: int, formula: str, value: float, **style: Any
    ) -> None:
        """Write a formula with its result, which is empty text if it is NaN.

        The formula must hold no text from a user.
        """
        result = _FullPrecisionFloat(value) if math.isfinite(value) else ""
        sheet.write_formula(row, column, f"={formula}", self.format(**style), result)


@contextmanager
def open_workbook(path: Path) -> Iterator[WorkbookWriter]:
    """Yield a writer for a workbook in memory, and save it to `path` if no error occurs."""
    content = io.BytesIO()
    workbook = xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True})
    yield WorkbookWriter(workbook)
    workbook.close()
    path.write_bytes(content.getvalue())
