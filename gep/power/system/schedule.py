"""The result of a year's dispatch: the hourly schedules of reservoirs and storage, and their cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Evaluation


class ShadowPrices(NamedTuple):
    """The shadow prices of annual limits on emissions and on units' energy.

    They change the merit order, but are not part of the production cost.
    """

    per_t: float = 0.0  # the price on emissions, in currency/t
    per_mwh: tuple[
        tuple[str, float], ...
    ] = ()  # pairs of a unit name and its price in currency/MWh

    def on_energy(self, group: UnitGroup) -> float:
        """Return the shadow price on the group's energy, in currency/MWh."""
        return sum(price for name, price in self.per_mwh if name == group.name)

    def merit_cost_per_mwh(self, group: UnitGroup) -> float:
        """Return the group's full-load cost with these prices added, in currency/MWh."""
        on_emissions = self.per_t * group.emission_t_per_mwh
        return group.full_load_cost_per_mwh + on_emissions + self.on_energy(group)


#: A weighted mix of dispatches, as pairs of a weight and shadow prices. The weights add up to 1.
#: Output jumps when a price reorders the merit order, so meeting a limit exactly can take a mix.
PriceMix = tuple[tuple[float, ShadowPrices], ...]


class PoolOutput(NamedTuple):
    """The output of a pool: similar reservoir or storage units that are scheduled as one."""

    shares: Mapping[str, float]  # by unit name, the share of the pool's output
    output_mw: np.ndarray  # [scenario, load level, hour]; negative while storage charges


@dataclass(frozen=True, eq=False)
class Schedule:
    """The hourly dispatch schedule of reservoirs and storage, under one set of shadow prices."""

    shadow_prices: ShadowPrices
    pools: tuple[PoolOutput, ...]
    net_load_mw: np.ndarray  # [scenario, load level, hour]: the load left for the other units

    @cached_property
    def names(self) -> frozenset[str]:
        """The names of the scheduled units."""
        return frozenset(name for pool in self.pools for name in pool.shares)

    def output_mw(self, name: str) -> np.ndarray:
        """Return the total output of the units of this name, in MW, by [scenario, load level, hour]."""
        pools = self.pools
        return next(pool.shares[name] * pool.output_mw for pool in pools if name in pool.shares)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A year's expected operation: one schedule, or a mix that meets an annual limit exactly."""

    schedules: tuple[tuple[float, Schedule], ...]  # each with its weight; the weights add up to 1
    production: Evaluation  # the production cost, the emissions, and the energy by unit name
    # The expected energy not supplied if reservoirs and storage did not react to outages.
    unserved_mwh: float
    replaceable_mwh: float  # the maximum part of `unserved_mwh` that they could cover by reacting
    emission_price_per_t: float = 0.0  # the shadow price of the emission cap, in currency/t

    @property
    def main_schedule(self) -> Schedule:
        """The schedule with the largest weight."""
        return max(self.schedules, key=lambda weighted: weighted[0])[1]

    @property
    def scheduled_names(self) -> frozenset[str]:
        """The names of the scheduled units."""
        return self.main_schedule.names

    def output_mw(self, name: str) -> np.ndarray:
        """Return the named units' output by [scenario, load level, hour], averaged over the mix."""
        weighted_mw = [weight * schedule.output_mw(name) for weight, schedule in self.schedules]
        return np.sum(weighted_mw, axis=0)
