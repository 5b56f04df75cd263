"""Solving one power flow: by Newton's method, or by continuation where that fails.

Any voltages are the exact solution for the injections that they imply. Continuation moves the
injections from those to the scheduled ones in steps, and so stays on the same side of the nose.
"""

import numpy as np

from gep.plugin import inline_subkernel, subkernel
from gep_plugins.load_flow.newton import NewtonState, SparsePattern, iterate, update_mismatches

_MAX_ITERATIONS = 20
_MAX_STEP_ITERATIONS = 12
_MIN_STEP = 1 / 128  # as a share of the path; if a step this short fails, the path ends at a nose


@subkernel
def solve(pattern: SparsePattern, state: NewtonState) -> bool:
    """Find the solution on the same side of the nose as the voltages in `state`, if there is one."""
    _copy_voltages(state.magnitude, state.angle, state.last_magnitude, state.last_angle)
    return iterate(pattern, state, _MAX_ITERATIONS, False) or _follow_path(pattern, state)


@subkernel
def _follow_path(pattern: SparsePattern, state: NewtonState) -> bool:
    """Continue from the saved voltages, and return whether the scheduled injections are reached."""
    _copy_voltages(state.last_magnitude, state.last_angle, state.magnitude, state.angle)
    update_mismatches(pattern, state)
    for bus in range(len(state.kind)):
        state.origin[bus], state.target[bus] = state.power[bus], state.scheduled[bus]
    remaining, step = 1.0, 0.5  # These stay multiples of `_MIN_STEP`, so 0 is reached exactly.
    while remaining > 0 and step >= _MIN_STEP:
        trial = max(remaining - step, 0.0)
        for bus in range(len(state.kind)):
            state.scheduled[bus] = trial * state.origin[bus] + (1 - trial) * state.target[bus]
        if iterate(pattern, state, _MAX_STEP_ITERATIONS, True):
            remaining = trial
            _copy_voltages(state.magnitude, state.angle, state.last_magnitude, state.last_angle)
        else:
            step /= 2
            _copy_voltages(state.last_magnitude, state.last_angle, state.magnitude, state.angle)
    return remaining == 0


@inline_subkernel
def _copy_voltages(
    magnitude: np.ndarray, angle: np.ndarray, to_magnitude: np.ndarray, to_angle: np.ndarray
) -> None:
    for bus in range(len(magnitude)):
        to_magnitude[bus], to_angle[bus] = magnitude[bus], angle[bus]
