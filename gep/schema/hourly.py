"""Hourly tables, such as the load and the profiles of wind and sun."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gep.errors import UnknownNameError, suggest_name

YEAR_LENGTHS_H = (8736, 8760, 8784)


@dataclass(frozen=True, eq=False)
class Hourly:
    """A year of named curves, at the time step at which they were given."""

    names: tuple[str, ...]
    steps: np.ndarray  # [curve, step]
    steps_per_hour: int = 1
    timestamps: tuple[str, ...] = ()
    notes: tuple[tuple[int, str], ...] = ()  # (step, remark)
    years: tuple[str, ...] = ()  # the weather years, end to end; none if there is just one

    def __post_init__(self) -> None:
        self.steps.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Hourly)
            and (self.names, self.timestamps, self.years)
            == (other.names, other.timestamps, other.years)
            and np.array_equal(self.steps, other.steps)
        )

    def __getitem__(self, name: str) -> np.ndarray:
        """A curve's value in each hour, the weather years end to end."""
        if name not in self.names:
            raise UnknownNameError(f"There is no curve '{name}'. {suggest_name(name, self.names)}")
        return self.values[self.names.index(name)].copy()

    @cached_property
    def values(self) -> np.ndarray:
        """[curve, hour]; shorter steps are averaged, which keeps their energy."""
        return self.steps.reshape(len(self.names), -1, self.steps_per_hour).mean(axis=2)

    @property
    def hours(self) -> int:
        """Of one year."""
        return self.values.shape[1] // (len(self.years) or 1)

    @property
    def by_year(self) -> np.ndarray:
        """[weather year, curve, hour]"""
        return self.values.reshape(len(self.names), -1, self.hours).swapaxes(0, 1)

    @cached_property
    def mean_peak(self) -> float:
        """Of the curves' sum, over the weather years."""
        return float(self.by_year.sum(axis=1).max(axis=1).mean())


def hourly_grid(hourly: Hourly | None) -> list[list[Any]]:
    if hourly is None:
        return [["hour"]]
    per_hour, steps = hourly.steps_per_hour, hourly.steps.shape[1]
    per_year, notes = hourly.hours * per_hour, dict(hourly.notes)
    columns: list[tuple[str, Sequence[Any]]] = []
    if hourly.years:
        columns.append(("weather_year", [year for year in hourly.years for _ in range(per_year)]))
    if hourly.timestamps:
        columns.append(("timestamp", hourly.timestamps))
    else:
        columns.append(("hour", [(step % per_year + 1) / per_hour for step in range(steps)]))
    columns += zip(hourly.names, hourly.steps.tolist(), strict=True)
    if notes:
        columns.append(("notes", [notes.get(step) for step in range(steps)]))
    titles, cells = zip(*columns, strict=True)
    return [list(titles), *map(list, zip(*cells, strict=True))]
