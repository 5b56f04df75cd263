"""Checks across the tables that describe generating plant and its resources."""

from collections.abc import Iterator
from itertools import combinations, groupby

from gep.case.case import Case
from gep.case.planning_checks import year_issues
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.plant import MAX_UNITS
from gep.schema.resources import EnergyLimit


def _hourly_issues(case: Case, table: str) -> Iterator[ValidationIssue]:
    known = profiles.names if (profiles := case.hourly("profiles")) else ()
    for row, plant in enumerate(case.rows(table)):
        if plant.profile and plant.profile not in known:
            remedy = suggest_name(plant.profile, known) if known else "Add it there."
            yield ValidationIssue(
                table, row, "profile", f"'{plant.profile}' is not in the profiles table. {remedy}"
            )
        is_set_hourly = plant.profile or plant.storage_mwh or case._shaves_peaks(plant)
        if plant.heat_rate_curve and is_set_hourly:
            message = "A unit whose output is set hour by hour has no technical minimum."
            yield ValidationIssue(
                table, row, "heat_rate_curve", f"{message} Use heat_rate_btu_per_kwh."
            )


def check_units(case: Case) -> Iterator[ValidationIssue]:
    yield from _hourly_issues(case, "units")
    yield from year_issues(case, "units", "first_year", "retirement_year")
    if (count := sum(unit.count for unit in case.units)) > MAX_UNITS:
        message = f"{count:,} units are more than the limit of {MAX_UNITS:,}. Merge small ones."
        yield ValidationIssue("units", None, "count", message)


def check_candidates(case: Case) -> Iterator[ValidationIssue]:
    yield from _hourly_issues(case, "candidates")
    yield from year_issues(case, "candidates", "earliest_year", "latest_year")
    taken = {unit.name for unit in case.units}
    for row, candidate in enumerate(case.candidates):
        if candidate.name in taken:
            message = f"'{candidate.name}' is also the name of an existing unit. Rename one."
            yield ValidationIssue("candidates", row, "name", message)


def check_heat_rates(case: Case) -> Iterator[ValidationIssue]:
    points = sorted(enumerate(case.heat_rates), key=lambda p: (p[1].curve, p[1].output_fraction))
    for curve, group in groupby(points, key=lambda p: p[1].curve):
        row, top = list(group)[-1]
        if top.output_fraction != 1:
            message = f"Curve '{curve}' ends at {top.output_fraction:g}. Add its point at 1."
            yield ValidationIssue("heat_rates", row, "output_fraction", message)


def check_energy_limits(case: Case) -> Iterator[ValidationIssue]:
    by_name: dict[str, list[tuple[int, EnergyLimit]]] = {}
    for row, limit in enumerate(case.energy_limits):
        by_name.setdefault(limit.name, []).append((row, limit))
    for name, rows in by_name.items():
        for (_, a), (row, b) in combinations(rows, 2):
            together = None in (a.hydrology, b.hydrology) or a.hydrology == b.hydrology
            if together and a.first_day <= b.last_day and b.first_day <= a.last_day:
                message = (
                    f"It overlaps days {a.first_day} to {a.last_day}. Let each day be in one range."
                )
                yield ValidationIssue("energy_limits", row, "first_day", message)
        named = {limit.hydrology for _, limit in rows}
        for kind in case.rows("hydrology") if None not in named else ():
            if kind.name not in named:
                message = f"'{name}' has no row for a {kind.name} year. Add one."
                yield ValidationIssue("energy_limits", rows[0][0], "hydrology", message)


def check_hydrology(case: Case) -> Iterator[ValidationIssue]:
    if abs((total := sum(kind.probability for kind in case.rows("hydrology"))) - 1) > 1.001e-3:
        yield ValidationIssue(
            "hydrology", None, "probability", f"They add up to {total:.6g}. Make them add up to 1."
        )


def check_profiles(case: Case) -> Iterator[ValidationIssue]:
    profiles, load = case._contents["profiles"], case.load
    messages = [
        f"'{name}' reaches {highest:g}. Give shares of the capacity, from 0 to 1."
        for name, highest in zip(profiles.names, profiles.steps.max(axis=1), strict=True)
        if highest > 1
    ]
    if profiles.timestamps and load.timestamps:
        own, theirs = profiles.timestamps[0], load.timestamps[0]
        if own[5:] != theirs[5:]:  # in any year
            messages.append(f"It starts at {own}, and the load at {theirs}. Align them.")
    yield from (ValidationIssue("profiles", None, None, message) for message in messages)


def check_maintenance(case: Case) -> Iterator[ValidationIssue]:
    yield from year_issues(case, "maintenance", "year")
    counts: dict[str, int | None] = {unit.name: unit.count for unit in case.units}
    counts |= dict.fromkeys(candidate.name for candidate in case.candidates)
    entries = case.rows("maintenance")
    for row, entry in enumerate(entries):
        if entry.unit not in counts:
            message = f"'{entry.unit}' is no unit or candidate. {suggest_name(entry.unit, counts)}"
            yield ValidationIssue("maintenance", row, "unit", message)
            continue
        for year in {other.year for other in entries} if entry.year is None else {entry.year}:
            alike = (e for e in entries if e.unit == entry.unit and e.year in (None, year))
            out = sum(e.units for e in alike if e.first_week <= entry.first_week <= e.last_week)
            if (count := counts[entry.unit]) is not None and out > count:
                message = f"{out} units are out in week {entry.first_week}, but there are {count}."
                yield ValidationIssue(
                    "maintenance", row, "units", f"{message} Move one, or lower the number."
                )
                break
