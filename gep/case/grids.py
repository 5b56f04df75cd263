"""A case's tables as plain rows of cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gep.case.demand import Hourly
from gep.case.schema import Table, given_cells

if TYPE_CHECKING:
    from gep.case.case import Case


def grid(case: "Case", table: Table, every_column: bool = False) -> list[list[Any]]:
    """The header and the rows. Columns and settings not in use are left out unless asked for."""
    if table.layout == "hourly":
        return hourly_grid(case.hourly(table.name))
    if table.layout == "settings":
        given = given_cells(case.settings(table.name))
        names = [n for n in table.columns if n in given or (every_column and n != "notes")]
        return [["setting", "value"], *([name, given.get(name)] for name in names)]
    rows = [given_cells(record) for record in case.rows(table.name)]
    used = {name for row in rows for name in row}
    header = [name for name in table.columns if every_column or name in used]
    return [header, *([row.get(name) for name in header] for row in rows)]


def hourly_grid(hourly: Hourly | None) -> list[list[Any]]:
    if hourly is None:
        return [["hour"]]
    per_hour, steps = hourly.steps_per_hour, hourly.steps.shape[1]
    per_year, notes = hourly.hours * per_hour, dict(hourly.notes)
    columns: list[tuple[str, Sequence[Any]]] = []
    if hourly.years:
        columns.append(("weather_year", [year for year in hourly.years for _ in range(per_year)]))
    if hourly.timestamps:
        columns.append(("timestamp", hourly.timestamps))
    else:
        columns.append(("hour", [(step % per_year + 1) / per_hour for step in range(steps)]))
    columns += zip(hourly.names, hourly.steps.tolist(), strict=True)
    if notes:
        columns.append(("notes", [notes.get(step) for step in range(steps)]))
    titles, cells = zip(*columns, strict=True)
    return [list(titles), *map(list, zip(*cells, strict=True))]
