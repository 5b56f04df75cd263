"""Retirement as a decision, against hand calculations and the enumeration of all plans."""

from itertools import product

import numpy as np
import pytest
from studies import HOURS, builds, candidate, flat_damage, rows, small_case, unit

import gep
from gep.plugin import Search, SearchResult

OPTIMISING = ("benders", "exact")


def old_plant_case(old=(), **tables):
    """Return a case in which three 50 MW units serve 140, 90, 90 and 40 MW.

    Each costs 2 million a year to keep, and may retire from the second year.
    """
    cells = {"count": 3, "fixed_cost_per_kw_year": 40, "may_retire_from": 2031, **dict(old)}
    tables = {
        "units": [unit("old", 50, **cells)],
        "forecast": rows("year peak_mw", (2030, 140), (2031, 90), (2032, 90), (2033, 40)),
        "limits": rows("metric limit", ("lole", 0)),
    } | tables
    return small_case([1], study={"first_year": 2030, "years": 4}, **tables)


def plan(case, search="benders", top=1, **options):
    return gep.plan(case, search=search, evaluator="analytic", top=top, **options)


@pytest.mark.parametrize("search", OPTIMISING)
@pytest.mark.parametrize(
    ("old", "retirements", "unit_years"),
    [
        ({}, [(2031, "old", 1), (2033, "old", 1)], 3 + 2 + 2 + 1),
        ({"may_retire_from": 2033}, [(2033, "old", 2)], 3 + 3 + 3 + 1),
        (
            {"may_retire_from": 2000, "count": 4},
            [(2030, "old", 1), (2031, "old", 1), (2033, "old", 1)],
            8,
        ),
        ({"may_retire_from": 2040}, [], 12),
    ],
)
def test_units_retire_as_soon_as_they_may_and_are_not_needed(search, old, retirements, unit_years):
    best = plan(old_plant_case(old), search).best
    assert list(best.retirements) == retirements
    assert best.cost.total == pytest.approx(2e6 * unit_years)


@pytest.mark.parametrize("search", OPTIMISING)
def test_a_retired_unit_does_not_return(search):
    case = old_plant_case(forecast=rows("year peak_mw", (2030, 140), (2031, 40), (2033, 90)))
    assert list(plan(case, search).best.retirements) == [(2031, "old", 1)]


@pytest.mark.parametrize("search", OPTIMISING)
def test_new_plant_replaces_old_plant_that_costs_more_to_keep(search):
    """A new unit costs 1.5 million a year, and the old ones must go by 2033."""
    new = candidate("new", 50, 900, max_units=3, interest_rate=0)
    case = old_plant_case(
        {"retirement_year": 2033}, candidates=[new], forecast=rows("year peak_mw", (2030, 140))
    )
    best = plan(case, search).best
    assert (builds(best), list(best.retirements)) == ([(2031, "new", 3)], [(2031, "old", 3)])
    assert best.cost.total == pytest.approx(3 * 2e6 + 9 * 1.5e6)


@pytest.mark.parametrize("search", OPTIMISING)
def test_the_ranking_with_outages_is_that_of_every_plan_costed_by_hand(search):
    """Each unit in service fails with a probability of 0.1, and lost load costs 500 per MWh."""
    old = {"outage_rate": 0.1, "count": 5}
    case = old_plant_case(old, limits=None, damage=flat_damage(0.5))

    def cost_year(count, load_mw):
        states = np.array(list(product([0, 1], repeat=count)))
        probabilities = np.where(states, 0.9, 0.1).prod(axis=1)
        shortfall_mw = probabilities @ np.maximum(load_mw - 50 * states.sum(axis=1), 0)
        return 2e6 * count + 500 * HOURS * shortfall_mw

    totals = [
        sum(map(cost_year, (5, *counts), (140, 90, 90, 40)))
        for counts in product(range(6), repeat=3)
        if list(counts) == sorted(counts, reverse=True)
    ]
    ranking = plan(case, search, top=4)
    assert [ranked.cost.total for ranked in ranking] == pytest.approx(sorted(totals)[:4])
    assert ranking.lower_bound == pytest.approx(min(totals), rel=1e-3)


def test_a_target_can_force_a_phase_out():
    case = old_plant_case(
        {"fixed_cost_per_kw_year": 1, "technology": "coal"},
        candidates=[candidate("new", 50, 900, max_units=3, interest_rate=0)],
        targets=rows("group quantity maximum first_year", ("coal", "capacity_mw", 0, 2033)),
    )
    best = plan(case).best
    assert builds(best) == [(2033, "new", 1)]
    assert list(best.retirements) == [(2031, "old", 1), (2033, "old", 2)]


def test_retirements_are_reported_and_can_be_run_again(tmp_path):
    ranking = plan(old_plant_case())
    expected = [{"year": year, "unit": "old", "units": 1} for year in (2031, 2033)]
    assert ranking.to_dict()["plans"][0]["retirements"] == expected
    assert list(ranking.frame("retirements").capacity_mw) == [50, 50]
    assert "retire 1 × old" in repr(ranking)
    case = gep.read_case(ranking.to_excel(tmp_path / "results.xlsx"))
    assert [(row.year, row.retire, row.units) for row in case.rows("plans")] == [
        (2031, "old", 1),
        (2033, "old", 1),
    ]
    again = gep.compare(case, evaluator="analytic").best
    assert (again.retirements, again.cost) == (ranking.best.retirements, ranking.best.cost)
    margins = [
        gep.evaluate(case, plan=name, year=2033, evaluator="analytic")["reserve_margin"].value
        for name in (None, again.name)
    ]
    assert margins == pytest.approx([150 / 40 - 1, 50 / 40 - 1])


def test_a_unit_that_may_retire_has_the_same_outages_as_one_that_may_not():
    def evaluate(may_retire_from):
        old = {"outage_rate": 0.1, "may_retire_from": may_retire_from}
        case = old_plant_case(old)
        credit = gep.credit(case, "old", year=2032, evaluator="analytic").elcc.value
        return gep.evaluate(case, year=2032, samples=50, cache=False).metrics, credit

    assert evaluate(2031) == evaluate(None)


def test_a_plan_that_retires_too_early_or_too_many_is_not_feasible():
    plans = rows("plan year retire units", ("early", 2030, "old", 1), ("many", 2033, "old", 4))
    ranking = gep.compare(old_plant_case(plans=plans, limits=None), evaluator="analytic")
    assert ranking["early"].violations == (
        "Year 2030: may_retire_from of 'old' is violated by 1 units",
    )
    assert ranking["many"].violations == ("Year 2033: count of 'old' is violated by 1 units",)


def test_a_search_that_decides_no_retirements_says_so():
    class BuildNothing(Search):
        name = "nothing"

        def run(self, expansion, top):
            schedule = np.zeros((4, len(expansion.case.candidates)), int)
            assert expansion.evaluate_plan(schedule).total == pytest.approx(24e6)
            return SearchResult([schedule])

    case = old_plant_case(candidates=[candidate("new", 50, 900, interest_rate=0)])
    for search in (BuildNothing(), "longest-cover"):
        ranking = plan(case, search)
        assert ranking.best.retirements == ()
        assert any("retires no unit early" in warning for warning in ranking.warnings)


@pytest.mark.parametrize(
    ("old", "entry", "message"),
    [
        (
            {"may_retire_from": None},
            {"year": 2031, "retire": "old"},
            "retire: .*Give it a may_retire_from",
        ),
        ({}, {"retire": "old"}, "year: The year is missing"),
        ({}, {"year": 2031, "retire": "olde"}, "retire: .*Did you mean 'old'"),
        ({}, {"year": 2031, "candidate": "old"}, "candidate: .*column retire"),
        ({"may_retire_from": 2}, {}, "may_retire_from: Year 2 is not counted like"),
    ],
)
def test_an_invalid_retirement_is_refused_at_its_cell(old, entry, message):
    with pytest.raises(gep.InputError, match=message):
        old_plant_case(old, plans=[{"plan": "mine", **entry}])


def test_a_retirement_that_saves_nothing_gets_a_warning():
    (warning,) = old_plant_case({"fixed_cost_per_kw_year": 0}).warnings
    assert "may_retire_from: Retiring this unit saves nothing" in warning
