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
        self.ends = np.array(
            [(self.index[b.from_bus], self.index[b.to_bus]) for b in self.branches]
        )
        # [branch]: the series admittance in pu, and the complex turns ratio
        self.series = np.array([1 / complex(b.r_pu, b.x_pu) for b in self.branches])
        shifts = np.radians([b.phase_shift_deg for b in self.branches])
        # A tap of 0 means a line, as in MATPOWER.
        self.ratio = np.array([b.tap_ratio or 1.0 for b in self.branches]) * np.exp(1j * shifts)
        # [branch, 2, 2]: admittances in pu
        charging = np.array([b.b_pu for b in self.branches])
        self._two_ports = _build_two_ports(self.series, charging, self.ratio)

    @cached_property
    def pattern(self) -> SparsePattern:
        """Return the bus admittance matrix in pu, with its order of elimination."""
        entries: dict[tuple[int, int], complex] = defaultdict(complex)
        for index, bus in enumerate(self.buses):
            entries[index, index] = complex(bus.shunt_mw, bus.shunt_mvar) / self.base_mva
        for ends, two_port in zip(self.ends, self._two_ports, strict=True):
            for (row, column), admittance in np.ndenumerate(two_port):
                entries[int(ends[row]), int(ends[column])] += admittance
        return build_pattern(len(self.buses), entries)

    def find_path_shifts(self, slack: int) -> np.ndarray:
        """Return each bus's phase shift in radians, along one path from the slack bus."""
        shifts: dict[int, dict[int, float]] = defaultdict(dict)
        for (start, end), branch in zip(self.ends.tolist(), self.branches, strict=True):
            shifts[start][end], shifts[end][start] = -branch.phase_shift_deg, branch.phase_shift_deg
        angles_deg, reached = {slack: 0.0}, [slack]
        for bus in reached:  # a breadth-first search: the list grows during the loop
            for other in [other for other in shifts[bus] if other not in angles_deg]:
                angles_deg[other] = angles_deg[bus] + shifts[bus][other]
                reached.append(other)
        return np.radians([angles_deg.get(bus, 0.0) for bus in range(len(self.buses))])

    def find_stress(self, voltage_pu: np.ndarray) -> np.ndarray:
        """Return each sample's sum of squared voltage drops across the series impedances, in pu².

        It grows towards voltage collapse. `voltage_pu` is [sample, bus].
        """
        drop = voltage_pu[:, self.ends[:, 0]] / self.ratio - voltage_pu[:, self.ends[:, 1]]
        return (np.abs(drop) ** 2).sum(axis=1)

    def find_branch_mva(
        self, voltage_pu: np.ndarray, chosen: slice | list[int] = slice(None)
    ) -> np.ndarray:
        """Return the complex power in MVA that enters each branch, as [sample, branch, end].

        `voltage_pu` is [sample, bus], and `chosen` selects the branches.
        """
        voltage = voltage_pu[:, self.ends[chosen]]
        two_port = self._two_ports[chosen]
        current = voltage[..., :1] * two_port[:, :, 0] + voltage[..., 1:] * two_port[:, :, 1]
        return voltage * current.conjugate() * self.base_mva


def _build_two_ports(series: np.ndarray, charging: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Return each branch's 2 × 2 admittance matrix, in pu: a π line behind an ideal transformer.

    The transformer is at the from end, as in MATPOWER. Rows and columns are (from, to).
    """
    self_admittance = series + 0.5j * charging
    two_ports = [
        [self_admittance / np.abs(ratio) ** 2, -series / ratio.conjugate()],
        [-series / ratio, self_admittance],
    ]
    return np.moveaxis(np.array(two_ports), -1, 0)
