"""Plans that differ from the best in a whole technology, against the costs of all plans."""

from itertools import product

import pytest
from studies import builds, candidate, flat_damage, growing, rows, small_case, unit

import gep
from gep.search.benders.contrasting_plans import ContrastSearch


def build_case(**tables):
    """Return one year in which 60 MW must be built, from two technologies of nearly equal cost."""
    candidates = [
        candidate(
            "steam", 10, 1500, 0.05, technology="coal", variable_cost_per_mwh=30, max_units=8
        ),
        candidate(
            "turbine", 10, 700, 0.05, technology="gas", variable_cost_per_mwh=44, max_units=8
        ),
    ]
    units = [unit("old", 25, 0.05, count=2, variable_cost_per_mwh=60)]
    tables = {"damage": flat_damage(1), "candidates": candidates} | tables
    return small_case([30, 45, 60, 80, 95], units, {"discount_rate": 0.08}, **tables)


def count(plan, name):
    return sum(build.units for build in plan.builds if build.candidate == name)


def test_the_alternatives_are_the_extremes_among_all_plans():
    plans = [
        {"plan": f"{a} {b}", "year": 1, "candidate": name, "units": units}
        for a, b in product(range(9), repeat=2)
        for name, units in (("steam", a), ("turbine", b))
    ]
    everything = gep.compare(build_case(plans=plans), evaluator="analytic")
    near = [p for p in everything if p.cost.total <= 1.02 * everything.best.cost.total]
    ranking = gep.plan(build_case(), evaluator="analytic", alternatives="all", extra_cost=0.02)
    assert builds(ranking.best) == builds(everything.best)
    found = {plan.name: plan for plan in ranking}
    for technology, name in (("coal", "steam"), ("gas", "turbine")):
        cheapest = next(plan for plan in everything if not count(plan, name))
        assert found[f"without {technology}"].cost.total == pytest.approx(cheapest.cost.total)
        counts = [
            count(plan, name) for plan in ranking if plan.cost.total <= near[-1].cost.total + 1
        ]
        assert (min(counts), max(counts)) == (
            min(count(p, name) for p in near),
            max(count(p, name) for p in near),
        )
    within = [plan for name, plan in found.items() if name.startswith(("least", "most"))]
    assert within
    assert all(plan.cost.total <= 1.02 * ranking.best.cost.total for plan in within)
    assert "runner-up" not in repr(ranking)
    differences = ranking.frame("alternatives").set_index("plan")
    assert differences.loc["without coal", "coal"] == -10 * count(ranking.best, "steam")


def test_a_technology_that_no_plan_can_do_without_gets_a_note():
    case = growing({"technology": "gas"}, {"technology": "oil", "max_units": 1})
    ranking = gep.plan(case, evaluator="analytic", alternatives="without", technologies="GAS, oil")
    assert len(ranking) == 1
    assert "No feasible plan was found without new gas." in ranking.notes
    assert "The best plan builds no oil, unless it is committed." in ranking.notes


def test_committed_units_stay_and_the_results_can_be_planned_again():
    case = growing(committed=rows("year candidate units", (2031, "cheap", 1)))
    ranking = gep.plan(case, evaluator="analytic", alternatives="without")
    assert builds(ranking["without cheap"]) == [
        (2031, "cheap", 1),
        (2032, "dear", 1),
        (2033, "dear", 1),
    ]
    assert "without cheap, run 2" in gep.plan(
        ranking.case, evaluator="analytic", alternatives="without"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alternatives": "witout"}, "Did you mean 'without'"),
        ({"alternatives": "all", "technologies": "cole"}, "No candidate has the technology 'cole'"),
        ({"alternatives": "most", "extra_cost": 2}, "2% is 0.02"),
        ({"extra_cost": 0.02}, "Add --alternatives all"),
        ({"alternatives": "all", "search": "exact"}, "Use --search benders"),
    ],
)
def test_a_wrong_request_is_refused_before_the_search(options, message):
    with pytest.raises(gep.GepError, match=message):
        gep.plan(build_case(), **options)


def test_a_search_that_is_cut_short_does_not_claim_that_no_plan_exists(monkeypatch):
    def run_out_of_time(search, sizes_mw):
        monkeypatch.setattr(type(search.expansion), "out_of_time", lambda _: True)

    monkeypatch.setattr(ContrastSearch, "_find_without", run_out_of_time)
    ranking = gep.plan(
        build_case(), evaluator="analytic", alternatives="without", technologies="coal, gas"
    )
    assert [note for note in ranking.notes if "without" in note] == [
        "The time limit left no time to find 'without coal' and 'without gas'."
    ]
