"""The sets of units that a heuristic adds at a time."""

import math

import numpy as np

from gep.planning.plans.problem import ExpansionProblem

_YEARS_OF_GROWTH = (0, 1, 2)


def bundles_of(expansion: ExpansionProblem) -> dict[str, np.ndarray]:
    """The planner's or else, of each candidate, one unit and enough for one and two years' growth."""
    case = expansion.case
    names = [candidate.name for candidate in case.candidates]
    each = np.eye(len(names), dtype=np.int64)
    bundles: dict[str, np.ndarray] = {}
    for entry in case.rows("bundles"):
        added = entry.units * each[names.index(entry.candidate)]
        bundles[entry.bundle] = bundles.get(entry.bundle, 0) + added
    if bundles:
        return bundles
    peaks_mw = [case.peak_mw(year) for year in expansion.years]
    growth_mw = max(peaks_mw[-1] - peaks_mw[0], 0) / max(len(peaks_mw) - 1, 1)
    for index, candidate in enumerate(case.candidates):
        mean_mw = expansion.mean_mw[index]
        for years in _YEARS_OF_GROWTH if mean_mw > 0 else ():
            units = max(1, math.ceil(years * growth_mw / mean_mw))
            name = f"{units} × {candidate.name}"
            bundles[name], needed = units * each[index], candidate.requires
            while needed and not bundles[name][names.index(needed)]:  # also with what it requires
                larger, name = bundles[name] + each[names.index(needed)], f"{name} + {needed}"
                bundles[name], needed = larger, case.candidates[names.index(needed)].requires
    return bundles
