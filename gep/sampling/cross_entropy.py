"""Importance sampling by the cross-entropy method (Rubinstein and Kroese).

Each stage raises the level to a high quantile of the performance, and refits the law to the samples
beyond it, weighted back to the original law. It ends when the event itself is that common.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from gep.sampling.estimate import Estimate
from gep.sampling.law import Draws, Law
from gep.sampling.stopping import Request
from gep.sampling.streams import key_of

#: For draws, their run's key and their indices: a figure that is above 0 just when the event occurs.
Performance = Callable[[Draws, np.uint64, range], np.ndarray]

ELITE_SHARE = 0.1
MOST_STAGES = 25
_PATIENCE = 3  # stages without a higher level, after which the event is out of reach
_CHUNKS = 4
_LEAST_EFFECTIVE_SAMPLES = 50


class Tilt(NamedTuple):
    law: Law
    samples: int  # spent on finding it
    reached: bool
    level: float  # the last one; below 0 if the event was not reached


def tilt(
    original: Law,
    performance: Performance,
    name: object,
    stage_samples: int,
    request: Request,
    start: Law | None = None,
) -> Tilt:
    """`name` sets these random numbers apart from those of any other purpose."""
    law, best, stalled, stage = start or original, -math.inf, 0, 0
    size = math.ceil(stage_samples / _CHUNKS)
    chunks = [range(first, first + size) for first in range(0, size * _CHUNKS, size)]
    while stage < MOST_STAGES and stalled < _PATIENCE:
        stage += 1
        scored = partial(_scored, law, performance, key_of("tilt", request.seed, name, stage))
        parts, scores = zip(*request.workers.map(scored, chunks), strict=True)
        draws, score = Draws(*map(np.concatenate, zip(*parts, strict=True))), np.concatenate(scores)
        level = float(np.quantile(score, 1 - ELITE_SHARE, method="lower"))
        if level == -math.inf and not np.isfinite(score).any():
            break
        # A level that has stalled is a plateau; only the samples above it lead anywhere.
        beyond = score > min(level, 0.0)
        elite = draws.rows(beyond if beyond.any() else score >= level)
        log_weights = original.log_density(elite) - law.log_density(elite)
        law = law.fitted(elite, np.exp(log_weights - log_weights.max()), original)
        if np.mean(score > 0) >= ELITE_SHARE / 2:
            return Tilt(law, stage * size * _CHUNKS, True, 0.0)
        best, stalled = (level, 0) if level > best else (best, stalled + 1)
    return Tilt(law, stage * size * _CHUNKS, False, best)


def _scored(
    law: Law, performance: Performance, run_key: np.uint64, samples: range
) -> tuple[Draws, np.ndarray]:
    draws = law.draw(run_key, samples)
    return draws, performance(draws, run_key, samples)


@dataclass(frozen=True)
class Mixture:
    """Draws from several laws. A share for the original bounds every weight by 1 / that share, so
    a way to fail that the tilt has missed is still sampled, and its variance still shows."""

    original: Law
    laws: Sequence[Law]
    shares: Sequence[float]

    @classmethod
    def plain(cls, law: Law) -> "Mixture":
        return cls(law, [law], [1.0])

    @property
    def original_share(self) -> float:
        """With no event seen, a bound rests on these samples alone."""
        shares = zip(self.laws, self.shares, strict=True)
        return sum(share for law, share in shares if law is self.original)

    def draw(self, run_key: np.uint64, samples: range) -> Draws:
        if len(self.laws) == 1:
            return self.laws[0].draw(run_key, samples)
        chooser = Law(choice_keys=[key_of("mixture")], choice_chances=[np.array(self.shares)])
        chosen = chooser.draw(run_key, samples).choices[:, 0]
        draws = self.laws[0].draw(run_key, samples)
        for index, law in enumerate(self.laws[1:], start=1):
            for mine, theirs in zip(draws, law.draw(run_key, samples), strict=True):
                mine[chosen == index] = theirs[chosen == index]
        return draws

    def weights(self, draws: Draws) -> np.ndarray:
        """The likelihood ratios, worked out in logarithms."""
        if len(self.laws) == 1 and self.laws[0] is self.original:
            return np.ones(len(draws.out))
        parts = [
            math.log(share) + law.log_density(draws)
            for law, share in zip(self.laws, self.shares, strict=True)
        ]
        return np.exp(self.original.log_density(draws) - np.logaddexp.reduce(parts, axis=0))


def effective_samples(probability: Estimate) -> float:
    """(Σw)² / Σw² over the samples in the event, from the estimate of its probability."""
    if probability.value == 0:
        return 0.0
    return 1 / ((probability.std_error / probability.value) ** 2 + 1 / probability.samples)


def degeneracy_warning(what: str, probability: Estimate) -> tuple[str, ...]:
    effective = effective_samples(probability)
    if probability.value == 0 or effective >= _LEAST_EFFECTIVE_SAMPLES:
        return ()
    return (
        f"The weights for {what} are degenerate: the samples count as only {effective:.0f}. "
        "Its standard error is not to be trusted; take more samples.",
    )
