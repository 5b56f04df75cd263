"""What plant has to work with: water, weather, and time off for maintenance."""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Literal

from gep.case.schema import Fault, Record, column
from gep.case.study import year_faults
from gep.errors import suggest

if TYPE_CHECKING:
    from gep.case.case import Case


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

    def faults(self) -> Iterator[tuple[str, str]]:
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

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.last_week < self.first_week:
            yield "last_week", "It is before first_week. Split a range that passes the year's end."


def check_energy_limits(case: "Case") -> Iterator[Fault]:
    by_name: dict[str, list[tuple[int, EnergyLimit]]] = {}
    for row, limit in enumerate(case.energy_limits):
        by_name.setdefault(limit.name, []).append((row, limit))
    for name, rows in by_name.items():
        for (_, a), (row, b) in combinations(rows, 2):
            together = None in (a.hydrology, b.hydrology) or a.hydrology == b.hydrology
            if together and a.first_day <= b.last_day and b.first_day <= a.last_day:
                message = (
                    f"It overlaps days {a.first_day} to {a.last_day}. Let each day be in one range."
                )
                yield Fault("energy_limits", row, "first_day", message)
        named = {limit.hydrology for _, limit in rows}
        for kind in case.rows("hydrology") if None not in named else ():
            if kind.name not in named:
                message = f"'{name}' has no row for a {kind.name} year. Add one."
                yield Fault("energy_limits", rows[0][0], "hydrology", message)


def check_hydrology(case: "Case") -> Iterator[Fault]:
    if abs((total := sum(kind.probability for kind in case.rows("hydrology"))) - 1) > 1.001e-3:
        yield Fault(
            "hydrology", None, "probability", f"They add up to {total:.6g}. Make them add up to 1."
        )


def check_profiles(case: "Case") -> Iterator[Fault]:
    profiles, load = case._contents["profiles"], case.load
    messages = [
        f"'{name}' reaches {highest:g}. Give shares of the capacity, from 0 to 1."
        for name, highest in zip(profiles.names, profiles.steps.max(axis=1), strict=True)
        if highest > 1
    ]
    if profiles.timestamps and load.timestamps:
        own, theirs = profiles.timestamps[0], load.timestamps[0]
        if own[5:] != theirs[5:]:  # in any year
            messages.append(f"It starts at {own}, and the load at {theirs}. Align them.")
    yield from (Fault("profiles", None, None, message) for message in messages)


def check_maintenance(case: "Case") -> Iterator[Fault]:
    yield from year_faults(case, "maintenance", "year")
    counts: dict[str, int | None] = {unit.name: unit.count for unit in case.units}
    counts |= dict.fromkeys(candidate.name for candidate in case.candidates)
    entries = case.rows("maintenance")
    for row, entry in enumerate(entries):
        if entry.unit not in counts:
            message = f"'{entry.unit}' is no unit or candidate. {suggest(entry.unit, counts)}"
            yield Fault("maintenance", row, "unit", message)
            continue
        for year in {other.year for other in entries} if entry.year is None else {entry.year}:
            alike = (e for e in entries if e.unit == entry.unit and e.year in (None, year))
            out = sum(e.units for e in alike if e.first_week <= entry.first_week <= e.last_week)
            if (count := counts[entry.unit]) is not None and out > count:
                message = f"{out} units are out in week {entry.first_week}, but there are {count}."
                yield Fault(
                    "maintenance", row, "units", f"{message} Move one, or lower the number."
                )
                break
