"""Why the best plan builds what it does: each candidate's cost beside what it saves."""

import math
from dataclasses import replace
from typing import Any

from gep.case.technologies import Technologies
from gep.planning.explanation.appraisal import LARGE_SHARE, Appraisal
from gep.report.content.chart import Chart, Picture
from gep.report.content.result_table import TEXT, WHOLE, YEAR, Heading, ResultTable
from gep.report.content.studies import RankingData
from gep.report.presentation.mix import choose_format

_KW_PER_MW = 1e3
# Savings within these shares of the cost count as about equal to it, since units are whole.
_NEARLY, _CLEARLY = 0.85, 1.05
_FAR_BELOW = 0.5  # A unit that saves less than this share of its cost is there for another reason.
_MAX_BARS = 24

# These columns stand in a table of their own on the sheet, so that it fits a page.
_REFINEMENTS = (
    "savings_with_limits",
    "break_even_with_limits_per_kw",
    "is_approximate",
    "whole_unit_savings",
    "whole_unit_break_even_per_kw",
)
_REFINEMENTS_NOTE = (
    "The worth to limits is what a unit adds towards the limits and targets below, at their shadow "
    "prices. Units are whole: one more saves less than the next MW suggests, and the last one built "
    f"saves more. The figures above are marked as approximate for a unit of over {LARGE_SHARE:.0%} of "
    "its zone's peak load, and for a line. Its years are then dispatched again, without the last "
    "one built or with a first one."
)


def build_candidate_table(ranking: RankingData, technologies: Technologies) -> ResultTable:
    """Return a row for each candidate, built or not, with the largest builds first."""
    explanation, currency = ranking.explanation, ranking.case.study.currency
    rows = [
        _build_row(ranking, technologies, index, appraisal)
        for index, appraisal in enumerate(explanation.appraisals)
    ]
    rows.sort(key=lambda row: (-row["built_mw"], -row["savings_with_limits"] / (row["cost"] or 1)))
    per_year = f"{currency}/kW/yr"
    size = choose_format(max((row["cost"] for row in rows), default=0) / 10)
    headings = [
        Heading("candidate", "Candidate", TEXT),
        Heading("technology", "Technology", TEXT),
        Heading("built_mw", "Built (MW)", choose_format(ranking.best.years[-1].peak_mw)),
        Heading("year", "Year of entry", YEAR),
        Heading("cost", f"Yearly cost ({per_year})", size),
        Heading("production_savings", f"Saves in production ({per_year})", size),
        Heading("interruption_savings", f"Saves in interruption ({per_year})", size),
        Heading("savings", f"Saves in all ({per_year})", size),
        Heading("savings_with_limits", f"Saves, with its worth to limits ({per_year})", size),
        Heading("capital_per_kw", f"Capital cost ({currency}/kW)", WHOLE),
        Heading("break_even_per_kw", f"Breaks even at ({currency}/kW)", WHOLE),
        Heading("break_even_with_limits_per_kw", f"It then breaks even at ({currency}/kW)", WHOLE),
        Heading("is_approximate", "Approximate", TEXT),
        Heading("whole_unit_savings", f"A whole unit saves ({per_year})", size),
        Heading(
            "whole_unit_break_even_per_kw", f"A whole unit breaks even at ({currency}/kW)", WHOLE
        ),
        Heading("reading", "Reading", TEXT),
    ]
    note = (
        "For the next MW, at the hourly prices of the plan's dispatch and the evaluator's slopes. It "
        "enters in the year shown: the plan's first for that candidate, or else its most favourable. "
        "Amounts are levelised over its years of service. The yearly cost is the annuity and fixed "
        "O&M, so a break-even cost below 0 means that the savings do not cover the O&M."
    )
    if ranking.case.study.network == "dc":
        note += " The savings take no account of a candidate's place in the network."
    if technologies.lines:
        note += " An interconnector saves by the difference between its two zones' prices."
    if explanation.prices.on_policies:
        note += " A plugin's constraints and charges are left out."
    return ResultTable("What each candidate costs and saves", note, headings, rows)


def split_candidate_table(table: ResultTable) -> tuple[ResultTable, ResultTable]:
    """Return the table as two for a sheet: the next MW, and then the limits and whole units."""
    main = [heading for heading in table.headings if heading.key not in _REFINEMENTS]
    others = [*main[:2], *(heading for heading in table.headings if heading.key in _REFINEMENTS)]
    title = "Allowing for limits, and for whole units"
    return replace(table, headings=main), ResultTable(title, _REFINEMENTS_NOTE, others, table.rows)


def _build_row(
    ranking: RankingData, technologies: Technologies, index: int, appraisal: Appraisal
) -> dict[str, Any]:
    year, slack = ranking.best.years[appraisal.year_index], ranking.explanation.slack
    plant = ranking.case.in_year(year.year)._fleet_plant[index]
    is_new, size_kw = index < len(ranking.case.candidates), _KW_PER_MW * plant.capacity_mw
    production, interruption, limits = (float(part) / size_kw for part in appraisal.savings)
    units, committed = slack.schedule[:, index].sum(), slack.rules.committed[:, index].sum()
    cost, savings = appraisal.cost / size_kw, production + interruption
    row: dict[str, Any] = {
        "candidate": plant.name,
        "technology": technologies.by_unit[plant.name],
        "built_mw": float(units * plant.capacity_mw * (1 if is_new else -1)) + 0.0,
        "year": year.year,
        "cost": cost,
        "production_savings": production,
        "interruption_savings": interruption,
        "savings": savings,
        "savings_with_limits": savings + limits,
        "is_approximate": appraisal.is_large or ranking.case.study.network == "dc",
        "whole_unit_savings": appraisal.whole_unit_savings
        and appraisal.whole_unit_savings / size_kw,
    }
    if not is_new:
        whole = row["whole_unit_savings"]
        comparison = "more" if (savings if whole is None else whole) + limits > cost else "less"
        opening = "Retired early. It would save" if units else "Kept. It saves"
        return row | {"reading": f"{opening} {comparison} than its fixed cost."}

    def find_break_even(per_kw: float | None) -> float | None:
        return None if per_kw is None else appraisal.find_break_even(per_kw * size_kw) / size_kw

    ratio, with_limits = (
        value / cost if cost else math.inf for value in (savings, savings + limits)
    )
    reading = _explain_unbuilt(with_limits, appraisal)
    if units:
        may_be_needed = units > committed and _is_chosen_under_limits(ranking)
        reading = _explain_built(ratio, with_limits, appraisal, may_be_needed)
    return row | {
        "capital_per_kw": ranking.case.in_year(year.year).candidates[index].investment_per_kw,
        "break_even_per_kw": find_break_even(savings),
        "break_even_with_limits_per_kw": find_break_even(savings + limits),
        "whole_unit_break_even_per_kw": find_break_even(row["whole_unit_savings"]),
        "reading": f"Committed. {reading}" if 0 < units == committed else reading,
    }


def _is_chosen_under_limits(ranking: RankingData) -> bool:
    """Return whether only a limit or target could explain a build that is far from paying."""
    case = ranking.case
    is_searched = ranking.run["command"] == "plan" and not ranking.run["timed_out"]
    has_other_reasons = (
        case.study.network == "dc"
        or ranking.explanation.prices.on_policies
        or any(row.requires for row in case.candidates)
    )
    return is_searched and not has_other_reasons and bool(case.limits or case.targets)


def _explain_built(
    ratio: float, ratio_with_limits: float, appraisal: Appraisal, may_be_needed: bool
) -> str:
    """Return what the ratios of savings to cost say about a candidate that is built."""
    whole = appraisal.whole_unit_savings
    if ratio > _CLEARLY and appraisal.obstacle:
        return f"It pays for itself. More is prevented by {appraisal.obstacle}."
    if ratio > _CLEARLY:
        return "It pays for itself, and so would the next MW."
    if ratio_with_limits > _CLEARLY and appraisal.obstacle:
        return f"It helps to meet a limit or target. More is prevented by {appraisal.obstacle}."
    if ratio < 1 and (whole or 0.0) > appraisal.cost:
        return "The last unit pays, and one more would not."
    if ratio > _NEARLY:
        return "It is built until more would only just pay."
    # With whole units, a limit that needs the last one may have slack, and so no shadow price.
    is_needed = may_be_needed and whole is not None and whole < _FAR_BELOW * appraisal.cost
    if is_needed or ratio_with_limits > max(ratio + 0.1, _FAR_BELOW):
        return "It is built to meet a limit or target."
    return "More of it would not pay."


def _explain_unbuilt(ratio_with_limits: float, appraisal: Appraisal) -> str:
    """Return what the ratio of savings to cost says about a candidate that is not built."""
    if ratio_with_limits < 1:
        return "It costs more than it saves."
    if appraisal.obstacle:
        return f"It would pay, but is prevented by {appraisal.obstacle}."
    whole = appraisal.whole_unit_savings
    if whole is not None and whole + appraisal.savings.limits < appraisal.cost:
        return "Its first MW would pay, but a whole unit would not."
    return "One unit might pay."


def build_yearly_savings_table(ranking: RankingData) -> ResultTable:
    """Return what one more unit of each candidate would save in each year."""
    explanation, per_year = ranking.explanation, f"{ranking.case.study.currency}/yr"
    by_year = zip(ranking.best.years, explanation.years, explanation.candidates, strict=True)
    rows = [
        {
            "year": year.year,
            "candidate": group.name,
            "capacity_mw": group.capacity_mw,
            "fixed_cost": group.fixed_cost_per_year,
            "production_savings": float(production),
            "interruption_savings": float(interruption),
            "worth_to_limits": float(limits),
        }
        for year, explained, groups in by_year
        if explained.valuation
        for group, production, interruption, limits in zip(
            groups, *explained.valuation.savings, strict=True
        )
    ]
    headings = [
        Heading("year", "Year", YEAR),
        Heading("candidate", "Candidate", TEXT),
        Heading("capacity_mw", "One unit (MW)"),
        Heading("fixed_cost", f"Fixed O&M ({per_year})", WHOLE),
        Heading("production_savings", f"Saves in production ({per_year})", WHOLE),
        Heading("interruption_savings", f"Saves in interruption ({per_year})", WHOLE),
        Heading("worth_to_limits", f"Worth to limits ({per_year})", WHOLE),
    ]
    note = "For one more unit in service in the best plan. These are levelised in Why this plan."
    return ResultTable("Savings by year", note, headings, rows)


def draw_candidates(table: ResultTable, currency: str) -> list[Picture]:
    """Return a chart of the first candidates' costs beside their savings."""
    if not table.rows:
        return []
    has_limits = any(
        abs(r["savings_with_limits"] - r["savings"]) > 0.01 * r["cost"] for r in table.rows
    )
    names = {"cost": "Yearly cost", "savings": "The next MW saves"}
    names |= {"savings_with_limits": "With its worth to limits"} if has_limits else {}
    if any(row["whole_unit_savings"] for row in table.rows):
        names["whole_unit_savings"] = "A whole unit saves"
    count = min(len(table.rows), _MAX_BARS)
    chart = Chart(
        "What each candidate costs and saves"
        + (f": the first {count}" if count < len(table.rows) else ""),
        "candidate",
        list(names),
        "bar",
        y_title=f"Levelised amount ({currency}/kW/yr)",
        colours={
            "cost": "#1F3864",
            "savings": "#548235",
            "savings_with_limits": "#A9D18E",
            "whole_unit_savings": "#E8833A",
        },
    )
    return [Picture(chart, table, range(count), names)]
