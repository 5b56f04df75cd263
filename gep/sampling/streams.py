"""Counter-based random streams, which give every plan common random numbers.

A stream is a 64-bit counter whose values are hashed by the SplitMix64 finaliser (Steele, Lea and
Flood, 2014). It starts at a hash of the seed, the year, the sample index and the identity of the
component that owns it, so it does not depend on the order of simulation. A unit therefore has the
same outage history in every plan, on any number of workers.

An evaluator calls `make_key` for the run and for each component, `sample_key` for each sample,
`open_stream` for each component in that sample, and then the `draw_*` functions.
"""

import hashlib
import math
from functools import lru_cache
from typing import Any

import numpy as np

from gep.compiled import inline_subkernel, subkernel

# SplitMix64's counter increment: 2**64 divided by the golden ratio.
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
# These are bit patterns of double-precision numbers, which have 52 bits below the exponent.
_ONE_BITS, _ROOT_HALF_BITS = np.array([1.0, math.sqrt(0.5)]).view(np.int64)
_LOG_2 = math.log(2)


@lru_cache(maxsize=100_000)
def make_key(*identity: object) -> np.uint64:
    """Return a 64-bit key that identifies a run or a component.

    Unlike Python's `hash`, it gives the same key in every process. Call it from Python, and pass
    the key to the kernel.

    Parameters
    ----------
    *identity : str, int or tuple of these
        The values that identify it. For a run, give a label, `request.seed` and
        `system.year_index`. They are hashed by their `repr`, so convert NumPy integers to `int`.

    Returns
    -------
    numpy.uint64
        The key, for `sample_key` (a run) or `open_stream` (a component).

    Examples
    --------
    >>> from gep.plugin import make_key
    >>> bool(make_key("unit", "coal", 0) == make_key("unit", "coal", 0))
    True
    >>> bool(make_key("unit", "coal", 0) == make_key("unit", "coal", 1))
    False
    """
    hash_value = hashlib.blake2b(repr(identity).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(hash_value, "little"))


@inline_subkernel
def _mix_bits(bits: Any) -> Any:
    """Hash 64 bits with the SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_subkernel
def sample_key(run_key: Any, sample: int) -> Any:
    """Return the key of one sample of a run.

    This is a subkernel. Its 64-bit arithmetic overflows on purpose, so in plain Python call it
    inside ``np.errstate(over="ignore")``.

    Parameters
    ----------
    run_key : numpy.uint64
        The run's key, from `make_key`.
    sample : int
        The index of the sample, from 0.

    Returns
    -------
    numpy.uint64
        The key, for `open_stream`.

    Examples
    --------
    Every sample has a different key:

    >>> from gep.plugin import make_key, sample_key
    >>> with np.errstate(over="ignore"):
    ...     keys = {sample_key(make_key("my run", 0), index) for index in range(100)}
    >>> len(keys)
    100
    """
    return _mix_bits(run_key + np.uint64(sample) * _GOLDEN_GAMMA)


@inline_subkernel
def open_stream(key: Any, owner_key: Any) -> Any:
    """Return the start of one component's random stream in one sample.

    This is a subkernel. In plain Python, call it inside ``np.errstate(over="ignore")``.

    Parameters
    ----------
    key : numpy.uint64
        The sample's key, from `sample_key`.
    owner_key : numpy.uint64
        The key of the component or random variable that owns the stream, from `make_key`.

    Returns
    -------
    numpy.uint64
        The state of the stream, for `draw_uniform`, `draw_exponential` or `draw_choice`.

    Examples
    --------
    A unit draws the same number in a given sample, whatever is simulated before it:

    >>> from gep.plugin import draw_uniform, make_key, open_stream, sample_key
    >>> with np.errstate(over="ignore"):
    ...     key = sample_key(make_key("my run", 0), 7)
    ...     names = ["coal", "gas", "coal"]
    ...     draws = [draw_uniform(open_stream(key, make_key(name)))[1] for name in names]
    >>> bool(draws[0] == draws[2] != draws[1])
    True
    """
    return _mix_bits(key ^ owner_key)


@inline_subkernel
def draw_uniform(stream: Any) -> tuple[Any, float]:
    """Draw a number from the uniform distribution, strictly between 0 and 1.

    This is a subkernel. In plain Python, call it inside ``np.errstate(over="ignore")``.

    Parameters
    ----------
    stream : numpy.uint64
        The state of the stream, from `open_stream` or from the previous draw.

    Returns
    -------
    stream : numpy.uint64
        The state for the next draw. Using the same state twice gives the same number twice.
    value : float
        The random number.

    Examples
    --------
    >>> from gep.plugin import draw_uniform, make_key
    >>> stream, values = make_key("example"), np.empty(10_000)
    >>> with np.errstate(over="ignore"):
    ...     for index in range(10_000):
    ...         stream, values[index] = draw_uniform(stream)
    >>> print(values.mean().round(1))
    0.5
    """
    stream += _GOLDEN_GAMMA
    # The top 52 bits choose an interval. Its midpoint can be neither 0 nor 1.
    return stream, (np.int64(_mix_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline_subkernel
def draw_exponential(stream: Any, mean: float) -> tuple[Any, float]:
    """Draw a number from an exponential distribution, such as a time to failure or to repair.

    This is a subkernel. In plain Python, call it inside ``np.errstate(over="ignore")``.

    Parameters
    ----------
    stream : numpy.uint64
        The state of the stream, from `open_stream` or from the previous draw.
    mean : float
        The mean of the distribution.

    Returns
    -------
    stream : numpy.uint64
        The state for the next draw.
    value : float
        The random number, in the unit of `mean`.

    Examples
    --------
    >>> from gep.plugin import draw_exponential, make_key
    >>> stream, repair_h = make_key("example"), np.empty(10_000)
    >>> with np.errstate(over="ignore"):
    ...     for index in range(10_000):
    ...         stream, repair_h[index] = draw_exponential(stream, 20.0)
    >>> round(repair_h.mean())
    20
    """
    stream, u = draw_uniform(stream)
    return stream, -mean * np.log(u)


@inline_subkernel
def skip_draws(stream: Any, count: Any) -> Any:
    """Return the state of a stream after this many draws."""
    return stream + np.uint64(count) * _GOLDEN_GAMMA


@subkernel
def fill_exponentials(
    key: Any, owner_keys: np.ndarray, offsets: np.ndarray, values: np.ndarray
) -> None:
    """Write draws of `draw_exponential`, with a mean of 1, from many streams of one sample.

    Each draw has its stream's owner, and an offset: `skip_draws(0, n)` for the stream's nth draw. The
    loop has no branch and no call, so the compiler turns it into vector instructions.
    """
    for index in range(len(values)):
        bits = _mix_bits(open_stream(key, owner_keys[index]) + offsets[index])
        # This is the number of `draw_uniform`. Few processors can convert a vector of integers.
        one_to_two = np.int64(np.int64(bits >> np.uint64(12)) | _ONE_BITS).view(np.float64)
        values[index] = -_compute_log(one_to_two - (1 - 2.0**-53))


@inline_subkernel
def _compute_log(number: Any) -> float:
    """Return the natural logarithm of a positive number, with a relative error below 1e-13."""
    # Write the number as 2**exponent × mantissa, with the mantissa between √½ and √2.
    bits = np.float64(number).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    # log(mantissa) = 2 artanh(s) = 2 (s + s³/3 + s⁵/5 + ...), and |s| is below 0.18.
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    low = (2 + s2 * (2 / 3)) + s4 * (2 / 5 + s2 * (2 / 7))
    high = (2 / 9 + s2 * (2 / 11)) + s4 * (2 / 13 + s2 * (2 / 15))
    return float(np.int32(exponent) * _LOG_2 + s * (low + s4 * s4 * high))


@inline_subkernel
def draw_normal(stream: Any) -> tuple[Any, float]:
    """Return the advanced stream and a standard normal number, by the Box-Muller transform."""
    stream, u_radius = draw_uniform(stream)
    stream, u_angle = draw_uniform(stream)
    return stream, np.sqrt(-2 * np.log(u_radius)) * np.cos(2 * np.pi * u_angle)


@inline_subkernel
def draw_choice(stream: Any, cumulative: np.ndarray) -> tuple[Any, int]:
    """Draw an index from a discrete probability distribution.

    This is a subkernel. In plain Python, call it inside ``np.errstate(over="ignore")``.

    Parameters
    ----------
    stream : numpy.uint64
        The state of the stream, from `open_stream` or from the previous draw.
    cumulative : numpy.ndarray
        The cumulative probabilities of the outcomes, which rise to 1.

    Returns
    -------
    stream : numpy.uint64
        The state for the next draw.
    index : int
        The outcome, from 0 to ``len(cumulative) - 1``.

    Examples
    --------
    >>> from gep.plugin import draw_choice, make_key
    >>> stream, outcomes = make_key("example"), np.empty(10_000, int)
    >>> cumulative = np.cumsum([0.2, 0.5, 0.3])
    >>> with np.errstate(over="ignore"):
    ...     for index in range(10_000):
    ...         stream, outcomes[index] = draw_choice(stream, cumulative)
    >>> (np.bincount(outcomes) / 10_000).round(1)
    array([0.2, 0.5, 0.3])
    """
    stream, u = draw_uniform(stream)
    # Bisect for the first cumulative probability above u.
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if u < cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return stream, low
