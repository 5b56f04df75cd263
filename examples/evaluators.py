"""Estimate the same reliability indices of RTS-79 with five evaluators.

The indices are the loss-of-load expectation (LOLE), the expected energy not supplied (EENS) and the
loss-of-load frequency (LOLF). Sampling stops at a coefficient of variation, `beta`, of 5%.
"""

import gep

for name in ("analytic", "sequential", "non-sequential", "pseudo-chronological", "cross-entropy"):
    found = gep.evaluate("rts79", evaluator=name, metrics=["lole", "eens", "lolf"], beta=0.05)
    print(f"{name:<22}", *(f"{estimate!s:<24}" for estimate in found.metrics.values()))
