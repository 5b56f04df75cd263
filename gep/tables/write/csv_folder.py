"""Writing a Case as a folder of CSV files."""

import csv
import re
from pathlib import Path
from typing import Any

from gep.case.case import Case, build_grid
from gep.tables.cells.csv_files import FORMULA_START
from gep.tables.cells.sheet import UnreadableCell


def write_folder(case: Case, folder: Path) -> None:
    """Create `folder`, with one CSV file for each table and each of the user's other sheets."""
    folder.mkdir()
    grids = {name: build_grid(case, case._schema[name]) for name in case._contents}
    for name, rows in (grids | dict(case._other_sheets)).items():
        # Replace the characters that Windows forbids in a file name.
        file_name = re.sub(r'[<>:"/\\|?*]', "_", name) + ".csv"
        texts = [[_format_cell(cell) for cell in row] for row in rows]
        # Excel needs a byte-order mark to show accents, but the mark can confuse other programs.
        is_ascii = all(text.isascii() for row in texts for text in row)
        encoding = "utf-8" if is_ascii else "utf-8-sig"
        with (folder / file_name).open("w", newline="", encoding=encoding) as file:
            csv.writer(file, lineterminator="\n").writerows(texts)


def _format_cell(cell: Any) -> str:
    """Return a cell as CSV text. Text that a spreadsheet would run as a formula is escaped."""
    if cell is None or isinstance(cell, UnreadableCell):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else str(cell)
