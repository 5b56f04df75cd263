"""Sampled years on a DC network.

Between two transitions only the load moves. If a stretch's highest hour passes, its dispatch scaled
to any other hour is tried against the ratings first, which takes no solving at all.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gep.plugin import Tally
from gep.power.indices import Indices, tally_years
from gep.power.judge import Judge, book_branches, curtail, judge_of
from gep.power.ledger import Ledger, carry_in, close, record
from gep.power.merit_order import Steps, steps_of
from gep.power.network import find_flows
from gep.power.outages import (
    Fleet,
    Lottery,
    Outages,
    components_of,
    draw_conditions,
    draw_outages,
    lottery_of,
    room_for_outages,
)
from gep.power.redispatch import FLOW_TOLERANCE_MW
from gep.power.transitions import Transitions, order_transitions, room_for_transitions
from gep.sampling.compiled import inline_subkernel, kernel, subkernel


class Walk(NamedTuple):
    outages: Outages
    transitions: Transitions
    loss: np.ndarray  # [component]
    flow_per_mw: np.ndarray  # [curve, branch], under the highest hour's dispatch pattern


@dataclass(frozen=True)
class NetworkYears:
    indices: Indices

    def __call__(self, samples: range) -> Tally:
        system = self.indices.system
        fleet = components_of(system)
        outages = room_for_outages(fleet, system.hours)
        flows = np.zeros((system.load.curves_mw.shape[1], len(system.network.branches)))
        walk = Walk(outages, room_for_transitions(outages), np.zeros(len(fleet.key)), flows)
        lottery = lottery_of(system, self.indices.request.seed)
        steps = steps_of(system.load.system_mw[:, None].copy(), fleet)

        def simulate(ledger: Ledger) -> np.ndarray:
            rows = np.zeros((len(samples), self.indices.columns))
            _simulate(judge_of(system), fleet, lottery, steps, samples.start, walk, ledger, rows)
            return rows

        return tally_years(self.indices, samples, system.hours + 2 * len(outages.start_h), simulate)


@kernel
def _simulate(
    judge: Judge,
    fleet: Fleet,
    lottery: Lottery,
    steps: Steps,
    first_sample: int,
    walk: Walk,
    ledger: Ledger,
    rows: np.ndarray,
) -> None:
    hours, transitions = steps.load_mw.shape[2], walk.transitions
    for index in range(len(rows)):
        key, scenario, level_index = draw_conditions(lottery, first_sample + index)
        draw_outages(fleet, key, hours, walk.outages)
        order_transitions(walk.outages, hours, transitions)
        for component in range(len(walk.loss)):
            walk.loss[component] = 0.0
        now_h, row, level = 0.0, 0, lottery.levels[level_index]
        load_mw, branches = steps.load_mw[scenario, 0], rows[index, ledger.totals.size :]
        while now_h < hours:
            while transitions.time_h[row] <= now_h:
                walk.loss[transitions.unit[row]] = transitions.loss[row]
                row += 1
            if now_h == 0:  # the year follows one like it
                cut_mw = curtail(judge, fleet, walk.loss, scenario, level, hours - 1, ledger.cut_mw)
                if cut_mw > 0:
                    carry_in(ledger)
            until_h = min(transitions.time_h[row], steps.profiles_until[scenario, int(now_h)])
            _walk_stretch(
                judge, fleet, load_mw, scenario, level, now_h, until_h, walk, ledger, branches
            )
            now_h = until_h
        close(ledger, rows[index])


@subkernel
def _walk_stretch(
    judge: Judge,
    fleet: Fleet,
    load_mw: np.ndarray,
    scenario: int,
    level: float,
    start_h: float,
    end_h: float,
    walk: Walk,
    ledger: Ledger,
    branches: np.ndarray,
) -> None:
    first, end, highest = int(start_h), math.ceil(end_h), int(start_h)
    for hour in range(first, end):
        highest = hour if load_mw[hour] > load_mw[highest] else highest
    passed_mw, one_curve = -1.0, len(walk.flow_per_mw) == 1
    if curtail(judge, fleet, walk.loss, scenario, level, highest, ledger.cut_mw) <= 0:
        if one_curve or load_mw[highest] == 0:
            return  # every flow shrinks with the load
        passed_mw = load_mw[highest]
        _learn_pattern(judge, level * passed_mw, walk.flow_per_mw)
    for hour in range(first, end):
        is_lower = load_mw[hour] <= passed_mw
        if is_lower and (one_curve or _fits(judge, walk.flow_per_mw, scenario, level, hour)):
            continue
        if curtail(judge, fleet, walk.loss, scenario, level, hour, ledger.cut_mw) > 0:
            from_h, to_h = max(start_h, hour), min(end_h, hour + 1)
            record(ledger, from_h, to_h)
            book_branches(judge, to_h - from_h, branches)
        elif load_mw[hour] > max(passed_mw, 0.0):
            passed_mw = load_mw[hour]
            _learn_pattern(judge, level * passed_mw, walk.flow_per_mw)


@subkernel
def _learn_pattern(judge: Judge, load_mw: float, flow_per_mw: np.ndarray) -> None:
    """The flows for one MW of each curve, served in the proportions of the last dispatch."""
    injection, blocks = judge.balance.injection_mw, judge.blocks
    for curve in range(len(flow_per_mw) if len(flow_per_mw) > 1 else 0):
        for bus in range(len(injection)):
            injection[bus] = judge.tableau.value[bus] / load_mw
        for block in range(len(blocks.bus)):
            injection[blocks.bus[block]] -= blocks.share[block] * (blocks.curve[block] == curve)
        find_flows(judge.grid, judge.topology, injection, flow_per_mw[curve])


@inline_subkernel
def _fits(judge: Judge, flow_per_mw: np.ndarray, scenario: int, level: float, hour: int) -> bool:
    flow_mw, overloads = judge.balance.flow_mw, 0
    for branch in range(len(flow_mw)):
        flow_mw[branch] = 0.0
    for curve in range(len(flow_per_mw)):
        curve_mw = level * judge.curves_mw[scenario, curve, hour]
        for branch in range(len(flow_mw)):
            flow_mw[branch] += curve_mw * flow_per_mw[curve, branch]
    for branch in range(len(flow_mw)):
        overloads += abs(flow_mw[branch]) > judge.topology.limit_mw[branch] + FLOW_TOLERANCE_MW
    return overloads == 0
