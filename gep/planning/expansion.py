"""A study as a search sees it: the rules, the money, and any fleet's outcome in any year."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.case.schema import Fault
from gep.errors import InputError, UnsupportedError
from gep.planning.alternatives import Alternative
from gep.planning.economics import Money
from gep.planning.effort import estimate_running_cost
from gep.planning.outcome import Node, Outcome, checks_of, thresholds_of
from gep.planning.panel import Panel
from gep.planning.plans import relative_gap
from gep.planning.rules import Rules
from gep.planning.run import Run
from gep.plugin.protocols import Policy
from gep.power.system import System, Systems
from gep.sampling.estimate import Z_95, Evaluation
from gep.sampling.stopping import Z_EARLY, Request
from gep.sampling.streams import key_of

if TYPE_CHECKING:
    from gep.planning.policy_dispatch import PolicyDispatch, PolicyResult

DEFAULT_GAP = 0.001
RISKY_CAP_NOTE = (
    "A limit on emissions with a risk does not change the dispatch. For that, add a slightly "
    "lower limit with no risk."
)
# The shares of a time limit by which the search and the final checks end. The report has the rest.
SEARCH_SHARE, CHECKS_SHARE = 0.6, 0.88
_YEARS_AT_FULL_EFFORT = 10  # a longer study shares that effort, since its years' errors average out


class Care(IntEnum):
    """How well a year is evaluated."""

    SCREEN = 1  # roughly; only a limit that is plainly broken counts as such
    CONFIRM = 2  # until each limit is decided
    FINAL = 3  # the same on fresh random numbers, with all details


class _Precision(NamedTuple):
    beta: float
    effort: float
    tolerance: float  # a standard error this share of the year's running cost is small enough too


_PRECISION = {
    Care.SCREEN: _Precision(0.10, 0.001, 1e-3),
    Care.CONFIRM: _Precision(0.03, 0.05, 1e-4),
    Care.FINAL: _Precision(0.02, 0.1, 3e-5),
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


class Trial(NamedTuple):
    """A whole plan that a search has priced."""

    total: float
    interruption: float
    feasible: bool


@dataclass
class Found:
    """A search's answer: schedules[year, candidate] of the units that enter service."""

    schedules: list[np.ndarray]
    lower_bound: float | None = None  # only if it is proved
    notes: list[str] = field(default_factory=list)
    details: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # sheets, by title


class Expansion:
    """A search may rely on `case`, `years`, `price` and `out_of_time`."""

    def __init__(
        self,
        case: Case,
        panel: Panel,
        run: Run,
        policies: Sequence[Policy] = (),
        master_options: MasterOptions | None = None,
    ) -> None:
        self.case, self.panel, self.run, self.policies = case, panel, run, policies
        self.master_options = master_options or MasterOptions()
        self.years = case.study.horizon
        self.rules, self.money, self.systems = Rules(case), Money.of(case), Systems(case)
        self.thresholds = [thresholds_of(case, year) for year in self.years]
        self.steps: list[Step] = []
        self.trials: dict[bytes, Trial] = {}
        self.activity = "Searching"
        self.timed_out = False
        self._outcomes: dict[Care, dict[Node, Outcome]] = {care: {} for care in Care}
        self._policy_results: dict[Any, PolicyResult] = {}
        self._appoint_judges()

    def _appoint_judges(self) -> None:
        case, problems = self.case, []
        for row, limit in sorted(enumerate(case.limits), key=lambda each: each[1].risk is None):
            try:
                self.panel.appoint(limit.metric, limit.risk is not None, "that limit")
            except UnsupportedError as error:
                problems.append(case.problem(Fault("limits", row, "metric", str(error))))
        if any(limit.metric == "emissions" and limit.risk for limit in case.limits):
            self.panel.notes.append(RISKY_CAP_NOTE)
        if problems:
            raise InputError(problems)
        if case.damage:
            self.panel.appoint("lolc", False, "the interruption cost")

    def out_of_time(self) -> bool:
        """A search asks this between its steps, and then returns the best that it has."""
        is_up = self.run.remaining_s(SEARCH_SHARE) == 0
        self.timed_out |= is_up
        return is_up

    def waive_time_limit(self) -> None:
        """For a search that has no plan yet: a late answer is better than none."""
        self.run.time_limit_s = None

    def system(self, node: Node) -> System:
        return node.build_system(self.systems)

    def nodes(self, plan: np.ndarray | Alternative) -> list[Node]:
        """Return a plan's years, each with the prices under which it honours the policies."""
        plan = plan if isinstance(plan, Alternative) else Alternative(plan)
        if not self.energy_policies:
            return plan.nodes(self.rules)
        mixes = zip(plan.nodes(self.rules), self.apply_policies(plan).price_mixes, strict=True)
        return [node._replace(price_mix=mix) for node, mix in mixes]

    @cached_property
    def policy_dispatch(self) -> "PolicyDispatch | None":
        if not self.policies:
            return None
        from gep.planning.policy_dispatch import PolicyDispatch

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
        return len(self._outcomes[Care.SCREEN].keys() | self._outcomes[Care.CONFIRM].keys())

    def known(self, node: Node) -> tuple[Care, Outcome] | None:
        """The most careful evaluation so far."""
        found = ((care, self._outcomes[care].get(node)) for care in reversed(Care))
        return next(((care, outcome) for care, outcome in found if outcome), None)

    def is_rejected(self, node: Node) -> bool:
        """Once a year has been sampled with care, undecided counts as broken."""
        if (known := self.known(node)) is None:
            return False
        care, outcome = known
        return outcome.is_broken if care is Care.SCREEN else not outcome.holds

    def is_in_doubt(self, node: Node) -> bool:
        """It has been screened, and a closer look may yet decide its limits."""
        if (known := self.known(node)) is None:
            return False
        care, outcome = known
        return care is Care.SCREEN and not (outcome.holds or outcome.is_broken)

    def is_confirmed(self, node: Node) -> bool:
        return node in self._outcomes[Care.CONFIRM] and not self.is_rejected(node)

    def is_validated(self, schedule: np.ndarray) -> bool:
        """Return whether all of a plan's years are known to hold on independent samples."""
        final = self._outcomes[Care.FINAL]
        return all(node in final and final[node].holds for node in self.nodes(schedule))

    def running_cost(self, node: Node) -> float:
        """From the search's own random numbers, so that the fresh ones stay out of the choice."""
        outcomes = self._outcomes
        return (outcomes[Care.CONFIRM].get(node) or outcomes[Care.SCREEN][node]).running_cost

    def outcomes(self, nodes: Iterable[Node], care: Care) -> list[Outcome]:
        """Each year and fleet is evaluated once, whichever plans share it."""
        nodes, known = list(nodes), self._outcomes[care]
        new = [node for node in dict.fromkeys(nodes) if node not in known]
        z = Z_EARLY if care is Care.SCREEN else Z_95
        for node, evaluation in zip(new, self.evaluate(new, care), strict=True):
            checks = checks_of(evaluation, self.thresholds[node.year], z)
            known[node] = Outcome(evaluation, checks)
        return [known[node] for node in nodes]

    def level_samples(self, nodes: Sequence[Node]) -> None:
        """Give a year's final evaluations the same samples, so that their noise cancels in full."""
        self.outcomes(nodes, Care.FINAL)
        final = self._outcomes[Care.FINAL]
        for year, thresholds in enumerate(self.thresholds):
            drawn = {node: final[node].interruption.samples for node in nodes if node.year == year}
            most = max(drawn.values())
            fewer = [node for node, samples in drawn.items() if samples < most]
            evaluations = self.evaluate(fewer, Care.FINAL, samples=most)
            for node, evaluation in zip(fewer, evaluations, strict=True):
                final[node] = Outcome(evaluation, checks_of(evaluation, thresholds))

    def evaluate(self, nodes: Sequence[Node], care: Care, **changes: Any) -> list[Evaluation]:
        """`changes` replace fields of the usual request."""
        remaining_s = self.run.remaining_s(CHECKS_SHARE)
        if remaining_s is not None and care is not Care.FINAL:
            remaining_s /= 3  # the final checks of the same years are still to come
        end = None if remaining_s is None else time.monotonic() + remaining_s

        def evaluate_year(job: tuple[int, System]) -> Evaluation:
            done, system = job
            share, now = min(self.run.workers.count / (len(nodes) - done), 1.0), time.monotonic()
            deadline = None if end is None else now + share * (end - now)
            request = replace(self._request(system, care), **changes, deadline=deadline)
            return self.panel.evaluate(system, request)

        jobs = self.run.map(evaluate_year, enumerate(map(self.system, nodes)))
        evaluations = []
        for evaluation in jobs:
            evaluations.append(evaluation)
            self.run.tell(self.activity, len(evaluations), len(nodes))
        return evaluations

    def _request(self, system: System, care: Care) -> Request:
        run, panel, final = self.run, self.panel, care is Care.FINAL
        thresholds, precision = self.thresholds[system.year_index], _PRECISION[care]
        priced = ("lolc",) if self.case.damage else ()
        limited = tuple(threshold.metric for threshold in thresholds)
        sloped = ("eens",) if care is Care.SCREEN and "eens" in panel.judges else ()
        wanted = ("production_cost", *priced, *limited, *(panel.metrics if final else sloped))
        at_risk = [threshold.metric for threshold in thresholds if threshold.risk is not None]
        paired = [metric for metric in priced if final and panel.has_distribution(metric)]
        by_user = run.beta is not None and final
        effort = precision.effort * min(_YEARS_AT_FULL_EFFORT / len(self.years), 1.0)
        return Request(
            metrics=tuple(dict.fromkeys(wanted)),
            seed=int(key_of("fresh", run.seed)) if final else run.seed,
            samples=None if care is Care.SCREEN else run.samples,
            beta=run.beta if run.beta and (final or run.beta > precision.beta) else precision.beta,
            precise=priced or (("eens",) if final else ()),
            negligible_cost=0.0 if by_user else precision.tolerance * estimate_running_cost(system),
            thresholds=thresholds,
            stop_if_broken=not final,
            effort=1.0 if by_user else effort,
            distributions=tuple(dict.fromkeys((*at_risk, *paired))),
            detailed=final,
            workers=run.workers,
            candidates=self.systems.candidates(system.year) if care is Care.SCREEN else (),
        )

    def price(self, schedule: np.ndarray, care: Care = Care.CONFIRM) -> Trial:
        """A plan's present cost, less any policy's, and whether it is still in the running."""
        schedule = np.round(schedule).astype(np.int64)
        nodes, money = self.nodes(schedule), self.money
        outcomes = self.outcomes(nodes, care)
        investment = money.investment(self.rules.in_service(schedule))
        trial = Trial(
            money.present_value(investment + [outcome.running_cost for outcome in outcomes]),
            money.present_value([outcome.interruption.value for outcome in outcomes]),
            not any(map(self.is_rejected, nodes)) and not self.rules.breaches(schedule),
        )
        self.trials[schedule.tobytes()] = trial
        return trial

    def hold_afresh(self, schedules: Sequence[np.ndarray]) -> bool:
        """Whether all their years hold when sampled with care, and then again afresh."""
        nodes = [node for schedule in schedules for node in self.nodes(schedule)]
        return all(
            all(outcome.holds for outcome in self.outcomes(nodes, care))
            for care in (Care.CONFIRM, Care.FINAL)
        )

    def keep_validated(
        self, schedules: list[np.ndarray], care: Care = Care.FINAL
    ) -> list[np.ndarray]:
        """Return the screened plans whose years all hold, on independent samples if `care` is FINAL.

        Only a year that screening has left in doubt is sampled more closely first.
        """

        def list_nodes() -> list[Node]:
            return [node for schedule in schedules for node in self.nodes(schedule)]

        def drop_rejected() -> list[np.ndarray]:
            return [each for each in schedules if not any(map(self.is_rejected, self.nodes(each)))]

        schedules = list(filter(self.honours_policies, drop_rejected()))
        self.outcomes(filter(self.is_in_doubt, list_nodes()), Care.CONFIRM)
        if (schedules := drop_rejected()) and care is Care.FINAL:
            self.outcomes(list_nodes(), Care.FINAL)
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
