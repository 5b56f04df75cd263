"""What an assessment and a ranking show in a terminal or a notebook."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.table import Table

from gep.planning.plans.plan import PlanYear
from gep.report.content.plan_tables import KINDS, against_best
from gep.report.content.programmes import lolc_changes
from gep.report.content.result_table import short_name, with_unit
from gep.report.content.studies import RankingData, YearData
from gep.report.content.summary_text import conclusions, money_scale
from gep.report.formats.terminal import table, text
from gep.sampling.estimate import Estimate, format_significant

_MAX_PARTS, _MAX_DETAILS = 40, 8
_AT_CUSTOMERS = ("fic", "dic", "dmic", "saifi", "saidi", "caidi")
_HEADLINE_METRICS = (*_AT_CUSTOMERS, "lole", "lolf", "eens", "lolc")


def _brief(cell: object) -> object:
    return format_significant(cell, 4) if isinstance(cell, float) else "" if cell is None else cell


def assessment(result: YearData) -> list[Any]:
    system, year_result = result.system, result.year_result
    samples = max(estimate.samples for estimate in result.metrics.values())
    how = result.run["evaluator"] + (f", {samples:,} samples" if samples else "")
    sizes = f"Peak {system.load.peak_mw:,.6g} MW, capacity {system.capacity_mw:,.6g} MW"
    rows = [(n, result.definitions[n].title, e.digits(), e.unit) for n, e in result.metrics.items()]
    return [
        text(f"{result.case.name}, year {system.year}", "bold"),
        text(f"{sizes} ({how})."),
        table(("Metric", "Meaning", "Value", "Unit"), rows, left=(0, 1, 3)),
        *_parts(result),
        *_details(year_result.evaluation.details),
        *(text(check.sentence) for check in year_result.checks),
        *map(text, result.notes),
    ]


def _parts(result: YearData) -> Iterator[Table]:
    by_kind: dict[str, dict[str, Mapping[str, Estimate]]] = {}
    for (kind, name), found in result.parts.items():
        if kind != "unit" and found:
            by_kind.setdefault(kind, {})[name] = found
    for kind, parts in by_kind.items():
        if len(parts) > _MAX_PARTS:
            continue
        first = next(iter(parts.values()))
        names = [name for name in _HEADLINE_METRICS if name in first][:4] or list(first)[:4]
        titles = [kind.capitalize(), *(with_unit(name, first[name].unit) for name in names)]
        cells = [(p, *(f[n].digits() if n in f else "" for n in names)) for p, f in parts.items()]
        yield table(titles, cells)


def _details(details: Mapping[str, list[dict[str, Any]]]) -> Iterator[Any]:
    for title, rows in details.items():
        if not rows or len(rows[0]) > _MAX_DETAILS:
            continue
        shown, titles = rows[:_MAX_DETAILS], list(rows[0])
        more = f" (the first {len(shown)} of {len(rows)})" if len(shown) < len(rows) else ""
        yield text(title + more, "bold")
        yield table(titles, [[_brief(row.get(key)) for key in titles] for row in shown])


def ranking(result: RankingData) -> list[Any]:
    currency, best = result.case.study.currency, result.best
    scale, word = money_scale(best.cost.total)
    rows = [
        (
            plan.name,
            *(f"{cost / scale:,.2f}" for cost in plan.cost.to_dict().values()),
            f"{plan.tariff.total:,.3f}",
            against_best(plan, best),
        )
        for plan in result.plans
    ]
    tariff = " + ".join(f"{part:,.3f} {kind}" for kind, part in best.tariff._asdict().items())
    unfit = [plan for plan in result.plans if not plan.feasible]
    return [
        text(result.case.name, "bold"),
        text(f"Present values in {word}{currency}; tariffs in {currency}/MWh."),
        table(("Plan", *(kind.capitalize() for kind in KINDS), "Tariff", ""), rows, left=(0, 6)),
        *_programmes(result, scale),
        text(f"'{best.name}', year by year", "bold"),
        _years(result),
        text(f"Its tariff is {tariff} = {best.tariff.total:,.3f} {currency}/MWh."),
        *map(text, conclusions(result)),
        *(
            text(f"'{plan.name}' is not feasible. {plan.violations[0]}.")
            for plan in unfit
            if plan is not best
        ),
        *map(text, result.notes),
    ]


def _programmes(result: RankingData, scale: float) -> list[Any]:
    cells: dict[str, dict[str, str]] = {}
    for row in lolc_changes(result.plans, "").rows:
        change = "" if row["relative_change"] is None else f" ({row['relative_change']:+.1%})"
        cells.setdefault(row["plan"], {})[row["area"]] = f"{row['lolc'] / scale:,.2f}{change}"
    if not cells:
        return []
    rows = ((plan, *areas.values()) for plan, areas in cells.items())
    return [
        text("LOLC by area, and its change", "bold"),
        table(("Plan", *next(iter(cells.values()))), rows),
    ]


def _years(result: RankingData) -> Table:
    def figures(year: PlanYear) -> dict[str, str]:
        metrics, cells = year.metrics, {}
        for check in year._year_result.checks:
            name = short_name(result.definitions[check.threshold.metric])
            mark = "" if check.verdict == "holds" else " !"
            if check.threshold.risk is None:
                cells[with_unit(name, check.unit)] = check.measured.digits() + mark
            else:
                cells[f"{name} risk (%)"] = check.measured.scaled(100, "").digits() + mark
        if "lole" in metrics:
            cells.setdefault("LOLE (h/yr)", metrics["lole"].digits())
        return cells

    best = result.best
    by_year = [figures(year) for year in best.years]
    titles = list(dict.fromkeys(title for cells in by_year for title in cells))
    rows = [
        (
            year.year,
            "\n".join(f"{b.units} × {b.candidate}" for b in best.builds if b.year == year.year),
            f"{year.peak_mw:,.0f}",
            f"{year.capacity_mw:,.0f}",
            *(cells.get(title, "") for title in titles),
        )
        for year, cells in zip(best.years, by_year, strict=True)
    ]
    return table(("Year", "Builds", "Peak (MW)", "Capacity", *titles), rows, left=(0, 1))
