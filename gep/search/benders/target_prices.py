"""The shadow prices of targets: the duals of the master problem with fractions of units allowed.

A target enters the master problem through one constraint or through many cuts. All of them refer to
one variable, the amount by which the target is tightened. A constraint holds that variable at 0, and
its dual is therefore the cost of tightening the target, however the cuts share it.
"""

from typing import Any

import pyomo.environ as pyo

from gep.planning.model.formulation import MWH_PER_GWH, PlanningModel
from gep.planning.model.solver import HIGHS, Solver
from gep.planning.plans.problem import ExpansionProblem
from gep.power.system.schedule import AnnualLimit
from gep.power.system.targets import BoundKey, list_target_bounds, name_bound

# If the same units meet a constant target in several years, the duals may put all their cost in any
# one year. So each target is made to call for more units each year, by this share of the peak load
# or the demand.
_YEARLY_RISE = 1e-5


class TargetLevels:
    """The variables by which a master problem's targets on capacity and energy are tightened."""

    def __init__(self, expansion: ExpansionProblem, model: PlanningModel, block: Any) -> None:
        self._expansion, self._model, self._block = expansion, model, block
        block.tightening = pyo.Var(
            pyo.Any,
            dense=False,
            initialize=0.0,
            doc="The amount by which a target's minimum is raised or its maximum lowered [MW or GWh]",
        )
        block.target_level = pyo.Constraint(
            pyo.Any, doc="tightening = 0, whose dual is the target's shadow price [MW or GWh]"
        )

    def get_tightening(self, year: int, key: BoundKey) -> Any:
        """Return the variable of one bound in a calendar year, in MW or GWh."""
        block, index = self._block, (year, *key)
        if index not in block.target_level:
            block.target_level[index] = block.tightening[index] == 0
        return block.tightening[index]

    def get_energy_tightening(self, year: int, limit: AnnualLimit) -> Any:
        """Return the expression for the tightening of a target on energy, in MWh."""
        return MWH_PER_GWH * self.get_tightening(year, name_bound(limit.metric, limit.sign < 0))

    def find_prices(self) -> dict[tuple[int, str, str], float]:
        """Return the cost of tightening each bound by 1 MW or 1 MWh, in the money of its own year.

        The keys are the calendar year and the `BoundKey`. Call it within `relax_integers`.
        """
        expansion, model, levels = self._expansion, self._model, self._block.target_level
        # For each bound, this is its constraint and the MW or MWh in one unit of that constraint.
        rows: dict[tuple[int, str, str], tuple[Any, float]] = {}
        for year, metric, bound in list(levels):
            system = expansion.systems.existing(year)
            is_energy = system.target_groups[metric].is_energy
            size = system.load.energy_mwh / MWH_PER_GWH if is_energy else system.load.peak_mw
            # The target is only ever relaxed, so that it stays feasible.
            is_easier_early = is_energy or bound == "minimum"
            steps = model.years[-1] - year if is_easier_early else year - model.years[0]
            index = year, metric, bound
            levels[index] = self._block.tightening[index] == -_YEARLY_RISE * size * steps
            rows[index] = levels[index], MWH_PER_GWH if is_energy else 1.0
        for rule in expansion.rules.linear_rules:
            if rule.target:
                index = model.years[rule.year], *rule.target.key
                # Raising this constraint's right-hand side relaxes it, hence the minus sign.
                rows[index] = model.pyomo.new_capacity_target[index], -rule.largest_coefficient
        # Only HiGHS gives duals, whichever solver the search uses.
        solver = model.solver if model.solver.name == HIGHS else Solver(model.pyomo)
        duals = (
            solver.read_duals([row for row, _ in rows.values()]) if solver.solve_linear() else None
        )
        for index in list(levels):
            levels[index] = self._block.tightening[index] == 0
            self._block.tightening[index].set_value(0.0)
        if duals is None:
            return {}
        # A target that no cut refers to has never been binding.
        prices = {
            (year, *bound.key): 0.0
            for year in model.years
            for bound in list_target_bounds(expansion.case, year)
        }
        for (index, (_, size)), dual in zip(rows.items(), duals, strict=True):
            present_value = max(0.0, dual * model.money_unit / size)
            prices[index] = present_value / model.pyomo.discount_factor[index[0]]
        return prices
