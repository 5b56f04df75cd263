"""A state's curtailment, on a single bus or a DC network.

Most states pass with the dispatch pattern of the last one. Only the others are redispatched.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.accumulator import IndexAccumulator
from gep.power.adequacy.outages import Components, usable_share
from gep.power.adequacy.redispatch import FLOW_TOLERANCE_MW, Balance, redispatch, watch_overloads
from gep.power.adequacy.shedding import shed_load
from gep.power.adequacy.simplex import Tableau, empty_tableau
from gep.power.network.dc_flow import Grid, Topology, intact, set_outages
from gep.power.system.consumers import LoadGroups
from gep.power.system.system import TOLERANCE_MW, System

AT_LIMIT, WHILE_OUT = range(2)  # two ways in which a branch bears on a curtailment
BRANCH_COLUMNS = 2


class StateEvaluator(NamedTuple):
    load_groups: LoadGroups
    curves_mw: np.ndarray
    unit_bus: np.ndarray
    grid: Grid
    topology: Topology
    balance: Balance
    tableau: Tableau

    @classmethod
    def build(cls, system: System) -> "StateEvaluator":
        """With working space, so each thread needs its own."""
        network, load_groups = system.network, system.consumers.load_groups
        buses, branches = len(network.buses), len(network.branches)
        unit_bus = [network.bus_index.get(g.bus, 0) for g in system.units for _ in range(g.count)]
        balance = Balance(
            available_mw=np.zeros(buses),
            in_use=np.ones(buses),
            injection_mw=np.zeros(buses),
            load_mw=np.zeros(len(load_groups.bus)),
            bus_of=np.append(np.arange(buses), load_groups.bus),
            flow_mw=np.zeros(branches),
            watched=np.zeros(branches, np.int64),
            blame=np.zeros(branches),
            network_curtailment_mw=np.zeros(1),
        )
        tableau = empty_tableau(branches + 1, len(balance.bus_of) + 1)
        parts = network.grid, intact(network.grid), balance, tableau
        return cls(load_groups, system.load.curves_mw, np.array(unit_bus, dtype=np.int64), *parts)


@subkernel
def evaluate_state(
    state_evaluator: StateEvaluator,
    components: Components,
    lost_share: np.ndarray,
    scenario: int,
    level: float,
    hour: int,
    curtailment_mw: np.ndarray,
) -> float:
    """loss[component] is the share that is out, units first and then branches.

    Returns the total cut, having filled cut_mw[block]; or else the spare capacity, negated.
    """
    load_groups, balance, units = (
        state_evaluator.load_groups,
        state_evaluator.balance,
        len(state_evaluator.unit_bus),
    )
    capacity_mw = load_mw = balance.network_curtailment_mw[0] = 0.0
    for bus in range(len(balance.available_mw)):
        balance.available_mw[bus] = 0.0
    for unit in range(units):
        share = usable_share(components, unit, scenario, hour)
        unit_mw = components.capacity_mw[unit] * (1 - lost_share[unit]) * share
        balance.available_mw[state_evaluator.unit_bus[unit]] += unit_mw
        capacity_mw += unit_mw
    for load_group in range(len(curtailment_mw)):
        curve_mw = state_evaluator.curves_mw[scenario, load_groups.curve[load_group], hour]
        balance.load_mw[load_group] = level * load_groups.share[load_group] * curve_mw
        load_mw += balance.load_mw[load_group]
        curtailment_mw[load_group] = 0.0
    shortfall_mw = load_mw - capacity_mw
    if shortfall_mw > TOLERANCE_MW:
        shed_load(
            load_groups,
            state_evaluator.curves_mw[scenario],
            hour,
            level,
            shortfall_mw,
            curtailment_mw,
        )
    else:
        shortfall_mw = min(shortfall_mw, 0.0)
    if len(lost_share) == units:
        return shortfall_mw
    set_outages(state_evaluator.grid, state_evaluator.topology, lost_share[units:])
    _first_dispatch(
        balance, min(load_mw, capacity_mw), curtailment_mw, state_evaluator.tableau.value
    )
    watched, _ = watch_overloads(
        state_evaluator.grid, state_evaluator.topology, balance, state_evaluator.tableau.value, 0
    )
    if not watched:
        return shortfall_mw
    total_mw = redispatch(
        state_evaluator.grid,
        state_evaluator.topology,
        load_groups,
        balance,
        state_evaluator.tableau,
        watched,
        curtailment_mw,
    )
    if total_mw > max(shortfall_mw, 0.0) + FLOW_TOLERANCE_MW:
        balance.network_curtailment_mw[0] = total_mw - max(shortfall_mw, 0.0)
    return total_mw if total_mw > 0 else shortfall_mw


@inline_subkernel
def _first_dispatch(
    balance: Balance, served_mw: float, curtailment_mw: np.ndarray, value: np.ndarray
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
    for load_group in range(len(curtailment_mw)):
        value[buses + load_group] = curtailment_mw[load_group]


@subkernel
def find_network_curtailment_mw(state_evaluator: StateEvaluator) -> float:
    """Return how much of the last evaluated state's curtailment a single bus would not have."""
    return state_evaluator.balance.network_curtailment_mw[0]


@subkernel
def record_branches(
    state_evaluator: StateEvaluator, accumulator: IndexAccumulator, hours: float, row: np.ndarray
) -> None:
    """Allocate the last state's network-caused curtailment over `hours` to the row's branches."""
    columns = row[accumulator.totals.size :]
    energy_mwh = hours * state_evaluator.balance.network_curtailment_mw[0]
    for branch in range(len(columns) // BRANCH_COLUMNS if energy_mwh > 0 else 0):
        columns[branch * BRANCH_COLUMNS + AT_LIMIT] += (
            energy_mwh * state_evaluator.balance.blame[branch]
        )
        columns[branch * BRANCH_COLUMNS + WHILE_OUT] += (
            energy_mwh * state_evaluator.topology.is_out[branch]
        )
