"""Measure how the `sequential` evaluator scales with the number of units and of samples.

Also compare its speed with assetra's on a system with storage.
"""

from harness import report, run_gep, run_peer, time_fastest_run

import gep
from gep.schema.columns import list_given_cells

small_run_mb, large_run_mb = (
    run_gep("evaluate", "rts79", "--metrics", "lolc", "--samples", n, "--no-cache")[2]
    for n in (100_000, 3_100_000)
)
report(
    "Memory per additional sample, bytes (its annual value takes 8)",
    (large_run_mb - small_run_mb) * 2**20 / 3e6,
)

case = gep.read_case("rts79")
units = [list_given_cells(unit) for unit in case.units]


def time_one_year(case, years, metrics="lole,eens,lolc"):
    """Return the seconds per simulated year on one core."""
    return (
        time_fastest_run(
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
        "storage": [(100, 400, 0.85)] * 2,
    },
)
gep_rate = 1 / time_one_year(case.with_tables(units=[*units, battery]), 100_000)
report("RTS-79 with two storage units: assetra, years per second", peer["years_per_s"])
report("  speed-up of sequential on one core", gep_rate / peer["years_per_s"], minimum=50)

# This peak load gives the larger system a loss-of-load expectation (LOLE) of the same order, so that
# it has interruptions to simulate too.
larger = case.with_tables(units=[u | {"count": 10 * u["count"]} for u in units]).with_settings(
    peak_mw=31_700
)
report(
    "Ten times the units: LOLE, h/yr",
    gep.evaluate(larger, evaluator="analytic", metrics="lole")["lole"].value,
)
for metrics, years in (("lole,eens,lolc", 20_000), ("lole,eens,lolc,production_cost", 2_000)):
    ratio = time_one_year(larger, years, metrics) / time_one_year(case, 5 * years, metrics)
    report(f"  time relative to RTS-79 ({metrics})", ratio, maximum=12)
