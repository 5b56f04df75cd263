"""The Pyomo model of investment and production: the master problem, before it has any cuts.

    minimise  sum over years y of  discount_factor[y] × (investment[y] + production_cost[y]
                                                         + interruption_cost[y] + charges[y])

The two operating costs are variables. A search bounds them from below with cuts, which come from
the hourly dispatch and from the evaluator. Money is counted in `money_unit`s and energy in GWh, so
that any currency and any size of system give the solver coefficients of a similar size.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Protocol, get_args

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from gep.errors import wrap_plugin_errors
from gep.planning.model.build_rules import SHARED_RULES, BuildRule, BuildRules
from gep.planning.model.economics import Economics
from gep.planning.model.solver import HIGHS, Limits, Solution, Solver, quiet_pyomo, verify
from gep.power.system.system import Systems
from gep.power.system.units import mean_power_mw

MWH_PER_GWH = 1e3
Kind = Literal["investment", "production"]


class _Policy(Protocol):
    """What the model uses of a `Policy`, which is defined apart so that it loads without Pyomo."""

    name: str

    def add_to(self, model: "PlanningModel") -> None: ...


def dot(weights: Sequence[float] | np.ndarray, terms: Sequence[Any]) -> Any:
    return pyo.quicksum(float(weights[i]) * terms[i] for i in np.flatnonzero(weights).tolist())


def _require_linear(expression: Any, what: str) -> None:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise ValueError(f"{what} is not linear")
    if math.isnan(terms.constant) or not all(map(math.isfinite, terms.linear_coefs)):
        raise ValueError(f"{what} holds a number that is not finite")


class PlanningModel:
    """What a policy builds on. Variables are indexed by calendar year and candidate name.

    Attributes
    ----------
    case, years, candidates
        The study, its calendar years, and its candidates' names.
    builds, in_service
        The number of units that enter service, and that are in service, by [year, candidate].
    pyomo
        The `ConcreteModel`. Each of its components has a `doc`.
    """

    def __init__(
        self,
        rules: BuildRules,
        systems: Systems,
        policies: Sequence[_Policy] = (),
        *,
        with_rules: bool = True,
        solver: str = HIGHS,
    ) -> None:
        self.case, self._rules, self._systems = rules.case, rules, systems
        self.years = list(self.case.study.horizon)
        self.candidates = [candidate.name for candidate in self.case.candidates]
        self._economics = Economics.of(self.case)
        self.money_unit = self._choose_money_unit()
        self.pyomo = m = pyo.ConcreteModel(name=f"money_unit_{self.money_unit:g}_in_currency")
        self.solver = Solver(m, solver)
        self._charges: list[tuple[int, Kind, Any]] = []
        self._is_contradictory = False
        m.years = pyo.Set(initialize=self.years, doc="The calendar years of the study")
        m.candidates = pyo.Set(
            initialize=self.candidates, doc="The kinds of unit that may be built"
        )
        self._add_builds()
        if with_rules:
            self._add_rules()
        self._add_operation()
        self._add_objective()
        self._add_policies(policies)
        # A search's cuts come later. They are left out, since it may give them slack.
        self._verified = list(m.component_data_objects(pyo.Constraint))
        self._integers = [v for v in m.component_data_objects(pyo.Var) if v.is_integer()]
        own = (m.builds, m.built, m.component("is_chosen"))
        self.policy_integers = [
            v for v in self._integers if not any(v.parent_component() is each for each in own)
        ]

    def constrain(self, relation: Any) -> None:
        """Add a linear constraint, such as `model.builds[2030, "gas"] <= 2`."""
        rows = self.pyomo.policy_constraints
        self._add_row(rows, (self._policy_name, len(rows) + 1), relation)

    def charge(self, year: int, cost: Any, kind: Kind = "production") -> None:
        """Add to a year's costs: a linear expression in the case's currency, not discounted."""
        if kind not in get_args(Kind):
            raise ValueError(f"a charge is 'investment' or 'production', not {kind!r}")
        if year not in self.years:
            raise ValueError(f"year {year!r} is not in model.years")
        _require_linear(cost, "a charge")
        self._charges.append((year, kind, cost))

    def energy_mwh(self, year: int, candidate: str) -> Any:
        """Return the expected energy of a candidate's units in a year, as a linear expression.

        A constraint or a charge on it changes the hourly dispatch. For a store it is the discharge.
        """
        if year not in self.years or candidate not in self.candidates:
            raise KeyError(f"energy_mwh({year!r}, {candidate!r}) names no year and candidate")
        m, system = self.pyomo, self._systems.existing(year)
        if (year, candidate) not in m.energy_gwh:
            group = self._systems.candidates(year)[self.candidates.index(candidate)]
            if group.storage_mwh and not system.storage_is_economic:
                raise ValueError(
                    f"the store '{candidate}' runs only in a shortfall, so no dispatch can honour "
                    "a policy on its energy. Set storage_dispatch to economic"
                )
            power_mw = mean_power_mw([group], system.load.system_mw.shape)
            max_gwh = float(system.load.scenario_weights @ power_mw.sum(axis=1)) / MWH_PER_GWH
            available_gwh = max_gwh * self.in_service[year, candidate]
            m.available_energy[year, candidate] = m.energy_gwh[year, candidate] <= available_gwh
        return MWH_PER_GWH * m.energy_gwh[year, candidate]

    def _add_builds(self) -> None:
        m, whole = self.pyomo, pyo.NonNegativeIntegers
        life = dict(zip(self.candidates, self._rules.life_years.tolist(), strict=True))
        self.builds = m.builds = pyo.Var(
            m.years,
            m.candidates,
            domain=whole,
            doc="Units that enter service, within the candidate's own rules for the year [units]",
        )
        # Branching on the units built so far splits the plans far more evenly than on one year's.
        m.built = pyo.Var(
            m.years, m.candidates, domain=whole, doc="Units built so far, up to max_units [units]"
        )

        def built_by(y: int, c: str) -> Any:
            return m.built[y, c] if y >= m.years.first() else 0

        @m.Constraint(m.years, m.candidates, doc="built[y] = built[y - 1] + builds[y] [units]")
        def cumulative_builds(m: Any, y: int, c: str) -> Any:
            return m.built[y, c] == built_by(y - 1, c) + m.builds[y, c]

        @m.Expression(m.years, m.candidates, doc="built[y] - built[y - life_years] [units]")
        def in_service(m: Any, y: int, c: str) -> Any:
            return m.built[y, c] - built_by(y - life[c], c)

        self.in_service = m.in_service
        self._fleets = [[m.in_service[y, c].expr for c in self.candidates] for y in self.years]

    def _add_rules(self) -> None:
        """Make the rules on one candidate bounds, and each other kind a constraint."""
        m, rules = self.pyomo, self._rules
        self._is_contradictory |= bool((rules.committed > rules.max_added).any())
        for (y, c), maximum in np.ndenumerate(rules.max_added):
            key = self.years[y], self.candidates[c]
            m.builds[key].bounds = int(min(rules.committed[y, c], maximum)), int(maximum)
            m.built[key].setub(int(rules.max_units[c]))
        for kind, doc in SHARED_RULES.items():
            m.add_component(kind, pyo.Constraint(pyo.Any, doc=doc))
        for rule in (rule for rule in rules.linear if rule.kind in SHARED_RULES):
            year = self.years[rule.year]
            index = (year, rule.candidate) if rule.candidate else year
            self._add_row(m.component(rule.kind), index, self._rule_excess(rule) <= 0)
        groups = {name: [self.candidates[c] for c in each] for name, each in rules.groups.items()}
        members = [name for names in groups.values() for name in names]
        m.is_chosen = pyo.Var(
            members, domain=pyo.Binary, doc="1 for the candidate that its exclusive group builds"
        )

        @m.Constraint(list(groups), doc="The sum of is_chosen over an exclusive group <= 1")
        def exclusive_group(m: Any, group: str) -> Any:
            return sum(m.is_chosen[name] for name in groups[group]) <= 1

        @m.Constraint(members, doc="built[last year] <= max_units × is_chosen [units]")
        def built_only_if_chosen(m: Any, c: str) -> Any:
            maximum = int(rules.max_units[self.candidates.index(c)])
            return m.built[m.years.last(), c] <= maximum * m.is_chosen[c]

    def _rule_excess(self, rule: BuildRule) -> Any:
        """Return the rule's excess, scaled so that its largest coefficient is 1."""
        year, m = self.years[rule.year], self.pyomo
        scale = float(np.abs([*rule.on_added, *rule.on_built, 0]).max()) or 1.0
        added, built = ([v[year, name] for name in self.candidates] for v in (m.builds, m.built))
        used = dot(rule.on_added / scale, added) + dot(rule.on_built / scale, built)
        return used - rule.maximum / scale

    def _add_operation(self) -> None:
        m, positive = self.pyomo, {"domain": pyo.NonNegativeReals, "initialize": 0.0}
        m.production_cost = pyo.Var(
            m.years, **positive, doc="Expected fuel, O&M and emission cost [money units]"
        )
        m.interruption_cost = pyo.Var(
            m.years, **positive, doc="Expected cost of interruptions to customers [money units]"
        )
        m.energy_gwh = pyo.Var(
            m.years * m.candidates,
            dense=False,
            **positive,
            doc="Expected energy of a candidate, for those that a policy names [GWh]",
        )
        m.available_energy = pyo.Constraint(
            pyo.Any, doc="energy_gwh <= in_service × what one unit could produce [GWh]"
        )

    def _add_policies(self, policies: Sequence[_Policy]) -> None:
        """Check each policy at once, since its mistakes would otherwise surface in the solver."""
        m = self.pyomo
        m.policy_constraints = pyo.Constraint(pyo.Any, doc="Plugins' constraints, by policy")
        for policy in policies:
            self._policy_name = policy.name
            before = set(map(id, m.component_data_objects(pyo.Constraint)))
            with wrap_plugin_errors(f"Policy '{policy.name}'"):
                with self._own_names_kept():
                    policy.add_to(self)
                for constraint in m.component_data_objects(pyo.Constraint):
                    for side in constraint.expr.args if id(constraint) not in before else ():
                        _require_linear(side, "a constraint")
        for y in self.years:
            charged = sum(cost for year, _, cost in self._charges if year == y)
            m.charges[y] = charged / self.money_unit

    @contextmanager
    def _own_names_kept(self) -> Iterator[None]:
        """Pyomo drops a component when another takes its name, so keep both."""
        m = self.pyomo
        before = dict(m.component_map().items())
        with quiet_pyomo():
            yield
        for name, own in before.items():
            if (other := m.component(name)) is not own and other is not None:
                m.del_component(other)
                m.add_component(name, own)
                m.add_component(unique_component_name(m, f"policy_{name}"), other)

    def add_block(self, name: str, doc: str) -> Any:
        """Add and return an empty block, under a name that no policy has taken."""
        block = pyo.Block(doc=doc)
        self.pyomo.add_component(unique_component_name(self.pyomo, name), block)
        return block

    def _add_objective(self) -> None:
        m, economics, unit = self.pyomo, self._economics, self.money_unit
        m.discount_factor = pyo.Param(
            m.years,
            initialize=dict(zip(self.years, economics.weights.tolist(), strict=True)),
            doc="The present value of one unit of the year's money",
        )

        @m.Expression(m.years, doc="The sum over candidates of annuity × in_service [money units]")
        def investment(m: Any, y: int) -> Any:
            return dot(economics.annuities / unit, self.fleet(self.years.index(y)))

        m.charges = pyo.Expression(
            m.years, initialize=0.0, doc="What plugins' policies charge [money units]"
        )

        @m.Expression(doc="The discounted sum of all four costs [money units]")
        def present_cost(m: Any) -> Any:
            costs = m.investment, m.production_cost, m.interruption_cost, m.charges
            return sum(m.discount_factor[y] * cost[y] for y in m.years for cost in costs)

        m.total_cost = pyo.Objective(
            expr=m.present_cost,
            doc=f"present_cost; a money unit is {unit:g} of the case's currency",
        )

    def _add_row(self, constraints: Any, key: Any, relation: Any) -> None:
        """A relation with no variable in it is plain True or False, which Pyomo refuses."""
        if isinstance(relation, bool | np.bool_):
            self._is_contradictory |= not relation
        else:
            constraints[key] = relation

    def _choose_money_unit(self) -> float:
        year = self.years[-1]
        system = self._systems.existing(year)
        fuel_cost = system.dispatch_rules.replacement_cost_per_mwh * system.load.energy_mwh
        scale = max(fuel_cost, self._economics.annuities.max(initial=0), system.fixed_cost)
        return 10.0 ** (math.floor(math.log10(scale)) - 3) if scale else 1.0

    def fleet(self, year: int) -> list[Any]:
        """Return `in_service` by the year's index, in the candidates' order."""
        return self._fleets[year]

    @contextmanager
    def relaxed(self) -> Iterator[None]:
        """Let the integer variables be fractions for a while."""
        before = [(v, v.domain, v.bounds) for v in self._integers]
        for variable, _, bounds in before:
            variable.domain, variable.bounds = pyo.Reals, bounds
        try:
            yield
        finally:
            for variable, domain, _ in before:
                variable.domain = domain

    def solve(self, limits: Limits | None = None) -> Solution | None:
        """Return the objective and its bound in the case's currency, or None if nothing is found."""
        if self._is_contradictory:
            return None
        if solution := self.solver.solve(limits or Limits()):
            verify(each for each in self._verified if each.active)
        return self._in_currency(solution)

    def solve_linear(self) -> Solution | None:
        """Do the same within `relaxed`."""
        return None if self._is_contradictory else self._in_currency(self.solver.solve_linear())

    def _in_currency(self, solution: Solution | None) -> Solution | None:
        return solution and Solution(*(figure * self.money_unit for figure in solution))

    def _by_year_and_candidate(self, variable: Any) -> Iterable[Any]:
        return (variable[y, c] for y in self.years for c in self.candidates)

    def fractional_schedule(self) -> np.ndarray:
        """Return the solution's builds by [year, candidate]."""
        values = [max(v.value or 0.0, 0.0) for v in self._by_year_and_candidate(self.builds)]
        return np.reshape(values, self._rules.shape)

    def schedule(self) -> np.ndarray:
        return self.fractional_schedule().round().astype(np.int64)

    def fix(self, schedule: np.ndarray) -> None:
        variables = self._by_year_and_candidate(self.builds)
        for variable, count in zip(variables, schedule.ravel().tolist(), strict=True):
            variable.bounds = count, count

    def start_from(self, schedule: np.ndarray) -> None:
        """Give the variables this schedule's values, for a warm start."""
        m = self.pyomo
        for variable in self._integers:
            variable.set_value(None)
        for variable, counts in ((m.builds, schedule), (m.built, schedule.cumsum(axis=0))):
            for each, count in zip(self._by_year_and_candidate(variable), counts.flat, strict=True):
                each.set_value(int(count), skip_validation=True)

    @contextmanager
    def built_between(self, fewest: np.ndarray, maximum: np.ndarray) -> Iterator[None]:
        """Narrow the bounds on the units built so far, by [year, candidate], for a while."""
        before = [(v, v.bounds) for v in self._by_year_and_candidate(self.pyomo.built)]
        for (variable, bounds), low, high in zip(before, fewest.flat, maximum.flat, strict=True):
            variable.bounds = tuple(int(min(max(n, bounds[0]), bounds[1])) for n in (low, high))
        try:
            yield
        finally:
            for variable, bounds in before:
                variable.bounds = bounds

    def charges(self, kind: Kind) -> np.ndarray:
        """Return what the policies charge in the solution, by year."""
        yearly = np.zeros(len(self.years))
        for year, its_kind, cost in self._charges:
            yearly[self.years.index(year)] += pyo.value(cost) if its_kind == kind else 0.0
        return yearly
