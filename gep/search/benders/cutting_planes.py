"""The cutting-plane loops: solving the master problem, and adding valid cuts at its solutions.

Every feasible plan satisfies a valid cut. A build schedule is the units added, by [year, candidate].
The relaxation here is the master problem with fractions of units allowed.
"""

import math
from collections.abc import Iterator

import numpy as np

from gep.dispatch.hourly.scheduling import CLOSE, ROUGH, Accuracy
from gep.planning.model.solver import Solution, SolverLimitError, SolverLimits
from gep.planning.plans.problem import SEARCH_SHARE, ExpansionProblem
from gep.search.benders.master import HeuristicCuts, Master
from gep.search.bounds.pool import CutPool, Point

# The maximum number of mixed-integer solves for one proposal, or for the lower bound.
MAX_SOLVES = 4
# The maximum number of iterations on the linear relaxation.
_MAX_RELAXATIONS = 80
# The maximum number of branch-and-bound nodes in one solve.
_MAX_NODES = 500
# The share of a time limit for the linear relaxation. Its first four iterations get 1.5 times this.
_RELAXATION_SHARE = 0.3
# The minimum time for one solve, however little is left.
_MIN_SOLVER_S = 1.0
# The solver's relative gap once the search is out of time.
_OUT_OF_TIME_GAP = 0.005
# If rounding the relaxation raises the cost by more than this share, the full problem is solved.
_ROUNDING_LOSS = 0.02
# The minimum for `CuttingPlanes.tolerance`, which applies if the target gap is nearly zero.
_SMALLEST_TOLERANCE = 1e-5


class CuttingPlanes:
    """The part of the search that needs only the dispatch, and no evaluator."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool, self.master = expansion, pool, Master(expansion, pool)
        #: The relative change in cost that is worth another step: a fifth of the target gap, and at
        #: most 0.2%.
        self.tolerance = max(min(expansion.master_options.gap, 0.01) / 5, _SMALLEST_TOLERANCE)
        #: The relaxation's latest builds, by [year, candidate]; None if it is infeasible.
        self.relaxed_schedule: np.ndarray | None = None

    def add_cuts_at(self, schedule: np.ndarray, accuracy: Accuracy = CLOSE) -> float:
        """Add valid cuts at a build schedule, and return how far the last solution violates them.

        The violation is a present cost, or infinite for a feasibility cut.
        """
        expansion, fleets = self.expansion, self.expansion.rules.in_service(schedule)
        points = [Point(year_index, fleet) for year_index, fleet in enumerate(fleets)]
        if policies := expansion.energy_policies:
            dispatch_bounds = self.pool.dispatch_bounds
            result = policies.apply(
                schedule,
                lambda year_index: dispatch_bounds[year_index].build_system(fleets[year_index]),
                expansion.run.map,
                accuracy,
            )
            # Also take cuts at each set of shadow prices on energy that the policies tried.
            priced_points = [
                pair for trial in result.prices for pair in zip(points, trial, strict=True)
            ]
            points += [
                point._replace(prices=prices) for point, prices in priced_points if prices.per_mwh
            ]
        self.pool.add_cuts(points, accuracy)
        return self.master.add_new_cuts()

    def solve_relaxation(self) -> Iterator[float]:
        """Solve the linear relaxation, and yield its bound after each iteration.

        Cuts are taken halfway between the solution and the previous point, which damps the
        oscillation of plain Benders decomposition. If that stalls, they are taken at the solution.
        The dispatch is ROUGH until the iterations first converge, and CLOSE after that.
        """
        model, run = self.master.model, self.expansion.run
        point = None  # The build schedule at which the latest cuts were taken.
        accuracy = ROUGH
        last_cost = -math.inf
        with model.relax_integers():
            for iteration in range(_MAX_RELAXATIONS):
                if not (solution := self.master.solve_linear()):
                    self.relaxed_schedule = None
                    return
                self.relaxed_schedule = schedule = model.read_fractional_schedule()
                yield solution.bound
                if (
                    iteration
                    and run.remaining_s(_RELAXATION_SHARE * (1 if iteration > 3 else 1.5)) == 0
                ):
                    return
                cost = solution.objective
                tolerance = self.tolerance * abs(cost) * (5 if accuracy is ROUGH else 1)
                has_stalled = cost - last_cost <= tolerance
                last_cost = cost
                point = schedule if point is None or has_stalled else (schedule + point) / 2
                if self.add_cuts_at(point, accuracy) <= 2 * tolerance and has_stalled:
                    if accuracy is CLOSE:
                        return
                    accuracy = CLOSE

    def solve(self, start: np.ndarray | None) -> Solution | None:
        """Solve the integer master problem, from any `start`, within half of the time that is left.

        Return None if it is infeasible. Raise SolverLimitError if it stops before any solution.
        """
        remaining_s = self.expansion.run.remaining_s(SEARCH_SHARE)
        time_s = None if remaining_s is None else max(remaining_s / 2, _MIN_SOLVER_S)
        gap = _OUT_OF_TIME_GAP if remaining_s == 0 else self.tolerance
        if start is not None:
            self.master.model.set_warm_start(start)
        try:
            return self.master.solve(SolverLimits(gap, time_s, _MAX_NODES, start is not None))
        except SolverLimitError as error:
            self.expansion.timed_out |= error.is_out_of_time
            raise

    def solve_without_limits(self) -> Solution | None:
        """Solve the integer master problem to a wide gap, however long that takes."""
        return self.master.solve(SolverLimits(10 * _OUT_OF_TIME_GAP))

    def _solve_for_proposal(self, start: np.ndarray | None) -> Solution | None:
        """Solve as `solve` does. If that stops before any solution, solve again without limits."""
        try:
            return self.solve(start)
        except SolverLimitError:
            return self.solve_without_limits()

    def _solve_by_rounding(self) -> Solution | None:
        """Solve the master problem with cumulative builds rounded up or down from the relaxation.

        If that fails or costs too much, solve the full problem instead.
        """
        model = self.master.model
        with model.relax_integers():
            if not (relaxed := self.master.solve_linear()):
                return None
        built = model.read_fractional_schedule().cumsum(axis=0)
        with model.restrict_built(np.floor(built + 1e-6), np.ceil(built - 1e-6)):
            rounded = self._solve_for_proposal(None)
        acceptable = relaxed.objective + _ROUNDING_LOSS * abs(relaxed.objective)
        if rounded and rounded.objective <= acceptable:
            return rounded
        return self._solve_for_proposal(model.read_schedule() if rounded else None)

    def propose(self, heuristic: HeuristicCuts, start: np.ndarray | None) -> np.ndarray | None:
        """Return the master's best build schedule with these heuristic cuts, or None if it has none.

        It is solved up to `MAX_SOLVES` times, until new valid cuts barely change its cost. Without
        a `start`, the relaxation is rounded, which is much quicker.
        """
        schedule = start
        for _ in range(MAX_SOLVES):
            with self.master.use_heuristic_cuts(heuristic):
                solution = (
                    self._solve_by_rounding()
                    if start is None
                    else self._solve_for_proposal(schedule)
                )
            if not solution:
                return None
            schedule = self.master.model.read_schedule()
            has_converged = self.add_cuts_at(schedule) <= 2 * self.tolerance * abs(
                solution.objective
            )
            if has_converged or self.expansion.out_of_time():
                break
        return schedule

    def propose_additions(self, heuristic: HeuristicCuts, plan: np.ndarray) -> np.ndarray | None:
        """Return the best build schedule that only adds units to the plan, or keeps them longer.

        Most years then keep their fleet, and so need no new evaluation. If no addition helps, any
        change is allowed.
        """
        built = plan.cumsum(axis=0)
        rules = self.expansion.rules
        is_new = rules.service.signs > 0  # The other candidates' entries are retirements.
        minimum, maximum = np.where(is_new, built, 0), np.where(is_new, rules.max_units, built)
        with self.master.model.restrict_built(minimum, maximum):
            larger = self.propose(heuristic, None)
        if larger is None or (larger == plan).all():
            return self.propose(heuristic, None)
        return larger
