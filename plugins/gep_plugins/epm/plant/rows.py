"""The units and candidates tables, with each station's costs in gep's units."""

from collections.abc import Sequence
from statistics import mean
from typing import Any

import numpy as np

import gep
from gep_plugins.epm.capital import add_committed_cost, spread_annuity
from gep_plugins.epm.demand import Demand, build_system_load
from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import build_error
from gep_plugins.epm.plant.availability import Availability
from gep_plugins.epm.plant.fuels import convert_fuel
from gep_plugins.epm.plant.stations import (
    CANDIDATE,
    COMMITTED,
    EXISTING,
    Kind,
    Station,
    read_stations,
    select_stations,
)
from gep_plugins.epm.plant.unit_sizes import split_candidate, split_existing
from gep_plugins.epm.source import Source

_DEFAULT_LIFE_YEARS = 25
_NEVER_RETIRED_LIFE = 99  # EPM exempts plant with this Life from economic retirement.
# The default duration in hours, the longest plausible one, and the default efficiency.
_BATTERY, _PUMPED_STORAGE = (4, 24, 0.85), (8, 2000, 0.75)


class Plant:
    """Converts the stations of the chosen zones, and keeps each one's row."""

    def __init__(self, source: Source, draft: Draft, demands: dict[str, Demand]) -> None:
        self._source, self._draft = source, draft
        self.all_stations = read_stations(source, draft)
        self.rows: list[tuple[Station, dict[str, Any]]] = []
        self._demands = demands
        self._peaks_mw: dict[tuple[str, ...], np.ndarray] = {}
        first_load = build_system_load(demands, 0)
        self._availability = Availability(source, draft, self.all_stations, first_load)
        self._committed_annuities = np.zeros(len(source.years))
        self._fills_hydro_capex = source.settings.is_on("EPM_FILL_HYDRO_CAPEX")

    def find_peaks_mw(self, zones: Sequence[str]) -> np.ndarray:
        """Return the combined peak of some zones in each year."""
        if (key := tuple(zones)) not in self._peaks_mw:
            demands = {zone: self._demands[zone] for zone in zones if zone in self._demands}
            indices = range(len(self._source.years))
            self._peaks_mw[key] = np.array([build_system_load(demands, i).max() for i in indices])
        return self._peaks_mw[key]

    def sum_most_firm_mw(self, zones: Sequence[str]) -> np.ndarray:
        """Return some zones' firm capacity in each year, if candidates are built as early as allowed."""
        rows = (row for station, row in self.rows if station.zone in zones)
        none_mw = np.zeros(len(self._source.years))
        return sum((_find_most_firm_mw(self._source, row) for row in rows), none_mw)

    def add_tables(self) -> None:
        """Add a row for each station, and the capital charges of committed plant."""
        draft = self._draft
        for station in select_stations(self._source, draft, self.all_stations):
            if row := self._convert(station):
                self.rows.append((station, row))
                draft.tables.setdefault(
                    "candidates" if station.status == CANDIDATE else "units", []
                ).append(row)
        add_committed_cost(draft, "Committed plant", "existing capital", self._committed_annuities)

    def build_no_plant_error(self) -> gep.InputError:
        """Return the error to raise if the chosen zones have no supply at all."""
        source = self._source
        chosen = source.zones.chosen
        with_plant = dict.fromkeys(station.zone for station in self.all_stations)
        if with_plant.keys() & chosen:
            remedy = f"Correct what is listed here. {' '.join(self._draft.list_left_out())}"
        elif with_plant:
            remedy = f"Also name a zone that has plant: {', '.join(with_plant)}."
        else:
            remedy = "Check the zone and Status of its rows."
        return build_error(
            source.folder.locate("pGenDataInput"),
            f"It has no plant in {', '.join(chosen)} that can run from {source.years[0]} to "
            f"{source.years[-1]}. {remedy}",
        )

    def _find_national_peaks_mw(self, station: Station) -> np.ndarray:
        """Return the peaks that a station's units are sized for: its country's, if that has load."""
        zones = self._source.zones
        peaks_mw = self.find_peaks_mw(zones.list_zones(zones.country_of[station.zone]))
        return peaks_mw if peaks_mw.all() else self.find_peaks_mw(zones.chosen)

    def _convert(self, station: Station) -> dict[str, Any] | None:
        source, draft = self._source, self._draft
        is_candidate = station.status == CANDIDATE
        start = int(station.get("StYr") or 0)
        years = range(max(start, source.years[0]), source.years.stop)
        if is_candidate and self._read_capex(station) is None:
            draft.leave_out(
                "Candidates with no Capex and no default, which would be free", station.name
            )
            return None
        peaks_mw = self._find_national_peaks_mw(station)
        if is_candidate:
            size = split_candidate(station, draft, peaks_mw.mean(), len(years))
        else:
            size = split_existing(station, draft, peaks_mw[0])
        if (
            size is None
            or (output := self._availability.convert(station, size["capacity_mw"])) is None
        ):
            return None
        if isinstance(rates := output["forced_outage_rate"], np.ndarray):
            table = "candidates" if is_candidate else "units"
            output["forced_outage_rate"] = draft.add_by_year(
                table, station.name, "forced_outage_rate", rates
            )
        row = {
            "name": station.name,
            "technology": station.label,
            **size,
            **output,
            **convert_fuel(source, draft, station),
        }
        if bus := source.zones.find_bus(station.zone):
            row["bus"] = bus
        hours = 0.0
        if station.kind is Kind.STORAGE:
            hours, row["round_trip_efficiency"] = self._read_storage(station)
            row["storage_mwh"] = round_off(hours * row["capacity_mw"], 6)
        row |= self._convert_operating_costs(station, hours)
        if is_candidate:
            row |= self._convert_investment(station, years, hours)
        else:
            row |= self._convert_service_years(station, start)
        if station.status == COMMITTED:
            self._add_committed_annuity(station, years, hours)
        status = {
            EXISTING: "Existing.",
            COMMITTED: "Committed.",
            CANDIDATE: f"Up to {station.capacity_mw:,g} MW.",
        }
        assumed = f" Assumed: {', '.join(dict.fromkeys(station.notes))}." if station.notes else ""
        row["notes"] = status[int(station.status or 0)] + assumed
        return row

    def _convert_operating_costs(self, station: Station, storage_hours: float) -> dict[str, float]:
        costs = {}
        for header in ("FOMperMW", "VOM"):
            # A station with defaults has no cost where they are empty too, as in EPM.
            costs[header] = (
                station.get(header)
                if station.defaults
                else station.get_or_borrow(header, self._draft)
            )
        if costs["FOMperMW"] is None:
            station.assume(
                self._draft,
                "Plant with no FOMperMW and no default has no fixed cost",
                "no fixed cost",
            )
        fixed_per_mw = (costs["FOMperMW"] or 0) + storage_hours * (station.get("FixedOMMWh") or 0)
        variable = (costs["VOM"] or 0) + (station.get("VOMMWh") or 0)
        return {
            "fixed_cost_per_kw_year": round_off(fixed_per_mw / 1000),
            "variable_cost_per_mwh": round_off(variable),
        }

    def _convert_service_years(self, station: Station, start: int) -> dict[str, Any]:
        cells = {
            "first_year": start or None,
            "retirement_year": int(station.get("RetrYr") or 0) or None,
        }
        may_retire = self._source.settings.is_on("fEnableEconomicRetirement")
        # EPM holds the capacity of the first year, and that of plant that starts within the horizon.
        first, last = self._source.years[0], self._source.years[-1]
        if (
            may_retire
            and station.status == EXISTING
            and start < first
            and station.get("Life") != _NEVER_RETIRED_LIFE
            and first + 1 < (cells["retirement_year"] or last + 1)
        ):
            cells["may_retire_from"] = first + 1
        return cells

    def _convert_investment(
        self, station: Station, years: range, storage_hours: float
    ) -> dict[str, Any]:
        draft = self._draft
        per_kw = self._find_investment_per_kw(station, years, storage_hours)
        if not per_kw.any():
            station.assume(
                draft, "Candidates whose Capex is 0 cost nothing to build", "no capital cost"
            )
        life = self._read_life(station)
        if years[0] + life <= years[-1]:
            draft.assume(
                "A new unit retires after its Life and still counts towards max_units. EPM keeps "
                "it, and its annuity, to the last year."
            )
        if station.get_own("RetrYr"):
            draft.leave_out("The RetrYr of candidates, which EPM ignores too.")
        return {
            "investment_per_kw": draft.add_by_year(
                "candidates", station.name, "investment_per_kw", per_kw, years
            ),
            "life_years": life,
            "interest_rate": self._source.settings.number("WACC", maximum=0.99),
            "earliest_year": years[0],
        }

    def _add_committed_annuity(self, station: Station, years: range, storage_hours: float) -> None:
        self._draft.assume(
            "Committed plant enters in full in its StYr. Its capital cost is the same in every "
            "plan, so it is in "
            "other_costs, for the tariff, and not in a plan's cost."
        )
        capital = (
            1000
            * station.capacity_mw
            * self._find_investment_per_kw(station, years, storage_hours)[0]
        )
        if capital:
            first_year, life = int(station.get("StYr") or years[0]), self._read_life(station)
            self._committed_annuities += spread_annuity(self._source, capital, first_year, life)

    def _find_investment_per_kw(
        self, station: Station, years: range, storage_hours: float
    ) -> np.ndarray:
        """Return the capital cost for each year of entry. CapexMWh is in USD/kWh."""
        per_kw = 1000 * (self._read_capex(station) or 0)
        if storage_hours:
            per_kw += storage_hours * (station.get_or_borrow("CapexMWh", self._draft) or 0)
        return per_kw * self._read_trajectory(station, years)

    def _read_capex(self, station: Station) -> float | None:
        """Return the capital cost in million USD/MW."""
        is_hydro = station.kind in (Kind.RESERVOIR, Kind.RUN_OF_RIVER)
        if is_hydro and station.get_own("Capex") is None and self._fills_hydro_capex:
            alike = [
                other
                for other in self.all_stations
                if (other.zone, other.kind) == (station.zone, station.kind)
            ]
            if costs := [cost for other in alike if (cost := other.get_own("Capex"))]:
                message = (
                    "Hydro with no Capex takes the mean of its zone and technology, as "
                    "EPM_FILL_HYDRO_CAPEX asks"
                )
                station.assume(self._draft, message, "capital cost")
                return mean(costs)
        capex = station.get_or_borrow("Capex", self._draft)
        return 0 if capex is None and station.get("CapexMWh") else capex

    def _read_life(self, station: Station) -> int:
        if life := station.get_or_borrow("Life", self._draft):
            return max(round(life), 1)
        station.assume(
            self._draft,
            f"New plant with no Life and no default lasts {_DEFAULT_LIFE_YEARS} years",
            "life",
        )
        return _DEFAULT_LIFE_YEARS

    def _read_trajectory(self, station: Station, years: range) -> np.ndarray:
        """Return the multiplier of the capital cost for each year of entry."""
        folder, kind = self._source.folder, (station.technology, station.fuel)
        if self._source.settings.is_on("Captraj", if_absent=True):
            for row in (
                folder.read("pCapexTrajectories", "plant").find(station.epm_name),
                folder.read("pCapexTrajectoriesDefault", "zone", "technology", "fuel").find(
                    station.zone, *kind
                ),
                folder.read("pCapexTrajectoriesGeneric", "technology", "fuel").find(*kind),
            ):
                # EPM reads a row of zeros as no trajectory.
                if row and (
                    given := {
                        year: value for year, value in row.by_year(maximum=20).items() if value
                    }
                ):
                    return interpolate(given, years)
            station.assume(
                self._draft,
                "New plant with no cost trajectory costs the same in every year",
                "constant capital cost",
            )
        return np.ones(len(years))

    def _read_storage(self, station: Station) -> tuple[float, float]:
        """Return a store's duration in hours and its round-trip efficiency."""
        default_h, longest_h, default_efficiency = (
            _PUMPED_STORAGE if station.is_pumped else _BATTERY
        )
        energy_mwh = station.get("CapacityMWh") or 0
        hours = station.get_own("StorageDuration") or (
            0 if energy_mwh else station.get("StorageDuration")
        )
        if not hours:
            hours = energy_mwh / station.capacity_mw
            # A huge CapacityMWh is a bound that leaves EPM free to choose the energy.
            if not 0 < hours <= longest_h:
                hours = station.get("StorageDuration") or default_h
                message = (
                    f"Storage whose CapacityMWh is empty or over {longest_h:,} hours of output "
                    f"lasts {hours:g} hours"
                )
                station.assume(self._draft, message, f"{hours:g} hours of storage")
            elif station.status == CANDIDATE:
                message = (
                    "New storage keeps the ratio of CapacityMWh to Capacity, although EPM sizes "
                    "each separately"
                )
                station.assume(self._draft, message, f"{hours:.3g} hours of storage")
        if not (efficiency := station.get_or_borrow("Efficiency", self._draft)):
            efficiency = default_efficiency
            station.assume(
                self._draft, f"Storage with no Efficiency has one of {efficiency:.0%}", "efficiency"
            )
        return hours, efficiency


def _find_most_firm_mw(source: Source, row: dict[str, Any]) -> np.ndarray:
    """Return a row's firm capacity in each year, if a candidate is built as early as it may be."""
    years = np.array(source.years)
    if "earliest_year" in row:
        per_year = row["max_units_per_year"] or row["max_units"]
        built, retired = (
            np.clip(per_year * (years - row["earliest_year"] + 1 - age), 0, row["max_units"])
            for age in (0, row["life_years"])
        )
        units = built - retired
    else:
        units = row["count"] * (
            (years >= (row["first_year"] or 0)) & (years < (row["retirement_year"] or np.inf))
        )
    return units * row["capacity_mw"] * row["firm_share"]
