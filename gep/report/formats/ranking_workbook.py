"""The workbook of ranked plans."""

from typing import Any

from gep.evaluation.year_result import LimitCheck
from gep.report.content import plan_tables
from gep.report.content.result_table import (
    AUTOMATIC,
    PERCENT,
    TEXT,
    WHOLE,
    YEAR,
    Heading,
    ResultTable,
    short_name,
    with_unit,
)
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import amount, conclusions
from gep.report.formats import charts
from gep.report.formats.distributions import add_distributions
from gep.report.formats.sheets import TOP, Placed, Report
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY, ORANGE, RED

_SUMMARY_COLUMNS = 8


def write_ranking(report: Report, result: RankingData) -> None:
    study, best = result.case.study, result.best
    note = (
        f"Years {study.horizon[0]} to {study.horizon[-1]}. Present values in year "
        f"{study.first_year}, discounted at {100 * study.discount_rate:.4g}%."
    )
    summary = report.sheet("Summary", note, heading=result.case.name)
    placed = {
        name: report.listing_sheet(each)
        for name, each in plan_tables.build_ranking_tables(result).items()
        if each.rows
    }
    costs = charts.scaled_axis(
        "Present value", study.currency, placed["ranking"].listing.column("total")
    )
    cost_chart = charts.build_cost_chart(report, placed["ranking"], "Cost by plan", costs)
    tariffs = charts.axis(f"{study.currency}/MWh", num_format="#,##0.0")
    tariff_chart = charts.build_cost_chart(report, placed["tariffs"], "Tariff by plan", tariffs)
    row, years = _answer(report, summary, result)
    charts.place_charts(
        summary, row + 1, [*_year_charts(report, result, years), cost_chart, tariff_chart]
    )
    summary.set_portrait()
    summary.fit_to_pages(1, 1)
    _trials_chart(report, placed["trials"], study.currency)
    if "convergence" in placed:
        _convergence_chart(report, placed["convergence"], study.currency)
    samples = [
        (f"{kind.capitalize()} cost", study.currency, v) for kind, v in best.horizons.items()
    ]
    add_distributions(
        report, f"Present values over the horizon, for '{best.name}'.", "horizons", samples
    )


def _limit_series(result: RankingData) -> dict[tuple[str, bool], dict[int, LimitCheck]]:
    """The best plan's checks by year, for each metric and kind of limit."""
    found: dict[tuple[str, bool], dict[int, LimitCheck]] = {}
    for year in result.best.years:
        for check in year._year_result.checks:
            key = check.threshold.metric, check.threshold.risk is not None
            found.setdefault(key, {}).setdefault(year.year, check)
    return found


def _best_by_year(result: RankingData) -> ResultTable:
    best, currency = result.best, result.case.study.currency
    rows = [
        {
            "year": year.year,
            "builds": ", ".join(
                f"{b.units} × {b.candidate}" for b in best.builds if b.year == year.year
            ),
            "peak_mw": year.peak_mw,
            "capacity_mw": year.capacity_mw,
            "cost": year.cost.total,
            "tariff": year.tariff.total,
        }
        for year in best.years
    ]
    headings = [
        Heading("year", "Year", YEAR),
        Heading("builds", "Enters service", TEXT),
        Heading("peak_mw", "Peak (MW)"),
        Heading("capacity_mw", "Capacity (MW)"),
        Heading("cost", f"The year's cost ({currency}/yr)", WHOLE),
        Heading("tariff", f"The year's tariff ({currency}/MWh)", "#,##0.00"),
    ]
    for index, ((metric, is_risk), checks) in enumerate(_limit_series(result).items()):
        name, unit = short_name(result.definitions[metric]), next(iter(checks.values())).unit
        title = f"{name} risk" if is_risk else with_unit(name, unit)
        number_format = PERCENT if is_risk or metric == "reserve_margin" else AUTOMATIC
        titles = {"value": title, "error": "± std error", "limit": "Limit"}
        headings += [Heading(f"{key} {index}", text, number_format) for key, text in titles.items()]
        for row in rows:
            if check := checks.get(row["year"]):  # type: ignore[call-overload]
                figures = check.measured.value, check.measured.std_error, check.threshold.allowed
                row |= {
                    f"{key} {index}": figure for key, figure in zip(titles, figures, strict=True)
                }
    return ResultTable("", "", headings, rows)


def _answer(report: Report, sheet: Any, result: RankingData) -> tuple[int, Placed]:
    best, currency = result.best, result.case.study.currency
    lines = [*conclusions(result), *result.notes, *(f"Warning: {w}" for w in result.warnings[:5])]
    row = report.subheading(sheet, TOP + len(lines) + 2, "What to build, and when")
    years = report.place(sheet, _best_by_year(result), row)
    row = report.subheading(sheet, years.bottom + 2, "What it costs over the horizon")
    kinds = zip(
        plan_tables.KINDS,
        best.cost.to_dict().values(),
        best.tariff.to_dict().values(),
        strict=True,
    )
    rows = [
        {"kind": kind.capitalize(), "cost": cost, "tariff": tariff} for kind, cost, tariff in kinds
    ]
    headings = [
        Heading("", "", TEXT),
        Heading("kind", "Cost", TEXT),
        Heading("cost", f"Present value ({currency})", WHOLE),
        Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
    ]
    bottom = report.place(sheet, ResultTable("", "", headings, rows), row).bottom
    added_mw = sum(plan_tables.builds(result, [best]).column("capacity_mw"))
    headline = (
        f"{'Best plan' if best.feasible else 'Cheapest plan'}: '{best.name}'. It adds "
        f"{added_mw:,.6g} MW, costs {amount(best.cost.total, result)} and comes to "
        f"{best.tariff.total:,.2f} {currency}/MWh."
    )
    columns = max(_SUMMARY_COLUMNS, len(years.listing.headings))
    row = report.paragraph(sheet, TOP, headline, columns, bold=True, font_size=12)
    for words in lines:
        row = report.paragraph(sheet, row, words, columns)
    return bottom + 1, years


def _year_charts(report: Report, result: RankingData, years: Placed) -> list[Any]:
    x, y = charts.axis("Year"), charts.axis("MW", num_format="#,##0", min=0)
    drawn = [
        charts.bars_and_line(
            report,
            charts.new_chart(report, "Capacity and peak", x, y, type="column"),
            charts.series(years, "year", "capacity_mw", "Capacity"),
            charts.series(years, "year", "peak_mw", "Peak")
            | charts.line(ORANGE)
            | charts.dots(ORANGE, 5),
        )
    ]
    for heading in (h for h in years.listing.headings if h.key.startswith("value ")):
        y = charts.axis(
            heading.title, num_format="0%" if heading.number_format == PERCENT else "General"
        )
        limit = charts.series(years, "year", heading.key.replace("value", "limit"), "Limit")
        drawn.append(
            charts.bars_and_line(
                report,
                charts.new_chart(report, f"{heading.title} against its limit", x, y, type="column"),
                charts.series(years, "year", heading.key, heading.title),
                limit | charts.line(RED, "dash") | charts.dots(RED, 3),
            )
        )
    return drawn


def _trials_chart(report: Report, placed: Placed, currency: str) -> None:
    """Plans that are far short of capacity cost so much that they would flatten all the rest."""
    rows = placed.listing.rows
    feasible = sum(row["feasible"] for row in rows)
    maximum = 10 * max(row["interruption"] for row in rows[: feasible or 1])
    near = feasible + sum(row["interruption"] <= maximum for row in rows[feasible:])
    x = charts.scaled_axis(
        "Interruption cost", currency, placed.listing.column("interruption")[:near]
    )
    y = charts.scaled_axis(
        "Total cost", currency, placed.listing.column("total")[:near], from_zero=False
    )
    chart = charts.new_chart(report, "Total against interruption cost", x, y, type="scatter")
    groups = (("Not feasible", range(feasible, near), GREY), ("Feasible", range(feasible), BLUE))
    for name, span, colour in groups:
        if span:
            chart.add_series(
                charts.series(placed, "interruption", "total", name, span) | charts.dots(colour)
            )
    charts.place_charts(placed.sheet, TOP + 1, [chart], column=4)


def _convergence_chart(report: Report, placed: Placed, currency: str) -> None:
    listing = placed.listing
    totals = [
        v for key in ("best_total", "lower_bound") for v in listing.column(key) if v is not None
    ]
    x = charts.axis("Years evaluated", num_format="#,##0", min=0)
    y = charts.scaled_axis("Present value", currency, totals, from_zero=False)
    chart = charts.new_chart(
        report, "The search's convergence", x, y, type="scatter", subtype="straight"
    )
    for key, name, colour in (
        ("best_total", "Best plan", BLUE),
        ("lower_bound", "Bound", GREEN),
    ):
        if any(value is not None for value in listing.column(key)):
            style = charts.line(colour) | charts.dots(colour, 4)
            chart.add_series(charts.series(placed, "evaluated_years", key, name) | style)
    charts.place_charts(placed.sheet, TOP + 1, [chart], column=5)
