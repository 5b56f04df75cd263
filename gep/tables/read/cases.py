"""From a workbook or a folder of CSV files to a checked Case."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gep.case.case import MAX_ROWS, Case, Table
from gep.case.plausibility import doubts, rescaling
from gep.case.validation import case_issues
from gep.errors import InputError, Problem
from gep.schema.columns import list_given_cells
from gep.tables.cells.csv_files import read_csv, table_files
from gep.tables.cells.frames import lists_settings, sheet_of
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.sheet_names import assign, table_named
from gep.tables.cells.values import CellError, NumberStyle, decimal_marks, to_value
from gep.tables.read.hourly import HourlyReader
from gep.tables.read.records import RecordReader

_EVIDENCE_ROWS = 200


def read_path(path: Path, schema: Mapping[str, Table]) -> Case:
    validation_report, unread = ValidationReport(), set[str]()
    if path.is_dir():
        sheets = []
        for file in table_files(path):
            try:
                sheets.append(read_csv(file, validation_report))
            except InputError as error:
                if table := table_named(file.stem, schema):
                    validation_report.problems += error.problems
                    unread.add(table)
    elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
        message = "A CSV file is one table. Give the folder that holds all of the case's tables."
        raise InputError([Problem(str(path), message)])
    else:
        from gep.tables.cells.workbooks import read_workbook  # openpyxl is slow to import

        sheets = read_workbook(path)
    by_table, others = assign(sheets, schema, validation_report, unread)
    path = path.resolve()
    label = path.name if path.is_dir() else path.stem
    empty = replace(empty_case(schema), _label=label, source=path, _other_sheets=others)
    return _filled(empty, by_table, validation_report, unread)


def empty_case(schema: Mapping[str, Table]) -> Case:
    return Case({}, schema, _revised)


def _revised(base: Case, tables: Mapping[str, Any]) -> Case:
    sheets = {}
    for name, content in tables.items():
        table = base._table(name)
        if table.layout == "settings" and lists_settings(content):
            content = list_given_cells(base.settings(name)) | dict(content)
        sheets[name] = sheet_of(table, content)
    # Doubts are raised anew, and what was said of a table goes with that table.
    doubted = {str(base.problem(issue)) for issue in doubts(base)} if base.tables else set()
    warnings = [w for w in base.warnings if w not in doubted and not _is_about(w, tables)]
    kept = {name: content for name, content in base._contents.items() if name not in tables}
    by_table = {name: sheets[name] for name in base._schema if name in sheets and sheets[name].rows}
    case = _filled(
        replace(base, _contents=kept), by_table, ValidationReport(warnings=warnings), set()
    )
    if base.tables and case.study.peak_mw != base.study.peak_mw:
        outdated = {str(base.problem(issue)) for issue in rescaling(base)}
        return replace(case, warnings=tuple(w for w in case.warnings if w not in outdated))
    return case


def _is_about(warning: str, tables: Iterable[str]) -> bool:
    return re.split(r"[!,.:]", warning)[0].casefold() in tables


def _filled(
    base: Case, by_table: dict[str, Sheet], validation_report: ValidationReport, damaged: set[str]
) -> Case:
    """The case with these tables added. Raises one InputError with every problem found."""
    contents, places = dict(base._contents), dict(base._places)
    for name, sheet in by_table.items():
        table, marks = base._schema[name], _marks_in_like_files(sheet, by_table.values())
        before = len(validation_report.problems)
        if len(sheet.rows) > MAX_ROWS:
            message = f"It has {len(sheet.rows):,} rows; the limit is {MAX_ROWS:,}. Delete rows."
            validation_report.problem(sheet.label, message)
        elif table.layout == "hourly":
            if len(sheet.rows) > 1:
                contents[name] = HourlyReader(sheet, validation_report, marks, name).read()
        else:
            currency = contents["study"].currency if "study" in contents else ""
            reader = RecordReader(sheet, table, validation_report, marks, currency)
            records, places[name] = reader.read()
            if records and table.layout != "settings":
                contents[name] = records
            elif records and (name == "study" or list_given_cells(records[0])):
                contents[name] = records[0]  # a plugin's settings left blank are as if absent
            if not reader.damaged:
                continue
        if len(validation_report.problems) > before:
            damaged.add(name)
    contents = {name: contents[name] for name in base._schema if name in contents}
    places = {name: place for name, place in places.items() if name in contents}
    case = replace(base, _contents=contents, _places=places)
    issues = [case.problem(issue) for issue in case_issues(case, damaged)]
    if problems := [*validation_report.problems, *issues]:
        raise InputError(dict.fromkeys(problems))
    issues_doubted = [*(rescaling(case) if "load" in by_table else ()), *doubts(case)]
    doubted = (str(case.problem(issue)) for issue in issues_doubted)
    return replace(case, warnings=(*validation_report.warnings, *doubted))


def _marks_in_like_files(sheet: Sheet, sheets: Iterable[Sheet]) -> set[str]:
    """CSV files with the same delimiter come from the same Excel; a workbook's text may not."""
    alike = [s for s in sheets if sheet.delimiter and s.delimiter == sheet.delimiter]
    return decimal_marks(c for s in alike for row in s.rows[:_EVIDENCE_ROWS] for c in row.cells)


def parse_setting(case: Case, name: str, text: str) -> Any:
    """A setting's value as typed on a command line; empty restores the default."""
    column = case._table_of_setting(name).columns[name]
    try:
        return to_value(text.strip(), column, NumberStyle()) if text.strip() else None
    except CellError as error:
        raise InputError([Problem(name, str(error))]) from None
