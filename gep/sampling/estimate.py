"""A result with its uncertainty, and what it lets us say about a limit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Z_95 = 1.959964
Verdict = Literal["holds", "broken", "undecided"]


@dataclass(frozen=True)
class Estimate:
    """An expected value. An exact one has no samples and no standard error.

    If no event was seen the value is 0, and `upper_bound` is its 95% bound.
    """

    value: float
    std_error: float = 0.0
    unit: str = ""
    samples: int = 0
    converged: bool = True
    upper_bound: float | None = None

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        if self.upper_bound is not None:
            return 0.0, self.upper_bound
        return self.value - Z_95 * self.std_error, self.value + Z_95 * self.std_error

    def scaled(self, factor: float, unit: str) -> "Estimate":
        bound = None if self.upper_bound is None else self.upper_bound * factor
        value, error = self.value * factor, self.std_error * abs(factor)
        return Estimate(value, error, unit, self.samples, self.converged, bound)

    def digits(self) -> str:
        """The value and its standard error, with only the digits that mean something."""
        if self.upper_bound is not None:
            return f"< {format_significant(self.upper_bound, 2)}"
        if self.std_error <= 1e-9 * abs(self.value):
            return format_significant(self.value, 7)
        places = 1 - math.floor(math.log10(self.std_error))
        if places > 8:
            return f"{self.value:.3e} ± {self.std_error:.1e}"
        value, error = (
            f"{round(x, places):,.{max(places, 0)}f}" for x in (self.value, self.std_error)
        )
        return f"{value} ± {error}"

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """A number's format, such as .2f, is for the value; any other is for the whole text."""
        return format(str(self) if re.fullmatch(r"(.?[<>^])?\d*s?", spec) else self.value, spec)

    def __str__(self) -> str:
        return f"{self.digits()} {self.unit}".rstrip()


def format_significant(number: float, digits: int) -> str:
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"


def estimate_zero_events(samples: int, event_size: float, unit: str) -> Estimate:
    """No event in n samples: at 95% there are fewer than 3/n a sample (the rule of three)."""
    if event_size == 0:
        return Estimate(0.0, 0.0, unit, samples)
    return Estimate(0.0, event_size / samples, unit, samples, False, 3 * event_size / samples)


def estimate_exceedance(annual: np.ndarray, level: float) -> Estimate:
    """The chance that a year's value passes the level."""
    samples, passed = len(annual), int(np.count_nonzero(annual > level))
    if passed == 0:
        return estimate_zero_events(samples, 1.0, "")
    risk = passed / samples
    return Estimate(risk, math.sqrt(risk * max(1 - risk, 1 / samples) / samples), "", samples)


def estimate_cvar(annual: np.ndarray, level: float, beta: float, mean: Estimate) -> Estimate:
    """The CVaR: the mean of the worst 1 - level of the years."""
    if mean.upper_bound is not None:
        return mean.scaled(1 / (1 - level), mean.unit)
    quantile = float(np.quantile(annual, level, method="inverted_cdf"))
    beyond = np.maximum(annual - quantile, 0) / (1 - level)
    value, error = quantile + float(beyond.mean()), float(beyond.std()) / math.sqrt(len(annual))
    converged = error <= beta * value and (mean.converged or np.count_nonzero(beyond) >= 30)
    return Estimate(value, error, mean.unit, len(annual), bool(converged))


@dataclass(frozen=True)
class Evaluation:
    """What an evaluator found for one year.

    `annual` holds a metric's value in each sampled year, in the order of the samples.
    `parts` holds metrics by (kind, name), such as ("bus", "101") or ("unit", "coal 350").
    `details` holds further tables by title, each a list of rows, for the report.
    `slopes` holds, by metric and candidate, the change that one more unit would make.
    """

    metrics: Mapping[str, Estimate]
    annual: Mapping[str, np.ndarray] = field(default_factory=dict)
    parts: Mapping[tuple[str, str], Mapping[str, Estimate]] = field(default_factory=dict)
    details: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    slopes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def __or__(self, other: "Evaluation") -> "Evaluation":
        """Both together; where they overlap, the other's figures."""
        parts = {key: dict(metrics) for key, metrics in self.parts.items()}
        for key, metrics in other.parts.items():
            parts.setdefault(key, {}).update(metrics)
        return Evaluation(
            {**self.metrics, **other.metrics},
            {**self.annual, **other.annual},
            parts,
            {**self.details, **other.details},
            tuple(dict.fromkeys((*self.notes, *other.notes))),
            {**self.slopes, **other.slopes},
        )


@dataclass(frozen=True)
class Threshold:
    """A limit in one year: on the mean or, with a risk, on the chance of passing the level."""

    metric: str
    level: float
    risk: float | None = None
    is_minimum: bool = False

    @property
    def allowed(self) -> float:
        return self.level if self.risk is None else self.risk

    def measured(self, evaluation: Evaluation) -> Estimate:
        """The figure to hold against `allowed`."""
        if self.risk is None:
            return evaluation.metrics[self.metric]
        return estimate_exceedance(evaluation.annual[self.metric], self.level)

    def verdict(self, evaluation: Evaluation, z: float = Z_95) -> Verdict:
        measured = self.measured(evaluation)
        if self.risk is not None:  # a score test: the spread is the one at the limit itself
            margin = z * math.sqrt(self.risk * (1 - self.risk) / measured.samples)
        elif measured.upper_bound is not None:
            # With no interruption there is no duration to be too long.
            margin = 0.0 if self.metric == "lold" else measured.upper_bound * (z / Z_95) ** 2
        else:  # a rare figure's variance grows with its mean, so a low sample understates it
            growth = self.allowed / measured.value if 0 < measured.value < self.allowed else 1.0
            margin = z * measured.std_error * math.sqrt(growth)
        excess = (measured.value - self.allowed) * (-1 if self.is_minimum else 1)
        rounding = 1e-12 * max(abs(self.allowed), self.is_minimum)
        if excess + margin <= rounding:
            return "holds"
        return "broken" if excess - margin > rounding else "undecided"
