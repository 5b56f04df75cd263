"""What the bundled evaluators have in common."""

from gep import Case
from gep.plugin import Evaluation, Evaluator, Metric, System, ValidationIssue, metrics


class BundledEvaluator(Evaluator):
    at_least_single_bus = True
    features = frozenset(
        {
            "energy limits",
            "load uncertainty",
            "hourly profiles",
            "weather or hydrology years",
            "maintenance",
        }
    )


def note_fixed_schedule(system: System, found: Evaluation) -> Evaluation:
    """Return the evaluation with a note, if it took reservoirs' schedules as fixed."""
    if not any(group.reservoir for group in system.units):
        return found
    note = (
        "This evaluator takes the reservoirs' hourly schedule as fixed, which overstates the risk. "
        "In 'sequential', on a single bus, they react to outages."
    )
    return found | Evaluation({}, notes=(note,))


def priced(case: Case) -> tuple[Metric, ...]:
    return (metrics.LOLC,) if case.damage else ()


def has_flat_damage(case: Case) -> bool:
    """Then an interruption's cost needs only its energy."""
    prices = {(point.consumer_class, point.cost_per_kwh) for point in case.damage}
    return len(prices) == len(dict(prices))


def missing_repair_times(case: Case) -> list[str]:
    message = "It has a forced outage rate but no repair time. Give mttr_h."
    return [
        str(case.problem(ValidationIssue(table, row, "mttr_h", message)))
        for table in ("units", "candidates")
        for row, plant in enumerate(case.rows(table))
        if (plant.unavailability or (plant.derated_mw and not plant.derated_mttr_h))
        and plant.repair_time_h is None
    ]
