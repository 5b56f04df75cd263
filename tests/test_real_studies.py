"""National and regional studies against figures from a separate linear programme.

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
EXACT_COSTS = {
    "zambia-firm": 2_682.9e6,
    "south-africa-firm": 227_295e6,
    "rts-gmlc-carbon-price-firm": 6_825.3e6,
    "rts-gmlc-carbon-cap-firm": 3_846.0e6,
}


@pytest.mark.parametrize(("name", "exact"), EXACT_COSTS.items())
def test_a_study_without_outages_costs_what_the_linear_programme_says(name, exact):
    reference = gep.compare(FOLDER / name).best
    assert reference.feasible
    assert reference.cost.total == pytest.approx(exact, rel=0.003)
    found = gep.plan(FOLDER / name, top=1)
    assert found.best.cost.total <= 1.003 * exact
    assert found.lower_bound <= exact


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
    found = gep.plan(FOLDER / name, top=1)
    assert found.best.feasible
    assert found.lower_bound >= 0.99 * found.best.cost.total
    assert gep.read_case(found.to_excel(tmp_path / "results.xlsx")) == found.case
    if max_above_reference is not None:
        reference = gep.compare(FOLDER / name).best
        assert found.best.cost.total <= (1 + max_above_reference) * reference.cost.total
