"""The base class, input checks and notes that the bundled evaluators share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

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


#: The features that every evaluator of generation adequacy supports.
GENERATION_FEATURES = BundledEvaluator.features | {"storage", "derated states"}


def note_fixed_schedule(system: System, evaluation: Evaluation) -> Evaluation:
    """Return the evaluation, adding a note if reservoirs or storage follow a fixed schedule."""
    has_kind = {
        "reservoirs": any(group.reservoir for group in system.units),
        "storage": bool(system.storage_units),
    }
    if not (kinds := " and ".join(kind for kind, is_used in has_kind.items() if is_used)):
        return evaluation
    note = (
        f"This evaluator takes the hourly dispatch schedule of {kinds} as fixed, which overstates "
        "the risk. In the 'sequential' evaluator, stored energy responds to outages."
    )
    return evaluation | Evaluation({}, notes=(note,))


def fix_storage_schedule(system: System) -> System:
    """Return the system with each storage unit as a generator whose profile is its scheduled discharge.

    Charging is left out, since it would stop in a shortfall. As for a reservoir, the schedule is that
    of the central load level, and is shared among the units at their mean availability.
    """
    generators = []
    for name in system.storage_names:
        groups = [group for group in system.storage_units if group.name == name]
        output_mw = system.scheduled_output_mw(name)[:, len(system.load.levels) // 2]
        power_mw = np.zeros_like(output_mw)
        for group in groups:
            in_service = 1.0 if group.profile is None else group.profile
            power_mw += group.count * group.available_mw * in_service
        share = np.divide(output_mw, power_mw, out=np.zeros_like(power_mw), where=power_mw > 0)
        for group in groups:
            shape = share.clip(0.0, 1.0) * (1.0 if group.shape is None else group.shape)
            generators.append(replace(group, shape=shape, storage_mwh=0.0))
    return replace(system, units=(*system.units, *generators), storage_units=())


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
