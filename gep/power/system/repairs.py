"""Probability distributions of repair times: exponential, Weibull and lognormal."""

import math
from functools import cache
from typing import Any

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.sampling.streams import draw_exponential, draw_normal, draw_uniform, make_key, open_stream

# Compiled code identifies the kind of distribution by these numbers.
EXPONENTIAL, WEIBULL, LOGNORMAL = range(3)
_ELAPSED_KEY = make_key("elapsed repair time")


@cache
def fit_repair_model(distribution: str, variation: float) -> tuple[int, float, float]:
    """Return the kind, shape and scale of the named distribution with a mean of 1.

    `variation` is the standard deviation divided by the mean. The lognormal shape is the standard
    deviation of the logarithm. The Weibull shape is the reciprocal of the usual shape parameter.
    """
    log_moment = math.log1p(variation**2)  # the logarithm of the second moment
    if distribution == "lognormal":
        return LOGNORMAL, math.sqrt(log_moment), math.exp(-log_moment / 2)
    if distribution == "exponential":
        return EXPONENTIAL, 1.0, 1.0
    from scipy.optimize import brentq

    # Match the second moment, which is Γ(1 + 2p) / Γ(1 + p)² for a shape of p. The search interval
    # covers every `variation` that the units table accepts.
    shape = brentq(lambda p: math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p) - log_moment, 1e-9, 30)
    return WEIBULL, shape, 1 / math.gamma(1 + shape)


@inline_subkernel
def draw_repair(stream: Any, kind: int, shape: float, scale_h: float) -> tuple[Any, float]:
    """Return the advanced stream and a repair time in hours, for a model from `fit_repair_model`.

    `scale_h` is the model's scale multiplied by the mean time to repair.
    """
    if kind == EXPONENTIAL:
        return draw_exponential(stream, scale_h)
    stream, u = draw_uniform(stream)
    if kind == LOGNORMAL:
        stream, z = draw_normal(stream)
        return stream, scale_h * np.exp(shape * z)
    return stream, scale_h * (-np.log(u)) ** shape


@subkernel
def draw_repair_under_way(
    stream: Any, kind: int, shape: float, scale_h: float
) -> tuple[Any, float, float]:
    """Return the advanced stream, and the elapsed and remaining hours of a repair that is under way.

    Long repairs are more likely to be under way, so these are a length-biased time, divided at a
    uniformly distributed point. The arguments are those of `draw_repair`.
    """
    if kind == EXPONENTIAL:  # The two are independent.
        stream, remaining_h = draw_exponential(stream, scale_h)
        return stream, draw_exponential(open_stream(stream, _ELAPSED_KEY), scale_h)[1], remaining_h
    stream, u = draw_uniform(stream)
    if kind == LOGNORMAL:
        stream, z = draw_normal(stream)
        length_h = scale_h * np.exp(shape * (z + shape))
    else:  # A length-biased Weibull variable is a power of a gamma variable.
        stream, gamma = _draw_gamma(stream, 1 + shape)
        length_h = scale_h * gamma**shape
    return stream, (1 - u) * length_h, u * length_h


@subkernel
def _draw_gamma(stream: Any, shape: float) -> tuple[Any, float]:
    """Draw a gamma variable with a shape of at least 1, by Marsaglia and Tsang's method (2000)."""
    d = shape - 1 / 3
    while True:
        stream, z = draw_normal(stream)
        stream, u = draw_uniform(stream)
        v = (1 + z / np.sqrt(9 * d)) ** 3
        if v > 0 and np.log(u) < z * z / 2 + d * (1 - v + np.log(v)):
            return stream, d * v
