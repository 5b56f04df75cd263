"""The existing units, and the candidates that may join them."""

from collections.abc import Iterator

from gep.schema.columns import column
from gep.schema.plant import MAX_UNITS, Plant


class Unit(Plant):
    first_year: int | None = column("First year in service, if it is not there yet.", None)
    retirement_year: int | None = column("First year out of service.", None)

    def in_service(self, year: int) -> bool:
        arrived = self.first_year is None or self.first_year <= year
        return arrived and (self.retirement_year is None or year < self.retirement_year)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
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

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
        earliest, latest = self.earliest_year, self.latest_year
        if earliest is not None and latest is not None and latest < earliest:
            yield "latest_year", "It is before earliest_year. Correct one of the two."
        if self.requires == self.name:
            yield "requires", "A candidate cannot require itself. Name another, or clear the cell."
