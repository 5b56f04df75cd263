"""The Pyomo model of investment and production.

    minimise  sum over years y of  weight[y] × (investment[y] + running[y] + charges[y])

    investment[y]   = sum over candidates c of annuity[c] × in_service[y, c]
    in_service[y,c] = built[y, c] - built[y - life[c], c]
    running[y]      = fixed O&M + dispatch in load blocks + unseen[y]

`unseen` stands for what the blocks cannot see: interruption cost, and their own error in
production cost. A search bounds it with cuts. Money is held in `money_unit`s, so that any
currency gives the solver coefficients of a like size.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from gep.errors import blamed_on
from gep.planning.expansion import Expansion
from gep.planning.floor import least_cost_per_mwh, slices_of
from gep.planning.rules import Rule
from gep.planning.solver import Solution, solve
from gep.plugin.protocols import Policy

_BLOCKS = 6
_TRANCHES = 8
Kind = Literal["investment", "production"]


def dot(weights: Sequence[float] | np.ndarray, terms: Sequence[Any]) -> Any:
    return pyo.quicksum(float(w) * term for w, term in zip(weights, terms, strict=True) if w)


def _require_linear(expression: Any, what: str) -> None:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise ValueError(f"{what} is not linear")
    if math.isnan(terms.constant) or not all(map(math.isfinite, terms.linear_coefs)):
        raise ValueError(f"{what} holds a number that is not finite")


class PlanningModel:
    """What a policy builds on. Variables are indexed by calendar year and candidate name.

    `builds[year, candidate]` counts the units that enter service, `in_service[year, candidate]`
    those in service, and `energy_mwh(year, candidate)` what they produce in the load blocks.
    """

    def __init__(
        self,
        expansion: Expansion,
        *,
        dispatch: bool = True,
        rules: bool = True,
        policies: Sequence[Policy] | None = None,
    ) -> None:
        policies = expansion.policies if policies is None else policies
        self._expansion, self.case = expansion, expansion.case
        self.years = list(expansion.years)
        self.candidates = [candidate.name for candidate in self.case.candidates]
        self.money_unit = self._money_unit()
        self.pyomo = m = pyo.ConcreteModel()
        self._charges: list[tuple[int, Kind, Any]] = []
        self._energy_mwh: dict[tuple[int, str], Any] = {}
        m.rules, m.balance, m.policies = (pyo.ConstraintList() for _ in range(3))
        m.unseen = pyo.Var(self.years, domain=pyo.NonNegativeReals)
        m.output_mw = pyo.VarList(domain=pyo.NonNegativeReals)
        m.objective = pyo.Objective(expr=0)
        self._is_contradictory = False
        self._add_builds(bounded=rules)
        if rules:
            self._add_rules()
        blocks = dispatch or policies
        self.running = [m.unseen[y] + (self._dispatch(y) if blocks else 0) for y in self.years]
        for policy in policies:
            with blamed_on(f"Policy '{policy.name}'"):
                self._add_policy(policy)
        self.minimise_cost(self.running)

    def constrain(self, relation: Any) -> None:
        """Add a linear constraint, such as `model.builds[2030, "gas"] <= 2`."""
        self._add(self.pyomo.policies, relation)

    def charge(self, year: int, cost: Any, kind: Kind = "production") -> None:
        """Add to a year's costs: a linear expression in the case's currency, not discounted."""
        if kind not in get_args(Kind):
            raise ValueError(f"a charge is 'investment' or 'production', not {kind!r}")
        if year not in self.years:
            raise ValueError(f"year {year!r} is not in model.years")
        _require_linear(cost, "a charge")
        self._charges.append((self.years.index(year), kind, cost))

    def energy_mwh(self, year: int, candidate: str) -> Any:
        return self._energy_mwh[year, candidate]

    def fleet(self, year: int) -> list[Any]:
        """`in_service` by the year's index, in the candidates' order."""
        return [self.in_service[self.years[year], name] for name in self.candidates]

    def investment(self, year: int) -> Any:
        return dot(self._expansion.money.annuities / self.money_unit, self.fleet(year))

    def minimise_cost(self, running: Sequence[Any], penalty: Any = 0) -> None:
        weights = self._expansion.money.weights
        yearly = [self.investment(year) + cost for year, cost in enumerate(running)]
        charged = sum(weights[year] / self.money_unit * cost for year, _, cost in self._charges)
        self.pyomo.objective.expr = dot(weights, yearly) + charged + penalty

    def solve(self, **limits: Any) -> Solution | None:
        """The objective and its bound, in the case's currency."""
        solution = None if self._is_contradictory else solve(self.pyomo, **limits)
        return solution and Solution(*(figure * self.money_unit for figure in solution))

    def schedule(self) -> np.ndarray:
        values = [round(self.builds[y, c].value or 0) for y in self.years for c in self.candidates]
        return np.array(values, dtype=np.int64).reshape(self._expansion.rules.shape)

    def fix(self, schedule: np.ndarray) -> None:
        for year, counts in zip(self.years, schedule.tolist(), strict=True):
            for name, count in zip(self.candidates, counts, strict=True):
                self.builds[year, name].bounds = count, count

    def charges(self, kind: Kind) -> np.ndarray:
        """[year]: what the policies charge in the solution."""
        yearly = np.zeros(len(self.years))
        for year, its_kind, cost in self._charges:
            yearly[year] += pyo.value(cost) if its_kind == kind else 0.0
        return yearly

    def _add_policy(self, policy: Policy) -> None:
        """Its mistakes would otherwise surface in the solver, far from its name."""
        before = set(map(id, self.pyomo.component_data_objects(pyo.Constraint)))
        policy.add_to(self)
        for constraint in self.pyomo.component_data_objects(pyo.Constraint):
            if id(constraint) not in before:
                for side in constraint.expr.args:
                    _require_linear(side, "a constraint")

    def _add(self, constraints: Any, relation: Any) -> None:
        """A relation with no variable in it is plain True or False, which Pyomo refuses."""
        if isinstance(relation, bool | np.bool_):
            self._is_contradictory |= not relation
        else:
            constraints.add(relation)

    def _money_unit(self) -> float:
        systems, year = self._expansion.systems, self._expansion.years[-1]
        base, candidates = systems.system(year), systems.candidates(year)
        dearest = max((g.full_load_cost_per_mwh for g in (*base.units, *candidates)), default=0)
        annuities = self._expansion.money.annuities
        scale = max(dearest * base.load.energy_mwh, annuities.max(initial=0), base.fixed_cost)
        return 10.0 ** (math.floor(math.log10(scale)) - 3) if scale else 1.0

    def _add_builds(self, bounded: bool) -> None:
        m, rules = self.pyomo, self._expansion.rules
        self.builds = m.builds = pyo.Var(
            self.years, self.candidates, domain=pyo.NonNegativeIntegers
        )
        # Branching on the units built so far splits the plans far more evenly than on one year's.
        m.built = pyo.Var(self.years, self.candidates, domain=pyo.NonNegativeIntegers)
        self.in_service: dict[tuple[int, str], Any] = {}
        for c, name in enumerate(self.candidates):
            life, most = rules.life_years[c], rules.max_units[c]
            for index, year in enumerate(self.years):
                before = m.built[year - 1, name] if index else 0
                m.rules.add(m.built[year, name] == before + m.builds[year, name])
                m.built[year, name].setub(int(most) if bounded else None)
                retired = m.built[year - life, name] if index >= life else 0
                self.in_service[year, name] = m.built[year, name] - retired

    def _rule_excess(self, rule: Rule) -> Any:
        """Scaled so that its largest coefficient is 1."""
        year, m = self.years[rule.year], self.pyomo
        scale = max(np.abs([*rule.on_added, *rule.on_built, 0])) or 1.0
        added, built = ([v[year, name] for name in self.candidates] for v in (m.builds, m.built))
        used = dot(rule.on_added / scale, added) + dot(rule.on_built / scale, built)
        return used - rule.most / scale

    def _add_rules(self) -> None:
        m, rules = self.pyomo, self._expansion.rules
        for rule in rules.linear:
            self._add(m.rules, self._rule_excess(rule) <= 0)
        m.chosen = pyo.Var(self.candidates, domain=pyo.Binary)
        for members in rules.groups.values():
            names = [self.candidates[index] for index in members]
            m.rules.add(sum(m.chosen[name] for name in names) <= 1)
            for name, most in zip(names, rules.max_units[members], strict=True):
                m.rules.add(m.built[self.years[-1], name] <= int(most) * m.chosen[name])

    def _dispatch(self, year: int) -> Any:
        """Mean capacities at their least average cost, so never above the true production cost."""
        m, systems = self.pyomo, self._expansion.systems
        base, candidates = systems.system(year), systems.candidates(year)
        blocks = slices_of(base, candidates, _BLOCKS, share_bands=2)
        existing = sorted(base.plant, key=lambda group: least_cost_per_mwh(group, base))
        size = max(1, math.ceil(len(existing) / _TRANCHES))
        tranches = [existing[first : first + size] for first in range(0, len(existing), size)]
        prices = [least_cost_per_mwh(g, base) for g in (*(t[0] for t in tranches), *candidates)]
        prices.append(max([base.consumers.cost_per_mwh_ranges[:, 0].min(), *prices]))
        fleet = [self.in_service[year, name] for name in self.candidates]
        cost = base.fixed_cost + dot([group.fixed_cost_per_year for group in candidates], fleet)
        counted = [(g, g.count) for g in base.stores] + list(zip(candidates, fleet, strict=True))
        for group, units in counted:
            cost -= group.storage_mwh * least_cost_per_mwh(group, base) * units  # it starts full
        self._energy_mwh |= {(year, name): 0 for name in self.candidates}
        for block, hours in enumerate(blocks.hours):
            outputs = [m.output_mw.add() for _ in prices]  # the last is unserved load
            m.balance.add(sum(outputs) == blocks.load_mw[block])
            for output, tranche in zip(outputs, tranches, strict=False):
                output.setub(float(sum(g.count * blocks.mean_mw[g.name][block] for g in tranche)))
            of_candidates = outputs[len(tranches) : -1]
            for output, name, units in zip(of_candidates, self.candidates, fleet, strict=True):
                m.balance.add(output <= float(blocks.mean_mw[name][block]) * units)
                self._energy_mwh[year, name] += hours * output
            cost += dot(hours * np.array(prices), outputs)
        return cost / self.money_unit
