"""Reading a workbook, a folder of CSV files or Python data as a validated Case."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from gep.case.case import Case, Table
from gep.case.catalog import CORE_TABLES
from gep.case.checks.load_warnings import find_rescaling_warning
from gep.errors import InputError, Problem
from gep.schema.columns import list_given_cells
from gep.schema.study import HOURLY_SETTINGS, READING_SETTINGS, Study
from gep.tables.cells.csv_files import list_table_files, read_csv
from gep.tables.cells.frames import build_sheet, is_settings_dict
from gep.tables.cells.sheet import Sheet, ValidationReport
from gep.tables.cells.sheet_names import assign_sheets, find_table_name, restore_empty_rows
from gep.tables.cells.values import CellError, NumberStyle, to_value
from gep.tables.read.context import ReadingContext
from gep.tables.read.records import RecordReader
from gep.tables.read.sheets import list_case_warnings, read_sheets

_LINE_TABLES = ("interconnectors", "interconnector_candidates")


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
    before = deepcopy((report, incomplete_tables))
    try:
        case = read_sheets(empty, by_table, report, incomplete_tables, early_settings)
    except InputError as error:
        is_about_lines = all(_is_about(problem.place, _LINE_TABLES) for problem in error.problems)
        if "network" in settings or not is_about_lines:
            raise
        case = _read_without_lines(empty, by_table, error, *before, early_settings)
    others = {name: value for name, value in settings.items() if name not in early_settings}
    return case.with_settings(**others) if others else case


def _read_without_lines(
    empty: Case,
    by_table: dict[str, Sheet],
    error: InputError,
    report: ValidationReport,
    incomplete_tables: set[str],
    hourly_settings: Mapping[str, Any],
) -> Case:
    """Return the case with its invalid sheets of lines kept as the user's own, or raise their error.

    A case of the first release may have sheets of these names, and only zones need the tables.
    """
    tables, other_sheets = dict(by_table), dict(empty._other_sheets)
    for name in _LINE_TABLES:
        problem = next((p for p in error.problems if _is_about(p.place, [name])), None)
        if problem and name in tables and empty._schema[name] in CORE_TABLES:
            sheet = tables.pop(name)
            other_sheets[f"notes {sheet.name}"] = restore_empty_rows(sheet)
            message = "This table is not read, since it is not valid and the network is not zones."
            report.warn(problem.place, f"{message} {problem.message}")
    empty = replace(empty, _other_sheets=other_sheets)
    with suppress(InputError):
        case = read_sheets(empty, tables, report, incomplete_tables, hourly_settings)
        if case.study.network != "zones":
            return case
    raise error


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
        {str(base.problem(issue)) for issue in list_case_warnings(base)} if base.tables else set()
    )
    warnings = [w for w in base.warnings if w not in recomputed and not _is_about(w, sheets)]
    kept = {name: content for name, content in base._contents.items() if name not in sheets}
    partly_read = {name: sheet for name, sheet in base._partly_read.items() if name not in sheets}
    by_table = {name: sheets[name] for name in base._schema if name in sheets and sheets[name].rows}
    case = read_sheets(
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


def _is_about(warning: str, tables: Iterable[str]) -> bool:
    """Return whether a warning's location, such as "units.csv!D2", is in one of these tables."""
    return re.split(r"[!,.:]", warning)[0].casefold() in tables


def parse_setting(case: Case, name: str, text: str) -> Any:
    """Convert a setting typed on the command line. Empty text gives None, for the default."""
    column = case._find_setting_table(name).columns[name]
    try:
        return to_value(text.strip(), column, NumberStyle()) if text.strip() else None
    except CellError as error:
        raise InputError([Problem(name, str(error))]) from None
