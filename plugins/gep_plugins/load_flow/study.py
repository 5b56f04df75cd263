"""Solving the AC power flow for samples of the random inputs, and measuring events in it."""

from typing import NamedTuple

import numpy as np

from gep.plugin import InputSamples, System
from gep_plugins.load_flow.ac_network import AcNetwork
from gep_plugins.load_flow.inputs import RandomInputs
from gep_plugins.load_flow.newton import PQ, PV, SLACK
from gep_plugins.load_flow.operating_point import Controls, solve_samples
from gep_plugins.load_flow.starting_point import add_starting_point
from gep_plugins.load_flow.tables import Event, Settings

# The unit of measurement of the limit and of the excess over it, for each kind of event.
EVENT_UNITS = {
    "overload": "MVA",
    "undervoltage": "pu",
    "overvoltage": "pu",
    "losses": "MW",
    "injection": "MW",
    "reactive injection": "Mvar",
}
_BUS_KINDS = {"pq": PQ, "pv": PV, "slack": SLACK}


class Flows(NamedTuple):
    """Complex power-flow solutions. A sample that did not converge is NaN throughout."""

    voltage_pu: np.ndarray  # [sample, bus]
    injection_mva: np.ndarray  # [sample, bus]: generation less load

    @property
    def diverged(self) -> np.ndarray:
        """Return, for each sample, whether its power flow failed to converge."""
        return np.isnan(self.voltage_pu[:, 0])


class MeritOrder(NamedTuple):
    """The individual units by rising cost. Fixed-output units come first, at minus infinity."""

    unit: np.ndarray  # its index among the individual units, as in `InputSamples.is_out`
    bus: np.ndarray  # the index of its bus
    capacity_mw: np.ndarray  # its fixed output, or its usable capacity in the peak hour
    cost_per_mwh: np.ndarray


class FlowStudy:
    """One year's AC network, random inputs and dispatch rules, ready to solve samples."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.network = AcNetwork(system)
        self.settings: Settings = system.tables["flow_settings"]
        self.inputs = RandomInputs(system, self.network.buses)
        self._merit_order = self._build_merit_order()
        # Every sample starts from the same voltages, so that no result depends on another sample.
        self._controls = add_starting_point(
            self.network, self._build_controls(), *self._convert_inputs(self.inputs.base_case)
        )

    def _build_merit_order(self) -> MeritOrder:
        """Return the merit order. A unit at the slack bus never has a fixed output.

        The peak hour and the usable capacities are those of the first weather or hydrology scenario.
        """
        fixed_mw = {entry.unit: entry.p_mw for entry in self.system.tables["flow_dispatch"]}
        peak_hour = int(self.system.load.system_mw[0].argmax())
        units = []  # (bus index, capacity in MW, cost per MWh)
        for group in self.system.units:
            bus = self.network.index[group.bus]
            if group.name in fixed_mw and self.network.buses[bus].kind != "slack":
                unit = bus, fixed_mw[group.name], -np.inf
            else:
                share = 1 if group.profile is None else group.profile[0, peak_hour]
                # Rounding lets costs that differ only by floating-point error share the load.
                unit = bus, group.capacity_mw * share, round(group.full_load_cost_per_mwh, 9)
            units += [unit] * group.count
        buses, sizes_mw, costs = np.array(units).reshape(-1, 3).T
        order = np.argsort(costs, kind="stable")
        return MeritOrder(order, buses[order].astype(np.int64), sizes_mw[order], costs[order])

    def _build_controls(self) -> Controls:
        """Return the controls with a flat start, adjusted for the set points."""
        settings = self.settings
        buses = self.network.buses
        costs = self._merit_order.cost_per_mwh

        def convert_limits(values: list[float | None], unlimited: float) -> np.ndarray:
            """Return reactive limits in pu, with `unlimited` where none is in force."""
            in_force = [
                unlimited if v is None or not settings.reactive_limits else v for v in values
            ]
            return np.array(in_force, dtype=float) / settings.base_mva

        kind = np.array([_BUS_KINDS[bus.kind] for bus in buses], dtype=np.int64)
        slack = kind.tolist().index(SLACK)
        return Controls(
            kind=kind,
            start_magnitude=np.where(kind == PQ, 1.0, [bus.v_setpoint_pu for bus in buses]),
            start_angle=np.zeros(len(buses)),
            negative_pivots=0,
            q_min=convert_limits([bus.q_min_mvar for bus in buses], -np.inf),
            q_max=convert_limits([bus.q_max_mvar for bus in buses], np.inf),
            slack=slack,
            has_slack_limit=settings.slack_limit,
            unit_bus=self._merit_order.bus,
            tier_end=np.searchsorted(costs, costs, side="right"),
            fixed_units=int(np.sum(costs == -np.inf)),
        )

    def solve_flows(self, inputs: InputSamples) -> Flows:
        """Dispatch the units and solve the power flow for each sample."""
        voltage_pu, injection_pu = solve_samples(
            self.network.pattern, self._controls, *self._convert_inputs(inputs)
        )
        return Flows(voltage_pu, injection_pu * self.settings.base_mva)

    def _convert_inputs(self, inputs: InputSamples) -> tuple[np.ndarray, np.ndarray]:
        """Return the loads as [sample, bus] and the available capacity as [sample, unit], in pu."""
        merit_order = self._merit_order
        base_mva = self.settings.base_mva
        is_up = 1 - inputs.is_out[:, merit_order.unit]
        available_pu = np.ascontiguousarray(is_up * merit_order.capacity_mw / base_mva)
        return self.inputs.find_loads_mva(inputs) / base_mva, available_pu

    def find_excess(self, event: Event, flows: Flows) -> np.ndarray:
        """Return each sample's violation of the event's limit, in its unit from EVENT_UNITS.

        It is negative where the limit is satisfied, and NaN where the power flow did not converge.
        """
        network = self.network
        limit = event.limit or 0.0
        if event.kind == "overload":
            index = [branch.name for branch in network.branches].index(event.element or "")
            if event.limit is None:
                limit = network.branches[index].rating_mva or 0.0
            return (
                np.abs(network.find_branch_mva(flows.voltage_pu, [index])).max(axis=(1, 2)) - limit
            )
        if event.kind == "losses":
            return network.find_branch_mva(flows.voltage_pu).real.sum(axis=(1, 2)) - limit
        bus = network.index[event.element]
        if event.kind == "overvoltage":
            return np.abs(flows.voltage_pu[:, bus]) - limit
        if event.kind == "undervoltage":
            return limit - np.abs(flows.voltage_pu[:, bus])
        injection = flows.injection_mva[:, bus]
        return (injection.real if event.kind == "injection" else injection.imag) - limit
