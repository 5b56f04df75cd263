"""Plan a study without outages in PyPSA, with HiGHS. JSON in, JSON out.

Each candidate has one extendable component for each year, tied to the builds by constraints. That
is far smaller than PyPSA's usual component for each year of entry. Capacities are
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


def by_snapshot(values):
    return pd.Series(np.resize(values, len(network.snapshots)), network.snapshots)


network.add("Bus", "system")
network.add("Load", "load", bus="system", p_set=by_snapshot([year["load_mw"] for year in years]))
network.add("Generator", "unserved", bus="system", p_nom=1e6, marginal_cost=study["damage"])
for year in years:
    for unit in year["plant"]:
        cells = {"bus": "system", "build_year": year["year"], "lifetime": 1}
        cells["marginal_cost"] = unit["cost_per_mwh"]
        if unit["is_candidate"]:
            cells |= {"p_nom_extendable": True, "capital_cost": unit["yearly_cost"] / unit["mw"]}
        else:
            cells["p_nom"] = unit["mw"]
        if unit["storage_mwh"]:
            cells |= {"max_hours": unit["storage_mwh"] / unit["mw"]}
            cells |= {"efficiency_store": unit["efficiency"], "cyclic_state_of_charge": True}
            cells["cyclic_state_of_charge_per_period"] = True
        elif unit["share"]:
            cells["p_max_pu"] = by_snapshot(unit["share"])
        kind = "StorageUnit" if unit["storage_mwh"] else "Generator"
        network.add(kind, f"{unit['name']} {year['year']}", **cells)

model = network.optimize.create_model(multi_investment_periods=True)
for candidate in study["candidates"]:
    most = pd.Series(candidate["most_added"], pd.RangeIndex(len(years), name="entry"))
    builds = model.add_variables(0, most, name=candidate["name"])
    model.add_constraints(builds.sum() <= candidate["max_units"])
    for index, year in enumerate(years):
        unit = next(unit for unit in year["plant"] if unit["name"] == candidate["name"])
        kind = "StorageUnit" if unit["storage_mwh"] else "Generator"
        capacity = model[f"{kind}-p_nom"].loc[f"{unit['name']} {year['year']}"]
        in_service = builds.isel(
            entry=slice(max(index + 1 - candidate["life_years"], 0), index + 1)
        )
        model.add_constraints(capacity - unit["mw"] * in_service.sum() == 0)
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
