"""The few operations on a network state from which `stored_energy` builds its rule.

Each takes the zones or the DC network, with None for the other. numba compiles only the branch
whose argument is not None, so a zonal study does not wait for the simplex method to compile.
"""

import numpy as np

from gep.compiled import inline_subkernel
from gep.power.adequacy.balance.dc_offers import OfferProgramme, take_dc_offers
from gep.power.adequacy.state_evaluation import StateEvaluator, curtail_network
from gep.power.adequacy.zonal_state import ZonalState, curtail_zones
from gep.power.demand.consumers import LoadGroups
from gep.power.network import transport
from gep.power.network.dc_flow import set_outages


@inline_subkernel
def set_links(zones: ZonalState | None, dc: OfferProgramme | None, lost_share: np.ndarray) -> None:
    """Set which interconnectors or branches are out."""
    if zones is not None:
        transport.set_line_outages(zones.transport, lost_share)
    if dc is not None:
        set_outages(dc.grid, dc.topology, lost_share)


@inline_subkernel
def start_state(
    zones: ZonalState | None, dc: OfferProgramme | None, surplus_mw: np.ndarray, load_mw: np.ndarray
) -> None:
    """Start from each bus's capacity less its load. Only a DC network reads the groups' `load_mw`."""
    if zones is not None:
        for zone in range(len(surplus_mw)):
            zones.transport.zones[zone].balance_mw = surplus_mw[zone]
        transport.clear_flows(zones.transport.arcs)
    if dc is not None:
        state, buses = dc.state, len(surplus_mw)
        for bus in range(buses):
            state.available_mw[bus] = surplus_mw[bus]
        for load_group in range(len(state.load_mw)):
            state.load_mw[load_group] = load_mw[load_group] if load_group < len(load_mw) else 0.0
            state.available_mw[state.variable_bus[buses + load_group]] += state.load_mw[load_group]
        for bus in range(buses):  # Rounding may leave a bus with no plant just below 0.
            state.available_mw[bus] = max(state.available_mw[bus], 0.0)


@inline_subkernel
def add_supply(
    zones: ZonalState | None, dc: OfferProgramme | None, bus: int, added_mw: float
) -> None:
    """Add to the capacity at a bus, or withdraw what was added."""
    if zones is not None:
        zones.transport.zones[bus].balance_mw += added_mw
    if dc is not None:
        dc.state.available_mw[bus] = max(dc.state.available_mw[bus] + added_mw, 0.0)


@inline_subkernel
def remove_load(
    zones: ZonalState | None, dc: OfferProgramme | None, curtailment_mw: np.ndarray
) -> None:
    """Take the result of the last `curtail` off the load."""
    if zones is not None:
        for zone in range(len(zones.accounts)):
            zones.transport.zones[zone].balance_mw += zones.accounts[zone].curtailment_mw
    if dc is not None:
        for load_group in range(len(curtailment_mw)):
            left_mw = dc.state.load_mw[load_group] - curtailment_mw[load_group]
            dc.state.load_mw[load_group] = max(left_mw, 0.0)


@inline_subkernel
def find_deficit_mw(
    zones: ZonalState | None,
    dc: OfferProgramme | None,
    state_evaluator: StateEvaluator | None,
    scratch_mw: np.ndarray,
) -> float:
    """Return the load that a state just started cannot serve. `scratch_mw` is by load group."""
    deficit_mw = 0.0
    if zones is not None:
        deficit_mw = transport.send_spare_power(zones.transport.zones, zones.transport.arcs)
    if dc is not None and state_evaluator is not None:
        deficit_mw = _curtail_dc(dc, state_evaluator, scratch_mw)
    return deficit_mw


@inline_subkernel
def curtail(
    zones: ZonalState | None,
    dc: OfferProgramme | None,
    state_evaluator: StateEvaluator | None,
    surplus_mw: np.ndarray,
    load_groups: LoadGroups,
    load_mw: np.ndarray,
    tolerance_mw: float,
    curtailment_mw: np.ndarray,
) -> float:
    """Evaluate a state as `evaluate_state` does, and return its total curtailment in MW."""
    total_mw = 0.0
    if zones is not None:
        total_mw = curtail_zones(
            zones, surplus_mw, load_groups, load_mw, tolerance_mw, curtailment_mw
        )
    if dc is not None and state_evaluator is not None:
        start_state(None, dc, surplus_mw, load_mw)
        total_mw = _curtail_dc(dc, state_evaluator, curtailment_mw)
    return total_mw if total_mw > tolerance_mw else 0.0


@inline_subkernel
def _curtail_dc(
    dc: OfferProgramme, state_evaluator: StateEvaluator, curtailment_mw: np.ndarray
) -> float:
    """Copy the programme's capacities and loads to the state evaluator, and evaluate them."""
    state = state_evaluator.network_state
    capacity_mw = load_mw = 0.0
    for bus in range(len(state.available_mw)):
        state.available_mw[bus] = dc.state.available_mw[bus]
        capacity_mw += state.available_mw[bus]
    for load_group in range(len(state.load_mw)):
        state.load_mw[load_group] = dc.state.load_mw[load_group]
        load_mw += state.load_mw[load_group]
    return max(curtail_network(state_evaluator, load_mw, capacity_mw, True, curtailment_mw), 0.0)


@inline_subkernel
def send_spare(zones: ZonalState | None) -> None:
    """Use up the spare capacity that can reach a deficit. A DC network keeps no flows, so need not."""
    if zones is not None:
        transport.send_spare_power(zones.transport.zones, zones.transport.arcs)


@inline_subkernel
def cover_deficit(
    zones: ZonalState | None,
    dc: OfferProgramme | None,
    offers: np.ndarray,
    first: int,
    end: int,
    worth: np.ndarray,
) -> float:
    """Cover the deficit from spare capacity, and then from offers[first:end]. Return the MW left.

    If any is left, `worth[bus]` is how much one more MW at the bus would cover.
    """
    deficit_mw = 0.0
    if zones is not None:
        balances, arcs = zones.transport.zones, zones.transport.arcs
        transport.send_spare_power(balances, arcs)
        transport.take_offers(balances, arcs, offers[first:end], True)
        deficit_mw = transport.sum_deficits_mw(balances)
        for zone in range(len(worth)):
            worth[zone] = balances[zone].gain
    if dc is not None:
        deficit_mw = take_dc_offers(dc, offers, first, end, True, worth)
    return deficit_mw


@inline_subkernel
def use_spare(
    zones: ZonalState | None,
    dc: OfferProgramme | None,
    offers: np.ndarray,
    first: int,
    end: int,
    worth: np.ndarray,
) -> None:
    """Give the spare capacity to offers[first:end], which take power."""
    if zones is not None:
        transport.take_offers(zones.transport.zones, zones.transport.arcs, offers[first:end], False)
    if dc is not None:
        take_dc_offers(dc, offers, first, end, False, worth)
