"""The importance-sampling distributions that the cross-entropy method chooses among.

Identical components share their outage probabilities at the anchor. The anchor falls in an hour with
its true probability times exp(coefficients · net loads). There are two net loads: the load less the
usable capacity with reservoirs and storage as scheduled, and with them at full power. The first shows
where energy runs short, and the second where power does. Neither shows every risky hour, such as the
last one before a reservoir's period ends. So hours in which shortfalls recur get a part of their own.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gep.plugin import Components, InputDistribution, InputSamples, System
from gep_plugins.outage_kinds import OutageKinds
from gep_plugins.sequential.tilted_years import Tilt, build_tilt

_MAX_OUTAGE_PROBABILITY = 0.98  # of both kinds of outage together, unless the true one is higher
_MAX_LOG_ODDS = 12.0  # The first guess raises no odds by more than the exponential of this.
# No hour's probability is less than the exponential of minus this, relative to the riskiest hour's.
_MAX_LOG_RANGE = 30.0
_NEWTON_STEPS = 4
_RECURRING_SHARE = 0.7  # Such hours get this much of their share of the sampled shortfalls.


class TiltParameters(NamedTuple):
    """One member of a `TiltFamily`."""

    outage_probability: np.ndarray  # [component, FULL or PARTIAL]
    coefficients: np.ndarray  # [net load], in 1/MW
    # The probability of the hours in which shortfalls recur, by the flattened [scenario, level, hour].
    recurring: np.ndarray = np.zeros(1)


class TiltFamily:
    """The distributions for a system whose simulation has these components."""

    def __init__(self, system: System, components: Components) -> None:
        self._system, self._kinds = system, OutageKinds(system, components)
        self._true = self._kinds.probability
        self._net_loads_mw = _find_net_loads_mw(system)  # [net load, scenario × level × hour]
        weights = np.repeat(system.load.weights.ravel(), system.hours)
        self._log_weights = np.log(np.maximum(weights, 1e-300))
        self.parameter_count = 2 + np.unique(self._kinds.kind[self._true > 0]).size

    def build(self, parameters: TiltParameters) -> Tilt:
        """Return the distribution with these parameters, in the form that the kernels use."""
        weights = self._system.load.weights
        risk = self._mix_risk(parameters).reshape(*weights.shape, -1)
        return build_tilt(self._true, parameters.outage_probability, weights, risk)

    def guess(self, strength: float) -> TiltParameters:
        """Return a first guess, made without sampling. A `strength` above 1 makes outages likelier.

        Each state's odds grow as exp(coefficient × deficit), with the coefficient at which the mean
        deficit of a single bus is 0. That is the saddle point of its probability of shortfall.
        """
        lost_mw = self._kinds.lost_mw

        def tilt_by(coefficient: float) -> TiltParameters:
            odds = self._true * np.exp(np.minimum(coefficient * lost_mw, _MAX_LOG_ODDS))
            tilted = odds / (1 - self._true.sum(axis=1) + odds.sum(axis=1))[:, None]
            return TiltParameters(tilted, np.array([coefficient, 0.0]))

        def find_deficit_mw(parameters: TiltParameters) -> float:
            net_load_mw = self._net_loads_mw[0] @ self._find_risk(parameters.coefficients)
            return float(net_load_mw + np.sum(parameters.outage_probability * lost_mw))

        low, high = 0.0, _MAX_LOG_ODDS / max(lost_mw.max(initial=0.0), 1.0)
        for _ in range(8):  # The stages refine it, so a rough root is enough.
            middle = (low + high) / 2
            low, high = (middle, high) if find_deficit_mw(tilt_by(middle)) < 0 else (low, middle)
        probability, coefficients, _ = tilt_by(strength * high)
        return TiltParameters(
            self._limit(self._kinds.raise_link_outages(probability)), coefficients
        )

    def refit(
        self,
        current: TiltParameters,
        load_states: np.ndarray,
        is_out: np.ndarray,
        shares: np.ndarray,
    ) -> TiltParameters:
        """Return the parameters that best fit some moments of shortfall, whose weights are `shares`.

        `load_states` index the flattened [scenario, level, hour], and `is_out` is [moment,
        component, FULL or PARTIAL].
        """
        kinds = self._kinds.kind.ravel()
        original = InputDistribution(outage_probability=self._true.ravel(), outage_kind=kinds)
        fitted = replace(original, outage_probability=current.outage_probability.ravel())
        nothing = np.zeros((len(shares), 0))
        moments = InputSamples(is_out.reshape(len(shares), -1), nothing, nothing)
        probability = fitted.refit(moments, shares, original).outage_probability.reshape(-1, 2)
        target_mw = self._net_loads_mw[:, load_states] @ shares
        coefficients = self._match_net_loads(current.coefficients, target_mw)
        count = len(self._log_weights)
        recurs = np.bincount(load_states, minlength=count) > 1
        recurring = _RECURRING_SHARE * np.bincount(load_states, shares, count) * recurs
        return TiltParameters(self._limit(probability), coefficients, recurring)

    def list_largest_shifts(self, parameters: TiltParameters) -> list[dict[str, Any]]:
        """Return the rows of the "Most tilted" table, which shows what drives loss of load."""
        load_mw = self._system.load.by_level_mw.ravel()
        means_mw = load_mw @ self._find_risk(np.zeros(2)), load_mw @ self._mix_risk(parameters)
        return self._kinds.list_largest_shifts(parameters.outage_probability, *means_mw)

    def _limit(self, probability: np.ndarray) -> np.ndarray:
        """Return outage probabilities that are at least the true ones, and leave time in service."""
        rise = np.maximum(probability - self._true, 0.0) * (self._true > 0)
        room = np.maximum(_MAX_OUTAGE_PROBABILITY - self._true.sum(axis=1), 0.0)
        scale = np.minimum(room / np.maximum(rise.sum(axis=1), 1e-300), 1.0)
        return self._true + rise * scale[:, None]

    def _mix_risk(self, parameters: TiltParameters) -> np.ndarray:
        """Return the probability of the anchor, by the flattened [scenario, level, hour]."""
        recurring = parameters.recurring
        return recurring + (1 - recurring.sum()) * self._find_risk(parameters.coefficients)

    def _find_risk(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the probability of the anchor that the net loads alone give."""
        exponent = coefficients @ self._net_loads_mw
        exponent = np.maximum(exponent - exponent.max(), -_MAX_LOG_RANGE) + self._log_weights
        risk = np.exp(exponent - exponent.max())
        return risk / risk.sum()

    def _match_net_loads(self, coefficients: np.ndarray, target_mw: np.ndarray) -> np.ndarray:
        """Move the coefficients toward those at which the mean net loads are `target_mw`."""
        for _ in range(_NEWTON_STEPS):
            risk = self._find_risk(coefficients)
            mean_mw = self._net_loads_mw @ risk
            deviations_mw = self._net_loads_mw - mean_mw[:, None]
            covariance = (deviations_mw * risk) @ deviations_mw.T
            # With no stored energy the net loads are equal, so the matrix can be singular.
            step = np.linalg.lstsq(covariance + 1e-9 * np.eye(2), target_mw - mean_mw, rcond=1e-3)[
                0
            ]
            # A step that moves the mean by over a standard deviation could overshoot.
            coefficients = coefficients + step / max(np.sqrt(abs(step @ covariance @ step)), 1.0)
        return coefficients


def _find_net_loads_mw(system: System) -> np.ndarray:
    """Return the two net loads, by the flattened [scenario, level, hour]."""
    scheduled_mw = system.load.by_level_mw - system.usable_mw[:, None]
    at_full_power_mw = scheduled_mw.copy()
    for group in system.plant:
        rating_mw = group.count * group.capacity_mw
        power_mw = np.atleast_2d(
            rating_mw * (1.0 if group.power_share is None else group.power_share)
        )
        if group.reservoir:
            at_full_power_mw -= (power_mw - rating_mw * group.profile)[:, None]
        elif group.storage_mwh:
            at_full_power_mw -= power_mw[:, None]
            scheduled_mw -= 0.0 if system.storage_is_economic else power_mw[:, None]
    for name in system.storage_names if system.storage_is_economic else ():
        scheduled_mw -= np.maximum(system.scheduled_output_mw(name), 0.0)
    return np.array([scheduled_mw.ravel(), at_full_power_mw.ravel()])
