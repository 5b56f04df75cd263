"""Reservoir operation in a sampled year.

A reservoir follows its dispatch schedule, and departs from it to cover a shortfall. Its *surplus*
is the water beyond what the schedule needs for the rest of the energy-limit period. Covering a
shortfall lowers the surplus. While the surplus is negative, the reservoir reduces its output
whenever other units have spare capacity. If that saves too little, it runs dry before the period
ends.

One reservoir serves all the units that share a name in the units or candidates table. The scenario
and level axes are as in `years.YearConditions`.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import System, inline_subkernel

_NEGLIGIBLE_MWH = 1e-6
_UNLIMITED_MWH = 1e18  # a finite stand-in for a period with no energy limit
# The current state of one reservoir.
_STATE = np.dtype(
    [
        ("period_start", np.int64),  # the first hour of the current period, or -1 before the first
        ("surplus_mwh", float),
        ("water_mwh", float),  # left for the rest of the period
        ("scheduled_mw", float),
        ("power_mw", float),  # of the units that are in service
        ("usable_mw", float),  # that power, limited so that the water lasts the current step
        ("output_mw", float),
    ]
)


class WaterSchedule(NamedTuple):
    """Each reservoir's dispatch schedule and limits."""

    output_mw: np.ndarray  # [scenario, level, hour, reservoir]
    # [scenario, level, hour, reservoir]: the scheduled energy from the start of the hour to the end
    # of its period.
    remaining_mwh: np.ndarray
    power_mw: np.ndarray  # [scenario, hour, reservoir], with no unit on forced outage
    period_start: np.ndarray  # [scenario, day, reservoir]: the first hour of the day's period
    energy_mwh: np.ndarray  # [scenario, day, reservoir]: the energy limit of that period


def list_reservoirs(system: System) -> list[str]:
    """Return the names of the units that have a reservoir."""
    return list(dict.fromkeys(group.name for group in system.units if group.reservoir))


def build_water_schedule(system: System, names: list[str]) -> WaterSchedule:
    """Return the dispatch schedules and limits of the reservoirs with these names."""
    output_mw = np.zeros((*system.load.weights.shape, system.hours, len(names)))
    remaining_mwh, power_mw = np.zeros_like(output_mw), np.zeros_like(output_mw[:, 0])
    daily_shape = len(output_mw), system.hours // 24, len(names)
    period_start, energy_mwh = np.zeros(daily_shape, np.int64), np.zeros(daily_shape)
    for reservoir, name in enumerate(names):
        output_mw[..., reservoir] = system.scheduled_output_mw(name)
        groups = [group for group in system.units if group.name == name]
        for group in groups:
            assert group.reservoir is not None
            assert group.power_share is not None
            power_mw[..., reservoir] += group.count * group.capacity_mw * group.power_share
            limits = group.reservoir.scaled(sum(g.count for g in groups))
        for scenario, edges in enumerate(limits.edges):
            for start, stop, limit_mwh in zip(
                edges, edges[1:], limits.energy_mwh[scenario], strict=False
            ):
                backward_mw = output_mw[scenario, :, start:stop, reservoir][:, ::-1]
                remaining_mwh[scenario, :, start:stop, reservoir] = backward_mw.cumsum(axis=1)[
                    :, ::-1
                ]
                days = scenario, slice(start // 24, stop // 24), reservoir
                period_start[days] = start
                energy_mwh[days] = min(limit_mwh, _UNLIMITED_MWH)
    return WaterSchedule(output_mw, remaining_mwh, power_mw, period_start, energy_mwh)


def find_periods_with_surplus(water: WaterSchedule) -> np.ndarray:
    """Return whether the period of each [scenario, level, hour, reservoir] starts with a surplus."""
    needed_mwh = np.take_along_axis(water.remaining_mwh, water.period_start[:, None], axis=2)
    return np.repeat(water.energy_mwh[:, None] - needed_mwh > _NEGLIGIBLE_MWH, 24, axis=2)


class Reservoirs(NamedTuple):
    """The reservoirs' schedules and their current states."""

    schedule: WaterSchedule
    rows: np.ndarray  # [reservoir]: records of _STATE


def allocate_reservoirs(schedule: WaterSchedule) -> Reservoirs:
    return Reservoirs(schedule, np.zeros(schedule.power_mw.shape[2], _STATE))


@inline_subkernel
def start_year(reservoirs: Reservoirs) -> None:
    """Reset the reservoirs, so that the next simulated day starts a new period."""
    for reservoir in range(len(reservoirs.rows)):
        reservoirs.rows[reservoir].period_start = -1


@inline_subkernel
def start_day(reservoirs: Reservoirs, scenario: int, level: int, day: int) -> None:
    """Reset each reservoir's surplus if a new period has begun since the last simulated day."""
    schedule = reservoirs.schedule
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        start = schedule.period_start[scenario, day, reservoir]
        if state.period_start != start:
            needed_mwh = schedule.remaining_mwh[scenario, level, start, reservoir]
            state.surplus_mwh = max(schedule.energy_mwh[scenario, day, reservoir] - needed_mwh, 0.0)
            state.period_start = start


@inline_subkernel
def find_missing_output_mw(
    reservoirs: Reservoirs, scenario: int, level: int, hour: int, lost_mw: np.ndarray
) -> float:
    """Return the scheduled output that outages prevent. `lost_mw` is as in `follow_schedule`."""
    schedule, missing_mw = reservoirs.schedule, 0.0
    for reservoir in range(len(reservoirs.rows)):
        power_mw = max(schedule.power_mw[scenario, hour, reservoir] - lost_mw[1 + reservoir], 0.0)
        missing_mw += max(schedule.output_mw[scenario, level, hour, reservoir] - power_mw, 0.0)
    return missing_mw


@inline_subkernel
def has_surplus(reservoirs: Reservoirs) -> bool:
    """Return whether any reservoir has more water than the rest of its schedule needs."""
    highest_mwh = 0.0
    for reservoir in range(len(reservoirs.rows)):
        highest_mwh = max(highest_mwh, reservoirs.rows[reservoir].surplus_mwh)
    return highest_mwh > _NEGLIGIBLE_MWH


@inline_subkernel
def follow_schedule(
    reservoirs: Reservoirs,
    scenario: int,
    level: int,
    now_h: float,
    duration_h: float,
    lost_mw: np.ndarray,
) -> float:
    """Set each output to its schedule, as far as power and water allow. Return the total MW.

    `lost_mw` is the capacity on outage by slot (see `running_outages`); reservoirs start at slot 1.
    """
    schedule = reservoirs.schedule
    hour = max(int(now_h), 0)
    total_mw = 0.0
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        state.scheduled_mw = schedule.output_mw[scenario, level, hour, reservoir]
        remaining_mwh = schedule.remaining_mwh[scenario, level, hour, reservoir]
        state.water_mwh = state.surplus_mwh + remaining_mwh - state.scheduled_mw * (now_h - hour)
        state.power_mw = max(
            schedule.power_mw[scenario, hour, reservoir] - lost_mw[1 + reservoir], 0.0
        )
        state.usable_mw = state.power_mw
        if state.water_mwh < state.power_mw * duration_h:
            state.usable_mw = max(state.water_mwh, 0.0) / duration_h
        state.output_mw = min(state.scheduled_mw, state.usable_mw)
        total_mw += state.output_mw
    return total_mw


@inline_subkernel
def raise_output(reservoirs: Reservoirs, wanted_mw: float) -> float:
    """Raise the output by up to `wanted_mw`, and return the MW added.

    The reservoirs whose water would last longest at full power are used first.
    """
    remaining_mw = wanted_mw
    while remaining_mw > 0:
        chosen, longest_h = -1, 0.0
        for reservoir in range(len(reservoirs.rows)):
            state = reservoirs.rows[reservoir]
            if state.usable_mw > state.output_mw and state.water_mwh > longest_h * state.power_mw:
                chosen, longest_h = reservoir, state.water_mwh / state.power_mw
        if chosen < 0:
            break
        state = reservoirs.rows[chosen]
        headroom_mw = state.usable_mw - state.output_mw
        state.output_mw = (
            state.usable_mw if headroom_mw <= remaining_mw else state.output_mw + remaining_mw
        )
        remaining_mw -= min(headroom_mw, remaining_mw)
    return wanted_mw - remaining_mw


@inline_subkernel
def find_surplus_power_mw(reservoirs: Reservoirs, duration_h: float) -> float:
    """Return the extra MW that surplus water, otherwise spilled, can sustain for `duration_h`."""
    total_mw = 0.0
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        total_mw += max(min(state.usable_mw - state.output_mw, state.surplus_mwh / duration_h), 0.0)
    return total_mw


@inline_subkernel
def use_surplus(reservoirs: Reservoirs, wanted_mw: float, duration_h: float) -> None:
    """Raise the output by `wanted_mw`, which must not exceed `find_surplus_power_mw`."""
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        headroom_mw = min(state.usable_mw - state.output_mw, state.surplus_mwh / duration_h)
        added_mw = max(min(headroom_mw, wanted_mw), 0.0)
        state.output_mw += added_mw
        wanted_mw -= added_mw


@inline_subkernel
def save_water(reservoirs: Reservoirs, spare_mw: float, duration_h: float) -> float:
    """Replace the output of reservoirs short of water with spare capacity. Return the MW left."""
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        saved_mw = max(min(state.output_mw, spare_mw, -state.surplus_mwh / duration_h), 0.0)
        state.output_mw -= saved_mw
        spare_mw -= saved_mw
    return spare_mw


@inline_subkernel
def offer_water(reservoirs: Reservoirs, duration_h: float, offers: np.ndarray) -> None:
    """Write how each output may change to `offers`, which is `NetworkBalance.water`."""
    for reservoir in range(len(reservoirs.rows)):
        state, offer = reservoirs.rows[reservoir], offers[reservoir]
        surplus_mw = state.surplus_mwh / duration_h
        offer.headroom_mw = state.usable_mw - state.output_mw
        offer.lasts_h = state.water_mwh / state.power_mw if state.power_mw > 0 else 0.0
        offer.spill_mw = max(min(offer.headroom_mw, surplus_mw), 0.0)
        offer.saving_mw = max(min(state.output_mw, -surplus_mw), 0.0)


@inline_subkernel
def release_water(reservoirs: Reservoirs, duration_h: float) -> None:
    """Update each surplus for running at the current output for `duration_h`.

    Water that failed units could not use makes up a negative surplus, but never adds to a positive
    one, because such water could not be counted on the days that are not simulated.
    """
    for reservoir in range(len(reservoirs.rows)):
        state = reservoirs.rows[reservoir]
        saved_mwh = (state.scheduled_mw - state.output_mw) * duration_h
        state.surplus_mwh = min(state.surplus_mwh + saved_mwh, max(state.surplus_mwh, 0.0))


@inline_subkernel
def are_short_of_water(reservoirs: Reservoirs) -> bool:
    """Return whether any reservoir has less water than the rest of its schedule needs."""
    lowest_mwh = 0.0
    for reservoir in range(len(reservoirs.rows)):
        lowest_mwh = min(lowest_mwh, reservoirs.rows[reservoir].surplus_mwh)
    return lowest_mwh < -_NEGLIGIBLE_MWH


@inline_subkernel
def has_run_dry(reservoirs: Reservoirs) -> bool:
    """Return whether water, rather than power, limits the output of any reservoir."""
    is_dry = False
    for reservoir in range(len(reservoirs.rows)):
        is_dry |= reservoirs.rows[reservoir].usable_mw < reservoirs.rows[reservoir].power_mw
    return is_dry
