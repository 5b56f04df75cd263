"""Listing, loading and starting plugins."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from gep.api.starter import starter_case
from gep.errors import InputError, OutputError, PluginError
from gep.evaluation.evaluator_set import list_metrics
from gep.plugin.registry import Plugin, registry
from gep.source_hash import hash_plugin_source, list_related_files
from gep.tables.write.saving import write_whole

_SKELETON = Path(__file__).with_name("skeleton")


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file, and use its hooks for the rest of this process.

    Loading it again takes up any edits. Raises PluginError if anything is wrong with it; all other
    plugins keep working.
    """
    file, known = Path(path).expanduser().resolve(), registry()
    if not file.is_file() or file.suffix != ".py":
        raise InputError(f"{path}: There is no such Python file. Give a plugin's .py file.")
    source = file.read_bytes()
    plugin = Plugin(file.stem, str(file), hash_plugin_source(file))
    for earlier in [each for each in known.plugins if each.origin == plugin.origin]:
        if earlier.version == plugin.version and not earlier.error:
            return
        known.remove(earlier)
        _forget_helpers(file)

    def load() -> ModuleType:
        # The same name in any process, so that what it defines can be pickled.
        name = f"gep_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(file)
        exec(compile(source, file, "exec"), vars(module))
        return module

    known.add(plugin, load)
    if plugin.error:
        raise PluginError(f"Plugin {plugin.label} is left out. {plugin.error}")


def _forget_helpers(file: Path) -> None:
    """Else their old code would run, and its results be stored under their new source."""
    helpers = set(list_related_files(file))
    for name, module in list(sys.modules.items()):
        is_imported = name != "__main__" and not name.startswith("gep_plugin_")
        source = getattr(module, "__dict__", {}).get("__file__")
        if is_imported and isinstance(source, str) and Path(source).resolve() in helpers:
            del sys.modules[name]


def new_plugin(folder: str | os.PathLike[str]) -> Path:
    """Write an installable package with a working evaluator and its test, named after the folder."""
    path = Path(folder).expanduser().resolve()
    words = re.findall("[a-z0-9]+", path.name.lower().removeprefix("gep"))
    name, module = "-".join(words), "_".join(["gep", *words, "plugin"])
    if not words or name in registry().evaluators:
        raise InputError(
            f"{folder}: Its name becomes the evaluator's. Give a new one, in plain letters."
        )
    if path.exists() and (path.is_file() or any(path.iterdir())):
        raise OutputError(f"{folder}: It exists and is not an empty folder. Give a new name.")

    def write(draft: Path) -> None:
        draft.mkdir()
        for template in _SKELETON.glob("*.txt"):
            text = template.read_text("utf-8").replace("NAME", name).replace("MODULE", module)
            (draft / template.stem.replace("MODULE", module)).write_text(text, "utf-8")

    return write_whole(path, write)


def plugins() -> list[dict[str, Any]]:
    """Each plugin's name, origin, version, what it provides, and any error."""
    known, example = registry(), starter_case()

    def abilities(kind: str, name: str) -> dict[str, Any]:
        if kind == "searches":
            search = known.searches[name]
            return {"summary": search.summary, "honours_policies": search.honours_policies}
        if kind != "evaluators":
            return {}
        evaluator, metrics = known.evaluators[name], []
        with suppress(PluginError):
            metrics = list(list_metrics(evaluator, example))
        return {
            "summary": evaluator.summary,
            "metrics": metrics,
            "distributions": sorted(evaluator.distributions),
            "features": sorted(evaluator.features),
        }

    return [
        {
            "name": plugin.name,
            "origin": plugin.origin,
            "version": plugin.version,
            "error": plugin.error,
            "provides": [
                {"kind": kind, "name": name, **abilities(kind, name)}
                for kind, names in plugin.provides.items()
                for name in names
            ],
        }
        for plugin in known.plugins
    ]
