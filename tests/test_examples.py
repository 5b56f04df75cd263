import runpy
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")
EXAMPLES = Path(__file__).parents[1] / "examples"
CHECKS = {
    "thesis_expansion": (
        "end to end",
        lambda ran: ran["saving"].value < -0.04 * ran["thesis"].cost.total,
    ),
    "price_of_reliability": (
        "end to end",
        lambda ran: (ran["sweep"].frame()["price_of_reliability"][1:] > 0).all(),
    ),
    "load_management": ("network", lambda ran: ran["ranking"].plans[-1].name == "to the morning"),
    "siting": (
        "network",
        lambda ran: (
            set(ran["chosen"]["single-bus"]) == {"gas at bus 7"}
            and set(ran["chosen"]["dc"]) == {"gas at bus 9"}
        ),
    ),
    "evaluators": (
        "network",
        lambda ran: ran["found"]["lole"].value == pytest.approx(9.394, rel=0.2),
    ),
    "wind_and_storage": ("plant", lambda ran: 100 < ran["credit"].elcc.value < 150),
}


def test_none_is_left_out():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == set(CHECKS)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.xdist_group(g)) for n, (g, _) in CHECKS.items()]
)
def test_it_runs_and_shows_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CHECKS[name][1](runpy.run_path(str(EXAMPLES / f"{name}.py")))
