"""Records that restrict a unit's availability: energy limits, hydrology and maintenance."""

import math
from collections.abc import Iterator
from typing import Literal

from gep.schema.columns import Record, column
from gep.schema.stand_ins import StandIn, lacks_year_zero


class EnergyLimit(Record):
    """The energy and capacity available to an energy-limited unit over a range of days."""

    _name_columns = ("name", "first_day", "hydrology")

    name: str = column("The energy limit's name. Give one row for each range of days.")
    first_day: int = column("First day of the range. The year starts on day 1.", ge=1, le=366)
    last_day: int = column("Last day of the range, inclusive.", ge=1, le=366)
    capacity_fraction: float = column(
        "Fraction of the unit's capacity that is usable on these days.",
        1.0,
        unit="fraction",
        ge=0,
        le=1,
        by_year=True,
    )
    energy_mwh: float | None = column(
        "Energy available to one unit over these days. If empty, the energy is unlimited.",
        None,
        unit="MWh",
        ge=0,
        by_year=True,
        stand_ins={math.inf: "the energy is unlimited"},
    )
    dispatch: Literal["flat", "peak-shaving"] = column(
        "Whether the energy is spread evenly (flat) or used in the hours where it saves most "
        "(peak-shaving).",
        "flat",
    )
    hydrology: str | None = column(
        "The hydrological condition that this row applies to. If empty, it applies to all "
        "conditions.",
        None,
        refers_to="hydrology.name",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.last_day < self.first_day:
            yield "last_day", "last_day is before first_day. Split a range that spans two years."


class Hydrology(Record):
    """A hydrological condition, such as a wet or a dry year, and its probability."""

    name: str = column("The name of a hydrological condition, such as wet or dry.")
    probability: float = column(
        "Probability that a year has this condition. The probabilities must add up to 1.",
        unit="fraction",
        gt=0,
        le=1,
    )


class Maintenance(Record):
    """A planned outage of one or more identical units, in whole weeks."""

    unit: str = column("The name of the unit or candidate that is on maintenance.")
    first_week: int = column(
        "First week of the planned outage. The year starts in week 1.", ge=1, le=53
    )
    last_week: int = column("Last week of the planned outage, inclusive.", ge=1, le=53)
    units: int = column(
        "Number of identical units of this name that are on maintenance together.", 1, ge=1
    )
    year: int | None = column(
        "The year that this row applies to. If empty, it applies to every year.",
        None,
        stand_ins={0: StandIn("the row applies to every year", lacks_year_zero)},
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.last_week < self.first_week:
            yield "last_week", "last_week is before first_week. Split a range that spans two years."
