"""The base class, input checks and notes that the bundled evaluators share."""

from gep import Case
from gep.plugin import Evaluation, Evaluator, Metric, System, ValidationIssue, metrics


class BundledEvaluator(Evaluator):
    """An evaluator with the features that most of the bundled evaluators support."""

    at_least_single_bus = True  # so single-bus results are valid lower bounds; see `Evaluator`
    features = frozenset(
        {
            "energy limits",
            "load uncertainty",
            "hourly profiles",
            "weather or hydrology years",
            "maintenance",
        }
    )


def note_fixed_schedule(system: System, evaluation: Evaluation) -> Evaluation:
    """Return the evaluation, adding a note on fixed reservoir dispatch if there are reservoirs."""
    if not any(group.reservoir for group in system.units):
        return evaluation
    note = (
        "This evaluator takes the reservoirs' hourly dispatch schedule as fixed, which overstates "
        "the risk. In the 'sequential' evaluator, on a single bus, reservoirs respond to outages."
    )
    return evaluation | Evaluation({}, notes=(note,))


def list_cost_metrics(case: Case) -> tuple[Metric, ...]:
    """Return the loss-of-load cost (LOLC) metric if the case has interruption costs."""
    return (metrics.LOLC,) if case.damage else ()


def has_flat_damage(case: Case) -> bool:
    """Return whether each class's interruption cost per kWh is the same for all durations.

    If so, the cost of an interruption follows from its unserved energy alone.
    """
    class_costs = {(point.consumer_class, point.cost_per_kwh) for point in case.damage}
    return len(class_costs) == len(dict(class_costs))  # the dict keeps one cost for each class


def find_missing_repair_times(case: Case) -> list[str]:
    """Return a message for each unit or candidate that can fail but has no repair time."""
    message = "It has a forced outage rate but no repair time. Give mttr_h."
    return [
        str(case.problem(ValidationIssue(table, row, "mttr_h", message)))
        for table in ("units", "candidates")
        for row, plant in enumerate(case.rows(table))
        if (plant.unavailability or (plant.derated_mw and not plant.derated_mttr_h))
        and plant.repair_time_h is None
    ]
