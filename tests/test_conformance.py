"""`check_evaluator` accepts the bundled evaluators and rejects faulty ones."""

import numpy as np
import pytest
from studies import slow

from gep.plugin import Estimate, Evaluation, Evaluator, Metric
from gep.plugin.registry import registry
from gep.testing import check_evaluator


@pytest.mark.xdist_group("network")
@pytest.mark.parametrize(
    "name",
    [
        "analytic",
        "sequential",
        slow("sequential-cross-entropy"),
        slow("non-sequential"),
        slow("pseudo-chronological"),
        slow("cross-entropy"),
    ],
)
def test_the_bundled_evaluators_conform(name):
    check_evaluator(registry().choose_evaluator(name))


class WrongEvaluator(Evaluator):
    """An evaluator that ignores the system, and returns the metrics that `answer()` gives."""

    name = "wrong"

    def __init__(self, answer, features=()):
        self.answer, self.features = answer, frozenset(features)

    def metrics(self, case):
        return [Metric("lolp", "LOLP")]

    def evaluate(self, system, request):
        return Evaluation(self.answer())


@pytest.mark.parametrize(
    ("evaluator", "message"),
    [
        (WrongEvaluator(dict), "declares lolp but returned no Estimate"),
        (
            WrongEvaluator(lambda: {"lolp": Estimate(np.random.default_rng().random(), 1)}),
            "the same seed gave a different result",
        ),
        (
            WrongEvaluator(lambda: {"lolp": Estimate(0.19)}),
            "On a load equal to one unit: lolp is 0.19, but the exact value is 0.01",
        ),
        (WrongEvaluator(lambda: {"lolp": Estimate(0.19)}, ["storage"]), "On storage: lolp is 0.19"),
    ],
)
def test_the_conformance_check_says_what_an_evaluator_gets_wrong(evaluator, message):
    with pytest.raises(AssertionError, match=message):
        check_evaluator(evaluator)
