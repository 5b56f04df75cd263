"""The functions that load a plugin, list the plugins and write the skeleton of a new one."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from gep.api.starter import build_starter_case
from gep.errors import InputError, OutputError, PluginError
from gep.evaluation.evaluator_set import list_metrics
from gep.plugin.registry import Plugin, registry
from gep.source_hash import hash_plugin_source, list_related_files
from gep.tables.write.saving import write_atomically

# The templates of a new plugin's files, each with an extra .txt suffix. NAME and MODULE in them
# stand for the names of the evaluator and its module.
_SKELETON = Path(__file__).with_name("skeleton")


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file as a plugin, and use its hooks for the rest of this process.

    Loading the same file again picks up any edits to it, or to the modules beside it. A plugin
    that is installed as a package needs no loading.

    Parameters
    ----------
    path : str or path-like
        The plugin's .py file.

    Raises
    ------
    InputError
        If the path is not an existing .py file.
    PluginError
        If the file fails to run or provides anything invalid. Nothing of that plugin is then
        used, and the other plugins keep working.

    Examples
    --------
    This plugin has no hooks yet, so it provides nothing.

    >>> from pathlib import Path
    >>> _ = Path("empty.py").write_text("import gep")
    >>> gep.load_plugin("empty.py")
    >>> [plugin["provides"] for plugin in gep.plugins() if plugin["name"] == "empty"]
    [[]]
    """
    file = Path(path).expanduser().resolve()
    installed = registry()
    if not file.is_file() or file.suffix != ".py":
        raise InputError(f"{path}: There is no such Python file. Give a plugin's .py file.")
    source = file.read_bytes()
    plugin = Plugin(file.stem, str(file), hash_plugin_source(file))
    for earlier in [other for other in installed.plugins if other.origin == plugin.origin]:
        if earlier.version == plugin.version and not earlier.error:
            return  # The file is already loaded, and has not changed.
        installed.remove(earlier)
        _unload_helper_modules(file)

    def load() -> ModuleType:
        # The module has the same name in every process, so that its objects can be pickled.
        name = f"gep_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(file)
        exec(compile(source, file, "exec"), vars(module))
        return module

    installed.add(plugin, load)
    if plugin.error:
        raise PluginError(f"Plugin {plugin.label} is left out. {plugin.error}")


def _unload_helper_modules(file: Path) -> None:
    """Remove the modules of a plugin's package or folder from `sys.modules`, so that they reload.

    Otherwise their old code would run, and its results would be cached under the new source's hash.
    """
    helper_files = set(list_related_files(file))
    for name, module in list(sys.modules.items()):
        is_ordinary_import = name != "__main__" and not name.startswith("gep_plugin_")
        source = getattr(module, "__dict__", {}).get("__file__")
        if (
            is_ordinary_import
            and isinstance(source, str)
            and Path(source).resolve() in helper_files
        ):
            del sys.modules[name]


def new_plugin(folder: str | os.PathLike[str]) -> Path:
    """Write an installable plugin package with a working evaluator and its test.

    Parameters
    ----------
    folder : str or path-like
        A new or empty folder. The evaluator is named after it, in lower case with hyphens and
        without a leading "gep": the folder "My Method" gives the evaluator "my-method".

    Returns
    -------
    pathlib.Path
        The folder that was written. Install it with `pip install -e FOLDER`.

    Raises
    ------
    InputError
        If the folder's name has no letters or digits, or an evaluator already has that name.
    OutputError
        If the folder is not empty or cannot be written.

    Examples
    --------
    >>> folder = gep.new_plugin("my-method")
    >>> sorted(file.name for file in folder.iterdir())
    ['README.md', 'gep_my_method_plugin.py', 'pyproject.toml', 'test_gep_my_method_plugin.py']
    """
    path = Path(folder).expanduser().resolve()
    name_parts = re.findall("[a-z0-9]+", path.name.lower().removeprefix("gep"))
    name = "-".join(name_parts)
    module = "_".join(["gep", *name_parts, "plugin"])
    if not name_parts or name in registry().evaluators:
        raise InputError(
            f"{folder}: The evaluator is named after this folder. Give a name that contains "
            "letters or digits and that no other evaluator has."
        )
    if path.exists() and (path.is_file() or any(path.iterdir())):
        raise OutputError(f"{folder}: It exists and is not an empty folder. Give a new name.")

    def write(draft: Path) -> None:
        draft.mkdir()
        for template in _SKELETON.glob("*.txt"):
            text = template.read_text("utf-8").replace("NAME", name).replace("MODULE", module)
            (draft / template.stem.replace("MODULE", module)).write_text(text, "utf-8")

    return write_atomically(path, write)


def plugins() -> list[dict[str, Any]]:
    """List the installed and loaded plugins, and what each provides.

    Returns
    -------
    list of dict
        One dict for each plugin, with these keys:

        - "name": the name of its entry point or file.
        - "origin": the package that installed it, or the path of its file.
        - "version": the package's version, or a hash of the file's source.
        - "error": why the plugin could not be loaded, or None.
        - "provides": a list of dicts, each with a "name" and a "kind" ("evaluators",
          "searches", "importers", "tables" or "cases"). An evaluator's also has "summary",
          "metrics" (for the template case), "distributions" and "features". A search's also has
          "summary" and "honours_policies". All but "metrics" are the attributes of the same name
          of `gep.plugin.Evaluator` and `gep.plugin.Search`.

    Examples
    --------
    >>> provided = [item for plugin in gep.plugins() for item in plugin["provides"]]
    >>> [item["name"] for item in provided if item["kind"] == "searches"]
    ['benders', 'exact', 'longest-cover', 'risk-weighted']
    """
    installed = registry()
    example_case = build_starter_case()  # An evaluator can list its metrics only for a given case.

    def describe_abilities(kind: str, name: str) -> dict[str, Any]:
        if kind == "searches":
            search = installed.searches[name]
            return {"summary": search.summary, "honours_policies": search.honours_policies}
        if kind != "evaluators":
            return {}
        evaluator = installed.evaluators[name]
        metrics = []
        with suppress(PluginError):
            metrics = list(list_metrics(evaluator, example_case))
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
                {"kind": kind, "name": name, **describe_abilities(kind, name)}
                for kind, names in plugin.provides.items()
                for name in names
            ],
        }
        for plugin in installed.plugins
    ]
