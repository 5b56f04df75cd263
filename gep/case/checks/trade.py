"""Checks across the tables of interconnectors and neighbours."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.case.checks.planning import check_year_numbering
from gep.case.checks.plant import check_exclusive_groups
from gep.schema.columns import ValidationIssue

# Results list the rows of all these tables together, so they share one set of names.
_NAMED_TABLES = (
    "units",
    "candidates",
    "interconnectors",
    "interconnector_candidates",
    "neighbours",
)


def _check_names(case: Case, table: str) -> Iterator[ValidationIssue]:
    """Check that no row has the name of a row in an earlier table of `_NAMED_TABLES`."""
    earlier = _NAMED_TABLES[: _NAMED_TABLES.index(table)]
    # A plugin's table may have taken one of these names, with any layout and columns.
    earlier = tuple(other for other in earlier if case._schema[other].layout == "rows")
    owners = {getattr(row, "name", None): other for other in earlier for row in case.rows(other)}
    for row, record in enumerate(case.rows(table)):
        if record.name in owners:
            message = f"'{record.name}' is also a name in {owners[record.name]}. Rename one."
            yield ValidationIssue(table, row, "name", message)


def _check_lines(case: Case, table: str, *year_columns: str) -> Iterator[ValidationIssue]:
    yield from _check_names(case, table)
    yield from check_year_numbering(case, table, *year_columns)
    if case.study.network == "dc":
        message = "A DC network has branches, not interconnectors. Use network zones, or branches."
        yield ValidationIssue(table, None, None, message)


def check_interconnectors(case: Case) -> Iterator[ValidationIssue]:
    """Check the interconnectors' names and years, and that the network is not DC."""
    return _check_lines(case, "interconnectors", "first_year", "retirement_year")


def check_candidate_lines(case: Case) -> Iterator[ValidationIssue]:
    """Check the candidate interconnectors' names and years, and that the network is not DC."""
    yield from _check_lines(case, "interconnector_candidates", "earliest_year", "latest_year")
    yield from check_exclusive_groups(case, "interconnector_candidates")


def check_neighbours(case: Case) -> Iterator[ValidationIssue]:
    """Check the neighbours' names and years."""
    yield from _check_names(case, "neighbours")
    yield from check_year_numbering(case, "neighbours", "first_year", "retirement_year")
