"""What each load-management programme does to the interruption cost, area by area."""

from collections.abc import Sequence

from gep.planning.plans.plan import Plan
from gep.report.content.result_table import PERCENT, TEXT, WHOLE, Heading, ResultTable

_SYSTEM = "system"


def _lolc_by_area(plan: Plan) -> dict[str, float]:
    years = [year._year_result.evaluation for year in plan.years]
    areas = [
        part for part, found in years[0].parts.items() if part[0] == "area" and "lolc" in found
    ]
    by_area = {
        part[1]: plan.present_value(y.parts[part]["lolc"].value for y in years) for part in areas
    }
    return by_area | {
        _SYSTEM: plan.present_value(y._year_result.interruption.value for y in plan.years)
    }


def lolc_changes(plans: Sequence[Plan], currency: str) -> ResultTable:
    rows = []
    for plan in (plan for plan in plans if plan.programmes):
        base = next(
            other for other in plans if other.builds == plan.builds and not other.programmes
        )
        before = _lolc_by_area(base)
        rows += [
            {
                "plan": plan.name,
                "against": base.name,
                "area": area,
                "lolc": lolc,
                "change": lolc - before[area],
                "relative_change": lolc / before[area] - 1 if before[area] else None,
            }
            for area, lolc in _lolc_by_area(plan).items()
        ]
    headings = [
        Heading("plan", "Plan", TEXT),
        Heading("against", "Against", TEXT),
        Heading("area", "Area", TEXT),
        Heading("lolc", f"LOLC ({currency})", WHOLE),
        Heading("change", f"Change ({currency})", WHOLE),
        Heading("relative_change", "Change", PERCENT),
    ]
    note = "Present values, against the same builds with no programme, on the same random numbers."
    return ResultTable("LOLC change by area", note, headings, rows)
