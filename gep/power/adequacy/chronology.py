"""Chronological evaluation of one year of outages, on any network, with no storage.

The year is divided into periods in which no component changes state and no availability profile
changes, so that only the load varies. Each period's peak hour is evaluated first. If it has no
curtailment, its dispatch is scaled to each other hour and checked against the branch ratings,
which needs no optimisation. Only the hours that fail this check are evaluated in full.
"""

import math
from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.accumulator import (
    IndexAccumulator,
    finish_sample,
    record_curtailment,
    set_initial_state,
)
from gep.power.adequacy.components import Components
from gep.power.adequacy.outages import Outages
from gep.power.adequacy.redispatch import FLOW_TOLERANCE_MW
from gep.power.adequacy.state_evaluation import StateEvaluator, evaluate_state, record_branches
from gep.power.adequacy.transitions import Transitions, order_transitions
from gep.power.network.dc_flow import find_flows


class YearWorkspace(NamedTuple):
    """One year's outages, and the working arrays for evaluating them."""

    outages: Outages
    transitions: Transitions
    lost_share: np.ndarray  # [component]: the share of its capacity that is out at present
    # [load curve, branch]: the flow per MW of the curve's load, from `_save_flow_pattern`
    flow_per_mw: np.ndarray


@subkernel
def evaluate_year(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    profiles_until: np.ndarray,
    scenario: int,
    load_multiplier: float,
    workspace: YearWorkspace,
    accumulator: IndexAccumulator,
    sample_row: np.ndarray,
) -> None:
    """Record the curtailment that `workspace.outages` cause, and write the totals to `sample_row`.

    `load_mw` is the scenario's system load by hour, before `load_multiplier` is applied.
    `profiles_until` gives, for each hour, the next hour in which any availability profile changes.
    """
    hours, transitions = len(load_mw), workspace.transitions
    order_transitions(workspace.outages, hours, transitions)
    for component in range(len(workspace.lost_share)):
        workspace.lost_share[component] = 0.0
    now_h, next_transition = 0.0, 0
    while now_h < hours:
        while transitions.time_h[next_transition] <= now_h:
            workspace.lost_share[transitions.unit[next_transition]] = transitions.lost_share[
                next_transition
            ]
            next_transition += 1
        if now_h == 0:
            # The previous year is taken to have ended with this year's last load and the present
            # outages. An interruption that was then under way is not a new event.
            curtailment_mw = evaluate_state(
                state_evaluator,
                components,
                workspace.lost_share,
                scenario,
                load_multiplier,
                hours - 1,
                accumulator.curtailment_mw,
            )
            if curtailment_mw > 0:
                set_initial_state(accumulator)
        until_h = min(transitions.time_h[next_transition], profiles_until[int(now_h)])
        _evaluate_period(
            state_evaluator,
            components,
            load_mw,
            scenario,
            load_multiplier,
            now_h,
            until_h,
            workspace,
            accumulator,
            sample_row,
        )
        now_h = until_h
    finish_sample(accumulator, sample_row)


@subkernel
def _evaluate_period(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    scenario: int,
    load_multiplier: float,
    start_h: float,
    end_h: float,
    workspace: YearWorkspace,
    accumulator: IndexAccumulator,
    sample_row: np.ndarray,
) -> None:
    """Record the curtailment from `start_h` to `end_h`, a period in which only the load varies."""
    lost_share, flow_per_mw = workspace.lost_share, workspace.flow_per_mw
    curtailment_mw = accumulator.curtailment_mw
    has_one_curve = len(flow_per_mw) == 1
    can_scale = has_one_curve or state_evaluator.zones is None  # Zones have no flow factors.
    first_hour, end_hour = int(start_h), math.ceil(end_h)
    peak_hour = first_hour
    for hour in range(first_hour, end_hour):
        peak_hour = hour if load_mw[hour] > load_mw[peak_hour] else peak_hour
    # The highest value of `load_mw` that has been served in full in this period, or -1 if none has.
    max_served_mw = -1.0
    total_curtailment_mw = evaluate_state(
        state_evaluator,
        components,
        lost_share,
        scenario,
        load_multiplier,
        peak_hour,
        curtailment_mw,
    )
    if total_curtailment_mw <= 0:
        if has_one_curve or load_mw[peak_hour] == 0:
            return  # Every flow falls in proportion to the load, so no other hour can fail.
        if can_scale:
            max_served_mw = load_mw[peak_hour]
            _save_flow_pattern(state_evaluator, load_multiplier * max_served_mw, flow_per_mw)
    for hour in range(first_hour, end_hour):
        if load_mw[hour] <= max_served_mw and (
            has_one_curve
            or _satisfies_limits(state_evaluator, flow_per_mw, scenario, load_multiplier, hour)
        ):
            continue
        total_curtailment_mw = evaluate_state(
            state_evaluator, components, lost_share, scenario, load_multiplier, hour, curtailment_mw
        )
        if total_curtailment_mw > 0:
            from_h, to_h = max(start_h, hour), min(end_h, hour + 1)
            record_curtailment(accumulator, from_h, to_h)
            record_branches(state_evaluator, accumulator, to_h - from_h, sample_row)
        elif can_scale and load_mw[hour] > max(max_served_mw, 0.0):
            max_served_mw = load_mw[hour]
            _save_flow_pattern(state_evaluator, load_multiplier * max_served_mw, flow_per_mw)


@subkernel
def _save_flow_pattern(
    state_evaluator: StateEvaluator, load_mw: float, flow_per_mw: np.ndarray
) -> None:
    """Save the flows for 1 MW of each load curve, generated in the proportions of the last dispatch.

    `load_mw` is the total of that dispatch. With a single load curve, nothing is saved, because all
    flows are then proportional to the load.
    """
    injection_mw = state_evaluator.network_state.injection_mw
    load_groups = state_evaluator.load_groups
    for curve in range(len(flow_per_mw) if len(flow_per_mw) > 1 else 0):
        for bus in range(len(injection_mw)):
            # The tableau's first variables are the generation at each bus.
            injection_mw[bus] = state_evaluator.tableau.value[bus] / load_mw
        for load_group in range(len(load_groups.bus)):
            injection_mw[load_groups.bus[load_group]] -= load_groups.share[load_group] * (
                load_groups.curve[load_group] == curve
            )
        find_flows(state_evaluator.grid, state_evaluator.topology, injection_mw, flow_per_mw[curve])


@inline_subkernel
def _satisfies_limits(
    state_evaluator: StateEvaluator,
    flow_per_mw: np.ndarray,
    scenario: int,
    load_multiplier: float,
    hour: int,
) -> bool:
    """Return whether the saved dispatch, scaled to this hour's load, overloads no branch."""
    flow_mw = state_evaluator.network_state.flow_mw
    limit_mw = state_evaluator.topology.limit_mw
    for branch in range(len(flow_mw)):
        flow_mw[branch] = 0.0
    for curve in range(len(flow_per_mw)):
        curve_mw = load_multiplier * state_evaluator.curves_mw[scenario, curve, hour]
        for branch in range(len(flow_mw)):
            flow_mw[branch] += curve_mw * flow_per_mw[curve, branch]
    overloads = 0
    for branch in range(len(flow_mw)):
        overloads += abs(flow_mw[branch]) > limit_mw[branch] + FLOW_TOLERANCE_MW
    return overloads == 0
