"""DC power flow by distribution factors, for the intact network and with branches on outage.

The power transfer distribution factors (PTDF) give the branch flows from the bus injections. The
line outage distribution factors (LODF) correct those flows for outages, without a new factorisation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.case.case import Case
from gep.compiled import inline_subkernel, subkernel
from gep.errors import InputError
from gep.schema.network import Branch

# If other paths carry less than this share of a transfer between a branch's two ends, the branch
# is the only path, and its outage splits the network into islands.
_ISLANDING_TOLERANCE = 1e-8
# A dense solve needs five times the memory of the PTDF matrix, but is quicker for a small network.
_MAX_DENSE_BUSES = 1_000
_BRANCHES_AT_ONCE = 256  # in a sparse solve


class TooFewRowsError(OverflowError):
    """A network state has more outages or overloaded branches than the working arrays have rows."""


class Grid(NamedTuple):
    """The intact network, as arrays for compiled code. Bus 0 is the reference bus."""

    # [bus, branch]: the flow from `from_bus` to `to_bus`, per MW that is injected at the bus and
    # withdrawn at the reference bus.
    ptdf: np.ndarray
    from_bus: np.ndarray  # [branch]: a bus index
    to_bus: np.ndarray  # [branch]: a bus index
    rating_mw: np.ndarray  # [branch]: its MVA rating taken as MW, or infinite if it has none


class Topology(NamedTuple):
    """The branch outages of one system state, with the factors that correct the flows for them.

    An outage changes the flow on each other branch by the LODF × the failed branch's pre-outage
    flow. Outages are applied in turn, so the factors of each allow for the outages before it.

    A branch whose outage would split the network stays in with a flow limit of 0, which is
    equivalent to two islands.
    """

    is_out: np.ndarray  # [branch]
    limit_mw: np.ndarray  # [branch]: the rating; on outage, infinite, or 0 if it forms islands
    outage_count: np.ndarray  # [1]: the number of rows of the next two arrays that are in use
    pre_outage_ptdf: np.ndarray  # [outage, bus]: the failed branch's PTDF just before its outage
    lodf: np.ndarray  # [outage, branch]


@dataclass(frozen=True, eq=False)
class Network:
    """The transmission network of a `System`: one bus, zones, or buses and branches for DC power flow.

    It has branches only if the study's `network` setting is "dc". The class is
    a frozen dataclass, so `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    buses : tuple of str
        The bus names, sorted as text. A bus index is a position in this tuple. The single bus of a
        study with no network is named "".
    branches : tuple of Branch
        The lines and transformers that are in service, sorted by name. A branch index is a position
        in this tuple.
    is_zonal : bool
        Whether the buses are zones, which `System.interconnectors` join.
    shortage_sharing : str
        The study's setting of this name, which applies to zones.
    priorities : tuple of float
        Each zone's priority, which is infinite if it has none.

    Examples
    --------
    >>> network = gep.testing.build_system("mrts").network
    >>> len(network.buses), len(network.branches)
    (24, 38)
    >>> gep.testing.build_system("rts79").network.branches
    ()
    """

    buses: tuple[str, ...]
    branches: tuple[Branch, ...]
    is_zonal: bool = False
    shortage_sharing: str = "shortfall"
    priorities: tuple[float, ...] = ()

    @cached_property
    def bus_index(self) -> dict[str | None, int]:
        """Each bus's position in `buses`, by name."""
        return {name: index for index, name in enumerate(self.buses)}

    @cached_property
    def grid(self) -> Grid:
        """The PTDF matrix, branch ends and ratings of the intact network, for compiled code."""
        branches = self.branches
        ends = [(self.bus_index[b.from_bus], self.bus_index[b.to_bus]) for b in branches]
        from_bus, to_bus = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
        x_pu = np.array([branch.x_pu for branch in branches])
        # The reference bus has an angle of 0, so it is left out of the solve and its row stays 0.
        ptdf = np.zeros((len(self.buses), len(branches)))
        fill_ptdf = _solve_dense if len(self.buses) <= _MAX_DENSE_BUSES else _solve_sparse
        try:
            if branches:  # Zones have none.
                fill_ptdf(from_bus, to_bus, x_pu, ptdf)
        except (
            np.linalg.LinAlgError,
            RuntimeError,
        ):  # SciPy raises the second for a singular matrix.
            raise InputError(
                "branches: Reactances cancel each other, so the DC power flow has no solution. "
                "Check the branches with a negative x_pu."
            ) from None
        rating_mw = np.array([branch.rating_mva or np.inf for branch in branches], dtype=float)
        return Grid(ptdf, from_bus, to_bus, rating_mw)


def _solve_dense(
    from_bus: np.ndarray, to_bus: np.ndarray, x_pu: np.ndarray, ptdf: np.ndarray
) -> None:
    """Fill ptdf[bus, branch] by solving with the dense susceptance matrix."""
    rows = np.arange(len(x_pu))
    incidence = np.zeros((len(x_pu), len(ptdf)))
    incidence[rows, from_bus] = 1
    incidence[rows, to_bus] = -1
    flow_per_angle = incidence[:, 1:] / x_pu[:, None]
    ptdf[1:] = np.linalg.solve(incidence[:, 1:].T @ flow_per_angle, flow_per_angle.T)


def _solve_sparse(
    from_bus: np.ndarray, to_bus: np.ndarray, x_pu: np.ndarray, ptdf: np.ndarray
) -> None:
    """Fill ptdf[bus, branch], a few branches at a time, from a sparse LU factorisation."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    positions = np.tile(np.arange(len(x_pu)), 2), np.append(from_bus, to_bus)
    signs = np.repeat([1.0, -1.0], len(x_pu))
    incidence = sparse.csr_matrix((signs, positions), shape=ptdf.T.shape)[:, 1:]
    flow_per_angle = sparse.diags(1 / x_pu) @ incidence
    factors = splu((incidence.T @ flow_per_angle).tocsc())
    for first in range(0, len(x_pu), _BRANCHES_AT_ONCE):
        chosen = slice(first, first + _BRANCHES_AT_ONCE)
        ptdf[1:, chosen] = factors.solve(flow_per_angle[chosen].toarray().T)


SINGLE_BUS = Network(("",), ())


def build_network(case: Case) -> Network:
    """Return the case's network, sorted so that the order of the tables' rows has no effect."""
    if case.study.network == "zones":
        zones = sorted(case.buses, key=lambda bus: bus.bus)
        priorities = tuple(np.inf if zone.priority is None else zone.priority for zone in zones)
        names = tuple(zone.bus for zone in zones)
        return Network(names, (), True, case.study.shortage_sharing, priorities)
    if case.study.network != "dc":
        return SINGLE_BUS
    in_service = sorted((b for b in case.branches if b.in_service), key=lambda branch: branch.name)
    return Network(tuple(sorted(bus.bus for bus in case.buses)), tuple(in_service))


def build_intact_topology(grid: Grid, max_outages: int) -> Topology:
    """Return a topology with no outages, whose arrays have room for `max_outages` of them."""
    buses, branches = grid.ptdf.shape
    return Topology(
        is_out=np.zeros(branches, np.bool_),
        limit_mw=grid.rating_mw.copy(),
        outage_count=np.zeros(1, np.int64),
        pre_outage_ptdf=np.empty((max_outages, buses)),
        lodf=np.empty((max_outages, branches)),
    )


@inline_subkernel
def set_outages(grid: Grid, topology: Topology, lost_share: np.ndarray) -> None:
    """Update the topology so that the branches with lost_share[branch] above 0 are on outage."""
    changed = False
    for branch in range(len(lost_share)):
        changed |= topology.is_out[branch] != (lost_share[branch] > 0)
    if changed:
        _rebuild_topology(grid, topology, lost_share)


@subkernel
def _rebuild_topology(grid: Grid, topology: Topology, lost_share: np.ndarray) -> None:
    """Start from the intact network, and apply each outage in turn."""
    topology.outage_count[0] = 0
    for branch in range(len(lost_share)):
        topology.is_out[branch] = lost_share[branch] > 0
        topology.limit_mw[branch] = grid.rating_mw[branch]
        if lost_share[branch] > 0:
            topology.limit_mw[branch] = np.inf if _remove_branch(grid, topology, branch) else 0.0


@subkernel
def _remove_branch(grid: Grid, topology: Topology, branch: int) -> bool:
    """Add a branch's outage factors and return True, or return False if it would form islands."""
    outage = topology.outage_count[0]
    if outage == len(topology.lodf):
        raise TooFewRowsError("More branches are out than the topology has rows for.")
    from_bus, to_bus = grid.from_bus[branch], grid.to_bus[branch]
    ptdf, lodf = topology.pre_outage_ptdf[outage], topology.lodf[outage]
    for bus in range(len(ptdf)):
        ptdf[bus] = find_ptdf(grid, topology, branch, bus)
    # This is the share of a transfer between the branch's two ends that takes other paths.
    parallel_share = 1 - (ptdf[from_bus] - ptdf[to_bus])
    if abs(parallel_share) < _ISLANDING_TOLERANCE:
        return False
    for other in range(len(lodf)):
        from_ptdf = find_ptdf(grid, topology, other, from_bus)
        to_ptdf = find_ptdf(grid, topology, other, to_bus)
        lodf[other] = (from_ptdf - to_ptdf) / parallel_share
    topology.outage_count[0] += 1
    return True


@inline_subkernel
def find_ptdf(grid: Grid, topology: Topology, branch: int, bus: int) -> float:
    """Return the PTDF of one branch for an injection at one bus, with the topology's outages."""
    ptdf = grid.ptdf[bus, branch]
    for outage in range(topology.outage_count[0]):
        ptdf += topology.lodf[outage, branch] * topology.pre_outage_ptdf[outage, bus]
    return ptdf


@subkernel
def find_flows(
    grid: Grid, topology: Topology, injection_mw: np.ndarray, flow_mw: np.ndarray
) -> None:
    """Write to flow_mw[branch] the DC flows that result from injection_mw[bus].

    The value for a branch that was removed is meaningless, but harmless since its limit is infinite.
    """
    for branch in range(len(flow_mw)):
        flow_mw[branch] = 0.0
    for bus in range(len(injection_mw)):
        _add_scaled(flow_mw, grid.ptdf[bus], injection_mw[bus])
    for outage in range(topology.outage_count[0]):
        pre_outage_mw = 0.0
        for bus in range(len(injection_mw)):
            pre_outage_mw += topology.pre_outage_ptdf[outage, bus] * injection_mw[bus]
        _add_scaled(flow_mw, topology.lodf[outage], pre_outage_mw)


@inline_subkernel
def _add_scaled(total: np.ndarray, values: np.ndarray, factor: float) -> None:
    """Add factor × values to `total`, without a temporary array."""
    if factor != 0:
        for index in range(len(total)):
            total[index] += factor * values[index]
