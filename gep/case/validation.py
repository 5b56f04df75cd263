"""Checks that follow from the schema: ranges, keys and references."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from gep.case.case import Case, Table
from gep.deprecation import find_override
from gep.errors import suggest_name, wrap_plugin_errors
from gep.schema.columns import Column, Record, ValidationIssue


def validate_row(
    table: Table, row: int, cells: Mapping[str, Any], issues: list[ValidationIssue]
) -> Record | None:
    """The row as a record, or None if its cells do not make one. What is wrong joins `issues`."""
    given = {name: value for name, value in cells.items() if value is not None}
    try:
        record = table.record.model_validate(given)
    except ValidationError as error:
        for detail in error.errors():
            name = str(detail["loc"][0]) if detail["loc"] else None
            if detail["type"] == "value_error":
                message = str(detail["ctx"]["error"])
            elif name in table.columns:
                message = _complaint(table.columns[name], given.get(name))
            elif name:
                message = f"'{name}' is not a column. {suggest_name(name, table.columns)}"
            else:
                message = detail["msg"]
            issues.append(ValidationIssue(table.name, row, name, message))
        return None
    issues.extend(
        ValidationIssue(table.name, row, name, message)
        for name, message in find_override(record, "Record.faults")()
    )
    return record


def _complaint(column: Column, value: Any) -> str:
    if value is None:
        return f"{column.name} is empty. Give {column.allowed}."
    if column.choices:
        return f"'{value}' is not a choice. {suggest_name(str(value), column.choices)}"
    if not isinstance(value, int | float):
        return f"'{value}' does not fit {column.name}. Give {column.allowed}."
    message = f"{column.name} is {value:g}. Give {column.allowed}."
    if column.unit == "fraction" and 1 <= value <= 100:
        message += f" If you mean {value:g}%, write {value:g}% or {value / 100:g}."
    return message


def case_issues(case: Case, damaged: Collection[str] = ()) -> Iterator[ValidationIssue]:
    """What is wrong across rows and tables.

    Tables in `damaged` had rows that could not be read, so their own checks, which may add rows
    up, would only echo that.
    """
    is_whole = not damaged and all(
        t.name in case.tables for t in case._schema.values() if t.required
    )
    for table in case._schema.values():
        if table.name not in case._contents:
            if table.required and table.name not in damaged:
                yield ValidationIssue(table.name, None, None, "This table has no rows. Fill it in.")
            continue
        if table.layout == "rows":
            yield from _duplicates(table, case.rows(table.name))
            yield from _unknown_names(table, case, damaged)
        if table.layout == "hourly" and not {table.name, "load"} & set(damaged):
            yield from _unlike_the_load(table, case)
        if table.check and table.name not in damaged:
            # It may trip over another table's half-read rows; it runs again once they are mended.
            excused = () if is_whole else (TypeError, LookupError)
            with wrap_plugin_errors(f"The check of table '{table.name}'"), suppress(*excused):
                yield from (ValidationIssue(*issue) for issue in table.check(case) or ())


def _unlike_the_load(table: Table, case: Case) -> Iterator[ValidationIssue]:
    own, load = case.hourly(table.name), case.hourly("load")
    if own and load and own.hours != load.hours:
        message = f"Its year has {own.hours} hours and the load's {load.hours}. Make them equal."
        yield ValidationIssue(table.name, None, None, message)
    if own and load and own.years and load.years and set(own.years) != set(load.years):
        message = f"Its weather years are not the load's ({', '.join(load.years)})."
        yield ValidationIssue(table.name, None, None, f"{message} Give both the same ones.")


def _duplicates(table: Table, records: tuple[Record, ...]) -> Iterator[ValidationIssue]:
    seen = set()
    for row, record in enumerate(records if table.key else ()):
        key = tuple(getattr(record, table.columns[name].attribute) for name in table.key)
        if key in seen and key[0] is not None:
            what = ", ".join(f"{n} '{value}'" for n, value in zip(table.key, key, strict=True))
            message = f"Duplicate: an earlier row has {what} too. Rename, merge or delete one."
            yield ValidationIssue(table.name, row, table.key[0], message)
        seen.add(key)


def _unknown_names(table: Table, case: Case, damaged: Collection[str]) -> Iterator[ValidationIssue]:
    for column in table.columns.values():
        if not column.refers_to:
            continue
        other, _, header = column.refers_to.partition(".")
        attribute = case._schema[other].columns[header].attribute
        known = dict.fromkeys(getattr(record, attribute) for record in case.rows(other))
        if None in known or (other in damaged and not known):
            continue  # the names themselves could not be read
        for row, record in enumerate(case.rows(table.name)):
            name = getattr(record, column.attribute)
            if name is not None and name not in known:
                remedy = suggest_name(name, known) if known else "Add it there."
                message = f"'{name}' is not in the {other} table. {remedy}"
                yield ValidationIssue(table.name, row, column.name, message)
