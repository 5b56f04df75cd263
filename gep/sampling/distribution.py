"""The joint probability distribution of a model's random inputs, for importance sampling.

The inputs are independent, and are of three types: outages, discrete choices and normal variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gep.compiled import kernel
from gep.sampling.streams import draw_choice, draw_normal, draw_uniform, open_stream, sample_key

# The weight of a new fit. The rest goes to the previous one, which keeps every probability above 0.
_SMOOTHING = 0.8
# A fitted outage probability stays below 1, so that the component is still sampled in service.
_MAX_OUTAGE_PROBABILITY = 0.999


class InputSamples(NamedTuple):
    """Sampled values of the random inputs, as a named tuple of arrays by [sample, variable].

    `InputDistribution.draw` and `Mixture.draw` return it.

    Attributes
    ----------
    is_out : numpy.ndarray of uint8
        1 if the component is on outage, and 0 if it is available.
    choices : numpy.ndarray of int
        The index of the outcome of each discrete choice.
    normals : numpy.ndarray of float
        The value of each normal variable, in standard deviations from its original mean.

    Examples
    --------
    >>> is_out = np.array([[0, 0], [1, 0], [1, 1]], np.uint8)
    >>> inputs = gep.plugin.InputSamples(is_out, np.zeros((3, 0), int), np.zeros((3, 0)))
    >>> inputs.select(inputs.is_out.any(axis=1)).is_out.tolist()
    [[1, 0], [1, 1]]
    """

    is_out: np.ndarray
    choices: np.ndarray
    normals: np.ndarray

    def select(self, rows: np.ndarray) -> "InputSamples":
        """Return a subset of the samples.

        Parameters
        ----------
        rows : numpy.ndarray
            The row numbers of the samples, or a boolean mask over all of them.

        Returns
        -------
        InputSamples
            Those rows of all three arrays.
        """
        return InputSamples(*(values[rows] for values in self))


def _make_empty(dtype: type = float) -> np.ndarray:
    return np.zeros(0, dtype)


@dataclass(frozen=True)
class InputDistribution:
    """The probability distribution of independent outages, discrete choices and normal variables.

    Each variable has a key from `make_key`, which selects its random stream. Give the fields by
    keyword, and leave out those of any type of variable that the model lacks. The class is a frozen
    dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    outage_keys : numpy.ndarray of uint64
        The key of each component that can be on outage.
    outage_probability : numpy.ndarray of float
        The probability that each component is on outage.
    outage_kind : numpy.ndarray of int
        A number from 0 for each component. Identical units share a number. They keep one
        probability when the distribution is refitted, so the number of them on outage is binomial.
    choice_keys : sequence of numpy.uint64
        The key of each discrete choice, such as the load level.
    choice_probabilities : sequence of numpy.ndarray
        For each discrete choice, the probabilities of its outcomes, which add up to 1.
    normal_keys : numpy.ndarray of uint64
        The key of each normal variable.
    normal_shift : numpy.ndarray of float
        The mean of each normal variable, in standard deviations: 0 in the original distribution.
        Importance sampling shifts only the mean, and the standard deviation is always 1.
    parameter_count : int
        The number of parameters that `fit_importance_distribution` fits.

    Examples
    --------
    >>> from gep.plugin import InputDistribution, make_key
    >>> two_units = InputDistribution(
    ...     outage_keys=np.array([make_key("coal", 0), make_key("coal", 1)]),
    ...     outage_probability=np.array([0.1, 0.1]),
    ...     outage_kind=np.array([0, 0]),
    ... )
    >>> two_units.parameter_count
    1
    >>> two_units.draw(make_key("my run", 0), range(100_000)).is_out.mean(axis=0).round(2)
    array([0.1, 0.1])
    """

    outage_keys: np.ndarray = field(default_factory=lambda: _make_empty(np.uint64))
    outage_probability: np.ndarray = field(default_factory=_make_empty)
    outage_kind: np.ndarray = field(default_factory=lambda: _make_empty(int))
    choice_keys: Sequence[np.uint64] = ()
    choice_probabilities: Sequence[np.ndarray] = ()
    normal_keys: np.ndarray = field(default_factory=lambda: _make_empty(np.uint64))
    normal_shift: np.ndarray = field(default_factory=_make_empty)

    @property
    def parameter_count(self) -> int:
        """The number of outage kinds, normal variables and outcomes of discrete choices."""
        kinds = len(set(self.outage_kind.tolist()))
        return kinds + len(self.normal_keys) + sum(map(len, self.choice_probabilities))

    def draw(self, run_key: np.uint64, samples: range) -> InputSamples:
        """Draw the inputs of a batch of samples.

        Parameters
        ----------
        run_key : numpy.uint64
            The run's key, from `make_key`.
        samples : range
            Consecutive sample indices. A sample has the same values in whichever batch it is drawn.

        Returns
        -------
        InputSamples
            One row for each sample.
        """
        is_out = np.empty((len(samples), len(self.outage_keys)), np.uint8)
        choices = np.empty((len(self.choice_keys), len(samples)), np.int64)
        normals = np.empty((len(samples), len(self.normal_keys)))
        _draw_outages(run_key, samples.start, self.outage_keys, self.outage_probability, is_out)
        for key, probabilities, outcomes in zip(
            self.choice_keys, self.choice_probabilities, choices, strict=True
        ):
            _draw_choices(run_key, samples.start, key, np.cumsum(probabilities), outcomes)
        if normals.size:
            _draw_normals(run_key, samples.start, self.normal_keys, normals)
        return InputSamples(is_out, choices.T, normals + self.normal_shift)

    def log_density(self, inputs: InputSamples) -> np.ndarray:
        """Return the logarithm of each sample's probability density.

        Parameters
        ----------
        inputs : InputSamples
            Samples of this distribution's variables.

        Returns
        -------
        numpy.ndarray
            One value for each sample. It omits a constant that cancels in likelihood ratios.
        """
        can_fail = self.outage_probability > 0
        probability = self.outage_probability[can_fail]
        total = (
            inputs.is_out[:, can_fail] @ (np.log(probability) - np.log1p(-probability))
            + np.log1p(-probability).sum()
        )
        for probabilities, outcomes in zip(
            self.choice_probabilities, inputs.choices.T, strict=True
        ):
            total += np.log(probabilities[outcomes])
        return total - 0.5 * ((inputs.normals - self.normal_shift) ** 2).sum(axis=1)

    def refit(
        self, elite: InputSamples, weights: np.ndarray, original: "InputDistribution"
    ) -> "InputDistribution":
        """Fit the parameters to weighted samples: one update of the cross-entropy method.

        An outage probability or a normal mean that is within two standard errors of its original
        value is fitted as that value. Such a change is sampling noise, and hundreds of them would
        add far more variance to the likelihood ratios than they remove.

        Parameters
        ----------
        elite : InputSamples
            The samples that came closest to the rare event.
        weights : numpy.ndarray
            Their likelihood ratios, on any scale.
        original : InputDistribution
            The model's true distribution.

        Returns
        -------
        InputDistribution
            The fitted distribution, smoothed towards this one.
        """
        weights = weights / weights.sum()
        # This is two standard errors of the weighted mean of a variable whose variance is 1.
        noise = 2 * np.sqrt(weights @ weights)

        def smooth(
            fitted: np.ndarray, current: np.ndarray, true: np.ndarray, std_deviation: np.ndarray
        ) -> np.ndarray:
            """Move `current` towards `fitted`, or towards `true` if those two differ only by noise."""
            target = np.where(np.abs(fitted - true) > noise * std_deviation, fitted, true)
            return _SMOOTHING * target + (1 - _SMOOTHING) * current

        kind = self.outage_kind
        identical_unit_count = np.bincount(kind)[kind]
        outage_share = np.bincount(kind, weights @ elite.is_out)[kind] / identical_unit_count
        # Take the binomial standard deviation halfway between the fitted and the original value.
        midpoint = (outage_share + original.outage_probability) / 2
        std_deviation = np.sqrt(midpoint * (1 - midpoint) / identical_unit_count)
        outage_probability = smooth(
            outage_share, self.outage_probability, original.outage_probability, std_deviation
        )
        choice_probabilities = [
            _SMOOTHING * np.bincount(outcomes, weights, len(probabilities))
            + (1 - _SMOOTHING) * probabilities
            for probabilities, outcomes in zip(
                self.choice_probabilities, elite.choices.T, strict=True
            )
        ]
        return replace(
            self,
            outage_probability=np.minimum(
                outage_probability, np.maximum(_MAX_OUTAGE_PROBABILITY, original.outage_probability)
            ),
            choice_probabilities=choice_probabilities,
            normal_shift=smooth(
                weights @ elite.normals, self.normal_shift, original.normal_shift, np.ones(1)
            ),
        )


@kernel
def _draw_outages(
    run_key: np.uint64, first: int, keys: np.ndarray, probability: np.ndarray, is_out: np.ndarray
) -> None:
    """Fill is_out[sample, component] for the samples from index `first` onwards."""
    for row in range(len(is_out)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            is_out[row, index] = draw_uniform(open_stream(key, keys[index]))[1] < probability[index]


@kernel
def _draw_choices(
    run_key: np.uint64, first: int, key: np.uint64, cumulative: np.ndarray, outcomes: np.ndarray
) -> None:
    """Fill outcomes[sample] of one discrete choice, for the samples from index `first` onwards."""
    for row in range(len(outcomes)):
        stream = open_stream(sample_key(run_key, first + row), key)
        outcomes[row] = draw_choice(stream, cumulative)[1]


@kernel
def _draw_normals(run_key: np.uint64, first: int, keys: np.ndarray, normals: np.ndarray) -> None:
    """Fill normals[sample, variable], unshifted, for the samples from index `first` onwards."""
    for row in range(len(normals)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            normals[row, index] = draw_normal(open_stream(key, keys[index]))[1]
