"""Storage in a sampled year, operated for reliability.

A storage unit starts the year full, discharges only to cover a shortfall, and recharges from spare
capacity as soon as it can. The units with the longest time to empty discharge first, and those with
the shortest charge first, which keeps the most power available. All losses are taken on charging.

Energy is shared among the units by levelling their times to empty (stored energy / usable power).
A common level, in hours, is lowered until the units' shares add up to the energy required. A unit's
share is rate_mw × (start_level_h − level), with the difference limited to between 0 and max_use_h.
For charging, the times are negated, so that the same search fills the emptiest units first.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.system.system import System

EMPTY_MWH = 1e-9  # Less energy than this counts as none.


class StorageUnits(NamedTuple):
    """A system's individual storage units and their state of charge, as arrays for kernels.

    Create one with `StorageUnits.build`. The arrays change during a simulation, so each thread or
    batch of samples needs its own. Units are in the order of `System.storage_units`, with each
    group repeated `count` times.

    Attributes
    ----------
    power_mw : numpy.ndarray
        Each unit's rated power, in MW.
    capacity_mwh : numpy.ndarray
        Each unit's energy capacity, in MWh.
    row : numpy.ndarray
        Each unit's index into `System.storage_names`.
    stored_mwh : numpy.ndarray
        Each unit's stored energy, in MWh. It starts at `capacity_mwh`; reset it for each year.
    usable_mw : numpy.ndarray
        Each unit's present limit on charging and discharging, in MW; 0 for a unit that is out. It
        starts at 0, so set it before charging or discharging.
    discharged_mwh, charged_mwh : numpy.ndarray
        For each of `System.storage_names`, the energy delivered to the grid and drawn from it, in
        MWh, since you last set the array to 0.

    Examples
    --------
    >>> gas = {"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0}
    >>> battery = {"name": "battery", "capacity_mw": 50, "storage_mwh": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(units=[gas, battery], load=np.full(8736, 150.0))
    >>> storage_units = gep.plugin.StorageUnits.build(gep.testing.build_system(case))
    >>> storage_units.stored_mwh.tolist(), storage_units.usable_mw.tolist()
    ([100.0], [0.0])
    """

    power_mw: np.ndarray
    capacity_mwh: np.ndarray
    efficiency: np.ndarray  # [unit]: round-trip efficiency
    row: np.ndarray
    stored_mwh: np.ndarray
    discharged_mwh: np.ndarray
    charged_mwh: np.ndarray
    usable_mw: np.ndarray
    # These working arrays, by unit, share energy as the module docstring describes.
    start_level_h: np.ndarray  # the time to empty, negated when charging
    max_use_h: np.ndarray  # the largest change in the time to empty that the step allows
    rate_mw: np.ndarray  # MWh exchanged with the grid per hour of that change

    @classmethod
    def build(cls, system: System) -> "StorageUnits":
        """Return a system's storage units, fully charged.

        Parameters
        ----------
        system : System
            If it has no storage, the arrays are empty.

        Returns
        -------
        StorageUnits
            With `usable_mw` still 0.
        """
        names = system.storage_names
        units = [group for group in system.storage_units for _ in range(group.count)]
        ratings = [(unit.capacity_mw, unit.storage_mwh, unit.efficiency) for unit in units]
        power_mw, capacity_mwh, efficiency = np.array(ratings, dtype=float).reshape(-1, 3).T.copy()
        discharged_mwh, charged_mwh = np.zeros((2, len(names)))
        usable_mw, start_level_h, max_use_h, rate_mw = np.zeros((4, len(units)))
        return cls(
            power_mw=power_mw,
            capacity_mwh=capacity_mwh,
            efficiency=efficiency,
            row=np.array([names.index(unit.name) for unit in units], dtype=np.int64),
            stored_mwh=capacity_mwh.copy(),
            discharged_mwh=discharged_mwh,
            charged_mwh=charged_mwh,
            usable_mw=usable_mw,
            start_level_h=start_level_h,
            max_use_h=max_use_h,
            rate_mw=rate_mw,
        )


@subkernel
def is_storage_full(storage_units: StorageUnits) -> bool:
    """Return whether every storage unit is fully charged.

    This is a subkernel.

    Parameters
    ----------
    storage_units : StorageUnits
        Units that are out count too.

    Returns
    -------
    bool
        True also if there are no units.

    Examples
    --------
    >>> gas = {"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0}
    >>> battery = {"name": "battery", "capacity_mw": 50, "storage_mwh": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(units=[gas, battery], load=np.full(8736, 150.0))
    >>> storage_units = gep.plugin.StorageUnits.build(gep.testing.build_system(case))
    >>> bool(gep.plugin.is_storage_full(storage_units))
    True
    >>> storage_units.stored_mwh[0] = 99.0
    >>> bool(gep.plugin.is_storage_full(storage_units))
    False
    """
    missing_mwh = 0.0
    for unit in range(len(storage_units.row)):
        missing_mwh += storage_units.capacity_mwh[unit] - storage_units.stored_mwh[unit]
    return missing_mwh <= EMPTY_MWH


@inline_subkernel
def find_storage_power_mw(storage_units: StorageUnits) -> float:
    """Return the power that the storage units can deliver at this instant.

    This is a subkernel.

    Parameters
    ----------
    storage_units : StorageUnits
        With `usable_mw` set for the present time.

    Returns
    -------
    float
        The sum of `usable_mw` over the units that are not empty, in MW.

    Examples
    --------
    >>> gas = {"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0}
    >>> battery = {"name": "battery", "capacity_mw": 50, "storage_mwh": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(units=[gas, battery], load=np.full(8736, 150.0))
    >>> storage_units = gep.plugin.StorageUnits.build(gep.testing.build_system(case))
    >>> storage_units.usable_mw[:] = storage_units.power_mw
    >>> float(gep.plugin.find_storage_power_mw(storage_units))
    50.0
    """
    power_mw = 0.0
    for unit in range(len(storage_units.row)):
        has_energy = storage_units.stored_mwh[unit] > EMPTY_MWH
        power_mw += storage_units.usable_mw[unit] * has_energy
    return power_mw


@subkernel
def discharge_storage(
    storage_units: StorageUnits, shortfall_mw: float, max_h: float
) -> tuple[float, float]:
    """Discharge at constant total power to cover a shortfall, for as long as that power can be held.

    The units with the longest time to empty discharge first. If the time returned is less than
    `max_h`, call again for the rest of the period. This is a subkernel.

    Parameters
    ----------
    storage_units : StorageUnits
        With `usable_mw` set for the period. `stored_mwh` and `discharged_mwh` are updated.
    shortfall_mw : float
        The power required, in MW; above 0.
    max_h : float
        How long the shortfall lasts, in hours.

    Returns
    -------
    duration_h : float
        How long the power was delivered, in hours; at most `max_h`.
    power_mw : float
        The power delivered, in MW; at most `shortfall_mw`. If no unit can discharge, it is 0 and
        the duration is `max_h`.

    Examples
    --------
    100 MWh covers a shortfall of 40 MW for 2.5 of its 4 hours:

    >>> gas = {"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0}
    >>> battery = {"name": "battery", "capacity_mw": 50, "storage_mwh": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(units=[gas, battery], load=np.full(8736, 150.0))
    >>> storage_units = gep.plugin.StorageUnits.build(gep.testing.build_system(case))
    >>> storage_units.usable_mw[:] = storage_units.power_mw
    >>> duration_h, power_mw = gep.plugin.discharge_storage(storage_units, 40.0, 4.0)
    >>> float(duration_h), float(power_mw)
    (2.5, 40.0)
    """
    usable_mw, stored_mwh = storage_units.usable_mw, storage_units.stored_mwh
    time_to_empty_h = storage_units.start_level_h
    power_mw, first_empty_h = 0.0, np.inf
    for unit in range(len(storage_units.row)):
        storage_units.rate_mw[unit] = time_to_empty_h[unit] = 0.0
        if usable_mw[unit] > 0 and stored_mwh[unit] > EMPTY_MWH:
            storage_units.rate_mw[unit] = usable_mw[unit]
            time_to_empty_h[unit] = stored_mwh[unit] / usable_mw[unit]
            power_mw += usable_mw[unit]
            first_empty_h = min(first_empty_h, time_to_empty_h[unit])
    has_spare_power = power_mw > shortfall_mw
    if has_spare_power:
        duration_h = _find_covered_time_h(storage_units, shortfall_mw, max_h)
    else:
        duration_h = min(max_h, first_empty_h)
    for unit in range(len(storage_units.row)):
        storage_units.max_use_h[unit] = min(duration_h, time_to_empty_h[unit])
    # At a level of minus infinity, every unit runs at its full usable power.
    level_h = (
        _find_level_h(storage_units, shortfall_mw * duration_h) if has_spare_power else -np.inf
    )
    for unit in range(len(storage_units.row)):
        discharged_mwh = _find_share_mwh(storage_units, unit, level_h)
        stored_mwh[unit] -= discharged_mwh
        storage_units.discharged_mwh[storage_units.row[unit]] += discharged_mwh
    return duration_h, min(power_mw, shortfall_mw)


@subkernel
def charge_storage(storage_units: StorageUnits, spare_mw: float, duration_h: float) -> float:
    """Charge the storage units from spare generating capacity.

    The units with the shortest time to empty charge first. Each draws at most its `usable_mw`, and
    stores the energy drawn times its round-trip efficiency. This is a subkernel.

    Parameters
    ----------
    storage_units : StorageUnits
        With `usable_mw` set for the period. `stored_mwh` and `charged_mwh` are updated.
    spare_mw : float
        The power available for charging, in MW; 0 or more.
    duration_h : float
        The length of the period, in hours.

    Returns
    -------
    float
        The energy drawn from the grid, in MWh.

    Examples
    --------
    >>> gas = {"name": "gas", "capacity_mw": 200, "forced_outage_rate": 0}
    >>> battery = {"name": "battery", "capacity_mw": 50, "storage_mwh": 100, "forced_outage_rate": 0}
    >>> case = gep.make_case(units=[gas, battery], load=np.full(8736, 150.0))
    >>> storage_units = gep.plugin.StorageUnits.build(gep.testing.build_system(case))
    >>> storage_units.usable_mw[:] = storage_units.power_mw
    >>> storage_units.stored_mwh[:] = 0.0
    >>> round(gep.plugin.charge_storage(storage_units, 30.0, 2.0))  # 30 MW for 2 hours
    60
    """
    stored_mwh = storage_units.stored_mwh
    for unit in range(len(storage_units.row)):
        power_mw = storage_units.usable_mw[unit]
        efficiency = storage_units.efficiency[unit]
        storage_units.rate_mw[unit] = power_mw / efficiency
        storage_units.start_level_h[unit] = storage_units.max_use_h[unit] = 0.0
        if power_mw > 0:
            storage_units.start_level_h[unit] = -stored_mwh[unit] / power_mw
            headroom_h = (storage_units.capacity_mwh[unit] - stored_mwh[unit]) / power_mw
            storage_units.max_use_h[unit] = max(min(duration_h * efficiency, headroom_h), 0.0)
    level_h = _find_level_h(storage_units, spare_mw * duration_h)
    total_mwh = 0.0
    for unit in range(len(storage_units.row)):
        drawn_mwh = _find_share_mwh(storage_units, unit, level_h)
        stored_mwh[unit] += drawn_mwh * storage_units.efficiency[unit]
        storage_units.charged_mwh[storage_units.row[unit]] += drawn_mwh
        total_mwh += drawn_mwh
    return total_mwh


@inline_subkernel
def _find_share_mwh(storage_units: StorageUnits, unit: int, level_h: float) -> float:
    """Return the energy that a unit exchanges with the grid at this common level."""
    hours = max(storage_units.start_level_h[unit] - level_h, 0.0)
    return storage_units.rate_mw[unit] * min(hours, storage_units.max_use_h[unit])


@subkernel
def _find_covered_time_h(
    storage_units: StorageUnits, shortfall_mw: float, duration_h: float
) -> float:
    """Return the longest time, up to `duration_h`, for which the units can cover the shortfall."""
    time_to_empty_h, power_mw = storage_units.start_level_h, storage_units.rate_mw
    while True:
        # A unit that could empty within the time is limited by energy, and any other by power.
        # Shorten the time until the two kinds together cover the shortfall throughout.
        energy_limited_mwh = power_limited_mw = 0.0
        for unit in range(len(storage_units.row)):
            if time_to_empty_h[unit] < duration_h:
                energy_limited_mwh += power_mw[unit] * time_to_empty_h[unit]
            else:
                power_limited_mw += power_mw[unit]
        if (
            power_limited_mw >= shortfall_mw
            or energy_limited_mwh / (shortfall_mw - power_limited_mw) >= duration_h
        ):
            return duration_h
        duration_h = energy_limited_mwh / (shortfall_mw - power_limited_mw)


@subkernel
def _find_level_h(storage_units: StorageUnits, energy_mwh: float) -> float:
    """Return the common level at which the shares add up to the energy, or -inf if they cannot."""
    level_h = np.inf
    while True:
        # The total is linear in the level down to `next_h`, where some unit's share starts or ends.
        total_rate_mw, next_h = 0.0, -np.inf
        for unit in range(len(storage_units.row)):
            start_level_h = storage_units.start_level_h[unit]
            end_level_h = start_level_h - storage_units.max_use_h[unit]
            if start_level_h < level_h:
                next_h = max(next_h, start_level_h)
            elif end_level_h < level_h:
                total_rate_mw += storage_units.rate_mw[unit]
                next_h = max(next_h, end_level_h)
        if total_rate_mw > 0:
            if total_rate_mw * (level_h - next_h) >= energy_mwh:
                return level_h - energy_mwh / total_rate_mw
            energy_mwh -= total_rate_mw * (level_h - next_h)
        if next_h == -np.inf:
            return next_h
        level_h = next_h
