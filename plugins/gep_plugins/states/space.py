"""The states of a system: which components are out, and the moment of the year."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, System, make_key

_BANDS = 24


class Moments(NamedTuple):
    """Every (scenario, load level, hour), by rising stress, in bands that can be tilted."""

    scenario: np.ndarray
    level: np.ndarray
    hour: np.ndarray
    cumulative: np.ndarray  # chance, within its band
    band_start: np.ndarray


@dataclass(frozen=True)
class StateSpace:
    system: System
    bands: int = _BANDS

    @cached_property
    def components(self) -> Components:
        return Components.build(self.system)

    @cached_property
    def names(self) -> list[str]:
        """Of each kind of component."""
        system = self.system
        return [
            *(g.name for g in system.units),
            *(f"branch {b.name}" for b in system.network.branches),
        ]

    @cached_property
    def _banded(self) -> tuple[Moments, np.ndarray, np.ndarray]:
        """The moments, and each band's chance and mean load."""
        load = self.system.load
        load_mw = load.levels[:, None] * load.system_mw[:, None]
        probability = (
            load.scenario_weights[:, None, None] * load.level_weights[:, None] / load.hours
        )
        stress_mw = (load_mw - self.system.usable_mw[:, None]).ravel()
        stress = (stress_mw - stress_mw.min()) / (np.ptp(stress_mw) or 1)
        band = (stress * (self.bands - 1e-9)).astype(np.int16)
        order = np.argsort(band, kind="stable")
        starts = np.flatnonzero(np.diff(band[order], prepend=-1))
        probability = np.broadcast_to(probability, load_mw.shape).ravel()[order]
        within = [np.cumsum(part) / part.sum() for part in np.split(probability, starts[1:])]
        scenario, level, hour = map(np.ascontiguousarray, np.unravel_index(order, load_mw.shape))
        edges = np.append(starts, len(order))
        moments = Moments(scenario, load.levels[level], hour, np.concatenate(within), edges)
        band_probability = np.add.reduceat(probability, starts)
        band_mw = np.add.reduceat(probability * load_mw.ravel()[order], starts) / band_probability
        return moments, band_probability, band_mw

    @property
    def moments(self) -> Moments:
        return self._banded[0]

    def mean_load_mw(self, distribution: InputDistribution) -> float:
        return float(distribution.choice_probabilities[0] @ self._banded[2])

    @cached_property
    def distribution(self) -> InputDistribution:
        """Each component from its stationary law, and each hour as likely as any other."""
        counts = [group.count for group in self.system.units]
        counts += [1] * len(self.system.network.branches)
        return InputDistribution(
            outage_keys=self.components.key,
            outage_probability=self.components.unavailability,
            outage_kind=np.repeat(np.arange(len(counts)), counts),
            choice_keys=[make_key("load band")],
            choice_probabilities=[self._banded[1]],
        )
