"""Merit-order dispatch through sampled years.

Units are loaded in order of full-load cost. A marginal unit below its technical minimum runs at the
minimum, and cheaper units back down, dearest first, each as far as its own minimum.

Running is booked as `usage[unit, point]`: hours at the points of the unit's curve. An output between
two points is split between them, so cost, emissions and energy are all sums over `usage`.
"""

from typing import NamedTuple

import numpy as np

from gep.power.outages import Fleet, usable_share
from gep.power.system import TOLERANCE_MW, System
from gep.power.transitions import NONE, Transitions
from gep.sampling.compiled import inline_kernel, kernel

COST, EMISSION, FIRST_ENERGY = range(3)  # a year's figures; the energy of each group comes last


class Curves(NamedTuple):
    """The units' curves, one row a unit. A short one repeats its last point, full output."""

    output: np.ndarray  # as a share of the usable capacity
    per_width: np.ndarray  # 1 / the distance to the next point, or 0
    cost_per_h: np.ndarray
    emission_t_per_h: np.ndarray
    group: np.ndarray


class Commitment(NamedTuple):
    up: np.ndarray  # [unit]: the share that is not on forced outage
    share: np.ndarray  # [unit]: the share that is available now
    available_mw: np.ndarray
    full_load_h: np.ndarray  # less the time of entry, while the unit is below the marginal one
    usage: np.ndarray


def curves_of(system: System) -> Curves:
    counts = [group.count for group in system.units]
    curves = [group.curve for group in system.units]
    width = max([2, *(len(curve.output_fraction) for curve in curves)])

    def table(rows: list[tuple[float, ...]]) -> np.ndarray:
        padded = [row + row[-1:] * (width - len(row)) for row in rows]
        return np.repeat(np.array(padded).reshape(-1, width), counts, axis=0)

    output = table([curve.output_fraction for curve in curves])
    widths = np.diff(output, append=1.0)
    return Curves(
        output,
        np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0),
        table([curve.cost_per_h for curve in curves]),
        table([curve.emission_t_per_h for curve in curves]),
        np.repeat(np.arange(len(counts)), counts),
    )


def idle_commitment(curves: Curves) -> Commitment:
    return Commitment(*np.zeros((4, len(curves.group))), np.zeros_like(curves.output))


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


@kernel
def dispatch_year(
    fleet: Fleet,
    curves: Curves,
    transitions: Transitions,
    scenario: int,
    load_mw: np.ndarray,
    level: float,
    profiles_change: np.ndarray,
    state: Commitment,
) -> None:
    """Fill `state.usage`. Only the marginal unit moves, so an hour costs the same in any fleet."""
    units, hours = len(fleet.key), len(load_mw)
    marginal, below_mw = 0, 0.0  # below_mw is the capacity of the units before the marginal one
    for unit in range(units):
        state.up[unit], state.full_load_h[unit] = 1.0, 0.0
    for hour in range(hours):
        now_h, demand_mw = float(hour), level * load_mw[hour]
        if profiles_change[hour]:
            for unit in range(units):
                below_mw += _refresh(fleet, state, unit, scenario, hour, now_h, marginal)
        row = transitions.head[hour]
        while True:
            until_h = hour + 1.0 if row == NONE else transitions.time_h[row]
            marginal, below_mw = _find_marginal(state, demand_mw, now_h, marginal, below_mw)
            if marginal < units and demand_mw > TOLERANCE_MW:
                _run_marginal(curves, state, marginal, demand_mw - below_mw, until_h - now_h)
            if row == NONE:
                break
            now_h, unit = until_h, transitions.unit[row]
            state.up[unit] = 1.0 - transitions.loss[row]
            below_mw += _refresh(fleet, state, unit, scenario, hour, now_h, marginal)
            row = transitions.next[row]
    for unit in range(units):
        still_on_h = hours * state.share[unit] if unit < marginal else 0.0
        state.usage[unit, -1] += state.full_load_h[unit] + still_on_h


@inline_kernel
def _refresh(
    fleet: Fleet,
    state: Commitment,
    unit: int,
    scenario: int,
    hour: int,
    now_h: float,
    marginal: int,
) -> float:
    """Update what a unit has available; returns the change below the marginal unit, in MW."""
    share = state.up[unit] * usable_share(fleet, unit, scenario, hour)
    change = share - state.share[unit] if unit < marginal else 0.0
    state.full_load_h[unit] -= now_h * change
    state.share[unit], state.available_mw[unit] = share, share * fleet.capacity_mw[unit]
    return change * fleet.capacity_mw[unit]


@inline_kernel
def _find_marginal(
    state: Commitment, demand_mw: float, now_h: float, marginal: int, below_mw: float
) -> tuple[int, float]:
    covered_mw = demand_mw - TOLERANCE_MW
    while marginal > 0 and below_mw >= covered_mw:
        marginal -= 1
        below_mw -= state.available_mw[np.uint64(marginal)]
        state.full_load_h[np.uint64(marginal)] += now_h * state.share[np.uint64(marginal)]
    while (
        marginal < len(state.share)
        and below_mw + state.available_mw[np.uint64(marginal)] < covered_mw
    ):
        below_mw += state.available_mw[np.uint64(marginal)]
        state.full_load_h[np.uint64(marginal)] -= now_h * state.share[np.uint64(marginal)]
        marginal += 1
    return marginal, below_mw


@inline_kernel
def _run_marginal(
    curves: Curves, state: Commitment, unit: int, residual_mw: float, duration_h: float
) -> None:
    surplus_mw = curves.output[unit, 0] * state.available_mw[unit] - residual_mw
    _run_at(curves, state, unit, residual_mw, duration_h)
    while surplus_mw > 0 and unit > 0:
        unit -= 1
        available_mw = state.available_mw[unit]
        if available_mw > 0:
            state.full_load_h[unit] -= duration_h * state.share[unit]
            _run_at(curves, state, unit, available_mw - surplus_mw, duration_h)
            surplus_mw -= available_mw * (1 - curves.output[unit, 0])


@inline_kernel
def _run_at(
    curves: Curves, state: Commitment, unit: int, output_mw: float, duration_h: float
) -> None:
    """Book a unit at this output, or at its minimum if that is higher."""
    row = np.uint64(unit)  # an unsigned index spares numba's test for negative ones
    output = max(output_mw / state.available_mw[row], curves.output[row, 0])
    point = np.uint64(0)
    for inner in range(1, curves.output.shape[1] - 1):
        point += np.uint64(output > curves.output[row, np.uint64(inner)])
    hours = duration_h * state.share[row]
    upper_h = hours * (output - curves.output[row, point]) * curves.per_width[row, point]
    state.usage[row, point] += hours - upper_h
    state.usage[row, point + np.uint64(1)] += upper_h
