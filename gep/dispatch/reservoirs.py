"""A reservoir's best output, given what all other plant does.

In each period the reservoir runs whenever the price is above one level: its running cost plus the
value of its water. That level is found by a safeguarded Newton search on the energy used.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.dispatch.problem import ReservoirPool
from gep.dispatch.supply import Balance, Supply, supply_at

_MAX_STEPS = 60
_ENERGY_TOLERANCE = 1e-7


class ReservoirState(NamedTuple):
    power_mw: np.ndarray  # [hour]
    edges: np.ndarray  # [period + 1]
    energy_mwh: np.ndarray  # [period]
    cost_position: float  # on the supply curve, of its running cost
    water_position: np.ndarray  # [period]: where the last search ended
    output_mw: np.ndarray  # [hour]


def start_reservoir(
    pool: ReservoirPool, scenario: int, supply: Supply, price_step: float
) -> ReservoirState:
    """Return the pool's state with no output. On a tie it leaves the load to the other units."""
    position = float(supply.position_at(pool.cost_per_mwh + price_step))
    energy_mwh, power_mw = pool.energy_mwh[scenario], pool.power_mw[scenario]
    water_position = np.full(len(energy_mwh), position)
    edges = pool.edges[scenario]
    return ReservoirState(power_mw, edges, energy_mwh, position, water_position, 0 * power_mw)


@kernel
def schedule_reservoir(
    supply: Supply, balance: Balance, tilt_mw: float, reservoir: ReservoirState
) -> None:
    """Replace the reservoir's output with the best one, and update the net load."""
    for hour in range(len(reservoir.output_mw)):
        balance.net_load_mw[hour] += reservoir.output_mw[hour]
    for period in range(len(reservoir.energy_mwh)):
        used_mwh = _find_water_value(supply, balance, tilt_mw, reservoir, period)
        within_limit = min(reservoir.energy_mwh[period] / used_mwh, 1.0) if used_mwh > 0 else 1.0
        for hour in range(reservoir.edges[period], reservoir.edges[period + 1]):
            reservoir.output_mw[hour] *= within_limit
            balance.net_load_mw[hour] -= reservoir.output_mw[hour]


@subkernel
def _find_water_value(
    supply: Supply, balance: Balance, tilt_mw: float, reservoir: ReservoirState, period: int
) -> float:
    """Set the period's output, and return the energy that it uses."""
    low, high = reservoir.cost_position, len(supply.price_per_mwh) - 1.0
    limit_mwh, position = reservoir.energy_mwh[period], reservoir.water_position[period]
    used_mwh, has_tried_low = 0.0, False
    for _ in range(_MAX_STEPS):
        used_mwh, mwh_per_node = _run_above(supply, balance, tilt_mw, reservoir, period, position)
        has_tried_low |= position == low
        is_spilling = position == reservoir.cost_position and used_mwh <= limit_mwh
        if is_spilling or abs(used_mwh - limit_mwh) <= _ENERGY_TOLERANCE * limit_mwh:
            break
        if used_mwh > limit_mwh:
            low, has_tried_low = position, True
        else:
            high = position
        newton = position + (used_mwh - limit_mwh) / mwh_per_node if mwh_per_node > 0 else -1.0
        if low < newton < high:
            position = newton
        else:
            position = (low + high) / 2 if has_tried_low else low
    reservoir.water_position[period] = position
    return used_mwh


@inline_subkernel
def _run_above(
    supply: Supply,
    balance: Balance,
    tilt_mw: float,
    reservoir: ReservoirState,
    period: int,
    position: float,
) -> tuple[float, float]:
    """Serve the load above a position. Return the energy, and its fall for each node higher."""
    node = min(int(position), len(supply.price_per_mwh) - 2)
    fraction, used_mwh, mwh_per_node = position - node, 0.0, 0.0
    for hour in range(np.uint64(reservoir.edges[period]), np.uint64(reservoir.edges[period + 1])):
        low_mw = supply_at(supply, hour, node)
        rise_mw = supply_at(supply, hour, node + 1) - low_mw
        others_mw = low_mw + fraction * rise_mw + tilt_mw * (position - balance.position[hour])
        wanted_mw, power_mw = balance.net_load_mw[hour] - others_mw, reservoir.power_mw[hour]
        reservoir.output_mw[hour] = min(max(wanted_mw, 0.0), power_mw)
        used_mwh += reservoir.output_mw[hour]
        mwh_per_node += (rise_mw + tilt_mw) * ((wanted_mw > 0) & (wanted_mw < power_mw))
    return used_mwh, mwh_per_node


def reservoir_profit(
    pool: ReservoirPool, scenario: int, price_per_mwh: np.ndarray, best_hours_first: np.ndarray
) -> float:
    """Return the most that the pool could earn over its running cost at these hourly prices."""
    left_mwh = np.array(pool.energy_mwh[scenario], dtype=float)
    period = np.repeat(np.arange(len(left_mwh)), np.diff(pool.edges[scenario]))
    margin = price_per_mwh - pool.cost_per_mwh
    return _sell(best_hours_first, margin, pool.power_mw[scenario], period, left_mwh)


@kernel
def _sell(
    hours: np.ndarray,
    margin: np.ndarray,
    power_mw: np.ndarray,
    period: np.ndarray,
    left_mwh: np.ndarray,
) -> float:
    profit = 0.0
    for hour in hours:
        if margin[hour] <= 0:
            break
        sold_mwh = min(power_mw[hour], left_mwh[period[hour]])
        left_mwh[period[hour]] -= sold_mwh
        profit += sold_mwh * margin[hour]
    return profit
