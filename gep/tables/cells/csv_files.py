"""A folder's CSV files as cells."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path

from gep.errors import InputError, Problem
from gep.tables.cells.sheet import MAX_UNPACKED_BYTES, Row, Sheet, ValidationReport, clean_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;|,"  # on a tie the comma loses, as it may be the decimal mark
_INHERITED_TABLES = re.compile(r"(?P<base>\w[\w .-]*?)\s*:\s*(?P<tables>\w+(\s*,\s*\w+)*)")
# A spreadsheet would run text that starts like this, so it is saved behind an apostrophe.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def table_files(folder: Path) -> list[Path]:
    """Return the CSV files of a case's folder, with any that it takes from the cases beside it."""
    files = (path for path in folder.iterdir() if path.suffix.lower() in (".csv", ".tsv"))
    own = [path for path in files if path.is_file() and not path.name.startswith((".", "~$"))]
    names = {path.stem.casefold() for path in own}
    inherited = (
        path for path in _list_inherited_files(folder) if path.stem.casefold() not in names
    )
    return sorted([*own, *inherited], key=lambda path: path.name)


def _list_inherited_files(folder: Path) -> list[Path]:
    """Return the files that the folder's EXTENDS file names, in lines such as "rts79: units, load"."""
    listing, files = folder / "EXTENDS", []
    lines = listing.read_text("utf-8-sig", "replace").splitlines() if listing.is_file() else []
    for number, line in enumerate(lines, start=1):
        place, match = f"{listing}, line {number}", _INHERITED_TABLES.fullmatch(line.strip())
        if not line.strip():
            continue
        if not match:
            message = (
                "Write a neighbouring folder's name and its tables, as in 'rts79: units, load'."
            )
            raise InputError([Problem(place, message)])
        for table in match["tables"].split(","):
            files.append(folder.resolve().parent / match["base"] / f"{table.strip()}.csv")
            if not files[-1].is_file():
                message = (
                    f"The file {files[-1]} does not exist. Put that case's folder beside this one. "
                    "To copy a bundled case with all its tables, use gep init NAME -o FOLDER."
                )
                raise InputError([Problem(place, message)])
    return files


def read_csv(path: Path, validation_report: ValidationReport) -> Sheet:
    """Raises InputError if the file cannot be made into rows at all."""
    try:
        if (size := path.stat().st_size) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
            raise ValueError(f"it has {size / 1e6:,.0f} MB and the limit is {limit}")
        text = _decoded(path.read_bytes(), path.name, validation_report).rstrip("\x1a\0")
        if hint := re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text):
            delimiter, text = hint[1], text[hint.end() :]
        else:
            delimiter = _delimiter(text)
        rows = []
        for number, fields in enumerate(_split(text, delimiter), start=1):
            cells = [_unescaped(field) for field in fields]
            if any(cells):
                rows.append(Row(number, cells))
    except (OSError, ValueError, csv.Error) as error:
        message = f"It cannot be read: {error}. In Excel, save it again as CSV UTF-8."
        raise InputError([Problem(path.name, message)]) from error
    return Sheet(path.stem, path.name, rows, delimiter)


def _decoded(content: bytes, label: str, validation_report: ValidationReport) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook under a CSV file's name")
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:400]
    if start.count(0) > len(start) / 4:
        return content.decode(
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        validation_report.warn(
            label,
            "It is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, save it as CSV UTF-8.",
        )
    # Five bytes mean nothing in Windows-1252; as Latin-1 they at least keep names apart.
    text = content.decode("cp1252", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def _split(text: str, delimiter: str) -> list[list[str]]:
    lines = io.StringIO(text, newline="")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    if rows and rows[-1] and rows[-1][-1].endswith(("\n", "\r")) and text.count('"') % 2:
        raise ValueError(f"the quotation mark in row {len(rows)} is never closed")
    return rows


def _delimiter(text: str) -> str:
    """The one that splits most of the first lines, the header among them, into equal parts."""
    lines = [re.sub('"[^"]*"', "x", line) for line in text[:100_000].splitlines()[:60]]

    def lines_split_alike(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        in_a_header = any(re.search(rf"[^\W\d].*{re.escape(delimiter)}", line) for line in lines)
        return max(counts.values(), default=0) if in_a_header else 0

    best = max(_DELIMITERS, key=lines_split_alike)
    # A table of one column has no delimiter, and its commas belong to the numbers.
    return best if lines_split_alike(best) else "\t"


def _unescaped(field: str) -> str | None:
    text = clean_text(field)
    if text and text[0] == "'" and FORMULA_START.match(text, 1):
        return text[1:]
    if text and text[0] == "=" and (kept := re.fullmatch('="(.*)"', text)):
        return kept[1] or None
    return text
