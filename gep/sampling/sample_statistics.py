"""Means and variances of Monte Carlo samples, which can be merged batch by batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gep.compiled import kernel
from gep.sampling.estimate import Estimate, estimate_zero_events

# An estimate converges only with this many events (samples that are not 0). With fewer, its
# standard error is itself too uncertain.
MIN_EVENTS = 30


@dataclass(frozen=True)
class SampleStatistics:
    """The means and variances of a set of samples, with one column for each sampled quantity.

    Build it with `SampleStatistics.of`, and merge the statistics of two batches with ``+``. It is
    a frozen dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    samples : int
        The number of samples.
    mean : numpy.ndarray
        The mean of each column.
    events : numpy.ndarray
        For each column, the number of samples in which it was not 0.
    logs : tuple of numpy.ndarray
        Any other records, such as a list of interruptions, in batch order. Attach a batch's
        records with ``dataclasses.replace(statistics, logs=(records,))``; ``+`` joins the tuples.

    Examples
    --------
    >>> from gep.plugin import SampleStatistics
    >>> statistics = SampleStatistics.of([0.0, 4.0]) + SampleStatistics.of([0.0, 8.0])
    >>> statistics.samples, statistics.mean, statistics.events
    (4, array([3.]), array([2.]))
    >>> print(statistics.estimate(0, "h/yr", beta=0.05))
    3.0 ± 1.9 h/yr
    """

    samples: int
    mean: np.ndarray
    squared_deviations: np.ndarray  # [column]: the sum of squared deviations from the mean
    events: np.ndarray
    keep: tuple[int, ...] = ()  # the columns whose value in every sample is kept
    kept_batches: tuple[np.ndarray, ...] = ()  # [batch][sample, position in `keep`]
    logs: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(
        cls, values: np.ndarray, samples: int | None = None, keep: Sequence[int] = ()
    ) -> "SampleStatistics":
        """Compute the statistics of one batch of samples.

        Parameters
        ----------
        values : array_like
            The values by [sample, column]. A one-dimensional array is a single column.
        samples : int, optional
            The number of samples, if it is more than the number of rows. The samples with no row
            count as 0 in every column, so those without an event can be left out.
        keep : sequence of int, optional
            The columns whose value in every sample is kept, for `kept_column`.

        Returns
        -------
        SampleStatistics
            The statistics of the batch.

        Raises
        ------
        ValueError
            If `keep` is given but `values` does not have a row for every sample.
        """
        values = np.asarray(values, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        samples = len(values) if samples is None else samples
        if len(keep) and samples != len(values):
            raise ValueError("to keep a column, give a row for every sample")
        mean, squared_deviations, events = np.zeros((3, values.shape[1]))
        _compute_moments(np.ascontiguousarray(values), samples, mean, squared_deviations, events)
        kept_batches = (values[:, list(keep)],) if len(keep) else ()
        return cls(samples, mean, squared_deviations, events, tuple(keep), kept_batches)

    def __add__(self, other: "SampleStatistics") -> "SampleStatistics":
        """Merge two batches by the update of Chan, Golub and LeVeque, which avoids cancellation."""
        samples = self.samples + other.samples
        mean_difference = other.mean - self.mean
        other_share = other.samples / samples
        between_batches = mean_difference**2 * self.samples * other_share
        return SampleStatistics(
            samples=samples,
            mean=self.mean + mean_difference * other_share,
            squared_deviations=self.squared_deviations + other.squared_deviations + between_batches,
            events=self.events + other.events,
            keep=self.keep,
            kept_batches=self.kept_batches + other.kept_batches,
            logs=self.logs + other.logs,
        )

    def kept_column(self, column: int) -> np.ndarray:
        """Return a column's value in every sample, as `Evaluation.annual` needs.

        Parameters
        ----------
        column : int
            One of the columns that were given as `keep` to `SampleStatistics.of`.

        Returns
        -------
        numpy.ndarray
            The values, in sample order.

        Raises
        ------
        ValueError
            If the column was not kept.
        """
        if column not in self.keep:
            raise ValueError(
                f"column {column} was not kept; name it in SampleStatistics.of(keep=...)"
            )
        position = self.keep.index(column)
        return np.concatenate([batch[:, position] for batch in self.kept_batches])

    def _compute_variance_of_mean(self, column: int) -> float:
        return float(self.squared_deviations[column]) / (self.samples * max(self.samples - 1, 1))

    def estimate(self, column: int, unit: str, beta: float, event_size: float = 1.0) -> Estimate:
        """Estimate the expected value of a column.

        Parameters
        ----------
        column : int
            The index of the column.
        unit : str
            The unit of the column's values.
        beta : float
            The target coefficient of variation, usually `request.beta`. The estimate has converged
            if it meets this target and at least 30 samples were not 0.
        event_size : float, default 1.0
            The amount that one event adds to a sample. It is used only if every sample was 0: the
            95% upper bound is then ``3 * event_size / samples``. Give 0 if no event is possible.

        Returns
        -------
        Estimate
            The sample mean, with its standard error.
        """
        if self.events[column] == 0:
            return estimate_zero_events(self.samples, event_size, unit)
        value = float(self.mean[column])
        error = math.sqrt(self._compute_variance_of_mean(column))
        converged = bool(self.events[column] >= MIN_EVENTS and error <= beta * abs(value))
        return Estimate(value, error, unit, self.samples, converged)

    def ratio(
        self, numerator: int, denominator: int, total: int, unit: str, beta: float
    ) -> Estimate | None:
        """Estimate the ratio of two columns' means, such as LOLD = LOLE / LOLF.

        Parameters
        ----------
        numerator, denominator : int
            The indices of the two columns.
        total : int
            The index of a third column that holds their sum in each sample. Its variance gives
            their covariance.
        unit : str
            The unit of the ratio.
        beta : float
            The target coefficient of variation, as in `estimate`.

        Returns
        -------
        Estimate or None
            The ratio, with its standard error by the delta method. None if the mean of the
            denominator is 0.

        Examples
        --------
        >>> hours, interruptions = np.array([0, 4, 8]), np.array([0, 1, 2])
        >>> values = np.column_stack([hours, interruptions, hours + interruptions])
        >>> gep.plugin.SampleStatistics.of(values).ratio(0, 1, 2, "h", 0.05).value
        4.0
        """
        if self.mean[denominator] == 0:
            return None
        ratio = float(self.mean[numerator] / self.mean[denominator])
        numerator_variance = self._compute_variance_of_mean(numerator)
        denominator_variance = self._compute_variance_of_mean(denominator)
        total_variance = self._compute_variance_of_mean(total)
        twice_covariance = total_variance - numerator_variance - denominator_variance
        variance = numerator_variance - ratio * twice_covariance + ratio**2 * denominator_variance
        error = math.sqrt(max(variance, 0.0)) / float(self.mean[denominator])
        converged = bool(self.events[denominator] >= MIN_EVENTS and error <= beta * ratio)
        return Estimate(ratio, error, unit, self.samples, converged)


@kernel
def _compute_moments(
    values: np.ndarray,
    samples: int,
    mean: np.ndarray,
    squared_deviations: np.ndarray,
    events: np.ndarray,
) -> None:
    """Fill the last three arrays, which must start at 0, from values[sample, column]."""
    for row in values:
        for column in range(len(row)):
            mean[column] += row[column]
            events[column] += row[column] != 0
    for column in range(len(mean)):
        mean[column] /= samples
        # The samples with no row are 0, so each of them deviates by the mean.
        squared_deviations[column] = (samples - len(values)) * mean[column] ** 2
    for row in values:
        for column in range(len(row)):
            squared_deviations[column] += (row[column] - mean[column]) ** 2
