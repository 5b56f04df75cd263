"""What limits a station's output: outages, seasonal energy, hourly profiles and capacity credit.

EPM has no outages. Its availability is a limit on each season's energy.
"""

from typing import Any

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import fold
from gep_plugins.epm.plant.stations import Kind, Station
from gep_plugins.epm.source import Source

_HYDRO_OUTAGE_RATE = 0.03
_REPAIR_H, _STEAM_REPAIR_H = 50, 100
# Below this, an availability describes a shortage of fuel or water rather than outages.
_LOWEST_OUTAGE_AVAILABILITY = 0.5
_DEFAULT_AVAILABILITY = {Kind.THERMAL: 0.85, Kind.RESERVOIR: 0.5, Kind.RUN_OF_RIVER: 0.5}
_HIGHEST_PROFILE = 1.1  # A profile above this is taken to be in the wrong unit.


class Availability:
    """Converts stations' availability. It needs all stations, since hydro may borrow from others."""

    def __init__(
        self, source: Source, draft: Draft, all_stations: list[Station], system_load: np.ndarray
    ) -> None:
        self._source, self._draft, self._all_stations = source, draft, all_stations
        self._system_load = system_load
        self._days = source.days
        self._fills_hydro = source.settings.is_on("EPM_FILL_HYDRO_AVAILABILITY")
        self._fills_rivers = source.settings.is_on("EPM_FILL_ROR_FROM_AVAILABILITY")
        self._own = source.folder.read("pAvailability", "plant")
        self._plant_profiles = source.folder.read("pVREgenProfile", "plant", "season", "day")
        self._zone_profiles = source.folder.read(
            "pVREProfile", "zone", "technology", "season", "day"
        )

    def convert(self, station: Station, unit_mw: float) -> dict[str, Any] | None:
        """Return the cells of a station's row, or None if it can never generate."""
        evolution = self._read_evolution(station)
        has_profile = station.kind in (Kind.WIND_OR_SOLAR, Kind.RUN_OF_RIVER)
        if has_profile and (profile := self._read_profile(station)):
            cells = self._follow_profile(station, *profile)
        elif station.kind is Kind.WIND_OR_SOLAR:
            self._source.folder.locate("pVREProfile", required=True)
            self._draft.leave_out(
                "Wind and solar with no profile, which cannot generate in EPM either", station.name
            )
            return None
        else:
            seasonal = self._read_seasonal(station)
            if not seasonal.any():
                self._draft.leave_out("Plant whose availability is 0 in every season", station.name)
                return None
            if not has_profile and any(self._plant_profiles.select(station.epm_name)):
                self._draft.leave_out(
                    "The hourly profiles of dispatchable plant, which EPM ignores too", station.name
                )
            cells = self._follow_seasons(station, seasonal, unit_mw)
        if evolution is not None and cells["forced_outage_rate"] and "energy_limit" not in cells:
            rates = np.clip(1 - (1 - cells["forced_outage_rate"]) * (1 + evolution), 0, 0.99)
            cells["forced_outage_rate"] = rates  # one for each year
        elif evolution is not None:
            self._draft.leave_out(
                "pEvolutionAvailability, except as a change in a thermal unit's outage rate",
                station.name,
            )
        if self._source.settings.is_on("VRECapacityCredits") and station.kind is Kind.WIND_OR_SOLAR:
            cells["firm_share"] = station.get("CapacityCredit") or 0
        return cells

    def _follow_seasons(
        self, station: Station, seasonal: np.ndarray, unit_mw: float
    ) -> dict[str, Any]:
        """Return the cells of a station that has no hourly profile."""
        draft = self._draft
        if station.kind is Kind.RUN_OF_RIVER:
            draft.assume(
                "Run-of-river plant with no hourly profile runs steadily at each season's "
                "availability, with no outages."
            )
            self._add_limit(station, capacity_fraction=seasonal)
            return {
                "forced_outage_rate": 0,
                "energy_limit": station.name,
                "firm_share": round(self._days.average_seasons(seasonal), 4),
            }
        cells: dict[str, Any] = {"firm_share": 1}
        if station.kind is Kind.STORAGE:
            outage_rate = 1 - self._days.average_seasons(seasonal)
            draft.assume("The forced outage rate of storage is 1 minus its mean availability.")
        elif station.kind is Kind.RESERVOIR or seasonal.max() < _LOWEST_OUTAGE_AVAILABILITY:
            outage_rate = _HYDRO_OUTAGE_RATE
            what = (
                "Reservoir hydro"
                if station.kind is Kind.RESERVOIR
                else "Thermal plant with an availability below 50%"
            )
            draft.assume(
                f"{what} has each season's availability as an energy limit, and a forced outage "
                f"rate of {outage_rate:.0%}."
            )
            station.notes.append("outage rate")
            hours = np.array([season.hours for season in self._days.seasons])
            self._add_limit(station, "peak-shaving", energy_mwh=seasonal * unit_mw * hours)
            cells["energy_limit"] = station.name
        else:
            outage_rate = 1 - seasonal.max()
            draft.assume(
                "A thermal unit's forced outage rate is 1 minus its availability, with no "
                "separate maintenance."
            )
            if np.ptp(seasonal) > 1e-9:
                draft.assume(
                    "Thermal plant is derated in the seasons when its availability is below its "
                    "highest",
                    station.name,
                )
                self._add_limit(station, capacity_fraction=seasonal / seasonal.max())
                cells["energy_limit"] = station.name
        cells["forced_outage_rate"] = round(outage_rate, 4)
        if cells["forced_outage_rate"]:
            cells["mttr_h"] = (
                _STEAM_REPAIR_H if fold(station.technology) in ("st", "nuclear") else _REPAIR_H
            )
            draft.assume(
                f"The mean repair time is {_STEAM_REPAIR_H} h for steam and nuclear units, and "
                f"{_REPAIR_H} h for the others."
            )
            station.notes.append("repair time")
        return cells

    def _add_limit(
        self, station: Station, dispatch: str | None = None, **by_season: np.ndarray
    ) -> None:
        for index, season in enumerate(self._days.seasons):
            self._draft.add(
                "energy_limits",
                name=station.name,
                first_day=season.first_day,
                last_day=season.last_day,
                dispatch=dispatch,
                notes=season.name,
                **{column: round_off(values[index]) for column, values in by_season.items()},
            )

    def _follow_profile(self, station: Station, name: str, curve: np.ndarray) -> dict[str, Any]:
        """Return the cells of a station with an hourly profile, and add the profile."""
        draft, days = self._draft, self._days
        draft.assume(
            "Plant with an hourly profile has no outages, and may be curtailed at no cost."
        )
        if curve.max() > 1:
            draft.assume("Profiles are capped at 1", name)
            curve = np.minimum(curve, 1)
        seasonal = self._read_seasonal(station, fallback=1)
        scale = seasonal
        if self._source.settings.has_former_names:  # These releases cap the season's energy.
            means = [
                np.average(curve.mean(axis=1), weights=days.counts * (days.season_of_type == index))
                for index in range(len(days.seasons))
            ]
            scale = np.minimum(seasonal / np.maximum(means, 1e-9), 1)
        if (scale < 1).any():
            station.assume(
                draft,
                "Profiles are scaled down by the plant's seasonal availability",
                "scaled profile",
            )
            name, curve = station.name, curve * scale[days.season_of_type, None]
        if fold(station.technology) in ("csp", "cspplant"):
            station.assume(
                draft,
                "Concentrated solar follows its solar profile, with no heat storage",
                "no heat storage",
            )
        draft.profiles[name] = curve
        credit = (
            days.average(curve) if station.kind is Kind.RUN_OF_RIVER else self._find_credit(curve)
        )
        return {"forced_outage_rate": 0, "profile": name, "firm_share": round(credit, 4)}

    def _find_credit(self, curve: np.ndarray) -> float:
        """Return the capacity credit of wind or solar."""
        if self._source.settings.is_on("VRECapacityCredits"):
            return 0  # The plant's own CapacityCredit replaces it.
        if not (
            threshold := self._source.settings.number("sPeakLoadProximityThreshold", maximum=1)
        ):
            self._draft.assume(
                "Wind and solar have a firm_share of 0, as in EPM when "
                "sPeakLoadProximityThreshold is empty."
            )
            return 0
        self._draft.assume(
            "The firm_share of wind and solar is their mean output in the first year's hours "
            f"within {100 * threshold:g}% of the peak."
        )
        is_near_peak = self._system_load > (1 - threshold) * self._system_load.max()
        return float(np.average(curve, weights=is_near_peak * self._days.counts[:, None]))

    def _read_profile(self, station: Station) -> tuple[str, np.ndarray] | None:
        """Return the name and values of the plant's own profile, or else of its zone's."""
        days = self._days
        curve = days.read_curve(self._plant_profiles, station.epm_name, maximum=_HIGHEST_PROFILE)
        if curve is not None:
            return station.name, curve
        if (
            station.kind is Kind.RUN_OF_RIVER
            and self._fills_rivers
            and (self._own.find(station.epm_name) or self._fills_hydro)
        ):
            return None
        # Earlier releases give the profiles by fuel.
        for place in (station.zone, self._source.zones.country_of[station.zone]):
            for kind in (station.technology, station.fuel):
                curve = days.read_curve(self._zone_profiles, place, kind, maximum=_HIGHEST_PROFILE)
                if curve is not None:
                    if place != station.zone:
                        station.assume(
                            self._draft,
                            "Plant whose zone has no profile takes its country's",
                            f"the profile of {place}",
                        )
                    return f"{place} {kind}", curve
        return None

    def _read_seasonal(self, station: Station, fallback: float | None = None) -> np.ndarray:
        """Return each season's availability: the plant's own, or else the best default."""
        folder, days = self._source.folder, self._days
        seasonal = days.read_seasons(self._own.find(station.epm_name))
        if seasonal is not None and not np.isnan(seasonal).any():
            return seasonal
        is_hydro = station.kind in (Kind.RESERVOIR, Kind.RUN_OF_RIVER) and fallback is None
        if seasonal is None and is_hydro and self._fills_hydro:
            seasonal = self._borrow_hydro(station)
        if seasonal is None:
            seasonal = np.full(len(days.seasons), np.nan)
        for row in (
            folder.read("pAvailabilityDefault", "zone", "technology", "fuel").find(
                station.zone, station.technology, station.fuel
            ),
            folder.read("pAvailabilityGeneric", "technology", "fuel").find(
                station.technology, station.fuel
            ),
        ):
            default = days.read_seasons(row) if np.isnan(seasonal).any() else None
            # A run-of-river default of 1 only leaves a profile unscaled. It is no capacity factor.
            needs_flow = is_hydro and station.kind is Kind.RUN_OF_RIVER
            if default is not None and not (needs_flow and (default == 1).all()):
                seasonal = np.where(np.isnan(seasonal), default, seasonal)
        if fallback is None:
            fallback = _DEFAULT_AVAILABILITY.get(station.kind, 1)
            if np.isnan(seasonal).any():
                message = (
                    "Plant with no availability and no usable default has an availability of "
                    f"{fallback:.0%}"
                )
                station.assume(self._draft, message, f"availability of {fallback:.0%}")
        return np.nan_to_num(seasonal, nan=fallback)

    def _borrow_hydro(self, station: Station) -> np.ndarray | None:
        """Return the mean availability of similar hydro, trying the groups in EPM's order."""
        for zone in (station.zone, None):
            for kind in (station.kind, Kind.RESERVOIR):
                rows = [
                    self._own.find(other.epm_name)
                    for other in self._all_stations
                    if other.kind is kind and zone in (other.zone, None)
                ]
                values = [self._days.read_seasons(row) for row in rows]
                if complete := [
                    value for value in values if value is not None and not np.isnan(value).any()
                ]:
                    station.assume(
                        self._draft,
                        "Hydro with no availability takes the mean of similar hydro, as "
                        "EPM_FILL_HYDRO_AVAILABILITY asks",
                        f"the mean availability of hydro in {zone or 'all zones'}",
                    )
                    return np.mean(complete, axis=0)
        return None

    def _read_evolution(self, station: Station) -> np.ndarray | None:
        """Return the relative change in availability in each year, or None if there is none."""
        row = self._source.folder.read("pEvolutionAvailability", "plant").find(station.epm_name)
        changes = row.by_year(minimum=-1, maximum=10) if row else {}
        return interpolate(changes, self._source.years) if any(changes.values()) else None
