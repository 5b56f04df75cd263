"""Solving a Pyomo model with HiGHS or any other MILP solver, and writing it to a file."""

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
_NO_SOLUTION = {
    TerminationCondition.provenInfeasible,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.maxTimeLimit,
    TerminationCondition.iterationLimit,
}
_FEASIBILITY_TOLERANCE = 1e-5
_LONGEST_LABEL = 90
_SILENT = {"output_flag": False}  # between solves, HiGHS would otherwise print to stdout
# On master problems these two heuristics took half of the time, and found no better plans.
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
    objective: float
    bound: float  # minus infinity if the solver proved none


class Limits(NamedTuple):
    """When a solver may stop on a problem with integers."""

    gap: float = 0.0
    time_s: float | None = None
    branch_nodes: int | None = (
        None  # unlike time, this keeps a run repeatable; only HiGHS is given it
    )
    warm_start: bool = False  # from the integer variables' present values


class Solver:
    """Solves one model again and again, and loads each solution into it."""

    def __init__(self, model: Any, name: str = HIGHS) -> None:
        self.model, self.name = model, name
        self._linear: Highs | None = None
        self._results: Any = None

    def solve_linear(self) -> Solution | None:
        """Solve a model without integers. HiGHS starts from its previous basis."""
        if self.name != HIGHS:
            solution = self._solve_with_other(Limits())
            return solution and Solution(solution.objective, solution.objective)
        self._linear = self._linear or Highs()
        try:
            return self._solve_with_highs(self._linear, solver_options=_SILENT)
        except SolverError:  # the old basis can be singular among the new rows
            self._linear = Highs()
            return self._solve_with_highs(self._linear, solver_options=_SILENT)

    def solve(self, limits: Limits) -> Solution | None:
        """Return the best solution that is found within the limits, or None if there is none."""
        if self.name != HIGHS:
            return self._solve_with_other(limits)
        return self._solve_with_highs(
            Highs(),  # a used one would keep its options, and count its earlier time
            rel_gap=limits.gap,
            abs_gap=1e-9,
            time_limit=limits.time_s,
            warmstart_discrete_vars=limits.warm_start,
            solver_options=_HIGHS_OPTIONS
            | ({"mip_max_nodes": limits.branch_nodes} if limits.branch_nodes else {}),
        )

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the duals of the last linear programme that HiGHS solved."""
        found = self._results.solution_loader.get_duals(constraints) if constraints else {}
        return [found[constraint] for constraint in constraints]

    def _solve_with_highs(self, highs: Highs, **options: Any) -> Solution | None:
        results = highs.solve(
            self.model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
        )
        if results.solution_status == SolutionStatus.noSolution:
            if (ending := results.termination_condition) in _NO_SOLUTION:
                return None
            raise SolverError(f"HiGHS could not solve the planning model: {ending.name}.")
        results.solution_loader.load_vars()
        self._results, bound = results, results.objective_bound
        return Solution(results.incumbent_objective, -math.inf if bound is None else bound)

    def _solve_with_other(self, limits: Limits) -> Solution | None:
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
                ending = str(results.solver.termination_condition)
                if "infeasible" in ending or not len(results.solution):
                    return None
                self.model.solutions.load_from(results)
        except Exception as error:
            raise SolverError(
                f"The solver '{self.name}' failed on the planning model: {error}\n"
                "Check that it solves mixed-integer programmes, or leave out --solver."
            ) from error
        objective, bound = pyo.value(self.model.total_cost), results.problem.lower_bound
        # Some interfaces report the objective as the bound, even when a gap is left.
        if ending == "optimal":
            return Solution(objective, objective - limits.gap * abs(objective))
        return Solution(objective, bound if bound is not None and bound < objective else -math.inf)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs to stdout what gep reports in its own words."""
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


def verify(constraints: Iterable[Any]) -> None:
    """Check the loaded solution. HiGHS drops a row with a huge coefficient, yet reports success."""
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        level = pyo.value(body, exception=False)
        if level is None:  # its variables all have zero coefficients
            continue
        slack = _FEASIBILITY_TOLERANCE * max(1.0, abs(level))
        is_below = lower is not None and level < lower - slack
        if is_below or (upper is not None and level > upper + slack):
            raise SolverError(
                f"The solver's answer breaks the constraint {constraint.name}. "
                "Its coefficients are probably too large or too small; rescale them."
            )


def write_model(model: Any, path: Path) -> None:
    """Write an LP or MPS file, with names such as builds(2030,New_gas)."""
    taken: set[str] = set()

    def label(component: Any) -> str:
        index = component.index() if hasattr(component, "index") else None
        keys = () if index is None else index if isinstance(index, tuple) else (index,)
        words = [component.parent_component().name, *map(str, keys)]
        name, *parts = (re.sub(r"\W+", "_", word, flags=re.ASCII) for word in words)
        text = stem = (f"{name}({','.join(parts)})" if parts else name)[:_LONGEST_LABEL]
        while text in taken:  # two names may differ only in characters that the formats forbid
            text = f"{stem}_{len(taken)}" if text == stem else f"{text}_"
        taken.add(text)
        return text

    kind = path.suffix.lower()[1:]
    # Minimising is the MPS format's default, and several solvers cannot read the section on it.
    options = {"labeler": label} | ({"skip_objective_sense": True} if kind == "mps" else {})
    try:
        with quiet_pyomo():
            model.write(str(path), format=kind, io_options=options)
    except OSError as error:
        raise OutputError(f"{path} cannot be written: {error.strerror}.") from error
