"""Reservoir schedules as hourly profiles, for evaluators in which water cannot react to outages."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from gep.power.system.schedule import Dispatch
from gep.power.system.system import System
from gep.power.system.units import mean_power_mw


def with_fixed_schedules(system: System, found: Dispatch) -> System:
    """Return the system with each reservoir's schedule, at the central load level, as its shape.

    Water that the schedule leaves unused is still there for an outage, so it is added to the
    hours of least reserve.
    """
    rows = {group.name: group for group in system.units if group.reservoir}
    if not rows:
        return system
    level = len(system.load.levels) // 2
    others = replace(system, units=tuple(group for group in system.units if not group.reservoir))
    deficit_mw = found.main_schedule.net_load_mw[:, level] - others.usable_mw
    shapes = {}
    for name, group in rows.items():
        assert group.reservoir is not None
        groups = [each for each in system.units if each.name == name]
        power_mw, count = mean_power_mw(groups, deficit_mw.shape), sum(g.count for g in groups)
        output_mw, water = found.output_mw(name)[:, level], group.reservoir.scaled(count)
        for scenario, (edges, energies) in enumerate(
            zip(water.edges, water.energy_mwh, strict=True)
        ):
            for start, stop, energy_mwh in zip(edges, edges[1:], energies, strict=False):
                hours = scenario, slice(start, stop)
                room_mw = np.maximum(power_mw[hours] - output_mw[hours], 0.0)
                unused_mwh = energy_mwh * (1 - 1e-6) - output_mw[hours].sum()
                added_mw = _shave_peaks(deficit_mw[hours], room_mw, unused_mwh)
                output_mw[hours] += added_mw
                deficit_mw[hours] -= added_mw
        in_use = np.divide(output_mw, power_mw, out=np.zeros_like(power_mw), where=power_mw > 0)
        shapes[name] = np.clip(in_use, 0.0, 1.0) * water.power_share
        shapes[name].setflags(write=False)
    units = tuple(replace(g, shape=shapes[g.name]) if g.reservoir else g for g in system.units)
    return replace(system, units=units)


def _shave_peaks(load_mw: np.ndarray, room_mw: np.ndarray, energy_mwh: float) -> np.ndarray:
    """Return the output, within the room and with this energy, that leaves the flattest load."""
    if energy_mwh <= 0:
        return np.zeros_like(room_mw)
    if energy_mwh >= room_mw.sum():
        return room_mw

    def output_above(level_mw: float) -> np.ndarray:
        return np.clip(load_mw - level_mw, 0.0, room_mw)

    lowest_mw, highest_mw = (load_mw - room_mw).min() - 1, load_mw.max()
    return output_above(
        brentq(lambda mw: output_above(mw).sum() - energy_mwh, lowest_mw, highest_mw)
    )
