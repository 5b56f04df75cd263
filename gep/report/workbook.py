"""A results workbook: the result's sheets, the plugins', how it was run, and the input."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gep.case.schema import given_cells
from gep.planning.answers import plain_rows
from gep.plugin.registry import registry
from gep.report.listing import TEXT, Heading, Listing
from gep.report.sheets import Report
from gep.tables.book import new_book
from gep.tables.template import add_input_sheets

if TYPE_CHECKING:
    from gep.report.results import Result


def write_report(result: "Result", path: Path) -> None:
    with new_book(path) as book:
        report = Report(book, result.case)
        result._write(report)
        for listings in registry().call("gep_report_sheets", _listings, result=result):
            for listing in listings:
                report.listing_sheet(listing)
        _add_run(report, result)
        case = result.case
        add_input_sheets(book, case, [case._schema[name] for name in case.tables], {})


def _listings(sheets: Mapping[str, Any]) -> list[Listing]:
    if not isinstance(sheets, Mapping):
        raise TypeError("it must return a dict of frames by title")
    return [Listing.of_rows(str(title), plain_rows(table)) for title, table in sheets.items()]


def _add_run(report: Report, result: "Result") -> None:
    def rows(group: str, items: Mapping[str, Any]) -> list[dict[str, Any]]:
        given = {k: v for k, v in items.items() if v is not None and not isinstance(v, Mapping)}
        return [{"group": group, "item": key, "value": str(value)} for key, value in given.items()]

    case = result.case
    run = {"case": case._label, "written": f"{datetime.now():%Y-%m-%d %H:%M}", **result.run}
    listed = [*rows("run", run), *rows("versions", result.run["versions"])]
    for name, table in case._schema.items():
        if table.layout == "settings" and name in case._contents:
            defaults = {column.name: column.default for column in table.columns.values()}
            listed += rows(name, defaults | given_cells(case.settings(name)))
    listed += [{"group": "note", "value": words} for words in result.notes]
    listed += [{"group": "warning", "value": words} for words in result.warnings]
    headings = [Heading(key, key.capitalize(), TEXT) for key in ("group", "item", "value")]
    note = "The sheets after this one are the input. Edit them and run this workbook again."
    report.listing_sheet(Listing("Run", note, headings, listed))
