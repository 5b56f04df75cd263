"""How long each unit runs at each output, on average over all outages, by convolution."""

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.production.equivalent_load import EquivalentLoad, cell_of, convolve_unit
from gep.power.production.merit_order import Curves
from gep.power.production.minimums import Minimums, States
from gep.power.system.system import TOLERANCE_MW


@kernel
def convolve(
    curves: Curves,
    states: States,
    sets: Minimums,
    first_unit: int,
    end_unit: int,
    equivalent_load: EquivalentLoad,
    below: EquivalentLoad,
    usage: np.ndarray,
) -> None:
    """Let these units serve the residual load in turn, and add their running hours to `usage`."""
    for unit in range(first_unit, end_unit):
        if states.probability[unit, 0] == 0:
            continue
        _accumulate(equivalent_load, below)
        for state in range(1 + (states.probability[unit, 1] > 0)):
            full_mw, row = states.capacity_mw[unit, state], unit + 1
            weight = states.probability[unit, state] * states.share[unit, state]
            _run_between(curves, unit, full_mw, below, 0.0, np.inf, 0.0, weight, usage)
            for s in range(sets.size[row]):
                from_mw, to_mw = full_mw + sets.from_mw[row, s], full_mw + sets.to_mw[row, s]
                probability = weight * sets.probability[row, s]
                usage[unit, -1] -= probability * (
                    _up_to(below, to_mw)[0] - _up_to(below, from_mw)[0]
                )
                _run_between(
                    curves,
                    unit,
                    full_mw,
                    below,
                    from_mw,
                    to_mw,
                    to_mw - full_mw,
                    probability,
                    usage,
                )
        sizes_mw, probabilities = states.capacity_mw[unit], states.probability[unit]
        convolve_unit(equivalent_load, sizes_mw[0], probabilities[0], sizes_mw[1], probabilities[1])


@inline_subkernel
def _accumulate(equivalent_load: EquivalentLoad, below: EquivalentLoad) -> None:
    hours = energy_mwh = 0.0
    for cell in range(len(equivalent_load.hours)):
        hours += equivalent_load.hours[cell]
        energy_mwh += equivalent_load.energy_mwh[cell]
        below.hours[cell + 1], below.energy_mwh[cell + 1] = hours, energy_mwh


@subkernel
def _up_to(below: EquivalentLoad, load_mw: float) -> tuple[float, float]:
    """The hours and the energy of the loads up to this one."""
    cells = len(below.hours) - 1
    cell = cell_of(below, min(load_mw, (cells + 1) * below.cell_mw))
    if 0 <= cell < cells:
        hours = below.hours[cell + 1] - below.hours[cell]
        energy_mwh = below.energy_mwh[cell + 1] - below.energy_mwh[cell]
        at_edge = load_mw >= (cell + 1) * below.cell_mw
        cell += at_edge or energy_mwh <= (load_mw + TOLERANCE_MW) * hours
    cell = min(max(cell, 0), cells)
    return below.hours[cell], below.energy_mwh[cell]


@subkernel
def _run_between(
    curves: Curves,
    unit: int,
    full_mw: float,
    below: EquivalentLoad,
    from_mw: float,
    to_mw: float,
    others_mw: float,
    weight: float,
    usage: np.ndarray,
) -> None:
    """Book a unit for the loads in a range. It gives what the others leave, within its curve."""
    points = usage.shape[1]
    hours_before, energy_before = _up_to(below, from_mw)
    for point in range(points + 1):
        edge_mw = others_mw + curves.output[unit, point] * full_mw if point < points else to_mw
        hours_after, energy_after = _up_to(below, min(max(edge_mw, from_mw), to_mw))
        hours, lower, upper_h = hours_after - hours_before, max(point - 1, 0), 0.0
        if 0 < point < points:
            output_h = (energy_after - energy_before - others_mw * hours) / full_mw
            above_h = output_h - curves.output[unit, lower] * hours
            upper_h = above_h * curves.per_width[unit, lower]
            usage[unit, point] += weight * upper_h
        usage[unit, lower] += weight * (hours - upper_h)
        hours_before, energy_before = hours_after, energy_after
