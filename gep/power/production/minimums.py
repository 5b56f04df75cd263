"""The effect of technical minimums on expected production.

If the marginal unit is needed for less than its technical minimum, it runs at the minimum and
cheaper units back down. This module finds, for each unit, the ranges of load in which more
expensive units make it back down, and the probability of each.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.production.equivalent_load import EquivalentLoad
from gep.power.system.system import TOLERANCE_MW


class MinimumSets(NamedTuple):
    """The sets of running units whose technical minimums add up to more than the load left to them.

    Row u covers the units from u onwards in the merit order, so row u + 1 has the sets that make
    unit u back down. With a set's `probability`, a remaining load between `from_mw` and `to_mw`
    starts units whose minimums add up to `to_mw`, so cheaper units back down by `to_mw` less that
    load. The last row, which follows the most expensive unit, is empty.
    """

    size: np.ndarray  # [row]: the number of sets in use
    from_mw: np.ndarray  # [row, set]: the capacity of the set without its marginal unit
    to_mw: np.ndarray  # [row, set]: the sum of the set's technical minimums
    probability: np.ndarray  # [row, set]


class UnitStates(NamedTuple):
    """The states in which each unit can generate. Each array is [unit, full or derated state]."""

    share: np.ndarray  # the available share of the rated capacity
    capacity_mw: np.ndarray  # the available capacity
    probability: np.ndarray  # 0 for a state with no available capacity


def sum_surplus_mwh(sets: MinimumSets, row: int, load: EquivalentLoad) -> float:
    """Return the energy that a row's units generate beyond a load, to keep to their minimums."""
    if not (size := sets.size[row]):
        return 0.0
    hours, energy_mwh = (values[load.hours > 1e-250] for values in (load.hours, load.energy_mwh))
    edges_mw = np.array([sets.from_mw[row, :size], sets.to_mw[row, :size]])
    cells = np.searchsorted(energy_mwh / hours, edges_mw + TOLERANCE_MW)
    set_h, set_mwh = (
        np.diff(np.append(0.0, np.cumsum(values))[cells], axis=0)[0]
        for values in (hours, energy_mwh)
    )
    return float(sets.probability[row, :size] @ (edges_mw[1] * set_h - set_mwh))


@kernel
def find_minimum_sets(
    states: UnitStates, output: np.ndarray, min_probability: float, sets: MinimumSets
) -> None:
    """Fill `sets`, working back from the most expensive unit.

    `output` is `UnitCurves.output`, whose first point is each unit's technical minimum.

    Sets less likely than `min_probability` are dropped. If a row's sets still do not fit, that
    threshold is raised for the row until they do.
    """
    for unit in range(len(output) - 1, -1, -1):
        threshold = min_probability
        while not _extend_sets(states, unit, output[unit, 0], threshold, sets):
            threshold *= 4


@inline_subkernel
def _extend_sets(
    states: UnitStates, unit: int, minimum_share: float, min_probability: float, sets: MinimumSets
) -> bool:
    """Build the unit's row from the next unit's row, and return whether all its sets fit."""
    next_row = unit + 1
    outage_probability = 1 - states.probability[unit, 0] - states.probability[unit, 1]
    fits = True
    sets.size[unit] = 0
    # If the unit is out, the later units' sets are unchanged.
    for index in range(sets.size[next_row]):
        from_mw, to_mw = sets.from_mw[next_row, index], sets.to_mw[next_row, index]
        set_probability = sets.probability[next_row, index] * outage_probability
        fits &= _add_set(sets, unit, from_mw, to_mw, set_probability, min_probability)
    for state in range(2):  # the full and the derated state
        available_mw, probability = states.capacity_mw[unit, state], states.probability[unit, state]
        # If the unit is marginal, it is a set by itself.
        fits &= _add_set(
            sets, unit, 0.0, minimum_share * available_mw, probability, min_probability
        )
        # If a later unit is marginal, this unit joins that unit's set.
        for index in range(sets.size[next_row] if probability > 0 else 0):
            from_mw = sets.from_mw[next_row, index] + available_mw
            to_mw = sets.to_mw[next_row, index] + minimum_share * available_mw
            set_probability = sets.probability[next_row, index] * probability
            fits &= _add_set(sets, unit, from_mw, to_mw, set_probability, min_probability)
    return fits


@subkernel
def _add_set(
    sets: MinimumSets,
    row: int,
    from_mw: float,
    to_mw: float,
    probability: float,
    min_probability: float,
) -> bool:
    """Add a set to a row, or merge it with one of the same range. Return False if the row is full.

    A set that is too unlikely, or whose range of load is empty, is skipped.
    """
    count = sets.size[row]
    if probability < min_probability or to_mw - from_mw <= TOLERANCE_MW:
        return True
    for index in range(count):
        if (
            abs(sets.from_mw[row, index] - from_mw) + abs(sets.to_mw[row, index] - to_mw)
            < TOLERANCE_MW
        ):
            sets.probability[row, index] += probability
            return True
    if count == sets.probability.shape[1]:
        return False
    sets.from_mw[row, count], sets.to_mw[row, count] = from_mw, to_mw
    sets.probability[row, count] = probability
    sets.size[row] += 1
    return True
