"""Deciding whether the columns of a load table are parts of a whole, which may be added up.

Published files also have totals, forecasts, prices and other years beside the load. Values are by
[curve, step].
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.case.load_evidence import Finding, find_other_quantities, join_names, list_findings
from gep.case.load_names import read_header
from gep.case.load_values import (
    are_alike,
    find_misfit,
    find_rounding,
    find_total,
    follows_each_part,
)
from gep.schema.study import spell_setting

_MAX_STEPS = 20_000  # More steps add time, but no evidence.
_MIN_STEPS = 26  # Differences from one day to the next need these.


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
            if (
                header.is_actual
                and not header.quantity
                and header.subject == headers[index].subject
            ):
                pair = _drop_gaps(values[[index, other]])
                if pair.shape[1] > 24 and are_alike(pair[0], pair[1], max_ratio=1.05):
                    redundant[index] = f"'{names[index]}' is a forecast of '{names[other]}'"
    kept = [index for index in range(len(names)) if index not in redundant]
    while not np.isnan(values[kept]).any() and (total := find_total(values[kept, :_MAX_STEPS])):
        index, parts = kept[total[0]], [kept[part] for part in total[1]]
        if not _is_plain_total(names, values, index, parts):
            break
        redundant[index] = f"'{names[index]}' is the sum of {join_names(names[p] for p in parts)}"
        kept.remove(index)
    return redundant


def _is_plain_total(names: Sequence[str], values: np.ndarray, index: int, parts: list[int]) -> bool:
    """Return whether a curve is exactly the sum of others, which can take its place as the load."""
    total, header = values[index], read_header(names[index])
    error = np.abs(total - values[parts].sum(axis=0)).max()
    if error > 1e-3 * total.max() + (len(parts) + 1) * find_rounding(values[parts]):
        return False
    # Demand is also the sum of all generation, and gross demand that of net demand and exports.
    group = [names[member] for member in (index, *parts)]
    if any(find_other_quantities(group, values[[index, *parts]])) or any(
        read_header(name).definitions != header.definitions for name in group
    ):
        return False
    is_distinct = all(find_misfit(total, values[part]) > 1e-3 for part in parts)
    return header.is_total or (is_distinct and follows_each_part(total, values[parts]))


def find_conflict(
    names: Sequence[str], values: np.ndarray, capacity_mw: float | None = None
) -> Conflict | None:
    """Return the first reason not to add the curves, or None if there is none.

    `capacity_mw` is that of the existing plant, or None if the curves need not be in MW.
    """
    values = _select_evidence(values)
    if len(names) < 2 or values.shape[1] < _MIN_STEPS:
        return None
    for name, curve in zip(names, values, strict=True):
        if curve[0] in (0, 1) and (np.diff(curve[:8736]) == 1).all():
            return Conflict(name, f"'{name}' only counts the rows. Name it hour.")
    if not (findings := list_findings(names, values, capacity_mw)):
        return None
    reasons = " ".join(list({f.doubted[0]: f.reason for f in findings}.values())[:3])
    setting = spell_setting("load_columns", " + ".join(_suggest_load(names, values, findings)))
    message = (
        f"{reasons} So the columns ({join_names(names)}) are not added up. Name those that make up "
        f"the load; for example, {setting}.{findings[0].alternative}"
    )
    return Conflict(findings[0].doubted[0], message)


def guess_load_columns(names: Sequence[str], values: np.ndarray) -> Sequence[str]:
    """Return the curves that most probably make up the load: all, unless there is a conflict."""
    values = _select_evidence(values)
    can_compare = len(names) > 1 and values.shape[1] >= _MIN_STEPS
    findings = list_findings(names, values, None) if can_compare else []
    return _suggest_load(names, values, findings) if findings else names


def _select_evidence(values: np.ndarray) -> np.ndarray:
    """Return the first steps in which the curves have values."""
    # A column that is mostly empty would leave no rows in which to compare the others.
    is_sparse = np.isnan(values).mean(axis=1) > 0.5
    if is_sparse.any():
        values = np.where(is_sparse[:, None], np.nan_to_num(values), values)
    return _drop_gaps(values)[:, :_MAX_STEPS]


def _suggest_load(
    names: Sequence[str], values: np.ndarray, findings: list[Finding]
) -> Sequence[str]:
    """Return the curves that most probably make up the load."""
    means = dict(zip(names, values.mean(axis=1).tolist(), strict=True))
    excluded = {name for f in findings if not f.is_total for name in f.doubted}
    if findings[0].load and not findings[0].is_total:
        others = {name for f in findings[1:] if not f.preferred for name in f.doubted}
        return [name for name in findings[0].load if name not in others] or findings[0].load
    candidates = {name: mean for name, mean in means.items() if mean and name not in excluded}
    if len(excluded) > 1 and (main := _find_main_load(candidates, findings)):
        return [main]
    if whole := next((f.load for f in findings if f.load and f.load[0] in candidates), None):
        return whole
    parts = [name for name in candidates if not any(name in f.doubted for f in findings)]
    if 1 < len(parts) < len(names):  # What is left may hide a total of its own.
        remaining = values[[names.index(name) for name in parts]]
        redundant = find_redundant_curves(parts, remaining)
        parts = [name for index, name in enumerate(parts) if index not in redundant]
    return parts or [max(names, key=lambda name: (read_header(name).is_load, means[name]))]


def _find_main_load(means: dict[str, float], findings: list[Finding]) -> str | None:
    """Return the one column that is the load of an operator's full report, if that is clear.

    Such a report has many columns that gep cannot place, and they must not be suggested.
    """
    large = [name for name, mean in means.items() if mean > 0.5 * max(means.values())]
    named = [name for name in large if read_header(name).is_load]
    plain = [name for name in named if not read_header(name).subject]
    # A rejected measure, such as a forecast, points to the largest curve that it resembles.
    preferred = {
        finding.doubted[0]: finding.preferred
        for finding in sorted(findings, key=lambda f: means.get(f.preferred or "", 0))
        if finding.preferred in means
    }
    sole_load = named if sum(read_header(name).is_load for name in means) == 1 else []
    choices = (plain, set(preferred.values()), sole_load)
    return next((name for choice in choices if len(choice) == 1 for name in choice), None)


def _drop_gaps(values: np.ndarray) -> np.ndarray:
    is_complete = ~np.isnan(values).any(axis=0)
    return values if is_complete.all() else values[:, is_complete]
