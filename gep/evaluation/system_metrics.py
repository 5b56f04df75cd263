"""The metrics that need no evaluator: reserve margins, a bus's emissions, and what targets limit."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from itertools import product

from gep.case.case import Case
from gep.power.production.expected import evaluate_expected_production
from gep.power.system import metrics
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.power.system.targets import describe_target, list_system_targets
from gep.sampling.estimate import Estimate, Evaluation
from gep.schema.planning import MARGINS, name_bus_metric

# The metrics that a limit can name for one bus, and that need no evaluator there.
_BY_BUS = {
    m.name: m for m in (metrics.RESERVE_MARGIN, metrics.FIRM_RESERVE_MARGIN, metrics.EMISSIONS)
}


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
        *dict.fromkeys(
            replace(whole, name=limit.limited_metric, title=name_bus_metric(whole.title, limit.bus))
            for limit in case.limits
            if limit.bus and (whole := _BY_BUS.get(limit.metric))
        ),
    ]


def compute_system_metrics(system: System, wanted: Collection[str]) -> dict[str, Estimate]:
    """Return a dispatched system's margins, and the targets' metrics that are `wanted`."""
    values = {}
    buses = (name for kind, name in system.consumers.reporting_groups if kind == "bus")
    for bus, margin in product((None, *buses), MARGINS):
        metric = name_bus_metric(margin, bus) if bus else margin
        if bus is None or metric in wanted:
            counted_mw = sum(g.count * g.count_in_margin_mw(margin, bus) for g in system.plant)
            values[metric] = counted_mw / system.find_peak_mw(bus) - 1

    @cache
    def evaluate_production() -> Evaluation:
        return evaluate_expected_production(system)

    for metric, group in system.target_groups.items():
        if metric not in wanted:
            continue
        if group.is_energy:
            parts = evaluate_production().parts
            by_name = {g.name: g for g in system.plant if g.name in group.names}
            total = sum(
                parts["unit", name]["energy"].value
                * (g.emission_t_per_mwh if group.is_emissions else 1)
                for name, g in by_name.items()
                if ("unit", name) in parts
            )
        else:
            plant = (*system.plant, *system.lines)
            total = sum(g.count * g.capacity_mw for g in plant if g.name in group.names)
        values[metric] = total / (group.divisor or 1.0)
    return {metric: Estimate(value) for metric, value in values.items()}
