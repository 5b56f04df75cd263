"""The load curtailment of one state of a system of zones.

Each zone serves itself first, so it never sheds more than its own shortfall, and it exports only
its surplus. Power may pass through any zone. The zones that are short *claim* the surplus as offers
of `transport`, whose levels express the study's `shortage_sharing`. The zone that is worst off by
that rule is served first, over the paths that lose least, until no more can reach any of them. So
the rule comes before the losses, and the result is unique.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.demand.consumers import LoadGroups
from gep.power.network.dc_flow import Network
from gep.power.network.transport import OFFER, Transport, build_transport, clear_flows, take_offers
from gep.power.system.system import System
from gep.power.system.units import UnitGroup

_ACCOUNT = np.dtype(
    [
        ("first_level", float),  # the level at which its claim starts, unless sharing is by load
        ("load_mw", float),
        ("curtailment_mw", float),
        # These two are working values, for shedding one shed order after another.
        ("left_mw", float),
        ("order_mw", float),
    ]
)


class ZonalState(NamedTuple):
    """The interconnected zones, with working arrays for one state."""

    transport: Transport
    accounts: np.ndarray  # [zone]: records of _ACCOUNT
    claims: np.ndarray  # [zone]: records of OFFER
    shares_by_load: bool


def describe_lines(network: Network, groups: Iterable[UnitGroup]) -> list[tuple]:
    """Return the ends, the capacities in MW and the efficiency of each line of the groups."""
    return [
        (
            network.bus_index[group.bus],
            network.bus_index[line.to_bus],
            group.capacity_mw * line.forward_share,
            group.capacity_mw * line.reverse_share,
            1 - line.loss,
        )
        for group in groups
        if (line := group.line)
        for _ in range(group.count)
    ]


def build_zonal_state(system: System) -> ZonalState:
    """Return a zonal system's network, with every interconnector in service."""
    network = system.network
    count = len(network.buses)
    accounts, claims = np.zeros(count, _ACCOUNT), np.zeros(count, OFFER)
    claims["bus"] = np.arange(count)
    if network.shortage_sharing == "priority":
        # A claim spans one level, so one priority is served in full before the next starts.
        accounts["first_level"] = -2.0 * np.unique(network.priorities, return_inverse=True)[1]
    transport = build_transport(count, describe_lines(network, system.interconnectors))
    return ZonalState(transport, accounts, claims, network.shortage_sharing == "load")


@subkernel
def curtail_zones(
    zones: ZonalState,
    surplus_mw: np.ndarray,
    load_groups: LoadGroups,
    load_mw: np.ndarray,
    tolerance_mw: float,
    curtailment_mw: np.ndarray,
) -> float:
    """Write each load group's curtailment to `curtailment_mw`, and return the total, in MW.

    `surplus_mw` is each zone's available capacity less its load, and `load_mw` is by load group.
    """
    accounts, claims, transport = zones.accounts, zones.claims, zones.transport
    for zone in range(len(accounts)):
        accounts[zone].load_mw = 0.0
    for load_group in range(len(load_mw)):
        accounts[load_groups.bus[load_group]].load_mw += load_mw[load_group]
    for zone in range(len(accounts)):
        account, claim = accounts[zone], claims[zone]
        shortfall_mw = account.curtailment_mw = max(-surplus_mw[zone], 0.0)
        transport.zones[zone].balance_mw = max(surplus_mw[zone], 0.0)
        if zones.shares_by_load and account.load_mw > 0:  # The level is the share of load shed.
            claim.start_level = claim.span = shortfall_mw / account.load_mw
            claim.rate_mw = account.load_mw
        else:  # The level falls by 1 as the whole shortfall is covered.
            claim.start_level, claim.span = account.first_level, 1.0 * (shortfall_mw > 0)
            claim.rate_mw = shortfall_mw
    clear_flows(transport.arcs)
    take_offers(transport.zones, transport.arcs, claims, False)
    total_mw = 0.0
    for zone in range(len(accounts)):
        account = accounts[zone]
        left_mw = account.curtailment_mw - claims[zone].mw
        account.curtailment_mw = account.left_mw = left_mw if left_mw > tolerance_mw else 0.0
        total_mw += account.curtailment_mw
    _shed_within_zones(accounts, load_groups, load_mw, tolerance_mw, curtailment_mw)
    return total_mw


@inline_subkernel
def _shed_within_zones(
    accounts: np.ndarray,
    load_groups: LoadGroups,
    load_mw: np.ndarray,
    tolerance_mw: float,
    curtailment_mw: np.ndarray,
) -> None:
    """Share each zone's `left_mw` among its load groups, as `shed_load` does on a single bus."""
    first, count = 0, len(load_mw)
    # Each pass takes the load groups of one shed order, range(first, end).
    while first < count:
        end = first
        while end < count and load_groups.shed_order[end] == load_groups.shed_order[first]:
            accounts[load_groups.bus[end]].order_mw += load_mw[end]
            end += 1
        for load_group in range(first, end):
            account = accounts[load_groups.bus[load_group]]
            is_shed = account.left_mw > tolerance_mw
            share = min(account.left_mw / account.order_mw, 1.0) if is_shed else 0.0
            curtailment_mw[load_group] = share * load_mw[load_group]
        for load_group in range(first, end):
            account = accounts[load_groups.bus[load_group]]
            account.left_mw -= account.order_mw
            account.order_mw = 0.0
        first = end


@inline_subkernel
def find_least_margin_mw(zones: ZonalState, surplus_mw: np.ndarray) -> float:
    """Return the least surplus of any zone that has load, if it imported all that its lines carry."""
    accounts, arcs = zones.accounts, zones.transport.arcs
    for zone in range(len(accounts)):
        accounts[zone].left_mw = surplus_mw[zone]
    for index in range(len(arcs)):
        accounts[arcs[index].head].left_mw += arcs[index].capacity_mw * arcs[index].efficiency
    margin_mw = np.inf
    for zone in range(len(accounts)):
        if accounts[zone].load_mw > 0:
            margin_mw = min(margin_mw, accounts[zone].left_mw)
    return margin_mw
