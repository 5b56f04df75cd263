"""Safe saving: a file is written completely or not at all, and never replaces the input."""

import os
import shutil
import uuid
from collections.abc import Callable
from itertools import count
from pathlib import Path

from gep.errors import OutputError


def check_output_path(path: Path, source: Path | None) -> None:
    """Raise OutputError unless `path` is an .xlsx name in an existing folder and not the input.

    The file itself may be locked, since `write_atomically` can then save under a numbered name.
    """
    if path.suffix.lower() != ".xlsx":
        raise OutputError(f"{path}: The output is a workbook. Give a name that ends in .xlsx.")
    check_not_input(path, source)
    if not path.parent.is_dir():
        raise OutputError(f"{path}: The folder {path.parent} does not exist. Make it first.")


def check_writable(path: Path, source: Path | None) -> None:
    """Raise OutputError if a workbook cannot be saved under exactly this name.

    Call it before a long computation, so that the user learns of the problem at once.
    """
    check_output_path(path, source)
    if _is_open(path):
        raise OutputError(
            f"{path}: The file is open in a spreadsheet. Close it, or give another name."
        )
    try:
        if path.exists():
            path.open("r+b").close()
        probe = _make_temporary_path(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _make_write_error(path, error) from error


def check_not_input(path: Path, source: Path | None) -> None:
    """Raise OutputError if `path` is the input file or folder, `source`."""
    if source and source.exists() and path.exists() and path.samefile(source):
        raise OutputError(
            f"{path}: That is the input, which is never overwritten. Give another name."
        )


def _make_write_error(path: Path, error: OSError) -> OutputError:
    return OutputError(
        f"{path}: It cannot be written ({error.strerror or error}). "
        "Close it if it is open in Excel, or give another name or folder."
    )


def _is_open(path: Path) -> bool:
    """Return whether a spreadsheet program has the file open.

    Excel for Mac and LibreOffice do not lock the file, but they create an owner file beside it.
    """
    owner_files = (f"~${path.name}", f".~lock.{path.name}#")
    return path.exists() and any(path.with_name(name).exists() for name in owner_files)


def _make_temporary_path(path: Path) -> Path:
    """Return a unique hidden name in the same folder as `path`."""
    return path.with_name(f".gep-{uuid.uuid4().hex[:8]}.tmp")


def write_atomically(path: Path, write: Callable[[Path], None]) -> Path:
    """Call `write` with a temporary path, then move that file or folder to `path`.

    Return the final path. If `path` cannot be replaced, the output is saved beside it under a
    numbered name, such as "results (2).xlsx", so that no work is lost.
    """
    temporary = _make_temporary_path(path)
    try:
        write(temporary)
        try:
            if not _is_open(path):
                if temporary.is_dir() and path.is_dir():
                    path.rmdir()
                return temporary.replace(path)
        except OSError:
            pass
        names = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
        return temporary.replace(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise _make_write_error(path, error) from error
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        elif os.path.lexists(temporary):
            temporary.unlink()
