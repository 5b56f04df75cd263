"""Checks on the tables that refer to years of the study: forecasts, limits and plans."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.schema.columns import ValidationIssue


def year_issues(case: Case, table: str, *columns: str) -> Iterator[ValidationIssue]:
    """Catch calendar years in a study that counts from 1, and the reverse."""
    horizon = case.study.horizon
    for row, record in enumerate(case.rows(table)):
        for name in columns:
            year = getattr(record, name)
            if year is not None and (year >= 1000) != (horizon[0] >= 1000):
                yield ValidationIssue(
                    table,
                    row,
                    name,
                    f"Year {year} is not counted like the study's, {horizon[0]} to {horizon[-1]}. "
                    "Use calendar years everywhere, first_year included, or nowhere.",
                )


def check_forecast(case: Case) -> Iterator[ValidationIssue]:
    return year_issues(case, "forecast", "year")


def check_limits(case: Case) -> Iterator[ValidationIssue]:
    return year_issues(case, "limits", "first_year", "last_year")


def check_plans(case: Case) -> Iterator[ValidationIssue]:
    return _entry_issues(case, "plans")


def check_committed(case: Case) -> Iterator[ValidationIssue]:
    return _entry_issues(case, "committed")


def _entry_issues(case: Case, table: str) -> Iterator[ValidationIssue]:
    """Years after the horizon are let be, so that a study can be shortened with one setting."""
    miscounted = list(year_issues(case, table, "year"))
    yield from miscounted
    first = case.study.first_year
    for row, entry in enumerate(() if miscounted else case.rows(table)):
        if entry.year is not None and entry.year < first:
            message = f"Year {entry.year} is before the study's first, {first}. Use a later year."
            yield ValidationIssue(table, row, "year", message)
