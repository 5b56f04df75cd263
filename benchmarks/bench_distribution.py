"""Time the `distribution` evaluator on a generated radial network and on one a tenth its size."""

import tempfile
from pathlib import Path

from generated import radial_network
from harness import report, run_gep, time_fastest_run

import gep

large, small = (radial_network(500 * n, 200 * n, 10 * n, 10 * n) for n in (10, 1))
options = {"evaluator": "distribution", "samples": 1_000, "cache": False}
large_seconds, small_seconds = [
    time_fastest_run(lambda case=case: gep.evaluate(case, **options), 2) for case in (large, small)
]
with tempfile.TemporaryDirectory() as folder:
    case = gep.init(large, output=Path(folder) / "case")
    _, command_seconds, megabytes = run_gep(
        "evaluate", case, "--evaluator", "distribution", "--samples", 1_000
    )
report("5,000 sections and 2,000 load points, 1,000 years, seconds", command_seconds, maximum=30)
report("  peak memory, MB", megabytes, maximum=1000)
report("  time relative to a network a tenth the size", large_seconds / small_seconds, maximum=12)
