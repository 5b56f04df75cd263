"""Estimating each event's probability and expected excess.

The excess is the size of the violation of the event's limit, or 0 in a sample that satisfies it.

The monte-carlo and survey modes use crude Monte Carlo. The cross-entropy mode fits an
importance-sampling distribution, which result tables call "tilted", to each event in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gep.plugin import (
    Estimate,
    Evaluation,
    ImportanceFit,
    InputSamples,
    Mixture,
    Request,
    SampleSizes,
    SampleStatistics,
    check_weights,
    count_effective_samples,
    fit_importance_distribution,
    format_significant,
    make_key,
    sample_with_statistics,
)
from gep_plugins.load_flow.study import EVENT_UNITS, FlowStudy
from gep_plugins.load_flow.survey import build_survey_tables, collect_survey_values
from gep_plugins.load_flow.tables import Event
from gep_plugins.load_flow.unsolved import (
    add_unresolved,
    estimate_collapse,
    find_stopping_estimate,
    find_unsolved_excess,
)

_SURVEY_SAMPLES = 10_000  # unless the request gives a number
_OUT_OF_REACH_SAMPLES = 10_000  # the same, for an event that the fit did not reach
# The share of samples drawn from the original distribution, which bounds the likelihood ratios.
_ORIGINAL_SHARE = 0.05
_MAX_CRUDE_SAMPLES = 20_000_000
_MAX_IMPORTANCE_SAMPLES = 1_000_000
_MAX_LISTED_INPUTS = 25  # for each event, in the "Tilted means" table


def name_excess_metric(event: Event) -> str:
    """Return the name of the metric for an event's expected excess."""
    return f"{event.name} excess"


@dataclass(frozen=True)
class FlowSampler:
    """A callable that solves a batch of power flows, given their sample indices.

    It returns the statistics of these columns, weighted by the likelihood ratio except column 1:
    0 and 1 indicate non-convergence; 2k and 2k + 1 are the indicator and the excess of event k,
    counted from 1.
    """

    study: FlowStudy
    events: Sequence[Event]
    mixture: Mixture
    request: Request
    is_survey: bool = False
    # The probability of no solution from a separate run, if the mixture may miss such samples.
    unsolved: Estimate | None = None

    def __call__(self, samples: range) -> SampleStatistics:
        run_key = make_key("flows", self.request.seed, self.study.system.year_index)
        # With no random input, as in an imported case, one power flow stands for the whole batch.
        distinct = samples if self.study.inputs.is_random else samples[:1]
        inputs = self.mixture.draw(run_key, distinct)
        flows = self.study.solve_flows(inputs)
        weights = self.mixture.likelihood_ratios(inputs)
        columns = [flows.diverged * weights, flows.diverged]
        for event in self.events:
            excess = np.maximum(np.nan_to_num(self.study.find_excess(event, flows)), 0)
            columns += [(excess > 0) * weights, excess * weights]
        values = np.broadcast_to(np.column_stack(columns), (len(samples), len(columns)))
        statistics = SampleStatistics.of(values.copy())
        if self.is_survey:
            return replace(statistics, logs=(collect_survey_values(self.study, flows),))
        return statistics

    def _estimate_unsolved(self, statistics: SampleStatistics) -> Estimate:
        """Return the probability of no solution: the higher of this run's and any separate one."""
        own = statistics.estimate(0, "", self.request.beta)
        if self.unsolved is None or own.value > self.unsolved.value:
            return own
        return replace(self.unsolved, converged=True)  # More samples here would not refine it.

    def _list_estimates(
        self, statistics: SampleStatistics
    ) -> Iterator[tuple[str, Estimate, float]]:
        """Yield each metric's name, its estimate, and the most that an unsolved sample could add."""
        beta = self.request.beta
        # If an event is never seen, its upper bound rests on the original distribution's samples.
        crude_share = self.mixture.original_share
        for index, event in enumerate(self.events, start=1):
            yield event.name, statistics.estimate(2 * index, "", beta, 1 / crude_share), 1.0
            # For that bound, an unseen excess is taken to be as large as the limit, or 1 if none.
            event_size = abs(event.limit or 1) / crude_share
            excess = statistics.estimate(2 * index + 1, EVENT_UNITS[event.kind], beta, event_size)
            yield name_excess_metric(event), excess, find_unsolved_excess(self.study, event)

    def _summarise_for_stopping(self, statistics: SampleStatistics) -> Evaluation:
        unsolved = self._estimate_unsolved(statistics)
        return Evaluation(
            {
                name: find_stopping_estimate(name, estimate, unsolved, size, self.request)
                for name, estimate, size in self._list_estimates(statistics)
            }
        )

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        """Return the events' metrics, the details tables and any convergence warnings."""
        unsolved = self._estimate_unsolved(statistics)
        metrics = {
            name: add_unresolved(estimate, unsolved, size)
            for name, estimate, size in self._list_estimates(statistics)
        }
        rows, notes = [], []
        for event in self.events:
            probability = metrics[event.name]
            rows.append(
                {
                    "Event": event.name,
                    "Probability": probability.value,
                    "Power flows": statistics.samples,
                    "Effective samples": round(count_effective_samples(probability)),
                    "Not converged": int(statistics.events[1]),
                    "Their weighted share": unsolved.value,
                }
            )
            if unsolved.value > probability.std_error:
                share = format_significant(unsolved.value, 2)
                notes.append(
                    f"Warning: a share of {share} of the samples did not converge. They are not "
                    f"counted in '{event.name}', whose probability could be that much higher, and a "
                    "limit on it must leave room for them. The load may be more than the network "
                    "can carry: check the loads, impedances and reactive limits."
                )
        details: dict[str, Any] = {"Event sampling": rows} if rows else {}
        if self.is_survey:
            details |= build_survey_tables(self.study, np.concatenate(statistics.logs))
            if statistics.events[1]:
                notes.append(
                    f"Warning: {statistics.events[1]:,.0f} samples did not converge, and are left "
                    "out of the survey."
                )
        return Evaluation(metrics, details=details, notes=tuple(notes))

    def run(self, max_samples: int) -> Evaluation:
        """Sample until the request is met. `max_samples` is scaled down on a large network."""
        # The time to solve a power flow, relative to that on a small network.
        effort = max(1, len(self.study.network.buses) // 25)
        sizes = SampleSizes(
            minimum=2_000,
            batch=max(200, 10_000 // effort),
            maximum=max(max_samples // effort, 100_000),
        )
        statistics, last = sample_with_statistics(
            self, self._summarise_for_stopping, self.request, sizes
        )
        return self.summarise(statistics) | Evaluation({}, notes=last.notes)


def estimate_by_monte_carlo(
    study: FlowStudy, events: Sequence[Event], request: Request, is_survey: bool = False
) -> Evaluation:
    """Estimate the events by crude Monte Carlo, with the survey tables if `is_survey`."""
    request = replace(request, samples=request.samples or _SURVEY_SAMPLES) if is_survey else request
    mixture = Mixture.crude(study.inputs.distribution)
    return FlowSampler(study, events, mixture, request, is_survey and request.detailed).run(
        _MAX_CRUDE_SAMPLES
    )


def estimate_by_cross_entropy(study: FlowStudy, event: Event, request: Request) -> Evaluation:
    """Estimate one event by importance sampling, or by crude Monte Carlo if the fit fails."""
    distribution = study.inputs.distribution
    purpose = (event.name, study.system.year_index)  # selects the fit's random streams
    stage_samples = max(1_000, 30 * distribution.parameter_count)
    fit = fit_importance_distribution(
        distribution, partial(_compute_performance, study, event), purpose, stage_samples, request
    )
    other_flows = fit.samples
    if fit.has_reached_event:
        mixture = Mixture(
            distribution, [fit.distribution, distribution], [1 - _ORIGINAL_SHARE, _ORIGINAL_SHARE]
        )
        # Samples with no solution matter only if they are not far rarer than the event.
        stages = fit.samples // stage_samples - 1
        unsolved = estimate_collapse(study, stages, stage_samples, request)
        other_flows += stages * stage_samples + unsolved.samples
        sampler = FlowSampler(study, [event], mixture, request, unsolved=unsolved)
        evaluation = sampler.run(_MAX_IMPORTANCE_SAMPLES)
        notes = check_weights(f"'{event.name}'", evaluation.metrics[event.name])
    else:
        fixed_request = replace(request, samples=request.samples or _OUT_OF_REACH_SAMPLES)
        evaluation = estimate_by_monte_carlo(study, [event], fixed_request)
        notes = (_describe_failed_fit(event, fit),)
    (row,) = evaluation.details["Event sampling"]
    row["Power flows"] += other_flows
    details = {"Tilted means": _list_shifted_means(study, event, fit)}
    return evaluation | Evaluation({}, details=details, notes=notes)


def _describe_failed_fit(event: Event, fit: ImportanceFit) -> str:
    """Return the note for an event that the cross-entropy fit did not reach."""
    outcome = "with no power-flow solution"
    if np.isfinite(fit.level):  # the highest (negative) excess that a stage of the fit reached
        outcome = (
            f"{format_significant(-fit.level, 3)} {EVENT_UNITS[event.kind]} short of its limit"
        )
    return (
        f"'{event.name}' is out of reach of importance sampling: the fit ended {outcome}. "
        "Its estimates are from crude Monte Carlo."
    )


def _compute_performance(
    study: FlowStudy, event: Event, inputs: InputSamples, *_: object
) -> np.ndarray:
    """Return each sample's excess for the fit, or minus infinity if it did not converge."""
    return np.nan_to_num(
        study.find_excess(event, study.solve_flows(inputs)), nan=-np.inf, neginf=-np.inf
    )


def _list_shifted_means(study: FlowStudy, event: Event, fit: ImportanceFit) -> list[dict[str, Any]]:
    """Return the inputs that drive the event: those whose means the fit shifted most.

    Each shift is measured in the input's original standard deviations.
    """
    before = study.inputs.list_means(study.inputs.distribution)
    after = study.inputs.list_means(fit.distribution)
    rows: list[dict[str, Any]] = [
        {
            "Input": name,
            "Event": event.name,
            "Original mean": mean,
            "Tilted mean": fitted_mean,
            "Shift (std)": (fitted_mean - mean) / std,
        }
        for (name, mean, std), (_, fitted_mean, _) in zip(before, after, strict=True)
    ]
    return sorted(rows, key=lambda row: -abs(row["Shift (std)"]))[:_MAX_LISTED_INPUTS]
