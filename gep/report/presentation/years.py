"""The best plan year by year: its builds, its tariff, and its risk against the limits."""

from typing import Any

from gep.evaluation.year_result import LimitCheck
from gep.report.content.chart import DEFAULT_COLOURS, Chart, ChartKind, Picture
from gep.report.content.plan_tables import list_year_builds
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
from gep.report.content.revenue_tables import PRICE
from gep.report.content.studies import RankingData
from gep.report.presentation.technology_columns import LIMIT_COLOUR
from gep.schema.planning import MARGINS

_MAX_BUSES = 5  # in one chart of their limits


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


def build_year_table(ranking: RankingData) -> ResultTable:
    """Return the best plan by year: its builds, capacity, cost, and results against the limits.

    A limit on LOLE adds the columns "lole", "lole_std_error" and "lole_maximum". For a limit with a
    risk, the first is "lole_risk".
    """
    best = ranking.best
    currency = ranking.case.study.currency
    rows: list[dict[str, Any]] = [
        {
            "year": year.year,
            "builds": ", ".join(list_year_builds(best, year.year)),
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
        Heading("peak_mw", "Peak (MW)"),
        Heading("capacity_mw", "Capacity (MW)"),
        Heading("cost", f"Annual cost ({currency}/yr)", WHOLE),
        Heading("tariff", f"Annual tariff ({currency}/MWh)", PRICE),
        Heading("price", f"Revenue requirement ({currency}/MWh sold)", PRICE),
    ]
    by_limit = _group_limit_checks(ranking)
    for (metric, has_risk, is_minimum), checks in by_limit.items():
        first = next(iter(checks.values()))
        key, limit_key = _name_columns(first)
        name = abbreviate_metric(ranking.definitions[metric])
        title = f"{name} risk" if has_risk else append_unit(name, first.unit)
        number_format = PERCENT if has_risk or is_fraction(metric) else AUTOMATIC
        # A margin is exact, and may have a limit on either side.
        is_margin = first.threshold.system_metric in MARGINS
        limit_title = ("Minimum" if is_minimum else "Maximum") if is_margin else "Limit"
        if all(heading.key != key for heading in headings):
            headings.append(Heading(key, title, number_format))
            headings += (
                [] if is_margin else [Heading(f"{key}_std_error", "± std error", number_format)]
            )
        headings.append(Heading(limit_key, limit_title, number_format))
        for row in rows:
            if check := checks.get(row["year"]):
                row[key] = check.measured.value
                row[f"{key}_std_error"] = check.measured.std_error
                row[limit_key] = check.threshold.allowed
    if "lole" in best.years[0].metrics and all(heading.key != "lole" for heading in headings):
        headings += [Heading("lole", "LOLE (h/yr)"), Heading("lole_std_error", "± std error")]
    title = "Builds and retirements" if best.retirements else "Units entering service"
    headings.append(Heading("builds", title, TEXT))
    # A mean is known in every year, also before its limit applies.
    for row, year in zip(rows, best.years, strict=True):
        for name in {heading.key for heading in headings} & year.metrics.keys():
            row |= {
                name: year.metrics[name].value,
                f"{name}_std_error": year.metrics[name].std_error,
            }
    rows = [{heading.key: row.get(heading.key) for heading in headings} for row in rows]
    note = f"What '{best.name}' builds, what it costs and how it stands against its limits."
    return ResultTable("The best plan, by year", note, headings, rows)


def draw_limits(ranking: RankingData, table: ResultTable) -> list[Picture]:
    """Return a chart of each metric against its limits, with those on reliability first.

    The limits of several buses or zones on one metric share a chart.
    """
    titles = {heading.key: heading.title for heading in table.headings}
    by_metric: dict[tuple[str, bool, bool], list[list[LimitCheck]]] = {}
    for (_, *kind), checks in _group_limit_checks(ranking).items():
        if (threshold := next(iter(checks.values())).threshold).bus:
            by_metric.setdefault((threshold.system_metric, kind[0], kind[1]), []).append(
                [*checks.values()]
            )
    shared = {kind: by_bus for kind, by_bus in by_metric.items() if len(by_bus) > 1}
    drawn = {_name_columns(checks[0])[1] for by_bus in shared.values() for checks in by_bus}
    pictures = []
    for key in titles:
        limits = [f"{key}_{side}" for side in ("minimum", "maximum")]
        limits = [limit for limit in limits if limit in titles and limit not in drawn]
        if limits or key == "lole":
            name = titles[key].partition(" (")[0]
            title = f"{name} against its limit" if limits else "Loss of load expectation"
            y_title = "Share of years above the level" if key.endswith("_risk") else titles[key]
            colours = dict.fromkeys(limits, LIMIT_COLOUR)
            chart = Chart(title, "year", key, y_title=y_title, lines=limits, colours=colours)
            pictures.append(Picture(chart, table, names={key: name}, dashed=limits))
    noun = "zone" if ranking.case.study.network == "zones" else "bus"
    pictures += [_draw_bus_limits(table, by_bus, noun) for by_bus in shared.values()]
    others = (*MARGINS, "emissions")
    return sorted(
        pictures, key=lambda p: (not p.dashed, p.series[0].partition(" at ")[0] in others)
    )


def _name_columns(check: LimitCheck) -> tuple[str, str]:
    """Return the keys of the columns of a limited value, and of its limit."""
    metric, has_risk, is_minimum = check.kind
    key = metric + "_risk" * has_risk
    return key, f"{key}_{'minimum' if is_minimum else 'maximum'}"


def _draw_bus_limits(table: ResultTable, by_bus: list[list[LimitCheck]], noun: str) -> Picture:
    """Return a chart of the buses that come closest to their limits. Equal limits share a line."""
    tightest = sorted(by_bus, key=lambda checks: max(map(rank_by_tightness, checks)), reverse=True)
    shown = [checks[0] for checks in by_bus if checks in tightest[:_MAX_BUSES]]
    names = {_name_columns(check)[0]: str(check.threshold.bus) for check in shown}
    by_level: dict[tuple[Any, ...], list[tuple[str, str]]] = {}
    for key, limit in map(_name_columns, shown):
        by_level.setdefault(tuple(table.column(limit)), []).append((key, limit))
    series, limits, colours = list(names), [], dict(zip(names, DEFAULT_COLOURS, strict=False))
    for (key, limit), *others in by_level.values():
        limits.append(limit)
        buses = ", ".join([names[key], *(names[other] for other, _ in others)])
        names[limit] = "Limit" if len(by_level) == 1 else f"Limit of {buses}"
        colours[limit] = LIMIT_COLOUR if len(by_level) == 1 else colours[key]
    y_title = next(heading.title for heading in table.headings if heading.key == series[0])
    y_title = y_title.replace(f" at {shown[0].threshold.bus}", "")
    title = f"{y_title.partition(' (')[0]} by {noun}, against its limit"
    if len(shown) < len(by_bus):
        title = f"{y_title.partition(' (')[0]} and its limit: the {len(shown)} tightest"
    if len(table.rows) == 1:
        chart = Chart(title, "year", series, y_title=y_title, lines=limits, colours=colours)
    else:
        chart = Chart(title, "year", [*series, *limits], "line", y_title=y_title, colours=colours)
    return Picture(chart, table, names=names, dashed=limits)


def rank_by_tightness(check: LimitCheck) -> tuple[bool, float]:
    """Return a key that is highest for a limit that is not satisfied, and then for the nearest."""
    threshold = check.threshold
    excess = (check.measured.value - threshold.allowed) / (abs(threshold.allowed) or 1.0)
    return check.verdict != "holds", -excess if threshold.is_minimum else excess


def draw_tariff(table: ResultTable, currency: str) -> Picture:
    """Return a chart of the annual tariff and of the revenue requirement per MWh sold."""
    names = {"tariff": "Annual tariff, with interruptions", "price": "Revenue requirement"}
    kind: ChartKind = "line" if len(table.rows) > 1 else "column"
    chart = Chart("Tariff path", "year", list(names), kind, y_title=f"{currency}/MWh")
    # The two may nearly coincide, and a solid line would hide the other.
    return Picture(chart, table, names=names, dashed=["price"])
