"""Minimum load curtailment on a DC network, by redispatching generation.

Each unit can run anywhere from 0 to its available capacity, and each branch flow must stay within
its rating. The minimum total is unique but its split is not, so two further objectives follow.
First, curtailment is minimised for each shed order in turn, starting with the one that is shed
last. Then the sum of curtailment² / load is minimised, which shares curtailment in proportion to
load as far as the network allows. The result does not depend on the path that the solver takes.
Load groups and their shed order are defined in `consumers.LoadGroups`.

Only the monitored branches, those found to be overloaded, get a row in the simplex tableau. The
tableau's variables are, in order:

1. the generation at each bus;
2. the curtailment of each load group;
3. an artificial variable, which makes the starting dispatch feasible;
4. the system's power imbalance, which is fixed at 0;
5. the flow on each monitored branch.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.simplex import Tableau, minimise, minimise_squares, restrict_to_optima
from gep.power.demand.consumers import LoadGroups
from gep.power.network.dc_flow import Grid, TooFewRowsError, Topology, find_flows, find_ptdf
from gep.power.system.system import TOLERANCE_MW

FLOW_TOLERANCE_MW = 1e-6  # A smaller overload, imbalance or curtailment is rounding error.
MAX_RETRIES = 10  # The maximum number of solves of one state that add no monitored branch.


class NetworkState(NamedTuple):
    """The capacities, loads and flows of the system state that is being evaluated."""

    available_mw: np.ndarray  # [bus]: available generating capacity
    fixed_mw: np.ndarray  # [bus]: any injection that cannot be redispatched
    # [bus]: generation / available capacity, in the last redispatch that curtailed no load
    dispatch_share: np.ndarray
    injection_mw: np.ndarray  # [bus]: generation less the load served
    load_mw: np.ndarray  # [load group]
    variable_bus: np.ndarray  # [generation or curtailment variable]: its bus
    flow_mw: np.ndarray  # [branch]
    monitored: np.ndarray  # branch indices, of which the first `monitored_count` are in use
    bottleneck_share: np.ndarray  # [branch]: its share of the network-caused curtailment
    network_curtailment_mw: np.ndarray  # [1]: curtailment in excess of that on a single bus


def allocate_network_state(grid: Grid, load_bus: np.ndarray) -> NetworkState:
    """Return working arrays for a network whose load groups are at these buses."""
    buses, branches = grid.ptdf.shape
    return NetworkState(
        available_mw=np.zeros(buses),
        fixed_mw=np.zeros(buses),
        dispatch_share=np.ones(buses),
        injection_mw=np.zeros(buses),
        load_mw=np.zeros(len(load_bus)),
        variable_bus=np.append(np.arange(buses), load_bus),
        flow_mw=np.zeros(branches),
        monitored=np.zeros(branches, np.int64),
        bottleneck_share=np.zeros(branches),
        network_curtailment_mw=np.zeros(1),
    )


@subkernel
def monitor_overloads(
    grid: Grid, topology: Topology, state: NetworkState, value: np.ndarray, monitored_count: int
) -> tuple[int, bool]:
    """Recompute the flows of a dispatch, and add the overloaded branches to the monitored ones.

    `value` holds the tableau's variables; generation and curtailment are clipped to their bounds.
    Return the new number of monitored branches, and whether the dispatch is balanced and satisfies
    every branch limit.
    """
    buses = len(state.dispatch_share)
    for bus in range(buses):
        value[bus] = min(max(value[bus], 0.0), state.available_mw[bus])
        state.injection_mw[bus] = value[bus] + state.fixed_mw[bus]
    for load_group in range(len(state.load_mw)):
        variable = buses + load_group
        load_mw = state.load_mw[load_group]
        value[variable] = min(max(value[variable], 0.0), load_mw)
        state.injection_mw[state.variable_bus[variable]] += value[variable] - load_mw
    find_flows(grid, topology, state.injection_mw, state.flow_mw)
    is_feasible = abs(_sum(state.injection_mw, 0, buses)) <= FLOW_TOLERANCE_MW
    for branch in range(len(state.flow_mw)):
        if abs(state.flow_mw[branch]) > topology.limit_mw[branch] + FLOW_TOLERANCE_MW:
            is_feasible, is_new = False, True
            for earlier in range(monitored_count):
                is_new &= state.monitored[earlier] != branch
            if is_new:
                state.monitored[monitored_count] = branch
                monitored_count += 1
    return monitored_count, is_feasible


@subkernel
def redispatch(
    grid: Grid,
    topology: Topology,
    load_groups: LoadGroups,
    state: NetworkState,
    tableau: Tableau,
    monitored_count: int,
    curtailment_mw: np.ndarray,
) -> float:
    """Write each load group's minimum curtailment to `curtailment_mw`, and return the total in MW.

    `tableau.value` holds the starting dispatch, which `monitor_overloads` must have checked. Each
    round builds a new tableau from the last solution, which also clears accumulated rounding error.
    """
    buses = len(state.dispatch_share)
    is_feasible, retries = False, 0
    while not is_feasible:
        if monitored_count >= len(tableau.slopes):  # One row is the power balance.
            raise TooFewRowsError("More branches are overloaded than the tableau has rows for.")
        set_up_tableau(grid, topology, state, monitored_count, tableau)
        total_mw = _minimise_curtailment(state, monitored_count, tableau)
        new_count, is_feasible = monitor_overloads(
            grid, topology, state, tableau.value, monitored_count
        )
        if is_feasible and total_mw > FLOW_TOLERANCE_MW:
            _share_curtailment(load_groups, state, monitored_count + 1, tableau)
            new_count, is_feasible = monitor_overloads(
                grid, topology, state, tableau.value, monitored_count
            )
        retries += new_count == monitored_count
        monitored_count = new_count
        if retries > MAX_RETRIES:
            raise ArithmeticError("A network state could not be solved accurately.")
    total_mw = 0.0
    for load_group in range(len(curtailment_mw)):
        group_mw = tableau.value[buses + load_group]
        curtailment_mw[load_group] = group_mw if group_mw > FLOW_TOLERANCE_MW else 0.0
        total_mw += curtailment_mw[load_group]
    # A dispatch that serves all load is kept as the first guess for later states.
    for bus in range(buses if total_mw == 0 else 0):
        if state.available_mw[bus] > 0:
            state.dispatch_share[bus] = min(
                max(tableau.value[bus] / state.available_mw[bus], 0.0), 1.0
            )
    return total_mw


@subkernel
def set_up_tableau(
    grid: Grid, topology: Topology, state: NetworkState, monitored_count: int, tableau: Tableau
) -> None:
    """Build the tableau around the current dispatch.

    The artificial variable starts at its upper bound, where it offsets all overloads and imbalance.
    """
    buses = len(state.dispatch_share)
    artificial = len(state.variable_bus)
    imbalance = artificial + 1
    for variable in range(artificial + 1):
        tableau.column_variable[variable] = variable
        tableau.lower[variable] = 0.0
    # Row 0 is the power balance, to which generation and curtailment both add.
    for variable in range(artificial):
        if variable < buses:
            tableau.upper[variable] = state.available_mw[variable]
        else:
            tableau.upper[variable] = state.load_mw[variable - buses]
        tableau.slopes[0, variable] = 1.0
    tableau.slopes[0, artificial] = -_sum(state.injection_mw, 0, buses)
    tableau.row_variable[0] = imbalance
    tableau.lower[imbalance] = tableau.upper[imbalance] = tableau.value[imbalance] = 0.0
    # Each other row is a monitored flow, with power transfer distribution factors as coefficients.
    max_violation_mw = 1.0  # It scales the artificial variable's column, so it must not be 0.
    for row in range(1, monitored_count + 1):
        branch = state.monitored[row - 1]
        flow = imbalance + row
        limit_mw = topology.limit_mw[branch]
        tableau.row_variable[row] = flow
        tableau.lower[flow], tableau.upper[flow] = -limit_mw, limit_mw
        tableau.value[flow] = min(max(state.flow_mw[branch], -limit_mw), limit_mw)
        tableau.slopes[row, artificial] = tableau.value[flow] - state.flow_mw[branch]
        max_violation_mw = max(max_violation_mw, abs(tableau.slopes[row, artificial]))
        for bus in range(buses):
            tableau.slopes[row, bus] = find_ptdf(grid, topology, branch, bus)
        for variable in range(buses, artificial):  # Curtailment acts like generation at its bus.
            tableau.slopes[row, variable] = tableau.slopes[row, state.variable_bus[variable]]
    tableau.upper[artificial] = tableau.value[artificial] = max_violation_mw
    for row in range(monitored_count + 1):
        tableau.slopes[row, artificial] /= max_violation_mw


@subkernel
def _minimise_sum(
    tableau: Tableau, rows: int, first: int, end: int, cost: float, artificial_cost: float
) -> float:
    """Minimise `cost` × the sum of the variables in range(first, end), and return that sum.

    The objective also has `artificial_cost` × the artificial variable. `rows` is the number of
    tableau rows in use.
    """
    for variable in range(len(tableau.gradient) + rows):
        tableau.cost[variable] = cost if first <= variable < end else 0.0
    artificial = len(tableau.gradient) - 1
    tableau.cost[artificial] = artificial_cost
    if not minimise(tableau, rows):
        raise ArithmeticError("A network state could not be solved.")
    return _sum(tableau.value, first, end)


@inline_subkernel
def _sum(values: np.ndarray, first: int, end: int) -> float:
    """Return the sum of values[first:end]."""
    total = 0.0
    for index in range(first, end):
        total += values[index]
    return total


@subkernel
def _minimise_curtailment(state: NetworkState, monitored_count: int, tableau: Tableau) -> float:
    """Return the minimum total curtailment, in MW, under the limits of the monitored branches."""
    buses = len(state.dispatch_share)
    artificial = len(state.variable_bus)
    rows = monitored_count + 1  # The extra row is the power balance.
    # Phase 1 drives the artificial variable to 0. With a small cost (1e-3) on curtailment as well, it
    # nearly always ends at the optimum of phase 2. If it stops short of 0, repeat it without that cost.
    _minimise_sum(tableau, rows, buses, artificial, 1e-3, 1.0)
    if tableau.value[artificial] > TOLERANCE_MW:
        _minimise_sum(tableau, rows, buses, artificial, 0.0, 1.0)
    # Phase 2 minimises the curtailment, with the artificial variable held at 0.
    tableau.upper[artificial] = 0.0
    total_mw = _minimise_sum(tableau, rows, buses, artificial, 1.0, 0.0)
    if total_mw > FLOW_TOLERANCE_MW:
        _allocate_to_bottlenecks(state, tableau)
    return total_mw


@inline_subkernel
def _allocate_to_bottlenecks(state: NetworkState, tableau: Tableau) -> None:
    """Set `state.bottleneck_share` in proportion to the branches' shadow prices.

    A shadow price is the curtailment that one more MW of the branch's rating would save.
    """
    first_flow = len(state.variable_bus) + 2  # The flows follow the artificial and the imbalance.
    total = 1e-300  # This avoids dividing by 0 if no branch limit is binding.
    for branch in range(len(state.bottleneck_share)):
        state.bottleneck_share[branch] = 0.0
    for column in range(len(tableau.gradient)):
        if tableau.column_variable[column] >= first_flow:
            branch = state.monitored[tableau.column_variable[column] - first_flow]
            state.bottleneck_share[branch] = abs(tableau.gradient[column])
            total += state.bottleneck_share[branch]
    for branch in range(len(state.bottleneck_share)):
        state.bottleneck_share[branch] /= total


@subkernel
def _share_curtailment(
    load_groups: LoadGroups, state: NetworkState, rows: int, tableau: Tableau
) -> None:
    """Split the minimum total among the load groups: by shed order, then in proportion to load."""
    buses, end = len(state.dispatch_share), len(load_groups.shed_order)
    restrict_to_optima(tableau)
    # Each pass takes the load groups of one shed order, range(first, end), from the last order back.
    while end > 0:
        first = end - 1
        while first > 0 and load_groups.shed_order[first - 1] == load_groups.shed_order[end - 1]:
            first -= 1
        if _sum(tableau.value, buses + first, buses + end) <= 1e-10:
            # This order is not curtailed, so keep it that way.
            for variable in range(buses + first, buses + end):
                tableau.upper[variable] = tableau.lower[variable]
        elif first > 0:  # The order that is shed first takes what is left, so it needs no solve.
            _minimise_sum(tableau, rows, buses + first, buses + end, 1.0, 0.0)
            restrict_to_optima(tableau)
        end = first
    # Minimise the sum of curtailment² / load.
    for variable in range(len(tableau.gradient) + rows):
        tableau.cost[variable] = 0.0
    for load_group in range(len(load_groups.shed_order)):
        tableau.cost[buses + load_group] = 1 / max(state.load_mw[load_group], TOLERANCE_MW)
    if not minimise_squares(tableau, rows):
        raise ArithmeticError("A network state's curtailment could not be shared out.")
