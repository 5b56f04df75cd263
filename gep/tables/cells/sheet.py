"""Raw cells and sheets, independent of the file format, and the report of errors in them."""

import re
import threading
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gep.errors import Problem

MAX_COLUMNS = 2_000  # in an hourly table
MAX_UNPACKED_BYTES = 500_000_000  # in a CSV file, or in a workbook after decompression
COMMENT_MARK = "# "  # It starts a row that is only a remark or an example.
_MAX_SIMILAR_PROBLEMS = 20  # Any further ones are counted instead of listed.
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_WARNING_FILTERS = threading.Lock()


class ZeroPaddedInt(int):
    """An integer that Excel displays with leading zeros, such as 007."""

    shown: str  # the text as displayed


class UnreadableCell(NamedTuple):
    """A cell that has no usable value, such as a formula error, with the message to report."""

    message: str


class Row(NamedTuple):
    """One row of a sheet."""

    number: int  # the row number that the user sees
    cells: list[Any]

    def at(self, index: int) -> Any:
        """Return the cell in a column, counted from 0, or None beyond the end of the row."""
        return self.cells[index] if index < len(self.cells) else None


class BulkRows(NamedTuple):
    """The rows at the end of a long hourly table, held by column. Some may be empty."""

    row_numbers: np.ndarray
    columns: list[np.ndarray]  # floats with NaN for an empty cell, or objects with None
    decimal: str = "."  # the decimal mark with which the floats were read


@dataclass
class Sheet:
    """A worksheet or a CSV file, without its empty rows. An empty cell is None."""

    name: str  # the sheet's name, or the file's name without its extension
    label: str  # the name used in messages
    rows: list[Row]
    delimiter: str | None = None  # set only for a CSV file
    _: KW_ONLY
    bulk: BulkRows | None = None  # the rows that follow `rows`
    # If true, the sheet may have titles, a row of units and remarks, which are not read as data.
    is_laid_out_by_hand: ClassVar[bool] = True

    @property
    def row_count(self) -> int:
        """The number of rows, with the header and the bulk rows."""
        return len(self.rows) + (len(self.bulk.row_numbers) if self.bulk else 0)

    def place(self, row_number: int | None = None, column_index: int | None = None) -> str:
        """Return the location of the sheet, a row or a cell (such as "units!D2") for a message."""
        if row_number is None:
            return self.label
        if column_index is None:
            return f"{self.label}, row {row_number}"
        return f"{self.label}!{to_column_letters(column_index)}{row_number}"


@dataclass
class ValidationReport:
    """The errors and warnings found while reading, so that one run can report them all."""

    problems: list[Problem] = field(default_factory=list)  # the errors, each with its location
    warnings: list[str] = field(default_factory=list)

    def add_problem(self, place: str, message: str) -> None:
        self.problems.append(Problem(place, message))

    def warn(self, place: str, message: str) -> None:
        self.warnings.append(f"{place}: {message}")

    def add_similar_problems(self, problems: list[Problem]) -> None:
        """Add the first few of many similar errors, and a count of the rest.

        An error that repeats down thousands of rows would otherwise hide the other errors.
        """
        self.problems.extend(problems[:_MAX_SIMILAR_PROBLEMS])
        if rest := problems[_MAX_SIMILAR_PROBLEMS:]:
            self.add_problem(
                rest[0].place, f"{len(rest):,} more like these, up to {rest[-1].place}."
            )


def to_column_letters(index: int) -> str:
    """Return the Excel letters of a column index: 0 is "A" and 26 is "AA"."""
    quotient, remainder = divmod(index, 26)
    return (to_column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)


def clean_text(text: str) -> str | None:
    """Return text without outer spaces or zero-width characters, or None if nothing is left.

    Accents are composed and non-breaking spaces become spaces, so that names that look the same
    compare equal.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
        text = text.replace("\u00a0", " ")
    return text.strip() or None


def normalise_name(text: object) -> str:
    """Return a name in lower case without spaces or punctuation, for matching."""
    return _NOT_ALPHANUMERIC.sub("", str(text).casefold())


def to_object_array(cells: Sequence[Any]) -> np.ndarray:
    """Return cells as a one-dimensional array, in which a tuple stays one cell."""
    return np.fromiter(cells, dtype=object, count=len(cells))


@contextmanager
def ignore_library_warnings() -> Iterator[None]:
    """Silence a parser's warnings. Threads take turns, since the filters belong to the process."""
    with _WARNING_FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
