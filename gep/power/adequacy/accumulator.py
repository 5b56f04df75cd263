"""From curtailment over time to hours, interruptions, energy and money, zone by zone.

Each block's curtailment is sliced horizontally. A slice that lasts D hours unbroken costs its
depth times D × UC(D). A stack of the open slices, shallowest first, does this in one pass.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.system.consumers import Consumers, LoadGroupShares
from gep.power.system.damage import DamageCurves, price_interruption

# A zone's columns. HOURS + EVENTS gives the covariance that LOLD's error needs.
HOURS, EVENTS, ENERGY, COST, HOURS_AND_EVENTS, DAYS = range(6)
INDEX_COLUMNS = 6
LOG_COLUMNS = (
    "Sample",
    "Start (h)",
    "End (h)",
    "Deepest cut (MW)",
    "Energy (MWh)",
    "Cost (currency)",
)
_SAMPLE, _START, _END, _DEEPEST, _ENERGY, _COST = range(6)


class IndexAccumulator(NamedTuple):
    shares: LoadGroupShares
    damage: DamageCurves
    curtailment_mw: np.ndarray  # [block]: filled by the judge before each `record_curtailment`
    slices: np.ndarray  # [block]: how many are open
    slice_top_mw: np.ndarray  # [block, slice]
    slice_since_h: np.ndarray  # [block, slice]
    interrupted_until_h: np.ndarray  # [zone]: when it was last seen without supply
    until_h: np.ndarray  # [1]: the same for the open slices
    totals: np.ndarray  # [zone, column], since the last `finish_sample`
    log: np.ndarray  # [interruption, column]; the last row is overwritten when it is full
    counts: np.ndarray  # rows logged, and `finish_sample` calls
    state_mw: np.ndarray  # [sampled state or the next one, zone]: working space of `record_state`
    interruption: np.ndarray  # working space of `finish_interruption`
    traced_group: (
        int  # if not 0, the log has each step of this zone's cut in place of interruptions
    )


def allocate_accumulator(
    consumers: Consumers, max_steps: int, log_rows: int = 1, traced_group: int = 0
) -> IndexAccumulator:
    """`max_steps` bounds the `record_curtailment` calls of one interruption."""
    load_groups, reporting_groups = (
        len(consumers.load_groups.shed_order),
        len(consumers.reporting_groups),
    )
    return IndexAccumulator(
        consumers.shares,
        consumers.damage,
        curtailment_mw=np.zeros(load_groups),
        slices=np.zeros(load_groups, dtype=np.int64),
        slice_top_mw=np.empty((load_groups, max_steps)),
        slice_since_h=np.empty((load_groups, max_steps)),
        interrupted_until_h=np.full(reporting_groups, -1.0),
        until_h=np.full(1, -1.0),
        totals=np.zeros((reporting_groups, INDEX_COLUMNS)),
        log=np.zeros((log_rows, len(LOG_COLUMNS))),
        counts=np.zeros(2, dtype=np.int64),
        state_mw=np.zeros((2, reporting_groups)),
        interruption=np.zeros(reporting_groups * INDEX_COLUMNS),
        traced_group=traced_group,
    )


@subkernel
def set_initial_state(accumulator: IndexAccumulator) -> None:
    """The zones that are cut now were already out before time 0, which is then no new event."""
    shares = accumulator.shares
    for load_group in range(len(accumulator.curtailment_mw)):
        if accumulator.curtailment_mw[load_group] > 0:
            for row in range(shares.first[load_group], shares.first[load_group + 1]):
                accumulator.interrupted_until_h[shares.reporting_group[row]] = 0.0
    accumulator.until_h[0] = 0.0


@subkernel
def record_curtailment(accumulator: IndexAccumulator, start_h: float, end_h: float) -> None:
    """Book `curtailment_mw` from start to end. Time that is not booked was fully supplied."""
    shares = accumulator.shares
    if end_h <= start_h:
        return
    if start_h != accumulator.until_h[0]:
        _end_slices(accumulator)
    entry, total_mw = accumulator.log[min(accumulator.counts[0], len(accumulator.log) - 1)], 0.0
    if start_h != accumulator.until_h[0] or start_h == 0:
        entry[_SAMPLE], entry[_START], entry[_DEEPEST] = accumulator.counts[1], start_h, 0.0
        entry[_ENERGY], entry[_COST] = accumulator.totals[0, ENERGY], accumulator.totals[0, COST]
    accumulator.until_h[0], before_mwh = end_h, accumulator.totals[accumulator.traced_group, ENERGY]
    dawn_h = 24 * (int(start_h) // 24)
    for load_group in range(len(accumulator.curtailment_mw)):
        curtailment_mw = accumulator.curtailment_mw[load_group]
        total_mw += curtailment_mw
        if curtailment_mw > 0 or accumulator.slices[load_group] > 0:
            _set_depth(accumulator, load_group, curtailment_mw, start_h)
        if curtailment_mw > 0:
            for row in range(shares.first[load_group], shares.first[load_group + 1]):
                reporting_group = shares.reporting_group[row]
                accumulator.totals[reporting_group, ENERGY] += (
                    shares.share[row] * curtailment_mw * (end_h - start_h)
                )
                if accumulator.interrupted_until_h[reporting_group] != end_h:
                    accumulator.totals[reporting_group, EVENTS] += (
                        accumulator.interrupted_until_h[reporting_group] != start_h
                    )
                    accumulator.totals[reporting_group, HOURS] += end_h - start_h
                    accumulator.totals[reporting_group, DAYS] += (
                        accumulator.interrupted_until_h[reporting_group] <= dawn_h
                    )
                    accumulator.interrupted_until_h[reporting_group] = end_h
    entry[_DEEPEST] = max(entry[_DEEPEST], total_mw)
    if (
        accumulator.traced_group
        and accumulator.interrupted_until_h[accumulator.traced_group] == end_h
    ):
        entry[_SAMPLE], entry[_START], entry[_END] = accumulator.counts[1], start_h, end_h
        curtailment_mwh = accumulator.totals[accumulator.traced_group, ENERGY] - before_mwh
        entry[_DEEPEST] = curtailment_mwh / (end_h - start_h)
        accumulator.counts[0] += 1


@subkernel
def finish_sample(accumulator: IndexAccumulator, row: np.ndarray) -> None:
    """Move the totals to a row of zeros, zone after zone, and start afresh."""
    accumulator.counts[1] += 1
    if accumulator.until_h[0] < 0:
        return
    _end_slices(accumulator)
    accumulator.until_h[0] = -1.0
    for reporting_group in range(len(accumulator.interrupted_until_h)):
        totals = accumulator.totals[reporting_group]
        totals[HOURS_AND_EVENTS] = totals[HOURS] + totals[EVENTS]
        for column in range(INDEX_COLUMNS):
            row[reporting_group * INDEX_COLUMNS + column], totals[column] = totals[column], 0.0
        accumulator.interrupted_until_h[reporting_group] = -1.0


@subkernel
def _end_slices(accumulator: IndexAccumulator) -> None:
    for load_group in range(len(accumulator.slices)):
        if accumulator.slices[load_group] > 0:
            _set_depth(accumulator, load_group, 0.0, accumulator.until_h[0])
    if accumulator.until_h[0] > 0 and not accumulator.traced_group:
        entry = accumulator.log[min(accumulator.counts[0], len(accumulator.log) - 1)]
        entry[_END], entry[_ENERGY] = (
            accumulator.until_h[0],
            accumulator.totals[0, ENERGY] - entry[_ENERGY],
        )
        entry[_COST] = accumulator.totals[0, COST] - entry[_COST]
        accumulator.counts[0] += 1


@subkernel
def _set_depth(
    accumulator: IndexAccumulator, load_group: int, curtailment_mw: float, now_h: float
) -> None:
    """End the slices above the new depth, and open one up to it."""
    top_mw, since_h = accumulator.slice_top_mw[load_group], accumulator.slice_since_h[load_group]
    count, began_h = accumulator.slices[load_group], now_h
    while count > 0 and top_mw[count - 1] >= curtailment_mw:
        count -= 1
        began_h = since_h[count]
        bottom_mw = max(curtailment_mw, top_mw[count - 1]) if count > 0 else curtailment_mw
        _charge(accumulator, load_group, top_mw[count] - bottom_mw, now_h - began_h)
    if curtailment_mw > 0:
        top_mw[count], since_h[count] = curtailment_mw, began_h
        count += 1
    accumulator.slices[load_group] = count


@inline_subkernel
def _charge(
    accumulator: IndexAccumulator, load_group: int, depth_mw: float, duration_h: float
) -> None:
    shares, priced_class, cost = accumulator.shares, -1, 0.0
    for row in range(shares.first[load_group], shares.first[load_group + 1]):
        if shares.consumer_class[row] != priced_class:
            priced_class = shares.consumer_class[row]
            cost = depth_mw * price_interruption(accumulator.damage, priced_class, duration_h)
        accumulator.totals[shares.reporting_group[row], COST] += shares.share[row] * cost
