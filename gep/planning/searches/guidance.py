"""Guiding cuts, from what one more unit of each candidate does on the same random numbers."""

import math

import numpy as np

from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node, Outcome
from gep.planning.searches.master import Master
from gep.sampling.estimate import Evaluation, Threshold

_LEAST_SHARE = 0.02  # a figure that drops to nothing is taken to drop to this share
_NEAR = 0.7  # a miss of this much, in logarithms, still gives a cut that is worth keeping
_BLIND_STEP = 0.03  # of the peak, where one more unit shows no effect


class Guide:
    def __init__(self, expansion: Expansion, master: Master) -> None:
        self.expansion, self.master = expansion, master
        self._beside: dict[Node, list[Evaluation]] = {}

    def add_cuts(self, nodes: list[Node], push: float) -> None:
        """`push` is how many units past the estimated limit a broken year is sent."""
        for node, outcome in zip(nodes, self.expansion.outcomes(nodes, Care.SCREEN), strict=True):
            if node not in self._beside:
                self._add_cost_cut(node, outcome)
            self._add_limit_cuts(node, outcome.evaluation, push)

    def _add_cost_cut(self, node: Node, outcome: Outcome) -> None:
        fleets = (node.fleet + np.eye(len(node.fleet), dtype=int)).tolist()
        larger = [Node(node.year, tuple(fleet)) for fleet in fleets]
        samples = max(estimate.samples for estimate in outcome.evaluation.metrics.values())
        beside = self.expansion.evaluate(larger, Care.SCREEN, samples=samples or None)
        costs = np.array([Outcome(evaluation, ()).running_cost for evaluation in beside])
        self.master.guide_cost(node, outcome.running_cost, costs - outcome.running_cost)
        self._beside[node] = beside

    def _add_limit_cuts(self, node: Node, here: Evaluation, push: float) -> None:
        """A Newton step on each limit. Only cuts from a near miss are kept for good."""
        expansion, known = self.expansion, self.expansion.known(node)
        assert known is not None
        for check in (check for check in known[1].checks if not check.threshold.is_floor):
            missed = check.verdict != "holds" and expansion.is_rejected(node)
            gains, needed = _relief(check.threshold, here, self._beside[node], known[1].evaluation)
            lasting = missed and needed < _NEAR
            metric = expansion.panel.metrics[check.threshold.metric]
            if metric.falls_with_capacity and gains.max() <= 0:
                gains = expansion.mean_mw / expansion.system(node).load.peak_mw
                needed, lasting = _BLIND_STEP if missed else -_BLIND_STEP, False
            if not len(effects := np.abs(gains[gains != 0])):
                continue
            if missed:
                needed = max(needed, 0.05 * effects.min()) + push * effects.max()
            else:
                needed = min(needed, 0)
            self.master.guide_limit(node, gains, needed, lasting)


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
    ratio = level / threshold.level if threshold.level > 0 else math.inf if level > 0 else 1.0
    gains = -np.log(np.maximum(others / now, _LEAST_SHARE))
    return gains, math.log(min(max(ratio, _LEAST_SHARE), _LEAST_SHARE**-2))


def _severity(threshold: Threshold, evaluation: Evaluation) -> float:
    """For a risk, the mean of the years in the tail: smoother than the risk, and never saturated."""
    if threshold.risk is None:
        return evaluation.metrics[threshold.metric].value
    annual = np.sort(evaluation.annual[threshold.metric])
    return float(annual[-math.ceil(threshold.risk * len(annual)) :].mean())
