"""The settings of a study, and the figures that change from year to year."""

from collections.abc import Iterator
from typing import Literal, get_args

from gep.errors import InputError
from gep.schema.columns import Record, column

FORMAT_VERSION = 1
MAX_YEARS = 100
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS = get_args(Weekday)


class Study(Record):
    format_version: int = column("Version of the case format. Leave it as it is.", 1, ge=1)
    name: str | None = column("The study's title in reports.", None)
    currency: str = column("The currency of all money in the case, such as USD.", "currency")
    first_year: int = column("First year of the horizon: 1, or a calendar year.", 1, ge=0, le=9999)
    years: int = column("Length of the horizon.", 1, unit="years", ge=1, le=MAX_YEARS)
    peak_mw: float | None = column(
        "System peak in the first year. With it the load curves are shapes; without it, MW.",
        None,
        unit="MW",
        gt=0,
    )
    load_growth: float = column(
        "Yearly growth of the load, in years that the forecast table gives no peak.",
        0.0,
        unit="fraction",
        gt=-1,
        lt=1,
    )
    load_uncertainty: float = column(
        "Standard deviation of each year's load level.", 0.0, unit="fraction", ge=0, le=0.3
    )
    load_uncertainty_model: Literal["dependent", "independent"] = column(
        "Whether one load level is drawn for the whole horizon (dependent) or one for each year.",
        "dependent",
    )
    first_weekday: Weekday | None = column(
        "The weekday of the load's first day. If empty, that of its timestamps, or Monday.", None
    )
    network: Literal["single-bus", "dc"] = column(
        "With dc, flows keep to the ratings in the branches table.", "single-bus"
    )
    storage_dispatch: Literal["economic", "reliability"] = column(
        "Whether stores shift energy to lower the cost, or run only in a shortfall.", "economic"
    )
    cvar_level: float = column(
        "The CVaR metrics are the mean of the years beyond this quantile.",
        0.95,
        unit="fraction",
        gt=0,
        lt=1,
    )
    discount_rate: float = column(
        "Discounts each year's costs to the first year; 0 adds them as they are.",
        0.0,
        unit="fraction",
        ge=0,
        lt=1,
    )
    end_effects: Literal["none", "perpetuity"] = column(
        "With perpetuity, the last year's costs and energy repeat for ever.", "none"
    )
    emission_price_per_t: float = column(
        "Price of emissions. It counts in production cost and in the merit order.",
        0.0,
        unit="currency/t",
        ge=0,
    )
    max_builds_per_year: int | None = column(
        "Most new units, of all candidates together, that may enter service in one year.",
        None,
        ge=0,
    )
    capital_budget_per_year: float | None = column(
        "Most capital, before interest, for the units that enter service in one year.",
        None,
        unit="currency/yr",
        ge=0,
    )
    capital_budget: float | None = column(
        "Most capital, before interest and undiscounted, over the whole horizon.",
        None,
        unit="currency",
        ge=0,
    )

    @property
    def horizon(self) -> range:
        return range(self.first_year, self.first_year + self.years)

    def index_of(self, year: int) -> int:
        if year not in (horizon := self.horizon):
            raise InputError(
                f"Year {year!r} is not in the study. Give {horizon[0]} to {horizon[-1]}."
            )
        return horizon.index(year)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.format_version > FORMAT_VERSION:
            yield "format_version", "This case was saved by a newer gep. Upgrade gep to read it."
        if self.end_effects == "perpetuity" and self.discount_rate == 0:
            yield (
                "end_effects",
                "A perpetuity needs a discount_rate above 0. Give one, or use none.",
            )


class Forecast(Record):
    year: int = column("A year of the horizon.")
    peak_mw: float | None = column(
        "System peak. A year without one grows from the year before by load_growth.",
        None,
        unit="MW",
        gt=0,
    )
    emission_price_per_t: float | None = column(
        "Replaces the study's emission price in this year.", None, unit="currency/t", ge=0
    )
    capital_budget: float | None = column(
        "Replaces capital_budget_per_year in this year.", None, unit="currency", ge=0
    )
    max_builds: int | None = column("Replaces max_builds_per_year in this year.", None, ge=0)
