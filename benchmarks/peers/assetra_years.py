"""Measure assetra's simulated years per second on one core, for a system with storage.

The system is read as JSON from standard input, and the result is printed as JSON.
"""

import json
import sys
import time

import numpy as np
import xarray as xr
from assetra.metrics import ExpectedUnservedEnergy
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit

inputs = json.load(sys.stdin)
hours = xr.date_range("2001-01-01", periods=len(inputs["load_mw"]), freq="h")


def build_series(values):
    """Return a number or an hourly list as a time series over the year."""
    return xr.DataArray(np.resize(np.asarray(values, float), len(hours)), coords={"time": hours})


builder = EnergySystemBuilder()
builder.add_unit(DemandUnit(0, build_series(inputs["load_mw"])))
for mw, outage_rate in inputs["units"]:
    builder.add_unit(StochasticUnit(builder.size, mw, build_series(mw), build_series(outage_rate)))
for mw, mwh, efficiency in inputs["storage"]:
    builder.add_unit(StorageUnit(builder.size, mw, mw, mw, mwh, efficiency))
system = builder.build()


def time_simulation(years):
    """Return the simulated years per second and the expected energy not supplied, in MWh/yr."""
    started = time.perf_counter()
    simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
    simulation.assign_energy_system(system)
    simulation.run()
    eens = ExpectedUnservedEnergy(simulation).evaluate()
    return years / (time.perf_counter() - started), eens


rate, eens = max(time_simulation(years) for years in (100, 400))
print(json.dumps({"years_per_s": rate, "eens": eens}))
