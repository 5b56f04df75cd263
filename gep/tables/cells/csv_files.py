"""Reading a folder's CSV files as sheets of cells, detecting the encoding and the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path

from gep.errors import InputError, Problem
from gep.tables.cells.bulk_csv import read_bulk_rows
from gep.tables.cells.sheet import MAX_UNPACKED_BYTES, Row, Sheet, ValidationReport, clean_text

# UTF-32 comes first because its little-endian mark starts with the UTF-16 one.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;|,"  # The comma is last so that it loses ties: it may be a decimal mark.
# An hourly file with more characters than this is parsed by whole columns. In a shorter one, that
# saves less time than it takes to import pandas.
_BULK_LENGTH = 500_000
_HEAD = re.compile(r"(?:[^\r\n]*+(?:\r\n?|\n)){100}")  # the lines that are still read one by one
# One line of an EXTENDS file: a folder's name, a colon and a list of tables.
_INHERITED_TABLES = re.compile(r"(?P<base>\w[\w .-]*?)\s*:\s*(?P<tables>\w+(\s*,\s*\w+)*)")
# A spreadsheet would run text that starts like this as a formula, so gep prefixes an apostrophe on
# writing and removes it on reading.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def list_table_files(folder: Path) -> list[Path]:
    """Return the CSV and TSV files in a case's folder, and those it inherits from other cases.

    An optional text file named EXTENDS lists the inherited tables. The folder's own files prevail.
    """
    files = (path for path in folder.iterdir() if path.suffix.lower() in (".csv", ".tsv"))
    local = [path for path in files if path.is_file() and not path.name.startswith((".", "~$"))]
    names = {path.stem.casefold() for path in local}
    inherited = (
        path for path in _list_inherited_files(folder) if path.stem.casefold() not in names
    )
    return sorted([*local, *inherited], key=lambda path: path.name)


def _list_inherited_files(folder: Path) -> list[Path]:
    """Return the files that the folder's EXTENDS file names, in lines such as "rts79: units, load"."""
    extends_file = folder / "EXTENDS"
    files = []
    lines = (
        extends_file.read_text("utf-8-sig", "replace").splitlines()
        if extends_file.is_file()
        else []
    )
    for number, line in enumerate(lines, start=1):
        place, match = f"{extends_file}, line {number}", _INHERITED_TABLES.fullmatch(line.strip())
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


def read_csv(path: Path, report: ValidationReport, is_hourly: bool = False) -> Sheet:
    """Return a CSV file as a sheet. Raise InputError if it cannot be split into rows.

    Only the sheet of an hourly table may have bulk rows.
    """
    try:
        if (size := path.stat().st_size) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
            raise ValueError(f"it has {size / 1e6:,.0f} MB and the limit is {limit}")
        # Some programs end a file with a DOS end-of-file character or with null padding.
        text = _decode(path.read_bytes(), path.name, report).rstrip("\x1a\0")
        # Excel accepts a first line such as "sep=;" that declares the delimiter.
        if hint := re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text):
            delimiter, text = hint[1], text[hint.end() :]
        else:
            delimiter = _detect_delimiter(text)
        head = _HEAD.match(text) if is_hourly and len(text) > _BULK_LENGTH else None
        if head and not head[0].count('"') % 2:  # The head must not end within a quoted field.
            lines = _split_rows(head[0], delimiter)
            rows, rest = _list_filled_rows(lines), text[head.end() :]
            if bulk := read_bulk_rows(rest, delimiter, rows, len(lines), _unescape):
                return Sheet(path.stem, path.name, rows, delimiter, bulk=bulk)
        rows = _list_filled_rows(_split_rows(text, delimiter))
    except (OSError, ValueError, csv.Error) as error:
        message = f"It cannot be read: {error}. In Excel, save it again as CSV UTF-8."
        raise InputError([Problem(path.name, message)]) from error
    return Sheet(path.stem, path.name, rows, delimiter)


def _list_filled_rows(lines: list[list[str]]) -> list[Row]:
    rows = (Row(number, list(map(_unescape, fields))) for number, fields in enumerate(lines, 1))
    return [row for row in rows if any(row.cells)]


def _decode(content: bytes, label: str, report: ValidationReport) -> str:
    """Decode a file as Unicode, or else as Windows-1252 with a warning."""
    # These are the signatures of a zip archive (.xlsx) and of a compound file (.xls).
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook with a CSV file's name")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    # UTF-16 without a byte-order mark has a zero byte in every ASCII character.
    start = content[:400]
    if start.count(0) > len(start) / 4:
        return content.decode(
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        report.warn(
            label,
            "It is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, save it as CSV UTF-8.",
        )
    # Five bytes are undefined in Windows-1252. Each is decoded as U+DC00 plus its value, and then
    # mapped to its Latin-1 character, which keeps names distinct.
    text = content.decode("cp1252", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def _split_rows(text: str, delimiter: str) -> list[list[str]]:
    """Split CSV text into rows of fields. Raise ValueError for an unclosed quotation mark."""
    lines = io.StringIO(text, newline="")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    # An unclosed quotation mark draws the rest of the file, to its last line end, into one field.
    if rows and rows[-1] and rows[-1][-1].endswith(("\n", "\r")) and text.count('"') % 2:
        raise ValueError(f"the quotation mark in row {len(rows)} is never closed")
    return rows


def _detect_delimiter(text: str) -> str:
    """Return the delimiter that gives the same number of fields in the most of the first 60 lines.

    A delimiter counts only if it follows a letter in some line, as it does in a header, or if it
    starts a line of names, as it does when pandas has saved an index with no name.
    """
    # Quoted fields are masked, as a delimiter inside one separates nothing.
    lines = [re.sub('"[^"]*"', "x", line) for line in text[:100_000].splitlines()[:60]]

    def count_consistent_lines(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        mark = re.escape(delimiter)
        is_in_header = any(re.search(rf"[^\W\d].*{mark}|^{mark}[^\W\d]", line) for line in lines)
        return max(counts.values(), default=0) if is_in_header else 0

    best = max(_DELIMITERS, key=count_consistent_lines)
    # A table of one column has no delimiter, and its commas belong to the numbers.
    return best if count_consistent_lines(best) else "\t"


def _unescape(field: str) -> str | None:
    """Return a field's text without a protective apostrophe or an ="..." wrapper."""
    text = clean_text(field)
    if text and text[0] == "'" and FORMULA_START.match(text, 1):
        return text[1:]
    if text and text[0] == "=" and (quoted := re.fullmatch('="(.*)"', text)):
        return quoted[1] or None
    return text
