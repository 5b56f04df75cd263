"""Rare shortfalls, by cross-entropy importance sampling."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gep.plugin import (
    Evaluation,
    ImportanceFit,
    InputDistribution,
    Mixture,
    Request,
    System,
    check_weights,
    count_effective_samples,
    fit_importance_distribution,
)
from gep_plugins.states.sampler import CURTAILMENT, NETWORK_CURTAILMENT, sample_states, scores
from gep_plugins.states.space import StateSpace

_MAX_SAMPLES = 20_000_000
_SAMPLES_A_PARAMETER = 100
_MIN_STAGE = 10_000
_ORIGINAL_SHARE = 0.1
_BRANCHES_OUT = 1.5  # on average, at the start of the search for the network's own failures
_MAX_LISTED = 20


def evaluate_rare(system: System, request: Request) -> Evaluation:
    space = StateSpace(system)
    original, stage = (
        space.distribution,
        max(_MIN_STAGE, _SAMPLES_A_PARAMETER * space.distribution.parameter_count),
    )

    def tilted_toward(score: int, start: InputDistribution) -> ImportanceFit:
        performance = partial(scores, space, score)
        return fit_importance_distribution(
            original, performance, (score, system.year_index), stage, request, start
        )

    tilts = [tilted_toward(CURTAILMENT, original)]
    if system.network.branches:  # spare capacity says nothing of how near a branch is to its limit
        start = _with_branches_out(space)
        second = tilted_toward(NETWORK_CURTAILMENT, start)
        tilts.append(second if second.has_reached_event else second._replace(distribution=start))
    distributions = [each.distribution for each in tilts]
    shares = [(1 - _ORIGINAL_SHARE) / len(distributions)] * len(distributions)
    mixture = Mixture(original, [*distributions, original], [*shares, _ORIGINAL_SHARE])
    needs_walks = "lolc" in request.metrics
    with_lolp = replace(
        request,
        metrics=(*request.metrics, "lolp"),
        precise=request.precise if request.precise is not None else request.metrics,
    )
    found = sample_states(space, mixture, with_lolp, needs_walks, _MAX_SAMPLES)
    lolp = found.metrics["lolp"]
    notes = check_weights("a shortfall", lolp)
    if lolp.value == 0:
        notes = ("No shortfall was found, even under the tilted law.",)
    counts = {
        "Samples to find the tilt": sum(each.samples for each in tilts),
        "Samples to estimate": lolp.samples,
        "Effective samples in shortfall": round(count_effective_samples(lolp)),
    }
    details = {"Most tilted": _max_tilted(space, distributions), "Sampling": [counts]}
    return found | Evaluation({}, details=details if request.detailed else {}, notes=notes)


def _with_branches_out(space: StateSpace) -> InputDistribution:
    probability = space.distribution.outage_probability.copy()
    of_branches = probability[len(probability) - len(space.system.network.branches) :]
    if of_branches.any():
        raised = np.minimum(of_branches * _BRANCHES_OUT / of_branches.sum(), 0.5)
        of_branches[:] = np.maximum(of_branches, raised)
    return replace(space.distribution, outage_probability=probability)


def _max_tilted(space: StateSpace, distributions: list[InputDistribution]) -> list[dict[str, Any]]:
    """The components that are out more often when load is lost, by how much more; and the load."""
    original, tilted = (
        space.distribution.outage_probability,
        np.max([distribution.outage_probability for distribution in distributions], axis=0),
    )
    first = np.unique(space.distribution.outage_kind, return_index=True)[1]
    rise = tilted - original
    ranked = sorted(zip(space.names, first, strict=True), key=lambda each: -rise[each[1]])
    figures = [
        (name, "chance of outage", original[c], tilted[c])
        for name, c in ranked[:_MAX_LISTED]
        if tilted[c] > 1.01 * original[c]
    ]
    figures.append(
        (
            "load",
            "mean MW",
            space.mean_load_mw(space.distribution),
            space.mean_load_mw(distributions[0]),
        )
    )
    return [
        {"Component": name, "Figure": what, "Original": float(a), "Tilted": float(b)}
        for name, what, a, b in figures
    ]
