"""The public interface as lines of text. Run this to add what is new to `interface.txt`."""

import inspect
from pathlib import Path

import typer

import gep
import gep.plugin
import gep.testing
from gep.cli.app import app
from gep.plugin import hooks

PINNED = Path(__file__).with_name("interface.txt")
STORED = Path(__file__).parent / "stored" / "version-1"
_KEYED_BY_NAMES = (
    "metrics.",
    "settings.",
    "versions.",
    "parts.",
    "parts.*.",
    "parts.*.*.",
    "tables.",
    "distributions.",
)


def names():
    for module in (gep, gep.plugin, gep.testing):
        for name in module.__all__:
            yield from _with_arguments(f"{module.__name__}.{name}", getattr(module, name))
    for name, hook in vars(hooks).items():
        if name.startswith("gep_"):
            yield from _with_arguments(f"hook {name}", hook)


def _with_arguments(label, thing):
    yield label
    if inspect.isfunction(thing):
        for place, argument in enumerate(inspect.signature(thing).parameters.values()):
            position = f" at {place}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
            yield f"{label}({argument.name}{position})"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        label = f"$ gep {name}".strip()
        yield label
        for parameter in command.params:
            yield from (f"{label} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def json_keys():
    case, quick = gep.read_case(STORED / "results.xlsx"), {"samples": 200, "cache": False}
    results = {
        "check": gep.check(case),
        "evaluate": gep.evaluate(case, **quick),
        "compare": gep.compare(case, **quick),
        "sweep": gep.sweep(case, "load_growth", [0.02, 0.03], plan="benders 1", **quick),
        "credit": gep.credit(case, "coal", evaluator="analytic", cache=False),
    }
    for command, result in results.items():
        yield from _paths(f"json {command} ", result.to_dict())


def _paths(prefix, value):
    if isinstance(value, list):
        for inner in value:
            yield from _paths(prefix, inner)
    elif isinstance(value, dict) and prefix.endswith(_KEYED_BY_NAMES):
        for inner in value.values():
            yield from _paths(f"{prefix}*.", inner)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _paths(f"{prefix}{key}.", inner)


def current():
    return {*names(), *commands(), *json_keys()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | current())) + "\n", encoding="utf-8")
