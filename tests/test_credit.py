"""Capacity credit: effective load-carrying capability (ELCC) and equivalent firm capacity."""

import pytest
from studies import HOURS, agrees, candidate, random_fleet_case, small_case, unit

import gep

pytestmark = pytest.mark.xdist_group("plant")


@pytest.mark.parametrize("evaluator", ["analytic", "sequential"])
@pytest.mark.parametrize("seed", range(3))
def test_a_perfectly_reliable_unit_is_credited_with_its_usable_capacity(seed, evaluator):
    case = random_fleet_case(seed).with_tables(candidates=[candidate("perfect", 17.5, 1)])
    credit = gep.credit(case, "perfect", evaluator=evaluator, samples=200)
    assert (credit.elcc.value, credit.firm_capacity.value) == (17.5, 17.5)
    # A credit is capped at the capacity, so only a unit that earns less can show an overestimate.
    half_usable = case.with_tables(
        candidates=[candidate("perfect", 35, 1, profile="half")], profiles={"half": [0.5] * HOURS}
    )
    credit = gep.credit(half_usable, "perfect", evaluator=evaluator, samples=200)
    assert (credit.elcc.value, credit.firm_capacity.value) == pytest.approx((17.5, 17.5), abs=1e-3)


def test_the_credit_of_one_of_two_units_matches_a_hand_calculation():
    # Without "b", EPNS is 0.5 × 100 = 50 MW. With "b" and x MW more load, EPNS is
    # 0.25 × (100 + x) + 0.5 × x, which is 50 MW at x = 100/3. With "b" and no more load, EPNS is
    # 25 MW, as it is with 50 MW of firm capacity in place of "b".
    credit = gep.credit(
        small_case([100], [unit("a", 100, 0.5), unit("b", 100, 0.5)]), "b", evaluator="analytic"
    )
    assert (credit.elcc.value, credit.firm_capacity.value) == pytest.approx((100 / 3, 50), abs=1e-3)


def test_the_sampled_credit_agrees_with_the_exact_credit(run):
    exact = gep.credit("rts79", "coal 350 at 23", evaluator="analytic")
    sampled = run(
        "credit", "rts79", "coal 350 at 23", "--samples", 3_000, "--json", "-o", "credit.xlsx"
    ).json
    for key in ("elcc", "firm_capacity"):
        assert agrees(gep.Estimate(**sampled[key]), getattr(exact, key).value)
        assert 0 < sampled[key]["std_error"] < 10


def test_a_system_with_no_sampled_shortfall_gives_a_note_and_no_credit():
    credit = gep.credit(
        small_case([10], [unit("ample", 100, 0.001, count=6)]), "ample", samples=300
    )
    assert (credit.elcc, credit.firm_capacity) == (None, None)
    assert "too reliable to estimate" in repr(credit)


def test_a_unit_that_does_not_change_the_metric_gets_no_credit():
    # Load is lost whenever a large unit fails, with or without the small one.
    case = gep.make_case(
        load=[150] * 8760,
        units=[
            {"name": "large", "count": 2, "capacity_mw": 100, "forced_outage_rate": 0.05},
            {"name": "small", "capacity_mw": 20, "forced_outage_rate": 0.3},
        ],
    )
    credit = gep.credit(case, "small", evaluator="analytic", metric="lole")
    assert (credit.elcc, credit.firm_capacity) == (None, None)
    assert "'small' does not change lole" in credit.notes[0]
