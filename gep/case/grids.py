"""A case's tables as plain rows of cells."""

from typing import TYPE_CHECKING, Any

from gep.case.schema import Table, given_cells

if TYPE_CHECKING:
    from gep.case.case import Case


def grid(case: "Case", table: Table, every_column: bool = False) -> list[list[Any]]:
    """The header and the rows. Columns and settings not in use are left out unless asked for."""
    if table.layout == "hourly":
        return _hourly_grid(case, table)
    if table.layout == "settings":
        given = given_cells(case.settings(table.name))
        names = [n for n in table.columns if n in given or (every_column and n != "notes")]
        return [["setting", "value"], *([name, given.get(name)] for name in names)]
    rows = [given_cells(record) for record in case.rows(table.name)]
    used = {name for row in rows for name in row}
    header = [name for name in table.columns if every_column or name in used]
    return [header, *([row.get(name) for name in header] for row in rows)]


def _hourly_grid(case: "Case", table: Table) -> list[list[Any]]:
    hourly = case.contents.get(table.name)
    if hourly is None:
        return [["hour"]]
    per_hour, notes, steps = (
        hourly.steps_per_hour,
        dict(hourly.notes),
        hourly.hours * hourly.steps_per_hour,
    )
    time = "timestamp" if hourly.timestamps else "hour"
    rows: list[list[Any]] = [
        ["weather_year"] * bool(hourly.years) + [time, *hourly.names] + ["notes"] * bool(notes)
    ]
    for index, values in enumerate(hourly.steps.T.tolist()):
        year, step = divmod(index, steps)
        when = hourly.timestamps[index] if hourly.timestamps else (step + 1) / per_hour
        rows.append(
            [*hourly.years[year : year + 1], when, *values, *[notes.get(index)] * bool(notes)]
        )
    return rows
