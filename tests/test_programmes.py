"""Load-management programmes, which shift load from some hours to others."""

import numpy as np
import pytest
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep
from gep.power.system.builder import SystemBuilder

EVENING_SHIFT = {
    "programme": "p",
    "share": 0.1,
    "from_start_h": 17,
    "from_end_h": 19,
    "to_start_h": 22,
    "to_end_h": 2,
}


def build_case(*shifts, **tables):
    return small_case(
        [100] * 17 + [200, 200] + [100] * 5,
        [unit("firm", 185)],
        buses=rows("bus area", ("1", "north"), ("2", "south")),
        consumers=rows("bus class load_share", ("1", "all", 0.25), ("2", "all", 0.75)),
        damage=flat_damage(1),
        programmes=shifts,
        **tables,
    )


def find_load_change_mw(case):
    """Return the change that programme "p" makes, by [week, day, hour]. Energy is conserved."""
    before, after = (
        SystemBuilder(case).system(1, (), names).load.system_mw[0] for names in ((), ("p",))
    )
    assert after.sum() == pytest.approx(before.sum(), rel=1e-12)
    return (after - before).reshape(52, 7, 24)


def test_a_shift_within_the_day_matches_a_hand_calculation():
    change = find_load_change_mw(
        build_case(
            EVENING_SHIFT | {"area": "north", "days": "weekdays", "first_week": 50, "last_week": 2}
        )
    )
    # 10% of the north's 50 MW moves out of two hours and into four.
    assert change[0, 0] == pytest.approx([2.5, 2.5, *[0] * 15, -5, -5, 0, 0, 0, 2.5, 2.5])
    assert list(np.flatnonzero(change.any(axis=(1, 2)))) == [0, 1, 49, 50, 51]
    assert not change[:, 5:].any()


@pytest.mark.parametrize(("first_weekday", "saturday"), [("monday", 5), ("thursday", 2)])
def test_weekday_load_shifts_to_saturday_whichever_day_starts_the_year(first_weekday, saturday):
    shift = EVENING_SHIFT | {
        "days": "weekdays",
        "to_days": "saturday",
        "to_start_h": 8,
        "to_end_h": 18,
    }
    change = find_load_change_mw(build_case(shift).with_settings(first_weekday=first_weekday))
    # Five days of two hours of 20 MW are spread over ten hours.
    assert change[10, saturday, 8:18] == pytest.approx([5 * 2 * 20 / 10] * 10)


def test_compare_ranks_programmes_alone_and_with_plans_by_area():
    case = build_case(
        EVENING_SHIFT | {"area": "north", "cost_per_year": 1_000},
        EVENING_SHIFT | {"programme": "everyone"},
        candidates=[candidate("new", 5, 1e6)],
        plans=rows(
            "plan year candidate programme", ("both", 1, "new", None), ("both", None, None, "p")
        ),
    )
    ranking = gep.compare(case, evaluator="analytic")
    assert [plan.name for plan in ranking.plans] == [
        "everyone",
        "no programme",
        "both",
        "both, with no programme",
    ]
    assert ranking["both"].cost.investment - ranking[
        "both, with no programme"
    ].cost.investment == pytest.approx(1_000)
    changes = ranking.frame("lolc_changes").set_index(["plan", "area"])
    # Curtailment falls from 10 to 5 MW, and the north's share of it from 50/200 to 45/195.
    assert changes.loc["both", "lolc"]["system"] == pytest.approx(5 * 1_000 * HOURS / 12)
    assert changes.loc["both", "relative_change"]["north"] == pytest.approx(5 * 45 / 195 / 2.5 - 1)
    assert "(-100.0%)" in repr(ranking)


def test_an_unknown_area_and_a_shift_of_more_than_the_load_are_refused():
    with pytest.raises(gep.InputError, match="Did you mean 'north'"):
        build_case(EVENING_SHIFT | {"area": "nort"})
    with pytest.raises(gep.InputError, match="all the load of hour 18"):
        gep.compare(build_case(EVENING_SHIFT, EVENING_SHIFT | {"share": 0.95}))
