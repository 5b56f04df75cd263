"""One year's dispatch problem: the plant by kind, each with its cost in the merit order.

Minimise, over each reservoir's output and each store's charge and discharge,

    sum over hours t of  F_t(load_t - reservoir output_t - discharge_t + charge_t)

plus their own running costs. F_t is the expected cost of the other units and of any shortfall.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.power.system.system import System
from gep.power.system.units import UnitGroup, mean_power_mw

_RELATIVE_PRICE_STEP = 1e-7


class ReservoirPool(NamedTuple):
    """The units of one row, at their mean power and with all of their water."""

    shares: dict[str, float]
    cost_per_mwh: float
    power_mw: np.ndarray  # [scenario, hour]
    edges: Sequence[np.ndarray]  # [scenario][period + 1], in hours
    energy_mwh: Sequence[np.ndarray]  # [scenario][period]


class StoragePool(NamedTuple):
    """Stores of equal duration, efficiency and cost, at their mean power and full energy."""

    shares: dict[str, float]
    cost_per_mwh: float
    power_mw: np.ndarray  # [scenario, hour]
    energy_mwh: float
    efficiency: float


@dataclass(frozen=True)
class DispatchProblem:
    """A system with a cost for each group, and a price for the load that is not served.

    A unit that costs more than a shortfall is given the shortfall's price. The `valued` groups are
    not dispatched, but have a place in the merit order, so that their worth can be found.
    """

    system: System
    merit_cost: Callable[[UnitGroup], float]
    shortfall_price_per_mwh: float
    valued: Sequence[UnitGroup] = ()

    def cost_per_mwh(self, group: UnitGroup) -> float:
        return min(self.merit_cost(group), self.shortfall_price_per_mwh)

    @cached_property
    def _units(self) -> list[UnitGroup]:
        return [g for g in self.system.units if g.capacity_mw > 0 and not g.reservoir]

    @cached_property
    def load_mw(self) -> np.ndarray:
        """[scenario, level, hour]. A unit of negative capacity is a constant load."""
        added_mw = -sum(g.count * g.capacity_mw for g in self.system.units if g.capacity_mw < 0)
        return self.system.load.by_level_mw + added_mw

    @cached_property
    def hourly(self) -> list[UnitGroup]:
        """The groups that are taken at their mean availability in each hour."""
        return [group for group in self._units if group.is_hourly]

    @cached_property
    def convolved(self) -> list[UnitGroup]:
        """The groups whose outages are convolved, in merit order."""
        return sorted((g for g in self._units if not g.is_hourly), key=self.cost_per_mwh)

    @cached_property
    def cost_levels(self) -> np.ndarray:
        """The distinct costs, rising from one below them all to the price of a shortfall."""
        costs = [self.cost_per_mwh(group) for group in (*self.system.plant, *self.valued)]
        lowest = min([0.0, *costs]) - 100 * self.price_step
        return np.unique([lowest, *costs, self.shortfall_price_per_mwh])

    @property
    def price_step(self) -> float:
        """A difference in price that is too small to matter, and so serves to break ties."""
        return _RELATIVE_PRICE_STEP * (self.shortfall_price_per_mwh or 1.0)

    def level_of(self, group: UnitGroup) -> int:
        """Return the group's index in `cost_levels`."""
        return int(np.searchsorted(self.cost_levels, self.cost_per_mwh(group)))

    @cached_property
    def highest_net_load_mw(self) -> float:
        """A load above any that the units can meet, even with all stores charging."""
        charging_mw = sum(float(pool.power_mw.max()) for pool in self.storage_units)
        return 1.01 * (float(self.load_mw.max()) + charging_mw) + 1e-3

    @cached_property
    def reservoirs(self) -> list[ReservoirPool]:
        rows: dict[str, list[UnitGroup]] = {}
        for group in self.system.scheduled_groups:
            if group.reservoir:
                rows.setdefault(group.name, []).append(group)
        return [self.pool_reservoirs(groups) for groups in rows.values()]

    @cached_property
    def storage_units(self) -> list[StoragePool]:
        alike: dict[tuple[float, ...], list[UnitGroup]] = {}
        for group in self.system.scheduled_groups:
            if group.storage_mwh:
                duration_h = round(group.storage_mwh / group.available_mw, 9)
                key = duration_h, group.efficiency, self.cost_per_mwh(group)
                alike.setdefault(key, []).append(group)
        return [self.pool_storage(alike[key]) for key in sorted(alike, reverse=True)]

    @property
    def pools(self) -> list[ReservoirPool | StoragePool]:
        return [*self.reservoirs, *self.storage_units]

    def pool_reservoirs(self, groups: Sequence[UnitGroup]) -> ReservoirPool:
        """Pool the groups into which maintenance has split one row."""
        first, count = groups[0], sum(group.count for group in groups)
        assert first.reservoir is not None
        water = first.reservoir.scaled(count)
        cost, power_mw = (
            self.cost_per_mwh(first),
            mean_power_mw(groups, self.system.load.system_mw.shape),
        )
        return ReservoirPool({first.name: 1.0}, cost, power_mw, water.edges, water.energy_mwh)

    def pool_storage(self, groups: Sequence[UnitGroup]) -> StoragePool:
        energy_mwh, first = sum(g.count * g.storage_mwh for g in groups), groups[0]
        shares = dict.fromkeys((group.name for group in groups), 0.0)
        for group in groups:
            shares[group.name] += group.count * group.storage_mwh / energy_mwh
        power_mw = mean_power_mw(groups, self.system.load.system_mw.shape)
        return StoragePool(shares, self.cost_per_mwh(first), power_mw, energy_mwh, first.efficiency)
