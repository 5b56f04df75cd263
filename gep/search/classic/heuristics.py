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
from gep.planning.expansion import Care, Expansion, Found
from gep.planning.outcome import Check, Node, Outcome
from gep.sampling.estimate import Z_95
from gep.sampling.stopping import Z_EARLY
from gep.search.classic.bundles import bundles_of

_MOST_STAGES = 400  # in all, those of dead ends and of the runners-up included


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


def longest_cover(expansion: Expansion, top: int) -> Found:
    reason = "the longest cover, and the least cost for it"
    return _Greedy(expansion, lambda option: (-option.cover, option.cost), reason).run(top)


def risk_weighted(expansion: Expansion, top: int) -> Found:
    reason = "the least cost × summed risk, with ties going to cost"
    greedy = _Greedy(expansion, lambda option: (option.cost * option.risk, option.cost), reason)
    return greedy.run(top)


class _Greedy:
    def __init__(self, expansion: Expansion, score: Score, reason: str) -> None:
        self.expansion, self.score, self.reason = expansion, score, reason
        self.bundles = bundles_of(expansion)
        self.stages_left = _MOST_STAGES
        self._refined: dict[Node, Outcome] = {}

    def run(self, top: int) -> Found:
        expansion = self.expansion
        if not any(expansion.thresholds) and not expansion.timed_out:
            raise UnsupportedError(
                "The heuristics build only when a limit is broken, and this case has none. "
                "Add a limits table, or use --search benders."
            )
        start = _with_prerequisites(expansion)
        if expansion.rules.breaches(start) or (own := self._checked_path(start)) is None:
            return Found([])
        schedule, stages = own
        total, schedules = expansion.price(schedule).total, {schedule.tobytes(): schedule}
        expansion.log("The heuristic's plan", total)
        for option in _runners_up(stages):
            if len(schedules) >= top or expansion.out_of_time():
                break
            if other := self._checked_path(option.schedule):
                schedules.setdefault(other.schedule.tobytes(), other.schedule)
                total = min(total, expansion.price(other.schedule).total)
                expansion.log("Its variants", total)
        chosen = (stage.options[0] for stage in stages)
        added = ", ".join(f"{o.bundle} in year {expansion.years[o.entry]}" for o in chosen)
        note = f"The heuristic's own plan adds {added or 'nothing'}."
        if len(schedules) > 1:
            note += " The others take another bundle at one stage."
        return Found(list(schedules.values()), None, [note], {"Stages": list(self._rows(stages))})

    def _checked_path(self, start: np.ndarray) -> Path | None:
        """A year that fails afresh is known as broken from then on, so the path is walked again."""
        while path := self._path(start):
            if self.expansion.hold_afresh([path.schedule]):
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
        for covered, node in enumerate(expansion.nodes(schedule)[first:]):
            expansion.outcomes([node], Care.SCREEN)
            if expansion.is_in_doubt(node):
                expansion.outcomes([node], Care.CONFIRM)
            if expansion.is_rejected(node):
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
            if (larger.sum(axis=0) <= rules.max_units).all() and not rules.breaches(larger):
                yield entry, larger
                return

    def _priced(self, option: Option, window: range, refined: bool) -> Option:
        expansion, nodes = self.expansion, self.expansion.nodes(option.schedule)
        outcomes = expansion.outcomes(nodes, Care.SCREEN)
        if refined:
            expansion.outcomes(nodes[window.start : window.stop], Care.CONFIRM)
            new = [node for node in nodes if node not in self._refined]
            evaluations = expansion.evaluate(new, Care.CONFIRM, thresholds=())
            self._refined |= {n: Outcome(e, ()) for n, e in zip(new, evaluations, strict=True)}
            outcomes = [self._refined[node] for node in nodes]
        money, fleets = expansion.money, expansion.rules.in_service(option.schedule)
        cost = money.present_value(money.investment(fleets) + [o.running_cost for o in outcomes])
        error = money.present_value([outcome.interruption.std_error for outcome in outcomes])
        risk, risk_error = self._risk(option.schedule, window)
        return replace(option, cost=cost, cost_error=error, risk=risk, risk_error=risk_error)

    def _risk(self, schedule: np.ndarray, window: range) -> tuple[float, float]:
        """The sum over years and limits, and its standard error."""
        nodes = self.expansion.nodes(schedule)[window.start : window.stop]
        known = filter(None, map(self.expansion.known, nodes))
        checks = [check for _, outcome in known for check in outcome.checks]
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
                    "Outcome": self._outcome(option, options[0]),
                }

    def _outcome(self, option: Option, chosen: Option) -> str:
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


def _with_prerequisites(expansion: Expansion) -> np.ndarray:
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


def _pressure(check: Check) -> float:
    """A risk, or any limited figure, as a multiple of what is allowed."""
    measured, allowed = check.measured.value, check.threshold.allowed
    if check.threshold.is_floor:
        return (1 + allowed) / max(1 + measured, 1e-9)
    return measured / allowed if allowed > 0 else measured
