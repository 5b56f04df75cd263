"""Independent random inputs that can be tilted: outages, discrete choices and normal variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gep.compiled import kernel
from gep.sampling.streams import draw_choice, draw_normal, draw_uniform, open_stream, sample_key

_SMOOTHING = 0.8  # the weight of the new fit; the rest keeps every probability above 0
_MAX_OUTAGE_PROBABILITY = 0.999


class InputSamples(NamedTuple):
    """Each is [sample, variable]."""

    is_out: np.ndarray
    choices: np.ndarray
    normals: np.ndarray  # in standard deviations from the untilted mean

    def select(self, chosen: np.ndarray) -> "InputSamples":
        return InputSamples(*(values[chosen] for values in self))


def _none(dtype: type = float) -> np.ndarray:
    return np.zeros(0, dtype)


@dataclass(frozen=True)
class InputDistribution:
    """Each variable has the key of its own random stream.

    Outages of one `kind` are identical units: they keep one chance, so their count is binomial.
    """

    outage_keys: np.ndarray = field(default_factory=lambda: _none(np.uint64))
    outage_probability: np.ndarray = field(default_factory=_none)
    outage_kind: np.ndarray = field(default_factory=lambda: _none(int))
    choice_keys: Sequence[np.uint64] = ()
    choice_probabilities: Sequence[np.ndarray] = ()
    normal_keys: np.ndarray = field(default_factory=lambda: _none(np.uint64))
    normal_shift: np.ndarray = field(default_factory=_none)  # the spread is never tilted

    @property
    def parameter_count(self) -> int:
        kinds = len(set(self.outage_kind.tolist()))
        return kinds + len(self.normal_keys) + sum(map(len, self.choice_probabilities))

    def draw(self, run_key: np.uint64, samples: range) -> InputSamples:
        out = np.empty((len(samples), len(self.outage_keys)), np.uint8)
        choices = np.empty((len(self.choice_keys), len(samples)), np.int64)
        normals = np.empty((len(samples), len(self.normal_keys)))
        _draw_outages(run_key, samples.start, self.outage_keys, self.outage_probability, out)
        for key, probabilities, row in zip(
            self.choice_keys, self.choice_probabilities, choices, strict=True
        ):
            _draw_choices(run_key, samples.start, key, np.cumsum(probabilities), row)
        if normals.size:
            _draw_normals(run_key, samples.start, self.normal_keys, normals)
        return InputSamples(out, choices.T, normals + self.normal_shift)

    def log_density(self, inputs: InputSamples) -> np.ndarray:
        """Up to a constant that all tilts of one law share."""
        fails = self.outage_probability > 0
        probability = self.outage_probability[fails]
        total = (
            inputs.is_out[:, fails] @ (np.log(probability) - np.log1p(-probability))
            + np.log1p(-probability).sum()
        )
        for probabilities, chosen in zip(self.choice_probabilities, inputs.choices.T, strict=True):
            total += np.log(probabilities[chosen])
        return total - 0.5 * ((inputs.normals - self.normal_shift) ** 2).sum(axis=1)

    def fitted(
        self, elite: InputSamples, weights: np.ndarray, original: "InputDistribution"
    ) -> "InputDistribution":
        """The law of this family nearest to the weighted elite, smoothed toward the present one.

        A change within twice its own standard error is noise. Hundreds of those would spread the
        weights far more than they help, so such a parameter goes back to its original value.
        """
        weights = weights / weights.sum()
        noise = 2 * np.sqrt(weights @ weights)

        def blended(
            fit: np.ndarray, present: np.ndarray, untilted: np.ndarray, spread: np.ndarray
        ) -> np.ndarray:
            target = np.where(np.abs(fit - untilted) > noise * spread, fit, untilted)
            return _SMOOTHING * target + (1 - _SMOOTHING) * present

        alike = np.bincount(self.outage_kind)[self.outage_kind]
        out = np.bincount(self.outage_kind, weights @ elite.is_out)[self.outage_kind] / alike
        middle = (out + original.outage_probability) / 2
        spread = np.sqrt(middle * (1 - middle) / alike)
        out = blended(out, self.outage_probability, original.outage_probability, spread)
        choices = [
            _SMOOTHING * np.bincount(chosen, weights, len(probabilities))
            + (1 - _SMOOTHING) * probabilities
            for probabilities, chosen in zip(
                self.choice_probabilities, elite.choices.T, strict=True
            )
        ]
        return replace(
            self,
            outage_probability=np.minimum(
                out, np.maximum(_MAX_OUTAGE_PROBABILITY, original.outage_probability)
            ),
            choice_probabilities=choices,
            normal_shift=blended(
                weights @ elite.normals, self.normal_shift, original.normal_shift, np.ones(1)
            ),
        )


@kernel
def _draw_outages(
    run_key: np.uint64, first: int, keys: np.ndarray, probability: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            out[row, index] = draw_uniform(open_stream(key, keys[index]))[1] < probability[index]


@kernel
def _draw_choices(
    run_key: np.uint64, first: int, key: np.uint64, cumulative: np.ndarray, chosen: np.ndarray
) -> None:
    for row in range(len(chosen)):
        chosen[row] = draw_choice(open_stream(sample_key(run_key, first + row), key), cumulative)[1]


@kernel
def _draw_normals(run_key: np.uint64, first: int, keys: np.ndarray, normals: np.ndarray) -> None:
    for row in range(len(normals)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            normals[row, index] = draw_normal(open_stream(key, keys[index]))[1]
