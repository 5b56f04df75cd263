"""Compare each generation evaluator with `sequential` on the national studies: its indices and time.

Set GEP_REAL_STUDIES to the folder that holds the studies.
"""

import os
import time
from pathlib import Path

from harness import report

import gep

EVALUATORS = (
    "sequential",
    "sequential-cross-entropy",
    "analytic",
    "non-sequential",
    "pseudo-chronological",
    "cross-entropy",
)
YEARS = (("south-africa", 2040), ("south-africa", 2049), ("zambia", 2035), ("zambia", 2045))
METRICS = ("lole", "lolf", "eens", "lolc")

if not (folder := os.environ.get("GEP_REAL_STUDIES")):
    print("GEP_REAL_STUDIES is not set, so the evaluators are not compared.")
    raise SystemExit
for name, year in YEARS:
    case = gep.read_case(Path(folder) / name)
    options = {"plan": "reference", "year": year, "metrics": METRICS, "cache": False}
    reference = gep.evaluate(case, beta=0.003, **options)
    print(f"{name}, {year}:", ", ".join(f"{metric} {reference[metric]}" for metric in METRICS))
    for evaluator in EVALUATORS:
        gep.evaluate(case, evaluator=evaluator, samples=10_000, **options)  # This compiles it.
        started = time.perf_counter()
        result = gep.evaluate(case, evaluator=evaluator, **options)
        report(f"  {evaluator}: seconds, for a standard error of 2%", time.perf_counter() - started)
        for metric in METRICS:
            report(
                f"    {metric} over sequential's", result[metric].value / reference[metric].value
            )
