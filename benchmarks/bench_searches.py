"""`benders` against `exact` on random small studies."""

from generated import small_study
from harness import report

import gep
from gep.search.benders import iteration


def best(case, search):
    try:
        return gep.plan(case, search=search, top=1)
    except gep.InfeasibleError:
        return None


listed, excesses, bounds_above = iteration.FLEETS_TO_RANK, {True: [], False: []}, 0
for seed in range(24):
    case = small_study(seed)
    exact = best(case, "exact")
    for lists_all, found in excesses.items():
        # Without enumeration, it works as on a large study.
        iteration.FLEETS_TO_RANK = iteration.FLEETS_TO_PROVE = listed * lists_all
        ranking = best(case, "benders")
        assert (ranking is None) == (exact is None), (
            f"they disagree on whether study {seed} is feasible"
        )
        if exact:
            found.append(100 * abs(ranking.best.cost.total / exact.best.cost.total - 1))
            # gep leaves out a bound that is clearly above its own best plan, and warns of it.
            was_left_out = any("lower bound is above" in warning for warning in ranking.warnings)
            bounds_above += was_left_out or (ranking.lower_bound or 0) > exact.best.cost.total
report("Feasible small studies, of 24", len(excesses[True]), least=20)
report("  benders' worst distance from exact, %", max(excesses[True]), most=0.1)
report("  the same, with cuts alone, %", max(excesses[False]), most=0.1)
report("  lower bounds above the optimum", bounds_above, most=0)
