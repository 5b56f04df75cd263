"""Time importance sampling against crude sequential simulation, where LOLE is about 0.2 h/yr.

The time of a run is scaled to a standard error of 2%, so that both reach the same precision.
"""

import time

import numpy as np
from harness import report

import gep
from gep.schema.columns import list_given_cells

METRICS = ("lole", "lolf", "eens", "lolc")
BETA, SEEDS, COVERAGE_SEEDS = 0.02, 3, 400
TILTED = "sequential-cross-entropy"

rts79 = gep.read_case("rts79")
battery = {"name": "battery", "count": 2, "capacity_mw": 60, "storage_mwh": 180}
battery |= {"round_trip_efficiency": 0.85, "forced_outage_rate": 0.03, "mttr_h": 40}
with_storage = rts79.with_tables(units=[*map(list_given_cells, rts79.units), battery])
cases = {
    "RTS-79 at 2,360 MW": rts79.with_settings(peak_mw=2_360),
    "With two batteries, at 2,460 MW": with_storage.with_settings(peak_mw=2_460),
}


def time_precision(case, evaluator, metrics):
    """Return the mean seconds on one core, the fit included, until all `metrics` reach BETA."""
    options = {"evaluator": evaluator, "metrics": metrics, "workers": 1, "cache": False}
    gep.evaluate(case, samples=100, **options)  # This compiles it.
    seconds = []
    for seed in range(SEEDS):
        started = time.perf_counter()
        result = gep.evaluate(case, beta=BETA, seed=seed, **options)
        worst = max(result[metric].std_error / result[metric].value for metric in metrics)
        # A run that stopped at its maximum number of samples would have needed longer.
        seconds.append((time.perf_counter() - started) * max(worst / BETA, 1) ** 2)
    return np.mean(seconds)


for title, case in cases.items():
    crude = gep.evaluate(
        case, metrics=METRICS, samples=20_000_000, seed=COVERAGE_SEEDS, cache=False
    )
    print(f"{title}: LOLE {crude['lole']}")
    for metrics in (METRICS, ("lole",), ("lolc",)):
        speed_up = time_precision(case, "sequential", metrics) / time_precision(
            case, TILTED, metrics
        )
        minimum = 10 if metrics == METRICS else None
        report(f"  speed-up for {', '.join(metrics)}", speed_up, minimum=minimum)
    options = {"evaluator": TILTED, "metrics": METRICS, "beta": 0.05, "cache": False}
    runs = [gep.evaluate(case, seed=seed, **options) for seed in range(COVERAGE_SEEDS)]
    for metric in METRICS:
        errors = np.array([run[metric].value - crude[metric].value for run in runs])
        margins = 1.96 * np.hypot([run[metric].std_error for run in runs], crude[metric].std_error)
        report(
            f"  95% intervals of {metric} that cover the crude estimate",
            np.mean(abs(errors) <= margins),
            0.92,
            0.98,
        )
