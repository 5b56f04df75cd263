"""A sheet's data as whole columns, so that thousands of cells are converted in one step."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from gep.errors import Problem
from gep.tables.cells.sheet import Row, Sheet, clean_text, to_object_array
from gep.tables.cells.values import (
    CellError,
    NumberStyle,
    find_decimal_marks,
    has_ungrouped,
    infer_number_style,
    to_number,
    to_number_or_none,
)

_NOT_IN_A_PLAIN_NUMBER = re.compile(r"[^0-9eE+\-.]")
_NUMBER_IN_ANY_STYLE = re.compile(r"[-+\u2212]?[\d.,'’ \u202f\u2009]*\d([eE][-+]?\d+)? ?%?")
_MIN_EVIDENCE = 20  # distinct numbers of each kind, to show that a separator groups thousands
_SAMPLE_SIZE = 100  # the number of cells from which a column's kind is judged


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """One column of a sheet, below its header. A position counts the data rows from 0."""

    sheet: Sheet
    title: Any
    title_place: str
    index: int | np.ndarray  # the sheet's column, or each cell's if it was gathered from several
    row_numbers: np.ndarray
    cells: np.ndarray  # floats with NaN for an empty cell, or objects with None
    marks_elsewhere: set[str]  # the decimal marks used in the case's similar CSV files

    def __len__(self) -> int:
        return len(self.cells)

    def at(self, position: int) -> Any:
        """Return one cell, or None if it is empty."""
        cell = self.cells[position]
        return cell if self.cells.dtype == object else None if np.isnan(cell) else float(cell)

    def place(self, position: int) -> str:
        """Return a cell's location, such as "load.csv!B2"."""
        index = self.index if isinstance(self.index, int) else int(self.index[position])
        return self.sheet.place(int(self.row_numbers[position]), index)

    def take(self, positions: np.ndarray) -> "SheetColumn":
        """Return the column with only these rows, which may be given as a mask."""
        index = self.index if isinstance(self.index, int) else self.index[positions]
        return replace(
            self, index=index, row_numbers=self.row_numbers[positions], cells=self.cells[positions]
        )

    @cached_property
    def is_filled(self) -> np.ndarray:
        """Whether each cell holds anything."""
        if self.cells.dtype != object:
            return ~np.isnan(self.cells)
        return np.array([cell is not None for cell in self.cells.tolist()], dtype=bool)

    @cached_property
    def sample(self) -> list[Any]:
        """Some of the filled cells, from the first on and spread evenly down the column."""
        filled = np.flatnonzero(self.is_filled)
        return self.cells[filled[:: len(filled) // _SAMPLE_SIZE + 1]].tolist()

    def is_mostly(self, test: Callable[[Any], object]) -> bool:
        """Return whether over half of the sampled cells pass a test."""
        return 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    @cached_property
    def has_numbers(self) -> bool:
        """Whether any cell looks like a number."""
        return any(map(is_number, self.sample)) or any(map(is_number, self.distinct[0]))

    @cached_property
    def distinct(self) -> tuple[list[Any], np.ndarray]:
        """The distinct cells in order of appearance, and each row's index among them."""
        cells = self.cells.tolist()
        if self.cells.dtype != object and not self.is_filled.all():
            cells = [None if cell != cell else cell for cell in cells]  # NaN differs from itself.
        return factorise(cells)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each cell's number, or NaN if it holds none. `list_problems` gives the reason."""
        values = self.cells if self.cells.dtype != object else self._convert_plain_numbers()
        if values is None:
            cells, codes = self.distinct
            numbers = [to_number_or_none(cell, self.style) for cell in cells]
            return np.array(numbers, dtype=float)[codes]
        return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values

    def _convert_plain_numbers(self) -> np.ndarray | None:
        """Convert all cells at once, or return None if any needs to be read on its own."""
        cells = self.cells.tolist()
        kinds = set(map(type, cells))
        if kinds <= {int, float}:
            return np.array(cells, dtype=float)
        if kinds != {str} or _NOT_IN_A_PLAIN_NUMBER.search("".join(cells)):
            return None
        # Where a comma may be the decimal mark, the point in 1.234 may group thousands.
        if infer_number_style(self.sample, self.sheet, self.marks_elsewhere).comma_likely:
            return None
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            return None

    @cached_property
    def style(self) -> NumberStyle:
        """How the column writes numbers such as 1,234."""
        texts = [cell for cell in self.cells.tolist() if isinstance(cell, str)]
        style = infer_number_style(texts, self.sheet, self.marks_elsewhere)
        if style.decimal_mark is None and (mark := _infer_mark_from_grouping(set(texts))):
            style = NumberStyle(mark, comma_likely=mark == ",")
        return style.for_column(texts, has_ungrouped(texts))

    def list_problems(self, positions: np.ndarray) -> list[Problem]:
        """Return an error for each of these cells that holds no number, in the sheet's order."""
        problems = []
        for position in np.sort(positions[np.isnan(self.numbers)[positions]]).tolist():
            try:
                if (cell := self.at(position)) is None:
                    raise CellError(
                        "The cell is empty. Fill it in; type 0 if that is what you mean."
                    )
                to_number(cell, self.style)
            except CellError as error:
                problems.append(Problem(self.place(position), str(error)))
        return problems


def _infer_mark_from_grouping(texts: set[str]) -> str | None:
    """Return the decimal mark of a column of whole numbers on both sides of 1,000, or else None.

    Were the comma in 1,034 a decimal mark, 987 would have one too, or 1,5 would be among them.
    """
    small = sum(bool(re.fullmatch(r"-?[1-9]\d\d", text)) for text in texts)
    if small < _MIN_EVIDENCE or find_decimal_marks(texts):
        return None
    separators = [m[1] for text in texts if (m := re.fullmatch(r"-?\d{1,3}([.,])\d{3}", text))]
    is_clear = len(separators) >= _MIN_EVIDENCE and len(set(separators)) == 1
    return None if not is_clear else "." if separators[0] == "," else ","


def factorise(cells: Sequence[Any]) -> tuple[list[Any], np.ndarray]:
    """Return the distinct values in order of appearance, and each value's index among them."""
    distinct = list(dict.fromkeys(cells))
    if len(distinct) == len(cells):
        return distinct, np.arange(len(cells))
    indices = {cell: index for index, cell in enumerate(distinct)}
    return distinct, np.fromiter(map(indices.__getitem__, cells), np.intp, len(cells))


def is_number(cell: Any) -> bool:
    """Return whether a cell looks like a number, in any number style."""
    if isinstance(cell, str):
        return bool(_NUMBER_IN_ANY_STYLE.fullmatch(cell))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def list_sheet_columns(
    sheet: Sheet, header: Row, rows: list[Row], marks_elsewhere: set[str]
) -> list[SheetColumn]:
    """Return the columns of `rows`, continued by the sheet's bulk rows. Empty ones are left out."""
    row_numbers = np.array([row.number for row in rows], dtype=np.intp)
    arrays = [to_object_array(cells) for cells in zip_longest(*(row.cells for row in rows))]
    if bulk := sheet.bulk:
        row_numbers = np.append(row_numbers, bulk.row_numbers)
        above, below = np.full(len(rows), None), np.full(len(bulk.row_numbers), np.nan)
        arrays = [
            _join(above if first is None else first, below if rest is None else rest, bulk.decimal)
            for first, rest in zip_longest(arrays, bulk.columns)
        ]
        # Files that were joined end to end repeat their header.
        titled = [(a, title) for a, title in zip(arrays, header.cells, strict=False) if title]
        if sheet.is_laid_out_by_hand and all(array.dtype == object for array, _ in titled):
            is_data = np.logical_or.reduce([array != title for array, title in titled])
            row_numbers, arrays = row_numbers[is_data], [array[is_data] for array in arrays]
    columns = (
        SheetColumn(
            sheet,
            header.at(index),
            sheet.place(header.number, index),
            index,
            row_numbers,
            cells,
            marks_elsewhere,
        )
        for index, cells in enumerate(arrays)
    )
    return [column for column in columns if column.is_filled.any()]


def _join(first: np.ndarray, rest: np.ndarray, decimal_mark: str) -> np.ndarray:
    """Return a column's first cells followed by its bulk cells, as floats if all are numbers."""
    if not len(first):
        return rest
    if rest.dtype != object:
        texts = ["nan" if cell is None else str(cell) for cell in first.tolist()]
        pattern = rf"nan|[-+]?\d*[{decimal_mark}]?\d+([eE][-+]?\d+)?"
        if all(map(re.compile(pattern, re.ASCII).fullmatch, texts)):
            return np.append([float(text.replace(decimal_mark, ".")) for text in texts], rest)
        rest = np.where(np.isnan(rest), None, rest)  # type: ignore[call-overload]
    return np.concatenate([first, rest])


def read_title(column: SheetColumn) -> str:
    """Return a column's header as text, which is empty if it has none."""
    title = column.title
    is_whole = isinstance(title, float) and title.is_integer()
    return "" if title is None else clean_text(str(int(title) if is_whole else title)) or ""
