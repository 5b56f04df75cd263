"""The two heuristics of Pérez (1997): at the first year over a limit add the best bundle; repeat.

`longest-cover` takes, of the bundles that hold the limits longest, the one of least horizon cost.
`risk-weighted` takes the least horizon cost × summed risk, over the years that the longest covers.
Ties, which sampling makes of all near ones, go to cost. A horizon's cost is that of building
nothing more.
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
from gep.search.classic.bundles import bundles_of

_MAX_STAGES = 400  # in all, those of dead ends and of the runners-up included


@dataclass(frozen=True, eq=False)
class Option:
    bundle: str
    entry: int  # the year's index
    schedule: np.ndarray
    cover: int  # years in a row that hold, from the first one over a limit
    cost: float = math.nan
    cost_error: float = math.nan
    risk: float = math.nan
    risk_error: float = math.nan


class Stage(NamedTuple):
    year: int  # the index of the first one over a limit
    options: list[Option]  # the chosen one first


class Path(NamedTuple):
    schedule: np.ndarray
    stages: list[Stage]


Score = Callable[[Option], tuple[float, float]]


def longest_cover(expansion: ExpansionProblem, top: int) -> SearchResult:
    reason = "the longest cover, and the least cost for it"
    return _Greedy(expansion, lambda option: (-option.cover, option.cost), reason).run(top)


def risk_weighted(expansion: ExpansionProblem, top: int) -> SearchResult:
    reason = "the least cost × summed risk, with ties going to cost"
    greedy = _Greedy(expansion, lambda option: (option.cost * option.risk, option.cost), reason)
    return greedy.run(top)


class _Greedy:
    def __init__(self, expansion: ExpansionProblem, score: Score, reason: str) -> None:
        self.expansion, self.score, self.reason = expansion, score, reason
        self.bundles = bundles_of(expansion)
        self.stages_left = _MAX_STAGES
        self._refined: dict[FleetState, YearResult] = {}

    def run(self, top: int) -> SearchResult:
        expansion = self.expansion
        if not any(expansion.thresholds) and not expansion.timed_out:
            raise UnsupportedError(
                "The heuristics build only when a limit is broken, and this case has none. "
                "Add a limits table, or use --search benders."
            )
        start = _with_prerequisites(expansion)
        if expansion.rules.find_violations(start) or (own := self._checked_path(start)) is None:
            return SearchResult([])
        schedule, stages = own
        total, schedules = expansion.evaluate_plan(schedule).total, {schedule.tobytes(): schedule}
        expansion.log("The heuristic's plan", total)
        for option in _runners_up(stages):
            if len(schedules) >= top or expansion.out_of_time():
                break
            if other := self._checked_path(option.schedule):
                schedules.setdefault(other.schedule.tobytes(), other.schedule)
                total = min(total, expansion.evaluate_plan(other.schedule).total)
                expansion.log("Its variants", total)
        chosen = (stage.options[0] for stage in stages)
        added = ", ".join(f"{o.bundle} in year {expansion.years[o.entry]}" for o in chosen)
        note = f"The heuristic's own plan adds {added or 'nothing'}."
        if len(schedules) > 1:
            note += " The others take another bundle at one stage."
        return SearchResult(
            list(schedules.values()), None, [note], {"Stages": list(self._rows(stages))}
        )

    def _checked_path(self, start: np.ndarray) -> Path | None:
        """A year that fails afresh is known as broken from then on, so the path is walked again."""
        while path := self._path(start):
            if self.expansion.validate_out_of_sample([path.schedule]):
                return path
        return None

    def _path(self, schedule: np.ndarray) -> Path | None:
        """From a dead end it backs up to the next best option."""
        year = self._cover(schedule, 0)
        if year == len(schedule):
            return Path(schedule, [])
        self.stages_left -= 1
        options = self._options(schedule, year) if self.stages_left > 0 else []
        for index, option in enumerate(options):
            if self.stages_left <= 0 or (index and self.expansion.out_of_time()):
                break
            if rest := self._path(option.schedule):
                stage = Stage(year, [*options[index:], *options[:index]])
                return Path(rest.schedule, [stage, *rest.stages])
        return None

    def _cover(self, schedule: np.ndarray, first: int) -> int:
        """How many years in a row hold, from this one."""
        expansion = self.expansion
        for covered, state in enumerate(expansion.list_states(schedule)[first:]):
            expansion.evaluate_states([state], Precision.SCREEN)
            if expansion.is_in_doubt(state):
                expansion.evaluate_states([state], Precision.CONFIRM)
            if expansion.is_rejected(state):
                return covered
        return len(schedule) - first

    def _options(self, schedule: np.ndarray, year: int) -> list[Option]:
        """Best first. If no bundle is enough, those that bring the year nearest to its limits."""
        self.expansion.activity = f"Trying bundles: year {self.expansion.years[year]}"
        options = [
            Option(name, entry, larger, self._cover(larger, year))
            for name, units in self.bundles.items()
            for entry, larger in self._latest_entry(schedule, units, year)
        ]
        window = range(year, year + max([1, *(option.cover for option in options)]))
        options = [self._priced(option, window, refined=False) for option in options]
        if not any(option.cover for option in options):
            now, _ = self._risk(schedule, window)
            helping = (option for option in options if option.risk <= now)
            return sorted(helping, key=lambda option: (option.risk, option.cost))
        options.sort(key=lambda option: (not option.cover, self.score(option)))
        close = [option for option in options if self._is_close(option, options[0])]
        if len(close) > 1:
            refined = (self._priced(option, window, refined=True) for option in close)
            rest = [option for option in options if option not in close]
            close = sorted(refined, key=self.score)
            tied = [option for option in close if self._is_tied(option, close[0])]
            close.insert(0, close.pop(close.index(min(tied, key=lambda option: option.cost))))
            options = [*close, *rest]
        return options

    def _is_close(self, option: Option, best: Option) -> bool:
        """Whether the noise of screening could have put it behind."""
        lucky = replace(
            option, cost=option.cost - Z_EARLY * option.cost_error, risk=option.risk / 1.5
        )
        return bool(option.cover) and self.score(lucky) <= self.score(best)

    def _is_tied(self, option: Option, best: Option) -> bool:
        noise = Z_95 * math.hypot(option.risk_error, best.risk_error)
        return self.score(replace(option, risk=option.risk - noise)) <= self.score(best)

    def _latest_entry(
        self, schedule: np.ndarray, units: np.ndarray, year: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """In the year itself or, if the rules forbid that, as little earlier as they allow."""
        rules = self.expansion.rules
        for entry in range(year, max(year - int(rules.life_years[units > 0].min()), -1), -1):
            larger = schedule.copy()
            larger[entry] += units
            if (larger.sum(axis=0) <= rules.max_units).all() and not rules.find_violations(larger):
                yield entry, larger
                return

    def _priced(self, option: Option, window: range, refined: bool) -> Option:
        expansion, states = self.expansion, self.expansion.list_states(option.schedule)
        year_results = expansion.evaluate_states(states, Precision.SCREEN)
        if refined:
            expansion.evaluate_states(states[window.start : window.stop], Precision.CONFIRM)
            new = [state for state in states if state not in self._refined]
            evaluations = expansion.evaluate(new, Precision.CONFIRM, thresholds=())
            self._refined |= {n: YearResult(e, ()) for n, e in zip(new, evaluations, strict=True)}
            year_results = [self._refined[state] for state in states]
        economics, fleets = expansion.economics, expansion.rules.in_service(option.schedule)
        cost = economics.present_value(
            economics.investment(fleets) + [o.operating_cost for o in year_results]
        )
        error = economics.present_value(
            [year_result.interruption.std_error for year_result in year_results]
        )
        risk, risk_error = self._risk(option.schedule, window)
        return replace(option, cost=cost, cost_error=error, risk=risk, risk_error=risk_error)

    def _risk(self, schedule: np.ndarray, window: range) -> tuple[float, float]:
        """The sum over years and limits, and its standard error."""
        states = self.expansion.list_states(schedule)[window.start : window.stop]
        known = filter(None, map(self.expansion.known, states))
        checks = [check for _, year_result in known for check in year_result.checks]
        errors = (check.measured.std_error / (check.threshold.allowed or 1) for check in checks)
        return sum(map(_pressure, checks)), math.hypot(*errors)

    def _rows(self, stages: list[Stage]) -> Iterator[dict[str, Any]]:
        years, currency = self.expansion.years, self.expansion.case.study.currency
        for number, (year, options) in enumerate(stages, start=1):
            for option in options:
                yield {
                    "Stage": number,
                    "Year": years[year],
                    "Bundle": option.bundle,
                    "Enters": str(years[option.entry]),
                    "Years covered": option.cover,
                    f"Horizon cost ({currency})": option.cost,
                    "Summed risk, in limits": option.risk,
                    "Outcome": self._year_result(option, options[0]),
                }

    def _year_result(self, option: Option, chosen: Option) -> str:
        if option is chosen:
            return f"Chosen: {self.reason if option.cover else 'none is enough, and it helps most'}"
        if not option.cover:
            return "Not enough for this year"
        if self.score(option) < self.score(chosen):
            is_tie = option.cost > chosen.cost and self._is_tied(chosen, option)
            return "Tied within the noise, and dearer" if is_tie else "Led to no feasible plan"
        if self.score(option)[0] == self.score(chosen)[0]:
            return "Dearer"
        goes_by_cover = self.score(option)[0] == -option.cover
        return "Covers fewer years" if goes_by_cover else "Higher cost × risk"


def _with_prerequisites(expansion: ExpansionProblem) -> np.ndarray:
    """The committed builds, each with whatever it requires in the same year."""
    schedule, candidates = expansion.rules.committed.copy(), expansion.case.candidates
    names = [candidate.name for candidate in candidates]
    for year, _ in product(range(len(schedule)), names):
        for candidate, units in zip(candidates, schedule[year], strict=True):
            if units and candidate.requires:
                required = names.index(candidate.requires)
                if not schedule[: year + 1, required].any():
                    schedule[year, required] = 1
    return schedule


def _runners_up(stages: list[Stage]) -> list[Option]:
    """Those that came nearest to winning, first."""
    behind = {
        option: (option.cover < won.cover, option.cost / (won.cost or 1))
        for won, *others in (stage.options for stage in stages)
        for option in others
        if option.cover
    }
    return sorted(behind, key=behind.__getitem__)


def _pressure(check: LimitCheck) -> float:
    """A risk, or any limited figure, as a multiple of what is allowed."""
    measured, allowed = check.measured.value, check.threshold.allowed
    if check.threshold.is_minimum:
        return (1 + allowed) / max(1 + measured, 1e-9)
    return measured / allowed if allowed > 0 else measured
