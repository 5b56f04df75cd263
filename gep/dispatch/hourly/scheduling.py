"""Scheduling all reservoirs, storage and flows together, and finding the hourly prices.

In one *sweep*, each pool (a set of units scheduled as one) and each corridor is scheduled in turn against the
net load that the others leave. On the steps of a merit order, this coordinate descent can stall short of the
optimum, and it leaves the prices undetermined. The method of multipliers is therefore used: a
proximal (augmented Lagrangian) term is added to the supply curve, centred on each hour's latest
price, and the prices are updated after each sweep. A final sweep on the true curve, without that
term, gives the dispatch schedule.

The proximal term adds `proximal_mw` of supply for each breakpoint by which a price lies above the
hour's latest price, and subtracts as much for each breakpoint below it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.expected_cost import Period, build_periods
from gep.dispatch.hourly.flows import End, schedule_flow
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.reservoirs import build_reservoir_state, schedule_reservoir
from gep.dispatch.hourly.storage import build_storage_state, schedule_storage
from gep.dispatch.hourly.supply import Balance, Supply, build_supplies, update_positions
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.schedule import PoolOutput
from gep.power.system.zones import Corridor

# With nothing to schedule only the prices are needed, so a finer supply curve is affordable.
_BREAKPOINTS_WITHOUT_POOLS = 250
# Pools that compete for the hours of negative price converge slowly, so each sweep is repeated.
_REPEATS_WITH_NEGATIVE_COSTS = 4


class Accuracy(NamedTuple):
    """Settings that trade the accuracy of a dispatch against its run time."""

    breakpoints: int  # the approximate number on the supply curve
    # One for each sweep with a proximal term: `proximal_mw` as a share of all pools' mean power.
    proximal_weights: tuple[float, ...]
    cost_tolerance: float  # the relative tolerance of the search for an annual limit's shadow price
    zonal_weights: tuple[float, ...]  # the proximal weights of zones that trade


#: FINAL is for reported costs, CLOSE for a search's Benders cuts, and ROUGH for its first iterations.
FINAL = Accuracy(
    48, (0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.05), 1e-6, (0.3,) * 10 + (0.1,) * 6 + (0.03,) * 4
)
CLOSE = Accuracy(48, (1.0, 0.3, 0.1, 0.03), 2e-5, (0.3,) * 6 + (0.1,) * 4 + (0.03,) * 2)
ROUGH = Accuracy(28, (0.5, 0.1), 3e-4, (0.3,) * 3 + (0.1,) * 2)


class ZoneSolution(NamedTuple):
    """One zone's expected cost curves, its pools' output, and its hourly prices."""

    periods: list[list[Period]]  # [scenario][period]
    pools: tuple[PoolOutput, ...]  # in the order of `ZoneProblem.pools`
    price_per_mwh: np.ndarray  # [scenario, load level, hour]


class Solution(NamedTuple):
    """A solved dispatch."""

    zones: list[ZoneSolution]
    # [corridor, scenario, load level, hour]: the power sent, which is negative in reverse
    flow_mw: np.ndarray

    @property
    def pools(self) -> tuple[PoolOutput, ...]:
        """The pools of all zones."""
        return tuple(pool for zone in self.zones for pool in zone.pools)


def solve(problem: DispatchProblem, accuracy: Accuracy, only_prices: bool = False) -> Solution:
    """Schedule the pools and flows, and find the hourly prices, for each scenario and load level.

    With `only_prices`, the final sweep on the true supply curve is left out. The prices are the
    same, but the pools' outputs are less accurate.
    """
    zones, corridors = problem.zones, problem.layout.corridors
    shape = problem.system.load.by_level_mw.shape
    solution = Solution(list(map(_allocate_solution, zones)), np.zeros((len(corridors), *shape)))
    supplies = [
        build_supplies(
            zone,
            own.periods,
            accuracy.breakpoints if zone.pools or zone.traded_costs else _BREAKPOINTS_WITHOUT_POOLS,
        )
        for zone, own in zip(zones, solution.zones, strict=True)
    ]
    repeats = _REPEATS_WITH_NEGATIVE_COSTS if problem.has_negative_costs else 1
    for scenario, load_level in np.ndindex(shape[:2]):
        states = [
            _ZoneState(zone, by_scenario[scenario], scenario, load_level)
            for zone, by_scenario in zip(zones, supplies, strict=True)
        ]
        for state in states:
            if not state.zone.traded_costs:
                state.schedule_alone(np.repeat(accuracy.proximal_weights, repeats).tolist())
        if corridors:
            weights = np.repeat(accuracy.zonal_weights, min(repeats, 2)).tolist()
            _schedule_together(
                states, corridors, weights, solution.flow_mw[:, scenario, load_level]
            )
        for state, own in zip(states, solution.zones, strict=True):
            if not only_prices:
                state.schedule_pools(0.0)
            state.write(own, (scenario, load_level))
    return solution


def _allocate_solution(zone: ZoneProblem) -> ZoneSolution:
    """Return a zone's cost curves, with zeros for its outputs and prices."""
    shape = zone.load_mw.shape
    pools = tuple(PoolOutput(p.shares, np.zeros(shape), np.zeros(shape[:2])) for p in zone.pools)
    return ZoneSolution(build_periods(zone), pools, np.zeros(shape))


class _ZoneState:
    """One zone's schedules and prices in one scenario and load level, as the sweeps improve them."""

    def __init__(self, zone: ZoneProblem, supply: Supply, scenario: int, load_level: int) -> None:
        self.zone, self.supply = zone, supply
        hours, price_step = zone.system.hours, zone.price_step
        self.balance = Balance(zone.load_mw[scenario, load_level].copy(), np.zeros(hours))
        self._reservoirs = [
            build_reservoir_state(pool, scenario, supply, price_step) for pool in zone.reservoirs
        ]
        self._storage_units = [
            build_storage_state(pool, scenario, supply, price_step, zone.has_negative_costs)
            for pool in zone.storage_units
        ]
        values = max((len(pool.charge.position) for pool in self._storage_units), default=0)
        self._workspace = np.empty((hours + 1) * values)
        self._sweeps = 0
        self.pool_power_mw = sum(float(pool.power_mw.mean()) for pool in zone.pools)

    def schedule_pools(self, proximal_mw: float) -> None:
        """Schedule each pool in turn. The prices stay as they are."""
        # The state of charge is held fixed at one hour, so that hour must differ between sweeps.
        # It moves on by about 3/8 of a year, plus 7 h to change the time of day.
        hours = self.zone.system.hours
        first_hour = self._sweeps * (hours * 3 // 8 + 7) % hours
        self._sweeps += 1
        for reservoir in self._reservoirs:
            schedule_reservoir(self.supply, self.balance, proximal_mw, reservoir)
        for pool in self._storage_units:
            schedule_storage(
                self.supply, self.balance, proximal_mw, pool, first_hour, self._workspace
            )

    def schedule_alone(self, proximal_weights: Sequence[float]) -> None:
        """Run the sweeps of a zone that does not trade."""
        # The first sweep has no proximal term, because there are no prices yet.
        for weight in (0.0, *(proximal_weights if self.zone.pools else ())):
            self.schedule_pools(weight * self.pool_power_mw)
            update_positions(self.supply, self.balance, weight * self.pool_power_mw)

    def write(self, solution: ZoneSolution, place: tuple[int, int]) -> None:
        """Write the outputs and prices to their (scenario, load level) in the solution."""
        solution.price_per_mwh[place] = self.supply.interpolate_price(self.balance.position)
        count = len(self._reservoirs)
        for reservoir, output in zip(self._reservoirs, solution.pools[:count], strict=True):
            output.output_mw[place] = reservoir.output_mw
        for pool, output in zip(self._storage_units, solution.pools[count:], strict=True):
            output.output_mw[place], output.cycled_mwh[place] = pool.output_mw, pool.cycled_mw.sum()


PASSES = 1
CLIP = 1.0


def _schedule_together(
    states: Sequence[_ZoneState],
    corridors: Sequence[Corridor],
    proximal_weights: Sequence[float],
    flow_mw: np.ndarray,
) -> None:
    """Run the sweeps of the zones that trade, and write flow_mw[corridor, hour]."""
    line_mw = np.zeros(len(states))
    for corridor in corridors:
        line_mw[[corridor.first, corridor.second]] += corridor.mean_mw.max()
    mean_load = sum(float(state.balance.net_load_mw.mean()) for state in states)
    power_mw = {
        index: state.pool_power_mw
        + min(line_mw[index], CLIP * max(float(state.balance.net_load_mw.mean()), 0.02 * mean_load))
        for index, state in enumerate(states)
        if line_mw[index]
    }
    toll = 100 * states[0].zone.price_step
    flows_mw = [np.zeros(flow_mw.shape[1]) for _ in corridors]
    for index in power_mw:
        states[index].schedule_pools(0.0)
        update_positions(states[index].supply, states[index].balance, 0.0)
    for weight in proximal_weights:
        ends = {
            i: End(states[i].supply, states[i].balance, weight * mw) for i, mw in power_mw.items()
        }

        def lines():
            for corridor, sent_mw in zip(corridors, flows_mw, strict=True):
                pair = ends[corridor.first], ends[corridor.second]
                schedule_flow(
                    *pair,
                    corridor.efficiency,
                    corridor.mean_mw,
                    toll * (1.03 - corridor.efficiency),
                    sent_mw,
                )

        if PASSES > 1:
            lines()
        for index, end in ends.items():
            states[index].schedule_pools(end.proximal_mw)
        for _ in range(max(PASSES - 1, 1)):
            lines()
        for end in ends.values():
            update_positions(*end)
    flow_mw[:] = flows_mw
