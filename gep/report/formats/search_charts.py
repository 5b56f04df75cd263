"""The charts of a search's own record: the plans that it tried, and its convergence."""

from gep.report.formats import charts
from gep.report.formats.sheets import FIRST_ROW, PlacedTable, Report
from gep.tables.write.workbook_writer import BLUE, GREEN, GREY


def add_evaluated_plan_chart(report: Report, placed: PlacedTable, currency: str) -> None:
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


def add_convergence_chart(report: Report, placed: PlacedTable, currency: str) -> None:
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
