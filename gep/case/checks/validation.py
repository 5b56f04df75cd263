"""Validation that follows from the schema: value ranges, unique keys and references."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from gep.case.case import Case, Table
from gep.deprecation import find_override
from gep.errors import suggest_name, wrap_plugin_errors
from gep.schema.columns import Column, Record, ValidationIssue
from gep.schema.study import spell_setting


def validate_row(
    table: Table, row: int, cells: Mapping[str, Any], issues: list[ValidationIssue]
) -> Record | None:
    """Return the record of a row's `cells` (values by header), or None if one is missing or invalid.

    All errors are appended to `issues`. A record whose cells only contradict each other is still
    returned.
    """
    given = {name: value for name, value in cells.items() if value is not None}
    try:
        record = table.record.model_validate(given)
    except ValidationError as error:
        for detail in error.errors():
            name = str(detail["loc"][0]) if detail["loc"] else None
            if detail["type"] == "value_error":  # A record's own validator wrote the message.
                message = str(detail["ctx"]["error"])
            elif name in table.columns:
                message = _describe_invalid_value(table.columns[name], given.get(name))
            elif name:
                message = f"'{name}' is not a column. {suggest_name(name, table.columns)}"
            else:
                message = detail["msg"]
            issues.append(ValidationIssue(table.name, row, name, message))
        return None
    # This calls `find_issues`, or a plugin's override under the former name `faults`.
    issues.extend(
        ValidationIssue(table.name, row, name, message)
        for name, message in find_override(record, "Record.faults")()
    )
    return record


def _describe_invalid_value(column: Column, value: Any) -> str:
    """Return the message for a value that is missing, of the wrong type or out of range."""
    if value is None:
        return f"{column.name} is empty. Give {column.allowed}."
    if column.choices:
        return f"'{value}' is not a choice. {suggest_name(str(value), column.choices)}"
    if not isinstance(value, int | float):
        return f"'{value}' is not valid for {column.name}. Give {column.allowed}."
    message = f"{column.name} is {value:g}. Give {column.allowed}."
    if column.unit == "fraction" and 1 <= value <= 100:
        message += f" If you mean {value:g}%, write {value:g}% or {value / 100:g}."
    return message


def find_case_issues(
    case: Case, incomplete_tables: Collection[str] = ()
) -> Iterator[ValidationIssue]:
    """Yield the validation errors across rows and tables.

    `incomplete_tables` names the tables in which some rows could not be read. Their `check`
    functions are skipped: a check that adds up rows, for example, would only repeat the reading
    error.
    """
    is_complete = not incomplete_tables and all(
        t.name in case.tables for t in case._schema.values() if t.required
    )
    for table in case._schema.values():
        if table.name not in case._contents:
            if table.required and table.name not in incomplete_tables:
                yield ValidationIssue(table.name, None, None, "This table has no rows. Fill it in.")
            continue
        if table.layout == "rows":
            yield from _check_unique_keys(table, case.rows(table.name))
            yield from _check_references(table, case, incomplete_tables)
        if table.layout == "hourly" and not {table.name, "load"} & set(incomplete_tables):
            yield from _check_matches_load(table, case)
        if table.check and table.name not in incomplete_tables:
            # A check may fail on another table's partly read rows. That failure is ignored,
            # because the check runs again once the user has corrected those rows.
            ignored_errors = () if is_complete else (TypeError, LookupError)
            with (
                wrap_plugin_errors(f"The check of table '{table.name}'"),
                suppress(*ignored_errors),
            ):
                yield from (ValidationIssue(*issue) for issue in table.check(case) or ())


def _check_matches_load(table: Table, case: Case) -> Iterator[ValidationIssue]:
    """Check that an hourly table has the load's year length and weather years."""
    hourly, load = case.hourly(table.name), case.hourly("load")
    if hourly and load and hourly.hours != load.hours:
        message = (
            f"This table's year has {hourly.hours} hours and the load's {load.hours}. "
            "Make them equal"
            + (
                ", for example by deleting 29 February."
                if {hourly.hours, load.hours} == {8760, 8784}
                else "."
            )
        )
        yield ValidationIssue(table.name, None, None, message)
    if hourly and load and hourly.years and load.years and set(hourly.years) != set(load.years):
        message = f"This table's weather years are not the load's ({', '.join(load.years)})."
        remedy = "Give both the same ones."
        if shared := [year for year in load.years if year in hourly.years]:
            setting = spell_setting("weather_years", " + ".join(shared))
            remedy = f"Give both the same ones or, {setting}."
        yield ValidationIssue(table.name, None, None, f"{message} {remedy}")


def _check_unique_keys(table: Table, records: tuple[Record, ...]) -> Iterator[ValidationIssue]:
    """Yield an error for each row that repeats an earlier row's key."""
    seen_keys = set()
    for row, record in enumerate(records if table.key else ()):
        key = tuple(getattr(record, table.columns[name].attribute) for name in table.key)
        if key in seen_keys and key[0] is not None:  # None is an empty or unreadable cell.
            parts = zip(table.key, key, strict=True)
            key_text = ", ".join(f"{name} '{value}'" for name, value in parts if value is not None)
            message = f"Duplicate: an earlier row has {key_text} too. Rename, merge or delete one."
            yield ValidationIssue(table.name, row, table.key[0], message)
        seen_keys.add(key)


def _check_references(
    table: Table, case: Case, incomplete_tables: Collection[str]
) -> Iterator[ValidationIssue]:
    """Yield an error for each name that is missing from the table its column refers to."""
    for column in table.columns.values():
        if not column.refers_to:
            continue
        other_table, _, header = column.refers_to.partition(".")
        attribute = case._schema[other_table].columns[header].attribute
        # A candidate interconnector can be named wherever a candidate can.
        others = case.candidates if other_table == "candidates" else case.rows(other_table)
        known_names = dict.fromkeys(getattr(record, attribute) for record in others)
        if None in known_names or (other_table in incomplete_tables and not known_names):
            continue  # The other table's names could not be read, which is already reported.
        for row, record in enumerate(case.rows(table.name)):
            name = getattr(record, column.attribute)
            if name is not None and name not in known_names:
                remedy = suggest_name(name, known_names) if known_names else "Add it there."
                tables = other_table
                if other_table == "candidates" and case._candidate_lines:
                    tables += " or interconnector_candidates"
                message = f"'{name}' is not in the {tables} table. {remedy}"
                yield ValidationIssue(table.name, row, column.name, message)
