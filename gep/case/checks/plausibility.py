"""Warnings about input that is valid, but probably not what the user meant."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.case.checks.load_warnings import find_load_warnings
from gep.case.checks.planning_warnings import find_planning_warnings
from gep.schema.columns import ValidationIssue
from gep.schema.plant import Plant

_LOSSLESS_HEAT_RATE = 3412  # Btu/kWh at 100% efficiency


def find_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about the load, units, heat rates, energy limits, build years and economics."""
    yield from find_load_warnings(case)
    yield from find_planning_warnings(case)
    for table in ("units", "candidates"):
        by_year = (variant.rows(table) for variant in case._list_variants())
        for row, yearly_plant in enumerate(zip(*by_year, strict=True)):
            # Of the warnings about one column, the last year's is kept.
            warnings = dict(pair for plant in yearly_plant for pair in _find_plant_warnings(plant))
            yield from (ValidationIssue(table, row, *warning) for warning in warnings.items())
    for row, point in enumerate(case.heat_rates):
        if point.btu_per_kwh < _LOSSLESS_HEAT_RATE:
            message = f"{point.btu_per_kwh:g} Btu/kWh is over 100% efficient. Is it in MMBtu/MWh?"
            yield ValidationIssue("heat_rates", row, "btu_per_kwh", message)
    days = case.load.hours // 24
    for name in dict.fromkeys(limit.name for limit in case.energy_limits):
        ranges = [limit for limit in case.energy_limits if limit.name == name]
        covered = {day for r in ranges for day in range(r.first_day, r.last_day + 1)}
        if uncovered := sorted(set(range(1, days + 1)) - covered):
            message = (
                f"'{name}' leaves {len(uncovered)} of {days} days unlimited, "
                f"from day {uncovered[0]}."
            )
            yield ValidationIssue("energy_limits", None, None, message)
    last_year = case.study.horizon[-1]
    for table in ("plans", "committed"):
        if any(entry.year is not None and entry.year > last_year for entry in case.rows(table)):
            yield ValidationIssue(
                table, None, "year", f"Builds after the last year, {last_year}, are left out."
            )


def _find_plant_warnings(plant: Plant) -> Iterator[tuple[str, str]]:
    """Yield (column, warning) for a unit's implausible outage or heat rate data."""
    if plant.unavailability > 0.5:
        message = (
            f"The unit is out {plant.unavailability:.0%} of the time. Are its outage data swapped?"
        )
        yield "mttr_h", message
    if plant.heat_rate_curve and not plant.fuel:
        yield "fuel", "The unit has a heat rate curve but no fuel, so its fuel cost is 0."
    if (plant.heat_rate_btu_per_kwh or _LOSSLESS_HEAT_RATE) < _LOSSLESS_HEAT_RATE:
        yield (
            "heat_rate_btu_per_kwh",
            "The unit is over 100% efficient. Is the heat rate in MMBtu/MWh?",
        )
