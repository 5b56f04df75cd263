"""An evaluator's version: its stored results are reused only while that stays the same."""

import inspect
import pickle
from functools import cache
from pathlib import Path

from gep.evaluation.evaluator import Evaluator
from gep.source_hash import hash_bytes, hash_plugin_source


def find_version(evaluator: Evaluator) -> str:
    """Its own or else its source's, with its attributes. Empty if they cannot be told."""
    version = evaluator.version or _source_version(type(evaluator))
    attributes = [evaluator.__getstate__(), {} if evaluator.version else _class_data(evaluator)]
    if not version or not any(attributes):
        return version
    try:
        return f"{version}+{hash_bytes(pickle.dumps(attributes))}"
    except Exception:  # pickle fails in many ways
        return ""


def _class_data(evaluator: Evaluator) -> dict[str, object]:
    """The constants that its classes add, which a script may change."""
    names = sorted(set(dir(type(evaluator))) - set(dir(Evaluator)))
    members = {n: getattr(type(evaluator), n) for n in names if not n.startswith("__")}
    return {name: member for name, member in members.items() if not hasattr(member, "__get__")}


@cache
def _source_version(kind: type) -> str:
    """Remembered, since an edit changes no code that is already loaded."""
    try:
        return hash_plugin_source(Path(inspect.getfile(kind)))
    except (TypeError, OSError):  # it was defined in a notebook
        return ""
