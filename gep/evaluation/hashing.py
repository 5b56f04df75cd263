"""Hashing of everything that a result depends on, to make keys for the evaluation cache."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel

# Frozen objects that are compared by identity, such as a year's load, are hashed only once.
_hashes_by_object: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def hash_value(value: Any) -> str:
    """Return the SHA-256 hash of a value's contents, in hexadecimal.

    The value may be built from None, strings, numbers, arrays, records, mappings, tuples, lists and
    dataclasses. A record's notes, and dataclass fields with `compare=False`, are left out.
    """
    return hashlib.sha256(_serialise(value).encode()).hexdigest()


def _serialise(value: Any) -> str:
    """Return text that identifies the value's contents, and is the same in every run."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, BaseModel):
        return repr(value.model_dump(exclude={"notes"}))
    if isinstance(value, Mapping):
        return _serialise(sorted(value.items()))
    if isinstance(value, tuple | list):
        return f"({','.join(map(_serialise, value))})"
    if not is_dataclass(value):
        raise TypeError(f"A {type(value).__name__} cannot be hashed for the evaluation cache.")
    is_compared_by_identity = type(value).__hash__ is object.__hash__
    if is_compared_by_identity and (object_hash := _hashes_by_object.get(value)):
        return object_hash
    object_hash = hash_value([(f.name, getattr(value, f.name)) for f in fields(value) if f.compare])
    if is_compared_by_identity:
        _hashes_by_object[value] = object_hash
    return object_hash
