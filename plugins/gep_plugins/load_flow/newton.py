"""AC power flow by Newton's method in polar form, on a sparse matrix of 2 × 2 blocks.

The pattern never changes: a PV or slack bus keeps its block, with an identity row for what it holds
fixed. So the order of elimination is worked out once, and a solve allocates nothing.
"""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from gep.plugin import inline_subkernel, subkernel

PQ, PV, SLACK = range(3)
_TOLERANCE_PU = 1e-9
_MAX_ITERATIONS = 15


class Pattern(NamedTuple):
    """Block i is bus i's diagonal. Pivot k's later neighbours are in rows first[k] to first[k + 1];
    row r has the blocks buses + 2r (pivot's row) and buses + 2r + 1 (pivot's column)."""

    order: np.ndarray
    first: np.ndarray
    neighbour: np.ndarray
    targets: np.ndarray  # of each pivot's updates, in the order in which they are made
    # The admittance matrix's entries:
    row: np.ndarray
    column: np.ndarray
    block: np.ndarray
    admittance: np.ndarray


class State(NamedTuple):
    kind: np.ndarray
    scheduled: np.ndarray  # complex injection, pu
    magnitude: np.ndarray
    angle: np.ndarray
    voltage: np.ndarray
    power: np.ndarray  # the injection that the voltages give
    blocks: np.ndarray
    step: np.ndarray  # [bus, (angle, relative magnitude)]


def pattern_of(buses: int, admittances: dict[tuple[int, int], complex]) -> Pattern:
    """Eliminating the bus of least degree first keeps the fill-in small."""
    adjacent: list[set[int]] = [set() for _ in range(buses)]
    for row, column in admittances:
        adjacent[row] |= {column} - {row}
    queue = [(len(others), bus) for bus, others in enumerate(adjacent)]
    later: dict[int, list[int]] = {}
    heapq.heapify(queue)
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in later and degree == len(adjacent[bus]):
            later[bus] = sorted(adjacent[bus])
            for other in later[bus]:
                adjacent[other] = (adjacent[other] | adjacent[bus]) - {bus, other}
                heapq.heappush(queue, (len(adjacent[other]), other))
    block = {(bus, bus): bus for bus in range(buses)}
    for bus, others in later.items():
        for other in others:
            block[bus, other], block[other, bus] = len(block), len(block) + 1
    whole = partial(np.array, dtype=np.int64)
    return Pattern(
        order=whole(list(later)),
        first=whole(np.cumsum([0, *map(len, later.values())])),
        neighbour=whole([other for others in later.values() for other in others]),
        targets=whole([block[a, b] for others in later.values() for a in others for b in others]),
        row=whole([row for row, _ in admittances]),
        column=whole([column for _, column in admittances]),
        block=whole([block[entry] for entry in admittances]),
        admittance=np.array(list(admittances.values()), complex),
    )


def empty_state(pattern: Pattern) -> State:
    buses = len(pattern.order)
    scheduled, voltage, power = np.zeros((3, buses), complex)
    work = np.zeros((buses + 2 * len(pattern.neighbour), 2, 2)), np.zeros((buses, 2))
    return State(
        np.zeros(buses, np.int64), scheduled, np.ones(buses), np.zeros(buses), voltage, power, *work
    )


@subkernel
def solve(pattern: Pattern, state: State) -> bool:
    """From the state's voltages; returns whether it converged."""
    for _ in range(_MAX_ITERATIONS):
        worst = _mismatch(pattern, state)
        if worst <= _TOLERANCE_PU:
            return True
        if not worst < 1e6:
            return False
        _jacobian(pattern, state)
        _eliminate(pattern, state.blocks, state.step)
        for bus in range(len(state.kind)):
            state.angle[bus] += state.step[bus, 0]
            state.magnitude[bus] *= 1 + state.step[bus, 1]
            if not state.magnitude[bus] > 0:
                return False
    return False


@inline_subkernel
def _mismatch(pattern: Pattern, state: State) -> float:
    for bus in range(len(state.kind)):
        angle = state.angle[bus]
        state.voltage[bus] = state.magnitude[bus] * complex(np.cos(angle), np.sin(angle))
        state.power[bus] = 0
    for entry in range(len(pattern.row)):
        state.power[pattern.row[entry]] += _term(pattern, state, entry)
    worst = 0.0
    for bus in range(len(state.kind)):
        missing = state.scheduled[bus] - state.power[bus]
        state.step[bus, 0] = missing.real if state.kind[bus] != SLACK else 0.0
        state.step[bus, 1] = missing.imag if state.kind[bus] == PQ else 0.0
        size = abs(state.step[bus, 0]) + abs(state.step[bus, 1])
        worst = np.inf if np.isnan(size) else max(worst, size)
    return worst


@inline_subkernel
def _term(pattern: Pattern, state: State, entry: int) -> complex:
    current = pattern.admittance[entry] * state.voltage[pattern.column[entry]]
    return state.voltage[pattern.row[entry]] * current.conjugate()


@inline_subkernel
def _jacobian(pattern: Pattern, state: State) -> None:
    blocks = state.blocks
    for block in range(len(blocks)):
        _set(blocks, block, 0.0, 0.0, 0.0, 0.0)
    for entry in range(len(pattern.row)):
        bus, term = pattern.row[entry], _term(pattern, state, entry)
        is_diagonal = bus == pattern.column[entry]
        own = state.power[bus] if is_diagonal else 0j
        by_angle, by_magnitude = 1j * (own - term), own + term
        a, b, c, d = by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag
        if state.kind[bus] != PQ:
            c, d = 0.0, 1.0 * is_diagonal
        if state.kind[bus] == SLACK:
            a, b = 1.0 * is_diagonal, 0.0
        _set(blocks, pattern.block[entry], a, b, c, d)


@inline_subkernel
def _set(blocks: np.ndarray, block: int, a: float, b: float, c: float, d: float) -> None:
    blocks[block, 0, 0], blocks[block, 0, 1], blocks[block, 1, 0], blocks[block, 1, 1] = a, b, c, d


@inline_subkernel
def _get(blocks: np.ndarray, block: int) -> tuple[float, float, float, float]:
    return blocks[block, 0, 0], blocks[block, 0, 1], blocks[block, 1, 0], blocks[block, 1, 1]


@inline_subkernel
def _times(blocks: np.ndarray, block: int, x: float, y: float) -> tuple[float, float]:
    a, b, c, d = _get(blocks, block)
    return a * x + b * y, c * x + d * y


@inline_subkernel
def _invert(blocks: np.ndarray, block: int) -> None:
    a, b, c, d = _get(blocks, block)
    scale = 1 / (a * d - b * c)
    _set(blocks, block, d * scale, -b * scale, -c * scale, a * scale)


@subkernel
def _eliminate(pattern: Pattern, blocks: np.ndarray, step: np.ndarray) -> None:
    """Gaussian elimination and back substitution, turning the mismatches into the step."""
    buses, update = len(pattern.order), 0
    for k in range(buses):
        pivot, rows = pattern.order[k], range(pattern.first[k], pattern.first[k + 1])
        _invert(blocks, pivot)
        step[pivot, 0], step[pivot, 1] = _times(blocks, pivot, step[pivot, 0], step[pivot, 1])
        for row in rows:
            right = buses + 2 * row
            for side in range(2):
                x, y = _times(blocks, pivot, blocks[right, 0, side], blocks[right, 1, side])
                blocks[right, 0, side], blocks[right, 1, side] = x, y
        for row in rows:
            below = buses + 2 * row + 1
            carried = _times(blocks, below, step[pivot, 0], step[pivot, 1])
            _subtract(step, pattern.neighbour[row], carried)
            for other in rows:
                right, target = buses + 2 * other, pattern.targets[update]
                for side in range(2):
                    x, y = _times(blocks, below, blocks[right, 0, side], blocks[right, 1, side])
                    blocks[target, 0, side] -= x
                    blocks[target, 1, side] -= y
                update += 1
    for k in range(buses - 1, -1, -1):
        for row in range(pattern.first[k], pattern.first[k + 1]):
            later = pattern.neighbour[row]
            carried = _times(blocks, buses + 2 * row, step[later, 0], step[later, 1])
            _subtract(step, pattern.order[k], carried)


@inline_subkernel
def _subtract(step: np.ndarray, bus: int, pair: tuple[float, float]) -> None:
    step[bus, 0] -= pair[0]
    step[bus, 1] -= pair[1]
