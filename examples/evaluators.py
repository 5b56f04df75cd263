"""Five ways to the same indices of RTS-79."""

import gep

for name in ("analytic", "sequential", "non-sequential", "pseudo-chronological", "cross-entropy"):
    found = gep.evaluate("rts79", evaluator=name, metrics=["lole", "eens", "lolf"], beta=0.05)
    print(f"{name:<22}", *(f"{estimate!s:<24}" for estimate in found.metrics.values()))
