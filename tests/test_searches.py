"""The searches against brute force and each other, and the validity of their lower bounds."""

from itertools import product

import numpy as np
import pytest
from generated import flexible_study, small_study, targeted_study
from studies import (
    SEARCHES,
    build_expansion_problem,
    builds,
    candidate,
    flat_damage,
    growing,
    noiseless,
    rows,
    slow,
    small_case,
    unit,
)

import gep
from gep.evaluation.year_result import FleetState
from gep.planning.model.formulation import PlanningModel
from gep.planning.plans.problem import Precision
from gep.schema.columns import list_given_cells
from gep.search.benders import iteration


def assert_bounds_are_valid(ranking, optimum):
    """Check that no lower bound exceeds the optimal plan's cost by more than its sampling error.

    `ranking.lower_bound` is capped at the ranking's own best cost, and is None if it was clearly
    above it. The bounds of the search's steps are not capped.
    """
    assert ranking.lower_bound is not None, ranking.warnings
    assert ranking.lower_bound <= optimum.cost.total
    highest_bound = ranking.frame("convergence")["lower_bound"].iloc[:-1].max()
    assert highest_bound <= (1 + 1e-9) * optimum.cost.total + 4 * optimum.std_error


@pytest.mark.parametrize("seed", [0, *(slow(seed) for seed in range(1, 6))])
def test_exact_and_benders_equal_brute_force(seed):
    case = noiseless(small_study(seed, years=3, candidates=2, max_units=3))
    entries = list(product(case.study.horizon, (c.name for c in case.candidates)))
    one_candidate = [counts for counts in product(range(4), repeat=3) if sum(counts) <= 3]
    plans = [
        {"plan": str(pair), "year": year, "candidate": name, "units": int(units)}
        for pair in product(one_candidate, repeat=2)
        for (year, name), units in zip(entries, np.transpose(pair).ravel(), strict=True)
    ]
    all_plans = gep.compare(case.with_tables(plans=plans), evaluator="analytic").plans
    best = [plan for plan in all_plans if plan.feasible][:4]
    assert best or seed != 0, "The seed that always runs must have a feasible plan."
    for search in ("exact", "benders"):
        if not best:
            with pytest.raises(gep.InfeasibleError):
                gep.plan(case, search=search, evaluator="analytic")
            continue
        ranking = gep.plan(case, search=search, evaluator="analytic", top=4)
        assert list(map(builds, ranking.plans)) == list(map(builds, best))
        assert_bounds_are_valid(ranking, best[0])
        assert ranking.lower_bound >= 0.9999 * best[0].cost.total


def assert_benders_agrees_with_exact(case, monkeypatch):
    """Check the cost and bounds. Return the relative excess cost if fleets are not enumerated."""
    exact = gep.plan(case, search="exact", top=1).best
    ranking = gep.plan(case, top=1)
    assert ranking.best.cost.total == pytest.approx(exact.cost.total, rel=1e-3)
    monkeypatch.setattr(iteration, "FLEETS_TO_RANK", 0)
    monkeypatch.setattr(iteration, "FLEETS_TO_PROVE", 0)
    by_cuts_alone = gep.plan(case, top=1)
    assert "Closing the gap" not in set(by_cuts_alone.frame("convergence")["stage"])
    assert_bounds_are_valid(ranking, exact)
    assert_bounds_are_valid(by_cuts_alone, exact)
    return by_cuts_alone.best.cost.total / exact.cost.total - 1


@pytest.mark.parametrize("seed", [8, *(slow(seed) for seed in (1, 2, 3, 5, 6, 7, 9))])
def test_benders_is_within_a_thousandth_of_exact_even_without_enumerating_fleets(seed, monkeypatch):
    assert assert_benders_agrees_with_exact(small_study(seed), monkeypatch) <= 1e-3


@pytest.mark.parametrize("seed", [1, *(slow(seed) for seed in (0, *range(2, 10)))])
def test_with_storage_hydro_and_caps_no_bound_exceeds_the_optimum(seed, monkeypatch):
    assert_benders_agrees_with_exact(flexible_study(seed), monkeypatch)


@pytest.mark.parametrize("seed", [slow(seed) for seed in range(4)])
def test_with_targets_retirement_and_yearly_costs_no_bound_exceeds_the_optimum(seed, monkeypatch):
    assert_benders_agrees_with_exact(targeted_study(seed), monkeypatch)


def test_a_fleet_that_was_evaluated_only_for_a_bound_can_be_part_of_a_plan():
    expansion = build_expansion_problem(growing(), "analytic")
    largest = FleetState(3, (5, 5))
    (result,) = expansion.evaluate_states([largest], Precision.FINAL)
    assert expansion.operating_cost(largest) == result.operating_cost


def test_benders_finds_the_optimum_with_an_evaluator_that_gives_no_slopes(monkeypatch):
    monkeypatch.setattr(iteration, "FLEETS_TO_RANK", 0)
    monkeypatch.setattr(iteration, "FLEETS_TO_PROVE", 0)
    case = noiseless(small_study(5))
    exact, benders = (
        gep.plan(case, search=s, evaluator="analytic", top=1) for s in ("exact", None)
    )
    assert builds(benders.best) == builds(exact.best) != []


@pytest.mark.parametrize("seed", range(4))
def test_the_pyomo_objective_of_a_fixed_plan_equals_its_reported_investment(seed):
    case = noiseless(small_study(seed))
    case = case.with_tables(
        candidates=[
            list_given_cells(c) | {"life_years": 2 + 20 * i} for i, c in enumerate(case.candidates)
        ],
        plans=rows(
            "plan year candidate units",
            ("p", 2031, "new 0", 2),
            ("p", 2032, "new 1", 1),
            ("p", 2035, "new 2", 3),
        ),
    )
    expansion = build_expansion_problem(case, "analytic")
    model = PlanningModel(expansion.rules, expansion.systems, with_rules=False)
    model.fix(expansion.rules.schedule(case.rows("plans")))
    reported = gep.compare(case, evaluator="analytic").best.cost.investment
    assert model.solve().objective == pytest.approx(reported, rel=1e-12)


@pytest.mark.parametrize("factor", [slow(1e-6), 1e9])
def test_the_currency_does_not_change_the_plan(factor):
    case = noiseless(small_study(2, years=3))

    def scaled(table, *columns):
        return [
            cells | {c: cells[c] * factor for c in columns}
            for cells in map(list_given_cells, case.rows(table))
        ]

    operating_costs = ("variable_cost_per_mwh", "fixed_cost_per_kw_year")
    case = case.with_settings(emission_price_per_t=None, capital_budget_per_year=None)
    rescaled = case.with_tables(
        units=scaled("units", *operating_costs),
        candidates=scaled("candidates", *operating_costs, "investment_per_kw"),
        fuels=scaled("fuels", "price_per_mmbtu"),
        damage=scaled("damage", "cost_per_kwh"),
    )
    first, second = (
        gep.plan(study, evaluator="analytic", top=1).best for study in (case, rescaled)
    )
    assert builds(first) == builds(second) != []
    assert second.cost.total == pytest.approx(factor * first.cost.total)


def test_exact_says_in_advance_that_a_study_is_too_large():
    case = growing(cheap={"max_units": 900}, dear={"max_units": 900})
    with pytest.raises(gep.UnsupportedError, match=r"811,801 fleets.*--search benders"):
        gep.plan(case, search="exact")


@pytest.mark.parametrize("search", SEARCHES)
def test_a_time_limit_gives_a_feasible_plan_and_says_so(search):
    ranking = gep.plan(small_study(1), search=search, time_limit_s=1e-3, cache=False)
    assert ranking.best.feasible
    assert ranking.run["timed_out"]
    assert "time limit" in ranking.warnings[-1]


def test_workers_do_not_change_a_plan():
    one, three = (
        gep.plan(small_study(8, years=3), workers=n, cache=False, top=2).to_dict() for n in (1, 3)
    )
    assert one == three


def test_a_fallback_evaluator_checks_an_unsupported_limit_and_a_note_says_so():
    ranking = gep.plan(small_study(8), evaluator="analytic", top=1)
    assert "'sequential' evaluates that limit" in ranking.notes[0]
    assert ranking.best.years[0].metrics["lole"].std_error == 0


def test_planning_needs_a_damage_table_or_a_limit():
    with pytest.raises(gep.InputError, match="Add a damage table, a limits table"):
        gep.plan(growing(limits=[]))


def test_a_unit_that_raises_lolc_by_splitting_interruptions_does_not_prune_the_optimum():
    case = small_case(
        [110] * 8 + [100] * 160,
        [unit("firm", 100)],
        candidates=[candidate("flicker", 10, 30_000, 0.5, mttr_h=1, max_units=6)],
        damage=rows("class duration_h cost_per_kwh", ("all", 1, 10), ("all", 8, 1.25)),
        limits=rows("metric limit", ("lolc", 5.3e6)),
    )
    assert gep.plan(case, search="exact", top=1).best.builds == ()


def test_rare_long_outages_are_not_mistaken_for_a_satisfied_limit():
    units = [unit("slow", 50, 0.01, 2_000, count=3, variable_cost_per_mwh=50)]
    case = small_case(
        [100],
        units,
        damage=flat_damage(0.2),
        limits=rows("metric limit", ("lole", 1)),
        plans=[{"plan": "p"}],
    )
    assert gep.evaluate(case, evaluator="analytic")["lole"].value > 2.5
    assert not any(gep.compare(case, seed=seed, cache=False).best.feasible for seed in range(10))


@pytest.mark.slow
def test_an_inconclusive_limit_asks_for_more_samples():
    case = growing(limits=rows("metric limit risk", ("lole", 1, 0.01)))
    with pytest.raises(
        gep.InfeasibleError, match=r"(?s)found no feasible plan.*Increase --samples"
    ):
        gep.plan(case, samples=50)
