from itertools import product

import numpy as np
import pytest
from generated import small_study
from studies import HOURS, candidate, flat_damage, rows, small_case, unit

import gep
from gep.case.schema import given_cells
from gep.planning.bounds import Bounds
from gep.planning.expansion import Care, Expansion
from gep.planning.model import PlanningModel
from gep.planning.outcome import Node
from gep.planning.panel import Panel
from gep.planning.run import Run
from gep.planning.searches import benders
from gep.plugin.registry import registry

SEARCHES = ("benders", "exact", "longest-cover", "risk-weighted")


def expansion_of(case, evaluator="analytic"):
    return Expansion(
        case, Panel(registry(), case, evaluator, None), Run(cache=False, worker_count=1)
    )


def noiseless(case):
    """With flat damage and limits on means, `analytic` gives every figure exactly."""
    limits = [given_cells(each) for each in case.limits if each.risk is None]
    damage = flat_damage(3, "residential", "commercial", "industrial")
    return case.with_tables(damage=damage, limits=limits or rows("metric limit", ("lole", 10)))


def builds(plan):
    return [tuple(build) for build in plan.builds]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 6))]
)
def test_exact_and_benders_equal_brute_force(seed):
    case = noiseless(small_study(seed, years=3, candidates=2, max_units=3))
    entries = list(product(case.study.horizon, (c.name for c in case.candidates)))
    one_candidate = [counts for counts in product(range(4), repeat=3) if sum(counts) <= 3]
    plans = [
        {"plan": str(pair), "year": year, "candidate": name, "units": int(units)}
        for pair in product(one_candidate, repeat=2)
        for (year, name), units in zip(entries, np.transpose(pair).ravel(), strict=True)
    ]
    everything = gep.compare(case.with_tables(plans=plans), evaluator="analytic").plans
    best = [plan for plan in everything if plan.feasible][:4]
    for search in ("exact", "benders"):
        if not best:
            with pytest.raises(gep.InfeasibleError):
                gep.plan(case, search=search, evaluator="analytic")
            continue
        found = gep.plan(case, search=search, evaluator="analytic", top=4)
        assert list(map(builds, found.plans)) == list(map(builds, best))
        assert 0.9999 * best[0].cost.total <= found.lower_bound <= best[0].cost.total


@pytest.mark.parametrize(
    "seed", [1, 2, 8, *(pytest.param(s, marks=pytest.mark.slow) for s in (3, 5, 6, 7, 9))]
)
def test_benders_is_within_a_thousandth_of_exact_even_without_listing_all_fleets(seed, monkeypatch):
    case = small_study(seed)
    optimum = gep.plan(case, search="exact", top=1).best.cost.total
    for most in (benders.MOST_LISTED_FLEETS, 0):
        monkeypatch.setattr(benders, "MOST_LISTED_FLEETS", most)
        found = gep.plan(case, top=1)
        assert found.best.cost.total == pytest.approx(optimum, rel=1e-3)
        assert found.lower_bound <= optimum


@pytest.mark.parametrize("case", ["rts79-expansion", 1, 6])
def test_the_floors_are_below_the_exact_figures(case):
    case = noiseless(gep.read_case(case) if isinstance(case, str) else small_study(case))
    expansion = expansion_of(case)
    bounds, random = Bounds(expansion), np.random.default_rng(0)
    for _ in range(12):
        year, fleet, other = (
            int(random.integers(len(expansion.years))),
            *random.integers(0, 4, (2, 3)),
        )
        node, floor = Node(year, tuple(fleet.tolist())), bounds.floors[year]
        (found,) = expansion.evaluate(
            [node], Care.SCREEN, metrics=("lole", "eens", "lolc", "production_cost")
        )
        exact = {name: estimate.value for name, estimate in found.metrics.items()}
        exact["cost"] = exact["lolc"] + exact["production_cost"]
        for name in ("cost", "eens", "lole"):
            convex = getattr(floor, name)
            level, slopes = convex.tangent(other.astype(float))
            assert level + slopes @ (fleet - other) <= convex.at(fleet[None])[0] * (1 + 1e-9) + 1e-6
            assert convex.at(fleet[None])[0] <= exact[name] + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_pyomo_objective_prices_a_fixed_plans_investment_as_the_report_does(seed):
    case = noiseless(small_study(seed))
    case = case.with_tables(
        candidates=[
            given_cells(c) | {"life_years": 2 + 20 * i} for i, c in enumerate(case.candidates)
        ],
        plans=rows(
            "plan year candidate units",
            ("p", 2031, "new 0", 2),
            ("p", 2032, "new 1", 1),
            ("p", 2035, "new 2", 3),
        ),
    )
    expansion = expansion_of(case)
    model = PlanningModel(expansion, dispatch=False, rules=False)
    model.fix(expansion.rules.schedule(case.rows("plans")))
    reported = gep.compare(case, evaluator="analytic").best.cost.investment
    assert model.solve().objective == pytest.approx(reported, rel=1e-12)


def growing(cheap=(), dear=(), study=(), **tables):
    """Firm units, and a load of 100, 110, 120 and 130 MW: one more 10 MW unit is due each year."""
    tables = {
        "limits": rows("metric limit", ("lole", 0)),
        "forecast": rows("year peak_mw", *((2030 + i, 100 + 10 * i) for i in range(4))),
        "candidates": [
            candidate("cheap", 10, 100, **{"max_units": 5, **dict(cheap)}),
            candidate("dear", 10, 300, **{"max_units": 5, **dict(dear)}),
        ],
        "units": [unit("old", 100)],
    } | tables
    return small_case([1], study={"first_year": 2030, "years": 4, **dict(study)}, **tables)


def just_in_time(*names):
    return [(2031 + index, name, 1) for index, name in enumerate(names)]


RULES = {
    "none": (growing(), just_in_time("cheap", "cheap", "cheap")),
    "max_units": (growing(cheap={"max_units": 2}), just_in_time("cheap", "cheap", "dear")),
    "earliest_year": (
        growing(cheap={"earliest_year": 2032}),
        just_in_time("dear", "cheap", "cheap"),
    ),
    "lead_time_years": (
        growing(cheap={"lead_time_years": 3}),
        just_in_time("dear", "dear", "cheap"),
    ),
    "latest_year": (growing(cheap={"latest_year": 2032}), [(2031, "cheap", 1), (2032, "cheap", 2)]),
    "committed": (
        growing(committed=rows("year candidate", (2031, "dear"))),
        just_in_time("dear", "cheap", "cheap"),
    ),
    "requires": (growing(cheap={"requires": "dear"}), just_in_time("dear", "cheap", "cheap")),
    "exclusive_group": (
        growing(cheap={"exclusive_group": "g", "max_units": 2}, dear={"exclusive_group": "g"}),
        just_in_time("dear", "dear", "dear"),
    ),
    "life_years": (
        growing(cheap={"life_years": 2}, dear={"max_units": 0}),
        [(2031, "cheap", 1), (2032, "cheap", 1), (2033, "cheap", 2)],
    ),
    "retirement_year": (
        growing(units=[unit("old", 90), unit("older", 10, retirement_year=2033)]),
        [(2031, "cheap", 1), (2032, "cheap", 1), (2033, "cheap", 2)],
    ),
    "max_builds_per_year": (
        growing(
            study={"max_builds_per_year": 1},
            units=[unit("old", 90), unit("older", 10, retirement_year=2033)],
        ),
        [(2030, "cheap", 1), *just_in_time("cheap", "cheap", "cheap")],
    ),
    "capital_budget_per_year": (
        growing(
            study={"capital_budget_per_year": 1.5e6},
            units=[unit("old", 90), unit("older", 10, retirement_year=2033)],
        ),
        [(2030, "cheap", 1), *just_in_time("cheap", "cheap", "cheap")],
    ),
    "reserve_margin": (
        growing(
            limits=rows(
                "metric limit first_year", ("lole", 0, None), ("reserve_margin", 0.05, 2033)
            )
        ),
        [(2031, "cheap", 1), (2032, "cheap", 1), (2033, "cheap", 2)],
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_every_search_honours_each_rule(rule):
    case, expected = RULES[rule]
    for search in SEARCHES:
        found = gep.plan(case, search=search, evaluator="analytic", top=2)
        if search in ("benders", "exact"):
            assert builds(found.best) == expected, search
        listed = [{"plan": p.name, **b._asdict()} for p in found.plans for b in p.builds]
        again = gep.compare(case.with_tables(plans=listed), evaluator="analytic")
        assert [plan.violations for plan in again.plans] == [()] * len(found.plans)


@pytest.mark.parametrize(
    ("case", "violation"),
    [
        (RULES["max_units"][0], "Year 2031: max_units of 'cheap' is missed by 1 units"),
        (RULES["earliest_year"][0], "Year 2031: earliest_year of 'cheap' is missed by 3 units"),
        (RULES["committed"][0], "Year 2031: the committed build of 'dear' is missed by 1 units"),
        (RULES["requires"][0], "'cheap' requires 'dear'"),
        (
            RULES["capital_budget_per_year"][0],
            "Year 2031: capital_budget_per_year is missed by 1,500,000",
        ),
        (
            growing(study={"capital_budget": 2e6}),
            "Year 2031: capital_budget is missed by 1,000,000",
        ),
        (
            RULES["retirement_year"][0],
            "Year 2033: the limit lole <= 0 h/yr is missed by 8,736 h/yr",
        ),
    ],
)
def test_compare_names_what_a_plan_breaks(case, violation):
    plans = rows("plan year candidate units", ("mine", 2031, "cheap", 3))
    plan = gep.compare(case.with_tables(plans=plans), evaluator="analytic").best
    assert not plan.feasible
    assert violation in plan.violations[0]


@pytest.mark.parametrize("search", SEARCHES)
def test_an_emission_cap_buys_clean_plant(search):
    case = growing(
        cheap={"emission_t_per_mwh": 1},
        limits=rows("metric limit", ("lole", 0), ("emissions", 15 * HOURS)),
    )
    plan = gep.plan(case, search=search, evaluator="analytic", top=1).best
    dirty = sum(build.units for build in plan.builds if build.candidate == "cheap")
    assert dirty == (0 if search == "risk-weighted" else 1)  # that one prefers room under the cap


@pytest.mark.parametrize("search", SEARCHES)
def test_infeasibility_names_the_year_the_limit_the_miss_and_the_rules(search):
    case = growing(
        cheap={"max_units": 1},
        dear={"earliest_year": 2033},
        limits=rows("metric limit", ("epns", 4)),
    )
    with pytest.raises(gep.InfeasibleError) as error:
        gep.plan(case, search=search, evaluator="analytic")
    assert "Year 2032: the limit epns <= 4 MW is missed by 6 MW" in str(error.value)
    assert "max_units of 'cheap', earliest_year of 'dear'" in str(error.value)


@pytest.mark.parametrize("search", SEARCHES)
def test_commitments_that_break_a_rule_are_named(search):
    case = growing(study={"capital_budget": 1e6}, committed=rows("year candidate", (2031, "dear")))
    with pytest.raises(gep.InfeasibleError, match="2031: capital_budget is missed by 2,000,000"):
        gep.plan(case, search=search, evaluator="analytic")


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_currency_does_not_change_the_plan(factor):
    case = noiseless(small_study(2))

    def scaled(table, *columns):
        return [
            cells | {c: cells[c] * factor for c in columns}
            for cells in map(given_cells, case.rows(table))
        ]

    running = ("variable_cost_per_mwh", "fixed_cost_per_kw_year")
    case = case.with_settings(emission_price_per_t=None, capital_budget_per_year=None)
    other = case.with_tables(
        units=scaled("units", *running),
        candidates=scaled("candidates", *running, "investment_per_kw"),
        fuels=scaled("fuels", "price_per_mmbtu"),
        damage=scaled("damage", "cost_per_kwh"),
    )
    first, second = (gep.plan(each, evaluator="analytic", top=1).best for each in (case, other))
    assert builds(first) == builds(second)
    assert second.cost.total == pytest.approx(factor * first.cost.total)


def test_exact_says_in_advance_that_a_study_is_too_large():
    case = growing(cheap={"max_units": 900}, dear={"max_units": 900})
    with pytest.raises(gep.UnsupportedError, match=r"811,801 fleets.*--search benders"):
        gep.plan(case, search="exact")


@pytest.mark.parametrize("search", SEARCHES)
def test_a_time_limit_gives_a_feasible_plan_and_says_so(search):
    found = gep.plan(small_study(1), search=search, time_limit_s=1e-3, cache=False)
    assert found.best.feasible
    assert found.run["timed_out"]
    assert "time limit" in found.warnings[-1]


def test_workers_do_not_change_a_plan():
    one, three = (gep.plan(small_study(8), workers=n, cache=False, top=2).to_dict() for n in (1, 3))
    assert one == three


def test_another_evaluator_stands_in_and_the_output_says_so():
    found = gep.plan(small_study(8), evaluator="analytic", top=1)
    assert "'sequential' judges that limit" in found.notes[0]
    assert found.best.years[0].metrics["lole"].std_error == 0


def test_planning_needs_something_that_makes_reliability_count():
    with pytest.raises(gep.InputError, match="Add a damage table, a limits table"):
        gep.plan(growing(limits=[]))


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            growing(
                limits=rows("metric limit", ("reserve_margin", 0)),
                forecast=[],
                study={"years": 2, "peak_mw": 100, "load_growth": 0.1},
            ),
            [(2031, "cheap", 1)],
        ),
        (
            growing(
                cheap={"requires": "dear"},
                committed=rows("year candidate", (2030, "cheap")),
                study={"years": 1},
            ),
            [(2030, "cheap", 1), (2030, "dear", 1)],
        ),
        (
            growing(
                candidates=[candidate("weak", 100, 1, energy_limit="dry")],
                energy_limits=rows(
                    "name first_day last_day capacity_fraction", ("dry", 1, 364, 0.1)
                ),
                units=[unit("old", 30)],
                study={"years": 1},
            ),
            [(2030, "weak", 7)],
        ),
    ],
    ids=[
        "a margin of exactly 0",
        "a commitment with a prerequisite",
        "no max_units on a weak unit",
    ],
)
def test_edge_cases(case, expected, search):
    assert builds(gep.plan(case, search=search, evaluator="analytic", top=1).best) == expected


def test_a_unit_that_splits_interruptions_into_dearer_ones_rules_nothing_out():
    case = small_case(
        [110] * 8 + [100] * 160,
        [unit("firm", 100)],
        candidates=[candidate("flicker", 10, 30_000, 0.5, mttr_h=1, max_units=6)],
        damage=rows("class duration_h cost_per_kwh", ("all", 1, 10), ("all", 8, 1.25)),
        limits=rows("metric limit", ("lolc", 5.3e6)),
    )
    assert gep.plan(case, search="exact", top=1).best.builds == ()


def test_rare_long_outages_do_not_pass_for_none():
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


def test_an_undecided_limit_asks_for_samples_and_claims_nothing():
    case = growing(limits=rows("metric limit risk", ("lole", 1, 0.01)))
    with pytest.raises(
        gep.InfeasibleError, match=r"(?s)found no feasible plan.*Give more --samples"
    ):
        gep.plan(case, samples=50)
