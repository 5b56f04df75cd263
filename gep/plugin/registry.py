"""Finding the plugins. One that is broken is reported by name, and the others go on working."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from gep.case.catalog import CORE_TABLES
from gep.case.schema import Table
from gep.errors import GepError, InputError, PluginError, suggest
from gep.plugin import hooks
from gep.plugin.protocols import Evaluator, Importer, Search

DISTRIBUTION = "gep-planner"
_Named = TypeVar("_Named", Evaluator, Search)


@dataclass
class Plugin:
    name: str
    origin: str
    version: str
    provides: dict[str, list[str]]
    error: str | None = None


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """An accident in a plugin's code becomes an error that names it."""
    try:
        yield
    except GepError:
        raise
    except Exception as error:
        raise PluginError(f"{culprit} failed: {type(error).__name__}: {error}") from error


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("gep")
        self._manager.add_hookspecs(hooks)
        self.plugins: list[Plugin] = []
        self.evaluators: dict[str, Evaluator] = {}
        self.searches: dict[str, Search] = {}
        self.importers: dict[str, Importer] = {}
        self.tables: dict[str, Table] = {table.name: table for table in CORE_TABLES}
        self.cases: dict[str, Path] = {}

    def add(self, name: str, origin: str, version: str, load: Callable[[], object]) -> Plugin:
        """Take all that a plugin provides or, if anything is wrong with it, nothing."""
        plugin, module = Plugin(name, origin, version, {}), None
        self.plugins.append(plugin)
        try:
            loaded = load()
            _check_hook_names(loaded)
            if not self._manager.is_registered(loaded):
                module = loaded
                self._manager.register(module, f"{name} ({origin})")
                self._adopt(module, plugin)
        except (Exception, SystemExit) as error:
            own = isinstance(error, PluginError)
            plugin.error = str(error) if own else f"{type(error).__name__}: {error}"
            if module is not None and self._manager.is_registered(module):
                self._manager.unregister(module)
        return plugin

    def _adopt(self, module: object, plugin: Plugin) -> None:
        shelves: dict[str, tuple[type, dict[str, Any]]] = {
            "evaluators": (Evaluator, self.evaluators),
            "searches": (Search, self.searches),
            "importers": (Importer, self.importers),
            "tables": (Table, self.tables),
            "cases": (Path, self.cases),
        }
        offered: dict[str, dict[str, Any]] = {kind: {} for kind in shelves}
        for kind, (expected, shelf) in shelves.items():
            for hook in getattr(self._manager.hook, f"gep_{kind}").get_hookimpls():
                for item in hook.function() if hook.plugin is module else ():
                    if not isinstance(item, expected):
                        raise PluginError(
                            f"gep_{kind} gave {item!r}, which is no {expected.__name__}."
                        )
                    name = getattr(item, "name")  # noqa: B009
                    if name in shelf or name in offered[kind]:
                        raise PluginError(
                            f"The name '{name}' is taken among the {kind}. Rename it."
                        )
                    offered[kind][name] = item
        for kind, items in offered.items():
            shelves[kind][1].update(items)
        plugin.provides = {kind: list(items) for kind, items in offered.items() if items}

    @property
    def warnings(self) -> list[str]:
        broken = (plugin for plugin in self.plugins if plugin.error)
        return [f"Plugin '{p.name}' ({p.origin}) is left out. {p.error}" for p in broken]

    def evaluator(self, name: str | None) -> Evaluator:
        return _chosen(self.evaluators, name, "evaluator")

    def search(self, name: str | None) -> Search:
        return _chosen(self.searches, name, "search")

    def call(self, hook_name: str, **arguments: Any) -> Iterator[Any]:
        """Each plugin's answer to a hook."""
        for hook in getattr(self._manager.hook, hook_name).get_hookimpls():
            with blamed_on(f"{hook_name} of plugin {hook.plugin_name}"):
                answer = hook.function(*(arguments[name] for name in hook.argnames))
                answer = list(answer) if inspect.isgenerator(answer) else answer
            if answer is not None:
                yield answer


def _check_hook_names(module: object) -> None:
    known = [name for name in vars(hooks) if name.startswith("gep_")]
    for name, member in inspect.getmembers(module, inspect.isroutine):
        marked = hasattr(member, "gep_impl")
        if marked and name not in known:
            raise PluginError(f"'{name}' is not a hook. {suggest(name, known)}")
        if name in known and not marked:
            raise PluginError(f"{name} is not marked as a hook. Put @gep.hookimpl above it.")


def _chosen(shelf: dict[str, _Named], name: str | None, kind: str) -> _Named:
    if name is None:
        name = next((key for key, item in shelf.items() if item.is_default), "default")
    if name not in shelf:
        raise InputError(f"There is no {kind} '{name}'. {suggest(name, shelf)}")
    return shelf[name]


@cache
def registry() -> Registry:
    """The installed plugins; gep's own come first, so no other can take their names."""
    found = Registry()
    points = [(point.dist, point) for point in entry_points(group="gep") if point.dist]
    for package, point in sorted(points, key=lambda p: (p[0].name != DISTRIBUTION, p[1].name)):
        found.add(point.name, package.name, package.version, point.load)
    return found
