"""The state space of a system: which components are on outage, and which load state applies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, System, make_key

_BANDS = 24  # of net load, for importance sampling


class LoadStates(NamedTuple):
    """Every combination of scenario, load level and hour, grouped in bands of rising net load.

    A scenario is a weather or hydrology year. Net load is the load less the capacity that is usable
    with no forced outage. Importance sampling changes the probability of each band, but not the
    probabilities within it.
    """

    scenario: np.ndarray  # [load state]
    level: np.ndarray  # [load state]: the load forecast uncertainty multiplier
    hour: np.ndarray  # [load state]
    cumulative: np.ndarray  # [load state]: cumulative probability within its band
    band_start: np.ndarray  # [band + 1]: each band's first load state, then their total count


@dataclass(frozen=True)
class StateSpace:
    """A system's components and load states, and their probability distribution."""

    system: System
    bands: int = _BANDS  # the number of equally wide bands of net load; empty ones are dropped

    @cached_property
    def components(self) -> Components:
        return Components.build(self.system)

    @cached_property
    def names(self) -> list[str]:
        """Return the name of each unit group and then of each branch or interconnector."""
        system = self.system
        return [
            *(g.name for g in system.units),
            *(f"branch {b.name}" for b in system.network.branches),
            *(g.name for g in system.interconnectors),
        ]

    @cached_property
    def _load_bands(self) -> tuple[LoadStates, np.ndarray, np.ndarray]:
        """Return the load states, each band's probability, and each band's mean load in MW."""
        load = self.system.load
        load_mw = load.levels[:, None] * load.system_mw[:, None]  # [scenario, load level, hour]
        probability = (
            load.scenario_weights[:, None, None] * load.level_weights[:, None] / load.hours
        )
        net_load_mw = (load_mw - self.system.usable_mw[:, None]).ravel()
        relative_net_load = (net_load_mw - net_load_mw.min()) / (np.ptp(net_load_mw) or 1)
        # The 1e-9 keeps the highest net load in the last band.
        band = (relative_net_load * (self.bands - 1e-9)).astype(np.int16)
        order = np.argsort(band, kind="stable")
        starts = np.flatnonzero(np.diff(band[order], prepend=-1))  # each band's first state
        probability = np.broadcast_to(probability, load_mw.shape).ravel()[order]
        cumulative = [np.cumsum(part) / part.sum() for part in np.split(probability, starts[1:])]
        scenario, level_index, hour = map(
            np.ascontiguousarray, np.unravel_index(order, load_mw.shape)
        )
        edges = np.append(starts, len(order))
        load_states = LoadStates(
            scenario, load.levels[level_index], hour, np.concatenate(cumulative), edges
        )
        band_probability = np.add.reduceat(probability, starts)
        band_mw = np.add.reduceat(probability * load_mw.ravel()[order], starts) / band_probability
        return load_states, band_probability, band_mw

    @property
    def load_states(self) -> LoadStates:
        return self._load_bands[0]

    def mean_load_mw(self, distribution: InputDistribution) -> float:
        """Return the mean system load under the band probabilities of `distribution`."""
        _, _, band_mw = self._load_bands
        return float(distribution.choice_probabilities[0] @ band_mw)

    @cached_property
    def distribution(self) -> InputDistribution:
        """Return the original distribution: steady-state outages and equally likely hours."""
        counts = [group.count for group in self.system.units]
        counts += [1] * len(self.system.network.branches)
        counts += [group.count for group in self.system.interconnectors]
        return InputDistribution(
            outage_keys=self.components.key,
            outage_probability=self.components.unavailability,
            outage_kind=np.repeat(np.arange(len(counts)), counts),  # an index into `names`
            choice_keys=[make_key("load band")],
            choice_probabilities=[self._load_bands[1]],
        )
