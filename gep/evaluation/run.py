"""How one run is carried out: its random numbers, precision, workers and store."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from gep.evaluation.cache import EvaluationCache
from gep.sampling.workers import Workers

_Result = TypeVar("_Result")
#: Told what is being done and, where known, how much of how much.
Progress = Callable[[str, int | None, int | None], None]
#: The `time.monotonic()` at which a command began, so that its time limit covers reading the case.
command_started: ContextVar[float | None] = ContextVar("command_started", default=None)


@dataclass
class Run:
    seed: int = 0
    samples: int | None = None
    beta: float | None = None
    worker_count: int | None = None
    executor: Executor | None = None
    use_cache: bool = True
    time_limit_s: float | None = None
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._started = time.monotonic()
        self._limit_started = command_started.get() or self._started
        self.workers = Workers(self.worker_count, self.executor)
        # Threads of their own prepare the years, so that none waits for a pool that it fills.
        self._years = ThreadPoolExecutor(self.workers.count) if self.workers.count > 1 else None
        self.cache = EvaluationCache(self.warn) if self.use_cache else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.workers.__exit__()
        if self._years:
            self._years.shutdown(cancel_futures=True)
        if self.cache:
            self.cache.close()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def tell(self, text: str, done: int | None = None, total: int | None = None) -> None:
        if self.progress:
            self.progress(text, done, total)

    def map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> Iterable[_Result]:
        return self._years.map(function, items) if self._years else map(function, items)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def remaining_s(self, share: float) -> float | None:
        """Return the time until this share of the time limit is used, or None if there is none."""
        if self.time_limit_s is None:
            return None
        return max(self._limit_started + share * self.time_limit_s - time.monotonic(), 0.0)
