"""The Pyomo model, held to fleets whose costs are known."""

import pyomo.environ as pyo

from gep.planning.expansion import Expansion
from gep.planning.model import PlanningModel, dot
from gep.planning.searches.sieve import Menu, Priced


def choose_on_model(expansion: Expansion, menu: Menu, top: int) -> list[Priced]:
    """Each year picks one fleet: the exact form of the cuts that hold at one fleet alone."""
    if not all(menu):
        return []
    model = PlanningModel(expansion, dispatch=False)
    m = model.pyomo
    m.pick = pyo.Var(
        [(y, k) for y, fleets in enumerate(menu) for k in range(len(fleets))], domain=pyo.Binary
    )
    m.menu = pyo.ConstraintList()
    running = []
    for year, fleets in enumerate(menu):
        picks = [m.pick[year, k] for k in range(len(fleets))]
        m.menu.add(sum(picks) == 1)
        for counts, in_service in zip(zip(*fleets, strict=True), model.fleet(year), strict=True):
            m.menu.add(in_service == dot(counts, picks))
        running.append(dot([cost / model.money_unit for cost in fleets.values()], picks))
    model.minimise_cost(running)
    plans: list[Priced] = []
    while len(plans) < top:
        if not (solution := model.solve(gap=1e-3 if expansion.out_of_time() else 0.0)):
            break
        plans.append(Priced(solution.objective, model.schedule()))
        if expansion.out_of_time():
            break
        m.menu.add(sum(pick for pick in m.pick.values() if pick.value > 0.5) <= len(menu) - 1)
    return plans
