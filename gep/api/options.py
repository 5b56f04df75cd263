"""The run options that all study functions share, and the validation of their arguments."""

import inspect
import math
import os
from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

from gep.case.case import Case
from gep.case.technologies import Technologies
from gep.errors import InputError, OutputError, UnsupportedError, suggest_name
from gep.evaluation.run import Progress, Run
from gep.planning.plans.alternatives import CONTRAST_KINDS, DEFAULT_EXTRA_COST, ContrastRequest
from gep.planning.plans.problem import DEFAULT_GAP, MasterOptions
from gep.planning.plans.search import Search
from gep.schema.words import split_names


class Options(TypedDict, total=False):
    """The `**options` of every study function. The docstring of `gep.evaluate` describes them."""

    seed: int
    samples: int | None
    beta: float | None
    workers: int | None
    executor: Executor | None
    cache: bool
    progress: Progress | None


def is_number(value: Any) -> bool:
    """Return whether the value is a finite real number. A bool does not count as one."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def to_whole_number(name: str, value: Any, minimum: float = -math.inf) -> int:
    """Return `value` as an int, or raise InputError about the argument called `name`.

    Values such as 1e4 and NumPy integers are valid.
    """
    if not is_number(value) or value != int(value):
        raise InputError(f"{name} is {value!r}. Give a whole number.")
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum}.")
    return int(value)


def start_run(case: Case, time_limit_s: float | None = None, **options: Unpack[Options]) -> Run:
    """Validate the run options and return a `Run`, which the caller must use in a `with` block."""
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"Unexpected keyword arguments: {', '.join(unknown)}")
    samples = options.get("samples")
    beta = options.get("beta")
    workers = options.get("workers")
    executor = options.get("executor")
    cache = options.get("cache", True)
    if samples is not None and beta is not None:
        raise InputError("Give samples or beta, not both.")
    if beta is not None and not (is_number(beta) and 0 < beta < 1):
        raise InputError("beta must be a fraction between 0 and 1: 5% is 0.05.")
    if time_limit_s is not None and not (is_number(time_limit_s) and time_limit_s > 0):
        raise InputError("The time limit must be a number of seconds above 0.")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor. For threads, give workers."
        )
    if cache not in (True, False):
        raise InputError(
            "cache must be True or False. To move the evaluation cache, set GEP_CACHE_DIR."
        )
    return Run(
        seed=to_whole_number("seed", options.get("seed", 0)),
        samples=None if samples is None else to_whole_number("samples", samples, minimum=2),
        beta=None if beta is None else float(beta),
        worker_count=None if workers is None else to_whole_number("workers", workers, minimum=1),
        executor=executor,
        use_cache=cache,
        time_limit_s=time_limit_s,
        progress=check_progress(options.get("progress")),
        warnings=list(case.warnings),
    )


def check_master_options(
    search: Search,
    gap: float | None,
    solver: str | None,
    model_file: str | PathLike[str] | None,
    run: Run,
) -> MasterOptions:
    """Validate and return the options of the master problem, the MILP that chooses the builds.

    They are checked now, so that a wrong one does not fail at the end of a long search.
    """
    if gap is not None and not (is_number(gap) and 0 <= gap < 1):
        raise InputError(f"The gap is {gap!r}. Give a fraction from 0 up to 1: 1% is 0.01.")
    if not search.has_master_problem:
        no_master = f"The search '{search.name}' has no master problem"
        if model_file is not None:
            raise UnsupportedError(f"{no_master} to write. Use --search benders.")
        if gap is not None or solver is not None:
            run.warn(f"{no_master}, so --gap and --solver have no effect.")
    options = MasterOptions(DEFAULT_GAP if gap is None else float(gap))
    if solver is not None:
        from gep.planning.model.solver import check_solver

        options = options._replace(solver=str(solver).strip().lower())
        check_solver(options.solver)
    if model_file is None:
        return options
    if (path := Path(model_file)).suffix.lower() not in (".lp", ".mps"):
        raise OutputError(f"{path}: Give the model file a name that ends in .lp or .mps.")
    if not path.parent.is_dir():
        raise OutputError(f"{path}: The folder {path.parent} does not exist. Make it first.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise OutputError(f"{path}: It cannot be written. Give another name or folder.")
    return options._replace(model_file=path)


def check_contrasts(
    case: Case,
    search: Search,
    kinds: str | Iterable[str] | None,
    technologies: str | Iterable[str] | None,
    extra_cost: float | None,
) -> ContrastRequest:
    """Validate and return the request for plans that differ from the best in a whole technology."""
    if not kinds:
        if technologies or extra_cost is not None:
            raise InputError(
                "A technology or an extra cost applies only to alternatives. Add --alternatives all."
            )
        return ContrastRequest()
    if not search.has_master_problem:
        raise UnsupportedError(
            f"The search '{search.name}' cannot find alternatives. Use --search benders."
        )
    typed = [kind.casefold() for kind in _list_names(kinds)]
    if unknown := [kind for kind in typed if kind not in (*CONTRAST_KINDS, "all")]:
        remedy = suggest_name(unknown[0], (*CONTRAST_KINDS, "all"))
        raise InputError(f"'{unknown[0]}' is not a kind of alternative. {remedy}")
    if extra_cost is not None and not (is_number(extra_cost) and 0 < extra_cost < 1):
        raise InputError(
            f"The extra cost is {extra_cost!r}. Give a fraction between 0 and 1: 2% is 0.02."
        )
    by_unit = Technologies.of(case).by_unit
    known = {by_unit[row.name].casefold(): by_unit[row.name] for row in case.candidates}
    names = _list_names(technologies or (), known.values())
    if unknown := [name for name in names if name.casefold() not in known]:
        remedy = suggest_name(unknown[0], known.values())
        raise InputError(f"No candidate has the technology '{unknown[0]}'. {remedy}")
    return ContrastRequest(
        tuple(kind for kind in CONTRAST_KINDS if kind in typed or "all" in typed),
        tuple(dict.fromkeys(known[name.casefold()] for name in names)),
        DEFAULT_EXTRA_COST if extra_cost is None else float(extra_cost),
    )


def _list_names(given: object, known: Collection[str] = ()) -> list[str]:
    """Return the names in a list of texts, each of which may hold several with commas between."""
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [name for text in texts for name in split_names(str(text), known)]


def check_progress(progress: Progress | None) -> Progress | None:
    """Return the progress callback, after checking that it takes (text, done, total).

    It is checked now, so that a wrong one is not reported as a failure of the calling evaluator.
    """
    try:
        if progress is not None:
            inspect.signature(progress).bind("", None, None)
    except TypeError:
        raise InputError("progress must be a function of (text, done, total).") from None
    except ValueError:  # A built-in such as print has no signature to check.
        pass
    return progress
