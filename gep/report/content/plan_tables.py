"""Result tables for ranked plans: costs, builds, reliability indices, tariffs and convergence.

Every money column holds either present values or undiscounted annual values, never a mixture.
A tariff is a cost divided by the energy supplied, in currency/MWh.
"""

from collections.abc import Sequence
from typing import Any

from gep.case.case import Case
from gep.planning.plans.plan import CostBreakdown, Plan
from gep.report.content import year_tables
from gep.report.content.programmes import build_lolc_change_table
from gep.report.content.result_table import (
    TEXT,
    WHOLE,
    YEAR,
    Heading,
    ResultTable,
    build_estimate_cells,
    build_estimate_headings,
    index_by_title,
)
from gep.report.content.revenue_tables import PRICE, build_revenue_table
from gep.report.content.studies import RankingData
from gep.report.content.target_tables import build_target_table
from gep.report.content.year_tables import IdentifiedYears

PLAN = Heading("plan", "Plan", TEXT)
PLAN_AND_YEAR = [PLAN, Heading("year", "Year", YEAR)]
#: The keys of `CostBreakdown.to_dict`: investment, production, interruption and total.
COST_KINDS = (*CostBreakdown._fields, "total")

# These two are values in the ranking frame, on which scripts rely. Workbooks and the terminal show
# the labels in `COMPARISON` instead.
MORE_EXPENSIVE = "dearer"
NOT_SIGNIFICANT = "within the noise"
#: The column that holds the result of `compare_with_best`.
COMPARISON = Heading(
    "verdict",
    "Compared with the best",
    TEXT,
    value_labels={MORE_EXPENSIVE: "more expensive", NOT_SIGNIFICANT: "no significant difference"},
)


def _identify_years(plans: Sequence[Plan]) -> IdentifiedYears:
    """Return the result of every year of every plan, each with its plan and year cells."""
    return [
        ({"plan": plan.name, "year": year.year}, year._year_result)
        for plan in plans
        for year in plan.years
    ]


def build_cost_headings(unit: str, number_format: str) -> list[Heading]:
    """Return a heading for each of `COST_KINDS`. `unit` is text such as "USD/yr"."""
    return [Heading(kind, f"{kind.capitalize()} ({unit})", number_format) for kind in COST_KINDS]


def describe_builds(plan: Plan) -> str:
    """Return the build schedule as text, such as "2030: 2 × gas, 1 × wind; 2032: retire 1 × coal"."""
    by_year = ((year.year, list_year_builds(plan, year.year)) for year in plan.years)
    return "; ".join(f"{year}: {', '.join(items)}" for year, items in by_year if items) or "nothing"


def list_year_builds(plan: Plan, year: int) -> list[str]:
    """Return text such as "2 × gas" for each of the year's builds, and then for its retirements."""
    return [
        *(f"{build.units} × {build.candidate}" for build in plan.builds if build.year == year),
        *(
            f"retire {entry.units} × {entry.unit}"
            for entry in plan.retirements
            if entry.year == year
        ),
    ]


def _find_capacity_mw(case: Case, year: int, name: str, units: int) -> float:
    """Return the capacity of a number of units of one name, in a calendar year."""
    plant = case.in_year(year)._fleet_plant
    return units * next(row.capacity_mw for row in plant if row.name == name)


def compare_with_best(plan: Plan, best: Plan) -> str:
    """Return "best", "not feasible", `MORE_EXPENSIVE` or `NOT_SIGNIFICANT`, for the ranking.

    A feasible plan is more expensive only if the whole 95% confidence interval of its cost
    difference from the best plan is above zero.
    """
    if not plan.feasible:
        return "not feasible"
    if plan is best:
        return "best"
    return MORE_EXPENSIVE if plan.difference_from(best).interval[0] > 0 else NOT_SIGNIFICANT


def _build_main_table(ranking: RankingData) -> ResultTable:
    """Return a row for each plan, with its present costs and its difference from the best."""
    currency = ranking.case.study.currency
    rows = []
    for rank, plan in enumerate(ranking.plans, start=1):
        difference = plan.difference_from(ranking.best)
        rows.append(
            {
                "rank": rank,
                "plan": plan.name,
                "feasible": plan.feasible,
                **plan.cost.to_dict(),
                "std_error": plan.std_error,
                "above_best": difference.value,
                "above_best_low": difference.interval[0],
                "above_best_high": difference.interval[1],
                "verdict": compare_with_best(plan, ranking.best),
                "tariff": plan.tariff.total,
            }
        )
    headings = [
        # The year format suits any plain whole number.
        Heading("rank", "Rank", YEAR),
        PLAN,
        Heading("feasible", "Feasible", TEXT),
        *build_cost_headings(currency, WHOLE),
        Heading("std_error", "± std error", WHOLE),
        Heading("above_best", f"Cost above the best plan ({currency})", WHOLE),
        Heading("above_best_low", "95% interval from", WHOLE),
        Heading("above_best_high", "95% interval to", WHOLE),
        COMPARISON,
        Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
    ]
    note = (
        "Present values. Cost differences are paired: all plans are evaluated on the same "
        "sampled outages and loads."
    )
    return ResultTable("Ranking", note, headings, rows)


def build_schedule_table(ranking: RankingData, plans: Sequence[Plan]) -> ResultTable:
    """Return the build schedules of the given plans, with the capacity added in MW."""
    rows = [
        {
            "plan": plan.name,
            **build._asdict(),
            "capacity_mw": _find_capacity_mw(ranking.case, *build),
        }
        for plan in plans
        for build in plan.builds
    ]
    headings = [
        *PLAN_AND_YEAR,
        Heading("candidate", "Candidate", TEXT),
        Heading("units", "Units", WHOLE),
        Heading("capacity_mw", "Capacity added (MW)"),
    ]
    return ResultTable("Builds", "Units enter service at the start of the year.", headings, rows)


def build_retirement_table(ranking: RankingData, plans: Sequence[Plan]) -> ResultTable:
    """Return the existing units that the given plans choose to retire, with their capacity in MW."""
    rows = [
        {
            "plan": plan.name,
            **retirement._asdict(),
            "capacity_mw": _find_capacity_mw(ranking.case, *retirement),
        }
        for plan in plans
        for retirement in plan.retirements
    ]
    headings = [
        *PLAN_AND_YEAR,
        Heading("unit", "Unit", TEXT),
        Heading("units", "Units", WHOLE),
        Heading("capacity_mw", "Capacity retired (MW)"),
    ]
    note = "Units retire at the start of the year. Those that reach their retirement_year are not listed."
    return ResultTable("Retirements", note, headings, rows)


def _build_yearly_cost_table(ranking: RankingData) -> ResultTable:
    """Return each plan's undiscounted costs by year, and the present value of each year's total."""
    currency = ranking.case.study.currency
    rows = [
        {
            "plan": plan.name,
            "year": year.year,
            **year.cost.to_dict(),
            "production_std_error": year._sampled["production_cost"].std_error,
            "interruption_std_error": year._sampled["lolc"].std_error,
            "discount_factor": year.discount_factor,
            "present_value": year.discount_factor * year.cost.total,
        }
        for plan in ranking.plans
        for year in plan.years
    ]
    headings = list(PLAN_AND_YEAR)
    for heading in build_cost_headings(f"{currency}/yr", WHOLE):
        headings.append(heading)
        if any(row.get(f"{heading.key}_std_error") for row in rows):
            headings.append(Heading(f"{heading.key}_std_error", "± std error", WHOLE))
    headings.append(Heading("discount_factor", "Discount factor", "0.0000"))
    headings.append(Heading("present_value", f"Present value of the total ({currency})", WHOLE))
    note = "Annual costs. Only the last column is discounted."
    return ResultTable("Costs by year", note, headings, rows)


def _build_index_table(ranking: RankingData) -> ResultTable:
    """Return each plan's peak load, capacity, reliability indices and other metrics by year."""
    plan_years = [(plan, year) for plan in ranking.plans for year in plan.years]
    rows = [
        {
            "plan": plan.name,
            "year": year.year,
            "peak_mw": year.peak_mw,
            "capacity_mw": year.capacity_mw,
            **build_estimate_cells(year.metrics),
        }
        for plan, year in plan_years
    ]
    headings = [
        *PLAN_AND_YEAR,
        Heading("peak_mw", "Peak (MW)"),
        Heading("capacity_mw", "Capacity (MW)"),
        *build_estimate_headings((year.metrics for _, year in plan_years), ranking.definitions),
    ]
    return ResultTable("Indices by year", "Expected annual values.", headings, rows)


def _build_tariff_table(ranking: RankingData) -> ResultTable:
    """Return each plan's tariff, levelised over the planning horizon, by kind of cost."""
    tariff_unit = f"{ranking.case.study.currency}/MWh"
    rows = [
        {
            "plan": plan.name,
            **plan.tariff.to_dict(),
            "std_error": plan.std_error / (plan.supplied_mwh or 1),
            "average_price": plan.average_price,
            "average_incremental_cost": plan.average_incremental_cost,
        }
        for plan in ranking.plans
    ]
    headings = [
        PLAN,
        *build_cost_headings(tariff_unit, "#,##0.000"),
        Heading("std_error", "± std error", "#,##0.0000"),
        Heading("average_price", f"Revenue requirement ({tariff_unit} sold)", PRICE),
        Heading(
            "average_incremental_cost",
            f"Long-run average incremental cost ({tariff_unit} sold)",
            PRICE,
        ),
    ]
    note = (
        "Levelised over the horizon: the present value of each cost divided by the present value "
        "of the energy supplied or, in the last two columns, sold."
    )
    return ResultTable("Tariffs", note, headings, rows)


def _build_yearly_tariff_table(ranking: RankingData) -> ResultTable:
    """Return each plan's energy supplied and tariff by year."""
    rows = [
        {
            "plan": plan.name,
            "year": year.year,
            "supplied_mwh": year.supplied_mwh,
            **year.tariff.to_dict(),
        }
        for plan in ranking.plans
        for year in plan.years
    ]
    headings = [
        *PLAN_AND_YEAR,
        Heading("supplied_mwh", "Energy supplied (MWh)", WHOLE),
        *build_cost_headings(f"{ranking.case.study.currency}/MWh", "#,##0.000"),
    ]
    note = "Each year's cost divided by the energy supplied in that year."
    return ResultTable("Tariffs by year", note, headings, rows)


def _build_class_tariff_table(ranking: RankingData) -> ResultTable:
    """Return the interruption cost that each consumer class bears under each plan."""
    currency = ranking.case.study.currency
    headings = [
        PLAN,
        Heading("class", "Class", TEXT),
        Heading("interruption", f"Interruption cost ({currency})", WHOLE),
        Heading("tariff_part", f"Contribution to the tariff ({currency}/MWh)", "#,##0.00000"),
        Heading("per_own_mwh", f"Per MWh supplied to the class ({currency}/MWh)", "#,##0.00000"),
    ]
    rows = [row for plan in ranking.plans for row in _build_class_rows(plan)]
    note = "Present values of the interruption cost that each consumer class bears."
    return ResultTable("Tariff by class", note, headings, rows)


def _build_class_rows(plan: Plan) -> list[dict[str, Any]]:
    """Return one plan's row for each consumer class that has an interruption cost."""
    rows = []
    for part, first_year_metrics in plan.years[0]._year_result.evaluation.parts.items():
        kind, name = part
        if kind != "class" or "lolc" not in first_year_metrics:
            continue
        yearly_metrics = [year._year_result.evaluation.parts[part] for year in plan.years]
        # If whole horizons were sampled, the plan's interruption cost is a separate estimate from
        # the year's own. Scale the classes' costs so that they keep their shares and add up to it.
        scales = [
            year.cost.interruption / (year._year_result.interruption.value or 1)
            for year in plan.years
        ]
        cost = plan.present_value(
            scale * metrics["lolc"].value
            for scale, metrics in zip(scales, yearly_metrics, strict=True)
        )
        class_supplied_mwh = plan.present_value(
            year._system.demand_mwh[part] - (metrics["eens"].value if "eens" in metrics else 0)
            for year, metrics in zip(plan.years, yearly_metrics, strict=True)
        )
        rows.append(
            {
                "plan": plan.name,
                "class": name,
                "interruption": cost,
                "tariff_part": cost / (plan.supplied_mwh or 1),
                "per_own_mwh": cost / class_supplied_mwh if class_supplied_mwh > 0 else None,
            }
        )
    return rows


def _build_violation_table(ranking: RankingData) -> ResultTable:
    """Return a row for each limit, build constraint or policy that a plan violates."""
    rows = [
        {"plan": plan.name, "violation": f"{violation}."}
        for plan in ranking.plans
        for violation in plan.violations
    ]
    headings = [PLAN, Heading("violation", "Violation", TEXT)]
    return ResultTable("Violations", "The reasons why a plan is not feasible.", headings, rows)


def _build_convergence_table(ranking: RankingData) -> ResultTable:
    """Return the latest best total cost and the highest lower bound, at each step of the search.

    The last row has the reported values, from the out-of-sample validation.
    """
    currency = ranking.case.study.currency
    best_total, bound = None, None
    rows = []
    for step in ranking.steps:
        if step.best_total is not None:
            best_total = step.best_total
        if step.lower_bound is not None:
            bound = step.lower_bound if bound is None else max(bound, step.lower_bound)
        rows.append(step._asdict() | {"best_total": best_total, "lower_bound": bound})
    if rows:
        validation = {
            "stage": "Out-of-sample validation",
            "best_total": ranking.best.cost.total,
            "lower_bound": ranking.lower_bound,
        }
        rows.append(rows[-1] | validation)
    headings = [
        Heading("stage", "Stage", TEXT),
        Heading("evaluated_years", "Years evaluated", WHOLE),
        Heading("best_total", f"Best total cost ({currency})", WHOLE),
        Heading("lower_bound", f"Lower bound ({currency})", WHOLE),
    ]
    distinct_rows = list({tuple(row.values()): row for row in rows}.values())
    note = (
        "Present values, as estimated during the search. Only the last lower bound allows for "
        "years in which a limit check was inconclusive."
    )
    return ResultTable("Convergence", note, headings, distinct_rows)


def _build_evaluated_plan_table(ranking: RankingData) -> ResultTable:
    """Return the costs of the plans that the search evaluated, or else of the ranked plans.

    The feasible plans come first, by total cost, and then the others, by interruption cost. The
    workbook's scatter chart relies on this order.
    """
    currency = ranking.case.study.currency
    rows = [plan._asdict() for plan in ranking.evaluated_plans] or [
        {
            "total": plan.cost.total,
            "interruption": plan.cost.interruption,
            "feasible": plan.feasible,
        }
        for plan in ranking.plans
    ]
    rows.sort(key=lambda row: (0, row["total"]) if row["feasible"] else (1, row["interruption"]))
    headings = [
        Heading("feasible", "Feasible", TEXT),
        Heading("interruption", f"Interruption cost ({currency})", WHOLE),
        Heading("total", f"Total cost ({currency})", WHOLE),
    ]
    note = "Present values. Most of these plans were evaluated only at low precision."
    return ResultTable("Plans tried", note, headings, rows)


def build_ranking_tables(ranking: RankingData) -> dict[str, ResultTable]:
    """Return all the tables of a ranking, by the names that `Ranking.frame` takes."""
    years = _identify_years(ranking.plans)
    definitions = ranking.definitions
    search_tables = (ResultTable.from_rows(title, rows) for title, rows in ranking.details.items())
    return {
        "ranking": _build_main_table(ranking),
        "violations": _build_violation_table(ranking),
        "lolc_changes": build_lolc_change_table(ranking.plans, ranking.case.study.currency),
        "builds": build_schedule_table(ranking, ranking.plans),
        "retirements": build_retirement_table(ranking, ranking.plans),
        "costs": _build_yearly_cost_table(ranking),
        "limits": year_tables.build_limit_table(PLAN_AND_YEAR, years),
        "targets": build_target_table(ranking),
        "indices": _build_index_table(ranking),
        "parts": year_tables.build_part_table(PLAN_AND_YEAR, years, definitions, for_units=False),
        "energy": year_tables.build_part_table(PLAN_AND_YEAR, years, definitions, for_units=True),
        "tariffs": _build_tariff_table(ranking),
        "yearly_tariffs": _build_yearly_tariff_table(ranking),
        "class_tariffs": _build_class_tariff_table(ranking),
        "revenue_requirement": build_revenue_table(ranking),
        **index_by_title([*search_tables, *year_tables.build_detail_tables(years)]),
        "trials": _build_evaluated_plan_table(ranking),
        "convergence": _build_convergence_table(ranking),
    }
