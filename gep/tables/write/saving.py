"""Files are written whole or not at all, and never over the input."""

import os
import shutil
import uuid
from collections.abc import Callable
from itertools import count
from pathlib import Path

from gep.errors import OutputError


def check_folder(path: Path, source: Path | None) -> None:
    """Refuse a path at which, or beside which, no workbook could be saved."""
    if path.suffix.lower() != ".xlsx":
        raise OutputError(f"{path}: The output is a workbook. Give a name that ends in .xlsx.")
    refuse_input(path, source)
    if not path.parent.is_dir():
        raise OutputError(f"{path}: The folder {path.parent} does not exist. Make it first.")


def check_writable(path: Path, source: Path | None) -> None:
    """Say before any computing that a workbook could not be saved under this very name."""
    check_folder(path, source)
    if _is_open(path):
        raise OutputError(f"{path}: It is open in a spreadsheet. Close it, or give another name.")
    try:
        if path.exists():
            path.open("r+b").close()
        probe = _draft_of(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


def refuse_input(path: Path, source: Path | None) -> None:
    if source and source.exists() and path.exists() and path.samefile(source):
        raise OutputError(
            f"{path}: That is the input, which is never overwritten. Give another name."
        )


def _unwritable(path: Path, error: OSError) -> OutputError:
    return OutputError(
        f"{path}: It cannot be written ({error.strerror or error}). "
        "Close it if it is open in Excel, or give another name or folder."
    )


def _is_open(path: Path) -> bool:
    """Excel on a Mac, and LibreOffice, hold no lock but leave an owner file."""
    owners = (f"~${path.name}", f".~lock.{path.name}#")
    return path.exists() and any(path.with_name(name).exists() for name in owners)


def _draft_of(path: Path) -> Path:
    return path.with_name(f".gep-{uuid.uuid4().hex[:8]}.tmp")


def write_whole(path: Path, write: Callable[[Path], None]) -> Path:
    """Write a file or folder under a passing name, then move it into place.

    Returns where it went: beside `path` if that could not be replaced, so that no work is lost.
    """
    draft = _draft_of(path)
    try:
        write(draft)
        try:
            if not _is_open(path):
                if draft.is_dir() and path.is_dir():
                    path.rmdir()
                return draft.replace(path)
        except OSError:
            pass
        names = (path.with_stem(f"{path.stem} ({number})") for number in count(2))
        return draft.replace(next(name for name in names if not os.path.lexists(name)))
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        elif os.path.lexists(draft):
            draft.unlink()
