"""Arranging a table's rows as steps: in time order, with its weather years end to end."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from gep.errors import Problem, suggest_name
from gep.schema.clocks import Clock
from gep.schema.hourly import YEAR_LENGTHS_H
from gep.tables.hourly.dates import to_datetime
from gep.tables.hourly.layouts import Labels
from gep.tables.hourly.roles import Roles
from gep.tables.hourly.timeline import Timeline, build_timeline, find_leap_day, format_timestamps
from gep.tables.hourly.times import STEP_MINUTES, Times
from gep.tables.hourly.years import Years, select_years, split_by_date


@dataclass
class Steps:
    """The rows that make up a table's years, and what was found in arranging them."""

    positions: dict[int, np.ndarray]  # each step's row, by the index of its label (0 if none)
    per_hour: int = 1
    timestamps: tuple[str, ...] = ()
    years: tuple[str, ...] = ()  # empty if there is only one
    clock: Clock = field(default_factory=Clock)
    is_partial: bool = False  # whether the setting weather_years left rows out
    remarks: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def arrange_steps(
    roles: Roles,
    times: Times | None,
    years: Years,
    labels: Labels | None,
    label_indices: list[int],
    is_blank: np.ndarray,
    weather_years: str | None,
) -> Steps:
    """Return the steps of the labels in `label_indices`, in the years that the setting asks for."""
    column = roles.values[0]
    place, steps = column.sheet.label, Steps({})
    if (
        times
        and times.is_dated
        and "" in years
        and (split := split_by_date(times, weather_years, place))
    ):
        years = split
        if not weather_years:
            steps.remarks.append(
                f"The dates cover {len(years)} years, which are read as equally likely weather "
                "years. Any growth between them counts as weather. To read only some, name them "
                "in the setting weather_years."
            )
    if len(years) > 1:
        years = select_years(years, weather_years, place)
    steps.is_partial = sum(map(len, years.values())) < len(column)
    steps.years = tuple(years) if len(years) > 1 else ()
    if labels:
        steps.problems += _check_rare_labels(labels, label_indices)
    by_label: dict[int, list[Timeline]] = {}
    for label in label_indices:
        by_label[label] = []
        for year, rows in years.items():
            rows = rows[labels.codes[rows] == label] if labels else rows
            if not len(rows):
                assert labels is not None
                message = (
                    f"'{labels.names[label]}' has no rows in {year}. Add them, or delete "
                    "its other rows."
                )
                timeline = Timeline(rows, rows, problems=[Problem(place, message)])
            elif times is None:
                timeline = Timeline(
                    rows, rows, problems=_check_empty_rows(column.row_numbers[rows], roles)
                )
            else:
                timeline = build_timeline(times, rows, is_blank)
            by_label[label].append(timeline)
            steps.problems += timeline.problems
    if times and times.step in STEP_MINUTES:
        steps.per_hour = 60 // times.step
    first = by_label[label_indices[0]]
    if not steps.problems:
        steps.remarks += _describe(first)
        if times and times.is_dated and len({len(timeline.positions) for timeline in first}) > 1:
            _drop_leap_days([t for timelines in by_label.values() for t in timelines], times, steps)
        steps.problems += [
            Problem(place, m) for m in _check_lengths(by_label, labels, times, steps.per_hour)
        ][:1]
    steps.positions = {
        label: np.concatenate([timeline.positions for timeline in timelines])
        for label, timelines in by_label.items()
    }
    if times and times.is_dated and not steps.problems:
        steps.timestamps = tuple(chain.from_iterable(format_timestamps(t, times) for t in first))
        steps.clock = first[0].clock
    return steps


def _check_rare_labels(labels: Labels, label_indices: list[int]) -> list[Problem]:
    """Return an error for each label that has so few rows that it is probably mistyped."""
    counts = np.bincount(labels.codes)
    usual = [name for name, count in zip(labels.names, counts, strict=True) if count >= 24]
    return [
        Problem(
            labels.columns[0].place(int((labels.codes == label).argmax())),
            f"Only {counts[label]} of the rows have the name {labels.names[label]!r}. "
            f"{suggest_name(labels.names[label], usual)}",
        )
        for label in label_indices
        if counts[label] < 24
    ]


def _check_empty_rows(numbers: np.ndarray, roles: Roles) -> list[Problem]:
    """Return an error if empty rows stand for missing hours in a sheet with no time column.

    Empty rows are dropped, so a missing day would otherwise be read as a shorter year.
    """
    gaps = numbers[:-1][np.diff(numbers) > 1] + 1
    if not len(gaps) or numbers[-1] - numbers[0] + 1 not in YEAR_LENGTHS_H:
        return []
    message = "The row is empty. Fill in the missing hours, or delete the empty rows."
    return [Problem(roles.values[0].sheet.place(int(gaps[0])), message)]


def _describe(timelines: list[Timeline]) -> list[str]:
    """Return remarks on the clock changes and on missing leap days."""
    remarks = []
    if changes := [timeline.clock_changes for timeline in timelines if timeline.clock_changes]:
        later = ", and likewise in the other years" if len(changes) > 1 else ""
        remarks.append(f"The clock changes on {' and '.join(changes[0])}{later}; no hour is lost.")
    if filled := [timeline.filled_hour for timeline in timelines if timeline.filled_hour]:
        remarks.append(
            f"The hour from {', '.join(filled)} has no value, and is taken for the one that summer "
            "time skips. No hour is repeated in autumn, so it is given the values of the hour "
            "before, and the table stays on summer time."
        )
    short = [t.minutes[len(t.minutes) // 7] for t in timelines if t.lacks_leap_day]
    if short:
        days = ", ".join(f"{_find_leap_year(minute)}-02-29" for minute in short)
        remarks.append(f"29 February is left out ({days}), so the year has 365 days.")
    return remarks


def _find_leap_year(minute: int) -> int:
    """Return the leap year that is nearest to a time."""
    return 4 * round(to_datetime(minute).year / 4)


def _drop_leap_days(timelines: list[Timeline], times: Times, steps: Steps) -> None:
    """Take 29 February out of the years that have 366 days."""
    for timeline in timelines:
        is_leap_day = find_leap_day(timeline.minutes - times.step * times.is_end_of_step)
        if len(timeline.positions) == max(YEAR_LENGTHS_H) * steps.per_hour and is_leap_day.any():
            timeline.take(~is_leap_day)
    steps.remarks.append(
        "29 February is left out of the leap years, so that all are of one length."
    )


def _check_lengths(
    by_label: dict[int, list[Timeline]], labels: Labels | None, times: Times | None, per_hour: int
) -> list[str]:
    """Return the errors of labels or years that differ in their times, or are not a year long."""
    (first_label, first), *others = by_label.items()
    messages = []
    for label, timelines in others:
        if not all(
            np.array_equal(a.minutes, b.minutes) for a, b in zip(first, timelines, strict=True)
        ):
            assert labels is not None
            counts = [sum(len(t.minutes) for t in each) for each in (timelines, first)]
            messages.append(
                f"The {counts[0]:,} rows of '{labels.names[label]}' are not at the same times as the "
                f"{counts[1]:,} of '{labels.names[first_label]}'. Give each name a row at every time."
            )
    if len({len(timeline.positions) for timeline in first}) > 1:
        messages.append(
            "The weather years differ in length or step. Drop the last day of each leap year."
        )
    if (hours := len(first[0].positions) / per_hour) not in YEAR_LENGTHS_H:
        advice = (
            " Shorter steps need a timestamp column, and several years need dates or a "
            "weather_year column."
        )
        messages.append(
            f"The table covers {hours:g} hours. Give one whole year: 8736, 8760 or 8784 hours."
            + ("" if times and times.is_dated else advice)
        )
    return messages
