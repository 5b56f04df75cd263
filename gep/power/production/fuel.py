"""The expected use of each fuel in a year."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gep.case.case import Case
from gep.power.production.expected import COARSE, compute_production
from gep.power.production.zonal import compute_zonal_production
from gep.power.system.schedule import ShadowPrices
from gep.power.system.system import System
from gep.power.system.units import UnitGroup, find_fuel_curve


def find_fuel_use(case: Case, system: System, energy_mwh: Mapping[str, float]) -> dict[str, float]:
    """Return the million Btu of each fuel that a dispatched system burns.

    `energy_mwh` is the output by unit name. It is enough unless a unit has a heat-rate curve.
    """
    case = case.in_year(system.year)
    plant = [row for row in (*case.units, *case.candidates) if row.name in energy_mwh]
    use_mmbtu = {}
    for fuel in case.fuels:
        burners = [row for row in plant if row.fuel == fuel.name]
        curves = {row.name: find_fuel_curve(case, row)[1] for row in burners}
        if any(row.heat_rate_curve for row in burners):
            use_mmbtu[fuel.name] = _convolve_fuel_use(system, curves)
        elif burners:
            by_unit = (energy_mwh[r.name] * curves[r.name][-1] / r.capacity_mw for r in burners)
            use_mmbtu[fuel.name] = float(sum(by_unit))
    return use_mmbtu


def _convolve_fuel_use(system: System, mmbtu_per_h: Mapping[str, np.ndarray]) -> float:
    """Return the fuel that the named units burn, which production costing totals like emissions."""

    def count_fuel(group: UnitGroup) -> UnitGroup:
        rates = mmbtu_per_h.get(group.name, np.zeros(len(group.curve.output_fraction)))
        return replace(group, curve=replace(group.curve, emission_t_per_h=tuple(rates.tolist())))

    counting = replace(
        system,
        units=tuple(map(count_fuel, system.units)),
        storage_units=tuple(map(count_fuel, system.storage_units)),
    )
    if system.dispatch is None:
        return compute_production(counting, None, COARSE).emissions_t
    total_mmbtu = 0.0
    for weight, schedule in system.dispatch.schedules:
        # Prices by unit keep the merit order that a price on the true emissions gave.
        by_unit = {group.name: schedule.shadow_prices.add_up(group) for group in system.plant}
        same_order = replace(schedule, shadow_prices=ShadowPrices(per_mwh=tuple(by_unit.items())))
        total_mmbtu += weight * compute_zonal_production(counting, same_order, COARSE).emissions_t
    return total_mmbtu
