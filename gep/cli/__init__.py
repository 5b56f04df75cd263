"""The command-line interface. Each command is a thin wrapper around a function of `gep.api`.

Modules that are slow to import are imported on first use, so that `gep --help` starts quickly.
"""

import gc
import os
import sys
from typing import NoReturn

from gep.cli import cases, studies  # Importing these registers their commands.
from gep.cli.app import app
from gep.cli.screen import print_error, print_message
from gep.cli.streams import protect_streams
from gep.errors import GepError
from gep.interrupts import enforce_interrupts

__all__ = ["app", "cases", "main", "studies"]

_INTERRUPTED = 130  # the usual exit status after Ctrl-C


def main() -> None:
    """Run the command line. An error gives a message and an exit status, not a traceback."""
    # gep runs its own threads, and those of the BLAS library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reading a sheet creates many small objects and little garbage, so collect it less often.
    gc.set_threshold(100_000)
    with protect_streams() as stdout:
        try:
            with enforce_interrupts():
                status = _run_command()
            if not status:
                stdout.check_written()
        except KeyboardInterrupt:
            _exit_interrupted()
        except Exception as error:
            if os.environ.get("GEP_DEBUG"):
                raise
            print_error(error)
            status = error.exit_status if isinstance(error, GepError) else 1
    sys.exit(status)


def _run_command() -> str | int | None:
    """Run the command that the arguments name, and return its exit status."""
    try:
        app(prog_name="gep")
    except SystemExit as ending:
        return ending.code
    return 0


def _exit_interrupted() -> NoReturn:
    """Exit after Ctrl-C, without waiting for a solve or a batch of samples on another thread."""
    print_message("Interrupted.")
    sys.stdout.flush()
    os._exit(_INTERRUPTED)
