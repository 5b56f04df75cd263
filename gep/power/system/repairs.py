"""Repair times: exponential, Weibull or lognormal, each with a given mean."""

import math
from functools import cache
from typing import Any

import numpy as np

from gep.compiled import subkernel
from gep.sampling.streams import draw_exponential, draw_normal, draw_uniform

EXPONENTIAL, WEIBULL, LOGNORMAL = range(3)


@cache
def repair_model(distribution: str, variation: float) -> tuple[int, float, float]:
    """Its kind, its shape and its scale for a mean of 1, from standard deviation / mean."""
    log_ratio = math.log1p(variation**2)
    if distribution == "lognormal":
        return LOGNORMAL, math.sqrt(log_ratio), math.exp(-log_ratio / 2)
    if distribution == "exponential":
        return EXPONENTIAL, 1.0, 1.0
    from scipy.optimize import brentq

    power = brentq(lambda p: math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p) - log_ratio, 1e-9, 30)
    return WEIBULL, power, 1 / math.gamma(1 + power)  # the power is 1 / Weibull's usual shape


@subkernel
def draw_repair(
    stream: Any, kind: int, shape: float, scale_h: float, under_way: bool
) -> tuple[Any, float]:
    """What is left of a repair that is found under way is a uniform part of a length-biased one."""
    if kind == EXPONENTIAL:
        return draw_exponential(stream, scale_h)
    stream, part = draw_uniform(stream)
    if kind == LOGNORMAL:
        stream, z = draw_normal(stream)
        length = part * np.exp(shape * (z + shape)) if under_way else np.exp(shape * z)
        return stream, scale_h * length
    if not under_way:
        return stream, scale_h * (-np.log(part)) ** shape
    stream, biased = _gamma(stream, 1 + shape)
    return stream, scale_h * part * biased**shape


@subkernel
def _gamma(stream: Any, shape: float) -> tuple[Any, float]:
    """By the method of Marsaglia and Tsang (2000), for a shape of at least 1."""
    d = shape - 1 / 3
    while True:
        stream, z = draw_normal(stream)
        stream, u = draw_uniform(stream)
        v = (1 + z / np.sqrt(9 * d)) ** 3
        if v > 0 and np.log(u) < z * z / 2 + d * (1 - v + np.log(v)):
            return stream, d * v
