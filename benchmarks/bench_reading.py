"""Time the reading of many weather years of profiles, against `pandas.read_csv` on the same files."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, run_gep, time_fastest_run

import gep

PROFILES = 50
HOURS = 8760


def write_case(folder, years, is_dated):
    """Write a case whose load and 50 profiles have a weather_year column, or else timestamps."""
    random = np.random.default_rng(1)
    if is_dated:
        stamps = pd.date_range("1981-01-01", f"{1981 + years}-01-01", freq="h", inclusive="left")
        times = {"timestamp": stamps}
    else:
        times = {
            "weather_year": np.repeat(1981 + np.arange(years), HOURS),
            "hour": np.tile(np.arange(HOURS) + 1, years),
        }
    count = len(next(iter(times.values())))
    load_mw = 800 + 150 * np.sin(np.arange(count) * 2 * np.pi / 24) + random.normal(0, 10, count)
    profiles = {f"site {n}": random.random(count).round(4) for n in range(PROFILES)}
    units = [{"name": name, "capacity_mw": 10, "profile": name} for name in profiles]
    units.append({"name": "gas", "capacity_mw": 1000})
    folder.mkdir()
    pd.DataFrame(times | {"system": load_mw.round(1)}).to_csv(folder / "load.csv", index=False)
    pd.DataFrame(times | profiles).to_csv(folder / "profiles.csv", index=False)
    pd.DataFrame(units).assign(forced_outage_rate=0).to_csv(folder / "units.csv", index=False)
    return folder


def read_with_pandas(folder):
    return [pd.read_csv(path) for path in folder.glob("*.csv")]


with tempfile.TemporaryDirectory() as scratch:
    for years, is_dated in ((5, False), (5, True), (40, False)):
        case = write_case(Path(scratch) / f"{years}-{is_dated}", years, is_dated)
        label = f"{years} years by {'timestamp' if is_dated else 'weather_year and hour'}"
        seconds = time_fastest_run(partial(gep.read_case, case), repeats=5)
        ratio = seconds / time_fastest_run(partial(read_with_pandas, case), repeats=5)
        report(f"{label}: seconds", seconds)
        report(f"{label}: time over pandas.read_csv's", ratio, maximum=5)
    _, seconds, megabytes = run_gep("check", case)
    report("gep check on the 40 years: seconds", seconds)
    report("gep check on the 40 years: MB", megabytes)
