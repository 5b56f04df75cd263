"""Sensitivities: the effect of one more unit of each candidate, at a state that has been screened.

A state is a year with its fleet, and to screen it is to evaluate it with few samples.

A slope is the change in a metric for one more unit. Reliability indices such as the expected energy
not supplied (EENS) fall about exponentially with capacity. So their sensitivity is given as a log
reduction: the fall in the logarithm of the index for one more unit.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from gep.dispatch.slopes import (
    MAX_LOG_STEP,
    find_eens_slopes,
    find_log_reductions,
    find_quantity_slopes,
)
from gep.evaluation.year_result import FleetState
from gep.planning.plans.problem import ExpansionProblem, Precision
from gep.power.system.schedule import AnnualLimit
from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Evaluation, Threshold
from gep.schema.planning import name_bus_metric

# Loss of load frequency follows EENS in practice, although it need not fall with capacity.
_FOLLOW_EENS = ("lolf",)


def find_level(threshold: Threshold, evaluation: Evaluation) -> float:
    """Return the value that the threshold limits: the mean, or the quantile at 1 - its risk."""
    if threshold.risk is None:
        mean = evaluation.metrics[threshold.metric]
        return mean.value + (0.0 if threshold.is_minimum else mean.unresolved)
    return float(np.quantile(evaluation.annual[threshold.metric], 1 - threshold.risk))


def log_ratio(value: float, limit: float) -> float:
    """Return log(value / limit), clipped to the range within which a value is extrapolated."""
    if value <= 0 or limit <= 0:
        return MAX_LOG_STEP * float(np.sign(value - limit))
    return float(np.clip(math.log(value / limit), -MAX_LOG_STEP, 2 * MAX_LOG_STEP))


class Sensitivities:
    """The slopes of metrics: from the evaluator if it gives them, or else from the dispatch."""

    def __init__(self, expansion: ExpansionProblem) -> None:
        self.expansion = expansion
        #: EENS in MWh/yr and its slopes, at each state that has been added.
        self.eens: dict[FleetState, tuple[float, np.ndarray]] = {}
        self._buses = {limit.limited_metric: limit.bus for limit in expansion.case.limits}
        self._neighbours: dict[FleetState, list[Evaluation]] = {}
        self._annual_slopes: dict[tuple[FleetState, AnnualLimit], np.ndarray] = {}

    def add(self, states: Iterable[FleetState]) -> None:
        """Screen the states, and find their slopes of EENS."""
        states = list(states)
        self.expansion.evaluate_states(states, Precision.SCREEN)
        self.eens |= zip(states, self.expansion.run.map(self._find_eens, states), strict=True)

    def screen(self, state: FleetState) -> Evaluation:
        """Return a state's evaluation at SCREEN precision."""
        return self.expansion.evaluate_states([state], Precision.SCREEN)[0].evaluation

    def follows_eens(self, threshold: Threshold) -> bool:
        """Return whether the limit is on a reliability index that falls as EENS does."""
        metric = self.expansion.evaluator_set.metrics[threshold.metric]
        return metric.falls_with_capacity or threshold.system_metric in _FOLLOW_EENS

    def _list_candidates(self, state: FleetState) -> tuple[UnitGroup, ...]:
        return self.expansion.systems.candidates(self.expansion.years[state.year])

    def _read_evaluator_slopes(self, state: FleetState, metric: str) -> np.ndarray | None:
        """Return the evaluator's slopes of a metric by candidate, or None if it gives none."""
        if not (given := self.screen(state).slopes.get(metric)):
            return None
        return np.array([given.get(group.name, 0.0) for group in self._list_candidates(state)])

    def _find_eens(self, state: FleetState) -> tuple[float, np.ndarray]:
        """Return EENS in MWh/yr and its slopes.

        They are the evaluator's if it gives slopes and its standard error is below half of the
        EENS. Otherwise they are found by convolution.
        """
        slopes = self._read_evaluator_slopes(state, "eens")
        eens = self.screen(state).metrics.get("eens")
        if slopes is not None and eens and eens.std_error < 0.5 * eens.value:
            return eens.value, slopes
        system = self.expansion.evaluator_set.dispatch(self.expansion.system(state))
        return find_eens_slopes(system, self._list_candidates(state))

    def find_log_reductions(self, state: FleetState, metric: str) -> np.ndarray:
        """Return each candidate's log reduction of a metric that follows EENS.

        If the evaluator gives no slopes for it, those of EENS at the same bus stand in, or finite
        differences if the candidates' buses matter.
        """
        value = self.screen(state).metrics[metric].value
        slopes, bus = self._read_evaluator_slopes(state, metric), self._buses.get(metric)
        if slopes is None and bus:
            own_eens = name_bus_metric("eens", bus)
            if (slopes := self._read_evaluator_slopes(state, own_eens)) is not None:
                value = self.screen(state).metrics[own_eens].value
        if bus and value <= 0:  # The system's slopes say nothing about a bus with no shortfall.
            return np.zeros(len(state.fleet))
        if slopes is None and self._depends_on_location(state, bus):
            larger = self._evaluate_neighbours(state)
            return np.array([-log_ratio(result.metrics[metric].value, value) for result in larger])
        if slopes is None or value <= 0:
            value, slopes = self.eens[state]
        return find_log_reductions(value, slopes, self._list_candidates(state))

    def find_slopes(self, state: FleetState, threshold: Threshold) -> np.ndarray:
        """Return the slopes of a limited metric that does not follow EENS."""
        if (slopes := self._read_evaluator_slopes(state, threshold.metric)) is not None:
            return slopes
        if limit := self.find_annual_limit(state, threshold):
            if (state, limit) not in self._annual_slopes:
                groups = self.expansion.systems.existing(
                    self.expansion.years[state.year]
                ).target_groups
                divisor = groups[limit.metric].divisor if limit.names else 1.0
                slopes = self.find_quantity_slopes(state, limit.count_per_mwh)
                self._annual_slopes[state, limit] = limit.sign * slopes / divisor
            return self._annual_slopes[state, limit]
        values = [find_level(threshold, result) for result in self._evaluate_neighbours(state)]
        return np.subtract(values, find_level(threshold, self.screen(state)))

    def find_annual_limit(self, state: FleetState, threshold: Threshold) -> AnnualLimit | None:
        """Return the limit on the dispatch that enforces a threshold, if there is one."""
        rules = self.expansion.systems.existing(self.expansion.years[state.year]).dispatch_rules
        wanted = threshold.metric, threshold.is_minimum, threshold.risk
        return next(
            (x for x in rules.annual_limits if (x.metric, x.sign < 0, None) == wanted), None
        )

    def find_quantity_slopes(
        self, state: FleetState, per_mwh: Callable[[UnitGroup], float]
    ) -> np.ndarray:
        """Return the slopes of the minimum sum of `per_mwh` × energy, such as emissions."""
        return find_quantity_slopes(
            self.expansion.system(state), self._list_candidates(state), per_mwh
        )

    def _depends_on_location(self, state: FleetState, bus: str | None) -> bool:
        """Return whether the system has a network, and nothing gives the slopes of this bus's EENS."""
        network = self.expansion.systems.existing(self.expansion.years[state.year]).network
        if bus and network.is_zonal:
            return True
        return bool(network.branches) and "eens" not in self.screen(state).slopes

    def _evaluate_neighbours(self, state: FleetState) -> list[Evaluation]:
        """Evaluate the state with one more unit of each candidate in turn, for finite differences.

        This is the last resort, where nothing else gives slopes.
        """
        if state not in self._neighbours:
            fleets = (state.fleet + np.eye(len(state.fleet), dtype=int)).tolist()
            larger = [state._replace(fleet=tuple(fleet)) for fleet in fleets]
            samples = max(result.samples for result in self.screen(state).metrics.values()) or None
            evaluators = self.expansion.evaluator_set.by_metric.values()
            if len({evaluator.name for evaluator in evaluators}) > 1:
                samples = None  # One evaluator's samples may be hours, and another's years.
            self._neighbours[state] = self.expansion.evaluate(
                larger, Precision.SCREEN, samples=samples
            )
        return self._neighbours[state]
