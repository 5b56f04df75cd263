"""Records of the planning tables: limits, the planner's own plans, committed builds and bundles."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationInfo, field_validator

from gep.schema.columns import Percent, Record, column
from gep.schema.plant import MAX_UNITS

# Metrics that have a physical or monetary unit, so that a percentage is not a valid limit.
_METRICS_WITH_UNITS = (
    "lole",
    "lolf",
    "lold",
    "epns",
    "eens",
    "lolc",
    "emissions",
    "saifi",
    "saidi",
)


class Limit(Record):
    """A limit on a metric in each year, such as a maximum loss-of-load expectation (LOLE)."""

    metric: str = column(
        "The metric to limit, such as lole, eens, lolc or reserve_margin. Any evaluator's metric "
        "may be used."
    )
    limit: float = column(
        "Maximum value of the metric, in the metric's own unit. For reserve_margin it is the "
        "minimum value.",
        unit="metric's",  # The readers take this special value as "differs from row to row".
    )
    growth: float = column(
        "Annual growth rate of the limit, counted from the first year in which it applies.",
        0.0,
        unit="fraction",
        gt=-1,
        le=1,
    )
    risk: float | None = column(
        "Maximum probability that the metric's annual value exceeds the limit. If empty, the limit "
        "applies to the expected value.",
        None,
        unit="fraction",
        gt=0,
        lt=1,
    )
    first_year: int | None = column(
        "First year in which the limit applies. If empty, it applies from the start of the study.",
        None,
    )
    last_year: int | None = column(
        "Last year in which the limit applies. If empty, it applies to the end of the study.", None
    )

    @field_validator("metric")
    @classmethod
    def _normalise_metric_name(cls, name: str) -> str:
        """Accept the standard metrics' names in upper or lower case."""
        return (
            name.lower()
            if name.lower() in (*_METRICS_WITH_UNITS, "lolp", "reserve_margin")
            else name
        )

    @field_validator("limit", mode="before")
    @classmethod
    def _reject_percentage(cls, limit: Any, row: ValidationInfo) -> Any:
        if isinstance(limit, Percent) and row.data.get("metric") in _METRICS_WITH_UNITS:
            raise ValueError(f"{row.data['metric']} is not a percentage. Give it in its own unit.")
        return limit

    def level(self, year: int, horizon: range) -> float | None:
        """Return the limit's value in a year, after growth, or None if it does not apply then.

        `year` is numbered as the years in `horizon` are; it is not an index.
        """
        first = horizon[0] if self.first_year is None else self.first_year
        last = horizon[-1] if self.last_year is None else self.last_year
        return self.limit * (1 + self.growth) ** (year - first) if first <= year <= last else None

    def find_issues(self) -> Iterator[tuple[str, str]]:
        first, last = self.first_year, self.last_year
        if first is not None and last is not None and last < first:
            yield "last_year", "last_year is before first_year. Correct one of the two."
        # A margin above 3 (300%) is taken as a percentage that lacks its % sign.
        if self.metric == "reserve_margin" and self.limit > 3:
            yield "limit", f"A margin is a fraction: write {self.limit:g}% or {self.limit / 100:g}."
        if self.metric == "reserve_margin" and self.risk is not None:
            yield "risk", "The reserve margin is not random, so it takes no risk. Clear the cell."


class PlanEntry(Record):
    """One row of the planner's own plan: a build, a load-management programme, both or neither."""

    plan: str = column("The plan's name. Give one row for each build in the plan.")
    year: int | None = column("The year at whose start the units enter service.", None)
    candidate: str | None = column(
        "The candidate to build. Leave it empty for a plan that builds nothing.",
        None,
        refers_to="candidates.name",
    )
    units: int = column("Number of units to build.", 1, ge=0, le=MAX_UNITS)
    programme: str | None = column(
        "A load-management programme that runs from this row's year onwards, or from the study's "
        "first year if year is empty.",
        None,
        refers_to="programmes.programme",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.candidate and self.year is None:
            yield "year", "The year is missing. Give the year in which the units enter service."
        if not (self.candidate or self.programme) and self.year is not None and self.units:
            yield "candidate", "Name a candidate, or clear the year for a plan that builds nothing."


class Commitment(Record):
    """A build that is already decided, and so is part of every plan."""

    year: int = column("The year at whose start the units enter service.")
    candidate: str = column("The candidate to build.", refers_to="candidates.name")
    units: int = column(
        "Number of units to build. They count towards the candidate's max_units.",
        1,
        ge=0,
        le=MAX_UNITS,
    )


class BundleEntry(Record):
    """One candidate in a bundle: a set of units that a heuristic search adds in one step."""

    bundle: str = column("The bundle's name. Give one row for each candidate in the bundle.")
    candidate: str = column("A candidate that the bundle includes.", refers_to="candidates.name")
    units: int = column("Number of units of this candidate in the bundle.", 1, ge=1, le=MAX_UNITS)
