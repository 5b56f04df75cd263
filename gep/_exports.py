"""Public names that load on first use, so that `import gep` and `gep --help` are quick."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazily(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`, from the names that each of gep's modules holds."""
    home_of = {name: home for home, names in homes.items() for name in names.split()}

    def find(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("gep-planner")
        if name not in home_of:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(import_module(f"gep.{home_of[name]}"), name)

    return find
