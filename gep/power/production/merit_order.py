"""Merit-order dispatch of a sampled year. There is no unit commitment.

Units are loaded in order of full-load cost. If the marginal unit is needed for less than its
technical minimum, it runs at the minimum and cheaper units back down, the most expensive first,
each as far as its own minimum.

Operation is recorded in `usage[unit, point]`: the hours at each point of the unit's cost curve,
weighted by the share of its capacity that is available. Time at an output between two points is
split between them, so cost, emissions and energy are all weighted sums of `usage`.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.adequacy.components import Components, usable_share
from gep.power.adequacy.transitions import Transitions
from gep.power.system.availability import find_next_changes
from gep.power.system.system import TOLERANCE_MW, System

# These are the columns of a year's totals. From FIRST_ENERGY on, there is one for each unit name.
COST, EMISSION, FIRST_ENERGY = range(3)


class UnitCurves(NamedTuple):
    """The cost and emission curves of the individual units, from technical minimum to full output.

    A curve with fewer points than the others repeats its last point.
    """

    output: np.ndarray  # [unit, point]: as a share of the available capacity
    inverse_width: np.ndarray  # [unit, point]: 1 / the rise in `output` to the next point, or 0
    cost_per_h: np.ndarray  # [unit, point]: in currency/h, with the whole capacity available
    emission_t_per_h: np.ndarray  # [unit, point]
    group: np.ndarray  # [unit]: index into `System.unit_names`


# These are the records of `DispatchState.units` and `DispatchState.segments`, which are nearly all
# that the hourly loop reads. Record arrays are faster there, because each needs only one pointer.
_UNIT = np.dtype(
    [
        ("up_share", float),  # the share of its capacity that is not on forced outage
        ("share", float),  # `up_share` × its availability profile
        ("available_mw", float),
        ("per_mw", float),  # 1 / available_mw
        ("below_mw", float),  # the available capacity of the units before it in the merit order
        ("marginal_h", float),  # hours as the marginal unit since `_total_full_load_hours`
        ("full_load_h", float),  # hours at full output, weighted by `share`
        ("first_segment", np.uint64),  # index into `DispatchState.segments`
    ]
)
# A segment is the part of a unit's cost curve from one point to the next.
_SEGMENT = np.dtype(
    [
        ("from_output", float),  # the output at its lower point, as a share of available capacity
        ("hours", float),  # hours on the segment, weighted by the unit's `share`
        ("output_h", float),  # the sum of those hours × output
    ]
)
# With unsigned indices, numba omits its test for negative ones.
_ONE, _TWO = np.uint64(1), np.uint64(2)


class DispatchState(NamedTuple):
    """The state and running totals of the merit-order dispatch of one year."""

    # These are `_UNIT` records. Two extra ones follow the real units: one that is marginal during a
    # shortfall, and one with infinite `below_mw`, which ends the search for the marginal unit.
    units: np.ndarray
    segments: np.ndarray  # `_SEGMENT` records of all the curves, unit by unit
    usage: np.ndarray  # [unit, point]: see the module docstring


class LoadSteps(NamedTuple):
    """The hourly load, and the hours in which it or the available capacity changes."""

    load_mw: np.ndarray  # [scenario, load level, hour]
    load_until: np.ndarray  # [scenario, hour]: the next hour in which the load differs
    # [scenario, hour]: the next hour in which an availability profile differs
    profiles_until: np.ndarray


def build_load_steps(load_mw: np.ndarray, components: Components) -> LoadSteps:
    """Return the steps of load_mw[scenario, load level, hour] and of the availability profiles."""
    return LoadSteps(load_mw, find_next_changes(load_mw), find_next_changes(components.profiles))


def build_curves(system: System) -> UnitCurves:
    """Return the curves of the system's generating units, in the order of `system.units`."""
    counts = [group.count for group in system.units]
    curves = [group.curve for group in system.units]
    # `_record_output` always reads the first three points.
    points = max([3, *(len(curve.output_fraction) for curve in curves)])

    def tabulate(rows: list[tuple[float, ...]]) -> np.ndarray:
        padded = [row + row[-1:] * (points - len(row)) for row in rows]
        return np.repeat(np.array(padded).reshape(-1, points), counts, axis=0)

    name_index = {name: index for index, name in enumerate(system.unit_names)}
    output = tabulate([curve.output_fraction for curve in curves])
    widths = np.diff(output, append=1.0)
    return UnitCurves(
        output,
        np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0),
        tabulate([curve.cost_per_h for curve in curves]),
        tabulate([curve.emission_t_per_h for curve in curves]),
        np.repeat(
            np.array([name_index[group.name] for group in system.units], dtype=np.int64), counts
        ),
    )


def allocate_dispatch_state(curves: UnitCurves) -> DispatchState:
    """Return a dispatch state with no hours recorded."""
    count, points = curves.output.shape
    units, segments = np.zeros(count + 2, _UNIT), np.zeros(count * points, _SEGMENT)
    units["first_segment"] = points * np.arange(count + 2)
    units["below_mw"][-1] = np.inf
    segments["from_output"] = curves.output.ravel()
    return DispatchState(units, segments, np.zeros_like(curves.output))


@kernel
def record_usage(
    curves: UnitCurves, capacity_mw: np.ndarray, usage: np.ndarray, row: np.ndarray
) -> None:
    """Add the cost, emissions and energy of `usage` to a row of totals, and reset `usage` to 0."""
    for unit in range(len(capacity_mw)):
        for point in range(usage.shape[1]):
            hours = usage[unit, point]
            usage[unit, point] = 0.0
            row[COST] += hours * curves.cost_per_h[unit, point]
            row[EMISSION] += hours * curves.emission_t_per_h[unit, point]
            output_mw = curves.output[unit, point] * capacity_mw[unit]
            row[FIRST_ENERGY + curves.group[unit]] += hours * output_mw


@subkernel
def dispatch_year(
    components: Components,
    curves: UnitCurves,
    transitions: Transitions,
    steps: LoadSteps,
    scenario: int,
    level: int,
    state: DispatchState,
) -> None:
    """Dispatch one year, and add each unit's hours to `state.usage`.

    The year is divided into periods of constant available capacity. `level` is a load level's index.
    """
    units, segments = state.units, state.segments
    hours = steps.load_mw.shape[2]
    load_mw, load_until = steps.load_mw[scenario, level], steps.load_until[scenario]
    now_h = 0.0
    marginal = np.uint64(0)
    next_transition = 0
    profiles_until = 0  # the next hour in which an availability profile changes
    for unit in range(len(components.key)):
        units[unit].up_share = 1.0
    while now_h < hours:
        if now_h == profiles_until:
            _total_full_load_hours(units)
            for unit in range(len(components.key)):
                _update_availability(components, units, unit, scenario, int(now_h))
                units[unit + 1].below_mw = units[unit].below_mw + units[unit].available_mw
            profiles_until = steps.profiles_until[scenario, int(now_h)]
        while transitions.time_h[next_transition] <= now_h:
            unit = transitions.unit[next_transition]
            lost_share = transitions.lost_share[next_transition]
            _apply_transition(components, units, unit, lost_share, scenario, int(now_h))
            next_transition += 1
        until_h = min(transitions.time_h[next_transition], profiles_until)
        marginal = _dispatch_period(units, segments, marginal, load_mw, load_until, now_h, until_h)
        now_h = until_h
    _total_full_load_hours(units)
    _move_hours_to_usage(curves, state)


@inline_subkernel
def _update_availability(
    components: Components, units: np.ndarray, index: int, scenario: int, hour: int
) -> None:
    """Recompute a unit's available capacity from its outage state and this hour's profile."""
    unit = units[index]
    unit.share = unit.up_share * usable_share(components, index, scenario, hour)
    unit.available_mw = unit.share * components.capacity_mw[index]
    unit.per_mw = 1 / unit.available_mw


@inline_subkernel
def _total_full_load_hours(units: np.ndarray) -> None:
    """Add to each unit's full-load hours the time for which a later unit was marginal.

    The loop starts at the extra record that is marginal during a shortfall. It resets `marginal_h`.
    """
    later_h = 0.0
    for index in range(len(units) - 2, -1, -1):
        units[index].full_load_h += later_h * units[index].share
        later_h += units[index].marginal_h
        units[index].marginal_h = 0.0


@inline_subkernel
def _apply_transition(
    components: Components,
    units: np.ndarray,
    index: int,
    lost_share: float,
    scenario: int,
    hour: int,
) -> None:
    """Apply a unit's failure or repair, and update the capacity below each later unit."""
    unit = units[index]
    share_before = unit.share
    unit.up_share = 1.0 - lost_share
    _update_availability(components, units, index, scenario, hour)
    share_change = unit.share - share_before
    change_mw = share_change * components.capacity_mw[index]
    later_h = 0.0
    for later in range(np.uint64(index + 1), np.uint64(len(units))):
        later_h += units[later].marginal_h
        units[later].below_mw += change_mw
    # `_total_full_load_hours` will apply the new share to the earlier hours too, so offset that here.
    unit.full_load_h -= share_change * later_h


@inline_subkernel
def _dispatch_period(
    units: np.ndarray,
    segments: np.ndarray,
    marginal: Any,
    load_mw: np.ndarray,
    load_until: np.ndarray,
    start_h: float,
    end_h: float,
) -> Any:
    """Dispatch a period of constant available capacity, and return the last marginal unit's index.

    The search for each load's marginal unit starts from the previous load's. For the first load, it
    starts from the index `marginal`.
    """
    shortfall_unit = np.uint64(len(units) - 2)
    hour = np.uint64(int(start_h))
    while start_h < end_h:
        demand_mw, next_hour = load_mw[hour], load_until[hour]
        duration_h = min(float(next_hour), end_h) - start_h
        start_h, hour = float(next_hour), np.uint64(next_hour)
        if demand_mw <= 2 * TOLERANCE_MW:  # With no load, the search below would run past unit 0.
            continue
        while units[marginal].below_mw >= demand_mw - TOLERANCE_MW:
            marginal -= _ONE
        while units[marginal + _ONE].below_mw < demand_mw - TOLERANCE_MW:
            marginal += _ONE
        units[marginal].marginal_h += duration_h
        if marginal == shortfall_unit:
            continue
        index = marginal
        required_mw = demand_mw - units[index].below_mw
        surplus_mw = _record_output(units[index], segments, required_mw, duration_h)
        # Cheaper units back down until the surplus from technical minimums is absorbed.
        while surplus_mw > 0 and index > 0:
            index -= _ONE
            unit = units[index]
            if unit.available_mw > 0:
                unit.full_load_h -= duration_h * unit.share
                surplus_mw = _record_output(
                    unit, segments, unit.available_mw - surplus_mw, duration_h
                )
    return marginal


@inline_subkernel
def _record_output(unit: Any, segments: np.ndarray, required_mw: float, duration_h: float) -> float:
    """Record a unit's time at `required_mw`, or at its technical minimum if that is higher.

    Return the minimum less `required_mw`. If positive, this is a surplus for other units to absorb.
    """
    first_segment = unit.first_segment
    hours = duration_h * unit.share
    minimum_output = segments[first_segment].from_output
    output = min(max(required_mw * unit.per_mw, minimum_output), 1.0)
    # Find the output's segment by counting the curve's points below it.
    segment = first_segment + np.uint64(output > segments[first_segment + _ONE].from_output)
    segment += np.uint64(output > segments[first_segment + _TWO].from_output)
    while output > segments[segment + _ONE].from_output:  # Few curves have over three segments.
        segment += _ONE
    segments[segment].hours += hours
    segments[segment].output_h += hours * output
    return minimum_output * unit.available_mw - required_mw


@subkernel
def _move_hours_to_usage(curves: UnitCurves, state: DispatchState) -> None:
    """Move the full-load hours to `state.usage`, and split each segment's hours between its ends."""
    for index in range(len(curves.group)):
        unit = state.units[index]
        state.usage[index, -1] += unit.full_load_h
        unit.full_load_h = 0.0
        for point in range(curves.output.shape[1] - 1):
            segment = state.segments[np.int64(unit.first_segment) + point]
            above_h = segment.output_h - segment.hours * segment.from_output
            upper_h = above_h * curves.inverse_width[index, point]
            state.usage[index, point] += segment.hours - upper_h
            state.usage[index, point + 1] += upper_h
            segment.hours = segment.output_h = 0.0
