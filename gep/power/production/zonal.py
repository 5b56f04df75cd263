"""The expected production of a system of zones, whose flows react to outages.

Each zone is first costed exactly, by convolution, with the flows fixed at their dispatch schedule.
That overstates the cost, because neighbours cover a part of each outage. The difference is estimated
from sampled states, each of which is dispatched both ways. Only that difference has a sampling error.
"""

from dataclasses import replace

import numpy as np

from gep.power.production.expected import Production, Resolution, compute_production, mix_production
from gep.power.production.exports import compute_production_with_exports, name_stand_in
from gep.power.production.hourly_states import StateSampler
from gep.power.system.schedule import Schedule
from gep.power.system.system import System
from gep.power.system.zones import Zones, split_into_zones

# Each hour has this many states over the square of the number of zones, and at least two. A state
# takes longer with more zones, and its outages average out more.
_DRAWS = 48


def count_draws(system: System) -> int:
    """Return the number of states for each hour. It is the same for every fleet."""
    return max(_DRAWS // (len(system.network.buses) ** 2 * system.load.weights.size), 2)


def compute_zonal_production(
    system: System, schedule: Schedule, resolution: Resolution
) -> Production:
    """Return the expected production of any system, with or without zones and exports."""
    if not system.trades:
        return compute_production(system, schedule, resolution)
    zones = split_into_zones(system)
    by_zone = []
    for index, zone in enumerate(zones.systems):
        net_load_mw = zones.find_net_load_mw(schedule, index)
        own = replace(schedule, net_load_mw=net_load_mw)
        by_zone.append((1.0, compute_production_with_exports(zone, own, resolution)))
    production = mix_production(by_zone)
    if system.network.is_zonal:  # No zone's own system has the lines.
        fixed_cost = sum(group.count * group.fixed_cost_per_year for group in system.lines)
        production = production._replace(cost=production.cost + fixed_cost)
    return _let_flows_react(system, zones, schedule, production) if zones.corridors else production


def _let_flows_react(
    system: System, zones: Zones, schedule: Schedule, production: Production
) -> Production:
    """Return the production with fixed flows, changed by what the sampled states show."""
    sampler = StateSampler(system, zones, schedule)
    totals = sampler.sample(count_draws(system), system.load.weights)
    changes_mwh = totals.output_mwh[0] - totals.scheduled_output_mwh
    energy_mwh, exported_mwh = dict(production.energy_mwh), dict(production.exported_mwh)
    neighbours = {name_stand_in(name): name for name in exported_mwh}
    cost, emissions_t = production.cost, production.emissions_t
    for group, change_mwh in zip(sampler.steps, changes_mwh.tolist(), strict=True):
        if group is None:
            continue
        if group.name in neighbours:
            exported_mwh[neighbours[group.name]] -= change_mwh
        else:
            energy_mwh[group.name] += change_mwh
        cost += group.full_load_cost_per_mwh * change_mwh
        emissions_t += group.emission_t_per_mwh * change_mwh
    unserved_mwh = production.unserved_mwh + float(np.sum(changes_mwh[sampler.first_step[1:] - 1]))
    # Sampling error can take a quantity that is nearly 0 below it.
    return production._replace(
        cost=cost,
        emissions_t=emissions_t,
        unserved_mwh=max(unserved_mwh, 0.0),
        energy_mwh={name: max(mwh, 0.0) for name, mwh in energy_mwh.items()},
        exported_mwh={name: max(mwh, 0.0) for name, mwh in exported_mwh.items()},
        cost_error=float(np.sqrt(totals.variance[0])),
    )
