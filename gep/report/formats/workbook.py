"""A results workbook: the result's sheets, the plugins', how it was run, and the input."""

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
    result: RunData,
    add_sheets: Callable[[Report], None],
    plugin_tables: Sequence[ResultTable],
    path: Path,
) -> None:
    with open_workbook(path) as book:
        report = Report(book, result.case)
        add_sheets(report)
        for listing in plugin_tables:
            report.listing_sheet(listing)
        _add_run(report, result)
        case = result.case
        add_input_sheets(book, case, [case._schema[name] for name in case.tables], {})


def _add_run(report: Report, result: RunData) -> None:
    def rows(group: str, items: Mapping[str, Any]) -> list[dict[str, Any]]:
        given = {k: v for k, v in items.items() if v is not None and not isinstance(v, Mapping)}
        return [{"group": group, "item": key, "value": str(value)} for key, value in given.items()]

    case = result.case
    run = {"case": case._label, "written": f"{datetime.now():%Y-%m-%d %H:%M}", **result.run}
    listed = [*rows("run", run), *rows("versions", result.run["versions"])]
    for name, table in case._schema.items():
        if table.layout == "settings" and name in case._contents:
            defaults = {column.name: column.default for column in table.columns.values()}
            listed += rows(name, defaults | list_given_cells(case.settings(name)))
    listed += [{"group": "note", "value": words} for words in result.notes]
    listed += [{"group": "warning", "value": words} for words in result.warnings]
    headings = [Heading(key, key.capitalize(), TEXT) for key in ("group", "item", "value")]
    note = "The sheets after this one are the input. Edit them and run this workbook again."
    report.listing_sheet(ResultTable("Run", note, headings, listed))
