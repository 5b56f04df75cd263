"""Expected output of the plant whose capacity changes by the hour, which is loaded first.

Its outages are listed state by state in each hour, rather than convolved.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.power.units import UnitGroup

_MOST_STATES = 32
_NEGLIGIBLE = 1e-9


class Taken(NamedTuple):
    """Each array is [state and load level, hour]."""

    left_mw: np.ndarray
    weight: np.ndarray
    output_mw: list[np.ndarray]  # by group; empty unless asked for
    is_exact: bool


def take(
    groups: Sequence[UnitGroup],
    scenario: int,
    hours: np.ndarray,
    load_mw: np.ndarray,
    weight: np.ndarray,
    with_outputs: bool,
) -> Taken:
    """For load_mw[level, hour]. Past a few dozen joint states, a group gets its mean capacity."""
    outputs, states, is_exact = list[np.ndarray](), 1, True
    for group in groups:
        assert group.profile is not None
        in_service, chance = _states(group)
        if states * len(chance) > _MOST_STATES:
            in_service, chance, is_exact = np.array([in_service @ chance]), np.ones(1), False
        states *= len(chance)
        available_mw = np.outer(in_service * group.capacity_mw, group.profile[scenario, hours])
        output_mw = np.minimum(load_mw, available_mw[:, None]).reshape(-1, load_mw.shape[1])
        load_mw = np.tile(load_mw, (len(chance), 1)) - output_mw
        weight = np.outer(chance, weight).ravel()
        if with_outputs:
            if len(chance) > 1:
                outputs = [np.tile(earlier, (len(chance), 1)) for earlier in outputs]
            outputs.append(output_mw)
    return Taken(load_mw, np.broadcast_to(weight[:, None], load_mw.shape), outputs, is_exact)


def _states(group: UnitGroup) -> tuple[np.ndarray, np.ndarray]:
    """How many units' worth is in service, and the chances."""
    totals = {0.0: 1.0}
    for _ in range(group.count):
        merged: dict[float, float] = {}
        for total, chance in totals.items():
            for share, own in zip(*group.states, strict=True):
                key = round(total + share, 9)
                merged[key] = merged.get(key, 0.0) + chance * own
        totals = {total: chance for total, chance in merged.items() if chance > _NEGLIGIBLE}
    return np.array(list(totals)), np.array(list(totals.values())) / math.fsum(totals.values())


def energies_mwh(
    taken: Taken, from_mw: np.ndarray, to_mw: np.ndarray, chance: np.ndarray
) -> list[float]:
    """Each group's, less the surplus from the technical minimums of all the units after them."""
    if not taken.output_mw:
        return []
    edges_mw = np.concatenate([from_mw, to_mw])
    order = np.argsort(edges_mw)
    steps = (
        np.concatenate([chance, -chance])[order],
        np.concatenate([chance * to_mw, -chance * to_mw])[order],
    )
    passed = np.searchsorted(edges_mw[order], taken.left_mw - 1e-7)
    active, minimum_mw = (np.append(0.0, np.cumsum(step))[passed] for step in steps)
    surplus_mw, energies = np.maximum(minimum_mw - active * taken.left_mw, 0), []
    for output_mw in reversed(taken.output_mw):
        spilt_mw = np.minimum(surplus_mw, output_mw * np.clip(active, 0, 1))
        energies.append(float(np.sum(taken.weight * (output_mw - spilt_mw))))
        surplus_mw = surplus_mw - spilt_mw
    return energies[::-1]
