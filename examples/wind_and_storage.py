"""Compare wind, a battery and a gas turbine by capacity credit and by total cost.

The capacity credit is the effective load-carrying capability (ELCC): the extra load that the system
can supply at the same reliability.
"""

import gep

case = gep.read_case("rts79-renewables").with_settings(years=1)
for name in ("wind farm", "battery", "gas turbine"):
    credit = gep.credit(case, name, samples=2_000)
    print(f"{name}: {credit.capacity_mw:g} MW installed, ELCC {credit.elcc}")

plans = [
    {"plan": "gas", "year": 2030, "candidate": "gas turbine", "units": 1},
    {"plan": "wind and storage", "year": 2030, "candidate": "wind farm", "units": 1},
    {"plan": "wind and storage", "year": 2030, "candidate": "battery", "units": 1},
]
ranking = gep.compare(case.with_tables(plans=plans), samples=2_000)
print(ranking.frame()[["plan", "feasible", "total"]])
