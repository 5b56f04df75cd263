"""Fitting the importance-sampling distribution of `tilted_years` by the cross-entropy method.

The best distribution at the anchor is the true one given that load is being shed. So each stage
simulates some years, looks at the moment of a shortfall in each, and sets the parameters to the
weighted means of those moments. The parameters are the outage probabilities of each group of identical
components, and two coefficients that favour the hours of high net load.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    Evaluation,
    Indices,
    Outages,
    Request,
    SampleSizes,
    ScenarioSampler,
    sample,
)
from gep_plugins.common import report_importance_sampling
from gep_plugins.sequential.history import YearSimulator, build_year_simulator
from gep_plugins.sequential.summary import summarise
from gep_plugins.sequential.tilt_family import Mode, TiltFamily
from gep_plugins.sequential.tilted_years import (
    ORIGINAL_SHARE,
    Tilt,
    TiltedYear,
    inspect_years,
)

_MAX_STAGES = 8
# A stage has the evaluator's minimum number of years, and this many more for each parameter.
_YEARS_PER_PARAMETER = 20
_MIN_YEARS_TO_REFIT = 10  # With fewer years of shortfall, the outages are made more likely instead.
# The fit ends when its effective number of shortfalls is this share of a stage.
_ENOUGH_SHARE = 0.1
_STRENGTH_STEP = 1.5
# Importance sampling is used only if it divides the variance by this, since its years cost more.
_MIN_VARIANCE_RATIO = 2.0
_MIN_VARIANCE = 0.25  # A lower relative variance needs so few years that there is nothing to gain.
_FIRST_FIT_SAMPLE = 2**40  # The fit's years are numbered from here, so the estimate never has them.
_NO_GAIN_NOTE = (
    "Importance sampling was not used, as a trial showed no gain. It helps if shortfalls are rare."
)


class _Shortfalls(NamedTuple):
    """For each year of a stage that has a shortfall: its weight and size, and one moment of it."""

    weights: np.ndarray
    sizes: np.ndarray  # its hours, its energy and its cost, each as a share of their weighted total
    load_states: np.ndarray  # an index into the flattened [scenario, level, hour]
    is_out: np.ndarray  # [year, component, FULL or PARTIAL]


def sample_tilted_years(indices: Indices, sizes: SampleSizes) -> Evaluation:
    """Fit the distribution of the years, and then estimate the indices from it."""
    system, request = indices.system, indices.request
    fit = _Fit(indices, sizes)
    modes, fit_samples = fit.run()
    if modes is None:
        crude = sample(
            replace(fit.simulator, indices=indices), partial(summarise, indices), request, sizes
        )
        return crude | Evaluation({}, notes=(_NO_GAIN_NOTE,))
    # The LOLE is needed to check the weights, but must not prolong sampling.
    precise = request.metrics if request.precise is None else request.precise
    request = replace(request, metrics=(*request.metrics, "lole"), precise=precise)
    # Only the years from the true distribution bound a kind of shortfall that was never sampled.
    indices = Indices(system, request, samples_per_year=1 / ORIGINAL_SHARE)
    simulate = partial(replace(fit.simulator, indices=indices), tilt=fit.family.build(modes))
    evaluation = sample(simulate, partial(summarise, indices), request, sizes)
    lole, shifts = evaluation.metrics["lole"], fit.family.list_largest_shifts(modes)
    return evaluation | report_importance_sampling(lole, fit_samples, shifts, request.detailed)


class _Fit:
    """The stages of the cross-entropy method, for one system."""

    def __init__(self, indices: Indices, sizes: SampleSizes) -> None:
        self._request = indices.request
        logging = Request((), self._request.seed, detailed=False, interruptions=True)
        self.simulator = build_year_simulator(Indices(indices.system, logging))
        self.family = TiltFamily(indices.system, self.simulator.components)
        years = sizes.minimum + _YEARS_PER_PARAMETER * self.family.parameter_count
        self._batch = min(sizes.batch, -(-years // 2))
        self._stage_years = self._batch * -(-years // self._batch)

    def run(self) -> tuple[list[Mode] | None, int]:
        """Return the modes, or None if crude sampling is as good; and the years simulated."""
        strength, helps = 1.0, True
        modes = self.family.guess(strength)
        for stage in range(_MAX_STAGES):
            years = (stage + 1) * self._stage_years
            found = self._simulate_stage(stage, self.family.build(modes))
            if len(found.weights) < _MIN_YEARS_TO_REFIT:
                strength, helps = strength * _STRENGTH_STEP, True
                modes = self.family.guess(strength)
                continue
            shares = found.weights * found.sizes
            shares /= shares.sum()
            # These are the variances of one sampled year, over the square of the mean.
            variance = self._stage_years * (shares @ shares) - 1
            crude_variance = self._stage_years * (shares @ (shares / found.weights)) - 1
            modes = self.family.refit(modes, found.load_states, found.is_out, shares)
            helps = crude_variance > _MIN_VARIANCE_RATIO * max(variance, _MIN_VARIANCE)
            if stage and 1 + variance <= 1 / _ENOUGH_SHARE:
                break
        return (modes if helps else None), years

    def _simulate_stage(self, stage: int, tilt: Tilt) -> _Shortfalls:
        first = _FIRST_FIT_SAMPLE + stage * self._stage_years
        starts = range(first, first + self._stage_years, self._batch)
        batches = [range(start, start + self._batch) for start in starts]
        parts = self._request.map(partial(_find_shortfalls, self.simulator, tilt), batches)
        weights, totals, load_states, is_out = map(np.concatenate, zip(*parts, strict=True))
        sizes = totals @ (1 / np.maximum(weights @ totals, 1e-300))
        return _Shortfalls(weights, sizes, load_states, is_out)


def _find_shortfalls(simulator: YearSimulator, tilt: Tilt, samples: range) -> _Shortfalls:
    """Simulate a batch of years. The `sizes` are still by [year, (hours, MWh, cost)]."""
    system, components = simulator.indices.system, simulator.components
    number, start_h, end_h, _, energy_mwh, cost = np.concatenate(simulator(samples, tilt).logs).T
    # Each year is represented by the middle of its largest interruption.
    order = np.lexsort((-energy_mwh, number))
    numbers, firsts = np.unique(number[order], return_index=True)
    time_h = (start_h + end_h)[order][firsts] / 2
    totals = np.zeros((len(numbers), 3))
    np.add.at(
        totals,
        np.searchsorted(numbers, number),
        np.column_stack([end_h - start_h, energy_mwh, cost]),
    )
    weights, conditions = np.zeros(len(numbers)), np.zeros(len(numbers), np.int64)
    is_out = np.zeros((len(numbers), len(components.key), 2), np.bool_)
    outages = Outages.allocate(components, system.hours)
    inspect_years(
        components,
        ScenarioSampler.build(system, simulator.indices.request.seed),
        TiltedYear.allocate(tilt, outages),
        system.hours,
        outages,
        numbers.astype(np.int64) - 1,  # The log numbers the samples from 1.
        time_h,
        (weights, conditions, is_out),
    )
    return _Shortfalls(weights, totals, conditions * system.hours + time_h.astype(int), is_out)
