"""The evaluators that sample states in place of whole years. They give means only."""

from collections.abc import Sequence

from gep import Case
from gep.plugin import Evaluation, Evaluator, Metric, Mixture, Request, System, hookimpl, metrics
from gep_plugins.common import (
    BundledEvaluator,
    has_flat_damage,
    missing_repair_times,
    note_fixed_schedule,
    priced,
)
from gep_plugins.states.rare import evaluate_rare
from gep_plugins.states.sampler import sample_states
from gep_plugins.states.space import StateSpace

_MAX_SAMPLES = 200_000_000


class _StateSampling(BundledEvaluator):
    features = BundledEvaluator.features | {"a DC network"}
    whole_walks = True

    def metrics(self, case: Case) -> Sequence[Metric]:
        can_price = self.whole_walks or has_flat_damage(case)
        return (*metrics.ADEQUACY, *(priced(case) if can_price else ()))

    def find_unsupported(self, case: Case) -> list[str]:
        return missing_repair_times(case)

    def evaluate(self, system: System, request: Request) -> Evaluation:
        space = StateSpace(system, bands=1)
        plain = Mixture.crude(space.distribution)
        found = sample_states(space, plain, request, self.whole_walks, _MAX_SAMPLES)
        return note_fixed_schedule(system, found)


class NonSequential(_StateSampling):
    name = "non-sequential"
    summary = "Sampled states, with frequency from one step forward."
    features = _StateSampling.features | {"non-exponential repairs"}  # no mean depends on the law
    whole_walks = False


class PseudoChronological(_StateSampling):
    name = "pseudo-chronological"
    summary = "Sampled states, each failed one walked forward and back to price its interruption."


class CrossEntropy(_StateSampling):
    name = "cross-entropy"
    summary = "Importance sampling of states, for shortfalls too rare for the others."

    def evaluate(self, system: System, request: Request) -> Evaluation:
        return note_fixed_schedule(system, evaluate_rare(system, request))


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [NonSequential(), PseudoChronological(), CrossEntropy()]
