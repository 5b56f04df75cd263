"""Which sheet holds which table."""

import re
from collections.abc import Mapping
from typing import Any

from gep.case.case import Table
from gep.tables.cells.headers import match_column, near_name, split_unit
from gep.tables.cells.sheet import Sheet, ValidationReport, folded

GUIDE_SHEET = "How to fill in"
_LIKE_A_TABLE = re.compile(r"(?!note)[a-z][a-z0-9_]*")


def table_named(title: str, schema: Mapping[str, Table]) -> str | None:
    name, unit = split_unit(title)
    typed = folded(name if folded(unit) in ("mw", "pu", "required", "optional") else title)
    return next((name for name in schema if folded(name) == typed), None)


def assign(
    sheets: list[Sheet],
    schema: Mapping[str, Table],
    validation_report: ValidationReport,
    damaged: set[str],
) -> tuple[dict[str, Sheet], dict[str, list[list[Any]]]]:
    """Each table's sheet, in the schema's order, and the cells of the sheets that are no table."""
    by_table: dict[str, Sheet] = {}
    others = []
    for sheet in sheets:
        if (name := table_named(sheet.name, schema)) is None:
            others.append(sheet)
        elif name in by_table:
            message = f"Duplicate: {by_table[name].label} is the {name} table too. Rename one."
            validation_report.problem(sheet.label, message)
        else:
            by_table[name] = sheet
    absent = [name for name in schema if name not in by_table and name not in damaged]
    for sheet in others:
        if meant := _misspelt(sheet, [schema[name] for name in absent]):
            message = f"There is no table '{sheet.name}'. Did you mean '{meant}'?"
            validation_report.problem(
                sheet.label, f"{message} If not, start its name with 'notes'."
            )
            damaged.add(meant)
        elif len(sheet.rows) > 1 and _LIKE_A_TABLE.fullmatch(sheet.name):
            validation_report.warn(
                sheet.label,
                "No loaded plugin has this table, so it is not read. "
                "If it is only for you, start its name with 'notes'.",
            )
    for name in absent:
        if schema[name].required and name not in damaged:
            validation_report.problem(
                name, f"This table is missing. Add a sheet or CSV file named {name}."
            )
            damaged.add(name)
    filled = {name: by_table[name] for name in schema if name in by_table and by_table[name].rows}
    return filled, {s.name: _grid(s) for s in others if s.rows and s.name != GUIDE_SHEET}


def _misspelt(sheet: Sheet, absent: list[Table]) -> str | None:
    """An absent table that the sheet resembles, in its name or in its header."""
    name = folded(sheet.name)
    if not sheet.rows or name.startswith("note") or name.endswith("results"):
        return None
    if meant := near_name(sheet.name, (table.name for table in absent), cutoff=0.8):
        return meant
    titles = [cell for cell in sheet.rows[0].cells if isinstance(cell, str)]
    for table in absent:
        if table.name == "study" and list(map(folded, titles[:2])) == ["setting", "value"]:
            return table.name
        matches = [match_column(title, table.columns) for title in titles]
        required = {name for name, column in table.columns.items() if column.required}
        found = {match.column.name for match in matches if match}
        if len(required) > 2 and all(matches) and required <= found:
            return table.name
    return None


def _grid(sheet: Sheet) -> list[list[Any]]:
    cells = dict(sheet.rows)
    return [cells.get(number, []) for number in range(1, sheet.rows[-1].number + 1)]
