"""Reading a workbook, a folder of CSV files or Python data as a validated Case."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gep.case.case import MAX_ROWS, Case, Table
from gep.case.checks.forecast import find_forecast_warnings
from gep.case.checks.load_warnings import find_rescaling_warning
from gep.case.checks.plausibility import find_warnings
from gep.case.checks.validation import find_case_issues
from gep.case.representative_days import find_days_warnings
from gep.errors import InputError, Problem
from gep.schema.columns import ValidationIssue, list_given_cells
from gep.schema.demand import DayType
from gep.tables.cells.csv_files import list_table_files, read_csv
from gep.tables.cells.frames import build_sheet, is_settings_dict
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.sheet_names import assign_sheets, find_table_name
from gep.tables.cells.values import CellError, NumberStyle, find_decimal_marks, to_value
from gep.tables.read.context import ReadingContext
from gep.tables.read.day_types import DayTypeReader, expand_day_types
from gep.tables.read.records import RecordReader

_EVIDENCE_ROWS = 200  # the number of rows in each file that are searched for decimal marks


def read_path(path: Path, schema: Mapping[str, Table]) -> Case:
    """Read a workbook or a folder of CSV files. Raise one InputError with every error found."""
    report = ValidationReport()
    incomplete_tables: set[str] = set()
    if path.is_dir():
        sheets = []
        for file in list_table_files(path):
            try:
                sheets.append(read_csv(file, report))
            except InputError as error:
                # An unreadable file is ignored unless it is one of the tables.
                if table := find_table_name(file.stem, schema):
                    report.problems += error.problems
                    incomplete_tables.add(table)
    elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
        message = "A CSV file is one table. Give the folder that holds all of the case's tables."
        raise InputError([Problem(str(path), message)])
    else:
        from gep.tables.cells.workbooks import read_workbook  # openpyxl is slow to import

        sheets = read_workbook(path)
    by_table, other_sheets = assign_sheets(sheets, schema, report, incomplete_tables)
    path = path.resolve()
    label = path.name if path.is_dir() else path.stem
    empty = replace(make_empty_case(schema), _label=label, source=path, _other_sheets=other_sheets)
    return _read_tables(empty, by_table, report, incomplete_tables)


def make_empty_case(schema: Mapping[str, Table]) -> Case:
    """Return a case with no tables, to which `with_tables` can add them."""
    return Case({}, schema, _replace_tables)


def _replace_tables(base: Case, tables: Mapping[str, Any]) -> Case:
    """Return a validated copy of `base` with tables replaced. This is `Case.with_tables`."""
    sheets = {}
    for name, content in tables.items():
        table = base._table(name)
        if table.layout == "settings" and is_settings_dict(content):
            content = list_given_cells(base.settings(name)) | dict(content)
        sheets[name] = build_sheet(table, content)
    # Plausibility warnings are dropped because they are recomputed, and so are the warnings about
    # the tables that are being replaced.
    recomputed = (
        {str(base.problem(issue)) for issue in _list_warnings(base)} if base.tables else set()
    )
    warnings = [w for w in base.warnings if w not in recomputed and not _is_about(w, tables)]
    kept = {name: content for name, content in base._contents.items() if name not in tables}
    by_table = {name: sheets[name] for name in base._schema if name in sheets and sheets[name].rows}
    case = _read_tables(
        replace(base, _contents=kept), by_table, ValidationReport(warnings=warnings), set()
    )
    # A warning about scaling the load to the previous peak_mw does not apply to the new one.
    if base.tables and case.study.peak_mw != base.study.peak_mw:
        outdated = {str(base.problem(issue)) for issue in find_rescaling_warning(base)}
        return replace(case, warnings=tuple(w for w in case.warnings if w not in outdated))
    return case


def _list_warnings(case: Case) -> list[ValidationIssue]:
    """Return the warnings that follow from a valid case, however it was read."""
    return [*find_warnings(case), *find_forecast_warnings(case), *find_days_warnings(case)]


def _is_about(warning: str, tables: Iterable[str]) -> bool:
    """Return whether a warning's location, such as "units.csv!D2", is in one of these tables."""
    return re.split(r"[!,.:]", warning)[0].casefold() in tables


def _read_tables(
    base: Case, by_table: dict[str, Sheet], report: ValidationReport, incomplete_tables: set[str]
) -> Case:
    """Return `base` with these sheets read into it. Raise one InputError with every error found.

    The names of tables that cannot be read completely are added to `incomplete_tables`.
    """
    contents, places = dict(base._contents), dict(base._places)
    is_days_given = "days" in contents or ("days" in by_table and len(by_table["days"].rows) > 1)
    has_days = is_days_given and base._schema["days"].record is DayType
    for name, sheet in by_table.items():
        table = base._schema[name]
        marks = _find_marks_in_similar_files(sheet, by_table.values())
        problems_before = len(report.problems)
        if len(sheet.rows) > MAX_ROWS:
            message = (
                f"The table has {len(sheet.rows):,} rows; the limit is {MAX_ROWS:,}. Delete rows."
            )
            report.add_problem(sheet.label, message)
        elif table.layout == "hourly":
            if len(sheet.rows) > 1:
                contents[name] = DayTypeReader(sheet, report, marks, name, has_days).read()
        else:
            context = ReadingContext(base._schema, contents, by_table)
            reader = RecordReader(sheet, table, report, marks, context)
            records, places[name] = reader.read()
            if records and table.layout != "settings":
                contents[name] = records
            elif records and (name == "study" or list_given_cells(records[0])):
                # A plugin's settings table counts as absent if all its values are blank.
                contents[name] = records[0]
            if not reader.is_incomplete:
                continue  # Every row was read, so the table's checks can run despite any errors.
        if len(report.problems) > problems_before:
            incomplete_tables.add(name)
    contents = {name: contents[name] for name in base._schema if name in contents}
    places = {name: place for name, place in places.items() if name in contents}
    case = replace(base, _contents=contents, _places=places)
    case = expand_day_types(case, report, incomplete_tables)
    issues = [case.problem(issue) for issue in find_case_issues(case, incomplete_tables)]
    if problems := [*report.problems, *issues]:
        raise InputError(dict.fromkeys(problems))  # in order, without duplicates
    warning_issues = [
        *(find_rescaling_warning(case) if "load" in by_table else ()),
        *_list_warnings(case),
    ]
    warnings = (str(case.problem(issue)) for issue in warning_issues)
    return replace(case, warnings=(*report.warnings, *warnings))


def _find_marks_in_similar_files(sheet: Sheet, sheets: Iterable[Sheet]) -> set[str]:
    """Return the decimal marks used in the CSV files that have this sheet's delimiter.

    Such files probably come from the same Excel locale. Text in a workbook may have been pasted
    from anywhere, so a workbook's sheets give no evidence about each other.
    """
    similar = [s for s in sheets if sheet.delimiter and s.delimiter == sheet.delimiter]
    return find_decimal_marks(
        c for s in similar for row in s.rows[:_EVIDENCE_ROWS] for c in row.cells
    )


def parse_setting(case: Case, name: str, text: str) -> Any:
    """Convert a setting typed on the command line. Empty text gives None, for the default."""
    column = case._find_setting_table(name).columns[name]
    try:
        return to_value(text.strip(), column, NumberStyle()) if text.strip() else None
    except CellError as error:
        raise InputError([Problem(name, str(error))]) from None
