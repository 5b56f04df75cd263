"""Assigning each metric to an evaluator, and calling the evaluators with checks and caching."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

from gep.case.case import Case
from gep.deprecation import find_override
from gep.dispatch import year
from gep.dispatch.replacement import add_replacement_energy
from gep.errors import PluginError, Problem, UnsupportedError, suggest_name, wrap_plugin_errors
from gep.evaluation.bus_metrics import evaluate_with_buses
from gep.evaluation.cache import EvaluationCache
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.hashing import hash_value
from gep.evaluation.output_checks import to_sentences
from gep.evaluation.system_metrics import compute_system_metrics, list_system_metrics
from gep.evaluation.versions import find_version
from gep.power.production.expected import evaluate_expected_production
from gep.power.system import metrics
from gep.power.system.features import has_trade, list_features
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.sampling.estimate import Evaluation
from gep.sampling.stopping import TIME_LIMIT_NOTE, Request
from gep.schema.planning import name_bus_metric
from gep.source_hash import hash_core_source

# The number of dispatches kept in memory. A dispatch counts once for each pair of a scenario and a
# level of load forecast uncertainty, because its size is proportional to their number.
_MAX_CACHED_DISPATCHES = 150
# The input that a case needs for each of these metrics, for use in messages.
_REQUIRED_INPUTS = {
    "lolc": "a damage table, and a sampling evaluator if the cost per kWh varies with duration",
    "lolf": "a repair time for each unit",
    "lold": "a repair time for each unit",
}
# A bus has these metrics only if it has consumers.
_LOAD_METRICS = {
    m.name for m in (*metrics.ADEQUACY, *metrics.ANNUAL, metrics.EENS_CVAR, metrics.LOLC_CVAR)
}


def list_unsupported(evaluator: Evaluator, case: Case) -> list[str]:
    """Return the reasons why the evaluator cannot run the case. The list is empty if it can."""
    missing = sorted(list_features(case) - set(evaluator.features))
    with wrap_plugin_errors(f"Evaluator '{evaluator.name}'"):
        # This is `find_unsupported`, or an override under its deprecated name.
        find_unsupported = find_override(evaluator, "Evaluator.objections")
        reasons = (to_sentences(find_unsupported(variant)) for variant in case._list_variants())
        return [
            *(f"It cannot represent {f}." for f in missing),
            *dict.fromkeys(chain.from_iterable(reasons)),
        ]


def list_metrics(evaluator: Evaluator, case: Case) -> dict[str, Metric]:
    """Return the metrics that the evaluator gives in every year of the case, by name.

    With trade, production always comes from gep's own dispatch.
    """
    with wrap_plugin_errors(f"Evaluator '{evaluator.name}'"):
        first, *later = ({m.name: m for m in evaluator.metrics(c)} for c in case._list_variants())
    names = set(first).intersection(*later) - (
        metrics.PRODUCTION_NAMES if has_trade(case) else set()
    )
    return {name: metric for name, metric in first.items() if name in names}


class EvaluatorSet:
    """The chosen evaluator, with other installed evaluators as fallbacks for metrics that it lacks.

    gep itself computes the `system_metrics`, and the production metrics if the evaluator has none.
    The constructor raises `UnsupportedError` if the chosen evaluator cannot run the case.
    """

    def __init__(
        self,
        case: Case,
        chosen: Evaluator,
        installed: Iterable[Evaluator],
        cache: EvaluationCache | None,
    ) -> None:
        self.case = case
        self.chosen = chosen
        self._cache = cache
        default_first = sorted(installed, key=lambda evaluator: not evaluator.is_default)
        self._others = [other for other in default_first if other.name != self.chosen.name]
        if reasons := list_unsupported(self.chosen, case):
            heading = f"Evaluator '{self.chosen.name}' cannot run this case."
            lines = [heading + _suggest_evaluators(self._list_usable_others()), *reasons]
            raise UnsupportedError(Problem("", line) for line in lines)
        self.chosen_metrics = list_metrics(self.chosen, case)  # the chosen evaluator's metrics
        built_in_metrics = (*metrics.PRODUCTION, *list_system_metrics(case))
        # These are all the available metrics, by name. `assign` adds those of fallback evaluators.
        self.metrics = self.chosen_metrics | {
            m.name: m for m in built_in_metrics if m.name not in self.chosen_metrics
        }
        # This gives each metric's evaluator. A metric that gep itself computes has no entry.
        self.by_metric: dict[str, Evaluator] = dict.fromkeys(self.chosen_metrics, self.chosen)
        # For each bus's own metric that an evaluator gives, such as "lole at North": (lole, North).
        self._bus_metrics: dict[str, tuple[str, str]] = {}
        self.versions = {self.chosen.name: find_version(self.chosen)}
        self.notes: list[str] = []  # for the report
        self._dispatches: OrderedDict[str, System] = OrderedDict()
        self._lock = threading.Lock()

    def dispatch(self, system: System) -> System:
        """Return the system with the year's hourly dispatch attached.

        Recent dispatches are kept, because a year is often evaluated several times in a row.
        """
        key = hash_value(system)
        with self._lock:
            dispatched = self._dispatches.pop(key, None)
        dispatched = dispatched or year.dispatch(system)
        with self._lock:
            self._dispatches[key] = dispatched
            while len(self._dispatches) * system.load.weights.size > _MAX_CACHED_DISPATCHES:
                self._dispatches.popitem(last=False)  # Drop the least recently used.
        return dispatched

    def _list_usable_others(self) -> list[Evaluator]:
        """Return the other evaluators that can run the case and give at least one metric for it."""
        usable = []
        for evaluator in self._others:
            # An error in an evaluator that the user did not choose must not stop the run.
            with suppress(PluginError):
                if not list_unsupported(evaluator, self.case) and list_metrics(
                    evaluator, self.case
                ):
                    usable.append(evaluator)
        return usable

    def has_distribution(self, metric: str) -> bool:
        """Return whether the metric's evaluator can give its value in each sampled year."""
        evaluator = self.by_metric.get(metric)
        return evaluator is not None and self._name_for_system(metric) in evaluator.distributions

    def require(self, wanted: Iterable[str]) -> None:
        """Raise `UnsupportedError` for any unavailable metric, naming an evaluator that gives it."""
        wanted = list(wanted)
        if (firm_margin := metrics.FIRM_RESERVE_MARGIN).name in wanted:  # Any case has one.
            self.metrics.setdefault(firm_margin.name, firm_margin)
        missing = [metric for metric in wanted if metric not in self.metrics]
        if missing:
            raise UnsupportedError(
                Problem("", self._explain_missing_metric(metric, with_distribution=False))
                for metric in missing
            )

    def assign(self, metric: str, with_distribution: bool, purpose: str) -> None:
        """Make a metric available, from a fallback evaluator if necessary.

        With `with_distribution`, its annual values are needed too. `purpose`, such as "that limit",
        ends the note that reports a fallback. Raise `UnsupportedError` if no evaluator can give it.
        """
        is_available = (
            self.has_distribution(metric) if with_distribution else metric in self.metrics
        )
        if is_available:
            return
        for evaluator in self._list_providers(metric, with_distribution):
            self.metrics[metric] = list_metrics(evaluator, self.case)[metric]
            self.by_metric[metric] = evaluator
            self.versions[evaluator.name] = find_version(evaluator)
            description = f"the annual distribution of {metric}" if with_distribution else metric
            self.notes.append(
                f"'{self.chosen.name}' lacks {description}, so '{evaluator.name}' evaluates {purpose}."
            )
            return
        raise UnsupportedError(self._explain_missing_metric(metric, with_distribution))

    def assign_at_bus(
        self, metric: str, bus: str, with_distribution: bool, is_reported: bool = True
    ) -> str:
        """Make a bus's own metric available as `assign` does, and return its name.

        It comes from the evaluator of the system's metric. If `is_reported`, it joins `metrics`.
        """
        name = name_bus_metric(metric, bus)
        if name in self.metrics and name not in self._bus_metrics:  # gep itself computes it.
            self.assign(name, with_distribution, "that limit")
            return name
        self.assign(metric, with_distribution, "that limit")
        if metric not in self.by_metric or metric in metrics.PRODUCTION_NAMES:
            raise UnsupportedError(f"There is no {metric} for a single bus. Clear the limit's bus.")
        if metric in _LOAD_METRICS and all(row.bus != bus for row in self.case.consumers):
            raise UnsupportedError(
                f"No consumer is at bus '{bus}', so it has no {metric}. Remove this limit, or give "
                "the bus its load in the consumers table."
            )
        self._bus_metrics[name] = metric, bus
        self.by_metric[name] = self.by_metric[metric]
        if is_reported:
            whole = self.metrics[metric]
            self.metrics[name] = replace(whole, name=name, title=name_bus_metric(whole.title, bus))
        return name

    def _name_for_system(self, metric: str) -> str:
        """Return the name of a metric without any bus, such as "lole" for "lole at North"."""
        return self._bus_metrics.get(metric, (metric,))[0]

    def _list_providers(self, metric: str, with_distribution: bool) -> list[Evaluator]:
        """Return the other evaluators that can give the metric, with the default one first."""
        return [
            evaluator
            for evaluator in self._list_usable_others()
            if metric in list_metrics(evaluator, self.case)
            and (metric in evaluator.distributions or not with_distribution)
        ]

    def _explain_missing_metric(self, metric: str, with_distribution: bool) -> str:
        """Return a message that says why the metric is unavailable, and what to do."""
        if providers := self._list_providers(metric, with_distribution):
            suggestion = _suggest_evaluators(providers)
            return f"Evaluator '{self.chosen.name}' does not give {metric} here.{suggestion}"
        known = self.metrics | {metrics.FIRM_RESERVE_MARGIN.name: metrics.FIRM_RESERVE_MARGIN}
        for evaluator in self._list_usable_others():
            known |= list_metrics(evaluator, self.case)
        if metric in known:
            return (
                f"No evaluator gives the annual distribution of {metric} for this case. "
                "If a limit on it has a risk, clear that limit's risk cell."
            )
        for other in (evaluator for evaluator in self._others if evaluator.is_default):
            if metric in list_metrics(other, self.case) and (
                reasons := list_unsupported(other, self.case)
            ):
                explanation = " ".join(reasons[:5])
                return (
                    f"'{other.name}' would give {metric}, but cannot run this case. {explanation}"
                )
        if metric in _REQUIRED_INPUTS:
            return (
                f"No evaluator gives {metric} for this case. It needs {_REQUIRED_INPUTS[metric]}."
            )
        return f"'{metric}' is not a metric. {suggest_name(metric, known)}"

    def evaluate(self, system: System, request: Request, always_ask: bool = False) -> Evaluation:
        """Dispatch the year and evaluate it, unless the result is in the evaluation cache.

        With `always_ask`, the chosen evaluator runs even if it gives none of the requested metrics.
        """
        evaluators = [self.by_metric[name] for name in request.metrics if name in self.by_metric]
        if always_ask:
            evaluators = [self.chosen, *evaluators]
        evaluators_to_run = {evaluator.name: evaluator for evaluator in evaluators}
        # The cache cannot be used if the version of any evaluator is unknown.
        cache = self._cache if all(self.versions.values()) else None
        key = (
            hash_value([self._identify_code(), list(evaluators_to_run), system, request])
            if cache
            else ""
        )
        if cache and (cached := cache.get(key)):
            return cached
        evaluation = self._compute(self.dispatch(system), request, evaluators_to_run)
        # A result that the time limit cut short is not reproducible, so it is not cached.
        if cache and TIME_LIMIT_NOTE not in evaluation.notes:
            cache.put(key, evaluation)
        return evaluation

    def _identify_code(self) -> list[Any]:
        """Return the names and versions of the code that gives each metric, for the cache key."""
        providers = {
            metric: (evaluator.name, type(evaluator).__qualname__, self.versions[evaluator.name])
            for metric, evaluator in self.by_metric.items()
        }
        return [providers, self.versions[self.chosen.name], hash_core_source()]

    def _compute(
        self, system: System, request: Request, evaluators_to_run: dict[str, Evaluator]
    ) -> Evaluation:
        """Run the evaluators on a dispatched system, and add the metrics that gep itself computes."""
        evaluation = Evaluation({})
        full_request = request
        replaces_energy = self._replaces_energy(system, request)
        if replaces_energy and "eens" in self.by_metric:
            # The replacement energy needs the EENS, but that must not change when sampling stops.
            precise = request.metrics if request.precise is None else request.precise
            names = tuple(dict.fromkeys((*request.metrics, "eens")))
            full_request = replace(request, metrics=names, precise=precise)
            evaluators_to_run = evaluators_to_run | {
                self.by_metric["eens"].name: self.by_metric["eens"]
            }
        for evaluator in evaluators_to_run.values():
            assigned_metrics = {
                metric for metric, assigned in self.by_metric.items() if assigned is evaluator
            }
            own_request = _restrict_request(full_request, assigned_metrics)
            evaluation |= evaluate_with_buses(evaluator, system, own_request, self._bus_metrics)
        if (set(request.metrics) - set(evaluation.metrics)) & metrics.PRODUCTION_NAMES:
            evaluation = evaluate_expected_production(system, request.detailed) | evaluation
        # Storage affects every metric, so its output is reported even if no production metric is.
        if request.detailed and system.dispatch:
            storage_units = {("unit", name) for name in system.storage_names}
            parts = system.dispatch.production.parts
            evaluation = (
                Evaluation({}, parts={k: parts[k] for k in parts if k in storage_units})
                | evaluation
            )
        evaluation = Evaluation(compute_system_metrics(system, request.metrics)) | evaluation
        if replaces_energy:
            evaluation = add_replacement_energy(system, evaluation)
        return self._tidy_evaluation(
            replace(evaluation, metrics={m: evaluation.metrics[m] for m in request.metrics})
        )

    def _replaces_energy(self, system: System, request: Request) -> bool:
        """Return whether replacement energy must be added to the requested production metrics.

        An evaluator may let reservoirs and storage cover outages that their schedule leaves
        unserved. Replacement energy is what must then be generated to refill them. It is
        missing from production that was computed from the fixed schedule.
        """
        evaluator = self.by_metric.get("production_cost")
        follows_schedule = evaluator is None or evaluator.at_least_single_bus
        targets = {x.metric for x in system.dispatch_rules.annual_limits if x.counts_replacement}
        is_wanted = bool((metrics.PRODUCTION_NAMES | targets) & set(request.metrics))
        # With trade, no evaluator adds the cost of storage that is kept for shortfalls.
        reacts = bool(system.scheduled_groups or (system.trades and system.storage_units))
        return is_wanted and follows_schedule and reacts

    def _tidy_evaluation(self, evaluation: Evaluation) -> Evaluation:
        """Set each metric's unit of measure, and drop unrequested metrics from `parts`."""
        currency = self.case.study.currency
        unwanted = {*self.metrics, *_REQUIRED_INPUTS} - set(evaluation.metrics)
        with_units = {
            name: replace(
                estimate, unit=self.metrics[self._name_for_system(name)].format_unit(currency)
            )
            for name, estimate in evaluation.metrics.items()
        }
        parts = {
            part: {name: estimate for name, estimate in estimates.items() if name not in unwanted}
            for part, estimates in evaluation.parts.items()
        }
        return replace(evaluation, metrics=with_units, parts=parts)


def _suggest_evaluators(evaluators: list[Evaluator]) -> str:
    """Return a sentence that suggests these evaluators, with a leading space, or "" for none."""
    return f" Use --evaluator {' or '.join(e.name for e in evaluators)}." if evaluators else ""


def _restrict_request(request: Request, assigned_metrics: Collection[str]) -> Request:
    """Return the part of the request that concerns one evaluator's metrics."""

    def keep_assigned(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name in assigned_metrics)

    return replace(
        request,
        metrics=keep_assigned(request.metrics),
        precise=None if request.precise is None else keep_assigned(request.precise),
        distributions=keep_assigned(request.distributions),
        thresholds=tuple(limit for limit in request.thresholds if limit.metric in assigned_metrics),
    )
