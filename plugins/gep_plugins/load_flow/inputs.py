"""The random inputs of a load flow: bus loads, the system load level and unit outages.

The system load level is a multiplier of all bus loads that represents forecast uncertainty.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, InputSamples, System, make_key
from gep_plugins.load_flow.tables import FlowBus


class RandomLoad(NamedTuple):
    """The random active (P) or reactive (Q) load at one bus, either normal or discrete."""

    bus: int  # the bus's index
    quantity: str  # "p" or "q"
    mean: float  # in MW or Mvar before `RandomInputs.load_scale`, as are `std` and `levels`
    std: float  # the standard deviation; unlike the tables' p_std and q_std, it is not relative
    levels: np.ndarray  # the discrete values, or empty for a normal load
    probabilities: np.ndarray  # of those values


class RandomInputs:
    """The probability distribution of the inputs, and the bus loads that a sample gives.

    The distribution's choices (its discrete variables) are the discrete bus loads, and then the
    system load level. `load_scale` makes the mean active loads add up to the year's peak.
    """

    def __init__(self, system: System, buses: list[FlowBus]) -> None:
        self._system, self._buses = system, buses
        self._q_follows_p = system.tables["flow_settings"].power_factor == "constant"
        variables = list(self._list_random_loads())
        self._normal = [variable for variable in variables if not len(variable.levels)]
        self._discrete = [variable for variable in variables if len(variable.levels)]
        self.distribution = self._build_distribution()
        means_mw = {v.bus: v.mean for v in variables if v.quantity == "p"}
        total_mw = sum(means_mw.get(index, bus.p_mw) for index, bus in enumerate(buses))
        self.load_scale = system.load.peak_mw / total_mw

    def _list_random_loads(self) -> Iterator[RandomLoad]:
        """Yield each bus load that is random. Discrete levels replace a normal distribution."""
        levels = defaultdict(list)
        for level in self._system.tables["flow_load_levels"]:
            levels[level.bus, level.quantity].append((level.load, level.probability))
        for index, bus in enumerate(self._buses):
            for quantity, mean, std in (("p", bus.p_mw, bus.p_std), ("q", bus.q_mvar, bus.q_std)):
                if quantity == "q" and self._q_follows_p:
                    continue
                loads, probabilities = np.array(sorted(levels[bus.bus, quantity])).reshape(-1, 2).T
                if len(loads):
                    mean = float(loads @ probabilities)
                    discrete_std = float(np.sqrt(probabilities @ (loads - mean) ** 2))
                    yield RandomLoad(index, quantity, mean, discrete_std, loads, probabilities)
                elif mean * std:  # otherwise the load is constant
                    yield RandomLoad(index, quantity, mean, abs(mean) * std, loads, probabilities)

    def _build_distribution(self) -> InputDistribution:
        def list_labels(variables: list[RandomLoad]) -> list[tuple[str, str, str]]:
            """Return the labels from which these loads' random streams are keyed."""
            return [("load", self._buses[v.bus].bus, v.quantity) for v in variables]

        components = Components.build(self._system, self._system.units)
        counts = [group.count for group in self._system.units]
        return InputDistribution(
            outage_keys=components.key,
            outage_probability=components.unavailability,
            outage_kind=np.repeat(np.arange(len(counts)), counts),
            choice_keys=[make_key(label) for label in (*list_labels(self._discrete), "level")],
            choice_probabilities=[
                *(v.probabilities for v in self._discrete),
                self._system.load.level_weights,
            ],
            normal_keys=np.array(
                [make_key(label) for label in list_labels(self._normal)], np.uint64
            ),
            normal_shift=np.zeros(len(self._normal)),
        )

    @property
    def is_random(self) -> bool:
        """Return whether one sample can differ from another."""
        distribution = self.distribution
        has_choices = any(len(choice) > 1 for choice in distribution.choice_probabilities)
        return bool(self._normal or has_choices or distribution.outage_probability.any())

    @property
    def base_case(self) -> InputSamples:
        """Return one sample with all units in service and each load at its mean.

        A discrete load, and the system load level, take their most probable value.
        """
        most_probable = [p.argmax() for p in self.distribution.choice_probabilities]
        return InputSamples(
            is_out=np.zeros((1, len(self.distribution.outage_keys)), np.uint8),
            choices=np.array([most_probable]),
            normals=np.zeros((1, len(self._normal))),
        )

    def find_loads_mva(self, inputs: InputSamples) -> np.ndarray:
        """Return the complex loads P + jQ in MVA, as [sample, bus]."""
        loads = np.tile([complex(b.p_mw, b.q_mvar) for b in self._buses], (len(inputs.is_out), 1))
        drawn = [(v, v.mean + v.std * inputs.normals[:, i]) for i, v in enumerate(self._normal)]
        drawn += [(v, v.levels[inputs.choices[:, i]]) for i, v in enumerate(self._discrete)]
        for variable, values in drawn:
            if variable.quantity == "q":
                loads.imag[:, variable.bus] = values
                continue
            if self._q_follows_p and (p_mw := self._buses[variable.bus].p_mw):
                loads.imag[:, variable.bus] *= values / p_mw
            loads.real[:, variable.bus] = values
        return loads * (self.load_scale * self._system.load.levels[inputs.choices[:, -1]])[:, None]

    def list_means(self, distribution: InputDistribution) -> list[tuple[str, float, float]]:
        """Return each input's name, mean under `distribution` and original standard deviation.

        The inputs are the random bus loads and each unit group's available capacity, in MW or Mvar.
        """
        loads = [
            (v, v.mean + v.std * distribution.normal_shift[i]) for i, v in enumerate(self._normal)
        ]
        loads += [
            (v, distribution.choice_probabilities[i] @ v.levels)
            for i, v in enumerate(self._discrete)
        ]
        rows = [
            (self._format_name(v), self.load_scale * mean, self.load_scale * v.std)
            for v, mean in loads
        ]
        for group_index, group in enumerate(self._system.units):
            total_mw = group.count * group.capacity_mw
            outage_probability = distribution.outage_probability[
                distribution.outage_kind == group_index
            ]
            available_mw = total_mw * (1 - outage_probability.mean())
            unavailability = group.unavailability
            std_mw = total_mw * np.sqrt(unavailability * (1 - unavailability) / group.count)
            rows.append((f"Available of {group.name} (MW)", available_mw, std_mw))
        return [(name, float(mean), float(std)) for name, mean, std in rows if std > 0]

    def _format_name(self, variable: RandomLoad) -> str:
        unit = "MW" if variable.quantity == "p" else "Mvar"
        return f"{variable.quantity.upper()} at bus {self._buses[variable.bus].bus} ({unit})"
