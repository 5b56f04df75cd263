"""Bundles: the sets of units that a greedy heuristic adds in one step."""

import math

import numpy as np

from gep.planning.plans.problem import ExpansionProblem

# Default bundles cover this many years of growth in peak load. Zero gives a single unit.
_YEARS_OF_GROWTH = (0, 1, 2)


def list_bundles(expansion: ExpansionProblem) -> dict[str, np.ndarray]:
    """Return each bundle's number of units by candidate, under the bundle's name.

    Without a bundles table, each candidate gets bundles of one unit and of enough units for one and
    for two years' load growth.
    """
    case = expansion.case
    names = expansion.rules.names
    one_unit = np.eye(len(names), dtype=np.int64)
    bundles: dict[str, np.ndarray] = {}
    for entry in case.rows("bundles"):
        added = entry.units * one_unit[names.index(entry.candidate)]
        bundles[entry.bundle] = bundles.get(entry.bundle, 0) + added
    if bundles:
        return bundles
    peaks_mw = [case.peak_mw(year) for year in expansion.years]
    growth_mw = max(peaks_mw[-1] - peaks_mw[0], 0) / max(len(peaks_mw) - 1, 1)
    for index, candidate in enumerate(case.candidates):
        mean_mw = expansion.mean_mw[index]
        for growth_years in _YEARS_OF_GROWTH if mean_mw > 0 else ():
            units = max(1, math.ceil(growth_years * growth_mw / mean_mw))
            name = f"{units} × {candidate.name}"
            bundles[name] = units * one_unit[index]
            # Also offer the bundle with its prerequisite, with that one's prerequisite, and so on.
            required = candidate.requires
            while required and not bundles[name][names.index(required)]:
                larger = bundles[name] + one_unit[names.index(required)]
                name = f"{name} + {required}"
                bundles[name] = larger
                required = case.candidates[names.index(required)].requires
    return bundles
