"""The settings and resources of one run: random seed, precision, workers and evaluation cache."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from gep.evaluation.cache import EvaluationCache
from gep.interrupts import enforce_interrupts, map_interruptibly
from gep.sampling.workers import Workers

_Result = TypeVar("_Result")
#: A progress callback. It receives the activity, and the amount done and the total if they are known.
Progress = Callable[[str, int | None, int | None], None]
#: The `time.monotonic()` at which a command began, so that its time limit covers reading the case.
command_started: ContextVar[float | None] = ContextVar("command_started", default=None)


@dataclass
class Run:
    """One run's options and resources. Use it as a context manager, so that they are released."""

    seed: int = 0
    samples: int | None = None  # a fixed number of samples, in place of the stopping rule
    beta: float | None = None  # the target coefficient of variation; None for the study's default
    worker_count: int | None = None  # the number of parallel workers; None for the default
    executor: Executor | None = None  # the user's own executor for batches of samples
    use_cache: bool = True
    time_limit_s: float | None = None
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)  # collected during the run

    def __post_init__(self) -> None:
        self._started = time.monotonic()
        self._limit_started = command_started.get() or self._started
        self.workers = Workers(self.worker_count, self.executor, self.warn)
        # Years are evaluated on separate threads. On the workers' pool they could occupy every
        # worker while waiting for their own batches of samples, and deadlock.
        self._year_threads = (
            ThreadPoolExecutor(self.workers.count) if self.workers.count > 1 else None
        )
        self.cache = EvaluationCache(self.warn) if self.use_cache else None

    def __enter__(self) -> Self:
        self._interrupts = enforce_interrupts()
        self._interrupts.__enter__()
        return self

    def __exit__(self, error_type: Any, error: Any, traceback: Any) -> None:
        try:
            self._interrupts.__exit__(error_type, error, traceback)
        except KeyboardInterrupt:
            error_type = KeyboardInterrupt
            raise
        finally:
            self.workers.__exit__(error_type)
            if self._year_threads:
                is_interrupted = error_type is KeyboardInterrupt
                self._year_threads.shutdown(wait=not is_interrupted, cancel_futures=True)
            if self.cache:
                self.cache.close()

    def warn(self, message: str) -> None:
        """Record a warning, unless it has been recorded already."""
        if message not in self.warnings:
            self.warnings.append(message)

    def report_progress(self, text: str, done: int | None = None, total: int | None = None) -> None:
        """Report the current activity to the progress callback, if there is one."""
        if self.progress:
            self.progress(text, done, total)

    def map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> Iterable[_Result]:
        """Apply the function to the items, on several threads if there are several workers.

        The results are in the order of the items.
        """
        if self._year_threads is None:
            return map(function, items)
        return map_interruptibly(self._year_threads, function, items)

    @property
    def elapsed_s(self) -> float:
        """The seconds since this run was created."""
        return time.monotonic() - self._started

    def remaining_s(self, share: float) -> float | None:
        """Return the seconds until this share of the time limit is used, or None with no limit."""
        if self.time_limit_s is None:
            return None
        return max(self._limit_started + share * self.time_limit_s - time.monotonic(), 0.0)
