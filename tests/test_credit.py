import pytest
from studies import agrees, candidate, random_fleet_case, small_case, unit

import gep

pytestmark = pytest.mark.xdist_group("plant")


@pytest.mark.parametrize("evaluator", ["analytic", "sequential"])
@pytest.mark.parametrize("seed", range(3))
def test_a_perfect_units_credit_is_its_capacity(seed, evaluator):
    case = random_fleet_case(seed).with_tables(candidates=[candidate("perfect", 17.5, 1)])
    found = gep.credit(case, "perfect", evaluator=evaluator, samples=200)
    assert (found.elcc.value, found.firm_capacity.value) == (17.5, 17.5)


def test_by_hand():
    # Without "b", EPNS is 0.5 × 100. With it, 0.25 × (100 + x) + 0.5 × x, which is 50 at x = 100/3.
    # With it and no more load it is 25, as it is with 50 firm MW in its place.
    found = gep.credit(
        small_case([100], [unit("a", 100, 0.5), unit("b", 100, 0.5)]), "b", evaluator="analytic"
    )
    assert (found.elcc.value, found.firm_capacity.value) == pytest.approx((100 / 3, 50), abs=1e-3)


def test_the_sampled_interval_holds_the_exact_credit(run):
    exact = gep.credit("rts79", "coal 350 at 23", evaluator="analytic")
    sampled = run(
        "credit", "rts79", "coal 350 at 23", "--samples", 3_000, "--json", "-o", "credit.xlsx"
    ).json
    for key in ("elcc", "firm_capacity"):
        assert agrees(gep.Estimate(**sampled[key]), getattr(exact, key).value)
        assert 0 < sampled[key]["std_error"] < 10


def test_a_system_that_is_too_reliable_to_tell_says_so():
    found = gep.credit(small_case([10], [unit("ample", 100, 0.001, count=6)]), "ample", samples=300)
    assert (found.elcc, found.firm_capacity) == (None, None)
    assert "too reliable to estimate" in repr(found)


def test_a_plant_that_changes_nothing_gets_no_credit():
    case = gep.make_case(
        load=[150] * 8760,
        units=[
            {"name": "large", "count": 2, "capacity_mw": 100, "forced_outage_rate": 0.05},
            {"name": "small", "capacity_mw": 20, "forced_outage_rate": 0.3},
        ],
    )
    found = gep.credit(case, "small", evaluator="analytic", metric="lole")
    assert (found.elcc, found.firm_capacity) == (None, None)
    assert "leaves lole as it is" in found.notes[0]
