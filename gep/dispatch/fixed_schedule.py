"""Reservoir schedules as hourly profiles, for evaluators in which hydro cannot react to outages."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from gep.power.system.schedule import Dispatch
from gep.power.system.system import System
from gep.power.system.units import sum_mean_power_mw
from gep.power.system.zones import split_into_zones


def with_fixed_schedules(system: System, year_dispatch: Dispatch) -> System:
    """Return the system with each reservoir's schedule, at the central load level, as its profile.

    The load levels model load forecast uncertainty, and a profile cannot depend on them. Water that
    the schedule leaves unused would still be available in an outage, so it is added to the hours of
    lowest reserve.
    """
    if not any(group.reservoir for group in system.units):
        return system
    zones, shapes = split_into_zones(system), dict[str, np.ndarray]()
    for index, zone in enumerate(zones.systems):
        net_load_mw = zones.find_net_load_mw(year_dispatch.main_schedule, index)
        shapes |= _find_shapes(zone, net_load_mw, year_dispatch)
    units = tuple(replace(g, shape=shapes[g.name]) if g.reservoir else g for g in system.units)
    return replace(system, units=units)


def _find_shapes(
    system: System, net_load_mw: np.ndarray, year_dispatch: Dispatch
) -> dict[str, np.ndarray]:
    """Return the usable share of each of one zone's reservoirs, by name and [scenario, hour]."""
    reservoirs_by_name = {group.name: group for group in system.units if group.reservoir}
    central_level = len(system.load.levels) // 2
    without_reservoirs = replace(
        system, units=tuple(group for group in system.units if not group.reservoir)
    )
    # The deficit is the negative of the reserve, by [scenario, hour].
    deficit_mw = net_load_mw[:, central_level] - without_reservoirs.usable_mw
    shapes = {}
    for name, group in reservoirs_by_name.items():
        assert group.reservoir is not None
        groups = [other for other in system.units if other.name == name]
        power_mw = sum_mean_power_mw(groups, deficit_mw.shape)
        count = sum(g.count for g in groups)
        output_mw = year_dispatch.output_mw(name)[:, central_level]
        water = group.reservoir.scaled(count)
        for scenario, (edges, energies) in enumerate(
            zip(water.edges, water.energy_mwh, strict=True)
        ):
            for start, stop, energy_mwh in zip(edges, edges[1:], energies, strict=False):
                hours = scenario, slice(start, stop)
                headroom_mw = np.maximum(power_mw[hours] - output_mw[hours], 0.0)
                # The small margin keeps rounding from exceeding the energy limit.
                unused_mwh = energy_mwh * (1 - 1e-6) - output_mw[hours].sum()
                added_mw = _shave_peaks(deficit_mw[hours], headroom_mw, unused_mwh)
                output_mw[hours] += added_mw
                deficit_mw[hours] -= added_mw
        output_share = np.divide(
            output_mw, power_mw, out=np.zeros_like(power_mw), where=power_mw > 0
        )
        shapes[name] = np.clip(output_share, 0.0, 1.0) * water.power_share
        shapes[name].setflags(write=False)
    return shapes


def _shave_peaks(load_mw: np.ndarray, headroom_mw: np.ndarray, energy_mwh: float) -> np.ndarray:
    """Return the hourly output that flattens the load most, within the headroom and the energy."""
    if energy_mwh <= 0:
        return np.zeros_like(headroom_mw)
    if energy_mwh >= headroom_mw.sum():
        return headroom_mw

    def find_output_mw(shaved_load_mw: float) -> np.ndarray:
        return np.clip(load_mw - shaved_load_mw, 0.0, headroom_mw)

    # Find the load to which the peaks can be shaved. The 1 MW puts it strictly inside the bracket.
    lowest_mw, highest_mw = (load_mw - headroom_mw).min() - 1, load_mw.max()
    return find_output_mw(
        brentq(lambda mw: find_output_mw(mw).sum() - energy_mwh, lowest_mw, highest_mw)
    )
