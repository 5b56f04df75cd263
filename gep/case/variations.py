"""Copies of a case with one parameter changed, for sensitivity sweeps."""

from collections.abc import Callable
from typing import Any

from gep.case.by_year import YearlyCell, list_row_names
from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.schema.by_year import is_same_name
from gep.schema.columns import list_given_cells
from gep.schema.planning import is_in_force
from gep.schema.plant import Plant
from gep.schema.trade import InterconnectorCandidate

# The parameters whose values multiply the case's data instead of replacing it.
_MULTIPLIER_PARAMETERS = ("load", "failure_rate", "repair_rate")
_OUTAGE_COLUMNS = (
    "mttf_h",
    "mttr_h",
    "forced_outage_rate",
    "failure_rate_per_year",
    "repair_rate_per_year",
    "repair_std_h",
)


def vary(case: Case, parameter: str, value: Any) -> Case:
    """Return a copy of the case with one parameter changed.

    `parameter` is one of:

    - "load", "failure_rate" or "repair_rate", which are multiplied by `value`;
    - "limit" or "risk", a column of the limits table, followed by ":METRIC" if several metrics have
      a value in it, or by ":METRIC at BUS" for one zone's limit;
    - "delay:PROJECT", which postpones a candidate, or a future unit or link, by `value` years;
    - the name of any setting that neither the forecast table nor the by_year table sets.

    Factors apply to the values in the forecast and by_year tables too.
    """
    kind, _, subject = parameter.partition(":")  # The subject is the metric or the project.
    if is_setting(case, parameter):
        if any(getattr(row, parameter, None) is not None for row in case.rows("forecast")):
            raise InputError(
                f"forecast: This table sets {parameter} too. Clear that column, or vary load."
            )
        return case.with_settings(**{parameter: value})
    if kind in ("limit", "risk"):
        return _vary_limit(case, kind, subject, value)
    if kind == "delay":
        return _delay_project(case, subject, value)
    if value <= 0:
        raise InputError(
            f"The values of {parameter} are factors, and must be above 0: 1.1 is 10% more."
        )
    if kind == "load":
        return _scale_load(case, value)
    return _scale_outages(case, *((value, 1.0) if kind == "failure_rate" else (1.0, value)))


def is_setting(case: Case, parameter: str) -> bool:
    """Return whether a sweep parameter is a setting. Raise InputError if it is unknown."""
    if parameter in _MULTIPLIER_PARAMETERS or parameter.partition(":")[0] in (
        "limit",
        "risk",
        "delay",
    ):
        return False
    settings = [n for t in case._schema.values() if t.layout == "settings" for n in t.columns]
    if parameter not in settings:
        known = [*_MULTIPLIER_PARAMETERS, "limit", "risk", "delay:PROJECT", *settings]
        raise InputError(f"'{parameter}' cannot be varied. {suggest_name(parameter, known)}")
    return True


def _edit_rows(
    case: Case, table: str, changes: Callable[[Any], dict[str, Any]]
) -> list[dict[str, Any]]:
    """Return a table's rows as dicts, each updated with `changes(record)`."""
    return [list_given_cells(row) | changes(row) for row in case.rows(table)]


def _list_yearly_cells(case: Case, *tables: str) -> list[YearlyCell]:
    """Return the cells of these tables that the by_year table sets."""
    return [cell for cell in case._yearly_cells if cell.table in tables]


def _replace_yearly_rows(
    case: Case, old_cells: list[YearlyCell], new_rows: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return the argument of `with_tables` that puts `new_rows` in place of these cells' rows."""
    if not old_cells:
        return {}
    kept = [list_given_cells(cell.entry) for cell in case._yearly_cells if cell not in old_cells]
    return {"by_year": [*kept, *new_rows]}


def _scale_load(case: Case, factor: float) -> Case:
    """Return a copy in which every hour's load in every year is multiplied by a factor."""

    def scale_row(row: Any) -> dict[str, Any]:
        return {
            name: (v := getattr(row, name)) and v * factor for name in ("peak_mw", "energy_gwh")
        }

    # The tables change together, since a scaled peak may not suit the energy before it is scaled.
    tables: dict[str, Any] = {"forecast": _edit_rows(case, "forecast", scale_row)}
    study = case.study
    first_targets = case._demand_targets[study.first_year]
    # A new peak_mw would be one more point of the forecast, and so change the years that follow.
    may_set_peak = None in first_targets or not any(case._demand_targets.values())
    if may_set_peak and not any(target.is_interpolated for target in first_targets.values()):
        tables["study"] = {"peak_mw": case.peak_mw(study.first_year) * factor}
    elif study.peak_mw:
        tables["study"] = {"peak_mw": study.peak_mw * factor}
    else:
        load = tables["load"] = case.frame("load")
        load[list(case.load.names)] *= factor
    return case.with_tables(**tables)


def _list_plant_tables(case: Case) -> list[str]:
    """Return the tables of units, candidates and links in which the case has rows."""
    rows = {
        "units": case.units,
        "candidates": case.rows("candidates"),
        "interconnectors": case.interconnectors,
        "interconnector_candidates": case._candidate_lines,
        "neighbours": case.neighbours,
    }
    return [table for table in rows if rows[table]]


def _to_plant(row: Any) -> Plant:
    """Return a row of one of those tables as a unit or a candidate."""
    if isinstance(row, Plant):
        return row
    return row.to_candidate() if isinstance(row, InterconnectorCandidate) else row.to_unit()


def _scale_outages(case: Case, failure_factor: float, repair_factor: float) -> Case:
    """Return a copy with the failure and repair rates of all plant and links scaled."""

    def scale(row: Any) -> dict[str, Any]:
        data = _scale_outage_data(_to_plant(row), failure_factor, repair_factor)
        return {name: value for name, value in data.items() if name in type(row).model_fields}

    tables = {table: _edit_rows(case, table, scale) for table in _list_plant_tables(case)}
    cells = [c for c in _list_yearly_cells(case, *tables) if c.column.name in _OUTAGE_COLUMNS]
    new_rows = []
    for table, row in dict.fromkeys((cell.table, row) for cell in cells for row in cell.rows):
        # The scaled data are not linear between the years that were given, so every year is stated.
        yearly = {str(y): scale(case.in_year(y).rows(table)[row]) for y in case.study.horizon}
        for column in _OUTAGE_COLUMNS:
            if values := {
                y: data[column] for y, data in yearly.items() if data.get(column) is not None
            }:
                name = case.rows(table)[row].name
                new_rows.append({"table": table, "name": name, "column": column, **values})
    return case.with_tables(**tables, **_replace_yearly_rows(case, cells, new_rows))


def _scale_outage_data(plant: Plant, failure_factor: float, repair_factor: float) -> dict[str, Any]:
    """Return a unit's outage columns after scaling the failure and repair rates of full outages.

    The data are restated as forced_outage_rate and mttr_h, and their alternatives are cleared.
    """
    # The odds of being on outage equal the failure rate divided by the repair rate.
    odds = plant.unavailability / (1 - plant.unavailability) * failure_factor / repair_factor
    mttr_h = plant.repair_time_h and plant.repair_time_h / repair_factor
    return dict.fromkeys(_OUTAGE_COLUMNS) | {
        "repair_std_h": plant.repair_std_h and plant.repair_std_h / repair_factor,
        "forced_outage_rate": odds / (1 + odds),
        "mttr_h": mttr_h,
    }


def _vary_limit(case: Case, column: str, metric: str, value: float) -> Case:
    """Return a copy with a new value in one metric's `column`, which is "limit" or "risk"."""
    starting_values = [_find_starting_value(case, row, column) for row in range(len(case.limits))]
    eligible = [row for row, start in enumerate(starting_values) if start is not None]
    metrics = list(dict.fromkeys(case.limits[row].metric for row in eligible))
    if not metrics:
        raise InputError(f"limits: There is no {column} to vary. Add one.")
    known = dict.fromkeys((*metrics, *(case.limits[row].limited_metric for row in eligible)))
    if metric not in known and (metric or len(metrics) > 1):
        raise InputError(
            f"Name the limit's metric, as in {column}:{metrics[0]}. {suggest_name(metric, known)}"
        )
    metric = metric or metrics[0]
    # A metric alone means the system's limit or, if there is none, those of all the zones.
    chosen = [row for row in eligible if case.limits[row].limited_metric == metric]
    chosen = chosen or [row for row in eligible if case.limits[row].metric == metric]
    # A margin's upper limit stays as it is, unless the margin has no minimum.
    chosen = [row for row in chosen if case.limits[row].is_minimum] or chosen
    # The metric's first row takes the new value in its first year. Its other years, and the other
    # rows, keep their ratio to that value.
    first_value = starting_values[chosen[0]]
    cells = [cell for cell in _list_yearly_cells(case, "limits") if cell.rows[0] in chosen]
    if not first_value and any(cell.column.name == column for cell in cells):
        raise InputError(
            f"by_year: The {column} starts at 0, so its years cannot be varied in proportion. "
            "Start it above 0, or delete its row in this table."
        )

    def scale(old: float | None) -> float | None:
        return None if old is None else value * (old / first_value if first_value else 1)

    limits = list(case.limits)
    for row in chosen:
        limits[row] = limits[row].model_copy(update={column: scale(getattr(limits[row], column))})
    new_rows = []
    for cell in cells:
        # A row's name may include its risk, which has just changed.
        old_names, names = (
            list_row_names(case._schema["limits"], rows[cell.rows[0]])
            for rows in (case.limits, limits)
        )
        typed = [is_same_name(name, cell.entry.name or "") for name in old_names]
        changes: dict[str, Any] = {"name": names[typed.index(True)]}
        if cell.column.name == column:
            changes |= {str(year): scale(old) for year, old in cell.entry.values.items()}
        new_rows.append(list_given_cells(cell.entry) | changes)
    return case.with_tables(limits=limits, **_replace_yearly_rows(case, cells, new_rows))


def _find_starting_value(case: Case, row: int, column: str) -> float | None:
    """Return a cell of the limits table as it stands in the first year in which its row applies."""
    horizon = case.study.horizon
    year = next((year for year in horizon if is_in_force(case.limits[row], year)), horizon[0])
    return getattr(case.in_year(year).limits[row], column)


def _delay_project(case: Case, project: str, years: float) -> Case:
    """Return a copy in which a project is postponed by a number of years.

    For a candidate, the build window and the planned and committed builds all move. For a unit or link, the
    first year in service moves.
    """
    names = [
        plant.name
        for plant in (
            *case.candidates,
            *(u for u in case._existing_plant if u.first_year is not None),
        )
    ]
    if project not in names:
        raise InputError(
            "Name a candidate, or a unit or link with a first_year, as delay:NAME. "
            f"{suggest_name(project, names)}"
        )
    if years != int(years) or years < 0:
        raise InputError(
            f"A delay of {years:g} is not a whole number of years. Give 0, 1, 2 and so on."
        )

    def postpone(year: int | None) -> int | None:
        return None if year is None else year + int(years)

    def delay_build_window(row: Any) -> dict[str, Any]:
        # The window opens after the lead time, or at a committed build if that is earlier.
        earliest_year = max(row.earliest_year or 0, case.study.first_year + row.lead_time_years)
        committed_years = (
            entry.year for entry in case.rows("committed") if entry.candidate == project
        )
        return {
            "earliest_year": postpone(min([earliest_year, *committed_years])),
            "latest_year": postpone(row.latest_year),
        }

    def delay_entry(row: Any) -> dict[str, Any]:
        if row.name != project:
            return {}
        is_candidate = hasattr(row, "earliest_year")
        return delay_build_window(row) if is_candidate else {"first_year": postpone(row.first_year)}

    def delay_build(row: Any) -> dict[str, Any]:
        return {"year": postpone(row.year)} if row.candidate == project else {}

    return case.with_tables(
        **{table: _edit_rows(case, table, delay_entry) for table in _list_plant_tables(case)},
        plans=_edit_rows(case, "plans", delay_build),
        committed=_edit_rows(case, "committed", delay_build),
    )
