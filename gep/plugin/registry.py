"""The registry, which finds and loads the plugins and holds what they provide.

A plugin that fails to load is reported by name, and the others keep working.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from gep.case.case import Case, Table
from gep.case.catalog import ADDED_TABLES, CORE_TABLES
from gep.errors import InputError, PluginError, suggest_name, wrap_plugin_errors
from gep.evaluation.cache import EvaluationCache
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.versions import find_version
from gep.planning.plans.search import Search
from gep.plugin import hooks
from gep.plugin.importer import Importer
from gep.plugin.validation import find_hook_errors, find_item_errors

#: The name under which gep itself is installed.
PACKAGE_NAME = "gep-planner"
_Converted = TypeVar("_Converted")
# The class of each kind of item that a plugin can provide. The hook gep_<kind> returns the items,
# and the registry keeps them in its attribute <kind>.
_KINDS: dict[str, Any] = {
    "evaluators": Evaluator,
    "searches": Search,
    "importers": Importer,
    "tables": Table,
    "cases": Path,
}


@dataclass
class Plugin:
    """The record of one plugin, whether or not it loaded."""

    name: str
    origin: str  # The package that installed it, or the path of its file.
    version: str  # The package's version, or a hash of the file's source.
    provides: dict[str, list[str]] = field(default_factory=dict)  # Its items' names, by kind.
    error: str | None = None  # Why it could not be loaded.

    @property
    def label(self) -> str:
        return f"'{self.name}' ({self.origin})"


class Registry:
    """The plugins, and their evaluators, searches, importers, tables and cases by name."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("gep")
        self._manager.add_hookspecs(hooks)
        self.plugins: list[Plugin] = []
        self.evaluators: dict[str, Evaluator] = {}
        self.searches: dict[str, Search] = {}
        self.importers: dict[str, Importer] = {}
        self.tables: dict[str, Table] = {table.name: table for table in CORE_TABLES}
        self.cases: dict[str, Path] = {}

    def add(self, plugin: Plugin, load: Callable[[], object]) -> None:
        """Register all that a plugin provides or, if anything is invalid, nothing.

        `load` imports and returns the plugin's module. A failure is recorded in `plugin.error`.
        """
        self.plugins.append(plugin)
        try:
            module = load()
            _raise_if_any(find_hook_errors(module))
            if not self._manager.is_registered(module):  # It may have two entry points.
                self._manager.register(module, plugin.label)
                self._register_items(module, plugin)
        except (Exception, SystemExit) as error:
            is_plugin_error = isinstance(error, PluginError)
            plugin.error = str(error) if is_plugin_error else f"{type(error).__name__}: {error}"
            self._manager.unregister(name=plugin.label)

    def remove(self, plugin: Plugin) -> None:
        """Remove a plugin and all that it provides."""
        self.plugins.remove(plugin)
        self._manager.unregister(name=plugin.label)
        for kind, names in plugin.provides.items():
            for name in names:
                if kind == "tables" and name in ADDED_TABLES:
                    self._replace_added_table(next(t for t in CORE_TABLES if t.name == name))
                else:
                    del getattr(self, kind)[name]

    def _replace_added_table(self, table: Table) -> None:
        """Replace one of `ADDED_TABLES`, in a copy, since the cases read so far share the tables."""
        self.tables = self.tables | {table.name: table}

    def _register_items(self, module: object, plugin: Plugin) -> None:
        """Validate all the items that the module provides, and only then register them."""
        offered = {kind: self._collect_items(module, kind) for kind in _KINDS}
        for items in offered.values():
            for item in items.values():
                _raise_if_any(find_item_errors(item, self.tables | offered["tables"]))
        for evaluator in offered["evaluators"].values():
            # Cache the hash of its source now, while the files still match the code that was loaded.
            find_version(evaluator)
        for name in ADDED_TABLES.intersection(offered["tables"]):
            self._replace_added_table(offered["tables"][name])
        for kind, items in offered.items():
            getattr(self, kind).update(items)
        plugin.provides = {kind: list(items) for kind, items in offered.items() if items}

    def _collect_items(self, module: object, kind: str) -> dict[str, Any]:
        """Call the module's hook for one kind of item, and return the items by name."""
        offered: dict[str, Any] = {}
        for hook in getattr(self._manager.hook, f"gep_{kind}").get_hookimpls():
            for item in hook.function() if hook.plugin is module else ():
                if not isinstance(item, expected := _KINDS[kind]):
                    raise PluginError(
                        f"gep_{kind} returned {item!r}, which is not an instance of "
                        f"{expected.__name__}."
                    )
                taken = getattr(self, kind).get(item.name)
                # A plugin keeps a table whose name gep took later, in place of gep's own.
                may_replace = item.name in ADDED_TABLES and taken in CORE_TABLES
                if item.name in offered or (taken is not None and not may_replace):
                    raise PluginError(
                        f"The name '{item.name}' is taken by another of the {kind}. Rename it."
                    )
                offered[item.name] = item
        return offered

    @property
    def warnings(self) -> list[str]:
        """Return a warning for each plugin that could not be loaded."""
        failed = (plugin for plugin in self.plugins if plugin.error)
        return [f"Plugin {plugin.label} is left out. {plugin.error}" for plugin in failed]

    def choose_evaluator(self, choice: str | Evaluator | None) -> Evaluator:
        """Return the named or given evaluator, or the default one if `choice` is None."""
        return _choose(self.evaluators, choice, Evaluator)

    def build_evaluator_set(
        self, case: Case, choice: str | Evaluator | None, evaluation_cache: EvaluationCache | None
    ) -> EvaluatorSet:
        """Return the chosen evaluator, with the other installed ones to supply metrics it lacks."""
        return EvaluatorSet(
            case, self.choose_evaluator(choice), self.evaluators.values(), evaluation_cache
        )

    def choose_search(self, choice: str | Search | None) -> Search:
        """Return the named or given search, or the default one if `choice` is None."""
        return _choose(self.searches, choice, Search)

    def call(
        self, hook_name: str, convert: Callable[[Any], _Converted], **arguments: Any
    ) -> list[_Converted]:
        """Call a hook of every plugin, and return each result that is not None, after `convert`.

        An exception in the hook or in `convert` becomes a PluginError that names the plugin.
        """
        results = []
        for hook in getattr(self._manager.hook, hook_name).get_hookimpls():
            with wrap_plugin_errors(f"{hook_name} of plugin {hook.plugin_name}"):
                returned = hook.function(*(arguments[name] for name in hook.argnames))
                if returned is not None:
                    results.append(convert(returned))
        return results


def _raise_if_any(errors: Iterable[str]) -> None:
    """Raise one PluginError with all the messages, if there are any."""
    if message := " ".join(errors):
        raise PluginError(message)


def _choose(items_by_name: dict[str, Any], choice: Any, kind: type) -> Any:
    """Return the item that `choice` names, the default for None, or a validated `kind` instance."""
    noun = kind.__name__.lower()
    if isinstance(choice, kind):
        if not isinstance(getattr(choice, "name", None), str):
            raise PluginError(f"The {noun} {type(choice).__name__} has no name. Give it one.")
        _raise_if_any(find_item_errors(choice, {}))
        return choice
    if choice is None:
        choice = next((name for name, item in items_by_name.items() if item.is_default), None)
        if choice is None:
            raise InputError(f"No default {noun} is installed. Name one, or reinstall gep.")
    if not isinstance(choice, str):
        raise InputError(
            f"{choice!r} is not a valid {noun}. Give a name, or an instance of {kind.__name__}."
        )
    if choice not in items_by_name:
        raise InputError(f"There is no {noun} '{choice}'. {suggest_name(choice, items_by_name)}")
    return items_by_name[choice]


@cache
def registry() -> Registry:
    """Return the process's registry, loading the installed plugins on the first call."""
    installed = Registry()
    entries = [(entry.dist, entry) for entry in entry_points(group="gep") if entry.dist]
    # gep's own plugins are loaded first, so that no other plugin can take their names.
    entries.sort(key=lambda pair: (pair[0].name != PACKAGE_NAME, pair[1].name))
    for package, entry in entries:
        installed.add(Plugin(entry.name, package.name, package.version), entry.load)
    return installed
