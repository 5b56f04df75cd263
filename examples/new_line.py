"""Value a new interconnector: what it saves the pool, and which zones gain from it.

The bundled case has two plans that differ only by a second line from Highlands to Capital.
"""

import gep

case = gep.read_case("three-zones")
plans = case.frame("plans")
# The tables by zone describe a ranking's best plan, so each plan is compared on its own.
with_line, without = (
    gep.compare(case.with_tables(plans=plans[plans["plan"] == name]), samples=200)
    for name in ("with the line", "without the line")
)
saving = without.best.difference_from(with_line.best)
print(f"After its own cost, the line saves {saving.scaled(1e-6, 'million USD')}.")

before, after = (
    ranking.frame("zones").set_index("zone")["cost"] for ranking in (without, with_line)
)
gains = before - after
for zone, gain in gains.items():
    print(f"{zone} {'gains' if gain > 0 else 'loses'} {abs(gain) / 1e6:,.1f} million USD.")
print(with_line.frame("trade_routes").round().to_string(index=False))
