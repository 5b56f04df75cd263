"""The `benders` search.

1. Solve the linear relaxation, with one dispatch of each year for each iteration.
2. Propose whole plans. Each gets valid cuts from the dispatch, and heuristic ones from the evaluator.
3. Prove a bound, from the master problem with its valid cuts alone.
4. Validate the best plan on independent samples, and repair any year that fails.
5. If the fleets are few, enumerate those that the cuts leave, which can close the gap that remains.
"""

import math
from functools import partial

import numpy as np

from gep.evaluation.effort import estimate_work
from gep.evaluation.year_result import FleetState
from gep.planning.model.solver import write_model
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.problem import DEFAULT_GAP, ExpansionProblem, Precision
from gep.planning.plans.search import SearchResult
from gep.search.benders.cutting_planes import MAX_SOLVES, CuttingPlanes
from gep.search.benders.heuristic_cuts import Estimates
from gep.search.benders.restricted import solve_restricted_master
from gep.search.benders.runners_up import find_runners_up
from gep.search.bounds.pool import CutPool
from gep.search.classic.pruning import BoundPruning, CostedSchedule
from gep.search.classic.state_space import grid_size, whole_grid

#: The most fleets a year that are enumerated: to rank the best plans, and to close a gap.
FLEETS_TO_RANK, FLEETS_TO_PROVE = 10_000, 100_000
_MAX_ENUMERATED_YEARS, _ENUMERATION_WORK = 5_000, 1.5e6
_MAX_PROPOSALS, _MAX_REPAIRS = 10, 30
_FEW_YEARS = 2  # a plan that fails in no more is worth repairing
_NEVER_RAISED = ("lole", "lolp", "eens", "epns", "emissions")  # by one more unit
_OPTIMISM = 1.4  # of the last proposals; see `Estimates.build_cuts`


def search(expansion: ExpansionProblem, top: int) -> SearchResult:
    expansion.log("Solving the relaxation", None)
    benders = _Benders(expansion)
    try:
        return benders.run(top)
    finally:
        if path := expansion.master_options.model_file:
            write_model(benders.planes.master.model.pyomo, path)


class _Benders:
    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion, self.pool = expansion, CutPool(expansion)
        self.planes = CuttingPlanes(expansion, self.pool)
        self.estimates = Estimates(expansion, self.pool)
        self.bound = -math.inf
        self.best: CostedSchedule | None = None
        self._proofs_left = MAX_SOLVES

    def run(self, top: int) -> SearchResult:
        expansion = self.expansion
        for bound in self.planes.relax():
            self._raise_bound(bound)
            self._log("Solving the relaxation")
        if self.planes.relaxed_schedule is None:
            return SearchResult([])
        self.estimates.guess_limits(expansion.rules.in_service(self.planes.relaxed_schedule))
        self._propose_plans(by_rounding=True)
        fleets = math.inf if expansion.energy_policies else grid_size(expansion)
        ranks_all = fleets <= FLEETS_TO_RANK and expansion.master_options.gap <= DEFAULT_GAP
        if not ranks_all:
            self._narrow_gap()
        enumerates = ranks_all or (fleets <= FLEETS_TO_PROVE and not self._is_closed())
        is_late = self.best is not None and enumerates and expansion.out_of_time()
        if enumerates and not is_late and (found := self._enumerate(top)):
            return found
        self._validate()
        if not self.best:
            return SearchResult([])
        self._log("Finding the runners-up")
        others = find_runners_up(expansion, self.pool, self.estimates, self.best.schedule, top - 1)
        return self._conclude([self.best.schedule, *others])

    def _conclude(self, schedules: list[np.ndarray], *notes: str) -> SearchResult:
        return SearchResult(
            schedules, self.bound if math.isfinite(self.bound) else None, list(notes)
        )

    def _log(self, stage: str) -> None:
        bound = self.bound if self.bound > 0 else None
        self.expansion.log(stage, self.best.total if self.best else None, bound)

    def _raise_bound(self, bound: float) -> None:
        if self.pool.are_proved:
            self.bound = max(self.bound, bound)

    def _is_closed(self) -> bool:
        gap, best = self.expansion.master_options.gap, self.best
        return best is not None and best.total - self.bound <= gap * abs(best.total)

    def _goes_on(self) -> bool:
        return not self._is_closed() and not self.expansion.out_of_time()

    def _total(self, schedule: np.ndarray) -> float:
        """Return the present cost as it was screened, with any policy's charges."""
        expansion = self.expansion
        total = expansion.evaluate_plan(schedule, Precision.SCREEN).total
        if not expansion.policies:
            return total
        found = expansion.apply_policies(Alternative(schedule))
        charges = found.investment_charges + found.production_charges
        return total + expansion.economics.present_value(charges)

    def _propose_plans(self, by_rounding: bool) -> None:
        """Alternate between the master and the evaluator until the best plan stops improving."""
        proposed, unimproved = set(), 0
        for turn in range(_MAX_PROPOSALS):
            start = self.best.schedule if self.best and not by_rounding else None
            heuristic = self.estimates.build_cuts(optimism=1.0 if by_rounding else _OPTIMISM)
            if (schedule := self.planes.propose(heuristic, start)) is None:
                return
            is_last = schedule.tobytes() in proposed or self.expansion.out_of_time()
            proposed.add(schedule.tobytes())
            self.estimates.visit(schedule)
            # The first proposal knows nothing of the evaluator, so it is seldom worth repairing.
            if self.best or turn > 0 or is_last:
                unimproved = 0 if self._consider(schedule) else unimproved + 1
                if not self.best:
                    return
            self._log("Proposing plans")
            has_stalled = is_last or unimproved == (2 if by_rounding else 1)
            if self.best and (has_stalled or not self._goes_on()):
                return

    def _consider(self, schedule: np.ndarray) -> bool:
        """Make a plan the best if it is cheaper once repaired. Return whether it gains much."""
        expansion, to_beat = self.expansion, self.best.total if self.best else math.inf
        total, states = self._total(schedule), expansion.list_states(schedule)
        worthwhile = self.planes.tolerance * abs(total)
        may_need_repair = any(expansion.is_rejected(n) or expansion.is_in_doubt(n) for n in states)
        if total + may_need_repair * worthwhile >= to_beat:
            return False
        repaired = self._repair(schedule, Precision.CONFIRM)
        if not repaired or repaired.total >= to_beat:
            return False
        self.best = repaired
        return repaired.total + worthwhile < to_beat

    def _repair(self, schedule: np.ndarray, precision: Precision) -> CostedSchedule | None:
        """Add or advance units until every year holds, on independent samples if `precision` is FINAL."""
        expansion = self.expansion
        for turn in range(_MAX_REPAIRS):
            self.estimates.visit(schedule)
            if expansion.keep_validated([schedule], precision):
                return CostedSchedule(self._total(schedule), schedule)
            if (turn == 2 or expansion.out_of_time()) and self._is_beyond_repair(schedule):
                break
            self._log("Repairing a plan")
            # Near a limit the steps are short, so each turn goes further past it.
            push = max(0.15 * (turn - 1), 0.5 if expansion.out_of_time() else 0.0)
            larger = self.planes.propose_additions(self.estimates.build_cuts(push), schedule)
            if larger is None:
                break
            schedule = larger
        return None

    def _is_beyond_repair(self, schedule: np.ndarray) -> bool:
        """Return whether a rejected year would exceed a limit even with all that could be built."""
        expansion, largest = self.expansion, self.expansion.rules.fleet_range[1].tolist()
        years = [
            state.year for state in expansion.list_states(schedule) if expansion.is_rejected(state)
        ]
        year_results = expansion.evaluate_states(
            (FleetState(y, tuple(largest[y])) for y in years), Precision.SCREEN
        )
        broken = (
            c.threshold for each in year_results for c in each.checks if c.verdict == "broken"
        )
        return any(each.metric in _NEVER_RAISED and each.risk is None for each in broken)

    def _narrow_gap(self) -> None:
        """Work on the bound, and on the plan with the whole master problem."""
        if self.best and self._goes_on():
            self.pool.cut_at_largest_fleets(self.expansion.rules.in_service(self.best.schedule))
            self.planes.master.add_new_cuts()
            self._prove()
        if self.best and self._goes_on():
            self.estimates.visit(self.best.schedule)
            self._propose_plans(by_rounding=False)
        self._validate()
        self._prove()  # a repair may have opened the gap again

    def _validate(self) -> None:
        if self.best and not self.expansion.is_validated(self.best.schedule):
            self._log("Checking the best plan on independent samples")
            self.best = self._repair(self.best.schedule, Precision.FINAL)

    def _prove(self) -> None:
        """Raise the bound with the master in whole units, and valid cuts at its solutions."""
        expansion, planes = self.expansion, self.planes
        while self.best and self.pool.are_proved and self._proofs_left and self._goes_on():
            if not (solution := planes.solve(self.best.schedule)):
                return
            self._raise_bound(solution.bound)
            self._log("Proving the bound")
            if expansion.out_of_time():
                return
            schedule = planes.master.model.schedule()
            is_close = planes.cut_at(schedule) <= planes.tolerance * abs(solution.objective)
            self._proofs_left = 0 if is_close else self._proofs_left - 1
            # Where the valid cuts are nearly exact, their own optimum is a good plan.
            expansion.evaluate_states(states := expansion.list_states(schedule), Precision.SCREEN)
            if sum(map(expansion.is_rejected, states)) <= _FEW_YEARS:
                self._consider(schedule)

    def _enumerate(self, top: int) -> SearchResult | None:
        """Evaluate the fleets that the valid cuts cannot rule out. None if that finds no plan."""
        expansion = self.expansion
        largest = expansion.rules.fleet_range[1][-1].clip(max=1).tolist()
        work = estimate_work(expansion.systems.system(expansion.years[-1], largest))
        budget = min(_ENUMERATION_WORK / work, _MAX_ENUMERATED_YEARS)
        # A policy's charges may be negative, and the bounds on fleets do not see them.
        proving = self.pool.are_proved and not expansion.policies
        pruning = BoundPruning(
            expansion, self.pool, whole_grid(expansion), "Closing the gap", proving
        )
        plans, bound, is_finished = pruning.run(
            partial(solve_restricted_master, expansion), top, budget
        )
        self.planes.master.add_new_cuts()
        if not plans:
            return SearchResult([]) if is_finished and proving and not self.best else None
        self._raise_bound(bound)
        schedules = [plan.schedule for plan in plans]
        if proving and any(limit.metric == "lolc" for limit in expansion.case.limits):
            note = "The bound assumes that a fleet above the limit on LOLC rules out its subsets."
            return self._conclude(schedules, note)
        return self._conclude(schedules)
