"""The neighbours table: the zones of the data that are not chosen, and EPM's external zones."""

from typing import Any

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate
from gep_plugins.epm.files.csv_files import Row, build_error, fold, to_key
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.source import Source, parse_year
from gep_plugins.epm.trade.corridors import Corridor, average_limit

_IMPORT_PRICE_PER_MWH = 150  # dear enough that a zone's own plant usually comes first
# Zones stand alone if their first year's firm capacity is this times the peak.
_SELF_SUFFICIENT = 1.1
_TERMS = (
    f"the mean transfer limit at {_IMPORT_PRICE_PER_MWH} USD/MWh, with no outages, losses or "
    "emissions"
)
_WITH_IMPORTS = (
    "The first year's plant is too little without imports, so each other zone supplies up to "
    f"{_TERMS}. The data give no price, so set your own in the neighbours table"
)
_WITHOUT_IMPORTS = (
    "The case is planned without trade with the zones that are not imported. To let one supply up "
    f"to {_TERMS}, clear its first_year in the neighbours table"
)


def add_other_zones(
    source: Source, draft: Draft, plant: Plant, corridors: list[Corridor]
) -> dict[str, np.ndarray]:
    """Add a neighbour for each link from a zone that is not chosen. Return their firm MW by zone.

    A link that never fails would hide the zones' risk, so it is in service only if they cannot
    stand alone today.
    """
    zones, years = source.zones, source.years
    firm_mw = {zone: np.zeros(len(years)) for zone in zones.chosen}
    for corridor in corridors:
        for sender in (end for end in corridor.ends if end not in zones.chosen):
            zone, limits_mw = (
                corridor.find_other_end(sender),
                corridor.sum_certain_mw(sender, years),
            )
            draft.leave_out("Exports, and candidate lines, to the zones that are not imported.")
            if not limits_mw.any():
                continue
            is_needed = _needs_imports(source, plant, corridors, zone)
            draft.assume(_WITH_IMPORTS if is_needed else _WITHOUT_IMPORTS, sender, is_major=True)
            is_firm = (
                source.settings.is_on("fCountIntercoForReserves", if_absent=True)
                or zones.country_of[sender] == zones.country_of[zone]
            )
            _add_neighbour(
                source,
                draft,
                sender,
                zone,
                {"import_mw": limits_mw},
                import_price_per_mwh=_IMPORT_PRICE_PER_MWH,
                firm_share=int(is_firm),
                first_year=None if is_needed else years.stop,
                notes="Assumed: price, no outages."
                + ("" if is_needed else " Clear first_year to allow these imports."),
            )
            firm_mw[zone] += (is_needed and is_firm) * limits_mw
    return firm_mw


def _needs_imports(source: Source, plant: Plant, corridors: list[Corridor], zone: str) -> bool:
    """Return whether the chosen zones are short in the first year, or this one despite their help."""
    chosen = source.zones.chosen
    help_mw = sum(
        corridor.sum_certain_mw(corridor.find_other_end(zone), source.years)[0]
        for corridor in corridors
        if zone in corridor.ends and corridor.find_other_end(zone) in chosen
    )
    return any(
        plant.sum_most_firm_mw(zones)[0] + extra_mw
        < _SELF_SUFFICIENT * plant.find_peaks_mw(zones)[0]
        for zones, extra_mw in ((chosen, 0), ([zone], help_mw))
    )


def add_external_zones(source: Source, draft: Draft) -> None:
    """Add a neighbour for each link to a zone outside the model, for which EPM has prices."""
    if not source.settings.is_on("fEnableExternalExchange"):
        return
    links: dict[tuple[str, ...], dict[str, list[Row]]] = {}
    labels = ("zone", "external zone", "season", "direction")
    for row in source.folder.read("pExtTransferLimit", *labels).rows:
        if source.zones.find(row.labels[0]) in source.zones.chosen:
            if (direction := fold(row.labels[3])) not in ("import", "export"):
                message = f"'{row.labels[3]}' is not a direction. Give Import or Export."
                raise build_error(row.place, message)
            links.setdefault(to_key(*row.labels[:2]), {}).setdefault(direction, []).append(row)
    for by_direction in links.values():
        zone, external = next(iter(by_direction.values()))[0].labels[:2]
        limits_mw = {
            direction: values
            for direction, rows in by_direction.items()
            if (values := average_limit(source, draft, rows, external)).any()
        }
        if not limits_mw:
            continue
        if (prices := _read_mean_prices(source, external)) is None:
            message = "Trade with external zones with no price, which EPM does not allow either"
            draft.leave_out(message, external)
            continue
        message = "External zones sell and buy at each year's mean price, and have no outages"
        draft.assume(message, external)
        by_year: dict[str, np.ndarray] = {}
        for direction, values in limits_mw.items():
            by_year |= {f"{direction}_mw": values, f"{direction}_price_per_mwh": prices}
        notes = "Assumed: yearly mean limit and price, no outages."
        _add_neighbour(
            source, draft, external, source.zones.find(zone) or zone, by_year, notes=notes
        )


def _read_mean_prices(source: Source, external: str) -> np.ndarray | None:
    """Return an external zone's mean price in each year, or None if it has none."""
    file = source.folder.read("pTradePrice", "external zone", "season", "day", "year")
    prices = {}
    for year in {parse_year(row.labels[3], row.place) for row in file.select(external)}:
        curve = source.days.read_curve(file, external, year=year)
        if curve is not None and curve.any():
            prices[year] = source.days.average(curve)
    return interpolate(prices, source.years) if prices else None


def _add_neighbour(
    source: Source,
    draft: Draft,
    outsider: str,
    zone: str,
    by_year: dict[str, np.ndarray],
    **cells: Any,
) -> None:
    bus = source.zones.find_bus(zone)
    if "export_mw" in by_year:
        name = f"Trade with {outsider}" + (f" at {bus}" if bus else "")
    else:
        name = f"Imports from {outsider}" + (f" to {bus}" if bus else "")
    for column, values in by_year.items():
        cells[column] = draft.add_by_year("neighbours", name, column, values)
    draft.add("neighbours", name=name, bus=bus, **cells)
