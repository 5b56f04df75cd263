"""Rare shortfalls, by cross-entropy importance sampling."""

from dataclasses import replace
from functools import partial

import numpy as np

from gep.power.system import System
from gep.sampling.cross_entropy import Mixture, degeneracy_warning, effective_samples, tilt
from gep.sampling.estimate import Evaluation
from gep.sampling.law import Law
from gep.sampling.stopping import Request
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
    tilts = [tilt(original, partial(scores, space, CUT), (CUT, system.year_index), stage, request)]
    if system.network.branches:  # spare capacity says nothing of how near a branch is to its limit
        start = _with_branches_out(space)
        tilts.append(
            tilt(
                original,
                partial(scores, space, NETWORK_CUT),
                (NETWORK_CUT, system.year_index),
                stage,
                request,
                start,
            )
        )
        if not tilts[-1].reached:
            tilts[-1] = tilts[-1]._replace(law=start)
    shares = [(1 - _ORIGINAL_SHARE) / len(tilts)] * len(tilts)
    mixture = Mixture(
        original, [*(each.law for each in tilts), original], [*shares, _ORIGINAL_SHARE]
    )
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
    details = {
        "Most tilted": _most_tilted(space, [each.law for each in tilts]),
        "Sampling": [counts],
    }
    return found | Evaluation({}, details=details if request.detailed else {}, notes=notes)  # type: ignore[arg-type]


def _with_branches_out(space: StateSpace) -> Law:
    chance = space.law.outage_chance.copy()
    of_branches = chance[len(chance) - len(space.system.network.branches) :]
    if of_branches.any():
        of_branches[:] = np.maximum(
            of_branches, np.minimum(of_branches * _BRANCHES_OUT / of_branches.sum(), 0.5)
        )
    return replace(space.law, outage_chance=chance)


def _most_tilted(space: StateSpace, laws: list[Law]) -> list[dict[str, float | str | None]]:
    """The components that are out more often when load is lost, by how much more; and the load."""
    original, tilted = space.law.outage_chance, np.max([law.outage_chance for law in laws], axis=0)
    first = np.unique(space.law.outage_kind, return_index=True)[1]
    ranked = sorted(
        zip(space.names, first, strict=True), key=lambda each: original[each[1]] - tilted[each[1]]
    )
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
