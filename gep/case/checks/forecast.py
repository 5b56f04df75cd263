"""Errors and warnings about the peaks and energies in the forecast table."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.case.checks.planning import check_year_numbering
from gep.case.demand import MWH_PER_GWH, DemandTarget, get_curve
from gep.case.reshaping import LOAD_FACTOR_TOLERANCE, find_load_factor, find_peak
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue
from gep.schema.demand import Forecast
from gep.schema.hourly import YEAR_LENGTHS_H
from gep.schema.words import join_years

_MIN_LOAD_FACTOR = 0.01  # A lower one comes from a wrong unit.
_LARGE_RESHAPING = 0.15  # a change of load factor that leaves little of the curve's own shape
_WRONG_UNIT_RATIO = 100  # A wrong unit gives 1,000, and no real load changes as much in a year.
_MAX_SHAPE_PEAK = 100.5  # A load that peaks at no more than this may be in per unit or per cent.


def check_forecast(case: Case) -> Iterator[ValidationIssue]:
    """Check the years and the curves' names, and that every peak and energy can be met."""
    yield from check_year_numbering(case, "forecast", "year")
    if issues := list(_check_curve_rows(case)):
        yield from issues
    elif _can_project(case):
        issues = list(_check_given_targets(case)) or list(_check_interpolation(case))
        yield from issues or _check_exports(case)


def _check_given_targets(case: Case) -> Iterator[ValidationIssue]:
    """Check the rows within the horizon."""
    for (year, targets), demand in zip(case._demand_targets.items(), case._demand, strict=True):
        for curve, target in targets.items():
            if target.is_interpolated:
                continue
            if issue := _check_target(case, year, curve, target, curve in demand.unmet):
                yield ValidationIssue("forecast", target.row, *issue)


def _check_interpolation(case: Case) -> Iterator[ValidationIssue]:
    """Check the rows at the ends of each line, whose small steps would hide a wrong unit."""
    rows, hours = case.rows("forecast"), case.load.hours
    lines = {
        (target.start_row, target.row, curve): (year, target, curve in demand.unmet)
        for (year, targets), demand in zip(case._demand_targets.items(), case._demand, strict=True)
        for curve, target in targets.items()
        if target.is_interpolated
    }
    issues = {}
    for (start, end, curve), (year, target, is_unmet) in lines.items():
        for row in (start, end):
            if row is not None and rows[row].year not in case.study.horizon:
                given = DemandTarget(row, rows[row].peak_mw, rows[row].energy_gwh)
                if given.find_load_factor(hours):
                    issues[row] = _check_target(case, year, curve, given, is_unmet=False)
        if is_unmet and not any(issues.values()):
            issues[end] = _check_target(case, year, curve, target, is_unmet)
        if start is not None and target.energy_gwh and not target.peak_mw:
            first_gwh, last_gwh = rows[start].energy_gwh or 1, rows[end].energy_gwh or 1
            ratio = last_gwh / first_gwh
            # One curve may fall to nothing, or grow from nothing over many years.
            is_system_wrong = curve is None and max(ratio, 1 / ratio) > _WRONG_UNIT_RATIO
            if is_system_wrong or ratio > 5 * _WRONG_UNIT_RATIO:
                message = (
                    f"{last_gwh:,.10g} GWh is out of scale with the {first_gwh:,.10g} GWh of "
                    f"{rows[start].year}. Give both in GWh. If they are right, give peak_mw in both."
                )
                issues[end] = "energy_gwh", message
    yield from (ValidationIssue("forecast", row, *issue) for row, issue in issues.items() if issue)


def _check_exports(case: Case) -> Iterator[ValidationIssue]:
    """Check that the forecasts of single curves do not make a zone export more than the rest use."""
    if case.load.values.min() >= 0:
        return
    for (year, targets), demand in zip(case._demand_targets.items(), case._demand, strict=True):
        lowest_mw = get_curve(demand.shape, None).min() * demand.scale
        if targets and lowest_mw < -1e-6:
            message = (
                f"In {year} the sum of the curves falls to {lowest_mw:,.6g} MW, since negative loads "
                "are scaled too. It must be at least 0. Change the forecast, or give the zone's "
                "generation as a unit with a profile."
            )
            yield ValidationIssue("forecast", next(iter(targets.values())).row, None, message)
            return


def _can_project(case: Case) -> bool:
    """Return whether the load and its growth are valid. If not, other checks report them."""
    is_load_valid = case.load.steps.any() and case.load.hours in YEAR_LENGTHS_H
    return bool(is_load_valid) and all(abs(rate) < 1 for rate in case._list_load_growth())


def _check_curve_rows(case: Case) -> Iterator[ValidationIssue]:
    """Check that each load_curve exists, and that its year has no target for the system too."""
    rows, names = case.rows("forecast"), case.load.names
    curve_years = {r.year for r in rows if r.load_curve and (r.peak_mw or r.energy_gwh)}
    for row, entry in enumerate(rows):
        if entry.load_curve and names and entry.load_curve not in names:
            message = f"'{entry.load_curve}' is not a column of the load table. "
            remedy = suggest_name(entry.load_curve, names)
            yield ValidationIssue("forecast", row, "load_curve", message + remedy)
        given = [name for name in ("peak_mw", "energy_gwh") if getattr(entry, name)]
        if given and entry.load_curve in names and _is_exporter(case, entry):
            message = (
                f"'{entry.load_curve}' exports more than it uses, so it cannot be scaled to this "
                f"{given[0]}. Clear it, or give the zone's generation as a unit with a profile."
            )
            yield ValidationIssue("forecast", row, given[0], message)
        if given and not entry.load_curve and entry.year in curve_years:
            message = (
                f"Year {entry.year} has rows for single curves too, and the system's load is the "
                f"sum of its curves. Clear {' and '.join(given)} here, or name this row's load_curve."
            )
            yield ValidationIssue("forecast", row, given[0], message)


def _is_exporter(case: Case, entry: Forecast) -> bool:
    """Return whether a row's curve is so negative that no positive factor makes it meet the row."""
    curve = case.load[entry.load_curve or ""]
    return bool(curve.min() < 0 and (curve.max() if entry.peak_mw else curve.mean()) <= 0)


def _check_target(
    case: Case, year: int, curve: str | None, target: DemandTarget, is_unmet: bool
) -> tuple[str, str] | None:
    """Return (column, message) if a target is impossible, or is evidently in the wrong unit."""
    peak_mw, energy_gwh, hours = target.peak_mw, target.energy_gwh or 0, case.load.hours
    if not get_curve(case.load, curve).any() or (is_unmet and not (peak_mw and energy_gwh)):
        message = f"'{curve}' is 0 in every hour, so it cannot be scaled. Give it a shape in load."
        return "load_curve", message
    in_mwh = f"If it is in MWh, write {energy_gwh / MWH_PER_GWH:.10g}."
    load_factor = target.find_load_factor(hours)
    if load_factor is None or peak_mw is None:
        if energy_gwh and _find_step(case, year, curve) > _WRONG_UNIT_RATIO:
            message = (
                f"{energy_gwh:,.10g} GWh needs a peak of {_find_peak(case, year, curve):,.0f} MW, "
                f"which is out of scale with the rest of the case. {in_mwh} If it is right, give "
                "peak_mw too."
            )
            return "energy_gwh", message
        # One curve may fall to nothing, as when a smelter closes, but the whole system cannot.
        if energy_gwh and curve is None and _find_step(case, year, curve) < 1 / _WRONG_UNIT_RATIO:
            message = (
                f"{energy_gwh:,.10g} GWh needs a peak of only {case.peak_mw(year):,.3g} MW, which is "
                f"out of scale with the rest of the case. If it is in TWh, write {1000 * energy_gwh:.10g}. "
                "If it is right, give peak_mw too."
            )
            return "energy_gwh", message
        return None
    is_setting = case.rows("forecast")[target.row].peak_mw is None
    peak = ("the study's peak_mw" if is_setting else "a peak") + f" of {peak_mw:,.10g} MW"
    if load_factor > 1 + LOAD_FACTOR_TOLERANCE:
        remedy = in_mwh if load_factor > 10 else "Lower the energy, or raise the peak."
        message = (
            f"{energy_gwh:,.10g} GWh is more than {peak} gives in all {hours:,} hours, which is "
            f"{peak_mw * hours / MWH_PER_GWH:,.10g} GWh. {remedy}"
        )
        return "energy_gwh", message
    pair = f"{energy_gwh:,.10g} GWh with {peak} is a load factor of {100 * load_factor:.4g}%"
    if load_factor < _MIN_LOAD_FACTOR:
        return "energy_gwh", f"{pair}. Give the energy in GWh, and the peak in MW."
    if is_unmet:
        message = (
            f"{pair}, but {_describe_curve(curve)} is flat, so it cannot be reshaped. Give it a "
            "shape in the load table, or give only one of the peak and the energy."
        )
        return "energy_gwh", message
    return None


def _describe_curve(curve: str | None) -> str:
    return "the load" if curve is None else f"curve '{curve}'"


def _find_peak(case: Case, year: int, curve: str | None) -> float:
    """Return the peak of one curve, or of the system, in a year, in MW."""
    demand = case._demand[case.study.index_of(year)]
    return find_peak(get_curve(demand.shape, curve)) * demand.scale


def _find_step(case: Case, year: int, curve: str | None) -> float:
    """Return a year's peak as a multiple of the previous year's, or of the load table's."""
    study, load = case.study, case.load
    if year > study.first_year:
        earlier_mw = _find_peak(case, year - 1, curve)
    elif study.peak_mw or load.mean_peak > _MAX_SHAPE_PEAK:
        scale = (study.peak_mw or load.mean_peak) / load.mean_peak
        earlier_mw = find_peak(get_curve(load, curve)) * scale
    else:  # The load may be only a shape, so the plant is the one guide to the system's size.
        plants = (*case.units, *case.candidates)
        earlier_mw = max(load.mean_peak, sum(plant.count * plant.capacity_mw for plant in plants))
    return _find_peak(case, year, curve) / earlier_mw


def find_forecast_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about large changes of shape, and about the first year's scale."""
    yield from _find_reshaping_warnings(case)
    yield from _find_gap_warnings(case)
    year = case.study.first_year
    targets = case._demand_targets[year]
    if not targets or None in targets:
        return
    setting_mw, peak_mw = case.study.peak_mw, case.peak_mw(year)
    others = [name for name in case.load.names if name not in targets and case.load[name].any()]
    if setting_mw and abs(peak_mw / setting_mw - 1) > 0.01:
        use = "scales only the curves that have no row" if others else "is not used"
        message = (
            f"The forecast's rows for single curves make the peak of {year} {peak_mw:,.6g} MW, "
            f"so peak_mw {use}."
        )
        yield ValidationIssue("study", 0, "peak_mw", message)
    elif others and not setting_mw:
        # If the curves that have rows are far from their size in the table, it holds only shapes.
        ratios = [_find_peak(case, year, c) / find_peak(get_curve(case.load, c)) for c in targets]
        if not all(0.5 < ratio < 2 for ratio in ratios):
            message = (
                f"There is no row in {year} for {', '.join(others)}, so the load table's values "
                "are taken as MW. If they are only a shape, add a row."
            )
            yield ValidationIssue("forecast", None, "load_curve", message)


def _find_reshaping_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield a warning for each curve that is greatly reshaped, at the year of most change."""
    wanted: dict[str | None, list[tuple[float, int, int]]] = {}
    for year, targets in case._demand_targets.items():
        for curve, target in targets.items():
            if load_factor := target.find_load_factor(case.load.hours):
                wanted.setdefault(curve, []).append((load_factor, year, target.row))
    for curve, entries in wanted.items():
        own_factor = find_load_factor(get_curve(case.load, curve))
        changes = [abs(entry[0] - own_factor) for entry in entries]
        if max(changes) > _LARGE_RESHAPING:
            load_factor, year, row = entries[changes.index(max(changes))]
            message = (
                f"The load factor of {year} is {load_factor:.0%}, against {own_factor:.0%} in the "
                f"load table, so the shape of {_describe_curve(curve)} changes greatly. Check the "
                "peak and the energy, or give a curve that is more like them."
            )
            yield ValidationIssue("forecast", row, "energy_gwh", message)


def _find_gap_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield a note on how the years that the forecast table skips are filled, unless that is set."""
    study, rows, targets = case.study, case.rows("forecast"), case._demand_targets
    filled = [
        year
        for year, entries in targets.items()
        if any(t.is_interpolated for t in entries.values())
    ]
    if filled and not study.forecast_between:
        message = (
            f"There is no peak or energy for {join_years(filled)}, so demand follows a straight line "
            "between the years given. The setting forecast_between offers other ways."
        )
        yield ValidationIssue("forecast", None, None, message)
    given = sorted({row.year for row in rows if row.peak_mw or row.energy_gwh})
    unset = [year for year in study.horizon[1:] if not targets[year]]
    if given and study.forecast_between != "load_growth":
        if unset and not any(case._list_load_growth()):
            message = (
                f"There is no peak or energy for {join_years(unset)}, and no load_growth, so demand "
                "stays as in the year before. Add rows, or give load_growth."
            )
            yield ValidationIssue("forecast", None, None, message)
        elif skipped := [year for year in unset if given[0] < year < given[-1]]:
            message = (
                f"There is no peak or energy for {join_years(skipped)}, so demand grows by "
                "load_growth and then steps to the next row. To join the rows instead, set "
                "forecast_between = linear."
            )
            yield ValidationIssue("forecast", None, None, message)
    priced = sorted(row.year for row in rows if row.emission_price_per_t is not None)
    skipped = [
        y for y in study.horizon if priced and priced[0] < y < priced[-1] and y not in priced
    ]
    if skipped:
        message = (
            f"There is no price for {join_years(skipped)}, so the study's emission_price_per_t "
            "applies then. To join the prices by straight lines, give them in the by_year table."
        )
        yield ValidationIssue("forecast", None, "emission_price_per_t", message)
