"""Estimates with their standard errors, an evaluator's results, and statistical tests of limits."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# The half-width of a two-sided 95% confidence interval, in standard errors.
Z_95 = 1.959964
# The status of a limit: satisfied ("holds"), violated ("broken") or inconclusive ("undecided").
Verdict = Literal["holds", "broken", "undecided"]
# With fewer years in the tail, a CVaR counts as converged only if the metric's mean has converged.
_MIN_TAIL_SAMPLES = 30


@dataclass(frozen=True)
class Estimate:
    """An expected value, with its sampling error.

    ``float(estimate)`` gives the value, and ``str(estimate)`` adds the standard error and the unit.
    It is a frozen dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    value : float
        The expected value, in `unit`.
    std_error : float, default 0.0
        The standard error, in `unit`. It is 0 for an exact result.
    unit : str, default ""
        The unit, such as "MWh/yr". It is empty for a probability.
    samples : int, default 0
        The number of Monte Carlo samples. It is 0 for an exact result.
    converged : bool, default True
        Whether the estimate reached the requested precision.
    upper_bound : float or None, default None
        If no sample contained an event, the value is 0 and this is its 95% upper confidence bound.
        Otherwise it is None.
    unresolved : float, default 0.0
        The most, in `unit`, that samples with no result could add to the value, such as power flows
        that did not converge. `upper_bound` and `interval` include it, and an upper limit is
        satisfied only if it leaves room for it.
    interval : tuple of float
        The lower and upper ends of the 95% confidence interval.

    Examples
    --------
    >>> lole = gep.Estimate(9.4123, std_error=0.25, unit="h/yr", samples=5_000)
    >>> print(lole)
    9.41 ± 0.25 h/yr
    >>> [round(end, 1) for end in lole.interval]
    [8.9, 9.9]
    >>> f"{lole:.1f}"
    '9.4'
    """

    value: float
    std_error: float = 0.0
    unit: str = ""
    samples: int = 0
    converged: bool = True
    upper_bound: float | None = None
    unresolved: float = 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval. If no event was sampled, it is from 0 to `upper_bound`."""
        if self.upper_bound is not None:
            return 0.0, self.upper_bound
        margin = Z_95 * self.std_error
        return self.value - margin, self.value + margin + self.unresolved

    def scaled(self, factor: float, unit: str) -> "Estimate":
        """Return the estimate multiplied by a constant.

        Parameters
        ----------
        factor : float
            The multiplier for the value, the standard error, any upper bound and `unresolved`.
        unit : str
            The unit of the result.

        Returns
        -------
        Estimate
            A new estimate, with the same `samples` and `converged`.

        Examples
        --------
        >>> print(gep.Estimate(1_200, 50, "MWh/yr").scaled(0.001, "GWh/yr"))
        1.200 ± 0.050 GWh/yr
        """
        bound = None if self.upper_bound is None else self.upper_bound * factor
        value, error = self.value * factor, self.std_error * abs(factor)
        unresolved = self.unresolved * abs(factor)
        return Estimate(value, error, unit, self.samples, self.converged, bound, unresolved)

    def digits(self) -> str:
        """Format the value and its standard error, without the unit.

        Returns
        -------
        str
            Both numbers, rounded to the second significant digit of the standard error, such as
            "9.41 ± 0.25". An exact value has up to seven significant digits. If no event was
            sampled, the text gives the upper bound, such as "< 0.003".
        """
        if self.upper_bound is not None:
            return f"< {format_significant(self.upper_bound, 2)}"
        if self.std_error <= 1e-9 * abs(self.value):
            return format_significant(self.value, 7)
        decimal_places = 1 - math.floor(math.log10(self.std_error))
        if decimal_places > 8:
            return f"{self.value:.3e} ± {self.std_error:.1e}"
        value, error = (
            f"{round(x, decimal_places):,.{max(decimal_places, 0)}f}"
            for x in (self.value, self.std_error)
        )
        return f"{value} ± {error}"

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        """Apply a numeric format (".2f") to the value, and a text format (">20") to `str(self)`."""
        return format(str(self) if re.fullmatch(r"(.?[<>^])?\d*s?", spec) else self.value, spec)

    def __str__(self) -> str:
        return f"{self.digits()} {self.unit}".rstrip()


def format_significant(number: float, digits: int) -> str:
    """Format a number to a given count of significant digits, with commas between thousands.

    Parameters
    ----------
    number : float
        The number to format.
    digits : int
        The number of significant digits.

    Returns
    -------
    str
        The rounded number, without trailing zeros after the decimal point. Only numbers smaller
        than 0.0001 are written with an exponent.

    Examples
    --------
    >>> gep.plugin.format_significant(1_234_567.8, 3)
    '1,230,000'
    >>> gep.plugin.format_significant(0.012345, 2)
    '0.012'
    """
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10 ** (digits - 1) else f"{rounded:,.{digits}g}"


def estimate_zero_events(samples: int, event_size: float, unit: str) -> Estimate:
    """Return an estimate of 0, with its upper bound, for a run in which no event occurred.

    By the rule of three, no event in n samples means fewer than 3/n events per sample, with 95%
    confidence. `event_size` is the amount that one event adds to a sample; 0 gives an exact zero.
    The standard error is the one that a single event would have given.
    """
    if event_size == 0:
        return Estimate(0.0, 0.0, unit, samples)
    upper_bound = 3 * event_size / samples
    return Estimate(
        0.0, event_size / samples, unit, samples, converged=False, upper_bound=upper_bound
    )


def estimate_exceedance(annual: np.ndarray, level: float) -> Estimate:
    """Estimate the probability that a metric exceeds `level`, from its value in each sampled year."""
    samples = len(annual)
    exceedances = int(np.count_nonzero(annual > level))
    if exceedances == 0:
        return estimate_zero_events(samples, event_size=1.0, unit="")
    risk = exceedances / samples
    # The lower limit on 1 - risk keeps the standard error above 0 if every year exceeds the level.
    return Estimate(risk, math.sqrt(risk * max(1 - risk, 1 / samples) / samples), "", samples)


def estimate_cvar(annual: np.ndarray, level: float, beta: float, mean: Estimate) -> Estimate:
    """Estimate a metric's conditional value at risk (CVaR): its mean in the worst years.

    Parameters
    ----------
    annual : numpy.ndarray
        The metric's value in each sampled year.
    level : float
        The quantile at which the tail starts, usually `system.cvar_level`. With 0.95, the CVaR is
        the mean of the worst 5% of years.
    beta : float
        The target coefficient of variation, usually `request.beta`.
    mean : Estimate
        The estimate of the metric's mean, from the same samples. It supplies the unit and, if no
        event was sampled, the upper bound.

    Returns
    -------
    Estimate
        The CVaR, in the unit of `mean`. It has converged if it meets `beta`, and either `mean` has
        converged or at least 30 years lie above the quantile.

    Examples
    --------
    The worst tenth of the values 1 to 100 are 91 to 100:

    >>> annual = np.arange(1.0, 101.0)
    >>> cvar = gep.plugin.estimate_cvar(annual, 0.9, 0.05, gep.Estimate(50.5, 2.9, "MWh/yr"))
    >>> round(cvar.value, 6), cvar.unit
    (95.5, 'MWh/yr')
    """
    if mean.upper_bound is not None:
        return mean.scaled(1 / (1 - level), mean.unit)
    quantile = float(np.quantile(annual, level, method="inverted_cdf"))
    scaled_excess = np.maximum(annual - quantile, 0) / (1 - level)
    value = quantile + float(scaled_excess.mean())
    error = float(scaled_excess.std()) / math.sqrt(len(annual))
    has_enough_events = mean.converged or np.count_nonzero(scaled_excess) >= _MIN_TAIL_SAMPLES
    converged = error <= beta * value and has_enough_events
    return Estimate(value, error, mean.unit, len(annual), bool(converged))


@dataclass(frozen=True)
class Evaluation:
    """An evaluator's results for one year of one system.

    ``first | second`` merges two evaluations. It joins their notes, and where both have the same
    entry it takes the second's. The class is a frozen dataclass, so `dataclasses.replace` makes a
    changed copy. Only `metrics` is required.

    Attributes
    ----------
    metrics : mapping of str to Estimate
        The system's metrics, by name. It must include all of `Request.metrics`.
    annual : mapping of str to numpy.ndarray
        By metric name, the value in each sampled year, in sample order. It must include all of
        `Request.distributions`.
    parts : mapping of (str, str) to mapping of str to Estimate
        The metrics of parts of the system, by (kind, name) and then by metric name. Example keys
        are ``("bus", "101")`` and ``("unit", "coal 350")``.
    details : mapping of str to list of dict
        Further tables for the report, by title. Each is a list of rows, and a row maps column
        headings to values. An evaluator may return a pandas DataFrame in place of the list.
    notes : tuple of str
        Sentences to show with the results, such as warnings.
    slopes : mapping of str to mapping of str to float
        By metric name and then candidate name, the change in the metric that one more unit of the
        candidate would cause, such as ``{"eens": {"new gas": -120.0}}``. See `Request.candidates`.

    Examples
    --------
    >>> from gep.plugin import Estimate, Evaluation
    >>> rough = Evaluation({"lole": Estimate(9.0), "eens": Estimate(1_200.0)})
    >>> merged = rough | Evaluation({"lole": Estimate(9.4)}, notes=("LOLE is exact.",))
    >>> merged.metrics["lole"].value, merged.metrics["eens"].value, merged.notes
    (9.4, 1200.0, ('LOLE is exact.',))
    """

    metrics: Mapping[str, Estimate]
    annual: Mapping[str, np.ndarray] = field(default_factory=dict)
    parts: Mapping[tuple[str, str], Mapping[str, Estimate]] = field(default_factory=dict)
    details: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    slopes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def __or__(self, other: "Evaluation") -> "Evaluation":
        """Merge two evaluations. Where both have the same entry, take the value in `other`."""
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
    """A limit on one metric in one year.

    With no `risk`, the limit applies to the metric's mean. With a `risk`, it applies to the
    probability that the metric's annual value exceeds `level`.
    """

    metric: str
    level: float  # in the metric's unit
    risk: float | None = None  # the maximum probability of exceeding the level
    is_minimum: bool = False  # the metric must be at least the level, as for a reserve margin
    tolerance: float = 0.0  # the excess that the metric's calculation may leave, in its unit
    bus: str | None = None  # If given, `metric` is this bus's own, such as "lole at North".

    @property
    def system_metric(self) -> str:
        """The name of the metric without any bus, such as "lole"."""
        return self.metric.removesuffix(f" at {self.bus}") if self.bus else self.metric

    @property
    def allowed(self) -> float:
        """The limit on the quantity that `measured` returns."""
        return self.level if self.risk is None else self.risk

    def measured(self, evaluation: Evaluation) -> Estimate:
        """Return the limited quantity: the mean, or the probability of exceeding the level."""
        if self.risk is None:
            return evaluation.metrics[self.metric]
        return estimate_exceedance(evaluation.annual[self.metric], self.level)

    def verdict(self, evaluation: Evaluation, z: float = Z_95) -> Verdict:
        """Test the limit. It is inconclusive if the estimate is within `z` standard errors of it.

        The standard error is adjusted for a risk, for a run with no event, and for a low estimate.
        The test is also inconclusive if samples with no result could change its outcome.
        """
        measured = self.measured(evaluation)
        if self.risk is not None:
            # This is a score test: it uses the standard error that a risk at the limit would have.
            margin = z * math.sqrt(self.risk * (1 - self.risk) / measured.samples)
        elif measured.upper_bound is not None:
            # No event was sampled, so the margin is the 95% upper bound, scaled to `z`. The loss-of-load
            # duration needs none: with no interruption, there is no duration that could be too long.
            sampling_bound = measured.upper_bound - measured.unresolved
            margin = 0.0 if self.system_metric == "lold" else sampling_bound * (z / Z_95) ** 2
        else:
            # The variance of a rare-event index grows with its mean, so a low estimate understates
            # it. Scale the variance up to what it would be at the limit.
            is_below_limit = 0 < measured.value < self.allowed
            variance_factor = self.allowed / measured.value if is_below_limit else 1.0
            margin = z * measured.std_error * math.sqrt(variance_factor)
        excess = (measured.value - self.allowed) * (-1 if self.is_minimum else 1)
        # The tolerance is relative to the limit, but at least 1e-12 for a minimum, which may be 0.
        rounding_tolerance = 1e-12 * max(abs(self.allowed), self.is_minimum) + self.tolerance
        # Samples with no result can only raise the value.
        least, most = sorted(
            (excess, excess + measured.unresolved * (-1 if self.is_minimum else 1))
        )
        if most + margin <= rounding_tolerance:
            return "holds"
        return "broken" if least - margin > rounding_tolerance else "undecided"
