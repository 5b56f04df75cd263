"""Which units' technical minimums make a cheaper one back down, and how likely that is."""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.system.system import TOLERANCE_MW


class Minimums(NamedTuple):
    """For each unit, the sets of dearer units whose technical minimums make it back down.

    With this chance, a load left between `from_mw` and `to_mw` commits units whose minimums add
    up to `to_mw`. Row u + 1 is for the units after unit u.
    """

    size: np.ndarray
    from_mw: np.ndarray
    to_mw: np.ndarray
    probability: np.ndarray


class States(NamedTuple):
    """Each is [unit, whole or derated]."""

    share: np.ndarray
    capacity_mw: np.ndarray
    probability: np.ndarray


@kernel
def find_minimums(
    states: States, output: np.ndarray, min_probability: float, sets: Minimums
) -> None:
    """From the dearest unit back: a unit is out, or marginal, or below the marginal one."""
    for unit in range(len(output) - 1, -1, -1):
        floor = min_probability
        while not _extend_sets(states, unit, output[unit, 0], floor, sets):
            floor *= 4


@inline_subkernel
def _extend_sets(states: States, unit: int, minimum: float, floor: float, sets: Minimums) -> bool:
    later, out, fits = unit + 1, 1 - states.probability[unit, 0] - states.probability[unit, 1], True
    sets.size[unit] = 0
    for s in range(sets.size[later]):
        from_mw, to_mw = sets.from_mw[later, s], sets.to_mw[later, s]
        fits &= _add_set(sets, unit, from_mw, to_mw, sets.probability[later, s] * out, floor)
    for state in range(2):
        full_mw, probability = states.capacity_mw[unit, state], states.probability[unit, state]
        fits &= _add_set(sets, unit, 0.0, minimum * full_mw, probability, floor)
        for s in range(sets.size[later] if probability > 0 else 0):
            from_mw = sets.from_mw[later, s] + full_mw
            to_mw = sets.to_mw[later, s] + minimum * full_mw
            fits &= _add_set(
                sets, unit, from_mw, to_mw, sets.probability[later, s] * probability, floor
            )
    return fits


@subkernel
def _add_set(
    sets: Minimums, row: int, from_mw: float, to_mw: float, probability: float, floor: float
) -> bool:
    """False if there is no room for it."""
    count = sets.size[row]
    if probability < floor or to_mw - from_mw <= TOLERANCE_MW:
        return True
    for s in range(count):
        if abs(sets.from_mw[row, s] - from_mw) + abs(sets.to_mw[row, s] - to_mw) < TOLERANCE_MW:
            sets.probability[row, s] += probability
            return True
    if count == sets.probability.shape[1]:
        return False
    sets.from_mw[row, count], sets.to_mw[row, count] = from_mw, to_mw
    sets.probability[row, count] = probability
    sets.size[row] += 1
    return True
