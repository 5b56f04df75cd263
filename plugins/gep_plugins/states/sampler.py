"""Batches of sampled states."""

from dataclasses import dataclass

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
from gep_plugins.states.space import StateSpace
from gep_plugins.states.walks import TRAIL_STEPS, empty_trail, follow_states, score_states

CURTAILMENT, NETWORK_CURTAILMENT = range(2)
_BATCH_CELLS = 8_000_000  # bounds a batch's memory
_FAILURES_AT_ONCE = 500


def scores(
    space: StateSpace, column: int, inputs: InputSamples, run_key: np.uint64, samples: range
) -> np.ndarray:
    """Each state's CUT or NETWORK_CUT: above 0 if there is one."""
    system, found = space.system, np.empty((len(samples), 2))
    trail = empty_trail(system, space.components)
    bands = np.ascontiguousarray(inputs.choices[:, 0])
    model = StateEvaluator.build(system), space.components, space.moments
    score_states(*model, run_key, samples.start, inputs.is_out, bands, trail, found)
    return found[:, column]


@dataclass(frozen=True)
class States:
    """Called with sample indices, it tallies those states' weighted test functions."""

    space: StateSpace
    mixture: Mixture
    indices: Indices
    whole_walks: bool

    def __call__(self, samples: range) -> SampleStatistics:
        space, indices = self.space, self.indices
        run_key = make_key("states", indices.request.seed, space.system.year_index)
        inputs = self.mixture.draw(run_key, samples)
        failed = np.flatnonzero(scores(space, CURTAILMENT, inputs, run_key, samples) > 0)
        model = StateEvaluator.build(space.system), space.components, space.moments
        accumulator = indices.allocate_accumulator(TRAIL_STEPS)
        trail, batch_statistics = empty_trail(space.system, space.components), []
        if supplied := len(samples) - len(failed):
            batch_statistics.append(SampleStatistics.of(np.zeros((0, indices.columns)), supplied))
        for first in range(0, len(failed), _FAILURES_AT_ONCE):
            chosen = failed[first : first + _FAILURES_AT_ONCE]
            states, rows = inputs.select(chosen), np.zeros((len(chosen), indices.columns))
            bands = np.ascontiguousarray(states.choices[:, 0])
            numbers, whole = samples.start + chosen, self.whole_walks
            follow_states(
                *model, run_key, numbers, states.is_out, bands, whole, trail, accumulator, rows
            )
            batch_statistics.append(
                SampleStatistics.of(rows * self.mixture.likelihood_ratios(states)[:, None])
            )
        return sum(batch_statistics[1:], batch_statistics[0])


def sample_states(
    space: StateSpace, mixture: Mixture, request: Request, whole_walks: bool, maximum: int
) -> Evaluation:
    system = space.system
    indices = Indices.for_states(system, request, mixture.original_share)
    batch = min(100_000, _BATCH_CELLS // (len(space.components.key) + 1))
    size = max(1, len(system.network.branches) // 20)
    pace = SampleSizes(minimum=10_000, batch=batch, maximum=maximum // size)
    return sample(States(space, mixture, indices, whole_walks), indices.summarise, request, pace)
