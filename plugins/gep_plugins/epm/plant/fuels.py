"""The fuels table: each country's prices by year, and each fuel's carbon content."""

from typing import Any

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import fold
from gep_plugins.epm.plant.stations import Kind, Station
from gep_plugins.epm.source import Source

_DEFAULT_HEAT_RATE = 10  # MMBtu/MWh
# Typical emissions in t CO2/MMBtu, by a word in the fuel's name. The first match counts.
_TYPICAL_CARBON = {
    "bio": 0,
    "lignite": 0.1,
    "peat": 0.11,
    "coal": 0.095,
    "diesel": 0.074,
    "gasoil": 0.074,
    "hsd": 0.074,
    "hfo": 0.075,
    "lfo": 0.074,
    "oil": 0.075,
    "lng": 0.053,
    "gas": 0.053,
}


def convert_fuel(source: Source, draft: Draft, station: Station) -> dict[str, Any]:
    """Return a station's fuel and heat rate cells, and add its fuel if it is new."""
    if station.kind is not Kind.THERMAL:
        if station.get_own("HeatRate"):
            draft.leave_out("The heat rates of hydro, wind, solar and storage", station.name)
        return {}
    heat_rate = (
        station.get("HeatRate") if station.is_import else station.get_or_borrow("HeatRate", draft)
    )
    country = source.zones.country_of[station.zone]
    if not heat_rate and not _read_prices(source, country, station.fuel):
        station.assume(
            draft,
            "Plant with neither a heat rate nor a fuel price has no fuel cost",
            "no fuel cost",
        )
        return {}
    if heat_rate is None and not station.is_import:
        heat_rate = _DEFAULT_HEAT_RATE
        message = f"Plant with no heat rate and no default has one of {heat_rate} MMBtu/MWh"
        station.assume(draft, message, "heat rate")
    if not heat_rate:
        station.assume(
            draft, "Plant whose heat rate is 0 has no fuel cost, as in EPM", "no fuel cost"
        )
        return {}
    name = station.fuel if len(source.zones.countries) == 1 else f"{station.fuel} ({country})"
    known = {fuel["name"].casefold(): fuel["name"] for fuel in draft.tables.get("fuels", [])}
    if name.casefold() not in known:
        _add_fuel(source, draft, name, country, station.fuel)
    return {
        "fuel": known.get(name.casefold(), name),
        "heat_rate_btu_per_kwh": round_off(1000 * heat_rate),
    }


def _read_prices(source: Source, country: str, fuel: str) -> dict[int, float]:
    row = source.folder.read("pFuelPrice", "country", "fuel").find(country, fuel)
    return row.by_year() if row else {}


def _add_fuel(source: Source, draft: Draft, name: str, country: str, fuel: str) -> None:
    source.folder.locate("pFuelPrice", required=True)
    notes = []
    prices = np.zeros(1)
    if given := _read_prices(source, country, fuel):
        prices = interpolate(given, source.years)
        if min(given) > source.years[0] or max(given) < source.years[-1]:
            draft.assume(
                f"Fuel prices are constant outside the years given, {min(given)} to {max(given)}",
                name,
            )
    else:
        draft.assume(
            "Fuels with no price for their country in pFuelPrice are free, as in EPM", name
        )
        notes.append("price")
    row = source.folder.read("pFuelCarbonContent", "fuel").find(fuel)
    carbon = row.first_number(maximum=1) if row else None
    if carbon is None:
        words = "bio" if fold(fuel) == "bagasse" else fold(fuel)
        carbon = next((value for word, value in _TYPICAL_CARBON.items() if word in words), 0)
        draft.assume(
            "Fuels that are not in pFuelCarbonContent have typical emissions, in t/MMBtu",
            f"{fuel} {carbon:g}",
        )
        notes.append("emissions")
    draft.add(
        "fuels",
        name=name,
        price_per_mmbtu=draft.add_by_year("fuels", name, "price_per_mmbtu", prices),
        emission_t_per_mmbtu=carbon,
        notes=f"Assumed: {', '.join(notes)}." if notes else None,
    )
