"""The limits, targets and build rules that bind the best plan, with their shadow prices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gep.evaluation.year_result import LimitCheck
from gep.planning.model.build_rules import BuildRule
from gep.planning.plans.plan import PlanYear
from gep.report.content.result_table import (
    MIXED,
    TEXT,
    WHOLE,
    YEAR,
    Heading,
    ResultTable,
    abbreviate_metric,
    is_fraction,
)
from gep.report.content.studies import RankingData
from gep.report.content.target_tables import list_target_rows
from gep.schema.words import join_years

# With no duals, a limit is listed if the plan comes this close to it, as a share of its level.
_CLOSE_SHARE = 0.1
# A price on a rule is left out if its present value is below this share of the plan's cost.
_NEGLIGIBLE_SHARE = 1e-8
# The rules that ban a run of years, each with the direction in which the allowed years lie.
_BANS = {
    "earliest_year": 1,
    "lead_time_years": 1,
    "may_retire_from": 1,
    "first_year": 1,
    "latest_year": -1,
}


class _Binding(NamedTuple):
    """One limit, target or rule that binds in a year, or over the horizon if the year is None."""

    kind: str
    name: str
    year: int | None
    level: float | None
    value: float | None  # in the plan
    shadow_price: float | None  # in the money of its year, or else of the first
    unit: str  # what the price is for, such as "h/yr"


def _list_limits(ranking: RankingData, year: PlanYear) -> Iterator[_Binding]:
    prices = ranking.explanation.prices
    for check in year._limit_checks:
        threshold = check.threshold
        price = prices.on_thresholds.get((year.year, threshold))
        is_cap = threshold.system_metric == "emissions" and threshold.risk is None
        if is_cap and check.verdict == "holds":
            key = year.year, threshold.metric, "maximum"
            in_dispatch = ranking.target_prices.in_dispatch
            price = prices.on_limits.get(key) or (
                in_dispatch.get(key) if threshold.bus else year.emission_cap_price
            )
        margin = abs(check.measured.value - threshold.allowed)
        is_close = check.verdict != "holds" or margin < _CLOSE_SHARE * abs(threshold.allowed)
        # A limit of 0 has no slope, and so no price, even if it decides the whole plan.
        if price or margin == 0 or (is_close and not prices.is_found):
            yield _describe_limit(ranking, year.year, check, price or None)


def _describe_limit(
    ranking: RankingData, year: int, check: LimitCheck, price: float | None
) -> _Binding:
    threshold, unit = (
        check.threshold,
        "t" if check.threshold.system_metric == "emissions" else check.unit,
    )
    metric = abbreviate_metric(ranking.definitions[threshold.metric])
    name = f"{metric}, {'minimum' if threshold.is_minimum else 'maximum'}"
    value: float | None = check.measured.value
    if threshold.risk is not None:  # The price is that of the level, and the plan's value a risk.
        name, value = f"{metric}, exceeded in at most {100 * threshold.risk:g}% of years", None
    if is_fraction(threshold.metric):
        percent = value and 100 * value
        return _Binding(
            "limit", name, year, 100 * threshold.level, percent, price and price / 100, "%"
        )
    return _Binding("limit", name, year, threshold.level, value, price, unit)


def _list_targets(ranking: RankingData) -> Iterator[_Binding]:
    for row in list_target_rows(ranking, ranking.best):
        price = row["dispatch_price"] if row["shadow_price"] is None else row["shadow_price"]
        is_close = abs(row["value"] - row["target"]) < _CLOSE_SHARE * abs(row["target"])
        if price or (price is None and (is_close or not row["satisfied"])):
            place = f" at {row['bus']}" if row["bus"] else ""
            name = f"{row['quantity']} of {row['group']}{place}, {row['bound']}"
            unit = "MWh" if "energy" in row["quantity"] else "MW"
            yield _Binding("target", name, row["year"], row["target"], row["value"], price, unit)


def _list_rules(ranking: RankingData) -> Iterator[_Binding]:
    """Yield the rules that the plan is up against, if they have a price or no prices are known."""
    slack, prices, years = ranking.explanation.slack, ranking.explanation.prices, ranking.best.years
    totals: dict[str, _Binding] = {}  # A rule on cumulative builds is one rule for all years.
    bans = {(r.candidate, r.year) for r in slack.rules.linear_rules if r.kind in _BANS}
    negligible = _NEGLIGIBLE_SHARE * abs(ranking.best.cost.total)
    for index, rule in enumerate(slack.rules.linear_rules):
        price = prices.on_rules.get(index, 0.0)
        is_priced = price * rule.largest_coefficient > negligible
        # Without a price, there is no telling whether a ban on early or late builds matters.
        is_listed = is_priced if prices.is_found else rule.maximum > 0
        if (
            rule.target
            or rule.kind == "count"  # No more units can retire than there are.
            or not is_listed
            or not slack.is_binding(index)
            or _is_deep_in_ban(rule, bans)
        ):
            continue
        name = rule.name.removesuffix(", which").removeprefix("the ")
        used = abs(rule.maximum - slack.slack[index] + rule.tolerance)
        level, value = (
            (None, None)
            if rule.required or rule.kind in _BANS
            else (abs(rule.maximum), round(float(used), 6))
        )
        unit = rule.unit.removesuffix("s") if rule.unit == "units" else rule.unit
        if rule.built_coefficients.any():
            price += (totals[name].shadow_price or 0.0) if name in totals else 0.0
            totals[name] = _Binding("rule", name, None, level, value, price or None, unit)
        else:
            year = years[rule.year]
            yield _Binding(
                "rule", name, year.year, level, value, price / year.discount_factor or None, unit
            )
    yield from totals.values()
    for (policy, number), price in prices.on_policies.items():
        yield _Binding("policy", f"{policy}, constraint {number}", None, None, None, price, "unit")


def _is_deep_in_ban(rule: BuildRule, bans: set[tuple[str, int]]) -> bool:
    """Return whether a rule bans a year that moving the ban by one year would not free."""
    return rule.kind in _BANS and (rule.candidate, rule.year + _BANS[rule.kind]) in bans


def build_price_table(ranking: RankingData) -> ResultTable:
    """Return a row for each limit, target or rule in each year in which it binds."""
    currency, years = ranking.case.study.currency, ranking.best.years
    factors: dict[int | None, float] = {year.year: year.discount_factor for year in years}
    limits = (binding for year in years for binding in _list_limits(ranking, year))
    rows = [
        binding._asdict()
        | {
            "unit": f"{currency} per {binding.unit or 'unit'}",
            "present_value": binding.shadow_price
            and binding.shadow_price * factors.get(binding.year, 1),
        }
        for binding in (*limits, *_list_targets(ranking), *_list_rules(ranking))
    ]
    headings = [
        Heading("kind", "Kind", TEXT),
        Heading("name", "Limit or rule", TEXT),
        Heading("year", "Year", YEAR),
        Heading("level", "Level", MIXED),
        Heading("value", "Value in the plan", MIXED),
        Heading("shadow_price", "Shadow price", MIXED),
        Heading("present_value", "Its present value", MIXED),
        Heading("unit", "Unit of the prices", TEXT),
    ]
    note = (
        "What loosening each limit or rule would save, in that year's money. A row with no year is for "
        "the whole horizon. For a rule such as earliest_year, it is one unit a year sooner."
    )
    return ResultTable("Shadow prices by year", note, headings, rows)


def build_binding_table(ranking: RankingData, by_year: ResultTable) -> ResultTable:
    """Return a row for each limit, target or rule, with the year of its highest shadow price."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in by_year.rows:
        groups.setdefault((row["kind"], row["name"]), []).append(row)
    rows: list[dict[str, Any]] = []
    for group in groups.values():
        highest = max(group, key=lambda row: row["shadow_price"] or 0.0)
        years = [row["year"] for row in group if row["year"] is not None]
        total = sum(row["present_value"] or 0.0 for row in group)
        rows.append(highest | {"years": _describe_years(years), "present_value": total or None})
    rows.sort(key=lambda row: (row["kind"] == "rule", -(row["present_value"] or 0.0)))
    headings = [
        Heading("name", "Limit or rule", TEXT),
        Heading("years", "Binds in", TEXT),
        Heading("level", "Level", MIXED),
        Heading("year", "Year of highest price", YEAR),
        Heading("value", "Value in the plan", MIXED),
        Heading("shadow_price", "Shadow price then", MIXED),
        Heading("present_value", "Present value, all years", WHOLE if _are_large(rows) else MIXED),
        Heading("unit", "Unit of the prices", TEXT),
    ]
    note = (
        "A shadow price is what loosening the limit or rule by one unit would save. It is a dual of the "
        "search's master problem, in which fractions of units may be built. With whole units, a small "
        "change may save nothing and a large one less, and neighbouring years may trade their prices."
    )
    if not ranking.explanation.prices.is_found:
        note = (
            "These are the limits and rules that the plan reaches or nearly reaches. Only caps and "
            "targets on energy have a price here, from the dispatch. The benders search prices them all."
        )
    listed = [{heading.key: row[heading.key] for heading in headings} for row in rows]
    return ResultTable("The limits and rules that bind", note, headings, listed)


def _are_large(rows: list[dict[str, Any]]) -> bool:
    return all((row["present_value"] or 100) >= 100 for row in rows)


def _describe_years(years: list[int]) -> str:
    text = join_years(years) or "the total"
    return text if len(text) < 18 else f"{len(years)} of {min(years)} to {max(years)}"
