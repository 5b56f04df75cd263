"""The workbook of one evaluated year."""

from typing import Any

from gep.report.content.result_table import short_name
from gep.report.content.studies import YearData
from gep.report.content.year_tables import build_year_tables
from gep.report.formats import charts
from gep.report.formats.distributions import add_distributions
from gep.report.formats.sheets import TOP, Placed, Report
from gep.tables.write.workbook_writer import BLUE

_CHARTED = ("lole", "eens", "lolc", "production_cost", "saifi", "saidi")
_MAX_BARS = 60


def write_assessment(report: Report, result: YearData) -> None:
    system, listings = result.system, build_year_tables(result)
    note = (
        f"Year {system.year}, by the evaluator '{result.run['evaluator']}'. "
        f"Peak {system.load.peak_mw:,.6g} MW, capacity {system.capacity_mw:,.6g} MW."
    )
    summary = report.sheet("Summary", note, heading=result.case.name)
    main = report.place(summary, listings.pop("metrics"), TOP)
    row = main.bottom + 2
    checks = (check.sentence for check in result.year_result.checks)
    for words in (*checks, *result.notes, *result.warnings):
        row = report.paragraph(summary, row, words, len(main.listing.headings))
    placed = {name: report.listing_sheet(each) for name, each in listings.items() if each.rows}
    drawn = _part_charts(report, result, placed["parts"]) if "parts" in placed else []
    if "energy" in placed and len(placed["energy"].listing.rows) <= _MAX_BARS:
        drawn.append(
            _bar_chart(report, placed["energy"], "energy", "Energy by unit", "MWh/yr", None)
        )
    charts.place_charts(summary, row + 1, drawn)
    summary.set_portrait()
    samples = [
        (result.definitions[name].title, result.metrics[name].unit, result.annual[name])
        for name in _CHARTED
        if name in result.annual
    ]
    add_distributions(report, "How much a year can differ from the expected one.", "years", samples)


def _part_charts(report: Report, result: YearData, placed: Placed) -> list[Any]:
    """The interruption cost or else the energy lost, one chart for each kind of part."""
    listed = {heading.key for heading in placed.listing.headings} & result.metrics.keys()
    if (metric := next((name for name in ("lolc", "eens") if name in listed), None)) is None:
        return []
    kinds, drawn = placed.listing.column("kind"), []
    for kind in dict.fromkeys(kinds):
        rows = range(kinds.index(kind), kinds.index(kind) + kinds.count(kind))
        title = f"{short_name(result.definitions[metric])} by {kind}"
        if len(rows) <= _MAX_BARS:
            drawn.append(
                _bar_chart(report, placed, metric, title, result.metrics[metric].unit, rows)
            )
    return drawn


def _bar_chart(
    report: Report, placed: Placed, key: str, title: str, unit: str, rows: range | None
) -> Any:
    y = charts.scaled_axis("", unit, placed.listing.column(key))
    chart = charts.new_chart(report, title, charts.axis(""), y, type="column")
    chart.add_series(charts.series(placed, "name", key, title, rows) | charts.bars(BLUE))
    chart.set_legend({"none": True})
    return chart
