"""The load that is left for the next unit in the merit order, as a distribution.

The range of load is cut into equal cells. Each holds its hours and its energy, so that whatever
falls into one cell is merged at its mean. That keeps all means exact, changes nothing at all
while distinct loads keep to distinct cells, and never raises the mean of a convex function.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.power.system.system import TOLERANCE_MW


class EquivalentLoad(NamedTuple):
    """Cell i holds the loads above i and up to i + 1 cell widths."""

    cell_mw: float
    hours: np.ndarray
    energy_mwh: np.ndarray


def cell_width_mw(highest_mw: float, max_cells: int) -> float:
    """A power of two, so that whole megawatts fall on the cells' edges."""
    return 2.0 ** math.ceil(math.log2(max(highest_mw, 1e-3) / max_cells))


def build_equivalent_load(load_mw: np.ndarray, hours: np.ndarray, cell_mw: float) -> EquivalentLoad:
    positive = load_mw > TOLERANCE_MW
    load_mw, hours = load_mw[positive], hours[positive]
    cells = ((load_mw - TOLERANCE_MW) / cell_mw).astype(np.int64)
    sums = (np.bincount(cells, weights, 1).astype(float) for weights in (hours, hours * load_mw))
    return EquivalentLoad(cell_mw, *sums)


@inline_subkernel
def cell_of(equivalent_load: EquivalentLoad, load_mw: float) -> int:
    """Negative for a load that is covered."""
    return int(np.floor((load_mw - TOLERANCE_MW) / equivalent_load.cell_mw))


@kernel
def convolve_unit(
    equivalent_load: EquivalentLoad,
    capacity_mw: float,
    availability: float,
    derated_mw: float,
    derated_probability: float,
) -> None:
    """Take off a unit's capacity, or its derated one, with the chance of each."""
    hours, energy_mwh, out = (
        equivalent_load.hours,
        equivalent_load.energy_mwh,
        1 - availability - derated_probability,
    )
    shift = int(capacity_mw / equivalent_load.cell_mw)
    moves_whole = (
        shift > 0 and shift * equivalent_load.cell_mw == capacity_mw
    )  # so nothing is merged
    if moves_whole and derated_probability == 0:
        moved_h, moved_mwh = hours[shift:], energy_mwh[shift:]
        for cell in range(len(moved_h)):
            left_mwh = moved_mwh[cell] - capacity_mw * moved_h[cell]
            energy_mwh[cell] = out * energy_mwh[cell] + availability * left_mwh
            hours[cell] = out * hours[cell] + availability * moved_h[cell]
        for cell in range(len(moved_h), len(hours)):
            energy_mwh[cell] *= out
            hours[cell] *= out
        return
    for cell in range(len(hours)):
        if hours[cell] > 1e-250:  # below that, a quotient would lose its digits
            load_mw, load_h = energy_mwh[cell] / hours[cell], hours[cell]
            hours[cell] *= out
            energy_mwh[cell] *= out
            _add(equivalent_load, cell, load_mw - capacity_mw, availability * load_h)
            if derated_probability > 0:
                _add(equivalent_load, cell, load_mw - derated_mw, derated_probability * load_h)


@kernel
def convolve_units(
    equivalent_load: EquivalentLoad, capacity_mw: np.ndarray, probability: np.ndarray
) -> None:
    """Take off several units. Both arrays are [unit, whole or derated]."""
    for unit in range(len(probability)):
        if probability[unit, 0] > 0:
            convolve_unit(
                equivalent_load,
                capacity_mw[unit, 0],
                probability[unit, 0],
                capacity_mw[unit, 1],
                probability[unit, 1],
            )


@inline_subkernel
def _add(equivalent_load: EquivalentLoad, highest_cell: int, load_mw: float, hours: float) -> None:
    cell = min(cell_of(equivalent_load, load_mw), highest_cell)
    if cell >= 0:
        equivalent_load.hours[cell] += hours
        equivalent_load.energy_mwh[cell] += hours * load_mw
