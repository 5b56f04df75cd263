"""Expected output of must-take units: those whose available capacity changes from hour to hour.

Such a unit, like a wind or solar farm, has no technical minimum and serves as much of the load that
reaches it in the merit order as it can. Its outage states are enumerated for each hour instead of
being convolved, which keeps the correlation between its output and the load.

These are the groups with `UnitGroup.is_hourly`, which `expected` calls hourly groups. Despite the
name must-take, they keep their place in the merit order, and their surplus output is curtailed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.power.system.units import UnitGroup

_MAX_STATES = 32  # This limits the joint outage states of all the must-take groups.
_NEGLIGIBLE = 1e-9  # A group's outage state is dropped unless it is more likely than this.


class MustTakeOutput(NamedTuple):
    """The output of the must-take groups that have been dispatched, and the load that they leave.

    Each row is one combination of a load level and a joint outage state of those groups.
    """

    residual_load_mw: np.ndarray  # [row, hour]
    weight: np.ndarray  # [row]: its probability
    # A [row, hour] array for each group of the last `dispatch_must_take`, if it had `with_outputs`.
    output_mw: list[np.ndarray]
    states: int  # the number of joint outage states
    is_exact: bool  # False if any group was given its mean availability


def start_must_take(load_mw: np.ndarray, weight: np.ndarray) -> MustTakeOutput:
    """Return the result of dispatching no group, from load_mw[load level, hour] and weight[load level]."""
    return MustTakeOutput(load_mw, weight, output_mw=[], states=1, is_exact=True)


def dispatch_must_take(
    before: MustTakeOutput,
    groups: Sequence[UnitGroup],
    scenario: int,
    hours: np.ndarray,
    with_outputs: bool,
) -> MustTakeOutput:
    """Dispatch these groups, in order, against the load that `before` leaves.

    `hours` holds the hour of the year of each column. A group that would raise the number of joint
    states above `_MAX_STATES` is given its mean availability instead.
    """
    load_mw, weight, _, states, is_exact = before
    outputs = list[np.ndarray]()
    for group in groups:
        assert group.profile is not None
        available_units, probability = _list_group_states(group)
        if states * len(probability) > _MAX_STATES:
            available_units = np.array([available_units @ probability])
            probability = np.ones(1)
            is_exact = False
        states *= len(probability)
        available_mw = np.outer(available_units * group.capacity_mw, group.profile[scenario, hours])
        output_mw = np.minimum(load_mw, available_mw[:, None])
        load_mw = (load_mw - output_mw).reshape(-1, len(hours))
        if len(probability) > 1:
            weight = np.outer(probability, weight).ravel()
            outputs = [np.tile(earlier, (len(probability), 1)) for earlier in outputs]
        if with_outputs:
            outputs.append(output_mw.reshape(load_mw.shape))
    return MustTakeOutput(load_mw, weight, outputs, states, is_exact)


def _list_group_states(group: UnitGroup) -> tuple[np.ndarray, np.ndarray]:
    """Return a group's possible available capacities, in multiples of one unit's, and their probabilities."""
    if group.is_firm:
        return np.array([float(group.count)]), np.ones(1)
    probability_by_total = {0.0: 1.0}
    for _ in range(group.count):
        merged: dict[float, float] = {}
        for total, probability in probability_by_total.items():
            for share, state_probability in zip(*group.states, strict=True):
                key = round(total + share, 9)
                merged[key] = merged.get(key, 0.0) + probability * state_probability
        probability_by_total = {
            total: probability for total, probability in merged.items() if probability > _NEGLIGIBLE
        }
    return np.array(list(probability_by_total)), np.array(
        list(probability_by_total.values())
    ) / math.fsum(probability_by_total.values())


def compute_energies_mwh(
    must_take: MustTakeOutput, from_mw: np.ndarray, to_mw: np.ndarray, probability: np.ndarray
) -> list[float]:
    """Return each group's expected energy, less what later units' technical minimums displace.

    `from_mw`, `to_mw` and `probability`, each by [set], are row 0 of `minimums.MinimumSets`: the
    ranges of residual load in which those units generate more than is needed.
    """
    if not len(probability):
        return [
            float(must_take.weight @ output_mw.sum(axis=1)) for output_mw in must_take.output_mw
        ]
    # A set applies between its two edges, so running sums over the sorted edges give, for any load,
    # the probability that a set applies and the expected total of the technical minimums.
    edges_mw = np.concatenate([from_mw, to_mw])
    order = np.argsort(edges_mw)
    probability_steps = np.concatenate([probability, -probability])[order]
    minimum_steps_mw = np.concatenate([probability * to_mw, -probability * to_mw])[order]
    # The 1e-7 MW keeps a load that is on an edge, to within rounding error, below that edge.
    edges_below = np.searchsorted(edges_mw[order], must_take.residual_load_mw - 1e-7)
    surplus_probability = np.append(0.0, np.cumsum(probability_steps))[edges_below]
    minimum_mw = np.append(0.0, np.cumsum(minimum_steps_mw))[edges_below]
    surplus_mw = np.maximum(minimum_mw - surplus_probability * must_take.residual_load_mw, 0)
    energies_mwh = []
    for output_mw in reversed(must_take.output_mw):  # The most expensive group backs down first.
        curtailed_mw = np.minimum(surplus_mw, output_mw * np.clip(surplus_probability, 0, 1))
        energies_mwh.append(float(must_take.weight @ (output_mw - curtailed_mw).sum(axis=1)))
        surplus_mw = surplus_mw - curtailed_mw
    return energies_mwh[::-1]
