"""The optimal charge and discharge of one storage pool, given the output of the other pools.

If stored energy has the marginal value w, storage discharges while the price is above w plus its
variable cost, and charges while the price is below w times its efficiency. A forward pass finds the
state of charge after each hour, for each w on a grid. A backward pass then traces the path that
ends where it began. This is dynamic programming on the marginal value of stored energy.

With negative costs, w can be so far below 0 that the two ranges of price overlap. The pool then
*cycles*, as in a linear programme: it charges and discharges in the same hour, and is paid for its
losses. One of the two is at full power, so each threshold of net load moves by that power.

In this module, "value" always means w, and the array axis of that name is its grid. `supply`
defines positions and tiers. `proximal_mw` is the coefficient of the proximal term, which
`scheduling` explains.
"""

from typing import NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, kernel, subkernel
from gep.dispatch.hourly.supply import Balance, Supply
from gep.dispatch.hourly.zone import StoragePool

# The grid of energy values is padded to a multiple of this, so that its loop is fully vectorised.
_VECTOR_LENGTH = 16


class SupplyThreshold(NamedTuple):
    """The supply curve at the price at which storage starts to charge or discharge, for each value."""

    position: np.ndarray  # [value]: the position on the supply curve
    # [period + 1, value]: the supply of the convolved units. The extra, last row is workspace.
    convolved_mw: np.ndarray
    tier_share: np.ndarray  # [tier, value]: the share of the tier's capacity that runs


class StorageState(NamedTuple):
    """A storage pool's data and latest dispatch schedule, for one scenario and load level."""

    power_mw: np.ndarray  # [hour]: the limit on both charge and discharge
    energy_mwh: float  # the energy capacity
    efficiency: float  # round trip, applied on charging
    discharge: SupplyThreshold  # The pool discharges when the net load is above this threshold.
    charge: SupplyThreshold  # The pool charges when the net load is below this threshold.
    cycles: np.ndarray  # [value]: 1 if the pool cycles, or else 0
    stored_mwh: np.ndarray  # [hour]: the state of charge at the start of the hour
    output_mw: np.ndarray  # [hour]: negative while charging
    cycled_mw: np.ndarray  # [hour]: the lesser of the charge and the discharge


def build_storage_state(
    pool: StoragePool, scenario: int, supply: Supply, price_step: float, has_negative_costs: bool
) -> StorageState:
    """Return the pool's initial state: idle and half full."""
    prices, efficiency = supply.price_per_mwh, pool.efficiency
    # The small added cost keeps the pool from cycling for no gain.
    cost = pool.cost_per_mwh + 3 * price_step
    # The grid has each value of stored energy at which either threshold meets a breakpoint.
    values = np.unique([0.0, *(prices - cost), *(prices / efficiency)])
    if has_negative_costs:
        # Cycling starts below one value, so the grid has a point on each side of it.
        start = -cost / (1 - efficiency) if efficiency < 1 else np.inf
        if values[0] < start < values[-1]:
            values = np.unique([*values, start - price_step, start + price_step])
    else:
        values = values[(values >= 0) & (values <= max(prices[-1] - cost, 0.0))]
    # Repeat the lowest value once, and the highest as often as the vector length needs.
    values = np.pad(values, (1, -(len(values) + 1) % _VECTOR_LENGTH), "edge")
    discharge = _build_threshold(supply, values + cost)
    charge = _build_threshold(supply, efficiency * values)
    # At the first grid point the pool never charges, and at the last it never discharges.
    charge.convolved_mw[:, 0] = -np.inf
    discharge.convolved_mw[:, -1] = np.inf
    power_mw = pool.power_mw[scenario]
    stored_mwh = np.full(len(power_mw), pool.energy_mwh / 2)
    cycles = 1.0 * (has_negative_costs & (values + cost < efficiency * values))
    output_mw, cycled_mw = np.zeros((2, len(power_mw)))
    return StorageState(
        power_mw,
        pool.energy_mwh,
        efficiency,
        discharge,
        charge,
        cycles,
        stored_mwh,
        output_mw,
        cycled_mw,
    )


def _build_threshold(supply: Supply, price_per_mwh: np.ndarray) -> SupplyThreshold:
    """Interpolate the supply curve at these prices, one for each value of stored energy."""
    position = supply.find_position(price_per_mwh)
    breakpoint_index = np.minimum(position.astype(np.int64), len(supply.price_per_mwh) - 2)

    def interpolate(by_breakpoint: np.ndarray) -> np.ndarray:
        low, high = by_breakpoint[:, breakpoint_index], by_breakpoint[:, breakpoint_index + 1]
        return np.ascontiguousarray(low + (position - breakpoint_index) * (high - low))

    is_tier_running = 1.0 * (np.arange(len(supply.hourly_mw) - 1)[:, None] < supply.tiers_running)
    # The added row is workspace for `_add_later_tiers`.
    convolved_mw = np.vstack([interpolate(supply.convolved_mw), position])
    return SupplyThreshold(position, convolved_mw, interpolate(is_tier_running))


@kernel
def schedule_storage(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    first_hour: int,
    workspace: np.ndarray,
) -> None:
    """Replace the pool's hourly output with the optimal one, and update the net load.

    The year is cyclic, and the state of charge at `first_hour` is held fixed. `workspace` must have
    at least (hours + 1) × (values of stored energy) elements.
    """
    hours, value_count = len(storage.output_mw), len(storage.charge.position)
    # `workspace` holds the state of charge in MWh, as a flattened array by [step, value].
    for value_index in range(value_count):
        workspace[value_index] = storage.stored_mwh[first_hour]
    # The forward pass starts at `first_hour` and wraps round the end of the year.
    for step in range(hours):
        hour = first_hour + step - hours * (first_hour + step >= hours)
        balance.net_load_mw[hour] += storage.output_mw[hour]
        before_mwh, after_mwh = (
            workspace[step * value_count :],
            workspace[(step + 1) * value_count :],
        )
        _step_forward(supply, balance, proximal_mw, storage, hour, before_mwh, after_mwh)
    # The backward pass traces the path that ends at the initial state of charge.
    end_mwh = storage.stored_mwh[first_hour]
    value_index = value_count // 2
    for step in range(hours - 1, -1, -1):
        hour = first_hour + step - hours * (first_hour + step >= hours)
        before_mwh = workspace[step * value_count :]
        value_index, fraction = _step_back(
            supply, balance, proximal_mw, storage, hour, before_mwh, end_mwh, value_index
        )
        low_mwh, high_mwh = before_mwh[value_index], before_mwh[value_index + 1]
        start_mwh = low_mwh + fraction * (high_mwh - low_mwh)
        gain_mwh = end_mwh - start_mwh
        storage.cycled_mw[hour] = 0.0
        if storage.cycles[value_index]:
            storage.cycled_mw[hour] = _find_cycled_mw(
                supply, balance, proximal_mw, storage, hour, value_index, fraction
            )
            gain_mwh += (1 - storage.efficiency) * storage.cycled_mw[hour]
        storage.output_mw[hour] = -gain_mwh / storage.efficiency if gain_mwh > 0 else -gain_mwh
        balance.net_load_mw[hour] -= storage.output_mw[hour]
        storage.stored_mwh[hour] = end_mwh = start_mwh


@inline_subkernel
def _step_forward(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    hour: int,
    before_mwh: np.ndarray,
    after_mwh: np.ndarray,
) -> None:
    """Write the state of charge at the end of the hour to `after_mwh`, for every value."""
    discharge_base_mw = storage.discharge.convolved_mw[
        _add_later_tiers(supply, storage.discharge, hour)
    ]
    charge_base_mw = storage.charge.convolved_mw[_add_later_tiers(supply, storage.charge, hour)]
    discharge_share, charge_share = storage.discharge.tier_share[0], storage.charge.tier_share[0]
    discharge_position, charge_position = storage.discharge.position, storage.charge.position
    load_mw = balance.net_load_mw[hour] + proximal_mw * balance.position[hour]
    power_mw = storage.power_mw[hour]
    efficiency = storage.efficiency
    energy_mwh = storage.energy_mwh
    tier_mw = supply.hourly_mw[1, hour]  # the first tier's capacity
    cycles = storage.cycles
    for value_index in range(len(discharge_base_mw)):
        discharge_above_mw = (
            discharge_base_mw[value_index]
            + proximal_mw * discharge_position[value_index]
            + tier_mw * discharge_share[value_index]
        )
        charge_below_mw = (
            charge_base_mw[value_index]
            + proximal_mw * charge_position[value_index]
            + tier_mw * charge_share[value_index]
        )
        charge_mw, discharge_mw = _find_flows_mw(
            load_mw, discharge_above_mw, charge_below_mw, power_mw, cycles[value_index]
        )
        gain_mwh = efficiency * charge_mw - discharge_mw
        after_mwh[value_index] = min(max(before_mwh[value_index] + gain_mwh, 0.0), energy_mwh)


@inline_subkernel
def _add_later_tiers(supply: Supply, threshold: SupplyThreshold, hour: int) -> int:
    """Return the row of `threshold.convolved_mw` that has the hour's supply without the first tier.

    Most systems have only one tier, and the period's own row is returned. Otherwise that row plus
    the later tiers is written to the workspace row.
    """
    row, working_row = supply.period[hour], len(threshold.convolved_mw) - 1
    for tier in range(1, len(threshold.tier_share)):
        tier_mw = supply.hourly_mw[tier + 1, hour] - supply.hourly_mw[tier, hour]
        subtotal_mw, total_mw = threshold.convolved_mw[row], threshold.convolved_mw[working_row]
        for value_index in range(len(total_mw)):
            total_mw[value_index] = (
                subtotal_mw[value_index] + threshold.tier_share[tier, value_index] * tier_mw
            )
        row = working_row
    return row


@inline_subkernel
def _find_flows_mw(
    load_mw: float,
    discharge_above_mw: float,
    charge_below_mw: float,
    power_mw: float,
    cycles: float,
) -> tuple[float, float]:
    """Return the pool's charge and its discharge in one hour.

    The pool serves the load above one threshold, and charges to raise the load to the other.
    """
    overlap_mw = cycles * power_mw
    discharge_mw = min(max(load_mw - discharge_above_mw + overlap_mw, 0.0), power_mw)
    return min(max(charge_below_mw - load_mw + overlap_mw, 0.0), power_mw), discharge_mw


@inline_subkernel
def _step_back(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    hour: int,
    before_mwh: np.ndarray,
    end_mwh: float,
    value_index: int,
) -> tuple[int, float]:
    """Return the marginal value of stored energy in an hour that ends with `end_mwh`.

    It is a grid index, searched for from `value_index`, and the fraction of the way to the next.
    """
    # Find two adjacent values whose end-of-hour energies bracket `end_mwh`, and interpolate.
    last = len(storage.charge.position) - 2
    low_mwh = before_mwh[value_index] + _find_gain_at_value(
        supply, balance, proximal_mw, storage, hour, value_index
    )
    high_mwh = before_mwh[value_index + 1] + _find_gain_at_value(
        supply, balance, proximal_mw, storage, hour, value_index + 1
    )
    while low_mwh > end_mwh and value_index > 0:
        value_index, high_mwh = value_index - 1, low_mwh
        low_mwh = before_mwh[value_index] + _find_gain_at_value(
            supply, balance, proximal_mw, storage, hour, value_index
        )
    while high_mwh < end_mwh and value_index < last:
        value_index, low_mwh = value_index + 1, high_mwh
        high_mwh = before_mwh[value_index + 1] + _find_gain_at_value(
            supply, balance, proximal_mw, storage, hour, value_index + 1
        )
    fraction = (end_mwh - low_mwh) / (high_mwh - low_mwh) if high_mwh > low_mwh else 0.0
    return value_index, min(max(fraction, 0.0), 1.0)


@subkernel
def _find_cycled_mw(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    hour: int,
    value_index: int,
    fraction: float,
) -> float:
    """Return the lesser of the charge and the discharge, between two values on the grid."""
    low = _find_flows_at_value(supply, balance, proximal_mw, storage, hour, value_index)
    high = _find_flows_at_value(supply, balance, proximal_mw, storage, hour, value_index + 1)
    return min(low[0] + fraction * (high[0] - low[0]), low[1] + fraction * (high[1] - low[1]))


@inline_subkernel
def _find_gain_at_value(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    hour: int,
    value_index: int,
) -> float:
    """Return the hour's rise in stored energy at one value, in MWh, ignoring the energy limits."""
    flows_mw = _find_flows_at_value(supply, balance, proximal_mw, storage, hour, value_index)
    return storage.efficiency * flows_mw[0] - flows_mw[1]


@inline_subkernel
def _find_flows_at_value(
    supply: Supply,
    balance: Balance,
    proximal_mw: float,
    storage: StorageState,
    hour: int,
    value_index: int,
) -> tuple[float, float]:
    """Return the hour's charge and discharge at one value, in MW."""
    discharge_above_mw = _find_threshold_mw(
        supply, storage.discharge, proximal_mw, hour, value_index
    )
    charge_below_mw = _find_threshold_mw(supply, storage.charge, proximal_mw, hour, value_index)
    load_mw = balance.net_load_mw[hour] + proximal_mw * balance.position[hour]
    return _find_flows_mw(
        load_mw,
        discharge_above_mw,
        charge_below_mw,
        storage.power_mw[hour],
        storage.cycles[value_index],
    )


@inline_subkernel
def _find_threshold_mw(
    supply: Supply, threshold: SupplyThreshold, proximal_mw: float, hour: int, value_index: int
) -> float:
    """Return the other units' supply at one value's threshold, including the proximal term."""
    threshold_mw = threshold.convolved_mw[supply.period[hour], value_index]
    threshold_mw += proximal_mw * threshold.position[value_index]
    for tier in range(len(threshold.tier_share)):
        tier_mw = supply.hourly_mw[tier + 1, hour] - supply.hourly_mw[tier, hour]
        threshold_mw += threshold.tier_share[tier, value_index] * tier_mw
    return threshold_mw
