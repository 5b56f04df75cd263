"""Drawing a year by importance sampling, and finding its exact likelihood ratio.

Raising the failure rates for a whole year would make the likelihood ratio a product over hundreds of
outages, with an enormous variance. Here they are raised at one moment only, the *anchor*. A sample
draws a scenario, a load level and an anchor, with risky hours favoured. It then forces some
components out at the anchor, and draws the rest of the year from the true rates, given that.

For an anchor at time t, the year's density over its true density depends only on the states then:

    ratio(t) = product over the components of tilted P(state at t) / true P(state at t)

Any anchor could have given the year, and so could the true distribution, from which a share s of the
samples comes. With p(t) the density of the anchor, the year's weight is therefore

    1 / (s + (1 - s) × integral over the year of p(t) × ratio(t) / true P(scenario, level))

It applies to any total of the year, so storage and costs that depend on duration need nothing more.
A system that fails in several ways has a *mode* for each, with its own p(t) and outage probabilities.
The modes are equally likely, so the integral is their mean.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    Outages,
    ScenarioSampler,
    Transitions,
    draw_choice,
    draw_conditional_outages,
    draw_conditions,
    draw_outages,
    draw_uniform,
    inline_subkernel,
    kernel,
    make_key,
    open_stream,
    order_transitions,
    subkernel,
)
from gep_plugins.outage_kinds import FULL, PARTIAL
from gep_plugins.sequential.years import YearConditions

#: The share of the years that are drawn from the true distribution. No weight exceeds its inverse.
ORIGINAL_SHARE = 0.1
_ANCHOR_KEY, _FORCING_KEY = make_key("anchor"), make_key("forced out")


class Tilt(NamedTuple):
    """An importance-sampling distribution of years. Each array also has a first axis, for the mode."""

    # [component, FULL or PARTIAL]: the probability of being forced into that state at the anchor
    forcing: np.ndarray
    odds_ratio: np.ndarray  # the same axes: that state's factor in ratio(t), over that of service
    base_ratio: np.ndarray  # ratio(t) while nothing is out
    # the cumulative probability, by the flattened [scenario, level]
    cumulative_conditions: np.ndarray
    condition_ratio: np.ndarray  # [scenario, level]: its probability over the true one
    # [scenario, level, hour]: given the first two, the probability that the anchor is in this hour,
    # and that it is no later
    hourly: np.ndarray
    cumulative_hours: np.ndarray


class TiltedYear(NamedTuple):
    """A `Tilt`, with the working arrays for one year."""

    tilt: Tilt
    known_state: np.ndarray  # [component]: for `draw_conditional_outages`
    transitions: Transitions
    odds_ratio: np.ndarray  # [component]: that of its present state

    @classmethod
    def allocate(cls, tilt: Tilt, outages: Outages) -> "TiltedYear":
        """Return the working arrays for one thread, which draws into these `outages`."""
        count = tilt.forcing.shape[1]
        return cls(tilt, np.zeros(count, np.int8), Transitions.allocate(outages), np.ones(count))


def build_tilt(
    true: np.ndarray, condition_weights: np.ndarray, modes: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Tilt:
    """Return the tilt that has these modes.

    `true` is the probability of each [component, FULL or PARTIAL], and `condition_weights` that of
    each [scenario, level]. A mode has its own outage probabilities at the anchor, which are nowhere
    lower, and the probability that the anchor is in each flattened [scenario, level, hour].
    """
    fields = zip(*(_build_mode(true, condition_weights, *mode) for mode in modes), strict=True)
    return Tilt(*map(np.array, fields))


def _build_mode(
    true: np.ndarray, condition_weights: np.ndarray, tilted: np.ndarray, risk: np.ndarray
) -> Tilt:
    """Return one mode's part of each array."""
    # A component that is not forced is drawn as usual, and so may be out anyway.
    unforced = (1 - tilted.sum(axis=1)) / np.maximum(1 - true.sum(axis=1), 1e-300)
    unforced[(tilted == true).all(axis=1)] = 1.0
    forcing = tilted - true * unforced[:, None]
    risk = risk.reshape(*condition_weights.shape, -1)
    by_condition = risk.sum(axis=2)
    hourly = risk / np.maximum(by_condition, 1e-300)[..., None]
    return Tilt(
        forcing,
        1 + np.divide(forcing, tilted - forcing, out=0 * true, where=true > 0),
        unforced.prod(),
        by_condition.cumsum(),
        by_condition / np.maximum(condition_weights, 1e-300),
        hourly,
        hourly.cumsum(axis=2),
    )


@inline_subkernel
def draw_year(
    components: Components,
    sampler: ScenarioSampler,
    tilted: TiltedYear | None,
    sample: int,
    hours: int,
    outages: Outages,
) -> YearConditions:
    """Draw a year's conditions and its `outages`: from the true distribution if `tilted` is None."""
    key, scenario, level = draw_conditions(sampler, sample)
    if tilted is None:  # numba drops one of these branches when it compiles
        draw_outages(components, key, hours, outages)
    else:
        tilt = tilted.tilt
        stream, u = draw_uniform(open_stream(key, _ANCHOR_KEY))
        is_tilted, mode, anchor_h = u >= ORIGINAL_SHARE, 0, 0.0
        if is_tilted:
            stream, u = draw_uniform(stream)
            mode = int(u * len(tilt.forcing))
            stream, condition = draw_choice(stream, tilt.cumulative_conditions[mode])
            scenario, level = divmod(condition, len(sampler.levels))
            stream, hour = draw_choice(stream, tilt.cumulative_hours[mode, scenario, level])
            anchor_h = hour + draw_uniform(stream)[1]
        forcing, forcing_key = tilt.forcing[mode], open_stream(key, _FORCING_KEY)
        for component in range(len(components.key)):
            _, u = draw_uniform(open_stream(forcing_key, components.key[component]))
            is_full = u < forcing[component, FULL]
            is_partial = not is_full and u < forcing[component, FULL] + forcing[component, PARTIAL]
            tilted.known_state[component] = is_tilted * (is_full + 2 * is_partial)
        draw_conditional_outages(components, key, hours, outages, anchor_h, tilted.known_state)
    # The 0 saves each array the test for a negative index.
    return YearConditions(max(scenario, 0), max(level, 0), sampler.levels[level])


@inline_subkernel
def weight_row(
    tilted: TiltedYear | None, year: YearConditions, outages: Outages, row: np.ndarray
) -> None:
    """Multiply a year's totals by its likelihood ratio, if it was drawn by importance sampling."""
    if tilted is not None:
        is_empty = True
        for column in range(len(row)):
            is_empty &= row[column] == 0
        if not is_empty:
            weight = find_weight(tilted, year, outages)
            for column in range(len(row)):
                row[column] *= weight


@subkernel
def find_weight(tilted: TiltedYear, year: YearConditions, outages: Outages) -> float:
    """Return the year's true density over the density with which it was drawn."""
    order_transitions(outages, tilted.tilt.hourly.shape[3], tilted.transitions)
    modes, total = len(tilted.tilt.forcing), 0.0
    for mode in range(modes):
        condition_ratio = tilted.tilt.condition_ratio[mode, year.scenario, year.level]
        total += condition_ratio * _integrate_ratio(tilted, mode, year)
    return 1 / (ORIGINAL_SHARE + (1 - ORIGINAL_SHARE) * total / modes)


@inline_subkernel
def _integrate_ratio(tilted: TiltedYear, mode: int, year: YearConditions) -> float:
    """Return the mean of `ratio` over one mode's anchors. The transitions must be in order."""
    tilt, transitions, present = tilted.tilt, tilted.transitions, tilted.odds_ratio
    hourly = tilt.hourly[mode, year.scenario, year.level]
    cumulative = tilt.cumulative_hours[mode, year.scenario, year.level]
    for component in range(len(present)):
        present[component] = 1.0
    ratio, integral, earlier, row = tilt.base_ratio[mode], 0.0, 0.0, 0
    while transitions.time_h[row] < len(hourly):
        time_h, component = transitions.time_h[row], transitions.unit[row]
        share, hour = transitions.lost_share[row], int(time_h)
        so_far = cumulative[hour] - hourly[hour] * (hour + 1 - time_h)
        integral += ratio * max(so_far - earlier, 0.0)
        odds_ratio = tilt.odds_ratio[mode, component, int(share < 1)] if share > 0 else 1.0
        ratio *= odds_ratio / present[component]
        present[component], earlier, row = odds_ratio, so_far, row + 1
    return float(integral + ratio * max(1 - earlier, 0.0))


@kernel
def inspect_years(
    components: Components,
    sampler: ScenarioSampler,
    tilted: TiltedYear,
    hours: int,
    outages: Outages,
    samples: np.ndarray,
    time_h: np.ndarray,
    found: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Draw some years again, and describe each at one moment.

    For each of `samples`, `found` receives the year's weight, its position in the flattened
    [scenario, level], and whether each [component, FULL or PARTIAL] outage is under way at `time_h`.
    """
    weights, conditions, is_out = found
    for index in range(len(samples)):
        year = draw_year(components, sampler, tilted, samples[index], hours, outages)
        weights[index] = find_weight(tilted, year, outages)
        conditions[index] = year.scenario * len(sampler.levels) + year.level
        for component in range(len(components.key)):
            for row in range(outages.first[component], outages.first[component + 1] - 1):
                if outages.start_h[row] <= time_h[index] < outages.end_h[row]:
                    is_out[index, component, int(outages.lost_share[row] < 1)] = True
