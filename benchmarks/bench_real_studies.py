"""Time `gep plan` on national and regional studies, and against PyPSA on two without outages.

The environment variable GEP_REAL_STUDIES names the folder that holds the studies. PyPSA is given an
easier problem: capacities are continuous, and identical days are merged into one weighted day.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import report, run_gep, run_peer

import gep
from gep.planning.model.build_rules import BuildRules
from gep.planning.model.economics import Economics
from gep.power.system.builder import SystemBuilder
from gep.schema.columns import list_given_cells

FOLDER = Path(os.environ.get("GEP_REAL_STUDIES", "")).resolve()


def find_distinct_hours(system, candidates):
    """Return the hours of the distinct days, and the number of days that each hour stands for.

    Two days are identical if they have the same load and profiles and are in the same energy-limit
    period of every reservoir.
    """
    plant = (*system.plant, *candidates)
    edges = np.unique([0, *(e for g in plant if g.reservoir for e in g.reservoir.edges[0])])
    series = [system.load.system_mw[0], np.searchsorted(edges, np.arange(system.hours), "right")]
    series += [group.power_share[0] for group in plant if group.power_share is not None]
    days = np.hstack([hourly.reshape(-1, 24) for hourly in series])
    _, first_days, counts = np.unique(days, axis=0, return_index=True, return_counts=True)
    order = np.argsort(first_days)
    return (24 * first_days[order, None] + np.arange(24)).ravel(), np.repeat(counts[order], 24)


def describe_group(group, hours, annuity=0.0):
    """Return a unit group as input for peers/pypsa_plan.py, restricted to the given hours."""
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
    """Return a case as input for peers/pypsa_plan.py."""
    systems, rules, economics = SystemBuilder(case), BuildRules(case), Economics.of(case)
    first_year, years = case.study.first_year, []
    hours, repeats = find_distinct_hours(systems.system(first_year), systems.candidates(first_year))
    for year, weight in zip(case.study.horizon, economics.weights, strict=True):
        system = systems.system(year)
        new_groups = zip(systems.candidates(year), economics.annuities[0], strict=True)
        plant = [describe_group(group, hours) for group in system.plant]
        plant += [describe_group(group, hours, annuity) for group, annuity in new_groups]
        load_mw = system.load.system_mw[0, hours].tolist()
        years.append(
            {"year": year, "weight": weight, "fixed_cost": system.fixed_cost}
            | {"load_mw": load_mw, "plant": plant}
        )
    candidates = [
        {"name": row.name, "life_years": row.life_years, "max_units": row.max_units}
        | {"max_added": max_added.tolist()}
        for row, max_added in zip(case.candidates, rules.max_added.T, strict=True)
    ]
    study = {"years": years, "candidates": candidates, "repeats": repeats.tolist()}
    return study | {"unserved_cost_per_mwh": 1000 * case.damage[0].cost_per_kwh}


def time_plan(case, *options, max_seconds, max_megabytes=2000, max_gap=1):
    """Run `gep plan`, including its workbook, report the measurements, and return the seconds."""
    output, seconds, megabytes = run_gep("plan", case, "--json", "-o", "results.xlsx", *options)
    document = json.loads(output)
    total = document["plans"][0]["cost"]["total"]
    report(f"{Path(case).name}: seconds", seconds, maximum=max_seconds)
    report("  peak memory, MB", megabytes, maximum=max_megabytes)
    report("  cost, M$", total / 1e6)
    report("  optimality gap, %", 100 * (1 - document["lower_bound"] / total), maximum=max_gap)
    return seconds


def add_candidate_copies(case, count):
    """Return the case with `count` candidates, by copying its own at random investment costs."""
    random = np.random.default_rng(0)
    rows = [list_given_cells(candidate) for candidate in case.candidates]
    for index in range(len(rows), count):
        row = rows[index % len(case.candidates)]
        capital = row["investment_per_kw"] * random.uniform(0.9, 1.3)
        rows.append(row | {"name": f"{row['name']} {index}", "investment_per_kw": capital})
    return case.with_tables(candidates=rows)


# Compile the kernels first, so that compilation is not timed.
gep.plan(gep.read_case("national").with_settings(years=3), top=1)
time_plan("national", max_seconds=120)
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
    time_plan(FOLDER / name, max_seconds=60)
time_plan(FOLDER / "south-africa", max_seconds=120)
time_plan(FOLDER / "southern-africa-firm", max_seconds=180)
time_plan(FOLDER / "southern-africa", max_seconds=600, max_megabytes=4000, max_gap=2)
with tempfile.TemporaryDirectory() as folder:
    started = time.perf_counter()
    ranking = gep.plan(FOLDER / "south-africa", cache=False)
    planned = time.perf_counter()
    ranking.to_excel(Path(folder) / "results.xlsx")
    writing_seconds = time.perf_counter() - planned
    report("south-africa: seconds to write the workbook", writing_seconds, maximum=10)
    report("  over the time of its search", writing_seconds / (planned - started))
    enlarged = add_candidate_copies(gep.read_case(FOLDER / "zambia"), 200)
    time_plan(
        gep.init(enlarged, output=Path(folder) / "zambia-200"), "--time-limit", 90, max_seconds=90
    )
for name in ("zambia-firm", "rts-gmlc-carbon-price-firm"):
    gep_seconds = time_plan(FOLDER / name, max_seconds=60)
    study = describe_study(gep.read_case(FOLDER / name))
    peer = run_peer("pypsa==1.4.*", "pypsa_plan.py", study)
    report("  PyPSA's cost, M$", peer["cost"] / 1e6)
    report("  PyPSA's seconds", peer["seconds"])
    report("  speed-up over PyPSA", peer["seconds"] / gep_seconds, minimum=1)
