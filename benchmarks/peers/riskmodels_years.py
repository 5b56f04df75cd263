"""Simulated years a second of riskmodels, with LOLE and EENS, on one core."""

import json
import sys
import time

import numpy as np
import pandas as pd
from riskmodels.adequacy.acg_models import Sequential

given = json.load(sys.stdin)
fleet = Sequential.from_generator_df(pd.DataFrame(given["units"]))
load_mw = np.array(given["load_mw"], dtype=np.float32)


def timed(batch, years=6_000):
    started, hours, energy_mwh = time.perf_counter(), 0, 0.0
    for seed in range(1, years // batch + 1):
        shortfall_mw = load_mw - fleet.simulate_seasons(batch, len(load_mw), seed=seed)
        short = shortfall_mw[shortfall_mw > 0]
        hours, energy_mwh = hours + short.size, energy_mwh + float(short.sum())
    return years / (time.perf_counter() - started), hours / years, energy_mwh / years


rate, lole, eens = max(timed(batch) for batch in (20, 100, 500))  # its best batch size
print(json.dumps({"years_per_s": rate, "lole": lole, "eens": eens}))
