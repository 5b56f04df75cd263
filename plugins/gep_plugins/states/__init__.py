"""The state-sampling evaluators: `non-sequential`, `pseudo-chronological` and `cross-entropy`.

They sample single system states rather than whole years, so they give expected values but no annual
distributions.
"""

from collections.abc import Sequence

from gep import Case
from gep.plugin import (
    Evaluation,
    Evaluator,
    Metric,
    Mixture,
    Request,
    System,
    hookimpl,
    metrics,
)
from gep_plugins.common import (
    GENERATION_FEATURES,
    BundledEvaluator,
    find_missing_repair_times,
    has_flat_damage,
    list_cost_metrics,
)
from gep_plugins.fixed_schedule import fix_storage_schedule, note_fixed_schedule
from gep_plugins.states.cross_entropy import evaluate_by_cross_entropy
from gep_plugins.states.response import can_respond
from gep_plugins.states.sampler import sample_states
from gep_plugins.states.space import StateSpace

_MAX_SAMPLES = 200_000_000


class _StateSampling(BundledEvaluator):
    """Crude Monte Carlo sampling of system states."""

    features = GENERATION_FEATURES | {"a DC network", "zones"}
    # Whether each failed state (one with curtailment) is traced forward and backward in time to
    # find its whole interruption. Interruption costs that depend on duration need this.
    traces_interruptions = True
    bands = 1  # of net load; only importance sampling needs several

    def metrics(self, case: Case) -> Sequence[Metric]:
        gives_cost = self.traces_interruptions or has_flat_damage(case)
        return (*metrics.ADEQUACY, *(list_cost_metrics(case) if gives_cost else ()))

    def find_unsupported(self, case: Case) -> list[str]:
        return find_missing_repair_times(case)

    def evaluate(self, system: System, request: Request) -> Evaluation:
        responds = self.traces_interruptions and can_respond(system)
        space = StateSpace(fix_storage_schedule(system), system if responds else None, self.bands)
        return note_fixed_schedule(system, self._sample(space, request), responds)

    def _sample(self, space: StateSpace, request: Request) -> Evaluation:
        """Estimate the indices."""
        crude = Mixture.crude(space.distribution)
        return sample_states(space, crude, request, self.traces_interruptions, _MAX_SAMPLES)


class NonSequential(_StateSampling):
    """State sampling that estimates frequency from one forward transition."""

    name = "non-sequential"
    summary = "Monte Carlo state sampling, with frequency estimated from one forward transition."
    # None of its expected values depends on the shape of the repair-time distribution.
    features = _StateSampling.features | {"non-exponential repairs"}
    traces_interruptions = False


class PseudoChronological(_StateSampling):
    """State sampling that traces the whole interruption around each failed state."""

    name = "pseudo-chronological"
    summary = "State sampling that traces each interruption forward and backward to find its cost."


class CrossEntropy(_StateSampling):
    """State sampling from an importance-sampling distribution fitted by cross-entropy."""

    name = "cross-entropy"
    summary = "Importance sampling of states, for shortfalls too rare for crude Monte Carlo."
    bands = 24

    def _sample(self, space: StateSpace, request: Request) -> Evaluation:
        return evaluate_by_cross_entropy(space, request)


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [NonSequential(), PseudoChronological(), CrossEntropy()]
