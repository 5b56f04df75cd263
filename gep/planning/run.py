"""How one run is carried out: its random numbers, precision, workers and store."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from gep.planning.store import Store
from gep.sampling.workers import Workers

_Result = TypeVar("_Result")
#: Told what is being done and, where known, how much of how much.
Progress = Callable[[str, int | None, int | None], None]


@dataclass
class Run:
    seed: int = 0
    samples: int | None = None
    beta: float | None = None
    worker_count: int | None = None
    executor: Executor | None = None
    cache: bool = True
    time_limit_s: float | None = None
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._started = time.monotonic()
        self.workers = Workers(self.worker_count, self.executor)
        # Threads of their own prepare the years, so that none waits for a pool that it fills.
        self._years = ThreadPoolExecutor(self.workers.count) if self.workers.count > 1 else None
        self.store = Store(self.warn) if self.cache else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.workers.__exit__()
        if self._years:
            self._years.shutdown(cancel_futures=True)
        if self.store:
            self.store.close()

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

    @property
    def remaining_s(self) -> float | None:
        return None if self.time_limit_s is None else max(self.time_limit_s - self.elapsed_s, 0.0)
