"""Plan a study without outages in PyPSA, solved by HiGHS.

The study is read as JSON from standard input, and the seconds and cost are printed as JSON.

Each candidate has one extendable component for each year, tied to the builds by constraints. That
model is far smaller than PyPSA's usual one, with a component for each year of entry. Capacities are
continuous: with whole units, HiGHS had not solved the Zambian study after ten minutes.
"""

import json
import logging
import sys
import time

import numpy as np
import pandas as pd
import pypsa

logging.disable(logging.WARNING)
study = json.load(sys.stdin)
years, repeats = study["years"], np.array(study["repeats"])
started = time.perf_counter()

network, labels = pypsa.Network(), [year["year"] for year in years]
network.set_snapshots(pd.MultiIndex.from_product([labels, range(len(repeats))]))
network.investment_periods = labels
network.investment_period_weightings["objective"] = [year["weight"] for year in years]
network.snapshot_weightings["objective"] = np.tile(repeats, len(years))


def build_series(values):
    """Return the values as a series over all snapshots, repeating one year's if necessary."""
    return pd.Series(np.resize(values, len(network.snapshots)), network.snapshots)


network.add("Bus", "system")
network.add("Load", "load", bus="system", p_set=build_series([year["load_mw"] for year in years]))
network.add(
    "Generator", "unserved", bus="system", p_nom=1e6, marginal_cost=study["unserved_cost_per_mwh"]
)
for year in years:
    for unit in year["plant"]:
        attributes = {"bus": "system", "build_year": year["year"], "lifetime": 1}
        attributes["marginal_cost"] = unit["cost_per_mwh"]
        if unit["is_candidate"]:
            attributes |= {
                "p_nom_extendable": True,
                "capital_cost": unit["yearly_cost"] / unit["mw"],
            }
        else:
            attributes["p_nom"] = unit["mw"]
        if unit["storage_mwh"]:
            attributes |= {"max_hours": unit["storage_mwh"] / unit["mw"]}
            attributes |= {"efficiency_store": unit["efficiency"], "cyclic_state_of_charge": True}
            attributes["cyclic_state_of_charge_per_period"] = True
        elif unit["share"]:
            attributes["p_max_pu"] = build_series(unit["share"])
        kind = "StorageUnit" if unit["storage_mwh"] else "Generator"
        network.add(kind, f"{unit['name']} {year['year']}", **attributes)

model = network.optimize.create_model(multi_investment_periods=True)
# A candidate's capacity in a year is that of the units built and not yet retired.
for candidate in study["candidates"]:
    max_added = pd.Series(candidate["max_added"], pd.RangeIndex(len(years), name="entry"))
    builds = model.add_variables(0, max_added, name=candidate["name"])
    model.add_constraints(builds.sum() <= candidate["max_units"])
    for index, year in enumerate(years):
        unit = next(unit for unit in year["plant"] if unit["name"] == candidate["name"])
        kind = "StorageUnit" if unit["storage_mwh"] else "Generator"
        capacity = model[f"{kind}-p_nom"].loc[f"{unit['name']} {year['year']}"]
        in_service = builds.isel(
            entry=slice(max(index + 1 - candidate["life_years"], 0), index + 1)
        )
        model.add_constraints(capacity - unit["mw"] * in_service.sum() == 0)
# Limit each reservoir's energy in each period. A candidate's limit scales with its capacity.
for index, year in enumerate(years):
    for unit in year["plant"]:
        name, first = f"{unit['name']} {year['year']}", index * len(repeats)
        for start, stop, energy_mwh in unit["energy_limits"]:
            output = (
                model["Generator-p"]
                .sel(name=name)
                .isel(snapshot=slice(first + start, first + stop))
            )
            used_mwh = (output * repeats[start:stop]).sum()
            if unit["is_candidate"]:
                water_mwh = energy_mwh / unit["mw"] * model["Generator-p_nom"].loc[name]
                model.add_constraints(used_mwh - water_mwh <= 0)
            else:
                model.add_constraints(used_mwh <= energy_mwh)

model.solve("highs", io_api="direct", output_flag=False)
assert model.termination_condition == "optimal", model.termination_condition
cost = model.objective.value + sum(year["weight"] * year["fixed_cost"] for year in years)
print(json.dumps({"seconds": time.perf_counter() - started, "cost": cost}))
