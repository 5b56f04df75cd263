"""The planning results of Pérez (1997), chapters 4 and 5."""

import numpy as np
import pytest
from studies import agrees, slow

import gep

pytestmark = pytest.mark.xdist_group("end to end")
# The published total costs, in M$, of the four-year alternatives and the ten-year plans.
FOUR_YEARS = {"never": 666.2, "year 4": 677.6, "year 3": 690.3, "year 2": 703.3, "year 1": 716.6}
TEN_YEARS = (3637.9, 3648.9, 3696.6, 3696.1, 3656.4, 3793.4, 3744.9, 3708.1, 3766.2, 3650.8, 3698.2)
MODES = ("annual", "horizon")


def assert_modes_agree(annual, horizon):
    for plan in annual.plans:
        other = horizon[plan.name]
        assert abs(plan.cost.total - other.cost.total) <= 4 * np.hypot(
            plan.std_error, other.std_error
        )


def test_four_year_alternatives_have_the_published_order_and_costs():
    rankings = [gep.compare("rts79-alternatives", convergence=mode) for mode in MODES]
    for ranking in rankings:
        assert [plan.name for plan in ranking.plans] == list(FOUR_YEARS)
        assert [plan.cost.total / 1e6 for plan in ranking.plans] == pytest.approx(
            list(FOUR_YEARS.values()), rel=0.01
        )
    assert_modes_agree(*rankings)
    assert rankings[0]["year 4"].cost.investment == pytest.approx(12.44e6, abs=5e3)


def assert_totals_as_published(ranking):
    totals = [ranking[f"published {n}"].cost.total / 1e6 for n in range(1, 12)]
    assert totals == pytest.approx(TEN_YEARS, rel=0.007)


@pytest.fixture(scope="module")
def published():
    return gep.compare("rts79-expansion")


def test_ten_year_plans_have_the_published_totals(published):
    assert_totals_as_published(published)


@pytest.mark.slow
def test_ten_year_totals_also_match_when_whole_horizons_are_sampled(published):
    by_horizon = gep.compare("rts79-expansion", convergence="horizon")
    assert_totals_as_published(by_horizon)
    assert_modes_agree(published, by_horizon)


def test_the_thesis_optimum_has_the_published_investment_tariff_and_risks(published):
    plan = published.best
    assert plan.name == "published 1"
    assert plan.cost.investment == pytest.approx(1_398.03e6, abs=5e3)
    assert plan.tariff.investment == pytest.approx(7.271, rel=0.007)
    assert plan.tariff.total == pytest.approx(18.92, rel=0.007)
    # The published risk of each year, in percent. Rounding to 0.1 adds an error of 0.0003.
    percents = (2.5, 7.2, 1.5, 5.0, 1.1, 4.3, 1.2, 5.0, 1.6, 7.5)
    for year, percent in zip(plan.years, percents, strict=True):
        assert agrees(year._year_result.checks[0].measured, percent / 100, 0.0003)


@pytest.mark.parametrize("search", [slow("longest-cover"), slow("risk-weighted")])
def test_the_heuristics_come_within_half_a_percent(search):
    ranking = gep.plan("rts79-expansion", search=search, top=1)
    assert ranking.best.cost.total == pytest.approx(3_637.9e6, rel=0.005)
    stages = ranking.frame("Stages")
    chosen = stages[stages["Outcome"].str.startswith("Chosen")]
    assert list(chosen["Year"]) == [build.year for build in ranking.best.builds]
    assert chosen["Bundle"].iloc[0] == "2 x 155 MW"


def test_load_uncertainty_drawn_per_horizon_spreads_the_cost_more_than_per_year():
    case = gep.read_case("rts79-alternatives").with_tables(plans=[{"plan": "none"}], damage=[])
    spreads = {}
    for model in ("dependent", "independent"):
        uncertain = case.with_settings(
            load_uncertainty=0.1, load_uncertainty_model=model, load_growth=0
        )
        plan = gep.compare(uncertain, convergence="horizon", samples=1_000).best
        spreads[model] = plan.horizons["total"].std(ddof=1)
        assert plan.std_error == pytest.approx(spreads[model] / np.sqrt(1_000))
        assert plan.horizons["total"].mean() == pytest.approx(plan.cost.total)
    # Over four years, fully correlated errors spread sqrt(4) times as much as independent ones.
    assert spreads["dependent"] / spreads["independent"] == pytest.approx(2, rel=0.15)


@pytest.mark.slow
def test_the_standard_error_of_a_paired_difference_matches_its_spread_over_seeds():
    case = gep.read_case("rts79-alternatives").with_settings(years=2)
    case = case.with_tables(
        plans=[{"plan": "none"}, {"plan": "one", "year": 2, "candidate": "new oil steam 100"}]
    )
    runs = [gep.compare(case, samples=100, seed=seed, cache=False) for seed in range(40)]
    differences = [run["one"].difference_from(run["none"]) for run in runs]
    reported_error = np.sqrt(np.mean([difference.std_error**2 for difference in differences]))
    assert np.std([difference.value for difference in differences], ddof=1) == pytest.approx(
        reported_error, rel=0.35
    )
    assert reported_error < np.mean([run["none"].std_error for run in runs])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"load_growth": 0.02},
        {"load_growth": 0.07, "years": 7},
        {"discount_rate": 0.12},
        {"load_uncertainty": 0.04},
    ],
)
def test_benders_matches_exact_on_variants_of_the_main_study(settings):
    case = gep.read_case("rts79-expansion").with_settings(**settings)
    exact, benders = (gep.plan(case, search=search, top=1) for search in ("exact", "benders"))
    assert benders.best.cost.total == pytest.approx(exact.best.cost.total, rel=1e-3)


@pytest.mark.slow
def test_with_no_limit_the_plan_matches_a_hand_calculation_and_the_analytic_eens():
    """Another program gave 3,282 M$ as the optimum here, but this plan is cheaper."""
    case = gep.read_case("rts79-expansion").with_tables(limits=None)
    best = gep.plan(case, top=1).best
    assert best.cost.total < 3_282e6
    capital = {c.name: 1_000 * c.capacity_mw * c.investment_per_kw for c in case.candidates}
    capital_years = sum(capital[b.candidate] * b.units * (11 - b.year) for b in best.builds)
    # The factor is the capital recovery factor at 10% over 25 years.
    assert best.cost.investment == pytest.approx(capital_years * 0.1 / (1 - 1.1**-25))
    for year in best.years:
        exact = gep.evaluate(case, plan=best, year=year.year, evaluator="analytic", metrics="eens")
        assert agrees(year.metrics["eens"], exact["eens"].value)
