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

from gep.sampling.distribution import InputDistribution, InputSamples
from gep.sampling.estimate import Estimate
from gep.sampling.stopping import Request
from gep.sampling.streams import make_key

#: For draws, their run's key and their indices: a figure that is above 0 just when the event occurs.
Performance = Callable[[InputSamples, np.uint64, range], np.ndarray]

ELITE_SHARE = 0.1
MAX_STAGES = 25
_PATIENCE = 3  # stages without a higher level, after which the event is out of reach
_CHUNKS = 4
_MIN_EFFECTIVE_SAMPLES = 50


class ImportanceFit(NamedTuple):
    distribution: InputDistribution
    samples: int  # spent on finding it
    has_reached_event: bool
    level: float  # the last one; below 0 if the event was not reached


def fit_importance_distribution(
    original: InputDistribution,
    performance: Performance,
    name: object,
    stage_samples: int,
    request: Request,
    start: InputDistribution | None = None,
) -> ImportanceFit:
    """`name` sets these random numbers apart from those of any other purpose."""
    distribution, best, stalled, stage = start or original, -math.inf, 0, 0
    size = math.ceil(stage_samples / _CHUNKS)
    chunks = [range(first, first + size) for first in range(0, size * _CHUNKS, size)]
    while stage < MAX_STAGES and stalled < _PATIENCE:
        stage += 1
        scored = partial(
            _scored, distribution, performance, make_key("tilt", request.seed, name, stage)
        )
        parts, scores = zip(*request.workers.map(scored, chunks), strict=True)
        inputs, score = (
            InputSamples(*map(np.concatenate, zip(*parts, strict=True))),
            np.concatenate(scores),
        )
        level = float(np.quantile(score, 1 - ELITE_SHARE, method="lower"))
        if level == -math.inf and not np.isfinite(score).any():
            break
        # A level that has stalled is a plateau; only the samples above it lead anywhere.
        beyond = score > min(level, 0.0)
        elite = inputs.select(beyond if beyond.any() else score >= level)
        log_weights = original.log_density(elite) - distribution.log_density(elite)
        distribution = distribution.fitted(elite, np.exp(log_weights - log_weights.max()), original)
        if np.mean(score > 0) >= ELITE_SHARE / 2:
            return ImportanceFit(distribution, stage * size * _CHUNKS, True, 0.0)
        best, stalled = (level, 0) if level > best else (best, stalled + 1)
    return ImportanceFit(distribution, stage * size * _CHUNKS, False, best)


def _scored(
    distribution: InputDistribution, performance: Performance, run_key: np.uint64, samples: range
) -> tuple[InputSamples, np.ndarray]:
    inputs = distribution.draw(run_key, samples)
    return inputs, performance(inputs, run_key, samples)


@dataclass(frozen=True)
class Mixture:
    """Draws from several laws. A share for the original bounds every weight by 1 / that share, so
    a way to fail that the tilt has missed is still sampled, and its variance still shows."""

    original: InputDistribution
    distributions: Sequence[InputDistribution]
    shares: Sequence[float]

    @classmethod
    def crude(cls, distribution: InputDistribution) -> "Mixture":
        return cls(distribution, [distribution], [1.0])

    @property
    def original_share(self) -> float:
        """With no event seen, a bound rests on these samples alone."""
        shares = zip(self.distributions, self.shares, strict=True)
        return sum(share for distribution, share in shares if distribution is self.original)

    def draw(self, run_key: np.uint64, samples: range) -> InputSamples:
        if len(self.distributions) == 1:
            return self.distributions[0].draw(run_key, samples)
        chooser = InputDistribution(
            choice_keys=[make_key("mixture")], choice_probabilities=[np.array(self.shares)]
        )
        chosen = chooser.draw(run_key, samples).choices[:, 0]
        inputs = self.distributions[0].draw(run_key, samples)
        for index, distribution in enumerate(self.distributions[1:], start=1):
            for mine, theirs in zip(inputs, distribution.draw(run_key, samples), strict=True):
                mine[chosen == index] = theirs[chosen == index]
        return inputs

    def likelihood_ratios(self, inputs: InputSamples) -> np.ndarray:
        """The likelihood ratios, worked out in logarithms."""
        if len(self.distributions) == 1 and self.distributions[0] is self.original:
            return np.ones(len(inputs.is_out))
        parts = [
            math.log(share) + distribution.log_density(inputs)
            for distribution, share in zip(self.distributions, self.shares, strict=True)
        ]
        return np.exp(self.original.log_density(inputs) - np.logaddexp.reduce(parts, axis=0))


def count_effective_samples(probability: Estimate) -> float:
    """(Σw)² / Σw² over the samples in the event, from the estimate of its probability."""
    if probability.value == 0:
        return 0.0
    return 1 / ((probability.std_error / probability.value) ** 2 + 1 / probability.samples)


def check_weights(what: str, probability: Estimate) -> tuple[str, ...]:
    effective = count_effective_samples(probability)
    if probability.value == 0 or effective >= _MIN_EFFECTIVE_SAMPLES:
        return ()
    return (
        f"The weights for {what} are degenerate: the samples count as only {effective:.0f}. "
        "Its standard error is not to be trusted; take more samples.",
    )
