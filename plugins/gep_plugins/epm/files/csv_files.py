"""EPM's CSV files as rows that know their place, so that every error names its file and row.

GAMS reads a row's leading labels by position and ignores letter case, and so does this module.
A cell is parsed only when it is used, so a fault in another zone's row does not stop an import.
"""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import gep

_EMPTY_CELLS = ("", "na", "nan")
# The headers that EPM's data folders have used for the labels of a row.
_LABEL_HEADERS = {
    "plant": ("g", "gen", "generator", "plant", "plants"),
    "zone": ("z", "zone"),
    "country": ("c", "country"),
    "technology": ("tech", "technology"),
    "fuel": ("f", "fuel", "fuel1"),
}


def fold(name: str) -> str:
    """Return a header or parameter name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def to_key(*labels: str) -> tuple[str, ...]:
    """Return labels in the form in which they are compared."""
    return tuple(label.casefold() for label in labels)


def build_error(place: object, message: str) -> gep.InputError:
    """Return the error to raise for bad data in a file or row."""
    return gep.InputError([gep.Problem(str(place), message)])


@dataclass(frozen=True)
class Row:
    """One row of a file: its labels, and its other cells by folded header."""

    file: "CsvFile" = field(repr=False, compare=False)
    line: int = field(compare=False)
    labels: tuple[str, ...] = field(compare=False)
    cells: dict[str, str]
    surplus: tuple[str, ...]  # the filled cells that have no header

    @property
    def place(self) -> str:
        """The file and row number, for messages."""
        return f"{self.file.path}, row {self.line}"

    def number(self, header: str, minimum: float = 0, maximum: float = math.inf) -> float | None:
        """Return a cell's number, or None if the cell is empty or the file has no such column."""
        text = self.cells.get(fold(header), "")
        if self.surplus:
            raise build_error(
                self.place,
                f"'{self.surplus[0]}' is in a column with no header. Give the column a header, "
                "or remove a stray comma from the row.",
            )
        if text.casefold() in _EMPTY_CELLS:
            return None
        place = f"{self.place}, column {self.file.headers[fold(header)]}"
        try:
            value = 0.0 if text.casefold() == "eps" else float(text)  # EPS is GAMS's explicit zero.
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise build_error(place, f"'{text}' is not a number. Give one such as 0.25 or 1200.")
        if not minimum - 1e-6 <= value <= maximum:  # Spreadsheet formulas leave zeros like -6e-9.
            limits = (
                f"from {minimum:g} to {maximum:g}"
                if maximum < math.inf
                else f"of {minimum:g} or more"
            )
            raise build_error(
                place, f"{text} is out of range. Check its unit, and give a value {limits}."
            )
        return max(value, minimum)

    def first_number(self, minimum: float = 0, maximum: float = math.inf) -> float | None:
        """Return the number that follows the labels, whatever its header."""
        return self.number(next(iter(self.file.headers), ""), minimum, maximum)

    def by_year(self, minimum: float = 0, maximum: float = math.inf) -> dict[int, float]:
        """Return the row's numbers by year, without the empty cells."""
        values = {year: self.number(str(year), minimum, maximum) for year in self.file.list_years()}
        return {year: value for year, value in values.items() if value is not None}


class CsvFile:
    """A file whose rows start with the given labels. With no path, it has no rows."""

    def __init__(self, path: Path | None, labels: Sequence[str]) -> None:
        self.path = path
        self.rows: list[Row] = []
        self.headers: dict[str, str] = {}  # the headers after the labels, by folded header
        self._rows_by_key: dict[tuple[str, ...], list[Row]] = {}
        if path is not None and (lines := read_lines(path)):
            self._add_rows(lines, labels)

    def _add_rows(self, lines: list[tuple[int, list[str]]], labels: Sequence[str]) -> None:
        header_line, header = lines[0]
        if _lacks_header(header, labels):
            header = [*labels, "value"]
        else:
            lines = lines[1:]
        label_columns = _find_label_columns(header, labels)
        columns = {}
        for index, title in enumerate(header):
            if index not in label_columns and (name := fold(title.removesuffix(".0"))):
                if name in columns:
                    message = f"There are two columns '{title}'. Keep one."
                    raise build_error(f"{self.path}, row {header_line}", message)
                columns[name], self.headers[name] = index, title
        if not columns:  # A list of single values may leave their header empty.
            columns["value"], self.headers["value"] = len(labels), "value"
        used = {*label_columns, *columns.values()}
        for line, cells in lines:
            cells = cells + [""] * (max(used) + 1 - len(cells))
            row = Row(
                self,
                line,
                tuple(cells[index] for index in label_columns),
                {name: cells[index] for name, index in columns.items()},
                tuple(cell for index, cell in enumerate(cells) if cell and index not in used),
            )
            self.rows.append(row)
            self._rows_by_key.setdefault(to_key(*row.labels), []).append(row)

    def find(self, *labels: str) -> Row | None:
        """Return the row with these labels, if any. Rows that contradict each other are an error."""
        first, *repeats = self._rows_by_key.get(to_key(*labels), [None])
        for repeat in repeats:
            if first and repeat and repeat != first:
                raise build_error(
                    repeat.place,
                    f"Row {first.line} gives other values for {', '.join(labels)}. Keep one of "
                    "the two.",
                )
        return first

    def select(self, *leading_labels: str) -> Iterator[Row]:
        """Yield each distinct row whose labels start with these."""
        for key in self._rows_by_key:
            if key[: len(leading_labels)] == to_key(*leading_labels) and (row := self.find(*key)):
                yield row

    def list_years(self) -> list[int]:
        """Return the years that head the columns, in order."""
        years = sorted(int(name) for name in self.headers if re.fullmatch(r"\d{4}", name))
        if not years:
            raise build_error(self.path, "No column is headed by a year. Give years such as 2030.")
        return years


def read_lines(path: Path) -> list[tuple[int, list[str]]]:
    """Return the row number and the stripped cells of each row that is not empty."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise build_error(
            path, f"It cannot be read ({error.strerror}). Check its permissions."
        ) from error
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # what Excel writes on Windows
    if text.startswith("version https://git-lfs"):
        raise build_error(path, "It is a Git LFS pointer. Fetch its data with 'git lfs pull'.")
    if "\0" in text:
        raise build_error(path, "It is not a text file. Save it as CSV.")
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=first_line.count)
    try:
        rows = list(
            csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error as error:
        raise build_error(
            path, f"It is not valid CSV ({error}). Check its quotation marks."
        ) from error
    stripped = ([cell.replace("\ufeff", "").strip() for cell in row] for row in rows)
    return [(line, cells) for line, cells in enumerate(stripped, start=1) if any(cells)]


def _lacks_header(first_row: list[str], labels: Sequence[str]) -> bool:
    """Return whether a list of single values starts with data, as EPM's lists by year often do."""
    if tuple(labels) == ("year",):
        return first_row[0][:4].isdigit()
    values = [cell for cell in first_row[len(labels) :] if cell]
    return (
        len(labels) == len(values) == 1
        and bool(re.fullmatch(r"\d?\.?\d+", values[0]))
        and float(values[0]) < 10
    )


def _find_label_columns(header: list[str], labels: Sequence[str]) -> list[int]:
    """Return the columns of the labels: by name if the header names them all, else the first."""
    folded = [fold(title) for title in header]
    named = [
        next((folded.index(name) for name in _LABEL_HEADERS.get(label, ()) if name in folded), -1)
        for label in labels
    ]
    return list(range(len(labels))) if -1 in named else named
