"""Expected output of the plant whose capacity changes by the hour.

Its outages are listed state by state in each hour, rather than convolved.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.power.system.units import UnitGroup

_MAX_STATES = 32
_NEGLIGIBLE = 1e-9


class Taken(NamedTuple):
    """The load that some hourly units leave. A row is one load level and one state of them."""

    left_mw: np.ndarray  # [row, hour]
    weight: np.ndarray  # [row]
    output_mw: list[np.ndarray]  # [row, hour] for each group of the last `take`, if asked for
    states: int
    is_exact: bool


def untaken(load_mw: np.ndarray, weight: np.ndarray) -> Taken:
    """Return load_mw[level, hour], with the weight of each level, before any unit serves it."""
    return Taken(load_mw, weight, [], 1, True)


def take(
    before: Taken, groups: Sequence[UnitGroup], scenario: int, hours: np.ndarray, with_outputs: bool
) -> Taken:
    """Load these groups too. Past a few dozen joint states, a group gets its mean capacity."""
    load_mw, weight, _, states, is_exact = before
    outputs = list[np.ndarray]()
    for group in groups:
        assert group.profile is not None
        in_service, probability = _states(group)
        if states * len(probability) > _MAX_STATES:
            in_service, probability, is_exact = (
                np.array([in_service @ probability]),
                np.ones(1),
                False,
            )
        states *= len(probability)
        available_mw = np.outer(in_service * group.capacity_mw, group.profile[scenario, hours])
        output_mw = np.minimum(load_mw, available_mw[:, None])
        load_mw = (load_mw - output_mw).reshape(-1, len(hours))
        if len(probability) > 1:
            weight = np.outer(probability, weight).ravel()
            outputs = [np.tile(earlier, (len(probability), 1)) for earlier in outputs]
        if with_outputs:
            outputs.append(output_mw.reshape(load_mw.shape))
    return Taken(load_mw, weight, outputs, states, is_exact)


def _states(group: UnitGroup) -> tuple[np.ndarray, np.ndarray]:
    """How many units' worth is in service, and the chances."""
    if group.is_firm:
        return np.array([float(group.count)]), np.ones(1)
    totals = {0.0: 1.0}
    for _ in range(group.count):
        merged: dict[float, float] = {}
        for total, probability in totals.items():
            for share, own in zip(*group.states, strict=True):
                key = round(total + share, 9)
                merged[key] = merged.get(key, 0.0) + probability * own
        totals = {
            total: probability for total, probability in merged.items() if probability > _NEGLIGIBLE
        }
    return np.array(list(totals)), np.array(list(totals.values())) / math.fsum(totals.values())


def energies_mwh(
    taken: Taken, from_mw: np.ndarray, to_mw: np.ndarray, probability: np.ndarray
) -> list[float]:
    """Each group's, less the surplus from the technical minimums of all the units after them."""
    if not len(probability):
        return [float(taken.weight @ output_mw.sum(axis=1)) for output_mw in taken.output_mw]
    edges_mw = np.concatenate([from_mw, to_mw])
    order = np.argsort(edges_mw)
    steps = (
        np.concatenate([probability, -probability])[order],
        np.concatenate([probability * to_mw, -probability * to_mw])[order],
    )
    passed = np.searchsorted(edges_mw[order], taken.left_mw - 1e-7)
    active, minimum_mw = (np.append(0.0, np.cumsum(step))[passed] for step in steps)
    surplus_mw, energies = np.maximum(minimum_mw - active * taken.left_mw, 0), []
    for output_mw in reversed(taken.output_mw):
        spilt_mw = np.minimum(surplus_mw, output_mw * np.clip(active, 0, 1))
        energies.append(float(taken.weight @ (output_mw - spilt_mw).sum(axis=1)))
        surplus_mw = surplus_mw - spilt_mw
    return energies[::-1]
