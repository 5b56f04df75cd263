"""Storage in a sampled year, where it is kept ready for shortfalls.

A store starts the year full, discharges only into a shortfall, and recharges from any spare capacity
as soon as it can. Among several, those that could last longest discharge first, and those that
could last least charge first, which keeps the most power at hand. Losses are taken on charging.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.system.system import System

_EMPTY_MWH = 1e-9


class StorageUnits(NamedTuple):
    """The stores one by one."""

    power_mw: np.ndarray
    capacity_mwh: np.ndarray
    efficiency: np.ndarray
    row: np.ndarray
    stored_mwh: np.ndarray
    discharged_mwh: np.ndarray  # [row of `System.storage_names`], since the caller last cleared it
    charged_mwh: np.ndarray  # the same, drawn from the grid
    usable_mw: np.ndarray  # now; 0 for one that has failed
    # A store takes part while the common level, in hours, is within `depth_h` below its `top_h`.
    top_h: np.ndarray
    depth_h: np.ndarray
    weight_mw: np.ndarray

    @classmethod
    def build(cls, system: System) -> "StorageUnits":
        names = system.storage_names
        each = [group for group in system.storage_units for _ in range(group.count)]
        figures = [
            (storage_unit.capacity_mw, storage_unit.storage_mwh, storage_unit.efficiency)
            for storage_unit in each
        ]
        power_mw, capacity_mwh, efficiency = np.array(figures, dtype=float).reshape(-1, 3).T.copy()
        group = np.array([names.index(storage_unit.name) for storage_unit in each], dtype=np.int64)
        return cls(
            power_mw,
            capacity_mwh,
            efficiency,
            group,
            capacity_mwh.copy(),
            *np.zeros((2, len(names))),
            *np.zeros((4, len(each))),
        )


@subkernel
def is_storage_full(storage_units: StorageUnits) -> bool:
    missing_mwh = 0.0
    for storage_unit in range(len(storage_units.row)):
        missing_mwh += (
            storage_units.capacity_mwh[storage_unit] - storage_units.stored_mwh[storage_unit]
        )
    return missing_mwh <= _EMPTY_MWH


@inline_subkernel
def find_storage_power_mw(storage_units: StorageUnits) -> float:
    """Return the usable power of the stores that are not empty."""
    power_mw = 0.0
    for storage_unit in range(len(storage_units.row)):
        power_mw += storage_units.usable_mw[storage_unit] * (
            storage_units.stored_mwh[storage_unit] > _EMPTY_MWH
        )
    return power_mw


@subkernel
def discharge_storage(
    storage_units: StorageUnits, shortfall_mw: float, max_h: float
) -> tuple[float, float]:
    """Give a steady power for as long as possible; returns that time and that power."""
    power_mw, first_empty_h = 0.0, np.inf
    for storage_unit in range(len(storage_units.row)):
        storage_units.weight_mw[storage_unit] = storage_units.top_h[storage_unit] = 0.0
        if (
            storage_units.usable_mw[storage_unit] > 0
            and storage_units.stored_mwh[storage_unit] > _EMPTY_MWH
        ):
            storage_units.weight_mw[storage_unit] = storage_units.usable_mw[storage_unit]
            storage_units.top_h[storage_unit] = (
                storage_units.stored_mwh[storage_unit] / storage_units.usable_mw[storage_unit]
            )
            power_mw += storage_units.usable_mw[storage_unit]
            first_empty_h = min(first_empty_h, storage_units.top_h[storage_unit])
    is_enough = power_mw > shortfall_mw
    duration_h = (
        _time_covered(storage_units, shortfall_mw, max_h)
        if is_enough
        else min(max_h, first_empty_h)
    )
    for storage_unit in range(len(storage_units.row)):
        storage_units.depth_h[storage_unit] = min(duration_h, storage_units.top_h[storage_unit])
    level_h = _level(storage_units, shortfall_mw * duration_h) if is_enough else -np.inf
    for storage_unit in range(len(storage_units.row)):
        given_mwh = _part_mwh(storage_units, storage_unit, level_h)
        storage_units.stored_mwh[storage_unit] -= given_mwh
        storage_units.discharged_mwh[storage_units.row[storage_unit]] += given_mwh
    return duration_h, min(power_mw, shortfall_mw)


@subkernel
def charge_storage(storage_units: StorageUnits, spare_mw: float, duration_h: float) -> float:
    """Recharge from spare capacity, and return the energy drawn."""
    for storage_unit in range(len(storage_units.row)):
        power_mw, efficiency = (
            storage_units.usable_mw[storage_unit],
            storage_units.efficiency[storage_unit],
        )
        storage_units.weight_mw[storage_unit] = power_mw / efficiency
        storage_units.top_h[storage_unit] = storage_units.depth_h[storage_unit] = 0.0
        if power_mw > 0:
            storage_units.top_h[storage_unit] = -storage_units.stored_mwh[storage_unit] / power_mw
            room_h = (
                storage_units.capacity_mwh[storage_unit] - storage_units.stored_mwh[storage_unit]
            ) / power_mw
            storage_units.depth_h[storage_unit] = max(min(duration_h * efficiency, room_h), 0.0)
    level_h, total_mwh = _level(storage_units, spare_mw * duration_h), 0.0
    for storage_unit in range(len(storage_units.row)):
        drawn_mwh = _part_mwh(storage_units, storage_unit, level_h)
        storage_units.stored_mwh[storage_unit] += drawn_mwh * storage_units.efficiency[storage_unit]
        storage_units.charged_mwh[storage_units.row[storage_unit]] += drawn_mwh
        total_mwh += drawn_mwh
    return total_mwh


@inline_subkernel
def _part_mwh(storage_units: StorageUnits, storage_unit: int, level_h: float) -> float:
    hours = min(
        max(storage_units.top_h[storage_unit] - level_h, 0.0), storage_units.depth_h[storage_unit]
    )
    return storage_units.weight_mw[storage_unit] * hours


@subkernel
def _time_covered(storage_units: StorageUnits, shortfall_mw: float, duration_h: float) -> float:
    """The longest time, up to this one, for which the stores together can give the shortfall."""
    while True:
        emptied_mwh = lasting_mw = 0.0
        for storage_unit in range(len(storage_units.row)):
            if storage_units.top_h[storage_unit] < duration_h:
                emptied_mwh += (
                    storage_units.weight_mw[storage_unit] * storage_units.top_h[storage_unit]
                )
            else:
                lasting_mw += storage_units.weight_mw[storage_unit]
        if lasting_mw >= shortfall_mw or emptied_mwh / (shortfall_mw - lasting_mw) >= duration_h:
            return duration_h
        duration_h = emptied_mwh / (shortfall_mw - lasting_mw)


@subkernel
def _level(storage_units: StorageUnits, energy_mwh: float) -> float:
    """Lower the common level until the stores' parts add up to the energy, or none has more."""
    level_h = np.inf
    while True:
        rate_mw, next_h = 0.0, -np.inf
        for storage_unit in range(len(storage_units.row)):
            top_h, bottom_h = (
                storage_units.top_h[storage_unit],
                storage_units.top_h[storage_unit] - storage_units.depth_h[storage_unit],
            )
            if top_h < level_h:
                next_h = max(next_h, top_h)
            elif bottom_h < level_h:
                rate_mw, next_h = (
                    rate_mw + storage_units.weight_mw[storage_unit],
                    max(next_h, bottom_h),
                )
        if rate_mw > 0:
            if rate_mw * (level_h - next_h) >= energy_mwh:
                return level_h - energy_mwh / rate_mw
            energy_mwh -= rate_mw * (level_h - next_h)
        if next_h == -np.inf:
            return next_h
        level_h = next_h
