"""Measure riskmodels' simulated years per second on one core.

The system is read as JSON from standard input, and the result is printed as JSON.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from riskmodels.adequacy.acg_models import Sequential

inputs = json.load(sys.stdin)
generation = Sequential.from_generator_df(pd.DataFrame(inputs["units"]))
load_mw = np.array(inputs["load_mw"], dtype=np.float32)


def time_simulation(batch, years=6_000):
    """Return the years per second, the loss-of-load hours per year and the unserved MWh per year."""
    started, hours, energy_mwh = time.perf_counter(), 0, 0.0
    for seed in range(1, years // batch + 1):
        shortfall_mw = load_mw - generation.simulate_seasons(batch, len(load_mw), seed=seed)
        unserved_mw = shortfall_mw[shortfall_mw > 0]
        hours, energy_mwh = hours + unserved_mw.size, energy_mwh + float(unserved_mw.sum())
    return years / (time.perf_counter() - started), hours / years, energy_mwh / years


# Report the fastest batch size.
rate, lole, eens = max(time_simulation(batch) for batch in (20, 100, 500))
print(json.dumps({"years_per_s": rate, "lole": lole, "eens": eens}))
