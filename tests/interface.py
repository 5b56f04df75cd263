"""The public interface as lines of text. Run this to add what is new to `interface.txt`."""

import inspect
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import typer

import gep
import gep.plugin
import gep.testing
from gep.api.options import Options
from gep.cli.app import app
from gep.deprecation import RENAMED, Pace
from gep.plugin import hooks
from gep.plugin.registry import registry

PINNED = Path(__file__).with_name("interface.txt")
STORED = Path(__file__).parent / "stored" / "version-1"
DOCS = Path(__file__).parents[1] / "docs"
MODULES = (gep, gep.plugin, gep.testing)
MANUAL_PAGES = ("python.md", "plugins.md", "toolkit.md")
# The classes that users construct, whose arguments are therefore public too.
_MADE_BY_USERS = (
    "Estimate",
    "Evaluation",
    "Imported",
    "Indices",
    "InputDistribution",
    "InputSamples",
    "Metric",
    "Mixture",
    "OutageHistories",
    "Pace",
    "SampleSizes",
    "SearchResult",
    "Table",
    "ValidationIssue",
)
_KEYED_BY_NAMES = re.compile(r"(metrics|versions|tables|distributions|parts(\.\*){0,2})\.$")


def list_exports(with_former_names=False):
    """Return what each public name stands for, by its full name."""
    labels = [(f"{m.__name__}.{name}", m, name) for m in MODULES for name in m.__all__]
    with warnings.catch_warnings(action="ignore", category=gep.GepDeprecationWarning):
        return {
            label: getattr(module, name)
            for label, module, name in labels
            if with_former_names or label not in RENAMED
        }


def documented_members():
    """Return each class's public members: the names outside brackets in its rows of the manual."""
    members = {kind.__name__: set() for kind in list_exports().values() if inspect.isclass(kind)}
    for page in MANUAL_PAGES:
        for name, cell in re.findall(r"(?m)^\| `(\w+)` \|(.*)", (DOCS / page).read_text("utf-8")):
            if name in members:
                members[name] |= set(re.findall(r"`([a-z_0-9]+)`", re.sub(r"\(.*?\)", "", cell)))
    return members


def members_of(kind):
    """Its own and its bases' attributes and fields, without Python's and pydantic's."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("gep")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith("_")}


def names():
    members = documented_members() | {"Pace": set(Pace._fields)}
    for owner, _, former_name in (name.partition(".") for name in RENAMED):
        members.get(owner, set()).add(former_name)
    for label, thing in list_exports(with_former_names=True).items():
        class_name = thing.__name__ if inspect.isclass(thing) else None
        yield from _with_arguments(label, thing, class_name in _MADE_BY_USERS)
        for member in thing.__all__ if inspect.ismodule(thing) else members.get(class_name, ()):
            yield from _with_arguments(f"{label}.{member}", getattr(thing, member, None))
    for name, hook in vars(hooks).items():
        if name.startswith("gep_"):
            yield from _with_arguments(f"hook {name}", hook)
    yield from (f"option {name}" for name in Options.__annotations__)


def _with_arguments(label, thing, is_called=False):
    yield label
    if is_called or inspect.isfunction(thing) or inspect.ismethod(thing):
        arguments = [a for a in inspect.signature(thing).parameters.values() if a.name != "self"]
        for place, argument in enumerate(arguments):
            position = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
            optional = "" if argument.default is argument.empty else ", optional"
            yield f"{label}({argument.name}{position}{optional})"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        label = f"$ gep {name}".strip()
        yield label
        for parameter in command.params:
            yield from (f"{label} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def bundled():
    for plugin in gep.plugins():
        for item in plugin["provides"] if plugin["origin"] == "gep-planner" else ():
            label = f"{item['kind']} {item['name']}"
            yield label
            for ability in ("metrics", "distributions", "features"):
                yield from (f"{label} {ability} {name}" for name in item.get(ability, ()))


def columns():
    for table in registry().tables.values():
        yield f"table {table.name} ({table.layout})"
        for name, column in table.columns.items():
            label = f"table {table.name}.{name}"
            default = "required" if column.required else f"if empty {column.default}"
            yield f"{label} [{column.unit}] {default}"
            yield from (f"{label} may be {choice}" for choice in column.choices)
            yield from (f"{label} is also called {synonym}" for synonym in column.synonyms)


def results():
    case, quick = gep.read_case(STORED / "results.xlsx"), {"samples": 200, "cache": False}
    computed = {
        "evaluate": gep.evaluate(case, **quick),
        "plan": gep.plan(case.with_settings(years=2), top=2, **quick),
        "compare": gep.compare(case, **quick),
        "sweep": gep.sweep(case, "limit", [5, 10], plan="benders 1", **quick),
        "credit": gep.credit(case, "coal", evaluator="analytic", cache=False),
    }
    for command, result in computed.items():
        yield from _paths(f"json {command} ", result.to_dict())
        for table in result.tables:
            stable = (c for c in result.frame(table) if not c.endswith("_upper_bound"))
            yield from (f"frame {command} {table} {column}" for column in stable)
    yield from _paths("json check ", gep.check(case).to_dict())
    for command in ("cases", "plugins", "cache"):
        printed = subprocess.check_output([sys.executable, "-m", "gep", command, "--json"])
        yield from _paths(f"json {command} ", json.loads(printed))


def _paths(prefix, value):
    if isinstance(value, list):
        for inner in value:
            yield from _paths(prefix, inner)
    elif isinstance(value, dict) and _KEYED_BY_NAMES.search(prefix):
        for inner in value.values():
            yield from _paths(f"{prefix}*.", inner)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _paths(f"{prefix}{key}.", inner)


def current():
    return {*results(), *names(), *commands(), *bundled(), *columns()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | current())) + "\n", encoding="utf-8")
