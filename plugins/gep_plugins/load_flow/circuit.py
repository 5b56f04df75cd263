"""The AC network: its buses, and its branches as two-ports."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from gep.plugin import Branch, System
from gep_plugins.load_flow.newton import Pattern, pattern_of
from gep_plugins.load_flow.tables import FlowBus


class Circuit:
    def __init__(self, system: System) -> None:
        tables = system.tables
        given = {bus.bus: bus for bus in tables["flow_buses"]}
        self.base_mva: float = tables["flow_settings"].base_mva
        self.buses: list[FlowBus] = [
            given.get(bus.bus) or FlowBus.model_validate({"bus": bus.bus})
            for bus in tables["buses"]
        ]
        self.index: dict[str | None, int] = {b.bus: index for index, b in enumerate(self.buses)}
        self.branches: list[Branch] = [b for b in tables["branches"] if b.in_service]
        self._ends = np.array(
            [(self.index[b.from_bus], self.index[b.to_bus]) for b in self.branches]
        )
        self._ports = np.array([_two_port(branch) for branch in self.branches])

    @cached_property
    def pattern(self) -> Pattern:
        entries: dict[tuple[int, int], complex] = defaultdict(complex)
        for index, bus in enumerate(self.buses):
            entries[index, index] = complex(bus.shunt_mw, bus.shunt_mvar) / self.base_mva
        for ends, ports in zip(self._ends, self._ports, strict=True):
            for (a, b), admittance in np.ndenumerate(ports):
                entries[int(ends[a]), int(ends[b])] += admittance
        return pattern_of(len(self.buses), entries)

    def shifted_angles(self, slack: int) -> np.ndarray:
        """The phase shifts on a way from the slack. Newton's method cannot cross a large one."""
        shifts: dict[int, dict[int, float]] = defaultdict(dict)
        for (start, end), branch in zip(self._ends.tolist(), self.branches, strict=True):
            shifts[start][end], shifts[end][start] = -branch.phase_shift_deg, branch.phase_shift_deg
        angles_deg, reached = {slack: 0.0}, [slack]
        for bus in reached:
            for other in shifts[bus].keys() - angles_deg.keys():
                angles_deg[other] = angles_deg[bus] + shifts[bus][other]
                reached.append(other)
        return np.radians([angles_deg.get(bus, 0.0) for bus in range(len(self.buses))])

    def branch_mva(
        self, voltage_pu: np.ndarray, chosen: slice | list[int] = slice(None)
    ) -> np.ndarray:
        """[sample, branch, end]: the complex power that enters there."""
        voltage, ports = voltage_pu[:, self._ends[chosen]], self._ports[chosen]
        current = voltage[..., :1] * ports[:, :, 0] + voltage[..., 1:] * ports[:, :, 1]
        return voltage * current.conjugate() * self.base_mva


def _two_port(branch: Branch) -> list[list[complex]]:
    """The admittances [end, end] of a π line behind an ideal transformer."""
    series = 1 / complex(branch.r_pu, branch.x_pu)
    tap = branch.tap_ratio * np.exp(1j * np.radians(branch.phase_shift_deg))
    own = series + 0.5j * branch.b_pu
    return [[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]]
