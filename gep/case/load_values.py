"""What the values of a load table's columns show: totals, shared changes, and shapes of no load.

A curve is a one-dimensional array, and several are by [curve, step].
"""

from collections.abc import Callable

import numpy as np

MAX_CURVES_SEARCHED = 40  # for the total of only some of the others
_MIN_DAYS = 28  # Fewer show no pattern.


def find_rounding(values: np.ndarray) -> float:
    """Return the largest error that rounding to whole MW, or to tenths, may have made in a value."""
    for step in (1, 0.1):
        sample = values[..., :500] / step
        if np.allclose(sample, sample.round(), rtol=0) and values.max() > 20 * step:
            return step / 2
    return 0.0


def find_misfit(curve: np.ndarray, other: np.ndarray) -> float:
    """Return how far a curve is from the best multiple of another, as a share of its own size."""
    if not curve.any() or not other.any():
        return 1.0
    rest = curve - other * (curve @ other) / (other @ other)
    return float(np.sqrt(rest @ rest / (curve @ curve)))


def have_one_shape(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether one curve is a multiple of the other, but for rounding."""
    rounding = sum(find_rounding(c) / np.abs(c).mean() for c in (first, second) if c.any())
    return bool(find_misfit(first, second) < 1e-3 + rounding)


def are_alike(first: np.ndarray, second: np.ndarray, max_ratio: float) -> bool:
    """Return whether two curves are of similar size, and rise and fall together."""
    low, high = sorted((first.mean(), second.mean()))
    is_similar = low > 0 and high <= max_ratio * low and np.ptp(first) > 0 and np.ptp(second) > 0
    return bool(is_similar and np.corrcoef(first, second)[0, 1] > 0.6)


def _find_fluctuations(values: np.ndarray) -> np.ndarray:
    """Return the changes from hour to hour and day to day, without the cycle that loads share."""
    return np.diff(values[..., 24:] - values[..., :-24])


def find_share_of_fluctuations(curve: np.ndarray, other: np.ndarray) -> float:
    """Return how much of another curve's irregular changes a curve has: 1 if it contains the other."""
    own, others = _find_fluctuations(curve), _find_fluctuations(other)
    is_irregular = others @ others > 1e-6 * (other @ other)
    return float(own @ others / (others @ others)) if is_irregular else 0.0


def follows_each_part(total: np.ndarray, parts: np.ndarray) -> bool:
    """Return whether a curve is much more like the sum of some others than like any one of them.

    A total has the fluctuations of each of its parts. A zone that happens to be as large as the
    others together has its own, and parts that all have one shape prove nothing.
    """

    def is_nearer(curve: np.ndarray, others: np.ndarray, max_misfit: float) -> bool:
        nearest = min(find_misfit(curve, other) for other in others)
        return find_misfit(curve, others.sum(axis=0)) < min(0.5 * nearest, max_misfit)

    if all(have_one_shape(total, part) for part in parts if part.any()):
        return False
    # Losses that vary slowly blur the values, but not their fluctuations.
    return is_nearer(total, parts, 0.03) or is_nearer(
        _find_fluctuations(total), _find_fluctuations(parts), 0.15
    )


def find_total(values: np.ndarray) -> tuple[int, list[int]] | None:
    """Return a curve that is about the sum of two or more others, and those others, by index."""
    means = values.mean(axis=1)
    by_size = np.argsort(-np.abs(means), kind="stable").tolist()
    is_searched = len(by_size) <= MAX_CURVES_SEARCHED
    for rank, index in enumerate(by_size[:-2] if is_searched else by_size[:1]):
        total, smaller = values[index], by_size[rank + 1 :]
        others = values[smaller]
        # A curve that equals one other, beside columns of 0, is no total.
        if not np.ptp(total) or others.any(axis=1).sum() < 2:
            continue
        if rank == 0 and np.allclose(total, others.sum(axis=0), rtol=1e-3):
            return index, sorted(smaller)
        groups = [smaller]
        if is_searched:
            # In a regression on all smaller curves, each part of a total has a weight of about 1.
            weights = np.linalg.lstsq(others @ others.T, others @ total, rcond=1e-12)[0]
            fitted = [part for part, weight in zip(smaller, weights, strict=True) if weight > 0.5]
            groups = [fitted, smaller]
            groups.sort(key=lambda parts: np.abs(total - values[parts].sum(axis=0)).mean())
        for parts in groups:
            size = means[parts].sum()
            is_of_size = len(parts) > 1 and 0.9 * size < means[index] < 1.25 * size
            if is_of_size and follows_each_part(total, values[parts]):
                return index, sorted(parts)
    return None


def find_persistence(curve: np.ndarray, lag: int = 1) -> float:
    """Return the correlation of each value with a later one. From hour to hour, a load's is near 1."""
    deviations = curve - curve.mean()
    squares = deviations @ deviations
    return float(deviations[lag:] @ deviations[:-lag] / squares) if squares else 1.0


def _fold(curve: np.ndarray, hours: int) -> np.ndarray:
    """Return a curve by [period, hour], without an unfinished last period."""
    return curve[: len(curve) // hours * hours].reshape(-1, hours)


def _find_weekly_share(curve: np.ndarray) -> float:
    """Return the share of a curve's variance that its average week explains."""
    return float(_fold(curve, 168).mean(axis=0).var() / curve.var())


def _find_seasonal_share(curve: np.ndarray) -> float:
    """Return the share of a curve's variance that the means of four weeks explain."""
    return float(_fold(curve, 24 * _MIN_DAYS).mean(axis=1).var() / curve.var())


def _is_solar(curve: np.ndarray) -> bool:
    """Return whether a curve is 0 at night, peaks about noon, and differs from day to day."""
    days = _fold(curve, 24)
    day, energy = days.mean(axis=0), days.sum(axis=1)
    is_dark = np.abs(day[[23, 0, 1, 2]]).max() < 0.01 * day.max() and 9 <= day.argmax() <= 15
    # Working hours start and end abruptly, and stop at weekends.
    is_gradual = np.abs(np.diff(day)).max() < 0.6 * day.max()
    weekdays = _fold(energy, 7).mean(axis=0)
    is_daily = weekdays.min() > 0.75 * weekdays.max()
    return bool(is_dark and is_gradual and is_daily and energy.std() > 0.05 * energy.mean())


def _is_wind(curve: np.ndarray) -> bool:
    """Return whether a curve wanders from nothing to its peak, with little pattern."""
    is_wandering = find_persistence(curve) > 0.8 and len(np.unique(curve)) > 50
    is_wide = curve.min() >= -0.02 * curve.max() and curve.std() > 0.55 * curve.mean()
    # A plant that is either on or off spends little time in between.
    is_gradual = (np.abs(curve / np.abs(curve).max() - 0.35) < 0.25).mean() > 0.25
    has_pattern = _find_weekly_share(curve) > 0.15 or _find_seasonal_share(curve) > 0.35
    return bool(is_wandering and is_wide and is_gradual and not has_pattern)


def _is_temperature(curve: np.ndarray) -> bool:
    """Return whether a curve follows the seasons and the sun, in the range of degrees Celsius."""
    is_in_range = -45 < curve.min() < 0.2 * curve.mean() and 12 < curve.max() < 50
    day = _fold(curve, 24).mean(axis=0)
    is_sunlit = 12 <= day.argmax() <= 17 and 2 <= day.argmin() <= 7
    return bool(is_in_range and is_sunlit and _find_seasonal_share(curve) > 0.4)


def _is_price(curve: np.ndarray) -> bool:
    """Return whether a curve has brief spikes of several times its usual level."""
    low, usual, high = np.quantile(curve, (0.1, 0.5, 0.999))
    is_spiky = 0.2 * usual < low and 0 < 3.5 * usual < high and usual < 500
    return bool(is_spiky and _find_weekly_share(curve) < 0.5 and _find_seasonal_share(curve) < 0.5)


_SHAPES: dict[str, Callable[[np.ndarray], bool]] = {
    "solar output": _is_solar,
    "wind output": _is_wind,
    "a temperature": _is_temperature,
    "a price": _is_price,
}


def recognise_shape(curve: np.ndarray) -> str | None:
    """Return what an hourly curve looks like instead of a load, such as "solar output"."""
    if len(curve) < 24 * _MIN_DAYS or not np.ptp(curve):
        return None
    return next((kind for kind, has_shape in _SHAPES.items() if has_shape(curve)), None)


def is_like_load(curve: np.ndarray) -> bool:
    """Return whether an hourly curve is steady or keeps to a timetable, as most loads do."""
    if len(curve) < 24 * _MIN_DAYS or not np.ptp(curve):
        return True
    if recognise_shape(curve) or curve.mean() <= 0:
        return False
    repetition = max(find_persistence(curve, 24), find_persistence(curve, 168))
    return bool(curve.std() < 0.15 * curve.mean() or repetition > 0.7)
