"""Batches of sampled states."""

from dataclasses import dataclass

import numpy as np

from gep.plugin import Evaluation, Pace, Request, Tally, sample
from gep.power.indices import Indices, severe_event_h
from gep.power.judge import judge_of
from gep.power.ledger import open_ledger
from gep.sampling.cross_entropy import Mixture
from gep.sampling.law import Draws
from gep.sampling.streams import key_of
from gep_plugins.states.space import StateSpace
from gep_plugins.states.walks import TRAIL_STEPS, empty_trail, follow_states, score_states

CUT, NETWORK_CUT = range(2)
_BATCH_CELLS = 8_000_000  # bounds a batch's memory
_FAILURES_AT_ONCE = 500


def scores(
    space: StateSpace, column: int, draws: Draws, run_key: np.uint64, samples: range
) -> np.ndarray:
    """Each state's CUT or NETWORK_CUT: above 0 if there is one."""
    system, found = space.system, np.empty((len(samples), 2))
    trail = empty_trail(space.fleet, open_ledger(system.consumers.system_only, 1))
    bands = np.ascontiguousarray(draws.choices[:, 0])
    model = judge_of(system), space.fleet, space.moments
    score_states(*model, run_key, samples.start, draws.out, bands, trail, found)
    return found[:, column]


@dataclass(frozen=True)
class States:
    """Called with sample indices, it tallies those states' weighted test functions."""

    space: StateSpace
    mixture: Mixture
    indices: Indices
    whole_walks: bool

    def __call__(self, samples: range) -> Tally:
        space, indices = self.space, self.indices
        run_key = key_of("states", indices.request.seed, space.system.year_index)
        draws = self.mixture.draw(run_key, samples)
        failed = np.flatnonzero(scores(space, CUT, draws, run_key, samples) > 0)
        model = judge_of(space.system), space.fleet, space.moments
        ledger = open_ledger(indices.consumers, TRAIL_STEPS)
        trail, tallies = empty_trail(space.fleet, ledger), []
        if supplied := len(samples) - len(failed):
            tallies.append(Tally.of(np.zeros((0, indices.columns)), supplied))
        for first in range(0, len(failed), _FAILURES_AT_ONCE):
            chosen = failed[first : first + _FAILURES_AT_ONCE]
            states, rows = draws.rows(chosen), np.zeros((len(chosen), indices.columns))
            bands = np.ascontiguousarray(states.choices[:, 0])
            numbers, whole = samples.start + chosen, self.whole_walks
            follow_states(*model, run_key, numbers, states.out, bands, whole, trail, ledger, rows)
            tallies.append(Tally.of(rows * self.mixture.weights(states)[:, None]))
        return sum(tallies[1:], tallies[0])


def sample_states(
    space: StateSpace, mixture: Mixture, request: Request, whole_walks: bool, most: int
) -> Evaluation:
    system = space.system
    samples_per_year = system.hours / severe_event_h(system) / mixture.original_share
    indices = Indices(system, request, samples_per_year)
    batch = min(100_000, _BATCH_CELLS // (len(space.fleet.key) + 1))
    size = max(1, len(system.network.branches) // 20)
    pace = Pace(least=10_000, batch=batch, most=most // size)
    return sample(States(space, mixture, indices, whole_walks), indices.summarise, request, pace)
