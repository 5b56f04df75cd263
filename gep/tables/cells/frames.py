"""Converting pandas data frames, lists and dicts to sheets of cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

from gep.case.case import Table
from gep.errors import InputError, Problem
from gep.schema.columns import Record, list_given_cells
from gep.schema.hourly import Hourly, build_hourly_grid, list_hourly_columns
from gep.tables.cells.headers import is_notes
from gep.tables.cells.sheet import BulkRows, Row, Sheet, UnreadableCell, clean_text, to_object_array

if TYPE_CHECKING:
    from pandas import DataFrame

_NOT_A_NUMBER = UnreadableCell("The value is NaN. Give a value.")


@dataclass
class FrameSheet(Sheet):
    """A sheet made from Python data. Row 0 is the header, and every other row is data."""

    is_laid_out_by_hand = False
    holds_settings: bool = False

    def place(self, row_number: int | None = None, column_index: int | None = None) -> str:
        """Return a location by row number and column name, or by setting name."""
        if row_number and self.holds_settings:
            return f"{self.label}, {dict(self.rows)[row_number][0]}"
        row = f", row {row_number}" if row_number else ""
        column = "" if column_index is None else f", {self.rows[0].at(column_index)}"
        return f"{self.label}{row}{column}"


def build_sheet(table: Table, content: Any) -> Sheet:
    """Return a sheet of `content`, which may have any form that `gep.make_case` accepts."""
    try:
        if table.layout == "hourly" and (sheet := _build_bulk_sheet(table.name, content)):
            return sheet
        header, *body = ([_to_cell(value) for value in line] for line in _to_rows(table, content))
    except (ValueError, TypeError) as error:
        message = (
            f"This is not a table ({error}). Give a frame, a list of dicts or a dict of columns."
        )
        raise InputError([Problem(table.name, message)]) from error
    if table.layout == "hourly" and body:
        _reject_empty_curves(table.name, header, body)
    rows = [Row(0, header)]
    for number, cells in enumerate(body, start=1):
        if any(cell is not None for cell in cells):
            rows.append(Row(number, cells))
        elif table.layout == "hourly":  # Dropping the row would shift all later hours.
            rows.append(Row(number, [_NOT_A_NUMBER] * len(cells)))
    rows = rows if len(rows) > 1 else []  # A header alone means that the table is absent.
    return FrameSheet(table.name, table.name, rows, holds_settings=table.layout == "settings")


def _build_bulk_sheet(name: str, content: Any) -> Sheet | None:
    """Return an hourly table's sheet by whole columns, or None if it must be built row by row."""
    if isinstance(content, Hourly) and not content.by_day_type:
        titles, columns = map(list, zip(*list_hourly_columns(content), strict=True))
    elif isinstance(content, np.ndarray | Mapping) or hasattr(content, "to_numpy"):
        frame = _to_frame(content)
        is_missing = frame.isna().to_numpy()
        # Empty rows and columns have their own messages.
        if frame.empty or is_missing.all(axis=0).any() or is_missing.all(axis=1).any():
            return None
        titles = [_to_cell(title) for title in frame.columns]
        columns = [
            series.to_numpy(float, na_value=np.nan)
            if series.dtype.kind in "fiu"
            else to_object_array([_to_cell(value) for value in series.tolist()])
            for _, series in frame.items()
        ]
    else:
        return None
    bulk = BulkRows(np.arange(len(columns[0])) + 1, columns)
    return FrameSheet(name, name, [Row(0, titles)], bulk=bulk)


def _reject_empty_curves(name: str, header: list[Any], body: list[list[Any]]) -> None:
    """Raise InputError for an all-NaN column, which pandas makes of a misaligned series."""
    for index, title in enumerate(header):
        if not is_notes(str(title)) and all(cells[index] is None for cells in body):
            message = "The column is NaN throughout. Give it the frame's index, or drop it."
            raise InputError([Problem(f"{name}, {title}", message)])


def is_settings_dict(content: Any) -> bool:
    """Return whether `content` maps settings to values, rather than being a two-column table."""
    return isinstance(content, Mapping) and "setting" not in content


def _to_rows(table: Table, content: Any) -> Sequence[Sequence[Any]]:
    """Return `content` as rows of values, header first."""
    content = list_given_cells(content) if isinstance(content, Record) else content
    if content is None:
        return [()]
    if isinstance(content, Hourly):
        return build_hourly_grid(content)
    if table.layout == "settings" and is_settings_dict(content):
        settings = ((k, _NOT_A_NUMBER if _is_nan(v) else v) for k, v in content.items())
        return [("setting", "value"), *settings]
    if isinstance(content, list | tuple) and all(isinstance(r, Mapping | Record) for r in content):
        records = [list_given_cells(row) if isinstance(row, Record) else row for row in content]
        header = list(dict.fromkeys(key for record in records for key in record))
        return [header, *([record.get(key) for key in header] for record in records)]
    frame = _to_frame(content)
    cells = frame.astype(object).where(frame.notna(), None)
    return [tuple(frame.columns), *cells.itertuples(index=False)]


def _to_frame(content: Any) -> "DataFrame":
    """Return `content` as a data frame that has all its data in columns."""
    import pandas as pd

    frame = pd.DataFrame(content)
    # A plain list or an unnamed series becomes a single curve.
    if not isinstance(content, pd.DataFrame | Mapping) and frame.columns.equals(pd.Index([0])):
        frame.columns = pd.Index(["system"])
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    is_time = [isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) for level in levels]
    if sum(is_time) == 1:  # Any other level tells the rows of one time apart, as a zone does.
        names = [level.name or f"level {n}" for n, level in enumerate(levels)]
        time_name = str(names[is_time.index(True)])
        # The index's own name is kept if it says more, as "hour ending" does.
        is_named = not time_name.startswith("level ") and time_name not in frame
        names[is_time.index(True)] = time_name if is_named else "timestamp"
        frame = frame.rename_axis(names)
    # A named index holds data, such as the timestamps, so it becomes a column.
    if index_names := [
        name for name in frame.index.names if name is not None and name not in frame
    ]:
        frame = frame.reset_index(index_names)
    return frame


def _is_nan(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return type(value).__name__ in ("NAType", "NaTType")  # pandas' missing-value markers


def _to_cell(value: Any) -> Any:
    """Convert a NumPy or pandas value to a plain Python cell, with None for a missing value."""
    if isinstance(value, np.datetime64):  # In nanoseconds, it would become an integer.
        value = value.astype("datetime64[us]")
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return clean_text(value)
    if _is_nan(value):
        return None
    value = value.to_timestamp() if type(value).__name__ == "Period" else value
    value = value.to_pydatetime() if hasattr(value, "to_pydatetime") else value
    if isinstance(value, datetime) and (offset := value.utcoffset()) is not None:
        # Within a named zone, the two times that share a name in autumn would compare equal.
        return value.replace(tzinfo=timezone(offset))
    return value
