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

pytestmark = pytest.mark.xdist_group("network")  # they share their kernels
EVALUATORS = ("non-sequential", "pseudo-chronological", "cross-entropy")
INDICES = ["lole", "eens", "lolf"]


@pytest.mark.parametrize("evaluator", EVALUATORS)
@pytest.mark.parametrize("case", ["rts79", 0, 1, 2])
def test_they_agree_with_analytic(evaluator, case):
    case = gep.read_case(case) if isinstance(case, str) else random_fleet_case(case)
    exact, found = (
        gep.evaluate(case, evaluator="analytic"),
        gep.evaluate(case, evaluator=evaluator, metrics=INDICES, beta=0.03),
    )
    assert all(agrees(found[metric], exact[metric].value) for metric in INDICES)
    assert all(
        agrees(e, exact.parts["bus", "1"][metric].value)
        for metric, e in found.parts["bus", "1"].items()
    )


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_error_bars_cover_the_exact_value_95_times_in_100(evaluator):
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


def test_walks_too_long_to_follow_are_still_counted_rightly():
    case = small_case([50], [unit("slow", 100, 0.5, mttr_h=1_000)])
    found = gep.evaluate(case, evaluator="pseudo-chronological", samples=20_000)
    assert agrees(found["lolf"], 0.5 * 8736 / 1_000)
    assert agrees(found["epns"], 25)


def test_rare_shortfalls_take_ten_thousand_times_fewer_samples():
    case = gep.read_case("rts79").with_settings(peak_mw=1_900)
    exact = gep.evaluate(case, evaluator="analytic")
    found = gep.evaluate(
        case, evaluator="cross-entropy", metrics=["lolp", "eens", "lolf"], beta=0.01
    )
    assert 0.3e-7 < exact["lolp"].value < 3e-7
    assert all(e.converged and agrees(e, exact[name].value) for name, e in found.metrics.items())
    spent = found["lolp"].samples + found.frame("Sampling")["Samples to find the tilt"][0]
    assert spent <= 1 / (exact["lolp"].value * 0.01**2) / 10_000
    assert found.frame("Most tilted")["Component"][0].startswith(("nuclear 400", "coal 350"))


def test_cross_entropy_holds_up_on_300_units():
    case = large_study({"metric": "lole", "limit": 3}).with_settings(
        peak_mw=26_500, load_uncertainty=0
    )
    exact = gep.evaluate(case, evaluator="analytic", metrics=INDICES)
    found = gep.evaluate(case, evaluator="cross-entropy", metrics=INDICES, beta=0.03)
    assert exact["lole"].value < 1e-2
    assert all(e.converged and agrees(e, exact[name].value) for name, e in found.metrics.items())
    assert not found.notes


def test_cross_entropy_on_a_normal_variable():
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
    assert agrees(Estimate(values.mean(), values.std() / np.sqrt(len(values))), 4.2906e-4)
    assert values.std() / values.mean() < 3


def test_degenerate_weights_are_warned_of():
    assert "count as only 4" in check_weights("x", Estimate(1e-6, 5e-7, samples=100_000))[0]
    assert not check_weights("x", Estimate(1e-6, 1e-8, samples=100_000))


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_each_can_drive_a_plan_and_sequential_judges_a_risk(evaluator):
    case = small_study(8, years=2, candidates=2)
    found = gep.plan(case, evaluator=evaluator, top=1)
    assert found.best.builds == gep.plan(case, top=1).best.builds
    assert (
        f"'{evaluator}' lacks the annual distribution of lolc, so 'sequential' evaluates"
        in found.notes[0]
    )


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_workers_change_nothing(evaluator):
    one, three = (
        gep.evaluate("mrts", evaluator=evaluator, samples=30_000, workers=n, cache=False)
        for n in (1, 3)
    )
    assert one.to_dict() == three.to_dict()


def make_keys(*names):
    return np.array([make_key(name) for name in names], np.uint64)
