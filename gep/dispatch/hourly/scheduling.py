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
from gep.dispatch.hourly.problem import DispatchProblem
from gep.dispatch.hourly.supply import build_supplies
from gep.dispatch.hourly.sweeps import TradingZones, ZoneState
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.schedule import PoolOutput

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
    zonal_sweeps: int  # the number of sweeps for zones that trade


#: FINAL is for reported costs, CLOSE for a search's Benders cuts, and ROUGH for its first iterations.
FINAL = Accuracy(48, (0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.1, 0.05), 1e-6, 16)
CLOSE = Accuracy(48, (1.0, 0.3, 0.1, 0.03), 2e-5, 14)
ROUGH = Accuracy(28, (0.5, 0.1), 3e-4, 7)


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


def solve(
    problem: DispatchProblem,
    accuracy: Accuracy,
    only_prices: bool = False,
    guess: Sequence[np.ndarray] = (),
) -> Solution:
    """Schedule the pools and flows, and find the hourly prices, for each scenario and load level.

    With `only_prices`, the final sweeps are left out, so the pools' outputs are less accurate. A
    `guess` of each zone's prices, from a similar fleet, makes those of zones that trade more accurate.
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
            ZoneState(zone, by_scenario[scenario], scenario, load_level)
            for zone, by_scenario in zip(zones, supplies, strict=True)
        ]
        for state in states:
            if not state.zone.traded_costs:
                state.schedule_alone(np.repeat(accuracy.proximal_weights, repeats).tolist())
        if corridors:
            trade = TradingZones(states, corridors)
            first_prices = [prices[scenario, load_level] for prices in guess]
            trade.find_prices(accuracy.zonal_sweeps * min(repeats, 2), first_prices)
            if not only_prices:
                trade.settle_flows()
            solution.flow_mw[:, scenario, load_level] = trade.flows_mw
        for state, own in zip(states, solution.zones, strict=True):
            if not only_prices:
                state.schedule_pools(0.0)
            own.price_per_mwh[scenario, load_level] = state.read_prices()
            state.write_outputs(own.pools, (scenario, load_level))
    return solution


def _allocate_solution(zone: ZoneProblem) -> ZoneSolution:
    """Return a zone's cost curves, with zeros for its outputs and prices."""
    shape = zone.load_mw.shape
    pools = tuple(PoolOutput(p.shares, np.zeros(shape), np.zeros(shape[:2])) for p in zone.pools)
    return ZoneSolution(build_periods(zone), pools, np.zeros(shape))
