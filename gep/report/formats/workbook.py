"""Writing a results workbook: the result sheets, plugins' sheets, the Run sheet and the input."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from gep.report.content.result_table import TEXT, Heading, ResultTable
from gep.report.content.studies import RunData
from gep.report.formats.sheets import Report
from gep.schema.columns import list_given_cells
from gep.tables.write.template import add_input_sheets
from gep.tables.write.workbook_writer import open_workbook


def write_report(
    run_data: RunData,
    add_result_sheets: Callable[[Report], None],
    plugin_tables: Sequence[ResultTable],
    path: Path,
) -> None:
    """Write a results workbook to `path`.

    The case's input tables come last, so that the workbook can itself be run as a case.
    """
    case = run_data.case
    with open_workbook(path) as writer:
        report = Report(writer, case)
        add_result_sheets(report)
        for table in plugin_tables:
            report.add_table_sheet(table)
        _add_run_sheet(report, run_data)
        add_input_sheets(writer, case, [case._schema[name] for name in case.tables], {})


def _add_run_sheet(report: Report, run_data: RunData) -> None:
    """Add the Run sheet: options, versions, all settings (defaults too), notes and warnings."""

    def build_rows(group: str, items: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Return a row for each item, except those that are unset or are nested mappings."""
        return [
            {"group": group, "item": key, "value": str(value)}
            for key, value in items.items()
            if value is not None and not isinstance(value, Mapping)
        ]

    case = run_data.case
    run = {"case": case._label, "written": f"{datetime.now():%Y-%m-%d %H:%M}", **run_data.run}
    rows = [*build_rows("run", run), *build_rows("versions", run_data.run["versions"])]
    for name, table in case._schema.items():
        if table.layout == "settings" and name in case._contents:
            defaults = {column.name: column.default for column in table.columns.values()}
            rows += build_rows(name, defaults | list_given_cells(case.settings(name)))
    rows += [{"group": "note", "value": note} for note in run_data.notes]
    rows += [{"group": "warning", "value": warning} for warning in run_data.warnings]
    headings = [Heading(key, key.capitalize(), TEXT) for key in ("group", "item", "value")]
    note = "The sheets after this one are the input. You can edit them and run this workbook again."
    report.add_table_sheet(ResultTable("Run", note, headings, rows))
