"""A case with one thing changed, for sweeps."""

from collections.abc import Callable
from typing import Any

from gep.case.case import Case
from gep.errors import InputError, suggest_name
from gep.schema.columns import list_given_cells
from gep.schema.plant import Plant

_FACTORS = ("load", "failure_rate", "repair_rate")
_OUTAGE_COLUMNS = (
    "mttf_h",
    "mttr_h",
    "forced_outage_rate",
    "failure_rate_per_year",
    "repair_rate_per_year",
)


def vary(case: Case, parameter: str, value: Any) -> Case:
    """`parameter` is load, failure_rate or repair_rate (the value is a factor); limit or risk, with
    ":METRIC" if several could be meant; delay:PROJECT (in years); or any setting."""
    kind, _, subject = parameter.partition(":")
    if is_setting(case, parameter):
        if any(getattr(row, parameter, None) is not None for row in case.rows("forecast")):
            raise InputError(f"forecast: It sets {parameter} too. Clear that column, or vary load.")
        return case.with_settings(**{parameter: value})
    if kind in ("limit", "risk"):
        return _with_limit(case, kind, subject, value)
    if kind == "delay":
        return _delayed(case, subject, value)
    if value <= 0:
        raise InputError(
            f"The values of {parameter} are factors, and must be above 0: 1.1 is 10% more."
        )
    if kind == "load":
        forecast = _edited(
            case, "forecast", lambda row: {"peak_mw": row.peak_mw and row.peak_mw * value}
        )
        scaled = case.with_settings(peak_mw=case.peak_mw(case.study.first_year) * value)
        return scaled.with_tables(forecast=forecast)
    factors = (value, 1.0) if kind == "failure_rate" else (1.0, value)
    tables = {
        t: _edited(case, t, lambda plant: _outages(plant, *factors))
        for t in ("units", "candidates")
    }
    return case.with_tables(**tables)


def is_setting(case: Case, parameter: str) -> bool:
    """Raises InputError if it is no parameter at all."""
    if parameter in _FACTORS or parameter.partition(":")[0] in ("limit", "risk", "delay"):
        return False
    settings = [n for t in case._schema.values() if t.layout == "settings" for n in t.columns]
    if parameter not in settings:
        known = [*_FACTORS, "limit", "risk", "delay:PROJECT", *settings]
        raise InputError(f"'{parameter}' cannot be varied. {suggest_name(parameter, known)}")
    return True


def _edited(
    case: Case, table: str, changes: Callable[[Any], dict[str, Any]]
) -> list[dict[str, Any]]:
    return [list_given_cells(row) | changes(row) for row in case.rows(table)]


def _outages(plant: Plant, failure_factor: float, repair_factor: float) -> dict[str, Any]:
    odds = plant.unavailability / (1 - plant.unavailability) * failure_factor / repair_factor
    mttr_h = plant.repair_time_h and plant.repair_time_h / repair_factor
    return dict.fromkeys(_OUTAGE_COLUMNS) | {
        "repair_std_h": plant.repair_std_h and plant.repair_std_h / repair_factor,
        "forced_outage_rate": odds / (1 + odds),
        "mttr_h": mttr_h,
    }


def _with_limit(case: Case, column: str, metric: str, value: float) -> Case:
    able = [limit for limit in case.limits if column == "limit" or limit.risk is not None]
    metrics = list(dict.fromkeys(limit.metric for limit in able))
    if not metrics:
        raise InputError(f"limits: There is no {column} to vary. Add one.")
    if metric not in metrics and (metric or len(metrics) > 1):
        raise InputError(
            f"Name the limit's metric, as in {column}:{metrics[0]}. {suggest_name(metric, metrics)}"
        )
    chosen = [limit for limit in able if limit.metric == (metric or metrics[0])]
    first = getattr(chosen[0], column)  # further rows of the metric keep their ratio to this one

    def changed(row: Any) -> dict[str, Any]:
        if row not in chosen:
            return {}
        return {column: value * (getattr(row, column) / first if first else 1)}

    return case.with_tables(limits=_edited(case, "limits", changed))


def _delayed(case: Case, project: str, years: float) -> Case:
    """A candidate's window and its planned and committed builds move later; or a unit's arrival."""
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
            f"A delay of {years:g} is no whole number of years. Give 0, 1, 2 and so on."
        )

    def later(year: int | None) -> int | None:
        return None if year is None else year + int(years)

    def window(row: Any) -> dict[str, Any]:
        opens = max(row.earliest_year or 0, case.study.first_year + row.lead_time_years)
        builds = (entry.year for entry in case.rows("committed") if entry.candidate == project)
        return {
            "earliest_year": later(min([opens, *builds])),
            "latest_year": later(row.latest_year),
        }

    def arrival(row: Any) -> dict[str, Any]:
        return {"first_year": later(row.first_year)} if row.name == project else {}

    def entry(row: Any) -> dict[str, Any]:
        return {"year": later(row.year)} if row.candidate == project else {}

    return case.with_tables(
        units=_edited(case, "units", arrival),
        candidates=_edited(case, "candidates", lambda c: window(c) if c.name == project else {}),
        plans=_edited(case, "plans", entry),
        committed=_edited(case, "committed", entry),
    )
