"""The evaluation cache: reuse of results, its keys, its size limit and recovery from damage."""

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
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def calls(monkeypatch):
    """Return a list that records the year of each call to the sequential evaluator."""
    years, evaluate = [], Sequential.evaluate

    def record_and_evaluate(self, system, request):
        years.append(system.year)
        return evaluate(self, system, request)

    monkeypatch.setattr(Sequential, "evaluate", record_and_evaluate)
    return years


def evaluate_to_dict(case, **options):
    return gep.evaluate(case, **{"samples": 50} | options).to_dict()


def test_a_rerun_evaluates_nothing_and_gives_the_same_answer(calls):
    case = small_study(8, years=2)
    uncached = gep.plan(case, cache=False).to_dict()
    assert not find_cache_path().exists()
    assert gep.plan(case).to_dict() == uncached
    assert calls
    calls.clear()
    assert gep.plan(case).to_dict() == uncached
    assert not calls


def test_an_overlapping_study_reuses_the_years_that_it_shares(calls):
    case = random_fleet_case(0, years=2).with_tables(plans=[{"plan": "none"}])
    gep.compare(case, samples=50)
    calls.clear()
    gep.compare(case.with_settings(years=3, discount_rate=0.1, name="longer"), samples=50)
    assert set(calls) == {3}


def test_everything_that_affects_a_result_is_in_the_key(calls, monkeypatch):
    case = random_fleet_case(1)

    def edit_first_row(table, **cells):
        first, *rest = map(list_given_cells, case.rows(table))
        return case.with_tables(**{table: [first | cells, *rest]})

    variants = [
        case,
        *(
            edit_first_row("units", **{k: v})
            for k, v in {"mttr_h": 7, "forced_outage_rate": 0.2, "name": "x", "count": 3}.items()
        ),
        edit_first_row("fuels", price_per_mmbtu=4),
        edit_first_row("heat_rates", btu_per_kwh=14_000),
        edit_first_row("energy_limits", capacity_fraction=0.5),
        edit_first_row("consumers", shed_order=9),
        edit_first_row("consumers", bus="9"),
        edit_first_row("damage", cost_per_kwh=2),
        case.with_settings(load_uncertainty_model="independent"),
        case.with_settings(peak_mw=100),
    ]
    for variant in variants:
        evaluate_to_dict(variant)
    for options in ({"seed": 1}, {"samples": 51}, {"metrics": "lole"}):
        evaluate_to_dict(case, **options)
    monkeypatch.setattr(Sequential, "version", "another")
    evaluate_to_dict(case)
    assert len(calls) == len(variants) + 4


def test_a_damaged_cache_file_is_set_aside_with_a_warning():
    case = random_fleet_case(0)
    original = evaluate_to_dict(case)
    find_cache_path().write_bytes(b"no database at all" * 500)
    repeated = evaluate_to_dict(case)
    assert repeated["metrics"] == original["metrics"]
    assert "set aside" in repeated["warnings"][0]
    assert find_cache_path().with_suffix(".damaged").exists()
    assert evaluate_to_dict(case) == original


def test_a_damaged_entry_is_computed_again():
    case = random_fleet_case(0)
    original = evaluate_to_dict(case)
    with sqlite3.connect(find_cache_path()) as connection:
        (value,) = connection.execute("SELECT value FROM evaluations").fetchone()
        connection.execute("UPDATE evaluations SET value = ?", (value[:-9] + b"\0" * 9,))
    connection.close()
    repeated = evaluate_to_dict(case)
    assert repeated["metrics"] == original["metrics"]
    assert "damaged" in repeated["warnings"][0]


def test_a_cache_that_cannot_be_created_only_causes_a_warning(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert "goes on without it" in evaluate_to_dict(random_fleet_case(0))["warnings"][0]


def test_a_full_cache_drops_its_oldest_entries_and_can_be_cleared(run, monkeypatch, calls):
    monkeypatch.setenv("GEP_CACHE_MB", "0.03")
    case = random_fleet_case(0)
    for seed in range(20):
        evaluate_to_dict(case, seed=seed)
    assert 0 < run("cache", "--json").json["bytes"] <= 30_000
    evaluate_to_dict(case, seed=19)  # The newest entry is still there.
    assert len(calls) == 20
    evaluate_to_dict(case, seed=0)  # The oldest was dropped.
    assert len(calls) == 21
    assert run("cache", "--clear", "--json").json["entries"] == 0


@pytest.mark.slow
def test_two_concurrent_runs_can_use_the_cache_that_a_killed_run_left(tmp_path, run):
    gep.init(small_study(8, years=3), output=tmp_path / "study")
    arguments = "plan", "study", "--json", "--top", "1", "--workers", "1"
    command = [sys.executable, "-m", "gep", *arguments]

    def start_run():
        return subprocess.Popen(
            command,
            cwd=tmp_path,
            env=os.environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    with start_run() as killed_run:
        while killed_run.poll() is None and run("cache", "--json").json["entries"] < 5:
            time.sleep(0.02)
        killed_run.kill()
    assert killed_run.returncode != 0, "the run finished before it could be killed"
    assert run("cache", "--json").json["entries"] >= 5
    outputs = [process.communicate()[0] for process in [start_run(), start_run()]]
    uncached = run(*arguments, "--no-cache")
    assert uncached.json["plans"]
    assert outputs[0] == outputs[1] == uncached.out
