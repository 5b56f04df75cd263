"""Sampling system states in batches, and estimating reliability indices from them.

An index is the mean of its *test function* over the states; see `sequences`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gep.plugin import (
    Evaluation,
    Indices,
    InputSamples,
    Mixture,
    Request,
    SampleSizes,
    SampleStatistics,
    StateEvaluator,
    make_key,
    sample,
)
from gep_plugins.states.sequences import (
    MAX_FAILED_STATES,
    allocate_sequence,
    compute_test_functions,
    score_states,
)
from gep_plugins.states.space import StateSpace

CURTAILMENT, NETWORK_CURTAILMENT = range(2)  # the columns of a state's scores
# The maximum of states × components, and of failed states × columns. It bounds a batch's memory.
_BATCH_CELLS = 8_000_000
_FAILURES_AT_ONCE = 500  # failed states whose test functions are in memory together


def compute_scores(
    space: StateSpace, column: int, inputs: InputSamples, run_key: np.uint64, samples: range
) -> np.ndarray:
    """Return each sampled state's CURTAILMENT or NETWORK_CURTAILMENT score, in MW.

    `column` selects which. A score is positive if the state has curtailment of that kind.
    """
    system = space.system
    scores = np.empty((len(samples), 2))
    sequence = allocate_sequence(space)
    bands = np.ascontiguousarray(inputs.choices[:, 0])  # the only discrete choice is the load band

    def score(state_evaluator: StateEvaluator) -> None:
        kernel_data = state_evaluator, space.components, space.load_states
        score_states(*kernel_data, run_key, samples.start, inputs.is_out, bands, sequence, scores)

    StateEvaluator.run(system, score)
    return scores[:, column]


@dataclass(frozen=True)
class StateSampler:
    """A callable that samples a batch of states, given their sample indices.

    It returns the statistics of the states' test functions, weighted by their likelihood ratios.
    """

    space: StateSpace
    mixture: Mixture
    indices: Indices
    traces_interruptions: bool

    def __call__(self, samples: range) -> SampleStatistics:
        run_key = make_key("states", self.indices.request.seed, self.space.system.year_index)
        inputs = self.mixture.draw(run_key, samples)
        scores = compute_scores(self.space, CURTAILMENT, inputs, run_key, samples)
        failed = np.flatnonzero(scores > 0)
        return StateEvaluator.run(
            self.space.system, partial(self._test_states, run_key, samples, inputs, failed)
        )

    def _test_states(
        self,
        run_key: np.uint64,
        samples: range,
        inputs: InputSamples,
        failed: np.ndarray,
        state_evaluator: StateEvaluator,
    ) -> SampleStatistics:
        """Return the batch's statistics, given the positions of its failed states."""
        space, indices = self.space, self.indices
        kernel_data = state_evaluator, space.components, space.load_states
        accumulator = indices.allocate_accumulator(
            MAX_FAILED_STATES if self.traces_interruptions else 1
        )
        sequence = allocate_sequence(space)
        at_once = max(1, min(_FAILURES_AT_ONCE, _BATCH_CELLS // indices.columns))
        batch_statistics = []
        # Every test function is zero in a state with no curtailment.
        if success_count := len(samples) - len(failed):
            batch_statistics.append(
                SampleStatistics.of(np.zeros((0, indices.columns)), success_count)
            )
        for first in range(0, len(failed), at_once):
            chosen = failed[first : first + at_once]
            states = inputs.select(chosen)
            rows = np.zeros((len(chosen), indices.columns))
            bands = np.ascontiguousarray(states.choices[:, 0])
            sample_indices = samples.start + chosen
            compute_test_functions(
                *kernel_data,
                run_key,
                sample_indices,
                states.is_out,
                bands,
                self.traces_interruptions,
                sequence,
                accumulator,
                rows,
            )
            rows *= self.mixture.likelihood_ratios(states)[:, None]
            batch_statistics.append(SampleStatistics.of(rows))
        return sum(batch_statistics[1:], batch_statistics[0])


def sample_states(
    space: StateSpace,
    mixture: Mixture,
    request: Request,
    traces_interruptions: bool,
    max_samples: int,
) -> Evaluation:
    """Estimate the requested indices from states drawn from `mixture`.

    `max_samples` is scaled down on a large network, where a state takes longer to evaluate.
    """
    system = space.system
    indices = Indices.for_states(system, request, mixture.original_share)
    batch = min(100_000, _BATCH_CELLS // (len(space.components.key) + 1))
    # The time to evaluate a state, relative to that on a small system.
    effort = max(1, len(system.network.branches) // 20, len(system.interconnectors) // 2)
    sizes = SampleSizes(minimum=10_000, batch=batch, maximum=max_samples // effort)
    return sample(
        StateSampler(space, mixture, indices, traces_interruptions),
        indices.summarise,
        request,
        sizes,
    )
