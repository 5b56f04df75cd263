"""The thesis's ten-year study: its best plan, against the best that single units allow."""

import gep

case = gep.read_case("rts79-expansion")
plans = case.frame("plans")
thesis = gep.compare(case.with_tables(plans=plans[plans["plan"] == "published 1"])).best
ranking = gep.plan(case)
saving = ranking.best.difference_from(thesis)
print(ranking)
print(f"Against the thesis's optimum: {saving.value / thesis.cost.total:.1%}, or {saving} USD")
