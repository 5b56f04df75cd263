"""`gep plan` on national and regional studies, and beside PyPSA on two that have no outages.

GEP_REAL_STUDIES names the folder that holds the studies. PyPSA is given an easier problem:
continuous capacities, and each distinct day only once.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import report, run_gep, run_peer

import gep
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.economics import Economics
from gep.power.system.system import SystemBuilder
from gep.schema.columns import list_given_cells

FOLDER = Path(os.environ.get("GEP_REAL_STUDIES", "")).resolve()


def find_distinct_hours(system, candidates):
    """Return the hours of each distinct day within a reservoir's period, and how often it occurs."""
    plant = (*system.plant, *candidates)
    edges = np.unique([0, *(e for g in plant if g.reservoir for e in g.reservoir.edges[0])])
    series = [system.load.system_mw[0], np.searchsorted(edges, np.arange(system.hours), "right")]
    series += [group.power_share[0] for group in plant if group.power_share is not None]
    days = np.hstack([each.reshape(-1, 24) for each in series])
    _, first_days, counts = np.unique(days, axis=0, return_index=True, return_counts=True)
    order = np.argsort(first_days)
    return (24 * first_days[order, None] + np.arange(24)).ravel(), np.repeat(counts[order], 24)


def describe_group(group, hours, annuity=0.0):
    limits = []
    if group.reservoir:
        edges = np.searchsorted(hours, group.reservoir.edges[0]).tolist()
        periods = zip(edges, edges[1:], group.count * group.reservoir.energy_mwh[0], strict=False)
        limits = [period for period in periods if np.isfinite(period[2])]
    return {
        "name": group.name,
        "is_candidate": group.is_candidate,
        "mw": group.count * group.capacity_mw,
        "cost_per_mwh": group.full_load_cost_per_mwh,
        "yearly_cost": annuity + group.fixed_cost_per_year,
        "share": None if group.power_share is None else group.power_share[0, hours].tolist(),
        "storage_mwh": group.count * group.storage_mwh,
        "efficiency": group.efficiency,
        "energy_limits": limits,
    }


def describe_study(case):
    systems, rules, economics = SystemBuilder(case), BuildRules(case), Economics.of(case)
    first_year, years = case.study.first_year, []
    hours, repeats = find_distinct_hours(systems.system(first_year), systems.candidates(first_year))
    for year, weight in zip(case.study.horizon, economics.weights, strict=True):
        system, new = (
            systems.system(year),
            zip(systems.candidates(year), economics.annuities, strict=True),
        )
        plant = [describe_group(group, hours) for group in system.plant]
        plant += [describe_group(group, hours, annuity) for group, annuity in new]
        load_mw = system.load.system_mw[0, hours].tolist()
        years.append(
            {"year": year, "weight": weight, "fixed_cost": system.fixed_cost}
            | {"load_mw": load_mw, "plant": plant}
        )
    candidates = [
        {"name": each.name, "life_years": each.life_years, "max_units": each.max_units}
        | {"most_added": most.tolist()}
        for each, most in zip(case.candidates, rules.max_added.T, strict=True)
    ]
    study = {"years": years, "candidates": candidates, "repeats": repeats.tolist()}
    return study | {"damage": 1000 * case.damage[0].cost_per_kwh}


def plan(case, *options, max_seconds):
    """Time the whole command, with its workbook, and return the seconds and the cost in M$."""
    output, seconds, megabytes = run_gep("plan", case, "--json", "-o", "results.xlsx", *options)
    document = json.loads(output)
    total = document["plans"][0]["cost"]["total"]
    report(f"{Path(case).name}: seconds", seconds, most=max_seconds)
    report("  peak memory, MB", megabytes, most=2000)
    report("  cost, M$", total / 1e6)
    report("  proved gap, %", 100 * (1 - document["lower_bound"] / total), most=1)
    return seconds


def with_many_candidates(case, count):
    random, rows = np.random.default_rng(0), [list_given_cells(each) for each in case.candidates]
    for index in range(len(rows), count):
        row = rows[index % len(case.candidates)]
        capital = row["investment_per_kw"] * random.uniform(0.9, 1.3)
        rows.append(row | {"name": f"{row['name']} {index}", "investment_per_kw": capital})
    return case.with_tables(candidates=rows)


gep.plan(gep.read_case("national").with_settings(years=3), top=1)  # compiles the kernels
plan("national", max_seconds=120)
if not (FOLDER / "zambia").is_dir():
    print("GEP_REAL_STUDIES is not set, so the other studies are skipped.")
    sys.exit()
for name in (
    "zambia",
    "rts-gmlc-carbon-price",
    "rts-gmlc-carbon-cap",
    "rts-gmlc-carbon-cap-firm",
    "south-africa-firm",
):
    plan(FOLDER / name, max_seconds=60)
plan(FOLDER / "south-africa", max_seconds=120)
with tempfile.TemporaryDirectory() as folder:
    many = with_many_candidates(gep.read_case(FOLDER / "zambia"), 200)
    plan(gep.init(many, output=Path(folder) / "zambia-200"), "--time-limit", 90, max_seconds=90)
for name in ("zambia-firm", "rts-gmlc-carbon-price-firm"):
    own_seconds = plan(FOLDER / name, max_seconds=60)
    study = describe_study(gep.read_case(FOLDER / name))
    peer = run_peer("pypsa==1.4.*", "pypsa_plan.py", study)
    report("  PyPSA's cost, M$", peer["cost"] / 1e6)
    report("  PyPSA's seconds", peer["seconds"])
    report("  times as fast as PyPSA", peer["seconds"] / own_seconds, least=1)
