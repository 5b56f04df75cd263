"""Storage units of the same kind, operated as one.

Units of equal duration, efficiency and profile that hold the same share of their energy are always
given the same share of the work, so they can be pooled with no change in the result. A unit leaves
its pool when it fails, and rejoins once it is repaired and both are full.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    TOLERANCE_MW,
    Components,
    StorageUnits,
    System,
    UnitGroup,
    inline_subkernel,
    usable_share,
)

_FULL_SHARE = 1 - 1e-12  # A store that holds this share of its energy is full, apart from rounding.
_KIND = np.dtype([("power_mw", float), ("duration_h", float), ("efficiency", float), ("row", int)])
_UNIT = np.dtype(
    [
        ("kind", np.int64),
        ("power_mw", float),
        ("lost_share", float),
        ("store", np.int64),  # its pool, whose position is its kind, or else a store of its own
    ]
)


class StoragePools(NamedTuple):
    """The *stores* that are operated: a pool for each kind, and then the units that have left one."""

    stores: StorageUnits
    kinds: np.ndarray  # [kind]: records of _KIND, with all of its units in the pool
    profiles: Components  # [kind]: it is used only for `usable_share`
    varies: bool  # whether any kind has a profile
    units: np.ndarray  # [unit that can fail]: records of _UNIT
    unit_in_store: np.ndarray  # [store]: the unit that has this store to itself


def build_storage_pools(system: System) -> StoragePools:
    """Return the system's storage in pools. The units that can fail keep their order."""

    def identify_kind(group: UnitGroup) -> tuple:
        profile = None if group.profile is None else group.profile.tobytes()
        # The energy of storage that is kept for shortfalls is reported and priced by name.
        name = None if system.storage_is_economic else group.name
        return round(group.storage_mwh / group.capacity_mw, 12), group.efficiency, profile, name

    by_kind: dict[tuple, list[UnitGroup]] = defaultdict(list)
    for group in system.storage_units:
        by_kind[identify_kind(group)].append(group)
    firsts = [replace(groups[0], count=1) for groups in by_kind.values()]
    kinds = [
        (
            sum(group.count * group.capacity_mw for group in groups),
            first.storage_mwh / first.capacity_mw,
            first.efficiency,
            system.storage_names.index(first.name),
        )
        for first, groups in zip(firsts, by_kind.values(), strict=True)
    ]
    failing = [group for group in system.storage_units if not group.is_firm]
    units = [
        (list(by_kind).index(identify_kind(group)), group.capacity_mw, 0.0, 0)
        for group in failing
        for _ in range(group.count)
    ]
    # This has room for every store. `fill_pools` sets their ratings.
    stores = StorageUnits.build(replace(system, storage_units=(*system.storage_units, *firsts)))
    return StoragePools(
        stores,
        np.array(kinds, _KIND),
        Components.build(system, firsts),
        any(first.profile is not None for first in firsts),
        np.array(units, _UNIT),
        np.zeros(len(stores.row), np.int64),
    )


@inline_subkernel
def fill_pools(pools: StoragePools) -> None:
    """Start a year, with every unit in service, full and in its pool."""
    pools.stores.in_use[0] = len(pools.kinds)
    for kind in range(len(pools.kinds)):
        _set_store(pools, kind, kind, pools.kinds[kind].power_mw, 1.0)
    for index in range(len(pools.units)):
        unit = pools.units[index]
        unit.store, unit.lost_share = unit.kind, 0.0


@inline_subkernel
def update_pools(pools: StoragePools, lost_share: np.ndarray) -> None:
    """Apply the present outages, which are given for each unit that can fail."""
    stores = pools.stores
    for index in range(len(pools.units)):
        unit = pools.units[index]
        if lost_share[index] == unit.lost_share:
            continue
        unit.lost_share = lost_share[index]
        if unit.store == unit.kind:
            held_share = stores.stored_mwh[unit.kind] / stores.capacity_mwh[unit.kind]
            left_mw = stores.power_mw[unit.kind] - unit.power_mw
            _set_store(pools, unit.kind, unit.kind, left_mw, held_share)
            unit.store = stores.in_use[0]
            stores.in_use[0] += 1
            pools.unit_in_store[unit.store] = index
            _set_store(pools, unit.store, unit.kind, unit.power_mw, held_share)


@inline_subkernel
def rejoin_pools(pools: StoragePools) -> None:
    """Return each unit that is in service and full to its pool, if that is full too."""
    stores = pools.stores
    for store in range(stores.in_use[0] - 1, len(pools.kinds) - 1, -1):
        unit = pools.units[pools.unit_in_store[store]]
        if unit.lost_share > 0 or not (_is_full(stores, store) and _is_full(stores, unit.kind)):
            continue
        _set_store(pools, unit.kind, unit.kind, stores.power_mw[unit.kind] + unit.power_mw, 1.0)
        unit.store = unit.kind
        stores.in_use[0] -= 1
        last = stores.in_use[0]
        if store < last:  # The last store takes its place.
            pools.unit_in_store[store] = pools.unit_in_store[last]
            moved = pools.units[pools.unit_in_store[store]]
            moved.store = store
            held_share = stores.stored_mwh[last] / stores.capacity_mwh[last]
            _set_store(pools, store, moved.kind, moved.power_mw, held_share)


@inline_subkernel
def set_usable_power(pools: StoragePools, scenario: int, hour: int) -> None:
    """Set each store's `usable_mw` from its profile and its outage."""
    stores = pools.stores
    for store in range(stores.in_use[0]):
        kind, power_mw = store, stores.power_mw[store]
        if store >= len(pools.kinds):
            unit = pools.units[pools.unit_in_store[store]]
            kind, power_mw = unit.kind, power_mw * (1 - unit.lost_share)
        if pools.varies:
            power_mw *= usable_share(pools.profiles, kind, scenario, hour)
        stores.usable_mw[store] = power_mw if power_mw > TOLERANCE_MW else 0.0


@inline_subkernel
def _set_store(
    pools: StoragePools, store: int, kind: int, power_mw: float, held_share: float
) -> None:
    """Give a store this power, and this share of the energy that its kind could then hold."""
    stores, ratings = pools.stores, pools.kinds[kind]
    stores.power_mw[store] = power_mw if power_mw > TOLERANCE_MW else 0.0
    stores.capacity_mwh[store] = stores.power_mw[store] * ratings.duration_h
    stores.stored_mwh[store] = stores.capacity_mwh[store] * held_share
    stores.efficiency[store], stores.row[store] = ratings.efficiency, ratings.row


@inline_subkernel
def _is_full(stores: StorageUnits, store: int) -> bool:
    return bool(stores.stored_mwh[store] >= _FULL_SHARE * stores.capacity_mwh[store])
