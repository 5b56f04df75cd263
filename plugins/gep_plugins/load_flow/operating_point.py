"""Finding a sample's operating point: load shedding, merit-order dispatch and AC power flow.

All powers are per-unit values. Elsewhere, "unit" means a generating unit.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import inline_subkernel, kernel, subkernel
from gep_plugins.load_flow.continuation import solve
from gep_plugins.load_flow.newton import (
    PQ,
    PV,
    NewtonState,
    SparsePattern,
    allocate_state,
    read_negative_pivots,
)

_SLACK_TOLERANCE_PU = 1e-5  # in comparing the slack bus's output with its capacity
_MAX_ROUNDS = 40  # of dispatch and power flow, before a sample counts as not converged
_UNDAMPED_ROUNDS = 8


class Controls(NamedTuple):
    """The bus types, starting voltages, limits and merit order that all samples share."""

    kind: np.ndarray  # [bus]: PQ, PV or SLACK
    start_magnitude: np.ndarray  # [bus]: also the voltage set point at a PV or slack bus
    start_angle: np.ndarray  # [bus], in radians
    negative_pivots: int  # in the Jacobian at the start; see `newton`
    q_min: np.ndarray  # [bus]: minimum reactive generation
    q_max: np.ndarray  # [bus]: maximum reactive generation
    slack: int  # the index of the slack bus
    has_slack_limit: bool  # whether the slack bus is limited to its units' capacity
    unit_bus: np.ndarray  # [unit], in merit order
    # [unit]: the index just past its tier, the units of equal cost. They share their load in
    # proportion to their available capacity.
    tier_end: np.ndarray
    fixed_units: int  # the number of fixed-output units, which come first and run in full


@kernel
def find_operating_points(
    pattern: SparsePattern,
    controls: Controls,
    load: np.ndarray,
    available: np.ndarray,
    state: NewtonState,
    voltage: np.ndarray,
    power: np.ndarray,
) -> None:
    """Write each sample's complex voltages and injections to `voltage` and `power`.

    These and the complex `load` are [sample, bus]. `available` is the capacity in service, as
    [sample, unit] in merit order. A sample that does not converge gets NaN.
    """
    for sample in range(len(load)):
        converged = _find_operating_point(pattern, controls, load[sample], available[sample], state)
        for bus in range(len(state.kind)):
            voltage[sample, bus] = state.voltage[bus] if converged else np.nan
            power[sample, bus] = state.power[bus] if converged else np.nan


@subkernel
def _find_operating_point(
    pattern: SparsePattern,
    controls: Controls,
    load: np.ndarray,
    available: np.ndarray,
    state: NewtonState,
) -> bool:
    """Solve one sample into `state`, and return whether it converged.

    The slack bus supplies the losses. If that exceeds its capacity, the losses are dispatched to
    other units or load is shed, and the power flow is solved again. All loads are shed in the same
    proportion. Without `has_slack_limit`, the slack bus supplies any deficit and nothing is shed.
    """
    demand = capacity = slack_capacity = losses = 0.0
    for bus in range(len(load)):
        demand += load[bus].real
    for unit in range(len(available)):
        capacity += available[unit]
        slack_capacity += available[unit] * (controls.unit_bus[unit] == controls.slack)
    for round_index in range(_MAX_ROUNDS):
        # After a reactive limit, the voltages no longer match the set points.
        needs_start = round_index == 0
        for bus in range(len(load)):
            needs_start |= state.kind[bus] != controls.kind[bus]
        is_short = controls.has_slack_limit and demand + losses > capacity and demand > 0
        served_share = max(capacity - losses, 0.0) / demand if is_short else 1.0
        for bus in range(len(load)):
            state.kind[bus] = controls.kind[bus]
            state.scheduled[bus] = -served_share * load[bus]
            if needs_start:
                state.magnitude[bus] = controls.start_magnitude[bus]
                state.angle[bus] = controls.start_angle[bus]
        _dispatch(controls, available, served_share * demand + losses, state.scheduled)
        if not _solve_within_limits(pattern, controls, load, served_share, state):
            return False
        slack_output = state.power[controls.slack].real + served_share * load[controls.slack].real
        slack_headroom = slack_capacity - slack_output
        # Shedding lowers the losses, so shedding for the previous round's losses can overshoot.
        has_shed_too_much = is_short and served_share > 0 and slack_headroom > _SLACK_TOLERANCE_PU
        if not controls.has_slack_limit or (
            slack_headroom >= -_SLACK_TOLERANCE_PU and not has_shed_too_much
        ):
            return True
        new_losses = 0.0
        for bus in range(len(load)):
            new_losses += state.power[bus].real
        # With high marginal losses the rounds oscillate, which averaging damps.
        losses = new_losses if round_index < _UNDAMPED_ROUNDS else (losses + new_losses) / 2
    return False


def schedule_injections(controls: Controls, load: np.ndarray, available: np.ndarray) -> np.ndarray:
    """Return one sample's complex injection at each bus, with the units dispatched for no losses."""
    demand, capacity = load.real.sum(), available.sum()
    served_share = capacity / demand if controls.has_slack_limit and demand > capacity else 1.0
    scheduled = -served_share * load
    _dispatch(controls, available, served_share * demand, scheduled)
    return scheduled


def solve_samples(
    pattern: SparsePattern, controls: Controls, load: np.ndarray, available: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the voltages and the injections that `find_operating_points` gives."""
    voltage, power = np.empty((2, *load.shape), complex)
    find_operating_points(
        pattern, controls, load, available, allocate_state(pattern), voltage, power
    )
    return voltage, power


@inline_subkernel
def _dispatch(
    controls: Controls, available: np.ndarray, needed: float, scheduled: np.ndarray
) -> None:
    """Dispatch `needed` active power in merit order, and add it to the injections scheduled[bus]."""
    first = 0  # the first unit of the current tier of equal cost
    while first < len(available):
        tier_capacity = 0.0
        for unit in range(first, controls.tier_end[first]):
            tier_capacity += available[unit]
        runs_in_full = first < controls.fixed_units or needed >= tier_capacity
        # The tiny term avoids 0 / 0 when the whole tier is on outage.
        share = 1.0 if runs_in_full else max(needed, 0.0) / (tier_capacity + 1e-300)
        for unit in range(first, controls.tier_end[first]):
            scheduled[controls.unit_bus[unit]] += share * available[unit]
        needed -= share * tier_capacity
        first = controls.tier_end[first]


@inline_subkernel
def _solve_within_limits(
    pattern: SparsePattern,
    controls: Controls,
    load: np.ndarray,
    served_share: float,
    state: NewtonState,
) -> bool:
    """Solve the power flow within the reactive limits, and return whether it converged.

    A PV bus that violates a limit becomes a PQ bus at that limit, and is not switched back.
    """
    switched = False
    while solve(pattern, state):
        # Only its voltage control kept the bus stable, so reaching the limit is a collapse.
        if switched and read_negative_pivots(state) > controls.negative_pivots:
            return False
        switched = False
        for bus in range(len(load)):
            q_generated = state.power[bus].imag + served_share * load[bus].imag
            q_allowed = min(max(q_generated, controls.q_min[bus]), controls.q_max[bus])
            if state.kind[bus] == PV and abs(q_allowed - q_generated) > 10 * pattern.tolerance[bus]:
                state.kind[bus] = PQ
                state.scheduled[bus] += 1j * q_allowed  # so far it held only the reactive load
                switched = True
        if not switched:
            return True
    return False
