"""Sharing a discharge or a charge among stores, by the rule of `gep.plugin.discharge_storage`.

A store's *level* is the time for which it could discharge at its usable power. Discharging lowers the
highest levels first, and charging raises the lowest. These functions are the simulation's innermost
loop, so they work on one array of records, in levels rather than in MWh.
"""

import numpy as np

from gep.plugin import inline_subkernel, subkernel

NEGLIGIBLE_H = 1e-11  # A level this close to empty or to full counts as such.
STORE = np.dtype(
    [
        ("usable_mw", float),  # 0 while it is out
        ("level_h", float),  # While it is out, this and `full_h` are in terms of its rated power.
        ("full_h", float),
        ("efficiency", float),
        ("charging_mw", float),  # usable_mw / efficiency: the MWh drawn for each hour of level
        ("discharged_mwh", float),  # in this year
        ("rated_mw", float),
        ("unit", np.int64),  # the unit that has this store to itself, if it is not a pool
    ]
)


@inline_subkernel
def find_power_mw(stores: np.ndarray) -> float:
    """Return the usable power of the stores that are not empty."""
    power_mw = 0.0
    for index in range(len(stores)):
        power_mw += stores[index].usable_mw if stores[index].level_h > NEGLIGIBLE_H else 0.0
    return power_mw


@inline_subkernel
def find_low_stores(stores: np.ndarray) -> tuple[bool, bool]:
    """Return whether a usable store is not full, and whether an unusable one is not."""
    is_usable_low = is_unusable_low = False
    for index in range(len(stores)):
        is_low = stores[index].full_h - stores[index].level_h > NEGLIGIBLE_H
        is_usable_low |= is_low and stores[index].usable_mw > 0
        is_unusable_low |= is_low and stores[index].usable_mw == 0
    return is_usable_low, is_unusable_low


@subkernel
def discharge(stores: np.ndarray, deficit_mw: float, max_h: float) -> tuple[float, float]:
    """Discharge at constant total power for as long as it can be held, up to `max_h`.

    Return that time, and the power, which is at most `deficit_mw`.
    """
    power_mw, duration_h, level_h = 0.0, max_h, 0.0
    for index in range(len(stores)):
        store = stores[index]
        if store.usable_mw > 0 and store.level_h > NEGLIGIBLE_H:
            power_mw += store.usable_mw
            duration_h, level_h = min(duration_h, store.level_h), max(level_h, store.level_h)
    if power_mw <= deficit_mw:
        level_h = -np.inf  # Every store runs at its full power, until the first is empty.
    else:
        if duration_h < max_h:
            duration_h = _find_covered_time_h(stores, deficit_mw, max_h)
        level_h = _lower_level(stores, deficit_mw * duration_h, duration_h, level_h)
    for index in range(len(stores)):
        store = stores[index]
        if store.usable_mw > 0 and store.level_h > NEGLIGIBLE_H:
            used_h = min(max(store.level_h - level_h, 0.0), duration_h, store.level_h)
            store.level_h -= used_h
            store.discharged_mwh += used_h * store.usable_mw
    return duration_h, min(power_mw, deficit_mw)


@inline_subkernel
def _find_covered_time_h(stores: np.ndarray, deficit_mw: float, duration_h: float) -> float:
    """Return the longest time, up to `duration_h`, for which the stores can cover the deficit."""
    while True:
        # A store that could empty within the time is limited by energy, and any other by power.
        # Shorten the time until the two kinds together cover the deficit throughout.
        energy_mwh, left_mw = 0.0, deficit_mw
        for index in range(len(stores)):
            store = stores[index]
            if store.level_h >= duration_h:
                left_mw -= store.usable_mw
            elif store.level_h > NEGLIGIBLE_H:
                energy_mwh += store.usable_mw * store.level_h
        if left_mw <= 0 or energy_mwh / left_mw >= duration_h:
            return duration_h
        duration_h = energy_mwh / left_mw


@inline_subkernel
def _lower_level(stores: np.ndarray, energy_mwh: float, duration_h: float, level_h: float) -> float:
    """Return the level down to which the stores give this energy, starting from the highest."""
    while level_h > 0:
        # The energy is linear in the level down to `next_h`, where some store starts or stops.
        power_mw = next_h = 0.0
        for index in range(len(stores)):
            start_h = stores[index].level_h
            stop_h = start_h - duration_h
            power_mw += stores[index].usable_mw if stop_h < level_h <= start_h else 0.0
            edge_h = start_h if start_h < level_h else stop_h
            next_h = max(next_h, edge_h if edge_h < level_h else 0.0)
        if power_mw * (level_h - next_h) >= energy_mwh:
            return level_h - energy_mwh / power_mw
        energy_mwh -= power_mw * (level_h - next_h)
        level_h = next_h
    return 0.0


@subkernel
def charge(stores: np.ndarray, energy_mwh: float, duration_h: float) -> tuple[float, bool]:
    """Charge with up to this energy. Return the MWh drawn, and whether a usable store is still not full."""
    wanted_mwh, level_h = 0.0, np.inf
    for index in range(len(stores)):
        store = stores[index]
        store_mwh = store.charging_mw * (_find_reach_h(store, duration_h) - store.level_h)
        wanted_mwh += store_mwh
        level_h = min(level_h, store.level_h if store_mwh > 0 else np.inf)
    is_short = wanted_mwh > energy_mwh
    level_h = _raise_level(stores, energy_mwh, duration_h, level_h) if is_short else np.inf
    missing_h = 0.0
    for index in range(len(stores)):
        store = stores[index]
        if store.usable_mw > 0:
            store.level_h = min(max(level_h, store.level_h), _find_reach_h(store, duration_h))
            missing_h = max(missing_h, store.full_h - store.level_h)
    return min(wanted_mwh, energy_mwh), missing_h > NEGLIGIBLE_H


@inline_subkernel
def _find_reach_h(store: np.record, duration_h: float) -> float:
    """Return the level that a store would reach by charging at its full power."""
    return float(min(store.level_h + duration_h * store.efficiency, store.full_h))


@inline_subkernel
def _raise_level(stores: np.ndarray, energy_mwh: float, duration_h: float, level_h: float) -> float:
    """Return the level up to which the stores take this energy, starting from the lowest."""
    while True:
        power_mw, next_h = 0.0, np.inf
        for index in range(len(stores)):
            start_h, stop_h = stores[index].level_h, _find_reach_h(stores[index], duration_h)
            power_mw += stores[index].charging_mw if start_h <= level_h < stop_h else 0.0
            edge_h = start_h if start_h > level_h else stop_h
            next_h = min(next_h, edge_h if edge_h > level_h and stop_h > start_h else np.inf)
        if next_h == np.inf:  # Rounding has left a little energy over.
            return next_h
        if power_mw > 0 and power_mw * (next_h - level_h) >= energy_mwh:
            return level_h + energy_mwh / power_mw
        energy_mwh -= power_mw * (next_h - level_h)
        level_h = next_h
