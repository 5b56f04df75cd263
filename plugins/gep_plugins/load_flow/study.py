"""From draws of a system's random inputs to solved flows."""

from typing import NamedTuple

import numpy as np

from gep.plugin import InputSamples, System
from gep_plugins.load_flow.circuit import Circuit
from gep_plugins.load_flow.inputs import Inputs
from gep_plugins.load_flow.newton import PQ, PV, SLACK, empty_state
from gep_plugins.load_flow.operation import Controls, operate
from gep_plugins.load_flow.tables import Event, Settings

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


class MeritOrder(NamedTuple):
    """The units one by one. Those with a fixed output come first, at a cost of minus infinity."""

    unit: np.ndarray  # its index in the fleet
    bus: np.ndarray
    capacity_mw: np.ndarray
    cost_per_mwh: np.ndarray


class FlowStudy:
    def __init__(self, system: System) -> None:
        self.system, self.circuit = system, Circuit(system)
        self.settings: Settings = system.tables["flow_settings"]
        self.inputs = Inputs(system, self.circuit.buses)
        self._plant = self._merit_order()
        self._controls = self._warm_start(self._flat_start())

    def _merit_order(self) -> MeritOrder:
        fixed_mw = {entry.unit: entry.p_mw for entry in self.system.tables["flow_dispatch"]}
        peak_hour = int(self.system.load.system_mw[0].argmax())
        units = []
        for group in self.system.units:
            bus = self.circuit.index[group.bus]
            if group.name in fixed_mw and self.circuit.buses[bus].kind != "slack":
                unit = bus, fixed_mw[group.name], -np.inf
            else:
                share = 1 if group.profile is None else group.profile[0, peak_hour]
                unit = bus, group.capacity_mw * share, round(group.full_load_cost_per_mwh, 9)
            units += [unit] * group.count
        buses, sizes_mw, costs = np.array(units).reshape(-1, 3).T
        order = np.argsort(costs, kind="stable")
        return MeritOrder(order, buses[order].astype(np.int64), sizes_mw[order], costs[order])

    def _flat_start(self) -> Controls:
        settings, buses, costs = self.settings, self.circuit.buses, self._plant.cost_per_mwh

        def limits(values: list[float | None], none: float) -> np.ndarray:
            in_force = [none if v is None or not settings.reactive_limits else v for v in values]
            return np.array(in_force, dtype=float) / settings.base_mva

        kind = np.array([_KINDS[bus.kind] for bus in buses], dtype=np.int64)
        slack = kind.tolist().index(SLACK)
        return Controls(
            kind=kind,
            start_magnitude=np.where(kind == PQ, 1.0, [bus.v_setpoint_pu for bus in buses]),
            start_angle=self.circuit.shifted_angles(slack),
            q_min=limits([bus.q_min_mvar for bus in buses], -np.inf),
            q_max=limits([bus.q_max_mvar for bus in buses], np.inf),
            slack=slack,
            limits_slack=settings.slack_limit,
            unit_bus=self._plant.bus,
            tier_end=np.searchsorted(costs, costs, side="right"),
            fixed_units=int(np.sum(costs == -np.inf)),
        )

    def _warm_start(self, flat: Controls) -> Controls:
        """Every sample starts from the usual one's voltages, so none depends on another."""
        voltage = self._solved(self.inputs.usual, flat).voltage_pu[0]
        if np.isnan(voltage[0]):
            return flat
        magnitude = np.where(flat.kind == PQ, np.abs(voltage), flat.start_magnitude)
        return flat._replace(start_magnitude=magnitude, start_angle=np.angle(voltage))

    def solved(self, inputs: InputSamples) -> Flows:
        return self._solved(inputs, self._controls)

    def _solved(self, inputs: InputSamples, controls: Controls) -> Flows:
        plant, pattern, base_mva = self._plant, self.circuit.pattern, self.settings.base_mva
        load = self.inputs.loads_mva(inputs) / base_mva
        is_up = 1 - inputs.is_out[:, plant.unit]
        available = np.ascontiguousarray(is_up * plant.capacity_mw / base_mva)
        voltage, power = np.empty((2, *load.shape), complex)
        operate(pattern, controls, load, available, empty_state(pattern), voltage, power)
        return Flows(voltage, power * base_mva)

    def excess(self, event: Event, flows: Flows) -> np.ndarray:
        """By how much each sample is past the event's limit; negative if it is short of it."""
        circuit, limit = self.circuit, event.limit or 0.0
        if event.kind == "overload":
            index = [branch.name for branch in circuit.branches].index(event.element or "")
            if event.limit is None:
                limit = circuit.branches[index].rating_mva or 0.0
            return np.abs(circuit.branch_mva(flows.voltage_pu, [index])).max(axis=(1, 2)) - limit
        if event.kind == "losses":
            return circuit.branch_mva(flows.voltage_pu).real.sum(axis=(1, 2)) - limit
        bus = circuit.index[event.element]
        if event.kind == "overvoltage":
            return np.abs(flows.voltage_pu[:, bus]) - limit
        if event.kind == "undervoltage":
            return limit - np.abs(flows.voltage_pu[:, bus])
        injection = flows.injection_mva[:, bus]
        return (injection.real if event.kind == "injection" else injection.imag) - limit
