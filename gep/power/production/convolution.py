"""Probabilistic production costing: each unit's expected hours at each output, by convolution.

The units are convolved into the equivalent load distribution one by one, in merit order.
"""

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.production.equivalent_load import EquivalentLoad, convolve_unit, find_cell
from gep.power.production.merit_order import UnitCurves
from gep.power.production.minimums import MinimumSets, UnitStates
from gep.power.system.system import TOLERANCE_MW


@kernel
def convolve_merit_order(
    curves: UnitCurves,
    states: UnitStates,
    sets: MinimumSets,
    first_unit: int,
    end_unit: int,
    equivalent_load: EquivalentLoad,
    cumulative: EquivalentLoad,
    usage: np.ndarray,
) -> None:
    """Load the units in range(first_unit, end_unit) in turn, and add their hours to `usage`.

    `equivalent_load` is updated to the load that they leave. `cumulative` is working space for its
    running totals: it has one more cell, and its first cell must be 0. `usage` is hours by [unit,
    cost curve point], as the module `merit_order` describes.
    """
    for unit in range(first_unit, end_unit):
        if states.probability[unit, 0] == 0:
            continue
        _accumulate(equivalent_load, cumulative)
        # State 0 is full capacity. State 1, the derated state, counts only if the unit has one.
        for state in range(1 + (states.probability[unit, 1] > 0)):
            full_mw = states.capacity_mw[unit, state]
            weight = states.probability[unit, state] * states.share[unit, state]
            # First cover all loads, from 0 to infinity, as if later units had no minimums.
            _add_usage(curves, unit, full_mw, cumulative, 0.0, np.inf, 0.0, weight, usage)
            # Where later units' technical minimums make this one back down, replace its hours at
            # full output with hours at the lower output.
            next_row = unit + 1
            for index in range(sets.size[next_row]):
                from_mw = full_mw + sets.from_mw[next_row, index]
                to_mw = full_mw + sets.to_mw[next_row, index]
                probability = weight * sets.probability[next_row, index]
                hours = _total_up_to(cumulative, to_mw)[0] - _total_up_to(cumulative, from_mw)[0]
                usage[unit, -1] -= probability * hours
                _add_usage(
                    curves,
                    unit,
                    full_mw,
                    cumulative,
                    from_mw,
                    to_mw,
                    to_mw - full_mw,
                    probability,
                    usage,
                )
        capacities_mw, probabilities = states.capacity_mw[unit], states.probability[unit]
        convolve_unit(
            equivalent_load, capacities_mw[0], probabilities[0], capacities_mw[1], probabilities[1]
        )


@inline_subkernel
def _accumulate(equivalent_load: EquivalentLoad, cumulative: EquivalentLoad) -> None:
    """Set entry i of `cumulative` to the total hours and energy of the cells below cell i."""
    hours = energy_mwh = 0.0
    for cell in range(len(equivalent_load.hours)):
        hours += equivalent_load.hours[cell]
        energy_mwh += equivalent_load.energy_mwh[cell]
        cumulative.hours[cell + 1], cumulative.energy_mwh[cell + 1] = hours, energy_mwh


@subkernel
def _total_up_to(cumulative: EquivalentLoad, load_mw: float) -> tuple[float, float]:
    """Return the hours and the energy, in MWh, of all loads up to `load_mw`.

    The cell that holds `load_mw` counts in full if its mean load is no higher, and otherwise not at all.
    """
    cells = len(cumulative.hours) - 1
    # The load may be infinite, so limit it to just beyond the last cell.
    cell = find_cell(cumulative, min(load_mw, (cells + 1) * cumulative.cell_mw))
    if 0 <= cell < cells:
        hours = cumulative.hours[cell + 1] - cumulative.hours[cell]
        energy_mwh = cumulative.energy_mwh[cell + 1] - cumulative.energy_mwh[cell]
        at_edge = load_mw >= (cell + 1) * cumulative.cell_mw
        cell += at_edge or energy_mwh <= (load_mw + TOLERANCE_MW) * hours
    cell = min(max(cell, 0), cells)
    return cumulative.hours[cell], cumulative.energy_mwh[cell]


@subkernel
def _add_usage(
    curves: UnitCurves,
    unit: int,
    full_mw: float,
    cumulative: EquivalentLoad,
    from_mw: float,
    to_mw: float,
    others_mw: float,
    weight: float,
    usage: np.ndarray,
) -> None:
    """Add `weight` × a unit's hours to `usage`, for the loads from `from_mw` to `to_mw`.

    Its output is the load less `others_mw`, the output of later units at their technical minimums.
    It is limited to between its own minimum and `full_mw`, its available capacity.
    """
    points = usage.shape[1]
    hours_before, energy_before = _total_up_to(cumulative, from_mw)
    # The passes cover the loads below the minimum, on each segment, and above full output.
    for point in range(points + 1):
        edge_mw = others_mw + curves.output[unit, point] * full_mw if point < points else to_mw
        hours_after, energy_after = _total_up_to(cumulative, min(max(edge_mw, from_mw), to_mw))
        hours = hours_after - hours_before
        lower_point = max(point - 1, 0)
        upper_h = 0.0  # This is the part of the hours that goes to the segment's upper point.
        if 0 < point < points:
            output_h = (energy_after - energy_before - others_mw * hours) / full_mw
            above_h = output_h - curves.output[unit, lower_point] * hours
            upper_h = above_h * curves.inverse_width[unit, lower_point]
            usage[unit, point] += weight * upper_h
        usage[unit, lower_point] += weight * (hours - upper_h)
        hours_before, energy_before = hours_after, energy_after
