"""Writing a results workbook: the result sheets, plugins' sheets, the Run sheet and the input."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from gep.report.content.chart import Picture, PluginSheet
from gep.report.content.result_table import TEXT, Heading, ResultTable
from gep.report.content.studies import RunData
from gep.report.formats.charts import HEIGHT_PX, WIDTH_PX
from gep.report.formats.contents_sheet import write_contents
from gep.report.formats.pictures import count_rows, find_height_px, place_pictures
from gep.report.formats.sheets import FIRST_ROW, Report
from gep.schema.columns import list_given_cells
from gep.tables.write.template import add_input_sheets
from gep.tables.write.workbook_writer import open_workbook


def write_report(
    run_data: RunData,
    add_result_sheets: Callable[[Report], None],
    plugin_sheets: Sequence[PluginSheet],
    path: Path,
) -> None:
    """Write a results workbook to `path`.

    The case's input tables come last, so that the workbook can itself be run as a case.
    """
    case = run_data.case
    with open_workbook(path) as writer:
        report = Report(writer, case)
        add_result_sheets(report)
        for table, pictures in plugin_sheets:
            _add_plugin_sheet(report, table, pictures)
        _add_run_sheet(report, run_data)
        add_input_sheets(writer, case, [case._schema[name] for name in case.tables], {})
        write_contents(report)
        report.write_notes()


def _add_plugin_sheet(report: Report, table: ResultTable, pictures: list[Picture]) -> None:
    """Add a plugin's table, under any charts of it."""
    if not pictures:
        report.add_table_sheet(table)
        return
    sheet, across = report.add_sheet(table.title, table.note), min(len(pictures), 2)
    height_px = max(find_height_px(picture, HEIGHT_PX) for picture in pictures)
    chart_rows = count_rows(height_px) * math.ceil(len(pictures) / across)
    report.write_table(sheet, table, FIRST_ROW + chart_rows)
    place_pictures(report, sheet, FIRST_ROW, pictures, (across * WIDTH_PX, height_px), across)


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
