"""What it takes to repeat a run."""

import platform
from importlib.metadata import version
from typing import Any

from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.plugin.registry import DISTRIBUTION

_LIBRARIES = ("numpy", "numba", "pyomo", "highspy")


def provenance(
    command: str, evaluator_set: EvaluatorSet, run: Run, **settings: Any
) -> dict[str, Any]:
    versions = {"gep": version(DISTRIBUTION), "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    versions |= {f"evaluator {name}": number for name, number in evaluator_set.versions.items()}
    return {
        "command": command,
        "evaluator": evaluator_set.chosen.name,
        **settings,
        "seed": run.seed,
        "samples": run.samples,
        "beta": run.beta,
        "versions": versions,
    }
