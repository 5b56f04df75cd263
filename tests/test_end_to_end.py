"""From a workbook to ranked plans, as a planner runs it."""

import json
import subprocess
import sys

import pytest
from openpyxl import load_workbook

import gep

pytestmark = pytest.mark.xdist_group("end to end")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    for arguments in (
        "init rts79-expansion -o study.xlsx",
        "plan study.xlsx -o results.xlsx --json",
    ):
        command = [sys.executable, "-m", "gep", *arguments.split()]
        done = subprocess.run(
            command, cwd=folder, capture_output=True, encoding="utf-8", check=True
        )
    return folder / "results.xlsx", json.loads(done.stdout), done.stderr


def test_the_best_plan_is_four_percent_cheaper_than_the_thesis(job):
    _, document, progress = job
    totals = [plan["cost"]["total"] for plan in document["plans"]]
    assert totals == sorted(totals)
    assert len({json.dumps(plan["builds"]) for plan in document["plans"]}) == 5
    assert 3_470e6 <= totals[0] <= 0.96 * 3_635.1e6
    assert 0.99 * totals[0] <= document["lower_bound"] <= totals[0]
    assert "years evaluated" in progress


@pytest.mark.slow
def test_its_risk_is_within_the_limit_when_sampled_afresh(job):
    case = gep.read_case(job[0])
    for year in range(1, 11):
        found = gep.evaluate(
            case, plan="benders 1", year=year, metrics="lolc", samples=100_000, seed=1997
        )
        assert found.risk("lolc", 1e6 * 1.1 ** (year - 1)).value <= 0.1


def test_costs_and_tariffs_add_up(job):
    for plan in job[1]["plans"]:
        energy_mwh = sum(year["supplied_mwh"] for year in plan["years"])
        for kind in ("investment", "production", "interruption"):
            assert plan["cost"][kind] == pytest.approx(
                sum(year["cost"][kind] for year in plan["years"])
            )
            assert plan["tariff"][kind] == pytest.approx(plan["cost"][kind] / energy_mwh)
        assert plan["feasible"]


def test_the_workbook_holds_the_same_ranking(job):
    path, document, _ = job
    sheet = load_workbook(path)["Ranking"]
    header, *body = sheet.iter_rows(min_row=4, values_only=True)
    totals = [row[header.index("Total (USD)")] for row in body]
    assert totals == [plan["cost"]["total"] for plan in document["plans"]]
