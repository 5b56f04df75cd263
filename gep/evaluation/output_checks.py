"""Checking what an evaluator returns, before anything is built on it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gep.errors import PluginError
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.stopping import Request


def checked(found: Evaluation, request: Request, culprit: str) -> Evaluation:
    """Only what was asked for, and nothing that is not a number."""
    if not isinstance(found, Evaluation):
        raise PluginError(f"{culprit} returned a {type(found).__name__}, not an Evaluation.")
    for name in request.metrics:
        if not isinstance(estimate := found.metrics.get(name), Estimate):
            raise PluginError(f"{culprit} declares {name} but returned no Estimate of it.")
        if not _is_finite(estimate):
            figures = f"{estimate.value} ± {estimate.std_error}"
            raise PluginError(f"{culprit} returned {figures} for {name}.")
    annual = {name: np.asarray(found.annual.get(name, ()), float) for name in request.distributions}
    for name, values in annual.items():
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise PluginError(f"{culprit} returned no usable annual values of {name}.")
    for (kind, name), estimates in found.parts.items():
        if bad := [metric for metric, estimate in estimates.items() if not _is_finite(estimate)]:
            raise PluginError(f"{culprit} returned no finite {bad[0]} for {kind} '{name}'.")
    slopes = {
        metric: {str(name): float(slope) for name, slope in by_name.items()}
        for metric, by_name in found.slopes.items()
    }
    for metric, by_name in slopes.items():
        if not all(map(math.isfinite, by_name.values())):
            raise PluginError(f"{culprit} returned a slope of {metric} that is not finite.")
    return replace(
        found,
        slopes=slopes,
        metrics={name: found.metrics[name] for name in request.metrics},
        annual=annual,
        details={title: to_plain_rows(rows) for title, rows in found.details.items()},
        notes=to_sentences(found.notes),
    )


def _is_finite(estimate: Estimate) -> bool:
    return math.isfinite(estimate.value) and 0 <= estimate.std_error < math.inf


def to_sentences(words: Any) -> tuple[str, ...]:
    """A lone string is one sentence, not a sequence of letters."""
    return (words,) if isinstance(words, str) else tuple(map(str, words))


def to_plain_rows(table: Any) -> list[dict[str, Any]]:
    """A frame or a list of dicts, with cells that JSON and a sheet can hold."""
    if hasattr(table, "to_dict"):
        is_numbered = table.index.names == [None] and table.index.dtype.kind == "i"
        table = table if is_numbered else table.reset_index()
        table = table.astype(object).where(table.notna(), None).to_dict("records")
    rows = list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("a table must be a frame or a list of dicts")
    return [{str(key): _plain_cell(cell) for key, cell in row.items()} for row in rows]


def _plain_cell(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if cell is None or isinstance(cell, str | int | float) else str(cell)
