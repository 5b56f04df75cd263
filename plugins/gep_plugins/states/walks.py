"""From a sampled state to its test functions.

The load is a Markov chain of hourly states in calendar order, which leaves each at a rate of 1 an
hour. A failed state gives the hours and energy directly. Frequency and cost need its neighbours:

- One step forward: the state's exit rate counts if the next state, drawn by rate, is supplied. That
  assumes nothing about repairs always helping.
- A walk forward and backward to supplied states gives the whole interruption. It was met in
  proportion to E[D], the sum of its states' mean durations, so its figures count 1 / E[D] times.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    IndexAccumulator,
    StateEvaluator,
    System,
    draw_choice,
    draw_exponential,
    draw_uniform,
    evaluate_state,
    find_network_curtailment_mw,
    finish_interruption,
    inline_subkernel,
    kernel,
    make_key,
    open_stream,
    record_branches,
    record_curtailment,
    record_state,
    sample_key,
    subkernel,
)
from gep_plugins.states.space import Moments

_MAX_WALK_STEPS = 1_500  # past this, an interruption's figures come from the sampled state
TRAIL_STEPS = 2 * _MAX_WALK_STEPS + 3
_MOMENT_KEY, _WALK_KEY = make_key("moment"), make_key("walk")


class Trail(NamedTuple):
    """Working space. The sampled state is in the middle row of the walk."""

    lost_share: np.ndarray  # [component]
    curtailment_mw: np.ndarray  # [step, block]
    exit_rate: np.ndarray  # [step]
    hours: int  # of the year


def empty_trail(system: System, components: Components) -> Trail:
    curtailment_mw = np.empty((TRAIL_STEPS, len(system.consumers.load_groups.shed_order)))
    return Trail(np.zeros(len(components.key)), curtailment_mw, np.empty(TRAIL_STEPS), system.hours)


@inline_subkernel
def _enter(
    moments: Moments, key: Any, band: int, out: np.ndarray, lost_share: np.ndarray
) -> tuple[int, float, int]:
    """Set the components' state; returns the scenario, the load level and the hour."""
    for component in range(len(lost_share)):
        lost_share[component] = out[component]
    first, end = moments.band_start[band], moments.band_start[band + 1]
    moment = first + draw_choice(open_stream(key, _MOMENT_KEY), moments.cumulative[first:end])[1]
    return moments.scenario[moment], moments.level[moment], moments.hour[moment]


@kernel
def score_states(
    state_evaluator: StateEvaluator,
    components: Components,
    moments: Moments,
    run_key: Any,
    first_sample: int,
    out: np.ndarray,
    bands: np.ndarray,
    trail: Trail,
    scores: np.ndarray,
) -> None:
    """Fill scores[state] with the cut (or the spare capacity, negated) and the network's part in it."""
    for state in range(len(out)):
        key = sample_key(run_key, first_sample + state)
        scenario, level, hour = _enter(moments, key, bands[state], out[state], trail.lost_share)
        scores[state, 0] = evaluate_state(
            state_evaluator,
            components,
            trail.lost_share,
            scenario,
            level,
            hour,
            trail.curtailment_mw[0],
        )
        scores[state, 1] = find_network_curtailment_mw(state_evaluator)


@kernel
def follow_states(
    state_evaluator: StateEvaluator,
    components: Components,
    moments: Moments,
    run_key: Any,
    samples: np.ndarray,
    out: np.ndarray,
    bands: np.ndarray,
    whole_walks: bool,
    trail: Trail,
    accumulator: IndexAccumulator,
    rows: np.ndarray,
) -> None:
    """Fill each failed state's row with its test functions, as yearly figures."""
    hours, middle = trail.hours, _MAX_WALK_STEPS + 1
    max_steps = _MAX_WALK_STEPS if whole_walks else 1
    for state in range(len(out)):
        key, row = sample_key(run_key, samples[state]), rows[state]
        scenario, level, hour = _enter(moments, key, bands[state], out[state], trail.lost_share)
        if (
            evaluate_state(
                state_evaluator,
                components,
                trail.lost_share,
                scenario,
                level,
                hour,
                trail.curtailment_mw[middle],
            )
            <= 0
        ):
            continue
        record_branches(state_evaluator, accumulator, hours, row)
        stream, ahead = _walk(
            state_evaluator,
            components,
            open_stream(key, _WALK_KEY),
            scenario,
            level,
            hour,
            1,
            max_steps,
            trail,
        )
        state_mw, next_state_mw = trail.curtailment_mw[middle], trail.curtailment_mw[middle + 1]
        record_state(accumulator, state_mw, next_state_mw, trail.exit_rate[middle], hours, row)
        if whole_walks:
            _enter(moments, key, bands[state], out[state], trail.lost_share)
            stream, behind = _walk(
                state_evaluator,
                components,
                stream,
                scenario,
                level,
                hour,
                -1,
                max_steps - ahead,
                trail,
            )
            is_whole = ahead + behind < max_steps
            _book_walk(
                accumulator, trail, stream, middle - behind, middle + ahead, is_whole, hours, row
            )


@inline_subkernel
def _rate(components: Components, lost_share: np.ndarray, component: int) -> float:
    if components.unavailability[component] == 0:
        return 0.0
    return 1 / (
        components.mttr_h[component] if lost_share[component] > 0 else components.mttf_h[component]
    )


@subkernel
def _walk(
    state_evaluator: StateEvaluator,
    components: Components,
    stream: Any,
    scenario: int,
    level: float,
    hour: int,
    way: int,
    max_steps: int,
    trail: Trail,
) -> tuple[Any, int]:
    """From the middle row, while states fail; returns how many further ones did.

    Components look the same backward in time, so only the load's step depends on the way.
    """
    exit_rate, position = 1.0, _MAX_WALK_STEPS + 1
    for component in range(len(trail.lost_share)):
        exit_rate += _rate(components, trail.lost_share, component)
    for steps in range(max_steps):
        trail.exit_rate[position] = exit_rate
        stream, u = draw_uniform(stream)
        left, component = u * exit_rate - 1, -1
        while left > 0 and component < len(trail.lost_share) - 1:
            component += 1
            left -= _rate(components, trail.lost_share, component)
        if component < 0 or left > 0:
            hour = (hour + way) % trail.hours
        else:
            exit_rate -= _rate(components, trail.lost_share, component)
            trail.lost_share[component] = 1 - trail.lost_share[component]
            exit_rate += _rate(components, trail.lost_share, component)
        position += way
        if (
            evaluate_state(
                state_evaluator,
                components,
                trail.lost_share,
                scenario,
                level,
                hour,
                trail.curtailment_mw[position],
            )
            <= 0
        ):
            return stream, steps
    trail.exit_rate[position] = exit_rate
    return stream, max_steps


@subkernel
def _book_walk(
    accumulator: IndexAccumulator,
    trail: Trail,
    stream: Any,
    first: int,
    last: int,
    is_whole: bool,
    hours: int,
    row: np.ndarray,
) -> None:
    """Replace the state's own figures. A walk that was cut short only tells the cost of a MWh."""
    now_h = mean_h = 0.0
    for step in range(first, last + 1):
        stream, duration_h = draw_exponential(stream, 1 / trail.exit_rate[step])
        for load_group in range(len(accumulator.curtailment_mw)):
            accumulator.curtailment_mw[load_group] = trail.curtailment_mw[step, load_group]
        record_curtailment(accumulator, now_h, now_h + duration_h)
        now_h, mean_h = now_h + duration_h, mean_h + 1 / trail.exit_rate[step]
    finish_interruption(accumulator, mean_h, is_whole, hours, row)
