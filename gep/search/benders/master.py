"""The Benders master problem: the planning model with its cuts.

The model with the valid cuts alone gives a lower bound on cost, if `pool.bounds_are_valid`. One kind
of valid cut on EENS is statistical: it is a sampled estimate less three standard errors.
Heuristic cuts come from sampled or non-convex values. They guide the search but prove nothing.
EENS is the expected energy not supplied, and LOLE is the loss of load expectation.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from gep.evaluation.year_result import FleetState
from gep.planning.model.formulation import MWH_PER_GWH, PlanningModel
from gep.planning.model.schedule_model import dot
from gep.planning.model.solver import Solution, SolverLimits
from gep.planning.plans.problem import ExpansionProblem
from gep.power.system.targets import name_bound
from gep.sampling.estimate import Threshold
from gep.schema.planning import MARGINS
from gep.search.benders.target_prices import TargetLevels
from gep.search.bounds.pool import CutPool
from gep.search.bounds.relaxation import Plane

# A slope below this share of the largest in its cut is set to zero.
_SMALLEST_SLOPE = 1e-9
# A dispatch cut is scaled down so that no slope exceeds this.
_LARGEST_COEFFICIENT = 1e4
# The penalty on slack, as a multiple of the largest annuity's present value over the horizon.
_SLACK_PRICE = 100
# A cut for a minimum on energy counts as violated above this share of the most effective unit.
_MINIMUM_TOLERANCE = 0.01


class LimitCut(NamedTuple):
    """A heuristic feasibility cut: plane(fleet) <= sum of weight × a candidate's energy in MWh."""

    year: int  # The index of the year.
    plane: Plane
    energy_weights: tuple[tuple[str, float], ...] = ()  # By candidate; without any, the sum is 0.
    threshold: Threshold | None = None  # the limit that it stands for, if any
    per_level: float = 0.0  # the fall in the plane for each unit by which that limit is loosened


class LimitRow(NamedTuple):
    """A constraint of the master problem through which a limit acts, for its shadow price."""

    constraint: Any
    year: int  # The index of the year.
    threshold: Threshold | None  # None stands for the emission cap, which acts through a price.
    per_level: float  # how far the constraint moves for each unit by which the limit is loosened
    slopes: np.ndarray  # [candidate]: what one more unit adds to the constraint's excess


class HeuristicCuts(NamedTuple):
    """The heuristic cuts for one solve.

    Each pair is a year's index and a linear function of its fleet, in currency/yr.
    """

    interruption: Sequence[tuple[int, Plane]] = ()  # Interruption cost >= plane(fleet).
    # These correct the cost's slopes in years where the master prices EENS above the evaluator.
    corrections: Sequence[tuple[int, Plane]] = ()
    limits: Sequence[LimitCut] = ()
    excluded: Sequence[FleetState] = ()  # Each of these fleets is forbidden in its year.


class Master:
    """The planning model, with the valid cuts of a pool as its constraints."""

    def __init__(self, expansion: ExpansionProblem, pool: CutPool) -> None:
        self.expansion, self.pool = expansion, pool
        solver = expansion.master_options.solver
        self.model = model = PlanningModel(
            expansion.rules, expansion.systems, expansion.policies, solver=solver
        )
        m = model.pyomo
        # This counts, by year, the pool's dispatch, EENS, limit and minimum cuts in the model.
        self._cut_counts = np.zeros((len(model.years), 4), dtype=np.int64)
        self.cuts = cuts = model.add_block(
            "cuts", "Valid cuts, which bound the costs and risk of feasible plans from below"
        )
        cuts.eens_gwh = pyo.Var(
            m.years,
            domain=pyo.NonNegativeReals,
            initialize=0.0,
            doc="Expected energy not supplied (EENS) [GWh]",
        )

        @cuts.Constraint(
            m.years,
            doc="Cost of EENS: interruption_cost[y] >= lowest interruption cost per GWh × "
            "eens_gwh[y] [money units]",
        )
        def least_damage(cuts: Any, y: int) -> Any:
            """interruption_cost[y] >= lowest interruption cost per GWh × eens_gwh[y]."""
            per_gwh = pool.min_damage_per_mwh[model.years.index(y)] * MWH_PER_GWH / model.money_unit
            return m.interruption_cost[y] >= per_gwh * cuts.eens_gwh[y]

        cuts.dispatch = pyo.Constraint(
            pyo.Any,
            doc="Optimality cut: production_cost[y] + replacement price × eens_gwh[y] + "
            "energy prices · energy_gwh[y] >= constant + slopes · in_service[y], the dual bound "
            "of the dispatch [money units, scaled down if the slopes are large]",
        )
        cuts.eens = pyo.Constraint(
            pyo.Any,
            doc="EENS cut: eens_gwh[y] >= constant + slopes · in_service[y], a tangent of the "
            "convex lower bound on EENS [GWh]",
        )
        cuts.risk_limit = pyo.Constraint(
            pyo.Any,
            doc="Feasibility cut: constant + slopes · in_service[y] <= limit[y], for a tangent of "
            "the convex lower bound on LOLE or EENS [h/yr or MWh/yr, divided by the largest slope]",
        )
        cuts.energy_minimum = pyo.Constraint(
            pyo.Any,
            doc="Feasibility cut: a tangent of the most energy that a target's group could generate "
            ">= its minimum [MWh, divided by the largest slope]",
        )
        for year, max_mwh in zip(model.years, pool.max_eens_mwh, strict=True):
            if max_mwh < math.inf:
                cuts.eens_gwh[year].setub(max_mwh / MWH_PER_GWH)
        self._is_infeasible = False
        self.limit_rows: list[LimitRow] = []
        self.levels = TargetLevels(expansion, model, cuts)
        self._add_capacity_limits()

    def _add_capacity_limits(self) -> None:
        """Add the limits on the reserve margins, and the targets on capacity."""
        model, cuts = self.model, self.cuts
        cuts.reserve_margin = pyo.Constraint(
            pyo.Any,
            doc="Reserve margin: sum over c of (firm) capacity[c] × in_service[y, c] is within the "
            "new capacity that limit k requires or allows [MW, divided by the largest capacity]",
        )
        cuts.capacity_target = pyo.Constraint(
            pyo.Any,
            doc="Target: sum over the group's c of capacity[c] × in_service[y, c] is within the new "
            "capacity that its minimum requires or its maximum allows [MW, divided likewise]",
        )
        for year_index, year in enumerate(model.years):
            for k, limit in enumerate(self.expansion.capacity_limits[year_index], 1):
                plane, threshold = Plane(-limit.maximum, limit.coefficients), limit.threshold
                if threshold.system_metric in MARGINS:
                    excess = self._build_scaled_expression(year_index, plane)
                    model.add_constraint(cuts.reserve_margin, (year, k), excess <= 0)
                    peak_mw = self.expansion.systems.existing(year).find_peak_mw(threshold.bus)
                    self._record_limit(cuts.reserve_margin, (year, k), threshold, plane, peak_mw)
                    continue
                key = name_bound(threshold.metric, threshold.is_minimum)
                extra_mw = self.levels.get_tightening(year, key)
                excess = self._build_scaled_expression(year_index, plane, extra_mw)
                cuts.capacity_target[year, *key] = excess <= 0
                self._record_limit(cuts.capacity_target, (year, *key), threshold, plane, 1.0)

    def _record_limit(
        self, rows: Any, key: tuple, threshold: Threshold, plane: Plane, per_level: float
    ) -> None:
        """Add a row of `_build_scaled_expression` to `limit_rows`. `key` starts with its year."""
        if key in rows and (divisor := float(np.abs(plane.slopes).max())):
            year_index = self.model.years.index(key[0])
            slopes = plane.slopes / divisor
            self.limit_rows.append(
                LimitRow(rows[key], year_index, threshold, per_level / divisor, slopes)
            )

    def _build_expression(self, year_index: int, plane: Plane, divisor: float) -> Any:
        """Return the plane as an expression in a year's fleet, divided by `divisor`."""
        size = np.abs(plane.slopes)
        slopes = np.where(size < _SMALLEST_SLOPE * max(size.max(), divisor), 0.0, plane.slopes)
        return plane.constant / divisor + dot(slopes / divisor, self.model.fleet(year_index))

    def _build_scaled_expression(self, year_index: int, plane: Plane, extra: Any = 0.0) -> Any:
        """Return the plane in a year's fleet, plus any `extra`, divided by its largest slope."""
        divisor = float(np.abs(plane.slopes).max()) or 1.0
        return self._build_expression(year_index, plane, divisor) + extra / divisor

    def _build_weighted_energy(self, year_index: int, weights: Sequence[tuple[str, float]]) -> Any:
        """Return the expression sum of weight × energy in MWh, over the named candidates."""
        calendar_year = self.model.years[year_index]
        return sum(weight * self.model.energy_mwh(calendar_year, name) for name, weight in weights)

    def add_new_cuts(self) -> float:
        """Add the pool's new cuts, and return by how much the last solution violates them.

        That is the discounted sum of each year's largest violation, in currency. It is infinite if
        the solution violates a feasibility cut.
        """
        model, cuts, pool = self.model, self.cuts, self.pool
        m, money_unit, total_violation = model.pyomo, model.money_unit, 0.0

        def add_cut(rows: Any, key: tuple[int, int], excess: Any, scale: float = 1.0) -> float:
            """Add the constraint excess <= 0, and return its violation in the last solution."""
            if isinstance(excess, float):  # The cut is a constant, since no candidate changes it.
                self._is_infeasible |= excess > 0
            else:
                rows[key] = excess * scale <= 0
            return max(pyo.value(excess, exception=False) or 0.0, 0.0)

        for year_index, (year, year_cuts) in enumerate(zip(model.years, pool.cuts, strict=True)):
            dispatch_count, eens_count, limit_count, minimum_count = self._cut_counts[
                year_index
            ].tolist()
            eens_gwh = cuts.eens_gwh[year]
            annual_limits = self.expansion.systems.existing(year).dispatch_rules.annual_limits
            violations = [0.0]  # In money units.
            for k, cut in enumerate(year_cuts.dispatch[dispatch_count:], dispatch_count + 1):
                energy_cost = cut.replacement_price_per_mwh * MWH_PER_GWH * eens_gwh
                energy_cost += self._build_weighted_energy(year_index, cut.prices.per_mwh)
                energy_cost -= sum(
                    price * self.levels.get_energy_tightening(year, limit)
                    for limit, price in cut.prices.on_limits
                    if limit.names
                )
                excess = (
                    self._build_expression(year_index, cut.plane, money_unit)
                    - m.production_cost[year]
                    - energy_cost / money_unit
                )
                scale = (
                    _LARGEST_COEFFICIENT
                    * money_unit
                    / (np.abs(cut.plane.slopes).max() or money_unit)
                )
                scale = min(float(scale), 1.0)
                violations.append(add_cut(cuts.dispatch, (year, k), excess, scale))
                if any(not limit.names for limit in annual_limits):
                    per_t, no_slopes = scale * cut.prices.per_t / money_unit, 0 * cut.plane.slopes
                    row = cuts.dispatch[year, k]
                    self.limit_rows.append(LimitRow(row, year_index, None, per_t, no_slopes))
            price = pool.find_eens_price_per_mwh(year_index) * MWH_PER_GWH / money_unit
            for k, plane in enumerate(year_cuts.eens[eens_count:], eens_count + 1):
                excess = self._build_expression(year_index, plane, MWH_PER_GWH) - eens_gwh
                violations.append(price * add_cut(cuts.eens, (year, k), excess))
            for k, (plane, implied) in enumerate(year_cuts.limits[limit_count:], limit_count + 1):
                excess = self._build_scaled_expression(year_index, plane)
                is_violated = add_cut(cuts.risk_limit, (year, k), excess) > 1e-6
                self._record_limit(
                    cuts.risk_limit, (year, k), implied.source, plane, implied.factor
                )
                violations.append(math.inf if is_violated else 0.0)
            for k, (limit, plane) in enumerate(
                year_cuts.minimums[minimum_count:], minimum_count + 1
            ):
                extra_mwh = self.levels.get_energy_tightening(year, limit) - limit.tolerance / 2
                excess = self._build_scaled_expression(year_index, plane, extra_mwh)
                is_violated = add_cut(cuts.energy_minimum, (year, k), excess) > _MINIMUM_TOLERANCE
                violations.append(math.inf if is_violated else 0.0)
            self._cut_counts[year_index] = (
                len(year_cuts.dispatch),
                len(year_cuts.eens),
                len(year_cuts.limits),
                len(year_cuts.minimums),
            )
            total_violation += m.discount_factor[year] * money_unit * max(violations)
        return total_violation

    def solve_linear(self) -> Solution | None:
        """Solve the linear relaxation, within `model.relax_integers`. Return None if infeasible."""
        return None if self._is_infeasible else self.model.solve_linear()

    def solve(self, limits: SolverLimits) -> Solution | None:
        """Solve the mixed-integer problem. Return None if it is infeasible."""
        return None if self._is_infeasible else self.model.solve(limits)

    @contextmanager
    def use_heuristic_cuts(self, heuristic: HeuristicCuts) -> Iterator[Any]:
        """Add a block of heuristic cuts, and yield it. They may conflict, so limit cuts have a slack."""
        model, m, valid_row_count = self.model, self.model.pyomo, len(self.limit_rows)
        block = model.add_block(
            "heuristic_cuts", "Heuristic cuts, which guide the search but prove no bound"
        )
        block.slack = pyo.Var(
            pyo.Any,
            dense=False,
            domain=pyo.NonNegativeReals,
            doc="Slack: the largest violation of the year's limit cuts [generating units]",
        )
        block.interruption = pyo.Constraint(
            pyo.Any,
            doc="Interruption cost cut: interruption_cost[y] >= constant + slopes · in_service[y], "
            "a tangent of the evaluator's estimate [money units]",
        )
        block.limit = pyo.Constraint(
            pyo.Any,
            doc="Limit cut: constant + slopes · in_service[y] - weights · energy[y] <= slack[y], "
            "the linearised excess over a limit or policy [generating units of the best candidate]",
        )
        for k, (year_index, plane) in enumerate(heuristic.interruption, 1):
            cost = self._build_expression(year_index, plane, model.money_unit)
            calendar_year = model.years[year_index]
            block.interruption[calendar_year, k] = m.interruption_cost[calendar_year] >= cost
        for k, (year_index, plane, weights, threshold, per_level) in enumerate(heuristic.limits, 1):
            scale = float(np.abs(plane.slopes).max()) or MWH_PER_GWH
            excess = (
                self._build_expression(year_index, plane, scale)
                - self._build_weighted_energy(year_index, weights) / scale
            )
            key = model.years[year_index], k
            block.limit[key] = excess <= block.slack[model.years[year_index]]
            if threshold:
                self._record_limit(block.limit, key, threshold, plane, per_level)
        self._exclude_fleets(block, heuristic.excluded)
        economics = self.expansion.economics
        # A unit that could retire has no annuity, but keeping it has a fixed cost.
        retirable = self.expansion.systems.candidates(model.years[-1])[len(model.candidates) :]
        unit_cost = max([economics.annuities.max(), *(g.fixed_cost_per_year for g in retirable)])
        annuity_present_value = max(unit_cost / model.money_unit, 1.0) * economics.weights.sum()
        extra_cost = _SLACK_PRICE * annuity_present_value * sum(block.slack.values()) + sum(
            economics.weights[year_index] * self._build_shortfall_surcharge(year_index)
            for year_index in range(len(m.years))
        )
        for year_index, plane in heuristic.corrections:
            extra_cost += economics.weights[year_index] * self._build_expression(
                year_index, plane, model.money_unit
            )
        m.total_cost.expr = m.present_cost + extra_cost
        try:
            yield block
        finally:
            del self.limit_rows[valid_row_count:]
            m.total_cost.expr = m.present_cost
            m.del_component(block)

    def _build_shortfall_surcharge(self, year_index: int) -> Any:
        """Return the extra cost that raises the price of a year's EENS to the replacement cost.

        Load is never shed to save fuel, even where the damage table would make that cheaper.
        """
        per_mwh = (
            self.pool.find_eens_price_per_mwh(year_index) - self.pool.min_damage_per_mwh[year_index]
        )
        eens_gwh = self.cuts.eens_gwh[self.model.years[year_index]]
        return per_mwh * MWH_PER_GWH / self.model.money_unit * eens_gwh if per_mwh else 0

    def _exclude_fleets(self, block: Any, states: Sequence[FleetState]) -> None:
        """Add no-good cuts, which forbid each of these fleets in its year."""
        model, max_units = self.model, self.expansion.rules.max_units.tolist()
        block.differs = pyo.Var(
            pyo.Any,
            dense=False,
            domain=pyo.Binary,
            doc="1 if in_service is above, or below, its count in excluded state k [binary]",
        )
        block.difference = pyo.Constraint(
            pyo.Any,
            doc="in_service[y, c] >= count + 1 if differs[k, c, above] = 1, and "
            "in_service[y, c] <= count - 1 if differs[k, c, below] = 1 [units]",
        )
        block.excluded_fleet = pyo.Constraint(
            pyo.Any,
            doc="No-good cut: sum over c and direction of differs[k, c, direction] >= 1 [count]",
        )
        for k, state in enumerate(states, 1):
            flags, fleet = [], model.fleet(state.year)
            for name, units, count, maximum in zip(
                self.expansion.rules.names, fleet, state.fleet, max_units, strict=True
            ):
                above, below = block.differs[k, name, "above"], block.differs[k, name, "below"]
                block.difference[k, name, "above"] = units >= (count + 1) * above
                block.difference[k, name, "below"] = (
                    units <= maximum - (maximum - count + 1) * below
                )
                flags += [above, below]
            block.excluded_fleet[model.years[state.year], k] = sum(flags) >= 1
