"""A study as a search sees it: the rules, the money, and any fleet's outcome in any year."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.deprecation import alias_method
from gep.errors import InputError, UnsupportedError
from gep.evaluation.effort import estimate_operating_cost
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.evaluation.year_result import FleetState, YearResult, compare_with_limits, list_thresholds
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.economics import Economics
from gep.planning.model.policy import Policy
from gep.planning.plans.alternatives import Alternative
from gep.planning.plans.plan import relative_gap
from gep.power.system.system import System, Systems
from gep.sampling.estimate import Z_95, Evaluation
from gep.sampling.stopping import Z_EARLY, Request
from gep.sampling.streams import make_key
from gep.schema.columns import ValidationIssue

if TYPE_CHECKING:
    from gep.planning.plans.policy_dispatch import PolicyDispatch, PolicyResult

DEFAULT_GAP = 0.001
RISKY_CAP_NOTE = (
    "A limit on emissions with a risk does not change the dispatch. For that, add a slightly "
    "lower limit with no risk."
)
# The shares of a time limit by which the search and the final checks end. The report has the rest.
SEARCH_SHARE, CHECKS_SHARE = 0.6, 0.88
_YEARS_AT_FULL_EFFORT = 10  # a longer study shares that effort, since its years' errors average out


class Precision(IntEnum):
    """How well a year is evaluated."""

    SCREEN = 1  # roughly; only a limit that is plainly broken counts as such
    CONFIRM = 2  # until each limit is decided
    FINAL = 3  # the same on fresh random numbers, with all details


class _SamplingTarget(NamedTuple):
    beta: float
    effort: float
    tolerance: float  # a standard error this share of the year's running cost is small enough too


_SAMPLING_TARGETS = {
    Precision.SCREEN: _SamplingTarget(0.10, 0.001, 1e-3),
    Precision.CONFIRM: _SamplingTarget(0.03, 0.05, 1e-4),
    Precision.FINAL: _SamplingTarget(0.02, 0.1, 3e-5),
}


class MasterOptions(NamedTuple):
    """What the user has asked of a search with a master problem."""

    gap: float = DEFAULT_GAP
    solver: str = "highs"
    model_file: Path | None = None


class Step(NamedTuple):
    """A moment in a search's convergence."""

    stage: str
    evaluated_years: int
    best_total: float | None
    lower_bound: float | None


class EvaluatedPlan(NamedTuple):
    """A whole plan that a search has priced."""

    total: float
    interruption: float
    feasible: bool


class ExpansionProblem:
    """A search may rely on `case`, `years`, `price` and `out_of_time`."""

    def __init__(
        self,
        case: Case,
        evaluator_set: EvaluatorSet,
        run: Run,
        policies: Sequence[Policy] = (),
        master_options: MasterOptions | None = None,
    ) -> None:
        self.case, self.evaluator_set, self.run, self.policies = case, evaluator_set, run, policies
        self.master_options = master_options or MasterOptions()
        self.years = case.study.horizon
        self.rules, self.economics, self.systems = (
            BuildRules(case),
            Economics.of(case),
            Systems(case),
        )
        self.thresholds = [list_thresholds(case, year) for year in self.years]
        self.steps: list[Step] = []
        self.evaluated_plans: dict[bytes, EvaluatedPlan] = {}
        self.activity = "Searching"
        self.timed_out = False
        self._year_results: dict[Precision, dict[FleetState, YearResult]] = {
            precision: {} for precision in Precision
        }
        self._policy_results: dict[Any, PolicyResult] = {}
        self._assign_evaluators()

    def _assign_evaluators(self) -> None:
        case, problems = self.case, []
        for row, limit in sorted(enumerate(case.limits), key=lambda each: each[1].risk is None):
            try:
                self.evaluator_set.assign(limit.metric, limit.risk is not None, "that limit")
            except UnsupportedError as error:
                problems.append(case.problem(ValidationIssue("limits", row, "metric", str(error))))
        if any(limit.metric == "emissions" and limit.risk for limit in case.limits):
            self.evaluator_set.notes.append(RISKY_CAP_NOTE)
        if problems:
            raise InputError(problems)
        if case.damage:
            self.evaluator_set.assign("lolc", False, "the interruption cost")

    def out_of_time(self) -> bool:
        """A search asks this between its steps, and then returns the best that it has."""
        is_up = self.run.remaining_s(SEARCH_SHARE) == 0
        self.timed_out |= is_up
        return is_up

    def waive_time_limit(self) -> None:
        """For a search that has no plan yet: a late answer is better than none."""
        self.run.time_limit_s = None

    def system(self, state: FleetState) -> System:
        return state.build_system(self.systems)

    def list_states(self, plan: np.ndarray | Alternative) -> list[FleetState]:
        """Return a plan's years, each with the prices under which it honours the policies."""
        plan = plan if isinstance(plan, Alternative) else Alternative(plan)
        if not self.energy_policies:
            return plan.list_states(self.rules)
        mixes = zip(
            plan.list_states(self.rules), self.apply_policies(plan).price_mixes, strict=True
        )
        return [state._replace(price_mix=mix) for state, mix in mixes]

    @cached_property
    def policy_dispatch(self) -> "PolicyDispatch | None":
        if not self.policies:
            return None
        from gep.planning.plans.policy_dispatch import PolicyDispatch

        return PolicyDispatch(self.rules, self.systems, self.policies)

    @property
    def energy_policies(self) -> "PolicyDispatch | None":
        """The policies' model, if any of them names a candidate's energy."""
        return self.policy_dispatch if self.policy_dispatch and self.policy_dispatch.names else None

    def apply_policies(self, plan: Alternative) -> "PolicyResult":
        """Return what the policies charge a plan, and whether it honours them. There must be some."""
        assert self.policy_dispatch is not None
        if (key := (plan.schedule.tobytes(), plan.programmes)) not in self._policy_results:
            self._policy_results[key] = self.policy_dispatch.apply_to_plan(plan, self.run.map)
        return self._policy_results[key]

    def honours_policies(self, schedule: np.ndarray) -> bool:
        return not self.policies or self.apply_policies(Alternative(schedule)).is_honoured

    @cached_property
    def mean_mw(self) -> np.ndarray:
        """[candidate]: one unit's mean available capacity."""
        return np.array([group.mean_mw for group in self.systems.candidates(self.years[0])])

    @property
    def evaluated_years(self) -> int:
        return len(
            self._year_results[Precision.SCREEN].keys()
            | self._year_results[Precision.CONFIRM].keys()
        )

    def known(self, state: FleetState) -> tuple[Precision, YearResult] | None:
        """The most careful evaluation so far."""
        found = (
            (precision, self._year_results[precision].get(state))
            for precision in reversed(Precision)
        )
        return next(
            ((precision, year_result) for precision, year_result in found if year_result), None
        )

    def is_rejected(self, state: FleetState) -> bool:
        """Once a year has been sampled with care, undecided counts as broken."""
        if (known := self.known(state)) is None:
            return False
        precision, year_result = known
        return year_result.is_broken if precision is Precision.SCREEN else not year_result.holds

    def is_in_doubt(self, state: FleetState) -> bool:
        """It has been screened, and a closer look may yet decide its limits."""
        if (known := self.known(state)) is None:
            return False
        precision, year_result = known
        return precision is Precision.SCREEN and not (year_result.holds or year_result.is_broken)

    def is_confirmed(self, state: FleetState) -> bool:
        return state in self._year_results[Precision.CONFIRM] and not self.is_rejected(state)

    def is_validated(self, schedule: np.ndarray) -> bool:
        """Return whether all of a plan's years are known to hold on independent samples."""
        final = self._year_results[Precision.FINAL]
        return all(state in final and final[state].holds for state in self.list_states(schedule))

    def operating_cost(self, state: FleetState) -> float:
        """From the search's own random numbers, so that the fresh ones stay out of the choice."""
        year_results = self._year_results
        return (
            year_results[Precision.CONFIRM].get(state) or year_results[Precision.SCREEN][state]
        ).operating_cost

    def evaluate_states(
        self, states: Iterable[FleetState], precision: Precision
    ) -> list[YearResult]:
        """Each year and fleet is evaluated once, whichever plans share it."""
        states, known = list(states), self._year_results[precision]
        new = [state for state in dict.fromkeys(states) if state not in known]
        z = Z_EARLY if precision is Precision.SCREEN else Z_95
        for state, evaluation in zip(new, self.evaluate(new, precision), strict=True):
            checks = compare_with_limits(evaluation, self.thresholds[state.year], z)
            known[state] = YearResult(evaluation, checks)
        return [known[state] for state in states]

    def level_samples(self, states: Sequence[FleetState]) -> None:
        """Give a year's final evaluations the same samples, so that their noise cancels in full."""
        self.evaluate_states(states, Precision.FINAL)
        final = self._year_results[Precision.FINAL]
        for year, thresholds in enumerate(self.thresholds):
            drawn = {
                state: final[state].interruption.samples for state in states if state.year == year
            }
            maximum = max(drawn.values())
            fewer = [state for state, samples in drawn.items() if samples < maximum]
            evaluations = self.evaluate(fewer, Precision.FINAL, samples=maximum)
            for state, evaluation in zip(fewer, evaluations, strict=True):
                final[state] = YearResult(evaluation, compare_with_limits(evaluation, thresholds))

    def evaluate(
        self, states: Sequence[FleetState], precision: Precision, **changes: Any
    ) -> list[Evaluation]:
        """`changes` replace fields of the usual request."""
        remaining_s = self.run.remaining_s(CHECKS_SHARE)
        if remaining_s is not None and precision is not Precision.FINAL:
            remaining_s /= 3  # the final checks of the same years are still to come
        end = None if remaining_s is None else time.monotonic() + remaining_s

        def evaluate_year(job: tuple[int, System]) -> Evaluation:
            done, system = job
            share, now = min(self.run.workers.count / (len(states) - done), 1.0), time.monotonic()
            deadline = None if end is None else now + share * (end - now)
            request = replace(self._request(system, precision), **changes, deadline=deadline)
            return self.evaluator_set.evaluate(system, request)

        jobs = self.run.map(evaluate_year, enumerate(map(self.system, states)))
        evaluations = []
        for evaluation in jobs:
            evaluations.append(evaluation)
            self.run.tell(self.activity, len(evaluations), len(states))
        return evaluations

    def _request(self, system: System, precision: Precision) -> Request:
        run, evaluator_set, final = self.run, self.evaluator_set, precision is Precision.FINAL
        thresholds, target = self.thresholds[system.year_index], _SAMPLING_TARGETS[precision]
        priced = ("lolc",) if self.case.damage else ()
        limited = tuple(threshold.metric for threshold in thresholds)
        sloped = (
            ("eens",) if precision is Precision.SCREEN and "eens" in evaluator_set.by_metric else ()
        )
        wanted = (
            "production_cost",
            *priced,
            *limited,
            *(evaluator_set.metrics if final else sloped),
        )
        at_risk = [threshold.metric for threshold in thresholds if threshold.risk is not None]
        paired = [metric for metric in priced if final and evaluator_set.has_distribution(metric)]
        by_user = run.beta is not None and final
        effort = target.effort * min(_YEARS_AT_FULL_EFFORT / len(self.years), 1.0)
        return Request(
            metrics=tuple(dict.fromkeys(wanted)),
            seed=int(make_key("fresh", run.seed)) if final else run.seed,
            samples=None if precision is Precision.SCREEN else run.samples,
            beta=run.beta if run.beta and (final or run.beta > target.beta) else target.beta,
            precise=priced or (("eens",) if final else ()),
            negligible_cost=0.0 if by_user else target.tolerance * estimate_operating_cost(system),
            thresholds=thresholds,
            stop_if_broken=not final,
            effort=1.0 if by_user else effort,
            distributions=tuple(dict.fromkeys((*at_risk, *paired))),
            detailed=final,
            workers=run.workers,
            candidates=self.systems.candidates(system.year)
            if precision is Precision.SCREEN
            else (),
        )

    def evaluate_plan(
        self, schedule: np.ndarray, precision: Precision = Precision.CONFIRM
    ) -> EvaluatedPlan:
        """A plan's present cost, less any policy's, and whether it is still in the running."""
        schedule = np.round(schedule).astype(np.int64)
        states, economics = self.list_states(schedule), self.economics
        year_results = self.evaluate_states(states, precision)
        investment = economics.investment(self.rules.in_service(schedule))
        trial = EvaluatedPlan(
            economics.present_value(
                investment + [year_result.operating_cost for year_result in year_results]
            ),
            economics.present_value(
                [year_result.interruption.value for year_result in year_results]
            ),
            not any(map(self.is_rejected, states)) and not self.rules.find_violations(schedule),
        )
        self.evaluated_plans[schedule.tobytes()] = trial
        return trial

    price = alias_method("ExpansionProblem.price", evaluate_plan)

    def validate_out_of_sample(self, schedules: Sequence[np.ndarray]) -> bool:
        """Whether all their years hold when sampled with care, and then again afresh."""
        states = [state for schedule in schedules for state in self.list_states(schedule)]
        return all(
            all(year_result.holds for year_result in self.evaluate_states(states, precision))
            for precision in (Precision.CONFIRM, Precision.FINAL)
        )

    def keep_validated(
        self, schedules: list[np.ndarray], precision: Precision = Precision.FINAL
    ) -> list[np.ndarray]:
        """Return the screened plans whose years all hold, on independent samples if `precision` is FINAL.

        Only a year that screening has left in doubt is sampled more closely first.
        """

        def list_all_states() -> list[FleetState]:
            return [state for schedule in schedules for state in self.list_states(schedule)]

        def drop_rejected() -> list[np.ndarray]:
            return [
                each for each in schedules if not any(map(self.is_rejected, self.list_states(each)))
            ]

        schedules = list(filter(self.honours_policies, drop_rejected()))
        self.evaluate_states(filter(self.is_in_doubt, list_all_states()), Precision.CONFIRM)
        if (schedules := drop_rejected()) and precision is Precision.FINAL:
            self.evaluate_states(list_all_states(), Precision.FINAL)
        return drop_rejected()

    def log(self, stage: str, best_total: float | None, lower_bound: float | None = None) -> None:
        self.steps.append(Step(stage, self.evaluated_years, best_total, lower_bound))
        figures = [f"iteration {len(self.steps)}", f"{self.evaluated_years:,} years evaluated"]
        totals = [step.best_total for step in self.steps if step.best_total is not None]
        bounds = [step.lower_bound for step in self.steps if step.lower_bound is not None]
        figures += [f"best {_shorten(totals[-1])}"] if totals else []
        if bounds:  # a sampled cost may fall a little below the bound
            figures.append(f"bound {_shorten(min([max(bounds), *totals[-1:]]))}")
        if totals and bounds:
            figures.append(f"gap {relative_gap(totals[-1], max(bounds)):.2%}")
        self.activity = f"{stage}: {', '.join(figures)}, {self.run.elapsed_s:.0f} s"
        self.run.tell(self.activity)


def _shorten(cost: float) -> str:
    return f"{cost / 1e6:,.1f} M" if abs(cost) >= 1e8 else f"{cost:,.0f}"
