"""Sensitivity sweeps over one parameter."""

import pytest
from openpyxl import load_workbook
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep


@pytest.fixture
def case():
    return small_case(
        [100],
        [unit("old", 100, 0.2, variable_cost_per_mwh=10)],
        {"years": 2},
        candidates=[candidate("new", 100, 3_000, 0.2, 10, variable_cost_per_mwh=10, max_units=3)],
        damage=flat_damage(0.01),
        limits=rows("metric limit", ("lolp", 0.5)),
        plans=rows("plan year candidate", ("one", 1, "new")),
    )


def list_interruption_shares(sweep):
    """Return each point's interruption cost as a share of that of losing 100 MW for two years."""
    return list(sweep.frame()["interruption"] / (2 * HOURS * 100 * 10))


@pytest.mark.parametrize(
    ("parameter", "values", "shares"),
    [
        ("load", [0.5, 1.5], [0.1, 0.7]),
        ("failure_rate", [1, 4], [0.2, 0.5]),  # The base odds of an outage are 1 to 4.
        ("repair_rate", [0.25, 2.25], [0.5, 0.1]),
        ("years", [2, 4], [0.2, 0.4]),
    ],
)
def test_a_sweep_with_no_builds_gives_the_expected_interruption_costs(
    case, parameter, values, shares
):
    swept = gep.sweep(case, parameter, values, builds=False, evaluator="analytic")
    assert list_interruption_shares(swept) == pytest.approx(shares)


def test_delaying_a_project_raises_the_interruption_cost(case):
    swept = gep.sweep(case, "delay:new", [0, 1, 2], plan="one", evaluator="analytic")
    assert list_interruption_shares(swept) == pytest.approx([0.04, 0.12, 0.2])


def test_the_price_of_reliability_is_the_extra_cost_per_mwh_of_eens_avoided(case):
    frame = gep.sweep(case, "limit", [0.5, 0.05, 1e-9], evaluator="analytic").frame()
    # One new unit lowers the LOLP from 0.2 to 0.04, for an annuity of 30 million.
    saved_mwh = 0.16 * 100 * HOURS
    assert frame["price_of_reliability"][1] == pytest.approx((30e6 + 10 * saved_mwh) / saved_mwh)
    assert list(frame["feasible"]) == [True, True, False]
    assert "Year 1: the limit lolp" in frame["builds"][2]


def test_the_command_takes_a_range_and_draws_charts(case, run, tmp_path):
    gep.init(case, output=tmp_path / "study")
    done = run(
        "sweep",
        "study",
        "load",
        "0.9:1.1:0.1",
        "--evaluator",
        "analytic",
        "--json",
        "-o",
        "out.xlsx",
    )
    assert [point["value"] for point in done.json["points"]] == [0.9, 1.0, 1.1]
    assert len(load_workbook(tmp_path / "out.xlsx")["Sweep"]._charts) == 2
    assert "Did you mean 'load'" in run("sweep", "study", "lod", "1").err
