"""The `benders` search.

1. Solve the linear relaxation, with one dispatch of each year for each iteration.
2. Propose whole plans. Each gets valid cuts from the dispatch, and heuristic ones from the evaluator.
3. Validate the best plan on independent samples, and repair any year that fails.
4. Prove a bound, from the master problem with its valid cuts alone.
5. If the fleets are few, enumerate those that the cuts leave, which can close the gap that remains.
"""

import math
from functools import partial

import numpy as np

from gep.dispatch.scheduling import CLOSE, ROUGH, Accuracy
from gep.planning.alternatives import Alternative
from gep.planning.expansion import DEFAULT_GAP, SEARCH_SHARE, Care, Expansion, Found
from gep.planning.solver import Limits, Solution, write_model
from gep.search.benders.heuristic_cuts import Estimates
from gep.search.benders.master import Master
from gep.search.benders.restricted import choose_on_model
from gep.search.benders.runners_up import find_runners_up
from gep.search.bounds.pool import CutPool, Point
from gep.search.classic.shelf import grid_size, whole_grid
from gep.search.classic.sieve import Priced, Sieve

#: The most fleets a year that are enumerated: to rank the best plans, and to close a gap.
FLEETS_TO_RANK, FLEETS_TO_PROVE = 10_000, 100_000
_ENUMERATION_BUDGET = 5_000  # evaluated years
_MOST_RELAXATIONS, _MOST_PROPOSALS, _MOST_REPAIRS, _MOST_SOLVES = 80, 10, 30, 4
_MOST_NODES = 500
_RELAXATION_SHARE = 0.3  # of a time limit
_LEAST_SOLVER_S = 1.0
_HURRIED_GAP, _ROUNDING_LOSS = 0.005, 0.02
_FEW_YEARS = 2
_OPTIMISM = 1.4
_SMALLEST_TOLERANCE = 1e-5


def search(expansion: Expansion, top: int) -> Found:
    expansion.log("Solving the relaxation", None)
    benders = _Benders(expansion)
    try:
        return benders.run(top)
    finally:
        if path := expansion.master_options.model_file:
            write_model(benders.master.model.pyomo, path)


class _Benders:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self.pool = expansion, CutPool(expansion)
        self.master, self.estimates = Master(expansion, self.pool), Estimates(expansion, self.pool)
        self.target_gap = expansion.master_options.gap
        #: The relative change in cost that is worth another step.
        self.tolerance = max(min(self.target_gap, 0.01) / 5, _SMALLEST_TOLERANCE)
        self.bound = -math.inf
        self.best: Priced | None = None
        self._proofs_left = _MOST_SOLVES
        dispatch = expansion.policy_dispatch
        self.energy_policies = dispatch if dispatch and dispatch.names else None

    def run(self, top: int) -> Found:
        if not self._relax():
            return Found([])
        self._propose_plans(near_relaxation=True)
        fleets = math.inf if self.energy_policies else grid_size(self.expansion)
        ranks_all = fleets <= FLEETS_TO_RANK and self.target_gap <= DEFAULT_GAP
        if not ranks_all:
            if self.best and not self._is_closed() and not self.expansion.out_of_time():
                self.pool.cut_at_largest_fleets(self.expansion.rules.in_service(self.best.schedule))
                self.master.add_new_cuts()
            self._prove()
            if self.best and not self._is_closed() and not self.expansion.out_of_time():
                self.estimates.optimism = _OPTIMISM
                self._propose_plans(near_relaxation=False)
                self.estimates.optimism = 1.0
            self._validate()
            self._prove()
        may_prove_more = fleets <= FLEETS_TO_PROVE and not self._is_closed()
        if (ranks_all or may_prove_more) and (found := self._enumerate(top)):
            return found
        self._validate()
        if not self.best:
            return Found([])
        self._log("Finding the runners-up")
        others = find_runners_up(
            self.expansion, self.pool, self.estimates, self.best.schedule, top - 1
        )
        return self._conclude([self.best.schedule, *others])

    def _conclude(self, schedules: list[np.ndarray], *notes: str) -> Found:
        return Found(schedules, self.bound if math.isfinite(self.bound) else None, list(notes))

    def _log(self, stage: str) -> None:
        bound = self.bound if self.bound > 0 else None
        self.expansion.log(stage, self.best.total if self.best else None, bound)

    def _raise_bound(self, bound: float) -> None:
        if self.pool.are_proved:
            self.bound = max(self.bound, bound)

    def _is_closed(self) -> bool:
        return bool(
            self.best and self.best.total - self.bound <= self.target_gap * abs(self.best.total)
        )

    def _cut_at(self, schedule: np.ndarray, accuracy: Accuracy = CLOSE) -> float:
        """Add valid cuts at a schedule, and return by how much they exclude the last solution."""
        expansion, fleets = self.expansion, self.expansion.rules.in_service(schedule)
        points = [Point(year, fleet) for year, fleet in enumerate(fleets)]
        if policies := self.energy_policies:
            bounds = self.pool.dispatch_bounds
            found = policies.apply(
                schedule.astype(float),
                lambda y: bounds[y].build_system(fleets[y]),
                expansion.run.map,
                accuracy,
            )
            priced = zip(points, found.prices, strict=True)
            points += [point._replace(prices=prices) for point, prices in priced if prices.per_mwh]
        self.pool.add_cuts(points, accuracy)
        return self.master.add_new_cuts()

    def _relax(self) -> bool:
        """Solve the linear relaxation, and return whether it is feasible.

        Cuts are taken halfway between the solution and the previous point, which damps the
        oscillation of plain Benders decomposition.
        """
        model, run = self.master.model, self.expansion.run
        point, accuracy, costs = None, ROUGH, list[float]()
        with model.relaxed():
            for turn in range(_MOST_RELAXATIONS):
                if not (solution := self.master.solve_linear()):
                    return False
                self._raise_bound(solution.bound)
                self._log("Solving the relaxation")
                schedule = model.fractional_schedule()
                if turn > 2 and run.remaining_s(_RELAXATION_SHARE) == 0:
                    break
                costs.append(solution.objective)
                tolerance = self.tolerance * abs(costs[-1]) * (5 if accuracy is ROUGH else 1)
                has_stalled = len(costs) > 1 and costs[-1] - costs[-2] <= tolerance
                point = schedule if point is None or has_stalled else (schedule + point) / 2
                if self._cut_at(point, accuracy) <= 2 * tolerance and has_stalled:
                    if accuracy is CLOSE:
                        break
                    accuracy = CLOSE
        self.estimates.guess_limits(self.expansion.rules.in_service(schedule))
        return True

    def _solve(self, start: np.ndarray | None) -> Solution | None:
        """Solve the master in whole units, within a share of any time that is left."""
        remaining_s = self.expansion.run.remaining_s(SEARCH_SHARE)
        time_s = None if remaining_s is None else max(remaining_s / 2, _LEAST_SOLVER_S)
        gap = _HURRIED_GAP if remaining_s == 0 else self.tolerance
        if start is not None:
            self.master.model.start_from(start)
        solution = self.master.solve(Limits(gap, time_s, _MOST_NODES, start is not None))
        return solution or self.master.solve(Limits(10 * _HURRIED_GAP))

    def _solve_near_relaxation(self) -> Solution | None:
        """Solve it with the units built so far rounded up or down from the linear relaxation's."""
        model = self.master.model
        with model.relaxed():
            if not (relaxed := self.master.solve_linear()):
                return None
        built = model.fractional_schedule().cumsum(axis=0)
        with model.built_between(np.floor(built + 1e-6), np.ceil(built - 1e-6)):
            rounded = self._solve(None)
        if rounded and rounded.objective <= relaxed.objective + _ROUNDING_LOSS * abs(
            relaxed.objective
        ):
            return rounded
        return self._solve(model.schedule() if rounded else None)

    def _propose(self, near_relaxation: bool, push: float = 0.0) -> np.ndarray | None:
        """Return the master's best schedule, once the valid cuts there agree with it."""
        heuristic = self.estimates.build_cuts(push)
        schedule = self.best.schedule if self.best else None
        for _ in range(_MOST_SOLVES):
            with self.master.guided_by(heuristic):
                solution = (
                    self._solve_near_relaxation() if near_relaxation else self._solve(schedule)
                )
            if not solution:
                return None
            schedule = self.master.model.schedule()
            is_close = self._cut_at(schedule) <= 2 * self.tolerance * abs(solution.objective)
            if is_close or self.expansion.out_of_time():
                break
        return schedule

    def _total(self, schedule: np.ndarray, care: Care) -> float:
        """Return the present cost with any policy's charges."""
        expansion = self.expansion
        total = expansion.price(schedule, care).total
        if expansion.policies:
            found = expansion.apply_policies(Alternative(schedule))
            total += expansion.money.present_value(
                found.investment_charges + found.production_charges
            )
        return total

    def _propose_plans(self, near_relaxation: bool) -> None:
        """Alternate between the master and the evaluator until the best plan stops improving."""
        expansion, proposed, unimproved = self.expansion, set(), 0
        if self.best:
            self.estimates.visit(self.best.schedule)
        for turn in range(_MOST_PROPOSALS):
            if (schedule := self._propose(near_relaxation)) is None:
                return
            is_last = schedule.tobytes() in proposed or expansion.out_of_time()
            proposed.add(schedule.tobytes())
            self.estimates.visit(schedule)
            # The first proposal knows nothing of the evaluator, so it is seldom worth repairing.
            if self.best or turn > 0 or is_last:
                unimproved = 0 if self._consider(schedule) else unimproved + 1
                if not self.best:
                    return
            self._log("Proposing plans")
            has_stalled = is_last or unimproved == (2 if near_relaxation else 1)
            is_done = has_stalled or self._is_closed() or expansion.out_of_time()
            if self.best and is_done:
                return

    def _consider(self, schedule: np.ndarray) -> bool:
        """Make a plan the best if it is cheaper once repaired. Return whether it gains much."""
        expansion, to_beat = self.expansion, self.best.total if self.best else math.inf
        total, nodes = self._total(schedule, Care.SCREEN), expansion.nodes(schedule)
        may_need_repair = any(expansion.is_rejected(n) or expansion.is_in_doubt(n) for n in nodes)
        if total + may_need_repair * self.tolerance * abs(total) >= to_beat:
            return False
        repaired = self._repair(schedule, Care.CONFIRM)
        if not repaired or repaired.total >= to_beat:
            return False
        self.best = repaired
        return repaired.total + self.tolerance * abs(repaired.total) < to_beat

    def _repair(self, schedule: np.ndarray, care: Care) -> Priced | None:
        """Add or advance units until every year holds, on independent samples if `care` is FINAL."""
        expansion, model = self.expansion, self.master.model
        for turn in range(_MOST_REPAIRS):
            self.estimates.visit(schedule)
            if expansion.keep_validated([schedule], care):
                return Priced(self._total(schedule, Care.SCREEN), schedule)
            self._log("Repairing a plan")
            push = max(0.15 * (turn - 1), 0.5 if expansion.out_of_time() else 0.0)
            built = schedule.cumsum(axis=0)
            with model.built_between(
                built, np.broadcast_to(expansion.rules.max_units, built.shape)
            ):
                larger = self._propose(True, push)
            if larger is None or (larger == schedule).all():
                larger = self._propose(True, push)
            if larger is None:
                break
            schedule = larger
        return None

    def _validate(self) -> None:
        if self.best and not self.expansion.is_validated(self.best.schedule):
            self._log("Checking the best plan on independent samples")
            self.best = self._repair(self.best.schedule, Care.FINAL)

    def _prove(self) -> None:
        """Raise the bound with the master in whole units, and valid cuts at its solutions."""
        while self.best and self.pool.are_proved and self._proofs_left and not self._is_closed():
            if self.expansion.out_of_time() or not (solution := self._solve(self.best.schedule)):
                return
            self._raise_bound(solution.bound)
            self._log("Proving the bound")
            schedule = self.master.model.schedule()
            is_close = self._cut_at(schedule) <= self.tolerance * abs(solution.objective)
            self._proofs_left = 0 if is_close else self._proofs_left - 1
            # Where the valid cuts are nearly exact, their own optimum is a good plan.
            self.expansion.outcomes(nodes := self.expansion.nodes(schedule), Care.SCREEN)
            if sum(map(self.expansion.is_rejected, nodes)) <= _FEW_YEARS:
                self._consider(schedule)

    def _enumerate(self, top: int) -> Found | None:
        """Evaluate every fleet that the valid cuts cannot rule out. None if that finds no plan."""
        expansion = self.expansion
        # A policy's charges may be negative, and the bounds on fleets do not see them.
        proving = self.pool.are_proved and not expansion.policies
        sieve = Sieve(expansion, self.pool, whole_grid(expansion), "Closing the gap", proving)
        plans, bound, is_finished = sieve.run(
            partial(choose_on_model, expansion), top, _ENUMERATION_BUDGET
        )
        self.master.add_new_cuts()
        if not plans:
            return Found([]) if is_finished and proving and not self.best else None
        self._raise_bound(bound)
        notes = []
        if proving and any(limit.metric == "lolc" for limit in expansion.case.limits):
            notes.append(
                "The bound assumes that a fleet which exceeds the limit on LOLC rules out its subsets."
            )
        return self._conclude([plan.schedule for plan in plans], *notes)
