"""The state-sampling evaluators: non-sequential, pseudo-chronological and cross-entropy."""

import numpy as np
import pytest
from generated import large_study, small_study
from studies import agrees, random_fleet_case, small_case, unit

import gep
from gep.sampling.cross_entropy import Mixture, check_weights, fit_importance_distribution
from gep.sampling.distribution import InputDistribution
from gep.sampling.estimate import Estimate
from gep.sampling.stopping import Request
from gep.sampling.streams import make_key

pytestmark = pytest.mark.xdist_group("network")  # These tests use the same compiled kernels.
EVALUATORS = ("non-sequential", "pseudo-chronological", "cross-entropy")
INDICES = ["lole", "eens", "lolf"]


def assert_converged_to(exact, assessment, metrics):
    assert assessment.metrics.keys() >= set(metrics)
    for metric, estimate in assessment.metrics.items():
        assert estimate.converged, metric
        assert agrees(estimate, exact[metric].value), metric


@pytest.mark.parametrize("evaluator", EVALUATORS)
@pytest.mark.parametrize("case", ["rts79", 0, 1, 2])
def test_state_sampling_agrees_with_analytic(evaluator, case):
    case = gep.read_case(case) if isinstance(case, str) else random_fleet_case(case)
    exact = gep.evaluate(case, evaluator="analytic")
    assessment = gep.evaluate(case, evaluator=evaluator, metrics=INDICES, beta=0.03)
    for metric in INDICES:
        assert agrees(assessment[metric], exact[metric].value), metric
    at_bus = assessment.parts["bus", "1"]
    assert at_bus.keys() >= {"lole", "eens"}
    for metric, estimate in at_bus.items():
        assert agrees(estimate, exact.parts["bus", "1"][metric].value), metric


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_confidence_intervals_cover_the_exact_value_95_times_in_100(evaluator):
    case, seeds = random_fleet_case(0), 200
    exact = gep.evaluate(case, evaluator="analytic")
    options = {
        "evaluator": evaluator,
        "metrics": [*INDICES, "lolc"],
        "samples": 4_000,
        "cache": False,
        "workers": 1,
    }
    runs = [gep.evaluate(case, seed=seed, **options) for seed in range(seeds)]
    for metric in options["metrics"]:
        covered = np.mean(
            [low <= exact[metric].value <= high for low, high in (r[metric].interval for r in runs)]
        )
        assert abs(covered - 0.95) <= 3 * np.sqrt(0.95 * 0.05 / seeds), metric


def test_truncated_state_sequences_give_unbiased_indices():
    case = small_case([50], [unit("slow", 100, 0.5, mttr_h=1_000)])
    assessment = gep.evaluate(case, evaluator="pseudo-chronological", samples=20_000)
    assert agrees(assessment["lolf"], 0.5 * 8736 / 1_000)
    assert agrees(assessment["epns"], 25)


def test_cross_entropy_needs_ten_thousand_times_fewer_samples_for_rare_shortfalls():
    case = gep.read_case("rts79").with_settings(peak_mw=1_900)
    exact = gep.evaluate(case, evaluator="analytic")
    assessment = gep.evaluate(
        case, evaluator="cross-entropy", metrics=["lolp", "eens", "lolf"], beta=0.01
    )
    assert 0.3e-7 < exact["lolp"].value < 3e-7
    assert_converged_to(exact, assessment, ["lolp", "eens", "lolf"])
    samples_used = (
        assessment["lolp"].samples + assessment.frame("Sampling")["Samples to find the tilt"][0]
    )
    crude_samples = 1 / (exact["lolp"].value * 0.01**2)  # What crude Monte Carlo needs for β = 1%.
    assert samples_used <= crude_samples / 10_000
    assert assessment.frame("Most tilted")["Component"][0].startswith(("nuclear 400", "coal 350"))


def test_cross_entropy_converges_on_300_units():
    case = large_study({"metric": "lole", "limit": 3}).with_settings(
        peak_mw=26_500, load_uncertainty=0
    )
    exact = gep.evaluate(case, evaluator="analytic", metrics=INDICES)
    assessment = gep.evaluate(case, evaluator="cross-entropy", metrics=INDICES, beta=0.03)
    assert exact["lole"].value < 1e-2
    assert_converged_to(exact, assessment, INDICES)
    assert not assessment.notes


def test_cross_entropy_estimates_the_tail_of_a_normal_variable():
    def excess(inputs, *_):
        return (100 + 30 * inputs.normals[:, 0]) ** 2 - 40_000

    original = InputDistribution(normal_keys=make_keys("x"), normal_shift=np.zeros(1))
    mixture = Mixture(
        original,
        [fit_importance_distribution(original, excess, "test", 1_000, Request(())).distribution],
        [1.0],
    )
    inputs = mixture.draw(make_key("estimate"), range(50_000))
    values = (excess(inputs) > 0) * mixture.likelihood_ratios(inputs)
    # The excess is positive if the standard normal variable is above 10/3.
    assert agrees(Estimate(values.mean(), values.std() / np.sqrt(len(values))), 4.2906e-4)
    assert values.std() / values.mean() < 3


def test_degenerate_importance_weights_give_a_warning():
    assert "count as only 4" in check_weights("x", Estimate(1e-6, 5e-7, samples=100_000))[0]
    assert not check_weights("x", Estimate(1e-6, 1e-8, samples=100_000))


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_each_evaluator_can_drive_a_plan_while_sequential_checks_the_risk_limit(evaluator):
    case = small_study(8, years=2, candidates=2)
    ranking = gep.plan(case, evaluator=evaluator, top=1)
    assert ranking.best.builds == gep.plan(case, top=1).best.builds != ()
    assert (
        f"'{evaluator}' lacks the annual distribution of lolc, so 'sequential' evaluates"
        in ranking.notes[0]
    )


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_the_number_of_workers_does_not_change_the_result(evaluator):
    one, three = (
        gep.evaluate("mrts", evaluator=evaluator, samples=30_000, workers=n, cache=False)
        for n in (1, 3)
    )
    assert one.to_dict() == three.to_dict()


def make_keys(*names):
    return np.array([make_key(name) for name in names], np.uint64)
