"""Evaluator versions. Cached results are reused only while the version stays the same."""

import inspect
import pickle
from functools import cache
from pathlib import Path

from gep.evaluation.evaluator import Evaluator
from gep.source_hash import hash_bytes, hash_plugin_source


def find_version(evaluator: Evaluator) -> str:
    """Return the evaluator's declared version, or its source hash, plus a hash of its attributes.

    Return "" if the source or the attributes cannot be hashed. Results are then not cached.
    """
    version = evaluator.version or _hash_class_source(type(evaluator))
    attributes = [
        evaluator.__getstate__(),
        {} if evaluator.version else _collect_class_constants(evaluator),
    ]
    if not version or not any(attributes):
        return version
    try:
        return f"{version}+{hash_bytes(pickle.dumps(attributes))}"
    except Exception:  # Pickling can raise many kinds of exception.
        return ""


def _collect_class_constants(evaluator: Evaluator) -> dict[str, object]:
    """Return the subclass's own class attributes, except methods and properties.

    A script may change them without changing the source.
    """
    names = sorted(set(dir(type(evaluator))) - set(dir(Evaluator)))
    members = {n: getattr(type(evaluator), n) for n in names if not n.startswith("__")}
    return {name: member for name, member in members.items() if not hasattr(member, "__get__")}


@cache
def _hash_class_source(evaluator_class: type) -> str:
    """Return a hash of the source of the class's plugin, or "" if it has no source file.

    The hash is computed once, because editing a file does not change code that is already loaded.
    """
    try:
        return hash_plugin_source(Path(inspect.getfile(evaluator_class)))
    except (TypeError, OSError):  # The class has no source file, as in a notebook.
        return ""
