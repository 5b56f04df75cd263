"""The result of a year's dispatch: the hourly schedules of reservoirs and storage, and their cost."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gep.power.system.units import UnitGroup
from gep.sampling.estimate import Evaluation


class AnnualLimit(NamedTuple):
    """A limit that a year's dispatch must satisfy: sign × quantity <= maximum.

    The quantity is the emissions in t, or the energy of the named units in MWh.
    """

    metric: str  # "emissions", or the metric of a target
    maximum: float
    sign: int = 1  # It is -1 for a minimum, whose `maximum` is then negative too.
    names: tuple[str, ...] = ()  # empty for emissions
    tolerance: float = 0.0  # the excess that still satisfies the limit
    # Whether the named units also supply the replacement energy; see `gep.dispatch.replacement`.
    counts_replacement: bool = False
    is_emissions: bool = False  # Whether the quantity is the named units' emissions, as at one bus.

    def count_per_mwh(self, group: UnitGroup) -> float:
        """Return what one MWh from the group adds to sign × quantity, at full load."""
        if not self.names:
            return group.emission_t_per_mwh
        rate = group.emission_t_per_mwh if self.is_emissions else self.sign
        return rate * (group.name in self.names)


class ShadowPrices(NamedTuple):
    """The shadow prices of annual limits, and of plugins' policies on candidates' energy.

    They change the merit order, but are not part of the production cost.
    """

    # Pairs of a limit and its price, which is above 0, in currency/t or currency/MWh.
    on_limits: tuple[tuple[AnnualLimit, float], ...] = ()
    # Pairs of a candidate's name and the policies' price on its energy, in currency/MWh.
    per_mwh: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of_limits(cls, limits: Sequence[AnnualLimit], prices: Iterable[float]) -> "ShadowPrices":
        """Return these prices on the limits, leaving out those that are 0."""
        pairs = zip(limits, map(float, prices), strict=True)
        return cls(tuple((limit, price) for limit, price in pairs if price > 0))

    @property
    def per_t(self) -> float:
        """The price on emissions, in currency/t."""
        return sum((price for limit, price in self.on_limits if not limit.names), 0.0)

    def on_energy(self, group: UnitGroup) -> float:
        """Return the policies' price on the group's energy, in currency/MWh."""
        return sum(price for name, price in self.per_mwh if name == group.name)

    def add_up(self, group: UnitGroup) -> float:
        """Return the sum of all the prices that one MWh from the group pays, in currency/MWh."""
        on_limits = sum(price * limit.count_per_mwh(group) for limit, price in self.on_limits)
        return on_limits + self.on_energy(group)

    def pays_to_generate(self, groups: Iterable[UnitGroup]) -> bool:
        """Return whether any group has a negative cost, counting the price on emissions alone."""
        per_t = self.per_t
        return any(g.full_load_cost_per_mwh + per_t * g.emission_t_per_mwh < 0 for g in groups)

    def merit_cost_per_mwh(self, group: UnitGroup) -> float:
        """Return the group's full-load cost with these prices added, in currency/MWh."""
        return group.full_load_cost_per_mwh + self.add_up(group)


#: A weighted mix of dispatches, as pairs of a weight and shadow prices. The weights add up to 1.
#: Output jumps when a price reorders the merit order, so meeting a limit exactly can take a mix.
PriceMix = tuple[tuple[float, ShadowPrices], ...]


class PoolOutput(NamedTuple):
    """The output of a pool: similar reservoir or storage units that are scheduled as one."""

    shares: Mapping[str, float]  # by unit name, the share of the pool's output
    output_mw: np.ndarray  # [scenario, load level, hour]; negative while storage charges
    # [scenario, load level]: the energy that storage both draws and discharges within an hour, which
    # `output_mw` does not show. It is 0 unless prices are negative.
    cycled_mwh: np.ndarray


@dataclass(frozen=True, eq=False)
class Schedule:
    """The hourly dispatch schedule of reservoirs and storage, under one set of shadow prices."""

    shadow_prices: ShadowPrices
    pools: tuple[PoolOutput, ...]
    net_load_mw: np.ndarray  # [scenario, load level, hour]: the load left for the other units
    # [corridor, scenario, load level, hour]: the power sent between zones; see `zones.Corridor`
    flow_mw: np.ndarray
    shortfall_price_per_mwh: float  # with the shadow prices

    @cached_property
    def names(self) -> frozenset[str]:
        """The names of the scheduled units."""
        return frozenset(name for pool in self.pools for name in pool.shares)

    def output_mw(self, name: str) -> np.ndarray:
        """Return the total output of the units of this name, in MW, by [scenario, load level, hour]."""
        pools = self.pools
        return next(pool.shares[name] * pool.output_mw for pool in pools if name in pool.shares)

    def sum_output_mw(self, groups: Iterable[UnitGroup]) -> np.ndarray | float:
        """Return the output of the pools that have these groups, by [scenario, load level, hour]."""
        names = {group.name for group in groups}
        return sum(
            (pool.output_mw for pool in self.pools if not names.isdisjoint(pool.shares)), 0.0
        )

    def sum_energy_mwh(self, name: str, is_charging: bool = False) -> np.ndarray:
        """Return the named units' annual output, or what they draw, by [scenario, load level]."""
        pool = next(pool for pool in self.pools if name in pool.shares)
        power_mw = np.maximum(-pool.output_mw if is_charging else pool.output_mw, 0.0)
        return pool.shares[name] * (power_mw.sum(axis=2) + pool.cycled_mwh)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A year's expected operation: one schedule, or a mix that meets an annual limit exactly."""

    schedules: tuple[tuple[float, Schedule], ...]  # each with its weight; the weights add up to 1
    production: Evaluation  # the production cost, the emissions, and the energy by unit name
    # The expected energy not supplied if reservoirs and storage did not react to outages.
    unserved_mwh: float
    replaceable_mwh: float  # the maximum part of `unserved_mwh` that they could cover by reacting
    shadow_prices: ShadowPrices  # of the annual limits and of any policies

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
