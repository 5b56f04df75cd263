"""The planning reserve margins, and the backstop capacity that keeps them within reach."""

import math

import numpy as np

from gep_plugins.epm.demand import Demand
from gep_plugins.epm.draft import Draft, interpolate, round_off
from gep_plugins.epm.plant.rows import Plant
from gep_plugins.epm.source import Source, find_policy_row
from gep_plugins.epm.trade.corridors import Corridor

# Hired diesel sets, priced so that the data's own candidates come first.
_BACKSTOP = {"fixed_cost_per_kw_year": 200, "variable_cost_per_mwh": 400, "life_years": 1}
_METRIC = "firm_reserve_margin"


def add_reserve_margins(
    source: Source,
    draft: Draft,
    demands: dict[str, Demand],
    plant: Plant,
    corridors: list[Corridor],
    imports_mw: dict[str, np.ndarray],
) -> None:
    """Add the reserve margins, and a backstop wherever the data's plant may not meet one.

    `corridors` join chosen zones, and `imports_mw` is each zone's firm supply from the others.
    """
    if not source.settings.is_on("fApplyPlanningReserveConstraint"):
        return
    margins = _add_combined_margin(source, draft, demands)
    # The zones' own peaks bound the combined peak, however their curves are reshaped.
    needed_mw = (1 + margins) * np.sum([demand.peak_mw for demand in demands.values()], axis=0)
    firm_mw = sum(imports_mw.values()) + plant.sum_most_firm_mw(source.zones.chosen)
    largest = max(demands, key=lambda zone: demands[zone].peak_mw.max())
    _add_backstop(source, draft, "Backstop", largest, needed_mw, firm_mw)
    for zone in demands if len(source.zones.countries) > 1 else ():
        peaks_mw = demands[zone].peak_mw
        if (own := _add_zone_margin(source, draft, zone, peaks_mw, corridors)) is not None:
            firm_mw = imports_mw[zone] + plant.sum_most_firm_mw([zone])
            _add_backstop(source, draft, f"Backstop in {zone}", zone, (1 + own) * peaks_mw, firm_mw)
    draft.assume(
        "The reserve margin must be met. EPM lets a plan fall short of it at the ReserveVoLL price."
    )


def _add_combined_margin(source: Source, draft: Draft, demands: dict[str, Demand]) -> np.ndarray:
    """Add the margin of the chosen zones together, and return it for each year."""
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
            "The reserve margin of the combined peak is the countries' margins, weighted by their "
            "peaks."
        )
    elif not source.zones.covers(source.zones.countries[0]):
        draft.assume("The country's reserve margin applies to the imported zones alone.")
    draft.add_yearly_rows("limits", _METRIC, "limit", margins, metric=_METRIC)
    return margins


def _add_zone_margin(
    source: Source, draft: Draft, zone: str, peaks_mw: np.ndarray, corridors: list[Corridor]
) -> np.ndarray | None:
    """Add the margin of a zone that is a whole country, and return it. None means it has none."""
    country = source.zones.country_of[zone]
    if (margins := _read_margin(source, country)) is None or not margins.any():
        return None  # EPM reads 0 as no margin.
    if source.zones.find_only_zone(country) is None:
        message = "The own reserve margins of countries with several zones, as a limit is on one"
        draft.leave_out(message, country)
        return None
    lines = [corridor for corridor in corridors if zone in corridor.ends]
    if lines and source.settings.is_on("fCountIntercoForReserves", if_absent=True):
        draft.assume(
            "EPM counts lines from other countries as reserve, and gep does not. So a country's "
            "own margin is lowered by its existing and committed import capacity, and may be "
            "negative. Candidate lines do not count towards it."
        )
        lines_mw = sum(c.sum_certain_mw(c.find_other_end(zone), source.years) for c in lines)
        margins = np.maximum(margins - lines_mw / np.maximum(peaks_mw, 1e-9), -1).round(4)
    if (margins <= -1).all():
        return None  # The lines alone meet it.
    draft.add_yearly_rows(
        "limits", f"{_METRIC}, {zone}", "limit", margins, metric=_METRIC, bus=zone
    )
    return margins


def _read_margin(source: Source, country: str) -> np.ndarray | None:
    """Return a country's margin in each year. The file gives one value, or one for each year."""
    if (row := find_policy_row(source, "pPlanningReserveMargin", country)) is None:
        return None
    if any(header.isdigit() for header in row.cells):
        given = row.by_year(maximum=3)
        return interpolate(given, source.years) if given else None
    margin = row.first_number(maximum=3)
    return None if margin is None else np.full(len(source.years), margin)


def _add_backstop(
    source: Source, draft: Draft, name: str, zone: str, needed_mw: np.ndarray, firm_mw: np.ndarray
) -> None:
    """Add a dear candidate that can meet a margin on its own, unless the plant surely meets it."""
    short_years = np.array(source.years)[firm_mw < 1.001 * needed_mw]
    targets = draft.tables.get("targets", [])
    if not (short_years.size or any(t["quantity"] == "new_capacity_mw" for t in targets)):
        return
    unit_mw = round_off(needed_mw.mean() / 50, 1)
    per_year = math.ceil(needed_mw.max() / unit_mw)
    draft.add(
        "candidates",
        name=name,
        technology="backstop",
        bus=source.zones.find_bus(zone),
        capacity_mw=unit_mw,
        forced_outage_rate=0,
        firm_share=1,
        investment_per_kw=0,
        max_units=min(per_year * len(source.years), 20_000),
        max_units_per_year=per_year,
        notes="Not in the data. Every value is assumed.",
        **_BACKSTOP,
    )
    when = f"first short in {short_years[0]}" if short_years.size else "within its build limits"
    draft.assume(
        "The data's plant may not meet the reserve margin, so a candidate is added: capacity hired "
        f"by the year at {_BACKSTOP['fixed_cost_per_kw_year']} USD/kW and "
        f"{_BACKSTOP['variable_cost_per_mwh']} USD/MWh, with no outages or emissions. Where a plan "
        "uses it, the data lack candidates",
        f"'{name}' ({when})",
        is_major=True,
    )
