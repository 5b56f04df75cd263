"""The expansion problem that a search solves: build rules, economics and evaluation of states.

A state is a year together with a fleet, the number of units of each candidate in service. Plans
share many states, so each state is evaluated once at each level of precision. It is
first screened with few samples, then confirmed with more, and finally validated on independent
samples. A policy is a plugin's set of constraints and charges; see `Policy`.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.deprecation import warn_of_former_name
from gep.errors import InputError, UnsupportedError
from gep.evaluation.effort import estimate_operating_cost
from gep.evaluation.evaluator_set import EvaluatorSet
from gep.evaluation.run import Run
from gep.evaluation.year_result import FleetState, YearResult, compare_with_limits, list_thresholds
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.capacity_limits import CapacityLimit, list_capacity_limits
from gep.planning.model.economics import Economics
from gep.planning.model.policy import Policy
from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.plans.alternatives import Alternative, ContrastRequest
from gep.planning.plans.plan import relative_gap
from gep.power.system.builder import SystemBuilder
from gep.power.system.system import System
from gep.sampling.estimate import Z_95, Evaluation
from gep.sampling.stopping import Z_EARLY, Request
from gep.sampling.streams import make_key
from gep.schema.columns import ValidationIssue

if TYPE_CHECKING:
    from gep.planning.plans.policy_dispatch import PolicyDispatch, PolicyResult

# The relative optimality gap at which a search with a master problem stops.
DEFAULT_GAP = 0.001
# A limit "with a risk" bounds the probability that a year exceeds a level, and not the mean.
RISKY_CAP_NOTE = (
    "A limit on emissions with a risk does not change the dispatch. For that, add a slightly "
    "lower limit with no risk."
)
# The shares of a time limit by which the search and the final validation must end. The rest of the
# time is left for the report.
SEARCH_SHARE, CHECKS_SHARE = 0.6, 0.88
# A longer study divides this many years' sampling effort among its years, whose errors average out.
_YEARS_AT_FULL_EFFORT = 10


class Precision(IntEnum):
    """How precisely a state is evaluated."""

    SCREEN = 1  # Few samples. A limit counts as violated only if it clearly is.
    CONFIRM = 2  # Sampling continues until each limit is shown to be satisfied or violated.
    FINAL = 3  # As CONFIRM, but on independent samples and with all details.


class _SamplingTarget(NamedTuple):
    """The stopping criteria for sampling at one level of precision."""

    beta: float  # The target coefficient of variation.
    effort: float  # The maximum number of samples, as a share of the evaluator's maximum.
    # The interruption cost is precise enough once its standard error is below this share of the
    # year's rough production cost.
    negligible_share: float


_SAMPLING_TARGETS = {
    Precision.SCREEN: _SamplingTarget(beta=0.10, effort=0.001, negligible_share=1e-3),
    Precision.CONFIRM: _SamplingTarget(beta=0.03, effort=0.05, negligible_share=1e-4),
    Precision.FINAL: _SamplingTarget(beta=0.02, effort=0.1, negligible_share=3e-5),
}


class MasterOptions(NamedTuple):
    """The user's options for a search with a master problem."""

    gap: float = DEFAULT_GAP  # The relative optimality gap at which to stop.
    solver: str = "highs"  # The name of a Pyomo solver.
    model_file: Path | None = None  # Where to write the final master problem.
    contrasts: ContrastRequest = ContrastRequest()


class Step(NamedTuple):
    """One row of a search's convergence history."""

    stage: str  # What the search was doing.
    evaluated_years: int  # The number of states evaluated so far.
    best_total: float | None  # The present cost of the best plan, if this step reports one.
    lower_bound: float | None  # The lower bound on that cost, if this step reports one.


class EvaluatedPlan(NamedTuple):
    """The cost and feasibility of a plan, as estimated during a search."""

    total: float  # The present value of all costs except policies' charges.
    interruption: float  # The present value of the interruption cost, which is part of the total.
    feasible: bool  # Whether it satisfies the build rules and no state `is_rejected`.


class ExpansionProblem:
    """The study that gep passes to `Search.run`, with the means to evaluate a plan.

    A plugin's search may rely on the attributes below, `evaluate_plan` and `out_of_time`. The other
    members are for gep's own searches, and may change.

    Attributes
    ----------
    case : Case
        The study.
    years : range
        The calendar years of the study.

    Examples
    --------
    A search that compares building nothing with building one unit in the first year:

    >>> class NowOrNever(gep.plugin.Search):
    ...     name = "now-or-never"
    ...     def run(self, expansion, top):
    ...         never = np.zeros((len(expansion.years), 1), int)
    ...         now = never.copy()
    ...         now[0, 0] = 1
    ...         best = min(now, never, key=lambda plan: expansion.evaluate_plan(plan).total)
    ...         return gep.plugin.SearchResult([best])
    >>> gep.plan("rts79-alternatives", search=NowOrNever(), samples=200).best.builds
    ()
    """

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
        self.rules = BuildRules(case)
        self.economics = Economics.of(case)
        self.systems = SystemBuilder(case)
        # These are the limits and targets that apply in each year, by the year's index.
        self.thresholds = [list_thresholds(case, self.systems.existing(y)) for y in self.years]
        self.prices = MasterPrices()  # The shadow prices that the search found.
        self.contrasting_plans: dict[str, np.ndarray] = {}  # Their build schedules, by name.
        # While the search works on such a plan, this names it and the history is not added to.
        self.stage_prefix = ""
        self.steps: list[Step] = []  # The convergence history.
        self.evaluated_plans: dict[bytes, EvaluatedPlan] = {}  # By the build schedule's bytes.
        self.activity = "Searching"  # The text of the progress display.
        self.timed_out = False  # Whether the time limit has ended the search early.
        self._year_results: dict[Precision, dict[FleetState, YearResult]] = {
            precision: {} for precision in Precision
        }
        # The keys are pairs of a build schedule's bytes and the plan's programmes.
        self._policy_results: dict[Any, PolicyResult] = {}
        self._assign_evaluators()

    def _assign_evaluators(self) -> None:
        """Assign an evaluator to each limited metric and to the interruption cost.

        Limits with a risk come first, since they need an evaluator with annual distributions.
        """
        case, problems = self.case, []
        limits = case.in_year(self.years[0]).limits  # The by_year table may give a limit its risk.
        risks_first = sorted(enumerate(limits), key=lambda pair: pair[1].risk is None)
        for row, limit in risks_first:
            has_risk = limit.risk is not None
            try:
                if limit.bus:
                    self.evaluator_set.assign_at_bus(limit.metric, limit.bus, has_risk)
                else:
                    self.evaluator_set.assign(limit.metric, has_risk, purpose="that limit")
            except UnsupportedError as error:
                problems.append(case.problem(ValidationIssue("limits", row, "metric", str(error))))
        if any(limit.metric == "emissions" and limit.risk for limit in limits):
            self.evaluator_set.notes.append(RISKY_CAP_NOTE)
        if problems:
            raise InputError(problems)
        if case.damage:
            self.evaluator_set.assign(
                "lolc", with_distribution=False, purpose="the interruption cost"
            )
        # Heuristic cuts need the slopes of the EENS: the system's, and that of each limited zone.
        self._slope_metrics: dict[str | None, str] = {}
        if "eens" in (by_metric := self.evaluator_set.by_metric):
            self._slope_metrics[None] = "eens"
            for limit in limits if case.study.network == "zones" else ():
                if limit.bus and by_metric.get(limit.limited_metric) is by_metric["eens"]:
                    self._slope_metrics[limit.bus] = self.evaluator_set.assign_at_bus(
                        "eens", limit.bus, with_distribution=False, is_reported=False
                    )

    def out_of_time(self) -> bool:
        """Return whether the search has used up its share of the time limit.

        A search should call this between its steps, and return its best plans so far once it is
        True. The results then say that the search ended early.

        Returns
        -------
        bool
            Always False if there is no time limit.
        """
        is_up = self.run.remaining_s(SEARCH_SHARE) == 0
        self.timed_out |= is_up
        return is_up

    def waive_time_limit(self) -> None:
        """Remove the time limit, for a search that has not found any plan yet."""
        self.run.time_limit_s = None

    def system(self, state: FleetState) -> System:
        """Return the power system of a state."""
        return state.build_system(self.systems)

    def list_states(self, plan: np.ndarray | Alternative) -> list[FleetState]:
        """Return a plan's state in each year, with any shadow prices that the policies set.

        An array is taken as a build schedule, by [year, candidate], with no programmes.
        """
        plan = plan if isinstance(plan, Alternative) else Alternative(plan)
        if not self.energy_policies:
            return plan.list_states(self.rules)
        mixes = zip(
            plan.list_states(self.rules), self.apply_policies(plan).price_mixes, strict=True
        )
        return [state._replace(price_mix=mix) for state, mix in mixes]

    @cached_property
    def policy_dispatch(self) -> "PolicyDispatch | None":
        """The model that applies the policies to a plan, or None if there are no policies."""
        if not self.policies:
            return None
        from gep.planning.plans.policy_dispatch import PolicyDispatch

        return PolicyDispatch(self.rules, self.systems, self.policies)

    @property
    def energy_policies(self) -> "PolicyDispatch | None":
        """The `policy_dispatch` if a policy refers to a candidate's energy, and otherwise None."""
        return self.policy_dispatch if self.policy_dispatch and self.policy_dispatch.names else None

    def apply_policies(self, plan: Alternative) -> "PolicyResult":
        """Return the policies' charges on a plan, and whether it satisfies them.

        Call it only if the case has policies.
        """
        assert self.policy_dispatch is not None
        if (key := (plan.schedule.tobytes(), plan.programmes)) not in self._policy_results:
            self._policy_results[key] = self.policy_dispatch.apply_to_plan(plan, self.run.map)
        return self._policy_results[key]

    def honours_policies(self, schedule: np.ndarray) -> bool:
        """Return whether a build schedule satisfies all policies."""
        return not self.policies or self.apply_policies(Alternative(schedule)).is_satisfied

    @cached_property
    def capacity_limits(self) -> list[list[CapacityLimit]]:
        """The thresholds that are linear in the fleet, by the year's index."""
        years = zip(self.years, self.thresholds, strict=True)
        return [list_capacity_limits(self.systems, *year) for year in years]

    def is_energy_target(self, metric: str) -> bool:
        """Return whether a metric is a group's energy. More units never make its target harder."""
        group = self.systems.existing(self.years[0]).target_groups.get(metric)
        return group is not None and group.is_energy

    @cached_property
    def mean_mw(self) -> np.ndarray:
        """The mean available capacity of one unit of each candidate, in MW."""
        return np.array([group.mean_mw for group in self.systems.candidates(self.years[0])])

    @property
    def evaluated_years(self) -> int:
        """The number of distinct states (not calendar years) that were screened or confirmed."""
        return len(
            self._year_results[Precision.SCREEN].keys()
            | self._year_results[Precision.CONFIRM].keys()
        )

    def find_best_result(self, state: FleetState) -> tuple[Precision, YearResult] | None:
        """Return a state's most precise result so far, with its precision; None if it has none."""
        for precision in reversed(Precision):
            if year_result := self._year_results[precision].get(state):
                return precision, year_result
        return None

    def is_rejected(self, state: FleetState) -> bool:
        """Return whether a state has been evaluated and counts as infeasible.

        After screening, only a violated limit rejects it. At higher precision, so does an
        inconclusive one.
        """
        if (best_result := self.find_best_result(state)) is None:
            return False
        precision, year_result = best_result
        return (
            year_result.is_violated
            if precision is Precision.SCREEN
            else not year_result.is_satisfied
        )

    def is_inconclusive(self, state: FleetState) -> bool:
        """Return whether a state has only been screened, and its limits need more samples."""
        if (best_result := self.find_best_result(state)) is None:
            return False
        precision, year_result = best_result
        return precision is Precision.SCREEN and not (
            year_result.is_satisfied or year_result.is_violated
        )

    def is_confirmed(self, state: FleetState) -> bool:
        """Return whether a state has been evaluated at CONFIRM precision and is not rejected."""
        return state in self._year_results[Precision.CONFIRM] and not self.is_rejected(state)

    def is_validated(self, schedule: np.ndarray) -> bool:
        """Return whether all of a plan's states satisfied their limits on independent samples."""
        final = self._year_results[Precision.FINAL]
        return all(
            state in final and final[state].is_satisfied for state in self.list_states(schedule)
        )

    def operating_cost(self, state: FleetState) -> float:
        """Return an evaluated state's production plus interruption cost, in currency/yr.

        A FINAL result is used only if there is no other, so that validating a plan does not affect
        the choice of plan. A year's largest fleet may have only that result.
        """
        order = Precision.CONFIRM, Precision.SCREEN, Precision.FINAL
        year_results = (self._year_results[precision].get(state) for precision in order)
        return next(filter(None, year_results)).operating_cost

    def evaluate_states(
        self, states: Iterable[FleetState], precision: Precision
    ) -> list[YearResult]:
        """Return each state's result and limit checks, evaluating only those not yet stored."""
        states, stored = list(states), self._year_results[precision]
        new_states = [state for state in dict.fromkeys(states) if state not in stored]
        z = Z_EARLY if precision is Precision.SCREEN else Z_95
        for state, evaluation in zip(new_states, self.evaluate(new_states, precision), strict=True):
            checks = compare_with_limits(evaluation, self.thresholds[state.year], z)
            stored[state] = YearResult(evaluation, checks)
        return [stored[state] for state in states]

    def equalise_samples(self, states: Sequence[FleetState]) -> None:
        """Give the FINAL evaluations of a year equally many samples, for paired comparisons.

        The states then share all their random numbers, so sampling noise cancels in differences.
        """
        self.evaluate_states(states, Precision.FINAL)
        final = self._year_results[Precision.FINAL]
        for year_index, thresholds in enumerate(self.thresholds):
            sample_counts = {
                state: final[state].interruption.samples
                for state in states
                if state.year == year_index
            }
            max_samples = max(sample_counts.values())
            undersampled = [
                state for state, samples in sample_counts.items() if samples < max_samples
            ]
            evaluations = self.evaluate(undersampled, Precision.FINAL, samples=max_samples)
            for state, evaluation in zip(undersampled, evaluations, strict=True):
                final[state] = YearResult(evaluation, compare_with_limits(evaluation, thresholds))

    def evaluate(
        self, states: Sequence[FleetState], precision: Precision, **changes: Any
    ) -> list[Evaluation]:
        """Evaluate states in parallel, without storing the results or checking the limits.

        `changes` replace fields of the `Request` that this precision normally makes.
        """
        remaining_s = self.run.remaining_s(CHECKS_SHARE)
        if remaining_s is not None and precision is not Precision.FINAL:
            remaining_s /= 3  # Leave time for the final validation of the same states.
        end_time = None if remaining_s is None else time.monotonic() + remaining_s

        def evaluate_year(job: tuple[int, System]) -> Evaluation:
            started, system = job
            # The states that are still to start share the remaining time equally.
            time_share = min(self.run.workers.count / (len(states) - started), 1.0)
            now = time.monotonic()
            deadline = None if end_time is None else now + time_share * (end_time - now)
            request = replace(self._build_request(system, precision), **changes, deadline=deadline)
            return self.evaluator_set.evaluate(system, request)

        pending = self.run.map(evaluate_year, enumerate(map(self.system, states)))
        evaluations = []
        for evaluation in pending:
            evaluations.append(evaluation)
            self.run.report_progress(self.activity, len(evaluations), len(states))
        return evaluations

    def _build_request(self, system: System, precision: Precision) -> Request:
        """Return the metrics and stopping criteria for evaluating a system at a precision."""
        run, evaluator_set = self.run, self.evaluator_set
        is_final = precision is Precision.FINAL
        thresholds = self.thresholds[system.year_index]
        target = _SAMPLING_TARGETS[precision]
        cost_metrics = ("lolc",) if self.case.damage else ()
        limit_metrics = tuple(threshold.metric for threshold in thresholds)
        # Heuristic Benders cuts need screening to give the change in expected energy not supplied
        # (EENS) for one more unit of each candidate: its slopes.
        buses = (None, *(threshold.bus for threshold in thresholds))
        slope_metrics = [
            metric
            for bus, metric in self._slope_metrics.items()
            if precision is Precision.SCREEN and bus in buses
        ]
        metrics = (
            "production_cost",
            *cost_metrics,
            *limit_metrics,
            *(evaluator_set.metrics if is_final else slope_metrics),
        )
        risk_metrics = [threshold.metric for threshold in thresholds if threshold.risk is not None]
        # Paired differences between plans need the cost in each sample.
        paired_metrics = [
            metric for metric in cost_metrics if is_final and evaluator_set.has_distribution(metric)
        ]
        uses_given_beta = run.beta is not None and is_final
        effort = target.effort * min(_YEARS_AT_FULL_EFFORT / len(self.years), 1.0)
        return Request(
            metrics=tuple(dict.fromkeys(metrics)),
            # A different seed makes the final samples independent of the search's.
            seed=int(make_key("fresh", run.seed)) if is_final else run.seed,
            samples=None if precision is Precision.SCREEN else run.samples,
            # The user's beta sets the final precision. It can only loosen the search's.
            beta=run.beta if run.beta and (is_final or run.beta > target.beta) else target.beta,
            precise=cost_metrics or (("eens",) if is_final else ()),
            negligible_cost=0.0
            if uses_given_beta
            else target.negligible_share * estimate_operating_cost(system),
            thresholds=thresholds,
            stop_if_violated=not is_final,
            effort=1.0 if uses_given_beta else effort,
            distributions=tuple(dict.fromkeys((*risk_metrics, *paired_metrics))),
            detailed=is_final,
            workers=run.workers,
            # The final slopes show what each candidate would save.
            candidates=()
            if precision is Precision.CONFIRM
            else self.systems.candidates(system.year),
        )

    def evaluate_plan(
        self, schedule: np.ndarray, precision: Precision = Precision.CONFIRM
    ) -> EvaluatedPlan:
        """Estimate a plan's present cost, and check it against the limits and build rules.

        Years that the plan shares with one evaluated earlier are not evaluated again.

        Parameters
        ----------
        schedule : numpy.ndarray
            The units that enter service, by [year, candidate], in the order of `years` and
            `case.candidates`. Values are rounded to whole numbers.
        precision : optional
            For gep's own searches. By default, each year is sampled until its limits are shown
            to be satisfied or violated.

        Returns
        -------
        EvaluatedPlan
            A named tuple. `total` is the present cost in the case's currency, without any
            policy's charges. `interruption` is the interruption cost within that total.
            `feasible` says whether the plan satisfies the limits, targets and build rules. It
            does not cover policies.
        """
        schedule = self.rules.complete(np.round(schedule).astype(np.int64))
        states, economics = self.list_states(schedule), self.economics
        year_results = self.evaluate_states(states, precision)
        investment = economics.investment(schedule)
        evaluated_plan = EvaluatedPlan(
            economics.present_value(
                investment + [year_result.operating_cost for year_result in year_results]
            ),
            economics.present_value(
                [year_result.interruption.value for year_result in year_results]
            ),
            not any(map(self.is_rejected, states)) and not self.rules.find_violations(schedule),
        )
        self.evaluated_plans[schedule.tobytes()] = evaluated_plan
        return evaluated_plan

    def price(self, schedule: np.ndarray, care: Precision = Precision.CONFIRM) -> EvaluatedPlan:
        """Call `evaluate_plan`, under a deprecated name. `care` is its `precision`."""
        warn_of_former_name("ExpansionProblem.price")
        return self.evaluate_plan(schedule, care)

    def validate_out_of_sample(self, schedules: Sequence[np.ndarray]) -> bool:
        """Return whether all the plans satisfy their limits at CONFIRM, then at FINAL precision."""
        states = [state for schedule in schedules for state in self.list_states(schedule)]
        return all(
            all(year_result.is_satisfied for year_result in self.evaluate_states(states, precision))
            for precision in (Precision.CONFIRM, Precision.FINAL)
        )

    def keep_validated(
        self, schedules: list[np.ndarray], precision: Precision = Precision.FINAL
    ) -> list[np.ndarray]:
        """Return those of the screened plans that satisfy the policies and all years' limits.

        States that screening left inconclusive are first evaluated at CONFIRM precision. If
        `precision` is FINAL, the remaining plans are then validated on independent samples.
        """

        def list_all_states() -> list[FleetState]:
            return [state for schedule in schedules for state in self.list_states(schedule)]

        def drop_rejected() -> list[np.ndarray]:
            return [
                schedule
                for schedule in schedules
                if not any(map(self.is_rejected, self.list_states(schedule)))
            ]

        schedules = list(filter(self.honours_policies, drop_rejected()))
        self.evaluate_states(filter(self.is_inconclusive, list_all_states()), Precision.CONFIRM)
        if (schedules := drop_rejected()) and precision is Precision.FINAL:
            self.evaluate_states(list_all_states(), Precision.FINAL)
        return drop_rejected()

    def log_step(
        self, stage: str, best_total: float | None, lower_bound: float | None = None
    ) -> None:
        """Add a step to the convergence history, and show it in the progress display."""
        if self.stage_prefix:
            self.activity = f"{self.stage_prefix}{stage}, {self.run.elapsed_s:.0f} s"
            self.run.report_progress(self.activity)
            return
        self.steps.append(Step(stage, self.evaluated_years, best_total, lower_bound))
        progress = [f"iteration {len(self.steps)}", f"{self.evaluated_years:,} years evaluated"]
        totals = [step.best_total for step in self.steps if step.best_total is not None]
        bounds = [step.lower_bound for step in self.steps if step.lower_bound is not None]
        progress += [f"best {_format_cost(totals[-1])}"] if totals else []
        if bounds:
            # A sampled cost may fall a little below the bound, so show the lower of the two.
            progress.append(f"bound {_format_cost(min([max(bounds), *totals[-1:]]))}")
        if totals and bounds:
            progress.append(f"gap {relative_gap(totals[-1], max(bounds)):.2%}")
        self.activity = f"{stage}: {', '.join(progress)}, {self.run.elapsed_s:.0f} s"
        self.run.report_progress(self.activity)


def _format_cost(cost: float) -> str:
    """Return a cost as text, in millions if it is 100 million or more."""
    return f"{cost / 1e6:,.1f} M" if abs(cost) >= 1e8 else f"{cost:,.0f}"
