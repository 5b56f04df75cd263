"""Plan the ten-year RTS-79 expansion, and compare the result with the published optimum.

The published plan, from the thesis of Pérez Alvarez (1997), builds predefined bundles of units. gep
chooses the units individually.
"""

import gep

case = gep.read_case("rts79-expansion")
plans = case.frame("plans")
thesis = gep.compare(case.with_tables(plans=plans[plans["plan"] == "published 1"])).best
ranking = gep.plan(case)
saving = ranking.best.difference_from(thesis)
print(ranking)
print(
    f"Cost difference from the thesis's optimum: {saving.value / thesis.cost.total:.1%}, or {saving} USD"
)
