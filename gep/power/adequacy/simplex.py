"""A dense simplex method for few rows and many bounded variables.

A state's curtailment is such a problem, and is solved millions of times, where a general solver
spends longer on being called than this does on solving. The tests hold it against HiGHS.

Each row's variable is a linear function of the columns' variables, with the slopes in `slopes`.
A column's variable may rest anywhere between its bounds, so any point can serve as the start.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel

_ZERO, _MIN_PIVOT, _HAIR = 1e-9, 1e-8, 1e-8
_STALLING = 200  # steps, after which the smallest-index rule rules out cycling
_NONE = -1


class Tableau(NamedTuple):
    slopes: np.ndarray  # [row, column]
    row_variable: np.ndarray
    column_variable: np.ndarray
    value: np.ndarray  # these four are by variable
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    gradient: np.ndarray  # these three are by column
    direction: np.ndarray
    scale: np.ndarray
    row_direction: np.ndarray


def empty_tableau(max_rows: int, columns: int) -> Tableau:
    value, lower, upper, cost = np.zeros((4, columns + max_rows))
    gradient, direction, scale = np.zeros((3, columns))
    return Tableau(
        np.empty((max_rows, columns)), np.zeros(max_rows, np.int64), np.zeros(columns, np.int64),
        value, lower, upper, cost, gradient, direction, scale, np.zeros(max_rows),
    )  # fmt: skip


@subkernel
def minimise(t: Tableau, rows: int) -> bool:
    """Minimise cost · value, leaving the reduced costs in `gradient`. False if it does not end."""
    _price(t, rows, False)
    for step in range(_STALLING + 50 * len(t.value)):
        entering, steepest = _NONE, _ZERO
        for column in range(len(t.gradient)):
            if abs(t.gradient[column]) > steepest and _can_descend(t, column):
                if step < _STALLING:
                    entering, steepest = column, abs(t.gradient[column])
                elif entering == _NONE or t.column_variable[column] < t.column_variable[entering]:
                    entering = column
        if entering == _NONE:
            return True
        variable, sign = t.column_variable[entering], -np.sign(t.gradient[entering])
        for row in range(rows):
            t.row_direction[row] = sign * t.slopes[row, entering]
        length, blocking = _blocking_row(t, rows, _room(t, variable, sign), step >= _STALLING)
        t.value[variable] += sign * length
        _move_rows(t, rows, length)
        if blocking != _NONE:
            _pivot(t, rows, blocking, entering)
    return False


@subkernel
def keep_optimal(t: Tableau) -> None:
    """Fix whatever could move only at a cost, so that later objectives choose among the optima."""
    for column in range(len(t.gradient)):
        if abs(t.gradient[column]) > _ZERO:
            variable = t.column_variable[column]
            t.lower[variable] = t.upper[variable] = t.value[variable]


@subkernel
def minimise_squares(t: Tableau, rows: int) -> bool:
    """Minimise the sum of cost × value², by conjugate gradients among the variables that are free.

    Variables at a bound are let go only once the others have settled. False if it does not end.
    """
    release = False
    for _ in range(_STALLING + 20 * len(t.value)):
        _price(t, rows, True)
        if _choose_free(t, rows, release):
            release = False
            _descend(t, rows)
        elif release:
            return True
        else:
            release = True
    return False


@subkernel
def _price(t: Tableau, rows: int, squares: bool) -> None:
    for column in range(len(t.gradient)):
        variable = t.column_variable[column]
        t.gradient[column] = t.cost[variable] * (t.value[variable] if squares else 1.0)
    for row in range(rows):
        variable = t.row_variable[row]
        slope = t.cost[variable] * (t.value[variable] if squares else 1.0)
        for column in range(len(t.gradient) if slope != 0 else 0):
            t.gradient[column] += slope * t.slopes[row, column]


@inline_subkernel
def _room(t: Tableau, variable: int, sign: float) -> float:
    value = t.value[variable]
    return max(t.upper[variable] - value if sign > 0 else value - t.lower[variable], 0.0)


@inline_subkernel
def _can_descend(t: Tableau, column: int) -> bool:
    return _room(t, t.column_variable[column], -t.gradient[column]) > _ZERO


@inline_subkernel
def _blocking_row(t: Tableau, rows: int, length: float, by_index: bool) -> tuple[float, int]:
    """How far the rows let a move go. By Harris's rule, a row may pass its bound by a hair so
    that a steeper one, which makes a safer pivot, can block instead."""
    lenient, blocking = length, _NONE
    for row in range(rows):
        rate = abs(t.row_direction[row])
        if rate > _MIN_PIVOT:
            room = _room(t, t.row_variable[row], t.row_direction[row])
            lenient = min(lenient, (room + _HAIR) / rate)
    for row in range(rows if lenient < length else 0):
        rate, room = abs(t.row_direction[row]), _room(t, t.row_variable[row], t.row_direction[row])
        if rate > _MIN_PIVOT and room <= lenient * rate:
            if blocking == _NONE:
                blocking = row
            elif by_index:
                blocking = row if t.row_variable[row] < t.row_variable[blocking] else blocking
            else:
                blocking = row if rate > abs(t.row_direction[blocking]) else blocking
    if blocking == _NONE:
        return length, blocking
    direction = t.row_direction[blocking]
    return _room(t, t.row_variable[blocking], direction) / abs(direction), blocking


@inline_subkernel
def _move_rows(t: Tableau, rows: int, length: float) -> None:
    for row in range(rows):
        t.value[t.row_variable[row]] += length * t.row_direction[row]


@subkernel
def _pivot(t: Tableau, rows: int, row: int, column: int) -> None:
    solved, per_pivot = t.slopes[row], 1 / t.slopes[row, column]
    for other in range(len(solved)):
        solved[other] *= -per_pivot
    solved[column] = per_pivot
    for other in range(rows):
        if other != row:
            _substitute(t.slopes[other], solved, column)
    _substitute(t.gradient, solved, column)
    t.row_variable[row], t.column_variable[column] = t.column_variable[column], t.row_variable[row]


@inline_subkernel
def _substitute(slopes: np.ndarray, solved: np.ndarray, column: int) -> None:
    factor, slopes[column] = slopes[column], 0.0
    for other in range(len(slopes) if factor != 0 else 0):
        slopes[other] += factor * solved[other]


@subkernel
def _choose_free(t: Tableau, rows: int, release: bool) -> bool:
    """Set `scale` to 1 / curvature for the free columns, else 0; whether any has far to go."""
    unsettled = False
    for column in range(len(t.scale)):
        variable = t.column_variable[column]
        inside = min(_room(t, variable, 1.0), _room(t, variable, -1.0)) > _ZERO
        t.scale[column] = 0.0
        if inside or (release and abs(t.gradient[column]) > _ZERO and _can_descend(t, column)):
            curvature = t.cost[variable]
            for row in range(rows):
                curvature += t.cost[t.row_variable[row]] * t.slopes[row, column] ** 2
            t.scale[column] = 1 / (curvature + 1e-9)
            unsettled |= abs(t.gradient[column]) > _ZERO
    return unsettled


@subkernel
def _descend(t: Tableau, rows: int) -> None:
    """Conjugate-gradient steps, until a bound is met or nothing is left to gain."""
    previous = np.inf
    for _ in range(rows + 3):
        size = steepest = 0.0
        for column in range(len(t.scale)):
            size += t.scale[column] * t.gradient[column] ** 2
            steepest = max(steepest, abs(t.gradient[column]) * (t.scale[column] > 0))
        if steepest <= _ZERO / 100:
            return
        for column in range(len(t.scale)):
            kept = size / previous * t.direction[column]
            t.direction[column] = kept - t.scale[column] * t.gradient[column]
        previous = size
        if not _line_search(t, rows):
            return
        _price(t, rows, True)


@subkernel
def _line_search(t: Tableau, rows: int) -> bool:
    """Go to the least along `direction`; False if a bound comes first."""
    norm = slope = curvature = 0.0
    for column in range(len(t.scale)):
        norm = max(norm, abs(t.direction[column]))
    for row in range(rows):
        t.row_direction[row] = 0.0
        for column in range(len(t.scale)):
            t.row_direction[row] += t.slopes[row, column] * t.direction[column] / norm
        curvature += t.cost[t.row_variable[row]] * t.row_direction[row] ** 2
    length = np.inf
    for column in range(len(t.scale)):
        variable, rate = t.column_variable[column], t.direction[column] / norm
        if rate != 0:
            slope += rate * t.gradient[column]
            curvature += t.cost[variable] * rate**2
            length = min(length, _room(t, variable, rate) / abs(rate))
    best = max(-slope / curvature, 0.0) if curvature > 0 else np.inf
    length, blocking = _blocking_row(t, rows, min(length, best), False)
    _move_rows(t, rows, length)
    entering, largest = _NONE, 0.0
    for column in range(len(t.scale)):
        t.value[t.column_variable[column]] += length * t.direction[column] / norm
        if blocking != _NONE and abs(t.slopes[blocking, column] * t.direction[column]) > largest:
            entering, largest = column, abs(t.slopes[blocking, column] * t.direction[column])
    if entering != _NONE:
        _pivot(t, rows, blocking, entering)
    return length == best
