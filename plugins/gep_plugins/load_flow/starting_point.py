"""Finding the voltages from which every sample starts: the base case's high-voltage solution.

A sample's solution stays on the same side of the nose as its start, so the side is checked here.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gep_plugins.load_flow.ac_network import AcNetwork
from gep_plugins.load_flow.newton import (
    PQ,
    SLACK,
    SparsePattern,
    allocate_state,
    count_negative_pivots,
)
from gep_plugins.load_flow.operating_point import Controls, schedule_injections, solve_samples

# The shares of the base case's load and generation that are tried in turn. Lighter samples may have
# a solution although the base case has none.
_LOAD_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0)
_MAX_LOSS_SHARE = 0.1  # of the load; the slack bus absorbs a surplus beyond this


def add_starting_point(
    network: AcNetwork, controls: Controls, load: np.ndarray, available: np.ndarray
) -> Controls:
    """Return the controls with their starting voltages, given the base case as one sample in pu.

    The base case is solved from a linear estimate, and from any stored voltages. Reactive limits
    are left out, because each sample starts with every PV bus at its set point.
    """
    no_limit = np.full(len(controls.kind), np.inf)
    unlimited = controls._replace(q_min=-no_limit, q_max=no_limit, has_slack_limit=False)
    model = _LinearModel(network, controls)
    for share in _LOAD_SHARES:
        injection = schedule_injections(controls, share * load[0], share * available[0])
        estimate = model.estimate_voltages(injection)
        solutions = []
        for start in (estimate, *_list_stored_starts(network, controls.slack, estimate)):
            # The dispatch is in the injections, so no unit is available.
            (voltage,), _ = solve_samples(
                network.pattern, _start_from(unlimited, start), -injection[None], 0 * available
            )
            if not np.isnan(voltage[0]) and model.is_upper_solution(voltage, start is estimate):
                solutions.append(voltage)
        if solutions:
            # They differ if a start led to a solution with a large flow around a loop.
            best = solutions[network.find_stress(np.array(solutions)).argmin()]
            break
    else:
        best = estimate
    negative_pivots = _count_pivots(network.pattern, controls.kind, best)
    return _start_from(controls, best)._replace(negative_pivots=negative_pivots)


def _count_pivots(pattern: SparsePattern, kind: np.ndarray, voltage: np.ndarray) -> int:
    """Return the number of negative pivots of the Jacobian at these complex voltages."""
    state = allocate_state(pattern)
    state.kind[:], state.magnitude[:], state.angle[:] = kind, np.abs(voltage), np.angle(voltage)
    return count_negative_pivots(pattern, state)


def _start_from(controls: Controls, voltage: np.ndarray) -> Controls:
    """Return the controls with these complex voltages as the start, but keep the set points."""
    magnitude = np.where(controls.kind == PQ, np.abs(voltage), controls.start_magnitude)
    return controls._replace(start_magnitude=magnitude, start_angle=np.angle(voltage))


def _list_stored_starts(network: AcNetwork, slack: int, estimate: np.ndarray) -> list[np.ndarray]:
    """Return the stored voltages if there are any, with their gaps filled from the estimate."""
    stored = np.array([(bus.v_start_pu, bus.angle_start_deg) for bus in network.buses], float)
    if np.isnan(stored).all():
        return []
    magnitude, angle = stored[:, 0], np.radians(stored[:, 1] - np.nan_to_num(stored[slack, 1]))
    magnitude = np.where(np.isnan(magnitude), np.abs(estimate), magnitude)
    angle = np.where(np.isnan(angle), np.angle(estimate), angle)
    return [magnitude * np.exp(1j * angle)]


class _LinearModel:
    """The power flow linearised about no current: a DC power flow, extended to the magnitudes.

    With u = ln V at each bus, a branch carries conj(S) = y × (u_from - ln ratio - u_to). Taps and
    phase shifts therefore enter exactly, however small the impedance behind them.
    """

    def __init__(self, network: AcNetwork, controls: Controls) -> None:
        self._network, self._controls = network, controls
        branch_count = len(network.branches)
        self._incidence = sparse.csr_array(  # [branch, bus]
            (
                np.tile([1.0, -1.0], branch_count),
                (np.repeat(np.arange(branch_count), 2), network.ends.ravel()),
            ),
            shape=(branch_count, len(network.buses)),
        )
        self._admittance = self._incidence.T @ self._incidence.multiply(network.series[:, None])

    def estimate_voltages(self, injection: np.ndarray) -> np.ndarray:
        """Return an estimate of the complex voltages for these injections, in pu."""
        network, controls = self._network, self._controls
        voltage = controls.start_magnitude * np.exp(1j * network.find_path_shifts(controls.slack))
        # The logarithm wraps the shift that is left around a loop, so 330° and -30° are the same.
        drop = np.log(voltage[network.ends[:, 0]] / network.ratio / voltage[network.ends[:, 1]])
        mismatch = self._balance(injection).conjugate() - self._incidence.T @ (
            network.series * drop
        )
        g, b = self._admittance.real, self._admittance.imag
        # The rows are P then -Q, and the columns are the angle then the logarithm of the magnitude.
        matrix = sparse.csr_array(sparse.bmat([[-b, g], [g, b]]))
        free = np.flatnonzero(np.concatenate([controls.kind != SLACK, controls.kind == PQ]))
        correction = np.zeros(2 * len(voltage))
        try:
            factors = splu(matrix[free][:, free].tocsc())
        except RuntimeError:  # The matrix is singular, as when reactances cancel.
            return voltage
        correction[free] = factors.solve(np.concatenate([mismatch.real, mismatch.imag])[free])
        angle_change, log_change = correction.reshape(2, -1)
        # A load far beyond the nose would otherwise give magnitudes that overflow.
        return voltage * np.exp(np.clip(log_change, -2, 2) + 1j * angle_change)

    def _balance(self, injection: np.ndarray) -> np.ndarray:
        """Return the injections with the shunts' at 1 pu, and with any surplus taken by the loads.

        Fixed outputs include the losses, which this model lacks. They must not flow to the slack
        bus, whose branches may be too weak for them.
        """
        network = self._network
        shunts = np.array([complex(-bus.shunt_mw, bus.shunt_mvar) for bus in network.buses])
        charging = abs(self._incidence).T @ np.array([0.5j * b.b_pu for b in network.branches])
        injection = injection + shunts / network.base_mva + charging
        load = np.maximum(-injection.real, 0)
        surplus = np.clip(injection.real.sum(), 0, _MAX_LOSS_SHARE * load.sum())
        return injection - surplus * load / (load.sum() or 1)

    def is_upper_solution(self, voltage: np.ndarray, is_from_estimate: bool) -> bool:
        """Return whether a solution is on the same side of every nose as the unloaded network.

        That network has negative pivots too, if it has negative reactances. A pair of pivots may
        differ in a solution from the estimate, which is never deep in two collapsed areas.
        """
        pattern, kind = self._network.pattern, self._controls.kind
        series = np.asarray(self._admittance.tocsr()[pattern.row, pattern.column]).ravel()
        unloaded = _count_pivots(pattern._replace(admittance=series), kind, np.ones_like(voltage))
        change = _count_pivots(pattern, kind, voltage) - unloaded
        return change == 0 or (is_from_estimate and change % 2 == 0)
