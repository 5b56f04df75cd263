"""One sample's operating point: shed what cannot be served, dispatch in merit order, solve."""

from typing import NamedTuple

import numpy as np

from gep.plugin import inline_subkernel, kernel, subkernel
from gep_plugins.load_flow.newton import PQ, PV, Pattern, State, solve

_SLACK_TOLERANCE_PU = 1e-5
_MAX_ROUNDS = 20


class Controls(NamedTuple):
    """All in per unit."""

    kind: np.ndarray  # [bus]
    start_magnitude: np.ndarray  # the set point, at a PV or slack bus
    start_angle: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    slack: int
    limits_slack: bool
    unit_bus: np.ndarray  # [unit], in merit order
    tier_end: np.ndarray  # the units of one cost end here, and share their load in proportion
    fixed_units: int  # so many come first, and give all that they have


@kernel
def operate(
    pattern: Pattern,
    controls: Controls,
    load: np.ndarray,
    available: np.ndarray,
    state: State,
    voltage: np.ndarray,
    power: np.ndarray,
) -> None:
    """For load[sample, bus] and available[sample, unit], fill the voltages and the injections.

    A sample that does not converge gets NaN.
    """
    for sample in range(len(load)):
        converged = _operate_once(pattern, controls, load[sample], available[sample], state)
        for bus in range(len(state.kind)):
            voltage[sample, bus] = state.voltage[bus] if converged else np.nan
            power[sample, bus] = state.power[bus] if converged else np.nan


@subkernel
def _operate_once(
    pattern: Pattern, controls: Controls, load: np.ndarray, available: np.ndarray, state: State
) -> bool:
    """The slack takes the losses. If that is more than it has, other units take them, or load is shed."""
    demand = capacity = slack_capacity = losses = 0.0
    for bus in range(len(load)):
        demand += load[bus].real
        state.magnitude[bus] = controls.start_magnitude[bus]
        state.angle[bus] = controls.start_angle[bus]
    for unit in range(len(available)):
        capacity += available[unit]
        slack_capacity += available[unit] * (controls.unit_bus[unit] == controls.slack)
    for _ in range(_MAX_ROUNDS):
        is_short = controls.limits_slack and demand + losses > capacity and demand > 0
        served = max(capacity - losses, 0.0) / demand if is_short else 1.0
        for bus in range(len(load)):
            state.kind[bus], state.scheduled[bus] = controls.kind[bus], -served * load[bus]
            if controls.kind[bus] != PQ:
                state.magnitude[bus] = controls.start_magnitude[bus]
        _dispatch(controls, available, served * demand + losses, state.scheduled)
        if not _solve_within_limits(pattern, controls, load, served, state):
            return False
        slack_output = state.power[controls.slack].real + served * load[controls.slack].real
        spare = slack_capacity - slack_output
        # Shedding lowers the losses, so a first guess sheds too much.
        has_shed_too_much = is_short and served > 0 and spare > _SLACK_TOLERANCE_PU
        if not controls.limits_slack or (spare >= -_SLACK_TOLERANCE_PU and not has_shed_too_much):
            return True
        losses = 0.0
        for bus in range(len(load)):
            losses += state.power[bus].real
    return False


@inline_subkernel
def _dispatch(
    controls: Controls, available: np.ndarray, needed: float, scheduled: np.ndarray
) -> None:
    first = 0
    while first < len(available):
        tier = 0.0
        for unit in range(first, controls.tier_end[first]):
            tier += available[unit]
        runs_in_full = first < controls.fixed_units or needed >= tier
        share = 1.0 if runs_in_full else max(needed, 0.0) / (tier + 1e-300)
        for unit in range(first, controls.tier_end[first]):
            scheduled[controls.unit_bus[unit]] += share * available[unit]
        needed, first = needed - share * tier, controls.tier_end[first]


@inline_subkernel
def _solve_within_limits(
    pattern: Pattern, controls: Controls, load: np.ndarray, served: float, state: State
) -> bool:
    """A PV bus past a limit on Q becomes a PQ bus at that limit, and stays one."""
    while solve(pattern, state):
        switched = False
        for bus in range(len(load)):
            generated = state.power[bus].imag + served * load[bus].imag
            allowed = min(max(generated, controls.q_min[bus]), controls.q_max[bus])
            if state.kind[bus] == PV and abs(allowed - generated) > 1e-8:
                state.kind[bus], switched = PQ, True
                state.scheduled[bus] += 1j * allowed
        if not switched:
            return True
    return False
