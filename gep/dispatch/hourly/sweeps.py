"""The sweeps of one scenario and load level; `scheduling` explains the method."""

from collections.abc import Sequence

import numpy as np

from gep.dispatch.hourly.flows import End, schedule_flow
from gep.dispatch.hourly.reservoirs import build_reservoir_state, schedule_reservoir
from gep.dispatch.hourly.storage import build_storage_state, schedule_storage
from gep.dispatch.hourly.supply import Balance, Supply, update_positions
from gep.dispatch.hourly.zone import ZoneProblem
from gep.power.system.schedule import PoolOutput
from gep.power.system.zones import Corridor

# The proximal weights of zones that trade rise, so that prices first move quickly and then settle.
# They start higher from a guess of the prices. They then fall again, so that the flows balance.
_FIRST_WEIGHT, _FIRST_WEIGHT_FROM_GUESS, _LAST_WEIGHT = 0.01, 0.04, 0.2
_BALANCING_WEIGHTS = (0.08, 0.04, 0.02, 0.01)
# In the proximal term, a zone's corridors count for at most this many times its mean load, or this
# share of the mean load of all zones if that is more.
_MAX_LINE_FACTOR, _MIN_LINE_SHARE = 3.0, 0.05


class ZoneState:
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

    def read_prices(self) -> np.ndarray:
        """Return the latest estimate of the hourly prices, in currency/MWh."""
        return self.supply.interpolate_price(self.balance.position)

    def write_outputs(self, outputs: Sequence[PoolOutput], place: tuple[int, int]) -> None:
        """Write each pool's output to this (scenario, load level) of `outputs`."""
        count = len(self._reservoirs)
        for reservoir, output in zip(self._reservoirs, outputs[:count], strict=True):
            output.output_mw[place] = reservoir.output_mw
        for pool, output in zip(self._storage_units, outputs[count:], strict=True):
            output.output_mw[place], output.cycled_mwh[place] = pool.output_mw, pool.cycled_mw.sum()


class TradingZones:
    """The zones that corridors join, and the flows between them."""

    def __init__(self, states: Sequence[ZoneState], corridors: Sequence[Corridor]) -> None:
        self._states, self._corridors = states, corridors
        self.flows_mw = [np.zeros(states[0].zone.system.hours) for _ in corridors]
        line_mw = np.zeros(len(states))
        for corridor in corridors:
            line_mw[[corridor.first, corridor.second]] += corridor.capacity_mw.max()
        load_mw = np.array([state.zone.load_mw.mean() for state in states])
        most_mw = np.maximum(_MAX_LINE_FACTOR * load_mw, _MIN_LINE_SHARE * load_mw.sum())
        # By the zone's index: the power that can move in a sweep, which scales its proximal term.
        self._power_mw = {
            index: states[index].pool_power_mw + min(line_mw[index], most_mw[index])
            for index in np.flatnonzero(line_mw).tolist()
        }

    def find_prices(self, sweeps: int, guess: Sequence[np.ndarray]) -> None:
        """Run the sweeps, starting from any guess of the hourly prices in each zone."""
        for index in self._power_mw:
            state = self._states[index]
            state.schedule_alone([])
            if guess:
                state.balance.position[:] = state.supply.find_position(guess[index])
        first_weight = _FIRST_WEIGHT_FROM_GUESS if guess else _FIRST_WEIGHT
        for weight in np.geomspace(first_weight, _LAST_WEIGHT, sweeps).tolist():
            self._sweep(weight)

    def settle_flows(self) -> None:
        """Run the sweeps that remove the last imbalances. The prices stay as they are."""
        positions = [state.balance.position.copy() for state in self._states]
        for weight in _BALANCING_WEIGHTS:
            self._sweep(weight)
        for state, position in zip(self._states, positions, strict=True):
            state.balance.position[:] = position

    def _sweep(self, weight: float) -> None:
        """Schedule the flows and the pools, and update the prices."""
        ends = {
            index: End(self._states[index].supply, self._states[index].balance, weight * power_mw)
            for index, power_mw in self._power_mw.items()
        }
        self._schedule_flows(ends)
        for index, end in ends.items():
            self._states[index].schedule_pools(end.proximal_mw)
        # The flows come last, so that the new prices differ only across congested corridors.
        self._schedule_flows(ends, backwards=True)
        self._schedule_flows(ends)
        for end in ends.values():
            update_positions(*end)

    def _schedule_flows(self, ends: dict[int, End], backwards: bool = False) -> None:
        price_step = self._states[0].zone.price_step
        pairs = list(zip(self._corridors, self.flows_mw, strict=True))
        for corridor, flow_mw in reversed(pairs) if backwards else pairs:
            # The lowest price is 100 steps below 0, and must not pay for losing power on a line.
            toll = price_step * (3 + 100 * (1 - corridor.efficiency))
            pair = ends[corridor.first], ends[corridor.second]
            schedule_flow(*pair, corridor.efficiency, corridor.capacity_mw, toll, flow_mw)
