"""Rare shortfalls, by cross-entropy importance sampling."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gep.plugin import Evaluation, Request, System
from gep.sampling.cross_entropy import Mixture, Tilt, degeneracy_warning, effective_samples, tilt
from gep.sampling.law import Law
from gep_plugins.states.sampler import CUT, NETWORK_CUT, sample_states, scores
from gep_plugins.states.space import StateSpace

_MOST_SAMPLES = 20_000_000
_SAMPLES_A_PARAMETER = 100
_LEAST_STAGE = 10_000
_ORIGINAL_SHARE = 0.1
_BRANCHES_OUT = 1.5  # on average, at the start of the search for the network's own failures
_MOST_LISTED = 20


def evaluate_rare(system: System, request: Request) -> Evaluation:
    space = StateSpace(system)
    original, stage = space.law, max(_LEAST_STAGE, _SAMPLES_A_PARAMETER * space.law.parameters)

    def tilted_toward(score: int, start: Law) -> Tilt:
        performance = partial(scores, space, score)
        return tilt(original, performance, (score, system.year_index), stage, request, start)

    tilts = [tilted_toward(CUT, original)]
    if system.network.branches:  # spare capacity says nothing of how near a branch is to its limit
        start = _with_branches_out(space)
        second = tilted_toward(NETWORK_CUT, start)
        tilts.append(second if second.reached else second._replace(law=start))
    laws = [each.law for each in tilts]
    shares = [(1 - _ORIGINAL_SHARE) / len(laws)] * len(laws)
    mixture = Mixture(original, [*laws, original], [*shares, _ORIGINAL_SHARE])
    needs_walks = "lolc" in request.metrics
    with_lolp = replace(
        request,
        metrics=(*request.metrics, "lolp"),
        precise=request.precise if request.precise is not None else request.metrics,
    )
    found = sample_states(space, mixture, with_lolp, needs_walks, _MOST_SAMPLES)
    lolp = found.metrics["lolp"]
    notes = degeneracy_warning("a shortfall", lolp)
    if lolp.value == 0:
        notes = ("No shortfall was found, even under the tilted law.",)
    counts = {
        "Samples to find the tilt": sum(each.samples for each in tilts),
        "Samples to estimate": lolp.samples,
        "Effective samples in shortfall": round(effective_samples(lolp)),
    }
    details = {"Most tilted": _most_tilted(space, laws), "Sampling": [counts]}
    return found | Evaluation({}, details=details if request.detailed else {}, notes=notes)


def _with_branches_out(space: StateSpace) -> Law:
    chance = space.law.outage_chance.copy()
    of_branches = chance[len(chance) - len(space.system.network.branches) :]
    if of_branches.any():
        raised = np.minimum(of_branches * _BRANCHES_OUT / of_branches.sum(), 0.5)
        of_branches[:] = np.maximum(of_branches, raised)
    return replace(space.law, outage_chance=chance)


def _most_tilted(space: StateSpace, laws: list[Law]) -> list[dict[str, Any]]:
    """The components that are out more often when load is lost, by how much more; and the load."""
    original, tilted = space.law.outage_chance, np.max([law.outage_chance for law in laws], axis=0)
    first = np.unique(space.law.outage_kind, return_index=True)[1]
    rise = tilted - original
    ranked = sorted(zip(space.names, first, strict=True), key=lambda each: -rise[each[1]])
    figures = [
        (name, "chance of outage", original[c], tilted[c])
        for name, c in ranked[:_MOST_LISTED]
        if tilted[c] > 1.01 * original[c]
    ]
    figures.append(("load", "mean MW", space.mean_load_mw(space.law), space.mean_load_mw(laws[0])))
    return [
        {"Component": name, "Figure": what, "Original": float(a), "Tilted": float(b)}
        for name, what, a, b in figures
    ]
