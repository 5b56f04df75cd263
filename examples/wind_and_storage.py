"""How much firm capacity do wind and a battery give, beside gas, and what do they do to costs?"""

import gep

case = gep.read_case("rts79-renewables").with_settings(years=1)
for name in ("wind farm", "battery", "gas turbine"):
    credit = gep.credit(case, name, samples=2_000)
    print(f"{name}: {credit.capacity_mw:g} MW carry {credit.elcc} more load")

plans = [
    {"plan": "gas", "year": 2030, "candidate": "gas turbine", "units": 1},
    {"plan": "wind and storage", "year": 2030, "candidate": "wind farm", "units": 1},
    {"plan": "wind and storage", "year": 2030, "candidate": "battery", "units": 1},
]
print(
    gep.compare(case.with_tables(plans=plans), samples=2_000).frame()[["plan", "feasible", "total"]]
)
