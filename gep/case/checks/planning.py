"""Checks on the tables that refer to years of the study: limits, targets, plans and committed."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.planning import Target
from gep.schema.stand_ins import FIRST_CALENDAR_YEAR


def describe_year_numbering(case: Case, year: int) -> str | None:
    """Return a message unless a year is numbered as the study's are: by the calendar, or from 1.

    A year of 1000 or more is taken as a calendar year.
    """
    horizon = case.study.horizon
    if (year >= FIRST_CALENDAR_YEAR) == (horizon[0] >= FIRST_CALENDAR_YEAR):
        return None
    return (
        f"Year {year} is not counted like the study's, {horizon[0]} to {horizon[-1]}. "
        "Use calendar years everywhere, first_year included, or nowhere."
    )


def check_year_numbering(case: Case, table: str, *columns: str) -> Iterator[ValidationIssue]:
    """Check that `columns` number years as the study does."""
    for row, record in enumerate(case.rows(table)):
        for name in columns:
            year = getattr(record, name)
            if year is not None and (message := describe_year_numbering(case, year)):
                yield ValidationIssue(table, row, name, message)


def check_limits(case: Case) -> Iterator[ValidationIssue]:
    """Check the limits' years and buses, and that no margin's maximum is below its minimum."""
    yield from check_year_numbering(case, "limits", "first_year", "last_year")
    yield from _check_limit_buses(case)
    horizon = case.study.horizon
    for row in (row for row, limit in enumerate(case.limits) if limit.bound == "maximum"):
        for year in horizon:
            limits = case.in_year(year).limits
            metric, maximum = limits[row].limited_metric, limits[row].level(year, horizon)
            minimums = (
                x.level(year, horizon)
                for x in limits
                if x.is_minimum and x.limited_metric == metric
            )
            if maximum is not None and any(m is not None and m > maximum for m in minimums):
                message = (
                    f"In year {year}, this maximum is below the minimum {metric}. Correct one."
                )
                yield ValidationIssue("limits", row, "limit", message)
                break


def _check_limit_buses(case: Case) -> Iterator[ValidationIssue]:
    """Check that the metric of each limit with a bus exists there."""
    # The check of references reports a bus that is not in the buses table.
    unloaded = {bus.bus for bus in case.buses} - {c.bus for c in case.consumers if c.load_share}
    for row, limit in enumerate(case.limits):
        if limit.bus and limit.metric == "production_cost":
            message = "Only the whole system has a production_cost to limit. Clear this cell."
            yield ValidationIssue("limits", row, "bus", message)
        elif limit.bus in unloaded and limit.metric != "emissions":
            message = (
                f"'{limit.bus}' has no load, so it has no {limit.metric}. Give it some in the "
                "consumers table, or delete this row."
            )
            yield ValidationIssue("limits", row, "bus", message)


def check_targets(case: Case) -> Iterator[ValidationIssue]:
    """Check that each target has a bound, units in its group, and demand at its bus."""
    yield from check_year_numbering(case, "targets", "first_year", "last_year")
    with_yearly_bound = {
        row for cell in case._yearly_cells if cell.table == "targets" for row in cell.rows
    }
    for row, target in enumerate(case.targets):
        if target.minimum is None and target.maximum is None and row not in with_yearly_bound:
            message = "The target has no bound. Give a minimum, a maximum or both."
            yield ValidationIssue("targets", row, "minimum", message)
        if issue := _find_group_issue(case, target):
            yield ValidationIssue("targets", row, *issue)


def _find_group_issue(case: Case, target: Target) -> tuple[str, str] | None:
    """Return (column, message) if a target has nothing to count, or no demand to divide by."""
    plant = (*case._existing_plant, *case.candidates)
    if not any(map(target.model_copy(update={"bus": None}).includes, plant)):
        labels = dict.fromkeys(label for row in plant for label in row.labels)
        message = f"No unit or candidate has the technology, fuel, group or name '{target.group}'."
        return "group", f"{message} {suggest_name(target.group, labels)}"
    if not any(map(target.includes, plant)):
        return "bus", f"No unit of '{target.group}' is at bus '{target.bus}'. Correct or clear it."
    if target.quantity == "new_capacity_mw" and not any(map(target.includes, case.candidates)):
        message = f"Only candidates count as new capacity, and '{target.group}' has none."
        return "quantity", f"{message} Use capacity_mw, or another group."
    load_buses = {None, *(consumer.bus for consumer in case.consumers if consumer.load_share)}
    if target.quantity == "energy_share" and target.bus not in load_buses:
        message = f"The consumers table has no load at bus '{target.bus}' to take a share of."
        return "bus", f"{message} Add it there, or use energy_gwh."
    return None


def check_plans(case: Case) -> Iterator[ValidationIssue]:
    """Check the plans' years, and that a plan may retire the units that it names."""
    yield from _check_build_years(case, "plans")
    must_stay = {unit.name for unit in case.units if unit.may_retire_from is None}
    unit_names = {unit.name for unit in case.units}
    for row, entry in enumerate(case.rows("plans")):
        if entry.candidate in unit_names:
            message = (
                f"'{entry.candidate}' is an existing unit. To retire it, use the column retire."
            )
            yield ValidationIssue("plans", row, "candidate", message)
        if entry.retire in must_stay:
            message = f"A plan cannot retire '{entry.retire}'. Give it a may_retire_from in units."
            yield ValidationIssue("plans", row, "retire", message)


def check_committed(case: Case) -> Iterator[ValidationIssue]:
    return _check_build_years(case, "committed")


def _check_build_years(case: Case, table: str) -> Iterator[ValidationIssue]:
    """Check that planned or committed builds use the study's year numbering and are not too early.

    Years after the horizon are allowed, so that a study can be shortened by changing one setting.
    """
    numbering_issues = list(check_year_numbering(case, table, "year"))
    yield from numbering_issues
    first_year = case.study.first_year
    for row, entry in enumerate(() if numbering_issues else case.rows(table)):
        if entry.year is not None and entry.year < first_year:
            message = (
                f"Year {entry.year} is before the study starts in {first_year}. Use a later year."
            )
            yield ValidationIssue(table, row, "year", message)
