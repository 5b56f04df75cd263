"""The state space of a system: which components are on outage, and which load state applies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, System, make_key
from gep_plugins.outage_kinds import FULL, PARTIAL, OutageKinds
from gep_plugins.states.response import Response, build_response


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


class OutageStates(NamedTuple):
    """The components' states and transition rates.

    The sampled inputs have a variable for each component, which is 1 if it is on full outage. Each
    component in `derated` then has another, which is 1 if it is derated unless it is on full outage.
    """

    derated: np.ndarray  # the components that have a derated state
    derated_lost_share: np.ndarray  # [component]
    # [component, FULL or PARTIAL], in 1/h: the rates into that state from full capacity, and back
    failure_rate: np.ndarray
    repair_rate: np.ndarray


@dataclass(frozen=True)
class StateSpace:
    """A system's components and load states, and their probability distribution."""

    system: System  # with any storage turned into generating units
    # The system before that, if its reservoirs and storage are to respond within an interruption.
    responding: System | None
    bands: int  # the number of equally wide bands of net load; empty ones are dropped

    @cached_property
    def components(self) -> Components:
        return Components.build(self.system)

    @cached_property
    def response(self) -> Response:
        return build_response(self.system, self.responding)

    @cached_property
    def kinds(self) -> OutageKinds:
        return OutageKinds(self.system, self.components)

    @cached_property
    def outage_states(self) -> OutageStates:
        probability = self.kinds.probability
        repair_rate = np.divide(1, self.kinds.mttr_h, out=0 * probability, where=probability > 0)
        in_service = np.maximum(1 - probability.sum(axis=1, keepdims=True), 1e-300)
        return OutageStates(
            np.flatnonzero(probability[:, PARTIAL]),
            self.kinds.lost_share[:, PARTIAL].copy(),
            probability * repair_rate / in_service,
            repair_rate,
        )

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
        return self.build_distribution(self.kinds.probability)

    def build_distribution(self, probability: np.ndarray) -> InputDistribution:
        """Return the distribution with equally likely hours and probability[component, state]."""
        keys, derated, kind = self.components.key, self.outage_states.derated, self.kinds.kind
        derated_keys = np.array(
            [make_key("derated", key) for key in keys[derated].tolist()], np.uint64
        )
        unless_out = probability[derated, PARTIAL] / (1 - probability[derated, FULL])
        return InputDistribution(
            outage_keys=np.append(keys, derated_keys),
            outage_probability=np.append(probability[:, FULL], unless_out),
            outage_kind=np.append(kind[:, FULL], kind[derated, PARTIAL]),
            choice_keys=[make_key("load band")],
            choice_probabilities=[self._load_bands[1]],
        )

    def find_state_probabilities(self, distribution: InputDistribution) -> np.ndarray:
        """Return a distribution's probability[component, FULL or PARTIAL]."""
        probability, derated = np.zeros_like(self.kinds.probability), self.outage_states.derated
        probability[:, FULL], unless_out = np.split(
            distribution.outage_probability, [len(probability)]
        )
        probability[derated, PARTIAL] = unless_out * (1 - probability[derated, FULL])
        return probability
