"""The Contents sheet: a link to every other sheet, with what it holds."""

from gep.report.formats.sheets import FIRST_ROW, Report
from gep.tables.write.workbook_writer import GREEN, GREY

_NAME_WIDTH, _TEXT_WIDTH = 26, 105
_LINE_HEIGHT = 15


def write_contents(report: Report) -> None:
    """Fill the Contents sheet, if the workbook has one. Call it once all sheets have been added."""
    if (contents := report.contents) is None:
        return
    inputs = (sheet for sheet in report.writer.workbook.worksheets() if sheet not in report.notes)
    helps = (report.case._schema[name].help for name in report.case.tables)
    first = {sheet: text for sheet, text in report.descriptions.items() if sheet is not contents}
    details = {
        sheet: note.partition(". ")[0].removesuffix(".") + "." * bool(note)
        for sheet, note in report.notes.items()
        if sheet not in report.descriptions
    }
    groups = {
        "Read these first": first,
        "Detailed tables": details,
        "Input, which can be edited and run again": dict(zip(inputs, helps, strict=True)),
    }
    for sheet in report.notes:
        sheet.set_tab_color(GREEN if sheet in report.descriptions else GREY)
    report.set_width(contents, 0, _NAME_WIDTH)
    report.set_width(contents, 1, _TEXT_WIDTH)
    row = FIRST_ROW - 1
    for title, sheets in groups.items():
        row = report.write_subheading(contents, row, title)
        for sheet, text in sheets.items():
            report.write_link(contents, row, 0, sheet.name, sheet.name)
            report.writer.put(contents, row, 1, text, text_wrap=True, valign="top")
            contents.set_row(row, _LINE_HEIGHT * (1 + len(text) // _TEXT_WIDTH))
            row += 1
        row += 1
    contents.set_portrait()
