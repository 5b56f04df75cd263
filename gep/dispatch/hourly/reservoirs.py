"""The optimal output of one reservoir pool, given the output of the other pools.

In each energy period (a range of days with its own energy limit), the reservoir runs whenever the
price is above its variable cost plus its water value. That price is found by a safeguarded Newton
search on the energy used. Prices are expressed as positions on the supply curve (see `supply`), and
`proximal_mw` is the coefficient of the proximal term (see `scheduling`).
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.dispatch.hourly.supply import Balance, Supply, find_supply_mw
from gep.dispatch.hourly.zone import ReservoirPool

_MAX_ITERATIONS = 60
_ENERGY_TOLERANCE = 1e-7  # relative to the period's energy limit


class ReservoirState(NamedTuple):
    """A reservoir pool's data and latest dispatch schedule, for one scenario and load level."""

    power_mw: np.ndarray  # [hour]
    edges: np.ndarray  # [period + 1]: the hours that bound the energy periods
    energy_mwh: np.ndarray  # [period]: the energy limit
    cost_position: float  # the position of its variable cost on the supply curve
    # [period]: the position of its variable cost plus its water value, from the latest search
    water_position: np.ndarray
    output_mw: np.ndarray  # [hour]


def build_reservoir_state(
    pool: ReservoirPool, scenario: int, supply: Supply, price_step: float
) -> ReservoirState:
    """Return the pool's initial state, with no output. Other units of equal cost run before it."""
    position = float(supply.find_position(pool.cost_per_mwh + price_step))
    energy_mwh, power_mw = pool.energy_mwh[scenario], pool.power_mw[scenario]
    water_position = np.full(len(energy_mwh), position)
    edges = pool.edges[scenario]
    return ReservoirState(power_mw, edges, energy_mwh, position, water_position, 0 * power_mw)


@kernel
def schedule_reservoir(
    supply: Supply, balance: Balance, proximal_mw: float, reservoir: ReservoirState
) -> None:
    """Replace the reservoir's hourly output with the optimal one, and update the net load."""
    for hour in range(len(reservoir.output_mw)):
        balance.net_load_mw[hour] += reservoir.output_mw[hour]
    for period in range(len(reservoir.energy_mwh)):
        used_mwh = _find_water_value(supply, balance, proximal_mw, reservoir, period)
        # Scale the output down if the search ended above the energy limit.
        scale = min(reservoir.energy_mwh[period] / used_mwh, 1.0) if used_mwh > 0 else 1.0
        for hour in range(reservoir.edges[period], reservoir.edges[period + 1]):
            reservoir.output_mw[hour] *= scale
            balance.net_load_mw[hour] -= reservoir.output_mw[hour]


@subkernel
def _find_water_value(
    supply: Supply, balance: Balance, proximal_mw: float, reservoir: ReservoirState, period: int
) -> float:
    """Set the period's `water_position` and hourly output, and return the energy used, in MWh."""
    low, high = reservoir.cost_position, len(supply.price_per_mwh) - 1.0
    limit_mwh = reservoir.energy_mwh[period]
    position = reservoir.water_position[period]
    used_mwh = 0.0
    has_tried_low = False
    for _ in range(_MAX_ITERATIONS):
        used_mwh, mwh_per_position = _serve_load_above(
            supply, balance, proximal_mw, reservoir, period, position
        )
        has_tried_low |= position == low
        # If the energy limit does not bind, the water value is zero.
        has_spare_water = position == reservoir.cost_position and used_mwh <= limit_mwh
        if has_spare_water or abs(used_mwh - limit_mwh) <= _ENERGY_TOLERANCE * limit_mwh:
            break
        if used_mwh > limit_mwh:
            low, has_tried_low = position, True
        else:
            high = position
        # With no slope there is no Newton step, and -1 stands for a position outside the bracket.
        newton_position = (
            position + (used_mwh - limit_mwh) / mwh_per_position if mwh_per_position > 0 else -1.0
        )
        # If the Newton step leaves the bracket, try its lower end once, and after that bisect.
        if low < newton_position < high:
            position = newton_position
        else:
            position = (low + high) / 2 if has_tried_low else low
    reservoir.water_position[period] = position
    return used_mwh


@inline_subkernel
def _serve_load_above(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    reservoir: ReservoirState,
    period: int,
    position: float,
) -> tuple[float, float]:
    """Set the period's output to serve the load above the other units' supply at `position`.

    Return the energy used, in MWh, and the rate at which it falls as the position rises.
    """
    breakpoint_index = min(int(position), len(supply.price_per_mwh) - 2)
    fraction = position - breakpoint_index
    used_mwh, mwh_per_position = 0.0, 0.0
    for hour in range(np.uint64(reservoir.edges[period]), np.uint64(reservoir.edges[period + 1])):
        low_mw = find_supply_mw(supply, hour, breakpoint_index)
        rise_mw = find_supply_mw(supply, hour, breakpoint_index + 1) - low_mw
        others_mw = low_mw + fraction * rise_mw + proximal_mw * (position - balance.position[hour])
        residual_mw = balance.net_load_mw[hour] - others_mw
        power_mw = reservoir.power_mw[hour]
        reservoir.output_mw[hour] = min(max(residual_mw, 0.0), power_mw)
        used_mwh += reservoir.output_mw[hour]
        mwh_per_position += (rise_mw + proximal_mw) * ((residual_mw > 0) & (residual_mw < power_mw))
    return used_mwh, mwh_per_position


def find_reservoir_profit(
    pool: ReservoirPool, scenario: int, price_per_mwh: np.ndarray, best_hours_first: np.ndarray
) -> float:
    """Return the pool's maximum annual revenue less its variable cost, at these hourly prices.

    `best_hours_first` lists the hours in order of falling price.
    """
    remaining_mwh = np.array(pool.energy_mwh[scenario], dtype=float)
    period = np.repeat(np.arange(len(remaining_mwh)), np.diff(pool.edges[scenario]))
    margin = price_per_mwh - pool.cost_per_mwh
    return _sell_in_best_hours(
        best_hours_first, margin, pool.power_mw[scenario], period, remaining_mwh
    )


@kernel
def _sell_in_best_hours(
    hours: np.ndarray,
    margin: np.ndarray,
    power_mw: np.ndarray,
    period: np.ndarray,
    remaining_mwh: np.ndarray,
) -> float:
    """Return the profit from selling each energy period's water in its best hours.

    `hours` is in order of falling `margin`, the price less the variable cost. `remaining_mwh` is by
    energy period, and is used up in place. The other arrays are by hour.
    """
    profit = 0.0
    for hour in hours:
        if margin[hour] <= 0:
            break
        sold_mwh = min(power_mw[hour], remaining_mwh[period[hour]])
        remaining_mwh[period[hour]] -= sold_mwh
        profit += sold_mwh * margin[hour]
    return profit
