"""Checks across the tables that describe the load and its consumers."""

from collections import defaultdict
from collections.abc import Iterator

from gep.case.case import Case
from gep.case.load_parts import find_conflict
from gep.errors import suggest_name
from gep.schema.columns import ValidationIssue

_SHARE_TOLERANCE = 1.001e-3  # just over 0.001, so that three shares of 0.333 are accepted


def check_load(case: Case) -> Iterator[ValidationIssue]:
    """Check that the load is not zero in every hour, and that its curves may be added up."""
    load = case.load
    # A curve that consumers or a forecast refer to has been declared a part of the load.
    declared = {row.load_curve for row in (*case.consumers, *case.rows("forecast"))}
    if len(load.names) > 1 and not case.study.load_columns and not declared >= set(load.names):
        capacity_mw = case._first_capacity_mw if case._is_load_in_mw else None
        if conflict := find_conflict(load.names, load.values, capacity_mw):
            yield ValidationIssue("load", None, conflict.name, conflict.message)
    if not case.load.steps.any():
        yield ValidationIssue(
            "load", None, None, "The load is 0 in every hour. Paste in the hourly load."
        )


def check_consumers(case: Case) -> Iterator[ValidationIssue]:
    """Check the consumers' classes and load curves, and that their shares add up to 1."""
    damage_classes = list(dict.fromkeys(point.consumer_class for point in case.damage))
    uses_load_curves = any(consumer.load_curve for consumer in case.consumers)
    # The sum of the shares by load curve. The key None stands for the total system load.
    shares: dict[str | None, float] = defaultdict(float)
    for row, consumer in enumerate(case.consumers):
        shares[consumer.load_curve] += consumer.load_share
        if damage_classes and consumer.consumer_class not in damage_classes:
            message = f"Class '{consumer.consumer_class}' has no rows in the damage table. "
            remedy = f"Add them. {suggest_name(consumer.consumer_class, damage_classes)}"
            yield ValidationIssue("consumers", row, "class", message + remedy)
        if uses_load_curves and consumer.load_curve not in case.load.names:
            message = "If any row has a load_curve, each must name a column of the load table. "
            remedy = suggest_name(consumer.load_curve or "", case.load.names)
            yield ValidationIssue("consumers", row, "load_curve", message + remedy)
    for curve in case.load.names if uses_load_curves else (None,):
        if abs(shares[curve] - 1) > _SHARE_TOLERANCE:
            of_curve = f" of curve '{curve}'" if curve else ""
            message = f"The shares{of_curve} add up to {shares[curve]:.6g}. Make them add up to 1."
            if curve is None and {c.bus for c in case.consumers} == set(case.load.names):
                message += " Or, if each bus has its own column of load, name it in load_curve."
            yield ValidationIssue("consumers", None, "load_share", message)


def check_damage(case: Case) -> Iterator[ValidationIssue]:
    """Check that a case with several damage classes has a consumers table."""
    if not case.rows("consumers") and len({point.consumer_class for point in case.damage}) > 1:
        message = (
            "There are several classes, but no consumers table to give their shares of the load. "
            "Add that table, or keep one class for all the load."
        )
        yield ValidationIssue("damage", None, "class", message)


def check_programmes(case: Case) -> Iterator[ValidationIssue]:
    """Check that each load shift's area has a bus with consumers."""
    load_buses = {consumer.bus for consumer in case.consumers}
    areas = dict.fromkeys(bus.area for bus in case.buses if bus.area and bus.bus in load_buses)
    for row, shift in enumerate(case.rows("programmes")):
        if shift.area is not None and shift.area not in areas:
            message = f"No bus with consumers is in area '{shift.area}' in the buses table. "
            yield ValidationIssue(
                "programmes", row, "area", message + suggest_name(shift.area, areas)
            )
