"""The revenue requirement of ranked plans, and its price per MWh sold."""

import math

from gep.case.case import Case
from gep.report.content.result_table import TEXT, WHOLE, YEAR, Heading, ResultTable
from gep.report.content.studies import RankingData

PRICE = "#,##0.00"  # the Excel number format of a price per MWh
_COST_TITLES = {
    "fuel": "Fuel",
    "variable_om": "Variable O&M",
    "fixed_om": "Fixed O&M",
    "carbon": "Carbon",
    "annuities": "Annuities",
}


def list_cost_titles(case: Case) -> dict[str, str]:
    """Return the titles of the parts of a revenue requirement that a case has, by attribute."""
    trade = {"purchased_power": "Purchased power", "export_revenue": "Less export revenue"}
    return _COST_TITLES | (trade if case.neighbours else {})


def build_revenue_table(ranking: RankingData) -> ResultTable:
    """Return each plan's revenue requirement and price by year, beside the interruption cost."""
    currency = ranking.case.study.currency
    plan_years = [(plan, year) for plan in ranking.plans for year in plan.years]
    kinds: dict[str, str] = {}  # by the key of their column
    rows = []
    for plan, year in plan_years:
        requirement = year.revenue_requirement
        kinds |= {f"other_costs: {kind}": kind for kind in requirement.other_costs}
        per_mwh = 1 / requirement.sold_mwh if requirement.sold_mwh > 0 else math.nan
        rows.append(
            {
                "plan": plan.name,
                "year": year.year,
                **requirement.to_dict(),
                **{f"other_costs: {kind}": cost for kind, cost in requirement.other_costs.items()},
                "price_std_error": year._sampled["production_cost"].std_error * per_mwh,
                "interruption": year.cost.interruption,
                "interruption_per_mwh": year.cost.interruption * per_mwh,
            }
        )
    titles = list_cost_titles(ranking.case) | {key: f"Other: {kind}" for key, kind in kinds.items()}
    headings = [
        Heading("plan", "Plan", TEXT),
        Heading("year", "Year", YEAR),
        *(Heading(key, f"{title} ({currency}/yr)", WHOLE) for key, title in titles.items()),
        Heading("total", f"Revenue requirement ({currency}/yr)", WHOLE),
        Heading("sold_mwh", "Energy sold (MWh)", WHOLE),
        Heading("price", f"Price ({currency}/MWh sold)", PRICE),
        Heading("price_std_error", "± std error", "#,##0.0000"),
        Heading("interruption", f"Interruption cost, not in the price ({currency}/yr)", WHOLE),
        Heading("interruption_per_mwh", f"Interruption cost ({currency}/MWh sold)", "#,##0.000"),
    ]
    note = (
        "Annual values, not discounted. The energy sold is that supplied, less network losses. "
        "Customers bear the interruption cost themselves."
    )
    return ResultTable("Revenue requirement", note, headings, rows)


def describe_prices(ranking: RankingData) -> list[str]:
    """Return sentences on the best plan's price per MWh sold and its average incremental cost."""
    best, unit = ranking.best, f"{ranking.case.study.currency}/MWh"
    first, last = best.years[0], best.years[-1]
    prices = f"{first.revenue_requirement.price:,.2f} {unit} sold"
    if last is not first:
        prices += f" in the first year and {last.revenue_requirement.price:,.2f} in the last"
    scope = "Its" if "other_costs" in ranking.case.tables else "With no other_costs, its"
    sentences = [f"{scope} revenue requirement is {prices}."]
    if not math.isnan(cost := best.average_incremental_cost):
        reason = ", since its costs fall below the first year's" if cost < 0 else ""
        sentences.append(
            f"Its long-run average incremental cost is {cost:,.2f} {unit} sold{reason}."
        )
    return sentences
