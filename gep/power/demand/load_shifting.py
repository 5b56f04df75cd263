"""Load-management programmes, which move load between hours and conserve its energy."""

from collections.abc import Sequence

import numpy as np

from gep.case.case import Case
from gep.errors import InputError
from gep.schema.programmes import LoadShift

# The days that each choice in the programmes table covers. Monday is 0.
_WEEKDAYS = {
    "all": range(7),
    "weekdays": range(5),
    "weekends": (5, 6),
    "saturday": (5,),
    "sunday": (6,),
}


def shift_load(case: Case, load_mw: np.ndarray, shifts: Sequence[LoadShift]) -> np.ndarray:
    """Return load_mw[..., hour] after the shifts. Each moves its share of the original load."""
    hour = np.arange(load_mw.shape[-1])
    since_monday_h = hour + case._hours_since_monday
    weekday = since_monday_h // 24 % 7
    clock_h = since_monday_h % 24
    week = hour // 168 + 1  # counted from 1, starting on the year's first day, whatever its weekday
    shifted_mw = load_mw.copy()
    total_share = np.zeros(len(hour))  # the share of each hour's load that has been moved away
    for shift in shifts:
        is_source = (
            _is_between(week, shift.first_week, shift.last_week + 1)
            & np.isin(weekday, _WEEKDAYS[shift.days])
            & _is_between(clock_h, shift.from_start_h, shift.from_end_h)
        )
        is_target = np.isin(weekday, _WEEKDAYS[shift.to_days or "all"])
        is_target &= _is_between(clock_h, shift.to_start_h, shift.to_end_h)
        # Energy stays within its period: the day or, with `to_days`, the week. A partial week at
        # either end of the year may have no target hours, and then none of its load is moved.
        period = since_monday_h // (168 if shift.to_days else 24)
        target_hours = np.bincount(period, is_target)[period]
        moved_share = shift.share * (is_source & (target_hours > 0))
        period_starts = np.flatnonzero(np.diff(period, prepend=-1))
        # For each hour, this is the energy that is moved within that hour's period.
        moved_mwh = np.add.reduceat(load_mw * moved_share, period_starts, axis=-1)[
            ..., period - period[0]
        ]
        shifted_mw += is_target * moved_mwh / np.maximum(target_hours, 1) - load_mw * moved_share
        total_share += moved_share
    if total_share.max() > 1 + 1e-9:
        names = ", ".join(dict.fromkeys(f"'{shift.programme}'" for shift in shifts))
        raise InputError(
            f"programmes: The shifts of {names} together move more than all the load of hour "
            f"{total_share.argmax() + 1}. Lower their shares, so that they add up to at most 1."
        )
    return np.maximum(shifted_mw, 0)


def _is_between(values: np.ndarray, start: int, end: int) -> np.ndarray:
    """Return where start <= values < end. The range may wrap past midnight or the year's end."""
    return (values >= start) & (values < end) if start < end else (values >= start) | (values < end)
