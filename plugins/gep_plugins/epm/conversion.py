"""The steps of an EPM import, in order."""

from collections.abc import Sequence
from pathlib import Path

import gep
from gep.plugin import Imported
from gep_plugins.epm import policies
from gep_plugins.epm.days import Days
from gep_plugins.epm.demand import add_demand
from gep_plugins.epm.draft import Draft
from gep_plugins.epm.files.folder import Folder
from gep_plugins.epm.files.settings import Settings
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.reserves import add_reserve_margins
from gep_plugins.epm.source import Source, Zones, read_years
from gep_plugins.epm.trade.corridors import read_corridors
from gep_plugins.epm.trade.lines import add_lines
from gep_plugins.epm.trade.neighbours import add_external_zones, add_other_zones


def convert(path: Path, zone_names: Sequence[str]) -> Imported:
    """Return the case of the named zones of a data folder, or of all if none is named."""
    folder = Folder(path)
    zones = Zones(folder, zone_names)
    model_years = read_years(folder)
    draft = Draft(range(model_years[0], model_years[-1] + 1))
    source = Source(folder, Settings(folder), zones, Days(folder, draft), draft.years)
    _add_study(source, draft, model_years)
    source.days.add_table(draft)
    demands = add_demand(source, draft)
    plant = Plant(source, draft, demands)
    plant.add_tables()
    corridors = read_corridors(source, draft, plant.find_peaks_mw(zones.chosen).max())
    internal = [corridor for corridor in corridors if set(corridor.ends) <= set(zones.chosen)]
    add_lines(source, draft, internal)
    imports_mw = add_other_zones(source, draft, plant, corridors)
    add_external_zones(source, draft)
    if not (plant.rows or any("import_mw" in row for row in draft.tables.get("neighbours", ()))):
        raise plant.build_no_plant_error()
    policies.add_carbon_price(source, draft)
    policies.add_emission_limits(source, draft)
    policies.add_targets(source, draft, plant, demands)
    add_reserve_margins(source, draft, demands, plant, internal, imports_mw)
    if "units" not in draft.tables:  # A case needs a row there, even if it has no plant yet.
        cells = {"count": 0, "capacity_mw": 1, "forced_outage_rate": 0}
        draft.add("units", name="No existing plant", bus=zones.find_bus(zones.chosen[0]), **cells)
    if draft.profiles:
        draft.tables["profiles"] = source.days.build_table(draft.profiles)
    _list_unused_data(source, draft)
    return Imported(
        gep.make_case(**draft.build_tables()), draft.list_left_out(), draft.list_assumed()
    )


def _add_study(source: Source, draft: Draft, model_years: list[int]) -> None:
    """Add the study's settings, and a bus for each of several zones."""
    chosen = source.zones.chosen
    folder_name = source.folder.root.resolve().name
    discount_rate = source.settings.number("DR", maximum=0.99)
    draft.study |= {
        "name": ", ".join(chosen).replace("_", " ")
        if len(chosen) <= 4
        else f"{folder_name} ({len(chosen)} zones)",
        "currency": "USD",
        "discount_rate": discount_rate or 0,
        "notes": f"Imported from the EPM data folder {folder_name}.",
    }
    if len(chosen) > 1:
        draft.study["network"] = "zones"
        for zone in chosen:
            draft.add("buses", bus=zone, area=source.zones.country_of[zone])
    if discount_rate is None:
        draft.assume("pSettings gives no DR, so costs are not discounted.")
    if source.settings.number("WACC", maximum=0.99) is None:
        draft.assume("pSettings gives no WACC, so capital is annualised at the discount rate.")
    if len(model_years) < len(source.years):
        draft.assume(
            f"Every year from {model_years[0]} to {model_years[-1]} is planned, where EPM models "
            f"{len(model_years)} of them. Data are linear between the years given."
        )
    draft.assume(
        "Money is in USD, and each year's costs are discounted by whole years. EPM discounts "
        "later years from their middle."
    )


def _list_unused_data(source: Source, draft: Draft) -> None:
    """List the files and settings that no step read, so that nothing is dropped in silence."""
    for parameter in source.folder.list_unread():
        draft.leave_out(
            "Files that are switched off in pSettings or that the case does not use", parameter
        )
    for name in source.settings.list_unread():
        draft.leave_out("Settings that the case does not use", name)
    for name in source.folder.missing.values():
        draft.leave_out(f"Files that {source.folder.config.name} names but that are missing", name)
    for name in source.folder.unlisted:
        draft.assume(
            f"Files that {source.folder.config.name} does not name are read from their standard places",
            name,
        )
