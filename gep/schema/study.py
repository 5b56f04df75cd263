"""Records of the study table (settings) and the other_costs table."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Literal, get_args

from gep.errors import InputError
from gep.schema.clocks import find_utc_offset
from gep.schema.columns import Record, column

FORMAT_VERSION = 1  # the newest case format that this release can read
MAX_YEARS = 100  # the longest planning horizon
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS = get_args(Weekday)
#: The settings that decide which of an hourly table's cells are read.
READING_SETTINGS = ("load_columns", "weather_years")
_CLOCK_SETTINGS = ("load_start", "load_time_zone", "profiles_start", "profiles_time_zone")
#: The settings without which a case may be refused, so they must apply before it is read.
HOURLY_SETTINGS = (*READING_SETTINGS, *_CLOCK_SETTINGS)


def spell_setting(name: str, value: str) -> str:
    """Return the words with which a message tells the user to add a setting."""
    return f"in the study table, set {name} = {value}"


class Study(Record):
    """The study's settings: horizon, load growth, modelling options, economics and budgets."""

    format_version: int = column("Version of the case file format. Do not change it.", 1, ge=1)
    name: str | None = column("The study's title, as shown in reports.", None)
    currency: str = column(
        "The currency of all costs and prices in the case, such as USD.", "currency"
    )
    first_year: int = column(
        "First year of the planning horizon, given as 1 or as a calendar year.", 1, ge=0, le=9999
    )
    years: int = column(
        "Number of years in the planning horizon.", 1, unit="years", ge=1, le=MAX_YEARS
    )
    peak_mw: float | None = column(
        "System peak load in the first year, to which the load curves are scaled. If empty, the "
        "curves are taken as MW.",
        None,
        unit="MW",
        gt=0,
        stand_ins={0: "the load curves are taken as MW"},
    )
    load_growth: float = column(
        "Annual load growth rate, used in years that have no peak or energy in the forecast table.",
        0.0,
        unit="fraction",
        gt=-1,
        lt=1,
        by_year=True,
    )
    forecast_between: Literal["linear", "compound", "load_growth"] | None = column(
        "How demand moves between the years of the forecast table: along a straight line, at a "
        "compound rate, or by load_growth. If empty, it is load_growth if that is given, and "
        "otherwise linear.",
        None,
    )
    load_uncertainty: float = column(
        "Load forecast uncertainty: the standard deviation of each year's load, as a fraction of "
        "the forecast.",
        0.0,
        unit="fraction",
        ge=0,
        le=0.3,
        by_year=True,
    )
    load_uncertainty_model: Literal["dependent", "independent"] = column(
        "Whether the load forecast error is drawn once for the whole horizon (dependent) or once "
        "for each year (independent).",
        "dependent",
    )
    first_weekday: Weekday | None = column(
        "Weekday of the load's first day. If empty, it comes from the load's timestamps, or is "
        "Monday if there are none.",
        None,
    )
    load_columns: str | None = column(
        "The columns of the load table that make up the load, such as north + south. If empty, "
        "all do, unless the evidence is against it.",
        None,
    )
    weather_years: str | None = column(
        "The years to read from hourly tables that have several, such as 2019 to 2023. They may "
        "be dates, names in a weather_year column, or columns side by side. If empty, all are read.",
        None,
    )
    load_start: str | None = column(
        "The load's first day, such as 2030-01-01, if the table has no dates.", None, unit="date"
    )
    load_time_zone: str | None = column(
        "The load's time zone, such as UTC-8 or Africa/Lusaka, if the table names none.", None
    )
    profiles_start: str | None = column(
        "The first day of the profiles, if the table has no dates.", None, unit="date"
    )
    profiles_time_zone: str | None = column(
        "The time zone of the profiles, if the table names none.", None
    )
    network: Literal["single-bus", "zones", "dc"] = column(
        "The network model: single-bus ignores transmission, zones limits the transfers between "
        "buses to the interconnectors' capacities, and dc limits DC power flows to the branch "
        "ratings.",
        "single-bus",
    )
    shortage_sharing: Literal["shortfall", "load", "priority"] = column(
        "How zones that are short share the others' surplus: in proportion to their shortfalls, so "
        "that each sheds the same share of its load, or in the order of the buses' priority.",
        "shortfall",
    )
    storage_dispatch: Literal["economic", "reliability"] = column(
        "Whether storage shifts energy to lower the cost (economic) or discharges only in a "
        "shortfall (reliability).",
        "economic",
    )
    cvar_level: float = column(
        "Quantile for the conditional value at risk (CVaR) metrics, which are the mean of the "
        "years beyond it.",
        0.95,
        unit="fraction",
        gt=0,
        lt=1,
    )
    discount_rate: float = column(
        "Annual rate at which costs are discounted to the first year. All of a year's costs count "
        "as paid at its start. With 0, costs are not discounted.",
        0.0,
        unit="fraction",
        ge=0,
        lt=1,
    )
    end_effects: Literal["none", "perpetuity"] = column(
        "Treatment of the years after the horizon. With perpetuity, the last year's costs and "
        "energy repeat for ever.",
        "none",
    )
    emission_price_per_t: float = column(
        "Price of emissions, which is included in the production cost and the merit order.",
        0.0,
        unit="currency/t",
        ge=0,
        by_year=True,
    )
    network_losses: float = column(
        "Share of the energy supplied that is lost before it is sold. The load includes these "
        "losses, so they change only the price per MWh sold.",
        0.0,
        unit="fraction",
        ge=0,
        lt=1,
        by_year=True,
    )
    max_builds_per_year: int | None = column(
        "Maximum number of new units, of all candidates together, that may enter service in one "
        "year.",
        None,
        ge=0,
        by_year=True,
        stand_ins={math.inf: "there is no limit"},
    )
    capital_budget_per_year: float | None = column(
        "Maximum capital cost, before interest, of the units that enter service in one year.",
        None,
        unit="currency/yr",
        ge=0,
        by_year=True,
        stand_ins={math.inf: "there is no limit"},
    )
    capital_budget: float | None = column(
        "Maximum capital cost over the whole horizon, before interest and without discounting.",
        None,
        unit="currency",
        ge=0,
        stand_ins={math.inf: "there is no limit"},
    )

    @property
    def horizon(self) -> range:
        """The years of the planning horizon, numbered from `first_year`."""
        return range(self.first_year, self.first_year + self.years)

    def index_of(self, year: int) -> int:
        """Return a year's index in the horizon, from 0. Raise InputError if it lies outside."""
        if year not in (horizon := self.horizon):
            raise InputError(
                f"Year {year!r} is not in the study. Give {horizon[0]} to {horizon[-1]}."
            )
        return horizon.index(year)

    def find_issues(self) -> Iterator[tuple[str, str]]:
        if self.format_version > FORMAT_VERSION:
            yield "format_version", "This case was saved by a newer gep. Upgrade gep to read it."
        for name in _CLOCK_SETTINGS:
            text = getattr(self, name)
            if text and name.endswith("zone") and find_utc_offset(text) is None:
                yield (
                    name,
                    f"'{text}' is not a known time zone. Write it like UTC-8 or Africa/Lusaka.",
                )
            elif text and name.endswith("start") and not _is_iso_date(text):
                yield name, f"'{text}' is not a date, or may be two. Write it like 2030-01-31."
        if self.end_effects == "perpetuity" and self.discount_rate == 0:
            yield (
                "end_effects",
                "A perpetuity needs a discount_rate above 0. Give one, or use none.",
            )


def _is_iso_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).year > 1
    except ValueError:
        return False


class OtherCost(Record):
    """A cost that customers pay through the tariff, and that no plan changes."""

    name: str = column("A unique name for the cost.")
    kind: str = column(
        "The kind of cost, such as existing capital, transmission or distribution. The revenue "
        "requirement has one column for each kind.",
        "other",
    )
    cost_per_year: float = column(
        "Annual cost. A negative value is an income, such as a subsidy.",
        unit="currency/yr",
        by_year=True,
    )
