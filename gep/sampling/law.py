"""Independent random inputs that can be tilted: outages, discrete choices and normal variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gep.sampling.compiled import kernel
from gep.sampling.streams import choice, key_of, normal, open_stream, sample_key, uniform

_SMOOTHING = 0.8  # the weight of the new fit; the rest keeps every probability above 0
_MOST_OUTAGE_CHANCE = 0.999


class Draws(NamedTuple):
    """Each is [sample, variable]."""

    out: np.ndarray
    choices: np.ndarray
    normals: np.ndarray  # in standard deviations from the untilted mean

    def rows(self, chosen: np.ndarray) -> "Draws":
        return Draws(*(values[chosen] for values in self))


def _none(dtype: type = float) -> np.ndarray:
    return np.zeros(0, dtype)


@dataclass(frozen=True)
class Law:
    """Each variable has the key of its own random stream.

    Outages of one `kind` are identical units: they keep one chance, so their count is binomial.
    """

    outage_keys: np.ndarray = field(default_factory=lambda: _none(np.uint64))
    outage_chance: np.ndarray = field(default_factory=_none)
    outage_kind: np.ndarray = field(default_factory=lambda: _none(int))
    choice_keys: Sequence[np.uint64] = ()
    choice_chances: Sequence[np.ndarray] = ()
    normal_keys: np.ndarray = field(default_factory=lambda: _none(np.uint64))
    normal_shift: np.ndarray = field(default_factory=_none)  # the spread is never tilted

    @property
    def parameters(self) -> int:
        kinds = len(set(self.outage_kind.tolist()))
        return kinds + len(self.normal_keys) + sum(map(len, self.choice_chances))

    def draw(self, run_key: np.uint64, samples: range) -> Draws:
        out = np.empty((len(samples), len(self.outage_keys)), np.uint8)
        choices = np.empty((len(self.choice_keys), len(samples)), np.int64)
        normals = np.empty((len(samples), len(self.normal_keys)))
        _draw_outages(run_key, samples.start, self.outage_keys, self.outage_chance, out)
        for key, chances, row in zip(self.choice_keys, self.choice_chances, choices, strict=True):
            _draw_choices(run_key, samples.start, key, np.cumsum(chances), row)
        if normals.size:
            _draw_normals(run_key, samples.start, self.normal_keys, normals)
        return Draws(out, choices.T, normals + self.normal_shift)

    def log_density(self, draws: Draws) -> np.ndarray:
        """Up to a constant that all tilts of one law share."""
        fails = self.outage_chance > 0
        chance = self.outage_chance[fails]
        total = draws.out[:, fails] @ (np.log(chance) - np.log1p(-chance)) + np.log1p(-chance).sum()
        for chances, chosen in zip(self.choice_chances, draws.choices.T, strict=True):
            total += np.log(chances[chosen])
        return total - 0.5 * ((draws.normals - self.normal_shift) ** 2).sum(axis=1)

    def fitted(self, elite: Draws, weights: np.ndarray, original: "Law") -> "Law":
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
        out = np.bincount(self.outage_kind, weights @ elite.out)[self.outage_kind] / alike
        middle = (out + original.outage_chance) / 2
        spread = np.sqrt(middle * (1 - middle) / alike)
        out = blended(out, self.outage_chance, original.outage_chance, spread)
        choices = [
            _SMOOTHING * np.bincount(chosen, weights, len(chances)) + (1 - _SMOOTHING) * chances
            for chances, chosen in zip(self.choice_chances, elite.choices.T, strict=True)
        ]
        return replace(
            self,
            outage_chance=np.minimum(out, np.maximum(_MOST_OUTAGE_CHANCE, original.outage_chance)),
            choice_chances=choices,
            normal_shift=blended(
                weights @ elite.normals, self.normal_shift, original.normal_shift, np.ones(1)
            ),
        )


def keys_of(*identities: object) -> np.ndarray:
    return np.array([key_of(identity) for identity in identities], dtype=np.uint64)


@kernel
def _draw_outages(
    run_key: np.uint64, first: int, keys: np.ndarray, chance: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            out[row, index] = uniform(open_stream(key, keys[index]))[1] < chance[index]


@kernel
def _draw_choices(
    run_key: np.uint64, first: int, key: np.uint64, cumulative: np.ndarray, chosen: np.ndarray
) -> None:
    for row in range(len(chosen)):
        chosen[row] = choice(open_stream(sample_key(run_key, first + row), key), cumulative)[1]


@kernel
def _draw_normals(run_key: np.uint64, first: int, keys: np.ndarray, normals: np.ndarray) -> None:
    for row in range(len(normals)):
        key = sample_key(run_key, first + row)
        for index in range(len(keys)):
            normals[row, index] = normal(open_stream(key, keys[index]))[1]
