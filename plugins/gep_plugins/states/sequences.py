"""The test functions of a sampled state, whose means are the reliability indices.

The load is a Markov chain of hourly states in calendar order, each with an exit rate of 1/h. A
failed state (one with curtailment) gives the loss-of-load hours and energy directly. Frequency and
cost depend on the neighbouring states, in one of two ways:

- One forward transition. The next state is drawn in proportion to the transition rates. If it has
  no curtailment, the failed state's exit rate counts toward the frequency. This does not assume
  that a repair always helps (coherence).
- Forward and backward state sequences. Following transitions in both directions until a state has
  no curtailment gives the whole interruption. It is sampled in proportion to E[D], the sum of its
  states' mean durations, so its totals are weighted by 1 / E[D]. Stored energy may then lower its
  curtailment; see `response`.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.plugin import (
    Components,
    IndexAccumulator,
    StateEvaluator,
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
from gep_plugins.outage_kinds import FULL, PARTIAL
from gep_plugins.states.response import Response, find_headroom, find_spare_energy, respond
from gep_plugins.states.space import LoadStates, OutageStates, StateSpace

# An interruption that reaches this many transitions is truncated. Its frequency and energy come from
# the sampled state alone.
_MAX_TRANSITIONS = 1_500
MAX_FAILED_STATES = _MAX_TRANSITIONS + 1  # in one interruption
# Room for the sampled state and, on each side, the longest sequence and its end state.
_SEQUENCE_STEPS = 2 * _MAX_TRANSITIONS + 3
_FORWARD, _BACKWARD = 1, -1  # the directions in time
# These labels seed the random streams, so changing them changes the results.
_LOAD_STATE_KEY, _SEQUENCE_KEY = make_key("moment"), make_key("walk")


class StateSequence(NamedTuple):
    """Working arrays for a sequence of states. The sampled state is at the middle step."""

    # [component]: the share of its capacity that is out in the current state
    lost_share: np.ndarray
    leaving_rate: np.ndarray  # [component]: its rate of leaving that state, in 1/h
    curtailment_mw: np.ndarray  # [step, load group]
    exit_rate: np.ndarray  # [step], in 1/h
    hours: int  # the length of the year
    outage_states: OutageStates
    response: Response
    hour: np.ndarray  # [step]
    headroom_mw: np.ndarray  # [step, source of the response]
    spare_mwh: np.ndarray  # [source]


def allocate_sequence(space: StateSpace) -> StateSequence:
    """Return working arrays with room for the longest sequence."""
    system = space.system
    curtailment_mw = np.empty((_SEQUENCE_STEPS, len(system.consumers.load_groups.shed_order)))
    lost_share, leaving_rate = np.zeros((2, len(space.components.key)))
    exit_rate = np.empty(_SEQUENCE_STEPS)
    sources = space.response.spare_mwh.shape[3]
    return StateSequence(
        lost_share,
        leaving_rate,
        curtailment_mw,
        exit_rate,
        system.hours,
        space.outage_states,
        space.response,
        np.zeros(_SEQUENCE_STEPS, np.int64),
        np.zeros((_SEQUENCE_STEPS, sources)),
        np.zeros(sources),
    )


@inline_subkernel
def _set_sampled_state(
    load_states: LoadStates, key: Any, band: int, is_out: np.ndarray, sequence: StateSequence
) -> tuple[int, float, int]:
    """Copy a sampled state's outages to `sequence`, and draw its load state from `band`.

    Return the scenario, the load multiplier and the hour. The same `key` gives the same draw.
    """
    lost_share, states = sequence.lost_share, sequence.outage_states
    for component in range(len(lost_share)):
        lost_share[component] = is_out[component]
    for index, component in enumerate(states.derated):
        if is_out[len(lost_share) + index] and not is_out[component]:
            lost_share[component] = states.derated_lost_share[component]
    first, end = load_states.band_start[band], load_states.band_start[band + 1]
    # `draw_choice` returns (stream, index).
    load_state = (
        first + draw_choice(open_stream(key, _LOAD_STATE_KEY), load_states.cumulative[first:end])[1]
    )
    return (
        load_states.scenario[load_state],
        load_states.level[load_state],
        load_states.hour[load_state],
    )


@kernel
def score_states(
    state_evaluator: StateEvaluator,
    components: Components,
    load_states: LoadStates,
    run_key: Any,
    first_sample: int,
    is_out: np.ndarray,
    bands: np.ndarray,
    sequence: StateSequence,
    scores: np.ndarray,
) -> None:
    """Write each state's total and network-caused curtailment to scores[state, (0, 1)].

    Both are in MW. With no curtailment, the first is minus the spare capacity. The states are given
    by is_out[state, variable] (see `OutageStates`) and bands[state].
    """
    for state in range(len(is_out)):
        key = sample_key(run_key, first_sample + state)
        scenario, level, hour = _set_sampled_state(
            load_states, key, bands[state], is_out[state], sequence
        )
        scores[state, 0] = evaluate_state(
            state_evaluator,
            components,
            sequence.lost_share,
            scenario,
            level,
            hour,
            sequence.curtailment_mw[0],
        )
        scores[state, 1] = find_network_curtailment_mw(state_evaluator)


@kernel
def compute_test_functions(
    state_evaluator: StateEvaluator,
    components: Components,
    load_states: LoadStates,
    run_key: Any,
    samples: np.ndarray,
    is_out: np.ndarray,
    bands: np.ndarray,
    traces_interruptions: bool,
    sequence: StateSequence,
    accumulator: IndexAccumulator,
    rows: np.ndarray,
) -> None:
    """Write each failed state's test functions to rows[state], scaled to annual values.

    `samples` holds the states' sample indices, which select their random streams. The columns of
    `rows` are those of `Indices`. `is_out` and `bands` are as in `score_states`.
    """
    hours = sequence.hours
    middle = _MAX_TRANSITIONS + 1
    max_steps = _MAX_TRANSITIONS if traces_interruptions else 1
    for state in range(len(is_out)):
        key = sample_key(run_key, samples[state])
        row = rows[state]
        scenario, level, hour = _set_sampled_state(
            load_states, key, bands[state], is_out[state], sequence
        )
        state_mw = sequence.curtailment_mw[middle]
        total_mw = evaluate_state(
            state_evaluator, components, sequence.lost_share, scenario, level, hour, state_mw
        )
        if total_mw <= 0:
            continue
        record_branches(state_evaluator, accumulator, hours, row)
        stream, forward_steps = _trace_sequence(
            state_evaluator,
            components,
            open_stream(key, _SEQUENCE_KEY),
            scenario,
            level,
            hour,
            _FORWARD,
            max_steps,
            sequence,
        )
        next_state_mw = sequence.curtailment_mw[middle + 1]
        record_state(accumulator, state_mw, next_state_mw, sequence.exit_rate[middle], hours, row)
        if traces_interruptions:
            # The forward sequence changed the outages, so go back to the sampled state.
            _set_sampled_state(load_states, key, bands[state], is_out[state], sequence)
            stream, backward_steps = _trace_sequence(
                state_evaluator,
                components,
                stream,
                scenario,
                level,
                hour,
                _BACKWARD,
                max_steps - forward_steps,
                sequence,
            )
            is_complete = forward_steps + backward_steps < max_steps
            if is_complete and len(sequence.spare_mwh):
                _set_sampled_state(load_states, key, bands[state], is_out[state], sequence)
                end = scenario, level, sequence.hour[middle + forward_steps]
                find_spare_energy(
                    sequence.response, components, sequence.lost_share, end, sequence.spare_mwh
                )
            _record_interruption(
                accumulator,
                sequence,
                stream,
                (scenario, level),
                middle - backward_steps,
                middle + forward_steps,
                is_complete,
                hours,
                row,
            )


@inline_subkernel
def _set_component(sequence: StateSequence, component: int, lost_share: float) -> float:
    """Put a component in a state, and return the rise in its rate of leaving its state, in 1/h."""
    states, before = sequence.outage_states, sequence.leaving_rate[component]
    if lost_share > 0:
        rate = states.repair_rate[component, FULL if lost_share == 1 else PARTIAL]
    else:
        rate = states.failure_rate[component, FULL] + states.failure_rate[component, PARTIAL]
    sequence.lost_share[component], sequence.leaving_rate[component] = lost_share, rate
    return float(rate - before)


@subkernel
def _trace_sequence(
    state_evaluator: StateEvaluator,
    components: Components,
    stream: Any,
    scenario: int,
    level: float,
    hour: int,
    direction: int,
    max_steps: int,
    sequence: StateSequence,
) -> tuple[Any, int]:
    """Draw transitions from the sampled state until a state has no curtailment.

    Return the random stream and the number of further failed states, at most `max_steps`.
    Each state's curtailment and exit rate are written to `sequence`. `direction` is _FORWARD or
    _BACKWARD. It affects only the load's transitions, because the components' Markov chains are
    time-reversible.
    """
    states = sequence.outage_states
    position = _MAX_TRANSITIONS + 1  # the middle step, which holds the sampled state
    exit_rate = 1.0  # the load's transition rate, in 1/h
    for component in range(len(sequence.lost_share)):
        _set_component(sequence, component, sequence.lost_share[component])
        exit_rate += sequence.leaving_rate[component]
    for steps in range(max_steps):
        sequence.exit_rate[position], sequence.hour[position] = exit_rate, hour
        headroom_mw = sequence.headroom_mw[position]
        find_headroom(
            sequence.response, components, sequence.lost_share, scenario, hour, headroom_mw
        )
        stream, u = draw_uniform(stream)
        # Choose a transition in proportion to its rate: the load's first, then each component's.
        remaining_rate = u * exit_rate - 1
        component = -1
        while remaining_rate > 0 and component < len(sequence.lost_share) - 1:
            component += 1
            remaining_rate -= sequence.leaving_rate[component]
        if component < 0 or remaining_rate > 0:  # the load's, also if rounding left some rate over
            hour = (hour + direction) % sequence.hours
        elif sequence.lost_share[component] > 0:
            exit_rate += _set_component(sequence, component, 0.0)
        elif -remaining_rate < states.failure_rate[component, PARTIAL]:
            exit_rate += _set_component(sequence, component, states.derated_lost_share[component])
        else:
            exit_rate += _set_component(sequence, component, 1.0)
        position += direction
        state_mw = sequence.curtailment_mw[position]
        total_mw = evaluate_state(
            state_evaluator, components, sequence.lost_share, scenario, level, hour, state_mw
        )
        if total_mw <= 0:
            return stream, steps
    sequence.exit_rate[position] = exit_rate
    return stream, max_steps


@subkernel
def _record_interruption(
    accumulator: IndexAccumulator,
    sequence: StateSequence,
    stream: Any,
    conditions: tuple[int, float],
    first: int,
    last: int,
    is_complete: bool,
    hours: int,
    row: np.ndarray,
) -> None:
    """Replace the sampled state's test functions with those of its whole interruption.

    The interruption is steps `first` to `last` inclusive, each with a random duration. If it was
    truncated (not `is_complete`), it gives only the cost per MWh, and nothing responds in it.
    `conditions` are the scenario and the load multiplier.
    """
    response, (scenario, level) = sequence.response, conditions
    responds = is_complete and len(sequence.spare_mwh) > 0
    now_h = mean_duration_h = 0.0
    for step in range(first, last + 1):
        stream, duration_h = draw_exponential(stream, 1 / sequence.exit_rate[step])
        for load_group in range(len(accumulator.curtailment_mw)):
            accumulator.curtailment_mw[load_group] = sequence.curtailment_mw[step, load_group]
        if not responds or respond(
            response,
            (scenario, level, sequence.hour[step]),
            duration_h,
            sequence.headroom_mw[step],
            sequence.spare_mwh,
            accumulator.curtailment_mw,
        ):
            record_curtailment(accumulator, now_h, now_h + duration_h)
        now_h += duration_h
        mean_duration_h += 1 / sequence.exit_rate[step]
    finish_interruption(accumulator, mean_duration_h, is_complete, hours, row, responds)
