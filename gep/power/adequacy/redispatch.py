"""The dispatch that cuts least load on a DC network.

Units are free between 0 and their capacity, and branches keep to their ratings. Among the ways to
reach the least cut, the last orders are spared first, and then the sum of cut² / load is least,
which is in proportion to load as far as the network allows. That leaves one answer, whatever path
the solver takes. Only the branches that turn out to be overloaded get a row in the tableau.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.simplex import Tableau, keep_optimal, minimise, minimise_squares
from gep.power.network.dc_flow import Grid, Topology, find_flows, flow_per_mw
from gep.power.system.consumers import LoadGroups
from gep.power.system.system import TOLERANCE_MW

FLOW_TOLERANCE_MW = 1e-6
_MAX_RETRIES = 10


class Balance(NamedTuple):
    """One state's figures. The tableau's variables are, in order: each bus's output, each block's
    cut, one that takes up any violation at the start, the system's balance, and watched flows."""

    available_mw: np.ndarray  # [bus]
    in_use: np.ndarray  # [bus]: the share of that in the last dispatch that had to be optimised
    injection_mw: np.ndarray  # [bus]
    load_mw: np.ndarray  # [block]
    bus_of: np.ndarray  # [output or cut]
    flow_mw: np.ndarray  # [branch]
    watched: np.ndarray  # branches
    blame: np.ndarray  # [branch]: its share in the cut that is due to the network
    network_curtailment_mw: np.ndarray  # [1]: the cut beyond a single bus's


@subkernel
def watch_overloads(
    grid: Grid, topology: Topology, balance: Balance, value: np.ndarray, watched: int
) -> tuple[int, bool]:
    """Check a dispatch from scratch, and watch the branches that are over their limits.

    Returns how many are watched now, and whether the dispatch is balanced and within all limits.
    """
    buses = len(balance.in_use)
    for bus in range(buses):
        value[bus] = min(max(value[bus], 0.0), balance.available_mw[bus])
        balance.injection_mw[bus] = value[bus]
    for load_group in range(len(balance.load_mw)):
        cut, load_mw = buses + load_group, balance.load_mw[load_group]
        value[cut] = min(max(value[cut], 0.0), load_mw)
        balance.injection_mw[balance.bus_of[cut]] += value[cut] - load_mw
    find_flows(grid, topology, balance.injection_mw, balance.flow_mw)
    is_sound = abs(_sum(balance.injection_mw, 0, buses)) <= FLOW_TOLERANCE_MW
    for branch in range(len(balance.flow_mw)):
        if abs(balance.flow_mw[branch]) > topology.limit_mw[branch] + FLOW_TOLERANCE_MW:
            is_sound, is_new = False, True
            for earlier in range(watched):
                is_new &= balance.watched[earlier] != branch
            if is_new:
                balance.watched[watched] = branch
                watched += 1
    return watched, is_sound


@subkernel
def redispatch(
    grid: Grid,
    topology: Topology,
    load_groups: LoadGroups,
    balance: Balance,
    t: Tableau,
    watched: int,
    curtailment_mw: np.ndarray,
) -> float:
    """Fill cut_mw[block], and return the total.

    Each round starts a fresh tableau from the last one's answer, which also clears its rounding.
    """
    buses, is_sound, retries = len(balance.in_use), False, 0
    while not is_sound:
        _set_up(grid, topology, balance, watched, t)
        total_mw = _min_curtailment(balance, watched, t)
        now_watched, is_sound = watch_overloads(grid, topology, balance, t.value, watched)
        if is_sound and total_mw > FLOW_TOLERANCE_MW:
            _share_out(load_groups, balance, watched + 1, t)
            now_watched, is_sound = watch_overloads(grid, topology, balance, t.value, watched)
        watched, retries = now_watched, retries + (now_watched == watched)
        if retries > _MAX_RETRIES:
            raise ArithmeticError("A network state could not be solved accurately.")
    total_mw = 0.0
    for load_group in range(len(curtailment_mw)):
        group_mw = t.value[buses + load_group]
        curtailment_mw[load_group] = group_mw if group_mw > FLOW_TOLERANCE_MW else 0.0
        total_mw += curtailment_mw[load_group]
    for bus in range(buses if total_mw == 0 else 0):
        if balance.available_mw[bus] > 0:
            balance.in_use[bus] = min(max(t.value[bus] / balance.available_mw[bus], 0.0), 1.0)
    return total_mw


@subkernel
def _set_up(grid: Grid, topology: Topology, balance: Balance, watched: int, t: Tableau) -> None:
    """Start from the current dispatch; `relief` at its top excuses all of its overloads."""
    buses, relief = len(balance.in_use), len(balance.bus_of)
    for variable in range(relief + 1):
        t.column_variable[variable], t.lower[variable] = variable, 0.0
    for variable in range(relief):
        if variable < buses:
            t.upper[variable] = balance.available_mw[variable]
        else:
            t.upper[variable] = balance.load_mw[variable - buses]
        t.slopes[0, variable] = 1.0
    t.slopes[0, relief] = -_sum(balance.injection_mw, 0, buses)
    t.row_variable[0], worst_mw = relief + 1, 1.0
    t.lower[relief + 1] = t.upper[relief + 1] = t.value[relief + 1] = 0.0
    for row in range(1, watched + 1):
        branch, variable = balance.watched[row - 1], relief + 1 + row
        limit_mw = topology.limit_mw[branch]
        t.row_variable[row], t.lower[variable], t.upper[variable] = variable, -limit_mw, limit_mw
        t.value[variable] = min(max(balance.flow_mw[branch], -limit_mw), limit_mw)
        t.slopes[row, relief] = t.value[variable] - balance.flow_mw[branch]
        worst_mw = max(worst_mw, abs(t.slopes[row, relief]))
        for bus in range(buses):
            t.slopes[row, bus] = flow_per_mw(grid, topology, branch, bus)
        for cut in range(buses, relief):  # cutting load is like generating at its bus
            t.slopes[row, cut] = t.slopes[row, balance.bus_of[cut]]
    t.upper[relief] = t.value[relief] = worst_mw
    for row in range(watched + 1):
        t.slopes[row, relief] /= worst_mw


@subkernel
def _minimise_cuts(
    t: Tableau, rows: int, first: int, end: int, cost: float, relief_cost: float
) -> float:
    """Charge for the variables from first to end; returns their sum at the optimum."""
    for variable in range(len(t.gradient) + rows):
        t.cost[variable] = cost if first <= variable < end else 0.0
    t.cost[len(t.gradient) - 1] = relief_cost
    if not minimise(t, rows):
        raise ArithmeticError("A network state could not be solved.")
    return _sum(t.value, first, end)


@inline_subkernel
def _sum(values: np.ndarray, first: int, end: int) -> float:
    total = 0.0
    for index in range(first, end):
        total += values[index]
    return total


@subkernel
def _min_curtailment(balance: Balance, watched: int, t: Tableau) -> float:
    buses, relief = len(balance.in_use), len(balance.bus_of)
    _minimise_cuts(t, watched + 1, buses, relief, 1e-3, 1.0)  # nearly always the optimum already
    if t.value[relief] > TOLERANCE_MW:
        _minimise_cuts(t, watched + 1, buses, relief, 0.0, 1.0)
    t.upper[relief] = 0.0
    total_mw = _minimise_cuts(t, watched + 1, buses, relief, 1.0, 0.0)
    if total_mw > FLOW_TOLERANCE_MW:
        _apportion_blame(balance, t)
    return total_mw


@inline_subkernel
def _apportion_blame(balance: Balance, t: Tableau) -> None:
    """By shadow price: the cut that one more MW on each branch would save."""
    first_flow, total = len(balance.bus_of) + 2, 1e-300
    for branch in range(len(balance.blame)):
        balance.blame[branch] = 0.0
    for column in range(len(t.gradient)):
        if t.column_variable[column] >= first_flow:
            branch = balance.watched[t.column_variable[column] - first_flow]
            balance.blame[branch] = abs(t.gradient[column])
            total += balance.blame[branch]
    for branch in range(len(balance.blame)):
        balance.blame[branch] /= total


@subkernel
def _share_out(load_groups: LoadGroups, balance: Balance, rows: int, t: Tableau) -> None:
    buses, end = len(balance.in_use), len(load_groups.shed_order)
    keep_optimal(t)
    while end > 0:
        first = end - 1
        while first > 0 and load_groups.shed_order[first - 1] == load_groups.shed_order[end - 1]:
            first -= 1
        if _sum(t.value, buses + first, buses + end) <= 1e-10:
            for variable in range(buses + first, buses + end):
                t.upper[variable] = t.lower[variable]
        elif first > 0:
            _minimise_cuts(t, rows, buses + first, buses + end, 1.0, 0.0)
            keep_optimal(t)
        end = first
    for variable in range(len(t.gradient) + rows):
        t.cost[variable] = 0.0
    for load_group in range(len(load_groups.shed_order)):
        t.cost[buses + load_group] = 1 / max(balance.load_mw[load_group], TOLERANCE_MW)
    if not minimise_squares(t, rows):
        raise ArithmeticError("A network state's curtailment could not be shared out.")
