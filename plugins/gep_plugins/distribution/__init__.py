"""The `distribution` evaluator: customer reliability on radial feeders and their bulk supply.

Each load point gets its interruption frequency (FIC), total duration (DIC) and longest interruption
(DMIC) in a year. Each feeder and the system get the system average interruption frequency and
duration indices (SAIFI, SAIDI), the customer average interruption duration index (CAIDI) and the
average service availability index (ASAI). All get the expected energy not supplied (EENS) and the
interruption cost. The *bulk supply* is the generation and transmission that feed the sources.
"""

from collections.abc import Sequence
from dataclasses import replace

from gep import Case
from gep.plugin import Evaluation, Evaluator, Metric, Request, System, Table, hookimpl
from gep_plugins.common import BundledEvaluator
from gep_plugins.distribution.bulk import count_recorded_years
from gep_plugins.distribution.indices import GROUP_METRICS, SUFFIXES
from gep_plugins.distribution.study import DistributionStudy
from gep_plugins.distribution.tables import TABLES
from gep_plugins.sequential import Sequential

_METRICS = (
    Metric("saifi", "Interruptions of a customer", "1/yr"),
    Metric("saidi", "Hours that a customer is out", "h/yr", falls_with_capacity=True),
    Metric("caidi", "Mean length of an interruption", "h"),
    Metric("asai", "Availability of supply"),
    Metric("eens", "Energy not supplied at load points", "MWh/yr", falls_with_capacity=True),
)
_COST = Metric("interruption_cost", "Interruption cost at load points", "currency/yr")


class Distribution(BundledEvaluator):
    """Estimates the indices of load points, feeders and the whole distribution system."""

    name = "distribution"
    summary = (
        "Customer interruption frequency and duration on radial feeders, with their bulk supply."
    )
    at_least_single_bus = False
    features = Sequential.features
    distributions = frozenset(
        name + suffix for name in GROUP_METRICS for suffix in SUFFIXES.values()
    )

    def metrics(self, case: Case) -> Sequence[Metric]:
        """Return the system's indices, also split into bulk and distribution unless bulk is perfect."""
        is_priced = any(point.consumer_class for point in case.rows("load_points"))
        totals = [*_METRICS, _COST] if is_priced else list(_METRICS)
        if case.settings("distribution_settings").bulk_supply == "perfect":
            return totals
        bulk = [
            replace(m, name=f"{m.name}_bulk", title=f"{m.title}, from generation and transmission")
            for m in totals
        ]
        local = [
            Metric(f"{m.name}_distribution", f"{m.title}, from distribution", m.unit)
            for m in totals
        ]
        return [*totals, *bulk, *local]

    def find_unsupported(self, case: Case) -> list[str]:
        supply = case.settings("distribution_settings").bulk_supply
        needed = ["sources", "sections", "load_points"]
        if supply == "recorded":
            needed.append("bulk_record")
        if missing := [name for name in needed if not case.rows(name)]:
            return [f"It needs these tables: {', '.join(missing)}."]
        reasons = Sequential().find_unsupported(case) if supply == "sequential" else []
        if case.rows("bulk_record") and supply == "perfect":
            reasons.append(
                "There is a bulk_record, but bulk_supply is perfect. Set it to recorded."
            )
        if any(limit.metric.startswith("asai") for limit in case.limits):
            reasons.append(
                "A limit is a maximum, which makes no sense for asai. Limit saidi instead."
            )
        if len({point.consumer_class is None for point in case.rows("load_points")}) > 1:
            reasons.append(
                "Some load points have a class and some have none. Give a class to all or to none."
            )
        return reasons

    def evaluate(self, system: System, request: Request) -> Evaluation:
        evaluation = DistributionStudy(system, request).evaluate()
        samples = max(estimate.samples for estimate in evaluation.metrics.values())
        is_recorded = system.tables["distribution_settings"].bulk_supply == "recorded"
        if is_recorded and samples < (years := count_recorded_years(system)):
            note = f"Warning: only {samples} of the {years} recorded years were used. Take more samples."
            return replace(evaluation, notes=(*evaluation.notes, note))
        return evaluation


@hookimpl
def gep_evaluators() -> list[Evaluator]:
    return [Distribution()]


@hookimpl
def gep_tables() -> Sequence[Table]:
    return TABLES
