"""The expected output of every unit, and the risk of a shortfall, in each hour of a dispatched year.

Reservoirs and storage follow their dispatch schedule. The other units serve the rest of the load in
merit order, and their forced outages are convolved. Technical minimums are left out. With trade, the
outages are sampled, since the flows react to them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gep.dispatch.hourly.expected_cost import convolve_by_level, list_usable_shares, split_year
from gep.dispatch.trade import sample_operation
from gep.power.production.expected import order_by_merit
from gep.power.system.schedule import Schedule
from gep.power.system.system import TOLERANCE_MW, System
from gep.power.system.units import UnitGroup, split_derated, sum_mean_power_mw

_CELLS = 2**12  # the resolution of a capacity outage probability table
_DRAWS_FOR_RISK, _DRAWS_FOR_OUTPUT = 8, 200  # the states that are sampled in each hour, with trade


class HourlyOutput(NamedTuple):
    """Expected values in MW, by hour. Output and shortfall add up to load, charging and exports."""

    load_mw: np.ndarray
    output_mw: dict[str, np.ndarray]  # by unit name; for storage, what it discharges
    charging_mw: np.ndarray
    shortfall_mw: np.ndarray
    curtailed_mw: np.ndarray  # the wind and solar output that is not used
    # With trade: exports to neighbours, the interconnectors' losses, and scheduled output that is spilt
    exported_mw: np.ndarray


class _Capacity(NamedTuple):
    """A capacity outage probability table, in rising order of the available capacity."""

    capacity_mw: np.ndarray
    probability: np.ndarray

    def find_risk(self, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the probability and the expected size of a shortfall at each load."""
        below = np.searchsorted(self.capacity_mw, load_mw - 10 * TOLERANCE_MW)
        lolp = np.append(0.0, self.probability.cumsum())[below]
        served_mw = np.append(0.0, (self.probability * self.capacity_mw).cumsum())[below]
        return lolp, np.maximum(lolp * load_mw - served_mw, 0.0)


def _convolve(
    groups: Sequence[UnitGroup], scenario: int, hour: int, highest_mw: float, is_stepwise: bool
) -> list[_Capacity]:
    """Return the table of all groups or, if stepwise, of none, of the first, the first two, and so on."""
    levels = np.arange(1, len(groups) + 1) * is_stepwise
    shares = list_usable_shares(groups, scenario, hour)
    count = 1 + len(groups) * is_stepwise
    states = convolve_by_level(groups, shares, levels, count, max(1.01 * highest_mw, 1.0), _CELLS)
    return [
        _Capacity(capacity_mw[probability > 0], probability[probability > 0])
        for probability, capacity_mw in zip(*states, strict=True)
    ]


def _list_schedules(system: System) -> Iterator[tuple[float, Schedule | None, np.ndarray]]:
    """Yield each schedule of the dispatch with its weight and its net load."""
    if system.dispatch is None:
        yield 1.0, None, system.load.by_level_mw
    else:
        yield from ((weight, s, s.net_load_mw) for weight, s in system.dispatch.schedules)


def find_hourly_risk(system: System) -> tuple[np.ndarray, np.ndarray]:
    """Return the loss-of-load probability and the expected shortfall in MW, by [scenario, hour]."""
    shape = system.load.system_mw.shape
    risk = np.zeros((2, *shape))
    if system.network.is_zonal:
        for scenario, hours in enumerate(np.indices(shape)[1]):
            weights = np.zeros(system.load.weights.shape)
            weights[scenario] = system.load.level_weights
            for weight, sampler, totals in sample_operation(
                system, _DRAWS_FOR_RISK, weights, hours
            ):
                shortfall_mw = totals.output_mwh[:, sampler.first_step[1:] - 1].sum(axis=1)
                risk[:, scenario] += weight * np.array([totals.short_h, shortfall_mw])
        return risk[0], risk[1]
    for weight, schedule, net_load_mw in _list_schedules(system):
        groups = split_derated(order_by_merit(system, schedule))
        convolved = [group for group in groups if not group.is_hourly]
        hourly_mw = sum_mean_power_mw((group for group in groups if group.is_hourly), shape)
        for scenario, level_weights in enumerate(system.load.weights):
            load_mw = net_load_mw[scenario] - hourly_mw[scenario]
            for hours in split_year(convolved, scenario, system.hours):
                (table,) = _convolve(convolved, scenario, hours[0], load_mw.max(), False)
                by_level = np.array(table.find_risk(load_mw[:, hours]))
                risk[:, scenario, hours] += weight * level_weights / level_weights.sum() @ by_level
    return risk[0], risk[1]


def find_hourly_output(system: System, scenario: int, hours: np.ndarray) -> HourlyOutput:
    """Return the expected operation in some hours of one scenario, at the forecast load."""
    level = len(system.load.levels) // 2
    names = (*system.unit_names, *system.storage_names)
    load_mw = system.load.by_level_mw[scenario, level, hours]
    output = HourlyOutput(
        load_mw, {name: np.zeros(len(hours)) for name in names}, *np.zeros((4, len(hours)))
    )
    for weight, schedule, _ in _list_schedules(system):
        for name in schedule.names if schedule else ():
            assert schedule is not None
            scheduled_mw = weight * schedule.output_mw(name)[scenario, level, hours]
            output.output_mw[name] += scheduled_mw.clip(min=0)
            output.charging_mw[:] -= scheduled_mw.clip(max=0)
    (_add_sampled if system.trades else _add_convolved)(system, scenario, level, hours, output)
    return output


def _is_renewable(group: UnitGroup) -> bool:
    return group.is_hourly and group.steady_shape is None


def _add_sampled(
    system: System, scenario: int, level: int, hours: np.ndarray, output: HourlyOutput
) -> None:
    """Add the units that follow the load, from sampled states."""
    weights = np.zeros(system.load.weights.shape)
    weights[scenario, level] = 1.0
    for weight, sampler, totals in sample_operation(system, _DRAWS_FOR_OUTPUT, weights, hours):
        for group, step_mw in zip(sampler.steps, totals.output_mwh.T, strict=True):
            if group and group.name in output.output_mw:
                output.output_mw[group.name] += weight * step_mw
            if group and _is_renewable(group):
                available_mw = sum_mean_power_mw([group], system.load.system_mw.shape)[
                    scenario, hours
                ]
                output.curtailed_mw[:] += weight * (available_mw - step_mw).clip(min=0)
        output.shortfall_mw[:] += weight * totals.output_mwh[:, sampler.first_step[1:] - 1].sum(
            axis=1
        )
    supplied_mw = sum(output.output_mw.values()) + output.shortfall_mw
    output.exported_mw[:] = (supplied_mw - output.load_mw - output.charging_mw).clip(min=0)


def _add_convolved(
    system: System, scenario: int, level: int, hours: np.ndarray, output: HourlyOutput
) -> None:
    """Add the units that follow the load, by convolution."""
    _, output_mw, _, shortfall_mw, curtailed_mw, _ = output
    shape = system.load.system_mw.shape
    for weight, schedule, net_load_mw in _list_schedules(system):
        groups = split_derated(order_by_merit(system, schedule))
        convolved = [group for group in groups if not group.is_hourly]
        renewables = {g.name for g in system.units if _is_renewable(g)}
        for period in split_year(convolved, scenario, system.hours):
            if not len(within := np.flatnonzero(np.isin(hours, period))):
                continue
            load_mw = net_load_mw[scenario, level, hours[within]]
            tables = iter(_convolve(convolved, scenario, period[0], load_mw.max(), True))
            table = next(tables)
            _, remaining_mw = table.find_risk(load_mw)
            # A group's output is the fall in the expected load that remains.
            for group in groups:
                if group.is_hourly:
                    available_mw = sum_mean_power_mw([group], shape)[scenario, hours[within]]
                    load_mw = load_mw - available_mw
                else:
                    table = next(tables)
                before_mw, (_, remaining_mw) = remaining_mw, table.find_risk(load_mw)
                served_mw = before_mw - remaining_mw
                output_mw[group.name][within] += weight * served_mw
                if group.name in renewables:
                    curtailed_mw[within] += weight * (available_mw - served_mw).clip(min=0)
            shortfall_mw[within] += weight * remaining_mw
