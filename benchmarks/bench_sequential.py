"""The sequential evaluator and the whole plan, against riskmodels on the same system."""

import tempfile

from harness import best_seconds, report, run_gep, run_peer

import gep

case = gep.read_case("rts79")
units = [
    {"capacity": unit.capacity_mw, "availability": 1 - unit.unavailability, "mttr": unit.mttr_h}
    for unit in case.units
    for _ in range(unit.count)
]
load_mw = (case.load.values[0] * case.peak_mw(1)).tolist()
peer = run_peer("riskmodels==2.3.0", "riskmodels_years.py", {"units": units, "load_mw": load_mw})
report(f"riskmodels, years a second (its LOLE: {peer['lole']:.1f} h/yr)", peer["years_per_s"])


def years_per_s(metrics, years, workers):
    options = {"metrics": metrics, "samples": years, "workers": workers, "cache": False}
    return years / best_seconds(lambda: gep.evaluate(case, **options))


one, two = (years_per_s("lole,eens,lolf,lolc", 300_000, workers) for workers in (1, 2))
with_production = years_per_s("lole,eens,lolf,lolc,production_cost", 15_000, 1)
report("gep, years a second on one core, LOLC by bus and class", one)
report("  over riskmodels", one / peer["years_per_s"], least=15)
report(
    "  with production sampled too, over riskmodels",
    with_production / peer["years_per_s"],
    least=1.5,
)
report("  two cores over one", two / one, least=1.7)

with tempfile.TemporaryDirectory() as empty:
    _, first_seconds, first_megabytes = run_gep("plan", "rts79-expansion", NUMBA_CACHE_DIR=empty)
    _, seconds, megabytes = run_gep("plan", "rts79-expansion", NUMBA_CACHE_DIR=empty)
report("gep plan rts79-expansion, seconds", seconds)
report("  over riskmodels' 200,000 years", seconds * peer["years_per_s"] / 200_000, most=1)
report("  peak memory, MB", max(megabytes, first_megabytes), most=1000)
report("  compiling on the first run, seconds", first_seconds - seconds, most=30)
