"""A workbook's sheets as cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from gep.errors import InputError, Problem
from gep.schema.columns import Percent
from gep.tables.cells.sheet import MAX_UNPACKED_BYTES, Padded, Row, Sheet, Unreadable, clean_text

_COMPOUND_FILE_MARK = b"\xd0\xcf\x11\xe0"
_NO_SAVED_VALUE = Unreadable(
    "The formula has no saved value. Open the workbook in Excel and save it, or paste the value."
)


def read_workbook(path: Path) -> list[Sheet]:
    try:
        _refuse_other_formats(path)
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise _refusal(
                    path,
                    f"It unpacks to {unpacked / 1e6:,.0f} MB; the limit is "
                    f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Copy the case's sheets to a new workbook.",
                )
            parts = {name: _without_empty_tail(archive.read(name)) for name in archive.namelist()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions
            return list(_sheets(parts))
    except InputError:
        raise
    except OSError as error:
        reason = error.strerror or "it is no Excel workbook"
        raise _refusal(path, f"It cannot be read ({reason}). Try a copy saved as .xlsx.") from error
    except Exception as error:  # a damaged file fails in zip, XML or openpyxl, in many ways
        message = "It is damaged, or no Excel workbook. Open it in Excel and save it as .xlsx."
        raise _refusal(path, message) from error


def _refusal(path: Path, message: str) -> InputError:
    return InputError([Problem(str(path), message)])


def _refuse_other_formats(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(4) != _COMPOUND_FILE_MARK:
            return
    if path.suffix.lower() == ".xls":
        raise _refusal(path, "This is the old .xls format. In Excel, save it as .xlsx.")
    raise _refusal(
        path,
        "It is password-protected, or an old .xls under another name. "
        "In Excel, save a copy as .xlsx with no password.",
    )


def _without_empty_tail(xml: bytes) -> bytes:
    """Cut the rows below the last value: formatting alone may run to row 1,048,576."""
    end = xml.rfind(b"</sheetData>")
    if end < 0:
        return xml
    last_value = max(xml.rfind(tag, 0, end) for tag in (b"</v>", b"</is>", b"</f>", b"<f "))
    if last_value < 0:
        return xml[: xml.index(b">", xml.index(b"<sheetData")) + 1] + xml[end:]
    return xml[: xml.index(b"</row>", last_value) + len(b"</row>")] + xml[end:]


def _sheets(parts: dict[str, bytes]) -> Iterator[Sheet]:
    trimmed = io.BytesIO()
    with zipfile.ZipFile(trimmed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    values = load_workbook(trimmed, read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(trimmed, read_only=True, keep_links=False)
    # Programs that cannot calculate store 0 for each formula and ask Excel to do it on opening.
    uncalculated = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    worksheet: Any
    for worksheet in values.worksheets:
        xml = parts[worksheet._worksheet_path]
        written = _all_rows(formulas[worksheet.title]) if re.search(rb"[<:]f[ >]", xml) else None
        rows = []
        pairs = zip(_all_rows(worksheet), written or repeat(()), strict=False)
        for number, (cells, sources) in enumerate(pairs, start=1):
            row = [_value(cell) for cell in cells]
            for index, source in enumerate(sources):
                if source.data_type == "f" and _lacks_value(cells[index], uncalculated):
                    row[index] = _NO_SAVED_VALUE
            if any(value is not None for value in row):
                rows.append(Row(number, row))
        _fill_merged_down(rows, xml)
        yield Sheet(worksheet.title, worksheet.title, rows)


def _all_rows(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # some programs state a wrong size
    return worksheet.iter_rows()


def _lacks_value(cell: Any, uncalculated: bool) -> bool:
    return (cell.value is None and cell.data_type != "str") or (uncalculated and cell.value == 0)


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"The cell shows the error {value}. Mend its formula, or type a value.")
    if isinstance(value, str):
        return clean_text(value)
    if type(value) not in (int, float) or not cell.has_style:
        return value
    shown_as = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown_as:
        return Percent(value)
    if isinstance(value, int) and re.fullmatch("00+", shown_as):
        padded = Padded(value)
        padded.shown = f"{value:0{len(shown_as)}d}"
        return padded
    return value


def _fill_merged_down(rows: list[Row], xml: bytes) -> None:
    """A cell merged down several rows is meant for each of them."""
    by_number = {row.number: row for row in rows}
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(reference.decode()))
        if top not in by_number:
            continue
        for number in range(top + 1, min(bottom, rows[-1].number) + 1):
            if row := by_number.get(number):
                row.cells.extend([None] * (left - len(row.cells)))
                row.cells[left - 1] = by_number[top].at(left - 1)
