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

from gep.plugin import Components, Outages, inline_subkernel
from gep_plugins.sequential.running_outages import (
    NO_SLOT,
    RunningOutages,
    allocate_running_outages,
    clear_outages,
    set_lost_share,
)

# A period is chosen to have at most this many transitions on average, if an hour allows it. More
# would loosen the bound, and fewer would leave more periods to test than there are transitions.
_TRANSITIONS_PER_PERIOD = 1.5
_PERIODS_H = (24, 12, 8, 6, 4, 3, 2, 1)  # Each divides a day, as a reservoir's limits are by day.
_NONE = -1
_PERIOD = np.dtype(
    [
        ("steady_step_mw", float),  # the change in the steady units' bound from the period before
        ("tracked_step_mw", float),  # the same for the tracked generating units
        ("last_transition", np.int64),  # the last that was listed, or _NONE
    ]
)
_TRANSITION = np.dtype(
    [
        ("time_h", float),
        ("mw", float),  # the rise in lost capacity
        ("listed_before", np.int64),  # the transition before it in its period's list, or _NONE
    ]
)


class OutageTracker(NamedTuple):
    """A sampled year's outages, and the working arrays that give their state at any time."""

    outages: Outages
    steady_count: int  # The steady units are the first components.
    period_h: int
    periods: np.ndarray  # [period]: records of _PERIOD
    transitions: np.ndarray  # the steady units' failures and repairs, as records of _TRANSITION
    # The transitions of the period being simulated in time order, and then one at infinity.
    ordered: np.ndarray
    running: RunningOutages  # the state of the tracked units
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
    transitions, ordered = np.empty((2, 2 * len(outages.start_h)), _TRANSITION)
    return OutageTracker(
        outages,
        steady_count,
        period_h,
        # An outage that ends with the year leaves the bound two periods after the last.
        np.zeros(hours // period_h + 2, _PERIOD),
        transitions,
        ordered,
        allocate_running_outages(components, slot, slot_count, len(slot)),
        cursor=np.zeros(len(slot) - steady_count, np.int64),
        next_transition_h=np.zeros(len(slot) - steady_count),
    )


@inline_subkernel
def start_tracking(tracker: OutageTracker) -> None:
    """Start the year whose outages were just drawn: bound each period, and list its transitions."""
    outages, periods, units = tracker.outages, tracker.periods, tracker.running.units
    for index in range(len(periods)):
        periods[index].steady_step_mw = periods[index].tracked_step_mw = 0.0
        periods[index].last_transition = _NONE
    clear_outages(tracker.running)
    periods_per_h = 1 / tracker.period_h
    for unit in range(len(units)):
        is_steady = unit < tracker.steady_count
        if not is_steady:
            tracker.cursor[unit - tracker.steady_count] = outages.first[unit]
            tracker.next_transition_h[unit - tracker.steady_count] = 0.0
        if units[unit].slot == NO_SLOT:  # The margins do not count on storage.
            continue
        capacity_mw = units[unit].capacity_mw
        # Each unit's last row is a closing row, not an outage.
        for row in range(max(outages.first[unit], 0), outages.first[unit + 1] - 1):
            start_h, end_h = outages.start_h[row], outages.end_h[row]
            mw = outages.lost_share[row] * capacity_mw
            first, last = np.uint32(start_h * periods_per_h), np.uint32(end_h * periods_per_h)
            if is_steady:
                periods[first].steady_step_mw += mw
                periods[last + 1].steady_step_mw -= mw
                _list_transition(tracker, 2 * row, first, start_h, mw)
                _list_transition(tracker, 2 * row + 1, last, end_h, -mw)
            else:
                periods[first].tracked_step_mw += mw
                periods[last + 1].tracked_step_mw -= mw


@inline_subkernel
def _list_transition(
    tracker: OutageTracker, position: int, period: np.uint32, time_h: float, mw: float
) -> None:
    transition = tracker.transitions[np.uint64(position)]
    transition.time_h, transition.mw = time_h, mw
    transition.listed_before = tracker.periods[period].last_transition
    tracker.periods[period].last_transition = position


@inline_subkernel
def order_period(tracker: OutageTracker, period: int) -> float:
    """Fill `ordered` with the steady units' transitions in a period, and return the MW that fail."""
    ordered, count, failed_mw = tracker.ordered, 0, 0.0
    listed = tracker.periods[period].last_transition
    while listed >= 0:
        transition = tracker.transitions[listed]
        position = count
        while position > 0 and ordered[position - 1].time_h > transition.time_h:
            ordered[position] = ordered[position - 1]
            position -= 1
        ordered[position] = transition
        count += 1
        failed_mw += max(transition.mw, 0.0)
        listed = transition.listed_before
    ordered[count].time_h = np.inf
    return failed_mw


@inline_subkernel
def update_tracked_units(tracker: OutageTracker, now_h: float) -> float:
    """Bring the tracked units up to `now_h`, and return the time of their next transition."""
    outages, earliest_h = tracker.outages, np.inf
    for index in range(len(tracker.cursor)):
        if tracker.next_transition_h[index] <= now_h:
            row = tracker.cursor[index]
            while outages.end_h[row] <= now_h:
                row += 1
            is_out = outages.start_h[row] <= now_h
            share = outages.lost_share[row] if is_out else 0.0
            set_lost_share(tracker.running, tracker.steady_count + index, share)
            tracker.cursor[index] = row
            next_h = outages.end_h[row] if is_out else outages.start_h[row]
            tracker.next_transition_h[index] = next_h
        earliest_h = min(earliest_h, tracker.next_transition_h[index])
    return earliest_h
