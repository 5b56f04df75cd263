"""The result sheets for ranked plans, as written by `gep plan` and `gep compare`."""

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
    abbreviate_metric,
    append_unit,
    is_fraction,
)
from gep.report.content.revenue_tables import PRICE, describe_prices
from gep.report.content.studies import RankingData
from gep.report.content.summary_text import format_money, list_conclusions
from gep.report.formats import charts
from gep.report.formats.distributions import add_distribution_sheet
from gep.report.formats.sheets import FIRST_ROW, PlacedTable, Report
from gep.schema.planning import MARGINS
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY, ORANGE, RED

_MIN_SUMMARY_COLUMNS = 8  # The Summary sheet's paragraphs span at least this many columns.
_MAX_SUMMARY_WARNINGS = 5  # The Run sheet lists all of them.


def write_ranking(report: Report, ranking: RankingData) -> None:
    """Add the Summary sheet, a sheet for each table that has rows, and the cost histograms."""
    study = ranking.case.study
    note = (
        f"Years {study.horizon[0]} to {study.horizon[-1]}. Present values in year "
        f"{study.first_year}, discounted at {100 * study.discount_rate:.4g}%."
    )
    summary = report.add_sheet("Summary", note, heading=ranking.case.name)
    placed = {
        name: report.add_table_sheet(table)
        for name, table in plan_tables.build_ranking_tables(ranking).items()
        if table.rows
    }

    totals = placed["ranking"].table.column("total")
    cost_axis = charts.build_scaled_axis("Present value", study.currency, totals)
    cost_chart = charts.build_cost_chart(report, placed["ranking"], "Cost by plan", cost_axis)
    tariff_axis = charts.build_axis(f"{study.currency}/MWh", num_format="#,##0.0")
    tariff_chart = charts.build_cost_chart(report, placed["tariffs"], "Tariff by plan", tariff_axis)
    next_row, year_table = _write_summary(report, summary, ranking)
    year_charts = _build_year_charts(report, year_table)
    charts.place_charts(summary, next_row + 1, [*year_charts, cost_chart, tariff_chart])
    summary.set_portrait()
    summary.fit_to_pages(width=1, height=1)

    _add_evaluated_plan_chart(report, placed["trials"], study.currency)
    if "convergence" in placed:
        _add_convergence_chart(report, placed["convergence"], study.currency)
    quantities = [
        (f"{kind.capitalize()} cost", study.currency, costs)
        for kind, costs in ranking.best.horizons.items()
    ]
    note = f"Present values over the horizon, for '{ranking.best.name}'."
    add_distribution_sheet(report, note, "horizons", quantities)


def _group_limit_checks(
    ranking: RankingData,
) -> dict[tuple[str, bool, bool], dict[int, LimitCheck]]:
    """Return the best plan's limit checks by `LimitCheck.kind`, and then by year.

    A limit with a risk bounds the probability of exceeding a level, rather than the mean.
    If several limits in a year have the same key, only the tightest is kept.
    """
    checks: dict[tuple[str, bool, bool], dict[int, LimitCheck]] = {}
    for year in ranking.best.years:
        for check in year._limit_checks:
            checks.setdefault(check.kind, {})[year.year] = check
    return checks


def _build_best_plan_table(ranking: RankingData) -> ResultTable:
    """Return the best plan by year: its builds, capacity, cost, and results against the limits.

    Limit number n adds the columns "value n", "error n" and "limit n".
    """
    best = ranking.best
    currency = ranking.case.study.currency
    rows: list[dict[str, Any]] = [
        {
            "year": year.year,
            "builds": ", ".join(plan_tables.list_year_builds(best, year.year)),
            "peak_mw": year.peak_mw,
            "capacity_mw": year.capacity_mw,
            "cost": year.cost.total,
            "tariff": year.tariff.total,
            "price": year.revenue_requirement.price,
        }
        for year in best.years
    ]
    headings = [
        Heading("year", "Year", YEAR),
        Heading(
            "builds",
            "Builds and retirements" if best.retirements else "Units entering service",
            TEXT,
        ),
        Heading("peak_mw", "Peak (MW)"),
        Heading("capacity_mw", "Capacity (MW)"),
        Heading("cost", f"Annual cost ({currency}/yr)", WHOLE),
        Heading("tariff", f"Annual tariff ({currency}/MWh)", PRICE),
        Heading("price", f"Revenue requirement ({currency}/MWh sold)", PRICE),
    ]
    for index, ((metric, has_risk, is_minimum), checks) in enumerate(
        _group_limit_checks(ranking).items()
    ):
        name = abbreviate_metric(ranking.definitions[metric])
        unit = next(iter(checks.values())).unit
        title = f"{name} risk" if has_risk else append_unit(name, unit)
        number_format = PERCENT if has_risk or is_fraction(metric) else AUTOMATIC
        is_margin = metric in MARGINS  # It is exact, and may have a limit on either side.
        limit_title = ("Minimum" if is_minimum else "Maximum") if is_margin else "Limit"
        headings += [
            Heading(f"value {index}", title, number_format),
            *([] if is_margin else [Heading(f"error {index}", "± std error", number_format)]),
            Heading(f"limit {index}", limit_title, number_format),
        ]
        for row in rows:
            if check := checks.get(row["year"]):
                row[f"value {index}"] = check.measured.value
                row[f"error {index}"] = check.measured.std_error
                row[f"limit {index}"] = check.threshold.allowed
    return ResultTable("", "", headings, rows)


def _build_best_cost_table(ranking: RankingData) -> ResultTable:
    """Return the best plan's present cost and tariff, with a row for each kind of cost."""
    currency = ranking.case.study.currency
    costs, tariffs = ranking.best.cost.to_dict(), ranking.best.tariff.to_dict()
    rows = [
        {"kind": kind.capitalize(), "cost": costs[kind], "tariff": tariffs[kind]}
        for kind in plan_tables.COST_KINDS
    ]
    headings = [
        Heading("", "", TEXT),  # This blank column lies under the narrow Year column above it.
        Heading("kind", "Cost", TEXT),
        Heading("cost", f"Present value ({currency})", WHOLE),
        Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
    ]
    return ResultTable("", "", headings, rows)


def _write_summary(report: Report, sheet: Any, ranking: RankingData) -> tuple[int, PlacedTable]:
    """Write the Summary sheet's text and tables.

    Return the first free row, and the table of the best plan by year.
    """
    best = ranking.best
    warnings = [f"Warning: {warning}" for warning in ranking.warnings[:_MAX_SUMMARY_WARNINGS]]
    paragraphs = [
        " ".join(describe_prices(ranking)),
        *list_conclusions(ranking),
        *ranking.notes,
        *warnings,
    ]

    # The tables are written first, because the height of the paragraphs above them depends on
    # the column widths. Rows are left for the headline, the paragraphs and a gap.
    row = FIRST_ROW + len(paragraphs) + 2
    row = report.write_subheading(sheet, row, "What to build, and when")
    year_table = report.write_table(sheet, _build_best_plan_table(ranking), row)
    row = report.write_subheading(sheet, year_table.last_row + 2, "What it costs over the horizon")
    cost_table = report.write_table(sheet, _build_best_cost_table(ranking), row)

    added_mw = sum(plan_tables.build_schedule_table(ranking, [best]).column("capacity_mw"))
    retired_mw = sum(plan_tables.build_retirement_table(ranking, [best]).column("capacity_mw"))
    retired = f", retires {retired_mw:,.6g} MW" if retired_mw else ""
    headline = (
        f"{'Best plan' if best.feasible else 'Cheapest plan'}: '{best.name}'. It adds "
        f"{added_mw:,.6g} MW{retired} and costs {format_money(best.cost.total, ranking)}, a tariff of "
        f"{best.tariff.total:,.2f} {ranking.case.study.currency}/MWh."
    )
    column_count = max(_MIN_SUMMARY_COLUMNS, len(year_table.table.headings))
    row = report.write_paragraph(sheet, FIRST_ROW, headline, column_count, bold=True, font_size=12)
    for text in paragraphs:
        row = report.write_paragraph(sheet, row, text, column_count)
    return cost_table.last_row + 1, year_table


def _build_year_charts(report: Report, year_table: PlacedTable) -> list[Any]:
    """Return the best plan's charts by year: capacity and peak load, then one for each limit."""
    x_axis = charts.build_axis("Year")
    y_axis = charts.build_axis("MW", num_format="#,##0", min=0)
    chart = charts.create_chart(report, "Capacity and peak load", x_axis, y_axis, type="column")
    capacity = charts.build_series(year_table, "year", "capacity_mw", "Capacity")
    peak = charts.build_series(year_table, "year", "peak_mw", "Peak load")
    peak |= charts.style_line(ORANGE) | charts.style_markers(ORANGE, size=5)
    year_charts = [charts.add_bars_and_line(report, chart, capacity, peak)]
    titles = {heading.key: heading.title for heading in year_table.table.headings}
    for heading in year_table.table.headings:
        # `_build_best_plan_table` gives each limit the columns "value n" and "limit n".
        if not heading.key.startswith("value "):
            continue
        number_format = "0%" if heading.number_format == PERCENT else "General"
        y_axis = charts.build_axis(heading.title, num_format=number_format)
        limit_key = heading.key.replace("value", "limit")
        title = f"{heading.title} against its {titles[limit_key].lower()}"
        chart = charts.create_chart(report, title, x_axis, y_axis, type="column")
        values = charts.build_series(year_table, "year", heading.key, heading.title)
        limit = charts.build_series(year_table, "year", limit_key, titles[limit_key])
        limit |= charts.style_line(RED, "dash") | charts.style_markers(RED, size=3)
        year_charts.append(charts.add_bars_and_line(report, chart, values, limit))
    return year_charts


def _add_evaluated_plan_chart(report: Report, placed: PlacedTable, currency: str) -> None:
    """Add a scatter chart of each evaluated plan's total cost against its interruption cost.

    The table lists the feasible plans first, then the others by increasing interruption cost.
    """
    table = placed.table
    feasible_count = sum(row["feasible"] for row in table.rows)
    # An infeasible plan is left out if its interruption cost is over ten times any feasible plan's
    # (or the lowest, if none is feasible). Otherwise all the other points would merge.
    max_interruption = 10 * max(row["interruption"] for row in table.rows[: feasible_count or 1])
    shown_count = feasible_count + sum(
        row["interruption"] <= max_interruption for row in table.rows[feasible_count:]
    )
    interruption_costs = table.column("interruption")[:shown_count]
    total_costs = table.column("total")[:shown_count]
    x_axis = charts.build_scaled_axis("Interruption cost", currency, interruption_costs)
    y_axis = charts.build_scaled_axis("Total cost", currency, total_costs, from_zero=False)
    title = "Total against interruption cost"
    chart = charts.create_chart(report, title, x_axis, y_axis, type="scatter")
    for name, rows, colour in (
        ("Not feasible", range(feasible_count, shown_count), GREY),
        ("Feasible", range(feasible_count), BLUE),
    ):
        if rows:
            series = charts.build_series(placed, "interruption", "total", name, rows)
            chart.add_series(series | charts.style_markers(colour))
    charts.place_charts(placed.sheet, FIRST_ROW + 1, [chart], column=4)


def _add_convergence_chart(report: Report, placed: PlacedTable, currency: str) -> None:
    """Add a chart of the best total cost and the lower bound against the years evaluated."""
    table = placed.table
    costs = [*table.column("best_total"), *table.column("lower_bound")]
    x_axis = charts.build_axis("Years evaluated", num_format="#,##0", min=0)
    y_axis = charts.build_scaled_axis("Present value", currency, costs, from_zero=False)
    chart = charts.create_chart(
        report, "Search convergence", x_axis, y_axis, type="scatter", subtype="straight"
    )
    for key, name, colour in (
        ("best_total", "Best plan", BLUE),
        ("lower_bound", "Lower bound", GREEN),
    ):
        if any(value is not None for value in table.column(key)):
            style = charts.style_line(colour) | charts.style_markers(colour, size=4)
            chart.add_series(charts.build_series(placed, "evaluated_years", key, name) | style)
    charts.place_charts(placed.sheet, FIRST_ROW + 1, [chart], column=5)
