"""The least-cost flows between zones in one hour, given each zone's merit order.

It is a minimum-cost flow with losses, solved by successive shortest paths. Each zone starts by serving
itself. Power is then moved along the cheapest path from a zone's next step to another zone's last
step, for as long as that saves money.

A *step* is one unit group in a zone's merit order. Each zone's first step is spillage, which takes any
surplus, and its last is the shortfall. An *arc* is one direction of a corridor: arc 2c is corridor c
forward, and arc 2c + 1 is its reverse.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel

TOLERANCE_MW = 1e-7
_COST_TOLERANCE = 1e-11  # relative
_MAX_ROUNDS_PER_STEP = 20  # a guard against cycling through rounding errors


class FlowProblem(NamedTuple):
    """One hour's problem and its solution, with working arrays."""

    first_step: (
        np.ndarray
    )  # [zone + 1]: each zone's steps are range(first_step[z], first_step[z + 1])
    cost_per_mwh: np.ndarray  # [step]: rising within a zone, and never exactly 0
    top_mw: np.ndarray  # [step]: the zone's generation when the step is at full output
    sender: np.ndarray  # [arc]: a zone's index. The receiver is the sender of the opposite arc.
    efficiency: np.ndarray  # [arc]
    limit_mw: np.ndarray  # [arc]: on the power sent
    sent_mw: np.ndarray  # [arc]: It is 0 for at least one arc of each corridor.
    generation_mw: np.ndarray  # [zone]: the load, and once solved, the load plus the net exports
    marginal_step: np.ndarray  # [zone]: a step at or next to the generation
    # [zone]: the lowest cost of bringing one more MW to the zone, and that path's last arc, or -1
    path_cost: np.ndarray
    last_arc: np.ndarray
    gain: np.ndarray  # [arc]: the MW that arrive for one more MW at the sender, or 0 if it is full

    @classmethod
    def allocate(
        cls,
        first_step: np.ndarray,
        cost_per_mwh: np.ndarray,
        sender: np.ndarray,
        efficiency: np.ndarray,
    ) -> "FlowProblem":
        """Return a problem with these steps and arcs, whose capacities and loads are still to be set."""
        zones, arcs = len(first_step) - 1, len(sender)
        return cls(
            first_step=first_step,
            cost_per_mwh=cost_per_mwh,
            top_mw=np.zeros(len(cost_per_mwh)),
            sender=sender,
            efficiency=efficiency,
            limit_mw=np.zeros(arcs),
            sent_mw=np.zeros(arcs),
            generation_mw=np.zeros(zones),
            marginal_step=first_step[:-1].copy(),
            path_cost=np.zeros(zones),
            last_arc=np.zeros(zones, np.int64),
            gain=np.zeros(arcs),
        )


@subkernel
def solve_flows(problem: FlowProblem) -> None:
    """Set `sent_mw` to the least-cost flows, and add the net exports to `generation_mw`."""
    for arc in range(len(problem.sent_mw)):
        problem.sent_mw[arc] = 0.0
    for _ in range(_MAX_ROUNDS_PER_STEP * len(problem.top_mw) if len(problem.sent_mw) else 0):
        find_cheapest_paths(problem, TOLERANCE_MW)
        has_moved = False
        for zone in range(len(problem.path_cost)):
            while problem.last_arc[zone] >= 0 and _move_power(problem, zone):
                has_moved = True
        if not has_moved:
            return


@inline_subkernel
def find_step(problem: FlowProblem, zone: int, offset_mw: float) -> int:
    """Return the step that would be marginal if the zone generated `offset_mw` more."""
    step, level_mw = problem.marginal_step[zone], problem.generation_mw[zone] + offset_mw
    while problem.top_mw[step] < level_mw:
        step += 1
    while step > problem.first_step[zone] and problem.top_mw[step - 1] >= level_mw:
        step -= 1
    problem.marginal_step[zone] = step
    return step


@inline_subkernel
def _find_gain(problem: FlowProblem, arc: int, margin_mw: float) -> float:
    """Return the MW that reach an arc's receiver for one more at its sender, or 0 if it is full."""
    if problem.sent_mw[arc ^ 1] > margin_mw:  # Less is sent the other way, which saves its loss.
        return 1 / problem.efficiency[arc]
    return (
        problem.efficiency[arc] if problem.sent_mw[arc] < problem.limit_mw[arc] - margin_mw else 0.0
    )


@inline_subkernel
def _is_cheaper(cost: float, other: float) -> bool:
    return cost < other - _COST_TOLERANCE * abs(other)


@subkernel
def find_cheapest_paths(problem: FlowProblem, margin_mw: float) -> None:
    """Set `path_cost` and `last_arc` by the Bellman-Ford method.

    A step or an arc counts as full if it has no more than `margin_mw` to spare.
    """
    path_cost = problem.path_cost
    for zone in range(len(path_cost)):
        path_cost[zone] = problem.cost_per_mwh[find_step(problem, zone, margin_mw)]
        problem.last_arc[zone] = -1
    for arc in range(len(problem.gain)):
        problem.gain[arc] = _find_gain(problem, arc, margin_mw)
    for _ in range(len(path_cost)):
        has_changed = False
        for arc in range(len(problem.gain)):
            gain, cost = problem.gain[arc], path_cost[problem.sender[arc]]
            if gain > 0:
                # A loss makes even a negative cost less attractive, or power would be sent to be lost.
                cost = cost / gain if cost > 0 else cost * gain
                receiver = problem.sender[arc ^ 1]
                if _is_cheaper(cost, path_cost[receiver]):
                    path_cost[receiver], problem.last_arc[receiver] = cost, arc
                    has_changed = True
        if not has_changed:
            return


@inline_subkernel
def _move_power(problem: FlowProblem, sink: int) -> bool:
    """Back a zone's last step down by as much as its cheapest path can bring; return whether it can.

    It cannot if that saves nothing, or if an earlier move has used up a part of the path.
    """
    step = find_step(problem, sink, -TOLERANCE_MW)
    is_spilling = step == problem.first_step[sink]
    if is_spilling or not _is_cheaper(problem.path_cost[sink], problem.cost_per_mwh[step]):
        return False
    arriving_mw = problem.generation_mw[sink] - problem.top_mw[step - 1]
    zone, needed = sink, 1.0  # `needed` is the MW at `zone` for each MW that arrives.
    for _ in range(len(problem.path_cost)):
        arc = problem.last_arc[zone]
        if arc < 0:
            break
        if _find_gain(problem, arc, TOLERANCE_MW) != problem.gain[arc]:
            return False
        if problem.sent_mw[arc ^ 1] > TOLERANCE_MW:
            arriving_mw = min(arriving_mw, problem.sent_mw[arc ^ 1] / needed)
            needed /= problem.gain[arc]
        else:
            needed /= problem.gain[arc]
            arriving_mw = min(arriving_mw, (problem.limit_mw[arc] - problem.sent_mw[arc]) / needed)
        zone = problem.sender[arc]
    step = find_step(problem, zone, TOLERANCE_MW)
    if problem.last_arc[zone] >= 0 or problem.cost_per_mwh[step] != problem.path_cost[zone]:
        return False
    arriving_mw = min(arriving_mw, (problem.top_mw[step] - problem.generation_mw[zone]) / needed)
    _send_along_path(problem, sink, arriving_mw)
    return True


@inline_subkernel
def _send_along_path(problem: FlowProblem, zone: int, power_mw: float) -> None:
    """Bring power to a zone along its cheapest path."""
    problem.generation_mw[zone] -= power_mw
    while problem.last_arc[zone] >= 0:
        arc = problem.last_arc[zone]
        if problem.sent_mw[arc ^ 1] > TOLERANCE_MW:
            problem.sent_mw[arc ^ 1] -= power_mw
        else:
            problem.sent_mw[arc] += power_mw / problem.gain[arc]
        power_mw /= problem.gain[arc]
        zone = problem.sender[arc]
    problem.generation_mw[zone] += power_mw


@subkernel
def clip_prices(problem: FlowProblem, margin_mw: float, price_per_mwh: np.ndarray) -> None:
    """Move each zone's price to the nearest marginal cost that the solved problem allows.

    That is at most the cost of one more MW, and at least the saving from one less. They differ where
    every step is within `margin_mw` of full or idle, as when a reservoir sets the price.
    """
    for zone in range(len(price_per_mwh)):
        saving = problem.cost_per_mwh[find_step(problem, zone, -margin_mw)]
        price_per_mwh[zone] = max(price_per_mwh[zone], saving)
    find_cheapest_paths(problem, margin_mw)
    # A zone's power is worth at least what it would save at the end of any arc that is not full.
    for _ in range(len(price_per_mwh)):
        for arc in range(len(problem.gain)):
            gain, receiver = problem.gain[arc], problem.sender[arc ^ 1]
            price = min(price_per_mwh[receiver], problem.path_cost[receiver])
            if gain > 0:
                sender = problem.sender[arc]
                worth = price * gain if price > 0 else price / gain
                price_per_mwh[sender] = max(price_per_mwh[sender], worth)
    for zone in range(len(price_per_mwh)):
        price_per_mwh[zone] = min(price_per_mwh[zone], problem.path_cost[zone])
