"""What one more unit of each candidate would do at a fleet that has been screened.

Risk falls about exponentially with capacity. So a candidate's effect on it is given as a *gain*:
the fall in the figure's logarithm for one more unit.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from gep.dispatch.slopes import find_eens_slopes, find_quantity_slopes
from gep.evaluation.year_result import FleetState
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.units import UnitGroup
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

    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion = expansion
        #: EENS in MWh/yr and its slopes, at each fleet that has been added.
        self.eens: dict[FleetState, tuple[float, np.ndarray]] = {}
        self._neighbours: dict[FleetState, list[Evaluation]] = {}
        self._emission_slopes: dict[FleetState, np.ndarray] = {}

    def add(self, states: Iterable[FleetState]) -> None:
        """Screen the fleets, and find their slopes of EENS."""
        self.expansion.evaluate_states(states := list(states), Precision.SCREEN)
        self.eens |= zip(states, self.expansion.run.map(self._find_eens, states), strict=True)

    def screened(self, state: FleetState) -> Evaluation:
        return self.expansion.evaluate_states([state], Precision.SCREEN)[0].evaluation

    def follows_eens(self, threshold: Threshold) -> bool:
        """Return whether the limit is on a measure of risk, which falls as EENS does."""
        metric = self.expansion.evaluator_set.metrics[threshold.metric]
        return metric.falls_with_capacity or metric.name in _FOLLOW_EENS

    def _candidates(self, state: FleetState) -> tuple[UnitGroup, ...]:
        return self.expansion.systems.candidates(self.expansion.years[state.year])

    def _given_slopes(self, state: FleetState, metric: str) -> np.ndarray | None:
        if not (given := self.screened(state).slopes.get(metric)):
            return None
        return np.array([given.get(group.name, 0.0) for group in self._candidates(state)])

    def _find_eens(self, state: FleetState) -> tuple[float, np.ndarray]:
        slopes, eens = self._given_slopes(state, "eens"), self.screened(state).metrics.get("eens")
        if slopes is not None and eens and eens.std_error < 0.5 * eens.value:
            return eens.value, slopes
        system = self.expansion.evaluator_set.dispatched(self.expansion.system(state))
        return find_eens_slopes(system, self._candidates(state))

    def gains(self, state: FleetState, metric: str) -> np.ndarray:
        """Return each candidate's gain in a metric that follows EENS."""
        value, slopes = (
            self.screened(state).metrics[metric].value,
            self._given_slopes(state, metric),
        )
        if slopes is None and self._depends_on_location(state):
            larger = self._evaluate_neighbours(state)
            return np.array([-log_ratio(each.metrics[metric].value, value) for each in larger])
        if slopes is None or value <= 0:
            value, slopes = self.eens[state]
        if value <= 0:
            return np.zeros_like(slopes)
        # A whole unit gains less than its mean capacity would, since it is sometimes out.
        up = np.array([group.available_mw / group.capacity_mw for group in self._candidates(state)])
        gains = np.clip(-slopes / value, -LONGEST_STEP, 2 * LONGEST_STEP)
        return -np.log(1 - up + up * np.exp(-gains / up))

    def slopes(self, state: FleetState, threshold: Threshold) -> np.ndarray:
        """Return the slopes of a limited metric that does not follow EENS."""
        if (slopes := self._given_slopes(state, threshold.metric)) is not None:
            return slopes
        if threshold.metric == "emissions" and threshold.risk is None:
            if state not in self._emission_slopes:
                found = self.quantity_slopes(state, lambda group: group.emission_t_per_mwh)
                self._emission_slopes[state] = found
            return self._emission_slopes[state]
        levels = [find_level(threshold, each) for each in self._evaluate_neighbours(state)]
        return np.subtract(levels, find_level(threshold, self.screened(state)))

    def quantity_slopes(
        self, state: FleetState, per_mwh: Callable[[UnitGroup], float]
    ) -> np.ndarray:
        return find_quantity_slopes(self.expansion.system(state), self._candidates(state), per_mwh)

    def _depends_on_location(self, state: FleetState) -> bool:
        network = self.expansion.systems.existing(self.expansion.years[state.year]).network
        return bool(network.branches) and "eens" not in self.screened(state).slopes

    def _evaluate_neighbours(self, state: FleetState) -> list[Evaluation]:
        """Evaluate one more unit of each candidate: the last resort, where nothing gives slopes."""
        if state not in self._neighbours:
            fleets = (state.fleet + np.eye(len(state.fleet), dtype=int)).tolist()
            larger = [state._replace(fleet=tuple(fleet)) for fleet in fleets]
            samples = max(each.samples for each in self.screened(state).metrics.values()) or None
            self._neighbours[state] = self.expansion.evaluate(
                larger, Precision.SCREEN, samples=samples
            )
        return self._neighbours[state]
