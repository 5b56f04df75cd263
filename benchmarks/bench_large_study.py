"""Time the Benders search on a generated study of 300 units, 20 years and 8 candidates."""

import json
import tempfile
from pathlib import Path

from generated import large_study
from harness import report, run_gep

import gep

for limit in ({"metric": "lole", "limit": 3}, {"metric": "lolc", "limit": 3e6, "risk": 0.1}):
    with tempfile.TemporaryDirectory() as folder:
        case = gep.init(large_study(limit), output=Path(folder) / "case")
        output, seconds, megabytes = run_gep("plan", case, "--json")
    document = json.loads(output)
    report(
        f"300 units, 20 years, 8 candidates, limit on {limit['metric']}: seconds",
        seconds,
        maximum=300,
    )
    report("  peak memory, MB", megabytes, maximum=2000)
    best_cost = document["plans"][0]["cost"]["total"]
    report("  optimality gap, %", 100 * (1 - document["lower_bound"] / best_cost), maximum=1)
