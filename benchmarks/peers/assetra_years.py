"""Simulated years a second of assetra, with storage, on one core."""

import json
import sys
import time

import numpy as np
import xarray as xr
from assetra.metrics import ExpectedUnservedEnergy
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit

given = json.load(sys.stdin)
hours = xr.date_range("2001-01-01", periods=len(given["load_mw"]), freq="h")


def hourly(values):
    return xr.DataArray(np.resize(np.asarray(values, float), len(hours)), coords={"time": hours})


builder = EnergySystemBuilder()
builder.add_unit(DemandUnit(0, hourly(given["load_mw"])))
for mw, rate in given["units"]:
    builder.add_unit(StochasticUnit(builder.size, mw, hourly(mw), hourly(rate)))
for mw, mwh, efficiency in given["stores"]:
    builder.add_unit(StorageUnit(builder.size, mw, mw, mw, mwh, efficiency))
system = builder.build()


def timed(years):
    started = time.perf_counter()
    simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
    simulation.assign_energy_system(system)
    simulation.run()
    eens = ExpectedUnservedEnergy(simulation).evaluate()
    return years / (time.perf_counter() - started), eens


rate, eens = max(timed(years) for years in (100, 400))
print(json.dumps({"years_per_s": rate, "eens": eens}))
