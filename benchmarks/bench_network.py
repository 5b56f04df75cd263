"""Network states a second on one core, against one warm-started HiGHS solve for each."""

import json
import tempfile
from pathlib import Path

import numpy as np
from generated import meshed_system
from harness import best_seconds, report, run_gep
from peers.highs_states import HighsJudge

import gep
from gep.power.adequacy.outages import Components
from gep.power.system.system import SystemBuilder


def compare_with_highs(name, least):
    case = gep.read_case(name).with_settings(network="dc")
    system, random = SystemBuilder(case).system(1), np.random.default_rng(0)
    chance, peer = Components.build(system).unavailability, HighsJudge(system)
    states = [
        ((random.random(len(chance)) < chance).astype(int), random.integers(system.hours))
        for _ in range(3_000)
    ]
    theirs = len(states) / best_seconds(
        lambda: [peer.least_curtailment_mw(*state) for state in states]
    )
    options = {"evaluator": "non-sequential", "samples": 400_000, "workers": 1, "cache": False}
    ours = options["samples"] / best_seconds(lambda: gep.evaluate(case, **options))
    report(f"{name}: HiGHS, states a second", theirs)
    report("  non-sequential, over that", ours / theirs, least=least)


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
report("  peak memory, MB", megabytes, most=2000)
