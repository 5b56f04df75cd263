import os
import sqlite3
import subprocess
import sys
import time

import pytest
from generated import small_study
from gep_plugins.sequential import Sequential
from studies import random_fleet_case

import gep
from gep.evaluation.cache import find_cache_path
from gep.schema.columns import list_given_cells


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path / "store"))


@pytest.fixture
def calls(monkeypatch):
    """The years that were really evaluated."""
    made, evaluate = [], Sequential.evaluate

    def counted(self, system, request):
        made.append(system.year)
        return evaluate(self, system, request)

    monkeypatch.setattr(Sequential, "evaluate", counted)
    return made


def evaluated(case, **options):
    return gep.evaluate(case, **{"samples": 50} | options).to_dict()


def test_a_rerun_evaluates_nothing_and_gives_the_same_answer(calls):
    case = small_study(8, years=2)
    without = gep.plan(case, cache=False).to_dict()
    assert not find_cache_path().exists()
    assert gep.plan(case).to_dict() == without
    calls.clear()
    assert gep.plan(case).to_dict() == without
    assert not calls


def test_an_overlapping_study_reuses_the_years_that_it_shares(calls):
    case = random_fleet_case(0, years=2).with_tables(plans=[{"plan": "none"}])
    gep.compare(case, samples=50)
    calls.clear()
    gep.compare(case.with_settings(years=3, discount_rate=0.1, name="longer"), samples=50)
    assert set(calls) == {3}


def test_everything_that_affects_a_result_is_in_the_key(calls, monkeypatch):
    case = random_fleet_case(1)

    def edited(table, **cells):
        first, *rest = map(list_given_cells, case.rows(table))
        return case.with_tables(**{table: [first | cells, *rest]})

    variants = [
        case,
        *(
            edited("units", **{k: v})
            for k, v in {"mttr_h": 7, "forced_outage_rate": 0.2, "name": "x", "count": 3}.items()
        ),
        edited("fuels", price_per_mmbtu=4),
        edited("heat_rates", btu_per_kwh=14_000),
        edited("energy_limits", capacity_fraction=0.5),
        edited("consumers", shed_order=9),
        edited("consumers", bus="9"),
        edited("damage", cost_per_kwh=2),
        case.with_settings(load_uncertainty_model="independent"),
        case.with_settings(peak_mw=100),
    ]
    for variant in variants:
        evaluated(variant)
    for options in ({"seed": 1}, {"samples": 51}, {"metrics": "lole"}):
        evaluated(case, **options)
    monkeypatch.setattr(Sequential, "version", "another")
    evaluated(case)
    assert len(calls) == len(variants) + 4


def test_a_damaged_store_is_set_aside_with_a_warning():
    case = random_fleet_case(0)
    good = evaluated(case)
    find_cache_path().write_bytes(b"no database at all" * 500)
    again = evaluated(case)
    assert again["metrics"] == good["metrics"]
    assert "set aside" in again["warnings"][0]
    assert find_cache_path().with_suffix(".damaged").exists()
    assert evaluated(case) == good


def test_a_damaged_entry_is_computed_again():
    case = random_fleet_case(0)
    good = evaluated(case)
    with sqlite3.connect(find_cache_path()) as connection:
        (value,) = connection.execute("SELECT value FROM evaluations").fetchone()
        connection.execute("UPDATE evaluations SET value = ?", (value[:-9] + b"\0" * 9,))
    connection.close()
    again = evaluated(case)
    assert again["metrics"] == good["metrics"]
    assert "damaged" in again["warnings"][0]


def test_a_store_that_cannot_be_made_costs_only_a_warning(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path / "file" / "store"))
    assert "goes on without it" in evaluated(random_fleet_case(0))["warnings"][0]


def test_it_is_bounded_and_can_be_cleared(run, monkeypatch, calls):
    monkeypatch.setenv("GEP_CACHE_MB", "0.03")
    case = random_fleet_case(0)
    for seed in range(20):
        evaluated(case, seed=seed)
    assert 0 < run("cache", "--json").json["bytes"] <= 30_000
    evaluated(case, seed=19)
    assert len(calls) == 20
    assert run("cache", "--clear", "--json").json["entries"] == 0


@pytest.mark.slow
def test_two_runs_share_it_and_a_killed_one_is_picked_up(tmp_path, run):
    gep.init(small_study(8, years=3), output=tmp_path / "study")
    arguments = "plan", "study", "--json", "--top", "1", "--workers", "1"
    command = [sys.executable, "-m", "gep", *arguments]

    def started():
        return subprocess.Popen(
            command,
            cwd=tmp_path,
            env=os.environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    with started() as victim:
        while victim.poll() is None and run("cache", "--json").json["entries"] < 5:
            time.sleep(0.02)
        victim.kill()
    assert run("cache", "--json").json["entries"] >= 5
    outputs = [process.communicate()[0] for process in [started(), started()]]
    assert outputs[0] == outputs[1] == run(*arguments, "--no-cache").out
