"""What is random in a load flow: the buses' loads, the load's level and the units' outages."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, InputSamples, System, make_key
from gep_plugins.load_flow.tables import FlowBus


class Variable(NamedTuple):
    """A bus's random P or Q: normal, or else with these levels."""

    bus: int
    quantity: str
    mean: float
    std: float
    levels: np.ndarray
    probabilities: np.ndarray


class Inputs:
    """The law's choices are the discrete loads, and then the load's level."""

    def __init__(self, system: System, buses: list[FlowBus]) -> None:
        self._system, self._buses = system, buses
        self._q_follows_p = system.tables["flow_settings"].power_factor == "constant"
        variables = list(self._variables())
        self._normal = [variable for variable in variables if not len(variable.levels)]
        self._discrete = [variable for variable in variables if len(variable.levels)]
        self.distribution = self._build_distribution()
        means_mw = {v.bus: v.mean for v in variables if v.quantity == "p"}
        total_mw = sum(means_mw.get(index, bus.p_mw) for index, bus in enumerate(buses))
        self.load_scale = system.load.peak_mw / total_mw

    def _variables(self) -> Iterator[Variable]:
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
                    spread = float(np.sqrt(probabilities @ (loads - mean) ** 2))
                    yield Variable(index, quantity, mean, spread, loads, probabilities)
                elif mean * std:
                    yield Variable(index, quantity, mean, abs(mean) * std, loads, probabilities)

    def _build_distribution(self) -> InputDistribution:
        def owners(variables: list[Variable]) -> list[tuple[str, str, str]]:
            return [("load", self._buses[v.bus].bus, v.quantity) for v in variables]

        components, counts = (
            Components.build(self._system, self._system.units),
            [group.count for group in self._system.units],
        )
        return InputDistribution(
            outage_keys=components.key,
            outage_probability=components.unavailability,
            outage_kind=np.repeat(np.arange(len(counts)), counts),
            choice_keys=[make_key(owner) for owner in (*owners(self._discrete), "level")],
            choice_probabilities=[
                *(v.probabilities for v in self._discrete),
                self._system.load.level_weights,
            ],
            normal_keys=np.array([make_key(owner) for owner in owners(self._normal)], np.uint64),
            normal_shift=np.zeros(len(self._normal)),
        )

    @property
    def usual(self) -> InputSamples:
        """All units in service, and each load at its mean or its likeliest level."""
        return InputSamples(
            is_out=np.zeros((1, len(self.distribution.outage_keys)), np.uint8),
            choices=np.array(
                [
                    [
                        probabilities.argmax()
                        for probabilities in self.distribution.choice_probabilities
                    ]
                ]
            ),
            normals=np.zeros((1, len(self._normal))),
        )

    def loads_mva(self, inputs: InputSamples) -> np.ndarray:
        """[sample, bus]"""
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

    def means(self, distribution: InputDistribution) -> list[tuple[str, float, float]]:
        """Each input's name, its mean under this law, and its original standard deviation."""
        loads = [
            (v, v.mean + v.std * distribution.normal_shift[i]) for i, v in enumerate(self._normal)
        ]
        loads += [
            (v, distribution.choice_probabilities[i] @ v.levels)
            for i, v in enumerate(self._discrete)
        ]
        means = [
            (self._name(v), self.load_scale * mean, self.load_scale * v.std) for v, mean in loads
        ]
        for kind, group in enumerate(self._system.units):
            out, total_mw = group.unavailability, group.count * group.capacity_mw
            available_mw = total_mw * (
                1 - distribution.outage_probability[distribution.outage_kind == kind].mean()
            )
            spread_mw = total_mw * np.sqrt(out * (1 - out) / group.count)
            means.append((f"Available of {group.name} (MW)", available_mw, spread_mw))
        return [(name, float(mean), float(std)) for name, mean, std in means if std > 0]

    def _name(self, variable: Variable) -> str:
        unit = "MW" if variable.quantity == "p" else "Mvar"
        return f"{variable.quantity.upper()} at bus {self._buses[variable.bus].bus} ({unit})"
