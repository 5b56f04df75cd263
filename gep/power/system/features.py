"""The optional parts of a case that an evaluator must either represent or refuse."""

from collections.abc import Callable

from gep.case.case import Case


def _any_plant_has(case: Case, column: str) -> bool:
    return any(getattr(plant, column) for plant in (*case.units, *case.candidates))


def _has_scenarios(case: Case) -> bool:
    profiles = case.hourly("profiles")
    return bool(case.load.years or (profiles and profiles.years) or case.rows("hydrology"))


def _has_maintenance(case: Case) -> bool:
    return bool(case.rows("maintenance")) or _any_plant_has(case, "maintenance_weeks")


FEATURES: dict[str, Callable[[Case], bool]] = {
    "energy limits": lambda case: _any_plant_has(case, "energy_limit"),
    "load uncertainty": lambda case: case.study.load_uncertainty > 0,
    "a DC network": lambda case: case.study.network == "dc",
    "hourly profiles": lambda case: _any_plant_has(case, "profile"),
    "weather or hydrology years": _has_scenarios,
    "maintenance": _has_maintenance,
    "storage": lambda case: _any_plant_has(case, "storage_mwh"),
    "derated states": lambda case: _any_plant_has(case, "derated_mw"),
    "non-exponential repairs": lambda case: _any_plant_has(case, "repair_std_h"),
}


def list_features(case: Case) -> frozenset[str]:
    return frozenset(name for name, is_used in FEATURES.items() if is_used(case))
