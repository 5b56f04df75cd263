"""A thousand years of a generated network, and of one a tenth its size."""

import tempfile
from pathlib import Path

from generated import radial_network
from harness import best_seconds, report, run_gep

import gep

large, small = (radial_network(500 * n, 200 * n, 10 * n, 10 * n) for n in (10, 1))
options = {"evaluator": "distribution", "samples": 1_000, "cache": False}
seconds = [
    best_seconds(lambda case=case: gep.evaluate(case, **options), 2) for case in (large, small)
]
with tempfile.TemporaryDirectory() as folder:
    case = gep.init(large, output=Path(folder) / "case")
    _, whole_seconds, megabytes = run_gep(
        "evaluate", case, "--evaluator", "distribution", "--samples", 1_000
    )
report("5,000 sections and 2,000 load points, 1,000 years, seconds", whole_seconds, most=30)
report("  peak memory, MB", megabytes, most=1000)
report("  time over that of a tenth of the network", seconds[0] / seconds[1], most=12)
