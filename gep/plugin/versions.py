"""An evaluator's version: its stored results are reused only while that stays the same."""

import hashlib
import inspect
import pickle
from functools import cache
from pathlib import Path

from gep.plugin.protocols import Evaluator


def version_of(evaluator: Evaluator) -> str:
    """Its own or else its source's, with its attributes. Empty if they cannot be told."""
    version = evaluator.version or _source_version(type(evaluator))
    if not version or not vars(evaluator):
        return version
    try:
        return f"{version}+{_digest(pickle.dumps(vars(evaluator)))}"
    except Exception:  # pickle fails in many ways
        return ""


@cache
def _source_version(kind: type) -> str:
    """Of its whole package or else its folder. Remembered, as an edit changes no loaded code."""
    try:
        file = folder = Path(inspect.getfile(kind))
        while (folder.parent / "__init__.py").exists():
            folder = folder.parent
        others = file.parent.glob("*.py") if folder is file else folder.rglob("*.py")
        return _digest(b"".join(path.read_bytes() for path in (file, *sorted(others))))
    except (TypeError, OSError):  # it was defined in a notebook
        return ""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
