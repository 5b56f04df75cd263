"""Terminal output. Results go to stdout; progress, warnings and errors go to stderr."""

import json
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from gep.errors import GepError, InputError, PluginError

# These are the minimum times between log lines of one stage, and between redraws of the bar.
_LOG_EVERY_S = 3.0
_REDRAW_EVERY_S = 0.1


def print_message(text: object) -> None:
    """Print to stderr, with each control character other than a newline replaced by a space."""
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text)), file=sys.stderr, flush=True)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print_message(f"Warning: {warning}")


def print_error(error: Exception) -> None:
    """Print an error, with one line for each validation error of a case."""
    # Problems that have a place (a file, table or cell) come from validating a case.
    if isinstance(error, InputError) and len(error.problems) > 1 and error.problems[0].place:
        print_message(f"Error: the case has {len(error.problems)} problems.")
        for problem in error.problems:
            print_message(f"  {problem}")
    elif isinstance(error, PluginError) and error.__cause__:
        print_message(f"Error: {error}\nSet GEP_DEBUG=1 to see where it happened.")
    elif isinstance(error, GepError):
        print_message(f"Error: {error}")
    else:
        print_message(
            f"Error: {type(error).__name__}: {error}\nSet GEP_DEBUG=1 to see where it happened."
        )


def print_results(renderables: list[Any]) -> None:
    """Print Rich tables and text to stdout, 120 columns wide if it is a file or a pipe."""
    from rich.console import Console

    Console(width=None if sys.stdout.isatty() else 120).print(*renderables, sep="\n")


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


class _ProgressLog:
    """A progress callback for a file or a pipe, which prints at each stage and at intervals.

    The stage is the part of the progress text before any colon.
    """

    def __init__(self) -> None:
        self._stage = ""
        self._logged_at = 0.0

    def __call__(self, text: str, done: int | None, total: int | None) -> None:
        stage = text.partition(":")[0]
        if stage != self._stage or time.monotonic() - self._logged_at > _LOG_EVERY_S:
            # Text with a colon gives its own details, so it gets no count.
            print_message(f"{text} ({done:,} of {total:,})" if total and ":" not in text else text)
            self._stage = stage
            self._logged_at = time.monotonic()


@contextmanager
def _show_progress_bar() -> Iterator[Any]:
    """Show a progress bar, and yield the callback that updates it.

    Only the callback redraws it, because some solvers take over the terminal's streams as they run.
    """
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
        task = bar.add_task("Starting", total=None)
        drawn_at = 0.0

        def update_bar(text: str, done: int | None, total: int | None) -> None:
            nonlocal drawn_at
            # Rich stops the clock of a full bar, so the total is set slightly too high.
            bar.update(task, description=text, completed=done or 0, total=(total or 1) * 1.001)
            if time.monotonic() - drawn_at > _REDRAW_EVERY_S:
                bar.refresh()
                drawn_at = time.monotonic()

        yield update_bar


@contextmanager
def show_progress() -> Iterator[Any]:
    """Yield a progress callback that suits stderr: a bar on a terminal, and log lines otherwise.

    It also announces when Numba compiles kernels, and redirects any plugin's prints to stderr.
    """
    from numba.core import event

    class CompileListener(event.Listener):  # type: ignore[misc]
        is_announced = False

        def on_start(self, _: Any) -> None:
            if not self.is_announced:
                self.is_announced = True
                print_message("Compiling the simulation for this machine. Later runs reuse it.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", CompileListener()), redirect_stdout(sys.stderr):
        if sys.stderr.isatty():
            with _show_progress_bar() as update_bar:
                yield update_bar
        else:
            yield _ProgressLog()
