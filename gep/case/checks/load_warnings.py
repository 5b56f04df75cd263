"""Warnings about a load that is valid, but probably not what the user meant."""

from collections.abc import Iterator

import numpy as np

from gep.case.case import Case
from gep.schema.columns import ValidationIssue
from gep.schema.hourly import Hourly

# A load shape is in per unit or in percent, so a load that peaks above this is probably in MW.
_MAX_SHAPE_PEAK = 100.5
_MAX_LISTED = 3  # the number of spells or hours that one warning names


def find_rescaling_warning(case: Case) -> Iterator[ValidationIssue]:
    """Yield a warning if the load appears to be in MW but is scaled to a different peak_mw.

    This happens when a user pastes a load into a study whose peak_mw belongs to another system.
    """
    peak_mw, curve_peak = case.study.peak_mw, case.load.mean_peak
    if peak_mw and curve_peak > _MAX_SHAPE_PEAK and abs(curve_peak / peak_mw - 1) > 0.01:
        message = (
            f"It peaks at {curve_peak:,.6g}, but is scaled to the study's peak_mw of "
            f"{peak_mw:,.6g}. To use it as it is, clear that setting."
        )
        yield ValidationIssue("load", None, None, message)


def find_load_warnings(case: Case) -> Iterator[ValidationIssue]:
    """Yield warnings about the load's scale, faults of metering, and how its curves are added."""
    messages = (*_check_scale(case), *_check_metering(case.load), *_describe_curves(case))
    yield from (ValidationIssue("load", None, None, message) for message in messages)


def _check_scale(case: Case) -> Iterator[str]:
    year, load = case.study.first_year, case.load
    peak_mw, capacity_mw = case.peak_mw(year), case._first_capacity_mw
    sizes = f"The peak is {peak_mw:,.6g} MW and the capacity {capacity_mw:,.6g} MW."
    import_mw = sum(neighbour.import_mw for neighbour in case.neighbours)
    if capacity_mw and peak_mw > 5 * (capacity_mw + import_mw):
        yield f"{sizes} Is the load in kW? It must be in MW."
    elif (
        case._is_load_in_mw
        and load.steps_per_hour > 1
        and 2 * peak_mw < capacity_mw < 3 * peak_mw * load.steps_per_hour
    ):
        yield f"{sizes} If each value is the energy of its step, add (MWh) to the column's header."
    elif peak_mw < capacity_mw / 20:
        yield f"{sizes} Is the load a shape that needs peak_mw, or is the capacity in kW?"
    elif (
        case._is_load_in_mw
        and not case.study.load_columns
        and load.steps.max() <= capacity_mw < peak_mw / 1.25
    ):
        yield (
            f"{sizes} Each curve alone is within the capacity. If they are not parts of one load, "
            "name the right one in the setting load_columns."
        )


def _describe_curves(case: Case) -> Iterator[str]:
    load = case.load
    if len(load.names) > 1 and not (
        case.study.load_columns or any(c.load_curve for c in case.consumers)
    ):
        yield f"The system's load is the sum of the curves {', '.join(load.names)}."
    for name, curve in zip(load.names, load.values, strict=True):
        if curve.min() < 0:
            anywhere = ", wherever they are in the network" if case.study.network == "dc" else ""
            yield (
                f"'{name}' is negative in {(curve < 0).sum():,} hours, down to {curve.min():,.6g}. It "
                f"then has no load to shed, and its surplus serves the other curves in proportion{anywhere}."
            )


def _check_metering(load: Hourly) -> Iterator[str]:
    """Yield warnings about spells with no load or a stuck meter, and about odd hours and days."""
    system = load.values.sum(axis=0)
    if spells := _list_spells(system == 0, min_hours=1):
        yield (
            f"The whole system has no load in {_describe(spells, load)}. If these were not "
            "metered, fill them in."
        )
    if stuck := _list_stuck_spells(system):
        yield f"The load does not change at all in {_describe(stuck, load)}. Was the meter stuck?"
    for name, curve in zip(load.names, load.values, strict=True) if len(load.names) > 1 else ():
        if spells := _list_missing_spells(curve, system):
            yield (
                f"'{name}' is 0 in {_describe(spells, load)}. If these were not metered, fill them in."
            )
        if not stuck and (spells := _list_stuck_spells(curve)):
            yield f"'{name}' does not change at all in {_describe(spells, load)}. Was the meter stuck?"
    yield from list(_check_hours(system, load)) or _check_days(system, load)


def _list_missing_spells(curve: np.ndarray, system: np.ndarray) -> list[tuple[int, int]]:
    """Return the spells in which one curve is 0, unless it often is, as irrigation may be."""
    is_missing = (curve == 0) & (system != 0)
    if not 0 < is_missing.mean() < 0.2 or curve[curve != 0].min() <= 0.2 * curve.mean():
        return []
    spells = _list_spells(is_missing, min_hours=1)
    return spells if is_missing.mean() < 0.05 or len(spells) <= _MAX_LISTED else []


def _list_stuck_spells(curve: np.ndarray) -> list[tuple[int, int]]:
    """Return the spells of a day or more in which a curve that usually varies does not."""
    is_unchanged = np.append(False, np.diff(curve) == 0)
    if (is_unchanged & (curve != 0)).sum() >= 0.1 * (curve != 0).sum():
        return []
    spells = _list_spells(is_unchanged & (curve != 0), min_hours=23)
    return [(start - 1, stop) for start, stop in spells]


def _check_days(system: np.ndarray, load: Hourly) -> Iterator[str]:
    """Yield a warning about whole days that are far from the fortnight around them."""
    days = system[: len(system) // 24 * 24].reshape(-1, 24)
    means = days.mean(axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(means, 7, mode="reflect"), 15)
    usual = np.median(windows, axis=1)
    departure = np.abs(means - usual)
    # A load that stops every weekend departs often, and days with no load have their own warning.
    threshold = np.maximum(0.4 * usual, 3 * np.quantile(departure, 0.95))
    is_odd = (departure > threshold) & days.all(axis=1)
    if spells := _list_spells(np.repeat(is_odd, 24), min_hours=1):
        day = int(np.where(is_odd, departure, -1).argmax())
        yield (
            f"The load is far from that of the days around it in {_describe(spells, load)}: a mean "
            f"of {means[day]:,.6g} against about {usual[day]:,.6g}. Is it a fault of the meter?"
        )


def _check_hours(system: np.ndarray, load: Hourly) -> Iterator[str]:
    """Yield warnings about lone hours that are far above or below their neighbours."""
    # The median of seven hours ignores up to three wrong ones, and follows a steady rise or fall.
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(system, 3, mode="reflect"), 7)
    usual = np.median(windows, axis=1)
    departure = system - usual
    threshold = np.maximum(0.2 * usual, 3 * np.quantile(np.abs(departure), 0.99))
    is_high = (departure > threshold) | ((system == system.max()) & (system > 5 * system.mean()))
    for is_odd, side in ((is_high, "above"), ((-departure > threshold) & (system != 0), "below")):
        if spells := _list_spells(is_odd, min_hours=1):
            hour = int(np.where(is_odd, np.abs(departure), -1).argmax())
            yield (
                f"The load is far {side} its neighbours in {_describe(spells, load)}: "
                f"{system[hour]:,.6g} against about {usual[hour]:,.6g}. Is it a typo, or a fault "
                "of the meter?"
            )


def _list_spells(is_in_spell: np.ndarray, min_hours: int) -> list[tuple[int, int]]:
    """Return the start and stop of each unbroken run of hours that is long enough."""
    edges = np.flatnonzero(np.diff(is_in_spell, prepend=False, append=False)).reshape(-1, 2)
    return [(start, stop) for start, stop in edges.tolist() if stop - start >= min_hours]


def _describe(spells: list[tuple[int, int]], load: Hourly) -> str:
    """Return spells as text such as "hours 25 to 48", with their dates and weather years."""
    texts = []
    for start, stop in spells[:_MAX_LISTED]:
        year, hour = divmod(start, load.hours)
        text = (
            f"hours {hour + 1} to {hour + stop - start}" if stop - start > 1 else f"hour {hour + 1}"
        )
        text += f" of {load.years[year]}" if load.years else ""
        texts.append(
            f"{text} ({load.timestamps[start * load.steps_per_hour]})" if load.timestamps else text
        )
    more = f" and {len(spells) - _MAX_LISTED:,} more spells" if len(spells) > _MAX_LISTED else ""
    return ", ".join(texts) + more
