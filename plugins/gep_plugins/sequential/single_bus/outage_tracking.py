"""The forced outages of a sampled year on a single bus, for a simulation that skips most of it.

The year is divided into periods of a few hours. A period's lost capacity is at most the sum of all
outages that touch it, and that bound selects the periods to simulate. Whatever was skipped, the
exact state at the start of a period is then found without going through the earlier transitions:

- A *steady* unit has a constant capacity that simply adds up. The bound less the period's failures
  is the capacity that these units have lost, and their transitions are listed by period.
- Any other unit is *tracked*: it has a profile, a reservoir or storage. It is brought up to date
  from its own outages when the simulation needs it.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import Components, Outages, inline_subkernel, subkernel
from gep_plugins.sequential.running_outages import (
    NO_SLOT,
    RunningOutages,
    allocate_running_outages,
    clear_outages,
    set_lost_share,
)
from gep_plugins.sequential.single_bus.storage_pools import StoragePools, set_storage_outage

# A period is chosen to have at most this many transitions on average, if an hour allows it. More
# would loosen the bound, and fewer would leave more periods to test than there are transitions.
_TRANSITIONS_PER_PERIOD = 1.5
_PERIODS_H = (24, 12, 8, 6, 4, 3, 2, 1)  # Each divides a day, as a reservoir's limits are by day.
_NONE = -1
_PERIOD = np.dtype(
    [
        ("steady_step_mw", float),  # the change in the steady units' bound from the period before
        ("tracked_step_mw", float),  # the same for the tracked generating units
        ("storage_step_mw", float),  # and for the storage units
        ("last_transition", np.int32),  # the last that was listed, or _NONE
        ("has_storage_failure", np.bool_),
    ],
    align=True,
)
# One of `Outages`, with what it takes to list it. Its failure is transition 2 × row, and its repair
# the next.
_OUTAGE = np.dtype(
    [
        ("mw", float),
        ("listed_before", np.int32, 2),  # the transitions before those two in their periods' lists
    ]
)
_TRANSITION = np.dtype([("time_h", float), ("mw", float)])  # `mw` is the rise in lost capacity.


class OutageTracker(NamedTuple):
    """A sampled year's outages, and the working arrays that give their state at any time."""

    outages: Outages
    steady_count: int  # The steady units are the first components.
    generator_count: int  # The storage units come after these.
    period_h: int
    periods: np.ndarray  # [period]: records of _PERIOD
    outage_periods: np.ndarray  # [start or end, row of `outages`]: the period in which that falls
    listed: np.ndarray  # [row of `outages`]: records of _OUTAGE
    # The steady units' transitions in one period, as records of _TRANSITION in time order, and then
    # one at infinity.
    ordered: np.ndarray
    running: RunningOutages  # the state of the tracked units
    installed_mw: np.ndarray  # [slot]: their installed capacity that is out
    cursor: np.ndarray  # [tracked unit]: the row of its first outage that may not be over
    next_transition_h: np.ndarray  # [tracked unit]


def choose_period_h(components: Components) -> int:
    """Return the length of a period, in hours. It affects only the speed."""
    transitions_per_h = 2 * np.sum((1 - components.unavailability) / components.mttf_h)
    return next((h for h in _PERIODS_H if h * transitions_per_h <= _TRANSITIONS_PER_PERIOD), 1)


def allocate_tracker(
    components: Components, slot: np.ndarray, slot_count: int, hours: int
) -> OutageTracker:
    """Return working arrays for components that have these slots, with the steady ones first."""
    outages, period_h = Outages.allocate(components, hours), choose_period_h(components)
    steady_count = int(np.count_nonzero((slot == 0) & (components.profile == 0)))
    rows = len(outages.start_h)
    return OutageTracker(
        outages,
        steady_count,
        int(np.count_nonzero(slot != NO_SLOT)),
        period_h,
        # An outage that ends with the year leaves the bound two periods after the last.
        np.zeros(hours // period_h + 2, _PERIOD),
        np.zeros((2, rows), np.uint32),
        np.zeros(rows, _OUTAGE),
        np.zeros(2 * rows, _TRANSITION),
        allocate_running_outages(components, slot, slot_count, len(slot)),
        installed_mw=np.zeros(slot_count),
        cursor=np.zeros(len(slot) - steady_count, np.int64),
        next_transition_h=np.zeros(len(slot) - steady_count),
    )


@inline_subkernel
def start_tracking(tracker: OutageTracker) -> None:
    """Start the year whose outages were just drawn: bound each period, and list its transitions."""
    outages, steady_count = tracker.outages, tracker.steady_count
    clear_outages(tracker.running)
    for slot in range(len(tracker.installed_mw)):
        tracker.installed_mw[slot] = 0.0
    for index in range(len(tracker.cursor)):
        tracker.cursor[index] = outages.first[steady_count + index]
        tracker.next_transition_h[index] = outages.start_h[tracker.cursor[index]]
    rows, periods = outages.first[-1], tracker.periods
    starts, ends = tracker.outage_periods[0, :rows], tracker.outage_periods[1, :rows]
    for times_h, found in ((outages.start_h, starts), (outages.end_h, ends)):
        _find_periods(times_h, tracker.period_h, len(periods) - 2, found)
    _find_lost_mw(outages, tracker.running.units, tracker.listed[:rows])
    for index in range(len(periods)):
        period = periods[index]
        period.steady_step_mw = period.tracked_step_mw = period.storage_step_mw = 0.0
        period.last_transition, period.has_storage_failure = _NONE, False
    first_rows = outages.first[steady_count], outages.first[tracker.generator_count]
    _bound_periods(first_rows, starts, ends, tracker.listed, periods)


@inline_subkernel
def _find_periods(times_h: np.ndarray, period_h: int, count: int, found: np.ndarray) -> None:
    """Write the period of each time. A closing row's is `count`, the first after the year."""
    for row in range(len(found)):  # This loop stands alone so that it can use vector instructions.
        found[row] = np.int32(min(times_h[row] * (1 / period_h), count))


@inline_subkernel
def _find_lost_mw(outages: Outages, units: np.ndarray, listed: np.ndarray) -> None:
    """Write the installed capacity that each outage takes out."""
    unit = 0
    for row in range(len(listed)):  # A loop for each unit would end at unpredictable rows.
        listed[row].mw = outages.lost_share[row] * units[np.uint64(unit)].capacity_mw
        unit += outages.start_h[row] == np.inf


@subkernel
def _bound_periods(
    first_rows: tuple[int, int],
    starts: np.ndarray,
    ends: np.ndarray,
    listed: np.ndarray,
    periods: np.ndarray,
) -> None:
    """Add the outages to `periods`, given the periods in which each starts and ends.

    `first_rows` are those of the tracked generating units and of storage.
    """
    first_tracked, first_storage = max(first_rows[0], 0), max(first_rows[1], 0)
    for row in range(first_tracked):
        outage, start, end = listed[row], periods[starts[row]], periods[ends[row]]
        start.steady_step_mw += outage.mw
        periods[ends[row] + 1].steady_step_mw -= outage.mw
        outage.listed_before[0], start.last_transition = start.last_transition, 2 * row
        outage.listed_before[1], end.last_transition = end.last_transition, 2 * row + 1
    for row in range(first_tracked, first_storage):
        periods[starts[row]].tracked_step_mw += listed[row].mw
        periods[ends[row] + 1].tracked_step_mw -= listed[row].mw
    for row in range(first_storage, len(starts)):
        periods[starts[row]].storage_step_mw += listed[row].mw
        periods[ends[row] + 1].storage_step_mw -= listed[row].mw
        periods[starts[row]].has_storage_failure = True


@inline_subkernel
def order_period(tracker: OutageTracker, period: int) -> float:
    """Fill `ordered` with the steady units' transitions in a period, and return the MW that fail."""
    ordered, count, failed_mw = tracker.ordered, 0, 0.0
    transition = tracker.periods[period].last_transition
    while transition >= 0:
        row, is_repair = transition >> 1, transition & 1
        outage = tracker.listed[row]
        time_h = (tracker.outages.end_h if is_repair else tracker.outages.start_h)[row]
        position = count
        while position > 0 and ordered[position - 1].time_h > time_h:
            ordered[position] = ordered[position - 1]
            position -= 1
        ordered[position].time_h, ordered[position].mw = time_h, outage.mw * (1 - 2 * is_repair)
        count += 1
        failed_mw += outage.mw * (1 - is_repair)
        transition = outage.listed_before[is_repair]
    ordered[count].time_h = np.inf
    return failed_mw


@inline_subkernel
def update_tracked_units(
    tracker: OutageTracker, pools: StoragePools | None, now_h: float
) -> tuple[float, bool]:
    """Bring the tracked units up to `now_h`.

    Return the time of their next transition, and whether a storage unit has changed state.
    """
    outages, running = tracker.outages, tracker.running
    earliest_h, has_storage_changed = np.inf, False
    for index in range(len(tracker.cursor)):
        if tracker.next_transition_h[index] <= now_h:
            row, unit = tracker.cursor[index], tracker.steady_count + index
            while outages.end_h[row] <= now_h:
                row += 1
            is_out = outages.start_h[row] <= now_h
            tracker.cursor[index] = row
            tracker.next_transition_h[index] = (
                outages.end_h[row] if is_out else outages.start_h[row]
            )
            share = outages.lost_share[row] if is_out else 0.0
            if share != running.lost_share[unit]:
                if unit < tracker.generator_count:
                    rise_mw = (share - running.lost_share[unit]) * running.units[unit].capacity_mw
                    tracker.installed_mw[running.units[unit].slot] += rise_mw
                elif pools is not None:
                    set_storage_outage(pools, unit - tracker.generator_count, share)
                    has_storage_changed = True
                set_lost_share(running, unit, share)
        earliest_h = min(earliest_h, tracker.next_transition_h[index])
    return earliest_h, has_storage_changed
