"""The load, who consumes it, and what an interruption costs them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gep.case.schema import Fault, Record, column
from gep.errors import UnknownNameError, suggest

if TYPE_CHECKING:
    from gep.case.case import Case

YEAR_LENGTHS_H = (8736, 8760, 8784)
_SHARE_TOLERANCE = 1.001e-3  # room for shares rounded to a few digits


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
            raise UnknownNameError(f"There is no curve '{name}'. {suggest(name, self.names)}")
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


class Consumer(Record):
    bus: str | None = column("Where the load is.", None)
    consumer_class: str = column("The consumer class, as in the damage table.", header="class")
    load_share: float = column(
        "Share of the load. The shares add up to 1.", unit="fraction", ge=0, le=1
    )
    shed_order: int = column("The lowest is cut first; equals share a cut by their load.", 1)
    load_curve: str | None = column(
        "The column of the load table that the share is of. If empty, the sum of them all.", None
    )


class Damage(Record):
    consumer_class: str = column("The consumer class; one row for each duration.", header="class")
    duration_h: float = column("Length of the interruption.", unit="h", gt=0)
    cost_per_kwh: float = column(
        "Cost of each kWh not supplied in an interruption of that length.",
        unit="currency/kWh",
        ge=0,
    )


def check_load(case: "Case") -> Iterator[Fault]:
    if not case.load.steps.any():
        yield Fault("load", None, None, "The load is 0 in every hour. Paste in the hourly load.")


def check_consumers(case: "Case") -> Iterator[Fault]:
    priced = list(dict.fromkeys(point.consumer_class for point in case.damage))
    by_curve = any(consumer.load_curve for consumer in case.consumers)
    shares: dict[str | None, float] = defaultdict(float)
    for row, consumer in enumerate(case.consumers):
        shares[consumer.load_curve] += consumer.load_share
        if priced and consumer.consumer_class not in priced:
            message = f"Class '{consumer.consumer_class}' has no rows in the damage table. "
            remedy = f"Add them. {suggest(consumer.consumer_class, priced)}"
            yield Fault("consumers", row, "class", message + remedy)
        if by_curve and consumer.load_curve not in case.load.names:
            message = "Each consumer needs a column of the load table here, once any has one. "
            remedy = suggest(consumer.load_curve or "", case.load.names)
            yield Fault("consumers", row, "load_curve", message + remedy)
    for curve in case.load.names if by_curve else (None,):
        if abs(shares[curve] - 1) > _SHARE_TOLERANCE:
            whose = f" of curve '{curve}'" if curve else ""
            message = f"The shares{whose} add up to {shares[curve]:.6g}. Make them add up to 1."
            yield Fault("consumers", None, "load_share", message)


def check_damage(case: "Case") -> Iterator[Fault]:
    if not case.consumers and len({point.consumer_class for point in case.damage}) > 1:
        message = (
            "There are several classes, but no consumers table to give their shares of the load. "
            "Add that table, or keep one class for all the load."
        )
        yield Fault("damage", None, "class", message)
