"""The one door to HiGHS."""

from typing import Any, NamedTuple

from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.environ import Constraint, value

from gep.errors import SolverError

_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
_CUT_SHORT = (TerminationCondition.maxTimeLimit, TerminationCondition.iterationLimit)
_FEASIBILITY_TOLERANCE = 1e-5


class Solution(NamedTuple):
    objective: float
    bound: float


def solve(
    model: Any, gap: float = 0.0, time_limit_s: float | None = None, most_nodes: int | None = None
) -> Solution | None:
    """Load the best solution found into the model; None if there is none.

    Each solve gets a new solver, since options and time limits carry over in a used one.
    """
    results = Highs().solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        rel_gap=gap,
        abs_gap=1e-9,
        time_limit=time_limit_s,
        solver_options={"mip_max_nodes": most_nodes} if most_nodes else {},
    )
    ending = results.termination_condition
    if results.solution_status == SolutionStatus.noSolution:
        if ending in _INFEASIBLE or ending in _CUT_SHORT:
            return None
        raise SolverError(f"HiGHS could not solve the planning model: {ending.name}.")
    results.solution_loader.load_vars()
    _verify(model)
    bound = results.objective_bound
    return Solution(results.incumbent_objective, -float("inf") if bound is None else bound)


def _verify(model: Any) -> None:
    """HiGHS drops a row with a huge coefficient, and still reports an optimum."""
    for constraint in model.component_data_objects(Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        level = value(body, exception=False)
        if level is None:  # its variables all have zero coefficients
            continue
        slack = _FEASIBILITY_TOLERANCE * max(1.0, abs(level))
        is_below = lower is not None and level < lower - slack
        if is_below or (upper is not None and level > upper + slack):
            raise SolverError(
                f"The solver's answer breaks the constraint {constraint.name}. "
                "Its coefficients are probably too large or too small; rescale them."
            )
