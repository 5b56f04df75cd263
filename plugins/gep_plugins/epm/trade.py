"""Imports from the zones that are not in the case, as units at the border."""

from typing import Any

import numpy as np

from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.files.csv_files import Row, fold
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.plant.stations import COMMITTED
from gep_plugins.epm.source import Source, parse_year

_IMPORT_PRICE_PER_MWH = 150  # dear enough that a zone's own plant usually comes first
_SELF_SUFFICIENT = (
    1.1  # Zones stand alone if their first year's firm capacity is this times the peak.
)
_TERMS = f"the mean transfer limit at {_IMPORT_PRICE_PER_MWH} USD/MWh, with no outages, losses or emissions"
_WITH_IMPORTS = (
    f"The first year's plant is too little without imports, so each other zone supplies up to {_TERMS}. "
    "The data give no price, so set your own in the units 'Imports from ...'"
)
_WITHOUT_IMPORTS = (
    f"The case is planned without trade. To let another zone supply up to {_TERMS}, set the count of "
    "its unit 'Imports from ...' to 1"
)


def add_imports(source: Source, draft: Draft, plant: Plant) -> dict[str, np.ndarray]:
    """Add a unit for each link into the chosen zones, and return its firm MW by year, by name.

    A link that never fails would hide the zones' risk, so those to other zones of the data are in
    service only if the chosen zones cannot stand alone today.
    """
    firm_mw = {}
    needs_imports = plant.sum_most_firm_mw()[0] < _SELF_SUFFICIENT * plant.peaks_mw[0]
    zones, settings = source.zones, source.settings
    if not zones.are_all_chosen and settings.is_on("fEnableInternalExchange", if_absent=True):
        counts_as_reserve = settings.is_on("fCountIntercoForReserves", if_absent=True)
        for (neighbour, zone), limits_mw in _read_internal_limits(source).items():
            if settings.is_on("fRemoveInternalTransferLimit"):
                limits_mw = np.full(len(source.years), round_off(1.5 * max(plant.peaks_mw), 2))
                draft.assume(
                    "fRemoveInternalTransferLimit is on, so each link can carry 1.5 times the "
                    "highest peak."
                )
            if not limits_mw.any():
                continue
            draft.assume(
                _WITH_IMPORTS if needs_imports else _WITHOUT_IMPORTS, neighbour, is_major=True
            )
            draft.leave_out("Exports, and candidate lines, to the zones that are not imported.")
            is_firm = counts_as_reserve or zones.country_of[neighbour] == zones.country_of[zone]
            cells = {
                "count": int(needs_imports),
                "firm_share": int(is_firm),
                "notes": "Assumed: price, no outages.",
            }
            name = _add_unit(
                source, draft, neighbour, zone, limits_mw, np.array([_IMPORT_PRICE_PER_MWH]), cells
            )
            firm_mw[name] = (needs_imports and is_firm) * limits_mw
    if settings.is_on("fEnableExternalExchange"):
        _add_external_imports(source, draft)
    return firm_mw


def _read_internal_limits(source: Source) -> dict[tuple[str, str], np.ndarray]:
    """Return the MW that may flow in each year, by the other zone and the chosen zone."""
    zones = source.zones

    def find_link(sender: str, receiver: str) -> tuple[str, str] | None:
        neighbour, zone = zones.find(sender), zones.find(receiver)
        return (
            (neighbour, zone)
            if neighbour and zone in zones.chosen and neighbour not in zones.chosen and zone
            else None
        )

    rows: dict[tuple[str, str], list[Row]] = {}
    for row in source.folder.read("pTransferLimit", "from", "to", "season").rows:
        if link := find_link(*row.labels[:2]):
            rows.setdefault(link, []).append(row)
    limits = {link: _average_limit(source, its_rows) for link, its_rows in rows.items()}
    if source.settings.is_on("fAllowTransferExpansion"):
        for row in source.folder.read("pNewTransmission", "from", "to").rows:
            link = find_link(*row.labels) or find_link(*reversed(row.labels))
            if link and row.number("Status") == COMMITTED:
                added_mw = (row.number("CapacityPerLine") or 0) * (
                    row.number("MaximumNumOfLines") or 0
                )
                is_built = np.array(source.years) >= (row.number("EarliestEntry") or 0)
                limits[link] = limits.get(link, 0) + added_mw * is_built
    return limits


def _average_limit(source: Source, rows: list[Row]) -> np.ndarray:
    """Return a link's mean limit in each year. A season with no row has a limit of 0."""
    hours = {fold(season.name): season.hours for season in source.days.seasons}
    total = np.zeros(len(source.years))
    for labels in {tuple(map(str.casefold, row.labels)) for row in rows}:
        row = rows[0].file.find(*labels)
        if row and (given := row.by_year()):
            total += hours.get(fold(labels[2]), 0) * interpolate(given, source.years)
    return total / source.days.hours


def _add_external_imports(source: Source, draft: Draft) -> None:
    """Add the imports from zones outside the model, for which EPM has prices."""
    links: dict[tuple[str, str], list[Row]] = {}
    for row in source.folder.read(
        "pExtTransferLimit", "zone", "external zone", "season", "direction"
    ).rows:
        zone = source.zones.find(row.labels[0])
        if zone and zone in source.zones.chosen:
            if fold(row.labels[3]) == "import":
                links.setdefault((row.labels[1], zone), []).append(row)
            else:
                draft.leave_out("Exports to external zones, and their revenue", row.labels[1])
    for (external, zone), rows in links.items():
        limits_mw = _average_limit(source, rows)
        if not limits_mw.any():
            continue
        file = source.folder.read("pTradePrice", "external zone", "season", "day", "year")
        prices = {}
        for year in {parse_year(row.labels[3], row.place) for row in file.select(external)}:
            if (
                curve := source.days.read_curve(file, external, year=year)
            ) is not None and curve.any():
                prices[year] = source.days.average(curve)
        if not prices:
            draft.leave_out(
                "Imports from external zones with no price, which EPM does not allow either",
                external,
            )
            continue
        draft.assume(
            "Imports from external zones have each year's mean limit and mean price, and no outages",
            external,
        )
        cells = {"firm_share": 0, "notes": "Assumed: yearly mean limit and price, no outages."}
        _add_unit(
            source, draft, external, zone, limits_mw, interpolate(prices, source.years), cells
        )


def _add_unit(
    source: Source,
    draft: Draft,
    sender: str,
    zone: str,
    limits_mw: np.ndarray,
    prices: np.ndarray,
    cells: dict[str, Any],
) -> str:
    """Add one link as a unit, and return its name."""
    has_buses = len(source.zones.chosen) > 1
    name = f"Imports from {sender}" + (f" to {zone}" if has_buses else "")
    first, last = (int(index) for index in np.flatnonzero(limits_mw)[[0, -1]])
    years = source.years[first : last + 1]
    capacities_mw = np.maximum(limits_mw[first : last + 1], 0.001)  # A capacity must be above zero.
    draft.add(
        "units",
        name=name,
        bus=zone if has_buses else None,
        technology="imports",
        capacity_mw=draft.add_by_year("units", name, "capacity_mw", capacities_mw, years),
        forced_outage_rate=0,
        variable_cost_per_mwh=draft.add_by_year("units", name, "variable_cost_per_mwh", prices),
        first_year=years[0] if first else None,
        retirement_year=years.stop if years.stop in source.years else None,
        **cells,
    )
    return name
