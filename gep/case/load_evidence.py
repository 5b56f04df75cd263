"""Evidence that the columns of a load table are not parts of a whole.

It is in the headers, in the values, and in the size of the plant. Values are by [curve, step].
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gep.case.load_names import Header, read_header
from gep.case.load_values import (
    MAX_CURVES_SEARCHED,
    are_alike,
    find_misfit,
    find_persistence,
    find_share_of_fluctuations,
    find_total,
    have_one_shape,
    is_like_load,
    recognise_shape,
)
from gep.schema.words import list_words

# These name a scenario only beside "low" or "high", since many a zone is called Central.
_MIDDLE_LEVELS = {"central", "medium", "mid", "base", "reference"}


class Finding(NamedTuple):
    """One piece of evidence against adding the curves up."""

    reason: str
    doubted: Sequence[str]  # the curves that are probably not parts of the load
    load: Sequence[str] = ()  # the curves that probably are, if they are not all the others
    alternative: str = ""  # another remedy
    is_total: bool = False  # If so, the doubted curve may itself be the load.
    preferred: str | None = None  # of two measures of one load, the one that is not doubted


def list_findings(
    names: Sequence[str], values: np.ndarray, capacity_mw: float | None
) -> list[Finding]:
    """Return the evidence against adding the curves up, with the most telling first."""
    others = [*find_other_quantities(names, values), *_find_strange_shapes(names, values)]
    doubted = {name for finding in others for name in finding.doubted}
    # A price or a generator must not hide a total, or pass for one of its parts.
    kept = [index for index, name in enumerate(names) if name not in doubted]
    if len(kept) < 2:
        return others
    names, values = [names[index] for index in kept], values[kept]
    return [
        *_find_years(names, values),
        *others,
        *_find_measures(names, values),
        *_find_totals(names, values),
        *_find_double_count(names, values, capacity_mw),
    ]


def join_names(names: Iterable[str]) -> str:
    """Return names as text, such as "'a', 'b' and 'c'"."""
    *first, last = quoted = [f"'{name}'" for name in names]
    if len(quoted) > 12:
        return f"{', '.join(quoted[:10])} and {len(quoted) - 10} more"
    return f"{', '.join(first)} and {last}" if first else last


def find_other_quantities(names: Sequence[str], values: np.ndarray) -> Iterator[Finding]:
    """Find columns whose headers name something other than a load."""
    headers = [read_header(name) for name in names]
    has_named_load = any(header.is_load and not header.quantity for header in headers)
    for name, header, curve in zip(names, headers, values, strict=True):
        kind = header.quantity
        if not kind and header.possible_quantity and not header.is_use:
            # "Wind" beside "Demand" is generation, but "Wind River" is a zone if it looks like one.
            is_plain = has_named_load and header.is_only_quantity
            kind = header.possible_quantity if is_plain or not is_like_load(curve) else None
        if kind and curve.any():
            yield Finding(f"'{name}' seems to be {kind}.", [name])


def _find_strange_shapes(names: Sequence[str], values: np.ndarray) -> Iterator[Finding]:
    """Find columns whose values are not those of a load, and whose headers do not say otherwise."""
    # If no column looks like a load, they are made up, and their shapes show nothing.
    has_load = any(find_persistence(c) > 0.8 and np.ptp(c) and is_like_load(c) for c in values)
    # One odd curve among the loads of many buses is far more likely a factory than a price.
    is_small = len(names) <= MAX_CURVES_SEARCHED
    highest = values.max()
    for name, curve in zip(names, values, strict=True):
        header = read_header(name)
        if header.quantity:
            continue
        if (share := (curve < 0).mean()) > 0.4 and not header.is_load:
            yield Finding(f"'{name}' is negative in {share:.0%} of the rows, as a flow is.", [name])
        elif header.is_load or header.is_use:
            continue
        elif highest > 100 and np.ptp(curve) and np.isin(curve, (0, 1)).all():
            yield Finding(f"'{name}' holds only 0 and 1, as a flag does.", [name])
        elif not (has_load and is_small):
            continue
        elif _is_erratic(curve):
            reason = f"'{name}' jumps at random from one row to the next, unlike a load."
            yield Finding(reason, [name])
        elif kind := recognise_shape(curve):
            yield Finding(f"'{name}' has the shape of {kind}.", [name])


def _is_erratic(curve: np.ndarray) -> bool:
    is_varied = curve.std() > 0.25 * abs(curve.mean()) and (curve != np.median(curve)).mean() > 0.5
    return bool(is_varied and max(find_persistence(curve), find_persistence(curve, 24)) < 0.2)


def _find_years(names: Sequence[str], values: np.ndarray) -> Iterator[Finding]:
    """Find years, or numbered scenarios, of one load side by side."""
    by_subject: dict[frozenset[str], dict[str, int]] = {}
    for index, header in enumerate(map(read_header, names)):
        if header.year:
            by_subject.setdefault(header.subject, {})[header.year] = index
    for years in by_subject.values():
        means = values[list(years.values())].mean(axis=1)
        # Buses may have numbers such as 2001 too, but their loads differ more in size.
        may_be_buses = all(names[index].isdigit() for index in years.values()) and any(
            int(year) % 5 for year in years
        )
        if len(years) > 1 and not (may_be_buses and means.max() > 3 * means.min()):
            found = [names[index] for index in years.values()]
            last_year = list(years)[-1]
            load = [name for name in names if read_header(name).year in (None, last_year)]
            wanted = list(years) if last_year.isdigit() else found
            alternative = (
                f" To read them as weather years instead, set weather_years = {' + '.join(wanted)}."
            )
            reason = f"{join_names(found)} look like different years of one load."
            yield Finding(reason, found, load, alternative)
            return


def _find_totals(names: Sequence[str], values: np.ndarray) -> Iterator[Finding]:
    """Find the columns that are sums of others, perhaps with losses, or that are named as such."""
    kept = list(range(len(names)))
    while total := find_total(values[kept]):
        index, parts = kept[total[0]], [kept[part] for part in total[1]]
        is_one_shape = all(have_one_shape(values[index], values[part]) for part in parts)
        if is_one_shape and _are_classes(names[i] for i in (index, *parts)):
            break  # Shares of 50%, 30% and 20% of one shape look like a total too.
        excess = values[index].sum() / (values[parts].sum() or 1) - 1
        losses = f", with {excess:.1%} more, as for losses" if excess > 0.001 else ""
        listed = join_names(names[part] for part in parts)
        # Beside the whole there may be little else: the same total again, or a difference.
        rest = (
            np.delete(values, [index, *parts], axis=0).sum() if len(kept) == len(names) else np.inf
        )
        load = [names[index]] if abs(rest) < 0.02 * values[index].sum() else []
        reason = f"'{names[index]}' looks like the sum of {listed}{losses}."
        yield Finding(reason, [names[index]], load, is_total=True)
        kept.remove(index)
    if len(kept) < len(names):
        return
    headers = [read_header(name) for name in names]
    for index, header in enumerate(headers):
        if not np.ptp(curve := values[index]):
            continue
        if _is_named_total(header, headers) or (
            header.is_whole and _contains(curve, np.delete(values, index, axis=0))
        ):
            reason = f"'{names[index]}' looks like the sum of other curves."
            is_largest = curve.sum() >= values.sum(axis=1).max()
            is_whole = is_largest and (header.is_whole or header.is_load or not header.subject)
            yield Finding(reason, [names[index]], [names[index]] if is_whole else (), is_total=True)


def _are_classes(names: Iterable[str]) -> bool:
    """Return whether each name is that of a different use, such as "residential" or "mines"."""
    headers = [read_header(name) for name in names]
    is_distinct = len({header.subject for header in headers}) == len(headers)
    return is_distinct and all(header.is_use and not header.is_total for header in headers)


def _is_named_total(header: Header, headers: Sequence[Header]) -> bool:
    """Return whether a header names the total of other columns, as "Total residential" need not."""
    if not header.is_total:
        return False
    if not header.subject or header.is_whole:
        return any(other.subject or not other.is_total for other in headers if other is not header)
    parts = [other for other in headers if not other.is_total]
    return (not header.is_use and any(not part.is_use for part in parts)) or any(
        header.subject < p.subject for p in parts
    )


def _contains(curve: np.ndarray, others: np.ndarray) -> bool:
    """Return whether a curve that is named as a whole seems to contain all the others."""
    rest = others.sum(axis=0)
    is_of_size = len(others) > 1 and 0.98 * rest.sum() < curve.sum() < 1.2 * rest.sum()
    if find_misfit(curve, rest) < (0.02 if is_of_size else 0.01):
        return bool(is_of_size)
    is_larger = curve.sum() > rest.sum() > 0.2 * curve.sum()
    return bool(is_larger and 0.8 < find_share_of_fluctuations(curve, rest) < 1.2)


def _find_measures(names: Sequence[str], values: np.ndarray) -> Iterator[Finding]:
    """Find two columns whose names show that they measure one load, as gross and net demand do."""
    headers = [read_header(name) for name in names]
    largest = np.argsort(-values.mean(axis=1), kind="stable")[:MAX_CURVES_SEARCHED].tolist()
    by_subject: dict[frozenset[str], list[int]] = {}
    for index, header in enumerate(headers):
        by_subject.setdefault(header.subject, []).append(index)
    for one, header in enumerate(headers):
        if header.definitions or header.levels or header.is_actual:
            for other in sorted({*largest, *by_subject[header.subject]}):
                if _are_measures(header, headers[other], values[one], values[other]):
                    yield _report_measures(names, *sorted((one, other)))
    for one, other in combinations(sorted(largest), 2):
        # "Value" and "Value scaled" may be equal in every row, as two parts of a load are not.
        shorter, longer = sorted((set(list_words(names[i])) for i in (one, other)), key=len)
        if shorter < longer and values[one].any() and np.array_equal(values[one], values[other]):
            yield _report_measures(names, one, other)


def _are_measures(one: Header, other: Header, curve: np.ndarray, other_curve: np.ndarray) -> bool:
    """Return whether a curve with a word such as "gross" is another measure of a second curve."""
    if one.subject == other.subject:
        if one.definitions != other.definitions:
            low, high = sorted((curve.mean(), other_curve.mean()))
            return bool(high < 5 * low)
        is_named = one.levels != other.levels or one.is_actual != other.is_actual
        return is_named and are_alike(curve, other_curve, max_ratio=2.5)
    if one.levels:  # "High" beside "Central" or "Base"
        is_named = bool(one.subject ^ other.subject <= _MIDDLE_LEVELS)
        return is_named and are_alike(curve, other_curve, max_ratio=2.5)
    if one.definitions - other.definitions:
        # A name that is nothing but such words, as "Market Demand" is, may go with any other.
        if not one.subject or (not other.subject and not one.is_use):
            return are_alike(curve, other_curve, max_ratio=1.4)
        if (one.is_forecast and other.is_actual and not one.is_use) or (
            one.is_load and other.is_load
        ):
            return are_alike(curve, other_curve, 1.25) and find_misfit(curve, other_curve) < 0.1
    return False


def _report_measures(names: Sequence[str], one: int, other: int) -> Finding:
    """Return the finding that two curves measure one load. It doubts the less plainly named."""

    def rank(name: str) -> tuple[int, ...]:
        header = read_header(name)
        qualifiers = len(header.definitions) + len(header.levels)
        is_plain = header.is_load and not header.subject
        return header.is_forecast, qualifiers, not header.is_actual, not is_plain, len(name)

    reason = f"'{names[one]}' and '{names[other]}' look like two measures of one load."
    plainer, doubted = sorted((names[one], names[other]), key=rank)
    return Finding(reason, [doubted], preferred=plainer)


def _find_double_count(
    names: Sequence[str], values: np.ndarray, capacity_mw: float | None
) -> Iterator[Finding]:
    """Find two measures of one load by their values, if the plant does not suit their sum."""
    peak_mw, means = values.sum(axis=0).max(), values.mean(axis=1)
    # Curves that are scaled to a given peak cannot overstate it.
    if capacity_mw is None or capacity_mw / 3 < peak_mw <= 1.1 * capacity_mw:
        return
    largest = np.argsort(-means, kind="stable")[:3].tolist()
    for large, small in combinations(largest, 2):
        curve, other = values[large], values[small]
        if not are_alike(curve, other, max_ratio=1.4) or _are_classes((names[large], names[small])):
            continue
        fits_alone = other.max() / 1.1 <= capacity_mw < (curve + other).max() / 1.4
        # Among several zones or buses, two are often alike by chance.
        if means[large] + means[small] < (0.5 if fits_alone else 0.75) * means.sum():
            continue
        if have_one_shape(curve, other):  # This is also how a load is shared between two areas.
            is_found = fits_alone and means[small] < means[large] < 1.15 * means[small]
        else:
            shares = (
                find_share_of_fluctuations(curve, other),
                find_share_of_fluctuations(other, curve),
            )
            is_found = min(abs(share - 1) for share in shares) < (0.12 if fits_alone else 0.03)
        if is_found:
            yield _report_measures(names, *sorted((large, small)))
