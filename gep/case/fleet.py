"""The existing units, and the candidates that may join them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gep.case.plant import MAX_UNITS, Plant
from gep.case.schema import Fault, column
from gep.case.study import year_faults
from gep.errors import suggest

if TYPE_CHECKING:
    from gep.case.case import Case


class Unit(Plant):
    first_year: int | None = column("First year in service, if it is not there yet.", None)
    retirement_year: int | None = column("First year out of service.", None)

    def in_service(self, year: int) -> bool:
        arrived = self.first_year is None or self.first_year <= year
        return arrived and (self.retirement_year is None or year < self.retirement_year)

    def faults(self) -> Iterator[tuple[str, str]]:
        yield from super().faults()
        if self.first_year is not None and not self.in_service(self.first_year):
            yield "retirement_year", "It must be later than first_year."


class Candidate(Plant):
    count: int = column("Always 1: max_units says how many may be built.", 1, ge=1, le=1)
    investment_per_kw: float = column("Capital cost, before interest.", unit="currency/kW", ge=0)
    life_years: int = column(
        "Years of service, over which the capital is repaid.", unit="years", ge=1, le=1000
    )
    interest_rate: float | None = column(
        "Sets the annuity. If empty, the study's discount rate.", None, unit="fraction", ge=0, lt=1
    )
    max_units: int | None = column(
        "Most units over the horizon. If empty, enough to carry twice the highest peak.",
        None,
        ge=0,
        le=MAX_UNITS,
    )
    max_units_per_year: int | None = column("Most units that enter in one year.", None, ge=0)
    earliest_year: int | None = column("First year in which a unit may enter service.", None)
    latest_year: int | None = column("Last year in which a unit may enter service.", None)
    lead_time_years: int = column(
        "Years of construction. They delay the first entry and add interest to the capital.",
        0,
        unit="years",
        ge=0,
        le=50,
    )
    exclusive_group: str | None = column("Of a group's candidates, only one may be built.", None)
    requires: str | None = column(
        "A candidate that must be built first, or in the same year.",
        None,
        refers_to="candidates.name",
    )

    def faults(self) -> Iterator[tuple[str, str]]:
        yield from super().faults()
        earliest, latest = self.earliest_year, self.latest_year
        if earliest is not None and latest is not None and latest < earliest:
            yield "latest_year", "It is before earliest_year. Correct one of the two."
        if self.requires == self.name:
            yield "requires", "A candidate cannot require itself. Name another, or clear the cell."


def _hourly_faults(case: "Case", table: str) -> Iterator[Fault]:
    known = profiles.names if (profiles := case.hourly("profiles")) else ()
    for row, plant in enumerate(case.rows(table)):
        if plant.profile and plant.profile not in known:
            remedy = suggest(plant.profile, known) if known else "Add it there."
            yield Fault(
                table, row, "profile", f"'{plant.profile}' is not in the profiles table. {remedy}"
            )
        is_set_hourly = plant.profile or plant.storage_mwh or case._shaves_peaks(plant)
        if plant.heat_rate_curve and is_set_hourly:
            message = "A unit whose output is set hour by hour has no technical minimum."
            yield Fault(table, row, "heat_rate_curve", f"{message} Use heat_rate_btu_per_kwh.")


def check_units(case: "Case") -> Iterator[Fault]:
    yield from _hourly_faults(case, "units")
    yield from year_faults(case, "units", "first_year", "retirement_year")
    if (count := sum(unit.count for unit in case.units)) > MAX_UNITS:
        message = f"{count:,} units are more than the limit of {MAX_UNITS:,}. Merge small ones."
        yield Fault("units", None, "count", message)


def check_candidates(case: "Case") -> Iterator[Fault]:
    yield from _hourly_faults(case, "candidates")
    yield from year_faults(case, "candidates", "earliest_year", "latest_year")
    taken = {unit.name for unit in case.units}
    for row, candidate in enumerate(case.candidates):
        if candidate.name in taken:
            message = f"'{candidate.name}' is also the name of an existing unit. Rename one."
            yield Fault("candidates", row, "name", message)
