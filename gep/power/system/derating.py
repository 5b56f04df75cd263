"""Thermal units whose profile derates them, as with the season or the air temperature.

Wind and solar come first in the merit order and seldom fail, so they are taken hour by hour. A thermal
unit's outages matter, and can be convolved only while its capacity is constant. Its profile is
therefore split into a *steady* part, which takes a few values in the year, and a small hourly rest.
"""

import numpy as np

from gep.case.case import Case
from gep.schema.plant import only_derates

# The profiles are kept exactly if they have at most this many combinations of values in a year.
_MAX_COMBINATIONS = 24
_HOUR_CLASSES = 4  # Otherwise the hours are put in this many classes.


def find_steady_shapes(case: Case, profiles: dict[str | None, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the steady part of each thermal unit's profile, by the unit's name.

    A unit counts as thermal if it has a running cost and its profile stays high, or if it burns fuel
    and its profile takes few values. All arrays are shares of capacity, by [scenario, hour].
    """
    plant = (row for each in case._list_variants() for row in (*each.units, *each.candidates))
    derating = {name for name, shares in profiles.items() if only_derates(shares)}
    stepped = {name for name, shares in profiles.items() if _is_stepped(shares)}
    thermal = {}
    for row in plant:
        burns_fuel = row.fuel or row.emission_t_per_mwh
        if (row.profile in derating and (burns_fuel or row.variable_cost_per_mwh)) or (
            row.profile in stepped and burns_fuel
        ):
            thermal[row.name] = row
    capacity_mw: dict[str | None, float] = {}
    for row in thermal.values():
        capacity_mw[row.profile] = capacity_mw.get(row.profile, 0.0) + row.count * row.capacity_mw
    if not capacity_mw:
        return {}
    by_scenario = np.stack([profiles[name] for name in capacity_mw], axis=1)
    weights = np.array(list(capacity_mw.values()))
    steady = np.stack([_round_down(shares, weights) for shares in by_scenario], axis=1)
    steady.setflags(write=False)
    by_profile = dict(zip(capacity_mw, steady, strict=True))
    return {name: by_profile[row.profile] for name, row in thermal.items()}


def _is_stepped(shares: np.ndarray) -> bool:
    """Return whether a profile takes few values, as one that is set month by month does."""
    return len(np.unique(shares)) <= _MAX_COMBINATIONS


def _round_down(shares: np.ndarray, capacity_mw: np.ndarray) -> np.ndarray:
    """Return shares[profile, hour], each lowered to its minimum in a class of similar hours."""
    if _count_combinations(shares) <= _MAX_COMBINATIONS:
        return shares
    # Hours off are kept apart if possible, since they would lower a whole class to 0.
    is_off = (shares == 0) & (_count_combinations(shares == 0) <= _MAX_COMBINATIONS // 2)
    running = np.where(is_off, shares.max(axis=1, keepdims=True), shares)
    total_mw = capacity_mw @ running
    edges_mw = np.linspace(total_mw.min(), total_mw.max(), _HOUR_CLASSES + 1)[1:-1]
    classes = np.searchsorted(edges_mw, total_mw)
    steady = np.zeros_like(shares)
    for hours in (classes == index for index in np.unique(classes)):
        steady[:, hours] = running[:, hours].min(axis=1, keepdims=True)
    return np.where(is_off, 0.0, steady)


def _count_combinations(values: np.ndarray) -> int:
    """Return the number of distinct columns of values[profile, hour]."""
    return np.unique(values, axis=1).shape[1]
