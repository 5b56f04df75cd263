"""A state's curtailment, on a single bus or a DC network.

On a network, units are free between 0 and their capacity and branches keep to their ratings. The
total cut is the least possible. Among the ways to reach it, the last orders are spared first, and
then the sum of cut² / load is least, which is in proportion to load as far as the network allows.
That leaves one answer, whatever path the solver takes.

Most states pass with the dispatch pattern of the last one. Only the others are optimised, and only
against the branches that turn out to be overloaded.
"""

from typing import NamedTuple

import numpy as np

from gep.power.consumers import Blocks
from gep.power.network import Grid, Topology, find_flows, flow_per_mw, intact, set_outages
from gep.power.outages import Fleet, usable_share
from gep.power.shedding import shed
from gep.power.simplex import Tableau, empty_tableau, keep_optimal, minimise, minimise_squares
from gep.power.system import TOLERANCE_MW, System
from gep.sampling.compiled import inline_kernel, kernel

FLOW_TOLERANCE_MW = 1e-6
AT_LIMIT, WHILE_OUT = range(2)  # two ways in which a branch bears on a curtailment
BRANCH_COLUMNS = 2
_MOST_RETRIES = 10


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
    network_cut_mw: np.ndarray  # [1]: the cut beyond a single bus's


class Judge(NamedTuple):
    blocks: Blocks
    curves_mw: np.ndarray
    unit_bus: np.ndarray
    grid: Grid
    topology: Topology
    balance: Balance
    tableau: Tableau


def judge_of(system: System) -> Judge:
    """With working space, so each thread needs its own."""
    network, blocks = system.network, system.consumers.blocks
    buses, branches = len(network.buses), len(network.branches)
    unit_bus = [network.bus_index.get(g.bus, 0) for g in system.units for _ in range(g.count)]
    balance = Balance(
        available_mw=np.zeros(buses),
        in_use=np.ones(buses),
        injection_mw=np.zeros(buses),
        load_mw=np.zeros(len(blocks.bus)),
        bus_of=np.append(np.arange(buses), blocks.bus),
        flow_mw=np.zeros(branches),
        watched=np.zeros(branches, np.int64),
        blame=np.zeros(branches),
        network_cut_mw=np.zeros(1),
    )
    tableau = empty_tableau(branches + 1, len(balance.bus_of) + 1)
    parts = network.grid, intact(network.grid), balance, tableau
    return Judge(blocks, system.load.curves_mw, np.array(unit_bus, dtype=np.int64), *parts)


@kernel
def curtail(
    judge: Judge,
    fleet: Fleet,
    loss: np.ndarray,
    scenario: int,
    level: float,
    hour: int,
    cut_mw: np.ndarray,
) -> float:
    """loss[component] is the share that is out, units first and then branches.

    Returns the total cut, having filled cut_mw[block]; or else the spare capacity, negated.
    """
    blocks, balance, units = judge.blocks, judge.balance, len(judge.unit_bus)
    capacity_mw = load_mw = balance.network_cut_mw[0] = 0.0
    for bus in range(len(balance.available_mw)):
        balance.available_mw[bus] = 0.0
    for unit in range(units):
        unit_mw = (
            fleet.capacity_mw[unit] * (1 - loss[unit]) * usable_share(fleet, unit, scenario, hour)
        )
        balance.available_mw[judge.unit_bus[unit]] += unit_mw
        capacity_mw += unit_mw
    for block in range(len(cut_mw)):
        balance.load_mw[block] = (
            level * blocks.share[block] * judge.curves_mw[scenario, blocks.curve[block], hour]
        )
        load_mw += balance.load_mw[block]
        cut_mw[block] = 0.0
    shortfall_mw = load_mw - capacity_mw
    if shortfall_mw > TOLERANCE_MW:
        shed(blocks, judge.curves_mw[scenario], hour, level, shortfall_mw, cut_mw)
    else:
        shortfall_mw = min(shortfall_mw, 0.0)
    if len(loss) == units:
        return shortfall_mw
    set_outages(judge.grid, judge.topology, loss[units:])
    _first_dispatch(balance, min(load_mw, capacity_mw), cut_mw, judge.tableau.value)
    watched, _ = _watch_overloads(judge.grid, judge.topology, balance, judge.tableau.value, 0)
    total_mw = _optimise(judge, watched, cut_mw) if watched else 0.0
    if total_mw > max(shortfall_mw, 0.0) + FLOW_TOLERANCE_MW:
        balance.network_cut_mw[0] = total_mw - max(shortfall_mw, 0.0)
    return total_mw if total_mw > 0 else shortfall_mw


@inline_kernel
def _first_dispatch(
    balance: Balance, served_mw: float, cut_mw: np.ndarray, value: np.ndarray
) -> None:
    """The remembered pattern scaled down, or else filled up in proportion to the room left."""
    buses, pattern_mw, room_mw = len(balance.in_use), 0.0, 0.0
    for bus in range(buses):
        value[bus] = balance.in_use[bus] * balance.available_mw[bus]
        pattern_mw += value[bus]
        room_mw += balance.available_mw[bus] - value[bus]
    scale = served_mw / pattern_mw if served_mw < pattern_mw else 1.0
    fill = (
        min((served_mw - pattern_mw) / room_mw, 1.0)
        if served_mw > pattern_mw and room_mw > 0
        else 0.0
    )
    for bus in range(buses):
        value[bus] = scale * value[bus] + fill * (balance.available_mw[bus] - value[bus])
    for block in range(len(cut_mw)):
        value[buses + block] = cut_mw[block]


@kernel
def _watch_overloads(
    grid: Grid, topology: Topology, balance: Balance, value: np.ndarray, watched: int
) -> tuple[int, bool]:
    """Check a dispatch from scratch, and watch the branches that are over their limits.

    Returns how many are watched now, and whether the dispatch is balanced and within all limits.
    """
    buses = len(balance.in_use)
    for bus in range(buses):
        value[bus] = balance.injection_mw[bus] = min(
            max(value[bus], 0.0), balance.available_mw[bus]
        )
    for block in range(len(balance.load_mw)):
        value[buses + block] = min(max(value[buses + block], 0.0), balance.load_mw[block])
        balance.injection_mw[balance.bus_of[buses + block]] += (
            value[buses + block] - balance.load_mw[block]
        )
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


@kernel
def _optimise(judge: Judge, watched: int, cut_mw: np.ndarray) -> float:
    """Each round starts a fresh tableau from the last one's answer, which also clears its rounding."""
    balance, t, buses = judge.balance, judge.tableau, len(judge.balance.in_use)
    is_sound, retries = False, 0
    while not is_sound:
        _set_up(judge.grid, judge.topology, balance, watched, t)
        total_mw = _least_cut(balance, watched, t)
        now_watched, is_sound = _watch_overloads(
            judge.grid, judge.topology, balance, t.value, watched
        )
        if is_sound and total_mw > FLOW_TOLERANCE_MW:
            _share_out(judge.blocks, balance, watched + 1, t)
            now_watched, is_sound = _watch_overloads(
                judge.grid, judge.topology, balance, t.value, watched
            )
        watched, retries = now_watched, retries + (now_watched == watched)
        if retries > _MOST_RETRIES:
            raise ArithmeticError("A network state could not be solved accurately.")
    total_mw = 0.0
    for block in range(len(cut_mw)):
        cut_mw[block] = (
            t.value[buses + block] if t.value[buses + block] > FLOW_TOLERANCE_MW else 0.0
        )
        total_mw += cut_mw[block]
    for bus in range(buses if total_mw == 0 else 0):
        if balance.available_mw[bus] > 0:
            balance.in_use[bus] = min(max(t.value[bus] / balance.available_mw[bus], 0.0), 1.0)
    return total_mw


@kernel
def _set_up(grid: Grid, topology: Topology, balance: Balance, watched: int, t: Tableau) -> None:
    """Start from the current dispatch; `relief` at its top excuses all of its overloads."""
    buses, relief = len(balance.in_use), len(balance.bus_of)
    for variable in range(relief + 1):
        t.column_variable[variable], t.lower[variable] = variable, 0.0
    for variable in range(relief):
        is_output = variable < buses
        t.upper[variable] = (
            balance.available_mw[variable] if is_output else balance.load_mw[variable - buses]
        )
        t.slopes[0, variable] = 1.0
    t.slopes[0, relief], t.row_variable[0], worst_mw = (
        -_sum(balance.injection_mw, 0, buses),
        relief + 1,
        1.0,
    )
    t.lower[relief + 1] = t.upper[relief + 1] = t.value[relief + 1] = 0.0
    for row in range(1, watched + 1):
        branch, variable = balance.watched[row - 1], relief + 1 + row
        limit_mw = topology.limit_mw[branch]
        t.row_variable[row], t.lower[variable], t.upper[variable] = variable, -limit_mw, limit_mw
        t.value[variable] = min(max(balance.flow_mw[branch], -limit_mw), limit_mw)
        t.slopes[row, relief] = t.value[variable] - balance.flow_mw[branch]
        worst_mw = max(worst_mw, abs(t.slopes[row, relief]))
        for column in range(relief):
            is_output = column < buses
            same_bus = t.slopes[row, balance.bus_of[column]]
            t.slopes[row, column] = (
                flow_per_mw(grid, topology, branch, column) if is_output else same_bus
            )
    t.upper[relief] = t.value[relief] = worst_mw
    for row in range(watched + 1):
        t.slopes[row, relief] /= worst_mw


@kernel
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


@inline_kernel
def _sum(values: np.ndarray, first: int, end: int) -> float:
    total = 0.0
    for index in range(first, end):
        total += values[index]
    return total


@kernel
def _least_cut(balance: Balance, watched: int, t: Tableau) -> float:
    buses, relief = len(balance.in_use), len(balance.bus_of)
    _minimise_cuts(t, watched + 1, buses, relief, 1e-3, 1.0)  # nearly always the optimum already
    if t.value[relief] > TOLERANCE_MW:
        _minimise_cuts(t, watched + 1, buses, relief, 0.0, 1.0)
    t.upper[relief] = 0.0
    total_mw = _minimise_cuts(t, watched + 1, buses, relief, 1.0, 0.0)
    if total_mw > FLOW_TOLERANCE_MW:
        _apportion_blame(balance, t)
    return total_mw


@inline_kernel
def _apportion_blame(balance: Balance, t: Tableau) -> None:
    """By shadow price: the cut that one more MW on each branch would save."""
    first_flow, total = len(balance.bus_of) + 2, 1e-300
    for branch in range(len(balance.blame)):
        balance.blame[branch] = 0.0
    for column in range(len(t.gradient)):
        if t.column_variable[column] >= first_flow:
            balance.blame[balance.watched[t.column_variable[column] - first_flow]] = abs(
                t.gradient[column]
            )
            total += abs(t.gradient[column])
    for branch in range(len(balance.blame)):
        balance.blame[branch] /= total


@kernel
def _share_out(blocks: Blocks, balance: Balance, rows: int, t: Tableau) -> None:
    buses, end = len(balance.in_use), len(blocks.order)
    keep_optimal(t)
    while end > 0:
        first = end - 1
        while first > 0 and blocks.order[first - 1] == blocks.order[end - 1]:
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
    for block in range(len(blocks.order)):
        t.cost[buses + block] = 1 / max(balance.load_mw[block], TOLERANCE_MW)
    if not minimise_squares(t, rows):
        raise ArithmeticError("A network state's curtailment could not be shared out.")


@kernel
def book_branches(judge: Judge, hours: float, columns: np.ndarray) -> None:
    """Add the last state's network-caused energy to columns[branch × BRANCH_COLUMNS + way]."""
    energy_mwh = hours * judge.balance.network_cut_mw[0]
    for branch in range(len(columns) // BRANCH_COLUMNS if energy_mwh > 0 else 0):
        columns[branch * BRANCH_COLUMNS + AT_LIMIT] += energy_mwh * judge.balance.blame[branch]
        columns[branch * BRANCH_COLUMNS + WHILE_OUT] += energy_mwh * judge.topology.is_out[branch]
