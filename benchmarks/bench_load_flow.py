"""Power flows a second on one core, against PYPOWER's runpf in a loop."""

from harness import best_seconds, report
from pypower.api import case14, case118, ppoption, runpf

import gep

quiet = ppoption(VERBOSE=0, OUT_ALL=0)
for name, source, samples, least in (
    ("ieee14", case14(), 100_000, 100),
    ("ieee118", case118(), 10_000, 30),
):
    theirs = 50 / best_seconds(lambda source=source: [runpf(source, quiet) for _ in range(50)])
    case = gep.read_case(name).with_settings(flow_mode="monte-carlo")
    options = {"evaluator": "load-flow", "samples": samples, "workers": 1, "cache": False}
    ours = samples / best_seconds(lambda case=case, options=options: gep.evaluate(case, **options))
    report(f"{name}: PYPOWER, power flows a second", theirs)
    report("  load-flow, with sampling and dispatch, over that", ours / theirs, least=least)
