"""The options that all computing functions share, and checks on their other arguments."""

import inspect
import math
import os
from concurrent.futures import Executor
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

from gep.case.case import Case
from gep.errors import InputError, OutputError, UnsupportedError
from gep.evaluation.run import Progress, Run
from gep.planning.plans.problem import DEFAULT_GAP, MasterOptions
from gep.planning.plans.search import Search


class Options(TypedDict, total=False):
    """How a run is carried out.

    seed: of the random numbers; 0 unless given.
    samples, beta: a fixed number of samples, or the coefficient of variation at which to stop.
    workers: how many threads; all cores unless given. It never changes a result.
    executor: a `concurrent.futures.Executor` to do the sampling in place of those threads.
    cache: whether to use the store of evaluated years; True unless given.
    progress: called with what is being done and, where known, how much of how much.
    """

    seed: int
    samples: int | None
    beta: float | None
    workers: int | None
    executor: Executor | None
    cache: bool
    progress: Progress | None


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def whole(name: str, value: Any, minimum: float = -math.inf) -> int:
    """1e4 and numpy's integers will do."""
    if not is_number(value) or value != int(value):
        raise InputError(f"{name} is {value!r}. Give a whole number.")
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum}.")
    return int(value)


def start_run(case: Case, time_limit_s: float | None = None, **options: Unpack[Options]) -> Run:
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"Unexpected keyword arguments: {', '.join(unknown)}")
    samples, beta, workers = options.get("samples"), options.get("beta"), options.get("workers")
    executor, cache = options.get("executor"), options.get("cache", True)
    if samples is not None and beta is not None:
        raise InputError("Give samples or beta, not both.")
    if beta is not None and not (is_number(beta) and 0 < beta < 1):
        raise InputError("beta is a fraction between 0 and 1: 5% is 0.05.")
    if time_limit_s is not None and not (is_number(time_limit_s) and time_limit_s > 0):
        raise InputError("The time limit must be a number of seconds above 0.")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor. For threads, give workers."
        )
    if cache not in (True, False):
        raise InputError("cache is True or False. GEP_CACHE_DIR says where the store is.")
    return Run(
        seed=whole("seed", options.get("seed", 0)),
        samples=None if samples is None else whole("samples", samples, minimum=2),
        beta=None if beta is None else float(beta),
        worker_count=None if workers is None else whole("workers", workers, minimum=1),
        executor=executor,
        use_cache=cache,
        time_limit_s=time_limit_s,
        progress=checked_progress(options.get("progress")),
        warnings=list(case.warnings),
    )


def check_master_options(
    search: Search,
    gap: float | None,
    solver: str | None,
    model_file: str | PathLike[str] | None,
    run: Run,
) -> MasterOptions:
    """Refuse at once what would otherwise fail at the end of a long search."""
    if gap is not None and not (is_number(gap) and 0 <= gap < 1):
        raise InputError(f"The gap is {gap!r}. Give a fraction from 0 up to 1: 1% is 0.01.")
    if not search.has_master_problem:
        lack = f"The search '{search.name}' has no master problem"
        if model_file is not None:
            raise UnsupportedError(f"{lack} to write. Use --search benders.")
        if gap is not None or solver is not None:
            run.warn(f"{lack}, so --gap and --solver have no effect.")
    options = MasterOptions(DEFAULT_GAP if gap is None else float(gap))
    if solver is not None:
        from gep.planning.model.solver import check_solver

        options = options._replace(solver=str(solver).strip().lower())
        check_solver(options.solver)
    if model_file is None:
        return options
    if (path := Path(model_file)).suffix.lower() not in (".lp", ".mps"):
        raise OutputError(f"{path}: Give the model's file a name that ends in .lp or .mps.")
    if not path.parent.is_dir():
        raise OutputError(f"{path}: The folder {path.parent} does not exist. Make it first.")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise OutputError(f"{path}: It cannot be written. Give another name or folder.")
    return options._replace(model_file=path)


def checked_progress(progress: Progress | None) -> Progress | None:
    """Else its mistake would be blamed on the evaluator that calls it."""
    try:
        if progress is not None:
            inspect.signature(progress).bind("", None, None)
    except TypeError:
        raise InputError("progress must be a function of (text, done, total).") from None
    except ValueError:  # a built-in such as print has no signature
        pass
    return progress
