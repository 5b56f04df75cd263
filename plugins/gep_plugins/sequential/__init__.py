"""The `sequential` evaluator: Monte Carlo simulation of whole years in continuous time."""

from collections.abc import Sequence
from functools import partial

from gep import Case
from gep.plugin import (
    Evaluation,
    Evaluator,
    Indices,
    Metric,
    Request,
    SampleSizes,
    System,
    evaluate_production,
    hookimpl,
    list_features,
    metrics,
    sample,
)
from gep_plugins.common import BundledEvaluator, missing_repair_times, note_fixed_schedule, priced
from gep_plugins.sequential.history import years_of
from gep_plugins.sequential.summary import summarise, with_storage_costs, with_tail_sources


class Sequential(BundledEvaluator):
    name = "sequential"
    summary = "Monte Carlo simulation of whole years, with annual distributions."
    is_default = True
    features = BundledEvaluator.features | {
        "a DC network",
        "storage",
        "derated states",
        "non-exponential repairs",
    }
    distributions = frozenset(metric.name for metric in (*metrics.ANNUAL, *metrics.PRODUCTION))

    def metrics(self, case: Case) -> Sequence[Metric]:
        tails = (metrics.EENS_CVAR, metrics.LOLC_CVAR) if case.damage else (metrics.EENS_CVAR,)
        return (
            *metrics.ADEQUACY,
            metrics.SHORTFALL_DAYS,
            *priced(case),
            *tails,
            *metrics.PRODUCTION,
        )

    def find_unsupported(self, case: Case) -> list[str]:
        reasons = missing_repair_times(case)
        if {"storage", "a DC network"} <= list_features(case):
            reasons.append("It cannot represent storage on a DC network. Use network single-bus.")
        return reasons

    def evaluate(self, system: System, request: Request) -> Evaluation:
        found = Evaluation({})
        storage_add_cost = bool(system.storage_units) and not system.storage_is_economic
        wants_indices = bool(set(request.metrics) - metrics.PRODUCTION_NAMES)
        if wants_indices or storage_add_cost or request.interruptions:
            indices = Indices(
                system, with_tail_sources(request), is_deterministic=_is_deterministic(system)
            )
            found |= sample(years_of(indices), partial(summarise, indices), request, _pace(system))
        found |= evaluate_production(system, request)
        found = with_storage_costs(found)
        return note_fixed_schedule(system, found) if system.network.branches else found


def _is_deterministic(system: System) -> bool:
    """Return whether every sampled year is the same."""
    is_firm = all(group.is_firm for group in system.plant) and not system.network.branches
    return is_firm and system.load.weights.size == 1


def _pace(system: System) -> SampleSizes:
    """A larger fleet's years take longer, and matter less each, so it gets fewer of them."""
    if branches := len(system.network.branches):
        return SampleSizes(minimum=100, batch=50, maximum=max(10_000, 4_000_000 // (20 + branches)))
    size = max(1, sum(group.count for group in system.units) // 50)
    batch, maximum = max(250, 2_000 // size), max(200_000, 2_000_000 // size)
    if system.scheduled_groups:  # many of its days are then walked hour by hour
        return SampleSizes(
            minimum=200 if size > 1 else 500, batch=batch // 4, maximum=maximum // 10
        )
    return SampleSizes(minimum=500, batch=batch, maximum=maximum)


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [Sequential()]
