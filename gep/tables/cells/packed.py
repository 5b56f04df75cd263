"""Packing an hourly table that is too large for a sheet's cells into a few cells of text.

The workbook then still holds its whole input, and keeps it when a spreadsheet saves it again. The
text is the Base64 form of a compressed NumPy archive: "titles", and one array for each column.
"""

import base64
import io
import zipfile
import zlib
from dataclasses import replace

import numpy as np

from gep.errors import InputError, Problem
from gep.schema.hourly import Hourly, list_hourly_columns
from gep.tables.cells.sheet import BulkRows, Row, Sheet, to_object_array

MAX_CELLS = 1_000_000  # More would take minutes to write and to read, or exceed a sheet's rows.
_MAX_UNPACKED_BYTES = 4_000_000_000
_CELL_LENGTH = 32_000  # Excel allows 32,767 characters in a cell.
EXPLANATION_ROWS = 3
_MARK = "Packed table, format 1"
_PREFIX = "z"  # It stops a spreadsheet from taking a piece that starts with + or = for a formula.


def is_too_large(hourly: Hourly | None) -> bool:
    """Return whether a table has too many values to be written cell by cell."""
    if hourly is None or hourly.by_day_type:
        return False
    return hourly.steps.shape[1] * (len(hourly.names) + 2) > MAX_CELLS


def pack_table(hourly: Hourly) -> list[str]:
    """Return the cells of a sheet's first column: an explanation, then the packed table."""
    titles, columns = zip(*list_hourly_columns(hourly), strict=True)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        arrays = {"titles": to_object_array(titles), **{str(i): c for i, c in enumerate(columns)}}
        for name, cells in arrays.items():
            if cells.dtype == object:  # Text is stored as UTF-8, with a null after each cell.
                cells = np.frombuffer("\0".join(c or "" for c in cells).encode(), dtype=np.uint8)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, cells, allow_pickle=False)
    text = base64.b64encode(content.getvalue()).decode()
    return [
        _MARK,
        f"This table has {hourly.steps.size:,} values, too many for a sheet. gep reads them from "
        "the hidden rows below, so do not edit those.",
        "To see or change the values, run:  gep init THIS-FILE.xlsx -o FOLDER.  Or clear this "
        "sheet and paste in a new table.",
        *(
            _PREFIX + text[start : start + _CELL_LENGTH]
            for start in range(0, len(text), _CELL_LENGTH)
        ),
    ]


def unpack_sheet(sheet: Sheet) -> Sheet:
    """Return the table that a sheet holds in packed form, or else the sheet itself."""
    if not sheet.rows or sheet.rows[0].at(0) != _MARK:
        return sheet
    pieces = (str(row.at(0)) for row in sheet.rows[1:])
    text = "".join(piece.removeprefix(_PREFIX) for piece in pieces if " " not in piece)
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(text, validate=True))) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise ValueError("The table is too large.")
            titles, *columns = (_load_column(archive.read(name)) for name in archive.namelist())
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        message = (
            "The packed table has been edited or damaged. Copy this sheet from the original "
            "workbook, or clear it and paste in the table."
        )
        raise InputError([Problem(sheet.label, message)]) from error
    bulk = BulkRows(np.arange(2, len(columns[0]) + 2), columns)
    return replace(sheet, rows=[Row(1, titles.tolist())], bulk=bulk)


def _load_column(content: bytes) -> np.ndarray:
    cells = np.load(io.BytesIO(content), allow_pickle=False)
    if cells.dtype != np.uint8:
        return cells
    return to_object_array([text or None for text in cells.tobytes().decode().split("\0")])
