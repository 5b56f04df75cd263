"""Putting one year's rows in time order, through clock changes, and finding gaps and duplicates."""

from dataclasses import dataclass, field

import numpy as np

from gep.errors import Problem
from gep.schema.clocks import MINUTES_PER_DAY, Clock, format_offset
from gep.tables.hourly.dates import to_datetime
from gep.tables.hourly.times import STEP_MINUTES, Times


@dataclass
class Timeline:
    """The rows of one unbroken year, or the errors that break it."""

    positions: np.ndarray  # each step's row, earliest first. A long interval fills several steps.
    minutes: np.ndarray  # each step's time, as the table would write it
    clock: Clock = field(default_factory=Clock)
    problems: list[Problem] = field(default_factory=list)
    clock_changes: tuple[str, ...] = ()  # the dates on which summer time starts and ends
    lacks_leap_day: bool = False
    filled_hour: str = ""  # the hour that summer time skips, if no repeated hour makes up for it

    def take(self, steps: np.ndarray) -> None:
        """Keep only these steps, which may be given as a mask."""
        self.positions, self.minutes = self.positions[steps], self.minutes[steps]


def build_timeline(times: Times, positions: np.ndarray, is_blank: np.ndarray) -> Timeline:
    """Return the timeline of the rows at `positions`.

    `is_blank` says which of the table's rows have no values. The hour that summer time skips may
    be such a row.
    """
    step = times.step
    if step not in STEP_MINUTES:
        message = (
            f"The time step is {step} minutes. Give one row every 60, 30, 15, 10 or 5 minutes."
        )
        if step == MINUTES_PER_DAY:
            message += " Add a column with the time of day, or head the columns with its hours."
        return Timeline(
            positions, positions, problems=[Problem(times.place(positions[-1]), message)]
        )
    if np.mean(np.diff(times.minutes[positions], append=0) < 0) > 0.9:  # The latest row is first.
        positions = positions[::-1]
    timeline = _fill_long_intervals(times, positions)
    if times.utc_offsets is not None:
        offsets = times.utc_offsets[timeline.positions]
        elapsed = timeline.minutes - offsets
        is_summer = offsets[elapsed.argmin()] > offsets.min()
        timeline.clock = Clock(times.is_end_of_step, int(offsets.min()), bool(is_summer))
    else:
        timeline.clock = Clock(times.is_end_of_step, times.zone_offset)
        timeline.take(np.argsort(timeline.minutes, kind="stable"))
        elapsed = timeline.minutes
        if times.is_dated:
            _fill_skipped_hour(timeline, times, is_blank)
            elapsed = _undo_clock_changes(timeline, step, is_blank)
    order = np.argsort(elapsed, kind="stable")
    timeline.take(order)
    _check_steps(timeline, elapsed[order], times)
    return timeline


def _fill_long_intervals(times: Times, positions: np.ndarray) -> Timeline:
    """Return a step for each row, or several for a row that is an interval of several steps."""
    if times.lengths is None:
        return Timeline(positions, times.minutes[positions])
    counts = times.count_steps(positions)
    within_row = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    repeated = np.repeat(positions, counts)
    return Timeline(repeated, times.minutes[repeated] + times.step * within_row)


def _is_usual_change(minute: int) -> bool:
    """Return whether clocks are ever changed at this time: at night, from Thursday to Sunday."""
    moment = to_datetime(minute)
    return moment.weekday() >= 3 and (moment.hour <= 4 or moment.hour == 23)


def _fill_skipped_hour(timeline: Timeline, times: Times, is_blank: np.ndarray) -> None:
    """Repeat the hour before the one that summer time skips, in a table that repeats no hour.

    Such a table has lost an hour in autumn, on a day that it does not show. Only a year's single
    missing hour is filled, early on a Sunday in the spring of either hemisphere.
    """
    step, per_hour = times.step, 60 // times.step
    has_value = np.flatnonzero(~is_blank[timeline.positions])
    jumps = np.diff(timeline.minutes[has_value])
    (gaps,) = np.nonzero((jumps != step) & (jumps != MINUTES_PER_DAY + step))
    if len(gaps) != 1 or jumps[gaps[0]] != 60 + step or gaps[0] < per_hour:
        return
    before, after = has_value[gaps[0]] + 1, has_value[gaps[0] + 1]
    start = to_datetime(timeline.minutes[before - 1] + step * (not times.is_end_of_step))
    is_spring_night = start.month in (3, 4, 9, 10, 11) and start.weekday() == 6 and start.hour <= 3
    if is_spring_night and not start.minute and times.zone_offset != 0:
        hour_before = np.arange(before - per_hour, before)
        timeline.take(np.r_[:before, hour_before, after : len(timeline.positions)])
        timeline.minutes[before : before + per_hour] += 60
        timeline.filled_hour = f"{start:%Y-%m-%d %H:%M}"


def _undo_clock_changes(timeline: Timeline, step: int, is_blank: np.ndarray) -> np.ndarray:
    """Return each step's time on a clock that does not change. `timeline` is sorted by the clock.

    Summer time must skip one hour and repeat one, at a usual time and about three to nine months
    apart. Any other jump is left to be reported as an error.
    """
    minutes, per_hour = timeline.minutes, 60 // step
    repeated = minutes[1:][np.diff(minutes) == 0]
    if (
        len(repeated) != per_hour
        or np.ptp(repeated) != 60 - step
        or not _is_usual_change(repeated[0])
    ):
        return minutes
    autumn = repeated[0]

    def list_springs(times: np.ndarray) -> list[int]:
        """Return the first missing time of each gap that could be the start of summer time."""
        skipped = times[:-1][np.diff(times) == 60 + step] + step
        days_apart = np.abs(skipped - autumn) / MINUTES_PER_DAY
        return [t for t in skipped[(days_apart > 90) & (days_apart < 275)] if _is_usual_change(t)]

    springs = list_springs(minutes) or list_springs(minutes[~is_blank[timeline.positions]])
    if len(springs) != 1:
        return minutes
    (spring,) = springs
    timeline.take((minutes < spring) | (minutes >= spring + 60))
    minutes = timeline.minutes
    is_repeat = np.append(False, np.diff(minutes) == 0)
    timeline.clock = timeline.clock._replace(starts_in_summer_time=bool(autumn < spring))
    timeline.clock_changes = tuple(f"{to_datetime(t):%Y-%m-%d}" for t in sorted((spring, autumn)))
    return minutes - 60 * (minutes >= spring) + 60 * (is_repeat | (minutes >= autumn + 60))


def find_leap_day(starts: np.ndarray) -> np.ndarray:
    """Return whether each of these times, in minutes since 1970, lies on a 29 February."""
    days = (starts // MINUTES_PER_DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


def _check_steps(timeline: Timeline, elapsed: np.ndarray, times: Times) -> None:
    """Add an error for each gap, duplicate or uneven step. A missing 29 February is no error."""
    step, positions = times.step, timeline.positions

    def describe(minute: int) -> str:
        return (
            f"{to_datetime(minute):%Y-%m-%d %H:%M}" if times.is_dated else f"hour {minute / 60:g}"
        )

    for index in (np.flatnonzero(np.diff(elapsed) != step) + 1).tolist():
        jump, minute = elapsed[index] - elapsed[index - 1], timeline.minutes[index]
        # The day's middle is tested, since a table in UTC leaves out the local day.
        is_day_missing = times.is_dated and jump == MINUTES_PER_DAY + step
        if is_day_missing and find_leap_day(minute - np.array([11, 13]) * 60).any():
            timeline.lacks_leap_day = True
            continue
        if jump == 0:
            other = times.place(positions[index - 1])
            message = f"Duplicate: {describe(minute)} is also at {other}. Keep one."
        elif jump < step:
            message = f"{describe(minute)} is off the step of {step} minutes. Correct it."
        else:
            first, last = minute - jump + step, minute - step
            span = describe(first) + (f" to {describe(last)}" if last > first else "")
            message = f"There is a gap before this row: {span} is missing. Add the missing rows."
        timeline.problems.append(Problem(times.place(positions[index]), message))
    # A step may be numbered by its start or by its end.
    if not times.is_dated and not 0 <= timeline.minutes[0] <= 60:
        message = (
            f"The first hour is {timeline.minutes[0] / 60:g}. Number the hours from 1, with no gap."
        )
        timeline.problems.append(Problem(times.place(positions[0]), message))


def format_timestamps(timeline: Timeline, times: Times) -> list[str]:
    """Return each step's time as ISO 8601 text, with its offset from UTC if the rows have one."""
    days, day_codes = np.unique(timeline.minutes // MINUTES_PER_DAY, return_inverse=True)
    dates = np.datetime_as_string(days.astype("datetime64[D]")).astype(object)
    clock = np.array([f" {m // 60:02}:{m % 60:02}" for m in range(MINUTES_PER_DAY)], dtype=object)
    texts = dates[day_codes] + clock[timeline.minutes % MINUTES_PER_DAY]
    if times.utc_offsets is not None:
        offsets, codes = np.unique(times.utc_offsets[timeline.positions], return_inverse=True)
        texts += np.array(list(map(format_offset, offsets.tolist())), dtype=object)[codes]
    return texts.tolist()
