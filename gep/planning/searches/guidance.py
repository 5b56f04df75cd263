"""Guiding cuts, from what one more unit of each candidate does on the same random numbers."""

import math

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node, Outcome
from gep.planning.searches.master import Master
from gep.sampling.estimate import Evaluation, Threshold

_LEAST_SHARE = 0.02  # a figure that drops to nothing is taken to drop to this share


def add_guiding_cuts(expansion: Expansion, master: Master, nodes: list[Node], push: float) -> None:
    """`push` is how many units past the estimated limit a broken year is sent."""
    outcomes = expansion.outcomes(nodes, Care.SCREEN)
    for node, outcome in zip(nodes, outcomes, strict=True):
        here, metrics = outcome.evaluation, outcome.evaluation.metrics
        larger = [
            Node(node.year, tuple(f))
            for f in (node.fleet + np.eye(len(node.fleet), dtype=int)).tolist()
        ]
        samples = max(estimate.samples for estimate in metrics.values()) or None
        beside = expansion.evaluate(larger, Care.SCREEN, samples=samples)
        costs = np.array([Outcome(evaluation, ()).running_cost for evaluation in beside])
        master.guide_cost(node, outcome.running_cost, costs - outcome.running_cost)
        best_known = (expansion.known(node) or (None, outcome))[1]
        for check in best_known.checks if expansion.is_rejected(node) else ():
            if check.verdict == "holds" or check.threshold.is_floor:
                continue
            gains, needed = _relief(check.threshold, here, beside, best_known.evaluation)
            falls = expansion.panel.metrics[check.threshold.metric].falls_with_capacity
            if falls and not (gains > 0).any():  # too deep in shortage to feel one more unit
                gains = expansion.mean_mw / expansion.system(node).load.peak_mw
                needed = 0.05
            helpful = np.abs(gains[gains != 0])
            if len(helpful):
                master.guide_limit(
                    node, gains, max(needed, 0.05 * helpful.min()) + push * helpful.max()
                )


def _relief(
    threshold: Threshold, here: Evaluation, beside: list[Evaluation], best_known: Evaluation
) -> tuple[np.ndarray, float]:
    """What each candidate's unit gains and what is needed, in logarithms if the figure allows.

    Risk falls about exponentially with capacity, so its logarithm is nearly linear.
    """
    now, others = _severity(threshold, here), np.array([_severity(threshold, e) for e in beside])
    if threshold.risk is None:
        level = best_known.metrics[threshold.metric].value
    else:
        level = float(np.quantile(best_known.annual[threshold.metric], 1 - threshold.risk))
    if now <= 0:
        return now - others, level - threshold.level
    gains = -np.log(np.maximum(others / now, _LEAST_SHARE))
    return gains, math.log(
        max(level, 1e-300) / max(threshold.level, _LEAST_SHARE**2 * level, 1e-300)
    )


def _severity(threshold: Threshold, evaluation: Evaluation) -> float:
    """For a risk, the mean of the years in the tail: smoother than the risk, and never saturated."""
    if threshold.risk is None:
        return evaluation.metrics[threshold.metric].value
    annual = np.sort(evaluation.annual[threshold.metric])
    return float(annual[-math.ceil(threshold.risk * len(annual)) :].mean())
