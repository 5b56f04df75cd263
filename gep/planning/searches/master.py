"""The Benders master: the Pyomo model, with the cuts that it has been given.

Proved cuts are tangents of the convex floors. Guiding cuts rest on the evaluator's finite
differences; they steer well but prove nothing, so the lower bound is found without them.
"""

import math

import numpy as np
import pyomo.environ as pyo

from gep.planning.bounds import Bounds
from gep.planning.expansion import Expansion
from gep.planning.floor import Convex
from gep.planning.model import PlanningModel, dot
from gep.planning.outcome import Node

_GAP = 2e-4
_MOST_NODES = 500  # a limit on work and not on time, so that a run can be repeated
_USUAL_LOLE_H = 3.0
_TANGENT_ROUNDS = 30
_TANGENT_TOLERANCE = 5e-5


class Master:
    def __init__(self, expansion: Expansion, bounds: Bounds) -> None:
        self.expansion, self.bounds = expansion, bounds
        self.model = PlanningModel(expansion)
        m = self.model.pyomo
        m.proved, m.guiding, m.passing = (pyo.ConstraintList() for _ in range(3))
        # Guiding cuts may contradict each other or the rules, so they can be missed at a price.
        m.missed = pyo.Var(range(len(expansion.years)), domain=pyo.NonNegativeReals, initialize=0)
        dearest = max(expansion.money.annuities.max(initial=0) / self.model.money_unit, 1.0)
        penalty = 1e3 * dearest * expansion.money.weights.sum() * sum(m.missed.values())
        self.model.minimise_cost(self.model.running, penalty)
        nameplate_mw = np.array([candidate.capacity_mw for candidate in expansion.case.candidates])
        for year in range(len(expansion.years)):
            if (needed_mw := bounds.nameplate_needed_mw(year)) > 0:
                self._require(m.proved, year, nameplate_mw, needed_mw)

    def _require(
        self, cuts: pyo.ConstraintList, year: int, gains: np.ndarray, least: float
    ) -> None:
        """gains · fleet >= least, counted in units of the candidate that gains most."""
        scale = float(np.abs(gains).max(initial=0))
        if scale > 0:
            gains = np.where(np.abs(gains) < 1e-7 * scale, 1e-7 * scale, gains)
            missed = self.model.pyomo.missed[year] if cuts is not self.model.pyomo.proved else 0
            cuts.add(dot(gains / scale, self.model.fleet(year)) + missed >= least / scale)

    def _support(
        self,
        cuts: pyo.ConstraintList,
        year: int,
        fleet: np.ndarray,
        cost: float,
        slopes: np.ndarray,
    ) -> None:
        """running >= cost + slopes · (in service - fleet)"""
        unit = self.model.money_unit
        plane = dot(slopes / unit, self.model.fleet(year)) + float(cost - slopes @ fleet) / unit
        cuts.add(self.model.running[year] >= plane)

    def guide_cost(self, node: Node, cost: float, slopes: np.ndarray) -> None:
        self._support(self.model.pyomo.guiding, node.year, np.array(node.fleet), cost, slopes)

    def guide_limit(self, node: Node, gains: np.ndarray, needed: float, lasting: bool) -> None:
        """Unless `lasting`, the cut holds for the next proposal alone."""
        cuts = self.model.pyomo.guiding if lasting else self.model.pyomo.passing
        self._require(cuts, node.year, gains, gains @ node.fleet + needed)

    def guess_limits(self) -> None:
        """Start near a usual standard, since slopes taken deep in shortage are of little use."""
        for year, floor in enumerate(self.bounds.floors):
            is_limited = any(not t.is_floor for t in self.expansion.thresholds[year])
            if is_limited and not self.bounds.ceilings(year):
                cuts = self.model.pyomo.passing
                self._cut_at_limit(cuts, year, floor.lole, _USUAL_LOLE_H, self._solved_fleet(year))

    def _solved_fleet(self, year: int) -> np.ndarray:
        return np.maximum([pyo.value(units) for units in self.model.fleet(year)], 0.0)

    def _add_tangents(self) -> bool:
        """Cut off the current solution wherever it is below a floor; whether it was anywhere."""
        proved, before = self.model.pyomo.proved, len(self.model.pyomo.proved)
        for year, floor in enumerate(self.bounds.floors):
            fleet = self._solved_fleet(year)
            cost, slopes = floor.cost.tangent(fleet)
            modelled = pyo.value(self.model.running[year]) * self.model.money_unit
            if modelled < cost * (1 - _TANGENT_TOLERANCE):
                self._support(proved, year, fleet, cost, slopes)
            for convex, most in self.bounds.ceilings(year):
                self._cut_at_limit(proved, year, convex, most, fleet)
        return len(proved) > before

    def _cut_at_limit(
        self, cuts: pyo.ConstraintList, year: int, convex: Convex, most: float, fleet: np.ndarray
    ) -> None:
        """A tangent cuts deepest where the floor just meets the limit."""
        steps = np.append(0.0, np.geomspace(1e-3, 1 + self.expansion.rules.max_units.sum(), 300))
        points = fleet + steps[:, None] * (fleet + 1) / (fleet + 1).sum()
        point = points[max(np.count_nonzero(convex.at(points) > most) - 1, 0)]
        level, slopes = convex.tangent(point)
        if level + slopes @ (fleet - point) > 1.001 * most:
            self._require(cuts, year, -slopes, level - most - slopes @ point)

    def relax(self) -> float | None:
        """Add tangents at fractional fleets, which is quick. None if even these cannot be built."""
        m, solution = self.model.pyomo, None
        whole = [*m.builds.values(), *m.built.values()]
        for variable in whole:
            variable.domain = pyo.NonNegativeReals
        for _ in range(_TANGENT_ROUNDS):
            if not (solution := self.model.solve()) or not self._add_tangents():
                break
        for variable in whole:
            variable.domain = pyo.NonNegativeIntegers
        return self._proved(solution.bound) if solution else None

    def propose(self, hurried: bool) -> np.ndarray | None:
        if not self.model.solve(gap=25 * _GAP if hurried else _GAP, most_nodes=_MOST_NODES):
            return None
        self._add_tangents()
        self.model.pyomo.passing.clear()
        return self.model.schedule()

    def lower_bound(self) -> float:
        self.model.pyomo.guiding.deactivate()
        self.model.pyomo.passing.clear()
        limit_s = self.expansion.run.remaining_s
        solution = self.model.solve(gap=_GAP, most_nodes=_MOST_NODES, time_limit_s=limit_s)
        self.model.pyomo.guiding.activate()
        return self._proved(solution.bound) if solution else -math.inf

    def _proved(self, bound: float) -> float:
        if not self.bounds.are_proved:
            return -math.inf
        return bound - self.expansion.money.present_value(self.bounds.overcharge)
