"""Parsing the body of a long CSV file by whole columns, with pandas."""

import io
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gep.tables.cells.sheet import BulkRows, Row, ignore_library_warnings, to_object_array
from gep.tables.cells.values import find_decimal_marks

if TYPE_CHECKING:
    from pandas import Series

_EVIDENCE_ROWS = 40  # the last rows of the file's head, which show what each column holds


def read_bulk_rows(
    text: str, delimiter: str, head: list[Row], rows_above: int, clean: Callable[[str], Any]
) -> BulkRows | None:
    """Return the rows of a file that follow its `head`, or None if they must be read one by one.

    A column of plain numbers becomes floats. Any other keeps its text, after `clean`, so that it
    is read, or its errors are located, as in a short file.
    """
    import pandas as pd

    if len(head) < _EVIDENCE_ROWS + 10:  # The header may be among the last rows.
        return None
    evidence = head[-_EVIDENCE_ROWS:]
    marks = find_decimal_marks(cell for row in evidence for cell in row.cells)
    decimal = "," if marks == {","} and delimiter != "," else "."
    # Without evidence, the point in 1.234 may group thousands if the file has semicolons.
    is_mark_known = marks == {decimal} or (not marks and delimiter == ",")
    plain = re.compile(
        rf"[-+]?(?!0\d)\d*{f'[{decimal}]?' if is_mark_known else ''}\d+([eE][-+]?\d+)?"
    )
    width = max((len(row.cells) for row in head), default=0)
    text_columns = [
        index
        for index in range(width)
        if not is_mark_known or not all(plain.fullmatch(row.at(index) or "0") for row in evidence)
    ]
    # Before version 3.1, pandas reads the last digit of a long number exactly only if asked to.
    version = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
    precision: dict[str, Any] = {"float_precision": "round_trip"} if version < (3, 1) else {}
    try:
        with ignore_library_warnings():  # pandas warns of columns that have text further down.
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=delimiter,
                decimal=decimal,
                header=None,
                names=range(width),
                dtype=dict.fromkeys(text_columns, object),
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                **precision,
            )
    except ValueError:  # A row is longer than the header, or a quotation mark is never closed.
        return None
    # pandas takes the surplus cells of a long first row for an index, and ends a field at a null.
    if not isinstance(frame.index, pd.RangeIndex) or "\0" in text:
        return None
    columns = []
    for _, column in frame.items():
        is_numeric = column.dtype.kind in "fiu"
        columns.append(column.to_numpy(float) if is_numeric else _clean_cells(column, clean))
    return BulkRows(np.arange(len(frame)) + rows_above + 1, columns, decimal)


def _clean_cells(column: "Series", clean: Callable[[str], Any]) -> np.ndarray:
    """Return the cells of a column that has text, with None for an empty one."""
    codes, distinct = column.factorize()
    cells: list[Any] = distinct.tolist()
    if set(map(type, cells)) != {str} or not _are_tidy(cells):
        cells = [cell if type(cell) in (int, float) else clean(str(cell)) for cell in cells]
    return to_object_array([*cells, None])[codes]  # An empty cell's code is -1.


def _are_tidy(texts: list[str]) -> bool:
    """Return whether texts are plain ASCII, with no outer space and no spreadsheet's escape."""
    text = "|".join(["", *texts, ""])
    is_plain = text.isascii() and text.isprintable()
    return is_plain and not any(untidy in text for untidy in ("||", "| ", " |", "|'", "|="))
