"""Reading a workbook, a folder of CSV files or Python data as a validated Case."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from gep.case.case import MAX_ROWS, Case, Table
from gep.case.checks.forecast import find_forecast_warnings
from gep.case.checks.load_warnings import find_rescaling_warning
from gep.case.checks.plausibility import find_warnings
from gep.case.checks.validation import find_case_issues
from gep.case.representative_days import find_days_warnings
from gep.errors import InputError, Problem
from gep.schema.columns import ValidationIssue, list_given_cells
from gep.schema.demand import DayType
from gep.schema.study import HOURLY_SETTINGS, READING_SETTINGS, Study
from gep.tables.cells.csv_files import list_table_files, read_csv
from gep.tables.cells.frames import build_sheet, is_settings_dict
from gep.tables.cells.packed import unpack_sheet
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.sheet_names import assign_sheets, find_table_name
from gep.tables.cells.values import CellError, NumberStyle, find_decimal_marks, to_value
from gep.tables.hourly.alignment import align_tables, find_alignment_warnings
from gep.tables.hourly.day_types import DayTypeReader, expand_day_types
from gep.tables.hourly.reader import CurveLocator
from gep.tables.read.context import ReadingContext
from gep.tables.read.records import RecordReader

_EVIDENCE_ROWS = 200  # the number of rows in each file that are searched for decimal marks
_MAX_HOURLY_ROWS = 10 * MAX_ROWS  # A table may have a row for each zone and step of many years.


def read_path(
    path: Path, schema: Mapping[str, Table], settings: Mapping[str, Any] | None = None
) -> Case:
    """Read a workbook or a folder of CSV files. Raise one InputError with every error found.

    `settings` replace the case's own. Those that say how to read the hourly tables apply first.
    """
    report, empty, settings = ValidationReport(), make_empty_case(schema), settings or {}
    early_settings = _convert_hourly_settings(empty, settings)
    incomplete_tables: set[str] = set()
    if path.is_dir():
        sheets = []
        for file in list_table_files(path):
            table = find_table_name(file.stem, schema)
            try:
                is_hourly = table is not None and schema[table].layout == "hourly"
                sheets.append(read_csv(file, report, is_hourly))
            except InputError as error:
                if table:  # An unreadable file is ignored unless it is one of the tables.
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
    empty = replace(empty, _label=label, source=path, _other_sheets=other_sheets)
    case = _read_tables(empty, by_table, report, incomplete_tables, early_settings)
    others = {name: value for name, value in settings.items() if name not in early_settings}
    return case.with_settings(**others) if others else case


def _convert_hourly_settings(empty: Case, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the validated values of those settings that say how to read the hourly tables."""
    given = {
        name: value
        for name, value in settings.items()
        if empty._find_setting_table(name).name == "study" and name in HOURLY_SETTINGS
    }
    if not given:
        return {}
    table, report = empty._schema["study"], ValidationReport()
    context = ReadingContext(empty._schema, {}, {})
    (study,), _ = RecordReader(build_sheet(table, given), table, report, set(), context).read()
    if report.problems:
        raise InputError(report.problems)
    return {name: getattr(study, name) for name in given}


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
    sheets |= {n: s for n, s in _list_sheets_to_read_again(base, sheets).items() if n not in sheets}
    # Plausibility warnings are dropped because they are recomputed, and so are the warnings about
    # the tables that are being replaced.
    recomputed = (
        {str(base.problem(issue)) for issue in _list_warnings(base)} if base.tables else set()
    )
    warnings = [w for w in base.warnings if w not in recomputed and not _is_about(w, sheets)]
    kept = {name: content for name, content in base._contents.items() if name not in sheets}
    partly_read = {name: sheet for name, sheet in base._partly_read.items() if name not in sheets}
    by_table = {name: sheets[name] for name in base._schema if name in sheets and sheets[name].rows}
    case = _read_tables(
        replace(base, _contents=kept, _partly_read=partly_read),
        by_table,
        ValidationReport(warnings=warnings),
        set(),
    )
    # A warning about scaling the load to the previous peak_mw does not apply to the new one.
    if base.tables and case.study.peak_mw != base.study.peak_mw:
        outdated = {str(base.problem(issue)) for issue in find_rescaling_warning(base)}
        return replace(case, warnings=tuple(w for w in case.warnings if w not in outdated))
    return case


def _list_sheets_to_read_again(base: Case, new_sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """Return the hourly tables' sheets if a new study table asks for other curves or years."""
    if "study" not in new_sheets:
        return {}
    study, sheet = Study(), new_sheets["study"]
    if sheet.rows:  # Any errors are reported when the sheet is read with the others.
        context = ReadingContext(base._schema, {}, {})
        reader = RecordReader(sheet, base._schema["study"], ValidationReport(), set(), context)
        study = cast(Study, next(iter(reader.read()[0]), study))
    if all(getattr(study, name) == getattr(base.study, name) for name in READING_SETTINGS):
        return {}
    return {
        name: base._partly_read.get(name) or build_sheet(base._schema[name], content)
        for name, content in base._contents.items()
        if base._schema[name].layout == "hourly"
    }


def _list_warnings(case: Case) -> list[ValidationIssue]:
    """Return the warnings that follow from a valid case, however it was read."""
    finders = (find_warnings, find_alignment_warnings, find_forecast_warnings, find_days_warnings)
    return [issue for find in finders for issue in find(case)]


def _is_about(warning: str, tables: Iterable[str]) -> bool:
    """Return whether a warning's location, such as "units.csv!D2", is in one of these tables."""
    return re.split(r"[!,.:]", warning)[0].casefold() in tables


def _read_tables(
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
                if (
                    name == "load"
                    and study.load_columns
                    and len(report.problems) == problems_before
                ):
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
    case = expand_day_types(case, report, incomplete_tables)
    try:
        case = align_tables(case, incomplete_tables)
    except InputError as error:
        report.problems += error.problems
    issues = [case.problem(issue) for issue in find_case_issues(case, incomplete_tables)]
    if problems := [*report.problems, *issues]:
        raise InputError(dict.fromkeys(problems))  # in order, without duplicates
    warning_issues = [
        *(find_rescaling_warning(case) if "load" in by_table else ()),
        *_list_warnings(case),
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


def parse_setting(case: Case, name: str, text: str) -> Any:
    """Convert a setting typed on the command line. Empty text gives None, for the default."""
    column = case._find_setting_table(name).columns[name]
    try:
        return to_value(text.strip(), column, NumberStyle()) if text.strip() else None
    except CellError as error:
        raise InputError([Problem(name, str(error))]) from None
