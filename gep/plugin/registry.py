"""Finding the plugins. One that is broken is reported by name, and the others go on working."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from gep.case.case import Case, Table
from gep.case.catalog import CORE_TABLES
from gep.errors import InputError, PluginError, suggest_name, wrap_plugin_errors
from gep.evaluation.cache import EvaluationCache
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.versions import find_version
from gep.planning.plans.search import Search
from gep.plugin import hooks
from gep.plugin.importer import Importer
from gep.plugin.validation import hook_mistakes, mistakes

DISTRIBUTION = "gep-planner"
_Read = TypeVar("_Read")
# Each is offered through the hook gep_<kind>, and kept in the registry's attribute of that name.
_KINDS: dict[str, Any] = {
    "evaluators": Evaluator,
    "searches": Search,
    "importers": Importer,
    "tables": Table,
    "cases": Path,
}


@dataclass
class Plugin:
    name: str
    origin: str
    version: str
    provides: dict[str, list[str]] = field(default_factory=dict)
    error: str | None = None

    @property
    def label(self) -> str:
        return f"'{self.name}' ({self.origin})"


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

    def add(self, plugin: Plugin, load: Callable[[], object]) -> None:
        """Take all that a plugin provides or, if anything is wrong with it, nothing."""
        self.plugins.append(plugin)
        try:
            module = load()
            _refuse(hook_mistakes(module))
            if not self._manager.is_registered(module):
                self._manager.register(module, plugin.label)
                self._adopt(module, plugin)
        except (Exception, SystemExit) as error:
            own = isinstance(error, PluginError)
            plugin.error = str(error) if own else f"{type(error).__name__}: {error}"
            self._manager.unregister(name=plugin.label)

    def remove(self, plugin: Plugin) -> None:
        self.plugins.remove(plugin)
        self._manager.unregister(name=plugin.label)
        for kind, names in plugin.provides.items():
            for name in names:
                del getattr(self, kind)[name]

    def _adopt(self, module: object, plugin: Plugin) -> None:
        offered = {kind: self._offered(module, kind) for kind in _KINDS}
        for item in (item for items in offered.values() for item in items.values()):
            _refuse(mistakes(item, self.tables | offered["tables"]))
        for evaluator in offered["evaluators"].values():
            find_version(evaluator)  # now, while the source is what was loaded
        for kind, items in offered.items():
            getattr(self, kind).update(items)
        plugin.provides = {kind: list(items) for kind, items in offered.items() if items}

    def _offered(self, module: object, kind: str) -> dict[str, Any]:
        offered: dict[str, Any] = {}
        for hook in getattr(self._manager.hook, f"gep_{kind}").get_hookimpls():
            for item in hook.function() if hook.plugin is module else ():
                if not isinstance(item, expected := _KINDS[kind]):
                    raise PluginError(f"gep_{kind} gave {item!r}, which is no {expected.__name__}.")
                if item.name in offered or item.name in getattr(self, kind):
                    raise PluginError(
                        f"The name '{item.name}' is taken among the {kind}. Rename it."
                    )
                offered[item.name] = item
        return offered

    @property
    def warnings(self) -> list[str]:
        return [f"Plugin {p.label} is left out. {p.error}" for p in self.plugins if p.error]

    def evaluator(self, choice: str | Evaluator | None) -> Evaluator:
        return _chosen(self.evaluators, choice, Evaluator)

    def build_evaluator_set(
        self, case: Case, choice: str | Evaluator | None, evaluation_cache: EvaluationCache | None
    ) -> EvaluatorSet:
        """Return the chosen evaluator, with the other installed ones to fall back on."""
        return EvaluatorSet(
            case, self.evaluator(choice), self.evaluators.values(), evaluation_cache
        )

    def search(self, choice: str | Search | None) -> Search:
        return _chosen(self.searches, choice, Search)

    def call(self, hook_name: str, read: Callable[[Any], _Read], **arguments: Any) -> list[_Read]:
        """Each plugin's answer to a hook, as `read` makes it out."""
        answers = []
        for hook in getattr(self._manager.hook, hook_name).get_hookimpls():
            with wrap_plugin_errors(f"{hook_name} of plugin {hook.plugin_name}"):
                answer = hook.function(*(arguments[name] for name in hook.argnames))
                if answer is not None:
                    answers.append(read(answer))
        return answers


def _refuse(found: Iterable[str]) -> None:
    if words := " ".join(found):
        raise PluginError(words)


def _chosen(state_space: dict[str, Any], choice: Any, kind: type) -> Any:
    """By its name, or as an object that a script has made."""
    noun = kind.__name__.lower()
    if isinstance(choice, kind):
        if not isinstance(getattr(choice, "name", None), str):
            raise PluginError(f"The {noun} {type(choice).__name__} has no name. Give it one.")
        _refuse(mistakes(choice, {}))
        return choice
    if choice is None:
        choice = next((name for name, item in state_space.items() if item.is_default), "default")
    if not isinstance(choice, str):
        raise InputError(
            f"{choice!r} is no {noun}. Give a name, or an instance of {kind.__name__}."
        )
    if choice not in state_space:
        raise InputError(f"There is no {noun} '{choice}'. {suggest_name(choice, state_space)}")
    return state_space[choice]


@cache
def registry() -> Registry:
    """The installed plugins; gep's own come first, so no other can take their names."""
    found = Registry()
    points = [(point.dist, point) for point in entry_points(group="gep") if point.dist]
    for package, point in sorted(points, key=lambda p: (p[0].name != DISTRIBUTION, p[1].name)):
        found.add(Plugin(point.name, package.name, package.version), point.load)
    return found
