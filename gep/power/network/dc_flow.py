"""The DC network, and its flows when branches are out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.compiled import inline_subkernel, subkernel
from gep.errors import InputError
from gep.schema.network import Branch

_BRIDGE = 1e-8  # a branch that carries all but this share of a transfer across it is the only path


class Grid(NamedTuple):
    flow_per_mw: np.ndarray  # [bus, branch], for a MW put in at the bus and taken out at the first
    from_bus: np.ndarray
    to_bus: np.ndarray
    rating_mw: np.ndarray


class Topology(NamedTuple):
    """The grid with some branches out. Each outage adds `spread` × its branch's former flow.

    A branch whose loss splits the grid stays in, with a limit of 0: that is the same as two islands.
    """

    is_out: np.ndarray  # [branch]
    limit_mw: np.ndarray
    outages: np.ndarray  # [1]: how many rows of the next two are in use
    former_flow_per_mw: np.ndarray  # [outage, bus]
    spread: np.ndarray  # [outage, branch]


@dataclass(frozen=True, eq=False)
class Network:
    buses: tuple[str, ...]
    branches: tuple[Branch, ...]

    @cached_property
    def bus_index(self) -> dict[str | None, int]:
        return {name: index for index, name in enumerate(self.buses)}

    @cached_property
    def grid(self) -> Grid:
        branches, rows = self.branches, np.arange(len(self.branches))
        ends = [(self.bus_index[b.from_bus], self.bus_index[b.to_bus]) for b in branches]
        from_bus, to_bus = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
        incidence = np.zeros((len(branches), len(self.buses)))
        incidence[rows, from_bus], incidence[rows, to_bus] = 1, -1
        by_angle = incidence[:, 1:] / np.array([branch.x_pu for branch in branches])[:, None]
        flow_per_mw = np.zeros((len(self.buses), len(branches)))
        try:
            flow_per_mw[1:] = np.linalg.solve(incidence[:, 1:].T @ by_angle, by_angle.T)
        except np.linalg.LinAlgError:
            raise InputError(
                "branches: Reactances cancel each other. Check the negative ones."
            ) from None
        rating_mw = np.array([branch.rating_mva or np.inf for branch in branches], dtype=float)
        return Grid(flow_per_mw, from_bus, to_bus, rating_mw)


SINGLE_BUS = Network(("",), ())


def build_network(case: Case) -> Network:
    """Sorted, so that the order of the tables' rows changes nothing."""
    if case.study.network != "dc":
        return SINGLE_BUS
    in_service = sorted((b for b in case.branches if b.in_service), key=lambda branch: branch.name)
    return Network(tuple(sorted(bus.bus for bus in case.buses)), tuple(in_service))


def intact(grid: Grid) -> Topology:
    buses, branches = grid.flow_per_mw.shape
    room = np.empty((branches, buses)), np.empty((branches, branches))
    return Topology(
        np.zeros(branches, np.bool_), grid.rating_mw.copy(), np.zeros(1, np.int64), *room
    )


@inline_subkernel
def set_outages(grid: Grid, topology: Topology, loss: np.ndarray) -> None:
    """loss[branch] is above 0 for those that are out."""
    changed = False
    for branch in range(len(loss)):
        changed |= topology.is_out[branch] != (loss[branch] > 0)
    if changed:
        _rebuild(grid, topology, loss)


@subkernel
def _rebuild(grid: Grid, topology: Topology, loss: np.ndarray) -> None:
    topology.outages[0] = 0
    for branch in range(len(loss)):
        topology.is_out[branch] = loss[branch] > 0
        topology.limit_mw[branch] = grid.rating_mw[branch]
        if loss[branch] > 0:
            topology.limit_mw[branch] = np.inf if _remove(grid, topology, branch) else 0.0


@subkernel
def _remove(grid: Grid, topology: Topology, branch: int) -> bool:
    """False if the branch is the only path between its ends."""
    count, start, end = topology.outages[0], grid.from_bus[branch], grid.to_bus[branch]
    former, spread = topology.former_flow_per_mw[count], topology.spread[count]
    for bus in range(len(former)):
        former[bus] = flow_per_mw(grid, topology, branch, bus)
    elsewhere = 1 - (former[start] - former[end])
    if abs(elsewhere) < _BRIDGE:
        return False
    for other in range(len(spread)):
        across = flow_per_mw(grid, topology, other, start) - flow_per_mw(grid, topology, other, end)
        spread[other] = across / elsewhere
    topology.outages[0] += 1
    return True


@inline_subkernel
def flow_per_mw(grid: Grid, topology: Topology, branch: int, bus: int) -> float:
    share = grid.flow_per_mw[bus, branch]
    for outage in range(topology.outages[0]):
        share += topology.spread[outage, branch] * topology.former_flow_per_mw[outage, bus]
    return share


@subkernel
def find_flows(
    grid: Grid, topology: Topology, injection_mw: np.ndarray, flow_mw: np.ndarray
) -> None:
    """The figure for a branch that is out means nothing; its limit is infinite."""
    for branch in range(len(flow_mw)):
        flow_mw[branch] = 0.0
    for bus in range(len(injection_mw)):
        _add_scaled(flow_mw, grid.flow_per_mw[bus], injection_mw[bus])
    for outage in range(topology.outages[0]):
        former_mw = 0.0
        for bus in range(len(injection_mw)):
            former_mw += topology.former_flow_per_mw[outage, bus] * injection_mw[bus]
        _add_scaled(flow_mw, topology.spread[outage], former_mw)


@inline_subkernel
def _add_scaled(total: np.ndarray, values: np.ndarray, factor: float) -> None:
    if factor != 0:
        for index in range(len(total)):
            total[index] += factor * values[index]
