"""A digest of all that a result depends on."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel

# Frozen objects that are compared by identity, such as a year's load, are digested once.
_known: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def hash_value(thing: Any) -> str:
    return hashlib.sha256(_spelt(thing).encode()).hexdigest()


def _spelt(thing: Any) -> str:
    if thing is None or isinstance(thing, str | int | float):
        return repr(thing)
    if isinstance(thing, np.ndarray | np.generic):
        return f"{thing.dtype}{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    if isinstance(thing, BaseModel):
        return repr(thing.model_dump(exclude={"notes"}))
    if isinstance(thing, Mapping):
        return _spelt(sorted(thing.items()))
    if isinstance(thing, tuple | list):
        return f"({','.join(map(_spelt, thing))})"
    if not is_dataclass(thing):
        raise TypeError(f"A {type(thing).__name__} cannot be digested.")
    by_identity = type(thing).__hash__ is object.__hash__
    if by_identity and (spelling := _known.get(thing)):
        return spelling
    spelling = hash_value([(f.name, getattr(thing, f.name)) for f in fields(thing) if f.compare])
    if by_identity:
        _known[thing] = spelling
    return spelling
