"""The optional modelling features of a case, such as storage or a network.

gep runs an evaluator on a case only if the evaluator declares every feature that the case uses.
"""

from collections.abc import Callable

from gep.case.case import Case


def _any_plant_has(case: Case, column: str) -> bool:
    """Return whether any unit or candidate has a value other than empty or 0 in this column."""
    return any(getattr(plant, column) for plant in (*case.units, *case.candidates))


def _has_scenarios(case: Case) -> bool:
    profiles = case.hourly("profiles")
    return bool(case.load.years or (profiles and profiles.years) or case.rows("hydrology"))


def _has_maintenance(case: Case) -> bool:
    return bool(case.rows("maintenance")) or _any_plant_has(case, "maintenance_weeks")


# Each feature's name, with the test of whether a case uses it.
FEATURES: dict[str, Callable[[Case], bool]] = {
    "energy limits": lambda case: _any_plant_has(case, "energy_limit"),
    "load uncertainty": lambda case: case.study.load_uncertainty > 0,
    "a DC network": lambda case: case.study.network == "dc",
    "zones": lambda case: case.study.network == "zones",
    "hourly profiles": lambda case: _any_plant_has(case, "profile"),
    "weather or hydrology years": _has_scenarios,
    "maintenance": _has_maintenance,
    "storage": lambda case: _any_plant_has(case, "storage_mwh"),
    "derated states": lambda case: _any_plant_has(case, "derated_mw"),
    "non-exponential repairs": lambda case: _any_plant_has(case, "repair_std_h"),
}


def list_features(case: Case) -> frozenset[str]:
    """Return the optional modelling features that a case uses.

    An evaluator can run the case only if its `Evaluator.features` includes all of them.

    Parameters
    ----------
    case : Case
        The case, whose existing units and candidates both count.

    Returns
    -------
    frozenset of str
        Any of "energy limits", "load uncertainty", "a DC network", "zones", "hourly profiles",
        "weather or hydrology years", "maintenance", "storage", "derated states" and
        "non-exponential repairs".

    Examples
    --------
    >>> case = gep.read_case("rts79").with_settings(load_uncertainty=0.05)
    >>> gep.plugin.list_features(case)
    frozenset({'load uncertainty'})
    """
    variants = case._list_variants()  # The by_year table may bring in a feature later.
    return frozenset(name for name, is_used in FEATURES.items() if any(map(is_used, variants)))


def has_trade(case: Case) -> bool:
    """Return whether the case has zones, or exports in some year."""
    neighbours = (row for variant in case._list_variants() for row in variant.neighbours)
    return case.study.network == "zones" or any(row.export_mw for row in neighbours)
