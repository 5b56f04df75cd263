"""The result sheets for one evaluated year, as written by `gep evaluate`."""

from typing import Any

from gep.report.content.result_table import abbreviate_metric
from gep.report.content.studies import YearData
from gep.report.content.year_tables import build_year_tables
from gep.report.formats import charts
from gep.report.formats.distributions import add_distribution_sheet
from gep.report.formats.page import Page
from gep.report.formats.pool import sheets as pool_sheets
from gep.report.formats.sheets import FIRST_ROW, PlacedTable, Report
from gep.report.presentation.pool.presentation import PoolPresentation
from gep.tables.write.workbook_writer import BLUE

# These metrics get a histogram if the evaluator gives their value in each sampled year.
_HISTOGRAM_METRICS = ("lole", "eens", "lolc", "production_cost", "saifi", "saidi")
_MAX_BARS = 60  # A chart with more bars would be unreadable, so it is left out.


def write_assessment(report: Report, year_data: YearData, pool: PoolPresentation) -> None:
    """Add the Summary sheet, a sheet for each other table that has rows, and the histograms."""
    system = year_data.system
    tables = build_year_tables(year_data)
    note = (
        f"Year {system.year}, evaluated with '{year_data.run['evaluator']}'. "
        f"Peak {system.load.peak_mw:,.6g} MW, capacity {system.capacity_mw:,.6g} MW."
    )
    summary = report.add_sheet("Summary", note, heading=year_data.case.name)
    metrics = report.write_table(summary, tables.pop("metrics"), FIRST_ROW)
    row = metrics.last_row + 2
    limit_sentences = (check.sentence for check in year_data.year_result.checks)
    for text in (*limit_sentences, *year_data.notes, *year_data.warnings):
        row = report.write_paragraph(summary, row, text, len(metrics.table.headings))

    for title in pool_sheets.list_titles(year_data.case):
        sheet = report.add_sheet(title, pool_sheets.DESCRIPTIONS[title], is_name_fixed=True)
        pool_sheets.LAYOUTS[title](page := Page(report, sheet), pool)
        page.finish()
    tables |= {name: pool[name] for name in pool_sheets.DETAILED_TABLES if name in pool}
    placed = {name: report.add_table_sheet(table) for name, table in tables.items() if table.rows}
    bar_charts = _build_part_charts(report, year_data, placed["parts"]) if "parts" in placed else []
    if "energy" in placed and len(placed["energy"].table.rows) <= _MAX_BARS:
        bar_charts.append(
            _build_bar_chart(
                report, placed["energy"], "energy", "Energy by unit", "MWh/yr", rows=None
            )
        )
    charts.place_charts(summary, row + 1, bar_charts)
    summary.set_portrait()

    quantities = [
        (year_data.definitions[name].title, year_data.metrics[name].unit, year_data.annual[name])
        for name in _HISTOGRAM_METRICS
        if name in year_data.annual
    ]
    note = "How much the value in a single year can differ from the expected value."
    add_distribution_sheet(report, note, "years", quantities)


def _build_part_charts(report: Report, year_data: YearData, placed: PlacedTable) -> list[Any]:
    """Return a bar chart for each kind of part, such as buses or consumer classes.

    The charts show the loss-of-load cost (LOLC) or, without one, the expected energy not supplied
    (EENS).
    """
    available = {heading.key for heading in placed.table.headings} & year_data.metrics.keys()
    metric = next((name for name in ("lolc", "eens") if name in available), None)
    if metric is None:
        return []
    unit = year_data.metrics[metric].unit
    kinds = placed.table.column("kind")
    bar_charts = []
    for kind in dict.fromkeys(kinds):
        # This assumes that the rows of one kind are consecutive.
        first_row = kinds.index(kind)
        rows = range(first_row, first_row + kinds.count(kind))
        title = f"{abbreviate_metric(year_data.definitions[metric])} by {kind}"
        if len(rows) <= _MAX_BARS:
            bar_charts.append(_build_bar_chart(report, placed, metric, title, unit, rows))
    return bar_charts


def _build_bar_chart(
    report: Report, placed: PlacedTable, key: str, title: str, unit: str, rows: range | None
) -> Any:
    """Return a chart of the column `key`, with a bar for each of `rows`, or for all if None."""
    y_axis = charts.build_scaled_axis("", unit, placed.table.column(key))
    chart = charts.create_chart(report, title, charts.build_axis(""), y_axis, type="column")
    series = charts.build_series(placed, "name", key, title, rows)
    chart.add_series(series | charts.style_bars(BLUE))
    chart.set_legend({"none": True})
    return chart
