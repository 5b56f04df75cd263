"""Records of the units table (existing units) and the candidates table (new units)."""

import math
from collections.abc import Iterator

from gep.schema.columns import column
from gep.schema.plant import MAX_UNITS, Plant
from gep.schema.stand_ins import DASH, declare_open_end, declare_open_start

_DOES_NOT_RETIRE = "the unit does not retire"
_RETIRES_IN_YEAR_ZERO = (
    "The study starts in year 0, so a retirement_year of 0 may mean never, or already retired. For "
    "never, clear the cell. For a retired unit, clear it and set count to 0."
)


class Unit(Plant):
    """One or more identical generating or storage units that no plan has to build."""

    first_year: int | None = column(
        "First year in service, for a unit that is not yet commissioned. If empty, it is in "
        "service from the start.",
        None,
        stand_ins=declare_open_start("the unit is in service from the start"),
    )
    retirement_year: int | None = column(
        "First year in which the unit is no longer in service. If empty, it does not retire.",
        None,
        stand_ins={
            **declare_open_end(_DOES_NOT_RETIRE, _RETIRES_IN_YEAR_ZERO),
            "never": _DOES_NOT_RETIRE,
        },
    )
    may_retire_from: int | None = column(
        "First year in which a plan may retire units of this row, which saves their fixed cost. "
        "If empty, they stay until retirement_year.",
        None,
        stand_ins=dict.fromkeys((math.inf, "never", DASH), "no plan may retire the unit"),
    )

    def may_retire(self, year: int) -> bool:
        """Return whether a plan decides how many of the row's units are in service in a year."""
        is_allowed = self.may_retire_from is not None and self.may_retire_from <= year
        return is_allowed and self.in_service(year)

    def in_service(self, year: int) -> bool:
        """Return whether the unit is commissioned and not yet retired in a year."""
        is_commissioned = self.first_year is None or self.first_year <= year
        return is_commissioned and (self.retirement_year is None or year < self.retirement_year)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
        if self.first_year is not None and not self.in_service(self.first_year):
            yield "retirement_year", "retirement_year must be later than first_year."
        if self.may_retire_from == 0:
            yield "may_retire_from", "0 may mean never or at once. Clear the cell, or give a year."


class Candidate(Plant):
    """A type of unit that a plan may build, with its investment cost and build constraints."""

    count: int = column(
        "This is always 1 for a candidate. Use max_units to say how many may be built.",
        1,
        ge=1,
        le=1,
    )
    investment_per_kw: float = column(
        "Overnight capital cost per kW of capacity, before interest.",
        unit="currency/kW",
        ge=0,
        by_year=True,
    )
    life_years: int = column(
        "Service life of a unit, over which its capital cost is annualised.",
        unit="years",
        ge=1,
        le=1000,
        by_year=True,
    )
    interest_rate: float | None = column(
        "Interest rate used to annualise the capital cost. If empty, the study's discount rate is "
        "used.",
        None,
        unit="fraction",
        ge=0,
        lt=1,
        by_year=True,
    )
    loan_years: int | None = column(
        "Years over which the capital is repaid, if fewer than life_years. The revenue requirement "
        "has these payments.",
        None,
        unit="years",
        ge=1,
        le=1000,
        by_year=True,
        stand_ins={0: "the capital is repaid over life_years"},
    )
    max_units: int | None = column(
        "Maximum number of units built over the horizon. If empty, gep allows enough to supply "
        "twice the highest peak load, and to meet any target.",
        None,
        ge=0,
        le=MAX_UNITS,
        stand_ins={math.inf: "enough units are allowed for twice the peak load"},
    )
    max_units_per_year: int | None = column(
        "Maximum number of units of this candidate that may enter service in one year.",
        None,
        ge=0,
        by_year=True,
        stand_ins={math.inf: "there is no limit"},
    )
    earliest_year: int | None = column(
        "First year in which a unit may enter service.",
        None,
        stand_ins=declare_open_start("there is no earliest year"),
    )
    latest_year: int | None = column(
        "Last year in which a unit may enter service.",
        None,
        stand_ins=declare_open_end("there is no latest year"),
    )
    lead_time_years: int = column(
        "Construction time, which delays the first possible year in service and adds interest to "
        "the capital cost.",
        0,
        unit="years",
        ge=0,
        le=50,
    )
    exclusive_group: str | None = column(
        "The name of a group of mutually exclusive candidates. Only one candidate in each group "
        "may be built.",
        None,
        stand_ins={DASH: "the candidate is in no group"},
    )
    requires: str | None = column(
        "Another candidate that must be built before this one, or in the same year.",
        None,
        refers_to="candidates.name",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from super().find_issues()
        earliest, latest = self.earliest_year, self.latest_year
        if earliest is not None and latest is not None and latest < earliest:
            yield "latest_year", "latest_year is before earliest_year. Correct one of the two."
        if (self.loan_years or 0) > self.life_years:
            yield "loan_years", "The loan is longer than life_years. Shorten it, or clear the cell."
        if self.requires == self.name:
            yield "requires", "A candidate cannot require itself. Name another, or clear the cell."
