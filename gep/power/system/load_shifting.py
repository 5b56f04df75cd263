"""Moving load from some hours to others, with its energy kept."""

from collections.abc import Sequence

import numpy as np

from gep.case.case import Case
from gep.errors import InputError
from gep.schema.programmes import LoadShift

_WEEKDAYS = {
    "all": range(7),
    "weekdays": range(5),
    "weekends": (5, 6),
    "saturday": (5,),
    "sunday": (6,),
}


def shifted(case: Case, load_mw: np.ndarray, shifts: Sequence[LoadShift]) -> np.ndarray:
    """For load_mw[..., hour]. Each shift takes its share of the load as it was."""
    hour = np.arange(load_mw.shape[-1])
    since_monday_h = hour + case._hours_since_monday
    weekday, clock_h, week = since_monday_h // 24 % 7, since_monday_h % 24, hour // 168 + 1
    result, taken = load_mw.copy(), np.zeros(len(hour))
    for shift in shifts:
        source = (
            _between(week, shift.first_week, shift.last_week + 1)
            & np.isin(weekday, _WEEKDAYS[shift.days])
            & _between(clock_h, shift.from_start_h, shift.from_end_h)
        )
        target = np.isin(weekday, _WEEKDAYS[shift.to_days or "all"])
        target &= _between(clock_h, shift.to_start_h, shift.to_end_h)
        # Energy stays within its day or its week. A part week may have nowhere to put it.
        period = since_monday_h // (168 if shift.to_days else 24)
        target_h = np.bincount(period, target)[period]
        share = shift.share * (source & (target_h > 0))
        starts = np.flatnonzero(np.diff(period, prepend=-1))
        moved_mwh = np.add.reduceat(load_mw * share, starts, axis=-1)[..., period - period[0]]
        result += target * moved_mwh / np.maximum(target_h, 1) - load_mw * share
        taken += share
    if taken.max() > 1 + 1e-9:
        names = ", ".join(dict.fromkeys(f"'{shift.programme}'" for shift in shifts))
        raise InputError(
            f"programmes: {names} take over all the load of hour {taken.argmax() + 1}. Lower a share."
        )
    return np.maximum(result, 0)


def _between(values: np.ndarray, start: int, end: int) -> np.ndarray:
    """From the start up to the end, which may lie past midnight or the year's end."""
    return (values >= start) & (values < end) if start < end else (values >= start) | (values < end)
