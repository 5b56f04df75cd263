"""Warnings about a load that is valid, but probably not what the user meant."""

from collections.abc import Iterator

from gep.case.case import Case
from gep.schema.columns import ValidationIssue

# A load shape is in per unit or in percent, so a load that peaks above this is probably in MW.
_MAX_SHAPE_PEAK = 100.5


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
    """Yield warnings about the load's scale, outliers, and curves that are added together."""
    year = case.study.first_year
    peak_mw = case.peak_mw(year)
    capacity_mw = sum(u.count * u.capacity_mw for u in case.units if u.in_service(year))
    sizes = f"The peak is {peak_mw:,.6g} MW and the capacity {capacity_mw:,.6g} MW."
    if capacity_mw and peak_mw > 5 * capacity_mw:
        yield ValidationIssue("load", None, None, f"{sizes} Is the load in kW? It must be in MW.")
    elif peak_mw < capacity_mw / 20:
        question = "Is the load a shape that needs peak_mw, or is the capacity in kW?"
        yield ValidationIssue("load", None, None, f"{sizes} {question}")
    system_load = case.load.values.sum(axis=0)
    if system_load.max() > 5 * system_load.mean():
        message = (
            f"Hour {system_load.argmax() + 1} has over five times the mean load. Is it a typo?"
        )
        yield ValidationIssue("load", None, None, message)
    if len(case.load.names) > 1 and not any(c.load_curve for c in case.consumers):
        message = f"The system's load is the sum of the curves {', '.join(case.load.names)}."
        yield ValidationIssue("load", None, None, message)
