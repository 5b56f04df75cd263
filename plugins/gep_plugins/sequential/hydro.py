"""Reservoirs in a sampled year: they follow their schedule, and leave it to cover a shortfall.

A reservoir's *surplus* is its water beyond what the rest of the period's schedule needs. Covering
a shortfall lowers it. While it is negative, the reservoir holds back whenever other units have
capacity to spare, and it runs dry before the period ends if that is not enough.
"""

from typing import NamedTuple

import numpy as np

from gep.plugin import System, inline_subkernel, subkernel

_NEGLIGIBLE_MWH = 1e-6
_UNLIMITED_MWH = 1e18
_STATE = np.dtype(
    [
        ("period_start", np.int64),
        ("surplus_mwh", float),
        ("water_mwh", float),
        ("scheduled_mw", float),
        ("power_mw", float),  # of the units that are up
        ("usable_mw", float),  # no more than uses up its water in the present step
        ("output_mw", float),
    ]
)


class WaterSchedule(NamedTuple):
    """Each reservoir row's schedule. The last axis of every array is the row."""

    output_mw: np.ndarray  # [scenario, level, hour, row]
    to_come_mwh: np.ndarray  # the same: from the start of the hour to the end of its period
    power_mw: np.ndarray  # [scenario, hour, row], with no unit on forced outage
    period_start: np.ndarray  # [scenario, day, row]: the first hour of the day's period
    energy_mwh: np.ndarray  # [scenario, day, row]: of that period


def build_water_schedule(system: System, names: list[str]) -> WaterSchedule:
    output_mw = np.stack([system.scheduled_output_mw(name) for name in names], axis=-1)
    to_come_mwh, power_mw = np.zeros_like(output_mw), np.zeros_like(output_mw[:, 0])
    by_day = len(output_mw), system.hours // 24, len(names)
    period_start, energy_mwh = np.zeros(by_day, np.int64), np.zeros(by_day)
    for row, name in enumerate(names):
        groups = [group for group in system.units if group.name == name]
        for group in groups:
            assert group.reservoir is not None
            assert group.power_share is not None
            power_mw[..., row] += group.count * group.capacity_mw * group.power_share
            water = group.reservoir.scaled(sum(each.count for each in groups))
        for scenario, edges in enumerate(water.edges):
            for start, stop, limit in zip(
                edges, edges[1:], water.energy_mwh[scenario], strict=False
            ):
                backward_mw = output_mw[scenario, :, start:stop, row][:, ::-1]
                to_come_mwh[scenario, :, start:stop, row] = backward_mw.cumsum(axis=1)[:, ::-1]
                days = scenario, slice(start // 24, stop // 24), row
                period_start[days], energy_mwh[days] = start, min(limit, _UNLIMITED_MWH)
    return WaterSchedule(output_mw, to_come_mwh, power_mw, period_start, energy_mwh)


class Reservoirs(NamedTuple):
    schedule: WaterSchedule
    rows: np.ndarray  # records of their present state


def allocate_reservoirs(schedule: WaterSchedule) -> Reservoirs:
    return Reservoirs(schedule, np.zeros(schedule.power_mw.shape[2], _STATE))


@inline_subkernel
def start_year(reservoirs: Reservoirs) -> None:
    for row in range(len(reservoirs.rows)):
        reservoirs.rows[row].period_start = -1


@subkernel
def start_day(reservoirs: Reservoirs, scenario: int, level: int, day: int) -> None:
    """Give each reservoir the water of a new period, if one has begun since it was last looked at."""
    schedule = reservoirs.schedule
    for row in range(len(reservoirs.rows)):
        state, start = reservoirs.rows[row], schedule.period_start[scenario, day, row]
        if state.period_start != start:
            needed_mwh = schedule.to_come_mwh[scenario, level, start, row]
            state.surplus_mwh = max(schedule.energy_mwh[scenario, day, row] - needed_mwh, 0.0)
            state.period_start = start


@inline_subkernel
def follow_schedule(
    reservoirs: Reservoirs,
    scenario: int,
    level: int,
    now_h: float,
    duration_h: float,
    lost_mw: np.ndarray,
) -> float:
    """Set each output to the schedule's, as far as power and water allow, and return their sum."""
    schedule, hour, total_mw = reservoirs.schedule, int(now_h), 0.0
    for row in range(len(reservoirs.rows)):
        state = reservoirs.rows[row]
        state.scheduled_mw = schedule.output_mw[scenario, level, hour, row]
        to_come_mwh = schedule.to_come_mwh[scenario, level, hour, row]
        state.water_mwh = state.surplus_mwh + to_come_mwh - state.scheduled_mw * (now_h - hour)
        state.power_mw = max(schedule.power_mw[scenario, hour, row] - lost_mw[1 + row], 0.0)
        state.usable_mw = min(state.power_mw, max(state.water_mwh, 0.0) / duration_h)
        state.output_mw = min(state.scheduled_mw, state.usable_mw)
        total_mw += state.output_mw
    return total_mw


@subkernel
def raise_output(reservoirs: Reservoirs, wanted_mw: float) -> float:
    """Add up to this much, from the reservoirs that would last longest. Return what was added."""
    left_mw = wanted_mw
    while left_mw > 0:
        chosen, longest_h = -1, 0.0
        for row in range(len(reservoirs.rows)):
            state = reservoirs.rows[row]
            if state.usable_mw > state.output_mw and state.water_mwh > longest_h * state.power_mw:
                chosen, longest_h = row, state.water_mwh / state.power_mw
        if chosen < 0:
            break
        state = reservoirs.rows[chosen]
        room_mw = state.usable_mw - state.output_mw
        state.output_mw = state.usable_mw if room_mw <= left_mw else state.output_mw + left_mw
        left_mw -= min(room_mw, left_mw)
    return wanted_mw - left_mw


@inline_subkernel
def surplus_power_mw(reservoirs: Reservoirs, duration_h: float) -> float:
    """Return how much more they could give for this long from water that would be spilled."""
    total_mw = 0.0
    for row in range(len(reservoirs.rows)):
        state = reservoirs.rows[row]
        total_mw += max(min(state.usable_mw - state.output_mw, state.surplus_mwh / duration_h), 0.0)
    return total_mw


@inline_subkernel
def use_surplus(reservoirs: Reservoirs, wanted_mw: float, duration_h: float) -> None:
    """Add this much output, which is within `surplus_power_mw`."""
    for row in range(len(reservoirs.rows)):
        state = reservoirs.rows[row]
        room_mw = min(state.usable_mw - state.output_mw, state.surplus_mwh / duration_h)
        added_mw = max(min(room_mw, wanted_mw), 0.0)
        state.output_mw += added_mw
        wanted_mw -= added_mw


@inline_subkernel
def hold_back(reservoirs: Reservoirs, spare_mw: float, duration_h: float) -> float:
    """Let spare capacity replace the reservoirs that are short of water. Return what is left."""
    for row in range(len(reservoirs.rows)):
        state = reservoirs.rows[row]
        saved_mw = max(min(state.output_mw, spare_mw, -state.surplus_mwh / duration_h), 0.0)
        state.output_mw -= saved_mw
        spare_mw -= saved_mw
    return spare_mw


@inline_subkernel
def release(reservoirs: Reservoirs, duration_h: float) -> None:
    """Run at the present outputs for a time.

    Water that failed units could not use makes up a deficit, but adds no surplus: the days that
    are never walked could not count it.
    """
    for row in range(len(reservoirs.rows)):
        state = reservoirs.rows[row]
        saved_mwh = (state.scheduled_mw - state.output_mw) * duration_h
        state.surplus_mwh = min(state.surplus_mwh + saved_mwh, max(state.surplus_mwh, 0.0))


@inline_subkernel
def are_short_of_water(reservoirs: Reservoirs) -> bool:
    lowest_mwh = 0.0
    for row in range(len(reservoirs.rows)):
        lowest_mwh = min(lowest_mwh, reservoirs.rows[row].surplus_mwh)
    return lowest_mwh < -_NEGLIGIBLE_MWH


@inline_subkernel
def has_run_dry(reservoirs: Reservoirs) -> bool:
    """Return whether water, and not power, limits the output of any."""
    found = False
    for row in range(len(reservoirs.rows)):
        found |= reservoirs.rows[row].usable_mw < reservoirs.rows[row].power_mw
    return found
