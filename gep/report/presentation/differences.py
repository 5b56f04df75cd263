"""How each of the other plans differs from the best, in cost and in capacity."""

from collections.abc import Iterator
from typing import Any

from gep.planning.plans.plan import Plan
from gep.report.content.chart import Chart, Picture
from gep.report.content.plan_tables import COMPARISON, compare_with_best
from gep.report.content.result_table import TEXT, WHOLE, Heading, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation.mix import choose_format
from gep.report.presentation.technology_columns import TechnologyColumns

_MAX_BARS = 24
# An infeasible plan is not charted if it differs over this many times as much as any feasible one.
_MAX_RATIO = 10


def _list_mean_capacities(plan: Plan, sign: int) -> Iterator[tuple[str, float]]:
    for year in plan.years:
        for group in (*year._system.plant, *year._system.lines):
            yield group.name, sign * group.count * group.capacity_mw / len(plan.years)


def build_difference_table(ranking: RankingData, columns: TechnologyColumns) -> ResultTable:
    """Return each other plan's extra cost, and its difference in mean capacity by technology."""
    best, currency = ranking.best, ranking.case.study.currency
    rows: list[dict[str, Any]] = []
    for plan in ranking.plans[1:]:
        difference = plan.difference_from(best)
        by_unit = [*_list_mean_capacities(plan, 1), *_list_mean_capacities(best, -1)]
        rows.append(
            {
                "plan": plan.name,
                "above_best": difference.value,
                "above_best_margin": difference.value - difference.interval[0],
                "share": difference.value / abs(best.cost.total) if best.cost.total else None,
                "verdict": compare_with_best(plan, best),
                **{key: mw for key, mw in columns.add_up(by_unit).items() if abs(mw) > 1e-6},
            }
        )
    sizes_mw = [abs(row[key]) for row in rows for key in columns.colours if key in row]
    size = choose_format(max(sizes_mw, default=100))
    technologies = columns.list_headings(rows, f"+{size};-{size};")
    headings = [
        Heading("plan", "Plan", TEXT),
        Heading("above_best", f"Cost above the best ({currency})", WHOLE),
        Heading("above_best_margin", "± 95% interval", WHOLE),
        Heading("share", "Share of the best's cost", "0.000%"),
        COMPARISON,
        *(heading._replace(title=f"{heading.title} (MW)") for heading in technologies),
    ]
    zeros = {heading.key: 0.0 for heading in technologies}
    note = (
        f"How each plan differs from '{best.name}': in present cost, and in its capacity of each "
        "technology, averaged over the years."
    )
    return ResultTable(
        "Differences from the best plan", note, headings, [zeros | row for row in rows]
    )


def draw_differences(
    table: ResultTable, columns: TechnologyColumns, currency: str
) -> list[Picture]:
    """Return charts of the extra costs, with their intervals, and of the differences in capacity."""
    if not table.rows:
        return []
    sizes = [abs(row["above_best"]) for row in table.rows]
    feasible = sum(row["verdict"] != "not feasible" for row in table.rows)
    limit = _MAX_RATIO * max(sizes[:feasible] or sizes)
    count = next((i for i, size in enumerate(sizes) if size > limit), len(sizes))
    rows = range(min(count, _MAX_BARS))
    title = "Cost above the best plan, with its 95% interval"
    chart = Chart(title, "plan", "above_best", "bar", y_title="Present value")
    pictures = [Picture(chart, table, rows, money=currency, margin="above_best_margin")]
    if keys := columns.list_keys(table.headings):
        names = {h.key: h.title.removesuffix(" (MW)") for h in table.headings}
        title, y_title = "Capacity above or below the best plan's", "Mean over the years (MW)"
        chart = Chart(title, "plan", keys, "stacked bar", y_title=y_title, colours=columns.colours)
        pictures.append(Picture(chart, table, rows, names))
    return pictures
