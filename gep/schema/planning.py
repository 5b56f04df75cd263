"""What a plan must keep to, and the plans that the planner names."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationInfo, field_validator

from gep.schema.columns import Percent, Record, column
from gep.schema.plant import MAX_UNITS

_WITH_UNITS = ("lole", "lolf", "lold", "epns", "eens", "lolc", "emissions", "saifi", "saidi")


class Limit(Record):
    metric: str = column("Any evaluator's metric, such as lole, eens, lolc or reserve_margin.")
    limit: float = column(
        "The most that the metric may be, in its own unit. For reserve_margin, the least.",
        unit="metric's",
    )
    growth: float = column(
        "Yearly growth of the limit, from its first year.", 0.0, unit="fraction", gt=-1, le=1
    )
    risk: float | None = column(
        "Highest chance that a year passes the limit. If empty, the limit is on the mean.",
        None,
        unit="fraction",
        gt=0,
        lt=1,
    )
    first_year: int | None = column("First year in which the limit holds.", None)
    last_year: int | None = column("Last year in which the limit holds.", None)

    @field_validator("metric")
    @classmethod
    def _in_any_case(cls, name: str) -> str:
        return name.lower() if name.lower() in (*_WITH_UNITS, "lolp", "reserve_margin") else name

    @field_validator("limit", mode="before")
    @classmethod
    def _no_percent_of_a_unit(cls, limit: Any, row: ValidationInfo) -> Any:
        if isinstance(limit, Percent) and row.data.get("metric") in _WITH_UNITS:
            raise ValueError(f"{row.data['metric']} is not a percentage. Give it in its own unit.")
        return limit

    def level(self, year: int, horizon: range) -> float | None:
        """The limit in that year, or None if it does not hold then."""
        first = horizon[0] if self.first_year is None else self.first_year
        last = horizon[-1] if self.last_year is None else self.last_year
        return self.limit * (1 + self.growth) ** (year - first) if first <= year <= last else None

    def find_issues(self) -> Iterator[tuple[str, str]]:
        first, last = self.first_year, self.last_year
        if first is not None and last is not None and last < first:
            yield "last_year", "It is before first_year. Correct one of the two."
        if self.metric == "reserve_margin" and self.limit > 3:
            yield "limit", f"A margin is a fraction: write {self.limit:g}% or {self.limit / 100:g}."
        if self.metric == "reserve_margin" and self.risk is not None:
            yield "risk", "The reserve margin is not random, so it takes no risk. Clear the cell."


class PlanEntry(Record):
    plan: str = column("The plan's name; one row for each of its builds.")
    year: int | None = column("The units enter service at the start of this year.", None)
    candidate: str | None = column(
        "What is built. Leave it empty for a plan that builds nothing.",
        None,
        refers_to="candidates.name",
    )
    units: int = column("How many.", 1, ge=0, le=MAX_UNITS)
    programme: str | None = column(
        "A load-management programme that runs from that year on, or from the first.",
        None,
        refers_to="programmes.programme",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.candidate and self.year is None:
            yield "year", "The year is missing. Give the year in which the units enter service."
        if not (self.candidate or self.programme) and self.year is not None and self.units:
            yield "candidate", "Name a candidate, or clear the year for a plan that builds nothing."


class Commitment(Record):
    year: int = column("The units enter service at the start of this year.")
    candidate: str = column("What is built.", refers_to="candidates.name")
    units: int = column("How many. They count toward max_units.", 1, ge=0, le=MAX_UNITS)


class BundleEntry(Record):
    bundle: str = column("The bundle's name; one row for each candidate in it.")
    candidate: str = column("What is built.", refers_to="candidates.name")
    units: int = column("How many.", 1, ge=1, le=MAX_UNITS)
