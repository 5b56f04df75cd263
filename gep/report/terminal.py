"""Results as terminal text. Users' words are never read as markup or control codes."""

import html
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gep.planning.plans import PlanYear
from gep.report.listing import short_name, with_unit
from gep.report.plan_listings import KINDS, against_best
from gep.report.programmes import lolc_changes
from gep.report.words import conclusions, money_scale
from gep.sampling.estimate import significant

if TYPE_CHECKING:
    from gep.report.results import Assessment, Ranking

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_PARTS, _MOST_DETAILS = 40, 8
_HEADLINE_METRICS = (
    "fic",
    "dic",
    "dmic",
    "saifi",
    "saidi",
    "caidi",
    "lole",
    "lolf",
    "eens",
    "lolc",
)


def text(words: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(" ", str(words)), style)


def table(
    titles: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> Table:
    """Columns are set to the right, but for those listed in `left`."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        grid.add_column(text(title), justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(text, row))
    return grid


def as_text(renderables: list[Any]) -> str:
    stream = io.StringIO()
    Console(file=stream, width=110, force_jupyter=False, color_system=None).print(
        *renderables, sep="\n"
    )
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def as_html(renderables: list[Any]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    def rendered(item: Any) -> str:
        if not isinstance(item, Table):
            return f"<p>{html.escape(str(item))}</p>"
        body = zip(*(column.cells for column in item.columns), strict=True)
        head = row("th", (column.header for column in item.columns))
        return f"<table>{head}{''.join(row('td', cells) for cells in body)}</table>"

    return "\n".join(map(rendered, renderables))


def _brief(cell: object) -> object:
    return significant(cell, 4) if isinstance(cell, float) else "" if cell is None else cell


def assessment(result: "Assessment") -> list[Any]:
    system, outcome = result._system, result._outcome
    samples = max(estimate.samples for estimate in result.metrics.values())
    how = result.run["evaluator"] + (f", {samples:,} samples" if samples else "")
    sizes = f"Peak {system.load.peak_mw:,.6g} MW, capacity {system.capacity_mw:,.6g} MW"
    rows = [
        (n, result._definitions[n].title, e.digits(), e.unit) for n, e in result.metrics.items()
    ]
    shown: list[Any] = [
        text(f"{result.case.name}, year {system.year}", "bold"),
        text(f"{sizes} ({how})."),
        table(("Metric", "Meaning", "Value", "Unit"), rows, left=(0, 1, 3)),
    ]
    zones = {zone: found for zone, found in result.parts.items() if zone[0] != "unit" and found}
    for kind in dict.fromkeys(kind for kind, _ in zones):
        of_kind = {name: found for (its_kind, name), found in zones.items() if its_kind == kind}
        first = next(iter(of_kind.values()))
        names = [name for name in _HEADLINE_METRICS if name in first][:4] or list(first)[:4]
        if len(of_kind) <= _MOST_PARTS:
            titles = [kind.capitalize(), *(with_unit(name, first[name].unit) for name in names)]
            cells = [
                (part, *(f[n].digits() if n in f else "" for n in names))
                for part, f in of_kind.items()
            ]
            shown.append(table(titles, cells))
    for title, rows_of in outcome.evaluation.details.items():
        if rows_of and len(rows_of[0]) <= _MOST_DETAILS:
            more = f" (the first {_MOST_DETAILS} of {len(rows_of)})" * (
                len(rows_of) > _MOST_DETAILS
            )
            first_rows = [
                [_brief(cell) for cell in row.values()] for row in rows_of[:_MOST_DETAILS]
            ]
            shown += [text(title + more, "bold"), table(list(rows_of[0]), first_rows)]
    checks = (str(check) for check in outcome.checks)
    return [*shown, *(text(f"T{check[1:]}.") for check in checks), *map(text, result.notes)]


def ranking(result: "Ranking") -> list[Any]:
    currency, best = result.case.study.currency, result.best
    scale, word = money_scale(best.cost.total)
    rows = [
        (
            plan.name,
            *(f"{cost / scale:,.2f}" for cost in plan.cost.as_dict().values()),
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


def _programmes(result: "Ranking", scale: float) -> list[Any]:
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


def _years(result: "Ranking") -> Table:
    def figures(year: PlanYear) -> dict[str, str]:
        metrics, cells = year.metrics, {}
        for check in year.outcome.checks:
            metric, mark = (
                result._definitions[check.threshold.metric],
                " !" * (check.verdict != "holds"),
            )
            if check.threshold.risk is None:
                cells[with_unit(short_name(metric), check.unit)] = check.measured.digits() + mark
            else:
                cells[f"{short_name(metric)} risk (%)"] = (
                    check.measured.scaled(100, "").digits() + mark
                )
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
