"""Writing a Case as an Excel workbook for the user to edit.

The header comments, drop-down lists and range checks are generated from the schema.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gep.case.case import Case, Table, build_grid, list_sheet_columns
from gep.schema.columns import Column
from gep.tables.cells.examples import list_example_rows
from gep.tables.cells.packed import EXPLANATION_ROWS, is_too_large, pack_table
from gep.tables.cells.sheet import to_column_letters
from gep.tables.cells.sheet_names import GUIDE_SHEET
from gep.tables.write.workbook_writer import GREY, NAVY, PALE, WorkbookWriter, open_workbook

_SPARE_ROWS = 500  # empty rows below the data that also get drop-down lists and range checks
_LONGEST_LIST = 255  # Excel's limit on the characters in a drop-down list
# The header styles of required and optional columns.
_REQUIRED_STYLE = {"bold": True, "font_color": "white", "bg_color": NAVY, "valign": "vcenter"}
_OPTIONAL_STYLE = {"bold": True, "font_color": NAVY, "bg_color": PALE, "valign": "vcenter"}
# The columns of a settings sheet, with their widths in characters.
_SETTINGS_WIDTHS = {"setting": 27, "value": 34, "unit": 11, "if empty": 12, "help": 90}
_HOURLY_HELP = (
    "Number the hours from 1 (8736, 8760 or 8784 of them), or paste in a table as it was published, "
    "with its own dates and times. Each further column is a curve. "
    "For several weather years, add a column weather_year and put one year below the other. "
    "For representative days, fill in the days sheet, add a column day_type here and give 24 rows "
    "for each type, with hours from 1 to 24."
)
_GUIDE = (
    "1. Replace the rows on each sheet with your own. Only units and load are needed for "
    "reliability indices; planning also needs candidates, and limits or damage.",
    "2. Dark headers and tabs mark what is required; pale ones may stay empty or be deleted. "
    "Point at a header to see its meaning and unit.",
    "3. Type fractions as 0.05 or 5%. Keep remarks in the notes columns or on sheets of your own.",
    "4. Save, then run:  gep check FILE.xlsx  to see what was read, and  gep plan FILE.xlsx  "
    "for the ranked plans.",
)

# Values to offer in a drop-down list, by (table, column). Other values are accepted too.
Suggestions = Mapping[tuple[str, str], Sequence[str]]


def write_template(case: Case, path: Path, suggestions: Suggestions) -> None:
    """Write a workbook with a guide, a sheet for every known table and the user's other sheets."""
    with open_workbook(path) as writer:
        _add_guide(writer, case)
        add_input_sheets(writer, case, list(case._schema.values()), suggestions)
        for name, rows in case._other_sheets.items():
            sheet = writer.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    writer.put(sheet, row, column, cell)


def _add_guide(writer: WorkbookWriter, case: Case) -> None:
    """Add the sheet of instructions, with a link to each table's sheet."""
    sheet = writer.add_sheet(GUIDE_SHEET)
    sheet.hide_gridlines(2)  # on screen and in print
    sheet.set_column(0, 0, 22)  # (first column, last column, width in characters)
    sheet.set_column(1, 1, 11)
    sheet.set_column(2, 2, 85)
    writer.put(sheet, 0, 0, "How to fill in this study", bold=True, font_size=16, font_color=NAVY)
    for row, step in enumerate(_GUIDE, start=2):
        sheet.merge_range(row, 0, row, 2, step, writer.format(text_wrap=True, valign="top"))
        sheet.set_row(row, 32 if len(step) > 110 else 18)  # points, for two lines or one
    header_row = len(_GUIDE) + 3  # below the title and the steps, with a blank row after each
    for column, title in enumerate(("Sheet", "Needed?", "What it holds")):
        writer.put(sheet, header_row, column, title, **_REQUIRED_STYLE)
    for row, table in enumerate(case._schema.values(), start=header_row + 1):
        sheet.write_url(row, 0, f"internal:'{table.name}'!A1", string=table.name)
        writer.put(sheet, row, 1, "required" if table.required else "optional", bold=table.required)
        writer.put(sheet, row, 2, table.help)


def add_input_sheets(
    writer: WorkbookWriter, case: Case, tables: list[Table], suggestions: Suggestions
) -> None:
    """Add one sheet for each of `tables`, with all its columns, their help and validation."""
    tables_by_name = {table.name: table for table in tables}
    for table in tables:
        sheet = writer.add_sheet(table.name, NAVY if table.required else PALE)
        if (
            table.layout == "hourly"
            and (hourly := case.hourly(table.name))
            and is_too_large(hourly)
        ):
            _add_packed_table(writer, sheet, pack_table(hourly))
            continue
        header, *rows = build_grid(case, table, every_column=True)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.set_row(0, 21)
        if table.layout == "settings":
            _add_settings(writer, sheet, case, table, rows)
            continue
        columns = list_sheet_columns(case, table) if table.layout == "rows" else {}
        examples = [[row.get(name) for name in header] for row in list_example_rows(case, table)]
        for index, title in enumerate(header):
            column = columns.get(title)
            longest = max(len(str(row[index] or "")) for row in (header, *rows[:200], *examples))
            style = _choose_cell_style(column) if column else {}
            sheet.set_column(index, index, min(max(longest + 3, 10), 40), writer.format(**style))
            required = column.required if column else title != "notes"
            writer.put(sheet, 0, index, title, **(_REQUIRED_STYLE if required else _OPTIONAL_STYLE))
            if column or index == 0:
                note = _format_header_comment(column, case) if column else _HOURLY_HELP
                size = {"width": 300, "height": 130 if column else 190}
                sheet.write_comment(0, index, note, {**size, "font_size": 10})
            if column and (
                rule := _build_validation_rule(
                    column, tables_by_name, suggestions.get((table.name, title))
                )
            ):
                if column.refers_to == "candidates.name" and case._candidate_lines:
                    rule = _offer_candidate_lines(case, rule)
                sheet.data_validation(1, index, len(rows) + _SPARE_ROWS, index, rule)
            for row, cells in enumerate(rows, start=1):
                writer.put(sheet, row, index, cells[index], **style)
            for row, cells in enumerate(examples, start=1):
                writer.put(sheet, row, index, cells[index], italic=True, font_color=GREY, **style)


def _offer_candidate_lines(case: Case, rule: dict[str, Any]) -> dict[str, Any]:
    """Return a drop-down list that takes candidate lines too. Excel cannot join two sheets' ranges."""
    names = [candidate.name for candidate in case.candidates]
    fits = len(",".join(names)) <= _LONGEST_LIST and not any("," in name for name in names)
    return {"validate": "list", "source": names if fits else rule["source"], "show_error": False}


def _add_packed_table(writer: WorkbookWriter, sheet: Any, cells: list[str]) -> None:
    """Fill a sheet with a packed table. Only the rows that explain it are shown and printed."""
    sheet.set_column(0, 0, 125)
    sheet.print_area(0, 0, EXPLANATION_ROWS - 1, 0)
    for row, text in enumerate(cells):
        if row >= EXPLANATION_ROWS:
            sheet.set_row(row, None, None, {"hidden": True})
        writer.put(sheet, row, 0, text, bold=row == 0)


def _add_settings(
    writer: WorkbookWriter, sheet: Any, case: Case, table: Table, rows: list[list[Any]]
) -> None:
    """Fill a settings sheet with each setting's name, value, unit, default and help."""
    for index, (title, width) in enumerate(_SETTINGS_WIDTHS.items()):
        sheet.set_column(index, index, width)
        writer.put(sheet, 0, index, title, **(_REQUIRED_STYLE if index < 2 else _OPTIONAL_STYLE))
    for row, (name, value) in enumerate(rows, start=1):
        column = table.columns[name]
        writer.put(sheet, row, 0, name)
        writer.put(
            sheet, row, 1, value, align="left", bg_color="#FFF9E5", **_choose_cell_style(column)
        )
        for index, text in enumerate((column.unit, column.default, column.help), start=2):
            writer.put(sheet, row, index, text, font_color=GREY, align="left")
        if rule := _build_validation_rule(column, {}, None):
            sheet.data_validation(row, 1, row, 1, rule)


def _choose_cell_style(column: Column) -> dict[str, Any]:
    """Return a column's cell format. Text format stops Excel reading 007 as 7 or 3-4 as a date."""
    return {"num_format": "@"} if column.kind is str else {}


def _format_unit(column: Column, case: Case) -> str:
    """Return a column's unit in the study's currency, or "" if the unit differs by row."""
    return "" if column.unit == "metric's" else column.unit.replace("currency", case.study.currency)


def _format_header_comment(column: Column, case: Case) -> str:
    """Return the comment that Excel shows on a column's header."""
    lines = ["Required." if column.required else "Optional.", column.help]
    if unit := _format_unit(column, case):
        lines.append(f"Unit: {'fraction, as 0.05 or 5%' if unit == 'fraction' else unit}.")
    lines.append(f"Give {column.allowed}.")
    if column.default is not None:
        lines.append(f"If empty: {column.default}.")
    if column.by_year:
        lines.append("The by_year table may change it from year to year.")
    return "\n".join(lines)


def _build_validation_rule(
    column: Column, tables: Mapping[str, Table], suggested: Sequence[str] | None
) -> dict[str, Any] | None:
    """Return XlsxWriter's data validation options for a column, or None for free text.

    `tables` are those in the workbook, whose names a drop-down list can refer to.
    """
    error_alert = {  # The texts are cut to the lengths that Excel allows.
        "error_title": column.name[:32],
        "error_message": f"Give {column.allowed}."[:255],
    }
    if suggested and len(",".join(suggested)) <= _LONGEST_LIST:
        return {"validate": "list", "source": list(suggested), "show_error": False}
    if column.choices or column.kind is bool:
        return {"validate": "list", "source": list(column.choices or ("yes", "no")), **error_alert}
    other_table, _, header = (column.refers_to or "").partition(".")
    if other_table in tables:
        letters = to_column_letters(list(tables[other_table].columns).index(header))
        source = f"={other_table}!${letters}$2:${letters}${_SPARE_ROWS}"
        return {"validate": "list", "source": source, "error_type": "warning", **error_alert}
    if column.kind is str:
        return None
    # Excel's "between" includes both bounds, so a strict bound is moved slightly inwards.
    lowest = column.ge if column.gt is None else column.gt + 1e-9
    highest = column.le if column.lt is None else column.lt - 1e-9
    return {
        "validate": "integer" if column.kind is int else "decimal",
        "criteria": "between",
        "minimum": -1e15 if lowest is None else lowest,
        "maximum": 1e15 if highest is None else highest,
        **error_alert,
    }
