"""Solving a Pyomo model, and writing it to a file.

The solver is HiGHS, or any other mixed-integer linear programming (MILP) solver that Pyomo can run.
"""

import io
import logging
import math
import re
import subprocess
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus

from gep.errors import InputError, OutputError, SolverError
from gep.planning.model.highs import PYOMO_LOCK, SilentHighs

HIGHS = "highs"
# These are the names of Pyomo's termination conditions, in both of its solver interfaces.
_INFEASIBLE = {"infeasible", "provenInfeasible", "infeasibleOrUnbounded"}
_TIME_LIMIT = "maxTimeLimit"
_WORK_LIMITS = {"iterationLimit", "maxIterations", "maxEvaluations"}
# The accepted violation of a constraint. It is relative if the constraint's value exceeds 1 in size.
_FEASIBILITY_TOLERANCE = 1e-5
# Names in LP and MPS files are truncated to this many characters.
_LONGEST_LABEL = 90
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


class SolverLimitError(SolverError):
    """A solve reached a limit before it found a solution. The model may still be feasible."""

    def __init__(self, solver: str, is_out_of_time: bool) -> None:
        super().__init__(solver, is_out_of_time)
        self.solver, self.is_out_of_time = solver, is_out_of_time

    def __str__(self) -> str:
        reason = "ran out of time" if self.is_out_of_time else "reached its limit on iterations"
        return (
            f"The solver '{self.solver}' {reason} before it found a solution of the planning model. "
            "The study may still be feasible. Raise the solver's limit, or try another --solver."
        )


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
        self._lp_solver: SilentHighs | None = None
        self._results: Any = None  # From the last HiGHS solve that found a solution.

    def solve_linear(self) -> Solution | None:
        """Solve a model without integers, or return None if it is infeasible.

        HiGHS starts from the basis of its previous solve.
        """
        if self.name != HIGHS:
            solution = self._solve_with_other(SolverLimits())
            return solution and Solution(solution.objective, solution.objective)
        self._lp_solver = self._lp_solver or SilentHighs()
        try:
            return self._solve_with_highs(self._lp_solver, {})
        except SolverError:  # New constraints can make the previous basis singular, so start again.
            self._lp_solver = SilentHighs()
            return self._solve_with_highs(self._lp_solver, {})

    def solve(self, limits: SolverLimits) -> Solution | None:
        """Return the best solution that is found within the limits, or None if it is infeasible.

        Raise SolverLimitError if a limit is reached before any solution is found.
        """
        if self.name != HIGHS:
            return self._solve_with_other(limits)
        options: dict[str, Any] = {"mip_rel_gap": float(limits.gap), "mip_abs_gap": 1e-9}
        if limits.time_s is not None:
            options["time_limit"] = float(limits.time_s)
        if limits.branch_nodes:
            options["mip_max_nodes"] = limits.branch_nodes
        # A reused instance would keep its options and count its earlier time.
        return self._solve_with_highs(SilentHighs(), _HIGHS_OPTIONS | options, limits.warm_start)

    def read_duals(self, constraints: Sequence[Any]) -> list[float]:
        """Return the constraints' duals. Call it after `solve_linear`, and only with HiGHS."""
        by_constraint = self._results.solution_loader.get_duals(constraints) if constraints else {}
        return [by_constraint[constraint] for constraint in constraints]

    def _solve_with_highs(
        self, highs: SilentHighs, options: dict[str, Any], warm_start: bool = False
    ) -> Solution | None:
        """Solve with HiGHS and these options of its own. Return None if the model is infeasible."""
        results = highs.solve(
            self.model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            warmstart_discrete_vars=warm_start,
            solver_options=options,
        )
        if results.solution_status == SolutionStatus.noSolution:
            is_late = results.timing_info.highs_time >= options.get("time_limit", math.inf)
            self._check_infeasible(results.termination_condition.name, is_late)
            return None
        results.solution_loader.load_vars()
        self._results, bound = results, results.objective_bound
        return Solution(results.incumbent_objective, -math.inf if bound is None else bound)

    def _check_infeasible(self, termination: str, is_late: bool) -> None:
        """Raise SolverError unless a solve that found no solution proved that there is none.

        `is_late` says that it used all its time. Some solvers then report infeasibility unproved.
        """
        if is_late or termination == _TIME_LIMIT:
            raise SolverLimitError(self.name, is_out_of_time=True)
        if termination in _WORK_LIMITS:
            raise SolverLimitError(self.name, is_out_of_time=False)
        if termination not in _INFEASIBLE:
            solver = "HiGHS" if self.name == HIGHS else f"The solver '{self.name}'"
            raise SolverError(
                f"{solver} could not solve the planning model: {termination}. Check the case and "
                "any policies for extreme values, or try another --solver."
            )

    def _solve_with_other(self, limits: SolverLimits) -> Solution | None:
        """Solve with a solver from Pyomo's `SolverFactory`. Return None if it is infeasible."""
        timing = {} if limits.time_s is None else {"timelimit": math.ceil(limits.time_s)}
        try:
            # Some interfaces hang if stdout and stderr are one stream, as on the command line.
            with quiet_pyomo(), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                solver = pyo.SolverFactory(self.name)
                for family, option in _GAP_OPTIONS.items():
                    if family in self.name:
                        solver.options[option] = limits.gap
                if hasattr(solver, "set_instance"):
                    solver.set_instance(self.model)
                started = time.monotonic()
                results = solver.solve(self.model, load_solutions=False, **timing)
                is_late = time.monotonic() - started >= timing.get("timelimit", math.inf)
                termination = str(results.solver.termination_condition)
                # CBC gives the relaxation's solution if it stops before finding an integer one.
                is_fractional = termination == "intermediateNonInteger"
                is_solved = len(results.solution) and not (
                    is_fractional or termination in _INFEASIBLE
                )
                if is_solved:
                    self.model.solutions.load_from(results)
        except subprocess.TimeoutExpired:  # Pyomo stops a program that overruns its time.
            raise SolverLimitError(self.name, is_out_of_time=True) from None
        except Exception as error:
            raise SolverError(
                f"The solver '{self.name}' failed on the planning model: {error}\n"
                "Check that it solves mixed-integer programmes, or leave out --solver."
            ) from error
        if not is_solved:
            self._check_infeasible(_TIME_LIMIT if is_fractional else termination, is_late)
            return None
        objective, bound = pyo.value(self.model.total_cost), results.problem.lower_bound
        # Some interfaces report the objective as the bound, even when a gap is left.
        if termination == "optimal":
            return Solution(objective, objective - limits.gap * abs(objective))
        return Solution(objective, bound if bound is not None and bound < objective else -math.inf)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Take Pyomo's lock, and silence its log, which prints errors that gep reports itself."""
    logger = logging.getLogger("pyomo")
    with PYOMO_LOCK:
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
    # The file is written under another name first, so that Ctrl-C or a full disk leaves no part of it.
    draft = path.with_name(f".gep-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        with quiet_pyomo():
            model.write(str(draft), format=file_format, io_options=options)
        draft.replace(path)
    except OSError as error:
        raise OutputError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
