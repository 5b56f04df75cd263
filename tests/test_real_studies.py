"""National and regional studies against costs from a separate linear programme.

Their data cannot be bundled. GEP_REAL_STUDIES names the folder that holds them.
"""

import os
from pathlib import Path

import pytest

import gep

FOLDER = Path(os.environ.get("GEP_REAL_STUDIES", ""))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (FOLDER / "zambia").is_dir(), reason="GEP_REAL_STUDIES is not set"),
]
# The present cost of each study's reference plan, from the linear programme.
EXACT_COSTS = {
    "zambia-firm": 2_682.9e6,
    "south-africa-firm": 227_295e6,
    "rts-gmlc-carbon-price-firm": 6_825.3e6,
    "rts-gmlc-carbon-cap-firm": 3_846.0e6,
    "southern-africa-firm": 205_213e6,
}


@pytest.mark.parametrize(("name", "exact"), EXACT_COSTS.items())
def test_a_study_without_outages_matches_the_linear_programmes_cost(name, exact):
    reference = gep.compare(FOLDER / name).best
    assert reference.feasible
    assert reference.cost.total == pytest.approx(exact, rel=0.003)
    ranking = gep.plan(FOLDER / name, top=1)
    assert ranking.best.cost.total <= 1.003 * exact
    assert ranking.lower_bound <= exact
    # `lower_bound` is capped at the plan's cost, but the bounds of the search's steps are not.
    # The margin covers the rounding of `exact` to five digits.
    assert ranking.frame("convergence")["lower_bound"].max() <= (1 + 2e-5) * exact


@pytest.mark.parametrize(
    ("name", "max_above_reference"),
    [
        ("zambia", 0.005),
        ("south-africa", 0),
        ("rts-gmlc-carbon-price", None),
        ("rts-gmlc-carbon-cap", None),
    ],
)
def test_a_study_with_outages_is_planned_to_a_proved_gap_of_one_percent(
    name, max_above_reference, tmp_path
):
    ranking = gep.plan(FOLDER / name, top=1)
    assert ranking.best.feasible
    assert ranking.lower_bound >= 0.99 * ranking.best.cost.total
    assert gep.read_case(ranking.to_excel(tmp_path / "results.xlsx")) == ranking.case
    if max_above_reference is not None:
        reference = gep.compare(FOLDER / name).best
        assert ranking.best.cost.total <= (1 + max_above_reference) * reference.cost.total
