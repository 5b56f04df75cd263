"""The two greedy heuristics of Pérez (1997).

Each stage finds the first year that violates a limit, and adds the best bundle of units. A bundle's
cover is the number of consecutive years, from that one, in which the limits are then satisfied. Its
horizon cost is the present cost of the whole plan if nothing more is built.

`longest-cover` takes the lowest horizon cost among the bundles with the longest cover.
`risk-weighted` takes the lowest horizon cost × risk, with the risk summed over the years of the
longest cover. Here a year's risk is the sum over its limits of the value divided by the limit.
Scores that differ by less than the sampling error are tied, and cost breaks the tie.

To screen a state (a year and its fleet) is to evaluate it with few samples; see `Precision`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gep.errors import UnsupportedError
from gep.evaluation.year_result import FleetState, LimitCheck, YearResult
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.planning.plans.search import SearchResult
from gep.sampling.estimate import Z_95
from gep.sampling.stopping import Z_EARLY
from gep.schema.planning import MARGINS
from gep.search.classic.bundles import list_bundles

# The maximum number of stages in one search, including those of dead ends and of runners-up.
_MAX_STAGES = 400


@dataclass(frozen=True, eq=False)
class BundleOption:
    """One bundle that could be added at a stage."""

    bundle: str
    entry: int  # The index of the year in which the bundle enters service.
    schedule: np.ndarray  # The units added by [year, candidate], including the bundle.
    cover: int  # The number of consecutive feasible years, from the stage's year.
    cost: float = math.nan  # The horizon cost.
    cost_error: float = math.nan  # Its standard error, as if the years were fully correlated.
    risk: float = math.nan  # The sum over years and limits of the value divided by its limit.
    risk_error: float = math.nan  # Its standard error.


class Stage(NamedTuple):
    """One step of a heuristic, which adds one bundle."""

    year: int  # The index of the first year that violates a limit.
    options: list[BundleOption]  # The chosen option is first.


class GreedyPath(NamedTuple):
    """A feasible build schedule, with the stages that led to it."""

    schedule: np.ndarray
    stages: list[Stage]


# An option's sort key: the heuristic's criterion, then the cost. Lower is better.
Score = Callable[[BundleOption], tuple[float, float]]


def longest_cover(expansion: ExpansionProblem, top: int) -> SearchResult:
    """Return up to `top` plans from the `longest-cover` heuristic."""
    reason = "the longest cover, and the least cost for it"
    return _GreedySearch(expansion, lambda option: (-option.cover, option.cost), reason).run(top)


def risk_weighted(expansion: ExpansionProblem, top: int) -> SearchResult:
    """Return up to `top` plans from the `risk-weighted` heuristic."""
    reason = "the least cost × summed risk, with ties going to cost"
    greedy = _GreedySearch(expansion, lambda option: (_weigh_by_risk(option), option.cost), reason)
    return greedy.run(top)


def _weigh_by_risk(option: BundleOption) -> float:
    """Return cost × risk. A net income is divided by the risk, so that more risk is still worse."""
    return option.cost * option.risk if option.cost >= 0 else option.cost / max(option.risk, 1e-9)


class _GreedySearch:
    """A greedy search with backtracking. `reason` describes `score` in the Stages table."""

    def __init__(self, expansion: ExpansionProblem, score: Score, reason: str) -> None:
        self.expansion, self.score, self.reason = expansion, score, reason
        self.bundles = list_bundles(expansion)
        self.stages_left = _MAX_STAGES
        # These results give more precise costs, for options whose scores are close.
        self._refined: dict[FleetState, YearResult] = {}

    def run(self, top: int) -> SearchResult:
        """Return the heuristic's plan, and variants that take another bundle at one stage."""
        expansion = self.expansion
        if not any(expansion.thresholds) and not expansion.timed_out:
            raise UnsupportedError(
                "The heuristics build only when a limit is violated, and this case has none. "
                "Add a limits table, or use --search benders."
            )
        rules = expansion.rules
        minimums = {r.name for r in rules.linear_rules if r.target and r.target.is_minimum}
        if any(violation.rule in minimums for violation in rules.find_violations(rules.committed)):
            raise UnsupportedError(
                "The heuristics cannot honour a minimum on new_capacity_mw. Use --search benders "
                "or exact, or enter those builds in the committed table."
            )
        start = _add_prerequisites(expansion)
        if (
            expansion.rules.find_violations(start)
            or (path := self._find_validated_path(start)) is None
        ):
            return SearchResult([])
        schedule, stages = path
        total = expansion.evaluate_plan(schedule).total
        schedules = {schedule.tobytes(): schedule}
        expansion.log_step("The heuristic's plan", total)
        for option in _list_runners_up(stages):
            if len(schedules) >= top or expansion.out_of_time():
                break
            if variant := self._find_validated_path(option.schedule):
                schedules.setdefault(variant.schedule.tobytes(), variant.schedule)
                total = min(total, expansion.evaluate_plan(variant.schedule).total)
                expansion.log_step("Its variants", total)
        chosen = (stage.options[0] for stage in stages)
        added = ", ".join(
            f"{option.bundle} in year {expansion.years[option.entry]}" for option in chosen
        )
        note = f"The heuristic's own plan adds {added or 'nothing'}."
        if len(schedules) > 1:
            note += " The others take another bundle at one stage."
        return SearchResult(
            list(schedules.values()), None, [note], {"Stages": list(self._list_stage_rows(stages))}
        )

    def _find_validated_path(self, start: np.ndarray) -> GreedyPath | None:
        """Return a completion of `start` that is feasible on independent samples, or None.

        A state that fails validation stays rejected, so the next attempt takes another path.
        """
        while path := self._find_path(start):
            if self.expansion.validate_out_of_sample([path.schedule]):
                return path
        return None

    def _find_path(self, schedule: np.ndarray) -> GreedyPath | None:
        """Add bundles until all years are feasible, or return None if that fails.

        At a dead end, the search backtracks to the next best option.
        """
        year_index = self._count_feasible_years(schedule, 0)
        if year_index == len(schedule):
            return GreedyPath(schedule, [])
        self.stages_left -= 1
        options = self._rank_options(schedule, year_index) if self.stages_left > 0 else []
        for index, option in enumerate(options):
            if self.stages_left <= 0 or (index and self.expansion.out_of_time()):
                break
            if rest := self._find_path(option.schedule):
                stage = Stage(year_index, [*options[index:], *options[:index]])
                return GreedyPath(rest.schedule, [stage, *rest.stages])
        return None

    def _count_feasible_years(self, schedule: np.ndarray, first_index: int) -> int:
        """Return the number of consecutive feasible years, starting at the year index `first_index`."""
        expansion = self.expansion
        for covered, state in enumerate(expansion.list_states(schedule)[first_index:]):
            expansion.evaluate_states([state], Precision.SCREEN)
            if expansion.is_inconclusive(state):
                expansion.evaluate_states([state], Precision.CONFIRM)
            if expansion.is_rejected(state):
                return covered
        return len(schedule) - first_index

    def _rank_options(self, schedule: np.ndarray, year_index: int) -> list[BundleOption]:
        """Return the options for an infeasible year, best first.

        If no bundle makes the year feasible, return those that do not raise its risk, by risk.
        """
        self.expansion.activity = f"Trying bundles: year {self.expansion.years[year_index]}"
        options = [
            BundleOption(name, entry_index, larger, self._count_feasible_years(larger, year_index))
            for name, units in self.bundles.items()
            for entry_index, larger in self._find_latest_entry(schedule, units, year_index)
        ]
        window = range(year_index, year_index + max([1, *(option.cover for option in options)]))
        options = [self._add_cost_and_risk(option, window, refined=False) for option in options]
        if not any(option.cover for option in options):
            current_risk, _ = self._sum_risk(schedule, window)
            helping = (option for option in options if option.risk <= current_risk)
            return sorted(helping, key=lambda option: (option.risk, option.cost))
        options.sort(key=lambda option: (not option.cover, self.score(option)))
        # Options that are close to the best are evaluated more precisely, and ties go to cost.
        close = [option for option in options if self._is_close(option, options[0])]
        if len(close) > 1:
            refined = (self._add_cost_and_risk(option, window, refined=True) for option in close)
            rest = [option for option in options if option not in close]
            close = sorted(refined, key=self.score)
            tied = [option for option in close if self._is_tied(option, close[0])]
            winner = min(tied, key=lambda option: option.cost)
            close.insert(0, close.pop(close.index(winner)))
            options = [*close, *rest]
        return options

    def _is_close(self, option: BundleOption, best: BundleOption) -> bool:
        """Return whether the sampling error of screening could explain an option's worse score."""
        # The screened risk is taken to be too high by a factor of at most 1.5.
        optimistic = replace(
            option, cost=option.cost - Z_EARLY * option.cost_error, risk=option.risk / 1.5
        )
        return bool(option.cover) and self.score(optimistic) <= self.score(best)

    def _is_tied(self, option: BundleOption, best: BundleOption) -> bool:
        """Return whether an option scores as well as the best, within the error of their risks."""
        noise = Z_95 * math.hypot(option.risk_error, best.risk_error)
        return self.score(replace(option, risk=option.risk - noise)) <= self.score(best)

    def _find_latest_entry(
        self, schedule: np.ndarray, units: np.ndarray, year_index: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the latest allowed entry of a bundle up to `year_index`, with the new build schedule.

        Yield nothing if the rules allow no entry that leaves the bundle in service in that year.
        """
        rules = self.expansion.rules
        is_in_service = rules.service.effects[year_index][:, units > 0].all(axis=1)
        for entry_index in reversed(np.flatnonzero(is_in_service).tolist()):
            larger = schedule.copy()
            larger[entry_index] += units
            if (larger.sum(axis=0) <= rules.max_units).all() and not rules.find_violations(larger):
                yield entry_index, larger
                return

    def _add_cost_and_risk(
        self, option: BundleOption, window: range, refined: bool
    ) -> BundleOption:
        """Return the option with its horizon cost, and with its risk over the years in `window`.

        If `refined`, they are estimated at CONFIRM precision instead of by screening.
        """
        expansion, states = self.expansion, self.expansion.list_states(option.schedule)
        year_results = expansion.evaluate_states(states, Precision.SCREEN)
        if refined:
            expansion.evaluate_states(states[window.start : window.stop], Precision.CONFIRM)
            new_states = [state for state in states if state not in self._refined]
            # With no thresholds, sampling stops on the precision of the estimates alone.
            evaluations = expansion.evaluate(new_states, Precision.CONFIRM, thresholds=())
            self._refined |= {
                state: YearResult(evaluation, ())
                for state, evaluation in zip(new_states, evaluations, strict=True)
            }
            year_results = [self._refined[state] for state in states]
        economics = expansion.economics
        cost = economics.present_value(
            economics.investment(option.schedule)
            + [year_result.operating_cost for year_result in year_results]
        )
        error = economics.present_value(
            [year_result.interruption.std_error for year_result in year_results]
        )
        risk, risk_error = self._sum_risk(option.schedule, window)
        return replace(option, cost=cost, cost_error=error, risk=risk, risk_error=risk_error)

    def _sum_risk(self, schedule: np.ndarray, window: range) -> tuple[float, float]:
        """Return the sum of value / limit over the window's limits, and its standard error."""
        states = self.expansion.list_states(schedule)[window.start : window.stop]
        results = filter(None, map(self.expansion.find_best_result, states))
        checks = [check for _, year_result in results for check in year_result.checks]
        errors = (check.measured.std_error / (check.threshold.allowed or 1) for check in checks)
        return sum(map(_find_ratio_to_limit, checks)), math.hypot(*errors)

    def _list_stage_rows(self, stages: list[Stage]) -> Iterator[dict[str, Any]]:
        """Yield the rows of the Stages table: one for each option at each stage."""
        years, currency = self.expansion.years, self.expansion.case.study.currency
        for number, (year_index, options) in enumerate(stages, start=1):
            for option in options:
                yield {
                    "Stage": number,
                    "Year": years[year_index],
                    "Bundle": option.bundle,
                    "Enters": str(years[option.entry]),
                    "Years covered": option.cover,
                    f"Horizon cost ({currency})": option.cost,
                    "Summed risk, in limits": option.risk,
                    "Outcome": self._describe_outcome(option, options[0]),
                }

    def _describe_outcome(self, option: BundleOption, chosen: BundleOption) -> str:
        """Return why an option was or was not chosen, for the Stages table."""
        if option is chosen:
            return f"Chosen: {self.reason if option.cover else 'none is enough, and it helps most'}"
        if not option.cover:
            return "Not enough for this year"
        if self.score(option) < self.score(chosen):
            is_tie = option.cost > chosen.cost and self._is_tied(chosen, option)
            return (
                "Tied within sampling error, and more expensive"
                if is_tie
                else "Led to no feasible plan"
            )
        if self.score(option)[0] == self.score(chosen)[0]:
            return "More expensive"
        goes_by_cover = self.score(option)[0] == -option.cover
        return "Covers fewer years" if goes_by_cover else "Higher cost × risk"


def _add_prerequisites(expansion: ExpansionProblem) -> np.ndarray:
    """Return the committed builds, with each missing prerequisite added in the same year."""
    schedule, candidates = expansion.rules.committed.copy(), expansion.case.candidates
    names = [candidate.name for candidate in candidates]
    # Each year is repeated once for each candidate, since a prerequisite may have its own.
    for year_index, _ in product(range(len(schedule)), names):
        for candidate, units in zip(candidates, schedule[year_index], strict=False):
            if units and candidate.requires:
                required = names.index(candidate.requires)
                if not schedule[: year_index + 1, required].any():
                    schedule[year_index, required] = 1
    return schedule


def _list_runners_up(stages: list[Stage]) -> list[BundleOption]:
    """Return the options that cover a year but were not chosen, the closest to winning first."""
    # Options with a shorter cover than the chosen one go last. Then the relative cost decides.
    sort_keys = {
        option: (option.cover < chosen.cover, (option.cost - chosen.cost) / abs(chosen.cost or 1))
        for chosen, *others in (stage.options for stage in stages)
        for option in others
        if option.cover
    }
    return sorted(sort_keys, key=sort_keys.__getitem__)


def _find_ratio_to_limit(check: LimitCheck) -> float:
    """Return a limited value as a multiple of what is allowed, so that above 1 is a violation."""
    # Samples with no solution count as violations, or making them solvable would look like harm.
    unresolved = 0.0 if check.threshold.is_minimum else check.measured.unresolved
    measured, allowed = check.measured.value + unresolved, check.threshold.allowed
    if check.threshold.metric in MARGINS:  # Compare the capacities, since a margin may be 0.
        measured, allowed = 1 + measured, 1 + allowed
    if check.threshold.is_minimum:
        return allowed / max(measured, 1e-9)
    if allowed < 0:  # a required net removal of emissions
        return max(1 + (allowed - measured) / allowed, 0.0)
    return max(measured / allowed if allowed > 0 else measured, 0.0)
