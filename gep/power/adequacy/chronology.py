"""Evaluating one year of outages in chronological order, on a DC network or a single bus.

Between two transitions only the load moves. If a stretch's highest hour passes, its dispatch scaled
to any other hour is tried against the ratings first, which takes no solving at all.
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
from gep.power.adequacy.outages import Components, Outages
from gep.power.adequacy.redispatch import FLOW_TOLERANCE_MW
from gep.power.adequacy.state_evaluation import StateEvaluator, evaluate_state, record_branches
from gep.power.adequacy.transitions import Transitions, order_transitions
from gep.power.network.dc_flow import find_flows


class Walk(NamedTuple):
    outages: Outages
    transitions: Transitions
    lost_share: np.ndarray  # [component]
    flow_per_mw: np.ndarray  # [curve, branch], under the highest hour's dispatch pattern


@subkernel
def evaluate_year(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    profiles_until: np.ndarray,
    scenario: int,
    level: float,
    walk: Walk,
    accumulator: IndexAccumulator,
    sample_row: np.ndarray,
) -> None:
    """Record the curtailment that `walk.outages` cause, and write the year's totals to its row.

    `load_mw` is the system's load by hour, and `profiles_until` gives for each hour the next one in
    which a unit's availability profile changes.
    """
    hours, transitions = len(load_mw), walk.transitions
    order_transitions(walk.outages, hours, transitions)
    for component in range(len(walk.lost_share)):
        walk.lost_share[component] = 0.0
    now_h, row = 0.0, 0
    while now_h < hours:
        while transitions.time_h[row] <= now_h:
            walk.lost_share[transitions.unit[row]] = transitions.lost_share[row]
            row += 1
        if now_h == 0:  # the year follows one like it
            curtailment_mw = evaluate_state(
                state_evaluator,
                components,
                walk.lost_share,
                scenario,
                level,
                hours - 1,
                accumulator.curtailment_mw,
            )
            if curtailment_mw > 0:
                set_initial_state(accumulator)
        until_h = min(transitions.time_h[row], profiles_until[int(now_h)])
        _walk_stretch(
            state_evaluator,
            components,
            load_mw,
            scenario,
            level,
            now_h,
            until_h,
            walk,
            accumulator,
            sample_row,
        )
        now_h = until_h
    finish_sample(accumulator, sample_row)


@subkernel
def _walk_stretch(
    state_evaluator: StateEvaluator,
    components: Components,
    load_mw: np.ndarray,
    scenario: int,
    level: float,
    start_h: float,
    end_h: float,
    walk: Walk,
    accumulator: IndexAccumulator,
    sample_row: np.ndarray,
) -> None:
    first, end, highest = int(start_h), math.ceil(end_h), int(start_h)
    for hour in range(first, end):
        highest = hour if load_mw[hour] > load_mw[highest] else highest
    passed_mw, one_curve = -1.0, len(walk.flow_per_mw) == 1
    if (
        evaluate_state(
            state_evaluator,
            components,
            walk.lost_share,
            scenario,
            level,
            highest,
            accumulator.curtailment_mw,
        )
        <= 0
    ):
        if one_curve or load_mw[highest] == 0:
            return  # every flow shrinks with the load
        passed_mw = load_mw[highest]
        _learn_pattern(state_evaluator, level * passed_mw, walk.flow_per_mw)
    for hour in range(first, end):
        is_lower = load_mw[hour] <= passed_mw
        if is_lower and (
            one_curve or _fits(state_evaluator, walk.flow_per_mw, scenario, level, hour)
        ):
            continue
        if (
            evaluate_state(
                state_evaluator,
                components,
                walk.lost_share,
                scenario,
                level,
                hour,
                accumulator.curtailment_mw,
            )
            > 0
        ):
            from_h, to_h = max(start_h, hour), min(end_h, hour + 1)
            record_curtailment(accumulator, from_h, to_h)
            record_branches(state_evaluator, accumulator, to_h - from_h, sample_row)
        elif load_mw[hour] > max(passed_mw, 0.0):
            passed_mw = load_mw[hour]
            _learn_pattern(state_evaluator, level * passed_mw, walk.flow_per_mw)


@subkernel
def _learn_pattern(
    state_evaluator: StateEvaluator, load_mw: float, flow_per_mw: np.ndarray
) -> None:
    """The flows for one MW of each curve, served in the proportions of the last dispatch."""
    injection, load_groups = state_evaluator.balance.injection_mw, state_evaluator.load_groups
    for curve in range(len(flow_per_mw) if len(flow_per_mw) > 1 else 0):
        for bus in range(len(injection)):
            injection[bus] = state_evaluator.tableau.value[bus] / load_mw
        for load_group in range(len(load_groups.bus)):
            injection[load_groups.bus[load_group]] -= load_groups.share[load_group] * (
                load_groups.curve[load_group] == curve
            )
        find_flows(state_evaluator.grid, state_evaluator.topology, injection, flow_per_mw[curve])


@inline_subkernel
def _fits(
    state_evaluator: StateEvaluator, flow_per_mw: np.ndarray, scenario: int, level: float, hour: int
) -> bool:
    flow_mw, overloads = state_evaluator.balance.flow_mw, 0
    for branch in range(len(flow_mw)):
        flow_mw[branch] = 0.0
    for curve in range(len(flow_per_mw)):
        curve_mw = level * state_evaluator.curves_mw[scenario, curve, hour]
        for branch in range(len(flow_mw)):
            flow_mw[branch] += curve_mw * flow_per_mw[curve, branch]
    for branch in range(len(flow_mw)):
        overloads += (
            abs(flow_mw[branch]) > state_evaluator.topology.limit_mw[branch] + FLOW_TOLERANCE_MW
        )
    return overloads == 0
