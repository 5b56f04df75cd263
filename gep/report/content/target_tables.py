"""How ranked plans stand against the targets, and the targets' shadow prices."""

from collections.abc import Iterator
from typing import Any

from gep.planning.plans.plan import Plan, PlanYear
from gep.power.system.targets import TargetBound, list_target_bounds
from gep.report.content.result_table import MIXED, TEXT, YEAR, Heading, ResultTable
from gep.report.content.studies import RankingData

# The unit of a shadow price, after the currency, for each quantity.
_PRICE_UNITS = {
    "capacity_mw": "MW/yr",
    "new_capacity_mw": "MW",
    "energy_gwh": "MWh",
    "energy_share": "MWh",
}


def build_target_table(ranking: RankingData) -> ResultTable:
    """Return a row for each plan, each year and each minimum or maximum of a target."""
    rows = [row for plan in ranking.plans for row in list_target_rows(ranking, plan)]
    headings = [
        Heading("plan", "Plan", TEXT),
        Heading("year", "Year", YEAR),
        Heading("group", "Group", TEXT),
        Heading("bus", "Bus", TEXT),
        Heading("quantity", "Quantity", TEXT),
        Heading("bound", "Bound", TEXT),
        Heading("target", "Target", MIXED),
        Heading("value", "Value in the plan", MIXED),
        Heading("satisfied", "Satisfied", TEXT),
        Heading("shadow_price", "Shadow price", MIXED),
        Heading("shadow_price_unit", "Its unit", TEXT),
    ]
    note = (
        "A shadow price is the cost of tightening the target by one MW or MWh, in that year's money. "
        "It comes from the search, with fractions of units allowed."
    )
    return ResultTable("Targets by year", note, headings, rows)


def list_target_rows(ranking: RankingData, plan: Plan) -> Iterator[dict[str, Any]]:
    """Yield one plan's rows of the table of targets."""
    case = ranking.case
    for year in plan.years:
        for bound in list_target_bounds(case, year.year):
            target, (_, bound_name) = bound.target, bound.key
            value, is_satisfied = _measure(ranking, plan, year, bound)
            yield {
                "plan": plan.name,
                "year": year.year,
                "group": target.group,
                "bus": target.bus,
                "quantity": target.quantity,
                "bound": bound_name,
                "target": bound.level,
                "value": value,
                "satisfied": is_satisfied,
                "shadow_price": ranking.target_prices.get((year.year, *bound.key)),
                "shadow_price_unit": f"{case.study.currency}/{_PRICE_UNITS[target.quantity]}",
            }


def _measure(
    ranking: RankingData, plan: Plan, year: PlanYear, bound: TargetBound
) -> tuple[float, bool]:
    """Return the plan's value of a target's quantity, and whether that satisfies the bound."""
    for check in year._year_result.checks:
        if (check.threshold.metric, check.threshold.is_minimum) == (
            bound.target.metric,
            bound.is_minimum,
        ):
            return check.measured.value, check.verdict == "holds"
    # New capacity is a build rule, and so has no check in the year's result.
    candidates = ranking.case.in_year(year.year).candidates
    sizes_mw = {row.name: row.capacity_mw for row in candidates if bound.target.includes(row)}
    builds = (build for build in plan.builds if build.year == year.year)
    added_mw = sum((build.units * sizes_mw.get(build.candidate, 0.0) for build in builds), 0.0)
    return added_mw, bound.sign * (added_mw - bound.level) <= 1e-9 * max(bound.level, 1)
