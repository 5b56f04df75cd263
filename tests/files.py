"""A small case as tables of cells, and functions that save it as a workbook or as CSV files."""

import csv
import io

from openpyxl import Workbook

LOAD = [[hour + 1, 900.5 + 15 * (hour % 24)] for hour in range(8760)]
# The names are easy to misread: they have accents, or look like a number or a missing value.
_TABLES = {
    "study": [["setting", "value"], ["name", "São João"], ["years", 2], ["load_growth", 0.05]],
    "units": [
        ["name", "bus", "count", "capacity_mw", "forced_outage_rate", "mttr_h", "fuel", "heat_rate_curve"],
        ["Itaipú", "101", 2, 1200.5, 0.05, 40, None, None],
        ["007", "007", 1, 1350, 0.025, 50.5, "carvão", "steam"],
        ["NA", "101", 3, 20, 0.1, 1500, None, None],
    ],
    "load": [["hour", "system"], *LOAD],
    "fuels": [["name", "price_per_mmbtu"], ["carvão", 1.25]],
    "heat_rates": [["curve", "output_fraction", "btu_per_kwh"], ["steam", 0.4, 11000], ["steam", 1, 9500]],
    "consumers": [["bus", "class", "load_share"], ["101", "homes", 0.25], ["007", "works", 0.75]],
    "damage": [["class", "duration_h", "cost_per_kwh"], ["homes", 1, 0.5], ["works", 1, 7]],
}  # fmt: skip


def tables():
    """Return a copy of the case's tables, which a test may edit."""
    return {name: [list(row) for row in rows] for name, rows in _TABLES.items()}


def save_workbook(content, path, touch_up=lambda workbook: None):
    """Save the tables as sheets. `touch_up` may edit the workbook before it is saved."""
    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in content.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    touch_up(workbook)
    workbook.save(path)
    return path


def save_folder(
    content, folder, encoding="utf-8", delimiter=",", spell=str, newline="\n", before=""
):
    """Save the tables as CSV files. `spell` formats each number, and `before` starts each file."""
    folder.mkdir()
    for name, rows in content.items():
        text = io.StringIO()
        cells = [[spell(c) if isinstance(c, int | float) else c for c in row] for row in rows]
        csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(cells)
        (folder / f"{name}.csv").write_bytes((before + text.getvalue()).encode(encoding))
    return folder
