"""The Pyomo model, held to fleets whose costs are known."""

import pyomo.environ as pyo

from gep.planning.model.formulation import PlanningModel, dot
from gep.planning.model.solver import Limits
from gep.planning.plans.problem import ExpansionProblem
from gep.search.classic.pruning import CostedSchedule, EvaluatedFleets


def solve_restricted_master(
    expansion: ExpansionProblem, evaluated_fleets: EvaluatedFleets, top: int
) -> list[CostedSchedule]:
    """Each year picks one fleet: the exact form of the cuts that hold at one fleet alone."""
    if not all(evaluated_fleets):
        return []
    model = PlanningModel(
        expansion.rules,
        expansion.systems,
        expansion.policies,
        solver=expansion.master_options.solver,
    )
    m, block = model.pyomo, model.add_block("evaluated", "The fleets whose costs are known")
    keys = [
        (year, k)
        for year, fleets in zip(m.years, evaluated_fleets, strict=True)
        for k in range(len(fleets))
    ]
    block.is_chosen = pyo.Var(keys, domain=pyo.Binary, doc="1 for the fleet that a year has")
    block.one_fleet = pyo.Constraint(pyo.Any, doc="Each year has one fleet")
    block.in_service = pyo.Constraint(pyo.Any, doc="in_service = that fleet's count [units]")
    block.cost = pyo.Constraint(pyo.Any, doc="production_cost >= its running cost [money units]")
    block.next_best = pyo.Constraint(pyo.Any, doc="A plan differs from each one before it")
    for year, fleets in zip(m.years, evaluated_fleets, strict=True):
        chosen = [block.is_chosen[year, k] for k in range(len(fleets))]
        block.one_fleet[year] = sum(chosen) == 1
        for name, counts in zip(m.candidates, zip(*fleets, strict=True), strict=True):
            block.in_service[year, name] = m.in_service[year, name] == dot(counts, chosen)
        costs = [cost / model.money_unit for cost in fleets.values()]
        block.cost[year] = m.production_cost[year] >= dot(costs, chosen)
    plans: list[CostedSchedule] = []
    while len(plans) < top:
        if not (solution := model.solve(Limits(gap=1e-3 if expansion.out_of_time() else 0.0))):
            break
        plans.append(CostedSchedule(solution.objective, model.schedule()))
        if expansion.out_of_time():
            break
        taken = sum(flag for flag in block.is_chosen.values() if flag.value > 0.5)
        block.next_best[len(plans)] = taken <= len(evaluated_fleets) - 1
    return plans
