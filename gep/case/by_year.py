"""Finding the cells that the by_year table names, and giving them one year's values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gep.errors import suggest_name
from gep.schema.by_year import YearlyValues, is_same_name
from gep.schema.columns import Column, Record
from gep.schema.planning import Limit, is_in_force
from gep.schema.study import Study


class UnknownCellError(LookupError):
    """A by_year row names no cell that can change. `args` are its column and a message."""


class YearlyCell(NamedTuple):
    """A row of the by_year table, with the place of the cell that it replaces."""

    table: str
    # The records' indices. There are several only if their ranges of years do not overlap.
    rows: tuple[int, ...]
    column: Column
    entry: YearlyValues

    def find_value(self, year: int) -> float:
        """Return the cell's value in a year, rounded if its column holds whole numbers."""
        value = self.entry.interpolate(year)
        return math.floor(value + 0.5) if self.column.kind is int else value


def locate_cell(
    entry: YearlyValues, schema: Mapping[str, Any], contents: Mapping[str, Any]
) -> YearlyCell:
    """Return the cell that a by_year row names, or raise `UnknownCellError`.

    `schema` has each `Table` by name, and `contents` its records.
    """
    table = next((t for t in schema.values() if is_same_name(t.name, entry.table)), None)
    if table is None:
        message = f"'{entry.table}' is not a table. {suggest_name(entry.table, schema)}"
        raise UnknownCellError("table", message)
    column = _find_column(table, entry.column_name)
    if table.layout == "settings":
        if entry.name and not is_same_name(entry.name, table.name):
            raise UnknownCellError("name", f"The {table.name} table has no rows. Clear this cell.")
        return YearlyCell(table.name, (0,), column, entry)
    horizon = (contents.get("study") or Study()).horizon
    rows = _find_rows(table, contents.get(table.name, ()), entry.name or "", horizon)
    return YearlyCell(table.name, rows, column, entry)


def _find_column(table: Any, typed: str) -> Column:
    """Return the table's column of this name, if it can change by year."""
    allowed = [name for name, column in table.columns.items() if column.by_year]
    if table.name == "forecast" or (table.name == "study" and is_same_name("peak_mw", typed)):
        message = f"{typed} cannot be given here. Give it by year in the forecast table."
        raise UnknownCellError("column", message)
    if not allowed:
        message = f"{typed} cannot change by year, as nothing in {table.name} can. Delete this row."
        raise UnknownCellError("column", message)
    for column in table.columns.values():
        if any(is_same_name(name, typed) for name in (column.name, *column.synonyms)):
            if column.by_year:
                return column
            message = (
                f"{column.name} cannot change by year. Delete this row, or name one of the columns "
                f"of {table.name} that can: {', '.join(allowed)}."
            )
            raise UnknownCellError("column", message)
    message = f"'{typed}' is not a column of {table.name}. {suggest_name(typed, allowed)}"
    raise UnknownCellError("column", message)


def list_row_names(table: Any, record: Record) -> list[str]:
    """Return the names of a row, shortest first, such as "wind" and "wind, capacity_mw"."""
    headers = record._name_columns or table.key or tuple(table.columns)[:1]
    values = (getattr(record, table.columns[header].attribute) for header in headers)
    parts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values if v is not None]
    names = [", ".join(parts[:count]) for count in range(1, len(parts) + 1)]
    if isinstance(record, Limit) and record.bus:  # Results call it "lole at North".
        names.insert(1, record.limited_metric)
    return names


def _find_rows(
    table: Any, records: Sequence[Record], typed: str, horizon: range
) -> tuple[int, ...]:
    """Return the indices of the rows that have this name."""
    names = [list_row_names(table, record) for record in records]

    def match(name: str) -> bool:
        return name.replace(" ", "").casefold() == typed.replace(" ", "").casefold()

    rows = [row for row, row_names in enumerate(names) if typed in row_names]
    rows = rows or [row for row, row_names in enumerate(names) if any(map(match, row_names))]
    if not rows:
        known = [row_names[0] for row_names in names if row_names]
        remedy = suggest_name(typed, dict.fromkeys(known)) if known else "Add it there."
        problem = f"'{typed}' is not in" if typed else "Name a row of"
        raise UnknownCellError("name", f"{problem} the {table.name} table. {remedy}")
    if isinstance(records[0], Limit) and match(names[rows[0]][0]):
        # A metric's name alone means the system's limit, if there is one beside the zones'.
        rows = [row for row in rows if not getattr(records[row], "bus", None)] or rows
    if all(sum(is_in_force(records[row], year) for row in rows) <= 1 for year in horizon):
        return tuple(rows)
    if len(exact := [row for row in rows if match(names[row][-1])]) == 1:
        return tuple(exact)
    full_names = list(dict.fromkeys(f"'{names[row][-1]}'" for row in rows))
    remedy = f"Write {' or '.join(full_names[:4])}." if len(full_names) > 1 else "Merge them."
    raise UnknownCellError("name", f"'{typed}' names {len(rows)} rows of {table.name}. {remedy}")


def replace_cells(
    contents: Mapping[str, Any], cells: Iterable[YearlyCell], year: int
) -> dict[str, Any]:
    """Return the tables' contents with the cells at their values of one year, not validated."""
    replaced = dict(contents)
    for cell in cells:
        content, update = replaced[cell.table], {cell.column.attribute: cell.find_value(year)}
        if isinstance(content, Record):  # A table of settings is a single record.
            replaced[cell.table] = content.model_copy(update=update)
            continue
        records = list(content)
        for row in cell.rows:
            records[row] = records[row].model_copy(update=update)
        replaced[cell.table] = tuple(records)
    return replaced
