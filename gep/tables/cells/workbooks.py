"""Reading an Excel workbook as sheets of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from gep.errors import InputError, Problem
from gep.schema.columns import Percent
from gep.tables.cells.sheet import (
    MAX_UNPACKED_BYTES,
    Row,
    Sheet,
    UnreadableCell,
    ZeroPaddedInt,
    clean_text,
    ignore_library_warnings,
)

# The first bytes of an .xls file or of a password-protected workbook.
_COMPOUND_FILE_MARK = b"\xd0\xcf\x11\xe0"
# Strict Open XML differs from the usual form in its namespaces, which openpyxl does not know.
_STRICT_NAMESPACE = re.compile(rb"(?<=[\"'])http://purl\.oclc\.org/ooxml/(\w+)/")
_NO_SAVED_VALUE = UnreadableCell(
    "The formula has no saved value. Open the workbook in Excel and save it, or paste the value."
)


def read_workbook(path: Path) -> list[Sheet]:
    """Return all the sheets of a workbook. Raise InputError if the file cannot be read."""
    try:
        _reject_other_formats(path)
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise _make_file_error(
                    path,
                    f"It unpacks to {unpacked / 1e6:,.0f} MB; the limit is "
                    f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Copy the case's sheets to a new workbook.",
                )
            parts = {name: _trim_empty_rows(archive.read(name)) for name in archive.namelist()}
        if _STRICT_NAMESPACE.search(parts.get("_rels/.rels", b"")):
            parts = {name: _convert_strict(content) for name, content in parts.items()}
        with ignore_library_warnings():  # openpyxl warns about styles and extensions.
            return list(_read_sheets(parts))
    except InputError:
        raise
    except OSError as error:
        reason = error.strerror or "it is not an Excel workbook"
        raise _make_file_error(
            path, f"It cannot be read ({reason}). Try a copy saved as .xlsx."
        ) from error
    except Exception as error:  # A damaged file can raise many kinds of zip, XML or openpyxl error.
        message = "The file is damaged, or is not an Excel workbook. Open it in Excel and save it as .xlsx."
        raise _make_file_error(path, message) from error


def _make_file_error(path: Path, message: str) -> InputError:
    return InputError([Problem(str(path), message)])


def _reject_other_formats(path: Path) -> None:
    """Raise InputError for an .xls file or a password-protected workbook."""
    with path.open("rb") as file:
        if file.read(4) != _COMPOUND_FILE_MARK:
            return
    if path.suffix.lower() == ".xls":
        raise _make_file_error(path, "This is the old .xls format. In Excel, save it as .xlsx.")
    raise _make_file_error(
        path,
        "It is password-protected, or an old .xls under another name. "
        "In Excel, save a copy as .xlsx with no password.",
    )


def _convert_strict(xml: bytes) -> bytes:
    """Return a part of a Strict Open XML workbook in the usual, transitional form."""
    xml = _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/", xml)
    return re.sub(rb'(<(?:\w+:)?workbook [^>]*?) conformance="strict"', rb"\1", xml, count=1)


def _trim_empty_rows(xml: bytes) -> bytes:
    """Remove a sheet's rows below its last value, as formatting can run to row 1,048,576."""
    end = xml.rfind(b"</sheetData>")
    if end < 0:
        return xml
    # These tags belong to a value, an inline string and a formula.
    last_value = max(xml.rfind(tag, 0, end) for tag in (b"</v>", b"</is>", b"</f>", b"<f "))
    if last_value < 0:
        return xml[: xml.index(b">", xml.index(b"<sheetData")) + 1] + xml[end:]
    return xml[: xml.index(b"</row>", last_value) + len(b"</row>")] + xml[end:]


def _read_sheets(parts: dict[str, bytes]) -> Iterator[Sheet]:
    """Yield the sheets of a workbook, given the files of its zip archive by name."""
    trimmed = io.BytesIO()
    with zipfile.ZipFile(trimmed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    # openpyxl gives either saved values or formulas, so the workbook is loaded once for each.
    values = load_workbook(trimmed, read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(trimmed, read_only=True, keep_links=False)
    # Programs that cannot calculate store 0 for each formula and ask Excel to do it on opening.
    is_uncalculated = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    worksheet: Any
    for worksheet in values.worksheets:
        xml = parts[worksheet._worksheet_path]
        # The second pass is skipped if the sheet's XML has no formula tag, <f>.
        formula_rows = (
            _iterate_rows(formulas[worksheet.title]) if re.search(rb"[<:]f[ >]", xml) else None
        )
        rows = []
        pairs = zip(_iterate_rows(worksheet), formula_rows or repeat(()), strict=False)
        for number, (cells, formula_cells) in enumerate(pairs, start=1):
            row = [_read_cell(cell) for cell in cells]
            for index, formula_cell in enumerate(formula_cells):
                if formula_cell.data_type == "f" and _lacks_value(cells[index], is_uncalculated):
                    row[index] = _NO_SAVED_VALUE
            if any(value is not None for value in row):
                rows.append(Row(number, row))
        _fill_merged_down(rows, xml)
        yield Sheet(worksheet.title, worksheet.title, rows)


def _iterate_rows(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # Some programs record a wrong sheet size.
    return worksheet.iter_rows()


def _lacks_value(cell: Any, is_uncalculated: bool) -> bool:
    """Return whether a formula cell has no saved result, or only a placeholder of 0."""
    return (cell.value is None and cell.data_type != "str") or (is_uncalculated and cell.value == 0)


def _read_cell(cell: Any) -> Any:
    """Return a cell's value, marking errors, percentages and integers with leading zeros."""
    value = cell.value
    if cell.data_type == "e":  # an error, such as #DIV/0!
        return UnreadableCell(
            f"The cell shows the error {value}. Correct its formula, or type a value."
        )
    if isinstance(value, str):
        return clean_text(value)
    if type(value) not in (int, float) or not cell.has_style:
        return value
    # Quoted and escaped characters in a number format are literal text, so they are ignored.
    display_format = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in display_format:
        return Percent(value)
    if isinstance(value, int) and re.fullmatch("00+", display_format):
        padded = ZeroPaddedInt(value)
        padded.shown = f"{value:0{len(display_format)}d}"
        return padded
    return value


def _fill_merged_down(rows: list[Row], xml: bytes) -> None:
    """Copy the value of each vertically merged cell into every row that it spans."""
    by_number = {row.number: row for row in rows}
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        # The bounds count from 1, and the indices of `row.cells` from 0.
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(reference.decode()))
        if top not in by_number:
            continue
        for number in range(top + 1, min(bottom, rows[-1].number) + 1):
            if row := by_number.get(number):
                row.cells.extend([None] * (left - len(row.cells)))
                row.cells[left - 1] = by_number[top].at(left - 1)
