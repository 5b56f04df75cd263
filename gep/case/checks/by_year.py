"""Checks on the by_year table: that each row names one cell, and gives it valid values."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from gep.case.by_year import UnknownCellError, YearlyCell, locate_cell
from gep.case.case import Case
from gep.case.checks.planning import describe_year_numbering
from gep.case.checks.validation import validate_row
from gep.schema.columns import Percent, ValidationIssue, list_given_cells
from gep.schema.trade import NO_LIMIT_MW, OPEN_CAPACITIES

# The column that already makes a cell change from year to year, by (table, the cell's column).
_GROWTH_COLUMNS = {("fuels", "price_per_mmbtu"): "escalation", ("limits", "limit"): "growth"}


def check_by_year(case: Case) -> Iterator[ValidationIssue]:
    """Check the cells that the rows name, the years, and every year's values."""
    cells, issues = {}, []
    for row, entry in enumerate(case.rows("by_year")):
        try:
            cells[row] = locate_cell(entry, case._schema, case._contents)
        except UnknownCellError as error:
            issues.append(ValidationIssue("by_year", row, *error.args))
    replaced: set[tuple[str, int, str]] = set()
    for row, cell in cells.items():
        places = {(cell.table, index, cell.column.name) for index in cell.rows}
        if places & replaced:
            message = "Duplicate: an earlier row is for the same cell. Merge the two rows."
            issues.append(ValidationIssue("by_year", row, "column", message))
        replaced |= places
        issues += [ValidationIssue("by_year", row, *issue) for issue in _check_entry(case, cell)]
    years = ((row, year) for row, cell in cells.items() for year in cell.entry.values)
    for row, year in years:
        if numbering := describe_year_numbering(case, year):  # The headers are wrong in every row.
            issues.append(
                ValidationIssue("by_year", row, str(year), f"Correct the header. {numbering}")
            )
            break
    # The values of a year can be checked together only once every row is understood.
    yield from issues or _check_every_year(case, cells)


def _get_records(case: Case, cell: YearlyCell) -> list[Any]:
    if case._schema[cell.table].layout == "settings":
        return [case.settings(cell.table)]
    return [case.rows(cell.table)[row] for row in cell.rows]


def _check_entry(case: Case, cell: YearlyCell) -> Iterator[tuple[str, str]]:
    """Yield (column, message) for each error in one row of the by_year table."""
    name, records = cell.column.name, _get_records(case, cell)
    growth = _GROWTH_COLUMNS.get((cell.table, name))
    if growth and any(getattr(record, growth) for record in records):
        message = f"The row's {growth} in {cell.table} changes {name} by year too."
        yield "column", f"{message} Clear that cell, or delete this row."
    if name == "count" and any(getattr(r, "may_retire_from", None) is not None for r in records):
        message = "A plan decides this row's count, since it has a may_retire_from."
        yield "column", f"{message} Clear that cell, or delete this row."
    if name in OPEN_CAPACITIES.get(cell.table, ()):
        yield from _check_steps_to_no_limit(case, cell)
    for year, value in cell.entry.values.items():
        if isinstance(value, Percent) and cell.column.unit not in ("fraction", "metric's", "pu"):
            yield str(year), f"{name} is not a percentage. Type its value in that year."
            continue
        if value == 0 and cell.column.gt == 0:
            remedy = "Give a value above 0, or clear the cell to take it from the other years."
            yield str(year), f"{name} cannot be 0, since it is interpolated between years. {remedy}"
            continue
        for record in records:
            issues: list[ValidationIssue] = []
            values = list_given_cells(record) | {name: value}
            if validate_row(case._schema[cell.table], 0, values, issues) is None:
                yield from ((str(year), issue.message) for issue in issues if issue.column == name)


def _check_steps_to_no_limit(case: Case, cell: YearlyCell) -> Iterator[tuple[str, str]]:
    """Yield an error wherever a year of the study would lie between a limit and no limit."""
    for (start, first), (end, last) in pairwise(cell.entry.values.items()):
        is_step = (first == NO_LIMIT_MW) != (last == NO_LIMIT_MW)
        if is_step and any(start < year < end for year in case.study.horizon):
            message = (
                f"The years between {start} and {end} cannot be interpolated between a limit and "
                "none. Give the last year of the one and the first year of the other."
            )
            yield str(start if first == NO_LIMIT_MW else end), message


def _check_every_year(case: Case, cells: dict[int, YearlyCell]) -> Iterator[ValidationIssue]:
    """Yield the first year's errors in which a changed row contradicts itself, for each row."""
    reported = set()
    for row, cell in cells.items():
        if not cell.entry.values or (cell.table, cell.rows) in reported:
            continue
        errors = (
            (year, issue)
            for year in case.study.horizon
            for record in _get_records(case.in_year(year), cell)
            for issue in record.find_issues()
            if not any(issue in given.find_issues() for given in _get_records(case, cell))
        )
        if error := next(errors, None):
            year, (_, message) = error
            reported.add((cell.table, cell.rows))
            nearest_year = min(cell.entry.values, key=lambda given: abs(given - year))
            message = f"With its values of {year}, the row in {cell.table} is not valid. {message}"
            yield ValidationIssue("by_year", row, str(nearest_year), message)
