"""Generation expansion planning that prices interruptions by their duration.

The names here are the public interface. They load on first use, so that `import gep` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gep.api.cases import cases, check, import_case, init, make_case, plugins, read_case
    from gep.api.crediting import credit
    from gep.api.evaluating import evaluate
    from gep.api.planning import compare, plan
    from gep.api.sweeping import sweep
    from gep.case import Case
    from gep.errors import (
        GepError,
        InfeasibleError,
        InputError,
        OutputError,
        PluginError,
        SolverError,
        UnsupportedError,
    )
    from gep.plugin.hooks import hookimpl
    from gep.report.credit import Credit
    from gep.report.results import Assessment, Ranking
    from gep.report.sweep import Sweep
    from gep.sampling.estimate import Estimate

_HOMES = {
    "api.cases": "cases check import_case init make_case plugins read_case",
    "api.crediting": "credit",
    "report.credit": "Credit",
    "api.evaluating": "evaluate",
    "api.planning": "compare plan",
    "api.sweeping": "sweep",
    "case": "Case",
    "report.sweep": "Sweep",
    "errors": "GepError InfeasibleError InputError OutputError PluginError SolverError UnsupportedError",
    "plugin.hooks": "hookimpl",
    "report.results": "Assessment Ranking",
    "sampling.estimate": "Estimate",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = [
    "Assessment",
    "Case",
    "Credit",
    "Estimate",
    "GepError",
    "InfeasibleError",
    "InputError",
    "OutputError",
    "PluginError",
    "Ranking",
    "SolverError",
    "Sweep",
    "UnsupportedError",
    "cases",
    "check",
    "compare",
    "credit",
    "evaluate",
    "hookimpl",
    "import_case",
    "init",
    "make_case",
    "plan",
    "plugins",
    "read_case",
    "sweep",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("gep-planner")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'gep' has no attribute '{name}'")
        return getattr(import_module(f"gep.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
