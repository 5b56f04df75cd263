"""The shadow prices of limits and build rules: the duals of the master problem at the best plan.

A limit on reliability enters the master problem through cuts, so its price is the sum of their duals,
each times the rate at which the limit moves that cut. Targets have `target_prices`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gep.planning.model.shadow_prices import MasterPrices
from gep.planning.model.solver import HIGHS, Solver
from gep.search.benders.master import HeuristicCuts, Master

# The bound on EENS only repeats a limit's cuts. Loosened by this factor, it takes none of their dual.
_EENS_ALLOWANCE = 1.05
_SMALLEST_DUAL = 1e-9  # in money units


def add_limit_prices(prices: MasterPrices, master: Master, heuristic: HeuristicCuts) -> None:
    """Add the prices of the limits, build rules and policies, given the best plan's heuristic cuts."""
    model, expansion = master.model, master.expansion
    m, weights = model.pyomo, expansion.economics.weights
    with (
        model.relax_integers(),
        model.state_rules_as_constraints() as rule_rows,
        _loosen_eens_bounds(master),
        master.use_heuristic_cuts(heuristic) as block,
    ):
        # Only HiGHS gives duals, whichever solver the search uses.
        solver = model.solver if model.solver.name == HIGHS else Solver(m)
        if not solver.solve_linear():
            return
        # Where cuts conflict, their duals are those of the penalty on the slack.
        in_conflict = {year for year, slack in block.slack.items() if (slack.value or 0) > 1e-6}

        def read_savings(rows: list[Any]) -> list[float]:
            """Return the present value that one unit more on each row's limiting side would save."""
            duals = np.abs(solver.read_duals(rows))
            return (np.where(duals > _SMALLEST_DUAL, duals, 0.0) * model.money_unit).tolist()

        limit_rows = [row for row in master.limit_rows if model.years[row.year] not in in_conflict]
        savings = read_savings([row.constraint for row in limit_rows])
        for row, saving in zip(limit_rows, savings, strict=True):
            year, saving = model.years[row.year], saving / weights[row.year]
            prices.credits[year] = prices.credits.get(year, 0.0) - saving * row.slopes
            if row.threshold is None:
                key = year, "emissions", "maximum"
                prices.on_limits[key] = prices.on_limits.get(key, 0.0) + saving * row.per_level
            elif saving:
                earlier = prices.on_thresholds.get((year, row.threshold), 0.0)
                prices.on_thresholds[year, row.threshold] = earlier + saving * row.per_level
        rules = expansion.rules.linear_rules
        for index, saving in zip(rule_rows, read_savings(list(rule_rows.values())), strict=True):
            if saving:
                prices.on_rules[index] = saving / rules[index].largest_coefficient
        policy_savings = read_savings(list(m.policy_constraints.values()))
        pairs = zip(m.policy_constraints, policy_savings, strict=True)
        prices.on_policies = {key: saving for key, saving in pairs if saving}
    prices.is_found = True


@contextmanager
def _loosen_eens_bounds(master: Master) -> Iterator[None]:
    bounded = [(eens, eens.ub) for eens in master.cuts.eens_gwh.values() if eens.ub is not None]
    for eens, bound in bounded:
        eens.setub(_EENS_ALLOWANCE * bound)
    try:
        yield
    finally:
        for eens, bound in bounded:
            eens.setub(bound)
