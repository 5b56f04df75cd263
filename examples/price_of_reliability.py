"""Tighten the risk limit in steps, and find each step's cost per MWh of unserved energy avoided.

The risk is the maximum probability that a year's interruption cost exceeds its limit.
"""

import gep

case = gep.read_case("rts79-expansion").with_settings(years=3)
sweep = gep.sweep(case, "risk", [0.3, 0.1, 0.03], samples=5_000)
print(sweep)
sweep.plot().savefig("price_of_reliability.png")
