"""Putting a fixed plan to the plugins' policies, and dispatching it so that it honours them.

A policy on energy may span several candidates and years, so the years are coordinated by column
generation (Dantzig-Wolfe). A linear programme mixes the dispatches found so far to satisfy the
policies and any emission cap at least cost. Its duals are prices in the merit order, under which
each year is dispatched again, until no year finds a cheaper dispatch.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gep.dispatch.scheduling import FINAL, Accuracy
from gep.dispatch.year import HIGHEST_PRICE, LIMIT_MARGIN, operate
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.formulation import MWH_PER_GWH, PlanningModel, dot
from gep.planning.model.policy import Policy
from gep.planning.plans.alternatives import Alternative
from gep.power.system.schedule import PriceMix, ShadowPrices
from gep.power.system.system import System, Systems

_MAX_ROUNDS = 60
_T_PER_KT = 1e3
_MISS_TOLERANCE = 1e-8  # as a share of the year's demand
_Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class PolicyResult(NamedTuple):
    """How a plan stands with the policies. The charges, mixes and energies are by year."""

    investment_charges: np.ndarray
    production_charges: np.ndarray
    price_mixes: Sequence[PriceMix]  # empty in a year whose energy no policy names
    #: The duals by year, for each choice of the policies' integers that was tried; the last is the
    #: plan's own. They are very high where no dispatch honours a policy.
    prices: Sequence[Sequence[ShadowPrices]]
    energy_mwh: Sequence[Mapping[str, float]]  # of the candidates that the policies name
    is_honoured: bool


class _Column(NamedTuple):
    """One dispatch of a year."""

    prices: ShadowPrices
    cost: float
    emissions_t: float
    energy_mwh: Mapping[str, float]

    def priced_cost(self, prices: ShadowPrices) -> float:
        on_energy = sum(price * self.energy_mwh.get(name, 0.0) for name, price in prices.per_mwh)
        return self.cost + prices.per_t * self.emissions_t + on_energy


@dataclass
class _Work:
    """The work on one plan, by calendar year."""

    systems: dict[int, System]
    columns: dict[int, list[_Column]]
    map_years: _Map
    accuracy: Accuracy
    tried: set[tuple[int, ShadowPrices]] = field(default_factory=set)


class PolicyDispatch:
    """The policies' model without the build rules. It serves one plan at a time."""

    def __init__(self, rules: BuildRules, systems: Systems, policies: Sequence[Policy]) -> None:
        self.model = model = PlanningModel(rules, systems, policies, with_rules=False)
        m, self._rules, self._systems = model.pyomo, rules, systems
        #: The candidates whose energy a policy names, by calendar year.
        self.names: dict[int, list[str]] = {}
        for year, name in m.energy_gwh:
            self.names.setdefault(year, []).append(name)
        self._existing = {year: systems.existing(year) for year in self.names}
        positive = {"dense": False, "domain": pyo.NonNegativeReals, "initialize": 0.0}
        self._mix = mix = model.add_block("mix", "The dispatches that are mixed in each year")
        mix.weight = pyo.Var(pyo.Any, **positive, doc="The weight of a dispatch in its year")
        mix.energy_above = pyo.Var(pyo.Any, **positive, doc="Energy that a policy forbids [GWh]")
        mix.energy_below = pyo.Var(pyo.Any, **positive, doc="Energy that a policy lacks [GWh]")
        mix.emissions_above = pyo.Var(pyo.Any, **positive, doc="Emissions above the cap [kt]")
        mix.total = pyo.Constraint(pyo.Any, doc="A year's weights add up to 1")
        mix.cost = pyo.Constraint(pyo.Any, doc="production_cost >= the mix's cost [money units]")
        mix.energy = pyo.Constraint(pyo.Any, doc="Its energy = energy_gwh + above - below [GWh]")
        mix.emissions = pyo.Constraint(pyo.Any, doc="Its emissions <= the cap + above [kt]")
        mix.bound = pyo.Constraint(pyo.Any, doc="production_cost + priced energy >= its least")
        penalties = (m.discount_factor[year] * self._penalty(year) for year in self.names)
        m.total_cost.expr = m.present_cost + sum(penalties)

    def _penalty(self, year: int) -> Any:
        """Return the price of missing a limit, which is far above any cost of meeting it."""
        mix, rules = self._mix, self._existing[year].dispatch_rules
        per_mwh = HIGHEST_PRICE * (rules.replacement_cost_per_mwh or 1.0) / self.model.money_unit
        missed_gwh = sum(
            mix.energy_above[year, c] + mix.energy_below[year, c] for c in self.names[year]
        )
        # The cap yields first: a plan that cannot meet both then fails the cap's own check.
        per_t = 0.01 * per_mwh / (rules.replacement_t_per_mwh or 1.0)
        return per_mwh * MWH_PER_GWH * missed_gwh + per_t * _T_PER_KT * mix.emissions_above[year]

    def apply_to_plan(self, plan: Alternative, map_years: _Map = map) -> PolicyResult:
        states = plan.list_states(self._rules)
        return self.apply(plan.schedule, lambda y: states[y].build_system(self._systems), map_years)

    def apply(
        self,
        schedule: np.ndarray,
        system_in: Callable[[int], System],
        map_years: _Map = map,
        accuracy: Accuracy = FINAL,
    ) -> PolicyResult:
        """Return the policies' charges and each year's dispatch. `system_in` takes a year's index.

        A schedule with fractions of units is put to the model's linear relaxation.
        """
        model, years = self.model, self.model.years
        systems = {year: system_in(years.index(year)) for year in self.names}
        work = _Work(systems, {year: [] for year in systems}, map_years, accuracy)
        model.fix(schedule)
        self._mix.bound.clear()
        prices = self._generate_columns(work)
        tried = [prices] if prices else []
        if prices and schedule.dtype.kind == "i" and model.policy_integers:
            tried += self._choose_integers(work)
            prices = tried[-1] if len(tried) > 1 else None
        if not prices:
            nothing, count = np.zeros(len(years)), len(years)
            return PolicyResult(nothing, nothing, [()] * count, [], [{}] * count, False)
        return PolicyResult(
            model.charges("investment"),
            model.charges("production"),
            [self._find_mix(year, work.columns.get(year, [])) for year in years],
            tried,
            [self._find_energy_mwh(year) for year in years],
            not any(map(self._is_missed, systems)),
        )

    def _generate_columns(self, work: _Work) -> list[ShadowPrices] | None:
        """Solve the linear relaxation, and return its prices by year. None if it is infeasible."""
        model, prices = self.model, dict.fromkeys(self.model.years, ShadowPrices())

        def dispatch(year: int) -> _Column:
            found = operate(work.systems[year], prices[year], work.accuracy)
            return _Column(prices[year], found.cost, found.emissions_t, found.production.energy_mwh)

        with model.relaxed():
            for turn in range(_MAX_ROUNDS):
                years = [year for year in work.systems if (year, prices[year]) not in work.tried]
                work.tried |= {(year, prices[year]) for year in years}
                found = zip(years, list(work.map_years(dispatch, years)), strict=True)
                added = [self._add(y, work.columns[y], each, work.accuracy) for y, each in found]
                if turn and not any(added):
                    break
                if not model.solve_linear():
                    return None
                prices |= {year: self._find_prices(year) for year in work.systems}
        return list(prices.values())

    def _choose_integers(self, work: _Work) -> Iterator[list[ShadowPrices]]:
        """Find the best values of the policies' own integer variables, yielding each trial's prices.

        Each dispatch so far bounds its year's cost from below. The values that are best under those
        bounds are fixed and dispatched, which tightens the bounds, until a choice comes back.
        """
        model, mix, chosen = self.model, self._mix, set[tuple[int, ...]]()
        mixing = mix.total, mix.cost, mix.energy, mix.emissions
        for _ in range(_MAX_ROUNDS):
            for rows in mixing:
                rows.deactivate()
            mix.bound.activate()
            solution = model.solve()
            mix.bound.deactivate()
            for rows in mixing:
                rows.activate()
            if not solution:
                return
            values = tuple(round(variable.value or 0) for variable in model.policy_integers)
            before = [variable.bounds for variable in model.policy_integers]
            for variable, value in zip(model.policy_integers, values, strict=True):
                variable.bounds = value, value
            prices = self._generate_columns(work)
            for variable, bounds in zip(model.policy_integers, before, strict=True):
                variable.bounds = bounds
            assert prices is not None  # the mix can always miss its energy, at a price
            yield prices
            if values in chosen:
                return
            chosen.add(values)

    def _add(self, year: int, columns: list[_Column], new: _Column, accuracy: Accuracy) -> bool:
        """Add the dispatch to the year's rows if it is cheaper than the others at its prices."""
        m, mix, unit = self.model.pyomo, self._mix, self.model.money_unit
        cap_t = self._existing[year].dispatch_rules.emission_cap_t
        if self.model.policy_integers:
            priced = sum(p * self.model.energy_mwh(year, name) for name, p in new.prices.per_mwh)
            min_cost = new.priced_cost(new.prices) - new.prices.per_t * (cap_t or 0.0)
            key = year, len(mix.bound)
            mix.bound[key] = m.production_cost[year] + priced / unit >= min_cost / unit
            mix.bound[key].deactivate()
        minimum = min((column.priced_cost(new.prices) for column in columns), default=np.inf)
        if new.priced_cost(new.prices) >= minimum - accuracy.cost_tolerance * abs(new.cost):
            return False
        columns.append(new)
        weights = [mix.weight[year, k] for k in range(len(columns))]
        mix.total[year] = sum(weights) == 1
        mix.cost[year] = m.production_cost[year] >= dot([c.cost / unit for c in columns], weights)
        for name in self.names[year]:
            mixed_gwh = dot([c.energy_mwh.get(name, 0.0) / MWH_PER_GWH for c in columns], weights)
            missed_gwh = mix.energy_above[year, name] - mix.energy_below[year, name]
            mix.energy[year, name] = mixed_gwh - missed_gwh - m.energy_gwh[year, name] == 0
        if cap_t is not None:
            mixed_kt = dot([column.emissions_t / _T_PER_KT for column in columns], weights)
            max_kt = cap_t * (1 - LIMIT_MARGIN) / _T_PER_KT
            mix.emissions[year] = mixed_kt - mix.emissions_above[year] <= max_kt
        return True

    def _find_prices(self, year: int) -> ShadowPrices:
        model, mix, names = self.model, self._mix, self.names[year]
        scale = -model.money_unit / model.pyomo.discount_factor[year]
        on_energy = model.solver.duals([mix.energy[year, name] for name in names])
        on_cap = model.solver.duals([mix.emissions[year]] if year in mix.emissions else [])
        per_mwh = zip(names, (scale * dual / MWH_PER_GWH for dual in on_energy), strict=True)
        per_t = max(0.0, scale * sum(on_cap) / _T_PER_KT)
        return ShadowPrices(per_t, tuple((name, price) for name, price in per_mwh if price))

    def _find_mix(self, year: int, columns: list[_Column]) -> PriceMix:
        """Return the weighted prices, the heaviest first."""
        weights = [self._mix.weight[year, k].value for k in range(len(columns))]
        used = [(w, column.prices) for w, column in zip(weights, columns, strict=True) if w > 1e-12]
        total = sum(weight for weight, _ in used)
        return tuple(sorted(((weight / total, prices) for weight, prices in used), reverse=True))

    def _find_energy_mwh(self, year: int) -> dict[str, float]:
        m, mix = self.model.pyomo, self._mix
        return {
            c: MWH_PER_GWH
            * pyo.value(
                m.energy_gwh[year, c] + mix.energy_above[year, c] - mix.energy_below[year, c]
            )
            for c in self.names.get(year, ())
        }

    def _is_missed(self, year: int) -> bool:
        mix = self._mix
        missed = (
            each[year, c] for each in (mix.energy_above, mix.energy_below) for c in self.names[year]
        )
        missed_mwh = MWH_PER_GWH * sum(variable.value for variable in missed)
        return bool(missed_mwh > _MISS_TOLERANCE * self._existing[year].load.energy_mwh)


def name_broken_policies(
    rules: BuildRules, systems: Systems, policies: Sequence[Policy], plan: Alternative
) -> list[str]:
    """Return the policies that a plan cannot honour alone, or all if they fail only together."""
    alone = (PolicyDispatch(rules, systems, [policy]).apply_to_plan(plan) for policy in policies)
    broken = [p.name for p, found in zip(policies, alone, strict=True) if not found.is_honoured]
    return broken or [policy.name for policy in policies]
