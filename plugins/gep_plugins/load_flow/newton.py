"""AC power flow by the Newton-Raphson method in polar form.

The Jacobian is a sparse matrix of 2 × 2 blocks, with rows (P, Q) and columns (angle, relative
voltage magnitude). Its sparsity pattern never changes: a PV or slack bus keeps its block, with an
identity row for each variable that it holds fixed. The order of elimination is therefore computed
once, and a solve allocates no memory.

The equations have several solutions. The Jacobian's determinant changes sign at the nose of a P-V
curve, so a low-voltage solution has a different number of pivot blocks with a negative determinant.
Counting them also detects two collapsed areas, whose signs would cancel in the whole determinant.
"""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from gep.plugin import inline_subkernel, kernel, subkernel

PQ, PV, SLACK = range(3)  # the bus types
_TOLERANCE_PU = 1e-9  # on |ΔP| + |ΔQ| at every bus
# The rounding error of an injection, relative to the admittances at its bus. It is above the
# tolerance only next to an impedance below about 1e-5 pu.
_ROUNDING_ERROR = 2e-15
_MAX_CORRECTION = 0.5  # in one iteration, of an angle in radians or of a relative magnitude


class SparsePattern(NamedTuple):
    """The bus admittance matrix, and the sparsity pattern of the factorised Jacobian.

    Block i is the diagonal block of bus i. Pivot k is bus order[k]. Its neighbours that are
    eliminated after it, including fill-in, are neighbour[r] for r in range(first[k], first[k + 1]).
    With n buses, each r has two blocks: n + 2r in the pivot's row, and n + 2r + 1 in its column.
    """

    order: np.ndarray  # [pivot]: the buses in the order of elimination
    first: np.ndarray
    neighbour: np.ndarray
    targets: np.ndarray  # the blocks that the pivots update, in the order of the updates
    # For each entry of the admittance matrix: its row, column, Jacobian block and value in pu.
    row: np.ndarray
    column: np.ndarray
    block: np.ndarray
    admittance: np.ndarray
    tolerance: np.ndarray  # [bus]: the largest mismatch of a solution, in pu


class NewtonState(NamedTuple):
    """The working arrays of one power flow, in per unit."""

    kind: np.ndarray  # [bus]: PQ, PV or SLACK
    scheduled: np.ndarray  # [bus]: the specified complex injection
    magnitude: np.ndarray  # [bus]: the voltage magnitude
    angle: np.ndarray  # [bus]: the voltage angle, in radians
    voltage: np.ndarray  # [bus]: the complex voltage
    power: np.ndarray  # [bus]: the complex injection calculated from the voltages
    blocks: np.ndarray  # [block, 2, 2]: the Jacobian, factorised in place
    # [bus, 2]: the (P, Q) mismatch, which elimination turns into the correction of (angle, relative
    # magnitude).
    step: np.ndarray
    # These are for `continuation`, by bus: the last solution, and the injections at both ends of
    # the path.
    last_magnitude: np.ndarray
    last_angle: np.ndarray
    origin: np.ndarray
    target: np.ndarray


def build_pattern(bus_count: int, admittances: dict[tuple[int, int], complex]) -> SparsePattern:
    """Return the pattern for this many buses and the admittances {(row, column): value in pu}.

    The buses are eliminated in minimum-degree order, which keeps the fill-in small.
    """
    adjacent: list[set[int]] = [set() for _ in range(bus_count)]
    for row, column in admittances:
        adjacent[row] |= {column} - {row}
    queue = [(len(neighbours), bus) for bus, neighbours in enumerate(adjacent)]
    later_neighbours: dict[int, list[int]] = {}
    heapq.heapify(queue)
    while queue:
        degree, bus = heapq.heappop(queue)
        # Skip a queue entry if its bus is eliminated or its degree is out of date.
        if bus not in later_neighbours and degree == len(adjacent[bus]):
            later_neighbours[bus] = sorted(adjacent[bus])
            for other in later_neighbours[bus]:
                adjacent[other] = (adjacent[other] | adjacent[bus]) - {bus, other}
                heapq.heappush(queue, (len(adjacent[other]), other))
    block = {(bus, bus): bus for bus in range(bus_count)}
    for bus, neighbours in later_neighbours.items():
        for other in neighbours:
            block[bus, other], block[other, bus] = len(block), len(block) + 1
    int_array = partial(np.array, dtype=np.int64)
    rows = int_array([row for row, _ in admittances])
    values = np.array(list(admittances.values()), complex)
    return SparsePattern(
        order=int_array(list(later_neighbours)),
        first=int_array(np.cumsum([0, *map(len, later_neighbours.values())])),
        neighbour=int_array(
            [other for neighbours in later_neighbours.values() for other in neighbours]
        ),
        targets=int_array(
            [
                block[a, b]
                for neighbours in later_neighbours.values()
                for a in neighbours
                for b in neighbours
            ]
        ),
        row=rows,
        column=int_array([column for _, column in admittances]),
        block=int_array([block[entry] for entry in admittances]),
        admittance=values,
        tolerance=np.maximum(_TOLERANCE_PU, _ROUNDING_ERROR * np.bincount(rows, np.abs(values))),
    )


def allocate_state(pattern: SparsePattern) -> NewtonState:
    bus_count = len(pattern.order)
    scheduled, voltage, power, origin, target = np.zeros((5, bus_count), complex)
    return NewtonState(
        kind=np.zeros(bus_count, np.int64),
        scheduled=scheduled,
        magnitude=np.ones(bus_count),
        angle=np.zeros(bus_count),
        voltage=voltage,
        power=power,
        blocks=np.zeros((bus_count + 2 * len(pattern.neighbour), 2, 2)),
        step=np.zeros((bus_count, 2)),
        last_magnitude=np.ones(bus_count),
        last_angle=np.zeros(bus_count),
        origin=origin,
        target=target,
    )


@subkernel
def iterate(
    pattern: SparsePattern, state: NewtonState, max_iterations: int, is_tracking: bool
) -> bool:
    """Iterate from the voltages in `state`, and return whether they reach a solution.

    A solution on the other side of a nose from the starting point is rejected. With `is_tracking`,
    for a short step of a continuation, the iteration ends as soon as it crosses a nose.
    """
    at_start = negative_pivots = 0
    for iteration in range(max_iterations):
        max_mismatch = update_mismatches(pattern, state)
        if max_mismatch <= 1:
            # The last factorisation is close enough to the solution to have the same signs.
            return is_tracking or negative_pivots == at_start
        if max_mismatch == np.inf:
            return False
        negative_pivots = _find_corrections(pattern, state)
        if iteration == 0:
            at_start = negative_pivots
        # Two pivots can change sign together with no nose, as next to a series capacitor.
        if is_tracking and (negative_pivots - at_start) % 2:
            return False
        _apply_corrections(state)
    return False


@kernel
def count_negative_pivots(pattern: SparsePattern, state: NewtonState) -> int:
    """Return the number of pivots with a negative determinant, at the voltages in `state`."""
    update_mismatches(pattern, state)
    return _find_corrections(pattern, state)


@subkernel
def _find_corrections(pattern: SparsePattern, state: NewtonState) -> int:
    """Turn the mismatches into corrections, and return the number of negative pivots."""
    _build_jacobian(pattern, state)
    _eliminate(pattern, state.blocks, state.step)
    return read_negative_pivots(state)


@inline_subkernel
def read_negative_pivots(state: NewtonState) -> int:
    """Return the number of negative pivots in the latest factorisation."""
    negative_pivots = 0
    for bus in range(len(state.kind)):
        a, b, c, d = _get_block(state.blocks, bus)  # The inverse's determinant has the same sign.
        negative_pivots += a * d < b * c
    return negative_pivots


@inline_subkernel
def _apply_corrections(state: NewtonState) -> None:
    """Correct the voltages, by a shorter step if the linearisation cannot be trusted that far."""
    largest = _MAX_CORRECTION
    for bus in range(len(state.kind)):
        largest = max(largest, abs(state.step[bus, 0]), abs(state.step[bus, 1]))
    share = _MAX_CORRECTION / largest
    for bus in range(len(state.kind)):
        state.angle[bus] += share * state.step[bus, 0]
        state.magnitude[bus] *= 1 + share * state.step[bus, 1]


@subkernel
def update_mismatches(pattern: SparsePattern, state: NewtonState) -> float:
    """Update the voltages, injections and mismatches.

    Return the largest mismatch as a multiple of its tolerance, or infinity if any is not a number.
    """
    for bus in range(len(state.kind)):
        angle = state.angle[bus]
        state.voltage[bus] = state.magnitude[bus] * complex(np.cos(angle), np.sin(angle))
        state.power[bus] = 0
    for entry in range(len(pattern.row)):
        state.power[pattern.row[entry]] += _find_power_term(pattern, state, entry)
    max_mismatch = 0.0
    for bus in range(len(state.kind)):
        mismatch = state.scheduled[bus] - state.power[bus]
        state.step[bus, 0] = mismatch.real if state.kind[bus] != SLACK else 0.0
        state.step[bus, 1] = mismatch.imag if state.kind[bus] == PQ else 0.0
        size = (abs(state.step[bus, 0]) + abs(state.step[bus, 1])) / pattern.tolerance[bus]
        max_mismatch = np.inf if np.isnan(size) else max(max_mismatch, size)
    return max_mismatch


@inline_subkernel
def _find_power_term(pattern: SparsePattern, state: NewtonState, entry: int) -> complex:
    """Return V_i × conj(Y_ij × V_j): one admittance entry's part of the injection at bus i."""
    current = pattern.admittance[entry] * state.voltage[pattern.column[entry]]
    return state.voltage[pattern.row[entry]] * current.conjugate()


@inline_subkernel
def _build_jacobian(pattern: SparsePattern, state: NewtonState) -> None:
    """Fill `state.blocks` with the Jacobian at the current voltages."""
    blocks = state.blocks
    for block in range(len(blocks)):
        _set_block(blocks, block, 0.0, 0.0, 0.0, 0.0)
    for entry in range(len(pattern.row)):
        bus = pattern.row[entry]
        term = _find_power_term(pattern, state, entry)
        is_diagonal = bus == pattern.column[entry]
        injection = state.power[bus] if is_diagonal else 0j
        by_angle, by_magnitude = 1j * (injection - term), injection + term
        # The block is [[a, b], [c, d]] = [[∂P/∂θ, V ∂P/∂V], [∂Q/∂θ, V ∂Q/∂V]].
        a, b, c, d = by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag
        if state.kind[bus] != PQ:  # the magnitude is fixed
            c, d = 0.0, 1.0 * is_diagonal
        if state.kind[bus] == SLACK:  # the angle is fixed too
            a, b = 1.0 * is_diagonal, 0.0
        _set_block(blocks, pattern.block[entry], a, b, c, d)


@inline_subkernel
def _set_block(blocks: np.ndarray, block: int, a: float, b: float, c: float, d: float) -> None:
    blocks[block, 0, 0], blocks[block, 0, 1], blocks[block, 1, 0], blocks[block, 1, 1] = a, b, c, d


@inline_subkernel
def _get_block(blocks: np.ndarray, block: int) -> tuple[float, float, float, float]:
    return blocks[block, 0, 0], blocks[block, 0, 1], blocks[block, 1, 0], blocks[block, 1, 1]


@inline_subkernel
def _multiply_block(blocks: np.ndarray, block: int, x: float, y: float) -> tuple[float, float]:
    """Return the product of a block and the vector (x, y)."""
    a, b, c, d = _get_block(blocks, block)
    return a * x + b * y, c * x + d * y


@inline_subkernel
def _invert_block(blocks: np.ndarray, block: int) -> None:
    a, b, c, d = _get_block(blocks, block)
    scale = 1 / (a * d - b * c)
    _set_block(blocks, block, d * scale, -b * scale, -c * scale, a * scale)


@subkernel
def _eliminate(pattern: SparsePattern, blocks: np.ndarray, step: np.ndarray) -> None:
    """Turn the mismatches in `step` into corrections, by block Gaussian elimination."""
    bus_count = len(pattern.order)
    update = 0  # the position in `pattern.targets`
    for k in range(bus_count):
        pivot = pattern.order[k]
        rows = range(pattern.first[k], pattern.first[k + 1])  # positions in `pattern.neighbour`
        # Multiply the pivot's row by the inverse of its diagonal block.
        _invert_block(blocks, pivot)
        step[pivot, 0], step[pivot, 1] = _multiply_block(
            blocks, pivot, step[pivot, 0], step[pivot, 1]
        )
        for row in rows:
            right = bus_count + 2 * row
            for column in range(2):
                x, y = _multiply_block(
                    blocks, pivot, blocks[right, 0, column], blocks[right, 1, column]
                )
                blocks[right, 0, column], blocks[right, 1, column] = x, y
        # Eliminate the pivot's column from the rows of its remaining neighbours.
        for row in rows:
            below = bus_count + 2 * row + 1
            product = _multiply_block(blocks, below, step[pivot, 0], step[pivot, 1])
            _subtract_from_step(step, pattern.neighbour[row], product)
            for other in rows:
                right = bus_count + 2 * other
                target = pattern.targets[update]
                for column in range(2):
                    x, y = _multiply_block(
                        blocks, below, blocks[right, 0, column], blocks[right, 1, column]
                    )
                    blocks[target, 0, column] -= x
                    blocks[target, 1, column] -= y
                update += 1
    # Back-substitute in the reverse order.
    for k in range(bus_count - 1, -1, -1):
        for row in range(pattern.first[k], pattern.first[k + 1]):
            neighbour = pattern.neighbour[row]
            product = _multiply_block(
                blocks, bus_count + 2 * row, step[neighbour, 0], step[neighbour, 1]
            )
            _subtract_from_step(step, pattern.order[k], product)


@inline_subkernel
def _subtract_from_step(step: np.ndarray, bus: int, pair: tuple[float, float]) -> None:
    step[bus, 0] -= pair[0]
    step[bus, 1] -= pair[1]
