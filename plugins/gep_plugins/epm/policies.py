"""The carbon price, emission caps, reserve margin, and limits on fuel, generation and builds."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from gep_plugins.epm.demand import Demand
from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import Row, to_key
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.plant.stations import CANDIDATE, EXISTING, Kind, Station
from gep_plugins.epm.source import Source, read_yearly_list

# Hired diesel sets, priced so that the data's own candidates come first.
_BACKSTOP = {"fixed_cost_per_kw_year": 200, "variable_cost_per_mwh": 400, "life_years": 1}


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


def add_emission_limit(source: Source, draft: Draft) -> None:
    """Add the tighter of the system's cap and the sum of the countries' caps, in each year."""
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
        rows = [
            _find_policy_row(source, "pEmissionsCountry", country) for country in zones.countries
        ]
        if all(rows) and all(map(zones.covers, zones.countries)):
            caps.append(
                np.sum([_spread_cap(source, draft, row.by_year()) for row in rows if row], axis=0)
            )
            if len(rows) > 1:
                draft.assume("The countries' emission caps are added together into one.")
        else:
            draft.leave_out(
                "The countries' emission caps, since a country has none or only some of its "
                "zones are imported."
            )
    if caps and np.isfinite(cap := np.min(caps, axis=0)).any():
        draft.assume(
            "The emission cap must be met. EPM lets a plan exceed it at the CO2backstop price."
        )
        _add_yearly_rows(draft, "limits", "emissions", "limit", cap, metric="emissions")


def add_reserve_margin(
    source: Source,
    draft: Draft,
    demands: dict[str, Demand],
    plant: Plant,
    imports_mw: dict[str, np.ndarray],
) -> None:
    """Add the planning reserve margin, and a backstop if the data's plant may not meet it."""
    if not source.settings.is_on("fApplyPlanningReserveConstraint"):
        return
    system_margin = source.settings.number("sReserveMarginPct", maximum=3) or 0
    by_zone = []
    for zone in demands:
        country = source.zones.country_of[zone]
        if (margin := _read_margin(source, country)) is None:
            draft.assume(
                f"Countries with no reserve margin take the system's, {100 * system_margin:g}%",
                country,
            )
            margin = np.full(len(source.years), system_margin)
        by_zone.append(margin)
    weights = np.array([demand.peak_mw for demand in demands.values()]) + 1e-9
    margins = np.average(by_zone, weights=weights, axis=0).round(4)
    if source.zones.are_all_chosen:
        margins = np.maximum(margins, system_margin)
    if len(source.zones.countries) > 1:
        draft.assume(
            "One reserve margin applies to the combined peak: the countries' margins, weighted "
            "by their peaks."
        )
    elif not source.zones.covers(source.zones.countries[0]):
        draft.assume("The country's reserve margin applies to the imported zones alone.")
    draft.assume(
        "The reserve margin must be met. EPM lets a plan fall short of it at the ReserveVoLL price."
    )
    _add_yearly_rows(
        draft, "limits", "firm_reserve_margin", "limit", margins, metric="firm_reserve_margin"
    )
    # The zones' own peaks bound the combined peak, however their curves are reshaped.
    needed_mw = (1 + margins) * weights.sum(axis=0)
    firm_mw = sum(imports_mw.values()) + plant.sum_most_firm_mw()
    is_restricted = any(
        target["quantity"] == "new_capacity_mw" for target in draft.tables.get("targets", [])
    )
    short_years = np.array(source.years)[firm_mw < 1.001 * needed_mw]
    if is_restricted or short_years.size:
        _add_backstop(source, draft, needed_mw, min(short_years, default=None))


def add_targets(source: Source, draft: Draft, plant: Plant) -> None:
    """Add the renewable share, and the limits on generation, fuel and new wind and solar."""
    settings = source.settings
    if share := settings.number("sMinRenewableSharePct", maximum=1):
        first_year = max(int(settings.number("sRenewableTargetYear") or 0), source.years[0])
        members = [row for station, row in plant.rows if station.is_renewable]
        if members and first_year in source.years:
            _label(members, "renewable")
            draft.add(
                "targets",
                group="renewable",
                quantity="energy_share",
                minimum=share,
                first_year=first_year,
            )
            if len(source.zones.countries) > 1 or not source.zones.covers(
                source.zones.countries[0]
            ):
                draft.assume(
                    "The renewable share applies to the imported zones together, not to each country."
                )
        else:
            draft.leave_out(
                "The renewable share, since there is no renewable plant or it starts after the "
                "last year."
            )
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
            limit := _find_policy_row(source, "pCountryBuildLimitY", country)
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


def _find_policy_row(source: Source, parameter: str, country: str) -> Row | None:
    """Return a country's row of a policy that is switched on, so its file must not be missing."""
    source.folder.locate(parameter, required=source.folder.is_listed(parameter))
    return source.folder.read(parameter, "country").find(country)


def _read_margin(source: Source, country: str) -> np.ndarray | None:
    """Return a country's margin in each year. The file gives one value, or one for each year."""
    if (row := _find_policy_row(source, "pPlanningReserveMargin", country)) is None:
        return None
    if any(header.isdigit() for header in row.cells):
        given = row.by_year(maximum=3)
        return interpolate(given, source.years) if given else None
    margin = row.first_number(maximum=3)
    return None if margin is None else np.full(len(source.years), margin)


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


def _label(rows: list[dict[str, Any]], group: str) -> None:
    for row in rows:
        row["groups"] = f"{row['groups']}, {group}" if "groups" in row else group


def _add_maximum(
    draft: Draft, group: str, members: list[dict[str, Any]], quantity: str, values: np.ndarray
) -> bool:
    """Add a target on a group of rows, and return whether there was anything to limit."""
    if not (members and np.isfinite(values).any()):
        return False
    group = group.replace(",", "")  # Commas separate a row's groups.
    _label(members, group)
    _add_yearly_rows(draft, "targets", group, "maximum", values, group=group, quantity=quantity)
    return True


def _add_yearly_rows(
    draft: Draft, table: str, name: str, column: str, values: np.ndarray, /, **cells: Any
) -> None:
    """Add a limit or target for the years in which its value is finite."""
    indices = np.flatnonzero(np.isfinite(values))
    years = draft.years[indices[0] : indices[-1] + 1]
    if len(indices) == len(years):
        cells[column] = draft.add_by_year(table, name, column, values[indices], years)
        draft.add(table, first_year=years[0], last_year=years[-1], **cells)
        return
    # A by_year row cannot have gaps, so each run of equal values gets its own row.
    for value, run in groupby(draft.years, key=lambda year: values[year - draft.years[0]]):
        if np.isfinite(value):
            run_years = list(run)
            draft.add(
                table,
                first_year=run_years[0],
                last_year=run_years[-1],
                **cells,
                **{column: round_off(value)},
            )


def _add_backstop(
    source: Source, draft: Draft, needed_mw: np.ndarray, first_short_year: int | None
) -> None:
    """Add a dear candidate that can meet the reserve margin on its own."""
    unit_mw = round_off(needed_mw.mean() / 50, 1)
    per_year = math.ceil(needed_mw.max() / unit_mw)
    draft.add(
        "candidates",
        name="Backstop",
        technology="backstop",
        bus=source.zones.chosen[0] if len(source.zones.chosen) > 1 else None,
        capacity_mw=unit_mw,
        forced_outage_rate=0,
        firm_share=1,
        investment_per_kw=0,
        max_units=min(per_year * len(source.years), 20_000),
        max_units_per_year=per_year,
        notes="Not in the data. Every value is assumed.",
        **_BACKSTOP,
    )
    when = f"in {first_short_year}" if first_short_year else "within its build limits"
    draft.assume(
        f"The data's plant may not meet the reserve margin {when}, so the candidate "
        "'Backstop' is added: capacity hired by the year at "
        f"{_BACKSTOP['fixed_cost_per_kw_year']} USD/kW and {_BACKSTOP['variable_cost_per_mwh']} "
        "USD/MWh, with no outages or emissions. "
        "Where a plan uses it, the data lack candidates.",
        is_major=True,
    )
