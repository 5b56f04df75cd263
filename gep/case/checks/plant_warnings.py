"""Warnings about technical data of plant that are valid, but probably in the wrong unit."""

from collections.abc import Iterator
from itertools import groupby, pairwise

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.plant import Plant

# These are in Btu/kWh, at 100% and 8.5% efficiency. Geothermal plant comes near the second.
_LOSSLESS_HEAT_RATE, _HIGHEST_HEAT_RATE = 3412, 40_000
# Blast-furnace gas, the most carbon-intensive fuel, is just below both.
_HIGHEST_T_PER_MWH, _HIGHEST_T_PER_MMBTU = 4.0, 0.35
_LOWEST_EFFICIENCY = 0.25  # Hydrogen storage has about 0.35.
_SHORTEST_STORAGE_H, _LONGEST_BATTERY_H = 0.1, 500
_LOWEST_CAPACITY_FACTOR = 1.1e-3  # Any energy in GWh is below this.
_LARGEST_UNIT_IN_PEAKS = 20
_TAP_RANGE = (0.7, 1.4)
_NEGATIVE_COLUMNS = {
    "variable_cost_per_mwh": "an income, so the unit runs before those that are free",
    "price_per_mmbtu": "an income for each MMBtu burnt",
    "emission_t_per_mwh": "a removal, which offsets other units' emissions",
    "emission_t_per_mmbtu": "a removal, which offsets other units' emissions",
}


def find_plant_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield the warnings of all years. Of those about one cell, the last year's is kept."""
    peak_mw = max(map(case.peak_mw, case.study.horizon))
    variants = case._list_variants()
    issues = (issue for variant in variants for issue in _check_year(variant, peak_mw))
    yield from {issue[:3]: issue for issue in issues}.values()
    yield from _find_negative_values(variants)


def _check_year(case: Case, peak_mw: float) -> Iterator[ValidationIssue]:
    for table in ("units", "candidates"):
        for row, plant in enumerate(case.rows(table)):
            warnings = (*_check_plant(plant), *_check_size(case, plant, peak_mw))
            yield from (ValidationIssue(table, row, *warning) for warning in warnings)
    yield from _check_heat_rate_curves(case)
    for row, fuel in enumerate(case.fuels):
        if abs(rate := fuel.emission_t_per_mmbtu) > _HIGHEST_T_PER_MMBTU:
            message = f"{rate:g} t/MMBtu is more than any fuel holds; coal has 0.095. Is it in kg?"
            yield ValidationIssue("fuels", row, "emission_t_per_mmbtu", message)
    for row, branch in enumerate(case.branches):
        if not _TAP_RANGE[0] <= branch.tap_ratio <= _TAP_RANGE[1]:
            message = (
                f"A tap_ratio of {branch.tap_ratio:g} is far from 1. Is it a percentage, or the "
                "ratio of the rated voltages?"
            )
            yield ValidationIssue("branches", row, "tap_ratio", message)


def _check_plant(plant: Plant) -> Iterator[tuple[str, str]]:
    """Yield (column, warning) for a unit's outage data, heat rate, emissions and efficiency."""
    if (share := plant.unavailability) > 0.5:
        if plant.up_time_h:
            yield "mttr_h", f"The unit is out {share:.0%} of the time. Are its outage data swapped?"
        elif share > 0.6:  # Some real stations are out for just over half of the time.
            question = "Is this its availability, or a percentage that lacks its % sign?"
            yield "forced_outage_rate", f"The unit is out {share:.0%} of the time. {question}"
    if plant.heat_rate_curve and not plant.fuel:
        yield "fuel", "The unit has a heat rate curve but no fuel, so its fuel cost is 0."
    if plant.heat_rate_btu_per_kwh and (message := _check_heat_rate(plant.heat_rate_btu_per_kwh)):
        yield "heat_rate_btu_per_kwh", message
    if abs(rate := plant.emission_t_per_mwh) > _HIGHEST_T_PER_MWH:
        yield (
            "emission_t_per_mwh",
            f"An emission_t_per_mwh of {rate:g} is implausible; coal has about 1. Is it in kg/MWh?",
        )
    if (efficiency := plant.round_trip_efficiency) < _LOWEST_EFFICIENCY:
        message = f"The unit loses {1 - efficiency:.0%} of what it stores. Is this its loss?"
        yield "round_trip_efficiency", message


def _check_heat_rate(btu_per_kwh: float, output_fraction: float = 1.0) -> str | None:
    """Return a warning about a heat rate. At a low output, it may rightly be very high."""
    if btu_per_kwh < _LOSSLESS_HEAT_RATE:
        return (
            f"A heat rate of {btu_per_kwh:g} Btu/kWh is over 100% efficient. Is it in MMBtu/MWh or "
            "kcal/kWh, or an efficiency?"
        )
    if btu_per_kwh * min(2 * output_fraction, 1.0) > _HIGHEST_HEAT_RATE:
        return (
            f"A heat rate of {btu_per_kwh:,.10g} Btu/kWh is only "
            f"{_LOSSLESS_HEAT_RATE / btu_per_kwh:.1%} efficient. Has it a digit too many?"
        )
    return None


def _check_heat_rate_curves(case: Case) -> Iterator[ValidationIssue]:
    """Warn of an implausible point, or else of a curve whose fuel use falls as its output rises."""
    points = sorted(enumerate(case.heat_rates), key=lambda p: (p[1].curve, p[1].output_fraction))
    for curve, group in groupby(points, key=lambda p: p[1].curve):
        rows = list(group)
        messages = {row: _check_heat_rate(p.btu_per_kwh, p.output_fraction) for row, p in rows}
        for (_, low), (row, high) in () if any(messages.values()) else pairwise(rows):
            if high.btu_per_kwh * high.output_fraction < low.btu_per_kwh * low.output_fraction:
                messages[row] = (
                    f"Curve '{curve}' burns less fuel at an output of {high.output_fraction:g} than "
                    f"at {low.output_fraction:g}. Is a heat rate mistyped, or incremental?"
                )
        for row, message in messages.items():
            if message:
                yield ValidationIssue("heat_rates", row, "btu_per_kwh", message)


def _check_size(case: Case, plant: Plant, peak_mw: float) -> Iterator[tuple[str, str]]:
    """Yield (column, warning) for a capacity or an energy that is out of proportion."""
    # If all of the existing units are so large, the warning about the load covers them.
    if plant.capacity_mw > _LARGEST_UNIT_IN_PEAKS * peak_mw > 0 and any(
        unit.capacity_mw <= peak_mw for unit in case.units
    ):
        times = plant.capacity_mw / peak_mw
        yield "capacity_mw", f"One unit is {times:,.0f} times the peak load. Is capacity_mw in kW?"
    if plant.storage_mwh:
        duration_h = plant.storage_mwh / plant.capacity_mw
        lasts = f"The unit empties in {duration_h:,.4g} h at full power."
        if duration_h < _SHORTEST_STORAGE_H:
            yield "storage_mwh", f"{lasts} Is storage_mwh in hours or GWh?"
        elif duration_h > _LONGEST_BATTERY_H and "batter" in " ".join(plant.labels).casefold():
            yield "storage_mwh", f"{lasts} Is storage_mwh in kWh?"
    limits = (
        [x for x in case.energy_limits if x.name == plant.energy_limit]
        if plant.energy_limit
        else []
    )
    factors = [
        x.energy_mwh / (24 * (x.last_day - x.first_day + 1) * plant.capacity_mw)
        for x in limits
        if x.energy_mwh
    ]
    if factors and max(factors) < _LOWEST_CAPACITY_FACTOR:
        yield (
            "energy_limit",
            f"'{plant.energy_limit}' allows a capacity factor of only {max(factors):.3%}. Is its "
            "energy_mwh in GWh?",
        )


def _find_negative_values(variants: list[Case]) -> Iterator[ValidationIssue]:
    """Say once for each column how its negative costs or emissions are taken."""
    for table in ("units", "candidates", "fuels"):
        for name, meaning in _NEGATIVE_COLUMNS.items():
            rows = {
                row
                for variant in variants
                for row, record in enumerate(variant.rows(table))
                if getattr(record, name, 0.0) < 0
            }
            if rows:
                count = f" ({len(rows):,} rows)" if len(rows) > 1 else ""
                message = f"A negative {name}{count} is taken as {meaning}."
                yield ValidationIssue(table, min(rows), name, message)
