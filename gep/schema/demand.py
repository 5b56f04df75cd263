"""Records of the tables about demand: consumers, damage, forecast and representative days."""

import math
from collections.abc import Iterator

from gep.schema.columns import Record, column
from gep.schema.stand_ins import StandIn, TypedRow

_CANNOT_LIFT = "The study sets a limit for every year, which inf cannot lift. Give a large number."


def _has_no_yearly_budget(row: TypedRow) -> bool:
    return row.study.capital_budget_per_year is None


def _has_no_build_limit(row: TypedRow) -> bool:
    return row.study.max_builds_per_year is None


class Consumer(Record):
    """One consumer class's share of the load, optionally at one bus."""

    bus: str | None = column("The bus at which this load is connected.", None)
    consumer_class: str = column(
        "The consumer class, as named in the damage table.", header="class"
    )
    load_share: float = column(
        "This row's share of the load. The shares of each load curve must add up to 1.",
        unit="fraction",
        ge=0,
        le=1,
    )
    shed_order: int = column(
        "Order of load shedding, lowest first. Rows with the same number are curtailed in "
        "proportion to their load.",
        1,
        stand_ins={"-": "it is 1"},
    )
    load_curve: str | None = column(
        "The column of the load table that load_share applies to. If empty, it applies to the "
        "total system load.",
        None,
    )


class Damage(Record):
    """One point on a consumer class's damage function: interruption cost by duration."""

    consumer_class: str = column(
        "The consumer class. Give one row for each interruption duration.", header="class"
    )
    duration_h: float = column("Duration of the interruption.", unit="h", gt=0)
    cost_per_kwh: float = column(
        "Cost of each kWh not supplied during an interruption of this duration.",
        unit="currency/kWh",
        ge=0,
        by_year=True,
    )


class Forecast(Record):
    """Values that replace the study's settings in one year."""

    year: int = column("The year of the planning horizon that this row applies to.")
    peak_mw: float | None = column(
        "Peak load in this year. If empty, it follows from energy_gwh, or else the previous year's "
        "peak grows by load_growth.",
        None,
        unit="MW",
        gt=0,
        stand_ins={0: "the peak follows from energy_gwh or load_growth"},
    )
    energy_gwh: float | None = column(
        "Demand in this year. Together with peak_mw, the load curve is reshaped to meet both. "
        "Alone, it scales the curve.",
        None,
        unit="GWh",
        gt=0,
        stand_ins={0: "the energy follows from the peak"},
    )
    load_curve: str | None = column(
        "The column of the load table that peak_mw and energy_gwh are for. If empty, they are for "
        "the whole system.",
        None,
    )
    emission_price_per_t: float | None = column(
        "Price of emissions in this year, replacing the study's emission_price_per_t.",
        None,
        unit="currency/t",
        ge=0,
    )
    capital_budget: float | None = column(
        "Capital budget for this year, replacing the study's capital_budget_per_year.",
        None,
        unit="currency",
        ge=0,
        stand_ins={
            math.inf: StandIn("the row sets no budget", _has_no_yearly_budget, _CANNOT_LIFT)
        },
    )
    max_builds: int | None = column(
        "Maximum number of new units in this year, replacing the study's max_builds_per_year.",
        None,
        ge=0,
        stand_ins={math.inf: StandIn("the row sets no limit", _has_no_build_limit, _CANNOT_LIFT)},
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        for name in ("emission_price_per_t", "capital_budget", "max_builds"):
            if self.load_curve and getattr(self, name) is not None:
                message = f"{name} is for the whole system, but this row is for one curve."
                yield name, f"{message} Move it to a row for this year with no load_curve."


class DayType(Record):
    """A representative day, which stands for several days within a range of the year."""

    day_type: str = column("The day's name, as in the day_type column of load and profiles.")
    first_day: int = column("First day of the range. The year starts on day 1.", ge=1, le=366)
    last_day: int = column("Last day of the range, inclusive.", ge=1, le=366)
    count: int = column(
        "Number of days of this type, which are spread evenly over the range.", ge=0, le=366
    )

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.last_day < self.first_day:
            remedy = "Correct it, or give a range that spans the new year as two rows."
            yield "last_day", f"last_day is before first_day. {remedy}"
