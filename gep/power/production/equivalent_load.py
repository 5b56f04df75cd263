"""The equivalent load distribution: the load that remains for the next unit in the merit order.

The range of load is divided into cells of equal width. Each cell holds its expected hours and
energy, so loads that fall into one cell are merged at their mean. This keeps all means exact, has
no error while distinct loads stay in distinct cells, and never raises the mean of a convex function.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.power.system.system import TOLERANCE_MW


class EquivalentLoad(NamedTuple):
    """A distribution of load. Cell i holds the loads with i × cell_mw < load <= (i + 1) × cell_mw."""

    cell_mw: float  # the width of a cell
    hours: np.ndarray  # [cell]: the expected time for which the load is in the cell
    energy_mwh: np.ndarray  # [cell]: the expected energy of those loads


def choose_cell_width_mw(peak_mw: float, max_cells: int) -> float:
    """Return the smallest cell width that covers `peak_mw` in `max_cells` cells and is a power of two.

    With a power of two up to 1 MW, every whole number of megawatts falls on a cell edge.
    """
    # The lower limit keeps the logarithm finite if there is no load.
    return 2.0 ** math.ceil(math.log2(max(peak_mw, 1e-3) / max_cells))


def build_equivalent_load(load_mw: np.ndarray, hours: np.ndarray, cell_mw: float) -> EquivalentLoad:
    """Return the distribution of the positive loads in `load_mw`.

    `hours` has the same shape, and gives each load's expected duration.
    """
    positive = load_mw > TOLERANCE_MW
    load_mw, hours = load_mw[positive], hours[positive]
    cells = ((load_mw - TOLERANCE_MW) / cell_mw).astype(np.int64)
    sums = (
        np.bincount(cells, weights, minlength=1).astype(float)
        for weights in (hours, hours * load_mw)
    )
    return EquivalentLoad(cell_mw, *sums)


@inline_subkernel
def find_cell(equivalent_load: EquivalentLoad, load_mw: float) -> int:
    """Return the index of the cell that holds this load; it is negative if no load remains."""
    return int(np.floor((load_mw - TOLERANCE_MW) / equivalent_load.cell_mw))


@kernel
def convolve_unit(
    equivalent_load: EquivalentLoad,
    capacity_mw: float,
    availability: float,
    derated_mw: float,
    derated_probability: float,
) -> None:
    """Convolve one unit into the distribution, in place, leaving the load that it does not serve.

    The unit has `capacity_mw` with probability `availability`, has `derated_mw` with probability
    `derated_probability`, and is otherwise out.
    """
    hours, energy_mwh = equivalent_load.hours, equivalent_load.energy_mwh
    outage_probability = 1 - availability - derated_probability
    shift_cells = int(capacity_mw / equivalent_load.cell_mw)
    # A capacity of a whole number of cells moves each cell intact, which allows a faster loop.
    is_whole_shift = shift_cells > 0 and shift_cells * equivalent_load.cell_mw == capacity_mw
    if is_whole_shift and derated_probability == 0:
        moved_h, moved_mwh = hours[shift_cells:], energy_mwh[shift_cells:]
        for cell in range(len(moved_h)):
            remaining_mwh = moved_mwh[cell] - capacity_mw * moved_h[cell]
            energy_mwh[cell] = outage_probability * energy_mwh[cell] + availability * remaining_mwh
            hours[cell] = outage_probability * hours[cell] + availability * moved_h[cell]
        for cell in range(len(moved_h), len(hours)):
            energy_mwh[cell] *= outage_probability
            hours[cell] *= outage_probability
        return
    for cell in range(len(hours)):
        if hours[cell] > 1e-250:  # Below this, the quotient would lose precision.
            load_mw, load_h = energy_mwh[cell] / hours[cell], hours[cell]
            hours[cell] *= outage_probability
            energy_mwh[cell] *= outage_probability
            _add_load(equivalent_load, cell, load_mw - capacity_mw, availability * load_h)
            if derated_probability > 0:
                _add_load(equivalent_load, cell, load_mw - derated_mw, derated_probability * load_h)


@kernel
def convolve_units(
    equivalent_load: EquivalentLoad, capacity_mw: np.ndarray, probability: np.ndarray
) -> None:
    """Convolve several units into the distribution. Both arrays are [unit, full or derated state]."""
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
def _add_load(
    equivalent_load: EquivalentLoad, highest_cell: int, load_mw: float, hours: float
) -> None:
    """Add `hours` of this load to its cell, or to `highest_cell` if that is lower.

    A load of 0 or less has been served in full, and is dropped.
    """
    cell = min(find_cell(equivalent_load, load_mw), highest_cell)
    if cell >= 0:
        equivalent_load.hours[cell] += hours
        equivalent_load.energy_mwh[cell] += hours * load_mw
