"""Running batches side by side, with results in their order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

_Result = TypeVar("_Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Threads of this process, as the kernels release the GIL, or else the caller's executor."""

    def __init__(self, count: int | None = None, executor: Executor | None = None) -> None:
        self.count = count or available_cores()
        self._own = ThreadPoolExecutor(self.count) if self.count > 1 and not executor else None
        self._executor = executor or self._own

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._own:
            self._own.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> Iterator[_Result]:
        """Only a few items are under way at a time, so memory does not grow with their number."""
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
