"""Hourly time series tables, such as the load and the wind and solar profiles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gep.errors import UnknownNameError, suggest_name
from gep.schema.clocks import Clock, format_zone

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
    clock: Clock = field(default_factory=Clock)  # what the table says about its timestamps
    shift_min: int = 0  # how far into `steps` the load's year begins; `values` start there
    lost_leap_day: bool = False  # whether 29 February was taken out to match the load

    def __post_init__(self) -> None:
        self.steps.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Hourly)
            and (self.names, self.timestamps, self.years, self.by_day_type)
            == (other.names, other.timestamps, other.years, other.by_day_type)
            and self.shift_min == other.shift_min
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
        steps = self.steps
        if self.shift_min:
            by_year = steps.reshape(len(self.names), len(self.years) or 1, -1)
            # Clocks may differ by half an hour, so that each new step is a mix of two.
            whole, part = divmod(self.shift_min * self.steps_per_hour / 60, 1)
            steps = np.roll(by_year, -int(whole), axis=2)
            steps = steps + part * (np.roll(steps, -1, axis=2) - steps) if part else steps
        if self.steps_per_hour == 1:
            return steps.reshape(len(self.names), -1)
        return steps.reshape(len(self.names), -1, self.steps_per_hour).mean(axis=2)

    @property
    def start(self) -> datetime | None:
        """When the first step begins on the table's own clock, or None if it has no dates."""
        if not self.timestamps:
            return None
        step_min = 60 // self.steps_per_hour
        first = datetime.fromisoformat(self.timestamps[0][:16])
        first -= timedelta(minutes=step_min * self.clock.marks_end)
        # A time that is off the step both here and in UTC, such as 00:30, is the step's middle.
        is_off_step_in_utc = (first.minute - (self.clock.utc_offset_min or 0)) % step_min
        return first - timedelta(minutes=first.minute % step_min if is_off_step_in_utc else 0)

    @property
    def hours(self) -> int:
        """The number of hours in one weather year."""
        return self.steps.shape[1] // self.steps_per_hour // (len(self.years) or 1)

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
    titles, columns = zip(*list_hourly_columns(hourly), strict=True)
    return [list(titles), *map(list, zip(*(column.tolist() for column in columns), strict=True))]


def list_hourly_columns(hourly: Hourly) -> list[tuple[str, np.ndarray]]:
    """Return the header and the cells of each column of a table of whole years."""
    per_year, step_count = hourly.hours * hourly.steps_per_hour, hourly.steps.shape[1]
    columns = []
    if hourly.years:
        columns.append(("weather_year", np.array(hourly.years, dtype=object).repeat(per_year)))
    if hourly.timestamps:
        columns.append((_name_time_column(hourly), np.array(hourly.timestamps, dtype=object)))
    else:
        # Each step is labelled with the hour at which it ends, and each weather year starts anew.
        columns.append(("hour", (np.arange(step_count) % per_year + 1) / hourly.steps_per_hour))
    columns += zip(hourly.names, hourly.steps, strict=True)
    if notes := dict(hourly.notes):
        cells = [notes.get(step) for step in range(step_count)]
        columns.append(("notes", np.array(cells, dtype=object)))
    return columns


def _name_time_column(hourly: Hourly) -> str:
    """Return "timestamp", followed by whatever the timestamps alone would not say."""
    first, clock = datetime.fromisoformat(hourly.timestamps[0]), hourly.clock
    looks_like_end = (
        not first.tzinfo and 60 * first.hour + first.minute == 60 / hourly.steps_per_hour
    )
    details = []
    if clock.marks_end != looks_like_end:
        details.append("end" if clock.marks_end else "start")
    if clock.utc_offset_min is not None and not first.tzinfo:
        details.append(format_zone(clock.utc_offset_min))
    return f"timestamp ({' '.join(details)})" if details else "timestamp"


def _build_day_grid(names: Sequence[str], days: DayCurves) -> list[list[Any]]:
    """Return representative days as rows of cells: the header, then 24 rows for each day type."""
    labels: dict[str, Sequence[Any]] = {"weather_year": days.years} if days.years else {}
    labels |= {"day_type": days.day_types, "hour": range(1, 25)}
    values = days.values.reshape(len(names), -1).T.tolist()
    rows = [[*label, *row] for label, row in zip(product(*labels.values()), values, strict=True)]
    if notes := dict(days.notes):
        return [[*labels, *names, "notes"], *([*row, notes.get(i)] for i, row in enumerate(rows))]
    return [[*labels, *names], *rows]
