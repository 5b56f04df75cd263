"""Storage in a sampled year, where it is kept ready for shortfalls.

A store starts the year full, discharges only into a shortfall, and recharges from any spare capacity
as soon as it can. Among several, those that could last longest discharge first, and those that
could last least charge first, which keeps the most power at hand. Losses are taken on charging.
"""

from typing import NamedTuple

import numpy as np

from gep.power.system import System
from gep.sampling.compiled import inline_subkernel, subkernel

_EMPTY_MWH = 1e-9
GIVEN, DRAWN = range(2)  # each store's columns: energy to the grid, and from it
STORE_COLUMNS = 2


class Stores(NamedTuple):
    """The stores one by one."""

    power_mw: np.ndarray
    full_mwh: np.ndarray
    efficiency: np.ndarray
    group: np.ndarray
    stored_mwh: np.ndarray
    usable_mw: np.ndarray  # now; 0 for one that has failed
    # A store takes part while the common level, in hours, is within `depth_h` below its `top_h`.
    top_h: np.ndarray
    depth_h: np.ndarray
    weight_mw: np.ndarray


def stores_of(system: System) -> Stores:
    names = system.store_names
    each = [group for group in system.stores for _ in range(group.count)]
    figures = [(store.capacity_mw, store.storage_mwh, store.efficiency) for store in each]
    power_mw, full_mwh, efficiency = np.array(figures, dtype=float).reshape(-1, 3).T.copy()
    group = np.array([names.index(store.name) for store in each], dtype=np.int64)
    return Stores(power_mw, full_mwh, efficiency, group, full_mwh.copy(), *np.zeros((4, len(each))))


@subkernel
def are_full(stores: Stores) -> bool:
    missing_mwh = 0.0
    for store in range(len(stores.group)):
        missing_mwh += stores.full_mwh[store] - stores.stored_mwh[store]
    return missing_mwh <= _EMPTY_MWH


@inline_subkernel
def power_at_hand_mw(stores: Stores) -> float:
    """Return the usable power of the stores that are not empty."""
    power_mw = 0.0
    for store in range(len(stores.group)):
        power_mw += stores.usable_mw[store] * (stores.stored_mwh[store] > _EMPTY_MWH)
    return power_mw


@subkernel
def discharge(
    stores: Stores, shortfall_mw: float, most_h: float, totals: np.ndarray
) -> tuple[float, float]:
    """Give a steady power for as long as possible; returns that time and that power."""
    power_mw, first_empty_h = 0.0, np.inf
    for store in range(len(stores.group)):
        stores.weight_mw[store] = stores.top_h[store] = 0.0
        if stores.usable_mw[store] > 0 and stores.stored_mwh[store] > _EMPTY_MWH:
            stores.weight_mw[store] = stores.usable_mw[store]
            stores.top_h[store] = stores.stored_mwh[store] / stores.usable_mw[store]
            power_mw += stores.usable_mw[store]
            first_empty_h = min(first_empty_h, stores.top_h[store])
    is_enough = power_mw > shortfall_mw
    duration_h = (
        _time_covered(stores, shortfall_mw, most_h) if is_enough else min(most_h, first_empty_h)
    )
    for store in range(len(stores.group)):
        stores.depth_h[store] = min(duration_h, stores.top_h[store])
    level_h = _level(stores, shortfall_mw * duration_h) if is_enough else -np.inf
    for store in range(len(stores.group)):
        given_mwh = _part_mwh(stores, store, level_h)
        stores.stored_mwh[store] -= given_mwh
        totals[stores.group[store] * STORE_COLUMNS + GIVEN] += given_mwh
    return duration_h, min(power_mw, shortfall_mw)


@subkernel
def charge(stores: Stores, spare_mw: float, duration_h: float, totals: np.ndarray) -> float:
    """Recharge from spare capacity, and return the energy drawn."""
    for store in range(len(stores.group)):
        power_mw, efficiency = stores.usable_mw[store], stores.efficiency[store]
        stores.weight_mw[store] = power_mw / efficiency
        stores.top_h[store] = stores.depth_h[store] = 0.0
        if power_mw > 0:
            stores.top_h[store] = -stores.stored_mwh[store] / power_mw
            room_h = (stores.full_mwh[store] - stores.stored_mwh[store]) / power_mw
            stores.depth_h[store] = max(min(duration_h * efficiency, room_h), 0.0)
    level_h, total_mwh = _level(stores, spare_mw * duration_h), 0.0
    for store in range(len(stores.group)):
        drawn_mwh = _part_mwh(stores, store, level_h)
        stores.stored_mwh[store] += drawn_mwh * stores.efficiency[store]
        totals[stores.group[store] * STORE_COLUMNS + DRAWN] += drawn_mwh
        total_mwh += drawn_mwh
    return total_mwh


@inline_subkernel
def _part_mwh(stores: Stores, store: int, level_h: float) -> float:
    hours = min(max(stores.top_h[store] - level_h, 0.0), stores.depth_h[store])
    return stores.weight_mw[store] * hours


@subkernel
def _time_covered(stores: Stores, shortfall_mw: float, duration_h: float) -> float:
    """The longest time, up to this one, for which the stores together can give the shortfall."""
    while True:
        emptied_mwh = lasting_mw = 0.0
        for store in range(len(stores.group)):
            if stores.top_h[store] < duration_h:
                emptied_mwh += stores.weight_mw[store] * stores.top_h[store]
            else:
                lasting_mw += stores.weight_mw[store]
        if lasting_mw >= shortfall_mw or emptied_mwh / (shortfall_mw - lasting_mw) >= duration_h:
            return duration_h
        duration_h = emptied_mwh / (shortfall_mw - lasting_mw)


@subkernel
def _level(stores: Stores, energy_mwh: float) -> float:
    """Lower the common level until the stores' parts add up to the energy, or none has more."""
    level_h = np.inf
    while True:
        rate_mw, next_h = 0.0, -np.inf
        for store in range(len(stores.group)):
            top_h, bottom_h = stores.top_h[store], stores.top_h[store] - stores.depth_h[store]
            if top_h < level_h:
                next_h = max(next_h, top_h)
            elif bottom_h < level_h:
                rate_mw, next_h = rate_mw + stores.weight_mw[store], max(next_h, bottom_h)
        if rate_mw > 0:
            if rate_mw * (level_h - next_h) >= energy_mwh:
                return level_h - energy_mwh / rate_mw
            energy_mwh -= rate_mw * (level_h - next_h)
        if next_h == -np.inf:
            return next_h
        level_h = next_h
