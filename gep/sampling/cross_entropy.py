"""Importance sampling of rare events by the cross-entropy method (Rubinstein and Kroese).

Each stage draws samples and sets a threshold at a high quantile of their scores. It then refits
the sampling distribution to the elite samples, those above the threshold, weighted by their
likelihood ratios. The stages end when the event itself is common among the samples.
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

#: A function of the sampled inputs, the key that seeds their random streams, and their indices.
#: It returns a score for each sample, which is above 0 if and only if the event occurs.
Performance = Callable[[InputSamples, np.uint64, range], np.ndarray]

ELITE_SHARE = 0.1  # The threshold leaves this share of a stage's samples above it, apart from ties.
_MIN_EVENT_SHARE = 0.05  # The fit ends when the event occurs in this share of a stage's samples.
MAX_STAGES = 25
# After this many consecutive stages without a higher threshold, the event counts as unreachable.
_MAX_STALLED_STAGES = 3
_BATCHES_PER_STAGE = 4
# With a smaller effective sample size, the standard error is unreliable.
_MIN_EFFECTIVE_SAMPLES = 50


class ImportanceFit(NamedTuple):
    """The result of `fit_importance_distribution`.

    It is a named tuple, so ``fit._replace(distribution=...)`` makes a changed copy.

    Attributes
    ----------
    distribution : InputDistribution
        The importance-sampling distribution after the last stage.
    samples : int
        The number of samples that the fit used.
    has_reached_event : bool
        Whether the event occurred in at least 5% of the last stage's samples.
    level : float
        0 if the event was reached. Otherwise it is the highest score threshold of any stage, in the
        unit of the performance function: at most 0, and minus infinity if none was finite.

    Examples
    --------
    One unit of 100 MW can never lose more than 150 MW, so the fit stops 50 MW short:

    >>> from gep.plugin import InputDistribution, Request, fit_importance_distribution, make_key
    >>> unit = InputDistribution(np.array([make_key("coal")]), np.array([0.05]), np.array([0]))
    >>> def shortfall_mw(inputs, run_key, samples):
    ...     return 100.0 * inputs.is_out[:, 0] - 150.0
    >>> fit = fit_importance_distribution(unit, shortfall_mw, "example", 1_000, Request(()))
    >>> fit.has_reached_event, fit.level
    (False, -50.0)
    """

    distribution: InputDistribution
    samples: int
    has_reached_event: bool
    level: float


def fit_importance_distribution(
    original: InputDistribution,
    performance: Performance,
    stream_label: object,
    stage_samples: int,
    request: Request,
    start: InputDistribution | None = None,
) -> ImportanceFit:
    """Find a sampling distribution under which a rare event is common, by the cross-entropy method.

    Each stage refits the distribution to the samples that score above a threshold: their 90th
    percentile, or 0 if that is lower. The fit ends when the event occurs in 5% of a stage's
    samples, after three stages without a higher threshold, if no sample can be scored, or after 25
    stages. Sample from the result through a `Mixture`, which gives the likelihood ratios.

    Parameters
    ----------
    original : InputDistribution
        The true distribution of the inputs.
    performance : callable
        ``performance(inputs, run_key, samples)`` takes `InputSamples`, with the key and the `range`
        of indices from which they were drawn, and returns a score for each sample. The score must
        be above 0 if and only if the event occurs, and should rise as the event gets closer. Minus
        infinity marks a sample that cannot be scored. It runs on the workers, like the `draw`
        function of `sample`.
    stream_label : str, int or tuple of these
        A label that keeps this fit's random numbers independent of any other fit's, such as the
        event's name with `system.year_index`.
    stage_samples : int
        The number of samples in each stage. The bundled evaluators use 30 to 100 times
        `original.parameter_count`, and at least 1,000.
    request : Request
        The request that the evaluator received, for its seed and its workers.
    start : InputDistribution, optional
        The distribution of the first stage. The default is `original`.

    Returns
    -------
    ImportanceFit
        The fitted distribution, and whether it reaches the event.

    Examples
    --------
    To sample a normal variable above four standard deviations, the fit moves its mean to about 4:

    >>> from gep.plugin import InputDistribution, Request, fit_importance_distribution, make_key
    >>> load = InputDistribution(normal_keys=np.array([make_key("load")]), normal_shift=np.zeros(1))
    >>> def excess(inputs, run_key, samples):
    ...     return inputs.normals[:, 0] - 4
    >>> fit = fit_importance_distribution(load, excess, "high load", 2_000, Request(()))
    >>> fit.has_reached_event, fit.distribution.normal_shift.round()
    (True, array([4.]))
    """
    distribution = start or original
    highest_threshold = -math.inf
    stage = stalled_stages = 0
    batch_size = math.ceil(stage_samples / _BATCHES_PER_STAGE)
    stage_size = batch_size * _BATCHES_PER_STAGE
    batches = [range(first, first + batch_size) for first in range(0, stage_size, batch_size)]
    while stage < MAX_STAGES and stalled_stages < _MAX_STALLED_STAGES:
        stage += 1
        # "tilt" is part of the seed, so changing it would change the samples.
        run_key = make_key("tilt", request.seed, stream_label, stage)
        score_batch = partial(_draw_and_score, distribution, performance, run_key)
        batch_inputs, batch_scores = zip(*request.workers.map(score_batch, batches), strict=True)
        inputs = InputSamples(*map(np.concatenate, zip(*batch_inputs, strict=True)))
        score = np.concatenate(batch_scores)
        threshold = float(np.quantile(score, 1 - ELITE_SHARE, method="lower"))
        if threshold == -math.inf and not np.isfinite(score).any():
            break
        # Many samples can tie at the threshold. Only those strictly above it lead towards the event.
        is_above = score > min(threshold, 0.0)
        elite = inputs.select(is_above if is_above.any() else score >= threshold)
        log_weights = original.log_density(elite) - distribution.log_density(elite)
        distribution = distribution.refit(elite, np.exp(log_weights - log_weights.max()), original)
        if np.mean(score > 0) >= _MIN_EVENT_SHARE:
            return ImportanceFit(distribution, stage * stage_size, True, 0.0)
        if threshold > highest_threshold:
            highest_threshold = threshold
            stalled_stages = 0
        else:
            stalled_stages += 1
    return ImportanceFit(distribution, stage * stage_size, False, highest_threshold)


def _draw_and_score(
    distribution: InputDistribution, performance: Performance, run_key: np.uint64, samples: range
) -> tuple[InputSamples, np.ndarray]:
    inputs = distribution.draw(run_key, samples)
    return inputs, performance(inputs, run_key, samples)


@dataclass(frozen=True)
class Mixture:
    """A mixture of sampling distributions, with the likelihood ratios that make it unbiased.

    Include the original distribution with a small share, such as 0.1. No likelihood ratio can then
    exceed 1 / share, so a failure mode that the fitted distributions miss is still sampled, and
    its variance still shows in the standard error. The class is a frozen dataclass, so
    `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    original : InputDistribution
        The true distribution of the inputs.
    distributions : sequence of InputDistribution
        The distributions to sample from. They must have the same variables as `original`.
    shares : sequence of float
        The probability that a sample comes from each distribution. They are above 0 and add up to 1.
    original_share : float
        The share of the samples that come from `original` itself.

    Examples
    --------
    An outage of probability 0.001 is sampled about half of the time, and weighted back:

    >>> from dataclasses import replace
    >>> from gep.plugin import InputDistribution, Mixture, make_key
    >>> unit = InputDistribution(np.array([make_key("coal")]), np.array([0.001]), np.array([0]))
    >>> often_out = replace(unit, outage_probability=np.array([0.5]))
    >>> mixture = Mixture(unit, [often_out, unit], [0.9, 0.1])
    >>> inputs = mixture.draw(make_key("my run", 0), range(10_000))
    >>> print(np.mean(inputs.is_out[:, 0] * mixture.likelihood_ratios(inputs)).round(4))
    0.001
    """

    original: InputDistribution
    distributions: Sequence[InputDistribution]
    shares: Sequence[float]

    @classmethod
    def crude(cls, distribution: InputDistribution) -> "Mixture":
        """Return the mixture for crude Monte Carlo, in which every likelihood ratio is 1.

        Parameters
        ----------
        distribution : InputDistribution
            The true distribution of the inputs.

        Returns
        -------
        Mixture
            A mixture of that distribution alone.
        """
        return cls(distribution, [distribution], [1.0])

    @property
    def original_share(self) -> float:
        """The share of the samples that come from the `original` object itself.

        If no event is sampled, its 95% bound of 3 × `event_size` / samples rests on these samples
        alone. So pass `event_size / original_share` to `SampleStatistics.estimate`.
        """
        shares = zip(self.distributions, self.shares, strict=True)
        return sum(share for distribution, share in shares if distribution is self.original)

    def draw(self, run_key: np.uint64, samples: range) -> InputSamples:
        """Draw a batch of samples, each from one distribution chosen at random by its share.

        Parameters
        ----------
        run_key : numpy.uint64
            The key that seeds this run's random streams, from `make_key`.
        samples : range
            Consecutive sample indices.

        Returns
        -------
        InputSamples
            One row for each sample.
        """
        if len(self.distributions) == 1:
            return self.distributions[0].draw(run_key, samples)
        selector = InputDistribution(
            choice_keys=[make_key("mixture")], choice_probabilities=[np.array(self.shares)]
        )
        source = selector.draw(run_key, samples).choices[:, 0]
        inputs = self.distributions[0].draw(run_key, samples)
        for index, distribution in enumerate(self.distributions[1:], start=1):
            for values, drawn in zip(inputs, distribution.draw(run_key, samples), strict=True):
                values[source == index] = drawn[source == index]
        return inputs

    def likelihood_ratios(self, inputs: InputSamples) -> np.ndarray:
        """Return the weight by which to multiply each sample's results.

        Parameters
        ----------
        inputs : InputSamples
            Samples from `draw`, or a selection of them.

        Returns
        -------
        numpy.ndarray
            For each sample, its density under `original` divided by its density under the mixture.
        """
        if len(self.distributions) == 1 and self.distributions[0] is self.original:
            return np.ones(len(inputs.is_out))
        # The densities are kept as logarithms, because a product of many probabilities underflows.
        log_terms = [
            math.log(share) + distribution.log_density(inputs)
            for distribution, share in zip(self.distributions, self.shares, strict=True)
        ]
        return np.exp(self.original.log_density(inputs) - np.logaddexp.reduce(log_terms, axis=0))


def count_effective_samples(probability: Estimate) -> float:
    """Return the effective sample size of an event's importance-sampling estimate.

    This is (Σw)² / Σw², where w are the likelihood ratios of the samples in which the event
    occurred. In crude Monte Carlo it is about the number of those samples.

    Parameters
    ----------
    probability : Estimate
        The estimate of the event's probability, with its standard error and number of samples.

    Returns
    -------
    float
        The effective sample size, or 0 if the event never occurred.

    Examples
    --------
    A coefficient of variation of 10% is worth about 100 events:

    >>> round(gep.plugin.count_effective_samples(gep.Estimate(1e-6, 1e-7, samples=100_000)))
    100
    """
    if probability.value == 0:
        return 0.0
    return 1 / ((probability.std_error / probability.value) ** 2 + 1 / probability.samples)


def check_weights(event_name: str, probability: Estimate) -> tuple[str, ...]:
    """Return a warning if a few large likelihood ratios dominate an importance-sampling estimate.

    Parameters
    ----------
    event_name : str
        The event as the warning should name it, such as "a shortfall".
    probability : Estimate
        The estimate of the event's probability.

    Returns
    -------
    tuple of str
        One note for `Evaluation.notes` if the event occurred but the effective sample size is below
        50. Otherwise the tuple is empty.

    Examples
    --------
    >>> from gep.plugin import Estimate, check_weights
    >>> check_weights("a shortfall", Estimate(1e-6, 1e-8, samples=100_000))
    ()
    >>> len(check_weights("a shortfall", Estimate(1e-6, 5e-7, samples=100_000)))
    1
    """
    effective_samples = count_effective_samples(probability)
    if probability.value == 0 or effective_samples >= _MIN_EFFECTIVE_SAMPLES:
        return ()
    return (
        f"The importance-sampling weights for {event_name} are degenerate: the samples count as "
        f"only {effective_samples:.0f} of equal weight, so the standard error is unreliable. "
        "Take more samples.",
    )
