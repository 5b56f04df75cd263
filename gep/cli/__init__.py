"""The command-line interface. Each command is a thin wrapper around a function of `gep.api`.

Modules that are slow to import are imported on first use, so that `gep --help` starts quickly.
"""

import gc
import os
import sys

from gep.cli import cases, studies  # Importing these registers their commands.
from gep.cli.app import app
from gep.cli.screen import print_error
from gep.errors import GepError

__all__ = ["app", "cases", "main", "studies"]


def main() -> None:
    """Run the command line. An error gives a message and an exit status, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # A legacy Windows console cannot show β and ×.
    # gep runs its own threads, and those of the BLAS library would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reading a sheet creates many small objects and little garbage, so collect it less often.
    gc.set_threshold(100_000)
    try:
        app(prog_name="gep")
    except Exception as error:
        if os.environ.get("GEP_DEBUG"):
            raise
        print_error(error)
        sys.exit(error.exit_status if isinstance(error, GepError) else 1)
