"""Thin commands over the Python functions. Whatever is slow to import is imported on use."""

import gc
import os
import sys

from gep.cli import cases, studies
from gep.cli.app import app
from gep.cli.screen import complain
from gep.errors import GepError

__all__ = ["app", "cases", "main", "studies"]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")  # a legacy Windows console lacks β and ×
    # gep has threads of its own, and BLAS's would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # a sheet is many small objects, and hardly any is garbage
    try:
        app(prog_name="gep")
    except Exception as error:
        if os.environ.get("GEP_DEBUG"):
            raise
        complain(error)
        sys.exit(error.exit_status if isinstance(error, GepError) else 1)
