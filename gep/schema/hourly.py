"""Hourly time series tables, such as the load and the wind and solar profiles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gep.errors import UnknownNameError, suggest_name

# The accepted lengths of a year: 52 weeks, 365 days and 366 days.
YEAR_LENGTHS_H = (8736, 8760, 8784)


@dataclass(frozen=True, eq=False)
class DayCurves:
    """An hourly table as it was given by day type, with 24 hours for each representative day."""

    day_types: tuple[str, ...]
    values: np.ndarray  # [curve, weather year, day type, hour of the day]
    years: tuple[str, ...]  # as in `Hourly`
    notes: tuple[tuple[int, str], ...]  # (row, the user's remark), in the order of `values`
    places: tuple[str, ...] = field(compare=False)  # each day type's first cell, for messages

    def __post_init__(self) -> None:
        self.values.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DayCurves)
            and (sorted(self.day_types), self.years) == (sorted(other.day_types), other.years)
            and np.array_equal(self.values, other._select(self.day_types))
        )

    def _select(self, day_types: Sequence[str]) -> np.ndarray:
        """Return `values` for these day types, in their order."""
        return self.values[:, :, [self.day_types.index(name) for name in day_types]]

    def expand(self, names: tuple[str, ...], calendar: Sequence[str]) -> "Hourly":
        """Return the whole year of the curves `names`. `calendar` gives each day's type."""
        steps = self._select(calendar).reshape(len(names), -1)
        return Hourly(names, steps, years=self.years, by_day_type=self)


@dataclass(frozen=True, eq=False)
class Hourly:
    """An hourly table: named time series (curves) over one or more weather years.

    `Case.load` and `Case.hourly` return one. Index it by name to get a curve's hourly values.
    A table that was given as representative days holds the whole year that they stand for.

    Attributes
    ----------
    names : tuple of str
        The names of the curves.
    hours : int
        The number of hours in one year: 8736, 8760 or 8784.
    years : tuple of str
        The names of the weather years, in order. It is empty if there is only one year.

    Examples
    --------
    >>> load = gep.read_case("rts79").load
    >>> load.hours  # 52 weeks
    8736
    >>> load[load.names[0]].shape
    (8736,)
    """

    names: tuple[str, ...]
    steps: np.ndarray  # the values [curve, step] at the input's time step, weather years end to end
    steps_per_hour: int = 1
    timestamps: tuple[str, ...] = ()  # one ISO 8601 text for each step, if the input had dates
    notes: tuple[tuple[int, str], ...] = ()  # (step, the user's remark)
    years: tuple[str, ...] = ()
    by_day_type: DayCurves | None = None  # the representative days that `steps` were built from

    def __post_init__(self) -> None:
        self.steps.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Hourly)
            and (self.names, self.timestamps, self.years, self.by_day_type)
            == (other.names, other.timestamps, other.years, other.by_day_type)
            and np.array_equal(self.steps, other.steps)
        )

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a copy of one curve's hourly values.

        Parameters
        ----------
        name : str
            One of `names`. Any other name raises `InputError`.

        Returns
        -------
        numpy.ndarray
            One value for each hour, with the weather years end to end.
        """
        if name not in self.names:
            raise UnknownNameError(f"There is no curve '{name}'. {suggest_name(name, self.names)}")
        return self.values[self.names.index(name)].copy()

    @cached_property
    def values(self) -> np.ndarray:
        """The values as [curve, hour]. Sub-hourly steps are averaged, which conserves energy."""
        return self.steps.reshape(len(self.names), -1, self.steps_per_hour).mean(axis=2)

    @property
    def hours(self) -> int:
        """The number of hours in one weather year."""
        return self.values.shape[1] // (len(self.years) or 1)

    @property
    def by_year(self) -> np.ndarray:
        """The hourly values as [weather year, curve, hour]."""
        return self.values.reshape(len(self.names), -1, self.hours).swapaxes(0, 1)

    @cached_property
    def mean_peak(self) -> float:
        """The annual peak of the sum of all curves, averaged over the weather years."""
        return float(self.by_year.sum(axis=1).max(axis=1).mean())


def build_hourly_grid(hourly: Hourly | None) -> list[list[Any]]:
    """Return an hourly table as rows of cells: the header, then one row for each time step."""
    if hourly is None:
        return [["hour"]]
    if hourly.by_day_type:
        return _build_day_grid(hourly.names, hourly.by_day_type)
    per_hour = hourly.steps_per_hour
    per_year = hourly.hours * per_hour
    step_count = hourly.steps.shape[1]
    notes = dict(hourly.notes)
    columns: list[tuple[str, Sequence[Any]]] = []
    if hourly.years:
        columns.append(("weather_year", [year for year in hourly.years for _ in range(per_year)]))
    if hourly.timestamps:
        columns.append(("timestamp", hourly.timestamps))
    else:
        # Each step is labelled with the hour at which it ends, and each weather year starts anew.
        columns.append(("hour", [(step % per_year + 1) / per_hour for step in range(step_count)]))
    columns += zip(hourly.names, hourly.steps.tolist(), strict=True)
    if notes:
        columns.append(("notes", [notes.get(step) for step in range(step_count)]))
    titles, cells = zip(*columns, strict=True)
    return [list(titles), *map(list, zip(*cells, strict=True))]


def _build_day_grid(names: Sequence[str], days: DayCurves) -> list[list[Any]]:
    """Return representative days as rows of cells: the header, then 24 rows for each day type."""
    labels: dict[str, Sequence[Any]] = {"weather_year": days.years} if days.years else {}
    labels |= {"day_type": days.day_types, "hour": range(1, 25)}
    values = days.values.reshape(len(names), -1).T.tolist()
    rows = [[*label, *row] for label, row in zip(product(*labels.values()), values, strict=True)]
    if notes := dict(days.notes):
        return [[*labels, *names, "notes"], *([*row, notes.get(i)] for i, row in enumerate(rows))]
    return [[*labels, *names], *rows]
