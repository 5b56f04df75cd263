"""Checking a fixed plan against the plugins' policies, and dispatching it so as to satisfy them.

A policy on energy may span several candidates and years, so the years are coordinated by column
generation (Dantzig-Wolfe decomposition). A column is one dispatch of one year. A linear programme
finds the least-cost mix, or convex combination, of the columns that satisfies the policies and the
annual limits (an emission cap, and targets on energy). Its duals are added to the merit order as
shadow prices, and each year is dispatched again, until no year finds a cheaper dispatch.

A price in this module is always such a shadow price. In the equations, y is a calendar year, c a
candidate and k a column. Money units are multiples of `PlanningModel.money_unit`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gep.dispatch.annual_limits import HIGHEST_PRICE
from gep.dispatch.hourly.scheduling import FINAL, Accuracy
from gep.dispatch.operation import solve_operation
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.formulation import MWH_PER_GWH, PlanningModel
from gep.planning.model.policy import Policy
from gep.planning.model.schedule_model import dot
from gep.planning.plans.alternatives import Alternative
from gep.power.system.builder import SystemBuilder
from gep.power.system.schedule import AnnualLimit, PriceMix, ShadowPrices
from gep.power.system.system import System

# The iteration limit, both of column generation and of the choice of the policies' integers.
_MAX_ROUNDS = 60
_LIMIT_UNIT = 1e3  # An annual limit is in kt or GWh in the model, and in t or MWh elsewhere.
# The energy by which a policy may be violated, as a share of the year's demand.
_VIOLATION_TOLERANCE = 1e-8
# A function like `map`, which may run in parallel.
_Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class PolicyResult(NamedTuple):
    """The result of applying the policies to a plan. Arrays and sequences are by year."""

    investment_charges: np.ndarray  # In the case's currency, not discounted.
    production_charges: np.ndarray  # Likewise.
    # The weight and prices of each column in use. Empty in a year whose energy no policy refers to.
    price_mixes: Sequence[PriceMix]
    #: The duals by [trial][year]: of the linear relaxation, then of each choice of the policies'
    #: integer variables that was tried. The last trial is the one adopted. Duals are very high
    #: where no dispatch satisfies a policy.
    prices: Sequence[Sequence[ShadowPrices]]
    energy_mwh: Sequence[Mapping[str, float]]  # For the candidates that the policies refer to.
    is_satisfied: bool  # Whether the plan satisfies all the policies.


class _Column(NamedTuple):
    """One dispatch of a year, with the shadow prices that produced it."""

    prices: ShadowPrices
    cost: float  # The production cost in currency/yr, without the shadow prices.
    excesses: Mapping[AnnualLimit, float]  # Over each annual limit, in t or MWh.
    energy_mwh: Mapping[str, float]  # By the name of the generating unit or candidate.

    def find_lagrangian_cost(self, prices: ShadowPrices) -> float:
        """Return the cost plus the excesses and energy, charged at these shadow prices."""
        on_energy = sum(price * self.energy_mwh.get(name, 0.0) for name, price in prices.per_mwh)
        return (
            self.cost + on_energy + sum(price * self.excesses[x] for x, price in prices.on_limits)
        )


@dataclass
class _ColumnGeneration:
    """The state of the column generation for one plan. The keys are calendar years."""

    systems: dict[int, System]  # Only for the years whose energy a policy refers to.
    columns: dict[int, list[_Column]]
    map_years: _Map
    accuracy: Accuracy
    # The (year, prices) pairs that have already been dispatched.
    tried: set[tuple[int, ShadowPrices]] = field(default_factory=set)


class PolicyDispatch:
    """The planning model with the policies but no build rules. It handles one plan at a time."""

    def __init__(
        self, rules: BuildRules, systems: SystemBuilder, policies: Sequence[Policy]
    ) -> None:
        self.model = model = PlanningModel(rules, systems, policies, with_rules=False)
        m, self._rules, self._systems = model.pyomo, rules, systems
        #: The candidates whose energy a policy refers to, by calendar year.
        self.names: dict[int, list[str]] = {}
        for year, name in m.energy_gwh:
            self.names.setdefault(year, []).append(name)
        self._existing = {year: systems.existing(year) for year in self.names}
        non_negative = {"dense": False, "domain": pyo.NonNegativeReals, "initialize": 0.0}
        self._mix = mix = model.add_block("mix", "The convex combination of each year's dispatches")
        mix.weight = pyo.Var(
            pyo.Any, **non_negative, doc="The weight of dispatch k in year y [fraction]"
        )
        mix.energy_above = pyo.Var(
            pyo.Any,
            **non_negative,
            doc="Slack: energy dispatched above what the policies allow [GWh]",
        )
        mix.energy_below = pyo.Var(
            pyo.Any,
            **non_negative,
            doc="Slack: energy dispatched below what the policies need [GWh]",
        )
        mix.limit_excess = pyo.Var(
            pyo.Any, **non_negative, doc="Slack: the excess over annual limit i [kt or GWh]"
        )
        mix.total = pyo.Constraint(
            pyo.Any, doc="Convexity: sum over k of weight[y, k] = 1 [fraction]"
        )
        mix.cost = pyo.Constraint(
            pyo.Any,
            doc="Cost of the mix: production_cost[y] >= sum over k of weight[y, k] × cost[k] "
            "[money units]",
        )
        mix.energy = pyo.Constraint(
            pyo.Any,
            doc="Energy of the mix: sum over k of weight[y, k] × energy[k, c] = energy_gwh[y, c] + "
            "energy_above[y, c] - energy_below[y, c] [GWh]",
        )
        mix.annual_limit = pyo.Constraint(
            pyo.Any,
            doc="Emission cap or target on energy: sum over k of weight[y, k] × excess[k, i] <= "
            "limit_excess[y, i] [kt or GWh]",
        )
        mix.bound = pyo.Constraint(
            pyo.Any,
            doc="Lagrangian cut: production_cost[y] + sum over c of price[c] × energy[y, c] >= "
            "the minimum of that sum, from the dispatch at those prices [money units]",
        )
        penalties = (m.discount_factor[year] * self._build_penalty(year) for year in self.names)
        m.total_cost.expr = m.present_cost + sum(penalties)

    def _build_penalty(self, year: int) -> Any:
        """Return the cost of a year's slack in money units, far above any cost of avoiding it."""
        mix, dispatch_rules = self._mix, self._existing[year].dispatch_rules
        per_mwh = HIGHEST_PRICE * dispatch_rules.cost_range_per_mwh / self.model.money_unit
        slack_gwh = sum(
            mix.energy_above[year, c] + mix.energy_below[year, c] for c in self.names[year]
        )
        # An annual limit has the lower penalty, so a plan that cannot satisfy both it and a policy
        # exceeds the limit. The check of that limit then reports it.
        limit_penalty = sum(
            dispatch_rules.find_price_scale(limit) * mix.limit_excess[year, index]
            for index, limit in enumerate(dispatch_rules.annual_limits)
        )
        limit_penalty *= 0.01 * HIGHEST_PRICE * _LIMIT_UNIT / self.model.money_unit
        return per_mwh * MWH_PER_GWH * slack_gwh + limit_penalty

    def apply_to_plan(self, plan: Alternative, map_years: _Map = map) -> PolicyResult:
        """Return the result of `apply` for a plan, with its own system in each year."""
        states = plan.list_states(self._rules)

        def build_system(year_index: int) -> System:
            return states[year_index].build_system(self._systems)

        return self.apply(plan.schedule, build_system, map_years)

    def apply(
        self,
        schedule: np.ndarray,
        build_system: Callable[[int], System],
        map_years: _Map = map,
        accuracy: Accuracy = FINAL,
    ) -> PolicyResult:
        """Return the policies' charges on a build schedule, and each year's dispatch.

        `build_system` returns the system for a year's index. A schedule of floats, which may have
        fractions of units, is checked against the model's linear relaxation.
        """
        model, years = self.model, self.model.years
        systems = {year: build_system(years.index(year)) for year in self.names}
        generation = _ColumnGeneration(systems, {year: [] for year in systems}, map_years, accuracy)
        model.fix(schedule)
        self._mix.bound.clear()
        prices = self._generate_columns(generation)
        trial_prices = [prices] if prices else []
        if prices and schedule.dtype.kind == "i" and model.policy_integers:
            trial_prices += self._choose_integers(generation)
            prices = trial_prices[-1] if len(trial_prices) > 1 else None
        if not prices:  # No values of the variables satisfy the policies, even with slack.
            zeros, count = np.zeros(len(years)), len(years)
            return PolicyResult(zeros, zeros, [()] * count, [], [{}] * count, False)
        return PolicyResult(
            model.read_charges("investment"),
            model.read_charges("production"),
            [self._find_mix(year, generation.columns.get(year, [])) for year in years],
            trial_prices,
            [self._find_energy_mwh(year) for year in years],
            not any(map(self._is_violated, systems)),
        )

    def _generate_columns(self, generation: _ColumnGeneration) -> list[ShadowPrices] | None:
        """Solve the linear relaxation, and return its prices by year. None if it is infeasible."""
        model, prices = self.model, dict.fromkeys(self.model.years, ShadowPrices())

        def dispatch(year: int) -> _Column:
            operation = solve_operation(generation.systems[year], prices[year], generation.accuracy)
            limits = self._existing[year].dispatch_rules.annual_limits
            excesses = {limit: operation.find_excess(limit) for limit in limits}
            return _Column(prices[year], operation.cost, excesses, operation.production.energy_mwh)

        with model.relax_integers():
            for iteration in range(_MAX_ROUNDS):
                years = [
                    year
                    for year in generation.systems
                    if (year, prices[year]) not in generation.tried
                ]
                generation.tried |= {(year, prices[year]) for year in years}
                new_columns = list(generation.map_years(dispatch, years))
                added = [
                    self._add_column(year, generation.columns[year], column, generation.accuracy)
                    for year, column in zip(years, new_columns, strict=True)
                ]
                if iteration and not any(added):
                    break
                if not model.solve_linear():
                    return None
                prices |= {year: self._find_prices(year) for year in generation.systems}
        return list(prices.values())

    def _choose_integers(self, generation: _ColumnGeneration) -> Iterator[list[ShadowPrices]]:
        """Optimise the policies' own integer variables, yielding each trial's prices.

        Each dispatch so far bounds its year's cost from below. The values that are best under those
        bounds are fixed and dispatched, which tightens the bounds, until a choice is repeated.
        """
        model, mix, tried_values = self.model, self._mix, set[tuple[int, ...]]()
        mix_constraints = mix.total, mix.cost, mix.energy, mix.annual_limit
        for _ in range(_MAX_ROUNDS):
            for constraints in mix_constraints:
                constraints.deactivate()
            mix.bound.activate()
            solution = model.solve()
            mix.bound.deactivate()
            for constraints in mix_constraints:
                constraints.activate()
            if not solution:
                return
            values = tuple(round(variable.value or 0) for variable in model.policy_integers)
            original_bounds = [variable.bounds for variable in model.policy_integers]
            for variable, value in zip(model.policy_integers, values, strict=True):
                variable.bounds = value, value
            prices = self._generate_columns(generation)
            for variable, bounds in zip(model.policy_integers, original_bounds, strict=True):
                variable.bounds = bounds
            assert prices is not None  # The slack variables always make the problem feasible.
            yield prices
            if values in tried_values:
                return
            tried_values.add(values)

    def _add_column(
        self, year: int, columns: list[_Column], new_column: _Column, accuracy: Accuracy
    ) -> bool:
        """Add a column if it is cheaper than the year's others at its prices; return whether it is.

        If the policies have integer variables, also add the column's Lagrangian cut.
        """
        m, mix, money_unit = self.model.pyomo, self._mix, self.model.money_unit
        lagrangian_cost = new_column.find_lagrangian_cost(new_column.prices)
        if self.model.policy_integers:
            energy_cost = sum(
                price * self.model.energy_mwh(year, name)
                for name, price in new_column.prices.per_mwh
            )
            key = year, len(mix.bound)
            mix.bound[key] = (
                m.production_cost[year] + energy_cost / money_unit >= lagrangian_cost / money_unit
            )
            mix.bound[key].deactivate()  # Only `_choose_integers` uses the cuts.
        best_so_far = min(
            (column.find_lagrangian_cost(new_column.prices) for column in columns), default=np.inf
        )
        if lagrangian_cost >= best_so_far - accuracy.cost_tolerance * abs(new_column.cost):
            return False
        columns.append(new_column)
        weights = [mix.weight[year, k] for k in range(len(columns))]
        mix.total[year] = sum(weights) == 1
        mix.cost[year] = m.production_cost[year] >= dot(
            [c.cost / money_unit for c in columns], weights
        )
        for name in self.names[year]:
            mixed_gwh = dot([c.energy_mwh.get(name, 0.0) / MWH_PER_GWH for c in columns], weights)
            slack_gwh = mix.energy_above[year, name] - mix.energy_below[year, name]
            mix.energy[year, name] = mixed_gwh - slack_gwh - m.energy_gwh[year, name] == 0
        for index, limit in enumerate(new_column.excesses):
            excess = dot([column.excesses[limit] / _LIMIT_UNIT for column in columns], weights)
            mix.annual_limit[year, index] = excess - mix.limit_excess[year, index] <= 0
        return True

    def _find_prices(self, year: int) -> ShadowPrices:
        """Return a year's duals as undiscounted shadow prices, in currency/t and currency/MWh."""
        model, mix, names = self.model, self._mix, self.names[year]
        # A dual is the change in the objective as its limit is raised, so the price is its
        # negative.
        scale = -model.money_unit / model.pyomo.discount_factor[year]
        energy_duals = model.solver.read_duals([mix.energy[year, name] for name in names])
        limits = self._existing[year].dispatch_rules.annual_limits
        limit_duals = model.solver.read_duals(
            [mix.annual_limit[year, i] for i in range(len(limits))]
        )
        per_mwh = zip(names, (scale * dual / MWH_PER_GWH for dual in energy_duals), strict=True)
        prices = ShadowPrices.of_limits(
            limits, (scale * dual / _LIMIT_UNIT for dual in limit_duals)
        )
        return prices._replace(per_mwh=tuple((name, price) for name, price in per_mwh if price))

    def _find_mix(self, year: int, columns: list[_Column]) -> PriceMix:
        """Return the weight and the prices of each dispatch in use, the largest weight first."""
        weights = [self._mix.weight[year, k].value for k in range(len(columns))]
        used = [(w, column.prices) for w, column in zip(weights, columns, strict=True) if w > 1e-12]
        total = sum(weight for weight, _ in used)
        return tuple(sorted(((weight / total, prices) for weight, prices in used), reverse=True))

    def _find_energy_mwh(self, year: int) -> dict[str, float]:
        """Return the dispatched energy of each candidate that a policy refers to in a year."""
        m, mix = self.model.pyomo, self._mix
        return {
            c: MWH_PER_GWH
            * pyo.value(
                m.energy_gwh[year, c] + mix.energy_above[year, c] - mix.energy_below[year, c]
            )
            for c in self.names.get(year, ())
        }

    def _is_violated(self, year: int) -> bool:
        """Return whether a year's dispatch needs slack, and so violates a policy on energy."""
        mix = self._mix
        slacks = (
            slack[year, c]
            for slack in (mix.energy_above, mix.energy_below)
            for c in self.names[year]
        )
        slack_mwh = MWH_PER_GWH * sum(variable.value for variable in slacks)
        return bool(slack_mwh > _VIOLATION_TOLERANCE * self._existing[year].load.energy_mwh)


def name_violated_policies(
    rules: BuildRules, systems: SystemBuilder, policies: Sequence[Policy], plan: Alternative
) -> list[str]:
    """Return the names of the policies that a plan violates, each checked on its own.

    Call it only for a plan that violates them together. If none fails alone, all are returned.
    """
    results = (PolicyDispatch(rules, systems, [policy]).apply_to_plan(plan) for policy in policies)
    violated = [
        policy.name
        for policy, result in zip(policies, results, strict=True)
        if not result.is_satisfied
    ]
    return violated or [policy.name for policy in policies]
