"""Merit-order dispatch through sampled years.

Units are loaded in order of full-load cost. A marginal unit below its technical minimum runs at the
minimum, and cheaper units back down, dearest first, each as far as its own minimum.

Running is booked as `usage[unit, point]`: hours at the points of the unit's curve. An output between
two points is split between them, so cost, emissions and energy are all sums over `usage`.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.power.adequacy.outages import Components, usable_share
from gep.power.adequacy.transitions import Transitions
from gep.power.system.availability import find_next_changes
from gep.power.system.system import TOLERANCE_MW, System

COST, EMISSION, FIRST_ENERGY = range(3)  # a year's figures; the energy of each group comes last


class Curves(NamedTuple):
    """The units' curves, one row a unit. A short one repeats its last point, full output."""

    output: np.ndarray  # as a share of the usable capacity
    per_width: np.ndarray  # 1 / the distance to the next point, or 0
    cost_per_h: np.ndarray
    emission_t_per_h: np.ndarray
    group: np.ndarray


# The hourly loop touches little else, so its data are records, which need one pointer each.
_UNIT = np.dtype(
    [
        ("up", float),  # the share that is not on forced outage
        ("share", float),  # the share that is available now
        ("available_mw", float),
        ("per_mw", float),  # 1 / available_mw
        ("below_mw", float),  # available from the units before it
        ("marginal_h", float),  # since the last settling
        ("full_h", float),
        ("first_piece", np.uint64),
    ]
)
_PIECE = np.dtype([("from_output", float), ("hours", float), ("output_h", float)])
_ONE, _TWO = np.uint64(1), np.uint64(2)  # unsigned indices spare numba's test for negative ones


class Commitment(NamedTuple):
    units: np.ndarray  # and one more, which is marginal in a shortfall, and one at infinity
    pieces: np.ndarray  # of all the curves, end to end
    usage: np.ndarray


class Steps(NamedTuple):
    """The load, and for each [scenario, hour] the next hour in which it or a profile differs."""

    load_mw: np.ndarray  # [scenario, load level, hour]
    load_until: np.ndarray
    profiles_until: np.ndarray


def build_steps(load_mw: np.ndarray, components: Components) -> Steps:
    return Steps(load_mw, find_next_changes(load_mw), find_next_changes(components.profiles))


def build_curves(system: System) -> Curves:
    counts = [group.count for group in system.units]
    curves = [group.curve for group in system.units]
    width = max([3, *(len(curve.output_fraction) for curve in curves)])

    def table(rows: list[tuple[float, ...]]) -> np.ndarray:
        padded = [row + row[-1:] * (width - len(row)) for row in rows]
        return np.repeat(np.array(padded).reshape(-1, width), counts, axis=0)

    names = {name: index for index, name in enumerate(system.unit_names)}
    output = table([curve.output_fraction for curve in curves])
    widths = np.diff(output, append=1.0)
    return Curves(
        output,
        np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0),
        table([curve.cost_per_h for curve in curves]),
        table([curve.emission_t_per_h for curve in curves]),
        np.repeat(np.array([names[group.name] for group in system.units], dtype=np.int64), counts),
    )


def idle_commitment(curves: Curves) -> Commitment:
    count, width = curves.output.shape
    units, pieces = np.zeros(count + 2, _UNIT), np.zeros(count * width, _PIECE)
    units["first_piece"] = width * np.arange(count + 2)
    units["below_mw"][-1] = np.inf
    pieces["from_output"] = curves.output.ravel()
    return Commitment(units, pieces, np.zeros_like(curves.output))


@kernel
def book_usage(curves: Curves, capacity_mw: np.ndarray, usage: np.ndarray, row: np.ndarray) -> None:
    """Add what the usage costs, emits and produces to a row of figures, and clear it."""
    for unit in range(len(capacity_mw)):
        for point in range(usage.shape[1]):
            hours, usage[unit, point] = usage[unit, point], 0.0
            row[COST] += hours * curves.cost_per_h[unit, point]
            row[EMISSION] += hours * curves.emission_t_per_h[unit, point]
            output_mw = curves.output[unit, point] * capacity_mw[unit]
            row[FIRST_ENERGY + curves.group[unit]] += hours * output_mw


@subkernel
def dispatch_year(
    components: Components,
    curves: Curves,
    transitions: Transitions,
    steps: Steps,
    scenario: int,
    level: int,
    state: Commitment,
) -> None:
    """Fill `state.usage`, stretch by stretch of constant capacity."""
    units, pieces, hours = state.units, state.pieces, steps.load_mw.shape[2]
    load_mw, load_until = steps.load_mw[scenario, level], steps.load_until[scenario]
    now_h, marginal, row, profiles_until = 0.0, np.uint64(0), 0, 0
    for unit in range(len(components.key)):
        units[unit].up = 1.0
    while now_h < hours:
        if now_h == profiles_until:
            _settle(units)
            for unit in range(len(components.key)):
                _refresh(components, units, unit, scenario, int(now_h))
                units[unit + 1].below_mw = units[unit].below_mw + units[unit].available_mw
            profiles_until = steps.profiles_until[scenario, int(now_h)]
        while transitions.time_h[row] <= now_h:
            unit, lost_share = transitions.unit[row], transitions.lost_share[row]
            _switch(components, units, unit, lost_share, scenario, int(now_h))
            row += 1
        until_h = min(transitions.time_h[row], profiles_until)
        marginal = _run(units, pieces, marginal, load_mw, load_until, now_h, until_h)
        now_h = until_h
    _settle(units)
    _to_usage(curves, state)


@inline_subkernel
def _refresh(
    components: Components, units: np.ndarray, index: int, scenario: int, hour: int
) -> None:
    unit = units[index]
    unit.share = unit.up * usable_share(components, index, scenario, hour)
    unit.available_mw = unit.share * components.capacity_mw[index]
    unit.per_mw = 1 / unit.available_mw


@inline_subkernel
def _settle(units: np.ndarray) -> None:
    """A unit was at full output whenever a later one was marginal."""
    later_h = 0.0
    for index in range(len(units) - 2, -1, -1):
        units[index].full_h += later_h * units[index].share
        later_h += units[index].marginal_h
        units[index].marginal_h = 0.0


@inline_subkernel
def _switch(
    components: Components,
    units: np.ndarray,
    index: int,
    lost_share: float,
    scenario: int,
    hour: int,
) -> None:
    """`_settle` will apply the new share to the hours so far too, which is made up for here."""
    unit = units[index]
    share_before, unit.up = unit.share, 1.0 - lost_share
    _refresh(components, units, index, scenario, hour)
    change, later_h = unit.share - share_before, 0.0
    change_mw = change * components.capacity_mw[index]
    for later in range(np.uint64(index + 1), np.uint64(len(units))):
        later_h += units[later].marginal_h
        units[later].below_mw += change_mw
    unit.full_h -= change * later_h


@inline_subkernel
def _run(
    units: np.ndarray,
    pieces: np.ndarray,
    marginal: Any,
    load_mw: np.ndarray,
    load_until: np.ndarray,
    start_h: float,
    end_h: float,
) -> Any:
    """Dispatch one stretch. The search for each load's marginal unit starts from the last one."""
    shortfall, hour = np.uint64(len(units) - 2), np.uint64(int(start_h))
    while start_h < end_h:
        demand_mw, next_hour = load_mw[hour], load_until[hour]
        duration_h = min(float(next_hour), end_h) - start_h
        start_h, hour = float(next_hour), np.uint64(next_hour)
        if demand_mw <= 2 * TOLERANCE_MW:
            continue
        while units[marginal].below_mw >= demand_mw - TOLERANCE_MW:
            marginal -= _ONE
        while units[marginal + _ONE].below_mw < demand_mw - TOLERANCE_MW:
            marginal += _ONE
        units[marginal].marginal_h += duration_h
        if marginal == shortfall:
            continue
        index = marginal
        surplus_mw = _run_at(units[index], pieces, demand_mw - units[index].below_mw, duration_h)
        while surplus_mw > 0 and index > 0:
            index -= _ONE
            unit = units[index]
            if unit.available_mw > 0:
                unit.full_h -= duration_h * unit.share
                surplus_mw = _run_at(unit, pieces, unit.available_mw - surplus_mw, duration_h)
    return marginal


@inline_subkernel
def _run_at(unit: Any, pieces: np.ndarray, wanted_mw: float, duration_h: float) -> float:
    """Book a unit at this output or else its minimum; returns by how much that is above it."""
    first, hours = unit.first_piece, duration_h * unit.share
    minimum = pieces[first].from_output
    output = min(max(wanted_mw * unit.per_mw, minimum), 1.0)
    piece = first + np.uint64(output > pieces[first + _ONE].from_output)
    piece += np.uint64(output > pieces[first + _TWO].from_output)
    while output > pieces[piece + _ONE].from_output:  # few curves have more than three pieces
        piece += _ONE
    pieces[piece].hours += hours
    pieces[piece].output_h += hours * output
    return minimum * unit.available_mw - wanted_mw


@subkernel
def _to_usage(curves: Curves, state: Commitment) -> None:
    for index in range(len(curves.group)):
        unit = state.units[index]
        state.usage[index, -1] += unit.full_h
        unit.full_h = 0.0
        for point in range(curves.output.shape[1] - 1):
            piece = state.pieces[np.int64(unit.first_piece) + point]
            above_h = piece.output_h - piece.hours * piece.from_output
            upper_h = above_h * curves.per_width[index, point]
            state.usage[index, point] += piece.hours - upper_h
            state.usage[index, point + 1] += upper_h
            piece.hours = piece.output_h = 0.0
