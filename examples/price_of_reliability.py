"""What does each tightening of the limit on risk cost, for each MWh that it saves?"""

import gep

case = gep.read_case("rts79-expansion").with_settings(years=3)
sweep = gep.sweep(case, "risk", [0.3, 0.1, 0.03], samples=5_000)
print(sweep)
sweep.plot().savefig("price_of_reliability.png")
