"""Build constraints: what may be built, and when. All searches and `compare` use the same ones.

A build schedule is an array [year, candidate] of the units that enter service. A fleet is the
number of units of each candidate in service in one year. In this module, `added` counts the units
that enter service in a year, and `built` all units up to and including that year, retired or not.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import Fleet
from gep.planning.model.economics import find_capital_cost
from gep.power.system.system import SystemBuilder
from gep.schema.plant import MAX_UNITS

# The relative tolerance of a rule, which absorbs floating-point error.
_ROUNDING = 1e-9
#: The kinds of linear rule that involve several candidates, each with its Pyomo `doc`.
SHARED_RULES = {
    "requires": "Prerequisite: built[y, c] <= max_units[c] × built[y, required candidate] "
    "[units, divided by the largest coefficient]",
    "max_builds_per_year": "Annual build limit: sum over c of builds[y, c] <= maximum[y] [units]",
    "capital_budget_per_year": "Annual budget: sum over c of capital[c] × builds[y, c] <= "
    "budget[y] [currency, divided by the largest coefficient]",
    "capital_budget": "Total budget: sum over c of capital[c] × built[y, c] <= budget "
    "[currency, divided by the largest coefficient]",
}


class BuildRule(NamedTuple):
    """A linear constraint on one year's builds.

    added_coefficients · added + built_coefficients · built <= maximum
    """

    kind: str  # The input column or setting that states the rule.
    year: int  # The index of the year.
    added_coefficients: np.ndarray  # [candidate]
    built_coefficients: np.ndarray  # [candidate]
    maximum: float
    unit: str  # The unit of `maximum`: "units" or the currency.
    candidate: str = ""  # The candidate whose row states the rule; empty for a study setting.
    required: str = ""  # For a "requires" rule, the candidate that must be built too.

    @property
    def name(self) -> str:
        """The rule's name, worded so that "is violated by ..." can follow it."""
        if self.required:
            return f"'{self.candidate}' requires '{self.required}', which"
        return f"{self.kind} of '{self.candidate}'" if self.candidate else self.kind

    def find_excess(self, added: Any, built: Any) -> Any:
        """Return the left-hand side minus the maximum, for added and built by [..., candidate]."""
        return added @ self.added_coefficients + built @ self.built_coefficients - self.maximum

    @property
    def tolerance(self) -> float:
        """The largest excess that is attributed to rounding."""
        return _ROUNDING * max(abs(self.maximum), 1)


class RuleViolation(NamedTuple):
    """A build rule that a build schedule violates."""

    year: int  # The calendar year.
    rule: str  # The rule's name.
    excess: float  # The size of the violation, in `unit`.
    unit: str

    def __str__(self) -> str:
        return f"Year {self.year}: {self.rule} is violated by {self.excess:,.10g} {self.unit}"


@dataclass(frozen=True)
class BuildRules:
    """All the build constraints of a case."""

    case: Case

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a build schedule: (years, candidates)."""
        return self.case.study.years, len(self.case.candidates)

    def schedule(self, entries: Iterable[Any]) -> np.ndarray:
        """Return the build schedule given by table rows with a year, a candidate and units."""
        names, horizon = [c.name for c in self.case.candidates], self.case.study.horizon
        builds = np.zeros(self.shape, dtype=np.int64)
        for entry in entries:
            if entry.candidate and entry.year in horizon:
                builds[horizon.index(entry.year), names.index(entry.candidate)] += entry.units
        return builds

    @cached_property
    def committed(self) -> np.ndarray:
        """The build schedule of the committed units, which every plan must include."""
        return self.schedule(self.case.rows("committed"))

    @cached_property
    def life_years(self) -> np.ndarray:
        """The service life of each candidate, in years."""
        return np.array(
            [candidate.life_years for candidate in self.case.candidates], dtype=np.int64
        )

    def count_retired(self, built: np.ndarray) -> np.ndarray:
        """Return how many of built[year, candidate] have retired by each year."""
        retired = np.zeros_like(built)
        for index, life in enumerate(self.life_years):
            retired[life:, index] = built[:-life, index]
        return retired

    def in_service(self, schedule: np.ndarray) -> np.ndarray:
        """Return a build schedule's units in service, by [year, candidate]."""
        built = np.cumsum(schedule, axis=0)
        return built - self.count_retired(built)

    def fleets(self, schedule: np.ndarray) -> list[Fleet]:
        """Return a build schedule's fleet in each year."""
        return [tuple(fleet) for fleet in self.in_service(schedule).tolist()]

    @cached_property
    def max_units(self) -> np.ndarray:
        """The maximum number of units of each candidate over the horizon.

        If the case gives none, it is enough to supply twice the highest peak load in every year,
        replacements included.
        """
        study = self.case.study
        peak_mw = max(self.case.peak_mw(year) for year in study.horizon)

        given = [candidate.max_units for candidate in self.case.candidates]
        unit_groups = SystemBuilder(self.case).candidates(study.first_year) if None in given else ()

        def find_default_max_units(index: int) -> int:
            mean_mw = unit_groups[index].mean_mw
            max_in_service = min(math.ceil(2 * peak_mw / mean_mw), MAX_UNITS) if mean_mw else 0
            lifetimes = math.ceil(study.years / self.life_years[index])
            return max(max_in_service * lifetimes, self.committed[:, index].sum())

        maximum = [
            find_default_max_units(index) if units is None else units
            for index, units in enumerate(given)
        ]
        return np.array(maximum, dtype=np.int64)

    @cached_property
    def exclusive_groups(self) -> dict[str, list[int]]:
        """The candidates' indices in each exclusive group, of which only one member may be built.

        A group with a single member is left out.
        """
        exclusive_groups: dict[str, list[int]] = {}
        for index, candidate in enumerate(self.case.candidates):
            if candidate.exclusive_group:
                exclusive_groups.setdefault(candidate.exclusive_group, []).append(index)
        return {name: members for name, members in exclusive_groups.items() if len(members) > 1}

    @cached_property
    def linear_rules(self) -> list[BuildRule]:
        """The linear rules of all years. Exclusive groups are not linear, and are separate."""
        years = range(self.shape[0])
        return [
            rule
            for y in years
            for rule in (*self._list_candidate_rules(y), *self._list_study_rules(y))
        ]

    def _list_candidate_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the rules that the candidates and committed tables set for one year."""
        case, zeros = self.case, np.zeros(self.shape[1])
        year, names = case.study.horizon[year_index], [c.name for c in case.candidates]
        # Row c is the coefficient vector that counts only candidate c.
        one_unit = np.eye(len(names))
        for c, candidate in enumerate(case.candidates):
            labels = "units", candidate.name  # These fill the rule's `unit` and `candidate`.
            committed = int(self.committed[year_index, c])
            if candidate.earliest_year is not None and year < candidate.earliest_year:
                yield BuildRule("earliest_year", year_index, one_unit[c], zeros, 0, *labels)
            if candidate.latest_year is not None and year > candidate.latest_year:
                yield BuildRule("latest_year", year_index, one_unit[c], zeros, 0, *labels)
            if year_index < candidate.lead_time_years:
                # Only committed units may enter, since they are already under construction.
                yield BuildRule(
                    "lead_time_years", year_index, one_unit[c], zeros, committed, *labels
                )
            if committed:  # The minimum, added >= committed, is negated to make it a maximum.
                yield BuildRule(
                    "the committed build", year_index, -one_unit[c], zeros, -committed, *labels
                )
            if (maximum := candidate.max_units_per_year) is not None:
                yield BuildRule(
                    "max_units_per_year", year_index, one_unit[c], zeros, maximum, *labels
                )
            if candidate.max_units is not None:
                yield BuildRule(
                    "max_units", year_index, zeros, one_unit[c], candidate.max_units, *labels
                )
            if candidate.requires:
                # Big-M form: one required unit allows max_units of this candidate; none allows 0.
                required = one_unit[names.index(candidate.requires)] * max(self.max_units[c], 1)
                yield BuildRule(
                    "requires",
                    year_index,
                    zeros,
                    one_unit[c] - required,
                    0,
                    *labels,
                    candidate.requires,
                )

    def _list_study_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the limits on all candidates' builds and capital together, for one year."""
        case, study = self.case, self.case.study
        year, currency = study.horizon[year_index], study.currency
        zeros, ones = np.zeros(self.shape[1]), np.ones(self.shape[1])
        capital_costs = np.array([find_capital_cost(candidate) for candidate in case.candidates])
        max_builds = case._get_forecast_value(year, "max_builds", study.max_builds_per_year)
        if max_builds is not None:
            yield BuildRule("max_builds_per_year", year_index, ones, zeros, max_builds, "units")
        budget = case._get_forecast_value(year, "capital_budget", study.capital_budget_per_year)
        if budget is not None:
            yield BuildRule(
                "capital_budget_per_year", year_index, capital_costs, zeros, budget, currency
            )
        if study.capital_budget is not None:
            yield BuildRule(
                "capital_budget", year_index, zeros, capital_costs, study.capital_budget, currency
            )

    @cached_property
    def by_year(self) -> list[list[BuildRule]]:
        """The linear rules, grouped by the index of their year."""
        return [
            [rule for rule in self.linear_rules if rule.year == y] for y in range(self.shape[0])
        ]

    def allows(self, year_index: int, added: np.ndarray, built: np.ndarray) -> np.ndarray:
        """Return whether each trial satisfies one year's rules. Arrays are by [trial, candidate]."""
        allowed = np.asarray(((added >= 0) & (built <= self.max_units)).all(axis=1))
        for rule in self.by_year[year_index]:
            allowed &= rule.find_excess(added, built) <= rule.tolerance
        for members in self.exclusive_groups.values():
            allowed &= np.count_nonzero(built[:, members], axis=1) <= 1
        return allowed

    def may_be_in_service(self, year_index: int, fleets: np.ndarray) -> np.ndarray:
        """Return False for each row of fleets[row, candidate] that no build schedule can reach.

        At least the units in service have been built, so the rules on `built` apply to them. A
        "requires" rule applies only while the required candidate cannot have retired. True does
        not prove that a fleet can be reached.
        """
        possible = np.ones(len(fleets), dtype=bool)
        for rule in self.by_year[year_index]:
            if (
                not rule.added_coefficients.any()
                and (self.life_years[rule.built_coefficients < 0] > year_index).all()
            ):
                possible &= fleets @ rule.built_coefficients <= rule.maximum + rule.tolerance
        for members in self.exclusive_groups.values():
            possible &= np.count_nonzero(fleets[:, members], axis=1) <= 1
        return possible

    def find_violations(self, schedule: np.ndarray) -> list[RuleViolation]:
        """Return the rules that a build schedule violates, in order of year.

        A rule on cumulative builds is reported only for the first year that violates it.
        """
        built, horizon = np.cumsum(schedule, axis=0), self.case.study.horizon
        violations: dict[tuple[str, int | None], RuleViolation] = {}
        for rule in self.linear_rules:
            excess = float(rule.find_excess(schedule[rule.year], built[rule.year]))
            if excess > rule.tolerance:
                # A rule on cumulative builds has one key for all years, so its first violation is
                # kept.
                key = rule.name, rule.year if rule.added_coefficients.any() else None
                violations.setdefault(
                    key, RuleViolation(horizon[rule.year], rule.name, excess, rule.unit)
                )
        for group, members in self.exclusive_groups.items():
            name = f"exclusive_group '{group}'"
            # A group may build one of its members. Each further one is an excess.
            extra = (np.count_nonzero(built[:, members], axis=1) - 1).tolist()
            for year, excess in zip(horizon, extra, strict=True):
                if excess > 0:
                    violations.setdefault(
                        (name, None), RuleViolation(year, name, excess, "candidates")
                    )
        return sorted(violations.values())

    @cached_property
    def max_added(self) -> np.ndarray:
        """The maximum units that could enter if nothing else were built, by [year, candidate]."""
        maximum = np.tile(self.max_units, (self.shape[0], 1))
        for rule in self.linear_rules:
            coefficients = rule.added_coefficients + rule.built_coefficients
            if not (
                coefficients >= 0
            ).all():  # A committed build or a prerequisite sets no maximum.
                continue
            for c in np.flatnonzero(coefficients):
                allowed = (rule.maximum + rule.tolerance) // coefficients[c]
                maximum[rule.year, c] = min(maximum[rule.year, c], allowed)
        return maximum

    @cached_property
    def fleet_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The minimum and the maximum units that can be in service, each by [year, candidate]."""
        maximum = np.minimum(self.in_service(self.max_added), self.max_units)
        return self.in_service(self.committed), maximum

    @property
    def max_fleets(self) -> np.ndarray:
        """The upper end of `fleet_range`. Budgets and other shared rules may not allow it."""
        _, maximum = self.fleet_range
        return maximum
