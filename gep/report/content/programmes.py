"""The effect of load-management programmes on each area's loss-of-load cost (LOLC)."""

from collections.abc import Sequence

from gep.planning.plans.plan import Plan
from gep.report.content.result_table import PERCENT, TEXT, WHOLE, Heading, ResultTable

_SYSTEM = "system"  # The "area" column has this value in the row for the whole system.


def _compute_lolc_by_area(plan: Plan) -> dict[str, float]:
    """Return the present value of a plan's LOLC in each area, and then in the whole system."""
    evaluations = [year._year_result.evaluation for year in plan.years]
    by_area = {
        name: plan.present_value(
            evaluation.parts[kind, name]["lolc"].value for evaluation in evaluations
        )
        for (kind, name), estimates in evaluations[0].parts.items()
        if kind == "area" and "lolc" in estimates
    }
    system_lolc = plan.present_value(year._year_result.interruption.value for year in plan.years)
    return by_area | {_SYSTEM: system_lolc}


def build_lolc_change_table(plans: Sequence[Plan], currency: str) -> ResultTable:
    """Return the change in LOLC, by area, for each plan that has a load-management programme.

    Each is compared with its base plan, which has the same builds and no programme. `currency`
    appears only in the column titles.
    """
    rows = []
    for plan in (plan for plan in plans if plan.programmes):
        base = next(
            other
            for other in plans
            if (other.builds, other.retirements) == (plan.builds, plan.retirements)
            and not other.programmes
        )
        base_lolc = _compute_lolc_by_area(base)
        rows += [
            {
                "plan": plan.name,
                "against": base.name,
                "area": area,
                "lolc": lolc,
                "change": lolc - base_lolc[area],
                "relative_change": lolc / base_lolc[area] - 1 if base_lolc[area] else None,
            }
            for area, lolc in _compute_lolc_by_area(plan).items()
        ]
    headings = [
        Heading("plan", "Plan", TEXT),
        Heading("against", "Compared with", TEXT),
        Heading("area", "Area", TEXT),
        Heading("lolc", f"LOLC ({currency})", WHOLE),
        Heading("change", f"Change ({currency})", WHOLE),
        Heading("relative_change", "Relative change", PERCENT),
    ]
    note = (
        "Present values of the loss-of-load cost (LOLC). Each plan is compared with the same "
        "builds without a programme, using common random numbers."
    )
    return ResultTable("LOLC change by area", note, headings, rows)
