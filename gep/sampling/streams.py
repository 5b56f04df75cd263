"""Random streams that belong to things, not to the order in which they are simulated.

A stream is a 64-bit counter, hashed by SplitMix64's finaliser (Steele, Lea and Flood, 2014).
Its start is the hash of a seed, a year, a thing's identity and the sample's index. So a unit has
the same history in every plan, on any number of workers.
"""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np

from gep.compiled import inline_subkernel

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@lru_cache(maxsize=100_000)
def make_key(*identity: object) -> np.uint64:
    """The same key in any process, which Python's own hash would not give."""
    hash_value = hashlib.blake2b(repr(identity).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(hash_value, "little"))


@inline_subkernel
def _mixed(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_subkernel
def sample_key(run_key: Any, sample: int) -> Any:
    return _mixed(run_key + np.uint64(sample) * _GOLDEN_GAMMA)


@inline_subkernel
def open_stream(sample: Any, owner_key: Any) -> Any:
    return _mixed(sample ^ owner_key)


@inline_subkernel
def draw_uniform(stream: Any) -> tuple[Any, float]:
    """The stream after one draw, and a number strictly between 0 and 1."""
    stream += _GOLDEN_GAMMA
    return stream, (np.int64(_mixed(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline_subkernel
def draw_exponential(stream: Any, mean: float) -> tuple[Any, float]:
    stream, u = draw_uniform(stream)
    return stream, -mean * np.log(u)


@inline_subkernel
def draw_normal(stream: Any) -> tuple[Any, float]:
    """By the Box-Muller transform."""
    stream, radius = draw_uniform(stream)
    stream, turn = draw_uniform(stream)
    return stream, np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)


@inline_subkernel
def draw_choice(stream: Any, cumulative: np.ndarray) -> tuple[Any, int]:
    """An index, drawn from rising cumulative probabilities."""
    stream, u = draw_uniform(stream)
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if u < cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return stream, low
