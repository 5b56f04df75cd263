"""The sequential evaluators: Monte Carlo simulation of whole years in continuous time.

`single_bus` and `network` simulate the years, and `history` chooses between them. `hydro` operates the
reservoirs, `slopes` finds how much each candidate would reduce unserved energy, and `summary` turns the
totals into metrics. For rare shortfalls, `cross_entropy` chooses the member of `tilt_family` that
`tilted_years` samples.
"""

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
    metrics,
    sample,
)
from gep_plugins.common import (
    GENERATION_FEATURES,
    BundledEvaluator,
    find_missing_repair_times,
    list_cost_metrics,
)
from gep_plugins.sequential.cross_entropy import sample_tilted_years
from gep_plugins.sequential.history import build_year_simulator
from gep_plugins.sequential.summary import add_cvar_sources, add_storage_costs, summarise

_MAX_BATCH_CELLS = 2_000_000  # years × columns; it bounds the memory of results by bus


class Sequential(BundledEvaluator):
    """Estimates reliability indices and their annual distributions by sequential Monte Carlo."""

    name = "sequential"
    summary = "Monte Carlo simulation of whole years, with annual distributions."
    is_default = True
    features = GENERATION_FEATURES | {
        "a DC network",
        "zones",
        "non-exponential repairs",
    }
    distributions = frozenset(metric.name for metric in (*metrics.ANNUAL, *metrics.PRODUCTION))

    def metrics(self, case: Case) -> Sequence[Metric]:
        cvar_metrics = (
            (metrics.EENS_CVAR, metrics.LOLC_CVAR) if case.damage else (metrics.EENS_CVAR,)
        )
        return (
            *metrics.ADEQUACY,
            metrics.SHORTFALL_DAYS,
            *list_cost_metrics(case),
            *cvar_metrics,
            *metrics.PRODUCTION,
        )

    def find_unsupported(self, case: Case) -> list[str]:
        return find_missing_repair_times(case)

    def evaluate(self, system: System, request: Request) -> Evaluation:
        evaluation = Evaluation({})
        # Storage that is kept for shortfalls, rather than dispatched to lower the cost, adds a
        # production cost that only simulation can find.
        storage_adds_cost = bool(system.storage_units) and not system.storage_is_economic
        wants_indices = bool(set(request.metrics) - metrics.PRODUCTION_NAMES)
        if wants_indices or storage_adds_cost or request.interruptions:
            indices = Indices(
                system, add_cvar_sources(request), is_deterministic=_is_deterministic(system)
            )
            evaluation |= self._sample(indices, request)
        evaluation |= evaluate_production(system, request)
        return add_storage_costs(evaluation)

    def _sample(self, indices: Indices, request: Request) -> Evaluation:
        """Simulate years until the request is met."""
        sizes = _choose_sample_sizes(indices)
        return sample(build_year_simulator(indices), partial(summarise, indices), request, sizes)


class SequentialCrossEntropy(Sequential):
    """Sequential Monte Carlo with importance sampling, fitted by the cross-entropy method."""

    name = "sequential-cross-entropy"
    summary = "Simulation of whole years with importance sampling, for rare shortfalls."
    is_default = False
    distributions = frozenset()  # Its years are not equally likely.

    def metrics(self, case: Case) -> Sequence[Metric]:
        needs_distribution = metrics.EENS_CVAR, metrics.LOLC_CVAR
        return [metric for metric in super().metrics(case) if metric not in needs_distribution]

    def _sample(self, indices: Indices, request: Request) -> Evaluation:
        if indices.is_deterministic:
            return super()._sample(indices, request)
        return sample_tilted_years(indices, _choose_sample_sizes(indices))


def _is_deterministic(system: System) -> bool:
    """Return whether every sampled year is the same."""
    groups = (*system.plant, *system.interconnectors)
    never_fails = all(group.is_firm for group in groups) and not system.network.branches
    return never_fails and system.load.weights.size == 1  # one scenario and one load level


def _choose_sample_sizes(indices: Indices) -> SampleSizes:
    """Return the minimum, batch and maximum numbers of simulated years.

    A larger system gets fewer, since each of its years takes longer to simulate.
    """
    system = indices.system
    if branches := len(system.network.branches):
        return SampleSizes(minimum=100, batch=50, maximum=max(10_000, 4_000_000 // (20 + branches)))
    if system.network.is_zonal:
        # A zone that depends on imports or on stored energy has many hours to simulate.
        units = sum(group.count for group in system.plant if not group.is_firm)
        effort = max(1, units * len(system.network.buses) // 125)
        minimum, maximum = max(32, 400 // effort), max(10_000, 500_000 // effort)
        return SampleSizes(minimum, batch=max(20, 1_000 // effort), maximum=maximum)
    effort = max(1, sum(group.count for group in system.units) // 50)  # a year's relative run time
    batch = max(250, min(8_000 // effort, _MAX_BATCH_CELLS // indices.columns))
    maximum = max(200_000, 2_000_000 // effort)
    # With reservoirs or economically dispatched storage, many days are simulated hour by hour.
    if system.scheduled_groups:
        return SampleSizes(200 if effort > 1 else 500, batch // 2, maximum // 10)
    return SampleSizes(minimum=500, batch=batch, maximum=maximum)


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [Sequential(), SequentialCrossEntropy()]
