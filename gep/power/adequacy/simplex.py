"""A dense simplex method for problems with few rows and many bounded variables.

The minimum load curtailment of a network state is such a problem. It is solved millions of times,
and calling a general solver takes longer than this method takes to solve it. The tests compare its
results with those of HiGHS.

Each row's (basic) variable is a linear function of the columns' (non-basic) variables, with the
coefficients in `Tableau.slopes`. A non-basic variable may lie anywhere between its bounds, so any
feasible point can be the starting point. `rows` is always the number of tableau rows in use. All
columns are in use, so `len(tableau.gradient)` and `len(tableau.scale)` are the number of columns.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel

_ZERO = 1e-9  # A smaller gradient, or distance to a bound, counts as zero.
_MIN_PIVOT = 1e-8  # A smaller coefficient is not used as a pivot.
_BOUND_TOLERANCE = 1e-8  # The ratio test lets a basic variable exceed its bound by this much.
_BLAND_AFTER_STEPS = 200  # After this many steps, Bland's smallest-index rule prevents cycling.
_NONE = -1  # No row or column has been chosen.


class Tableau(NamedTuple):
    """A simplex tableau with its current solution and working arrays."""

    slopes: np.ndarray  # [row, column]: change in the basic variable per unit of the non-basic one
    row_variable: np.ndarray  # [row]: index of the basic variable
    column_variable: np.ndarray  # [column]: index of the non-basic variable
    value: np.ndarray  # [variable]
    lower: np.ndarray  # [variable]: lower bound
    upper: np.ndarray  # [variable]: upper bound
    cost: np.ndarray  # [variable]: objective coefficient
    gradient: np.ndarray  # [column]: reduced cost
    direction: np.ndarray  # [column]: conjugate-gradient search direction
    scale: np.ndarray  # [column]: diagonal preconditioner; 0 for a column that is held fixed
    row_direction: np.ndarray  # [row]: change in the basic variable per unit of step length


def allocate_tableau(max_rows: int, columns: int) -> Tableau:
    """Return an unfilled tableau for `columns` non-basic and up to `max_rows` basic variables."""
    value, lower, upper, cost = np.zeros((4, columns + max_rows))
    gradient, direction, scale = np.zeros((3, columns))
    return Tableau(
        slopes=np.empty((max_rows, columns)),
        row_variable=np.zeros(max_rows, np.int64),
        column_variable=np.zeros(columns, np.int64),
        value=value,
        lower=lower,
        upper=upper,
        cost=cost,
        gradient=gradient,
        direction=direction,
        scale=scale,
        row_direction=np.zeros(max_rows),
    )


@subkernel
def minimise(tableau: Tableau, rows: int) -> bool:
    """Minimise the sum of cost × value, and leave the reduced costs in `tableau.gradient`.

    Return whether the optimum was reached within the iteration limit.
    """
    _compute_gradient(tableau, rows, False)  # the gradient of the linear objective
    for step in range(_BLAND_AFTER_STEPS + 50 * len(tableau.value)):
        entering, steepest = _NONE, _ZERO
        for column in range(len(tableau.gradient)):
            if abs(tableau.gradient[column]) > steepest and _can_descend(tableau, column):
                if step < _BLAND_AFTER_STEPS:
                    entering, steepest = column, abs(tableau.gradient[column])
                elif (
                    entering == _NONE
                    or tableau.column_variable[column] < tableau.column_variable[entering]
                ):
                    entering = column
        if entering == _NONE:
            return True
        variable, sign = tableau.column_variable[entering], -np.sign(tableau.gradient[entering])
        for row in range(rows):
            tableau.row_direction[row] = sign * tableau.slopes[row, entering]
        max_length = _measure_slack(tableau, variable, sign)
        length, blocking = _find_blocking_row(tableau, rows, max_length, step >= _BLAND_AFTER_STEPS)
        tableau.value[variable] += sign * length
        _move_rows(tableau, rows, length)
        if blocking != _NONE:
            _pivot(tableau, rows, blocking, entering)
    return False


@subkernel
def restrict_to_optima(tableau: Tableau) -> None:
    """Fix each non-basic variable whose reduced cost is not zero at its current value.

    A later objective can then choose only among the optima of the last one.
    """
    for column in range(len(tableau.gradient)):
        if abs(tableau.gradient[column]) > _ZERO:
            variable = tableau.column_variable[column]
            tableau.lower[variable] = tableau.upper[variable] = tableau.value[variable]


@subkernel
def minimise_squares(tableau: Tableau, rows: int) -> bool:
    """Minimise the sum of cost × value² by an active-set method with conjugate gradients.

    Variables at a bound are released only after the others have converged. Return whether the
    optimum was reached within the iteration limit.
    """
    release = False
    for _ in range(_BLAND_AFTER_STEPS + 20 * len(tableau.value)):
        _compute_gradient(tableau, rows, True)
        if _choose_free_columns(tableau, rows, release):
            release = False
            _descend(tableau, rows)
        elif release:
            return True
        else:
            release = True
    return False


@subkernel
def _compute_gradient(tableau: Tableau, rows: int, squares: bool) -> None:
    """Set the reduced gradient of the linear objective or, if `squares`, half that of the quadratic."""
    for column in range(len(tableau.gradient)):
        variable = tableau.column_variable[column]
        tableau.gradient[column] = tableau.cost[variable] * (
            tableau.value[variable] if squares else 1.0
        )
    for row in range(rows):
        variable = tableau.row_variable[row]
        slope = tableau.cost[variable] * (tableau.value[variable] if squares else 1.0)
        for column in range(len(tableau.gradient) if slope != 0 else 0):
            tableau.gradient[column] += slope * tableau.slopes[row, column]


@inline_subkernel
def _measure_slack(tableau: Tableau, variable: int, sign: float) -> float:
    """Return the distance to the upper bound if `sign` is positive, or else to the lower bound."""
    value = tableau.value[variable]
    return max(
        tableau.upper[variable] - value if sign > 0 else value - tableau.lower[variable], 0.0
    )


@inline_subkernel
def _can_descend(tableau: Tableau, column: int) -> bool:
    """Return whether the column's variable can move in the direction that lowers the objective."""
    return (
        _measure_slack(tableau, tableau.column_variable[column], -tableau.gradient[column]) > _ZERO
    )


@inline_subkernel
def _find_blocking_row(
    tableau: Tableau, rows: int, length: float, by_index: bool
) -> tuple[float, int]:
    """Return the longest feasible step up to `length`, and the row that limits it or `_NONE`.

    This is Harris's ratio test: a row may exceed its bound slightly, so that a steeper row, which is
    a more stable pivot, can block instead. If `by_index`, Bland's rule chooses among the rows.
    """
    relaxed_length, blocking = length, _NONE
    for row in range(rows):
        rate = abs(tableau.row_direction[row])
        if rate > _MIN_PIVOT:
            slack = _measure_slack(tableau, tableau.row_variable[row], tableau.row_direction[row])
            relaxed_length = min(relaxed_length, (slack + _BOUND_TOLERANCE) / rate)
    for row in range(rows if relaxed_length < length else 0):
        rate = abs(tableau.row_direction[row])
        slack = _measure_slack(tableau, tableau.row_variable[row], tableau.row_direction[row])
        if rate > _MIN_PIVOT and slack <= relaxed_length * rate:
            if blocking == _NONE:
                blocking = row
            elif by_index:
                blocking = (
                    row if tableau.row_variable[row] < tableau.row_variable[blocking] else blocking
                )
            else:
                blocking = row if rate > abs(tableau.row_direction[blocking]) else blocking
    if blocking == _NONE:
        return length, blocking
    direction = tableau.row_direction[blocking]
    slack = _measure_slack(tableau, tableau.row_variable[blocking], direction)
    return slack / abs(direction), blocking


@inline_subkernel
def _move_rows(tableau: Tableau, rows: int, length: float) -> None:
    """Update the basic variables for a step of this length."""
    for row in range(rows):
        tableau.value[tableau.row_variable[row]] += length * tableau.row_direction[row]


@subkernel
def _pivot(tableau: Tableau, rows: int, row: int, column: int) -> None:
    """Exchange the row's basic variable with the column's non-basic variable."""
    pivot_row = tableau.slopes[row]
    inverse_pivot = 1 / tableau.slopes[row, column]
    for other in range(len(pivot_row)):
        pivot_row[other] *= -inverse_pivot
    pivot_row[column] = inverse_pivot
    for other in range(rows):
        if other != row:
            _substitute(tableau.slopes[other], pivot_row, column)
    _substitute(tableau.gradient, pivot_row, column)
    leaving = tableau.row_variable[row]
    tableau.row_variable[row] = tableau.column_variable[column]
    tableau.column_variable[column] = leaving


@inline_subkernel
def _substitute(slopes: np.ndarray, pivot_row: np.ndarray, column: int) -> None:
    """Eliminate the entering variable from a row of `slopes`, using the solved pivot row."""
    factor = slopes[column]
    slopes[column] = 0.0
    for other in range(len(slopes) if factor != 0 else 0):
        slopes[other] += factor * pivot_row[other]


@subkernel
def _choose_free_columns(tableau: Tableau, rows: int, release: bool) -> bool:
    """Set `tableau.scale` to 1 / curvature for the free columns, and to 0 for the others.

    A column is free if it is strictly within its bounds or, with `release`, if leaving its bound
    lowers the objective. Return whether any free column has a non-zero gradient.
    """
    can_improve = False
    for column in range(len(tableau.scale)):
        variable = tableau.column_variable[column]
        slack = min(_measure_slack(tableau, variable, 1.0), _measure_slack(tableau, variable, -1.0))
        tableau.scale[column] = 0.0
        if slack > _ZERO or (
            release and abs(tableau.gradient[column]) > _ZERO and _can_descend(tableau, column)
        ):
            curvature = tableau.cost[variable]
            for row in range(rows):
                curvature += (
                    tableau.cost[tableau.row_variable[row]] * tableau.slopes[row, column] ** 2
                )
            tableau.scale[column] = 1 / (curvature + 1e-9)  # The curvature can be 0.
            can_improve |= abs(tableau.gradient[column]) > _ZERO
    return can_improve


@subkernel
def _descend(tableau: Tableau, rows: int) -> None:
    """Take conjugate-gradient steps until a bound is reached or the gradient vanishes."""
    previous_squared_norm = np.inf  # This makes the first step one of steepest descent.
    for _ in range(rows + 3):
        squared_norm = steepest = 0.0
        for column in range(len(tableau.scale)):
            squared_norm += tableau.scale[column] * tableau.gradient[column] ** 2
            steepest = max(steepest, abs(tableau.gradient[column]) * (tableau.scale[column] > 0))
        if steepest <= _ZERO / 100:
            return
        for column in range(len(tableau.scale)):
            carried_over = squared_norm / previous_squared_norm * tableau.direction[column]
            tableau.direction[column] = (
                carried_over - tableau.scale[column] * tableau.gradient[column]
            )
        previous_squared_norm = squared_norm
        if not _search_line(tableau, rows):
            return
        _compute_gradient(tableau, rows, True)


@subkernel
def _search_line(tableau: Tableau, rows: int) -> bool:
    """Move to the minimum along `tableau.direction`; return False if a bound is reached first.

    A basic variable that reaches its bound is pivoted out of the basis.
    """
    # The direction is divided by its largest entry, `norm`. `slope` and `curvature` are half the
    # objective's first and second derivatives along it.
    norm = slope = curvature = 0.0
    for column in range(len(tableau.scale)):
        norm = max(norm, abs(tableau.direction[column]))
    for row in range(rows):
        tableau.row_direction[row] = 0.0
        for column in range(len(tableau.scale)):
            tableau.row_direction[row] += (
                tableau.slopes[row, column] * tableau.direction[column] / norm
            )
        curvature += tableau.cost[tableau.row_variable[row]] * tableau.row_direction[row] ** 2
    length = np.inf
    for column in range(len(tableau.scale)):
        variable, rate = tableau.column_variable[column], tableau.direction[column] / norm
        if rate != 0:
            slope += rate * tableau.gradient[column]
            curvature += tableau.cost[variable] * rate**2
            length = min(length, _measure_slack(tableau, variable, rate) / abs(rate))
    optimal_length = max(-slope / curvature, 0.0) if curvature > 0 else np.inf
    length, blocking = _find_blocking_row(tableau, rows, min(length, optimal_length), False)
    _move_rows(tableau, rows, length)
    entering, largest = _NONE, 0.0
    for column in range(len(tableau.scale)):
        tableau.value[tableau.column_variable[column]] += length * tableau.direction[column] / norm
        if (
            blocking != _NONE
            and abs(tableau.slopes[blocking, column] * tableau.direction[column]) > largest
        ):
            entering = column
            largest = abs(tableau.slopes[blocking, column] * tableau.direction[column])
    if entering != _NONE:
        _pivot(tableau, rows, blocking, entering)
    return length == optimal_length
