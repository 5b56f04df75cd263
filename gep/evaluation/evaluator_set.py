"""Which evaluator answers for which metric, and the checked, stored call to it."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gep.case.case import Case
from gep.deprecation import find_override
from gep.dispatch import year
from gep.dispatch.replacement import add_replacement_energy
from gep.errors import PluginError, Problem, UnsupportedError, suggest_name, wrap_plugin_errors
from gep.evaluation.cache import EvaluationCache
from gep.evaluation.evaluator import Evaluator
from gep.evaluation.hashing import hash_value
from gep.evaluation.output_checks import checked, to_sentences
from gep.evaluation.versions import find_version
from gep.power.production.expected import expected_production
from gep.power.system import metrics
from gep.power.system.features import list_features
from gep.power.system.metrics import Metric
from gep.power.system.system import System
from gep.sampling.estimate import Estimate, Evaluation
from gep.sampling.stopping import CUT_SHORT_NOTE, Request
from gep.source_hash import hash_core_source

_KEPT_DISPATCHES = 150  # counted once for each scenario and load level, as their memory is
_NEEDS = {
    "lolc": "a damage table, and a sampling evaluator if the cost per kWh varies with duration",
    "lolf": "a repair time for each unit",
    "lold": "a repair time for each unit",
}


def list_unsupported(evaluator: Evaluator, case: Case) -> list[str]:
    lacking = sorted(list_features(case) - set(evaluator.features))
    with wrap_plugin_errors(f"Evaluator '{evaluator.name}'"):
        return [
            *(f"It cannot represent {f}." for f in lacking),
            *to_sentences(find_override(evaluator, "Evaluator.objections")(case)),
        ]


def list_metrics(evaluator: Evaluator, case: Case) -> dict[str, Metric]:
    with wrap_plugin_errors(f"Evaluator '{evaluator.name}'"):
        return {metric.name: metric for metric in evaluator.metrics(case)}


class EvaluatorSet:
    """The chosen evaluator, and others that stand in where it lacks a metric.

    The core itself supplies the reserve margin, and production for an evaluator that has none.
    """

    def __init__(
        self,
        case: Case,
        chosen: Evaluator,
        installed: Iterable[Evaluator],
        cache: EvaluationCache | None,
    ) -> None:
        self.case, self.chosen, self._cache = case, chosen, cache
        ranked = sorted(installed, key=lambda each: not each.is_default)
        self._others = [each for each in ranked if each.name != self.chosen.name]
        if reasons := list_unsupported(self.chosen, case):
            heading = f"Evaluator '{self.chosen.name}' cannot run this case."
            lines = [heading + _able(self._able_others()), *reasons]
            raise UnsupportedError(Problem("", line) for line in lines)
        self.own = list_metrics(self.chosen, case)
        core = (*metrics.PRODUCTION, metrics.RESERVE_MARGIN)
        self.metrics = self.own | {m.name: m for m in core if m.name not in self.own}
        self.by_metric: dict[str, Evaluator] = dict.fromkeys(self.own, self.chosen)
        self.versions = {self.chosen.name: find_version(self.chosen)}
        self.notes: list[str] = []
        self._dispatches: OrderedDict[str, System] = OrderedDict()
        self._lock = threading.Lock()

    def dispatched(self, system: System) -> System:
        """Return the system with its dispatch. A year is often evaluated several times in a row."""
        key = hash_value(system)
        with self._lock:
            found = self._dispatches.pop(key, None)
        found = found or year.dispatch(system)
        with self._lock:
            self._dispatches[key] = found
            while len(self._dispatches) * system.load.weights.size > _KEPT_DISPATCHES:
                self._dispatches.popitem(last=False)
        return found

    def _able_others(self) -> list[Evaluator]:
        able = []
        for evaluator in self._others:
            with suppress(PluginError):  # one that was not asked for must not stop the run
                if not list_unsupported(evaluator, self.case) and list_metrics(
                    evaluator, self.case
                ):
                    able.append(evaluator)
        return able

    def has_distribution(self, metric: str) -> bool:
        return metric in self.by_metric and metric in self.by_metric[metric].distributions

    def require(self, wanted: Iterable[str]) -> None:
        """Refuse what the chosen evaluator lacks, and name one that has it."""
        lacking = [metric for metric in wanted if metric not in self.metrics]
        if lacking:
            raise UnsupportedError(Problem("", self._lack(metric, False)) for metric in lacking)

    def assign(self, metric: str, with_distribution: bool, purpose: str) -> None:
        if self.has_distribution(metric) if with_distribution else metric in self.metrics:
            return
        for evaluator in self._providers(metric, with_distribution):
            self.metrics[metric] = list_metrics(evaluator, self.case)[metric]
            self.by_metric[metric], self.versions[evaluator.name] = (
                evaluator,
                find_version(evaluator),
            )
            what = f"the annual distribution of {metric}" if with_distribution else metric
            self.notes.append(
                f"'{self.chosen.name}' lacks {what}, so '{evaluator.name}' judges {purpose}."
            )
            return
        raise UnsupportedError(self._lack(metric, with_distribution))

    def _providers(self, metric: str, with_distribution: bool) -> list[Evaluator]:
        return [
            evaluator
            for evaluator in self._able_others()
            if metric in list_metrics(evaluator, self.case)
            and (metric in evaluator.distributions or not with_distribution)
        ]

    def _lack(self, metric: str, with_distribution: bool) -> str:
        if providers := self._providers(metric, with_distribution):
            return f"Evaluator '{self.chosen.name}' does not give {metric} here.{_able(providers)}"
        known = dict(self.metrics)
        for evaluator in self._able_others():
            known |= list_metrics(evaluator, self.case)
        if metric in known:
            return f"No evaluator gives the annual distribution of {metric} here. Clear the risk."
        for other in (each for each in self._others if each.is_default):
            if metric in list_metrics(other, self.case) and (
                reasons := list_unsupported(other, self.case)
            ):
                why = " ".join(reasons[:5])
                return f"'{other.name}' would give {metric}, but cannot run this case. {why}"
        if metric in _NEEDS:
            return f"No evaluator gives {metric} for this case. It needs {_NEEDS[metric]}."
        return f"'{metric}' is not a metric. {suggest_name(metric, known)}"

    def evaluate(self, system: System, request: Request, always_ask: bool = False) -> Evaluation:
        """Dispatch the year and evaluate it, unless the result is in the store.

        With `always_ask` the chosen evaluator runs even if none of the metrics is its own.
        """
        by_metric = [
            self.by_metric[metric] for metric in request.metrics if metric in self.by_metric
        ]
        asked = {
            each.name: each for each in ([self.chosen, *by_metric] if always_ask else by_metric)
        }
        cache = self._cache if all(self.versions.values()) else None
        key = hash_value([self._authors(), list(asked), system, request]) if cache else ""
        if cache and (stored := cache.get(key)):
            return stored
        evaluation = self._compute(self.dispatched(system), request, asked)
        if cache and CUT_SHORT_NOTE not in evaluation.notes:
            cache.put(key, evaluation)
        return evaluation

    def _authors(self) -> list[Any]:
        """Return all that tells which code gives each metric."""
        authors = {
            metric: (evaluator.name, type(evaluator).__qualname__, self.versions[evaluator.name])
            for metric, evaluator in self.by_metric.items()
        }
        return [authors, self.versions[self.chosen.name], hash_core_source()]

    def _compute(self, system: System, request: Request, asked: dict[str, Evaluator]) -> Evaluation:
        found, wanted = Evaluation({}), request
        replaces = self._replaces_energy(system, request)
        if replaces and "eens" in self.by_metric:
            precise = request.metrics if request.precise is None else request.precise
            names = tuple(dict.fromkeys((*request.metrics, "eens")))
            wanted = replace(request, metrics=names, precise=precise)
            asked = asked | {self.by_metric["eens"].name: self.by_metric["eens"]}
        for evaluator in asked.values():
            mine = {metric for metric, assigned in self.by_metric.items() if assigned is evaluator}
            own = _narrowed(wanted, mine)
            with wrap_plugin_errors(culprit := f"Evaluator '{evaluator.name}'"):
                found |= checked(evaluator.evaluate(system, own), own, culprit)
        if (set(request.metrics) - set(found.metrics)) & metrics.PRODUCTION_NAMES:
            found = expected_production(system, request.detailed) | found
        if request.detailed and system.dispatch:  # the stores' use bears on every metric
            storage_units = {("unit", name) for name in system.storage_names}
            parts = system.dispatch.production.parts
            found = Evaluation({}, parts={k: parts[k] for k in parts if k in storage_units}) | found
        if replaces:
            found = add_replacement_energy(system, found)
        known = {"reserve_margin": Estimate(system.reserve_margin)} | dict(found.metrics)
        return self._as_asked(replace(found, metrics={m: known[m] for m in request.metrics}))

    def _replaces_energy(self, system: System, request: Request) -> bool:
        """Return whether production comes from a schedule that the evaluator may improve on."""
        evaluator = self.by_metric.get("production_cost")
        follows_schedule = evaluator is None or evaluator.at_least_single_bus
        is_wanted = bool(metrics.PRODUCTION_NAMES & set(request.metrics))
        return is_wanted and follows_schedule and bool(system.scheduled_groups)

    def _as_asked(self, found: Evaluation) -> Evaluation:
        """With the declared units, and no part's figure for a metric that was not asked for."""
        currency, unwanted = self.case.study.currency, {*self.metrics, *_NEEDS} - set(found.metrics)
        with_units = {
            name: replace(estimate, unit=self.metrics[name].unit_in(currency))
            for name, estimate in found.metrics.items()
        }
        parts = {
            part: {name: estimate for name, estimate in figures.items() if name not in unwanted}
            for part, figures in found.parts.items()
        }
        return replace(found, metrics=with_units, parts=parts)


def _able(evaluators: list[Evaluator]) -> str:
    return f" Use --evaluator {' or '.join(e.name for e in evaluators)}." if evaluators else ""


def _narrowed(request: Request, mine: Collection[str]) -> Request:
    def only(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name in mine)

    return replace(
        request,
        metrics=only(request.metrics),
        precise=None if request.precise is None else only(request.precise),
        distributions=only(request.distributions),
        thresholds=tuple(each for each in request.thresholds if each.metric in mine),
    )
