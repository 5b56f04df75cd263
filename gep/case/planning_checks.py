"""Checks on the tables that refer to years of the study: forecast, limits, plans and committed."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.schema.columns import ValidationIssue


def check_year_numbering(case: Case, table: str, *columns: str) -> Iterator[ValidationIssue]:
    """Check that `columns` number years as the study does: by the calendar, or from 1.

    A year of 1000 or more is taken as a calendar year.
    """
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
    return check_year_numbering(case, "forecast", "year")


def check_limits(case: Case) -> Iterator[ValidationIssue]:
    return check_year_numbering(case, "limits", "first_year", "last_year")


def check_plans(case: Case) -> Iterator[ValidationIssue]:
    return _check_build_years(case, "plans")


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
