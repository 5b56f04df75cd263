"""Measure the memory of each DC evaluator on a ring of 5,000 buses, the most that a case may have.

Each command runs on two threads, with its address space limited to 4 GiB as by `ulimit -v`.
"""

import resource
import tempfile
from pathlib import Path

from generated import ring_system
from harness import report, run_gep

import gep

SAMPLES = {
    "sequential": 2,
    "non-sequential": 500,
    "pseudo-chronological": 100,
    "cross-entropy": 100,
}

with tempfile.TemporaryDirectory() as folder:
    ring = gep.init(ring_system(), output=Path(folder) / "ring")
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    for evaluator, samples in SAMPLES.items():
        _, _, megabytes = run_gep(
            "evaluate", ring, "--evaluator", evaluator, "--samples", samples, "--workers", 2
        )
        report(f"5,000 buses, {evaluator}: peak memory, MB", megabytes, maximum=4096)
