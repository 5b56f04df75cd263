"""Results go to stdout; progress, warnings and errors to stderr."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from gep.errors import GepError, InputError

_LOG_EVERY_S = 3.0
_REDRAW_EVERY_S = 0.1


def say(words: object) -> None:
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(words)), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def complain(error: Exception) -> None:
    if isinstance(error, InputError) and len(error.problems) > 1 and error.problems[0].place:
        say(f"Error: the case has {len(error.problems)} problems.")
        for problem in error.problems:
            say(f"  {problem}")
    elif isinstance(error, GepError):
        say(f"Error: {error}")
    else:
        say(f"Error: {type(error).__name__}: {error}\nSet GEP_DEBUG=1 to see where it happened.")


def show(renderables: list[Any]) -> None:
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 120).print(*renderables, sep="\n")


def show_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


class _Log:
    """Progress for a file or a pipe: a line now and then."""

    def __init__(self) -> None:
        self._stage, self._told_at = "", 0.0

    def __call__(self, words: str, done: int | None, total: int | None) -> None:
        stage = words.partition(":")[0]
        if stage != self._stage or time.monotonic() - self._told_at > _LOG_EVERY_S:
            say(f"{words} ({done:,} of {total:,})" if total and ":" not in words else words)
            self._stage, self._told_at = stage, time.monotonic()


@contextmanager
def _bar() -> Iterator[Any]:
    """Redrawn only when told, since the solver takes over the terminal's streams while it runs."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn()
    with Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task, drawn_at = bar.add_task("Starting", total=None), 0.0

        def tell(words: str, done: int | None, total: int | None) -> None:
            nonlocal drawn_at
            # A bar that is full stops its clock.
            bar.update(task, description=words, completed=done or 0, total=(total or 1) * 1.001)
            if time.monotonic() - drawn_at > _REDRAW_EVERY_S:
                bar.refresh()
                drawn_at = time.monotonic()

        yield tell


@contextmanager
def progress() -> Iterator[Any]:
    """Also says when kernels are compiled, and keeps a plugin's prints off stdout."""
    from numba.core import event

    class Compiling(event.Listener):  # type: ignore[misc]
        is_told = False

        def on_start(self, _: Any) -> None:
            if not self.is_told:
                self.is_told = True
                say("Compiling the simulation for this machine. This happens only once.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Compiling()), redirect_stdout(sys.stderr):
        if sys.stderr.isatty():
            with _bar() as tell:
                yield tell
        else:
            yield _Log()
