"""From curtailment over time to hours, interruptions, energy and money, zone by zone.

Each block's curtailment is sliced horizontally. A slice that lasts D hours unbroken costs its
depth times D × UC(D). A stack of the open slices, shallowest first, does this in one pass.
"""

from typing import NamedTuple

import numpy as np

from gep.power.consumers import Consumers, Members
from gep.power.damage import DamageCurves, slice_cost_per_mw
from gep.sampling.compiled import inline_subkernel, subkernel

# A zone's columns. HOURS + EVENTS gives the covariance that LOLD's error needs.
HOURS, EVENTS, ENERGY, COST, HOURS_AND_EVENTS, DAYS = range(6)
ZONE_COLUMNS = 6
LOG_COLUMNS = (
    "Sample",
    "Start (h)",
    "End (h)",
    "Deepest cut (MW)",
    "Energy (MWh)",
    "Cost (currency)",
)
_SAMPLE, _START, _END, _DEEPEST, _ENERGY, _COST = range(6)


class Ledger(NamedTuple):
    members: Members
    damage: DamageCurves
    cut_mw: np.ndarray  # [block]: filled by the judge before each `record`
    slices: np.ndarray  # [block]: how many are open
    slice_top_mw: np.ndarray  # [block, slice]
    slice_since_h: np.ndarray  # [block, slice]
    zone_until_h: np.ndarray  # [zone]: when it was last seen without supply
    until_h: np.ndarray  # [1]: the same for the open slices
    totals: np.ndarray  # [zone, column], since the last `close`
    log: np.ndarray  # [interruption, column]; the last row is overwritten when it is full
    counts: np.ndarray  # rows logged, and `close` calls
    traced_zone: int  # if not 0, the log has each step of this zone's cut in place of interruptions


def open_ledger(
    consumers: Consumers, most_steps: int, log_rows: int = 1, traced_zone: int = 0
) -> Ledger:
    """`most_steps` bounds the `record` calls of one interruption."""
    blocks, zones = len(consumers.blocks.order), len(consumers.zones)
    return Ledger(
        consumers.members,
        consumers.damage,
        cut_mw=np.zeros(blocks),
        slices=np.zeros(blocks, dtype=np.int64),
        slice_top_mw=np.empty((blocks, most_steps)),
        slice_since_h=np.empty((blocks, most_steps)),
        zone_until_h=np.full(zones, -1.0),
        until_h=np.full(1, -1.0),
        totals=np.zeros((zones, ZONE_COLUMNS)),
        log=np.zeros((log_rows, len(LOG_COLUMNS))),
        counts=np.zeros(2, dtype=np.int64),
        traced_zone=traced_zone,
    )


@subkernel
def carry_in(ledger: Ledger) -> None:
    """The zones that are cut now were already out before time 0, which is then no new event."""
    members = ledger.members
    for block in range(len(ledger.cut_mw)):
        if ledger.cut_mw[block] > 0:
            for row in range(members.first[block], members.first[block + 1]):
                ledger.zone_until_h[members.zone[row]] = 0.0
    ledger.until_h[0] = 0.0


@subkernel
def record(ledger: Ledger, start_h: float, end_h: float) -> None:
    """Book `cut_mw` from start to end. Time that is not booked was fully supplied."""
    members = ledger.members
    if end_h <= start_h:
        return
    if start_h != ledger.until_h[0]:
        _end_slices(ledger)
    entry, total_mw = ledger.log[min(ledger.counts[0], len(ledger.log) - 1)], 0.0
    if start_h != ledger.until_h[0] or start_h == 0:
        entry[_SAMPLE], entry[_START], entry[_DEEPEST] = ledger.counts[1], start_h, 0.0
        entry[_ENERGY], entry[_COST] = ledger.totals[0, ENERGY], ledger.totals[0, COST]
    ledger.until_h[0], before_mwh = end_h, ledger.totals[ledger.traced_zone, ENERGY]
    dawn_h = 24 * (int(start_h) // 24)
    for block in range(len(ledger.cut_mw)):
        cut_mw = ledger.cut_mw[block]
        total_mw += cut_mw
        if cut_mw > 0 or ledger.slices[block] > 0:
            _set_depth(ledger, block, cut_mw, start_h)
        if cut_mw > 0:
            for row in range(members.first[block], members.first[block + 1]):
                zone = members.zone[row]
                ledger.totals[zone, ENERGY] += members.share[row] * cut_mw * (end_h - start_h)
                if ledger.zone_until_h[zone] != end_h:
                    ledger.totals[zone, EVENTS] += ledger.zone_until_h[zone] != start_h
                    ledger.totals[zone, HOURS] += end_h - start_h
                    ledger.totals[zone, DAYS] += ledger.zone_until_h[zone] <= dawn_h
                    ledger.zone_until_h[zone] = end_h
    entry[_DEEPEST] = max(entry[_DEEPEST], total_mw)
    if ledger.traced_zone and ledger.zone_until_h[ledger.traced_zone] == end_h:
        entry[_SAMPLE], entry[_START], entry[_END] = ledger.counts[1], start_h, end_h
        cut_mwh = ledger.totals[ledger.traced_zone, ENERGY] - before_mwh
        entry[_DEEPEST] = cut_mwh / (end_h - start_h)
        ledger.counts[0] += 1


@subkernel
def close(ledger: Ledger, row: np.ndarray) -> None:
    """Move the totals to a row of zeros, zone after zone, and start afresh."""
    ledger.counts[1] += 1
    if ledger.until_h[0] < 0:
        return
    _end_slices(ledger)
    ledger.until_h[0] = -1.0
    for zone in range(len(ledger.zone_until_h)):
        totals = ledger.totals[zone]
        totals[HOURS_AND_EVENTS] = totals[HOURS] + totals[EVENTS]
        for column in range(ZONE_COLUMNS):
            row[zone * ZONE_COLUMNS + column], totals[column] = totals[column], 0.0
        ledger.zone_until_h[zone] = -1.0


@subkernel
def _end_slices(ledger: Ledger) -> None:
    for block in range(len(ledger.slices)):
        if ledger.slices[block] > 0:
            _set_depth(ledger, block, 0.0, ledger.until_h[0])
    if ledger.until_h[0] > 0 and not ledger.traced_zone:
        entry = ledger.log[min(ledger.counts[0], len(ledger.log) - 1)]
        entry[_END], entry[_ENERGY] = ledger.until_h[0], ledger.totals[0, ENERGY] - entry[_ENERGY]
        entry[_COST] = ledger.totals[0, COST] - entry[_COST]
        ledger.counts[0] += 1


@subkernel
def _set_depth(ledger: Ledger, block: int, cut_mw: float, now_h: float) -> None:
    """End the slices above the new depth, and open one up to it."""
    top_mw, since_h = ledger.slice_top_mw[block], ledger.slice_since_h[block]
    count, began_h = ledger.slices[block], now_h
    while count > 0 and top_mw[count - 1] >= cut_mw:
        count -= 1
        began_h = since_h[count]
        bottom_mw = max(cut_mw, top_mw[count - 1]) if count > 0 else cut_mw
        _charge(ledger, block, top_mw[count] - bottom_mw, now_h - began_h)
    if cut_mw > 0:
        top_mw[count], since_h[count] = cut_mw, began_h
        count += 1
    ledger.slices[block] = count


@inline_subkernel
def _charge(ledger: Ledger, block: int, depth_mw: float, duration_h: float) -> None:
    members, priced_class, cost = ledger.members, -1, 0.0
    for row in range(members.first[block], members.first[block + 1]):
        if members.consumer_class[row] != priced_class:
            priced_class = members.consumer_class[row]
            cost = depth_mw * slice_cost_per_mw(ledger.damage, priced_class, duration_h)
        ledger.totals[members.zone[row], COST] += members.share[row] * cost
