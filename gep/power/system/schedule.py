"""The result of a year's dispatch, as evaluators and reports read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Evaluation


class ShadowPrices(NamedTuple):
    """Prices of annual limits. They change the merit order, but nobody pays them."""

    per_t: float = 0.0  # on emissions
    per_mwh: tuple[tuple[str, float], ...] = ()  # on the energy of the named rows

    def on_energy(self, group: UnitGroup) -> float:
        return sum(price for name, price in self.per_mwh if name == group.name)

    def merit_cost_per_mwh(self, group: UnitGroup) -> float:
        """Return the group's full-load cost with these prices added."""
        on_emissions = self.per_t * group.emission_t_per_mwh
        return group.full_load_cost_per_mwh + on_emissions + self.on_energy(group)


#: Weights that add up to 1, each with the prices of one dispatch.
PriceMix = tuple[tuple[float, ShadowPrices], ...]


class PoolOutput(NamedTuple):
    """The output of reservoirs or stores that are alike, and so are scheduled as one."""

    shares: Mapping[str, float]  # of each row, by name
    output_mw: np.ndarray  # [scenario, load level, hour]; negative while a store charges


@dataclass(frozen=True, eq=False)
class Schedule:
    """The hourly use of reservoirs and stores, under one set of shadow prices."""

    shadow_prices: ShadowPrices
    pools: tuple[PoolOutput, ...]
    net_load_mw: np.ndarray  # [scenario, load level, hour]: what the other units must serve

    @cached_property
    def names(self) -> frozenset[str]:
        """The rows that are scheduled."""
        return frozenset(name for pool in self.pools for name in pool.shares)

    def output_mw(self, name: str) -> np.ndarray:
        """Return one row's output by [scenario, load level, hour]."""
        return next(p.shares[name] * p.output_mw for p in self.pools if name in p.shares)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A year's expected operation: one schedule, or a mix that meets an annual limit exactly."""

    schedules: tuple[tuple[float, Schedule], ...]  # with weights that add up to 1
    production: Evaluation  # cost, emissions, and each row's energy
    unserved_mwh: float  # expected, if no reservoir or store reacted to outages
    replaceable_mwh: float  # the most of that which they could cover by reacting
    emission_price_per_t: float = 0.0  # the shadow price of the emission cap

    @property
    def main_schedule(self) -> Schedule:
        return max(self.schedules, key=lambda weighted: weighted[0])[1]

    @property
    def scheduled_names(self) -> frozenset[str]:
        return self.main_schedule.names

    def output_mw(self, name: str) -> np.ndarray:
        """Return one scheduled row's output by [scenario, load level, hour]."""
        return np.sum([weight * each.output_mw(name) for weight, each in self.schedules], axis=0)
