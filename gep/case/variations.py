"""Copies of a case with one parameter changed, for sensitivity sweeps."""

from collections.abc import Callable
from typing import Any

from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.schema.columns import list_given_cells
from gep.schema.plant import Plant

# The parameters whose values multiply the case's data instead of replacing it.
_MULTIPLIER_PARAMETERS = ("load", "failure_rate", "repair_rate")
_OUTAGE_COLUMNS = (
    "mttf_h",
    "mttr_h",
    "forced_outage_rate",
    "failure_rate_per_year",
    "repair_rate_per_year",
)


def vary(case: Case, parameter: str, value: Any) -> Case:
    """Return a copy of the case with one parameter changed.

    `parameter` is one of:

    - "load", "failure_rate" or "repair_rate", which are multiplied by `value`;
    - "limit" or "risk", a column of the limits table, followed by ":METRIC" if several metrics have
      a value in it;
    - "delay:PROJECT", which postpones a candidate or a future unit by `value` years;
    - the name of any setting.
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
        forecast = _edit_rows(
            case, "forecast", lambda row: {"peak_mw": row.peak_mw and row.peak_mw * value}
        )
        scaled = case.with_settings(peak_mw=case.peak_mw(case.study.first_year) * value)
        return scaled.with_tables(forecast=forecast)
    failure_factor, repair_factor = (value, 1.0) if kind == "failure_rate" else (1.0, value)
    tables = {
        table: _edit_rows(
            case, table, lambda plant: _scale_outage_data(plant, failure_factor, repair_factor)
        )
        for table in ("units", "candidates")
    }
    return case.with_tables(**tables)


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
    eligible = [limit for limit in case.limits if column == "limit" or limit.risk is not None]
    metrics = list(dict.fromkeys(limit.metric for limit in eligible))
    if not metrics:
        raise InputError(f"limits: There is no {column} to vary. Add one.")
    if metric not in metrics and (metric or len(metrics) > 1):
        raise InputError(
            f"Name the limit's metric, as in {column}:{metrics[0]}. {suggest_name(metric, metrics)}"
        )
    chosen = [limit for limit in eligible if limit.metric == (metric or metrics[0])]
    # The metric's first row takes the new value, and its other rows keep their ratio to that row.
    first_value = getattr(chosen[0], column)

    def change_row(row: Any) -> dict[str, Any]:
        if row not in chosen:
            return {}
        return {column: value * (getattr(row, column) / first_value if first_value else 1)}

    return case.with_tables(limits=_edit_rows(case, "limits", change_row))


def _delay_project(case: Case, project: str, years: float) -> Case:
    """Return a copy in which a project is postponed by a number of years.

    For a candidate, the build window and the planned and committed builds all move. For a unit, the
    first year in service moves.
    """
    names = [
        plant.name
        for plant in (*case.candidates, *(u for u in case.units if u.first_year is not None))
    ]
    if project not in names:
        raise InputError(
            f"Name a candidate, or a unit with a first_year, as delay:NAME. {suggest_name(project, names)}"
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

    def delay_commissioning(row: Any) -> dict[str, Any]:
        return {"first_year": postpone(row.first_year)} if row.name == project else {}

    def delay_build(row: Any) -> dict[str, Any]:
        return {"year": postpone(row.year)} if row.candidate == project else {}

    return case.with_tables(
        units=_edit_rows(case, "units", delay_commissioning),
        candidates=_edit_rows(
            case, "candidates", lambda c: delay_build_window(c) if c.name == project else {}
        ),
        plans=_edit_rows(case, "plans", delay_build),
        committed=_edit_rows(case, "committed", delay_build),
    )
