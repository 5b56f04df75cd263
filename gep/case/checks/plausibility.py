"""Warnings about input that is valid, but probably not what the user meant."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.case.checks.cost_warnings import find_cost_warnings
from gep.case.checks.load_warnings import find_load_warnings
from gep.case.checks.planning_warnings import find_planning_warnings
from gep.case.checks.plant_warnings import find_plant_warnings
from gep.case.checks.trade_warnings import find_trade_warnings
from gep.schema.columns import ValidationIssue


def find_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about the load, plant, costs, trade, energy limits and build years."""
    yield from find_load_warnings(case)
    yield from find_planning_warnings(case)
    yield from find_plant_warnings(case)
    yield from find_cost_warnings(case)
    yield from find_trade_warnings(case)
    days = case.load.hours // 24
    for name in dict.fromkeys(limit.name for limit in case.energy_limits):
        ranges = [limit for limit in case.energy_limits if limit.name == name]
        covered = {day for r in ranges for day in range(r.first_day, r.last_day + 1)}
        if uncovered := sorted(set(range(1, days + 1)) - covered):
            message = (
                f"'{name}' leaves {len(uncovered)} of {days} days unlimited, "
                f"from day {uncovered[0]}."
            )
            yield ValidationIssue("energy_limits", None, None, message)
    last_year = case.study.horizon[-1]
    for table in ("plans", "committed"):
        if any(entry.year is not None and entry.year > last_year for entry in case.rows(table)):
            yield ValidationIssue(
                table, None, "year", f"Builds after the last year, {last_year}, are left out."
            )
