"""The technical, cost and outage data that existing units and candidates have in common."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np

from gep.schema.columns import Record, column
from gep.schema.stand_ins import DASH, StandIn, TypedRow

# Failure and repair rates are per 8,760 hours, whatever the length of the load's year.
HOURS_PER_RATE_YEAR = 8760
MAX_UNITS = 20_000  # the maximum number of existing units, or of units of one candidate
_SHORTEST_CYCLE_H = 1.0  # the minimum mean time between failures (time to failure plus repair)
_ROUNDING_TOLERANCE = 0.03  # the relative mismatch allowed between rounded, published outage data
_STORAGE_WORDS = re.compile("batter|bess|storage|pump", re.IGNORECASE)
_FROM_OTHER_DATA = "the unit's other outage data are used"


def _has_no_failure_data(row: TypedRow) -> bool:
    return not row.has("forced_outage_rate", "failure_rate_per_year")


def _leaves_times_unused(row: TypedRow) -> bool:
    return not row.has("mttf_h") and row.has("forced_outage_rate", "repair_rate_per_year")


def _leaves_rates_unused(row: TypedRow) -> bool:
    is_pair_of_zeros = row.cells.get("repair_rate_per_year") == 0
    return is_pair_of_zeros and row.has("mttf_h", "forced_outage_rate")


def _may_be_generator(row: TypedRow) -> bool:
    """Return whether a row may be a generating unit, which a battery of 0 MWh must not become."""
    labels = f"{row.cells.get('name')} {row.cells.get('technology')}"
    return row.has("fuel", "profile", "energy_limit") or not _STORAGE_WORDS.search(labels)


def _is_not_storage(row: TypedRow) -> bool:
    return not row.has("storage_mwh")


_NEVER_FAILS = StandIn(
    "the unit never fails",
    _has_no_failure_data,
    "An endless mttf_h means that the unit never fails, but it has an outage rate or a failure "
    "rate. Clear one of them.",
    implies={"forced_outage_rate": 0.0},
)


class Plant(Record):
    """The columns that existing units and candidates share."""

    _curve_columns: ClassVar[Mapping[str, str]] = {"profile": "profiles"}

    name: str = column("A name that no other unit or candidate has.")
    bus: str | None = column("The bus at which the unit is connected.", None)
    technology: str | None = column(
        "The unit's technology, for reports and targets. If empty, it is the fuel, or else hydro, "
        "storage or the profile's name.",
        None,
    )
    groups: str | None = column(
        "Further labels for the targets table, separated by commas, such as: renewable, north.",
        None,
    )
    count: int = column(
        "Number of identical units that this row describes.",
        1,
        synonyms=("number_of_units", "no_of_units"),
        ge=0,
        le=MAX_UNITS,
        by_year=True,
    )
    capacity_mw: float = column(
        "Capacity of one unit.", unit="MW", synonyms=("pmax_mw", "pmax"), gt=0, by_year=True
    )
    mttf_h: float | None = column(
        "Mean time to failure of one unit.",
        None,
        unit="h",
        gt=0,
        by_year=True,
        stand_ins={0: _FROM_OTHER_DATA, math.inf: _NEVER_FAILS, "never": _NEVER_FAILS},
    )
    mttr_h: float | None = column(
        "Mean time to repair one unit after a forced outage.",
        None,
        unit="h",
        ge=0,
        by_year=True,
        stand_ins={0: StandIn(_FROM_OTHER_DATA, _leaves_times_unused)},
    )
    forced_outage_rate: float | None = column(
        "Fraction of the time on forced outage, as an alternative to mttf_h. 0 means that the unit "
        "never fails.",
        None,
        unit="fraction",
        synonyms=("for", "outage_rate"),
        ge=0,
        lt=1,
        by_year=True,
        stand_ins={DASH: _FROM_OTHER_DATA},
    )
    failure_rate_per_year: float | None = column(
        "Number of failures per 8,760 hours in service, as an alternative to mttf_h.",
        None,
        unit="1/yr",
        synonyms=("failures_per_year", "failure_rate_per_yr"),
        ge=0,
        by_year=True,
        stand_ins={0: StandIn(_FROM_OTHER_DATA, _leaves_rates_unused)},
    )
    repair_rate_per_year: float | None = column(
        "Number of repairs per 8,760 hours on outage, as an alternative to mttr_h.",
        None,
        unit="1/yr",
        synonyms=("repairs_per_year", "repair_rate_per_yr"),
        gt=0,
        by_year=True,
        stand_ins={0: _FROM_OTHER_DATA},
    )
    fuel: str | None = column("The fuel that the unit burns.", None, refers_to="fuels.name")
    heat_rate_curve: str | None = column(
        "The curve that gives the unit's heat rate at each output, and its technical minimum.",
        None,
        refers_to="heat_rates.curve",
    )
    heat_rate_btu_per_kwh: float | None = column(
        "A constant heat rate at all outputs, as an alternative to heat_rate_curve.",
        None,
        unit="Btu/kWh",
        gt=0,
        by_year=True,
        stand_ins={0: "the unit has no constant heat rate"},
    )
    variable_cost_per_mwh: float = column(
        "Variable operating cost, in addition to the cost of any fuel named in the fuel column. "
        "A negative value is an income, such as a subsidy.",
        0.0,
        unit="currency/MWh",
        by_year=True,
    )
    fixed_cost_per_kw_year: float = column(
        "Annual fixed operation and maintenance cost per kW of capacity.",
        0.0,
        unit="currency/kW/yr",
        ge=0,
        by_year=True,
    )
    emission_t_per_mwh: float = column(
        "Emissions per MWh generated, in addition to any from the unit's fuel. A negative value is "
        "a removal.",
        0.0,
        unit="t/MWh",
        by_year=True,
    )
    energy_limit: str | None = column(
        "The energy limit that applies to each unit, as for a hydro plant.",
        None,
        refers_to="energy_limits.name",
    )

    profile: str | None = column(
        "The column of the profiles table that gives the unit's hourly available output, as for "
        "wind, solar, or a thermal unit that is derated in hot weather.",
        None,
    )
    storage_mwh: float | None = column(
        "Energy that a storage unit can discharge when full. A value here makes the unit storage, "
        "which charges and discharges at up to capacity_mw.",
        None,
        unit="MWh",
        gt=0,
        by_year=True,
        stand_ins={
            0: StandIn(
                "the unit is not storage",
                _may_be_generator,
                "With a storage_mwh of 0, a unit named like storage would generate without limit. Give "
                "its energy, or delete the row. If it is a generating unit, clear the cell.",
            )
        },
    )
    round_trip_efficiency: float = column(
        "Energy that a storage unit discharges, as a fraction of the energy used to charge it.",
        1.0,
        unit="fraction",
        gt=0,
        le=1,
        by_year=True,
        stand_ins={0: StandIn("it is 1, and matters only for storage", _is_not_storage)},
    )
    maintenance_weeks: int = column(
        "Weeks of maintenance per year, which gep schedules to level the reserve. It is ignored if "
        "the maintenance table lists the unit.",
        0,
        ge=0,
        le=52,
        by_year=True,
    )
    derated_mw: float | None = column(
        "Capacity that remains available in a partial outage (the derated state).",
        None,
        unit="MW",
        gt=0,
        by_year=True,
        stand_ins={0: "the unit has no derated state"},
    )
    derated_rate: float | None = column(
        "Fraction of the time that the unit spends in the derated state.",
        None,
        unit="fraction",
        gt=0,
        lt=1,
        by_year=True,
        stand_ins={0: StandIn("the unit has no derated state", implies={"derated_mw": None})},
    )
    derated_mttr_h: float | None = column(
        "Mean duration of a partial outage. If empty, mttr_h is used.",
        None,
        unit="h",
        ge=0.1,
        by_year=True,
        stand_ins={0: "mttr_h is used"},
    )
    repair_distribution: Literal["exponential", "weibull", "lognormal"] = column(
        "Probability distribution of the unit's repair times.", "exponential"
    )
    repair_std_h: float | None = column(
        "Standard deviation of a Weibull or lognormal repair time.",
        None,
        unit="h",
        gt=0,
        by_year=True,
        stand_ins={0: "repair times are exponential"},
    )
    firm_share: float | None = column(
        "Share of the capacity that counts in the firm reserve margin. If empty, it is 0 for a "
        "unit with a profile, and 1 for any other.",
        None,
        unit="fraction",
        ge=0,
        le=1,
        by_year=True,
    )

    @property
    def technology_name(self) -> str:
        """The technology as given, or else as the unit's other columns imply."""
        hydro, storage = self.energy_limit and "hydro", self.storage_mwh and "storage"
        return self.technology or self.fuel or hydro or storage or self.profile or "other"

    @property
    def labels(self) -> tuple[str, ...]:
        """The names by which a target can select the unit: technology, fuel, groups and its own."""
        groups = (group.strip() for group in re.split("[,;]", self.groups or ""))
        return tuple(filter(None, (self.technology_name, self.fuel, *groups, self.name)))

    @property
    def firm_mw(self) -> float:
        """The capacity of one unit that counts in the firm reserve margin."""
        default_share = 0.0 if self.profile else 1.0
        return self.capacity_mw * (default_share if self.firm_share is None else self.firm_share)

    @property
    def up_time_h(self) -> float | None:
        """The mean time to failure, from mttf_h or the failure rate; None if neither gives one."""
        rate = self.failure_rate_per_year
        return self.mttf_h or (HOURS_PER_RATE_YEAR / rate if rate else None)

    @property
    def repair_time_h(self) -> float | None:
        """The mean time to repair, given or derived; None if the data do not determine it."""
        if self.mttr_h is not None:
            return self.mttr_h
        if self.repair_rate_per_year:
            return HOURS_PER_RATE_YEAR / self.repair_rate_per_year
        if self.up_time_h and self.forced_outage_rate is not None:
            return self.up_time_h * self.forced_outage_rate / (1 - self.forced_outage_rate)
        return None

    @property
    def unavailability(self) -> float:
        """The probability of a full forced outage, from the mean times if both are known."""
        up_h, repair_h = self.up_time_h, self.repair_time_h
        if up_h and repair_h is not None:
            return repair_h / (up_h + repair_h)
        return self.forced_outage_rate or 0.0

    def find_issues(self) -> Iterator[tuple[str, str]]:
        yield from self._check_outage_data()
        yield from self._check_unit_model()
        if self.heat_rate_curve and self.heat_rate_btu_per_kwh:
            yield "heat_rate_btu_per_kwh", "There is a heat_rate_curve too. Keep one of the two."
        if self.fuel and not (self.heat_rate_curve or self.heat_rate_btu_per_kwh):
            remedy = (
                "Give heat_rate_curve or heat_rate_btu_per_kwh, or clear fuel if none is burnt."
            )
            yield "fuel", f"A fuel needs a heat rate. {remedy}"
        if self.heat_rate_btu_per_kwh and not self.fuel:
            yield "fuel", "A heat rate needs a fuel. Name one, or clear heat_rate_btu_per_kwh."

    def _check_unit_model(self) -> Iterator[tuple[str, str]]:
        """Check the columns for profiles, energy limits, storage, derating and repair times."""
        kinds = [name for name in ("profile", "energy_limit", "storage_mwh") if getattr(self, name)]
        if len(kinds) > 1:
            yield kinds[1], f"The unit has {kinds[0]} too. Keep one of the two."
        if self.round_trip_efficiency < 1 and not self.storage_mwh:
            yield "storage_mwh", "Only storage has a round_trip_efficiency. Give storage_mwh too."
        if (self.derated_mw is None) != (self.derated_rate is None):
            yield "derated_mw", "A derated state needs both derated_mw and derated_rate. Give both."
        elif (self.derated_mw or 0) >= self.capacity_mw:
            yield "derated_mw", "derated_mw must be below capacity_mw."
        elif (self.derated_rate or 0) + self.unavailability >= 1:
            message = "With the full outages, this leaves no time at full capacity. Lower it."
            yield "derated_rate", message
        # The 1e-9 makes a standard deviation without a mean repair time fail the range check.
        relative_std = (self.repair_std_h or 0) / (self.repair_time_h or 1e-9)
        if (self.repair_distribution == "exponential") != (self.repair_std_h is None):
            message = "repair_std_h goes with a weibull or lognormal repair_distribution."
            yield "repair_std_h", f"{message} Give both, or neither."
        elif relative_std and not 0.01 <= relative_std <= 5:
            yield (
                "repair_std_h",
                "repair_std_h must be between 0.01 and 5 times the mean repair time.",
            )

    def _check_outage_data(self) -> Iterator[tuple[str, str]]:
        """Check that the outage data are complete, and consistent where they are redundant."""
        outage_rate, repair_h = self.forced_outage_rate, self.repair_time_h
        has_failure_data = (self.mttf_h, outage_rate, self.failure_rate_per_year) != (None,) * 3
        if not has_failure_data and self.mttr_h != 0:  # With no repair time, it is never out.
            yield (
                "mttf_h",
                "Outage data are missing. Give mttf_h and mttr_h, or forced_outage_rate and "
                "mttr_h; a forced_outage_rate of 0 means that the unit never fails.",
            )
        elif self.up_time_h and repair_h is None:
            yield "mttr_h", "The repair time is missing. Give mttr_h or repair_rate_per_year."
        elif outage_rate is not None and not _is_close(outage_rate, self.unavailability):
            yield (
                "forced_outage_rate",
                f"forced_outage_rate is {outage_rate:g}, but the failure and repair times give "
                f"{self.unavailability:.4g}. Correct or clear one of them.",
            )
        elif outage_rate and (repair_h == 0 or self.failure_rate_per_year == 0):
            yield (
                "forced_outage_rate",
                "A repair time or failure rate of 0 implies a forced_outage_rate of 0. "
                "Correct one of them.",
            )
        # The mean time between failures is the repair time divided by the unavailability.
        elif repair_h and repair_h < _SHORTEST_CYCLE_H * self.unavailability:
            yield "mttr_h", "The unit would fail more than once an hour. Give its times in hours."
        for hours, name in (
            (self.mttf_h, "failure_rate_per_year"),
            (self.mttr_h, "repair_rate_per_year"),
        ):
            per_year = getattr(self, name)
            if None not in (hours, per_year) and not _is_close(
                hours * per_year, HOURS_PER_RATE_YEAR
            ):
                message = f"{name} does not match the mean time of {hours:g} h. Clear one of them."
                yield name, message


def only_derates(shares: np.ndarray) -> bool:
    """Return whether a profile stays within half of its highest share, except for hours at 0."""
    return bool(((shares == 0) | (shares >= shares.max() / 2)).all())


def _is_close(a: float, b: float) -> bool:
    return abs(a - b) <= _ROUNDING_TOLERANCE * max(a, b)
