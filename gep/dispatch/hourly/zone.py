"""One zone's part of a year's dispatch: its units by kind, each with its cost in the merit order.

Minimise, over each reservoir's output and each storage unit's charge and discharge,

    sum over hours t of  F_t(load_t - reservoir output_t - discharge_t + charge_t)

plus their own variable costs. F_t is the expected cost of the other units and of any shortfall.

A *pool* is a set of reservoir or storage units that are scheduled as one. A *load level* is one of
the multipliers that model load forecast uncertainty. A *cost level* is one of the distinct costs in
the merit order. A *row* is a row of an input table, which has identical units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.power.production.exports import build_stand_in, limit_stand_in
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, split_derated, sum_mean_power_mw

# The price step that breaks ties, as a share of the price of a shortfall.
_RELATIVE_PRICE_STEP = 1e-7
# Units' costs are raised only if the load leaves at most this share of their capacity idle.
_MAX_IDLE_SHARE = 0.02


class ReservoirPool(NamedTuple):
    """The reservoir units of one input row, at their mean available power and with all their water."""

    shares: dict[str, float]  # each row's share of the pool's output, by name
    cost_per_mwh: float
    power_mw: np.ndarray  # [scenario, hour]
    # An energy period is a range of days with its own energy limit.
    edges: Sequence[np.ndarray]  # [scenario][period + 1]: the hours that bound the energy periods
    energy_mwh: Sequence[np.ndarray]  # [scenario][period]: the energy limit


class StoragePool(NamedTuple):
    """Storage units of equal duration, efficiency and cost, at their mean available power."""

    shares: dict[str, float]  # each row's share of the pool's output, by name
    cost_per_mwh: float  # for each MWh discharged
    power_mw: np.ndarray  # [scenario, hour]
    energy_mwh: float  # the energy capacity
    efficiency: float  # round trip


@dataclass(frozen=True)
class ZoneProblem:
    """One zone of a `DispatchProblem`, which explains the first five fields."""

    system: System
    merit_cost: Callable[[UnitGroup], float]
    shortfall_price_per_mwh: float
    valued: Sequence[UnitGroup] = ()
    has_negative_costs: bool = False
    # If corridors join the zone to others: the range of the costs in all zones, including 0.
    traded_costs: tuple[float, float] | None = None
    whole: System | None = None  # the system of all zones, by default just this one

    def cost_per_mwh(self, group: UnitGroup) -> float:
        """Return the group's merit-order cost, limited to the price of a shortfall."""
        cost = self.raised_costs.get(group)
        return min(self.merit_cost(group) if cost is None else cost, self.shortfall_price_per_mwh)

    @cached_property
    def raised_costs(self) -> dict[UnitGroup, float]:
        """The convolved groups that are dispatched at the cheapest hourly group's cost, not below it.

        The supply curve takes the output of hourly groups as fixed before outages are known, but wind
        would cover the outage of a cheaper unit. At equal costs that makes no difference. While the
        load exceeds the capacity of such units, raising their cost changes F only by a constant.
        """
        hourly_costs = [self.merit_cost(group) for group in self.hourly]
        if not self.has_negative_costs or not hourly_costs:
            return {}
        cost = min(*hourly_costs, self.shortfall_price_per_mwh)
        cheaper = [g for g in self._units if self.merit_cost(g) < cost]
        capacity_mw = sum(group.count * group.capacity_mw for group in cheaper)
        if np.maximum(capacity_mw - self.load_mw, 0.0).mean() > _MAX_IDLE_SHARE * capacity_mw:
            return {}
        return {group: cost for group in cheaper if not group.is_firm}

    @cached_property
    def _units(self) -> list[UnitGroup]:
        """The generating groups that are not scheduled: all but reservoirs and negative units."""
        units = (g for g in self.system.units if g.capacity_mw > 0 and not g.reservoir)
        return [*split_derated(units), *self.stand_ins]

    @cached_property
    def stand_ins(self) -> list[UnitGroup]:
        """The units that stand for exports not made; see `gep.power.production.exports`."""
        plant = (*(self.whole or self.system).plant, *self.valued)
        load_mw = float(np.abs(self.system.load.by_level_mw).max()) if self.system.exports else 0.0
        return [
            limit_stand_in(build_stand_in(link), plant, self.merit_cost, load_mw)
            for link in self.system.exports
        ]

    @cached_property
    def load_mw(self) -> np.ndarray:
        """The load with full exports, by [scenario, load level, hour].

        A unit of negative capacity is a constant load.
        """
        added_mw = -sum(g.count * g.capacity_mw for g in self.system.units if g.capacity_mw < 0)
        added_mw += sum(group.capacity_mw for group in self.stand_ins)
        return self.system.load.by_level_mw + added_mw

    @cached_property
    def hourly(self) -> list[UnitGroup]:
        """The groups with an hourly profile, such as wind, which are taken at mean availability."""
        return [group for group in self._units if group.is_hourly]

    @cached_property
    def convolved(self) -> list[UnitGroup]:
        """The groups whose forced outages are convolved, in merit order."""
        return sorted((g for g in self._units if not g.is_hourly), key=self.cost_per_mwh)

    @cached_property
    def cost_levels(self) -> np.ndarray:
        """The distinct costs per MWh, in rising order, ending with the shortfall price.

        The first belongs to no unit. It is just below all their costs, and below zero.
        """
        groups = (*self.system.plant, *self.stand_ins, *self.valued)
        costs = [self.cost_per_mwh(group) for group in groups]
        lowest = min([0.0, *costs, *(self.traded_costs or ())]) - 100 * self.price_step
        return np.unique([lowest, *costs, self.shortfall_price_per_mwh])

    @property
    def price_step(self) -> float:
        """A negligible difference in price, in currency/MWh, which serves to break ties."""
        return _RELATIVE_PRICE_STEP * (self.shortfall_price_per_mwh or 1.0)

    def find_cost_level(self, group: UnitGroup) -> int:
        """Return the group's index in `cost_levels`."""
        return int(np.searchsorted(self.cost_levels, self.cost_per_mwh(group)))

    @cached_property
    def highest_net_load_mw(self) -> float:
        """The highest load with all storage charging at full power, plus a small margin.

        A zone that trades may also be asked for all that it can generate.
        """
        charging_mw = sum(float(pool.power_mw.max()) for pool in self.storage_units)
        capacity_mw = sum(self._find_usable_mw(g) for g in self.convolved if self.traded_costs)
        return 1.01 * max(float(self.load_mw.max()) + charging_mw, capacity_mw) + 1e-3

    def _find_usable_mw(self, group: UnitGroup) -> float:
        """Return a group's capacity. Imports may have no limit, so they count for what could be used."""
        capacity_mw, whole = group.count * group.capacity_mw, self.whole or self.system
        if not group.is_import:
            return capacity_mw
        cost = self.merit_cost(group)
        buyers = (g for g in map(build_stand_in, whole.exports) if self.merit_cost(g) > cost)
        demand_mw = float(whole.load.by_level_mw.max())
        demand_mw += sum(g.count * g.capacity_mw for g in (*whole.storage_units, *buyers))
        return min(capacity_mw, demand_mw / whole.dispatch_rules.path_efficiency)

    @cached_property
    def reservoirs(self) -> list[ReservoirPool]:
        """The reservoir pools, one for each input row."""
        groups_by_name: dict[str, list[UnitGroup]] = {}
        for group in self.system.scheduled_groups:
            if group.reservoir:
                groups_by_name.setdefault(group.name, []).append(group)
        return [self.pool_reservoirs(groups) for groups in groups_by_name.values()]

    @cached_property
    def storage_units(self) -> list[StoragePool]:
        """The storage pools, longest duration first."""
        groups_by_kind: dict[tuple[float, ...], list[UnitGroup]] = {}
        for group in self.system.scheduled_groups:
            if group.storage_mwh:
                duration_h = round(group.storage_mwh / group.available_mw, 9)
                key = duration_h, group.efficiency, self.cost_per_mwh(group)
                groups_by_kind.setdefault(key, []).append(group)
        return [
            self.pool_storage(groups_by_kind[key]) for key in sorted(groups_by_kind, reverse=True)
        ]

    @property
    def pools(self) -> list[ReservoirPool | StoragePool]:
        """All pools, in the order in which they are scheduled."""
        return [*self.reservoirs, *self.storage_units]

    def pool_reservoirs(self, groups: Sequence[UnitGroup]) -> ReservoirPool:
        """Merge into one pool the groups into which maintenance has split a reservoir row."""
        first = groups[0]
        count = sum(group.count for group in groups)
        assert first.reservoir is not None
        water = first.reservoir.scaled(count)
        cost = self.cost_per_mwh(first)
        power_mw = sum_mean_power_mw(groups, self.system.load.system_mw.shape)
        return ReservoirPool({first.name: 1.0}, cost, power_mw, water.edges, water.energy_mwh)

    def pool_storage(self, groups: Sequence[UnitGroup]) -> StoragePool:
        """Merge storage groups of equal duration, efficiency and cost into one pool."""
        first = groups[0]
        energy_mwh = sum(g.count * g.storage_mwh for g in groups)
        shares = dict.fromkeys((group.name for group in groups), 0.0)
        for group in groups:
            shares[group.name] += group.count * group.storage_mwh / energy_mwh
        power_mw = sum_mean_power_mw(groups, self.system.load.system_mw.shape)
        return StoragePool(shares, self.cost_per_mwh(first), power_mw, energy_mwh, first.efficiency)
