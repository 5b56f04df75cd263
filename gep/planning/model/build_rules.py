"""Build constraints: what may be built, and when. All searches and `compare` use the same ones.

`service` defines build schedules and fleets. In this module, `added` is one year's row of a schedule,
and `built` is the sum of its rows up to and including that year.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.case.case import Case
from gep.evaluation.year_result import Fleet
from gep.planning.model.economics import find_capital_cost
from gep.planning.model.service import Service
from gep.power.system.builder import SystemBuilder
from gep.power.system.targets import TargetBound, list_target_bounds
from gep.schema.plant import MAX_UNITS
from gep.schema.units import Candidate

# The relative tolerance of a rule, which absorbs floating-point error.
_ROUNDING = 1e-9
#: The kinds of linear rule that involve several candidates, each with its Pyomo `doc`.
SHARED_RULES = {
    "requires": "Prerequisite: built[y, c] <= max_units[c] × built[y, required candidate] "
    "[units, divided by the largest coefficient]",
    "max_builds_per_year": "Annual build limit: sum over c of builds[y, c] <= maximum[y] [units]",
    "capital_budget_per_year": "Annual budget: sum over c of capital[y, c] × builds[y, c] <= "
    "budget[y] [currency, divided by the largest coefficient]",
    "capital_budget": "Total budget: sum over e <= y and c of capital[e, c] × builds[e, c] <= "
    "budget [currency, divided by the largest coefficient]",
    "new_capacity_target": "Target: sum over the group's c of capacity[c] × builds[y, c] is within "
    "the year's minimum and maximum [MW, divided by the largest capacity]",
}


class BuildRule(NamedTuple):
    """A linear constraint on one year's builds.

    added_coefficients · added + built_coefficients · built <= maximum

    If capital costs change, a budget also has `earlier_coefficients` on the earlier years' builds.
    """

    kind: str  # The input column or setting that states the rule.
    year: int  # The index of the year.
    added_coefficients: np.ndarray  # [candidate]
    built_coefficients: np.ndarray  # [candidate]
    maximum: float
    unit: str  # The unit of `maximum`: "units" or the currency.
    candidate: str = ""  # The candidate whose row states the rule; empty for a study setting.
    required: str = ""  # For a "requires" rule, the candidate that must be built too.
    earlier_coefficients: np.ndarray | None = None  # [earlier year, candidate]
    target: TargetBound | None = None  # The bound that a "new_capacity_target" rule enforces.

    @property
    def name(self) -> str:
        """The rule's name, worded so that "is violated by ..." can follow it."""
        if self.target:
            metric, bound = self.target.key
            return f"the {bound} {metric}"
        if self.required:
            return f"'{self.candidate}' requires '{self.required}', which"
        return f"{self.kind} of '{self.candidate}'" if self.candidate else self.kind

    def find_excess(self, schedule: np.ndarray, added: Any, built: Any) -> Any:
        """Return the left-hand side minus the maximum, for added and built by [..., candidate].

        Only the earlier years of `schedule` are used.
        """
        excess = added @ self.added_coefficients + built @ self.built_coefficients - self.maximum
        if self.earlier_coefficients is None:
            return excess
        return excess + np.vdot(self.earlier_coefficients, schedule[: self.year])

    @property
    def largest_coefficient(self) -> float:
        """The size of the largest coefficient on the year's own builds, or 1 if it has none."""
        return float(np.abs([*self.added_coefficients, *self.built_coefficients, 0]).max()) or 1.0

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
        return self.case.study.years, len(self.names)

    @cached_property
    def names(self) -> list[str]:
        """The names of the candidates: those to build, and then those to retire."""
        return [plant.name for plant in self.case._fleet_plant]

    @cached_property
    def service(self) -> Service:
        """The years in which each build or retirement affects the fleet."""
        return Service.of(self.case)

    def schedule(self, entries: Iterable[Any]) -> np.ndarray:
        """Return the build schedule given by rows of the plans table or the committed table."""
        horizon = self.case.study.horizon
        schedule = np.zeros(self.shape, dtype=np.int64)
        for entry in entries:
            name = entry.candidate or getattr(entry, "retire", None)
            if name and entry.year in horizon:
                schedule[horizon.index(entry.year), self.names.index(name)] += entry.units
        return schedule

    def complete(self, schedule: np.ndarray) -> np.ndarray:
        """Return a schedule that lacks the candidates for retirement with no retirements added."""
        is_short = schedule.shape == (self.shape[0], len(self.case.candidates))
        missing = len(self.case._retirable_units)
        return np.pad(schedule, ((0, 0), (0, missing))) if is_short else schedule

    @cached_property
    def committed(self) -> np.ndarray:
        """The build schedule of the committed units, which every plan must include."""
        return self.schedule(self.case.rows("committed"))

    def in_service(self, schedule: np.ndarray) -> np.ndarray:
        """Return a build schedule's units in service, by [year, candidate]."""
        # A plan that retires more units than there are violates a rule, and keeps none.
        return np.maximum(self.service.count_in_service(schedule), 0)

    def fleets(self, schedule: np.ndarray) -> list[Fleet]:
        """Return a build schedule's fleet in each year."""
        return [tuple(fleet) for fleet in self.in_service(schedule).tolist()]

    @cached_property
    def max_units(self) -> np.ndarray:
        """The maximum number of units of each candidate to build, or retire, over the horizon.

        If the case gives none, it is enough to supply twice the highest peak load in every year,
        replacements included, and to meet any target on capacity alone.
        """
        study = self.case.study
        peak_mw = max(self.case.peak_mw(year) for year in study.horizon)

        given = [candidate.max_units for candidate in self.case.candidates]
        unit_groups = SystemBuilder(self.case).candidates(study.first_year) if None in given else ()

        def find_default_max_units(index: int) -> int:
            mean_mw = unit_groups[index].mean_mw
            in_service = [math.ceil(2 * peak_mw / mean_mw) if mean_mw else 0]
            in_service += self._count_units_for_targets(index, "capacity_mw")
            life = min(case.candidates[index].life_years for case in self.case._list_variants())
            lifetimes = math.ceil(study.years / life)
            new_units = sum(self._count_units_for_targets(index, "new_capacity_mw"))
            enough = min(max(in_service), MAX_UNITS) * lifetimes + new_units
            return max(enough, self.committed[:, index].sum())

        maximum = [
            find_default_max_units(index) if units is None else units
            for index, units in enumerate(given)
        ]
        maximum += [unit.count for unit in self.case._retirable_units]
        return np.array(maximum, dtype=np.int64)

    def _count_units_for_targets(self, index: int, quantity: str) -> list[int]:
        """Return the units of a candidate that would meet each year's minimums on a quantity alone."""
        counts = []
        for year in self.case.study.horizon:
            candidate = self.case.in_year(year).candidates[index]
            counts += [
                math.ceil(level / candidate.capacity_mw)
                for target, level, is_minimum in list_target_bounds(self.case, year)
                if is_minimum and target.quantity == quantity and target.includes(candidate)
            ]
        return counts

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
        sources = (
            self._list_candidate_rules,
            self._list_retirement_rules,
            self._list_study_rules,
            self._list_target_rules,
        )
        return [rule for y in range(self.shape[0]) for source in sources for rule in source(y)]

    def _list_candidate_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the rules that the candidates and committed tables set for one year."""
        year, names = self.case.study.horizon[year_index], self.names
        case, zeros = self.case.in_year(year), np.zeros(self.shape[1])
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

    def _list_retirement_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the rules on when, and how many, existing units may retire."""
        year, zeros = self.case.study.horizon[year_index], np.zeros(self.shape[1])
        for index, unit in enumerate(self.case._retirable_units, len(self.case.candidates)):
            one_unit, labels = 1.0 * (np.arange(len(zeros)) == index), ("units", unit.name)
            yield BuildRule("count", year_index, zeros, one_unit, unit.count, *labels)
            if not unit.may_retire(year):
                has_retired = unit.retirement_year is not None and year >= unit.retirement_year
                kind = "may_retire_from" if unit.in_service(year) else "first_year"
                kind = "retirement_year" if has_retired else kind
                yield BuildRule(kind, year_index, one_unit, zeros, 0, *labels)

    def _list_by_candidate(self, year: int, find_value: Callable[[Candidate], float]) -> np.ndarray:
        """Return a value for each candidate to build in a calendar year, and 0 for those to retire."""
        values = [float(find_value(row)) for row in self.case.in_year(year).candidates]
        return np.pad(values, (0, self.shape[1] - len(values)))

    @cached_property
    def capital_costs(self) -> np.ndarray:
        """The overnight capital cost of one unit, by [year of entry, candidate]."""
        horizon = self.case.study.horizon
        return np.array([self._list_by_candidate(year, find_capital_cost) for year in horizon])

    def _list_study_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the limits on all candidates' builds and capital together, for one year."""
        year = self.case.study.horizon[year_index]
        case, zeros = self.case.in_year(year), np.zeros(self.shape[1])
        study, currency = case.study, case.study.currency
        capital_costs = self.capital_costs[: year_index + 1]
        max_builds = case._get_forecast_value(year, "max_builds", study.max_builds_per_year)
        if max_builds is not None:
            ones = self._list_by_candidate(year, lambda _: 1)
            yield BuildRule("max_builds_per_year", year_index, ones, zeros, max_builds, "units")
        budget = case._get_forecast_value(year, "capital_budget", study.capital_budget_per_year)
        if budget is not None:
            yield BuildRule(
                "capital_budget_per_year", year_index, capital_costs[-1], zeros, budget, currency
            )
        if study.capital_budget is not None:
            # Every unit built so far costs at least the lowest capital, and some cost more.
            lowest = capital_costs.min(axis=0)
            extra = capital_costs - lowest
            yield BuildRule(
                "capital_budget",
                year_index,
                extra[-1],
                lowest,
                study.capital_budget,
                currency,
                earlier_coefficients=extra[:-1] if extra[:-1].any() else None,
            )

    def _list_target_rules(self, year_index: int) -> Iterator[BuildRule]:
        """Yield the targets on the capacity that enters service in one year."""
        year, zeros = self.case.study.horizon[year_index], np.zeros(self.shape[1])
        for bound in list_target_bounds(self.case, year):
            if bound.target.quantity == "new_capacity_mw":
                is_member = self._list_by_candidate(year, bound.target.includes)
                added_mw = is_member * self._list_by_candidate(year, lambda row: row.capacity_mw)
                sign, kind = bound.sign, "new_capacity_target"
                yield BuildRule(
                    kind, year_index, sign * added_mw, zeros, sign * bound.level, "MW", target=bound
                )

    @cached_property
    def by_year(self) -> list[list[BuildRule]]:
        """The linear rules, grouped by the index of their year."""
        return [
            [rule for rule in self.linear_rules if rule.year == y] for y in range(self.shape[0])
        ]

    def allows(self, year_index: int, earlier: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Return whether each row of added[trial, candidate] satisfies one year's rules.

        `earlier` is the build schedule so far, with zeros from that year on.
        """
        built = earlier.sum(axis=0) + added
        allowed = np.asarray(((added >= 0) & (built <= self.max_units)).all(axis=1))
        for rule in self.by_year[year_index]:
            allowed &= rule.find_excess(earlier, added, built) <= rule.tolerance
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
        may_have_aged_out = self.service.may_have_aged_out(year_index)
        for rule in self.by_year[year_index]:
            if (
                rule.built_coefficients.any()
                and not may_have_aged_out[rule.built_coefficients < 0].any()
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
            excess = float(rule.find_excess(schedule, schedule[rule.year], built[rule.year]))
            if excess > rule.tolerance:
                # A rule on cumulative builds has one key for all years, so its first violation is
                # kept.
                key = rule.name, None if rule.built_coefficients.any() else rule.year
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
        """The maximum units that could enter, or retire, if no others did, by [year, candidate]."""
        return self.find_max_added(self.linear_rules)

    def find_max_added(self, rules: Iterable[BuildRule]) -> np.ndarray:
        """Return `max_added` as it would be with only these rules."""
        maximum = np.tile(self.max_units, (self.shape[0], 1))
        for rule in rules:
            coefficients = rule.added_coefficients + rule.built_coefficients
            if (coefficients < 0).any():  # A minimum or a prerequisite sets no maximum.
                continue
            for c in np.flatnonzero(coefficients):
                allowed = (rule.maximum + rule.tolerance) // coefficients[c]
                maximum[rule.year, c] = min(maximum[rule.year, c], allowed)
        return maximum

    @cached_property
    def fleet_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The minimum and the maximum units that can be in service, each by [year, candidate]."""
        ends = self.in_service(self.committed), self.in_service(self.max_added)
        is_built = self.service.signs > 0
        return np.where(is_built, *ends), np.minimum(
            np.where(is_built, *ends[::-1]), self.max_units
        )

    @property
    def max_fleets(self) -> np.ndarray:
        """The upper end of `fleet_range`. Budgets and other shared rules may not allow it."""
        _, maximum = self.fleet_range
        return maximum
