"""A store's best charge and discharge, given what all other plant does.

If stored energy is worth w, a store discharges while the price is above w plus its running cost,
and charges while the price is below w times its efficiency. A forward pass finds the energy that
the store would hold after each hour, for each w on a grid. A backward pass then reads off the path
that ends where it began. This is dynamic programming on the marginal value of the energy.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel
from gep.dispatch.problem import StoragePool
from gep.dispatch.supply import Balance, Supply

_VECTOR_LENGTH = 16  # the grid is padded to a multiple of it, so that its loop vectorises whole


class Threshold(NamedTuple):
    """The supply curve at the price that goes with each value of stored energy."""

    position: np.ndarray  # [value]
    convolved_mw: np.ndarray  # [period, value], and a last row of working space
    tier_share: np.ndarray  # [tier, value]: how much of it runs


class StorageState(NamedTuple):
    power_mw: np.ndarray  # [hour]
    energy_mwh: float
    efficiency: float
    discharge: Threshold
    charge: Threshold
    stored_mwh: np.ndarray  # [hour], at its start
    output_mw: np.ndarray  # [hour]


def start_storage(
    pool: StoragePool, scenario: int, supply: Supply, price_step: float
) -> StorageState:
    """Return the pool's state: idle and half full."""
    prices, efficiency = supply.price_per_mwh, pool.efficiency
    cost = pool.cost_per_mwh + 3 * price_step  # so that it never cycles for no gain
    values = np.unique([0.0, *(prices - cost), *(prices / efficiency)])
    values = values[(values >= 0) & (values <= max(prices[-1] - cost, 0.0))]
    values = np.pad(values, (1, -(len(values) + 1) % _VECTOR_LENGTH), "edge")
    discharge, charge = (
        _interpolate(supply, values + cost),
        _interpolate(supply, efficiency * values),
    )
    # At the lowest value the store never charges, and at the highest it never discharges.
    discharge.convolved_mw[:, -1], charge.convolved_mw[:, 0] = np.inf, -np.inf
    power_mw = pool.power_mw[scenario]
    stored_mwh = np.full(len(power_mw), pool.energy_mwh / 2)
    return StorageState(
        power_mw, pool.energy_mwh, efficiency, discharge, charge, stored_mwh, 0 * power_mw
    )


def _interpolate(supply: Supply, price_per_mwh: np.ndarray) -> Threshold:
    position = supply.position_at(price_per_mwh)
    node = np.minimum(position.astype(np.int64), len(supply.price_per_mwh) - 2)

    def at_positions(by_node: np.ndarray) -> np.ndarray:
        low, high = by_node[:, node], by_node[:, node + 1]
        return np.ascontiguousarray(low + (position - node) * (high - low))

    runs = 1.0 * (np.arange(len(supply.hourly_mw) - 1)[:, None] < supply.tiers_running)
    convolved_mw = np.vstack([at_positions(supply.convolved_mw), position])
    return Threshold(position, convolved_mw, at_positions(runs))


@kernel
def schedule_storage(
    supply: Supply,
    balance: Balance,
    tilt_mw: float,
    storage_unit: StorageState,
    first_hour: int,
    work: np.ndarray,
) -> None:
    """Replace the store's output with the best one, and update the net load.

    The year is a cycle, and the energy held at `first_hour` stays as it is. `work` has room for
    one number for each value of stored energy in each hour and one more.
    """
    hours, values = len(storage_unit.output_mw), len(storage_unit.charge.position)
    for value in range(values):
        work[value] = storage_unit.stored_mwh[first_hour]
    for step in range(hours):
        hour = first_hour + step - hours * (first_hour + step >= hours)
        balance.net_load_mw[hour] += storage_unit.output_mw[hour]
        before, after = work[step * values :], work[(step + 1) * values :]
        _advance(supply, balance, tilt_mw, storage_unit, hour, before, after)
    end_mwh, value = storage_unit.stored_mwh[first_hour], values // 2
    for step in range(hours - 1, -1, -1):
        hour = first_hour + step - hours * (first_hour + step >= hours)
        before = work[step * values :]
        start_mwh, value = _step_back(
            supply, balance, tilt_mw, storage_unit, hour, before, end_mwh, value
        )
        gain_mwh = end_mwh - start_mwh
        storage_unit.output_mw[hour] = (
            -gain_mwh / storage_unit.efficiency if gain_mwh > 0 else -gain_mwh
        )
        balance.net_load_mw[hour] -= storage_unit.output_mw[hour]
        storage_unit.stored_mwh[hour] = end_mwh = start_mwh


@inline_subkernel
def _advance(
    supply: Supply,
    balance: Balance,
    tilt_mw: float,
    storage_unit: StorageState,
    hour: int,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    """Find the energy held after the hour, for every value of stored energy."""
    above_mw = storage_unit.discharge.convolved_mw[
        _add_later_tiers(supply, storage_unit.discharge, hour)
    ]
    below_mw = storage_unit.charge.convolved_mw[_add_later_tiers(supply, storage_unit.charge, hour)]
    above_share, below_share = (
        storage_unit.discharge.tier_share[0],
        storage_unit.charge.tier_share[0],
    )
    above_position, below_position = storage_unit.discharge.position, storage_unit.charge.position
    load_mw = balance.net_load_mw[hour] + tilt_mw * balance.position[hour]
    power_mw, efficiency, energy_mwh = (
        storage_unit.power_mw[hour],
        storage_unit.efficiency,
        storage_unit.energy_mwh,
    )
    tier_mw = supply.hourly_mw[1, hour]
    for value in range(len(above_mw)):
        above = above_mw[value] + tilt_mw * above_position[value] + tier_mw * above_share[value]
        below = below_mw[value] + tilt_mw * below_position[value] + tier_mw * below_share[value]
        gain_mwh = _gain_mwh(load_mw, above, below, power_mw, efficiency)
        after[value] = min(max(before[value] + gain_mwh, 0.0), energy_mwh)


@inline_subkernel
def _add_later_tiers(supply: Supply, threshold: Threshold, hour: int) -> int:
    """Return the row that has the MW of all units but the first tier. Most fleets have no other."""
    row, working_row = supply.period[hour], len(threshold.convolved_mw) - 1
    for tier in range(1, len(threshold.tier_share)):
        tier_mw = supply.hourly_mw[tier + 1, hour] - supply.hourly_mw[tier, hour]
        so_far_mw, total_mw = threshold.convolved_mw[row], threshold.convolved_mw[working_row]
        for value in range(len(total_mw)):
            total_mw[value] = so_far_mw[value] + threshold.tier_share[tier, value] * tier_mw
        row = working_row
    return row


@inline_subkernel
def _gain_mwh(
    load_mw: float, above_mw: float, below_mw: float, power_mw: float, efficiency: float
) -> float:
    """Return the gain in stored energy from serving load above one level and filling up to another."""
    discharge_mw = min(max(load_mw - above_mw, 0.0), power_mw)
    return efficiency * min(max(below_mw - load_mw, 0.0), power_mw) - discharge_mw


@inline_subkernel
def _step_back(
    supply: Supply,
    balance: Balance,
    tilt_mw: float,
    storage_unit: StorageState,
    hour: int,
    before: np.ndarray,
    end_mwh: float,
    value: int,
) -> tuple[float, int]:
    """Return the energy before the hour that best leads to `end_mwh`, and its value's index."""
    last = len(storage_unit.charge.position) - 2
    low_mwh = before[value] + _gain_at(supply, balance, tilt_mw, storage_unit, hour, value)
    high_mwh = before[value + 1] + _gain_at(supply, balance, tilt_mw, storage_unit, hour, value + 1)
    while low_mwh > end_mwh and value > 0:
        value, high_mwh = value - 1, low_mwh
        low_mwh = before[value] + _gain_at(supply, balance, tilt_mw, storage_unit, hour, value)
    while high_mwh < end_mwh and value < last:
        value, low_mwh = value + 1, high_mwh
        high_mwh = before[value + 1] + _gain_at(
            supply, balance, tilt_mw, storage_unit, hour, value + 1
        )
    fraction = (end_mwh - low_mwh) / (high_mwh - low_mwh) if high_mwh > low_mwh else 0.0
    fraction = min(max(fraction, 0.0), 1.0)
    return before[value] + fraction * (before[value + 1] - before[value]), value


@inline_subkernel
def _gain_at(
    supply: Supply,
    balance: Balance,
    tilt_mw: float,
    storage_unit: StorageState,
    hour: int,
    value: int,
) -> float:
    above_mw = _others_at(supply, storage_unit.discharge, tilt_mw, hour, value)
    below_mw = _others_at(supply, storage_unit.charge, tilt_mw, hour, value)
    load_mw = balance.net_load_mw[hour] + tilt_mw * balance.position[hour]
    return _gain_mwh(
        load_mw, above_mw, below_mw, storage_unit.power_mw[hour], storage_unit.efficiency
    )


@inline_subkernel
def _others_at(
    supply: Supply, threshold: Threshold, tilt_mw: float, hour: int, value: int
) -> float:
    others_mw = threshold.convolved_mw[supply.period[hour], value]
    others_mw += tilt_mw * threshold.position[value]
    for tier in range(len(threshold.tier_share)):
        tier_mw = supply.hourly_mw[tier + 1, hour] - supply.hourly_mw[tier, hour]
        others_mw += threshold.tier_share[tier, value] * tier_mw
    return others_mw
