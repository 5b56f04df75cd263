"""From a workbook or a folder of CSV files to a checked Case."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gep.case.case import Case
from gep.case.checks import case_faults
from gep.case.plausibility import doubts
from gep.case.schema import MAX_ROWS, Table, given_cells
from gep.errors import InputError, Problem
from gep.tables.csv_in import read_csv, table_files
from gep.tables.headers import match_column, near_name, split_unit
from gep.tables.hourly_in import HourlyReader
from gep.tables.records_in import RecordReader
from gep.tables.sheet import Findings, Sheet, folded
from gep.tables.values import CellError, NumberStyle, decimal_marks, to_value

GUIDE_SHEET = "How to fill in"
_EVIDENCE_ROWS = 200


def read_path(path: Path, schema: Mapping[str, Table]) -> Case:
    findings, unread = Findings(), set[str]()
    if path.is_dir():
        sheets = []
        for file in table_files(path):
            try:
                sheets.append(read_csv(file, findings))
            except InputError as error:
                if table := _table_named(file.stem, schema):
                    findings.problems += error.problems
                    unread.add(table)
    elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
        message = "A CSV file is one table. Give the folder that holds all of the case's tables."
        raise InputError([Problem(str(path), message)])
    else:
        from gep.tables.workbook_in import read_workbook  # openpyxl is slow to import

        sheets = read_workbook(path)
    case = read_sheets(sheets, schema, findings, unread)
    path = path.resolve()
    return replace(case, label=path.name if path.is_dir() else path.stem, source=path)


def read_sheets(
    sheets: list[Sheet],
    schema: Mapping[str, Table],
    findings: Findings,
    unread: Iterable[str] = (),
) -> Case:
    """Raises one InputError with every problem found."""
    damaged = set(unread)
    by_table, others = _assign(sheets, schema, findings, damaged)
    contents: dict[str, Any] = {}
    places: dict[str, Any] = {}
    for name, sheet in by_table.items():
        table, marks = schema[name], _marks_in_like_files(sheet, by_table.values())
        before = len(findings.problems)
        if len(sheet.rows) > MAX_ROWS:
            message = f"It has {len(sheet.rows):,} rows; the limit is {MAX_ROWS:,}. Delete rows."
            findings.problem(sheet.label, message)
        elif table.layout == "hourly":
            if len(sheet.rows) > 1:
                contents[name] = HourlyReader(sheet, findings, marks, name == "load").read()
        else:
            currency = contents["study"].currency if "study" in contents else ""
            reader = RecordReader(sheet, table, findings, marks, currency)
            records, places[name] = reader.read()
            if records and table.layout != "settings":
                contents[name] = records
            elif records and (name == "study" or given_cells(records[0])):
                contents[name] = records[0]  # a plugin's settings left blank are as if absent
            if not reader.damaged:
                continue
        if len(findings.problems) > before:
            damaged.add(name)
    case = Case(contents, schema, places=places, other_sheets=others)
    faults = [case.problem(fault) for fault in case_faults(case, damaged)]
    if problems := [*findings.problems, *faults]:
        raise InputError(dict.fromkeys(problems))
    doubted = (str(case.problem(fault)) for fault in doubts(case))
    return replace(case, warnings=(*findings.warnings, *doubted))


def _table_named(title: str, schema: Mapping[str, Table]) -> str | None:
    name, unit = split_unit(title)
    typed = folded(name if folded(unit) in ("mw", "pu", "required", "optional") else title)
    return next((name for name in schema if folded(name) == typed), None)


def _assign(
    sheets: list[Sheet], schema: Mapping[str, Table], findings: Findings, damaged: set[str]
) -> tuple[dict[str, Sheet], dict[str, list[list[Any]]]]:
    """Each table's sheet, in the schema's order, and the cells of the sheets that are no table."""
    by_table: dict[str, Sheet] = {}
    others = []
    for sheet in sheets:
        if (name := _table_named(sheet.name, schema)) is None:
            others.append(sheet)
        elif name in by_table:
            message = f"Duplicate: {by_table[name].label} is the {name} table too. Rename one."
            findings.problem(sheet.label, message)
        else:
            by_table[name] = sheet
    absent = [name for name in schema if name not in by_table and name not in damaged]
    for sheet in others:
        if meant := _misspelt(sheet, [schema[name] for name in absent]):
            message = f"There is no table '{sheet.name}'. Did you mean '{meant}'?"
            findings.problem(sheet.label, f"{message} If not, start its name with 'notes'.")
            damaged.add(meant)
    for name in absent:
        if schema[name].required and name not in damaged:
            findings.problem(name, f"This table is missing. Add a sheet or CSV file named {name}.")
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


def _marks_in_like_files(sheet: Sheet, sheets: Iterable[Sheet]) -> set[str]:
    """CSV files with the same delimiter come from the same Excel; a workbook's text may not."""
    alike = [s for s in sheets if sheet.delimiter and s.delimiter == sheet.delimiter]
    return decimal_marks(c for s in alike for row in s.rows[:_EVIDENCE_ROWS] for c in row.cells)


def parse_setting(case: Case, name: str, text: str) -> Any:
    """A setting's value as typed on a command line; empty restores the default."""
    column = case.table_of_setting(name).columns[name]
    try:
        return to_value(text.strip(), column, NumberStyle()) if text.strip() else None
    except CellError as error:
        raise InputError([Problem(name, str(error))]) from None
