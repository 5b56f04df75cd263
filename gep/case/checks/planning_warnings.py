"""Warnings about economics and limits that are valid, but would mislead a plan."""

import math
from collections.abc import Iterable, Iterator

from gep.case.case import Case
from gep.case.zone_load import find_bus_load_mw
from gep.schema.columns import ValidationIssue
from gep.schema.planning import is_in_force
from gep.schema.plant import Plant

# A perpetuity misleads if this share of the last year's capacity retires within this many years.
_RETIRING_SHARE, _RETIRING_WITHIN_YEARS = 0.2, 10
# A year this far from the horizon is probably mistyped. Nearer ones remain when a study is shortened.
_DISTANT_YEARS = 75
# For each (table, column), the size above which a fraction is probably a percentage.
_HIGHEST_FRACTIONS = {
    ("study", "load_growth"): 0.3,
    ("study", "discount_rate"): 0.4,
    ("study", "network_losses"): 0.6,
    ("candidates", "interest_rate"): 0.4,
    ("fuels", "escalation"): 0.3,
    ("limits", "growth"): 0.45,
}
# An emission cap in kt is below this share of the emissions of a wholly fossil system.
_SMALLEST_CAP_SHARE = 1e-3


def find_planning_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about interest, end effects, reserve margins, retirement and unit sizes."""
    yield from _find_free_capital(case)
    yield from _find_misleading_perpetuity(case)
    yield from _find_margin_warnings(case)
    yield from _find_unlikely_years(case)
    yield from _find_targets_on_a_network(case)
    yield from _find_percentages(case)
    yield from _find_unlikely_limits(case)
    yield from _find_bans_on_building(case)
    yield from _find_ends_in_year_zero(case)
    variants = case._list_variants()
    for row, unit in enumerate(case.units):
        has_fixed_cost = any(variant.units[row].fixed_cost_per_kw_year for variant in variants)
        if unit.may_retire_from is not None and not has_fixed_cost:
            message = "Retiring this unit saves nothing, since it has no fixed_cost_per_kw_year."
            yield ValidationIssue("units", row, "may_retire_from", message)
        if (unit.may_retire_from or 0) >= (unit.retirement_year or math.inf):
            message = "The unit has reached its retirement_year by then, so this has no effect."
            yield ValidationIssue("units", row, "may_retire_from", message)
    for index, candidate in enumerate(case.candidates):
        sizes_mw = [variant.candidates[index].capacity_mw for variant in variants]
        if sizes_mw != sorted(sizes_mw, reverse=True):
            message = (
                f"The by_year table raises the capacity of '{candidate.name}', so units that are "
                "already built grow at no cost. For larger later units, add another candidate."
            )
            yield ValidationIssue(*_locate_candidate(case, index), "capacity_mw", message)


def _locate_candidate(case: Case, index: int) -> tuple[str, int]:
    """Return the table and row of one of `Case.candidates`."""
    plant_count = len(case.rows("candidates"))
    if index < plant_count:
        return "candidates", index
    return "interconnector_candidates", index - plant_count


def _find_unlikely_years(case: Case) -> Iterator[ValidationIssue]:
    """Warn of years far from the horizon, and of targets that apply in none of its years."""
    horizon = case.study.horizon
    span = f"the study's years, {horizon[0]} to {horizon[-1]}"
    places = {
        ("forecast", entry.year): (row, "year") for row, entry in enumerate(case.rows("forecast"))
    }
    for row, cell in enumerate(case._yearly_cells):
        for year in cell.entry.values:
            places.setdefault(("by_year", year), (row, str(year)))
    for (table, year), place in places.items():
        if not horizon[0] - _DISTANT_YEARS <= year <= horizon[-1] + _DISTANT_YEARS:
            yield ValidationIssue(table, *place, f"Year {year} is far from {span}. Is it mistyped?")
    for row, target in enumerate(case.targets):
        if not any(is_in_force(target, year) for year in horizon):
            yield ValidationIssue("targets", row, None, f"The target applies in none of {span}.")


def _find_percentages(case: Case) -> Iterator[ValidationIssue]:
    """Warn once for each column of a rate so high that it is probably a percentage."""
    for (table, name), highest in _HIGHEST_FRACTIONS.items():
        rates = (
            (row, getattr(record, name) or 0.0)
            for variant in case._list_variants()
            for row, record in enumerate(
                [variant.study] if table == "study" else getattr(variant, table)
            )
        )
        for row, rate in (pair for pair in rates if abs(pair[1]) > highest):
            message = (
                f"{name} is {rate:.0%}. If you mean {rate:g}%, write {rate:g}% or {rate / 100:g}."
            )
            place = _locate_candidate(case, row) if table == "candidates" else (table, row)
            yield ValidationIssue(*place, name, message)
            break


def _find_unlikely_limits(case: Case) -> Iterator[ValidationIssue]:
    """Warn of limits that are negative, or probably in the wrong unit."""
    variants = case._list_variants()
    for row, limit in enumerate(case.limits):
        levels = [variant.limits[row].limit for variant in variants]
        lowest, highest, message = min(levels), max(levels), None
        if limit.metric == "emissions" and lowest < 0:
            message = "A negative limit on emissions is taken as a net removal that is required."
        elif limit.metric in ("lole", "lolp", "lolf", "epns", "eens", "lolc") and lowest < 0:
            message = f"{limit.metric} is never negative, so no plan can meet this limit."
        elif limit.metric == "lolp" and highest >= 1:
            message = f"lolp is a probability, so {highest:g} limits nothing. Is it a percentage?"
        elif limit.is_minimum and lowest > 1:
            message = (
                f"This asks for {1 + lowest:g} times the peak load. A margin is the capacity above "
                f"the peak: for {lowest:g} times, write {lowest - 1:g}."
            )
        elif limit.metric == "emissions" and 0 < highest < _find_smallest_cap_t(case, limit.bus):
            message = f"A cap of {highest:g} t allows almost no emissions. Is it in kt or Mt?"
        if message:
            yield ValidationIssue("limits", row, "limit", message)


def _find_smallest_cap_t(case: Case, bus: str | None) -> float:
    """Return the lowest plausible emission cap, from the first year's demand at 0.5 t/MWh."""
    mean_share = float(case.load.values.sum(axis=0).mean()) / case.load.mean_peak
    demand_mwh = case.peak_mw(case.study.first_year) * mean_share * case.load.hours
    if bus:
        demand_mwh = find_bus_load_mw(case, bus, case.study.first_year).sum(axis=1).mean()
    return _SMALLEST_CAP_SHARE * 0.5 * demand_mwh


def _find_bans_on_building(case: Case) -> Iterator[ValidationIssue]:
    """Warn of a 0 that forbids every build, and of a budget that buys no unit."""
    if not case.candidates:
        return
    variants = case._list_variants()
    cheapest = min(
        1e3 * c.investment_per_kw * c.capacity_mw for v in variants for c in v.candidates
    )
    remedy = "For no limit, clear the cell."
    for name in ("max_builds_per_year", "capital_budget_per_year", "capital_budget"):
        levels = [getattr(variant.study, name) for variant in variants]
        if None in levels:
            continue
        if not any(levels):
            message = f"A {name} of 0 is taken as a limit, which allows no builds. {remedy}"
            yield ValidationIssue("study", 0, name, message)
        elif "budget" in name and max(levels) < cheapest:
            message = (
                f"This buys no unit, as the cheapest costs {cheapest:,.0f}. Is it in millions?"
            )
            yield ValidationIssue("study", 0, name, message)
    for name in ("max_units", "max_units_per_year"):
        if all(getattr(c, name) == 0 for variant in variants for c in variant.candidates):
            message = f"{name} is 0 for every candidate, so none may be built. {remedy}"
            yield ValidationIssue("candidates", None, name, message)


def _find_ends_in_year_zero(case: Case) -> Iterator[ValidationIssue]:
    """In a study that starts in year 0, say once for each column that a last year of 0 is real."""
    columns = {
        "candidates": "latest_year",
        "limits": "last_year",
        "targets": "last_year",
        "maintenance": "year",
    }
    for table, name in columns.items() if case.study.first_year == 0 else ():
        years = [getattr(record, name, None) for record in case.rows(table)]
        if 0 in years and case.study.years > 1:
            message = f"A {name} of 0 is taken as the study's first year. For none, clear the cell."
            yield ValidationIssue(table, years.index(0), name, message)


def _find_targets_on_a_network(case: Case) -> Iterator[ValidationIssue]:
    """Warn once if a DC network has targets on energy, which is found for a single bus."""
    rows = [row for row, target in enumerate(case.targets) if target.quantity.startswith("energy")]
    if rows and case.study.network == "dc":
        message = (
            "Energy is dispatched as if on a single bus, so targets on it ignore congestion. A unit "
            "behind a congested line may generate more or less than is reported."
        )
        yield ValidationIssue("targets", rows[0], "quantity", message)


def _join_names(plant: Iterable[Plant]) -> str:
    """Return the first few distinct names, in quotation marks. It is empty if there are none."""
    names = list(dict.fromkeys(f"'{row.name}'" for row in plant))
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _find_free_capital(case: Case) -> Iterator[ValidationIssue]:
    """Warn of candidates that have no interest rate, in a study without a discount rate."""
    candidates = (row for variant in case._list_variants() for row in variant.candidates)
    names = _join_names(c for c in candidates if c.interest_rate is None and c.investment_per_kw)
    if names and not case.study.discount_rate:
        message = (
            f"With no discount_rate and no interest_rate, the capital of {names} is free of "
            "interest, which favours plant that is costly to build. Give either rate, or an "
            "interest_rate of 0 if that is meant."
        )
        yield ValidationIssue(_locate_candidate(case, 0)[0], None, "interest_rate", message)


def _find_misleading_perpetuity(case: Case) -> Iterator[ValidationIssue]:
    """Warn if existing units that are about to retire would be repeated for ever.

    New units need no warning, since their annuities pay for their replacement.
    """
    if case.study.end_effects != "perpetuity":
        return
    last_year = case.study.horizon[-1]
    end_year = last_year + _RETIRING_WITHIN_YEARS
    units = [unit for unit in case.in_year(last_year).units if unit.in_service(last_year)]
    retiring_mw = sum(u.count * u.capacity_mw for u in units if not u.in_service(end_year))
    fleet_mw = max(sum(u.count * u.capacity_mw for u in units), case.peak_mw(last_year))
    if retiring_mw >= _RETIRING_SHARE * fleet_mw:
        message = (
            f"The perpetuity repeats year {last_year} for ever, but {retiring_mw:,.6g} MW of that "
            f"year's existing units retire by {end_year}, and nothing pays to replace them. Extend "
            "the study past those retirements, or set end_effects to none."
        )
        yield ValidationIssue("study", 0, "end_effects", message)


def _find_margin_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Warn of a limit on a margin that counts wind, solar or storage at an assumed share."""
    plant = (row for each in case._list_variants() for row in (*each.units, *each.candidates))
    variable = [row for row in plant if row.profile or row.storage_mwh]
    messages = {}
    if names := _join_names(variable):
        messages["reserve_margin"] = (
            f"reserve_margin counts wind, solar and storage ({names}) at their full capacity. "
            "Limit firm_reserve_margin instead, and give them a firm_share."
        )
    if names := _join_names(row for row in variable if row.firm_share is None):
        messages["firm_reserve_margin"] = (
            f"There is no firm_share for {names}, so a unit with a profile counts for nothing, and "
            "storage in full. Give their shares, which gep credit can estimate."
        )
    for row, limit in enumerate(case.limits):
        if message := messages.pop(limit.metric, None):
            yield ValidationIssue("limits", row, "metric", message)
