"""What is known of any generating plant, existing or not."""

from collections.abc import Iterator
from typing import Literal

from gep.schema.columns import Record, column

HOURS_PER_RATE_YEAR = 8760
MAX_UNITS = 20_000
_SHORTEST_CYCLE_H = 1.0


class Plant(Record):
    """The columns that existing units and candidates share."""

    name: str = column("A name of its own, among units and candidates alike.")
    bus: str | None = column("Where it is connected.", None)
    count: int = column(
        "Identical units in this row.",
        1,
        synonyms=("number_of_units", "no_of_units"),
        ge=0,
        le=MAX_UNITS,
    )
    capacity_mw: float = column(
        "Capacity of one unit.", unit="MW", synonyms=("pmax_mw", "pmax"), gt=0
    )
    mttf_h: float | None = column("Mean time to failure.", None, unit="h", gt=0)
    mttr_h: float | None = column("Mean time to repair.", None, unit="h", ge=0)
    forced_outage_rate: float | None = column(
        "Share of the time on forced outage, in place of mttf_h. 0 means that it never fails.",
        None,
        unit="fraction",
        synonyms=("for", "outage_rate"),
        ge=0,
        lt=1,
    )
    failure_rate_per_year: float | None = column(
        "Failures in 8,760 hours of service, in place of mttf_h.",
        None,
        unit="1/yr",
        synonyms=("failures_per_year", "failure_rate_per_yr"),
        ge=0,
    )
    repair_rate_per_year: float | None = column(
        "Repairs in 8,760 hours of outage, in place of mttr_h.",
        None,
        unit="1/yr",
        synonyms=("repairs_per_year", "repair_rate_per_yr"),
        gt=0,
    )
    fuel: str | None = column("What it burns.", None, refers_to="fuels.name")
    heat_rate_curve: str | None = column(
        "Its heat rate by output, and its technical minimum.", None, refers_to="heat_rates.curve"
    )
    heat_rate_btu_per_kwh: float | None = column(
        "One heat rate at any output, in place of a curve.", None, unit="Btu/kWh", gt=0
    )
    variable_cost_per_mwh: float = column(
        "Running cost, on top of any fuel.", 0.0, unit="currency/MWh", ge=0
    )
    fixed_cost_per_kw_year: float = column(
        "Fixed operation and maintenance.", 0.0, unit="currency/kW/yr", ge=0
    )
    emission_t_per_mwh: float = column(
        "Emissions, on top of any from its fuel.", 0.0, unit="t/MWh", ge=0
    )
    energy_limit: str | None = column(
        "The limit on each unit's energy, as for hydro.", None, refers_to="energy_limits.name"
    )

    profile: str | None = column(
        "The column of the profiles table that gives its hourly output, as for wind and sun.", None
    )
    storage_mwh: float | None = column(
        "Makes it a store, which can give this energy, and charges and discharges at capacity_mw.",
        None,
        unit="MWh",
        gt=0,
    )
    round_trip_efficiency: float = column("Of a store.", 1.0, unit="fraction", gt=0, le=1)
    maintenance_weeks: int = column(
        "Weeks a year, placed to level the reserve, unless the maintenance table names it.",
        0,
        ge=0,
        le=52,
    )
    derated_mw: float | None = column(
        "The capacity that is left in a partial outage.", None, unit="MW", gt=0
    )
    derated_rate: float | None = column(
        "Share of the time in that state.", None, unit="fraction", gt=0, lt=1
    )
    derated_mttr_h: float | None = column(
        "Mean length of a partial outage. If empty, mttr_h.", None, unit="h", ge=0.1
    )
    repair_distribution: Literal["exponential", "weibull", "lognormal"] = column(
        "The law of its repair times.", "exponential"
    )
    repair_std_h: float | None = column(
        "Standard deviation of a Weibull or lognormal repair time.", None, unit="h", gt=0
    )

    @property
    def up_time_h(self) -> float | None:
        """Mean time to failure, as given in either form."""
        rate = self.failure_rate_per_year
        return self.mttf_h or (HOURS_PER_RATE_YEAR / rate if rate else None)

    @property
    def repair_time_h(self) -> float | None:
        """Mean time to repair, or None if the row does not tell."""
        if self.mttr_h is not None:
            return self.mttr_h
        if self.repair_rate_per_year:
            return HOURS_PER_RATE_YEAR / self.repair_rate_per_year
        if self.up_time_h and self.forced_outage_rate is not None:
            return self.up_time_h * self.forced_outage_rate / (1 - self.forced_outage_rate)
        return None

    @property
    def unavailability(self) -> float:
        up_h, repair_h = self.up_time_h, self.repair_time_h
        if up_h and repair_h is not None:
            return repair_h / (up_h + repair_h)
        return self.forced_outage_rate or 0.0

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from self._outage_issues()
        yield from self._kind_issues()
        if self.heat_rate_curve and self.heat_rate_btu_per_kwh:
            yield "heat_rate_btu_per_kwh", "There is a heat_rate_curve too. Keep one of the two."
        if self.fuel and not (self.heat_rate_curve or self.heat_rate_btu_per_kwh):
            yield "fuel", "A fuel needs a heat rate. Give heat_rate_curve or heat_rate_btu_per_kwh."
        if self.heat_rate_btu_per_kwh and not self.fuel:
            yield "fuel", "A heat rate needs a fuel. Name one, or clear heat_rate_btu_per_kwh."

    def _kind_issues(self) -> Iterator[tuple[str, str]]:
        kinds = [name for name in ("profile", "energy_limit", "storage_mwh") if getattr(self, name)]
        if len(kinds) > 1:
            yield kinds[1], f"It has a {kinds[0]} too. Keep one of the two."
        if self.round_trip_efficiency < 1 and not self.storage_mwh:
            yield "storage_mwh", "It has an efficiency, as a store does. Give its energy too."
        if (self.derated_mw is None) != (self.derated_rate is None):
            yield "derated_mw", "A derated state needs both derated_mw and derated_rate. Give both."
        elif (self.derated_mw or 0) >= self.capacity_mw:
            yield "derated_mw", "It must be below capacity_mw."
        elif (self.derated_rate or 0) + self.unavailability >= 1:
            message = "With the full outages, this leaves no time at full capacity. Lower it."
            yield "derated_rate", message
        variation = (self.repair_std_h or 0) / (self.repair_time_h or 1e-9)
        if (self.repair_distribution == "exponential") != (self.repair_std_h is None):
            message = "It goes with a weibull or lognormal repair_distribution."
            yield "repair_std_h", f"{message} Give both, or neither."
        elif variation and not 0.01 <= variation <= 5:
            yield "repair_std_h", "It must be between 0.01 and 5 times the mean repair time."

    def _outage_issues(self) -> Iterator[tuple[str, str]]:
        rate, repair_h = self.forced_outage_rate, self.repair_time_h
        if self.mttf_h is None and rate is None and self.failure_rate_per_year is None:
            yield (
                "mttf_h",
                "Outage data are missing. Give mttf_h and mttr_h, or forced_outage_rate and "
                "mttr_h; a forced_outage_rate of 0 means that the unit never fails.",
            )
        elif self.up_time_h and repair_h is None:
            yield "mttr_h", "The repair time is missing. Give mttr_h or repair_rate_per_year."
        elif rate is not None and not _agree(rate, self.unavailability):
            yield (
                "forced_outage_rate",
                f"It is {rate:g}, but the failure and repair times give "
                f"{self.unavailability:.4g}. Correct or clear one of them.",
            )
        elif rate and (repair_h == 0 or self.failure_rate_per_year == 0):
            yield "forced_outage_rate", "A repair time or failure rate of 0 says that it is 0 too."
        elif repair_h and repair_h < _SHORTEST_CYCLE_H * self.unavailability:
            yield "mttr_h", "The unit would fail more than once an hour. Give its times in hours."
        for hours, name in (
            (self.mttf_h, "failure_rate_per_year"),
            (self.mttr_h, "repair_rate_per_year"),
        ):
            per_year = getattr(self, name)
            if None not in (hours, per_year) and not _agree(hours * per_year, HOURS_PER_RATE_YEAR):
                yield name, f"It does not match the mean time of {hours:g} h. Clear one of them."


def _agree(a: float, b: float) -> bool:
    """Equal but for the rounding that published tables carry."""
    return abs(a - b) <= 0.03 * max(a, b)
