"""Noticing that the user's executor is lost: a broken process pool, or a Dask cluster that has gone."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, NoReturn, TypeVar
from weakref import WeakSet

_Result = TypeVar("_Result")
# A cluster is lost if it has no worker, or gives no answer, for this long. Dask restarts a worker
# that has crashed in less time.
PATIENCE_S = 15.0
_CHECK_EVERY_S = 1.0
# A sweep makes many runs with one Dask client, and only the first should wait long for a lost cluster.
_clients_once_lost: WeakSet[Any] = WeakSet()


class ExecutorLostError(Exception):
    """The executor will finish no more work."""


class ExecutorWatch:
    """Uses an executor, and raises `ExecutorLostError` if the executor fails rather than the work.

    It calls `warn` the first time. Several threads may use it at once.
    """

    def __init__(self, executor: Executor, warn: Callable[[str], None]) -> None:
        self._executor, self._warn = executor, warn
        # Dask waits for ever for a new worker, so only its client can tell that none is left.
        self._client = getattr(executor, "_client", None) if _is_from_dask(executor) else None
        self._patience_s = _CHECK_EVERY_S if self._client in _clients_once_lost else PATIENCE_S
        self._checked_at = time.monotonic()
        self._empty_since: float | None = None  # when the cluster was first seen with no worker
        self._checking, self._losing = threading.Lock(), threading.Lock()
        self.is_lost = False

    def submit(self, function: Callable[[Any], _Result], item: Any) -> Future[_Result]:
        """Start `function(item)` on the executor."""
        if self.is_lost:
            raise ExecutorLostError
        try:
            return self._executor.submit(function, item)
        except Exception as error:
            self._check_error(error)
            raise

    def read_result(self, future: Future[_Result]) -> _Result:
        """Return the result of a future that is done."""
        try:
            return future.result()
        except Exception as error:
            self._check_error(error)
            raise

    def check_cluster(self) -> None:
        """Check that a Dask cluster can still work. Call it often while waiting for a result."""
        if self.is_lost:
            raise ExecutorLostError
        is_due = time.monotonic() - self._checked_at > _CHECK_EVERY_S
        if self._client is None or not is_due or not self._checking.acquire(blocking=False):
            return
        try:
            has_workers = bool(self._client.nthreads(callback_timeout=self._patience_s))
        except Exception:  # Dask has many errors for a scheduler that is closed, closing or silent.
            self._give_up("The Dask scheduler stopped answering")
        finally:
            self._checking.release()
        self._checked_at = now = time.monotonic()
        self._empty_since = None if has_workers else self._empty_since or now
        if self._empty_since and now - self._empty_since > self._patience_s:
            self._give_up("The Dask cluster had no workers left")

    def _check_error(self, error: Exception) -> None:
        """Give up if the error came from the executor. An error in the work itself is left alone."""
        if self._client is not None and self._client.status != "running":
            self._give_up("The Dask scheduler stopped answering")
        if isinstance(error, BrokenExecutor | CancelledError) or _is_from_dask(error):
            failed = "executor" if self._client is None else "Dask cluster"
            self._give_up(f"The {failed} failed ({type(error).__name__})")

    def _give_up(self, reason: str) -> NoReturn:
        with self._losing:
            if not self.is_lost:
                self.is_lost = True
                if self._client is not None:
                    _clients_once_lost.add(self._client)
                self._warn(
                    f"{reason}, so the remaining work was done on this machine. The results "
                    "are the same. Check its logs before the next run."
                )
        raise ExecutorLostError


def _is_from_dask(thing: object) -> bool:
    return type(thing).__module__.startswith("distributed.")
