"""The master problem: the planning model with its cuts.

Valid cuts hold for every feasible plan, so the model with those alone gives a lower bound.
Heuristic cuts come from sampled or non-convex figures. They guide the search but prove nothing.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gep.evaluation.year_result import FleetState
from gep.planning.model.formulation import MWH_PER_GWH, PlanningModel, dot
from gep.planning.model.solver import Limits, Solution
from gep.planning.plans.problem import ExpansionProblem
from gep.search.bounds.pool import CutPool
from gep.search.bounds.relaxation import Plane

_SMALLEST_SLOPE = 1e-9  # relative to the largest in its cut
_LARGEST_COEFFICIENT = 1e4
_SLACK_PRICE = 100  # times the present cost of the most expensive unit


class LimitCut(NamedTuple):
    """plane(fleet) <= the sum of weight × energy in MWh, over any candidates that are named."""

    year: int
    plane: Plane
    energy_weights: tuple[tuple[str, float], ...] = ()


class HeuristicCuts(NamedTuple):
    """Each pair is a year's index and a cost in the case's currency."""

    interruption: Sequence[tuple[int, Plane]] = ()  # the interruption cost is at least each
    corrections: Sequence[tuple[int, Plane]] = ()  # added to the year's cost
    limits: Sequence[LimitCut] = ()
    excluded: Sequence[FleetState] = ()


class Master:
    """The model, kept in step with a pool of valid cuts."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool = expansion, pool
        solver = expansion.master_options.solver
        self.model = model = PlanningModel(
            expansion.rules, expansion.systems, expansion.policies, solver=solver
        )
        m, self._counts = model.pyomo, np.zeros((len(model.years), 3), dtype=np.int64)
        self.cuts = cuts = model.add_block("cuts", "Valid cuts: they hold for every feasible plan")
        cuts.eens_gwh = pyo.Var(
            m.years, domain=pyo.NonNegativeReals, initialize=0.0, doc="Unserved energy [GWh]"
        )
        damage = pool.min_damage_per_mwh * MWH_PER_GWH / model.money_unit

        @cuts.Constraint(m.years, doc="interruption_cost >= least damage per GWh × eens_gwh")
        def least_damage(cuts: Any, y: int) -> Any:
            return m.interruption_cost[y] >= damage * cuts.eens_gwh[y]

        cuts.dispatch = pyo.Constraint(
            pyo.Any,
            doc="production_cost + shortfall price × eens_gwh + energy prices × energy_gwh >= "
            "the dispatch's dual bound, which is linear in in_service [money units]",
        )
        cuts.eens = pyo.Constraint(pyo.Any, doc="eens_gwh >= a tangent of its convex bound [GWh]")
        cuts.risk_limit = pyo.Constraint(
            pyo.Any,
            doc="A tangent of the convex bound on LOLE or EENS <= the year's limit [scaled]",
        )
        cuts.reserve_margin = pyo.Constraint(
            pyo.Any, doc="New nameplate capacity >= what the limit on the margin needs [scaled]"
        )
        nameplate_mw = np.array([candidate.capacity_mw for candidate in expansion.case.candidates])
        for index, year in enumerate(model.years):
            if pool.max_eens_mwh[index] < math.inf:
                cuts.eens_gwh[year].setub(pool.max_eens_mwh[index] / MWH_PER_GWH)
            if (needed_mw := pool.nameplate_needed_mw(index)) > 0:
                lack = self._scaled(index, Plane(needed_mw, -nameplate_mw))
                cuts.reserve_margin[year] = lack <= 0
        self._is_infeasible = False

    def _linear(self, year: int, plane: Plane, unit: float) -> Any:
        """Return the plane as an expression, in multiples of the unit."""
        size = np.abs(plane.slopes)
        slopes = np.where(size < _SMALLEST_SLOPE * max(size.max(), unit), 0.0, plane.slopes)
        return plane.constant / unit + dot(slopes / unit, self.model.fleet(year))

    def _scaled(self, year: int, plane: Plane) -> Any:
        """Return it in units of the candidate that changes it most."""
        return self._linear(year, plane, float(np.abs(plane.slopes).max()) or 1.0)

    def _priced_energy(self, year: int, prices: Sequence[tuple[str, float]]) -> Any:
        calendar_year = self.model.years[year]
        return sum(price * self.model.energy_mwh(calendar_year, name) for name, price in prices)

    def add_new_cuts(self) -> float:
        """Add the pool's new cuts. Return the present cost by which the last solution violates them.

        That is infinite if it violates a limit.
        """
        model, cuts, pool = self.model, self.cuts, self.pool
        m, unit, violation = model.pyomo, model.money_unit, 0.0

        def add(rows: Any, key: tuple[int, int], excess: Any, scale: float = 1.0) -> float:
            if isinstance(excess, float):  # no candidate changes it
                self._is_infeasible |= excess > 0
            else:
                rows[key] = excess * scale <= 0
            return max(pyo.value(excess, exception=False) or 0.0, 0.0)

        for index, (year, found) in enumerate(zip(model.years, pool.cuts, strict=True)):
            first, eens_gwh, below = self._counts[index].tolist(), cuts.eens_gwh[year], [0.0]
            for k, cut in enumerate(found.dispatch[first[0] :], first[0] + 1):
                priced = cut.shortfall_price_per_mwh * MWH_PER_GWH * eens_gwh
                priced += self._priced_energy(index, cut.energy_prices)
                excess = (
                    self._linear(index, cut.plane, unit) - m.production_cost[year] - priced / unit
                )
                scale = _LARGEST_COEFFICIENT * unit / (np.abs(cut.plane.slopes).max() or unit)
                below.append(add(cuts.dispatch, (year, k), excess, min(float(scale), 1.0)))
            price = pool.shortfall_price_per_mwh(index) * MWH_PER_GWH / unit
            for k, plane in enumerate(found.eens[first[1] :], first[1] + 1):
                excess = self._linear(index, plane, MWH_PER_GWH) - eens_gwh
                below.append(price * add(cuts.eens, (year, k), excess))
            for k, plane in enumerate(found.limits[first[2] :], first[2] + 1):
                is_violated = add(cuts.risk_limit, (year, k), self._scaled(index, plane)) > 1e-6
                below.append(math.inf if is_violated else 0.0)
            self._counts[index] = len(found.dispatch), len(found.eens), len(found.limits)
            violation += m.discount_factor[year] * unit * max(below)
        return violation

    def solve_linear(self) -> Solution | None:
        """Solve within `model.relaxed`."""
        return None if self._is_infeasible else self.model.solve_linear()

    def solve(self, limits: Limits) -> Solution | None:
        return None if self._is_infeasible else self.model.solve(limits)

    @contextmanager
    def guided_by(self, heuristic: HeuristicCuts) -> Iterator[None]:
        """Add heuristic cuts for a while. They may conflict, so those on limits have a slack."""
        model, m = self.model, self.model.pyomo
        block = model.add_block("heuristic_cuts", "They guide the search, but prove nothing")
        block.slack = pyo.Var(
            pyo.Any, dense=False, domain=pyo.NonNegativeReals, doc="A limit cut's shortfall [units]"
        )
        block.interruption = pyo.Constraint(
            pyo.Any, doc="interruption_cost >= a tangent of the evaluator's estimate [money units]"
        )
        block.limit = pyo.Constraint(
            pyo.Any, doc="The linearised excess of a metric over its limit <= slack [units]"
        )
        for k, (year, plane) in enumerate(heuristic.interruption, 1):
            cost = self._linear(year, plane, model.money_unit)
            block.interruption[model.years[year], k] = (
                m.interruption_cost[model.years[year]] >= cost
            )
        for k, (year, plane, weights) in enumerate(heuristic.limits, 1):
            scale = float(np.abs(plane.slopes).max()) or MWH_PER_GWH
            excess = self._linear(year, plane, scale) - self._priced_energy(year, weights) / scale
            block.limit[model.years[year], k] = excess <= block.slack[model.years[year]]
        self._exclude(block, heuristic.excluded)
        economics = self.expansion.economics
        unit_cost = max(economics.annuities.max() / model.money_unit, 1.0) * economics.weights.sum()
        added = _SLACK_PRICE * unit_cost * sum(block.slack.values()) + sum(
            economics.weights[year] * self._underpriced_shortfall(year)
            for year in range(len(m.years))
        )
        for year, plane in heuristic.corrections:
            added += economics.weights[year] * self._linear(year, plane, model.money_unit)
        m.total_cost.expr = m.present_cost + added
        try:
            yield
        finally:
            m.total_cost.expr = m.present_cost
            m.del_component(block)

    def _underpriced_shortfall(self, year: int) -> Any:
        """Load is never shed to save fuel, even where the damage table would make that cheaper."""
        per_mwh = self.pool.shortfall_price_per_mwh(year) - self.pool.min_damage_per_mwh
        eens_gwh = self.cuts.eens_gwh[self.model.years[year]]
        return per_mwh * MWH_PER_GWH / self.model.money_unit * eens_gwh if per_mwh else 0

    def _exclude(self, block: Any, states: Sequence[FleetState]) -> None:
        model, max_units = self.model, self.expansion.rules.max_units.tolist()
        block.differs = pyo.Var(
            pyo.Any,
            dense=False,
            domain=pyo.Binary,
            doc="1 if a count is above, or below, a fleet's",
        )
        block.difference = pyo.Constraint(pyo.Any, doc="differs = 1 forces that difference [units]")
        block.excluded_fleet = pyo.Constraint(pyo.Any, doc="A rejected fleet differs in one count")
        for k, state in enumerate(states, 1):
            flags, fleet = [], model.fleet(state.year)
            for name, units, count, maximum in zip(
                model.candidates, fleet, state.fleet, max_units, strict=True
            ):
                above, below = block.differs[k, name, "above"], block.differs[k, name, "below"]
                block.difference[k, name, "above"] = units >= (count + 1) * above
                block.difference[k, name, "below"] = (
                    units <= maximum - (maximum - count + 1) * below
                )
                flags += [above, below]
            block.excluded_fleet[model.years[state.year], k] = sum(flags) >= 1
