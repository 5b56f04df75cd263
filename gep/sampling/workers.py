"""Runs batches of samples in parallel, and returns their results in order."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import Any, Self, TypeVar

from gep.interrupts import POLL_S, call_interruptibly, is_done_within
from gep.sampling.executor_watch import ExecutorLostError, ExecutorWatch

_Result = TypeVar("_Result")


def count_available_cores() -> int:
    """Return the number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A pool of `count` threads (by default, one for each core), or the caller's own `executor`.

    Threads are enough because the compiled kernels release Python's global interpreter lock. If the
    executor is lost, `warn` is called and threads take over. They give the same results, because a
    batch depends only on its sample indices.
    """

    def __init__(
        self,
        count: int | None = None,
        executor: Executor | None = None,
        warn: Callable[[str], None] = warnings.warn,
    ) -> None:
        self.count = count or count_available_cores()
        self._watch = ExecutorWatch(executor, warn) if executor else None
        # With an executor, `count` is its size, which may be far more than this machine can run.
        thread_count = min(self.count, count_available_cores()) if executor else self.count
        # A pool starts no thread until it is given work.
        self._threads = ThreadPoolExecutor(thread_count) if executor or self.count > 1 else None
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object = None, *_: object) -> None:
        """Cancel the items that have not started. Wait for the others, except after Ctrl-C."""
        self._is_closed = True
        if self._threads:
            self._threads.shutdown(wait=error_type is not KeyboardInterrupt, cancel_futures=True)

    def map(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> Iterator[_Result]:
        """Yield `function(item)` for each item, in order.

        At most four items per worker are submitted at a time, so memory does not grow with their number.
        """
        if self._threads is None:
            yield from (call_interruptibly(partial(function, item)) for item in items)
            return
        remaining, unfinished = iter(items), deque[Any]()
        if (watch := self._watch) and not watch.is_lost:
            try:
                yield from self._map_on(watch, function, remaining, unfinished)
                return
            except ExecutorLostError:
                pass
        yield from self._map_on(self._threads, function, chain(unfinished, remaining), deque())

    def call(self, function: Callable[[Any], _Result], item: Any) -> _Result:
        """Return `function(item)`, from the caller's executor if there is one, or else this thread."""
        if self._watch is None or self._watch.is_lost:
            return function(item)
        (result,) = self.map(function, [item])
        return result

    def _map_on(
        self,
        executor: Executor | ExecutorWatch,
        function: Callable[[Any], _Result],
        items: Iterator[Any],
        unfinished: deque[Any],
    ) -> Iterator[_Result]:
        """Map on one executor. `unfinished` holds the items that are taken but not yet yielded."""
        running: deque[Future[_Result]] = deque()
        watch = executor if isinstance(executor, ExecutorWatch) else None
        try:
            while True:
                for item in islice(items, 4 * self.count - len(running)):
                    self._check_open()
                    unfinished.append(item)
                    running.append(executor.submit(function, item))
                if not running:
                    return
                while not is_done_within(running[0], POLL_S):
                    self._check_open()
                    if watch:
                        watch.check_cluster()
                future = running.popleft()
                result = watch.read_result(future) if watch else future.result()
                unfinished.popleft()
                yield result
        finally:
            # Cancelling on a cluster that is lost would wait for its scheduler.
            for future in () if watch and watch.is_lost else running:
                future.cancel()

    def _check_open(self) -> None:
        """Raise CancelledError on a thread that is still sampling after its run has ended."""
        if self._is_closed:
            raise CancelledError
