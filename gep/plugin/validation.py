"""Catching a plugin's mistakes when it is loaded, before they can harm an unrelated case."""

import inspect
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import get_args

from gep.case.case import Layout, Table
from gep.errors import suggest_name
from gep.evaluation.evaluator import Evaluator
from gep.plugin import hooks
from gep.power.system.features import FEATURES
from gep.schema.columns import Record

_LAYOUTS = get_args(Layout)


def hook_mistakes(module: object) -> Iterator[str]:
    known = [name for name in vars(hooks) if name.startswith("gep_")]
    for name, member in inspect.getmembers(module, inspect.isroutine):
        marked = hasattr(member, "gep_impl")
        if marked and name not in known:
            yield f"'{name}' is not a hook. {suggest_name(name, known)}"
        if name in known and not marked:
            yield f"{name} is not marked as a hook. Put @gep.hookimpl above it."


def mistakes(item: object, tables: Mapping[str, Table]) -> Iterator[str]:
    """In one of the things that a hook gave. `tables` are all that it may refer to."""
    if isinstance(item, Table):
        yield from (f"Table '{item.name}': {words}" for words in _table_mistakes(item, tables))
    elif isinstance(item, Evaluator):
        for feature in sorted(set(item.features) - FEATURES.keys()):
            yield f"'{feature}' is not a feature. {suggest_name(feature, FEATURES)}"
    elif isinstance(item, Path) and not item.is_dir():
        yield f"The case {item} is no folder."


def _table_mistakes(table: Table, tables: Mapping[str, Table]) -> Iterator[str]:
    others = [other for other in tables.values() if other is not table]
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,30}", table.name):  # it names a sheet and a file
        yield "Name it with at most 31 lower-case letters, digits and underscores."
    if table.layout not in _LAYOUTS:
        yield f"'{table.layout}' is not a layout. {suggest_name(table.layout, _LAYOUTS)}"
    if table.required:
        yield "No other case has it, so it cannot be required. Ask for it in `list_unsupported`."
    if not (inspect.isclass(table.record) and issubclass(table.record, Record)):
        yield "Its record must be a subclass of Record."
        return
    if isinstance(table.key, str) or not set(table.key) <= table.columns.keys():
        yield "Its key must be a tuple of its columns' names."
    for name, column in table.columns.items():
        if column.kind not in (str, int, float, bool) or set(map(type, column.choices)) - {str}:
            yield f"Make {name} a str, an int, a float, a bool or a Literal of texts."
        if column.required and table.layout == "settings":
            yield f"A case may lack any setting, so give {name} a default, if only None."
        is_setting = table.layout == "settings" and name != "notes"
        if is_setting and any(t.layout == "settings" and name in t.columns for t in others):
            yield f"The setting {name} is taken. Rename it."
        if column.refers_to:
            other, _, header = column.refers_to.partition(".")
            if other not in tables or header not in tables[other].columns:
                yield f"{name} refers to '{column.refers_to}', which is no table.column."
