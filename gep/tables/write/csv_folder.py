"""A Case as a folder of CSV files."""

import csv
import re
from pathlib import Path
from typing import Any

from gep.case.case import Case, grid
from gep.tables.cells.csv_files import FORMULA_START
from gep.tables.cells.sheet import Unreadable


def write_folder(case: Case, folder: Path) -> None:
    folder.mkdir()
    grids = {name: grid(case, case._schema[name]) for name in case._contents}
    for name, rows in (grids | dict(case._other_sheets)).items():
        file_name = re.sub(r'[<>:"/\\|?*]', "_", name) + ".csv"
        texts = [[_csv_text(cell) for cell in row] for row in rows]
        # Excel needs the byte-order mark to show accents; other programs are happier without it.
        plain = all(text.isascii() for row in texts for text in row)
        encoding = "utf-8" if plain else "utf-8-sig"
        with (folder / file_name).open("w", newline="", encoding=encoding) as file:
            csv.writer(file, lineterminator="\n").writerows(texts)


def _csv_text(cell: Any) -> str:
    if cell is None or isinstance(cell, Unreadable):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else str(cell)
