"""Solving the master problem, with valid cuts added at each of its solutions."""

import math
from collections.abc import Iterator

import numpy as np

from gep.dispatch.scheduling import CLOSE, ROUGH, Accuracy
from gep.planning.model.solver import Limits, Solution
from gep.planning.plans.problem import SEARCH_SHARE, ExpansionProblem
from gep.search.benders.master import HeuristicCuts, Master
from gep.search.bounds.pool import CutPool, Point

MAX_SOLVES = 4  # for one proposal, or for the bound
_MAX_RELAXATIONS = 80
_MAX_NODES = 500  # of a branch-and-bound tree
_RELAXATION_SHARE = 0.3  # of a time limit
_MIN_SOLVER_S = 1.0
_HURRIED_GAP = 0.005  # once the time is up
_ROUNDING_LOSS = 0.02  # if rounding the relaxation costs more than this share, search everywhere
_SMALLEST_TOLERANCE = 1e-5


class CuttingPlanes:
    """The part of the search that needs only the dispatch, and no evaluator."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool, self.master = expansion, pool, Master(expansion, pool)
        #: The relative change in cost that is worth another step.
        self.tolerance = max(min(expansion.master_options.gap, 0.01) / 5, _SMALLEST_TOLERANCE)
        #: The relaxation's latest builds, by [year, candidate]; None if it is infeasible.
        self.relaxed_schedule: np.ndarray | None = None

    def cut_at(self, schedule: np.ndarray, accuracy: Accuracy = CLOSE) -> float:
        """Add valid cuts at a schedule, and return by how much they exclude the last solution."""
        expansion, fleets = self.expansion, self.expansion.rules.in_service(schedule)
        points = [Point(year, fleet) for year, fleet in enumerate(fleets)]
        if policies := expansion.energy_policies:
            bounds = self.pool.dispatch_bounds
            found = policies.apply(
                schedule,
                lambda year: bounds[year].build_system(fleets[year]),
                expansion.run.map,
                accuracy,
            )
            priced = [pair for trial in found.prices for pair in zip(points, trial, strict=True)]
            points += [point._replace(prices=prices) for point, prices in priced if prices.per_mwh]
        self.pool.add_cuts(points, accuracy)
        return self.master.add_new_cuts()

    def relax(self) -> Iterator[float]:
        """Solve the linear relaxation, and yield its bound after each iteration.

        Cuts are taken halfway between the solution and the previous point, which damps the
        oscillation of plain Benders decomposition. Where that stalls, they are taken at the solution.
        """
        model, run = self.master.model, self.expansion.run
        point, accuracy, last_cost = None, ROUGH, -math.inf
        with model.relaxed():
            for turn in range(_MAX_RELAXATIONS):
                if not (solution := self.master.solve_linear()):
                    self.relaxed_schedule = None
                    return
                self.relaxed_schedule = schedule = model.fractional_schedule()
                yield solution.bound
                if turn and run.remaining_s(_RELAXATION_SHARE * (1 if turn > 3 else 1.5)) == 0:
                    return
                cost = solution.objective
                tolerance = self.tolerance * abs(cost) * (5 if accuracy is ROUGH else 1)
                has_stalled, last_cost = cost - last_cost <= tolerance, cost
                point = schedule if point is None or has_stalled else (schedule + point) / 2
                if self.cut_at(point, accuracy) <= 2 * tolerance and has_stalled:
                    if accuracy is CLOSE:
                        return
                    accuracy = CLOSE

    def solve(self, start: np.ndarray | None) -> Solution | None:
        """Solve the master in whole units, within a share of any time that is left."""
        remaining_s = self.expansion.run.remaining_s(SEARCH_SHARE)
        time_s = None if remaining_s is None else max(remaining_s / 2, _MIN_SOLVER_S)
        gap = _HURRIED_GAP if remaining_s == 0 else self.tolerance
        if start is not None:
            self.master.model.start_from(start)
        solution = self.master.solve(Limits(gap, time_s, _MAX_NODES, start is not None))
        return solution or self.master.solve(Limits(10 * _HURRIED_GAP))

    def _solve_by_rounding(self) -> Solution | None:
        """Solve it with the units built so far rounded up or down from the linear relaxation's."""
        model = self.master.model
        with model.relaxed():
            if not (relaxed := self.master.solve_linear()):
                return None
        built = model.fractional_schedule().cumsum(axis=0)
        with model.built_between(np.floor(built + 1e-6), np.ceil(built - 1e-6)):
            rounded = self.solve(None)
        acceptable = relaxed.objective + _ROUNDING_LOSS * abs(relaxed.objective)
        if rounded and rounded.objective <= acceptable:
            return rounded
        return self.solve(model.schedule() if rounded else None)

    def propose(self, heuristic: HeuristicCuts, start: np.ndarray | None) -> np.ndarray | None:
        """Return the master's best schedule, once the valid cuts there agree with it.

        With no schedule to start from, it rounds the relaxation, which is much quicker.
        """
        schedule = start
        for _ in range(MAX_SOLVES):
            with self.master.guided_by(heuristic):
                solution = self._solve_by_rounding() if start is None else self.solve(schedule)
            if not solution:
                return None
            schedule = self.master.model.schedule()
            is_close = self.cut_at(schedule) <= 2 * self.tolerance * abs(solution.objective)
            if is_close or self.expansion.out_of_time():
                break
        return schedule

    def propose_additions(self, heuristic: HeuristicCuts, plan: np.ndarray) -> np.ndarray | None:
        """Return the best schedule that only adds units to the plan, or advances them.

        Most years then keep their fleet, and so need no new evaluation. If no addition helps, any
        change is allowed.
        """
        built = plan.cumsum(axis=0)
        maximum = np.broadcast_to(self.expansion.rules.max_units, built.shape)
        with self.master.model.built_between(built, maximum):
            larger = self.propose(heuristic, None)
        if larger is None or (larger == plan).all():
            return self.propose(heuristic, None)
        return larger
