"""The optional parts of a case that an evaluator must either represent or refuse."""

from gep.case.case import Case


def features_of(case: Case) -> frozenset[str]:
    plants, profiles = (*case.units, *case.candidates), case.contents.get("profiles")
    used = {
        "energy limits": any(plant.energy_limit for plant in plants),
        "load uncertainty": case.study.load_uncertainty > 0,
        "a DC network": case.study.network == "dc",
        "hourly profiles": any(plant.profile for plant in plants),
        "weather or hydrology years": case.load.years
        or (profiles and profiles.years)
        or case.rows("hydrology"),
        "maintenance": case.rows("maintenance") or any(plant.maintenance_weeks for plant in plants),
        "storage": any(plant.storage_mwh for plant in plants),
        "derated states": any(plant.derated_mw for plant in plants),
        "non-exponential repairs": any(plant.repair_std_h for plant in plants),
    }
    return frozenset(name for name, is_used in used.items() if is_used)
