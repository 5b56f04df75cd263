"""Drawing a year by importance sampling, and finding its exact likelihood ratio.

Raising the failure rates for a whole year would make the likelihood ratio a product over hundreds of
outages, with an enormous variance. Here they are raised at one moment only, the *anchor*. A sample
draws a scenario, a load level and an anchor, with risky hours favoured. It then forces some
components out at the anchor, and draws the rest of the year from the true rates, given that.

For one anchor, the year's density over its true density depends only on the states at that moment:

    ratio(anchor) = product over the components of tilted P(state) / true P(state)

Any anchor could have given the year, and so could the true distribution, from which a share s of the
samples comes. The year's weight is therefore

    1 / (s + (1 - s) × sum over the anchors of P(anchor) / true P(scenario, level) × ratio(anchor))

It applies to any total of the year, so storage and costs that depend on duration need nothing more.
A system that fails in several ways has a *mode* for each, with its own anchors and outage probabilities.
The modes are equally likely, and the sum runs over the anchors of all of them.

A *condition* is a pair of a scenario and a load level, numbered with the level changing fastest.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    Outages,
    ScenarioSampler,
    System,
    draw_choice,
    draw_conditional_outages,
    draw_conditions,
    draw_outages,
    draw_uniform,
    inline_subkernel,
    kernel,
    make_key,
    open_stream,
)
from gep_plugins.outage_kinds import FULL, PARTIAL
from gep_plugins.sequential.years import YearConditions

#: The share of the years that are drawn from the true distribution. No weight exceeds its inverse.
ORIGINAL_SHARE = 0.1
# Finding a weight takes time for each anchor, so hours of low risk share one.
_MAX_ANCHORS = 1_000
_ANCHOR_KEY, _FORCING_KEY = make_key("anchor"), make_key("forced out")


class Tilt(NamedTuple):
    """An importance-sampling distribution of years. Each array also has a first axis, for the mode."""

    # [component, FULL or PARTIAL]: the probability of being forced into that state at the anchor
    forcing: np.ndarray
    odds_ratio: np.ndarray  # the same axes: what being in that state multiplies `ratio` by
    base_ratio: np.ndarray  # the `ratio` of an anchor at which nothing is out
    cumulative_conditions: np.ndarray  # [condition]: the cumulative probability
    cumulative_anchors: np.ndarray  # [condition, anchor]: the same, given the condition
    # [condition, anchor]: P(condition and anchor) / true P(condition)
    anchor_weights: np.ndarray
    anchor_h: np.ndarray  # [condition, anchor]: the middle of an hour, in ascending order
    anchors_before: np.ndarray  # [condition, hour]: how many lie before the start of the hour


class TiltedYear(NamedTuple):
    """A `Tilt`, with the working arrays for one year."""

    tilt: Tilt
    level_count: int
    known_state: np.ndarray  # [component]: for `draw_conditional_outages`
    factors: np.ndarray  # [anchor]: its `ratio` over that of the anchor before

    @classmethod
    def allocate(cls, tilt: Tilt, system: System) -> "TiltedYear":
        """Return the working arrays for one thread."""
        return cls(
            tilt,
            len(system.load.levels),
            np.zeros(tilt.forcing.shape[1], np.int8),
            np.zeros(_MAX_ANCHORS + 1),
        )


def build_tilt(
    true: np.ndarray, condition_weights: np.ndarray, modes: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Tilt:
    """Return the tilt that has these modes.

    `true` is the probability of each [component, FULL or PARTIAL], and `condition_weights` that of
    each [scenario, level]. A mode has its own outage probabilities at the anchor, which are nowhere
    lower, and the probability, above 0, that the anchor is in each [scenario, level, hour].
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
    odds_ratio = 1 + np.divide(forcing, tilted - forcing, out=0 * true, where=true > 0)
    risk = risk.reshape(condition_weights.size, -1)
    hours, probabilities = map(np.array, zip(*map(_place_anchors, risk), strict=True))
    edges = np.arange(risk.shape[1] + 1)
    cumulative = probabilities.cumsum(axis=1)
    return Tilt(
        forcing,
        odds_ratio,
        unforced.prod(),
        cumulative[:, -1].cumsum(),
        cumulative / cumulative[:, -1:],
        probabilities / np.maximum(condition_weights.reshape(-1, 1), 1e-300),
        hours + 0.5,
        np.array([np.searchsorted(row, edges) for row in hours], np.uint16),
    )


def _place_anchors(risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the hours and the probabilities of `_MAX_ANCHORS` anchors, some of them unused.

    Each takes the risk of a run of hours, and lies in the riskiest of them. A shortfall between two
    anchors has a large weight, and spacing them by the square root of the risk makes that cost least.
    """
    spacing = np.sqrt(risk)
    run = (_MAX_ANCHORS * (spacing.cumsum() - spacing) / (spacing.sum() * (1 + 1e-9))).astype(int)
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    highest = np.repeat(np.maximum.reduceat(risk, starts), np.diff(starts, append=len(risk)))
    hours, probabilities = np.full(_MAX_ANCHORS, len(risk)), np.zeros(_MAX_ANCHORS)
    marked = np.where(risk == highest, np.arange(len(risk)), 0)
    hours[: len(starts)] = np.maximum.reduceat(marked, starts)
    probabilities[: len(starts)] = np.add.reduceat(risk, starts)
    return hours, probabilities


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
            stream, anchor = draw_choice(stream, tilt.cumulative_anchors[mode, condition])
            scenario, level = divmod(condition, len(sampler.levels))
            anchor_h = tilt.anchor_h[mode, condition, anchor]
        forcing_key = open_stream(key, _FORCING_KEY)
        for component in range(len(components.key)):
            _, u = draw_uniform(open_stream(forcing_key, components.key[component]))
            full, partial = (
                tilt.forcing[mode, component, FULL],
                tilt.forcing[mode, component, PARTIAL],
            )
            tilted.known_state[component] = is_tilted * (2 * (u < full + partial) - (u < full))
        draw_conditional_outages(components, key, hours, outages, anchor_h, tilted.known_state)
    return YearConditions(scenario, level, sampler.levels[level])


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


@inline_subkernel
def find_weight(tilted: TiltedYear, year: YearConditions, outages: Outages) -> float:
    """Return the year's true density over the density with which it was drawn."""
    modes, total = len(tilted.tilt.forcing), 0.0
    for mode in range(modes):
        total += _sum_ratios(tilted, mode, year.scenario * tilted.level_count + year.level, outages)
    return 1 / (ORIGINAL_SHARE + (1 - ORIGINAL_SHARE) * total / modes)


@inline_subkernel
def _sum_ratios(tilted: TiltedYear, mode: int, condition: int, outages: Outages) -> float:
    """Return the year's density under one mode, over its true density."""
    tilt, factors = tilted.tilt, tilted.factors
    forcing, odds_ratios = tilt.forcing[mode], tilt.odds_ratio[mode]
    before, anchor_weights = (
        tilt.anchors_before[mode, condition],
        tilt.anchor_weights[mode, condition],
    )
    anchor_count = before[len(before) - 1]
    for anchor in range(anchor_count + 1):
        factors[anchor] = 1.0
    for component in range(len(forcing)):
        if forcing[component, FULL] + forcing[component, PARTIAL] == 0:
            continue
        for row in range(outages.first[component], outages.first[component + 1] - 1):
            odds_ratio = odds_ratios[component, int(outages.lost_share[row] < 1)]
            # Anchors lie on the half hour, so this rounding counts those before each time.
            factors[before[np.uint32(outages.start_h[row] + 0.5)]] *= odds_ratio
            factors[before[np.uint32(outages.end_h[row] + 0.5)]] /= odds_ratio
    ratio, total = tilt.base_ratio[mode], 0.0
    for anchor in range(anchor_count):
        ratio *= factors[anchor]
        total += anchor_weights[anchor] * ratio
    return total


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

    `found` receives, for each of `samples`, the year's weight, its condition, and whether each
    [component, FULL or PARTIAL] outage is under way at `time_h`.
    """
    weights, conditions, is_out = found
    for index in range(len(samples)):
        year = draw_year(components, sampler, tilted, samples[index], hours, outages)
        weights[index] = find_weight(tilted, year, outages)
        conditions[index] = year.scenario * tilted.level_count + year.level
        for component in range(len(components.key)):
            for row in range(outages.first[component], outages.first[component + 1] - 1):
                if outages.start_h[row] <= time_h[index] < outages.end_h[row]:
                    is_out[index, component, int(outages.lost_share[row] < 1)] = True
