"""The `analytic` evaluator: exact expected values from a capacity outage probability table."""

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
from gep_plugins.analytic.adequacy import evaluate_adequacy
from gep_plugins.common import (
    GENERATION_FEATURES,
    BundledEvaluator,
    find_missing_repair_times,
    has_flat_damage,
    list_cost_metrics,
)
from gep_plugins.fixed_schedule import fix_storage_schedule, note_fixed_schedule


class Analytic(BundledEvaluator):
    """Computes single-bus reliability indices and production cost by convolution."""

    name = "analytic"
    summary = "Exact expected values on a single bus, by convolution."

    features = GENERATION_FEATURES | {"non-exponential repairs"}

    def metrics(self, case: Case) -> Sequence[Metric]:
        """Return the metrics that can be computed for this case.

        Frequency and duration need repair times. The loss-of-load cost needs an interruption cost
        per kWh that does not depend on duration.
        """
        unavailable = (metrics.LOLF, metrics.LOLD) if find_missing_repair_times(case) else ()
        return (
            *(metric for metric in metrics.ADEQUACY if metric not in unavailable),
            metrics.LOLE_DAILY_PEAK,
            *(list_cost_metrics(case) if has_flat_damage(case) else ()),
            *metrics.PRODUCTION,
        )

    def evaluate(self, system: System, request: Request) -> Evaluation:
        evaluation = Evaluation({})
        if set(request.metrics) - metrics.PRODUCTION_NAMES:  # a reliability index is requested
            adequacy = evaluate_adequacy(fix_storage_schedule(system), request.detailed)
            evaluation |= note_fixed_schedule(system, adequacy)
        return evaluation | evaluate_production(system, request)


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [Analytic()]
