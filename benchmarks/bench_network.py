"""Compare DC network state evaluation on one core with one warm-started HiGHS solve per state.

Also time the `pseudo-chronological` evaluator on a generated 400-bus system.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from generated import meshed_system
from harness import report, run_gep, time_fastest_run
from peers.highs_states import HighsStateSolver

import gep
from gep.power.adequacy.components import Components
from gep.power.system.builder import SystemBuilder


def compare_with_highs(name, min_speed_up):
    """Report the states evaluated per second by HiGHS, and gep's speed-up, on a bundled case."""
    case = gep.read_case(name).with_settings(network="dc")
    system = SystemBuilder(case).system(1)
    unavailability = Components.build(system).unavailability
    peer = HighsStateSolver(system)
    random = np.random.default_rng(0)
    # A state is an outage flag for each component, and an hour of the year.
    states = [
        (
            (random.random(len(unavailability)) < unavailability).astype(int),
            random.integers(system.hours),
        )
        for _ in range(3_000)
    ]
    peer_rate = len(states) / time_fastest_run(
        lambda: [peer.min_curtailment_mw(*state) for state in states]
    )
    options = {"evaluator": "non-sequential", "samples": 400_000, "workers": 1, "cache": False}
    gep_rate = options["samples"] / time_fastest_run(lambda: gep.evaluate(case, **options))
    report(f"{name}: HiGHS, states per second", peer_rate)
    report("  speed-up of non-sequential", gep_rate / peer_rate, minimum=min_speed_up)


compare_with_highs("mrts-areas", 10)
compare_with_highs("rts79", 50)
with tempfile.TemporaryDirectory() as folder:
    case = gep.init(meshed_system(400), output=Path(folder) / "case")
    output, seconds, megabytes = run_gep(
        "evaluate", case, "--evaluator", "pseudo-chronological", "--beta", 0.05, "--json"
    )
lolp = json.loads(output)["metrics"]["lolp"]
report(
    f"400 buses, β = 5% (LOLP {lolp['value']:.2g}, {lolp['samples']:,} states), seconds", seconds
)
report("  peak memory, MB", megabytes, maximum=2000)
