"""Storage units of the same kind, operated as one.

Units of equal duration, efficiency and profile that hold the same share of their energy are always
given the same share of the work, so they can be pooled with no change in the result. A unit leaves
its pool when it fails, and rejoins once it is repaired and both are full.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gep.plugin import (
    TOLERANCE_MW,
    System,
    UnitGroup,
    inline_subkernel,
    subkernel,
)
from gep_plugins.sequential.single_bus.levelling import NEGLIGIBLE_H, STORE
from gep_plugins.sequential.single_bus.screening import StorageCover, build_storage_cover
from gep_plugins.sequential.summary import CHARGED, DISCHARGED, STORAGE_COLUMNS

_KIND = np.dtype(
    [
        ("rated_mw", float),  # of all its units
        ("duration_h", float),
        ("efficiency", float),
        ("name", np.int64),  # an index into `System.storage_names`
    ]
)
_UNIT = np.dtype(
    [
        ("kind", np.int64),
        ("rated_mw", float),
        ("lost_share", float),
        ("store", np.int64),  # its pool, whose position is its kind, or else a store of its own
    ]
)


class StoragePools(NamedTuple):
    """The *stores* that are operated: a pool for each kind, and then the units that have left one."""

    stores: np.ndarray  # records of `levelling.STORE`
    in_use: np.ndarray  # [1]: the number of stores
    kinds: np.ndarray  # [kind]: records of _KIND
    shares: np.ndarray  # [scenario, hour, kind]: the usable share; it has no hours if all are 1
    units: np.ndarray  # [unit that can fail]: records of _UNIT
    cover: StorageCover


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
    firsts = [groups[0] for groups in by_kind.values()]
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
    varies = any(first.profile is not None for first in firsts)
    shares = np.ones((len(system.load.scenario_weights), system.hours * varies, len(kinds)))
    for kind, first in enumerate(firsts):
        shares[..., kind] = 1.0 if first.profile is None else first.profile
    stores = np.zeros(len(kinds) + len(units), STORE)
    return StoragePools(
        stores,
        np.zeros(1, np.int64),
        np.array(kinds, _KIND),
        shares,
        np.array(units, _UNIT),
        build_storage_cover(system),
    )


@inline_subkernel
def fill_pools(pools: StoragePools) -> None:
    """Start a year, with every unit in service, full and in its pool."""
    pools.in_use[0] = len(pools.kinds)
    for kind in range(len(pools.kinds)):
        pool, ratings = pools.stores[kind], pools.kinds[kind]
        pool.rated_mw, pool.efficiency = ratings.rated_mw, ratings.efficiency
        pool.level_h = pool.full_h = ratings.duration_h
        pool.discharged_mwh = 0.0
        _set_usable_share(pool, ratings.duration_h, 1.0)
    for index in range(len(pools.units)):
        unit = pools.units[index]
        unit.store, unit.lost_share = unit.kind, 0.0


@inline_subkernel
def set_storage_outage(pools: StoragePools, index: int, lost_share: float) -> None:
    """Set the lost share of one of `pools.units`. Call `regroup` before the stores next run."""
    unit = pools.units[index]
    unit.lost_share = lost_share
    if unit.store == unit.kind:
        pool, unit.store = pools.stores[unit.kind], pools.in_use[0]
        pools.in_use[0] += 1
        pools.stores[unit.store] = pool
        own = pools.stores[unit.store]
        own.rated_mw, own.discharged_mwh, own.unit = unit.rated_mw, 0.0, index
        pool.rated_mw -= unit.rated_mw
        if pool.rated_mw <= TOLERANCE_MW:  # An empty pool is full.
            pool.rated_mw, pool.level_h = 0.0, pool.full_h


@subkernel
def regroup(pools: StoragePools, scenario: int, hour: int) -> None:
    """Return the repaired units to their pools where both are full, and set each usable power."""
    stores, kinds = pools.stores, pools.kinds
    for index in range(pools.in_use[0] - 1, -1, -1):
        store, kind, share = stores[index], index, 1.0
        if index >= len(kinds):
            unit = pools.units[store.unit]
            kind, share = unit.kind, 1 - unit.lost_share
            if share == 1 and _is_full(store) and _is_full(stores[kind]):
                stores[kind].rated_mw += store.rated_mw
                stores[kind].discharged_mwh += store.discharged_mwh
                pools.in_use[0] -= 1
                stores[index] = stores[pools.in_use[0]]  # The last store takes its place.
                pools.units[store.unit].store, unit.store = index, kind
                continue
        if pools.shares.shape[1]:
            share *= pools.shares[scenario, hour, kind]
        _set_usable_share(store, kinds[kind].duration_h, share)


@inline_subkernel
def write_storage_energy(pools: StoragePools, columns: np.ndarray) -> None:
    """Add the year's discharged and charged MWh to the storage columns of its row; see `summary`."""
    for index in range(pools.in_use[0]):
        store = pools.stores[index]
        kind = pools.kinds[index if index < len(pools.kinds) else pools.units[store.unit].kind]
        missing_mwh = store.rated_mw * kind.duration_h * (1 - store.level_h / store.full_h)
        first = kind.name * STORAGE_COLUMNS
        columns[first + DISCHARGED] += store.discharged_mwh
        columns[first + CHARGED] += (store.discharged_mwh - missing_mwh) / store.efficiency


@inline_subkernel
def _set_usable_share(store: np.record, duration_h: float, share: float) -> None:
    """Set a store's usable power to a share of its rating, and keep its energy."""
    is_usable = store.rated_mw * share > TOLERANCE_MW
    store.usable_mw = store.rated_mw * share if is_usable else 0.0
    store.charging_mw = store.usable_mw / store.efficiency
    full_h = duration_h / share if is_usable else duration_h
    if full_h != store.full_h:
        store.level_h, store.full_h = full_h * (store.level_h / store.full_h), full_h


@inline_subkernel
def _is_full(store: np.record) -> bool:
    return bool(store.full_h - store.level_h <= NEGLIGIBLE_H)
