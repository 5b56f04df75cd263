"""The carbon price, emission caps, renewable share, and limits on fuel, generation and builds."""

from typing import Any

import numpy as np

from gep_plugins.epm.demand import Demand
from gep_plugins.epm.draft import Draft, interpolate
from gep_plugins.epm.files.csv_files import Row, to_key
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.plant.stations import CANDIDATE, EXISTING, Kind, Station
from gep_plugins.epm.source import Source, find_policy_row, read_yearly_list


def add_carbon_price(source: Source, draft: Draft) -> None:
    """Set the price of emissions in each year."""
    if not source.settings.is_on("fEnableCarbonPrice"):
        return
    if not (given := read_yearly_list(source.folder, "pCarbonPrice")):
        draft.assume("fEnableCarbonPrice is on, but the data give no carbon price, so it is 0.")
        return
    prices = interpolate(given, source.years) * (np.array(source.years) >= min(given))
    if max(given) < source.years[-1]:
        draft.assume(
            f"The carbon price stays at {given[max(given)]:g} USD/t after {max(given)}, the last "
            "year given. EPM would use 0."
        )
    draft.study["emission_price_per_t"] = draft.add_by_year(
        "study", None, "emission_price_per_t", prices
    )


def add_emission_limits(source: Source, draft: Draft) -> None:
    """Add the cap of each country that is one zone, and the tightest on all the zones together."""
    zones, caps = source.zones, []
    if source.settings.is_on("fApplySystemCo2Constraint"):
        if zones.are_all_chosen:
            caps.append(
                _spread_cap(source, draft, read_yearly_list(source.folder, "pEmissionsTotal"))
            )
        else:
            draft.leave_out(
                "The system's emission cap, since it also covers zones that are not imported."
            )
    if source.settings.is_on("fApplyCountryCo2Constraint"):
        caps += _add_country_caps(source, draft)
    if caps:
        _add_cap(draft, np.min(caps, axis=0))


def _add_country_caps(source: Source, draft: Draft) -> list[np.ndarray]:
    """Add the caps that are on one of several zones, and return any that the others put on all."""
    zones, caps, unstated = source.zones, [], []
    for country in zones.countries:
        if (row := find_policy_row(source, "pEmissionsCountry", country)) is None:
            continue
        if zones.covers(country):
            caps.append(_spread_cap(source, draft, row.by_year()))
        if len(zones.countries) > 1 and (zone := zones.find_only_zone(country)):
            _add_cap(draft, caps[-1], zone)
        else:
            unstated.append(country)
    if unstated and len(caps) == len(zones.countries):
        if len(caps) > 1:
            message = "Countries with several zones are held only to the sum of all emission caps"
            draft.assume(message, ", ".join(unstated))
        return [np.sum(caps, axis=0)]
    for country in unstated:
        draft.leave_out(
            "The countries' emission caps that are on neither one zone nor all the imported zones",
            country,
        )
    return []


def _add_cap(draft: Draft, caps_t: np.ndarray, zone: str | None = None) -> None:
    if np.isfinite(caps_t).any():
        draft.assume(
            "The emission cap must be met. EPM lets a plan exceed it at the CO2backstop price."
        )
        name = f"emissions, {zone}" if zone else "emissions"
        draft.add_yearly_rows("limits", name, "limit", caps_t, metric="emissions", bus=zone)


def add_targets(source: Source, draft: Draft, plant: Plant, demands: dict[str, Demand]) -> None:
    """Add the renewable share, and the limits on generation, fuel and new wind and solar."""
    settings = source.settings
    if share := settings.number("sMinRenewableSharePct", maximum=1):
        for country in source.zones.countries:
            _add_renewable_share(source, draft, country, share, plant, demands)
    if settings.is_on("fApplyGenerationPhaseout"):
        _add_generation_limits(source, draft, plant)
    for country in source.zones.countries:
        rows = [
            (station, row)
            for station, row in plant.rows
            if source.zones.country_of[station.zone] == country
        ]
        if settings.is_on("fApplyFuelConstraint"):
            _add_fuel_limits(source, draft, country, rows)
        if settings.is_on("fApplyCapacityExpansionLimit") and (
            limit := find_policy_row(source, "pCountryBuildLimitY", country)
        ):
            members = [
                row
                for station, row in rows
                if station.kind is Kind.WIND_OR_SOLAR and station.status == CANDIDATE
            ]
            if _add_maximum(
                draft,
                f"new wind and solar in {country}",
                members,
                "new_capacity_mw",
                _spread_limit(source, limit),
            ):
                draft.assume(
                    "pCountryBuildLimitY limits the MW of wind and solar candidates built in each year",
                    country,
                )


def _add_renewable_share(
    source: Source,
    draft: Draft,
    country: str,
    share: float,
    plant: Plant,
    demands: dict[str, Demand],
) -> None:
    """Add a country's minimum share of renewable energy, as GWh if it is several of the zones."""
    zones, years = source.zones, source.years
    first_year = max(int(source.settings.number("sRenewableTargetYear") or 0), years[0])
    own_zones = zones.list_zones(country)
    members = [row for s, row in plant.rows if s.is_renewable and s.zone in own_zones]
    energies_gwh = [demands[zone].energy_gwh for zone in own_zones if zone in demands]
    if not (members and energies_gwh and first_year in years):
        draft.leave_out(
            "The renewable share, where there is no renewable plant or no demand, or if it starts "
            "after the last year",
            country,
        )
        return
    if not zones.covers(country):
        draft.assume("A country's renewable share applies to its imported zones alone", country)
    bus = zones.find_only_zone(country) if len(zones.countries) > 1 else None
    if bus or len(zones.countries) == 1:
        _label(members, "renewable")
        cells = {"quantity": "energy_share", "minimum": share, "first_year": first_year}
        draft.add("targets", group="renewable", bus=bus, **cells)
        return
    group = _label(members, f"renewable in {country}")
    minimum_gwh = np.where(
        np.array(years) < first_year, np.inf, share * np.sum(energies_gwh, axis=0)
    )
    draft.add_yearly_rows(
        "targets", group, "minimum", minimum_gwh, group=group, quantity="energy_gwh"
    )


def _add_generation_limits(source: Source, draft: Draft, plant: Plant) -> None:
    source.folder.locate(
        "pMaxGenerationByFuel", required=source.folder.is_listed("pMaxGenerationByFuel")
    )
    limits = list(source.folder.read("pMaxGenerationByFuel", "zone", "technology", "fuel").select())

    def is_member(station: Station, limit: Row) -> bool:
        return to_key(station.zone, station.technology, station.fuel) == to_key(*limit.labels)

    applicable = [
        limit for limit in limits if any(is_member(station, limit) for station, _ in plant.rows)
    ]
    if not applicable:
        return
    # Limits in GWh that never exceed their plant's MW, and in places equal it, are capacities.
    ratios = []
    for limit in limits:
        existing_mw = sum(
            s.capacity_mw
            for s in plant.all_stations
            if is_member(s, limit) and s.status == EXISTING
        )
        if existing_mw and (given := limit.by_year()):
            ratios.append(max(given.values()) / existing_mw)
    if ratios and 0.99 <= max(ratios) <= 1.01:
        draft.leave_out(
            "pMaxGenerationByFuel. It should be in GWh, but its values match the plant's "
            "capacity in MW, and "
            "would hold that plant below a capacity factor of 12%. If they are GWh, add them to "
            "the targets table",
            ", ".join(" ".join(limit.labels) for limit in applicable),
        )
        return
    for limit in applicable:
        zone, technology, fuel = limit.labels
        members = [row for station, row in plant.rows if is_member(station, limit)]
        _add_maximum(
            draft,
            f"{fuel} {technology} in {zone}",
            members,
            "energy_gwh",
            _spread_limit(source, limit),
        )


def _add_fuel_limits(
    source: Source, draft: Draft, country: str, rows: list[tuple[Station, dict[str, Any]]]
) -> None:
    source.folder.locate("pMaxFuellimit", required=source.folder.is_listed("pMaxFuellimit"))
    for limit in source.folder.read("pMaxFuellimit", "country", "fuel").select(country):
        fuel = limit.labels[1]
        burners = [
            (station, row)
            for station, row in rows
            if "fuel" in row and to_key(station.fuel) == to_key(fuel)
        ]
        if not burners:
            continue
        heat_rate = np.average(
            [row["heat_rate_btu_per_kwh"] for _, row in burners],
            weights=[station.capacity_mw for station, _ in burners],
        )
        energy_gwh = (
            1e6 * _spread_limit(source, limit) / heat_rate
        )  # The limit is in million MMBtu.
        if _add_maximum(
            draft, f"{fuel} in {country}", [row for _, row in burners], "energy_gwh", energy_gwh
        ):
            draft.assume(
                "Fuel limits become limits on generation, at the mean heat rate of the plant "
                "that burns the fuel",
                f"{fuel} in {country}",
            )
            if not source.zones.covers(country):
                draft.assume(
                    "The imported zones may use all of their country's fuel limit", country
                )


def _spread_cap(source: Source, draft: Draft, given: dict[int, float]) -> np.ndarray:
    """Return an emission cap for each year, which is infinite before the first that is given."""
    if not given:
        return np.full(len(source.years), np.inf)
    if max(given) < source.years[-1]:
        draft.assume(f"An emission cap stays at its last value after {max(given)}.")
    return np.where(np.array(source.years) >= min(given), interpolate(given, source.years), np.inf)


def _spread_limit(source: Source, row: Row) -> np.ndarray:
    """Return a limit for each year. It is infinite where the cell is empty or 0, as in EPM."""
    given = row.by_year()
    years = row.file.list_years()
    is_open = interpolate({year: not given.get(year) for year in years}, source.years) > 0
    is_open |= (np.array(source.years) < years[0]) | (np.array(source.years) > years[-1])
    return np.where(
        is_open, np.inf, interpolate({year: given.get(year, 0) for year in years}, source.years)
    )


def _label(rows: list[dict[str, Any]], group: str) -> str:
    """Put rows in a group, and return the group's name as they have it."""
    group = group.replace(",", "")  # Commas separate a row's groups.
    for row in rows:
        row["groups"] = f"{row['groups']}, {group}" if "groups" in row else group
    return group


def _add_maximum(
    draft: Draft, group: str, members: list[dict[str, Any]], quantity: str, values: np.ndarray
) -> bool:
    """Add a target on a group of rows, and return whether there was anything to limit."""
    if not (members and np.isfinite(values).any()):
        return False
    group = _label(members, group)
    draft.add_yearly_rows("targets", group, "maximum", values, group=group, quantity=quantity)
    return True
