"""A system as the load flow sees it: its admittances, its random inputs and its results."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gep.power.outages import fleet_of
from gep.power.system import System
from gep.sampling.law import Draws, Law, keys_of
from gep_plugins.load_flow.newton import PQ, PV, SLACK, Pattern, empty_state, pattern_of
from gep_plugins.load_flow.operation import Controls, operate
from gep_plugins.load_flow.tables import Event, FlowBus, Settings

UNITS = {
    "overload": "MVA",
    "undervoltage": "pu",
    "overvoltage": "pu",
    "losses": "MW",
    "injection": "MW",
    "reactive injection": "Mvar",
}
_KINDS = {"pq": PQ, "pv": PV, "slack": SLACK}


class Flows(NamedTuple):
    """Each is [sample, bus], and NaN for a sample that did not converge."""

    voltage_pu: np.ndarray
    injection_mva: np.ndarray

    @property
    def diverged(self) -> np.ndarray:
        return np.isnan(self.voltage_pu[:, 0])


class Variable(NamedTuple):
    """A bus's random P or Q: normal, or else with these levels."""

    bus: int
    quantity: str
    mean: float
    std: float
    levels: np.ndarray
    chances: np.ndarray


@dataclass(frozen=True)
class FlowStudy:
    system: System

    @property
    def settings(self) -> Settings:
        return self.system.tables["flow_settings"]

    @cached_property
    def buses(self) -> list[FlowBus]:
        given = {bus.bus: bus for bus in self.system.tables["flow_buses"]}
        return [
            given.get(bus.bus) or FlowBus.model_validate({"bus": bus.bus})
            for bus in self.system.tables["buses"]
        ]

    @cached_property
    def index(self) -> dict[str | None, int]:
        return {bus.bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branches(self) -> list[Any]:
        return [branch for branch in self.system.tables["branches"] if branch.in_service]

    @cached_property
    def _two_ports(self) -> tuple[np.ndarray, np.ndarray]:
        """Each branch's ends [branch, end], and its admittances [branch, end, end]."""
        ends = np.array([(self.index[b.from_bus], self.index[b.to_bus]) for b in self.branches])
        ports = []
        for b in self.branches:
            series, tap = (
                1 / complex(b.r_pu, b.x_pu),
                b.tap_ratio * np.exp(1j * np.radians(b.phase_shift_deg)),
            )
            own = series + 0.5j * b.b_pu
            ports.append([[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]])
        return ends, np.array(ports)

    @cached_property
    def _pattern(self) -> Pattern:
        entries: dict[tuple[int, int], complex] = defaultdict(complex)
        for index, bus in enumerate(self.buses):
            entries[index, index] = complex(bus.shunt_mw, bus.shunt_mvar) / self.settings.base_mva
        for ends, ports in zip(*self._two_ports, strict=True):
            for (a, b), admittance in np.ndenumerate(ports):
                entries[int(ends[a]), int(ends[b])] += admittance
        return pattern_of(len(self.buses), entries)

    @cached_property
    def _variables(self) -> list[Variable]:
        levels = defaultdict(list)
        for level in self.system.tables["flow_load_levels"]:
            levels[level.bus, level.quantity].append((level.load, level.probability))
        variables = []
        for index, bus in enumerate(self.buses):
            for quantity, mean, std in (("p", bus.p_mw, bus.p_std), ("q", bus.q_mvar, bus.q_std)):
                loads, chances = np.array(sorted(levels[bus.bus, quantity])).reshape(-1, 2).T
                is_drawn = quantity == "p" or self.settings.power_factor == "independent"
                if is_drawn and (len(loads) or mean * std):
                    mean = float(loads @ chances) if len(loads) else mean
                    variables.append(
                        Variable(index, quantity, mean, abs(mean) * std, loads, chances)
                    )
        return sorted(variables, key=lambda variable: len(variable.levels) > 0)

    @cached_property
    def law(self) -> Law:
        """Normal variables in the order of `_variables`; its discrete ones, then the load level."""
        fleet, groups = fleet_of(self.system), self.system.units
        keys = keys_of(
            *(("load", self.buses[v.bus].bus, v.quantity) for v in self._variables), "level"
        )
        normals = sum(not len(variable.levels) for variable in self._variables)
        chances = [*(v.chances for v in self._variables[normals:]), self.system.load.level_weights]
        kinds = np.repeat(np.arange(len(groups)), [group.count for group in groups])
        return Law(
            fleet.key,
            fleet.unavailability,
            kinds,
            list(keys[normals:]),
            chances,
            keys[:normals],
            np.zeros(normals),
        )

    @cached_property
    def load_scale(self) -> float:
        means = {v.bus: v.mean for v in self._variables if v.quantity == "p"}
        return self.system.load.peak_mw / sum(
            means.get(i, bus.p_mw) for i, bus in enumerate(self.buses)
        )

    def _loads_mva(self, draws: Draws) -> np.ndarray:
        loads = np.tile([complex(bus.p_mw, bus.q_mvar) for bus in self.buses], (len(draws.out), 1))
        normals = draws.normals.shape[1]
        for index, v in enumerate(self._variables):
            drawn = (
                v.levels[draws.choices[:, index - normals]]
                if index >= normals
                else v.mean + v.std * draws.normals[:, index]
            )
            if v.quantity == "q":
                loads.imag[:, v.bus] = drawn
                continue
            if self.settings.power_factor == "constant" and (p_mw := self.buses[v.bus].p_mw):
                loads.imag[:, v.bus] *= drawn / p_mw
            loads.real[:, v.bus] = drawn
        return loads * (self.load_scale * self.system.load.levels[draws.choices[:, -1]])[:, None]

    @cached_property
    def _plant(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The units in the order of dispatch: their index in the fleet, bus, MW and cost."""
        fixed = {entry.unit: entry.p_mw for entry in self.system.tables["flow_dispatch"]}
        peak_hour = int(self.system.load.system_mw[0].argmax())
        units = []
        for group in self.system.units:
            mw = group.capacity_mw * (1 if group.profile is None else group.profile[0, peak_hour])
            is_fixed = group.name in fixed and self.buses[self.index[group.bus]].kind != "slack"
            cost = -np.inf if is_fixed else round(group.full_load_cost_per_mwh, 9)
            units += [
                (self.index[group.bus], fixed[group.name] if is_fixed else mw, cost)
            ] * group.count
        bus, mw, costs = np.array(units).reshape(-1, 3).T
        order = np.argsort(costs, kind="stable")
        return order, bus[order].astype(np.int64), mw[order], costs[order]

    @cached_property
    def _controls(self) -> Controls:
        """Every sample starts from the mean one's voltages, so none depends on another."""
        settings, buses, (_, unit_bus, _, costs) = self.settings, self.buses, self._plant

        def limits(values: list[float | None], none: float) -> np.ndarray:
            in_force = [none if v is None or not settings.reactive_limits else v for v in values]
            return np.array(in_force, dtype=float) / settings.base_mva

        kind = np.array([_KINDS[bus.kind] for bus in buses], dtype=np.int64)
        flat = Controls(
            kind,
            np.where(kind == PQ, 1.0, [bus.v_setpoint_pu for bus in buses]),
            self._shifted_angles(int(kind.argmax())),
            limits([bus.q_min_mvar for bus in buses], -np.inf),
            limits([bus.q_max_mvar for bus in buses], np.inf),
            int(kind.argmax()),
            settings.slack_limit,
            unit_bus,
            np.searchsorted(costs, costs, side="right"),
            int(np.sum(costs == -np.inf)),
        )
        voltage = self._solved(self.usual, flat).voltage_pu[0]
        if np.isnan(voltage[0]):
            return flat
        magnitude = np.where(kind == PQ, np.abs(voltage), flat.start_magnitude)
        return flat._replace(start_magnitude=magnitude, start_angle=np.angle(voltage))

    def _shifted_angles(self, slack: int) -> np.ndarray:
        """The phase shifts on a way from the slack. Newton's method cannot cross a large one."""
        shifts: dict[int, dict[int, float]] = defaultdict(dict)
        for (start, end), branch in zip(self._two_ports[0].tolist(), self.branches, strict=True):
            shifts[start][end], shifts[end][start] = -branch.phase_shift_deg, branch.phase_shift_deg
        angles_deg, reached = {slack: 0.0}, [slack]
        for bus in reached:
            for other in shifts[bus].keys() - angles_deg.keys():
                angles_deg[other] = angles_deg[bus] + shifts[bus][other]
                reached.append(other)
        return np.radians([angles_deg.get(bus, 0.0) for bus in range(len(self.buses))])

    @property
    def usual(self) -> Draws:
        """All units in service, and each load at its mean or its likeliest level."""
        likeliest = np.array([[chances.argmax() for chances in self.law.choice_chances]])
        return Draws(
            np.zeros((1, len(self.law.outage_keys)), np.uint8),
            likeliest,
            np.zeros((1, len(self.law.normal_keys))),
        )

    def _solved(self, draws: Draws, controls: Controls) -> Flows:
        (order, _, mw, _), base_mva = self._plant, self.settings.base_mva
        load, available = (
            self._loads_mva(draws) / base_mva,
            (1 - draws.out[:, order]) * mw / base_mva,
        )
        voltage, power = np.empty((2, *load.shape), complex)
        operate(
            self._pattern,
            controls,
            load,
            np.ascontiguousarray(available),
            empty_state(self._pattern),
            voltage,
            power,
        )
        return Flows(voltage, power * base_mva)

    def solved(self, draws: Draws) -> Flows:
        return self._solved(draws, self._controls)

    def branch_mva(self, flows: Flows, chosen: slice | list[int]) -> np.ndarray:
        """[sample, branch, end]: the complex power that enters there."""
        ends, ports = self._two_ports
        voltage = flows.voltage_pu[:, ends[chosen]]
        current = voltage[..., :1] * ports[chosen, :, 0] + voltage[..., 1:] * ports[chosen, :, 1]
        return voltage * current.conjugate() * self.settings.base_mva

    def excess(self, event: Event, flows: Flows) -> np.ndarray:
        """By how much each sample is past the event's limit; negative if it is short of it."""
        limit = event.limit or 0.0
        if event.kind == "overload":
            index = [branch.name for branch in self.branches].index(event.element)
            limit = self.branches[index].rating_mva if event.limit is None else limit
            return np.abs(self.branch_mva(flows, [index])).max(axis=(1, 2)) - limit
        if event.kind == "losses":
            return self.branch_mva(flows, slice(None)).real.sum(axis=(1, 2)) - limit
        bus = self.index[event.element]
        if event.kind in ("undervoltage", "overvoltage"):
            return (np.abs(flows.voltage_pu[:, bus]) - limit) * (
                1 if event.kind == "overvoltage" else -1
            )
        injection = flows.injection_mva[:, bus]
        return (injection.real if event.kind == "injection" else injection.imag) - limit

    def means(self, law: Law) -> list[tuple[str, float, float]]:
        """Each random input's name, its mean under this law, and its original standard deviation."""
        means, scale, normals = [], self.load_scale, len(law.normal_keys)
        for index, v in enumerate(self._variables):
            unit = "MW" if v.quantity == "p" else "Mvar"
            name = f"{v.quantity.upper()} at bus {self.buses[v.bus].bus} ({unit})"
            if index < normals:
                means.append(
                    (name, scale * (v.mean + v.std * law.normal_shift[index]), scale * v.std)
                )
            else:
                spread = np.sqrt(v.chances @ (v.levels - v.mean) ** 2)
                means.append(
                    (name, scale * law.choice_chances[index - normals] @ v.levels, scale * spread)
                )
        for kind, group in enumerate(self.system.units):
            out, total_mw = group.unavailability, group.count * group.capacity_mw
            available_mw = total_mw * (1 - law.outage_chance[law.outage_kind == kind].mean())
            means.append(
                (
                    f"Available of {group.name} (MW)",
                    available_mw,
                    total_mw * np.sqrt(out * (1 - out) / group.count),
                )
            )
        return [(name, float(mean), float(std)) for name, mean, std in means if std > 0]
