"""What may be built and when. Every search and `compare` read these same rules.

A schedule is an array [year, candidate] of the units that enter service. A fleet is one year's
count of each candidate's units in service.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import Fleet
from gep.planning.model.economics import capital
from gep.power.system.system import Systems
from gep.schema.plant import MAX_UNITS

_ROUNDING = 1e-9
#: The kinds of linear rule that involve several candidates, each with its equation.
SHARED_RULES = {
    "requires": "built <= max_units × built of the candidate that it requires [units]",
    "max_builds_per_year": "The sum over candidates of builds <= the year's maximum [units]",
    "capital_budget_per_year": "The sum of capital × builds <= the year's budget [scaled]",
    "capital_budget": "The sum of capital × built <= the whole study's budget [scaled]",
}


class BuildRule(NamedTuple):
    """In one year: on_added · (units entering) + on_built · (all units so far) <= most."""

    kind: str  # the column or setting that states it
    year: int  # its index
    on_added: np.ndarray
    on_built: np.ndarray
    maximum: float
    unit: str
    candidate: str = ""  # the one whose row states it
    required: str = ""  # the candidate that this one requires

    @property
    def name(self) -> str:
        if self.required:
            return f"'{self.candidate}' requires '{self.required}', which"
        return f"{self.kind} of '{self.candidate}'" if self.candidate else self.kind

    def excess(self, added: Any, built: Any) -> Any:
        return added @ self.on_added + built @ self.on_built - self.maximum

    @property
    def tolerance(self) -> float:
        return _ROUNDING * max(abs(self.maximum), 1)


class RuleViolation(NamedTuple):
    year: int  # the calendar year
    rule: str
    excess: float
    unit: str

    def __str__(self) -> str:
        return f"Year {self.year}: {self.rule} is missed by {self.excess:,.10g} {self.unit}"


@dataclass(frozen=True)
class BuildRules:
    case: Case

    @property
    def shape(self) -> tuple[int, int]:
        return self.case.study.years, len(self.case.candidates)

    def schedule(self, entries: Iterable[Any]) -> np.ndarray:
        """From rows with a year, a candidate and units."""
        names, horizon = [c.name for c in self.case.candidates], self.case.study.horizon
        builds = np.zeros(self.shape, dtype=np.int64)
        for entry in entries:
            if entry.candidate and entry.year in horizon:
                builds[horizon.index(entry.year), names.index(entry.candidate)] += entry.units
        return builds

    @cached_property
    def committed(self) -> np.ndarray:
        return self.schedule(self.case.rows("committed"))

    @cached_property
    def life_years(self) -> np.ndarray:
        return np.array(
            [candidate.life_years for candidate in self.case.candidates], dtype=np.int64
        )

    def retired(self, built: np.ndarray) -> np.ndarray:
        """[year, candidate]: of the units built by each year, those whose life is over."""
        retired = np.zeros_like(built)
        for index, life in enumerate(self.life_years):
            retired[life:, index] = built[:-life, index]
        return retired

    def in_service(self, schedule: np.ndarray) -> np.ndarray:
        built = np.cumsum(schedule, axis=0)
        return built - self.retired(built)

    def fleets(self, schedule: np.ndarray) -> list[Fleet]:
        return [tuple(fleet) for fleet in self.in_service(schedule).tolist()]

    @cached_property
    def max_units(self) -> np.ndarray:
        """As given, or else enough to carry twice the highest peak throughout."""
        study = self.case.study
        peak_mw = max(self.case.peak_mw(year) for year in study.horizon)

        given = [candidate.max_units for candidate in self.case.candidates]
        groups = Systems(self.case).candidates(study.first_year) if None in given else ()

        def ample(index: int) -> int:
            mean_mw = groups[index].mean_mw
            at_once = min(math.ceil(2 * peak_mw / mean_mw), MAX_UNITS) if mean_mw else 0
            lives = math.ceil(study.years / self.life_years[index])
            return max(at_once * lives, self.committed[:, index].sum())

        maximum = [ample(index) if units is None else units for index, units in enumerate(given)]
        return np.array(maximum, dtype=np.int64)

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The candidates of each exclusive group."""
        groups: dict[str, list[int]] = {}
        for index, candidate in enumerate(self.case.candidates):
            if candidate.exclusive_group:
                groups.setdefault(candidate.exclusive_group, []).append(index)
        return {name: members for name, members in groups.items() if len(members) > 1}

    @cached_property
    def linear(self) -> list[BuildRule]:
        years = range(self.shape[0])
        return [rule for y in years for rule in (*self._of_candidates(y), *self._of_study(y))]

    def _of_candidates(self, index: int) -> Iterator[BuildRule]:
        case, none = self.case, np.zeros(self.shape[1])
        year, names = case.study.horizon[index], [c.name for c in case.candidates]
        each = np.eye(len(names))
        for c, candidate in enumerate(case.candidates):
            own, committed = ("units", candidate.name), int(self.committed[index, c])
            if candidate.earliest_year is not None and year < candidate.earliest_year:
                yield BuildRule("earliest_year", index, each[c], none, 0, *own)
            if candidate.latest_year is not None and year > candidate.latest_year:
                yield BuildRule("latest_year", index, each[c], none, 0, *own)
            if index < candidate.lead_time_years:  # committed units are already under construction
                yield BuildRule("lead_time_years", index, each[c], none, committed, *own)
            if committed:
                yield BuildRule("the committed build", index, -each[c], none, -committed, *own)
            if (maximum := candidate.max_units_per_year) is not None:
                yield BuildRule("max_units_per_year", index, each[c], none, maximum, *own)
            if candidate.max_units is not None:
                yield BuildRule("max_units", index, none, each[c], candidate.max_units, *own)
            if candidate.requires:
                # With one of the other built, this allows all that can be; with none, nothing.
                other = each[names.index(candidate.requires)] * max(self.max_units[c], 1)
                yield BuildRule(
                    "requires", index, none, each[c] - other, 0, *own, candidate.requires
                )

    def _of_study(self, index: int) -> Iterator[BuildRule]:
        case, study = self.case, self.case.study
        year, none = study.horizon[index], np.zeros(self.shape[1])
        capitals = np.array([capital(candidate) for candidate in case.candidates])
        if (maximum := case._yearly(year, "max_builds", study.max_builds_per_year)) is not None:
            yield BuildRule("max_builds_per_year", index, none + 1, none, maximum, "units")
        if (
            maximum := case._yearly(year, "capital_budget", study.capital_budget_per_year)
        ) is not None:
            yield BuildRule(
                "capital_budget_per_year", index, capitals, none, maximum, study.currency
            )
        if (maximum := study.capital_budget) is not None:
            yield BuildRule("capital_budget", index, none, capitals, maximum, study.currency)

    @cached_property
    def by_year(self) -> list[list[BuildRule]]:
        return [[rule for rule in self.linear if rule.year == y] for y in range(self.shape[0])]

    def allows(self, year: int, added: np.ndarray, built: np.ndarray) -> np.ndarray:
        """For each row of added[row, candidate] and built[row, candidate]."""
        allowed = np.asarray(((added >= 0) & (built <= self.max_units)).all(axis=1))
        for rule in self.by_year[year]:
            allowed &= rule.excess(added, built) <= rule.tolerance
        for members in self.groups.values():
            allowed &= np.count_nonzero(built[:, members], axis=1) <= 1
        return allowed

    def may_be_in_service(self, year: int, fleets: np.ndarray) -> np.ndarray:
        """False for the rows that no schedule leads to; at least these units were built."""
        possible = np.ones(len(fleets), dtype=bool)
        for rule in self.by_year[year]:
            if not rule.on_added.any() and (self.life_years[rule.on_built < 0] > year).all():
                possible &= fleets @ rule.on_built <= rule.maximum + rule.tolerance
        for members in self.groups.values():
            possible &= np.count_nonzero(fleets[:, members], axis=1) <= 1
        return possible

    def find_violations(self, schedule: np.ndarray) -> list[RuleViolation]:
        """A rule on all units so far is named in the first year that breaks it."""
        built, horizon = np.cumsum(schedule, axis=0), self.case.study.horizon
        found: dict[tuple[str, int | None], RuleViolation] = {}
        for rule in self.linear:
            excess = float(rule.excess(schedule[rule.year], built[rule.year]))
            if excess > rule.tolerance:
                key = rule.name, rule.year if rule.on_added.any() else None
                found.setdefault(
                    key, RuleViolation(horizon[rule.year], rule.name, excess, rule.unit)
                )
        for group, members in self.groups.items():
            name = f"exclusive_group '{group}'"
            extra = (np.count_nonzero(built[:, members], axis=1) - 1).tolist()
            for year, excess in zip(horizon, extra, strict=True):
                if excess > 0:
                    found.setdefault((name, None), RuleViolation(year, name, excess, "candidates"))
        return sorted(found.values())

    @cached_property
    def max_added(self) -> np.ndarray:
        """[year, candidate]: the most units that could enter, were nothing else built."""
        maximum = np.tile(self.max_units, (self.shape[0], 1))
        for rule in self.linear:
            weights = rule.on_added + rule.on_built
            for c in np.flatnonzero(weights) if (weights >= 0).all() else ():
                allowed = (rule.maximum + rule.tolerance) // weights[c]
                maximum[rule.year, c] = min(maximum[rule.year, c], allowed)
        return maximum

    @cached_property
    def fleet_range(self) -> tuple[np.ndarray, np.ndarray]:
        """[year, candidate]: the fewest and the most units that can be in service."""
        maximum = np.minimum(self.in_service(self.max_added), self.max_units)
        return self.in_service(self.committed), maximum
