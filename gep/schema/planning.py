"""Records of the planning tables: limits, targets, the planner's own plans, builds and bundles."""

import math
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import ValidationInfo, field_validator

from gep.schema.columns import Percent, Record, column
from gep.schema.plant import MAX_UNITS, Plant
from gep.schema.stand_ins import DASH, StandIn, TypedRow, declare_open_end, declare_open_start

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
#: The metrics whose limit is a minimum, unless its `bound` says otherwise.
MARGINS = ("reserve_margin", "firm_reserve_margin")


def name_bus_metric(metric: str, bus: str) -> str:
    """Return the name of one bus's or zone's own metric, such as "lole at North"."""
    return f"{metric} at {bus}"


def _limits_a_margin(row: TypedRow) -> bool:
    return str(row.cells.get("metric")).lower() in MARGINS


def _sets_a_maximum(row: TypedRow) -> bool:
    return not _limits_a_margin(row) or row.cells.get("bound") == "maximum"


def _has_a_minimum(row: TypedRow) -> bool:
    return row.has("minimum")


def _needs_no_year(row: TypedRow) -> bool:
    return row.study.first_year > 0 and not row.has("candidate", "retire")


def _check_year_order(first_year: int | None, last_year: int | None) -> Iterator[tuple[str, str]]:
    if first_year is not None and last_year is not None and last_year < first_year:
        yield "last_year", "last_year is before first_year. Correct one of the two."


class Limit(Record):
    """A limit on a metric in each year, such as a maximum loss-of-load expectation (LOLE)."""

    _name_columns = ("metric", "bus", "bound", "risk", "first_year")

    metric: str = column(
        "The metric to limit, such as lole, eens, lolc or reserve_margin. Any evaluator's metric "
        "may be used."
    )
    limit: float = column(
        "Maximum value of the metric, in the metric's own unit. For a reserve margin it is the "
        "minimum, unless bound says otherwise.",
        unit="metric's",
        by_year=True,  # The readers take this special value as "differs from row to row".
        stand_ins={
            math.inf: StandIn(
                "the row is left out",
                _sets_a_maximum,
                "No plan can meet an infinite minimum. For no limit, delete the row.",
            )
        },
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
        by_year=True,
        stand_ins={
            0: StandIn(
                "the limit is on the expected value",
                _limits_a_margin,
                "A risk of 0 may mean never, which sampling cannot show, or no risk limit. Give a small "
                "probability such as 0.001, or clear the cell to limit the expected value.",
            )
        },
    )
    first_year: int | None = column(
        "First year in which the limit applies. If empty, it applies from the start of the study.",
        None,
        stand_ins=declare_open_start("the limit applies from the start"),
    )
    last_year: int | None = column(
        "Last year in which the limit applies. If empty, it applies to the end of the study.",
        None,
        stand_ins=declare_open_end("the limit applies to the end of the study"),
    )
    bound: Literal["minimum", "maximum"] | None = column(
        "With maximum, the row is an upper limit on reserve_margin or firm_reserve_margin.", None
    )
    bus: str | None = column(
        "If given, the limit is on this bus's or zone's own metric, and not the system's.",
        None,
        refers_to="buses.bus",
    )

    @field_validator("metric")
    @classmethod
    def _normalise_metric_name(cls, name: str) -> str:
        """Accept the standard metrics' names in upper or lower case."""
        return name.lower() if name.lower() in (*_METRICS_WITH_UNITS, "lolp", *MARGINS) else name

    @field_validator("limit", mode="before")
    @classmethod
    def _reject_percentage(cls, limit: Any, row: ValidationInfo) -> Any:
        if isinstance(limit, Percent) and row.data.get("metric") in _METRICS_WITH_UNITS:
            raise ValueError(f"{row.data['metric']} is not a percentage. Give it in its own unit.")
        return limit

    @property
    def limited_metric(self) -> str:
        """The name of the limited quantity in results, such as "lole" or "lole at North"."""
        return name_bus_metric(self.metric, self.bus) if self.bus else self.metric

    @property
    def is_minimum(self) -> bool:
        """Whether the metric must be at least the limit."""
        return self.metric in MARGINS and self.bound != "maximum"

    def level(self, year: int, horizon: range) -> float | None:
        """Return the limit's value in a year, after growth, or None if it does not apply then.

        `year` is numbered as the years in `horizon` are; it is not an index.
        """
        first = horizon[0] if self.first_year is None else self.first_year
        last = horizon[-1] if self.last_year is None else self.last_year
        return self.limit * (1 + self.growth) ** (year - first) if first <= year <= last else None

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from _check_year_order(self.first_year, self.last_year)
        is_margin = self.metric in MARGINS
        # A margin above 3 (300%) is taken as a percentage that lacks its % sign.
        if is_margin and self.limit > 3:
            yield "limit", f"A margin is a fraction: write {self.limit:g}% or {self.limit / 100:g}."
        if is_margin and self.risk is not None:
            yield "risk", "The reserve margin is not random, so it takes no risk. Clear the cell."
        if self.bound == "minimum" and not is_margin:
            yield "bound", "Only a reserve margin can have a minimum. Clear the cell."


class Target(Record):
    """A minimum, a maximum or both on the capacity or energy of a group of units, in each year."""

    _name_columns = ("group", "quantity", "bus", "first_year")

    group: str = column(
        "The units that count: a technology, a fuel, a label from the groups column, or the name "
        "of a unit or candidate."
    )
    quantity: Literal["capacity_mw", "new_capacity_mw", "energy_gwh", "energy_share"] = column(
        "The capacity in service, the capacity of candidates that enters service in the year, the "
        "expected energy generated, or that energy as a share of the year's demand."
    )
    minimum: float | None = column(
        "Minimum in each year, in the quantity's unit.",
        None,
        unit="metric's",
        ge=0,
        by_year=True,
        stand_ins=dict.fromkeys((-math.inf, DASH), "there is no minimum"),
    )
    maximum: float | None = column(
        "Maximum in each year, in the quantity's unit.",
        None,
        unit="metric's",
        ge=0,
        by_year=True,
        stand_ins={
            0: StandIn("there is no maximum", _has_a_minimum),
            math.inf: "there is no maximum",
            DASH: "there is no maximum",
        },
    )
    first_year: int | None = column(
        "First year in which the target applies. If empty, it applies from the start of the study.",
        None,
        stand_ins=declare_open_start("the target applies from the start"),
    )
    last_year: int | None = column(
        "Last year in which the target applies. If empty, it applies to the end of the study.",
        None,
        stand_ins=declare_open_end("the target applies to the end of the study"),
    )
    bus: str | None = column(
        "If given, only the units at this bus count, and a share is of this bus's demand.", None
    )

    @field_validator("minimum", "maximum", mode="before")
    @classmethod
    def _reject_percentage(cls, level: Any, row: ValidationInfo) -> Any:
        quantity = row.data.get("quantity", "energy_share")
        if isinstance(level, Percent) and quantity != "energy_share":
            raise ValueError(f"{quantity} is not a percentage. Give a number, or use energy_share.")
        return level

    @property
    def metric(self) -> str:
        """The name of the limited quantity in results, such as "energy_share of wind"."""
        return f"{self.quantity} of {self.group}{f' at {self.bus}' if self.bus else ''}"

    def includes(self, plant: Plant) -> bool:
        """Return whether a unit or candidate counts. Labels match in upper or lower case."""
        has_label = self.group.casefold() in map(str.casefold, plant.labels)
        return has_label and self.bus in (None, plant.bus)

    def list_bounds(self, year: int) -> list[tuple[float, bool]]:
        """Return (level, whether it is a minimum) for each bound that applies in a year."""
        if not is_in_force(self, year):
            return []
        bounds = (self.minimum, True), (self.maximum, False)
        return [(level, is_minimum) for level, is_minimum in bounds if level is not None]

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from _check_year_order(self.first_year, self.last_year)
        if self.maximum is not None and (self.minimum or 0) > self.maximum:
            yield "maximum", "The maximum is below the minimum. Correct one of the two."
        for name, level in (("minimum", self.minimum), ("maximum", self.maximum)):
            if self.quantity == "energy_share" and level and level > 1:
                yield name, f"A share is a fraction: write {level:g}% or {level / 100:g}."


def is_in_force(record: Any, year: int) -> bool:
    """Return whether a year is within a row's first_year and last_year, if it has those."""
    first, last = getattr(record, "first_year", None), getattr(record, "last_year", None)
    return (first is None or first <= year) and (last is None or year <= last)


class PlanEntry(Record):
    """One row of the planner's own plan: a build or a retirement, and any programme."""

    plan: str = column("The plan's name. Give one row for each build or retirement in the plan.")
    year: int | None = column(
        "The year at whose start the units enter service, or retire.",
        None,
        stand_ins={0: StandIn("the row has no year", _needs_no_year)},
    )
    candidate: str | None = column(
        "The candidate to build. Leave it empty for a plan that builds nothing.",
        None,
        refers_to="candidates.name",
    )
    units: int = column("Number of units to build or retire.", 1, ge=0, le=MAX_UNITS)
    programme: str | None = column(
        "A load-management programme that runs from this row's year onwards, or from the study's "
        "first year if year is empty.",
        None,
        refers_to="programmes.programme",
    )
    retire: str | None = column(
        "An existing unit to retire, as an alternative to candidate. It needs a may_retire_from.",
        None,
        refers_to="units.name",
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.candidate and self.year is None:
            yield "year", "The year is missing. Give the year in which the units enter service."
        if self.retire and self.year is None:
            yield "year", "The year is missing. Give the first year without the retired units."
        if self.candidate and self.retire:
            yield "retire", "The row has a candidate too. Give the retirement its own row."
        has_subject = self.candidate or self.retire or self.programme
        if not has_subject and self.year is not None and self.units:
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
