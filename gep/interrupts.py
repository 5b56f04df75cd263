"""Making Ctrl-C take effect at once.

Python raises `KeyboardInterrupt` only on the main thread, and only while that thread runs Python
code. Long compiled work therefore runs on another thread while the main thread waits for it.
"""

import _thread
import inspect
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any, TypeVar

_Result = TypeVar("_Result")
# A long wait is made of short ones. Ctrl-C cannot end a wait on Windows, nor anywhere if the signal
# goes to another thread or arrives just before the wait starts.
POLL_S = 0.1
# An interrupt that has not ended the work within this time is raised again.
_REPEAT_S = 0.5


def is_done_within(future: Future[_Result], seconds: float) -> bool:
    """Wait for a future to finish or be cancelled, and return whether it has."""
    # `concurrent.futures.wait` would miss a future that a closing pool cancels.
    with suppress(Exception):
        future.exception(seconds)
    return future.done()


def call_interruptibly(function: Callable[[], _Result]) -> _Result:
    """Return `function()`, which must release the global interpreter lock while it computes.

    After Ctrl-C the function goes on in the background until it returns, and its result is dropped.
    """
    if threading.current_thread() is not threading.main_thread() or _is_importing():
        return function()
    pool = ThreadPoolExecutor(1)
    try:
        return _wait_for_result(pool.submit(copy_context().run, function))
    finally:
        pool.shutdown(wait=False)


def map_interruptibly(
    pool: ThreadPoolExecutor, function: Callable[[Any], _Result], items: Iterable[Any]
) -> Iterator[_Result]:
    """Return the results in order as `pool.map` does, but never miss Ctrl-C while waiting."""
    futures = deque(pool.submit(function, item) for item in items)

    def yield_results() -> Iterator[_Result]:
        try:
            while futures:
                yield _wait_for_result(futures.popleft())
        finally:
            for future in futures:
                future.cancel()

    return yield_results()


def _wait_for_result(future: Future[_Result]) -> _Result:
    while not is_done_within(future, POLL_S):
        pass
    return future.result()


def _is_importing() -> bool:
    """Return whether this thread is importing a module. Another that needed it would deadlock."""
    frames = traceback.walk_stack(inspect.currentframe())
    return any(frame.f_code.co_filename.startswith("<frozen importlib") for frame, _ in frames)


@contextmanager
def enforce_interrupts() -> Iterator[None]:
    """Make Ctrl-C end the context with `KeyboardInterrupt`, even if a library swallows it.

    Python drops an exception that is raised in a destructor, and some solvers turn one into a
    status. A program's own handler for Ctrl-C is left alone.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    is_interrupted = is_leaving = False
    has_left = threading.Event()

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        if not is_leaving:
            raise KeyboardInterrupt

    def repeat() -> None:
        was_interrupted = False
        while not has_left.wait(_REPEAT_S):
            if was_interrupted:
                _thread.interrupt_main()
            was_interrupted = is_interrupted

    repeater = threading.Thread(target=repeat, daemon=True)
    repeater.start()
    try:
        signal.signal(signal.SIGINT, interrupt)
        yield
    except Exception:
        if not is_interrupted:
            raise
    finally:
        is_leaving = True
        has_left.set()
        repeater.join()
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if is_interrupted:
        raise KeyboardInterrupt
