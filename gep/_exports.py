"""Public names that load on first use, so that `import gep` and `gep --help` are quick."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from gep.deprecation import RENAMED, resolve_former_name


def load_on_first_use(package: str, names_by_module: dict[str, str]) -> Callable[[str], Any]:
    """Return a package's `__getattr__`.

    `names_by_module` maps each module under `gep` to its public names, separated by spaces.
    """
    modules = {name: module for module, names in names_by_module.items() for name in names.split()}

    def find(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("gep-planner")
        if f"{package}.{name}" in RENAMED:
            return resolve_former_name(package, name)
        if name not in modules:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        module = f"gep.{modules[name]}"
        return getattr(import_module(module), name, None) or import_module(f"{module}.{name}")

    return find
