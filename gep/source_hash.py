"""Hashes of source code, so that nothing cached is reused after the code that made it changes."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE_FOLDER = Path(__file__).parent
# No kernel or evaluator can import these folders, so an edit there need not discard any cache.
# Every other file is hashed, wherever it is moved to.
_INPUT_AND_OUTPUT_FOLDERS = frozenset({"api", "cli", "report", "results", "tables"})


@cache
def hash_core_source() -> str:
    """Return a hash of all of gep's own computing code."""
    return _hash_files(
        path
        for path in sorted(PACKAGE_FOLDER.rglob("*.py"))
        if path.relative_to(PACKAGE_FOLDER).parts[0] not in _INPUT_AND_OUTPUT_FOLDERS
    )


def hash_plugin_source(file: Path) -> str:
    """Return a hash of a plugin's file and of the files that it may import."""
    return _hash_files([file, *list_related_files(file)])


def list_related_files(file: Path) -> list[Path]:
    """Return the Python files of the file's whole package or, if it has none, of its folder."""
    top = file
    while (top.parent / "__init__.py").exists() and top != top.parent:
        top = top.parent
    paths = file.parent.glob("*.py") if top == file else top.rglob("*.py")
    return sorted(filter(Path.is_file, paths))


def hash_bytes(content: bytes) -> str:
    """Return a hash of 12 hexadecimal digits."""
    return hashlib.sha256(content).hexdigest()[:12]


def _hash_files(paths: Iterable[Path]) -> str:
    return hash_bytes(b"".join(path.read_bytes() for path in paths))
