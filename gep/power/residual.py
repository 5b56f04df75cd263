"""The load that is left for the next unit in the merit order, as a distribution.

The range of load is cut into equal cells. Each holds its hours and its energy, so that whatever
falls into one cell is merged at its mean. That keeps all means exact, changes nothing at all
while distinct loads keep to distinct cells, and never raises the mean of a convex function.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.power.system import TOLERANCE_MW
from gep.sampling.compiled import inline_subkernel, kernel


class Residual(NamedTuple):
    """Cell i holds the loads above i and up to i + 1 cell widths."""

    cell_mw: float
    hours: np.ndarray
    energy_mwh: np.ndarray


def cell_width_mw(highest_mw: float, most_cells: int) -> float:
    """A power of two, so that whole megawatts fall on the cells' edges."""
    return 2.0 ** math.ceil(math.log2(max(highest_mw, 1e-3) / most_cells))


def residual_of(load_mw: np.ndarray, hours: np.ndarray, cell_mw: float) -> Residual:
    positive = load_mw > TOLERANCE_MW
    load_mw, hours = load_mw[positive], hours[positive]
    cells = ((load_mw - TOLERANCE_MW) / cell_mw).astype(np.int64)
    sums = (np.bincount(cells, weights, 1).astype(float) for weights in (hours, hours * load_mw))
    return Residual(cell_mw, *sums)


@inline_subkernel
def cell_of(residual: Residual, load_mw: float) -> int:
    """Negative for a load that is covered."""
    return int(np.floor((load_mw - TOLERANCE_MW) / residual.cell_mw))


@kernel
def serve(
    residual: Residual,
    capacity_mw: float,
    availability: float,
    derated_mw: float,
    derated_chance: float,
) -> None:
    """Take off a unit's capacity, or its derated one, with the chance of each."""
    hours, energy_mwh, out = residual.hours, residual.energy_mwh, 1 - availability - derated_chance
    shift = int(capacity_mw / residual.cell_mw)
    moves_whole = shift > 0 and shift * residual.cell_mw == capacity_mw  # so nothing is merged
    if moves_whole and derated_chance == 0:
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
            _add(residual, cell, load_mw - capacity_mw, availability * load_h)
            if derated_chance > 0:
                _add(residual, cell, load_mw - derated_mw, derated_chance * load_h)


@kernel
def serve_each(residual: Residual, capacity_mw: np.ndarray, chance: np.ndarray) -> None:
    """Take off several units. Both arrays are [unit, whole or derated]."""
    for unit in range(len(chance)):
        if chance[unit, 0] > 0:
            serve(
                residual,
                capacity_mw[unit, 0],
                chance[unit, 0],
                capacity_mw[unit, 1],
                chance[unit, 1],
            )


@inline_subkernel
def _add(residual: Residual, highest_cell: int, load_mw: float, hours: float) -> None:
    cell = min(cell_of(residual, load_mw), highest_cell)
    if cell >= 0:
        residual.hours[cell] += hours
        residual.energy_mwh[cell] += hours * load_mw
