"""Listings of ranked plans. No column mixes present values with a year's own money."""

from collections.abc import Sequence
from typing import Any

from gep.planning.plans.plan import CostBreakdown, Plan
from gep.report.content import year_tables
from gep.report.content.programmes import lolc_changes
from gep.report.content.result_table import (
    TEXT,
    WHOLE,
    YEAR,
    Heading,
    ResultTable,
    estimate_cells,
    estimate_headings,
    index_by_title,
)
from gep.report.content.studies import RankingData
from gep.report.content.year_tables import Labelled

PLAN = Heading("plan", "Plan", TEXT)
PLAN_AND_YEAR = [PLAN, Heading("year", "Year", YEAR)]
KINDS = (*CostBreakdown._fields, "total")


def labelled_years(plans: Sequence[Plan]) -> Labelled:
    return [({"plan": p.name, "year": y.year}, y._year_result) for p in plans for y in p.years]


def build_cost_headings(unit: str, number_format: str) -> list[Heading]:
    return [Heading(kind, f"{kind.capitalize()} ({unit})", number_format) for kind in KINDS]


def describe_builds(plan: Plan) -> str:
    by_year: dict[int, list[str]] = {}
    for build in plan.builds:
        by_year.setdefault(build.year, []).append(f"{build.units} × {build.candidate}")
    return "; ".join(f"{year}: {', '.join(items)}" for year, items in by_year.items()) or "nothing"


def against_best(plan: Plan, best: Plan) -> str:
    if plan is best:
        return "best" if plan.feasible else "not feasible"
    if not plan.feasible:
        return "not feasible"
    return "dearer" if plan.difference_from(best).interval[0] > 0 else "within the noise"


def ranking(result: RankingData) -> ResultTable:
    currency, best = result.case.study.currency, result.best
    rows = []
    for rank, plan in enumerate(result.plans, start=1):
        difference = plan.difference_from(best)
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
                "verdict": against_best(plan, best),
                "tariff": plan.tariff.total,
            }
        )
    headings = [
        Heading("rank", "Rank", YEAR),
        PLAN,
        Heading("feasible", "Feasible", TEXT),
        *build_cost_headings(currency, WHOLE),
        Heading("std_error", "± std error", WHOLE),
        Heading("above_best", f"Above the best ({currency})", WHOLE),
        Heading("above_best_low", "95% interval from", WHOLE),
        Heading("above_best_high", "95% interval to", WHOLE),
        Heading("verdict", "Verdict", TEXT),
        Heading("tariff", f"Tariff ({currency}/MWh)", "#,##0.000"),
    ]
    note = "Present values. Differences are paired: all plans meet the same outages and loads."
    return ResultTable("Ranking", note, headings, rows)


def builds(result: RankingData, plans: Sequence[Plan]) -> ResultTable:
    sizes_mw = {candidate.name: candidate.capacity_mw for candidate in result.case.candidates}
    rows = [
        {
            "plan": plan.name,
            **build._asdict(),
            "capacity_mw": build.units * sizes_mw[build.candidate],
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


def yearly_costs(result: RankingData) -> ResultTable:
    currency = result.case.study.currency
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
        for plan in result.plans
        for year in plan.years
    ]
    headings = list(PLAN_AND_YEAR)
    for heading in build_cost_headings(f"{currency}/yr", WHOLE):
        headings.append(heading)
        if any(row.get(f"{heading.key}_std_error") for row in rows):
            headings.append(Heading(f"{heading.key}_std_error", "± std error", WHOLE))
    headings.append(Heading("discount_factor", "Discount factor", "0.0000"))
    headings.append(Heading("present_value", f"Present value of the total ({currency})", WHOLE))
    note = "Each year's own money, not discounted, but for the last column."
    return ResultTable("Costs by year", note, headings, rows)


def indices(result: RankingData) -> ResultTable:
    years = [(plan, year) for plan in result.plans for year in plan.years]
    rows = [
        {
            "plan": plan.name,
            "year": year.year,
            "peak_mw": year.peak_mw,
            "capacity_mw": year.capacity_mw,
            **estimate_cells(year.metrics),
        }
        for plan, year in years
    ]
    figures = estimate_headings((y.metrics for _, y in years), result.definitions)
    sizes = [Heading("peak_mw", "Peak (MW)"), Heading("capacity_mw", "Capacity (MW)")]
    return ResultTable(
        "Indices by year", "Expected yearly values.", [*PLAN_AND_YEAR, *sizes, *figures], rows
    )


def tariffs(result: RankingData) -> ResultTable:
    unit = f"{result.case.study.currency}/MWh"
    rows = [
        {
            "plan": plan.name,
            **plan.tariff.to_dict(),
            "std_error": plan.std_error / (plan.supplied_mwh or 1),
        }
        for plan in result.plans
    ]
    headings = [
        PLAN,
        *build_cost_headings(unit, "#,##0.000"),
        Heading("std_error", "± std error", "#,##0.0000"),
    ]
    note = "Over the horizon: the present value of each cost over that of the energy supplied."
    return ResultTable("Tariffs", note, headings, rows)


def yearly_tariffs(result: RankingData) -> ResultTable:
    rows = [
        {
            "plan": plan.name,
            "year": year.year,
            "supplied_mwh": year.supplied_mwh,
            **year.tariff.to_dict(),
        }
        for plan in result.plans
        for year in plan.years
    ]
    split = build_cost_headings(f"{result.case.study.currency}/MWh", "#,##0.000")
    headings = [*PLAN_AND_YEAR, Heading("supplied_mwh", "Energy supplied (MWh)", WHOLE), *split]
    return ResultTable(
        "Tariffs by year", "Each year's cost over that year's energy.", headings, rows
    )


def class_tariffs(result: RankingData) -> ResultTable:
    currency = result.case.study.currency
    headings = [
        PLAN,
        Heading("class", "Class", TEXT),
        Heading("interruption", f"Interruption cost ({currency})", WHOLE),
        Heading("tariff_part", f"Its part of the tariff ({currency}/MWh)", "#,##0.00000"),
        Heading("per_own_mwh", f"On the class's own energy ({currency}/MWh)", "#,##0.00000"),
    ]
    rows = [row for plan in result.plans for row in _class_rows(plan)]
    return ResultTable(
        "Tariff by class", "Present values: who bears the interruptions.", headings, rows
    )


def _class_rows(plan: Plan) -> list[dict[str, Any]]:
    rows = []
    for part, first in plan.years[0]._year_result.evaluation.parts.items():
        if part[0] != "class" or "lolc" not in first:
            continue
        figures = [year._year_result.evaluation.parts[part] for year in plan.years]
        # Horizons give the system's cost anew; the classes keep their shares of it.
        scales = [
            y.cost.interruption / (y._year_result.interruption.value or 1) for y in plan.years
        ]
        cost = plan.present_value(s * f["lolc"].value for s, f in zip(scales, figures, strict=True))
        own_mwh = plan.present_value(
            year._system.demand_mwh[part] - (f["eens"].value if "eens" in f else 0)
            for year, f in zip(plan.years, figures, strict=True)
        )
        rows.append(
            {
                "plan": plan.name,
                "class": part[1],
                "interruption": cost,
                "tariff_part": cost / (plan.supplied_mwh or 1),
                "per_own_mwh": cost / own_mwh if own_mwh > 0 else None,
            }
        )
    return rows


def violations(result: RankingData) -> ResultTable:
    rows = [
        {"plan": p.name, "violation": f"{text}."} for p in result.plans for text in p.violations
    ]
    return ResultTable(
        "Violations",
        "Why a plan is not feasible.",
        [PLAN, Heading("violation", "What it breaks", TEXT)],
        rows,
    )


def convergence(result: RankingData) -> ResultTable:
    currency, best, bound, rows = result.case.study.currency, None, None, []
    for step in result.steps:
        best = best if step.best_total is None else step.best_total
        if step.lower_bound is not None:
            bound = step.lower_bound if bound is None else max(bound, step.lower_bound)
        rows.append(step._asdict() | {"best_total": best, "lower_bound": bound})
    if rows:
        last = {"stage": "Checked afresh", "best_total": result.best.cost.total}
        rows.append(rows[-1] | last | {"lower_bound": result.lower_bound})
    headings = [
        Heading("stage", "Stage", TEXT),
        Heading("evaluated_years", "Years evaluated", WHOLE),
        Heading("best_total", f"Best total ({currency})", WHOLE),
        Heading("lower_bound", f"Bound ({currency})", WHOLE),
    ]
    distinct = list({tuple(row.values()): row for row in rows}.values())
    return ResultTable(
        "Convergence",
        "Present values, as the search saw them. Only the last bound allows for undecided years.",
        headings,
        distinct,
    )


def evaluated_plans(result: RankingData) -> ResultTable:
    currency = result.case.study.currency
    tried = [t._asdict() for t in result.evaluated_plans] or [
        {"total": p.cost.total, "interruption": p.cost.interruption, "feasible": p.feasible}
        for p in result.plans
    ]
    headings = [
        Heading("feasible", "Feasible", TEXT),
        Heading("interruption", f"Interruption cost ({currency})", WHOLE),
        Heading("total", f"Total cost ({currency})", WHOLE),
    ]
    rows = sorted(tried, key=lambda r: (0, r["total"]) if r["feasible"] else (1, r["interruption"]))
    return ResultTable(
        "Plans tried", "Present values. Most were priced only roughly.", headings, rows
    )


def build_ranking_tables(result: RankingData) -> dict[str, ResultTable]:
    """Return all the tables of a ranking, by the names that `Ranking.frame` takes."""
    labels, years = PLAN_AND_YEAR, labelled_years(result.plans)
    own = (ResultTable.of_rows(title, rows) for title, rows in result.details.items())
    return {
        "ranking": ranking(result),
        "violations": violations(result),
        "lolc_changes": lolc_changes(result.plans, result.case.study.currency),
        "builds": builds(result, result.plans),
        "costs": yearly_costs(result),
        "limits": year_tables.limits(labels, years),
        "indices": indices(result),
        "parts": year_tables.parts(labels, years, result.definitions, of_units=False),
        "energy": year_tables.parts(labels, years, result.definitions, of_units=True),
        "tariffs": tariffs(result),
        "yearly_tariffs": yearly_tariffs(result),
        "class_tariffs": class_tariffs(result),
        **index_by_title([*own, *year_tables.details(years)]),
        "trials": evaluated_plans(result),
        "convergence": convergence(result),
    }
