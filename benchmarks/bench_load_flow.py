"""Compare AC power flows per second on one core with PYPOWER's `runpf` called in a loop."""

from harness import report, time_fastest_run
from pypower.api import case14, case118, ppoption, runpf

import gep

quiet = ppoption(VERBOSE=0, OUT_ALL=0)
for name, peer_case, samples, min_speed_up in (
    ("ieee14", case14(), 100_000, 100),
    ("ieee118", case118(), 10_000, 30),
):
    peer_rate = 50 / time_fastest_run(
        lambda peer_case=peer_case: [runpf(peer_case, quiet) for _ in range(50)]
    )
    case = gep.read_case(name).with_settings(flow_mode="monte-carlo")
    options = {"evaluator": "load-flow", "samples": samples, "workers": 1, "cache": False}
    gep_rate = samples / time_fastest_run(
        lambda case=case, options=options: gep.evaluate(case, **options)
    )
    report(f"{name}: PYPOWER, power flows per second", peer_rate)
    report(
        "  speed-up of load-flow, including sampling and dispatch",
        gep_rate / peer_rate,
        minimum=min_speed_up,
    )
