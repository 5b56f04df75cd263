"""Reading the sheets of a case's tables into that case, and validating the result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gep.case.case import MAX_ROWS, Case, Table
from gep.case.checks.forecast import find_forecast_warnings
from gep.case.checks.load_warnings import find_rescaling_warning
from gep.case.checks.plausibility import find_warnings
from gep.case.checks.validation import find_case_issues
from gep.case.representative_days import find_days_warnings
from gep.errors import InputError
from gep.schema.columns import ValidationIssue, list_given_cells
from gep.schema.demand import DayType
from gep.schema.study import Study
from gep.tables.cells.packed import unpack_sheet
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.values import find_decimal_marks
from gep.tables.hourly.alignment import align_tables, find_alignment_warnings
from gep.tables.hourly.day_types import DayTypeReader, expand_day_types
from gep.tables.hourly.reader import CurveLocator
from gep.tables.read.context import ReadingContext
from gep.tables.read.records import RecordReader

_EVIDENCE_ROWS = 200  # the number of rows in each file that are searched for decimal marks
_MAX_HOURLY_ROWS = 10 * MAX_ROWS  # A table may have a row for each zone and step of many years.


def read_sheets(
    base: Case,
    by_table: dict[str, Sheet],
    report: ValidationReport,
    incomplete_tables: set[str],
    hourly_settings: Mapping[str, Any] | None = None,
) -> Case:
    """Return `base` with these sheets read into it. Raise one InputError with every error found.

    The names of tables that cannot be read completely are added to `incomplete_tables`.
    `hourly_settings` replace the study table's own.
    """
    contents, places = dict(base._contents), dict(base._places)
    partly_read = dict(base._partly_read)
    by_table = _unpack_sheets(by_table, base._schema, report, incomplete_tables)
    is_days_given = "days" in contents or ("days" in by_table and len(by_table["days"].rows) > 1)
    has_days = is_days_given and base._schema["days"].record is DayType
    for name, sheet in by_table.items():
        table = base._schema[name]
        marks = _find_marks_in_similar_files(sheet, by_table.values())
        problems_before = len(report.problems)
        max_rows = _MAX_HOURLY_ROWS if table.layout == "hourly" else MAX_ROWS
        if sheet.row_count > max_rows:
            message = (
                f"The table has {sheet.row_count:,} rows; the limit is {max_rows:,}. Delete rows."
            )
            report.add_problem(sheet.label, message)
        elif table.layout == "hourly":
            if sheet.row_count > 1:
                study = _change_study(contents, hourly_settings or {})
                hourly_reader = DayTypeReader(sheet, report, marks, name, study, has_days)
                contents[name] = hourly_reader.read()
                places[name] = CurveLocator(name, hourly_reader.places)
                partly_read |= {name: sheet} if hourly_reader.is_partly_read else {}
                is_valid = len(report.problems) == problems_before
                if name == "load" and study.load_columns and is_valid:
                    # A saved copy has only these curves, under these names.
                    names = {"load_columns": " + ".join(contents[name].names)}
                    hourly_settings = {**(hourly_settings or {}), **names}
                    _change_study(contents, names)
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
    case = replace(base, _contents=contents, _places=places, _partly_read=partly_read)
    return _finish_case(case, report, incomplete_tables, has_new_load="load" in by_table)


def _finish_case(
    case: Case, report: ValidationReport, incomplete_tables: set[str], has_new_load: bool
) -> Case:
    """Return the case with its hourly tables matched and its warnings, or raise InputError."""
    case = expand_day_types(case, report, incomplete_tables)
    try:
        case = align_tables(case, incomplete_tables)
    except InputError as error:
        report.problems += error.problems
    issues = [case.problem(issue) for issue in find_case_issues(case, incomplete_tables)]
    if problems := [*report.problems, *issues]:
        raise InputError(dict.fromkeys(problems))  # in order, without duplicates
    warning_issues = [
        *(find_rescaling_warning(case) if has_new_load else ()),
        *list_case_warnings(case),
    ]
    warnings = (str(case.problem(issue)) for issue in warning_issues)
    return replace(case, warnings=(*report.warnings, *warnings))


def _unpack_sheets(
    by_table: Mapping[str, Sheet],
    schema: Mapping[str, Table],
    report: ValidationReport,
    incomplete_tables: set[str],
) -> dict[str, Sheet]:
    """Return the sheets with each packed hourly table unpacked. A damaged one is left out."""
    sheets = {}
    for name, sheet in by_table.items():
        try:
            sheets[name] = unpack_sheet(sheet) if schema[name].layout == "hourly" else sheet
        except InputError as error:
            report.problems += error.problems
            incomplete_tables.add(name)
    return sheets


def _change_study(contents: dict[str, Any], settings: Mapping[str, Any]) -> Study:
    """Put validated settings into the study record among `contents`, and return that record."""
    if settings:
        contents["study"] = (contents.get("study") or Study()).model_copy(update=settings)
    return contents.get("study") or Study()


def _find_marks_in_similar_files(sheet: Sheet, sheets: Iterable[Sheet]) -> set[str]:
    """Return the decimal marks used in the CSV files that have this sheet's delimiter.

    Such files probably come from the same Excel locale. Text in a workbook may have been pasted
    from anywhere, so a workbook's sheets give no evidence about each other.
    """
    similar = [s for s in sheets if sheet.delimiter and s.delimiter == sheet.delimiter]
    return find_decimal_marks(
        c for s in similar for row in s.rows[:_EVIDENCE_ROWS] for c in row.cells
    )


def list_case_warnings(case: Case) -> list[ValidationIssue]:
    """Return the warnings that follow from a valid case, however it was read."""
    finders = (find_warnings, find_alignment_warnings, find_forecast_warnings, find_days_warnings)
    return [issue for find in finders for issue in find(case)]
