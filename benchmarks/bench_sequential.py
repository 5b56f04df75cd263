"""Time the `sequential` evaluator and a whole planning study against riskmodels on RTS-79.

The environment variable GEP_REAL_STUDIES names the folder that holds the national studies.
"""

import os
import tempfile
from pathlib import Path

from harness import report, run_gep, run_peer, time_fastest_run

import gep

case = gep.read_case("rts79")
units = [
    {"capacity": unit.capacity_mw, "availability": 1 - unit.unavailability, "mttr": unit.mttr_h}
    for unit in case.units
    for _ in range(unit.count)
]
load_mw = (case.load.values[0] * case.peak_mw(1)).tolist()
peer = run_peer("riskmodels==2.3.0", "riskmodels_years.py", {"units": units, "load_mw": load_mw})
report(f"riskmodels, years per second (its LOLE: {peer['lole']:.1f} h/yr)", peer["years_per_s"])


def measure_rate(metrics, years, workers, study=case, **options):
    """Return the simulated years per second, with the time of the year's dispatch included."""
    options |= {"metrics": metrics, "samples": years, "workers": workers, "cache": False}
    return years / time_fastest_run(lambda: gep.evaluate(study, **options), repeats=7)


INDICES = "lole,eens,lolf,lolc"
one_core, two_cores = (measure_rate(INDICES, 256_000, workers) for workers in (1, 2))
with_production = measure_rate("lole,eens,lolf,lolc,production_cost", 15_000, 1)
report("gep, years per second on one core, LOLC by bus and class", one_core)
report("  speed-up over riskmodels", one_core / peer["years_per_s"], minimum=30)
report(
    "  speed-up over riskmodels, with production cost also sampled",
    with_production / peer["years_per_s"],
    minimum=1.5,
)
report("  speed-up of two cores over one", two_cores / one_core, minimum=1.8)
if folder := os.environ.get("GEP_REAL_STUDIES"):
    for name, year in (("south-africa", 2040), ("zambia", 2045)):
        study = gep.read_case(Path(folder) / name)
        rate = measure_rate(INDICES, 24_000, 1, study, plan="reference", year=year)
        report(f"{name} in {year}: speed-up over riskmodels", rate / peer["years_per_s"], minimum=2)

# The first run starts with an empty kernel cache, so it includes compilation.
with tempfile.TemporaryDirectory() as kernel_cache:
    _, first_seconds, first_megabytes = run_gep(
        "plan", "rts79-expansion", NUMBA_CACHE_DIR=kernel_cache
    )
    _, seconds, megabytes = run_gep("plan", "rts79-expansion", NUMBA_CACHE_DIR=kernel_cache)
report("gep plan rts79-expansion, seconds", seconds)
report(
    "  time relative to 200,000 years in riskmodels",
    seconds * peer["years_per_s"] / 200_000,
    maximum=0.55,
)
report("  peak memory, MB", max(megabytes, first_megabytes), maximum=1000)
report("  compilation on the first run, seconds", first_seconds - seconds, maximum=30)
