"""State evaluation: the minimum load curtailment of one system state, on any network.

For zones, see `zonal_state`. On a DC network, the last successful dispatch is scaled to the new
state and tried first. It satisfies the branch limits in most states, and only the others are
redispatched.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.errors import UnsupportedError
from gep.power.adequacy.accumulator import IndexAccumulator
from gep.power.adequacy.components import Components, usable_share
from gep.power.adequacy.redispatch import (
    FLOW_TOLERANCE_MW,
    NetworkState,
    allocate_network_state,
    monitor_overloads,
    redispatch,
)
from gep.power.adequacy.shedding import share_shortfall
from gep.power.adequacy.simplex import Tableau, allocate_tableau
from gep.power.adequacy.zonal_state import (
    ZonalState,
    build_zonal_state,
    curtail_zones,
    find_least_margin_mw,
)
from gep.power.demand.consumers import LoadGroups
from gep.power.network.dc_flow import (
    Grid,
    TooFewRowsError,
    Topology,
    build_intact_topology,
    set_outages,
)
from gep.power.network.transport import set_line_outages
from gep.power.system.system import TOLERANCE_MW, System

# A branch has two columns in a sample's row of totals (see `Indices.columns`): the network-caused
# energy not supplied that is allocated to it as a bottleneck, and all such energy while it is out.
AT_LIMIT, WHILE_OUT = range(2)
BRANCH_COLUMNS = 2
# `StateEvaluator.run` starts with room for this many outages, and as many overloaded branches.
_FIRST_ROWS = 256
_Result = TypeVar("_Result")


class StateEvaluator(NamedTuple):
    """The network model and working arrays that `evaluate_state` needs.

    Create one with `StateEvaluator.build` and pass it to a kernel. Its fields are internal. Every
    evaluation overwrites them, so each thread or batch of samples needs its own.

    Examples
    --------
    With nothing out, RTS-79 has 3405 - 2850 MW to spare in its peak hour:

    >>> from gep.plugin import Components, StateEvaluator, evaluate_state
    >>> system = gep.testing.build_system("rts79")
    >>> state_evaluator, components = StateEvaluator.build(system), Components.build(system)
    >>> peak_hour = int(system.load.system_mw[0].argmax())
    >>> curtailment_mw = np.zeros(len(system.consumers.load_groups.share))
    >>> lost_share = np.zeros(32)
    >>> round(evaluate_state(state_evaluator, components, lost_share, 0, 1.0, peak_hour, curtailment_mw))
    -555
    """

    load_groups: LoadGroups
    curves_mw: np.ndarray  # [scenario, curve, hour]: the load
    unit_bus: np.ndarray  # [generating unit]: index of its bus
    grid: Grid  # the intact network
    topology: Topology  # the branch outages of the last state
    network_state: NetworkState
    tableau: Tableau
    zones: ZonalState | None

    @classmethod
    def build(cls, system: System) -> "StateEvaluator":
        """Return a state evaluator for a system.

        Parameters
        ----------
        system : System
            The system whose states will be evaluated.

        Returns
        -------
        StateEvaluator
            With working arrays of its own, which have room for every branch to be out or
            overloaded. For thousands of branches they take gigabytes, so prefer `run`.

        Raises
        ------
        UnsupportedError
            If the system has storage, whose output depends on more than one state.
        """
        return cls._allocate(system, len(system.network.branches))

    @classmethod
    def run(cls, system: System, work: Callable[["StateEvaluator"], _Result]) -> _Result:
        """Call a function with a state evaluator that takes only as much memory as its states need.

        Parameters
        ----------
        system : System
            The system whose states will be evaluated.
        work : callable
            It takes a new `StateEvaluator` and evaluates states with it. If a state has more
            outages or overloaded branches than there is room for, it is stopped and called again
            with a larger one. So it must start afresh, and give the same result, each time.

        Returns
        -------
        object
            The result of `work`, which is the same as with an evaluator from `build`.

        Raises
        ------
        UnsupportedError
            If the system has storage.

        Examples
        --------
        >>> from gep.plugin import Components, StateEvaluator, evaluate_state
        >>> system = gep.testing.build_system("mrts")
        >>> components = Components.build(system)
        >>> def evaluate_blackout(state_evaluator):
        ...     lost_share = np.ones(len(components.key))
        ...     curtailment_mw = np.zeros(len(system.consumers.load_groups.share))
        ...     return evaluate_state(state_evaluator, components, lost_share, 0, 1.0, 0, curtailment_mw)
        >>> shed_mw = StateEvaluator.run(system, evaluate_blackout)
        >>> print(round(shed_mw / system.load.system_mw[0, 0], 6))  # All the load is shed.
        1.0
        """
        rows = _FIRST_ROWS
        while rows < len(system.network.branches):
            with suppress(TooFewRowsError):
                return work(cls._allocate(system, rows))
            rows *= 4
        return work(cls.build(system))

    @classmethod
    def _allocate(cls, system: System, rows: int) -> "StateEvaluator":
        """Return a state evaluator with room for `rows` outages, and as many overloaded branches."""
        if system.storage_units:
            raise UnsupportedError(
                "A system with storage cannot be evaluated state by state. Use an evaluator "
                "that simulates its state of charge."
            )
        network, load_groups = system.network, system.consumers.load_groups
        unit_bus = [network.bus_index.get(g.bus, 0) for g in system.units for _ in range(g.count)]
        state = allocate_network_state(network.grid, load_groups.bus)
        return cls(
            load_groups=load_groups,
            curves_mw=system.load.curves_mw,
            unit_bus=np.array(unit_bus, dtype=np.int64),
            grid=network.grid,
            topology=build_intact_topology(network.grid, rows),
            network_state=state,
            tableau=allocate_tableau(rows + 1, len(state.variable_bus) + 1),
            zones=build_zonal_state(system) if network.is_zonal else None,
        )


@subkernel
def evaluate_state(
    state_evaluator: StateEvaluator,
    components: Components,
    lost_share: np.ndarray,
    scenario: int,
    load_multiplier: float,
    hour: int,
    curtailment_mw: np.ndarray,
) -> float:
    """Find the minimum load curtailment of one system state.

    Load is shed by shed order, and within an order in proportion to load as far as the network
    allows. Zones first share their surplus by the study's `shortage_sharing`. Storage is not used.
    This is a subkernel: no index or array length is checked.

    Parameters
    ----------
    state_evaluator : StateEvaluator
        From `StateEvaluator.build(system)`. It keeps this state for `find_network_curtailment_mw`
        and `record_branches`.
    components : Components
        From `Components.build(system)`. Only the generating units are read.
    lost_share : numpy.ndarray
        Floats: the share of capacity that is out, from 0 to 1, for each generating unit and then
        for each of `system.network.branches`, or each interconnector. A branch is out if its share
        is above 0. This is the order of `components`, but there must be no entries for storage
        units. With no entries for the branches, a DC network is ignored.
    scenario : int
        An index into `Load.scenario_weights`.
    load_multiplier : float
        The factor on all load: a value of `Load.levels`, not an index into it.
    hour : int
        The hour of the year, from 0 to `system.hours` - 1.
    curtailment_mw : numpy.ndarray
        Floats, exactly one for each of `system.consumers.load_groups`. It is overwritten with each
        load group's curtailment, in MW.

    Returns
    -------
    float
        The total curtailment, in MW. If no load is shed, minus the system's spare capacity; for
        zones, at most that of the tightest zone with its lines fully used.

    Raises
    ------
    ArithmeticError
        If the redispatch of a network state does not converge.

    Examples
    --------
    RTS-79 has 3405 MW for a peak of 2850 MW. With both 400 MW units out, it sheds 245 MW:

    >>> from gep.plugin import Components, StateEvaluator, evaluate_state
    >>> system = gep.testing.build_system("rts79")
    >>> state_evaluator, components = StateEvaluator.build(system), Components.build(system)
    >>> lost_share = np.where(components.capacity_mw == 400, 1.0, 0.0)
    >>> peak_hour = int(system.load.system_mw[0].argmax())
    >>> curtailment_mw = np.zeros(len(system.consumers.load_groups.share))
    >>> round(evaluate_state(state_evaluator, components, lost_share, 0, 1.0, peak_hour, curtailment_mw))
    245
    """
    load_groups, state = state_evaluator.load_groups, state_evaluator.network_state
    unit_count = len(state_evaluator.unit_bus)
    capacity_mw = load_mw = 0.0
    for bus in range(len(state.available_mw)):
        state.available_mw[bus] = 0.0
    for unit in range(unit_count):
        share = usable_share(components, unit, scenario, hour)
        unit_mw = components.capacity_mw[unit] * (1 - lost_share[unit]) * share
        state.available_mw[state_evaluator.unit_bus[unit]] += unit_mw
        capacity_mw += unit_mw
    for load_group in range(len(curtailment_mw)):
        curve_mw = state_evaluator.curves_mw[scenario, load_groups.curve[load_group], hour]
        state.load_mw[load_group] = load_multiplier * load_groups.share[load_group] * curve_mw
        load_mw += state.load_mw[load_group]
    link_shares = lost_share[unit_count:]
    if state_evaluator.zones is not None:
        return _evaluate_zones(
            state_evaluator.zones, load_groups, state, link_shares, curtailment_mw
        )
    if len(link_shares):
        set_outages(state_evaluator.grid, state_evaluator.topology, link_shares)
    return curtail_network(
        state_evaluator, load_mw, capacity_mw, len(link_shares) > 0, curtailment_mw
    )


@inline_subkernel
def _evaluate_zones(
    zones: ZonalState | None,
    load_groups: LoadGroups,
    state: NetworkState,
    lost_share: np.ndarray,
    curtailment_mw: np.ndarray,
) -> float:
    """Do the work of `evaluate_state` for zones. `lost_share` is by interconnector."""
    result_mw = 0.0
    if zones is not None:  # numba drops this branch when it compiles for None
        surplus_mw, spare_mw = state.injection_mw, 0.0
        for zone in range(len(surplus_mw)):
            surplus_mw[zone] = state.available_mw[zone]
            spare_mw += state.available_mw[zone]
        for load_group in range(len(state.load_mw)):
            surplus_mw[load_groups.bus[load_group]] -= state.load_mw[load_group]
            spare_mw -= state.load_mw[load_group]
        set_line_outages(zones.transport, lost_share)
        result_mw = curtail_zones(
            zones, surplus_mw, load_groups, state.load_mw, TOLERANCE_MW, curtailment_mw
        )
        excess_mw = result_mw - max(-spare_mw, 0.0)
        state.network_curtailment_mw[0] = excess_mw if excess_mw > FLOW_TOLERANCE_MW else 0.0
        if result_mw == 0:
            result_mw = -max(min(spare_mw, find_least_margin_mw(zones, surplus_mw)), 0.0)
    return result_mw


@inline_subkernel
def curtail_network(
    state_evaluator: StateEvaluator,
    load_mw: float,
    capacity_mw: float,
    has_branches: bool,
    curtailment_mw: np.ndarray,
) -> float:
    """Do the work of `evaluate_state` on a single bus or a DC network.

    The topology and the network state's capacities and loads must be set, and these are their totals.
    """
    load_groups, state = state_evaluator.load_groups, state_evaluator.network_state
    state.network_curtailment_mw[0] = 0.0

    # Compare total capacity with total load, as on a single bus.
    shortfall_mw = load_mw - capacity_mw
    is_short = shortfall_mw > TOLERANCE_MW
    for load_group in range(len(curtailment_mw)):
        curtailment_mw[load_group] = state.load_mw[load_group] if is_short else 0.0
    if is_short:
        share_shortfall(load_groups.shed_order, shortfall_mw, curtailment_mw)
    else:
        shortfall_mw = min(shortfall_mw, 0.0)
    if not has_branches:
        return shortfall_mw

    # The single-bus result stands if a first guess at the dispatch overloads no branch.
    grid = state_evaluator.grid
    topology = state_evaluator.topology
    tableau = state_evaluator.tableau
    _guess_dispatch(state, min(load_mw, capacity_mw), curtailment_mw, tableau.value)
    overload_count, _ = monitor_overloads(grid, topology, state, tableau.value, 0)
    if not overload_count:
        return shortfall_mw
    total_mw = redispatch(
        grid, topology, load_groups, state, tableau, overload_count, curtailment_mw
    )
    if total_mw > max(shortfall_mw, 0.0) + FLOW_TOLERANCE_MW:
        state.network_curtailment_mw[0] = total_mw - max(shortfall_mw, 0.0)
    return total_mw if total_mw > 0 else shortfall_mw


@inline_subkernel
def _guess_dispatch(
    state: NetworkState, served_mw: float, curtailment_mw: np.ndarray, value: np.ndarray
) -> None:
    """Write a dispatch that serves `served_mw`, and then the curtailments, to the variables `value`.

    It starts from `state.dispatch_share` of each bus's available capacity. That is scaled down, or
    raised in proportion to each bus's headroom.
    """
    buses = len(state.dispatch_share)
    initial_mw = headroom_mw = 0.0
    for bus in range(buses):
        value[bus] = state.dispatch_share[bus] * state.available_mw[bus]
        initial_mw += value[bus]
        headroom_mw += state.available_mw[bus] - value[bus]
    scale, headroom_share = 1.0, 0.0
    if served_mw < initial_mw:
        scale = served_mw / initial_mw
    elif headroom_mw > 0:
        headroom_share = min((served_mw - initial_mw) / headroom_mw, 1.0)
    for bus in range(buses):
        value[bus] = scale * value[bus] + headroom_share * (state.available_mw[bus] - value[bus])
    for load_group in range(len(curtailment_mw)):
        value[buses + load_group] = curtailment_mw[load_group]


@subkernel
def find_network_curtailment_mw(state_evaluator: StateEvaluator) -> float:
    """Return the part of the last evaluated state's curtailment that the network causes.

    This is a subkernel.

    Parameters
    ----------
    state_evaluator : StateEvaluator
        As the last call of `evaluate_state` left it.

    Returns
    -------
    float
        The curtailment, in MW, in excess of that of the same state on a single bus.

    Examples
    --------
    A 100 MW unit feeds 120 MW of load through a 50 MW line. A single bus would shed only 20 MW:

    >>> from gep.plugin import Components, StateEvaluator, evaluate_state
    >>> case = gep.make_case(
    ...     study={"network": "dc"},
    ...     buses={"bus": ["1", "2"]},
    ...     branches=[{"name": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 50}],
    ...     units=[{"name": "gas", "bus": "1", "capacity_mw": 100, "forced_outage_rate": 0}],
    ...     consumers=[{"bus": "2", "class": "all", "load_share": 1}],
    ...     load=np.full(8736, 120.0),
    ... )
    >>> system = gep.testing.build_system(case)
    >>> state_evaluator, components = StateEvaluator.build(system), Components.build(system)
    >>> round(evaluate_state(state_evaluator, components, np.zeros(2), 0, 1.0, 0, np.zeros(1)))
    70
    >>> round(gep.plugin.find_network_curtailment_mw(state_evaluator))
    50
    """
    return state_evaluator.network_state.network_curtailment_mw[0]


@subkernel
def record_branches(
    state_evaluator: StateEvaluator, accumulator: IndexAccumulator, hours: float, row: np.ndarray
) -> None:
    """Add the last evaluated state's network-caused energy not supplied to the branches' columns.

    The energy is shared among the bottlenecks in proportion to their shadow prices. It is also
    counted in full against each branch that is out. `Indices.summarise` reports both in the details
    table "Branches to blame". This is a subkernel: no array length is checked.

    Parameters
    ----------
    state_evaluator : StateEvaluator
        As the last call of `evaluate_state` left it.
    accumulator : IndexAccumulator
        From the same `Indices` as the row. It locates the branches' columns and is not changed.
    hours : float
        How long the state lasts, in hours. In state sampling, the length of the year.
    row : numpy.ndarray
        The sample's row: exactly `Indices.columns` floats. Slice off any columns of your own. If
        the request is not detailed, the row has no branch columns and nothing is added.

    Examples
    --------
    A 100 MW unit feeds 120 MW of load through a 50 MW line for 2 hours. The line causes 50 MW of
    the curtailment:

    >>> from gep.plugin import Components, Indices, Request, StateEvaluator, evaluate_state
    >>> case = gep.make_case(
    ...     study={"network": "dc"},
    ...     buses={"bus": ["1", "2"]},
    ...     branches=[{"name": "line", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mva": 50}],
    ...     units=[{"name": "gas", "bus": "1", "capacity_mw": 100, "forced_outage_rate": 0}],
    ...     consumers=[{"bus": "2", "class": "all", "load_share": 1}],
    ...     load=np.full(8736, 120.0),
    ... )
    >>> system = gep.testing.build_system(case)
    >>> state_evaluator, components = StateEvaluator.build(system), Components.build(system)
    >>> round(evaluate_state(state_evaluator, components, np.zeros(2), 0, 1.0, 0, np.zeros(1)))
    70
    >>> indices = Indices(system, Request(("eens",)))
    >>> row = np.zeros(indices.columns)
    >>> gep.plugin.record_branches(state_evaluator, indices.allocate_accumulator(1), 2.0, row)
    >>> row[-2:].round().tolist()  # MWh as the bottleneck, and while it is out
    [100.0, 0.0]
    """
    state, is_out = state_evaluator.network_state, state_evaluator.topology.is_out
    # The branches' columns follow the reporting groups'.
    branch_columns = row[accumulator.totals.size :]
    energy_mwh = hours * state.network_curtailment_mw[0]
    branches = min(len(branch_columns) // BRANCH_COLUMNS, len(is_out))
    for branch in range(branches if energy_mwh > 0 else 0):
        first = branch * BRANCH_COLUMNS
        branch_columns[first + AT_LIMIT] += energy_mwh * state.bottleneck_share[branch]
        branch_columns[first + WHILE_OUT] += energy_mwh * is_out[branch]
