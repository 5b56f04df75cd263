"""Input that is valid, but probably not what was meant."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.plant import Plant

_HIGHEST_SHAPE = 100.5  # a shape is in per unit or in percent


def doubts(case: Case) -> Iterator[ValidationIssue]:
    yield from _load_doubts(case)
    for table in ("units", "candidates"):
        for row, plant in enumerate(case.rows(table)):
            yield from (ValidationIssue(table, row, *doubt) for doubt in _plant_doubts(plant))
    for row, point in enumerate(case.heat_rates):
        if point.btu_per_kwh < 3412:
            message = f"{point.btu_per_kwh:g} Btu/kWh is over 100% efficient. Is it in MMBtu/MWh?"
            yield ValidationIssue("heat_rates", row, "btu_per_kwh", message)
    days = case.load.hours // 24
    for name in dict.fromkeys(limit.name for limit in case.energy_limits):
        ranges = [limit for limit in case.energy_limits if limit.name == name]
        covered = {day for r in ranges for day in range(r.first_day, r.last_day + 1)}
        if free := sorted(set(range(1, days + 1)) - covered):
            message = f"'{name}' leaves {len(free)} of {days} days unlimited, from day {free[0]}."
            yield ValidationIssue("energy_limits", None, None, message)
    last = case.study.horizon[-1]
    for table in ("plans", "committed"):
        if any(entry.year is not None and entry.year > last for entry in case.rows(table)):
            yield ValidationIssue(
                table, None, "year", f"Builds after the last year, {last}, are left out."
            )


def rescaling(case: Case) -> Iterator[ValidationIssue]:
    """A load that looks like MW, pasted into a study whose peak_mw is another system's."""
    peak_mw, given = case.study.peak_mw, case.load.mean_peak
    if peak_mw and given > _HIGHEST_SHAPE and abs(given / peak_mw - 1) > 0.01:
        message = (
            f"It peaks at {given:,.6g}, but is scaled to the study's peak_mw of {peak_mw:,.6g}. "
            "To use it as it is, clear that setting."
        )
        yield ValidationIssue("load", None, None, message)


def _load_doubts(case: Case) -> Iterator[ValidationIssue]:
    year = case.study.first_year
    peak_mw = case.peak_mw(year)
    capacity_mw = sum(u.count * u.capacity_mw for u in case.units if u.in_service(year))
    sizes = f"The peak is {peak_mw:,.6g} MW and the capacity {capacity_mw:,.6g} MW."
    if capacity_mw and peak_mw > 5 * capacity_mw:
        yield ValidationIssue("load", None, None, f"{sizes} Is the load in kW? It must be in MW.")
    elif peak_mw < capacity_mw / 20:
        question = "Is the load a shape that needs peak_mw, or is the capacity in kW?"
        yield ValidationIssue("load", None, None, f"{sizes} {question}")
    system = case.load.values.sum(axis=0)
    if system.max() > 5 * system.mean():
        message = f"Hour {system.argmax() + 1} has over five times the mean load. Is it a slip?"
        yield ValidationIssue("load", None, None, message)
    if len(case.load.names) > 1 and not any(c.load_curve for c in case.consumers):
        message = f"The system's load is the sum of the curves {', '.join(case.load.names)}."
        yield ValidationIssue("load", None, None, message)


def _plant_doubts(plant: Plant) -> Iterator[tuple[str, str]]:
    if plant.unavailability > 0.5:
        message = f"It is out {plant.unavailability:.0%} of the time. Are its outage data swapped?"
        yield "mttr_h", message
    if plant.heat_rate_curve and not plant.fuel:
        yield "fuel", "It has a heat rate curve but no fuel, so what it burns costs nothing."
    if (plant.heat_rate_btu_per_kwh or 3412) < 3412:
        yield "heat_rate_btu_per_kwh", "It is over 100% efficient. Is the heat rate in MMBtu/MWh?"
