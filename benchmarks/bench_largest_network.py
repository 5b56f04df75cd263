"""Measure the memory of the DC evaluators on a ring of 5,000 buses, the most that a case may have.

Each command runs on two threads, with its address space limited to 4 GiB as by `ulimit -v`.
"""

import resource
import tempfile
from pathlib import Path

from generated import ring_system
from harness import report, run_gep

import gep

# `cross-entropy` is left out, because its fit takes over a quarter of an hour at this size.
SAMPLES = {"sequential": 2, "non-sequential": 500, "pseudo-chronological": 100}

with tempfile.TemporaryDirectory() as folder:
    ring = gep.init(ring_system(), output=Path(folder) / "ring")
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
    for evaluator, samples in SAMPLES.items():
        _, _, megabytes = run_gep(
            "evaluate", ring, "--evaluator", evaluator, "--samples", samples, "--workers", 2
        )
        report(f"5,000 buses, {evaluator}: peak memory, MB", megabytes, maximum=4096)
