"""What a release promised: its names, and the files that it wrote."""

import shutil
import sqlite3
from contextlib import closing

import interface
import matplotlib
import pytest
from interface import STORED

import gep
from gep.planning.store import Store

matplotlib.use("agg")
MEMBERS = {
    "case": "name warnings study rows settings frame peak_mw with_settings with_tables",
    "result": "case run notes warnings tables frame to_dict to_excel plot",
    "assessment": "metrics parts annual risk",
    "ranking": "plans best lower_bound",
    "plan": "name feasible violations builds programmes cost tariff std_error difference_from years",
    "year": "year peak_mw capacity_mw supplied_mwh cost tariff metrics",
    "sweep": "parameter points",
    "credit": "name capacity_mw metric_without metric_with elcc firm_capacity",
    "estimate": "value std_error unit samples converged upper_bound interval",
}


@pytest.fixture(scope="module")
def results():
    case = gep.read_case(STORED / "results.xlsx")
    return {
        "assessment": gep.evaluate(case, samples=200),
        "ranking": gep.compare(case, samples=200),
        "sweep": gep.sweep(case, "load_growth", [0.02, 0.03], plan="benders 1", samples=200),
        "credit": gep.credit(case, "coal", evaluator="analytic"),
    }


def test_the_public_names_arguments_options_and_keys_are_the_pinned_ones():
    current, pinned = interface.current(), interface.pinned()
    assert not pinned - current, "these were released and must stay"
    assert not current - pinned, "if these are to be public for good, run tests/interface.py"


def test_the_documented_members_exist(results):
    ranking = results["ranking"]
    objects = [
        *results.items(),
        *(("result", result) for result in results.values()),
        ("case", ranking.case),
        ("plan", ranking.best),
        ("year", ranking.best.years[0]),
        ("estimate", results["assessment"]["lole"]),
    ]
    assert not [
        (kind, m) for kind, it in objects for m in MEMBERS[kind].split() if not hasattr(it, m)
    ]


@pytest.mark.parametrize("kind", ["assessment", "ranking", "sweep", "credit"])
def test_results_show_in_a_terminal_a_notebook_a_plot_and_a_workbook(results, kind, tmp_path):
    result = results[kind]
    assert "Example study" in repr(result)
    assert "Example study" in result._repr_html_()
    assert all(axes.has_data() for axes in result.plot().axes or [None])
    assert gep.read_case(result.to_excel(tmp_path / "out.xlsx")).study == result.case.study


@pytest.mark.parametrize("name", ["case.xlsx", "case", "results.xlsx"])
def test_version_1_cases_open_whole(name):
    case = gep.read_case(STORED / name)
    assert (case.name, case.study.first_year, case.study.years) == ("Example study", 2030, 5)
    assert [(u.name, u.count, u.capacity_mw, u.forced_outage_rate) for u in case.rows("units")] == [
        ("coal", 2, 100, 0.06),
        ("combined cycle", 3, 70, 0.04),
        ("gas turbine", 4, 30, 0.05),
    ]
    assert list(case.frame("candidates")["investment_per_kw"]) == [1100, 700]
    assert list(case.frame("consumers")["load_share"]) == [0.4, 0.6]
    assert list(case.frame("damage")["cost_per_kwh"][:3]) == [2, 4, 12]
    assert [(limit.metric, limit.limit) for limit in case.rows("limits")] == [("lole", 5)]
    assert gep.check(case).to_dict()["years"][0]["demand_mwh"] == pytest.approx(2_513_690.4)
    assert not case.warnings


def test_a_version_1_results_workbook_keeps_its_plans(results):
    assert [tuple(build) for build in results["ranking"]["benders 1"].builds] == [
        (2030, "new combined cycle", 1),
        (2031, "new gas turbine", 1),
        (2033, "new gas turbine", 1),
    ]


def test_a_version_1_store_opens_whole(tmp_path, monkeypatch):
    copy = shutil.copy(STORED / "evaluations-1.sqlite", tmp_path)
    with closing(sqlite3.connect(copy)) as connection:
        ((key,),) = connection.execute("SELECT key FROM evaluations")
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path))
    with closing(Store(pytest.fail)) as store:
        evaluation = store.get(key)
    assert evaluation.metrics["lole"].value == 28.354454435718313
    assert evaluation.annual["lole"].mean() == pytest.approx(28.354454435718313)
