"""Slopes on zones: how much one more unit or line would reduce each zone's unserved energy.

As in `slopes`, a candidate saves energy in a shortfall, and in the earlier hours in which it would
have left more in a store or reservoir that then ran out. But here what a MW saves depends on its
*source*: its zone, or the candidate line. A *target* is the whole system, or one limited zone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gep.plugin import System, UnitGroup, inline_subkernel, subkernel
from gep_plugins.sequential.slopes import Slopes, allocate_slopes, find_supplied_mwh

# The columns of `ZoneSlopes.critical`: the critical time, then the MWh saved per MW for each target.
_TIME, _SYSTEM = range(2)
_LINE = np.dtype([("tail", np.int64), ("head", np.int64), ("size", float), ("efficiency", float)])


class ZoneSlopes(NamedTuple):
    """The candidates' data, and working arrays for the critical hours of one year."""

    supply: Slopes  # the candidates' power and energy, the critical days, and `last_hour`
    source: np.ndarray  # [candidate]: its zone, or the number of zones + its place among the lines
    directions: np.ndarray  # [candidate line, (forward, reverse)]: records of _LINE
    zones: np.ndarray  # [target after the system]: its zone
    critical: np.ndarray  # [hour, source, column]
    # [hour, zone]: the MWh that one more MW would have left in store, and the zone of that store
    stored_mwh: np.ndarray
    stored_zone: np.ndarray
    # [(STORAGE_FULL, WATER_ON_SCHEDULE), zone]: the hour up to which that energy has been counted
    counted_until: np.ndarray
    has_run_out: np.ndarray  # [(STORAGE_FULL, WATER_ON_SCHEDULE), zone], in the present shortfall
    worth: np.ndarray  # [source, column]: a shortfall's relief per MW, for each target
    earlier_worth: np.ndarray  # [zone, column]: the same, for a MW in an earlier hour


def allocate_zone_slopes(
    system: System, candidates: Sequence[UnitGroup], target_buses: Sequence[str]
) -> ZoneSlopes:
    """Return the data of one unit of each candidate, with empty working arrays."""
    buses, source = system.network.buses, []
    directions: list[list[tuple]] = []
    for group in candidates:
        source.append(len(buses) + len(directions) if group.line else buses.index(group.bus))
        if line := group.line:
            ends, efficiency = (buses.index(group.bus), buses.index(line.to_bus)), 1 - line.loss
            directions.append(
                [
                    (*ends, line.forward_share, efficiency),
                    (*ends[::-1], line.reverse_share, efficiency),
                ]
            )
    hours = system.hours if candidates else 0
    shape = len(buses) + len(directions), _SYSTEM + 1 + len(target_buses)
    return ZoneSlopes(
        supply=allocate_slopes(system, candidates),
        source=np.array(source, np.int64),
        directions=np.array(directions, _LINE).reshape(-1, 2),
        zones=np.array([buses.index(bus) for bus in target_buses], np.int64),
        critical=np.zeros((hours, *shape)),
        stored_mwh=np.zeros((hours, len(buses))),
        stored_zone=np.zeros((hours, len(buses)), np.int64),
        counted_until=np.zeros((2, len(buses)), np.int64),
        has_run_out=np.zeros((2, len(buses)), np.bool_),
        worth=np.zeros(shape),
        earlier_worth=np.zeros((len(buses), shape[1])),
    )


@inline_subkernel
def add_stored_energy(
    slopes: ZoneSlopes,
    hour: int,
    duration_h: float,
    saving_bus: np.ndarray,
    saving_share: np.ndarray,
    is_short: bool,
) -> None:
    """Note the energy that one more MW in each zone would store, unless a shortfall would take it."""
    for zone in range(len(saving_bus)):
        if saving_share[zone] > 0 and not (is_short and slopes.worth[zone, _SYSTEM] > 0):
            slopes.stored_mwh[hour, zone] += saving_share[zone] * duration_h
            slopes.stored_zone[hour, zone] = saving_bus[zone]


@subkernel
def add_shortfall(slopes: ZoneSlopes, hour: int, duration_h: float, relief: np.ndarray) -> None:
    """Count a step with curtailment, given relief[source, zone] and `slopes.has_run_out`."""
    worth = slopes.worth
    for source in range(len(worth)):
        total, has_effect = 0.0, False
        for zone in range(relief.shape[1]):
            total += relief[source, zone]
            has_effect |= relief[source, zone] != 0
        worth[source, _TIME], worth[source, _SYSTEM] = 1.0 * has_effect, total
        for target in range(len(slopes.zones)):
            worth[source, _SYSTEM + 1 + target] = relief[source, slopes.zones[target]]
        for column in range(worth.shape[1]):
            slopes.critical[hour, source, column] += duration_h * worth[source, column]
    slopes.supply.is_critical_day[hour // 24] = True
    for kind in range(len(slopes.has_run_out)):
        first, has_run_out = hour + 1, slopes.has_run_out[kind]
        for zone in range(len(has_run_out)):
            has_run_out[zone] &= worth[zone, _SYSTEM] > 0
            if has_run_out[zone]:
                first = min(first, slopes.counted_until[kind, zone])
                slopes.counted_until[kind, zone] = hour
        for earlier in range(max(first, slopes.supply.last_hour[kind]), hour + 1):
            _count_earlier_hour(slopes, earlier, has_run_out)


@inline_subkernel
def _count_earlier_hour(slopes: ZoneSlopes, hour: int, has_run_out: np.ndarray) -> None:
    """Count as critical the energy that an hour could have left in the zones that have run out."""
    values, is_critical = slopes.earlier_worth, False
    for zone in range(len(values)):
        store = slopes.stored_zone[hour, zone]
        stored_mwh = slopes.stored_mwh[hour, zone] * has_run_out[store]
        slopes.stored_mwh[hour, zone] -= stored_mwh
        is_critical |= stored_mwh > 0
        for column in range(values.shape[1]):
            values[zone, column] = stored_mwh * slopes.worth[store, column]
    if not is_critical:
        return
    slopes.supply.is_critical_day[hour // 24] = True
    for zone in range(len(values)):
        for column in range(values.shape[1]):
            slopes.critical[hour, zone, column] += values[zone, column]
    for index in range(len(slopes.directions)):
        critical = slopes.critical[hour, len(values) + index]
        for direction in range(2):
            line = slopes.directions[index, direction]
            if line.efficiency * values[line.head, _SYSTEM] > values[line.tail, _SYSTEM]:
                critical[_TIME] += values[line.head, _TIME]
                for column in range(_SYSTEM, values.shape[1]):
                    gain = line.efficiency * values[line.head, column] - values[line.tail, column]
                    critical[column] += line.size * gain


@subkernel
def finish_zone_slopes(slopes: ZoneSlopes, scenario: int, row: np.ndarray) -> None:
    """Add the avoided unserved MWh to `row`, by [target, candidate], and clear the critical hours."""
    supply, count, previous_hour = slopes.supply, len(slopes.source), 0
    for candidate in range(count):
        supply.held_mwh[candidate] = supply.energy_mwh[candidate]
    for zone in range(slopes.counted_until.shape[1]):
        slopes.counted_until[0, zone] = slopes.counted_until[1, zone] = 0
    for day in range(len(supply.is_critical_day)):
        for hour in range(24 * day, 24 * day + 24 * supply.is_critical_day[day]):
            critical, longest_h = slopes.critical[hour], 0.0
            for source in range(len(critical)):
                longest_h = max(longest_h, critical[source, _TIME])
            for candidate in range(count if longest_h > 0 else 0):
                saved = critical[slopes.source[candidate]]
                supplied_mwh = find_supplied_mwh(
                    supply, candidate, scenario, hour, previous_hour, saved[_TIME]
                )
                if supplied_mwh > 0:
                    supplied_mw = supplied_mwh / saved[_TIME]
                    for target in range(len(saved) - _SYSTEM):
                        row[target * count + candidate] += supplied_mw * saved[_SYSTEM + target]
            if longest_h > 0:
                previous_hour = hour
                for source in range(len(critical)):
                    for column in range(critical.shape[1]):
                        critical[source, column] = 0.0
        supply.is_critical_day[day] = False
