"""Representative days: checking the days table, and placing its days in the year."""

from collections.abc import Iterator, Sequence

import numpy as np

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.demand import DayType
from gep.schema.hourly import YEAR_LENGTHS_H, Hourly

_FITTING_ROUNDS = 100  # of proportional fitting, which only guides the order of the days


def list_tables_by_day_type(case: Case) -> list[str]:
    """Return the names of the hourly tables that are given as representative days."""
    tables = case._contents.items()
    return [name for name, table in tables if isinstance(table, Hourly) and table.by_day_type]


def describe_representative_days(case: Case) -> str | None:
    """Return the note that every report of a case with representative days carries.

    Parameters
    ----------
    case : Case
        The case that is reported.

    Returns
    -------
    str or None
        The note, or None if every hourly table is given in full.
    """
    if not (tables := list_tables_by_day_type(case)):
        return None
    count = len({entry.day_type for entry in case.rows("days") if entry.count})
    days = "1 representative day" if count == 1 else f"{count} representative days"
    return (
        f"The year is built from {days} ({', '.join(tables)}). Representative days have narrower "
        "weather than a real year, with fewer extremes and no long spells, so risk is understated."
    )


def find_days_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield a warning if the case has a days table that no hourly table uses."""
    if case._get_added_rows("days", DayType) and not list_tables_by_day_type(case):
        message = (
            "This table is not used, since every hourly table gives a whole year. Delete it, or "
            "give the load a day_type column and 24 rows for each type."
        )
        yield ValidationIssue("days", None, None, message)


def check_days(case: Case) -> Iterator[ValidationIssue]:
    """Check that the ranges cover one whole year, and that the counts fill them exactly."""
    days = case._get_added_rows("days", DayType)
    if any(entry.last_day < entry.first_day for entry in days):
        return  # The row's own check reports this.
    end = 0
    for rows in _group_overlapping_rows(days):
        start = days[rows[0]].first_day
        if start > end + 1:
            gap = f"day {end + 1}" if start == end + 2 else f"days {end + 1} to {start - 1}"
            message = f"No range covers {gap}. Extend a range, or add rows."
            yield ValidationIssue("days", rows[0], "first_day", message)
        last_row = max(rows, key=lambda row: days[row].last_day)
        end = days[last_row].last_day
        yield from _check_counts(days, rows, start, end)
    if days and 24 * end not in YEAR_LENGTHS_H:
        message = f"The last range ends on day {end}. Cover a whole year: 364, 365 or 366 days."
        yield ValidationIssue("days", last_row, "last_day", message)


def _group_overlapping_rows(days: Sequence[DayType]) -> list[list[int]]:
    """Return the row indices in groups whose ranges overlap, in the order of the year."""
    groups: list[list[int]] = []
    end = 0
    for row in sorted(range(len(days)), key=lambda row: days[row].first_day):
        if days[row].first_day > end:
            groups.append([])
        groups[-1].append(row)
        end = max(end, days[row].last_day)
    return groups


def _check_counts(
    days: Sequence[DayType], rows: list[int], start: int, end: int
) -> Iterator[ValidationIssue]:
    """Check that a group of overlapping rows fills its days, and overfills no part of them.

    By Hall's theorem, every day can then be given a type.
    """
    first, last, count = np.array([(d.first_day, d.last_day, d.count) for d in days])[rows].T
    if count.sum() != end - start + 1:
        overlap = ", whose ranges overlap," if np.ptp(first) or np.ptp(last) else ""
        message = (
            f"The counts for days {start} to {end}{overlap} add up to {count.sum()}. Make them "
            f"add up to {end - start + 1}, or correct the ranges."
        )
        yield ValidationIssue("days", rows[0], "count", message)
        return
    for low in np.unique(first)[::-1]:
        for high in np.unique(last[first >= low]):
            is_within = (first >= low) & (last <= high)
            if (total := count[is_within].sum()) > high - low + 1:
                message = (
                    f"The counts within days {low} to {high} add up to {total}. Lower them to at "
                    f"most {high - low + 1}, or widen their ranges."
                )
                yield ValidationIssue("days", rows[is_within.argmax()], "count", message)
                return


def build_calendar(days: Sequence[DayType]) -> list[str]:
    """Return the day type of each day of the year.

    The k-th of a row's n days is due (k - 1/2) / n of the way through its range. The days are
    placed in the order in which they are due, and those due together in the order of their names.

    Parameters
    ----------
    days : sequence of DayType
        The rows of a days table that passes `check_days`. Their order does not matter.

    Returns
    -------
    list of str
        364, 365 or 366 names.
    """
    rows = sorted((d for d in days if d.count), key=lambda d: (d.day_type, d.first_day, d.last_day))
    due = np.concatenate(_find_due_times(rows))
    # There is one item for each day to be placed, in the order in which they are due.
    row_of = np.repeat(np.arange(len(rows)), [d.count for d in rows])[due.argsort(kind="stable")]
    first, last = np.array([(d.first_day, d.last_day) for d in rows])[row_of].T
    is_waiting = np.ones(len(due), dtype=bool)
    calendar = []
    for day in range(1, len(due) + 1):
        # If the items that must be placed by some day would fill every day until then, one of
        # them has to be placed now.
        needed = np.bincount(last[is_waiting], minlength=len(due) + 1).cumsum()[day:]
        deadline = day + np.argmax(needed == np.arange(1, len(needed) + 1))
        item = np.argmax(is_waiting & (first <= day) & (last <= deadline))
        is_waiting[item] = False
        calendar.append(rows[row_of[item]].day_type)
    return calendar


def _find_due_times(rows: Sequence[DayType]) -> list[np.ndarray]:
    """Return the times at which each row's days are due, in days from the start of the year.

    Where ranges overlap in part, a row cannot have the same share of every day in its range. The
    shares are fitted in turn to the days, each of which has one type, and to the rows' counts.
    """
    counts = np.array([d.count for d in rows])
    day = np.arange(1, counts.sum() + 1)
    shares = np.array([(d.first_day <= day) & (day <= d.last_day) for d in rows], dtype=float)
    for _ in range(_FITTING_ROUNDS):
        shares /= shares.sum(axis=0)
        shares *= (counts / shares.sum(axis=1))[:, None]
    # Rounding keeps floating-point errors from deciding between days that are due together.
    return [
        np.interp(np.arange(count) + 0.5, np.r_[0, share.cumsum()], np.r_[0, day]).round(6)
        for count, share in zip(counts, shares, strict=True)
    ]
