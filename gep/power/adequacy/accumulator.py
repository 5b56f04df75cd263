"""Accumulation of load curtailment over time into reliability indices, by reporting group.

The totals are hours, interruptions, energy, cost and days. The cost depends on duration, so each
load group's curtailment is divided into horizontal slices. A slice that lasts D hours without a
break costs its depth in MW × D × UC(D), where UC is the unit interruption cost of the customer
damage function. A stack of the open slices, lowest first, prices them all in one pass.

Load groups and reporting groups are defined in `consumers`. Reporting group 0 is the whole system.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.demand.consumers import Consumers, LoadGroupShares
from gep.power.demand.damage import DamageCurves, price_interruption

# These are the columns of one reporting group: hours of curtailment, interruptions, energy not
# supplied in MWh, interruption cost, the sum of the first two, and days with curtailment. The sum
# gives the covariance that the standard error of the loss-of-load duration (LOLD) needs.
HOURS, EVENTS, ENERGY, COST, HOURS_AND_EVENTS, DAYS = range(6)
INDEX_COLUMNS = 6
# These are the columns of `IndexAccumulator.log`, as titled in the details table "Interruptions".
LOG_COLUMNS = (
    "Sample",
    "Start (h)",
    "End (h)",
    "Deepest cut (MW)",
    "Energy (MWh)",
    "Cost (currency)",
)
_SAMPLE, _START, _END, _PEAK, _ENERGY, _COST = range(6)  # positions in `LOG_COLUMNS`


class TooManySlicesError(OverflowError):
    """A load group has more open slices than the accumulator has room for."""


class IndexAccumulator(NamedTuple):
    """The running totals of one sample's reliability indices, for use in kernels.

    Get one from `Indices.allocate_accumulator` or `Indices.simulate_years`. For each period with
    curtailment, fill `curtailment_mw` and call `record_curtailment`. At the end of the sample, call
    `finish_sample`. Each thread or batch of samples needs its own accumulator.

    Attributes
    ----------
    curtailment_mw : numpy.ndarray
        The curtailment of each of `system.consumers.load_groups`, in MW, in the period to be
        recorded next. It can be passed to `evaluate_state` or `shed_load`, which fill it.

    Examples
    --------
    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> indices = Indices(gep.testing.build_system("rts79"), Request(("lole", "eens")))
    >>> accumulator, rows = indices.allocate_accumulator(1), np.zeros((1, indices.columns))
    >>> accumulator.curtailment_mw[0] = 50.0
    >>> gep.plugin.record_curtailment(accumulator, 10.0, 12.0)
    >>> gep.plugin.finish_sample(accumulator, rows[0])
    >>> results = indices.summarise(SampleStatistics.of(rows)).metrics
    >>> {name: round(estimate.value) for name, estimate in results.items()}
    {'lole': 2, 'eens': 100}
    """

    shares: LoadGroupShares
    damage: DamageCurves
    curtailment_mw: np.ndarray
    open_slices: np.ndarray  # [load group]: the number of open slices
    slice_top_mw: np.ndarray  # [load group, slice]: the curtailment at the slice's upper edge
    slice_since_h: np.ndarray  # [load group, slice]: when the slice opened
    # [reporting group]: when its last curtailment ended; -1 if none
    interrupted_until_h: np.ndarray
    recorded_until_h: np.ndarray  # [1]: when the last recorded period ended; -1 if none
    totals: np.ndarray  # [reporting group, column]: since the last `finish_sample`
    log: np.ndarray  # [interruption, column]: when it is full, the last row is overwritten
    counts: np.ndarray  # [2]: the number of entries logged, and of `finish_sample` calls
    # [sampled or next state, reporting group]: the curtailment, a working array of `record_state`
    state_mw: np.ndarray
    interruption: np.ndarray  # one interruption's totals: working array of `finish_interruption`
    # If this is not 0, the log holds each period of this reporting group's curtailment instead of
    # the system's interruptions.
    traced_group: int
    # Sharing among the reporting groups is the costly part, so it is put off while the same load groups
    # are curtailed. These hold when that began (-1 if it has not), the MWh since then by load group,
    # and the cost so far of the whole interruption by [load group, consumer class].
    unshared_since_h: np.ndarray  # [1]
    unshared_mwh: np.ndarray
    unshared_cost: np.ndarray
    classes: np.ndarray  # [load group]: its consumer classes, and then -1


def allocate_accumulator(
    consumers: Consumers, max_steps: int, log_rows: int = 1, traced_group: int = 0
) -> IndexAccumulator:
    """Return an empty accumulator whose log has `log_rows` rows.

    `max_steps` is the maximum number of `record_curtailment` calls in one interruption.
    """
    load_groups = len(consumers.load_groups.shed_order)
    reporting_groups = len(consumers.reporting_groups)
    class_count = len(consumers.damage.points)
    has_class = np.zeros((load_groups, class_count + 1), bool)
    first, _, consumer_class, _ = consumers.shares
    has_class[np.repeat(np.arange(load_groups), np.diff(first)), consumer_class] = True
    classes = -np.sort(-np.where(has_class, np.arange(class_count + 1), -1), axis=1)
    return IndexAccumulator(
        consumers.shares,
        consumers.damage,
        curtailment_mw=np.zeros(load_groups),
        open_slices=np.zeros(load_groups, dtype=np.int64),
        slice_top_mw=np.empty((load_groups, max_steps)),
        slice_since_h=np.empty((load_groups, max_steps)),
        interrupted_until_h=np.full(reporting_groups, -1.0),
        recorded_until_h=np.full(1, -1.0),
        totals=np.zeros((reporting_groups, INDEX_COLUMNS)),
        log=np.zeros((log_rows, len(LOG_COLUMNS))),
        counts=np.zeros(2, dtype=np.int64),
        state_mw=np.zeros((2, reporting_groups)),
        interruption=np.zeros(reporting_groups * INDEX_COLUMNS),
        traced_group=traced_group,
        unshared_mwh=np.zeros(load_groups),
        unshared_since_h=np.full(1, -1.0),
        unshared_cost=np.zeros((load_groups, class_count)),
        classes=classes,
    )


@subkernel
def set_initial_state(accumulator: IndexAccumulator) -> None:
    """Mark the load that is curtailed in `accumulator.curtailment_mw` as interrupted before time 0.

    If that interruption continues at time 0, it adds to the hours, energy and cost, but not to the
    frequency. Call this before the sample's first `record_curtailment`. This is a subkernel.

    Parameters
    ----------
    accumulator : IndexAccumulator
        Its `curtailment_mw` holds the curtailment just before the year starts.

    Examples
    --------
    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> indices = Indices(gep.testing.build_system("rts79"), Request(("lole", "lolf")))
    >>> accumulator, rows = indices.allocate_accumulator(1), np.zeros((1, indices.columns))
    >>> accumulator.curtailment_mw[0] = 50.0
    >>> gep.plugin.set_initial_state(accumulator)
    >>> gep.plugin.record_curtailment(accumulator, 0.0, 3.0)
    >>> gep.plugin.finish_sample(accumulator, rows[0])
    >>> results = indices.summarise(SampleStatistics.of(rows)).metrics
    >>> {name: round(estimate.value) for name, estimate in results.items()}
    {'lole': 3, 'lolf': 0}
    """
    shares = accumulator.shares
    for load_group in range(len(accumulator.curtailment_mw)):
        if accumulator.curtailment_mw[load_group] > 0:
            for share_row in range(shares.first[load_group], shares.first[load_group + 1]):
                accumulator.interrupted_until_h[shares.reporting_group[share_row]] = 0.0
    accumulator.recorded_until_h[0] = 0.0


@inline_subkernel
def record_curtailment(accumulator: IndexAccumulator, start_h: float, end_h: float) -> None:
    """Record a period during which the curtailment is `accumulator.curtailment_mw`.

    Record only periods with curtailment, in chronological order. Time that is not recorded counts
    as fully supplied. A period continues the last interruption if it starts exactly where the last
    period ended. This is a subkernel: it does not check that an interruption has at most the
    `max_steps` periods for which the accumulator was allocated.

    Parameters
    ----------
    accumulator : IndexAccumulator
        Its `curtailment_mw` holds each load group's curtailment, in MW.
    start_h, end_h : float
        In hours from the start of the year; 0 or more. A period of no duration is ignored. The
        metric "shortfall_days" counts only the day in which a period starts, so split periods at
        midnight if you report it.

    Examples
    --------
    One interruption sheds 50 MW for an hour and then 20 MW for two hours:

    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> indices = Indices(gep.testing.build_system("rts79"), Request(("lole", "lolf", "eens")))
    >>> accumulator, rows = indices.allocate_accumulator(2), np.zeros((1, indices.columns))
    >>> for start_h, end_h, shed_mw in [(10.0, 11.0, 50.0), (11.0, 13.0, 20.0)]:
    ...     accumulator.curtailment_mw[0] = shed_mw
    ...     gep.plugin.record_curtailment(accumulator, start_h, end_h)
    >>> gep.plugin.finish_sample(accumulator, rows[0])
    >>> results = indices.summarise(SampleStatistics.of(rows)).metrics
    >>> {name: round(estimate.value) for name, estimate in results.items()}
    {'lole': 3, 'lolf': 1, 'eens': 90}
    """
    if end_h <= start_h:
        return
    follows_gap = start_h != accumulator.recorded_until_h[0]
    # A period that starts a day or an interruption, or curtails other load groups, changes the counts.
    is_alike = not follows_gap and int(start_h) // 24 == int(accumulator.unshared_since_h[0]) // 24
    for load_group in range(len(accumulator.curtailment_mw)):
        is_curtailed = accumulator.curtailment_mw[load_group] > 0
        is_alike &= is_curtailed == (accumulator.open_slices[load_group] > 0)
    if not is_alike:
        _share_periods(accumulator)
        if follows_gap:
            _end_interruption(accumulator)
    log_entry = accumulator.log[min(accumulator.counts[0], len(accumulator.log) - 1)]
    if follows_gap or start_h == 0:  # After `set_initial_state`, there is no gap before time 0.
        # The entry holds the system's totals so far, until `_end_interruption` takes the difference.
        log_entry[_SAMPLE] = accumulator.counts[1]
        log_entry[_START], log_entry[_PEAK] = start_h, 0.0
        log_entry[_ENERGY], log_entry[_COST] = (
            accumulator.totals[0, ENERGY],
            accumulator.totals[0, COST],
        )
    accumulator.recorded_until_h[0] = end_h
    total_mw = 0.0
    for load_group in range(len(accumulator.curtailment_mw)):
        curtailment_mw = accumulator.curtailment_mw[load_group]
        if curtailment_mw > 0 or accumulator.open_slices[load_group] > 0:
            total_mw += curtailment_mw
            accumulator.unshared_mwh[load_group] += curtailment_mw * (end_h - start_h)
            _update_slices(accumulator, load_group, curtailment_mw, start_h)
    log_entry[_PEAK] = max(log_entry[_PEAK], total_mw)
    if not is_alike:
        accumulator.unshared_since_h[0] = start_h
    if accumulator.traced_group:
        _trace_period(accumulator, log_entry, start_h, end_h)


@inline_subkernel
def _share_periods(accumulator: IndexAccumulator) -> None:
    """Add the periods since `unshared_since_h`, which start on one day, to the reporting groups."""
    start_h, end_h = accumulator.unshared_since_h[0], accumulator.recorded_until_h[0]
    if start_h < 0:
        return
    accumulator.unshared_since_h[0] = -1.0
    shares, totals = accumulator.shares, accumulator.totals
    day_start_h = 24 * (int(start_h) // 24)
    for load_group in range(len(accumulator.unshared_mwh)):
        if accumulator.open_slices[load_group] == 0:  # It was not curtailed.
            continue
        energy_mwh, accumulator.unshared_mwh[load_group] = accumulator.unshared_mwh[load_group], 0.0
        for share_row in range(shares.first[load_group], shares.first[load_group + 1]):
            reporting_group = np.uint64(shares.reporting_group[share_row])
            totals[reporting_group, ENERGY] += shares.share[share_row] * energy_mwh
            last_end_h = accumulator.interrupted_until_h[reporting_group]
            if last_end_h != end_h:  # A period counts once, whichever load groups it curtails.
                totals[reporting_group, EVENTS] += last_end_h != start_h
                totals[reporting_group, HOURS] += end_h - start_h
                totals[reporting_group, DAYS] += last_end_h <= day_start_h
                accumulator.interrupted_until_h[reporting_group] = end_h


@inline_subkernel
def _trace_period(
    accumulator: IndexAccumulator, log_entry: np.ndarray, start_h: float, end_h: float
) -> None:
    """Log the period if it curtails the traced group, with that curtailment in the _PEAK column."""
    shares, traced_mw = accumulator.shares, 0.0
    for load_group in range(len(accumulator.curtailment_mw)):
        for share_row in range(shares.first[load_group], shares.first[load_group + 1]):
            if shares.reporting_group[share_row] == accumulator.traced_group:
                traced_mw += shares.share[share_row] * accumulator.curtailment_mw[load_group]
    if traced_mw > 0:
        log_entry[_SAMPLE] = accumulator.counts[1]
        log_entry[_START], log_entry[_END], log_entry[_PEAK] = start_h, end_h, traced_mw
        accumulator.counts[0] += 1


@inline_subkernel
def finish_sample(accumulator: IndexAccumulator, row: np.ndarray) -> None:
    """Write the sample's totals to its row, and reset the accumulator for the next sample.

    Any interruption that is still open is ended and priced. Call this once for every sample, even
    one with no curtailment. This is a subkernel: the length of the row is not checked.

    Parameters
    ----------
    accumulator : IndexAccumulator
        With the sample's curtailment recorded.
    row : numpy.ndarray
        The sample's row: at least `Indices.columns` floats. The reporting groups' columns must be
        0, because nothing is written if nothing was recorded. Later columns are left unchanged.

    Examples
    --------
    The first of two years has a 3-hour interruption, and the second has none:

    >>> from gep.plugin import Indices, Request, SampleStatistics
    >>> indices = Indices(gep.testing.build_system("rts79"), Request(("lole",)))
    >>> accumulator, rows = indices.allocate_accumulator(1), np.zeros((2, indices.columns))
    >>> accumulator.curtailment_mw[0] = 50.0
    >>> gep.plugin.record_curtailment(accumulator, 10.0, 13.0)
    >>> gep.plugin.finish_sample(accumulator, rows[0])
    >>> gep.plugin.finish_sample(accumulator, rows[1])
    >>> indices.summarise(SampleStatistics.of(rows)).metrics["lole"].value
    1.5
    """
    accumulator.counts[1] += 1
    if accumulator.recorded_until_h[0] < 0:  # Nothing was recorded.
        return
    _share_periods(accumulator)
    _end_interruption(accumulator)
    accumulator.recorded_until_h[0] = -1.0
    for reporting_group in range(len(accumulator.interrupted_until_h)):
        totals = accumulator.totals[reporting_group]
        totals[HOURS_AND_EVENTS] = totals[HOURS] + totals[EVENTS]
        for column in range(INDEX_COLUMNS):
            row[reporting_group * INDEX_COLUMNS + column] = totals[column]
            totals[column] = 0.0
        accumulator.interrupted_until_h[reporting_group] = -1.0


@inline_subkernel
def _end_interruption(accumulator: IndexAccumulator) -> None:
    """Price all open slices up to the last recorded time, and complete the interruption's log entry."""
    for load_group in range(len(accumulator.open_slices)):
        if accumulator.open_slices[load_group] > 0:
            _update_slices(accumulator, load_group, 0.0, accumulator.recorded_until_h[0])
        _share_cost(accumulator, load_group)
    if accumulator.recorded_until_h[0] > 0 and not accumulator.traced_group:
        log_entry = accumulator.log[min(accumulator.counts[0], len(accumulator.log) - 1)]
        log_entry[_END] = accumulator.recorded_until_h[0]
        log_entry[_ENERGY] = accumulator.totals[0, ENERGY] - log_entry[_ENERGY]
        log_entry[_COST] = accumulator.totals[0, COST] - log_entry[_COST]
        accumulator.counts[0] += 1


@inline_subkernel
def _update_slices(
    accumulator: IndexAccumulator, load_group: int, curtailment_mw: float, now_h: float
) -> None:
    """Close and price a load group's slices above its new curtailment, and open one up to it."""
    top_mw, since_h = accumulator.slice_top_mw[load_group], accumulator.slice_since_h[load_group]
    count, began_h = accumulator.open_slices[load_group], now_h
    while count > 0 and top_mw[count - 1] >= curtailment_mw:
        count -= 1
        began_h = since_h[count]
        bottom_mw = max(curtailment_mw, top_mw[count - 1]) if count > 0 else curtailment_mw
        _add_slice_cost(accumulator, load_group, top_mw[count] - bottom_mw, now_h - began_h)
    if curtailment_mw > 0:
        if count == len(top_mw):
            raise TooManySlicesError("An interruption has more recorded periods than max_steps.")
        top_mw[count], since_h[count] = curtailment_mw, began_h
        count += 1
    accumulator.open_slices[load_group] = count


@inline_subkernel
def _add_slice_cost(
    accumulator: IndexAccumulator, load_group: int, depth_mw: float, duration_h: float
) -> None:
    """Price one slice as if all of the load group were in each of its consumer classes in turn."""
    for consumer_class in accumulator.classes[load_group]:
        if consumer_class < 0:
            break
        cost = depth_mw * price_interruption(accumulator.damage, consumer_class, duration_h)
        accumulator.unshared_cost[load_group, consumer_class] += cost


@inline_subkernel
def _share_cost(accumulator: IndexAccumulator, load_group: int) -> None:
    """Add a load group's interruption cost to each reporting group that shares it."""
    shares, costs, has_cost = accumulator.shares, accumulator.unshared_cost[load_group], False
    for consumer_class in range(len(costs)):
        has_cost |= costs[consumer_class] != 0
    if has_cost:
        for share_row in range(shares.first[load_group], shares.first[load_group + 1]):
            cost = shares.share[share_row] * costs[shares.consumer_class[share_row]]
            accumulator.totals[shares.reporting_group[share_row], COST] += cost
        for consumer_class in range(len(costs)):
            costs[consumer_class] = 0.0
