"""Checks on a plugin when it is loaded, so that its errors cannot affect unrelated cases."""

import inspect
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import get_args

from gep.case.case import Layout, Table
from gep.case.catalog import ADDED_COLUMNS
from gep.errors import suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.plugin import hooks
from gep.power.system.features import FEATURES
from gep.schema.columns import Record

_LAYOUTS = get_args(Layout)


def find_hook_errors(module: object) -> Iterator[str]:
    """Yield a message for each misspelt hook, and for each hook that lacks `@gep.hookimpl`."""
    hook_names = [name for name in vars(hooks) if name.startswith("gep_")]
    for name, member in inspect.getmembers(module, inspect.isroutine):
        is_marked = hasattr(member, "gep_impl")  # `@gep.hookimpl` sets this attribute.
        if is_marked and name not in hook_names:
            yield f"'{name}' is not a hook. {suggest_name(name, hook_names)}"
        if name in hook_names and not is_marked:
            yield f"{name} is not marked as a hook. Put @gep.hookimpl above it."


def find_item_errors(item: object, tables: Mapping[str, Table]) -> Iterator[str]:
    """Yield a message for each error in a table, evaluator or case that a hook returned.

    `tables` holds all the tables that a table's columns may refer to.
    """
    if isinstance(item, Table):
        yield from (
            f"Table '{item.name}': {message}" for message in _find_table_errors(item, tables)
        )
    elif isinstance(item, Evaluator):
        for feature in sorted(set(item.features) - FEATURES.keys()):
            yield f"'{feature}' is not a feature. {suggest_name(feature, FEATURES)}"
    elif isinstance(item, Path) and not item.is_dir():
        yield f"The case {item} is not a folder."


def _find_table_errors(table: Table, tables: Mapping[str, Table]) -> Iterator[str]:
    """Yield a message for each error in the declaration of a plugin's table."""
    other_tables = [other for other in tables.values() if other is not table]
    # The name is also that of a CSV file and of an Excel sheet, which allows 31 characters.
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,30}", table.name):
        yield "Name it with at most 31 lower-case letters, digits and underscores."
    if table.layout not in _LAYOUTS:
        yield f"'{table.layout}' is not a layout. {suggest_name(table.layout, _LAYOUTS)}"
    if table.required:
        yield (
            "A plugin's table cannot be required, because other cases lack it. "
            "Check for it in the evaluator's `find_unsupported`."
        )
    if not (inspect.isclass(table.record) and issubclass(table.record, Record)):
        yield "Its record must be a subclass of Record."
        return
    if isinstance(table.key, str) or not set(table.key) <= table.columns.keys():
        yield "Its key must be a tuple of its columns' names."
    for name, column in table.columns.items():
        if column.kind not in (str, int, float, bool) or set(map(type, column.choices)) - {str}:
            yield f"Make {name} a str, an int, a float, a bool or a Literal of strings."
        if column.required and table.layout == "settings":
            yield f"A case may lack any setting, so give {name} a default, which may be None."
        # Settings are named without their table, so their names must be unique. Any table may have
        # a "notes" column.
        is_setting = table.layout == "settings" and name != "notes"
        if is_setting and any(
            other.layout == "settings"
            and name in other.columns
            and name not in ADDED_COLUMNS.get(other.name, ())  # An older plugin may have it.
            for other in other_tables
        ):
            yield f"The setting {name} is taken. Rename it."
        if column.refers_to:
            target_table, _, target_column = column.refers_to.partition(".")
            if target_table not in tables or target_column not in tables[target_table].columns:
                yield f"{name} refers to '{column.refers_to}', which is not an existing table.column."
