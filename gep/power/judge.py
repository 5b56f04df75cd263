"""A state's curtailment, on a single bus or a DC network.

Most states pass with the dispatch pattern of the last one. Only the others are redispatched.
"""

from typing import NamedTuple

import numpy as np

from gep.power.consumers import Blocks
from gep.power.network import Grid, Topology, intact, set_outages
from gep.power.outages import Fleet, usable_share
from gep.power.redispatch import FLOW_TOLERANCE_MW, Balance, redispatch, watch_overloads
from gep.power.shedding import shed
from gep.power.simplex import Tableau, empty_tableau
from gep.power.system import TOLERANCE_MW, System
from gep.sampling.compiled import inline_subkernel, subkernel

AT_LIMIT, WHILE_OUT = range(2)  # two ways in which a branch bears on a curtailment
BRANCH_COLUMNS = 2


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


@subkernel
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
        share = usable_share(fleet, unit, scenario, hour)
        unit_mw = fleet.capacity_mw[unit] * (1 - loss[unit]) * share
        balance.available_mw[judge.unit_bus[unit]] += unit_mw
        capacity_mw += unit_mw
    for block in range(len(cut_mw)):
        curve_mw = judge.curves_mw[scenario, blocks.curve[block], hour]
        balance.load_mw[block] = level * blocks.share[block] * curve_mw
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
    watched, _ = watch_overloads(judge.grid, judge.topology, balance, judge.tableau.value, 0)
    if not watched:
        return shortfall_mw
    total_mw = redispatch(
        judge.grid, judge.topology, blocks, balance, judge.tableau, watched, cut_mw
    )
    if total_mw > max(shortfall_mw, 0.0) + FLOW_TOLERANCE_MW:
        balance.network_cut_mw[0] = total_mw - max(shortfall_mw, 0.0)
    return total_mw if total_mw > 0 else shortfall_mw


@inline_subkernel
def _first_dispatch(
    balance: Balance, served_mw: float, cut_mw: np.ndarray, value: np.ndarray
) -> None:
    """The remembered pattern scaled down, or else filled up in proportion to the room left."""
    buses, pattern_mw, room_mw = len(balance.in_use), 0.0, 0.0
    for bus in range(buses):
        value[bus] = balance.in_use[bus] * balance.available_mw[bus]
        pattern_mw += value[bus]
        room_mw += balance.available_mw[bus] - value[bus]
    scale, fill = 1.0, 0.0
    if served_mw < pattern_mw:
        scale = served_mw / pattern_mw
    elif room_mw > 0:
        fill = min((served_mw - pattern_mw) / room_mw, 1.0)
    for bus in range(buses):
        value[bus] = scale * value[bus] + fill * (balance.available_mw[bus] - value[bus])
    for block in range(len(cut_mw)):
        value[buses + block] = cut_mw[block]


@subkernel
def book_branches(judge: Judge, hours: float, columns: np.ndarray) -> None:
    """Add the last state's network-caused energy to columns[branch × BRANCH_COLUMNS + way]."""
    energy_mwh = hours * judge.balance.network_cut_mw[0]
    for branch in range(len(columns) // BRANCH_COLUMNS if energy_mwh > 0 else 0):
        columns[branch * BRANCH_COLUMNS + AT_LIMIT] += energy_mwh * judge.balance.blame[branch]
        columns[branch * BRANCH_COLUMNS + WHILE_OUT] += energy_mwh * judge.topology.is_out[branch]
