"""The load curves, the peak and energy forecasts, and the cost of unserved energy."""

from dataclasses import dataclass

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate
from gep_plugins.epm.files.csv_files import build_error
from gep_plugins.epm.source import Source, parse_year

_SMALLEST_PEAK_MW = 0.001  # A forecast must be above zero.
_DEFAULT_VOLL_PER_MWH = 1000


@dataclass(frozen=True)
class Demand:
    """One zone's load shape, with its peak in MW and its energy in GWh for each year."""

    shape: np.ndarray
    peak_mw: np.ndarray
    energy_gwh: np.ndarray


def add_demand(source: Source, draft: Draft) -> dict[str, Demand]:
    """Add the load, forecast, consumers and damage tables, and return the demand by zone."""
    is_simplified = source.settings.is_on("fUseSimplifiedDemand", if_absent=True)
    demands = {}
    for zone in source.zones.chosen:
        demand = (_read_forecast if is_simplified else _read_hourly_demand)(source, draft, zone)
        if demand is None or demand.peak_mw.max() < _SMALLEST_PEAK_MW:
            draft.assume("Zones with no demand in the data have no load", zone)
            continue
        factor = _read_efficiency_factor(source, zone)
        demands[zone] = Demand(
            demand.shape / demand.shape.max(), factor * demand.peak_mw, factor * demand.energy_gwh
        )
    if not demands:
        raise build_error(
            source.folder.locate(
                "pDemandForecast" if is_simplified else "pDemandData", required=True
            ),
            f"It has no demand for {', '.join(source.zones.chosen)}. Add rows, or also name a "
            "zone that has demand.",
        )
    draft.tables["load"] = source.days.build_table(
        {zone: demand.shape for zone, demand in demands.items()}
    )
    for zone, demand in demands.items():
        curve = source.zones.find_bus(zone)
        draft.add("consumers", bus=curve, load_share=1, load_curve=curve, **{"class": "all"})
        _add_forecast(source, draft, zone, curve, demand)
    if not (voll := source.settings.number("VoLL")):
        voll = _DEFAULT_VOLL_PER_MWH
        draft.assume(f"pSettings gives no VoLL, so unserved energy costs {voll:,} USD/MWh.")
    note = "EPM's VoLL, for an interruption of any duration."
    draft.add("damage", duration_h=1, cost_per_kwh=voll / 1000, notes=note, **{"class": "all"})
    return demands


def build_system_load(demands: dict[str, Demand], index: int) -> np.ndarray:
    """Return the sum of the zones' shapes, each scaled to its peak in one year."""
    return np.sum([demand.shape * demand.peak_mw[index] for demand in demands.values()], axis=0)


def _add_forecast(
    source: Source, draft: Draft, zone: str, curve: str | None, demand: Demand
) -> None:
    for year, peak_mw, energy_gwh in zip(
        source.years, demand.peak_mw, demand.energy_gwh, strict=True
    ):
        cells = {"peak_mw": round(peak_mw, 3), "energy_gwh": round(energy_gwh, 3)}
        full_load_gwh = cells["peak_mw"] * source.days.hours / 1000
        if peak_mw < _SMALLEST_PEAK_MW:
            draft.assume(f"Years with no demand have a peak of {_SMALLEST_PEAK_MW} MW", zone)
            cells = {"peak_mw": _SMALLEST_PEAK_MW}
        elif not np.ptp(demand.shape) and energy_gwh < 0.999 * full_load_gwh:
            draft.leave_out(
                "The peak forecast of a flat load, which can meet only its energy forecast", zone
            )
            del cells["peak_mw"]
        elif not np.ptp(demand.shape) or cells["energy_gwh"] > full_load_gwh:
            cells["energy_gwh"] = round(full_load_gwh, 6)  # They differ only by rounding.
        draft.add("forecast", year=year, load_curve=curve, **cells)


def _read_forecast(source: Source, draft: Draft, zone: str) -> Demand | None:
    """Return a zone's demand from pDemandForecast and pDemandProfile."""
    file = source.folder.read("pDemandForecast", "zone", "quantity", required=True)
    if not any(file.select(zone)):
        return None
    forecasts = {}
    for quantity in ("Peak", "Energy"):
        row = file.find(zone, quantity)
        if row is None or not (given := row.by_year()):
            raise build_error(
                file.path,
                f"{zone} has no {quantity} forecast. Give both Peak (MW) and Energy (GWh).",
            )
        if min(given) > source.years[0] or max(given) < source.years[-1]:
            draft.assume(
                f"Demand is constant outside its forecast, which covers {min(given)} to {max(given)}",
                zone,
            )
        forecasts[quantity] = interpolate(given, source.years)
    peak_mw, energy_gwh = forecasts["Peak"], forecasts["Energy"]
    if peak_mw.max() < _SMALLEST_PEAK_MW and energy_gwh.max() < 1:
        return None
    for year, peak, energy in zip(source.years, peak_mw, energy_gwh, strict=True):
        full_load_gwh = peak * source.days.hours / 1000
        if not 0.01 * full_load_gwh - 1e-6 <= energy <= 1.001 * full_load_gwh + 0.01:
            assert row is not None
            raise build_error(
                row.place,
                f"{zone} cannot use {energy:,.6g} GWh with a peak of {peak:,.6g} MW in {year}. "
                "Give Energy in GWh and Peak in MW.",
            )
    profiles = source.folder.read("pDemandProfile", "zone", "season", "day", required=True)
    shape = source.days.read_curve(profiles, zone)
    if shape is None or not shape.any():
        raise build_error(
            profiles.path, f"{zone} has a forecast but no load profile. Add its rows."
        )
    if abs(shape.max() - 1) > 0.005:
        draft.assume(
            "Load profiles that do not peak at 1 are scaled so that the peak equals the forecast",
            f"{zone} ({shape.max():.3g})",
        )
    return Demand(shape, peak_mw, energy_gwh)


def _read_hourly_demand(source: Source, draft: Draft, zone: str) -> Demand | None:
    """Return a zone's demand from pDemandData, which gives each year's curve in MW."""
    file = source.folder.read("pDemandData", "zone", "season", "day", "year", required=True)
    curves = {}
    for year in sorted({parse_year(row.labels[3], row.place) for row in file.select(zone)}):
        if (curve := source.days.read_curve(file, zone, year=year)) is not None:
            curves[year] = curve
    loaded = [year for year, curve in curves.items() if curve.any()]
    if not loaded:
        return None
    shape_year = min(loaded, key=lambda year: abs(year - source.years[0]))
    draft.assume(
        f"Every year has the load shape of {shape_year} in pDemandData, reshaped to its own peak "
        "and energy",
        zone,
    )
    peaks = {year: curve.max() for year, curve in curves.items()}
    energies = {
        year: source.days.average(curve) * source.days.hours / 1000
        for year, curve in curves.items()
    }
    return Demand(
        curves[shape_year], interpolate(peaks, source.years), interpolate(energies, source.years)
    )


def _read_efficiency_factor(source: Source, zone: str) -> np.ndarray:
    """Return the multiplier of a zone's demand in each year. EPM reads zero as 1."""
    factors = {}
    if source.settings.is_on("fEnableEnergyEfficiency"):
        file = source.folder.read("pEnergyEfficiencyFactor", "zone")
        if row := file.find(zone):
            given = row.by_year(maximum=10)
            factors = {year: given.get(year) or 1.0 for year in file.list_years()}
    return interpolate(factors or {source.years[0]: 1.0}, source.years)
