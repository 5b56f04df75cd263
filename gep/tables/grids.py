"""A Case as plain rows of cells, and those as a folder of CSV files."""

import csv
import re
from pathlib import Path
from typing import Any

from gep.case.case import Case, given_cells
from gep.case.schema import Table
from gep.tables.csv_in import FORMULA_START
from gep.tables.sheet import Unreadable


def grid(case: Case, table: Table, every_column: bool = False) -> list[list[Any]]:
    """The header and the rows. Columns and settings not in use are left out unless asked for."""
    if table.layout == "hourly":
        return _hourly_grid(case, table)
    if table.layout == "settings":
        given = given_cells(case.settings(table.name))
        names = [n for n in table.columns if n in given or (every_column and n != "notes")]
        return [["setting", "value"], *([name, given.get(name)] for name in names)]
    rows = [given_cells(record) for record in case.rows(table.name)]
    used = {name for row in rows for name in row}
    header = [name for name in table.columns if every_column or name in used]
    return [header, *([row.get(name) for name in header] for row in rows)]


def _hourly_grid(case: Case, table: Table) -> list[list[Any]]:
    hourly = case.contents.get(table.name)
    if hourly is None:
        return [["hour"]]
    per_hour, notes, steps = (
        hourly.steps_per_hour,
        dict(hourly.notes),
        hourly.hours * hourly.steps_per_hour,
    )
    time = "timestamp" if hourly.timestamps else "hour"
    rows: list[list[Any]] = [
        ["weather_year"] * bool(hourly.years) + [time, *hourly.names] + ["notes"] * bool(notes)
    ]
    for index, values in enumerate(hourly.steps.T.tolist()):
        year, step = divmod(index, steps)
        when = hourly.timestamps[index] if hourly.timestamps else (step + 1) / per_hour
        rows.append(
            [*hourly.years[year : year + 1], when, *values, *[notes.get(index)] * bool(notes)]
        )
    return rows


def write_folder(case: Case, folder: Path) -> None:
    folder.mkdir()
    grids = {name: grid(case, case.schema[name]) for name in case.contents}
    for name, rows in (grids | dict(case.other_sheets)).items():
        file_name = re.sub(r'[<>:"/\\|?*]', "_", name) + ".csv"
        texts = [[_csv_text(cell) for cell in row] for row in rows]
        # Excel needs the byte-order mark to show accents; other programs are happier without it.
        plain = all(text.isascii() for row in texts for text in row)
        with (folder / file_name).open(
            "w", newline="", encoding="utf-8" if plain else "utf-8-sig"
        ) as file:
            csv.writer(file, lineterminator="\n").writerows(texts)


def _csv_text(cell: Any) -> str:
    if cell is None or isinstance(cell, Unreadable):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else str(cell)
