"""From a workbook to ranked plans, as a planner runs it."""

import json
import subprocess
import sys

import pytest
from openpyxl import load_workbook

import gep

pytestmark = [pytest.mark.xdist_group("end to end"), pytest.mark.slow]
# The study allows each year a 10% probability that its loss of load cost (LOLC) exceeds its limit.
LOLC_LIMITS = [1e6 * 1.1**index for index in range(10)]
MAX_RISK = 0.1


@pytest.fixture(scope="module")
def planned_study(tmp_path_factory):
    """Plan the thesis's study, and return the workbook's path, the JSON and the progress text."""
    folder = tmp_path_factory.mktemp("job")
    for arguments in (
        "init rts79-expansion -o study.xlsx",
        "plan study.xlsx -o results.xlsx --json",
    ):
        command = [sys.executable, "-m", "gep", *arguments.split()]
        process = subprocess.run(
            command, cwd=folder, capture_output=True, encoding="utf-8", check=True
        )
    return folder / "results.xlsx", json.loads(process.stdout), process.stderr


def test_the_best_plan_is_four_percent_cheaper_than_the_thesis(planned_study):
    _, document, progress = planned_study
    totals = [plan["cost"]["total"] for plan in document["plans"]]
    assert totals == sorted(totals)
    assert len({json.dumps(plan["builds"]) for plan in document["plans"]}) == 5
    # The best plan in Pérez's thesis costs 3,635.1 million, when it is recomputed independently.
    assert 3_470e6 <= totals[0] <= 0.96 * 3_635.1e6
    # gep caps the bound at the best total, so only a strictly lower one is the search's own.
    assert 0.99 * totals[0] <= document["lower_bound"] < totals[0]
    assert "years evaluated" in progress


def test_the_best_plan_satisfies_the_risk_limit_on_independent_samples(planned_study):
    case = gep.read_case(planned_study[0])
    for year, limit in enumerate(LOLC_LIMITS, start=1):
        assessment = gep.evaluate(
            case, plan="benders 1", year=year, metrics="lolc", samples=100_000, seed=1997
        )
        assert assessment.risk("lolc", limit).value <= MAX_RISK


def test_costs_and_tariffs_add_up(planned_study):
    _, document, _ = planned_study
    assert document["plans"]
    # The study has no discounting, so present values are plain sums.
    for plan in document["plans"]:
        energy_mwh = sum(year["supplied_mwh"] for year in plan["years"])
        for kind in ("investment", "production", "interruption"):
            assert plan["cost"][kind] == pytest.approx(
                sum(year["cost"][kind] for year in plan["years"])
            )
            assert plan["tariff"][kind] == pytest.approx(plan["cost"][kind] / energy_mwh)


def test_every_ranked_plan_satisfies_the_risk_limit_in_every_year(planned_study):
    _, document, _ = planned_study
    assert [plan["feasible"] for plan in document["plans"]] == [True] * 5
    for plan in document["plans"]:
        limits = [limit for year in plan["years"] for limit in year["limits"]]
        assert [limit["limit"] for limit in limits] == pytest.approx(LOLC_LIMITS)
        assert max(limit["measured"]["value"] for limit in limits) <= MAX_RISK


def test_the_workbook_and_the_json_have_the_same_ranking(planned_study):
    path, document, _ = planned_study
    sheet = load_workbook(path)["Ranking"]
    header, *body = sheet.iter_rows(min_row=4, values_only=True)
    totals = [row[header.index("Total (USD)")] for row in body]
    assert totals == [plan["cost"]["total"] for plan in document["plans"]]
