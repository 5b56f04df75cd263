"""The part of the Pyomo model that holds a build schedule: its variables, fleets and build rules.

In the equations, y and e are calendar years, c is a candidate, and u an existing unit that may retire.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from gep.planning.model.build_rules import SHARED_RULES, BuildRule, BuildRules


def dot(weights: Sequence[float] | np.ndarray, terms: Sequence[Any] | np.ndarray) -> Any:
    """Return the linear expression sum of weights[i] × terms[i], without its zero terms."""
    return pyo.quicksum(float(weights[i]) * terms[i] for i in np.flatnonzero(weights).tolist())


class ScheduleModel:
    """A Pyomo model of the builds and retirements, to which `PlanningModel` adds the costs."""

    def __init__(self, rules: BuildRules, with_rules: bool) -> None:
        self.case, self._rules = rules.case, rules
        self.years = list(self.case.study.horizon)
        self.candidates = [candidate.name for candidate in self.case.candidates]
        self.pyomo = m = pyo.ConcreteModel()
        # This is set if the model is known to be infeasible without solving it.
        self._is_infeasible = False
        m.years = pyo.Set(initialize=self.years, doc="The calendar years of the study")
        m.candidates = pyo.Set(
            initialize=self.candidates, doc="The names of the candidate units that may be built"
        )
        self._add_builds()
        self._add_retirements()
        self._add_fleets()
        if with_rules:
            self._add_rules()

    def _add_builds(self) -> None:
        """Add the integer build variables."""
        m = self.pyomo
        self.builds = m.builds = pyo.Var(
            m.years,
            m.candidates,
            domain=pyo.NonNegativeIntegers,
            doc="Units that enter service in the year, bounded by the candidate's rules [units]",
        )
        # Branching on cumulative builds splits the plans far more evenly than on one year's builds.
        m.built = pyo.Var(
            m.years,
            m.candidates,
            domain=pyo.NonNegativeIntegers,
            doc="Units built up to and including the year, at most max_units [units]",
        )

        def built_by(y: int, c: str) -> Any:
            return m.built[y, c] if y >= m.years.first() else 0

        @m.Constraint(
            m.years,
            m.candidates,
            doc="Cumulative builds: built[y, c] = built[y - 1, c] + builds[y, c] [units]",
        )
        def cumulative_builds(m: Any, y: int, c: str) -> Any:
            """built[y, c] = built[y - 1, c] + builds[y, c], with no units before the first year."""
            return m.built[y, c] == built_by(y - 1, c) + m.builds[y, c]

    def _add_retirements(self) -> None:
        """Add the integer variables for retiring existing units."""
        m = self.pyomo
        m.retirable = pyo.Set(
            initialize=self._rules.names[len(self.candidates) :],
            doc="The names of the existing units that a plan may retire",
        )
        m.retirements = pyo.Var(
            m.years,
            m.retirable,
            domain=pyo.NonNegativeIntegers,
            doc="Units that retire at the start of the year, 0 before may_retire_from [units]",
        )
        m.retired = pyo.Var(
            m.years,
            m.retirable,
            domain=pyo.NonNegativeIntegers,
            doc="Units retired up to and including the year, at most their count [units]",
        )

        @m.Constraint(
            m.years,
            m.retirable,
            doc="Cumulative retirements: retired[y, u] = retired[y - 1, u] + retirements[y, u] [units]",
        )
        def cumulative_retirements(m: Any, y: int, u: str) -> Any:
            """retired[y, u] = retired[y - 1, u] + retirements[y, u], with none before the first year."""
            earlier = m.retired[y - 1, u] if y > m.years.first() else 0
            return m.retired[y, u] == earlier + m.retirements[y, u]

    def _add_fleets(self) -> None:
        """Add the units in service that follow from the builds and retirements."""
        m, service = self.pyomo, self._rules.service
        #: A build schedule's variables, and their cumulative sums, as arrays [year, candidate].
        self._added = self._arrange(m.builds, m.retirements)
        self._built = self._arrange(m.built, m.retired)
        # On cumulative builds, a fleet has only two terms unless lives differ by year of entry.
        built_effects = -np.diff(service.effects, axis=1, append=0)
        self._fleets = [
            [
                int(unchanged) + dot(built_effects[y, :, c], self._built[:, c])
                for c, unchanged in enumerate(service.unchanged[y])
            ]
            for y in range(len(self.years))
        ]

        @m.Expression(
            m.years,
            m.candidates,
            doc="New units in service: the sum of builds[e, c] over the years of entry e with "
            "e <= y < e + life_years[e, c] [units]",
        )
        def in_service(m: Any, y: int, c: str) -> Any:
            """in_service[y, c] = built[y, c] - built[y - life_years[c], c], for a constant life."""
            return self.fleet(self.years.index(y))[self.candidates.index(c)]

        self.in_service = m.in_service

    def _arrange(self, to_build: Any, to_retire: Any) -> Any:
        """Return the entries of two variables as one array [year, candidate]."""
        entries = np.empty(self._rules.shape, dtype=object)
        for year_index, index in np.ndindex(entries.shape):
            variable = to_build if index < len(self.candidates) else to_retire
            entries[year_index, index] = variable[self.years[year_index], self._rules.names[index]]
        return entries

    def _add_rules(self) -> None:
        """Add the rules on one candidate as variable bounds, and the others as constraints."""
        m, rules = self.pyomo, self._rules
        self._is_infeasible |= bool((rules.committed > rules.max_added).any())
        # A target must bind as a constraint, and not as a bound, to have a shadow price.
        max_added = rules.find_max_added(rule for rule in rules.linear_rules if not rule.target)
        for (year_index, index), maximum in np.ndenumerate(max_added):
            committed = rules.committed[year_index, index]
            self._added[year_index, index].bounds = int(min(committed, maximum)), int(maximum)
            self._built[year_index, index].setub(int(rules.max_units[index]))
        for kind, doc in SHARED_RULES.items():
            m.add_component(kind, pyo.Constraint(pyo.Any, doc=doc))
        for rule in (rule for rule in rules.linear_rules if rule.kind in SHARED_RULES):
            relation = self._build_rule_excess(rule) <= 0
            self.add_constraint(m.component(rule.kind), self._index_rule(rule), relation)
        groups = {
            name: [self.candidates[c] for c in indices]
            for name, indices in rules.exclusive_groups.items()
        }
        members = [name for names in groups.values() for name in names]
        m.is_chosen = pyo.Var(
            members,
            domain=pyo.Binary,
            doc="1 if the candidate is the one that its exclusive group may build [binary]",
        )

        @m.Constraint(
            list(groups), doc="Exclusive group: sum over its members of is_chosen[c] <= 1 [count]"
        )
        def exclusive_group(m: Any, group: str) -> Any:
            """sum over the group's candidates c of is_chosen[c] <= 1."""
            return sum(m.is_chosen[name] for name in groups[group]) <= 1

        @m.Constraint(
            members,
            doc="Only a chosen candidate is built: "
            "built[last year, c] <= max_units[c] × is_chosen[c] [units]",
        )
        def built_only_if_chosen(m: Any, c: str) -> Any:
            """built[last year, c] <= max_units[c] × is_chosen[c]."""
            maximum = int(rules.max_units[self.candidates.index(c)])
            return m.built[m.years.last(), c] <= maximum * m.is_chosen[c]

    def _index_rule(self, rule: BuildRule) -> Any:
        """Return a shared rule's index in the constraint of its kind."""
        year = self.years[rule.year]
        if rule.target:
            return year, *rule.target.key
        return (year, rule.candidate) if rule.candidate else year

    @contextmanager
    def state_rules_as_constraints(self) -> Iterator[dict[int, Any]]:
        """Replace the variables' bounds by the rules that they stand for, so that each has a dual.

        Yield the constraints of all rules but targets, by their index in `BuildRules.linear_rules`.
        """
        m, rules = self.pyomo, self._rules
        before = [(v, v.bounds) for v in (*self._added.flat, *self._built.flat)]
        name = unique_component_name(m, "candidate_rules")
        own = pyo.Constraint(
            pyo.Any,
            doc="Only while shadow prices are found: a rule on one candidate, in place of the "
            "bound on builds[y, c] or built[y, c] that it implies [units]",
        )
        m.add_component(name, own)
        try:
            for variable in self._added.flat:
                variable.bounds = 0, None
            for index, variables in enumerate(self._built.T):
                for variable in variables:  # The margin leaves the dual to a max_units rule.
                    variable.setub(int(rules.max_units[index]) + 1e-3)
            rows = {}
            for index, rule in enumerate(rules.linear_rules):
                if rule.kind not in SHARED_RULES:
                    self.add_constraint(own, index, self._build_rule_excess(rule) <= 0)
                    rows[index] = own[index]
                elif not rule.target and (key := self._index_rule(rule)) in m.component(rule.kind):
                    rows[index] = m.component(rule.kind)[key]
            yield rows
        finally:
            m.del_component(name)
            for variable, bounds in before:
                variable.bounds = bounds

    def _build_rule_excess(self, rule: BuildRule) -> Any:
        """Return the rule's left-hand side minus its maximum, scaled to a largest coefficient of 1."""
        scale = rule.largest_coefficient
        left_side = dot(rule.added_coefficients / scale, self._added[rule.year])
        left_side += dot(rule.built_coefficients / scale, self._built[rule.year])
        if (earlier := rule.earlier_coefficients) is not None:
            left_side += dot(earlier.ravel() / scale, self._added[: rule.year].ravel())
        return left_side - rule.maximum / scale

    def add_constraint(self, constraints: Any, key: Any, relation: Any) -> None:
        """Add a constraint. One without variables is a plain bool, which Pyomo would refuse."""
        if isinstance(relation, bool | np.bool_):
            self._is_infeasible |= not relation
        else:
            constraints[key] = relation

    def fleet(self, year_index: int) -> list[Any]:
        """Return the expressions for one year's fleet, with the candidates for retirement last."""
        return self._fleets[year_index]

    def read_fractional_schedule(self) -> np.ndarray:
        """Return the solution's builds by [year, candidate], without rounding."""
        values = [max(v.value or 0.0, 0.0) for v in self._added.flat]
        return np.reshape(values, self._rules.shape)

    def read_schedule(self) -> np.ndarray:
        """Return the solution's builds by [year, candidate], as whole numbers."""
        return self.read_fractional_schedule().round().astype(np.int64)

    def fix(self, schedule: np.ndarray) -> None:
        """Fix the build variables at a build schedule."""
        for variable, count in zip(self._added.flat, schedule.ravel().tolist(), strict=True):
            variable.bounds = count, count

    @contextmanager
    def restrict_built(self, minimum: np.ndarray, maximum: np.ndarray) -> Iterator[None]:
        """Tighten the bounds on cumulative builds, by [year, candidate], within the context."""
        before = [(v, v.bounds) for v in self._built.flat]
        for (variable, bounds), low, high in zip(before, minimum.flat, maximum.flat, strict=True):
            variable.bounds = tuple(int(min(max(n, bounds[0]), bounds[1])) for n in (low, high))
        try:
            yield
        finally:
            for variable, bounds in before:
                variable.bounds = bounds
