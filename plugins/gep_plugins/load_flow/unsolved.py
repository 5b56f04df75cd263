"""Allowing for the samples that have no power-flow solution.

Such a sample may or may not violate an event's limit. It stays out of the event's value, and enters
`Estimate.unresolved`, so that it can never help a limit to hold.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gep.plugin import (
    Estimate,
    InputSamples,
    Mixture,
    Request,
    SampleStatistics,
    fit_importance_distribution,
    make_key,
)
from gep_plugins.load_flow.study import FlowStudy
from gep_plugins.load_flow.tables import Event

_COLLAPSE_SAMPLES = 2_000
_BATCH = 250


def find_unsolved_excess(study: FlowStudy, event: Event) -> float:
    """Return the largest excess that a sample with no solution is taken to have, in its unit."""
    limit = abs(event.limit or 0.0)
    if event.kind == "undervoltage":
        return limit
    if event.kind == "overvoltage":
        return 1.0
    # No bound exists for a power, so take one on the scale of the whole system.
    return limit + max(study.system.load.peak_mw, study.system.capacity_mw)


def add_unresolved(estimate: Estimate, unsolved: Estimate, size: float) -> Estimate:
    """Return the estimate with an allowance of `size` for each sample with no solution."""
    if unsolved.value == 0:
        return estimate
    unresolved = size * min(unsolved.interval[1], 1.0)
    return replace(
        estimate,
        upper_bound=None if estimate.upper_bound is None else estimate.upper_bound + unresolved,
        unresolved=unresolved,
    )


def estimate_collapse(
    study: FlowStudy, stages: int, stage_samples: int, request: Request
) -> Estimate:
    """Estimate the probability of no solution, by importance sampling towards high stress.

    An event's own distribution may lead away from such samples, as to light load for an overvoltage.
    Each stage of the fit reaches about ten times rarer ones.
    """
    original = fitted = study.inputs.distribution
    year_index = study.system.year_index
    score = partial(_mark_most_stressed, study)
    for stage in range(stages):
        label = ("collapse", year_index, stage)
        fit = fit_importance_distribution(original, score, label, stage_samples, request, fitted)
        fitted = fit.distribution
    mixture = Mixture(original, [fitted, original], [0.9, 0.1])
    run_key = make_key("collapse", request.seed, year_index)
    batches = (range(first, first + _BATCH) for first in range(0, _COLLAPSE_SAMPLES, _BATCH))
    weights = request.map(partial(_weigh_unsolved, study, mixture, run_key), batches)
    return SampleStatistics.of(np.concatenate(list(weights))).estimate(0, "", request.beta)


def _mark_most_stressed(study: FlowStudy, inputs: InputSamples, *_: object) -> np.ndarray:
    """Return 1 for the most stressed tenth of the samples, and -1 for the others.

    A sample with no solution is the most stressed of all. A fit to this score takes one stage.
    """
    stress = study.network.find_stress(study.solve_flows(inputs).voltage_pu)
    stress[np.isnan(stress)] = np.inf
    return np.where(stress >= np.quantile(stress, 0.9, method="lower"), 1.0, -1.0)


def _weigh_unsolved(
    study: FlowStudy, mixture: Mixture, run_key: np.uint64, samples: range
) -> np.ndarray:
    """Return each sample's likelihood ratio if it has no solution, and otherwise 0."""
    inputs = mixture.draw(run_key, samples)
    return study.solve_flows(inputs).diverged * mixture.likelihood_ratios(inputs)


def find_stopping_estimate(
    metric: str, estimate: Estimate, unsolved: Estimate, size: float, request: Request
) -> Estimate:
    """Return the estimate that the stopping rule should see, given it without `unresolved`.

    More samples do not shrink the unsolved share, so they cannot settle a limit that it clearly
    exceeds, nor usefully refine a value that it outweighs.
    """
    worst = Estimate(
        estimate.value + size * unsolved.value,
        math.hypot(estimate.std_error, size * unsolved.std_error),
        samples=estimate.samples,
        converged=estimate.converged
        or (unsolved.converged and size * unsolved.value > estimate.value),
    )
    if unsolved.value and request.is_clearly_violated(metric, worst):
        return worst
    return replace(add_unresolved(estimate, unsolved, size), converged=worst.converged)
