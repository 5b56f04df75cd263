"""What a release promised: its names, and the files that it wrote."""

import csv
import inspect
import shutil
import sqlite3
from contextlib import closing

import interface
import pandas as pd
import pytest
from interface import STORED, documented_members, members_of

import gep
from gep.evaluation.cache import EvaluationCache


def test_the_public_interface_is_the_pinned_one():
    current, pinned = interface.current(), interface.pinned()
    assert not pinned - current, "these were released and must stay"
    assert not current - pinned, "if these are to be public for good, run tests/interface.py"


def test_the_members_that_the_manual_lists_exist():
    missing = []
    for name, members in documented_members().items():
        kind = getattr(gep, name, None) or getattr(gep.plugin, name)
        own = (base for base in kind.__mro__[1:] if base.__module__.startswith("gep."))
        set_on_creation = "".join(map(inspect.getsource, (kind, *own)))
        missing += [
            f"{name}.{member}"
            for member in members - members_of(kind)
            if f"self.{member}" not in set_on_creation
        ]
    assert not missing


def test_a_scripts_classes_have_no_other_members_that_look_public():
    documented = documented_members()
    documented["SweepPoint"].add("refusal")  # a former name
    exports = (kind for label, kind in interface.list_exports().items() if label.count(".") == 1)
    for kind in filter(inspect.isclass, exports):
        listed = {member for base in kind.__mro__ for member in documented.get(base.__name__, ())}
        assert members_of(kind) <= listed, kind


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


def test_a_version_1_results_workbook_keeps_its_plans():
    ranking = gep.compare(STORED / "results.xlsx", samples=200)
    assert [tuple(build) for build in ranking["benders 1"].builds] == [
        (2030, "new combined cycle", 1),
        (2031, "new gas turbine", 1),
        (2033, "new gas turbine", 1),
    ]


def test_a_version_1_store_opens_whole(tmp_path, monkeypatch):
    copy = shutil.copy(STORED / "evaluations-1.sqlite", tmp_path)
    with closing(sqlite3.connect(copy)) as connection:
        ((key,),) = connection.execute("SELECT key FROM evaluations")
    monkeypatch.setenv("GEP_CACHE_DIR", str(tmp_path))
    with closing(EvaluationCache(pytest.fail)) as cache:
        evaluation = cache.get(key)
    assert evaluation.metrics["lole"].value == 28.354454435718313
    assert evaluation.annual["lole"].mean() == pytest.approx(28.354454435718313)


@pytest.mark.parametrize(
    "name", ["every-table.xlsx", "every-table", "yearly-data.xlsx", "yearly-data"]
)
def test_no_cell_of_any_version_1_table_is_lost(name):
    case, files = gep.read_case(STORED / name), list((STORED / name).with_suffix("").iterdir())
    assert sorted(case.tables) == sorted(file.stem for file in files)
    for file in files:
        with file.open(encoding="utf-8-sig", newline="") as lines:
            header, *rows = csv.reader(lines)
        frame = case.frame(file.stem)[header]
        assert [list(map(as_typed, row)) for row in frame.itertuples(index=False)] == rows


def as_typed(cell):
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if pd.isna(cell) else str(cell).removesuffix(".0")
