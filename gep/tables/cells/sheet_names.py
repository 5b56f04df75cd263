"""Matching the names of sheets and CSV files to tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gep.case.case import Table
from gep.case.catalog import ADDED_TABLES, CORE_TABLES
from gep.tables.cells.headers import find_closest_name, match_column, split_unit
from gep.tables.cells.sheet import Sheet, ValidationReport, normalise_name

GUIDE_SHEET = "How to fill in"  # the template's sheet of instructions
# A name in the style of a table's, such as land_use, may belong to a plugin that is not loaded.
_TABLE_STYLE_NAME = re.compile(r"(?!note)[a-z][a-z0-9_]*")
_HEADER_ROWS = 50  # the number of rows that are searched for a header


def find_table_name(title: str, schema: Mapping[str, Table]) -> str | None:
    """Return the table that a sheet's title names, or None. "Load (MW)" names the load table."""
    name, unit = split_unit(title)
    typed = normalise_name(
        name if normalise_name(unit) in ("mw", "pu", "required", "optional") else title
    )
    return next((name for name in schema if normalise_name(name) == typed), None)


def assign_sheets(
    sheets: list[Sheet],
    schema: Mapping[str, Table],
    report: ValidationReport,
    incomplete_tables: set[str],
) -> tuple[dict[str, Sheet], dict[str, list[list[Any]]]]:
    """Return the non-empty sheets by table, in schema order, and the cells of the user's other sheets.

    Required tables that are missing, and tables whose sheet seems to be misnamed, are reported and
    added to `incomplete_tables`.
    """
    by_table: dict[str, Sheet] = {}
    other_sheets = []
    renamed_sheets = []  # A copy of the case needs their names for its tables.
    for sheet in sheets:
        if (name := find_table_name(sheet.name, schema)) is None:
            other_sheets.append(sheet)
        elif _is_users_own(sheet, schema[name]):
            columns = ", ".join(_list_telling_columns(schema[name]))
            message = (
                f"This is not read as the {name} table, since no row has its headers ({columns})."
            )
            report.warn(sheet.label, f"{message} Add them, or start its name with 'notes'.")
            renamed_sheets.append(replace(sheet, name=f"notes {sheet.name}"))
        elif name in by_table:
            message = f"Duplicate: {by_table[name].label} is the {name} table too. Rename one."
            report.add_problem(sheet.label, message)
        else:
            by_table[name] = sheet
    missing = [name for name in schema if name not in by_table and name not in incomplete_tables]
    for sheet in other_sheets:
        intended = _guess_intended_table(sheet, [schema[name] for name in missing])
        if intended and _is_users_own(sheet, schema[intended]):
            message = f"There is no table '{sheet.name}', so it is not read."
            report.warn(sheet.label, f"{message} Did you mean '{intended}'?")
        elif intended:
            message = f"There is no table '{sheet.name}'. Did you mean '{intended}'?"
            report.add_problem(sheet.label, f"{message} If not, start its name with 'notes'.")
            incomplete_tables.add(intended)
        elif len(sheet.rows) > 1 and _TABLE_STYLE_NAME.fullmatch(sheet.name):
            report.warn(
                sheet.label,
                "No loaded plugin has this table, so it is not read. "
                "If it is only for you, start its name with 'notes'.",
            )
    for name in missing:
        if schema[name].required and name not in incomplete_tables:
            report.add_problem(
                name, f"This table is missing. Add a sheet or CSV file named {name}."
            )
            incomplete_tables.add(name)
    filled = {name: by_table[name] for name in schema if name in by_table and by_table[name].rows}
    other_cells = {
        s.name: restore_empty_rows(s)
        for s in (*other_sheets, *renamed_sheets)
        if s.rows and s.name != GUIDE_SHEET
    }
    return filled, other_cells


def _list_required(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if column.required]


def _list_telling_columns(table: Table) -> list[str]:
    """Return the columns by which a table is known. The neighbours table requires only a name."""
    if table.name == "neighbours":
        return ["name", *(name for name in table.columns if name.startswith(("import", "export")))]
    return _list_required(table)


def _is_users_own(sheet: Sheet, table: Table) -> bool:
    """Return whether a sheet has only the name of one of `ADDED_TABLES`, as in an older case.

    It is taken as the table if some row looks like that table's header, even with a mistake in it.
    """
    if not sheet.rows or table.name not in ADDED_TABLES or table not in CORE_TABLES:
        return False
    required = set(_list_telling_columns(table))

    def is_header(cells: list[Any]) -> bool:
        titles = [cell for cell in cells if isinstance(cell, str)]
        matches = filter(None, (match_column(title, table.columns) for title in titles))
        names = {match.column.name for match in matches} - {"notes"}
        names |= {name for title in titles if (name := find_closest_name(title, required))}
        if table.name == "neighbours":  # A list of the user's own may have a name and a bus too.
            return bool(names & required - {"name"})
        is_mostly_known = len(names) >= 2 and 2 * len(names) > len(titles)
        return is_mostly_known or len(names) >= 3 or 2 * len(names & required) > len(required)

    return not any(is_header(row.cells) for row in sheet.rows[:_HEADER_ROWS])


def _guess_intended_table(sheet: Sheet, missing: list[Table]) -> str | None:
    """Return the missing table that a sheet resembles in its name or its header, if any."""
    name = normalise_name(sheet.name)
    # Sheets of notes or of results are never taken for a misnamed table.
    if not sheet.rows or name.startswith("note") or name.endswith("results"):
        return None
    if [cell for cell in sheet.rows[0].cells if cell is not None] == [sheet.name] == ["Dispatch"]:
        return None  # This result sheet's name is close to that of the table flow_dispatch.
    if intended := find_closest_name(sheet.name, (table.name for table in missing), cutoff=0.8):
        return intended
    titles = [cell for cell in sheet.rows[0].cells if isinstance(cell, str)]
    for table in missing:
        if table.name == "study" and list(map(normalise_name, titles[:2])) == ["setting", "value"]:
            return table.name
        matches = [match_column(title, table.columns) for title in titles]
        required = set(_list_required(table))
        matched = {match.column.name for match in matches if match}
        # One or two required columns are too few to identify a table.
        if len(required) > 2 and all(matches) and required <= matched:
            return table.name
    return None


def restore_empty_rows(sheet: Sheet) -> list[list[Any]]:
    """Return a sheet's cells row by row, with its empty rows restored."""
    cells = dict(sheet.rows)
    return [cells.get(number, []) for number in range(1, sheet.rows[-1].number + 1)]
