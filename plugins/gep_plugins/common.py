"""The base class, input checks and reports that the bundled evaluators share."""

from collections.abc import Sequence
from typing import Any

from gep import Case
from gep.plugin import (
    Estimate,
    Evaluation,
    Evaluator,
    Metric,
    ValidationIssue,
    check_weights,
    count_effective_samples,
    metrics,
)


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


#: The features that every evaluator of generation adequacy supports.
GENERATION_FEATURES = BundledEvaluator.features | {"storage", "derated states"}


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
    """Return a message for each unit, line or neighbour that can fail but has no repair time."""
    message = "It has a forced outage rate but no repair time. Give mttr_h."
    missing = [
        (table, row)
        for table in ("units", "candidates")
        for row, plant in enumerate(case.rows(table))
        if (plant.unavailability or (plant.derated_mw and not plant.derated_mttr_h))
        and plant.repair_time_h is None
    ]
    links: dict[str, Sequence[Any]] = {"neighbours": case.neighbours}
    if case.study.network == "zones":
        links["interconnectors"] = case.interconnectors
        links["interconnector_candidates"] = case.candidates[len(case.rows("candidates")) :]
    # With a forced outage rate, any one of these gives the repair time.
    times = ("mttr_h", "mttf_h", "repair_rate_per_year", "failure_rate_per_year")
    missing += [
        (table, row)
        for table, records in links.items()
        for row, link in enumerate(records)
        if link.forced_outage_rate and not any(getattr(link, name) for name in times)
    ]
    return [str(case.problem(ValidationIssue(*place, "mttr_h", message))) for place in missing]


def report_importance_sampling(
    shortfall: Estimate, fit_samples: int, shifts: list[dict[str, Any]], detailed: bool
) -> Evaluation:
    """Return any warning about the weights and, if `detailed`, the tables on the sampling.

    `shortfall` is the estimate of LOLP or LOLE, and `shifts` are the rows of "Most tilted".
    """
    notes = check_weights("a shortfall", shortfall)
    if shortfall.value == 0:
        notes = ("No shortfall was found, even with importance sampling.",)
    counts = {
        "Samples to find the tilt": fit_samples,
        "Samples to estimate": shortfall.samples,
        "Effective samples in shortfall": round(count_effective_samples(shortfall)),
    }
    details = {"Most tilted": shifts, "Sampling": [counts]}
    return Evaluation({}, details=details if detailed else {}, notes=notes)
