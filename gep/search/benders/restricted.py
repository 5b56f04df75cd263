"""The restricted master problem: the planning model, limited to fleets that have been evaluated."""

import pyomo.environ as pyo

from gep.planning.model.formulation import PlanningModel
from gep.planning.model.schedule_model import dot
from gep.planning.model.solver import SolverLimits
from gep.planning.plans.problem import ExpansionProblem
from gep.search.classic.pruning import CostedSchedule, EvaluatedFleets


def solve_restricted_master(
    expansion: ExpansionProblem, evaluated_fleets: EvaluatedFleets, top: int
) -> list[CostedSchedule]:
    """Return the `top` least-cost plans made of the evaluated fleets, best first.

    Binary variables choose one fleet for each year, so each fleet has its evaluated cost exactly,
    with no need for cuts.
    """
    if not all(evaluated_fleets):
        return []
    model = PlanningModel(
        expansion.rules,
        expansion.systems,
        expansion.policies,
        solver=expansion.master_options.solver,
    )
    m = model.pyomo
    block = model.add_block("evaluated", "The choice among the fleets that have been evaluated")
    keys = [
        (year, k)
        for year, fleets in zip(m.years, evaluated_fleets, strict=True)
        for k in range(len(fleets))
    ]
    block.is_chosen = pyo.Var(
        keys, domain=pyo.Binary, doc="1 if year y has its evaluated fleet k [binary]"
    )
    block.one_fleet = pyo.Constraint(
        pyo.Any, doc="One fleet a year: sum over k of is_chosen[y, k] = 1 [count]"
    )
    block.in_service = pyo.Constraint(
        pyo.Any,
        doc="Chosen fleet: in_service[y, c] = sum over k of count[k, c] × is_chosen[y, k] [units]",
    )
    block.cost = pyo.Constraint(
        pyo.Any,
        doc="Cost of the chosen fleet, interruptions included: production_cost[y] >= "
        "sum over k of operating cost[k] × is_chosen[y, k] [money units]",
    )
    block.next_best = pyo.Constraint(
        pyo.Any,
        doc="No-good cut: sum of is_chosen over an earlier plan's fleets <= years - 1 [count]",
    )
    for year, fleets in zip(m.years, evaluated_fleets, strict=True):
        chosen = [block.is_chosen[year, k] for k in range(len(fleets))]
        block.one_fleet[year] = sum(chosen) == 1
        in_service = model.fleet(model.years.index(year))
        for name, units, counts in zip(
            expansion.rules.names, in_service, zip(*fleets, strict=True), strict=True
        ):
            model.add_constraint(block.in_service, (year, name), units == dot(counts, chosen))
        costs = [cost / model.money_unit for cost in fleets.values()]
        block.cost[year] = m.production_cost[year] >= dot(costs, chosen)
    # Each solve gives the next best plan, since a no-good cut then excludes it. Once time has run
    # out, one more solve is made, to a gap of 0.1%.
    plans: list[CostedSchedule] = []
    while len(plans) < top:
        if not (
            solution := model.solve(SolverLimits(gap=1e-3 if expansion.out_of_time() else 0.0))
        ):
            break
        plans.append(CostedSchedule(solution.objective, model.read_schedule()))
        if expansion.out_of_time():
            break
        shared_years = sum(flag for flag in block.is_chosen.values() if flag.value > 0.5)
        block.next_best[len(plans)] = shared_years <= len(evaluated_fleets) - 1
    return plans
