"""Generation expansion planning that prices interruptions by their duration.

The public interface is the names here, in `gep.plugin` and in `gep.testing`. All else is private.
"""

from typing import TYPE_CHECKING

from gep._exports import load_on_first_use

__all__ = [
    "Assessment",
    "Build",
    "Case",
    "CostBreakdown",
    "Credit",
    "Estimate",
    "GepDeprecationWarning",
    "GepError",
    "InfeasibleError",
    "InputError",
    "OutputError",
    "Overview",
    "Plan",
    "PlanYear",
    "PluginError",
    "Problem",
    "Ranking",
    "Result",
    "Retirement",
    "RevenueRequirement",
    "SolverError",
    "Split",
    "Sweep",
    "SweepPoint",
    "UnsupportedError",
    "cases",
    "check",
    "compare",
    "credit",
    "evaluate",
    "hookimpl",
    "import_case",
    "init",
    "load_plugin",
    "make_case",
    "new_plugin",
    "plan",
    "plugins",
    "read_case",
    "sweep",
]

if TYPE_CHECKING:
    __version__: str

    from gep.api.cases import cases, check, init, make_case, read_case
    from gep.api.crediting import credit
    from gep.api.evaluating import evaluate
    from gep.api.extending import load_plugin, new_plugin, plugins
    from gep.api.importing import import_case
    from gep.api.planning import compare, plan
    from gep.api.sweeping import sweep
    from gep.case.case import Case
    from gep.deprecation import GepDeprecationWarning
    from gep.errors import (
        GepError,
        InfeasibleError,
        InputError,
        OutputError,
        PluginError,
        Problem,
        SolverError,
        UnsupportedError,
    )
    from gep.planning.plans.plan import Build, CostBreakdown, Plan, PlanYear, Retirement
    from gep.planning.plans.revenue import RevenueRequirement
    from gep.plugin.hooks import hookimpl
    from gep.results.assessment import Assessment
    from gep.results.credit import Credit
    from gep.results.overview import Overview
    from gep.results.ranking import Ranking
    from gep.results.result import Result
    from gep.results.sweep import Sweep, SweepPoint
    from gep.sampling.estimate import Estimate

    Split = CostBreakdown  # for type checkers; `gep.deprecation` provides it at run time
else:
    __getattr__ = load_on_first_use(
        __name__,
        {
            "api.cases": "cases check init make_case read_case",
            "api.importing": "import_case",
            "api.crediting": "credit",
            "api.evaluating": "evaluate",
            "api.extending": "load_plugin new_plugin plugins",
            "api.planning": "compare plan",
            "api.sweeping": "sweep",
            "case.case": "Case",
            "errors": "GepError InfeasibleError InputError OutputError PluginError SolverError "
            "UnsupportedError Problem",
            "deprecation": "GepDeprecationWarning",
            "planning.plans.plan": "Build CostBreakdown Plan PlanYear Retirement",
            "planning.plans.revenue": "RevenueRequirement",
            "plugin.hooks": "hookimpl",
            "results.credit": "Credit",
            "results.overview": "Overview",
            "results.assessment": "Assessment",
            "results.ranking": "Ranking",
            "results.result": "Result",
            "results.sweep": "Sweep SweepPoint",
            "sampling.estimate": "Estimate",
        },
    )

    def __dir__() -> list[str]:
        return list(__all__)
