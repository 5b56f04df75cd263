"""What one more unit of each candidate would do at a fleet that has been screened.

Risk falls about exponentially with capacity. So a candidate's effect on it is given as a *gain*:
the fall in the figure's logarithm for one more unit.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from gep.dispatch.slopes import find_eens_slopes, find_quantity_slopes
from gep.planning.expansion import Care, Expansion
from gep.planning.outcome import Node
from gep.power.units import UnitGroup
from gep.sampling.estimate import Evaluation, Threshold

LONGEST_STEP = 4.0  # in logarithms; a figure is not extrapolated further
_FOLLOW_EENS = ("lolf",)  # in practice, although they need not fall with capacity


def find_level(threshold: Threshold, evaluation: Evaluation) -> float:
    """Return the figure that must stay within the threshold's level: a mean or a quantile."""
    if threshold.risk is None:
        return evaluation.metrics[threshold.metric].value
    return float(np.quantile(evaluation.annual[threshold.metric], 1 - threshold.risk))


def log_ratio(level: float, limit: float) -> float:
    """Return log(level / limit), within the range to which a figure is extrapolated."""
    if level <= 0 or limit <= 0:
        return LONGEST_STEP * float(np.sign(level - limit))
    return float(np.clip(math.log(level / limit), -LONGEST_STEP, 2 * LONGEST_STEP))


class Sensitivities:
    """The evaluator's own slopes come first, and those from the dispatch stand in for them."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion
        #: EENS in MWh/yr and its slopes, at each fleet that has been added.
        self.eens: dict[Node, tuple[float, np.ndarray]] = {}
        self._neighbours: dict[Node, list[Evaluation]] = {}
        self._emission_slopes: dict[Node, np.ndarray] = {}

    def add(self, nodes: Iterable[Node]) -> None:
        """Screen the fleets, and find their slopes of EENS."""
        self.expansion.outcomes(nodes := list(nodes), Care.SCREEN)
        self.eens |= zip(nodes, self.expansion.run.map(self._find_eens, nodes), strict=True)

    def screened(self, node: Node) -> Evaluation:
        return self.expansion.outcomes([node], Care.SCREEN)[0].evaluation

    def follows_eens(self, threshold: Threshold) -> bool:
        """Return whether the limit is on a measure of risk, which falls as EENS does."""
        metric = self.expansion.panel.metrics[threshold.metric]
        return metric.falls_with_capacity or metric.name in _FOLLOW_EENS

    def _candidates(self, node: Node) -> tuple[UnitGroup, ...]:
        return self.expansion.systems.candidates(self.expansion.years[node.year])

    def _given_slopes(self, node: Node, metric: str) -> np.ndarray | None:
        if not (given := self.screened(node).slopes.get(metric)):
            return None
        return np.array([given.get(group.name, 0.0) for group in self._candidates(node)])

    def _find_eens(self, node: Node) -> tuple[float, np.ndarray]:
        slopes, eens = self._given_slopes(node, "eens"), self.screened(node).metrics.get("eens")
        if slopes is not None and eens and eens.std_error < 0.5 * eens.value:
            return eens.value, slopes
        system = self.expansion.panel.dispatched(self.expansion.system(node))
        return find_eens_slopes(system, self._candidates(node))

    def gains(self, node: Node, metric: str) -> np.ndarray:
        """Return each candidate's gain in a metric that follows EENS."""
        value, slopes = self.screened(node).metrics[metric].value, self._given_slopes(node, metric)
        if slopes is None and self._depends_on_location(node):
            larger = self._evaluate_neighbours(node)
            return np.array([-log_ratio(each.metrics[metric].value, value) for each in larger])
        if slopes is None or value <= 0:
            value, slopes = self.eens[node]
        if value <= 0:
            return np.zeros_like(slopes)
        # A whole unit gains less than its mean capacity would, since it is sometimes out.
        up = np.array([group.available_mw / group.capacity_mw for group in self._candidates(node)])
        gains = np.clip(-slopes / value, -LONGEST_STEP, 2 * LONGEST_STEP)
        return -np.log(1 - up + up * np.exp(-gains / up))

    def slopes(self, node: Node, threshold: Threshold) -> np.ndarray:
        """Return the slopes of a limited metric that does not follow EENS."""
        if (slopes := self._given_slopes(node, threshold.metric)) is not None:
            return slopes
        if threshold.metric == "emissions" and threshold.risk is None:
            if node not in self._emission_slopes:
                found = self.quantity_slopes(node, lambda group: group.emission_t_per_mwh)
                self._emission_slopes[node] = found
            return self._emission_slopes[node]
        levels = [find_level(threshold, each) for each in self._evaluate_neighbours(node)]
        return np.subtract(levels, find_level(threshold, self.screened(node)))

    def quantity_slopes(self, node: Node, per_mwh: Callable[[UnitGroup], float]) -> np.ndarray:
        return find_quantity_slopes(self.expansion.system(node), self._candidates(node), per_mwh)

    def _depends_on_location(self, node: Node) -> bool:
        network = self.expansion.systems.existing(self.expansion.years[node.year]).network
        return bool(network.branches) and "eens" not in self.screened(node).slopes

    def _evaluate_neighbours(self, node: Node) -> list[Evaluation]:
        """Evaluate one more unit of each candidate: the last resort, where nothing gives slopes."""
        if node not in self._neighbours:
            fleets = (node.fleet + np.eye(len(node.fleet), dtype=int)).tolist()
            larger = [node._replace(fleet=tuple(fleet)) for fleet in fleets]
            samples = max(each.samples for each in self.screened(node).metrics.values()) or None
            self._neighbours[node] = self.expansion.evaluate(larger, Care.SCREEN, samples=samples)
        return self._neighbours[node]
