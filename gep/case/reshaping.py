"""Reshaping a load curve to another load factor, keeping the order of its hours.

A curve is an array of [weather year, hour]. Its peak and its energy are means over the weather
years, and one increasing function is applied to all of them.
"""

import numpy as np

#: Load factors that differ by less than this are the same, but for rounding errors.
LOAD_FACTOR_TOLERANCE = 1e-12
# At this power, an hour that is within a millionth of the peak has fallen to almost nothing.
_MAX_EXPONENT = 2.0**24


def find_peak(curve: np.ndarray) -> float:
    """Return a curve's annual peak, averaged over its weather years."""
    return float(curve.max(axis=1).mean())


def find_load_factor(curve: np.ndarray) -> float:
    """Return a curve's mean as a fraction of its peak."""
    return float(curve.mean()) / find_peak(curve)


def reshape_curve(curve: np.ndarray, load_factor: float) -> np.ndarray | None:
    """Return a curve with a peak of 1 and the given load factor.

    A higher load factor gives a + b x for each hour's load x, which adds base load. A lower one
    gives c x^p, since taking base load away could make the load negative.

    Parameters
    ----------
    curve : numpy.ndarray
        The load by [weather year, hour], in any unit. It is not 0 throughout.
    load_factor : float
        The mean as a fraction of the peak, above 0 and at most 1.

    Returns
    -------
    numpy.ndarray or None
        The reshaped curve, or None if it is too flat to be given so low a load factor.
    """
    curve = curve / find_peak(curve)
    own_factor = float(curve.mean())
    if abs(load_factor - own_factor) < LOAD_FACTOR_TOLERANCE:
        return curve
    if load_factor > own_factor or curve.min() < 0:  # A negative load has no powers.
        return 1 - (1 - curve) * max(1 - load_factor, 0) / (1 - own_factor)
    if own_factor > 1 - LOAD_FACTOR_TOLERANCE:
        return None
    sharper = _raise_to_power(curve, load_factor)
    return _raise_to_power(_taper_peak(curve), load_factor) if sharper is None else sharper


def _raise_to_power(curve: np.ndarray, load_factor: float) -> np.ndarray | None:
    """Return the power of a curve that has a lower load factor, or None if no power has it."""
    from scipy.optimize import brentq  # slow to import

    relative = curve / curve.max()

    def find_excess(exponent: float) -> float:
        return find_load_factor(relative**exponent) - load_factor

    exponent = 2.0
    while find_excess(exponent) > 0:
        if exponent >= _MAX_EXPONENT:
            return None
        exponent *= 2
    sharper = relative ** brentq(find_excess, exponent / 2, exponent, xtol=1e-14)
    return sharper / find_peak(sharper)


def _taper_peak(curve: np.ndarray) -> np.ndarray:
    """Return a curve whose hours at the peak fall slightly through the year, but stay the highest.

    Hours of equal load stay equal under any power, so a curve that is at its peak for a fifth of
    the year could not otherwise have a load factor below a fifth.
    """
    is_peak = curve == curve.max()
    gap = curve.max() - curve[~is_peak].max()
    share_earlier = (is_peak.cumsum(axis=1) - 1) / np.maximum(is_peak.sum(axis=1, keepdims=True), 1)
    return curve - is_peak * share_earlier * gap / 2
