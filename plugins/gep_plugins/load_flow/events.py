"""The probability and the expected excess of each event, in the three modes."""

from collections.abc import Sequence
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
    sample,
)
from gep_plugins.load_flow.study import UNITS, FlowStudy
from gep_plugins.load_flow.survey import survey_of, surveyed
from gep_plugins.load_flow.tables import Event

_SURVEY_SAMPLES = 10_000
_OUT_OF_REACH_SAMPLES = 10_000
_ORIGINAL_SHARE = 0.05
_MAX_PLAIN, _MAX_TILTED = 20_000_000, 1_000_000
_MAX_LISTED = 25


def excess_name(event: Event) -> str:
    return f"{event.name} excess"


@dataclass(frozen=True)
class Samples:
    """Its columns are: the weight and the count of divergence, then each event and its excess."""

    study: FlowStudy
    events: Sequence[Event]
    mixture: Mixture
    request: Request
    is_survey: bool = False

    def __call__(self, samples: range) -> SampleStatistics:
        run_key = make_key("flows", self.request.seed, self.study.system.year_index)
        inputs = self.mixture.draw(run_key, samples)
        flows, weights = self.study.solved(inputs), self.mixture.likelihood_ratios(inputs)
        columns = [flows.diverged * weights, flows.diverged]
        for event in self.events:
            excess = np.maximum(np.nan_to_num(self.study.excess(event, flows)), 0)
            columns += [(excess > 0) * weights, excess * weights]
        statistics = SampleStatistics.of(np.column_stack(columns))
        return (
            replace(statistics, logs=(surveyed(self.study, flows),))
            if self.is_survey
            else statistics
        )

    def summarise(self, statistics: SampleStatistics) -> Evaluation:
        metrics: dict[str, Estimate] = {}
        rows, notes, beta = [], [], self.request.beta
        untilted, diverged = self.mixture.original_share, statistics.estimate(0, "", 1)
        for index, event in enumerate(self.events, start=1):
            probability = statistics.estimate(2 * index, "", beta, 1 / untilted)
            one_event = abs(event.limit or 1) / untilted
            excess = statistics.estimate(2 * index + 1, UNITS[event.kind], beta, one_event)
            metrics |= {event.name: probability, excess_name(event): excess}
            rows.append(
                {
                    "Event": event.name,
                    "Probability": probability.value,
                    "Power flows": statistics.samples,
                    "Effective samples": round(count_effective_samples(probability)),
                    "Not converged": int(statistics.events[1]),
                    "Their weighted share": diverged.value,
                }
            )
            if diverged.value > probability.std_error:
                notes.append(
                    f"Warning: a share of {format_significant(diverged.value, 2)} of the samples did not converge. "
                    f"They are not counted in '{event.name}', whose probability could be that much higher."
                )
        details: dict[str, Any] = {"Event sampling": rows} if rows else {}
        if self.is_survey:
            details |= survey_of(self.study, np.concatenate(statistics.logs))
            if diverged.value and not rows:
                notes.append(
                    f"Warning: {statistics.events[1]:,.0f} samples did not converge, and are left out."
                )
        return Evaluation(metrics, details=details, notes=tuple(notes))

    def run(self, maximum: int) -> Evaluation:
        size = max(1, len(self.study.circuit.buses) // 25)
        pace = SampleSizes(
            minimum=2_000, batch=max(200, 10_000 // size), maximum=max(maximum // size, 100_000)
        )
        return sample(self, self.summarise, self.request, pace)


def plainly(
    study: FlowStudy, events: Sequence[Event], request: Request, is_survey: bool = False
) -> Evaluation:
    request = replace(request, samples=request.samples or _SURVEY_SAMPLES) if is_survey else request
    mixture = Mixture.crude(study.inputs.distribution)
    return Samples(study, events, mixture, request, is_survey and request.detailed).run(_MAX_PLAIN)


def by_cross_entropy(study: FlowStudy, event: Event, request: Request) -> Evaluation:
    distribution, purpose = study.inputs.distribution, (event.name, study.system.year_index)
    stage = max(1_000, 30 * distribution.parameter_count)
    found = fit_importance_distribution(
        distribution, partial(_performance, study, event), purpose, stage, request
    )
    if found.has_reached_event:
        mixture = Mixture(
            distribution, [found.distribution, distribution], [1 - _ORIGINAL_SHARE, _ORIGINAL_SHARE]
        )
        result = Samples(study, [event], mixture, request).run(_MAX_TILTED)
        notes = check_weights(f"'{event.name}'", result.metrics[event.name])
    else:
        fixed = replace(request, samples=request.samples or _OUT_OF_REACH_SAMPLES)
        result, notes = plainly(study, [event], fixed), (_out_of_reach(event, found),)
    (row,) = result.details["Event sampling"]
    row["Power flows"] += found.samples
    details = {"Tilted means": _tilted_means(study, event, found)}
    return result | Evaluation({}, details=details, notes=notes)


def _out_of_reach(event: Event, found: ImportanceFit) -> str:
    nearest = "no solution"
    if np.isfinite(found.level):
        nearest = f"{format_significant(-found.level, 3)} {UNITS[event.kind]} short of its limit"
    return (
        f"'{event.name}' is out of reach: tilting ended with {nearest}. "
        "Its figures are from plain sampling."
    )


def _performance(study: FlowStudy, event: Event, inputs: InputSamples, *_: object) -> np.ndarray:
    return np.nan_to_num(study.excess(event, study.solved(inputs)), nan=-np.inf, neginf=-np.inf)


def _tilted_means(study: FlowStudy, event: Event, found: ImportanceFit) -> list[dict[str, Any]]:
    """What drives the event: the inputs that moved most, in their own standard deviations."""
    before, after = (
        study.inputs.means(distribution)
        for distribution in (study.inputs.distribution, found.distribution)
    )
    rows: list[dict[str, Any]] = [
        {
            "Input": name,
            "Event": event.name,
            "Original mean": mean,
            "Tilted mean": tilted,
            "Shift (std)": (tilted - mean) / std,
        }
        for (name, mean, std), (_, tilted, _) in zip(before, after, strict=True)
    ]
    return sorted(rows, key=lambda row: -abs(row["Shift (std)"]))[:_MAX_LISTED]
