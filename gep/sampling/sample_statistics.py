"""Running means and spreads that can be merged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gep.compiled import kernel
from gep.sampling.estimate import Estimate, estimate_zero_events

MIN_EVENTS = 30  # with fewer, a standard error is itself too rough to stop on


@dataclass(frozen=True)
class SampleStatistics:
    """What is kept of a run of samples, column by column."""

    samples: int
    mean: np.ndarray
    squares: np.ndarray  # of the deviations from the mean
    events: np.ndarray  # samples that were not 0
    keep: tuple[int, ...] = ()  # the columns of which each sample is kept
    kept: tuple[np.ndarray, ...] = ()  # those columns, batch by batch
    logs: tuple[np.ndarray, ...] = ()  # any records of single events, batch by batch

    @classmethod
    def of(
        cls, values: np.ndarray, samples: int | None = None, keep: Sequence[int] = ()
    ) -> "SampleStatistics":
        """Tally values[sample, column]. Any `samples` beyond its rows were 0 throughout.

        The columns in `keep` are also kept sample by sample, for `kept_column`.
        """
        values = np.asarray(values, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        samples = len(values) if samples is None else samples
        if len(keep) and samples != len(values):
            raise ValueError("to keep a column, give a row for every sample")
        mean, squares, events = np.zeros((3, values.shape[1]))
        _moments(np.ascontiguousarray(values), samples, mean, squares, events)
        kept = (values[:, list(keep)],) if len(keep) else ()
        return cls(samples, mean, squares, events, tuple(keep), kept)

    def __add__(self, other: "SampleStatistics") -> "SampleStatistics":
        """The pairwise update of Chan, Golub and LeVeque, which does not cancel digits."""
        samples = self.samples + other.samples
        step, share = other.mean - self.mean, other.samples / samples
        squares = self.squares + other.squares + step**2 * self.samples * share
        mean, events = self.mean + step * share, self.events + other.events
        kept, logs = self.kept + other.kept, self.logs + other.logs
        return SampleStatistics(samples, mean, squares, events, self.keep, kept, logs)

    def kept_column(self, column: int) -> np.ndarray:
        """Its value in each sample, in their order."""
        if column not in self.keep:
            raise ValueError(f"column {column} was not kept; name it in Tally.of(keep=...)")
        position = self.keep.index(column)
        return np.concatenate([batch[:, position] for batch in self.kept])

    def _variance_of_mean(self, column: int) -> float:
        return float(self.squares[column]) / (self.samples * max(self.samples - 1, 1))

    def estimate(self, column: int, unit: str, beta: float, event_size: float = 1.0) -> Estimate:
        """`event_size` is what one event adds to a sample; it sizes the bound if none was seen."""
        if self.events[column] == 0:
            return estimate_zero_events(self.samples, event_size, unit)
        value, error = float(self.mean[column]), math.sqrt(self._variance_of_mean(column))
        converged = bool(self.events[column] >= MIN_EVENTS and error <= beta * abs(value))
        return Estimate(value, error, unit, self.samples, converged)

    def ratio(self, top: int, bottom: int, both: int, unit: str, beta: float) -> Estimate | None:
        """One mean over another, by the delta method. Column `both` is their sum.

        None if the bottom is 0.
        """
        if self.mean[bottom] == 0:
            return None
        ratio = float(self.mean[top] / self.mean[bottom])
        of_top, of_bottom, of_both = map(self._variance_of_mean, (top, bottom, both))
        variance = of_top - ratio * (of_both - of_top - of_bottom) + ratio**2 * of_bottom
        error = math.sqrt(max(variance, 0.0)) / float(self.mean[bottom])
        converged = bool(self.events[bottom] >= MIN_EVENTS and error <= beta * ratio)
        return Estimate(ratio, error, unit, self.samples, converged)


@kernel
def _moments(
    values: np.ndarray, samples: int, mean: np.ndarray, squares: np.ndarray, events: np.ndarray
) -> None:
    for row in values:
        for column in range(len(row)):
            mean[column] += row[column]
            events[column] += row[column] != 0
    for column in range(len(mean)):
        mean[column] /= samples
        squares[column] = (samples - len(values)) * mean[column] ** 2
    for row in values:
        for column in range(len(row)):
            squares[column] += (row[column] - mean[column]) ** 2
