"""Solving a Pyomo model, and writing it to a file.

The solver is HiGHS, or any other mixed-integer linear programming (MILP) solver that Pyomo can run.
"""

import io
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from gep.errors import InputError, OutputError, SolverError

HIGHS = "highs"
# With these termination conditions, having no solution is a normal result and not an error.
_NO_SOLUTION = {
    TerminationCondition.provenInfeasible,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.maxTimeLimit,
    TerminationCondition.iterationLimit,
}
# The accepted violation of a constraint. It is relative if the constraint's value exceeds 1 in size.
_FEASIBILITY_TOLERANCE = 1e-5
# Names in LP and MPS files are truncated to this many characters.
_LONGEST_LABEL = 90
# HiGHS would otherwise print to stdout between solves.
_SILENT = {"output_flag": False}
# On Benders master problems these two heuristics took half of the time, and found no better plans.
_HIGHS_OPTIONS = {"mip_heuristic_run_rins": False, "mip_heuristic_run_root_reduced_cost": False}
# Pyomo has no common name for the relative gap. A solver that is not listed keeps its own default.
_GAP_OPTIONS = {
    "cbc": "ratioGap",
    "cplex": "mip_tolerances_mipgap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}


class Solution(NamedTuple):
    """The result of a solve. The variables' values are loaded into the model."""

    objective: float
    bound: float  # The lower bound on the objective; minus infinity if the solver proved none.


class SolverLimits(NamedTuple):
    """The stopping criteria and the warm start of a mixed-integer solve."""

    gap: float = 0.0  # The relative optimality gap.
    time_s: float | None = None
    # The maximum branch-and-bound nodes, for HiGHS only. Unlike a time limit, it is repeatable.
    branch_nodes: int | None = None
    warm_start: bool = False  # Whether to start from the integer variables' current values.


class Solver:
    """Solves one model repeatedly, and loads each solution into it."""

    def __init__(self, model: Any, name: str = HIGHS) -> None:
        self.model, self.name = model, name
        self._lp_solver: Highs | None = None
        self._results: Any = None  # From the last HiGHS solve that found a solution.

    def solve_linear(self) -> Solution | None:
        """Solve a model without integers, or return None if it is infeasible.

        HiGHS starts from the basis of its previous solve.
        """
        if self.name != HIGHS:
            solution = self._solve_with_other(SolverLimits())
            return solution and Solution(solution.objective, solution.objective)
        self._lp_solver = self._lp_solver or Highs()
        try:
            return self._solve_with_highs(self._lp_solver, solver_options=_SILENT)
        except SolverError:  # New constraints can make the previous basis singular, so start again.
            self._lp_solver = Highs()
            return self._solve_with_highs(self._lp_solver, solver_options=_SILENT)

    def solve(self, limits: SolverLimits) -> Solution | None:
        """Return the best solution that is found within the limits, or None if there is none."""
        if self.name != HIGHS:
            return self._solve_with_other(limits)
        return self._solve_with_highs(
            Highs(),  # A reused instance would keep its options and count its earlier time.
            rel_gap=limits.gap,
            abs_gap=1e-9,
            time_limit=limits.time_s,
            warmstart_discrete_vars=limits.warm_start,
            solver_options=_HIGHS_OPTIONS
            | ({"mip_max_nodes": limits.branch_nodes} if limits.branch_nodes else {}),
        )

    def read_duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the constraints' duals. Call it after `solve_linear`, and only with HiGHS."""
        by_constraint = self._results.solution_loader.get_duals(constraints) if constraints else {}
        return [by_constraint[constraint] for constraint in constraints]

    def _solve_with_highs(self, highs: Highs, **options: Any) -> Solution | None:
        """Solve with HiGHS. Return None if it is infeasible, or stops before finding a solution."""
        results = highs.solve(
            self.model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
        )
        if results.solution_status == SolutionStatus.noSolution:
            if (termination := results.termination_condition) in _NO_SOLUTION:
                return None
            raise SolverError(f"HiGHS could not solve the planning model: {termination.name}.")
        results.solution_loader.load_vars()
        self._results, bound = results, results.objective_bound
        return Solution(results.incumbent_objective, -math.inf if bound is None else bound)

    def _solve_with_other(self, limits: SolverLimits) -> Solution | None:
        """Solve with a solver from Pyomo's `SolverFactory`. Return None if it finds no solution."""
        solver = pyo.SolverFactory(self.name)
        for family, option in _GAP_OPTIONS.items():
            if family in self.name:
                solver.options[option] = limits.gap
        timing = {} if limits.time_s is None else {"timelimit": math.ceil(limits.time_s)}
        try:
            # Some interfaces hang if stdout and stderr are one stream, as on the command line.
            with quiet_pyomo(), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                if hasattr(solver, "set_instance"):
                    solver.set_instance(self.model)
                results = solver.solve(self.model, load_solutions=False, **timing)
                termination = str(results.solver.termination_condition)
                if "infeasible" in termination or not len(results.solution):
                    return None
                self.model.solutions.load_from(results)
        except Exception as error:
            raise SolverError(
                f"The solver '{self.name}' failed on the planning model: {error}\n"
                "Check that it solves mixed-integer programmes, or leave out --solver."
            ) from error
        objective, bound = pyo.value(self.model.total_cost), results.problem.lower_bound
        # Some interfaces report the objective as the bound, even when a gap is left.
        if termination == "optimal":
            return Solution(objective, objective - limits.gap * abs(objective))
        return Solution(objective, bound if bound is not None and bound < objective else -math.inf)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Silence Pyomo's log within the context. It prints errors that gep reports itself."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def check_solver(name: str) -> None:
    """Raise InputError unless Pyomo can run a solver of this name here."""
    with quiet_pyomo():
        if name == HIGHS or pyo.SolverFactory(name).available(exception_flag=False):
            return
    raise InputError(
        f"Pyomo cannot run a solver named '{name}' here. Install it and put it on the PATH "
        "(such as cbc, glpk, scip, gurobi or cplex), or leave out --solver to use HiGHS."
    )


def verify_constraints(constraints: Iterable[Any]) -> None:
    """Raise SolverError if the loaded solution violates one of the constraints.

    This is needed because HiGHS drops a row with a huge coefficient, yet reports success.
    """
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        if value is None:  # Its variables all have zero coefficients, so they have no values.
            continue
        tolerance = _FEASIBILITY_TOLERANCE * max(1.0, abs(value))
        is_below = lower is not None and value < lower - tolerance
        if is_below or (upper is not None and value > upper + tolerance):
            raise SolverError(
                f"The solver's solution violates the constraint {constraint.name}. "
                "Its coefficients are probably too large or too small; rescale them."
            )


def write_model(model: Any, path: Path) -> None:
    """Write an LP or MPS file, with names such as builds(2030,New_gas)."""
    used_labels: set[str] = set()

    def make_label(component: Any) -> str:
        """Return a unique name for a component, using only characters that the formats allow."""
        index = component.index() if hasattr(component, "index") else None
        keys = () if index is None else index if isinstance(index, tuple) else (index,)
        raw_parts = [component.parent_component().name, *map(str, keys)]
        name, *parts = (re.sub(r"\W+", "_", part, flags=re.ASCII) for part in raw_parts)
        label = stem = (f"{name}({','.join(parts)})" if parts else name)[:_LONGEST_LABEL]
        # Two names may differ only in characters that were replaced or truncated.
        while label in used_labels:
            label = f"{stem}_{len(used_labels)}" if label == stem else f"{label}_"
        used_labels.add(label)
        return label

    file_format = path.suffix.lower()[1:]
    # Minimising is the MPS format's default, and several solvers cannot read the section on it.
    options = {"labeler": make_label} | (
        {"skip_objective_sense": True} if file_format == "mps" else {}
    )
    try:
        with quiet_pyomo():
            model.write(str(path), format=file_format, io_options=options)
    except OSError as error:
        raise OutputError(f"{path} cannot be written: {error.strerror}.") from error
