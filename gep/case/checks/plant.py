"""Checks across the tables that describe generating plant and its resources."""

from collections.abc import Iterator
from itertools import combinations, groupby

from gep.case.case import Case
from gep.case.checks.planning import check_year_numbering
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.plant import MAX_UNITS, only_derates
from gep.schema.resources import EnergyLimit


def _check_hourly_output(case: Case, table: str) -> Iterator[ValidationIssue]:
    """Check that profiles exist, and that no unit with an hourly output has a heat rate curve.

    Units with a profile, storage units and peak-shaving units have their output set hour by hour.
    A unit that burns fuel is exempt if its profile only derates it.
    """
    known = profiles.names if (profiles := case.hourly("profiles")) else ()
    for row, plant in enumerate(case.rows(table)):
        if plant.profile and plant.profile not in known:
            remedy = suggest_name(plant.profile, known) if known else "Add it there."
            yield ValidationIssue(
                table, row, "profile", f"'{plant.profile}' is not in the profiles table. {remedy}"
            )
        is_derated = False
        if profiles and plant.fuel and plant.profile in known:
            is_derated = only_derates(profiles.steps[known.index(plant.profile)])
        has_hourly_output = plant.profile or plant.storage_mwh or case._shaves_peaks(plant)
        if plant.heat_rate_curve and has_hourly_output and not is_derated:
            message = "A unit whose output is set hour by hour has no technical minimum."
            yield ValidationIssue(
                table, row, "heat_rate_curve", f"{message} Use heat_rate_btu_per_kwh."
            )


def check_units(case: Case) -> Iterator[ValidationIssue]:
    """Check the existing units' profiles, heat rate curves, years and total number."""
    yield from _check_hourly_output(case, "units")
    yield from check_year_numbering(
        case, "units", "first_year", "retirement_year", "may_retire_from"
    )
    if (count := sum(unit.count for unit in case.units)) > MAX_UNITS:
        message = f"{count:,} units are more than the limit of {MAX_UNITS:,}. Merge small ones."
        yield ValidationIssue("units", None, "count", message)


def check_candidates(case: Case) -> Iterator[ValidationIssue]:
    """Check the candidates' profiles, heat rate curves and years, and that no unit has their name."""
    yield from _check_hourly_output(case, "candidates")
    yield from check_year_numbering(case, "candidates", "earliest_year", "latest_year")
    unit_names = {unit.name for unit in case.units}
    yield from check_exclusive_groups(case, "candidates")
    for row, candidate in enumerate(case.rows("candidates")):
        if candidate.name in unit_names:
            message = f"'{candidate.name}' is also the name of an existing unit. Rename one."
            yield ValidationIssue("candidates", row, "name", message)


def check_exclusive_groups(case: Case, table: str) -> Iterator[ValidationIssue]:
    """Check that no placeholder for an empty cell is taken as a group of candidates."""
    groups = [candidate.exclusive_group for candidate in case.rows(table)]
    for group in ("0", "0.0", "NA"):
        if groups.count(group) > 1:
            message = (
                f"'{group}' may mean no group, or one of which only one candidate may be built. "
                "Clear these cells, or give the group another name."
            )
            yield ValidationIssue(table, groups.index(group), "exclusive_group", message)


def check_heat_rates(case: Case) -> Iterator[ValidationIssue]:
    """Check that each heat rate curve ends at full output."""
    points = sorted(enumerate(case.heat_rates), key=lambda p: (p[1].curve, p[1].output_fraction))
    for curve, group in groupby(points, key=lambda p: p[1].curve):
        row, last_point = list(group)[-1]
        if last_point.output_fraction != 1:
            message = f"Curve '{curve}' ends at {last_point.output_fraction:g}. Add its point at 1."
            yield ValidationIssue("heat_rates", row, "output_fraction", message)


def check_energy_limits(case: Case) -> Iterator[ValidationIssue]:
    """Check that no ranges of days overlap, and that each hydrological condition has a row."""
    by_name: dict[str, list[tuple[int, EnergyLimit]]] = {}
    for row, limit in enumerate(case.energy_limits):
        by_name.setdefault(limit.name, []).append((row, limit))
    for name, rows in by_name.items():
        for (_, earlier), (row, later) in combinations(rows, 2):
            share_a_condition = (
                None in (earlier.hydrology, later.hydrology) or earlier.hydrology == later.hydrology
            )
            if (
                share_a_condition
                and earlier.first_day <= later.last_day
                and later.first_day <= earlier.last_day
            ):
                message = (
                    f"This range overlaps days {earlier.first_day} to {earlier.last_day}. "
                    "Put each day in one range only."
                )
                yield ValidationIssue("energy_limits", row, "first_day", message)
        conditions = {limit.hydrology for _, limit in rows}  # None applies to all conditions.
        for condition in case.rows("hydrology") if None not in conditions else ():
            if condition.name not in conditions:
                message = f"'{name}' has no row for a {condition.name} year. Add one."
                yield ValidationIssue("energy_limits", rows[0][0], "hydrology", message)


def check_hydrology(case: Case) -> Iterator[ValidationIssue]:
    """Check that the probabilities add up to 1 within 0.001, so that 3 × 0.333 is accepted."""
    total = sum(condition.probability for condition in case.rows("hydrology"))
    if abs(total - 1) > 1.001e-3:
        message = f"The probabilities add up to {total:.6g}. Make them add up to 1."
        yield ValidationIssue("hydrology", None, "probability", message)


def check_profiles(case: Case) -> Iterator[ValidationIssue]:
    """Check that no profile exceeds 1."""
    profiles = case._contents["profiles"]
    for name, highest in zip(profiles.names, profiles.steps.max(axis=1), strict=True):
        if highest > 1:
            message = f"'{name}' reaches {highest:g}. Give shares of the capacity, from 0 to 1."
            yield ValidationIssue("profiles", None, None, message)


def check_maintenance(case: Case) -> Iterator[ValidationIssue]:
    """Check the years and unit names, and that no more units are on maintenance than exist."""
    yield from check_year_numbering(case, "maintenance", "year")
    # A candidate's count is None, because the number built depends on the plan.
    counts: dict[str, int | None] = {unit.name: unit.count for unit in case.units}
    counts |= dict.fromkeys(candidate.name for candidate in case.rows("candidates"))
    entries = case.rows("maintenance")
    for row, entry in enumerate(entries):
        if entry.unit not in counts:
            message = (
                f"'{entry.unit}' is not a unit or candidate. {suggest_name(entry.unit, counts)}"
            )
            yield ValidationIssue("maintenance", row, "unit", message)
            continue
        # A row without a year applies to every year. Any overlap includes some outage's first
        # week, so only that week is counted.
        for year in {other.year for other in entries} if entry.year is None else {entry.year}:
            same_unit = (e for e in entries if e.unit == entry.unit and e.year in (None, year))
            units_out = sum(
                e.units for e in same_unit if e.first_week <= entry.first_week <= e.last_week
            )
            if (count := counts[entry.unit]) is not None and units_out > count:
                message = (
                    f"{units_out} units are out in week {entry.first_week}, but there are {count}."
                )
                yield ValidationIssue(
                    "maintenance", row, "units", f"{message} Move one, or lower the number."
                )
                break
