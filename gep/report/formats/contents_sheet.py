"""The Contents sheet: a link to every other sheet, with what it holds."""

from gep.report.formats.sheets import FIRST_ROW, Report
from gep.tables.write.workbook_writer import GREEN, GREY

_NAME_WIDTH, _TEXT_WIDTH = 26, 105
_LINE_HEIGHT = 15
# What the detailed sheets hold, where a sheet's own note does not say so.
_DETAILS = {
    "Ranking": "Every plan's present cost, and its difference from the best.",
    "Builds": "The units that each plan builds, by year.",
    "Retirements": "The units that each plan retires early, by year.",
    "Costs by year": "Each plan's investment, production and interruption costs.",
    "Risk": "Each plan's results against every limit, by year.",
    "Targets by year": "Each plan's results against every target, with the shadow prices.",
    "Indices by year": "Each plan's reliability indices, production cost and emissions.",
    "By bus and class": "The reliability indices of each bus, area and consumer class.",
    "Energy by unit": "Each unit's expected output, in every plan and year.",
    "Tariffs": "Each plan's levelised tariff and price.",
    "Tariffs by year": "Each plan's annual tariff.",
    "Revenue requirement": "Each plan's revenue requirement and price, by year.",
    "Plans tried": "The costs of all the plans that were evaluated.",
    "Convergence": "The search's best cost and lower bound, step by step.",
    "Savings by year": "What one more unit of each candidate would save in each year.",
    "Shadow prices by year": "The shadow price of each limit and rule, in each year in which it binds.",
    "Zones by year": "Each zone's net imports, risk, marginal cost and tariff in the best plan.",
    "Capacity by zone": "Each zone's capacity by technology and year in the best plan.",
    "Energy by zone": "Each zone's generation by technology and year, with its net imports.",
    "Revenue by zone": "Each zone's revenue requirement and price, by year.",
    "Distributions": "How much the best plan's present cost can vary with outages and weather.",
    "Run": "The options, versions, settings, notes and warnings of this run.",
}


def write_contents(report: Report) -> None:
    """Fill the Contents sheet, if the workbook has one. Call it once all sheets have been added."""
    if (contents := report.contents) is None:
        return
    inputs = (sheet for sheet in report.writer.workbook.worksheets() if sheet not in report.notes)
    helps = (report.case._schema[name].help for name in report.case.tables)
    first = {sheet: text for sheet, text in report.descriptions.items() if sheet is not contents}
    details = {
        sheet: _DETAILS.get(sheet.name, note)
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
            contents.set_row(row, _LINE_HEIGHT * (1 + len(text) // (_TEXT_WIDTH + 5)))
            row += 1
        row += 1
    contents.set_portrait()
