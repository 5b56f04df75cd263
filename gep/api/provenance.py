"""The provenance of a result: the settings and versions that are needed to repeat its run."""

import platform
from importlib.metadata import version
from typing import Any

from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.plugin.registry import PACKAGE_NAME

# These are the libraries whose version can change a result.
_LIBRARIES = ("numpy", "numba", "pyomo", "highspy")


def build_provenance(
    command: str, evaluator_set: EvaluatorSet, run: Run, **settings: Any
) -> dict[str, Any]:
    """Return the dict that becomes `Result.run`. `settings` are the command's own arguments.

    They are not the case's settings, which the result's case records.
    """
    versions = {"gep": version(PACKAGE_NAME), "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    versions |= {
        f"evaluator {name}": evaluator_version
        for name, evaluator_version in evaluator_set.versions.items()
    }
    return {
        "command": command,
        "evaluator": evaluator_set.chosen.name,
        **settings,
        "seed": run.seed,
        "samples": run.samples,
        "beta": run.beta,
        "versions": versions,
    }
