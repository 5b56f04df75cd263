"""The Pyomo model of investment and production: the Benders master problem without its cuts.

    minimise  sum over years y of  discount_factor[y] × (investment[y] + production_cost[y]
                                                         + interruption_cost[y] + charges[y])

The two operating costs are variables. A search bounds them from below with Benders cuts, which
come from the hourly dispatch and from the evaluator. Money is in multiples of `money_unit` and
energy is in GWh, so that the solver's coefficients have a similar size for any currency and any
system. In the equations, y is a calendar year and c is a candidate's name. Charges are the costs
that plugins' policies add; see `Policy`. The build variables and rules are in `schedule_model`.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Protocol, get_args

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from gep.errors import wrap_plugin_errors
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.economics import Economics
from gep.planning.model.schedule_model import ScheduleModel, dot
from gep.planning.model.solver import (
    HIGHS,
    Solution,
    Solver,
    SolverLimits,
    quiet_pyomo,
    verify_constraints,
)
from gep.power.system.builder import SystemBuilder
from gep.power.system.units import sum_mean_power_mw

MWH_PER_GWH = 1e3
# The part of a plan's cost under which a policy's charge is reported.
Kind = Literal["investment", "production"]


class _Policy(Protocol):
    """The interface of `Policy`, which is in its own module so that it loads without Pyomo."""

    name: str

    def add_to(self, model: "PlanningModel") -> None: ...


def _require_linear(expression: Any, description: str) -> None:
    """Raise ValueError unless the expression is linear, with finite coefficients."""
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise ValueError(f"{description} is not linear")
    if math.isnan(terms.constant) or not all(map(math.isfinite, terms.linear_coefs)):
        raise ValueError(f"{description} contains a number that is not finite")


class PlanningModel(ScheduleModel):
    """The optimisation model to which a `Policy` adds its constraints and costs.

    gep builds the model and passes it to `Policy.add_to`. Its variables are indexed by calendar
    year and candidate name.

    Attributes
    ----------
    case : Case
        The study.
    years : list of int
        The calendar years of the study.
    candidates : list of str
        The candidates' names.
    builds : pyomo.environ.Var
        The number of units that enter service, by [year, candidate].
    in_service : pyomo.environ.Expression
        The number of units in service, by [year, candidate].
    pyomo : pyomo.environ.ConcreteModel
        The underlying model. The `doc` of each component gives its meaning and unit.

    Examples
    --------
    A policy that charges 1,000 a year for each gas unit in service:

    >>> class Levy(gep.plugin.Policy):
    ...     name = "levy"
    ...     def add_to(self, model: gep.plugin.PlanningModel):
    ...         for year in model.years:
    ...             model.charge(year, 1_000 * model.in_service[year, "gas"], "investment")

    With plain numbers in place of the model's variables, three units pay 3,000:

    >>> from types import SimpleNamespace
    >>> Levy().add_to(SimpleNamespace(years=[2030], in_service={(2030, "gas"): 3}, charge=print))
    2030 3000 investment
    """

    def __init__(
        self,
        rules: BuildRules,
        systems: SystemBuilder,
        policies: Sequence[_Policy] = (),
        *,
        with_rules: bool = True,
        solver: str = HIGHS,
    ) -> None:
        """Build the model. If `with_rules` is False, the build rules are left out."""
        super().__init__(rules, with_rules)
        m, self._systems = self.pyomo, systems
        self._economics = Economics.of(self.case)
        # The amount of the case's currency that the model counts as 1.
        self.money_unit = self._choose_money_unit()
        m.name = f"money_unit_{self.money_unit:g}_in_currency"
        self.solver = Solver(m, solver)
        self._charges: list[tuple[int, Kind, Any]] = []  # (calendar year, kind, cost in currency)
        self._add_operation()
        self._add_objective()
        self._add_policies(policies)
        # Solutions are checked against these constraints. A search adds its cuts later, and they
        # are not checked, since it may give them slack.
        self._constraints_to_verify = list(m.component_data_objects(pyo.Constraint))
        self._integers = [v for v in m.component_data_objects(pyo.Var) if v.is_integer()]
        built_in = (m.builds, m.built, m.retirements, m.retired, m.component("is_chosen"))
        # These are the integer variables that policies have added.
        self.policy_integers = [
            variable
            for variable in self._integers
            if not any(variable.parent_component() is component for component in built_in)
        ]

    def constrain(self, relation: Any) -> None:
        """Add a linear constraint.

        Parameters
        ----------
        relation : Pyomo relational expression or bool
            For example, `model.builds[2030, "gas"] <= 2`. False makes every plan infeasible.
        """
        constraints = self.pyomo.policy_constraints
        self.add_constraint(constraints, (self._policy_name, len(constraints) + 1), relation)

    def charge(self, year: int, cost: Any, kind: Kind = "production") -> None:
        """Add a cost to one year.

        Parameters
        ----------
        year : int
            A calendar year from `years`.
        cost : float or linear Pyomo expression
            In the case's currency, not discounted. A negative cost is a subsidy.
        kind : {"production", "investment"}
            The part of the plan's cost under which it is reported.

        Raises
        ------
        ValueError
            If the year or the kind is unknown, or the cost is not linear and finite.
        """
        if kind not in get_args(Kind):
            raise ValueError(
                f"the kind of a charge must be 'investment' or 'production', not {kind!r}"
            )
        if year not in self.years:
            raise ValueError(f"year {year!r} is not in model.years")
        _require_linear(cost, "a charge")
        self._charges.append((year, kind, cost))

    def energy_mwh(self, year: int, candidate: str) -> Any:
        """Return the expected energy of all of a candidate's units in a year.

        A constraint or a charge on this energy changes the hourly dispatch.

        Parameters
        ----------
        year : int
            A calendar year from `years`.
        candidate : str
            A name from `candidates`.

        Returns
        -------
        linear Pyomo expression
            The energy in MWh. For a storage unit, it is the energy discharged.

        Raises
        ------
        KeyError
            If the year or the candidate is unknown.
        ValueError
            If the candidate is a storage unit and `storage_dispatch` is not "economic".
        """
        if year not in self.years or candidate not in self.candidates:
            raise KeyError(
                f"energy_mwh({year!r}, {candidate!r}) needs a year from model.years and a name "
                "from model.candidates"
            )
        m, system = self.pyomo, self._systems.existing(year)
        if (year, candidate) not in m.energy_gwh:
            group = self._systems.candidates(year)[self.candidates.index(candidate)]
            if group.storage_mwh and not system.storage_is_economic:
                raise ValueError(
                    f"the storage unit '{candidate}' runs only in a shortfall, so no dispatch can "
                    "satisfy a policy on its energy. Set storage_dispatch to economic"
                )
            power_mw = sum_mean_power_mw([group], system.load.system_mw.shape)
            max_gwh = float(system.load.scenario_weights @ power_mw.sum(axis=1)) / MWH_PER_GWH
            available_gwh = max_gwh * self.in_service[year, candidate]
            m.available_energy[year, candidate] = m.energy_gwh[year, candidate] <= available_gwh
        return MWH_PER_GWH * m.energy_gwh[year, candidate]

    def _add_operation(self) -> None:
        """Add the variables for each year's operating costs and for the candidates' energy."""
        m, non_negative = self.pyomo, {"domain": pyo.NonNegativeReals, "initialize": 0.0}
        m.production_cost = pyo.Var(
            m.years, **non_negative, doc="Expected fuel, O&M and emission cost [money units]"
        )
        m.cost_floor = pyo.Constraint(
            pyo.Any,
            doc="Only with negative running costs: production_cost[y] >= what those units would "
            "earn at full output all year, in place of 0 [money units]",
        )
        for index, year in enumerate(self.years):
            existing, by_candidate = self._systems.find_cost_floor(year)
            if existing or by_candidate.any():
                m.production_cost[year].domain = pyo.Reals
                new = dot(by_candidate / self.money_unit, self.fleet(index))
                m.cost_floor[year] = m.production_cost[year] >= existing / self.money_unit + new
        m.interruption_cost = pyo.Var(
            m.years, **non_negative, doc="Expected cost of interruptions to customers [money units]"
        )
        m.energy_gwh = pyo.Var(
            m.years * m.candidates,
            dense=False,
            **non_negative,
            doc="Expected energy of a candidate, only where a policy refers to it [GWh]",
        )
        m.available_energy = pyo.Constraint(
            pyo.Any,
            doc="Energy limit: "
            "energy_gwh[y, c] <= one unit's available energy × in_service[y, c] [GWh]",
        )

    def _add_policies(self, policies: Sequence[_Policy]) -> None:
        """Add the policies, checking each so that its errors do not show as solver failures."""
        m = self.pyomo
        m.policy_constraints = pyo.Constraint(
            pyo.Any,
            doc="Constraints from model.constrain, by policy and number [the policy's units]",
        )
        for policy in policies:
            self._policy_name = policy.name
            existing_ids = set(map(id, m.component_data_objects(pyo.Constraint)))
            with wrap_plugin_errors(f"Policy '{policy.name}'"):
                with self._protect_component_names():
                    policy.add_to(self)
                for constraint in m.component_data_objects(pyo.Constraint):
                    if id(constraint) not in existing_ids:
                        for side in constraint.expr.args:
                            _require_linear(side, "a constraint")
        for y in self.years:
            charged = sum(cost for year, _, cost in self._charges if year == y)
            m.charges[y] = charged / self.money_unit

    @contextmanager
    def _protect_component_names(self) -> Iterator[None]:
        """Keep both components if a policy reuses a name, where Pyomo would drop the first.

        The policy's component is renamed with the prefix "policy_".
        """
        m = self.pyomo
        before = dict(m.component_map().items())
        with quiet_pyomo():
            yield
        for name, original in before.items():
            if (replacement := m.component(name)) is not original and replacement is not None:
                m.del_component(replacement)
                m.add_component(name, original)
                m.add_component(unique_component_name(m, f"policy_{name}"), replacement)

    def add_block(self, name: str, doc: str) -> Any:
        """Add and return an empty block, under a name that no policy has taken."""
        block = pyo.Block(doc=doc)
        self.pyomo.add_component(unique_component_name(self.pyomo, name), block)
        return block

    def _add_objective(self) -> None:
        """Add the objective: the present value of all costs."""
        m, economics, money_unit = self.pyomo, self._economics, self.money_unit
        m.discount_factor = pyo.Param(
            m.years,
            initialize=dict(zip(self.years, economics.weights.tolist(), strict=True)),
            doc="The present value of one unit of the year's money [dimensionless]",
        )

        @m.Expression(
            m.years,
            doc="Investment cost: the sum of annuity[e, c] × builds[e, c] over the candidates c and "
            "the years of entry e whose units are in service [money units]",
        )
        def investment(m: Any, y: int) -> Any:
            """investment[y] = sum over c of annuity[c] × in_service[y, c], for constant annuities."""
            on_added = economics.service.effects[self.years.index(y)] * economics.annuities
            on_built = -np.diff(on_added, axis=0, append=0)
            return dot(on_built.ravel() / money_unit, self._built.ravel())

        m.charges = pyo.Expression(
            m.years,
            initialize=0.0,
            doc="The sum of the policies' charges in the year [money units]",
        )

        @m.Expression(
            doc="Present cost: sum over y of discount_factor[y] × (investment[y] + "
            "production_cost[y] + interruption_cost[y] + charges[y]) [money units]"
        )
        def present_cost(m: Any) -> Any:
            """present_cost = sum over y of discount_factor[y] × cost[y].

            cost[y] = investment[y] + production_cost[y] + interruption_cost[y] + charges[y].
            """
            costs = m.investment, m.production_cost, m.interruption_cost, m.charges
            return sum(m.discount_factor[y] * cost[y] for y in m.years for cost in costs)

        m.total_cost = pyo.Objective(
            expr=m.present_cost,
            doc=f"Minimise present_cost [money units, each {money_unit:g} of the case's currency]",
        )

    def _choose_money_unit(self) -> float:
        """Return the power of ten that makes a typical annual cost 1,000 to 10,000 money units.

        That cost is the largest of the last year's rough fuel cost, its fixed cost and any annuity.
        """
        year = self.years[-1]
        system = self._systems.existing(year)
        rules = system.dispatch_rules
        per_mwh = rules.replacement_cost_per_mwh - rules.lowest_cost_per_mwh
        fuel_cost = per_mwh * system.load.energy_mwh
        scale = max(fuel_cost, self._economics.annuities.max(initial=0), system.fixed_cost)
        return 10.0 ** (math.floor(math.log10(scale)) - 3) if scale else 1.0

    @contextmanager
    def relax_integers(self) -> Iterator[None]:
        """Make the integer variables continuous within the context: the linear relaxation."""
        before = [(v, v.domain, v.bounds) for v in self._integers]
        for variable, _, bounds in before:
            variable.domain, variable.bounds = pyo.Reals, bounds
        try:
            yield
        finally:
            for variable, domain, _ in before:
                variable.domain = domain

    def solve(self, limits: SolverLimits | None = None) -> Solution | None:
        """Solve the model. Return the objective and its bound in currency, or None if infeasible."""
        if self._is_infeasible:
            return None
        if solution := self.solver.solve(limits or SolverLimits()):
            verify_constraints(
                constraint for constraint in self._constraints_to_verify if constraint.active
            )
        return self._convert_to_currency(solution)

    def solve_linear(self) -> Solution | None:
        """Solve the linear relaxation, as `solve` does. Call it within `relax_integers`."""
        return (
            None if self._is_infeasible else self._convert_to_currency(self.solver.solve_linear())
        )

    def _convert_to_currency(self, solution: Solution | None) -> Solution | None:
        return solution and Solution(*(value * self.money_unit for value in solution))

    def set_warm_start(self, schedule: np.ndarray) -> None:
        """Give the variables a build schedule's values, for a warm start."""
        for variable in self._integers:
            # Values from an earlier solve might contradict the schedule.
            variable.set_value(None)
        for variables, counts in ((self._added, schedule), (self._built, schedule.cumsum(axis=0))):
            for entry, count in zip(variables.flat, counts.flat, strict=True):
                entry.set_value(int(count), skip_validation=True)

    def read_charges(self, kind: Kind) -> np.ndarray:
        """Return the policies' charges of one kind in the solution, by year, in currency."""
        yearly = np.zeros(len(self.years))
        for year, charge_kind, cost in self._charges:
            yearly[self.years.index(year)] += pyo.value(cost) if charge_kind == kind else 0.0
        return yearly
