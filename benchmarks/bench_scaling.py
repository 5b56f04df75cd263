"""`sequential` with storage against assetra, and how it grows with the fleet and the samples."""

from harness import best_seconds, report, run_gep, run_peer

import gep
from gep.schema.columns import list_given_cells

# First, because a child process starts with the peak memory of its parent.
few, many = (
    run_gep("evaluate", "rts79", "--metrics", "lolc", "--samples", n, "--no-cache")[2]
    for n in (100_000, 3_100_000)
)
report("Memory for each further sample, bytes (its annual value is 8)", (many - few) * 2**20 / 3e6)

case = gep.read_case("rts79")
units = [list_given_cells(unit) for unit in case.units]


def seconds_a_year(case, years, metrics="lole,eens,lolc"):
    return (
        best_seconds(
            lambda: gep.evaluate(case, metrics=metrics, samples=years, workers=1, cache=False)
        )
        / years
    )


battery = {
    "name": "battery",
    "count": 2,
    "capacity_mw": 100,
    "storage_mwh": 400,
    "round_trip_efficiency": 0.85,
    "forced_outage_rate": 0,
}
peer = run_peer(
    "assetra==2026.8.12",
    "assetra_years.py",
    {
        "load_mw": (case.load.values[0] * case.peak_mw(1)).tolist(),
        "units": [(u.capacity_mw, u.unavailability) for u in case.units for _ in range(u.count)],
        "stores": [(100, 400, 0.85)] * 2,
    },
)
ours = 1 / seconds_a_year(case.with_tables(units=[*units, battery]), 100_000)
report("RTS-79 with two stores: assetra, years a second", peer["years_per_s"])
report("  sequential on one core, over that", ours / peer["years_per_s"], least=50)

# The larger system's peak gives it about the same LOLE, and so as many interruptions to walk.
larger = case.with_tables(units=[u | {"count": 10 * u["count"]} for u in units]).with_settings(
    peak_mw=31_700
)
report(
    "Ten times the units: LOLE, h/yr",
    gep.evaluate(larger, evaluator="analytic", metrics="lole")["lole"].value,
)
for metrics, years in (("lole,eens,lolc", 20_000), ("lole,eens,lolc,production_cost", 2_000)):
    ratio = seconds_a_year(larger, years, metrics) / seconds_a_year(case, 5 * years, metrics)
    report(f"  time for a year, over RTS-79's ({metrics})", ratio, most=12)
