"""The `analytic` evaluator: exact expected values by convolution."""

from collections.abc import Sequence

from gep import Case
from gep.plugin import (
    Evaluation,
    Evaluator,
    Metric,
    Request,
    System,
    evaluate_production,
    hookimpl,
    metrics,
)
from gep_plugins.analytic.adequacy import exact_adequacy
from gep_plugins.common import (
    BundledEvaluator,
    has_flat_damage,
    missing_repair_times,
    note_fixed_schedule,
    priced,
)


class Analytic(BundledEvaluator):
    name = "analytic"
    summary = "Exact expected values on a single bus, by convolution."

    features = BundledEvaluator.features | {"derated states", "non-exponential repairs"}

    def metrics(self, case: Case) -> Sequence[Metric]:
        untimed = (metrics.LOLF, metrics.LOLD) if missing_repair_times(case) else ()
        return (
            *(metric for metric in metrics.ADEQUACY if metric not in untimed),
            metrics.LOLE_DAILY_PEAK,
            *(priced(case) if has_flat_damage(case) else ()),
            *metrics.PRODUCTION,
        )

    def evaluate(self, system: System, request: Request) -> Evaluation:
        found = Evaluation({})
        if set(request.metrics) - metrics.PRODUCTION_NAMES:
            found |= note_fixed_schedule(system, exact_adequacy(system, request.detailed))
        return found | evaluate_production(system, request)


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [Analytic()]
