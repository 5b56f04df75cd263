"""The `benders` search: Benders decomposition of the expansion problem.

1. Solve the linear relaxation, with one dispatch of each year in each iteration.
2. Propose integer plans. Each gets valid cuts from the dispatch, and heuristic cuts from the
   evaluator.
3. Prove a lower bound, from the master problem with its valid cuts alone.
4. Validate the best plan on independent samples, and repair any year that fails.
5. If there are few fleets, enumerate those that the cuts do not rule out. That can close the
   remaining gap.
6. Find the shadow prices at the best plan, and any contrasting plans that were asked for.

A valid cut is satisfied by every feasible plan, and the cut pool keeps them all. A heuristic cut is
an extrapolation that proves nothing. A fleet is the number of units of each candidate in service,
and a state is a year with its fleet. A policy is a plugin's constraint or charge on the plan.
"""

import math
from copy import copy
from functools import partial

import numpy as np

from gep.evaluation.effort import estimate_work
from gep.evaluation.year_result import FleetState
from gep.planning.model.solver import SolverLimitError, write_model
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.problem import CHECKS_SHARE, DEFAULT_GAP, ExpansionProblem, Precision
from gep.planning.plans.search import SearchResult
from gep.search.benders.contrasting_plans import ContrastSearch
from gep.search.benders.cutting_planes import MAX_SOLVES, CuttingPlanes
from gep.search.benders.heuristic_cuts import HeuristicCutGenerator
from gep.search.benders.limit_prices import add_limit_prices
from gep.search.benders.restricted import solve_restricted_master
from gep.search.benders.runners_up import find_runners_up
from gep.search.bounds.pool import CutPool
from gep.search.classic.pruning import BoundPruning, CostedSchedule
from gep.search.classic.state_space import count_max_fleets, count_transitions, enumerate_fleets

#: The maximum fleets in a year for enumeration: to rank the best plans, and to close an open gap.
FLEETS_TO_RANK, FLEETS_TO_PROVE = 10_000, 100_000
# Bounding the fleets takes time in proportion to the pairs of fleets in consecutive years.
_MAX_TRANSITIONS = 5e9
# The budget of the enumeration: in evaluated states, and in the units of `estimate_work`.
_MAX_ENUMERATED_STATES, _ENUMERATION_WORK = 5_000, 1.5e6
# The maximum numbers of proposals in one round, and of attempts to repair one plan.
_MAX_PROPOSALS, _MAX_REPAIRS = 10, 30
# A solution of the lower-bound problem is worth repairing if at most this many years are rejected.
_MAX_YEARS_TO_REPAIR = 2
# One more unit never raises these metrics.
_MONOTONIC_METRICS = ("lole", "lolp", "eens", "epns", "emissions")
# The optimism of the second round of proposals; see `HeuristicCutGenerator.build_cuts`.
_OPTIMISM = 1.4


def search(expansion: ExpansionProblem, top: int) -> SearchResult:
    """Return up to `top` plans, and write the final master problem if the user asked for it."""
    expansion.log_step("Solving the relaxation", None)
    benders, path = _Benders(expansion), expansion.master_options.model_file
    try:
        result = benders.run(top)
        if result.schedules:
            benders.explain(result)
        return result
    except KeyboardInterrupt:
        path = None  # The master problem may be halfway through a change.
        raise
    finally:
        if path:
            write_model(benders.cutting_planes.master.model.pyomo, path)


class _Benders:
    """The state of one search: its cuts, its lower bound and its best plan so far."""

    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion, self.pool = expansion, CutPool(expansion)
        self.cutting_planes = CuttingPlanes(expansion, self.pool)
        self.cut_generator = HeuristicCutGenerator(expansion, self.pool)
        self.bound = -math.inf  # The proved lower bound on the present cost.
        self.best: CostedSchedule | None = None  # The incumbent: the best feasible plan so far.
        self._bound_solves_left = MAX_SOLVES
        self._largest_fleets = expansion.rules.max_fleets

    def run(self, top: int) -> SearchResult:
        """Run the steps in the module's docstring, and return up to `top` plans."""
        expansion = self.expansion
        for bound in self.cutting_planes.solve_relaxation():
            self._raise_bound(bound)
            self._log("Solving the relaxation")
        if self.cutting_planes.relaxed_schedule is None:
            return SearchResult([])
        if expansion.case.targets:
            master = self.cutting_planes.master
            with master.model.relax_integers():
                expansion.prices.on_limits = master.levels.find_prices()
        self.cut_generator.add_initial_cuts(
            expansion.rules.in_service(self.cutting_planes.relaxed_schedule)
        )
        self._propose_plans(by_rounding=True)
        # A policy on energy can link the years, so that fleets cannot be costed one by one.
        fleet_count = math.inf if expansion.energy_policies else count_max_fleets(expansion)
        if count_transitions(expansion) > _MAX_TRANSITIONS:
            fleet_count = math.inf
        ranks_all = fleet_count <= FLEETS_TO_RANK and expansion.master_options.gap <= DEFAULT_GAP
        if not ranks_all:
            self._narrow_gap()
        enumerates = ranks_all or (fleet_count <= FLEETS_TO_PROVE and not self._is_gap_closed())
        is_late = self.best is not None and enumerates and expansion.out_of_time()
        if enumerates and not is_late and (result := self._enumerate(top)):
            return result
        self._validate_best()
        if not self.best:
            return SearchResult([])
        self._log("Finding the runners-up")
        others = find_runners_up(
            expansion, self.pool, self.cut_generator, self.best.schedule, top - 1
        )
        return self._build_result([self.best.schedule, *others])

    def explain(self, result: SearchResult) -> None:
        """Find the shadow prices at the best plan, and any plans that are to differ from it."""
        expansion, master, best = self.expansion, self.cutting_planes.master, result.schedules[0]
        if expansion.run.remaining_s(CHECKS_SHARE) != 0:
            self.cut_generator.record_proposal(best)
            self.cutting_planes.add_cuts_at(best)
            add_limit_prices(expansion.prices, master, self.cut_generator.build_cuts_at_latest())
        if (request := expansion.master_options.contrasts).kinds:
            find_total = partial(self._estimate_total, precision=Precision.FINAL)
            contrasts = ContrastSearch(
                self.cutting_planes, self.cut_generator, self._find_other_plan, find_total, best
            )
            expansion.contrasting_plans, notes = contrasts.run(request)
            result.notes += notes

    def _find_other_plan(self, largest_fleets: np.ndarray) -> np.ndarray | None:
        """Return a good plan for the master problem as it is now constrained, or None if it has none."""
        other = copy(self)  # It shares the cuts, and has its own best plan and bound.
        other.best, other.bound, other._largest_fleets = None, -math.inf, largest_fleets
        for bound in self.cutting_planes.solve_relaxation():
            other._raise_bound(bound)
            other._log("Solving the relaxation")
        if self.cutting_planes.relaxed_schedule is None:
            return None
        other._propose_plans(by_rounding=True)
        if other.best and other._should_continue():
            self.cut_generator.record_proposal(other.best.schedule)
            other._propose_plans(by_rounding=False)
        other._validate_best()
        return other.best.schedule if other.best else None

    def _build_result(self, schedules: list[np.ndarray], *notes: str) -> SearchResult:
        return SearchResult(
            schedules, self.bound if math.isfinite(self.bound) else None, list(notes)
        )

    def _log(self, stage: str) -> None:
        bound = self.bound if self.bound > 0 else None
        self.expansion.log_step(stage, self.best.total if self.best else None, bound)

    def _raise_bound(self, bound: float) -> None:
        if self.pool.bounds_are_valid:
            self.bound = max(self.bound, bound)

    def _is_gap_closed(self) -> bool:
        """Return whether the best plan is within the target gap of the lower bound."""
        gap, best = self.expansion.master_options.gap, self.best
        return best is not None and best.total - self.bound <= gap * abs(best.total)

    def _should_continue(self) -> bool:
        return not self._is_gap_closed() and not self.expansion.out_of_time()

    def _estimate_total(
        self, schedule: np.ndarray, precision: Precision = Precision.SCREEN
    ) -> float:
        """Return a plan's present cost, including any policy's charges."""
        expansion = self.expansion
        total = expansion.evaluate_plan(schedule, precision).total
        if not expansion.policies:
            return total
        result = expansion.apply_policies(Alternative(schedule))
        charges = result.investment_charges + result.production_charges
        return total + expansion.economics.present_value(charges)

    def _propose_plans(self, by_rounding: bool) -> None:
        """Alternate between master problem and evaluator until the best plan stops improving.

        With `by_rounding`, proposals are rounded from the relaxation. Otherwise the full
        mixed-integer problem is solved, starting from the best plan.
        """
        proposed, unimproved = set(), 0  # `unimproved` counts consecutive proposals with no saving.
        for attempt in range(_MAX_PROPOSALS):
            start = self.best.schedule if self.best and not by_rounding else None
            heuristic = self.cut_generator.build_cuts(optimism=1.0 if by_rounding else _OPTIMISM)
            if (schedule := self.cutting_planes.propose(heuristic, start)) is None:
                return
            is_last = schedule.tobytes() in proposed or self.expansion.out_of_time()
            proposed.add(schedule.tobytes())
            self.cut_generator.record_proposal(schedule)
            # The first proposal knows nothing of the evaluator, so it is seldom worth repairing.
            if self.best or attempt > 0 or is_last:
                unimproved = 0 if self._update_best(schedule) else unimproved + 1
                if not self.best:
                    return
            self._log("Proposing plans")
            has_stalled = is_last or unimproved == (2 if by_rounding else 1)
            if self.best and (has_stalled or not self._should_continue()):
                return

    def _update_best(self, schedule: np.ndarray) -> bool:
        """Repair a plan and keep it if it is the best. Return whether it saves significantly."""
        expansion = self.expansion
        best_total = self.best.total if self.best else math.inf
        total = self._estimate_total(schedule)
        states = expansion.list_states(schedule)
        min_saving = self.cutting_planes.tolerance * abs(total)
        may_need_repair = any(
            expansion.is_rejected(state) or expansion.is_inconclusive(state) for state in states
        )
        # A repair adds cost, so a plan that may need one must be significantly cheaper.
        if total + may_need_repair * min_saving >= best_total:
            return False
        repaired = self._repair(schedule, Precision.CONFIRM)
        if not repaired or repaired.total >= best_total:
            return False
        self.best = repaired
        return repaired.total + min_saving < best_total

    def _repair(self, schedule: np.ndarray, precision: Precision) -> CostedSchedule | None:
        """Add or advance units until every year satisfies its limits. Return None if that fails.

        If `precision` is FINAL, the limits must be satisfied on independent samples.
        """
        expansion = self.expansion
        for attempt in range(_MAX_REPAIRS):
            self.cut_generator.record_proposal(schedule)
            if expansion.keep_validated([schedule], precision):
                return CostedSchedule(self._estimate_total(schedule), schedule)
            # After three failures, or when out of time, check that a repair is possible at all.
            if (attempt == 2 or expansion.out_of_time()) and self._is_beyond_repair(schedule):
                break
            self._log("Repairing a plan")
            # Near a limit the steps are short, so later attempts aim further inside it. The
            # overshoot is a number of units of the most effective candidate.
            overshoot = max(0.15 * (attempt - 1), 0.5 if expansion.out_of_time() else 0.0)
            larger = self.cutting_planes.propose_additions(
                self.cut_generator.build_cuts(overshoot), schedule
            )
            if larger is None:
                break
            schedule = larger
        return None

    def _is_beyond_repair(self, schedule: np.ndarray) -> bool:
        """Return whether a rejected year would exceed a limit even with its largest fleet."""
        expansion, largest = self.expansion, self._largest_fleets.tolist()
        year_indices = [
            state.year for state in expansion.list_states(schedule) if expansion.is_rejected(state)
        ]
        year_results = expansion.evaluate_states(
            (FleetState(year_index, tuple(largest[year_index])) for year_index in year_indices),
            Precision.SCREEN,
        )
        violated = (
            check.threshold
            for result in year_results
            for check in result.checks
            if check.verdict == "broken"
        )
        return any(
            (threshold.system_metric in _MONOTONIC_METRICS and threshold.risk is None)
            or expansion.is_energy_target(threshold.metric)
            for threshold in violated
        )

    def _narrow_gap(self) -> None:
        """Raise the lower bound, and improve the plan with the full integer master problem."""
        if self.best and self._should_continue():
            self.pool.add_cuts_at_largest_fleets(
                self.expansion.rules.in_service(self.best.schedule)
            )
            self.cutting_planes.master.add_new_cuts()
            self._prove_bound()
        if self.best and self._should_continue():
            self.cut_generator.record_proposal(self.best.schedule)
            self._propose_plans(by_rounding=False)
        self._validate_best()
        self._prove_bound()  # A repair may have opened the gap again.

    def _validate_best(self) -> None:
        """Validate the best plan on independent samples, and repair it if it fails."""
        if self.best and not self.expansion.is_validated(self.best.schedule):
            self._log("Checking the best plan on independent samples")
            self.best = self._repair(self.best.schedule, Precision.FINAL)

    def _prove_bound(self) -> None:
        """Raise the lower bound with the integer master problem, adding cuts at its solutions.

        All calls share `MAX_SOLVES` solves, and they end once new cuts barely change the cost.
        """
        expansion, cutting_planes = self.expansion, self.cutting_planes
        while (
            self.best
            and self.pool.bounds_are_valid
            and self._bound_solves_left
            and self._should_continue()
        ):
            try:
                solution = cutting_planes.solve(self.best.schedule)
            except SolverLimitError as error:
                if error.is_out_of_time:  # There is a plan already, and the bound so far stands.
                    return
                solution = cutting_planes.solve_without_limits()
            if not solution:
                return
            self._raise_bound(solution.bound)
            self._log("Proving the bound")
            if expansion.out_of_time():
                return
            schedule = cutting_planes.master.model.read_schedule()
            has_converged = cutting_planes.add_cuts_at(schedule) <= cutting_planes.tolerance * abs(
                solution.objective
            )
            self._bound_solves_left = 0 if has_converged else self._bound_solves_left - 1
            # Where the valid cuts are nearly exact, their own optimum is a good plan.
            states = expansion.list_states(schedule)
            expansion.evaluate_states(states, Precision.SCREEN)
            if sum(map(expansion.is_rejected, states)) <= _MAX_YEARS_TO_REPAIR:
                self._update_best(schedule)

    def _enumerate(self, top: int) -> SearchResult | None:
        """Evaluate the fleets that the valid cuts cannot rule out, and return the best plans.

        If that finds no plan, return None, or an empty result if it proves that there is none.
        """
        expansion = self.expansion
        # The work of one evaluation is estimated with one unit of each candidate that can be built.
        typical_fleet = expansion.rules.max_fleets[-1].clip(max=1).tolist()
        work = estimate_work(expansion.systems.system(expansion.years[-1], typical_fleet))
        budget = min(_ENUMERATION_WORK / work, _MAX_ENUMERATED_STATES)
        # A policy's charges may be negative, and the bounds on fleets do not include them.
        proves_bound = self.pool.bounds_are_valid and not expansion.policies
        pruning = BoundPruning(
            expansion, self.pool, enumerate_fleets(expansion), "Closing the gap", proves_bound
        )
        plans, bound, is_finished = pruning.run(
            partial(solve_restricted_master, expansion), top, budget
        )
        self.cutting_planes.master.add_new_cuts()
        if not plans:
            return SearchResult([]) if is_finished and proves_bound and not self.best else None
        self._raise_bound(bound)
        schedules = [plan.schedule for plan in plans]
        if proves_bound and any(limit.metric == "lolc" for limit in expansion.case.limits):
            note = "The bound assumes that a fleet above the limit on LOLC rules out its subsets."
            return self._build_result(schedules, note)
        return self._build_result(schedules)
