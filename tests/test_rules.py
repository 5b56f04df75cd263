"""Every search satisfies each build rule, and names the rules that make a study infeasible."""

import pytest
from studies import HOURS, SEARCHES, builds, candidate, growing, rows, unit

import gep


def just_in_time(*names):
    """Return the builds of one unit a year from 2031, when the load first needs one."""
    return [(2031 + index, name, 1) for index, name in enumerate(names)]


# For each rule: a case in which it binds, and that case's least-cost builds.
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
        ranking = gep.plan(case, search=search, evaluator="analytic", top=2)
        if search in ("benders", "exact"):
            assert builds(ranking.best) == expected, search
        plan_rows = [{"plan": p.name, **b._asdict()} for p in ranking.plans for b in p.builds]
        compared = gep.compare(case.with_tables(plans=plan_rows), evaluator="analytic")
        assert [plan.violations for plan in compared.plans] == [()] * len(ranking.plans)


@pytest.mark.parametrize(
    ("case", "violation"),
    [
        (RULES["max_units"][0], "Year 2031: max_units of 'cheap' is violated by 1 units"),
        (RULES["earliest_year"][0], "Year 2031: earliest_year of 'cheap' is violated by 3 units"),
        (RULES["committed"][0], "Year 2031: the committed build of 'dear' is violated by 1 units"),
        (RULES["requires"][0], "'cheap' requires 'dear'"),
        (
            RULES["capital_budget_per_year"][0],
            "Year 2031: capital_budget_per_year is violated by 1,500,000",
        ),
        (
            growing(study={"capital_budget": 2e6}),
            "Year 2031: capital_budget is violated by 1,000,000",
        ),
        (
            RULES["retirement_year"][0],
            "Year 2033: the limit lole <= 0 h/yr is violated by 8,736 h/yr",
        ),
    ],
)
def test_compare_names_the_rule_or_limit_that_a_plan_violates(case, violation):
    plans = rows("plan year candidate units", ("mine", 2031, "cheap", 3))
    plan = gep.compare(case.with_tables(plans=plans), evaluator="analytic").best
    assert not plan.feasible
    assert violation in plan.violations[0]


@pytest.mark.parametrize("search", SEARCHES)
def test_an_emission_cap_leads_to_clean_builds(search):
    case = growing(
        cheap={"emission_t_per_mwh": 1},
        limits=rows("metric limit", ("lole", 0), ("emissions", 15 * HOURS)),
    )
    plan = gep.plan(case, search=search, evaluator="analytic", top=1).best
    emitting_units = sum(build.units for build in plan.builds if build.candidate == "cheap")
    # `risk-weighted` prefers to keep a margin below the cap.
    assert emitting_units == (0 if search == "risk-weighted" else 1)


@pytest.mark.parametrize("search", SEARCHES)
def test_infeasibility_names_the_year_the_limit_the_violation_and_the_binding_rules(search):
    case = growing(
        cheap={"max_units": 1},
        dear={"earliest_year": 2033},
        limits=rows("metric limit", ("epns", 4)),
    )
    with pytest.raises(gep.InfeasibleError) as error:
        gep.plan(case, search=search, evaluator="analytic")
    assert "Year 2032: the limit epns <= 4 MW is violated by 6 MW" in str(error.value)
    assert "max_units of 'cheap', earliest_year of 'dear'" in str(error.value)


@pytest.mark.parametrize("search", SEARCHES)
def test_committed_builds_that_violate_a_rule_are_reported(search):
    case = growing(study={"capital_budget": 1e6}, committed=rows("year candidate", (2031, "dear")))
    with pytest.raises(gep.InfeasibleError, match="2031: capital_budget is violated by 2,000,000"):
        gep.plan(case, search=search, evaluator="analytic")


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
def test_every_search_finds_the_expected_plan_in_edge_cases(case, expected, search):
    assert builds(gep.plan(case, search=search, evaluator="analytic", top=1).best) == expected
