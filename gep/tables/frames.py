"""Pandas frames, and plain lists and dicts, as cells."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gep.case.schema import Table
from gep.tables.sheet import Row, Sheet, clean_text


def sheet_of(name: str, content: Any, table: Table) -> Sheet:
    """Its rows are numbered as if it were saved to Excel, with the header in row 1."""
    if table.layout == "settings" and isinstance(content, Mapping):
        lines = [("setting", "value"), *content.items()]
    elif isinstance(content, list | tuple) and all(isinstance(row, Mapping) for row in content):
        header = list(dict.fromkeys(key for row in content for key in row))
        lines = [header, *([row.get(key) for key in header] for row in content)]  # type: ignore[list-item]
    else:
        import pandas as pd

        frame = pd.DataFrame(content)
        if not isinstance(content, pd.DataFrame | Mapping) and list(map(str, frame.columns)) == [
            "0"
        ]:
            frame.columns = pd.Index(["system"])
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.rename_axis("timestamp")
        frame = frame if frame.index.names == [None] else frame.reset_index()
        cells = frame.astype(object).where(frame.notna(), None)
        lines = [tuple(frame.columns), *cells.itertuples(index=False)]
    rows = (
        Row(number, [_cell(value) for value in line]) for number, line in enumerate(lines, start=1)
    )
    return Sheet(name, name, [row for row in rows if any(cell is not None for cell in row.cells)])


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return clean_text(value)
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime()
    return None if isinstance(value, float) and math.isnan(value) else value
