"""Runs batches of samples in parallel, and returns their results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

_Result = TypeVar("_Result")


def count_available_cores() -> int:
    """Return the number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A pool of `count` threads (by default, one for each core), or the caller's own `executor`.

    Threads are enough because the compiled kernels release Python's global interpreter lock.
    """

    def __init__(self, count: int | None = None, executor: Executor | None = None) -> None:
        self.count = count or count_available_cores()
        needs_threads = self.count > 1 and not executor
        self._thread_pool = ThreadPoolExecutor(self.count) if needs_threads else None
        self._executor = executor or self._thread_pool

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._thread_pool:
            self._thread_pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> Iterator[_Result]:
        """Yield `function(item)` for each item, in order.

        At most four items per worker are submitted at a time, so memory does not grow with their number.
        """
        if self._executor is None:
            yield from map(function, items)
            return
        running: deque[Future[_Result]] = deque()
        try:
            for item in items:
                running.append(self._executor.submit(function, item))
                if len(running) >= 4 * self.count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()
