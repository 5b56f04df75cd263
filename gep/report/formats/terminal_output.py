"""The text and tables that an assessment and a ranking show in a terminal or a notebook."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.table import Table

from gep.evaluation.year_result import LimitCheck
from gep.planning.plans.plan import PlanYear
from gep.report.content.plan_tables import (
    COMPARISON,
    COST_KINDS,
    compare_with_best,
    list_year_builds,
)
from gep.report.content.programmes import build_lolc_change_table
from gep.report.content.result_table import abbreviate_metric, append_unit, is_fraction
from gep.report.content.revenue_tables import describe_prices
from gep.report.content.studies import RankingData, YearData
from gep.report.content.summary_text import choose_scale, list_conclusions
from gep.report.content.target_tables import list_target_rows
from gep.report.formats import terminal
from gep.report.formats.pool import terminal_tables
from gep.report.formats.terminal import build_text
from gep.report.presentation.pool.presentation import PoolPresentation
from gep.report.presentation.presentation import Presentation
from gep.report.presentation.years import rank_by_tightness
from gep.sampling.estimate import Estimate, format_significant

# The terminal shows only what fits on a screen. The workbook and the JSON have everything.
_MAX_PARTS = 40  # A kind of part with more members, such as a large network's buses, is left out.
_MAX_PART_METRICS = 4
_MAX_DETAIL_COLUMNS = 8  # A wider detail table is left out.
_MAX_DETAIL_ROWS = 8  # A longer detail table is truncated.
_MAX_PERIODS = 6  # the columns of the schedule by technology
_MAX_LISTED_BUILDS = 15
# These distribution indices are the frequency, total duration and longest duration of one customer's
# interruptions (FIC, DIC, DMIC), and the averages over customers of IEEE 1366.
_CUSTOMER_METRICS = ("fic", "dic", "dmic", "saifi", "saidi", "caidi")
# A table of parts shows these metrics, in this order of preference.
_PREFERRED_METRICS = (*_CUSTOMER_METRICS, "lole", "lolf", "eens", "lolc")


def render_assessment(year_data: YearData, pool: PoolPresentation) -> list[Any]:
    """Return the text and tables for one evaluated year: metrics, details, limits and notes."""
    system, year_result = year_data.system, year_data.year_result
    samples = max(estimate.samples for estimate in year_data.metrics.values())
    method = year_data.run["evaluator"] + (f", {samples:,} samples" if samples else "")
    sizes = f"Peak {system.load.peak_mw:,.6g} MW, capacity {system.capacity_mw:,.6g} MW"
    rows = [
        (name, year_data.definitions[name].title, estimate.digits(), estimate.unit)
        for name, estimate in year_data.metrics.items()
    ]
    return [
        build_text(f"{year_data.case.name}, year {system.year}", "bold"),
        build_text(f"{sizes} ({method})."),
        terminal.build_table(("Metric", "Meaning", "Value", "Unit"), rows, left=(0, 1, 3)),
        *_render_parts(year_data),
        *terminal_tables.render_year(pool),
        *_render_details(year_result.evaluation.details),
        *(build_text(check.sentence) for check in year_result.checks),
        *map(build_text, year_data.notes),
    ]


def _render_parts(year_data: YearData) -> Iterator[Table]:
    """Yield a table of the main metrics for each kind of part (bus, area, ...) except units."""
    by_kind: dict[str, dict[str, Mapping[str, Estimate]]] = {}
    for (kind, name), estimates in year_data.parts.items():
        if kind != "unit" and estimates:
            by_kind.setdefault(kind, {})[name] = estimates
    for kind, parts in by_kind.items():
        if len(parts) > _MAX_PARTS:
            continue
        first_part = next(iter(parts.values()))
        preferred = [metric for metric in _PREFERRED_METRICS if metric in first_part]
        metrics = (preferred or list(first_part))[:_MAX_PART_METRICS]
        titles = [append_unit(metric, first_part[metric].unit) for metric in metrics]
        rows = []
        for name, estimates in parts.items():
            cells = [
                estimates[metric].digits() if metric in estimates else "" for metric in metrics
            ]
            rows.append((name, *cells))
        yield terminal.build_table([kind.capitalize(), *titles], rows)


def _render_details(details: Mapping[str, list[dict[str, Any]]]) -> Iterator[Any]:
    """Yield the title and first rows of each of the evaluator's own tables that is narrow enough."""
    for title, rows in details.items():
        if not rows or len(rows[0]) > _MAX_DETAIL_COLUMNS:
            continue
        shown = rows[:_MAX_DETAIL_ROWS]
        keys = list(rows[0])
        suffix = f" (the first {len(shown)} of {len(rows)})" if len(shown) < len(rows) else ""
        yield build_text(title + suffix, "bold")
        yield terminal.build_table(
            keys, [[_format_cell(row.get(key)) for key in keys] for row in shown]
        )


def _format_cell(value: object) -> object:
    """Return a float to four significant digits, None as a blank, and any other value as it is."""
    if isinstance(value, float):
        return format_significant(value, 4)
    return "" if value is None else value


def render_ranking(presentation: Presentation) -> list[Any]:
    """Return a ranking's text and tables: all plans' costs, the best by year, and conclusions."""
    ranking = presentation.ranking
    best = ranking.best
    currency = ranking.case.study.currency
    scale, scale_word = choose_scale(best.cost.total)
    titles = ("Plan", *(kind.capitalize() for kind in COST_KINDS), "Tariff", "")
    rows = [
        (
            plan.name,
            *(f"{cost / scale:,.2f}" for cost in plan.cost.to_dict().values()),
            f"{plan.tariff.total:,.3f}",
            COMPARISON.get_label(compare_with_best(plan, best)),
        )
        for plan in ranking.plans
    ]
    tariff_sum = " + ".join(f"{part:,.3f} {kind}" for kind, part in best.tariff._asdict().items())
    # If the best plan is infeasible too, the conclusions say so.
    other_infeasible = [plan for plan in ranking.plans if not plan.feasible and plan is not best]
    return [
        build_text(ranking.case.name, "bold"),
        build_text(f"Present values in {scale_word}{currency}; tariffs in {currency}/MWh."),
        terminal.build_table(titles, rows, left=(0, len(titles) - 1)),
        *_render_programmes(ranking, scale),
        *_render_schedule(presentation),
        build_text(f"'{best.name}', year by year", "bold"),
        _render_best_plan_years(ranking),
        *_render_targets(ranking),
        build_text(f"Its tariff is {tariff_sum} = {best.tariff.total:,.3f} {currency}/MWh."),
        *map(build_text, describe_prices(ranking)),
        *terminal_tables.render_plan(ranking, presentation.pool),
        *map(build_text, list_conclusions(ranking)),
        *(
            build_text(f"'{plan.name}' is not feasible. {plan.violations[0]}.")
            for plan in other_infeasible
        ),
        *map(build_text, ranking.notes),
    ]


def _render_schedule(presentation: Presentation) -> list[Any]:
    """Return a title and a table of the MW that enter and leave service, by technology and period."""
    table, years = presentation["technology_schedule"], presentation.ranking.case.study.horizon
    if not table.rows:
        return []
    length = next(n for n in (1, 2, 5, 10, 20) if len(years) <= n * _MAX_PERIODS)
    periods = [years[start : start + length] for start in range(0, len(years), length)]
    titles = [f"{p[0]}-{str(p[-1])[-2:]}" if len(p) > 1 else str(p[0]) for p in periods]

    def format_mw(capacity_mw: float) -> str:
        return f"{capacity_mw:,.{0 if abs(capacity_mw) >= 10 else 1}f}" if capacity_mw else ""

    rows = [
        (
            row["change"] if index == 0 or row["change"] != table.rows[index - 1]["change"] else "",
            row["technology"],
            *(format_mw(sum(row.get(str(year), 0.0) for year in period)) for period in periods),
            format_mw(row["total_mw"]),
        )
        for index, row in enumerate(table.rows)
    ]
    return [
        build_text(f"'{presentation.ranking.best.name}', in MW by technology", "bold"),
        terminal.build_table(("", "", *titles, "Total"), rows, left=(0, 1)),
    ]


def _render_programmes(ranking: RankingData, scale: float) -> list[Any]:
    """Return a title and a table of the loss-of-load cost (LOLC) by area, divided by `scale`.

    Only plans with a load-management programme are listed. If there are none, the list is empty.
    """
    cells: dict[str, dict[str, str]] = {}  # The keys are the plan and then the area.
    # The currency is left empty, because only the rows are used and not the column titles.
    for row in build_lolc_change_table(ranking.plans, "").rows:
        change = "" if row["relative_change"] is None else f" ({row['relative_change']:+.1%})"
        cells.setdefault(row["plan"], {})[row["area"]] = f"{row['lolc'] / scale:,.2f}{change}"
    if not cells:
        return []
    areas = list(next(iter(cells.values())))
    rows = ((plan, *by_area.values()) for plan, by_area in cells.items())
    return [
        build_text("LOLC by area, and the change due to load management", "bold"),
        terminal.build_table(("Plan", *areas), rows),
    ]


def _render_targets(ranking: RankingData) -> list[Any]:
    """Return a title and a table of the best plan's targets, each in the year that matters most.

    That is its first year with a violation, or else with the highest shadow price or least slack.
    """

    rows = list(list_target_rows(ranking, ranking.best))
    has_shadow_prices = any(row["shadow_price"] is not None for row in rows)
    price_key = "shadow_price" if has_shadow_prices else "dispatch_price"

    def rank(row: dict[str, Any]) -> tuple[bool, float, float]:
        if not row["satisfied"]:
            return False, 0.0, 0.0
        return True, -(row[price_key] or 0.0), abs(row["value"] - row["target"])

    by_target: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        place = f" at {row['bus']}" if row["bus"] else ""
        name = f"{row['bound']} {row['quantity']} of {row['group']}{place}"
        by_target.setdefault(name, []).append(row)
    cells = []
    for name, target_rows in by_target.items():
        row = min(target_rows, key=rank)
        level, value = (
            f"{number:.1%}" if row["quantity"] == "energy_share" else format_significant(number, 4)
            for number in (row["target"], row["value"])
        )
        price = row[price_key]
        price_text = (
            "" if price is None else f"{format_significant(price, 4)} {row['shadow_price_unit']}"
        )
        cells.append(
            (name, row["year"], level, value + ("" if row["satisfied"] else " !"), price_text)
        )
    if not cells:
        return []
    price_title = "Shadow price" if has_shadow_prices else "Price in the dispatch"
    return [
        build_text("Its targets, each in its tightest year", "bold"),
        terminal.build_table(("", "Year", "Target", "Value", price_title), cells),
    ]


def _render_best_plan_years(ranking: RankingData) -> Table:
    """Return the best plan's builds, peak load, capacity and metrics that have limits, by year."""

    limited_buses: dict[str, set[str]] = {}
    for limit in ranking.case.limits:
        limited_buses.setdefault(limit.metric, set()).update(filter(None, [limit.bus]))

    def format_metrics(year: PlanYear) -> dict[str, str]:
        """Return a cell for each limit and for LOLE, by title. "!" marks a limit not satisfied."""
        cells: dict[str, str] = {}
        # Where several buses or zones limit a metric, the tightest stands for them all.
        by_title: dict[tuple[str, bool, bool], list[LimitCheck]] = {}
        for check in year._limit_checks:
            name, bus = (
                abbreviate_metric(ranking.definitions[check.threshold.metric]),
                check.threshold.bus,
            )
            if bus and len(limited_buses[check.threshold.system_metric]) > 1:
                is_ceiling = is_fraction(check.threshold.metric) and not check.threshold.is_minimum
                name = (
                    f"{name.removesuffix(f' at {bus}')}, {'highest' if is_ceiling else 'tightest'}"
                )
            by_title.setdefault((name, *check.kind[1:]), []).append(check)
        for (name, *_), checks in by_title.items():
            check = max(checks, key=rank_by_tightness)
            mark = "" if check.verdict == "holds" else " !"
            if check.threshold.bus and len(limited_buses[check.threshold.system_metric]) > 1:
                mark = f", {check.threshold.bus}{mark}"
            if is_fraction(check.threshold.metric):  # A minimum and a maximum share one cell.
                cells[name] = cells.get(name, f"{check.measured.value:.1%}") + mark
            elif check.threshold.risk is None:
                cells[append_unit(name, check.unit)] = check.measured.digits() + mark
            else:
                cells[f"{name} risk (%)"] = check.measured.scaled(100, "").digits() + mark
        if "lole" in year.metrics:
            cells.setdefault("LOLE (h/yr)", year.metrics["lole"].digits())
        return cells

    best = ranking.best
    cells_by_year = [format_metrics(year) for year in best.years]
    metric_titles = list(dict.fromkeys(title for cells in cells_by_year for title in cells))
    # A longer list would not fit a screen, and the schedule by technology stands for it.
    has_builds = len(best.builds) + len(best.retirements) <= _MAX_LISTED_BUILDS
    rows = [
        (
            year.year,
            *["\n".join(list_year_builds(best, year.year))] * has_builds,
            f"{year.peak_mw:,.0f}",
            f"{year.capacity_mw:,.0f}",
            *(cells.get(title, "") for title in metric_titles),
        )
        for year, cells in zip(best.years, cells_by_year, strict=True)
    ]
    titles = ("Year", *["Builds"] * has_builds, "Peak (MW)", "Capacity (MW)", *metric_titles)
    return terminal.build_table(titles, rows, left=range(1 + has_builds))
