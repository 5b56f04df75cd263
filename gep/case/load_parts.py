"""Evidence on whether the columns of a load table are parts of a whole, which may be added up.

Published files also have totals, forecasts, prices and other years beside the load. The evidence is
in the headers, in the values, and in the size of the plant. Values are by [curve, step].
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gep.case.load_names import read_header
from gep.schema.study import spell_setting

_MAX_STEPS = 20_000  # More steps add time, but no evidence.
_MAX_CURVES_SEARCHED = 40  # for the total of only some of the others


class Conflict(NamedTuple):
    """A reason not to add the curves, with the curve whose header the error points at."""

    name: str
    message: str


def find_redundant_curves(names: Sequence[str], values: np.ndarray) -> dict[int, str]:
    """Return the curves that certainly repeat others, by index, with the reason.

    They are forecasts that lie close to an actual load, and exact totals.
    """
    headers = [read_header(name) for name in names]
    redundant = {}
    for index in (i for i, header in enumerate(headers) if header.is_forecast):
        for other, header in enumerate(headers):
            is_actual = header.is_actual and not header.is_forecast and not header.quantity
            if is_actual and header.subject == headers[index].subject:
                pair = _drop_gaps(values[[index, other]])
                if pair.shape[1] > 24 and _are_alike(pair[0], pair[1], max_ratio=1.05):
                    redundant[index] = f"'{names[index]}' is a forecast of '{names[other]}'"
    kept = [index for index in range(len(names)) if index not in redundant]
    while not np.isnan(values[kept]).any() and (total := _find_total(values[kept, :_MAX_STEPS])):
        index, parts = kept[total[0]], [kept[part] for part in total[1]]
        error = np.abs(values[index] - values[parts].sum(axis=0)).max()
        is_plain = headers[index].is_total or _follows_each_part(values[index], values[parts])
        if (
            error > 1e-3 * values[index].max() + len(parts) * _find_rounding(values[parts])
            or not is_plain
        ):
            break
        redundant[index] = f"'{names[index]}' is the sum of {_join(names[part] for part in parts)}"
        kept.remove(index)
    return redundant


def find_conflict(
    names: Sequence[str], values: np.ndarray, capacity_mw: float | None = None
) -> Conflict | None:
    """Return the first reason not to add the curves, or None if there is none.

    `capacity_mw` is that of the existing plant, or None if the curves need not be in MW.
    """
    values = _drop_gaps(values)[:, :_MAX_STEPS]
    if len(names) < 2 or values.shape[1] < 24:
        return None
    for name, curve in zip(names, values, strict=True):
        if curve[0] in (0, 1) and (np.diff(curve[:8736]) == 1).all():
            return Conflict(name, f"'{name}' only counts the rows. Name it hour.")
    findings = (
        *_find_years(names, values),
        *_find_other_quantities(names, values),
        *_find_totals(names, values),
        *_find_measures(names, values, capacity_mw),
        *_find_strange_shapes(names, values),
    )
    if not findings:
        return None
    reasons = " ".join(dict.fromkeys(finding.reason for finding in findings[:3]))
    doubted = {name for finding in findings for name in finding.doubted}
    load = findings[0].load or [name for name in names if name not in doubted] or names[:1]
    setting = spell_setting("load_columns", " + ".join(load))
    message = (
        f"{reasons} So the columns ({_join(names)}) are not added up. Name those that make up the "
        f"load; for example, {setting}.{findings[0].alternative}"
    )
    return Conflict(findings[0].doubted[0], message)


class _Finding(NamedTuple):
    reason: str
    doubted: Sequence[str]  # the curves that are probably not parts of the load
    load: Sequence[str] = ()  # the curves that probably are, if they are not all the others
    alternative: str = ""  # another remedy


def _join(names: Iterator[str] | Sequence[str]) -> str:
    *first, last = quoted = [f"'{name}'" for name in names]
    if len(quoted) > 12:
        return f"{', '.join(quoted[:10])} and {len(quoted) - 10} more"
    return f"{', '.join(first)} and {last}" if first else last


def _drop_gaps(values: np.ndarray) -> np.ndarray:
    is_complete = ~np.isnan(values).any(axis=0)
    return values if is_complete.all() else values[:, is_complete]


def _find_rounding(values: np.ndarray) -> float:
    """Return the largest error that rounding to whole MW, or to tenths, may have made in a value."""
    return next(
        (
            step / 2
            for step in (1, 0.1)
            if np.allclose(values / step, (values / step).round(), rtol=0)
            and values.max() > 100 * step
        ),
        0.0,
    )


def _find_misfit(curve: np.ndarray, other: np.ndarray) -> float:
    """Return how far a curve is from the best multiple of another, as a share of its own size."""
    if not curve.any() or not other.any():
        return 1.0
    rest = curve - other * (curve @ other) / (other @ other)
    return float(np.sqrt(rest @ rest / (curve @ curve)))


def _are_alike(first: np.ndarray, second: np.ndarray, max_ratio: float) -> bool:
    """Return whether two curves are of similar size, and rise and fall together."""
    low, high = sorted((first.mean(), second.mean()))
    is_similar = low > 0 and high <= max_ratio * low and np.ptp(first) > 0 and np.ptp(second) > 0
    return bool(is_similar and np.corrcoef(first, second)[0, 1] > 0.6)


def _follows_each_part(total: np.ndarray, parts: np.ndarray) -> bool:
    """Return whether a curve is much more like the sum of some others than like any one of them.

    A total has the fluctuations of each of its parts. A zone that happens to be as large as the
    others together has its own, and parts that all have one shape prove nothing.
    """
    closest = min(_find_misfit(total, part) for part in parts)
    return closest > 1e-3 and _find_misfit(total, parts.sum(axis=0)) < min(0.5 * closest, 0.03)


def _find_total(values: np.ndarray) -> tuple[int, list[int]] | None:
    """Return a curve that is about the sum of two or more others, and those others, by index."""
    means = values.mean(axis=1)
    by_size = np.argsort(-np.abs(means), kind="stable").tolist()
    for rank, index in enumerate(
        by_size[:-2] if len(by_size) <= _MAX_CURVES_SEARCHED else by_size[:1]
    ):
        total, smaller = values[index], by_size[rank + 1 :]
        if (
            rank == 0
            and np.ptp(total)
            and np.allclose(total, values[smaller].sum(axis=0), rtol=1e-3)
        ):
            return index, sorted(smaller)
        # In a regression on all smaller curves, each part of a total has a weight of about 1.
        weights = np.zeros(len(smaller))
        if len(by_size) <= _MAX_CURVES_SEARCHED:
            others = values[smaller]
            weights = np.linalg.lstsq(others @ others.T, others @ total, rcond=1e-12)[0]
        for parts in (smaller, [part for part, w in zip(smaller, weights, strict=True) if w > 0.5]):
            is_of_size = (
                len(parts) > 1
                and 0.9 * means[parts].sum() < means[index] < 1.25 * means[parts].sum()
            )
            if is_of_size and _follows_each_part(total, values[parts]):
                return index, sorted(parts)
    return None


def _find_share_of_fluctuations(curve: np.ndarray, other: np.ndarray) -> float:
    """Return how much of another curve's irregular changes a curve has: 1 if it contains the other.

    Differences from one hour and from one day to the next remove the pattern that all loads share.
    """
    own, others = (np.diff(values[24:] - values[:-24]) for values in (curve, other))
    is_irregular = others @ others > 1e-6 * (other @ other)
    return float(own @ others / (others @ others)) if is_irregular else 0.0


def _find_years(names: Sequence[str], values: np.ndarray) -> Iterator[_Finding]:
    """Find years, or numbered scenarios, of one load side by side."""
    by_subject: dict[frozenset[str], dict[str, int]] = {}
    for index, header in enumerate(map(read_header, names)):
        if header.year:
            by_subject.setdefault(header.subject, {})[header.year] = index
    for years in by_subject.values():
        means = values[list(years.values())].mean(axis=1)
        # Buses may have numbers such as 2001 too, but their loads differ more in size.
        if len(years) > 1 and means.max() < 3 * means.min():
            found = [names[index] for index in years.values()]
            last_year = list(years)[-1]
            load = [name for name in names if read_header(name).year in (None, last_year)]
            wanted = list(years) if last_year.isdigit() else found
            alternative = (
                f" To read them as weather years instead, set weather_years = {' + '.join(wanted)}."
            )
            yield _Finding(
                f"{_join(found)} look like different years of one load.", found, load, alternative
            )
            return


def _find_other_quantities(names: Sequence[str], values: np.ndarray) -> Iterator[_Finding]:
    """Find columns whose headers name something other than a load."""
    headers = [read_header(name) for name in names]
    has_named_load = any(header.is_load and not header.quantity for header in headers)
    has_actual = any(header.is_actual for header in headers)
    for name, header, curve in zip(names, headers, values, strict=True):
        kind = header.quantity or (
            "generation or supply" if header.is_source and has_named_load else None
        )
        if header.is_forecast and has_actual and not header.is_actual:
            kind = "a forecast, beside the actual load"
        if kind and curve.any():
            yield _Finding(f"'{name}' seems to be {kind}.", [name])


def _find_totals(names: Sequence[str], values: np.ndarray) -> Iterator[_Finding]:
    """Find a column that is the sum of others, perhaps with losses, or that is named as one."""
    headers = [read_header(name) for name in names]
    if total := _find_total(values):
        index, parts = total
        excess = values[index].sum() / values[parts].sum() - 1
        losses = f", with {excess:.1%} more, as for losses" if excess > 0.001 else ""
        reason = f"'{names[index]}' looks like the sum of {_join(names[p] for p in parts)}{losses}."
        is_whole = len(parts) == len(names) - 1
        yield _Finding(reason, [names[index]], [names[index]] if is_whole else ())
        return
    for index, header in enumerate(headers):
        is_named = header.is_total and not all(other.is_total for other in headers)
        if (is_named or header.is_whole) and np.ptp(curve := values[index]):
            rest = values.sum(axis=0) - curve
            is_of_size = len(names) > 2 and 0.98 * rest.sum() < curve.sum() < 1.2 * rest.sum()
            is_shaped_alike = _find_misfit(curve, rest) < 0.01
            contains_rest = (
                not is_shaped_alike and 0.8 < _find_share_of_fluctuations(curve, rest) < 1.2
            )
            if (
                is_named
                or (is_of_size and is_shaped_alike)
                or (contains_rest and curve.sum() > rest.sum() > 0.2 * curve.sum())
            ):
                reason = f"'{names[index]}' looks like the sum of the other curves, or of more."
                yield _Finding(reason, [names[index]], [names[index]])


def _find_measures(
    names: Sequence[str], values: np.ndarray, capacity_mw: float | None
) -> Iterator[_Finding]:
    """Find two columns that measure the same load, such as gross and net demand."""
    headers = [read_header(name) for name in names]
    by_size = np.argsort(-values.mean(axis=1), kind="stable").tolist()
    for rank, (large, small) in enumerate(combinations(by_size[:_MAX_CURVES_SEARCHED], 2)):
        one, other = headers[large], headers[small]
        # The names differ only in such words, or one is nothing else, as "Market Demand" is.
        is_named = one.measures != other.measures and (
            one.subject == other.subject or any(h.measures and not h.subject for h in (one, other))
        )
        max_ratio = 2.5 if one.subject == other.subject else 1.4
        is_found = is_named and _are_alike(values[large], values[small], max_ratio)
        if not is_found and rank < 2 and capacity_mw is not None:
            is_found = _is_counted_twice(values, large, small, capacity_mw)
        if is_found:
            reason = f"'{names[large]}' and '{names[small]}' look like two measures of one load."
            is_plainer = (other.is_forecast, len(other.measures)) <= (
                one.is_forecast,
                len(one.measures),
            )
            yield _Finding(reason, [names[large if is_plainer else small]])


def _is_counted_twice(values: np.ndarray, large: int, small: int, capacity_mw: float) -> bool:
    """Return whether one large curve contains another, and the plant does not suit their sum."""
    curve, other = values[large], values[small]
    if not _are_alike(curve, other, max_ratio=1.4) or np.array_equal(curve, other):
        return False
    if capacity_mw / 3 < values.sum(axis=0).max() <= 1.1 * capacity_mw:
        return False
    # One shape in two sizes is also how a load is shared between two areas.
    if _find_misfit(curve, other) < 1e-3:
        return (
            curve.sum() < 1.15 * other.sum()
            and curve.max() <= capacity_mw < (curve + other).max() / 1.25
        )
    shares = _find_share_of_fluctuations(curve, other), _find_share_of_fluctuations(other, curve)
    return any(abs(share - 1) < 0.12 for share in shares)


def _find_strange_shapes(names: Sequence[str], values: np.ndarray) -> Iterator[_Finding]:
    """Find columns whose values are not those of any load, beside one whose values are."""
    deviations = values - values.mean(axis=1, keepdims=True)
    variances = (deviations**2).mean(axis=1)
    # The correlation of each step with the next is near 1 for any load.
    persistence = (deviations[:, 1:] * deviations[:, :-1]).mean(axis=1) / np.where(
        variances, variances, 1
    )
    for index, (name, curve) in enumerate(zip(names, values, strict=True)):
        is_erratic = persistence[index] < 0.2 and variances[index] > (0.25 * curve.mean()) ** 2
        if curve.min() < 0 and (curve < 0).mean() > 0.4:
            yield _Finding(
                f"'{name}' is negative in {(curve < 0).mean():.0%} of the rows, as a flow is.",
                [name],
            )
        elif is_erratic and persistence.max() > 0.8 and (curve != np.median(curve)).mean() > 0.5:
            yield _Finding(
                f"'{name}' jumps at random from one row to the next, as no load does.", [name]
            )
        elif values.max() > 100 and variances[index] and np.isin(curve, (0, 1)).all():
            yield _Finding(f"'{name}' holds only 0 and 1, as a flag does.", [name])
