"""Validation of what an evaluator returns, and conversion of plugins' output to plain types."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gep.errors import PluginError
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.stopping import Request


def check_evaluation(evaluation: Evaluation, request: Request, source: str) -> Evaluation:
    """Return the evaluation with only the requested metrics and annual values, in plain types.

    Raise `PluginError` if a requested value is missing, or if a value is not finite. `source` names
    the evaluator in the message. See `Evaluation` for the meaning of `parts` and `slopes`.
    """
    if not isinstance(evaluation, Evaluation):
        raise PluginError(f"{source} returned a {type(evaluation).__name__}, not an Evaluation.")
    for name in request.metrics:
        if not isinstance(estimate := evaluation.metrics.get(name), Estimate):
            raise PluginError(f"{source} declares {name} but returned no Estimate of it.")
        if not _is_finite(estimate):
            raise PluginError(
                f"{source} returned {estimate.value} ± {estimate.std_error} for {name}. "
                "Both numbers must be finite, and the standard error must not be negative."
            )
    annual = {
        name: np.asarray(evaluation.annual.get(name, ()), float) for name in request.distributions
    }
    for name, values in annual.items():
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise PluginError(
                f"{source} returned no usable annual values of {name}. "
                "They must be a one-dimensional array with a finite value for each sampled year."
            )
    for (kind, name), estimates in evaluation.parts.items():
        if non_finite := [
            metric for metric, estimate in estimates.items() if not _is_finite(estimate)
        ]:
            raise PluginError(f"{source} returned no finite {non_finite[0]} for {kind} '{name}'.")
    slopes = {
        metric: {str(name): float(slope) for name, slope in by_name.items()}
        for metric, by_name in evaluation.slopes.items()
    }
    for metric, by_name in slopes.items():
        if not all(map(math.isfinite, by_name.values())):
            raise PluginError(f"{source} returned a slope of {metric} that is not finite.")
    return replace(
        evaluation,
        slopes=slopes,
        metrics={name: evaluation.metrics[name] for name in request.metrics},
        annual=annual,
        details={title: to_plain_rows(rows) for title, rows in evaluation.details.items()},
        notes=to_sentences(evaluation.notes),
    )


def _is_finite(estimate: Estimate) -> bool:
    """Return whether the value is finite, and the standard error is finite and not negative."""
    return math.isfinite(estimate.value) and 0 <= estimate.std_error < math.inf


def to_sentences(text: Any) -> tuple[str, ...]:
    """Return a plugin's messages as a tuple of strings. A single string is one message."""
    return (text,) if isinstance(text, str) else tuple(map(str, text))


def to_plain_rows(table: Any) -> list[dict[str, Any]]:
    """Convert a frame or a list of dicts to rows whose cells JSON and a worksheet can hold."""
    if hasattr(table, "to_dict"):
        # A frame's index becomes a column, unless it only numbers the rows.
        is_numbered = table.index.names == [None] and table.index.dtype.kind == "i"
        table = table if is_numbered else table.reset_index()
        table = table.astype(object).where(table.notna(), None).to_dict("records")
    rows = list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise TypeError("a table must be a frame or a list of dicts")
    return [{str(key): _to_plain_cell(cell) for key, cell in row.items()} for row in rows]


def _to_plain_cell(cell: Any) -> Any:
    """Return the cell as None, a Python number or a string."""
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if cell is None or isinstance(cell, str | int | float) else str(cell)
