"""Compare the plans and lower bounds of `benders` with those of `exact` on random small studies."""

from generated import small_study
from harness import report

import gep
from gep.search.benders import iteration


def plan_if_feasible(case, search):
    """Return the search's ranking, or None if it finds no feasible plan."""
    try:
        return gep.plan(case, search=search, top=1)
    except gep.InfeasibleError:
        return None


enumeration_limit = iteration.FLEETS_TO_RANK
# The cost differences from the optimum, in %, with and without enumeration of the fleets.
differences = {True: [], False: []}
invalid_bounds = 0
for seed in range(24):
    case = small_study(seed)
    exact = plan_if_feasible(case, "exact")
    for enumerates, percentages in differences.items():
        # Without enumeration, the search relies on cuts alone, as it does on a large study.
        max_fleets = enumeration_limit if enumerates else 0
        iteration.FLEETS_TO_RANK = iteration.FLEETS_TO_PROVE = max_fleets
        ranking = plan_if_feasible(case, "benders")
        assert (ranking is None) == (exact is None), (
            f"benders and exact disagree on whether study {seed} is feasible"
        )
        if exact:
            percentages.append(100 * abs(ranking.best.cost.total / exact.best.cost.total - 1))
            # gep leaves out a bound that is clearly above its own best plan, and warns of it.
            was_left_out = any("lower bound is above" in warning for warning in ranking.warnings)
            invalid_bounds += was_left_out or (ranking.lower_bound or 0) > exact.best.cost.total
report("Feasible small studies, of 24", len(differences[True]), minimum=20)
report("  largest cost difference of benders from exact, %", max(differences[True]), maximum=0.1)
report("  the same without enumeration, %", max(differences[False]), maximum=0.1)
report("  lower bounds above the optimum", invalid_bounds, maximum=0)
