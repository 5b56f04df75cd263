"""What one more MW would do in a state of a system of zones, for the candidates' slopes.

In a shortfall, one more MW goes to the zones that it can reach and that are worst off by the sharing
rule. Otherwise it may leave more energy in a store or a reservoir that it can reach.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.zonal_state import ZonalState, describe_lines
from gep.power.network.transport import LINE, NEGLIGIBLE_MW, find_paths, set_root
from gep.power.system.system import System
from gep.power.system.units import UnitGroup

_SAME_LEVEL = 1e-9


class Relief(NamedTuple):
    """The candidate lines, the results that `NetworkBalance` describes, and working arrays."""

    is_wanted: bool  # If not, no result is computed.
    lines: np.ndarray  # [candidate line]: records of LINE, for a capacity of 1 MW
    shares: np.ndarray  # [zone or candidate line, zone]
    saving_bus: np.ndarray  # [zone]
    saving_share: np.ndarray  # [zone]
    # [zone, short zone]: the fall in curtailment per MW that arrives in the first over a line
    passed_on: np.ndarray
    level: np.ndarray  # [zone]: the level of the worst-off claim that it can reach


def allocate_relief(system: System, candidates: Sequence[UnitGroup]) -> Relief:
    """Return working arrays for the zones and the lines among the candidates."""
    per_mw = (replace(group, count=1, capacity_mw=1.0) for group in candidates if group.line)
    lines = np.array([(*line, 0) for line in describe_lines(system.network, per_mw)], LINE)
    zones = len(system.network.buses)
    return Relief(
        bool(candidates),
        lines,
        shares=np.zeros((zones + len(lines), zones)),
        saving_bus=np.zeros(zones, np.int64),
        saving_share=np.zeros(zones),
        passed_on=np.zeros((zones, zones)),
        level=np.zeros(zones),
    )


@subkernel
def find_relief(zones: ZonalState, relief: Relief) -> None:
    """Fill `relief.shares` for the state that `curtail_zones` has just evaluated."""
    accounts, claims = zones.accounts, zones.claims
    _pass_on_to_claims(zones, relief)
    for zone in range(len(accounts)):
        # A zone's own plant also shrinks its claim, and frees only the imports that go with that.
        own_share, curtailment_mw = 0.0, accounts[zone].curtailment_mw
        if curtailment_mw > 0 and zones.shares_by_load:
            own_share = 1.0 * (claims[zone].mw <= NEGLIGIBLE_MW)
        elif curtailment_mw > 0:
            own_share = curtailment_mw / claims[zone].rate_mw
        for short in range(len(accounts)):
            relief.shares[zone, short] = (1 - own_share) * relief.passed_on[zone, short]
        relief.shares[zone, zone] += own_share
    if len(relief.lines):
        _relieve_by_lines(zones, relief)


@inline_subkernel
def _find_level(zones: ZonalState, zone: int) -> float:
    """Return how badly off a zone with curtailment is: the level at which its claim stopped."""
    claim = zones.claims[zone]
    return claim.start_level - claim.mw / claim.rate_mw


@inline_subkernel
def _pass_on_to_claims(zones: ZonalState, relief: Relief) -> None:
    """Fill `passed_on` and `level`. The worst-off claims share a MW in proportion to their rates."""
    balances, passed_on, count = zones.transport.zones, relief.passed_on, len(zones.accounts)
    for zone in range(count):
        relief.level[zone] = -np.inf
    for short in range(count):
        for zone in range(count):
            set_root(balances, zone, zone == short and zones.accounts[short].curtailment_mw > 0)
        if balances[short].gain > 0:
            find_paths(balances, zones.transport.arcs, True)
        for zone in range(count):
            passed_on[zone, short] = balances[zone].gain
            if balances[zone].gain > 0:
                relief.level[zone] = max(relief.level[zone], _find_level(zones, short))
    for zone in range(count):
        sent_mw = 0.0  # to lower the level by 1
        for short in range(count):
            gain, passed_on[zone, short] = passed_on[zone, short], 0.0
            if gain > 0 and _find_level(zones, short) > relief.level[zone] - _SAME_LEVEL:
                passed_on[zone, short] = zones.claims[short].rate_mw
                sent_mw += zones.claims[short].rate_mw / gain
        for short in range(count if sent_mw > 0 else 0):
            passed_on[zone, short] /= sent_mw


@inline_subkernel
def _relieve_by_lines(zones: ZonalState, relief: Relief) -> None:
    """Fill the candidate lines' rows of `shares`. A line carries power to the worse-off end."""
    balances, passed_on, count = zones.transport.zones, relief.passed_on, len(zones.accounts)
    # A line can draw only on spare power, or on what a short zone now imports.
    for zone in range(count):
        has_power = max(balances[zone].balance_mw, zones.claims[zone].mw) > NEGLIGIBLE_MW
        set_root(balances, zone, has_power)
    find_paths(balances, zones.transport.arcs, False)
    for index in range(len(relief.lines)):
        line, shares = relief.lines[index], relief.shares[count + index]
        for short in range(count):
            shares[short] = 0.0
        for tail, head, size in (
            (line.from_bus, line.to_bus, line.forward_mw),
            (line.to_bus, line.from_bus, line.reverse_mw),
        ):
            total = 0.0
            for short in range(count):
                total += line.efficiency * passed_on[head, short] - passed_on[tail, short]
            is_used = relief.level[head] > relief.level[tail] + _SAME_LEVEL or (
                relief.level[head] > relief.level[tail] - _SAME_LEVEL and total > _SAME_LEVEL
            )
            for short in range(count if is_used and balances[tail].gain > 0 else 0):
                shares[short] += size * (
                    line.efficiency * passed_on[head, short] - passed_on[tail, short]
                )


@subkernel
def find_savings(zones: ZonalState, relief: Relief) -> None:
    """Find where one more MW in each zone would save stored energy.

    On entry, `saving_share` is 1 for the zones whose own stored energy one more MW would raise.
    """
    balances, arcs = zones.transport.zones, zones.transport.arcs
    for zone in range(len(balances)):
        set_root(balances, zone, relief.saving_share[zone] > 0)
    find_paths(balances, arcs, True)
    for zone in range(len(balances)):
        root = zone
        while balances[root].via >= 0:
            root = arcs[balances[root].via].head
        relief.saving_bus[zone], relief.saving_share[zone] = root, balances[zone].gain
