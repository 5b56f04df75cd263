"""The metrics that need no evaluator: the reserve margins, and the quantities that targets limit."""

from collections.abc import Collection
from functools import cache

from gep.case.case import Case
from gep.power.production.expected import evaluate_expected_production
from gep.power.system import metrics
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.power.system.targets import describe_target, list_system_targets
from gep.sampling.estimate import Estimate, Evaluation


def list_system_metrics(case: Case) -> list[Metric]:
    """Return the metrics to report. The firm margin is among them only if the case uses it."""
    plant = (row for each in case._list_variants() for row in (*each.units, *each.candidates))
    uses_firm_margin = any(row.firm_share is not None for row in plant) or any(
        limit.metric == metrics.FIRM_RESERVE_MARGIN.name for limit in case.limits
    )
    return [
        metrics.RESERVE_MARGIN,
        *([metrics.FIRM_RESERVE_MARGIN] if uses_firm_margin else []),
        *dict.fromkeys(map(describe_target, list_system_targets(case))),
    ]


def compute_system_metrics(system: System, wanted: Collection[str]) -> dict[str, Estimate]:
    """Return a dispatched system's margins, and the targets' metrics that are `wanted`."""
    values = {
        "reserve_margin": system.reserve_margin,
        "firm_reserve_margin": system.firm_capacity_mw / system.load.peak_mw - 1,
    }

    @cache
    def evaluate_production() -> Evaluation:
        return evaluate_expected_production(system)

    for metric, group in system.target_groups.items():
        if metric not in wanted:
            continue
        if group.is_energy:
            parts = (evaluate_production().parts.get(("unit", name)) for name in group.names)
            total = sum(part["energy"].value for part in parts if part)
        else:
            plant = (*system.plant, *system.lines)
            total = sum(g.count * g.capacity_mw for g in plant if g.name in group.names)
        values[metric] = total / (group.divisor or 1.0)
    return {metric: Estimate(value) for metric, value in values.items()}
