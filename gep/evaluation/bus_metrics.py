"""Calling an evaluator for a request that may name one bus's own metric, such as "lole at North".

The evaluator is asked for the system's metric in detail, and the bus's is read from the parts. So
an evaluator that reports by bus needs to know nothing of limits on a bus.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from gep.errors import UnsupportedError, wrap_plugin_errors
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.output_checks import check_evaluation
from gep.power.system.system import System
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import Request, add_bus_metrics


def evaluate_with_buses(
    evaluator: Evaluator,
    system: System,
    request: Request,
    bus_metrics: Mapping[str, tuple[str, str]],
) -> Evaluation:
    """Return an evaluator's checked results. `bus_metrics` gives each such name's metric and bus."""
    wanted = {name: bus_metrics[name] for name in request.metrics if name in bus_metrics}
    asked = _ask_for_parts(request, wanted) if wanted else request
    with wrap_plugin_errors(source := f"Evaluator '{evaluator.name}'"):
        output = evaluator.evaluate(system, asked)
        evaluation = check_evaluation(output, asked, source)
    if not wanted:
        return evaluation
    evaluation = add_bus_metrics(evaluation, asked)
    for name, (metric, bus) in wanted.items():
        if name not in evaluation.metrics:
            raise UnsupportedError(
                f"{source} gives no {metric} for bus '{bus}'. Use an evaluator that reports it by "
                "bus, or clear the bus of the limit."
            )
        if name in request.distributions and name not in output.annual:
            raise UnsupportedError(
                f"{source} gives no annual values of {name}. Use an evaluator that does, or "
                "clear the risk of that limit."
            )
    evaluation = replace(evaluation, annual=output.annual)
    if not request.detailed:
        evaluation = replace(evaluation, parts={}, details={})
    with wrap_plugin_errors(source):
        return check_evaluation(evaluation, request, source)


def _ask_for_parts(request: Request, wanted: Mapping[str, tuple[str, str]]) -> Request:
    """Return the detailed request for the system's metrics that gives the `wanted` ones too."""

    def without_buses(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(wanted[name][0] if name in wanted else name for name in names))

    return replace(
        request,
        metrics=without_buses(request.metrics),
        precise=request.metrics if request.precise is None else request.precise,
        distributions=without_buses(request.distributions),
        detailed=True,
        bus_metrics=tuple(wanted.values()),
    )
