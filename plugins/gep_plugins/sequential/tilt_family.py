"""The importance-sampling distributions that the cross-entropy method chooses among.

A network may fail for want of plant or of lines, and a system with reservoirs for want of power or of
energy, so each has two modes. In a mode, identical components share their outage probabilities at the
anchor. The anchor falls in an hour with its true probability times exp(coefficients · net loads).

There are two net loads: the load less the usable capacity with reservoirs and storage as scheduled, and
with them at full power. The first shows where energy runs short, and the second where power does.
Neither shows every risky hour, such as the last one before a reservoir's period ends. So hours in which
shortfalls recur get a part of their own.
"""

from collections.abc import Sequence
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
_NETWORK_STRENGTH = 0.1  # With a line out, a shortfall needs fewer outages of units.
_MIN_EFFECTIVE_MOMENTS = 4  # A mode with fewer is not refitted.
_RECURRING_SHARE = 0.7  # Such hours get this much of their share of the sampled shortfalls.


class Mode(NamedTuple):
    """The parameters of one mode."""

    outage_probability: np.ndarray  # [component, FULL or PARTIAL]
    coefficients: np.ndarray  # [net load], in 1/MW
    # The probability of the hours in which shortfalls recur, by the flattened [scenario, level, hour].
    recurring: np.ndarray = np.zeros(1)
    is_fixed: bool = False  # whether it is never refitted


class TiltFamily:
    """The distributions for a system whose simulation has these components."""

    def __init__(self, system: System, components: Components) -> None:
        self._system, self._kinds = system, OutageKinds(system, components)
        self._true = self._kinds.probability
        self._net_loads_mw = _find_net_loads_mw(system)  # [net load, scenario × level × hour]
        weights = np.repeat(system.load.weights.ravel(), system.hours)
        self._log_weights = np.log(np.maximum(weights, 1e-300))
        self.parameter_count = 2 + np.unique(self._kinds.kind[self._true > 0]).size

    def build(self, modes: Sequence[Mode]) -> Tilt:
        """Return the distribution with these modes, in the form that the kernels use."""
        parts = ((mode.outage_probability, self._mix_risk(mode)) for mode in modes)
        return build_tilt(self._true, self._system.load.weights, parts)

    def guess(self, strength: float) -> list[Mode]:
        """Return a first guess, made without sampling. A `strength` above 1 makes outages likelier."""
        kinds, network = self._kinds, self._system.network
        first = self._guess_mode(kinds.lost_mw, strength)
        if network.branches or self._system.interconnectors:
            second = self._guess_mode(kinds.lost_mw, strength * _NETWORK_STRENGTH)
            probability = self._limit(kinds.raise_link_outages(second.outage_probability))
            # A fit would draw it toward the commonest shortfalls, and lose rare and costly ones.
            return [first, second._replace(outage_probability=probability, is_fixed=True)]
        if kinds.has_reservoir.any():  # The outage of such a unit costs power, but no energy.
            return [
                first,
                self._guess_mode(kinds.lost_mw * ~kinds.has_reservoir[:, None], strength),
            ]
        return [first]

    def _guess_mode(self, lost_mw: np.ndarray, strength: float) -> Mode:
        """Return the mode for outages of these sizes, by [component, FULL or PARTIAL].

        Each state's odds grow as exp(coefficient × deficit), with the coefficient at which the mean
        deficit of a single bus is 0. That is the saddle point of its probability of shortfall.
        """

        def tilt_by(coefficient: float) -> Mode:
            odds = self._true * np.exp(np.minimum(coefficient * lost_mw, _MAX_LOG_ODDS))
            tilted = odds / (1 - self._true.sum(axis=1) + odds.sum(axis=1))[:, None]
            return Mode(tilted, np.array([coefficient, 0.0]))

        def find_deficit_mw(mode: Mode) -> float:
            net_load_mw = self._net_loads_mw[0] @ self._find_risk(mode.coefficients)
            return float(net_load_mw + np.sum(mode.outage_probability * lost_mw))

        low, high = 0.0, _MAX_LOG_ODDS / max(lost_mw.max(initial=0.0), 1.0)
        for _ in range(8):  # The stages refine it, so a rough root is enough.
            middle = (low + high) / 2
            low, high = (middle, high) if find_deficit_mw(tilt_by(middle)) < 0 else (low, middle)
        probability, coefficients, *_ = tilt_by(strength * high)
        return Mode(self._limit(probability), coefficients)

    def refit(
        self, modes: Sequence[Mode], load_states: np.ndarray, is_out: np.ndarray, shares: np.ndarray
    ) -> list[Mode]:
        """Return the modes that best fit some moments of shortfall, whose weights are `shares`.

        `load_states` index the flattened [scenario, level, hour], and `is_out` is [moment,
        component, FULL or PARTIAL]. A moment counts for each mode as much as that makes it likely.
        """
        log_densities = []
        for mode in modes:
            in_service = np.maximum(1 - mode.outage_probability.sum(axis=1, keepdims=True), 1e-300)
            log_odds = np.log(np.maximum(mode.outage_probability, 1e-300) / in_service)
            outages = np.tensordot(is_out, log_odds) + np.log(in_service).sum()
            log_densities.append(outages + np.log(self._mix_risk(mode)[load_states] + 1e-300))
        parts = shares * np.exp(log_densities - np.logaddexp.reduce(log_densities))
        return [
            self._refit_mode(mode, load_states, is_out, part / part.sum())
            if not mode.is_fixed and part.sum() ** 2 > _MIN_EFFECTIVE_MOMENTS * (part @ part)
            else mode
            for mode, part in zip(modes, parts, strict=True)
        ]

    def _refit_mode(
        self, current: Mode, load_states: np.ndarray, is_out: np.ndarray, shares: np.ndarray
    ) -> Mode:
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
        return Mode(self._limit(probability), coefficients, recurring)

    def list_largest_shifts(self, modes: Sequence[Mode]) -> list[dict[str, Any]]:
        """Return the rows of the "Most tilted" table, which shows what drives loss of load."""
        load_mw = self._system.load.by_level_mw.ravel()
        means_mw = load_mw @ self._find_risk(np.zeros(2)), load_mw @ self._mix_risk(modes[0])
        fitted = np.max([mode.outage_probability for mode in modes], axis=0)
        return self._kinds.list_largest_shifts(fitted, *means_mw)

    def _limit(self, probability: np.ndarray) -> np.ndarray:
        """Return outage probabilities that are at least the true ones, and leave time in service."""
        rise = np.maximum(probability - self._true, 0.0) * (self._true > 0)
        room = np.maximum(_MAX_OUTAGE_PROBABILITY - self._true.sum(axis=1), 0.0)
        scale = np.minimum(room / np.maximum(rise.sum(axis=1), 1e-300), 1.0)
        return self._true + rise * scale[:, None]

    def _mix_risk(self, mode: Mode) -> np.ndarray:
        """Return the probability of the anchor, by the flattened [scenario, level, hour]."""
        recurring = mode.recurring
        return recurring + (1 - recurring.sum()) * self._find_risk(mode.coefficients)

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
        if group.reservoir and group.profile is not None:
            at_full_power_mw -= (power_mw - rating_mw * group.profile)[:, None]
        elif group.storage_mwh:
            at_full_power_mw -= power_mw[:, None]
            scheduled_mw -= 0.0 if system.storage_is_economic else power_mw[:, None]
    for name in system.storage_names if system.storage_is_economic else ():
        scheduled_mw -= np.maximum(system.scheduled_output_mw(name), 0.0)
    return np.array([scheduled_mw.ravel(), at_full_power_mw.ravel()])
