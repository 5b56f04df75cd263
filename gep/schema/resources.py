"""What plant has to work with: water, weather, and time off for maintenance."""

from collections.abc import Iterator
from typing import Literal

from gep.schema.columns import Record, column


class EnergyLimit(Record):
    name: str = column("The limit's name; one row for each range of days.")
    first_day: int = column("First day of the range; the year starts on day 1.", ge=1, le=366)
    last_day: int = column("Last day of the range.", ge=1, le=366)
    capacity_fraction: float = column(
        "Share of the capacity that is usable on these days.", 1.0, unit="fraction", ge=0, le=1
    )
    energy_mwh: float | None = column(
        "Energy of one unit over these days. If empty, unlimited.", None, unit="MWh", ge=0
    )
    dispatch: Literal["flat", "peak-shaving"] = column(
        "Whether the energy is spread evenly, or dispatched in the hours where it saves most.",
        "flat",
    )
    hydrology: str | None = column(
        "The kind of year that this row is for. If empty, all.", None, refers_to="hydrology.name"
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.last_day < self.first_day:
            yield "last_day", "It is before first_day. Split a range that passes the year's end."


class Hydrology(Record):
    name: str = column("A kind of year, such as wet or dry.")
    probability: float = column("Its chance. They add up to 1.", unit="fraction", gt=0, le=1)


class Maintenance(Record):
    unit: str = column("The name of a unit or a candidate.")
    first_week: int = column("First week out; the year starts in week 1.", ge=1, le=53)
    last_week: int = column("Last week out.", ge=1, le=53)
    units: int = column("How many of the row's identical units are out together.", 1, ge=1)
    year: int | None = column("The year that this is for. If empty, every year.", None)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.last_week < self.first_week:
            yield "last_week", "It is before first_week. Split a range that passes the year's end."
