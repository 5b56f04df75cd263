"""The AC network model: its buses, its branches as two-ports, and its admittance matrix."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from gep.plugin import Branch, System
from gep_plugins.load_flow.newton import SparsePattern, build_pattern
from gep_plugins.load_flow.tables import FlowBus


class AcNetwork:
    """The buses and the branches in service. `index` gives a bus's position from its name."""

    def __init__(self, system: System) -> None:
        tables = system.tables
        listed = {bus.bus: bus for bus in tables["flow_buses"]}
        self.base_mva: float = tables["flow_settings"].base_mva
        self.buses: list[FlowBus] = [
            listed.get(bus.bus) or FlowBus.model_validate({"bus": bus.bus})
            for bus in tables["buses"]
        ]
        self.index: dict[str | None, int] = {b.bus: index for index, b in enumerate(self.buses)}
        self.branches: list[Branch] = [b for b in tables["branches"] if b.in_service]
        # [branch, (from, to)]: bus indices
        self._ends = np.array(
            [(self.index[b.from_bus], self.index[b.to_bus]) for b in self.branches]
        )
        # [branch, 2, 2]: admittances in pu
        self._two_ports = np.array([_build_two_port(branch) for branch in self.branches])

    @cached_property
    def pattern(self) -> SparsePattern:
        """Return the bus admittance matrix in pu, with its order of elimination."""
        entries: dict[tuple[int, int], complex] = defaultdict(complex)
        for index, bus in enumerate(self.buses):
            entries[index, index] = complex(bus.shunt_mw, bus.shunt_mvar) / self.base_mva
        for ends, two_port in zip(self._ends, self._two_ports, strict=True):
            for (row, column), admittance in np.ndenumerate(two_port):
                entries[int(ends[row]), int(ends[column])] += admittance
        return build_pattern(len(self.buses), entries)

    def find_initial_angles(self, slack: int) -> np.ndarray:
        """Return each bus's starting angle in radians: the phase shifts on a path from the slack.

        Newton's method does not converge from zero angles across a large phase shift.
        """
        shifts: dict[int, dict[int, float]] = defaultdict(dict)
        for (start, end), branch in zip(self._ends.tolist(), self.branches, strict=True):
            shifts[start][end], shifts[end][start] = -branch.phase_shift_deg, branch.phase_shift_deg
        angles_deg, reached = {slack: 0.0}, [slack]
        for bus in reached:  # a breadth-first search: the list grows during the loop
            for other in shifts[bus].keys() - angles_deg.keys():
                angles_deg[other] = angles_deg[bus] + shifts[bus][other]
                reached.append(other)
        return np.radians([angles_deg.get(bus, 0.0) for bus in range(len(self.buses))])

    def find_branch_mva(
        self, voltage_pu: np.ndarray, chosen: slice | list[int] = slice(None)
    ) -> np.ndarray:
        """Return the complex power in MVA that enters each branch, as [sample, branch, end].

        `voltage_pu` is [sample, bus], and `chosen` selects the branches.
        """
        voltage = voltage_pu[:, self._ends[chosen]]
        two_port = self._two_ports[chosen]
        current = voltage[..., :1] * two_port[:, :, 0] + voltage[..., 1:] * two_port[:, :, 1]
        return voltage * current.conjugate() * self.base_mva


def _build_two_port(branch: Branch) -> list[list[complex]]:
    """Return the 2 × 2 admittance matrix, in pu, of a π line behind an ideal transformer.

    The transformer is at the from end, as in MATPOWER. Rows and columns are (from, to).
    """
    series = 1 / complex(branch.r_pu, branch.x_pu)
    tap = branch.tap_ratio * np.exp(1j * np.radians(branch.phase_shift_deg))
    self_admittance = series + 0.5j * branch.b_pu
    return [
        [self_admittance / abs(tap) ** 2, -series / tap.conjugate()],
        [-series / tap, self_admittance],
    ]
