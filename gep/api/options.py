"""The options that all computing functions share."""

from concurrent.futures import Executor
from typing import TypedDict, Unpack

from gep.case.case import Case
from gep.planning.run import Progress, Run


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


def start_run(case: Case, time_limit_s: float | None = None, **options: Unpack[Options]) -> Run:
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"Unexpected keyword arguments: {', '.join(unknown)}")
    return Run(
        seed=int(options.get("seed", 0)),
        samples=options.get("samples"),
        beta=options.get("beta"),
        worker_count=options.get("workers"),
        executor=options.get("executor"),
        cache=options.get("cache", True),
        time_limit_s=time_limit_s,
        progress=options.get("progress"),
        warnings=list(case.warnings),
    )
