"""Cells as they were found, whatever kind of file they came from."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from gep.errors import Problem

MAX_COLUMNS = 2_000
MAX_UNPACKED_BYTES = 500_000_000
_MAX_PROBLEMS_OF_A_KIND = 20
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


class Padded(int):
    """A whole number that its cell shows with leading zeros."""

    shown: str


class Unreadable(NamedTuple):
    """A cell that holds no value, and why."""

    message: str


class Row(NamedTuple):
    number: int
    cells: list[Any]

    def at(self, index: int) -> Any:
        return self.cells[index] if index < len(self.cells) else None


@dataclass
class Sheet:
    """A worksheet or a CSV file, without its empty rows. An empty cell is None."""

    name: str
    label: str
    rows: list[Row]
    delimiter: str | None = None
    # People add titles, rows of units and remarks, which are passed over.
    is_laid_out_by_hand: ClassVar[bool] = True

    def place(self, row_number: int | None = None, index: int | None = None) -> str:
        if row_number is None:
            return self.label
        if index is None:
            return f"{self.label}, row {row_number}"
        return f"{self.label}!{column_letters(index)}{row_number}"


@dataclass
class ValidationReport:
    """All that reading has to say, so that the user hears it in one run."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def problem(self, place: str, message: str) -> None:
        self.problems.append(Problem(place, message))

    def warn(self, place: str, message: str) -> None:
        self.warnings.append(f"{place}: {message}")

    def problems_of_a_kind(self, problems: list[Problem]) -> None:
        """A fault that may run down thousands of rows must not bury the others."""
        self.problems.extend(problems[:_MAX_PROBLEMS_OF_A_KIND])
        if rest := problems[_MAX_PROBLEMS_OF_A_KIND:]:
            self.problem(rest[0].place, f"{len(rest):,} more like these, up to {rest[-1].place}.")


def column_letters(index: int) -> str:
    quotient, remainder = divmod(index, 26)
    return (column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)


def clean_text(text: str) -> str | None:
    """Text without what nobody sees: outer spaces, zero-width marks, decomposed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
        text = text.replace("\u00a0", " ")
    return text.strip() or None


def folded(text: object) -> str:
    """A name without its case, spaces and punctuation, for matching."""
    return _NOT_ALPHANUMERIC.sub("", str(text).casefold())
