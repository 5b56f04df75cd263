"""Each script in examples/ runs, and gives the result that it is meant to show."""

import runpy
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")
EXAMPLES = Path(__file__).parents[1] / "examples"
# By script: its xdist group, and a check on its global variables after it has run.
CHECKS = {
    "thesis_expansion": (
        "end to end",
        lambda variables: variables["saving"].value < -0.04 * variables["thesis"].cost.total,
    ),
    "price_of_reliability": (
        "end to end",
        lambda variables: (
            (variables["sweep"].frame()["price_of_reliability"][1:] > 0).tolist() == [True, True]
        ),
    ),
    "load_management": (
        "network",
        lambda variables: variables["ranking"].plans[-1].name == "to the morning",
    ),
    "siting": (
        "network",
        lambda variables: (
            set(variables["chosen"]["single-bus"]) == {"gas at bus 7"}
            and set(variables["chosen"]["dc"]) == {"gas at bus 9"}
        ),
    ),
    "evaluators": (
        "network",
        lambda variables: variables["found"]["lole"].value == pytest.approx(9.394, rel=0.2),
    ),
    "new_line": (
        "network",
        lambda variables: (
            variables["saving"].interval[0] > 0
            and variables["gains"].sum() == pytest.approx(variables["saving"].value)
        ),
    ),
    "wind_and_storage": ("plant", lambda variables: 100 < variables["credit"].elcc.value < 150),
}
LONG = ("thesis_expansion", "siting", "price_of_reliability", "new_line")


def test_every_example_has_a_check():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == set(CHECKS)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name, marks=[pytest.mark.xdist_group(group), *[pytest.mark.slow] * (name in LONG)]
        )
        for name, (group, _) in CHECKS.items()
    ],
)
def test_an_example_runs_and_gives_its_expected_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, check = CHECKS[name]
    assert check(runpy.run_path(str(EXAMPLES / f"{name}.py")))
