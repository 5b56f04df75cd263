"""Choose the bus for a new unit, with and without the transmission network.

Bus 7 is the cheaper site, but it exports through a single congested line.
"""

import gep

unit = {
    "capacity_mw": 200,
    "mttf_h": 1200,
    "mttr_h": 50,
    "variable_cost_per_mwh": 24,
    "life_years": 25,
    "interest_rate": 0.08,
    "max_units": 2,
}
case = gep.read_case("mrts").with_tables(
    candidates=[
        {"name": "gas at bus 7", "bus": "7", "investment_per_kw": 500, **unit},
        {"name": "gas at bus 9", "bus": "9", "investment_per_kw": 600, **unit},
    ],
    limits=[{"metric": "reserve_margin", "limit": 0.32}],
)
chosen = {}
for network in ("single-bus", "dc"):
    ranking = gep.plan(case.with_settings(network=network), evaluator="pseudo-chronological", top=1)
    chosen[network] = [build.candidate for build in ranking.best.builds]
    print(f"{network}: build {', '.join(chosen[network])}")
